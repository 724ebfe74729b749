"""Numbers, text and ids from a column of any type."""

import unicodedata

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ridelib._base.arrays import Flags, Floats, Ints

NO_ZONE = -(2**62)
_MISSING = ["", "NA", "N/A", "NaN", "nan", "NULL", "null", "None", "\\N"]
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Spaces of all kinds, and the marks with which spreadsheets keep a cell as text.
_PADDING = " \t\r\x1a\u00a0\u202f\u200b\ufeff'\"="


def as_text(column: pa.ChunkedArray) -> pa.Array:
    text = column.cast(pa.string()).combine_chunks()
    if pc.all(pc.string_is_ascii(text)).as_py() is False:  # Such as full-width digits.
        # Not Arrow's utf8_normalize: older releases leave Korean syllables in pieces.
        coded = text.dictionary_encode()
        plain = [unicodedata.normalize("NFKC", cell) for cell in coded.dictionary.to_pylist()]
        text = pa.array(plain, pa.string()).take(coded.indices)
    return pc.utf8_trim(text, _PADDING)


def numbers(column: pa.ChunkedArray) -> Floats:
    """Floats, with NaN for what is missing or no number. A comma may be the decimal mark."""
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        text = pc.replace_substring(pc.replace_substring(as_text(column), ",", "."), "\u2212", "-")
        text = pc.replace_substring_regex(text, r"^(?:\((.+)\)|(.+)-)$", r"-\1\2")  # Accountants'.
        column = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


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
