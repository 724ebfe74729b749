"""Bytes as text."""

import codecs
from collections.abc import Iterable, Iterator

import chardet

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem

GUESSED_ENCODING = (
    "The text is not UTF-8, and its encoding is a guess (cp1252). If names look wrong, pass "
    "encoding='cp1251', 'gbk' or the like."
)
_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def checked_encoding(encoding: str | None) -> str | None:
    try:
        return None if encoding is None else ("".encode(encoding), codecs.lookup(encoding).name)[1]
    except (LookupError, TypeError):
        raise ValueError(f"encoding must be a name such as 'cp1251', not {encoding!r}") from None


def encoding_of(text: bytes, code_page: str | None, notes: list[str]) -> str:
    """Unicode shows itself, so one `code_page` serves a folder of mixed files.

    Code pages are not told apart: a few names among numbers are too little to go by.
    """
    found = chardet.detect(
        text, max_bytes=len(text) or 1, include_encodings=[*_UNICODE, "ascii", "cp1252"]
    )
    if (name := str(found["encoding"]).lower()) in (*_UNICODE, "ascii"):
        return name.replace("ascii", "utf-8")
    if code_page is None:
        notes.append(GUESSED_ENCODING)
    return code_page or "cp1252"


def as_utf8(chunks: Iterable[bytes], code_page: str | None, notes: list[str]) -> Iterator[bytes]:
    """The first chunk that is more than ASCII settles the encoding."""
    decoder = None
    for chunk in chunks:
        if decoder is None and (not chunk.isascii() or b"\0" in chunk[:100]):
            encoding = encoding_of(chunk, code_page, notes)
            # A guess gives way where it cannot fit. It changes names, and no number.
            errors = "replace" if GUESSED_ENCODING in notes else "strict"
            decoder = codecs.getincrementaldecoder(encoding)(errors)
        try:
            yield decoder.decode(chunk).encode() if decoder else chunk
        except UnicodeDecodeError as error:
            near = quoted(error.object[max(error.start - 15, 0) : error.end + 15])
            raise FileProblem(
                f"is not all in {encoding}, as {near} shows. Check encoding=, or save it as UTF-8."
            ) from None
