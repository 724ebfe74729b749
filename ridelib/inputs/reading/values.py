"""Numbers from a column of any type."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ridelib.kernels.jit import Floats

_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
# Spaces of all kinds, and the marks with which spreadsheets keep a cell as text.
_PADDING = " \t\r\x1a\u00a0\u202f\u200b\ufeff'\"="


def as_text(column: pa.ChunkedArray) -> pa.Array:
    text = column.cast(pa.string()).combine_chunks()
    if pc.all(pc.string_is_ascii(text)).as_py() is False:  # Such as full-width digits.
        text = pc.utf8_normalize(text, "NFKC")
    return pc.utf8_trim(text, _PADDING)


def numbers(column: pa.ChunkedArray) -> Floats:
    """Floats, with NaN for what is missing or no number. A comma may be the decimal mark."""
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        text = pc.replace_substring(pc.replace_substring(as_text(column), ",", "."), "\u2212", "-")
        text = pc.replace_substring_regex(text, r"^(?:\((.+)\)|(.+)-)$", r"-\1\2")  # Accountants'.
        column = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
