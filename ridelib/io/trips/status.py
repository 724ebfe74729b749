"""Which rows of an on-demand service's export were ridden."""

import re

import numpy as np
import pyarrow as pa

from ridelib._base.arrays import Flags
from ridelib._base.checks import listed, quoted
from ridelib._base.paths import FileProblem
from ridelib.io.columns import plain_name
from ridelib.io.values import as_text, is_missing

NOT_RIDDEN = "not ridden"
# Both are matched against a `plain_name`.
STATUS_NAMES = r"(final|trip|ride|request|booking|order|or)*(status|state|outcome|disposition)"
CANCELLED_NAMES = (
    r"(is|was|trip|ride|booking)?(cancell?ed|cancell?ation|cancel|noshow)(flag|at|(date)?time)?"
)
_FAILED = re.compile(
    r"cancel|no ?show|denied|denial|reject|declin|refus|expired|fail|abort|abandon|missed|void"
    r"|invalid|error|incomplet|storn|annul"
    r"|\b(no|not|un) ?(accept|avail|fulfil|serv|match|assign|complet|found|car|driver|pick"
    r"|success|perform|deliver|finish)"
)
_RIDDEN = re.compile(
    r"complet|finish|done|perform|serv|fulfil|deliver|drop|arrived|success|\bok\b|paid|board|pick"
    r"|progress|active|accept|confirm|assign|schedul|book|abgeschlossen"
)
_NEGATED = re.compile(r"\b(no\b|not\b|non|un|inactive)")
_NO = ("no", "n", "false", "f", "0", "0.0", "-")


def were_ridden(column: pa.ChunkedArray, name: str) -> Flags:
    """From a status, or from a column that is named for cancellations and marks them."""
    coded = as_text(column).fill_null("").dictionary_encode()
    written = coded.dictionary.to_pylist()
    said = [re.sub(r"(?<=\w)[_-]", " ", cell.lower()) for cell in written]
    is_empty = is_missing(pa.chunked_array([coded.dictionary]))
    if re.fullmatch(CANCELLED_NAMES, plain_name(name)):
        return np.asarray((is_empty | np.isin(said, _NO))[np.asarray(coded.indices)])
    failed, ridden, negated = (
        np.array([bool(words.search(cell)) for cell in said], bool)
        for words in (_FAILED, _RIDDEN, _NEGATED)
    )
    unclear = np.flatnonzero(~(failed | (ridden & ~negated) | is_empty))
    is_a_place = plain_name(name) == "state" and not failed.any()
    if len(unclear) and np.count_nonzero(~is_empty) > 1 and not is_a_place:
        raise FileProblem(
            f"has {listed(quoted(written[i]) for i in unclear)} in {name}, which may or may not be "
            "trips. Take those rows out, or write 'completed' for them. columns={'status': None} "
            "takes all rows as trips."
        )
    return np.asarray(~failed[np.asarray(coded.indices)])
