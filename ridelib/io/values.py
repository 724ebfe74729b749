"""Numbers, text and ids from a column of any type."""

import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from ridelib._base.arrays import Flags, Floats, Ints
from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.tables import cell_text

NO_ZONE = -(2**62)
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None", "\\N"]
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Spaces of all kinds, and the marks with which spreadsheets keep a cell as text.
_PADDING = " \t\r\x1a\u00a0\u202f\u200b\ufeff'\"="


# In this order: marks for thousands where they can be nothing else, and then a decimal comma.
_SPELLINGS = {
    r"^(.?\d{1,3})(?:[, ](\d{3}))?[, ](\d{3})\.(\d+)$": r"\1\2\3.\4",
    r"^(.?\d{1,3})(?:[. ](\d{3}))?[. ](\d{3}),(\d+)$": r"\1\2\3.\4",
    r"^(.?\d{1,3})(?: (\d{3}))? (\d{3})$|^(.?\d{1,3}),(\d{3}),(\d{3})$": r"\1\2\3\4\5\6",
    ",": ".",
    r"^(?:\((.+)\)|(.+)-|\x{2212}(.+))$": r"-\1\2\3",  # Accountants', and the true minus sign.
}


def as_arrow(values: pd.Series) -> pa.ChunkedArray:
    """A column of a loaded table. Shapes become WKB, and values of several types text."""
    cells = values.to_numpy()
    if cells.dtype == object and shapely.is_geometry(cells).any():
        cells = shapely.to_wkb(np.where(shapely.is_geometry(cells), cells, None))
        return pa.chunked_array([cells], pa.binary())
    try:
        return unwrapped(pa.chunked_array(pa.table({"own": values})["own"]))
    except pa.ArrowException:
        return pa.chunked_array([[cell_text(cell) for cell in cells]], pa.string())


def unwrapped(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without GeoArrow's wrapping, and without the view types that Polars has."""
    if isinstance(column.type, pa.BaseExtensionType):
        return pa.chunked_array(
            [chunk.storage for chunk in column.chunks], column.type.storage_type
        )
    views = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}
    return column.cast(views[column.type]) if column.type in views else column


def as_text(column: pa.ChunkedArray) -> pa.Array:
    text = column.cast(pa.string()).combine_chunks()
    if pc.all(pc.string_is_ascii(text)).as_py() is False:  # Such as full-width digits.
        # Not Arrow's utf8_normalize: older releases leave Korean syllables in pieces.
        coded = text.dictionary_encode()
        plain = [unicodedata.normalize("NFKC", cell) for cell in coded.dictionary.to_pylist()]
        text = pa.array(plain, pa.string()).take(coded.indices)
    return pc.utf8_trim(text, _PADDING)


def _plain_numbers(text: pa.Array) -> pa.Array:
    """Numbers as programs spell them, and null for any other text."""
    is_other = pc.and_not(
        pc.match_substring_regex(text, r"\d"), pc.match_substring_regex(text, _NUMBER)
    )
    others = text.filter(is_other)
    for pattern, plain in _SPELLINGS.items():
        others = pc.replace_substring_regex(others, pattern, plain)
    text = pc.replace_with_mask(text, is_other, others)
    return pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)


def numbers(column: pa.ChunkedArray) -> Floats:
    """Floats, with NaN for what is missing or no number. A comma may be the decimal mark."""
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        text = column.cast(pa.string())
        if pc.any(pc.match_substring(text[:20], ",")).as_py():
            text = pc.replace_substring(text, ",", ".")
        try:
            column = text.cast(pa.float64())
        except pa.ArrowInvalid:
            column = _plain_numbers(as_text(column))
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def amounts(column: pa.ChunkedArray, name: str, decimal_marks: str = "") -> Floats:
    """Numbers that may be in the thousands, so that 1,200 could be read in two ways.

    Another cell, such as 12,5, shows that a mark sets off decimals. One of the `decimal_marks` is
    also taken so if every cell has three digits after it.
    """
    text = (
        as_text(column).drop_null() if "string" in str(column.type) else pa.array([], pa.string())
    )
    for mark in ".,":
        marked = text.filter(pc.match_substring_regex(text, rf"[{mark}]\d+$"))
        is_unclear = pc.match_substring_regex(marked, r"^[1-9]\d{0,2}([.,]\d{3})+$")
        if pc.all(is_unclear).as_py() and not (mark in decimal_marks and len(marked) == len(text)):
            raise FileProblem(
                f"has numbers such as {quoted(marked[0].as_py())} in {name}, in which the mark may "
                "set off thousands or decimals. Save them with no mark for thousands."
            )
    values = numbers(column)
    return np.where(np.isfinite(values), values, np.nan)


def is_missing(column: pa.ChunkedArray) -> Flags:
    """Which cells are empty, or say so."""
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return np.isnan(numbers(column))
    return np.asarray(pc.is_in(as_text(column).fill_null(""), pa.array(_MISSING)))


def zone_ids(column: pa.ChunkedArray) -> Ints:
    """Whole numbers as they are, other ids as a hash of their text, and `NO_ZONE` for none."""
    values = numbers(column)
    whole = (values % 1 == 0) & (np.abs(values) < 2**53)
    ids = np.where(whole, values, NO_ZONE).astype(np.int64)
    if not (whole.all() or np.count_nonzero(~whole) == column.null_count):
        text = as_text(column).fill_null("").filter(~whole).to_numpy(zero_copy_only=False)
        is_decimal = np.abs(values[~whole]) < 1e9  # Such as 6140.10, which a float spells 6140.1.
        spelled = np.where(is_decimal, values[~whole].astype(str).astype(object), text)
        hashed = pd.util.hash_array(spelled).view(np.int64)
        ids[~whole] = np.where(np.isin(text, _MISSING), NO_ZONE, hashed)
    return ids


def plain_cells(column: pd.Series) -> pa.ChunkedArray:
    """A column of any type as numbers or text."""
    if column.dtype.kind in "iuf":
        return as_arrow(column)
    return pa.chunked_array([[cell_text(cell) for cell in column.astype(object)]], pa.string())


def numbers_in(column: pd.Series) -> Floats:
    return numbers(plain_cells(column))


def ids_in(column: pd.Series) -> Ints:
    """A column of any type as `zone_ids`, which are equal however an id is spelled."""
    return zone_ids(plain_cells(column))
