"""A fleet's table from a file."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import listed, quoted
from ridelib._base.files import PathLike
from ridelib._base.paths import FileProblem, naming
from ridelib.data.features import label_of
from ridelib.io import gis
from ridelib.io.boxes import check_swapped
from ridelib.io.columns import Given
from ridelib.io.points import has_place, points_table
from ridelib.io.values import amounts, is_missing, plain_cells


def _seconds(column: pd.Series, unit: str) -> pd.Series:
    if column.dtype.kind != "O":  # Its type is checked with that of any other table.
        return column
    cells = plain_cells(column)
    seconds = amounts(cells, quoted(column.name))
    if len(odd := column[np.isnan(seconds) & ~is_missing(cells)]):
        raise FileProblem(
            f"has {quoted(odd.iloc[0])} in {quoted(column.name)}, in {unit} {odd.index[0]}, which "
            "is no number of seconds since midnight."
        )
    return pd.Series(seconds, column.index)


def read_fleet(
    path: PathLike, given: Given, layer: str | None, crs: Any, encoding: str | None
) -> pd.DataFrame:
    """The table that `rl.Fleet` takes. No row is passed over, since each is a taxi."""
    notes: list[str] = []
    with naming(label_of(path)):
        table, unit = points_table(path, given, layer, crs, encoding, notes)
        places, others = table.iloc[:, :2].astype(float), table.iloc[:, 2:]
        if not (is_placed := has_place(table)).all():
            lines = listed(f"{unit} {number}" for number in table.index[~is_placed])
            raise FileProblem(f"has no usable longitude and latitude in {lines}.")
        check_swapped(places["lon"].to_numpy(), places["lat"].to_numpy(), None, "")
        others.columns = [re.sub(r"\W+", "_", str(name).lower()).strip("_") for name in others]
        others = others.drop(columns=list(places), errors="ignore")
        for name in {"start_s", "end_s"} & set(others):
            if others[name].ndim > 1:
                raise FileProblem(f"has several columns named {name!r}.")
            others[name] = _seconds(others[name], unit)
    gis.tell(path, notes)
    return pd.concat([places, others], axis=1).reset_index(drop=True)
