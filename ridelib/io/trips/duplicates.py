"""Rows that repeat another file's, as in a packed copy or in two exports that overlap."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from ridelib._base.arrays import Flags, Ints
from ridelib.data.rounding import are_repeated, rounding_of
from ridelib.data.tables import COORDINATES
from ridelib.io.columns import ZONES
from ridelib.io.trips.cleaning import Rows

REPEATED = "repeats another file"
_DECIMALS = 6  # Of a degree: about 10 cm. Exports differ in how many digits they write.
_NEARLY_ALL = 0.95


def _with_a_shared_start(start_s: Ints, file: Ints) -> Ints:
    """The rows whose start stands in another file too. In most folders there are hardly any."""
    starts = np.split(start_s, np.flatnonzero(np.diff(file)) + 1)
    distinct = pd.Series(np.concatenate([pd.unique(of_file) for of_file in starts]))
    return np.flatnonzero(pd.Series(start_s).isin(distinct[distinct.duplicated()]))


def _can_match_by_chance(table: pd.DataFrame) -> bool:
    """Whether times and places are so coarse that different trips have equal rows."""
    is_zoned = table["origin_lon"].isna().mean() > 0.5
    is_rounded = rounding_of(table["start_time"].to_numpy())[0] > 1
    return is_rounded and (is_zoned or are_repeated(*table[list(COORDINATES)].to_numpy().T))


def _by_file(label: Ints, file: Ints) -> sparse.csr_array:
    """How many rows have each label, in a column a file."""
    return sparse.csr_array((np.ones(len(file), np.int64), (label, file)))


def _stands_in_an_overlapping_file(trip: Ints, start_s: Ints, file: Ints) -> Flags:
    """Whether each row's trip also stands in an earlier file that overlaps with its own.

    Two files overlap if, at the starts that both have, nearly all rows of one are in the other.
    """
    trips, starts = _by_file(trip, file), _by_file(pd.factorize(start_s)[0], file)
    in_both = (trips.T @ trips).toarray()
    at_common_starts = (starts.T @ starts.sign()).toarray()
    overlap = in_both >= _NEARLY_ALL * np.minimum(at_common_starts, at_common_starts.T)
    in_earlier_files = trips @ sparse.csr_array(np.triu(overlap & (in_both > 0), 1))
    return np.asarray(in_earlier_files[trip, file] > 0)


def repeated_rows(rows: Rows, file: Ints, fields: Iterable[str]) -> Flags:
    """Which rows equal one of an earlier file, in their ends and in these further `fields`.

    `file` numbers the source of each row, in rising order. Of a row that stands twice in one file
    and three times in another, three are kept.
    """
    is_repeat = np.zeros(len(file), bool)
    if not len(file) or file[0] == file[-1]:
        return is_repeat
    some = _with_a_shared_start(rows["start_time"], file)
    if not len(some):
        return is_repeat
    table = pd.DataFrame({name: rows[name][some].round(_DECIMALS) for name in COORDINATES})
    for name in {"start_time", *fields} & rows.keys():
        table[name] = rows[name][some]
    for name in rows.keys() & ZONES:
        table[name] = np.where(table["origin_lon"].isna(), rows[name][some], 0)

    file, values = file[some], pd.util.hash_pandas_object(table, index=False)
    copy_in_file = values.groupby([file, values]).cumcount()
    trip = values.groupby([values, copy_in_file]).ngroup()
    if _can_match_by_chance(table):
        start_s = table["start_time"].to_numpy()
        is_repeat[some] = _stands_in_an_overlapping_file(trip.to_numpy(), start_s, file)
    else:
        is_repeat[some] = trip.duplicated()
    return is_repeat
