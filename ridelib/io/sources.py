"""Finding trip files, and opening what is packed inside them."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ridelib._base.checks import listed, quoted
from ridelib._base.paths import (
    LAYER_MARK,
    FileProblem,
    is_hidden,
    may_hold_trips,
)

MAX_UNPACKED_BYTES = 100 * 2**30
# Trip records pack about five to one. Past the allowance, a far higher ratio is no trip file.
MAX_PACKING_RATIO = 100
UNPACKED_ALLOWANCE_BYTES = 256 * 2**20

CHUNK_BYTES = 4 * 2**20
PARQUET = b"PAR1"
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Empty(FileProblem):
    """A source with no rows. Among others it is passed over: Spark writes such parts."""


@dataclass
class Stream:
    """Unpacked bytes, within the size limits."""

    file: IO[bytes]
    position: Callable[[], int]  # In the file on disk, for the progress bar.
    limit: int
    unpacked: int = 0

    def read(self, size: int) -> bytes:
        try:
            data = self.file.read(size)
        except _DAMAGE as error:
            raise FileProblem(f"is cut off or damaged ({error}). Get it again.") from None
        self.unpacked += len(data)
        if self.unpacked > self.limit:
            raise FileProblem(
                f"unpacks to over {self.limit / 2**20:,.0f} MiB, the limit for its size. If it "
                "really holds trips, unpack or split it first."
            )
        return data

    def chunks(self) -> Iterator[bytes]:
        return iter(lambda: self.read(CHUNK_BYTES), b"")


@dataclass(frozen=True)
class Source:
    """One table: a file, or a member of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    def start(self, size: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def content(self) -> bytes:
        with self.open() as stream:
            return b"".join(stream.chunks())

    def copy_to(self, path: Path) -> None:
        with self.open() as stream, path.open("wb") as file:
            file.writelines(stream.chunks())

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(self.path.open("rb"))
            position, packed = file.tell, self.path.stat().st_size
            if self.member:
                try:
                    file = stack.enter_context(zipfile.ZipFile(file).open(self.member))
                except (KeyError, RuntimeError, NotImplementedError, *_DAMAGE) as error:
                    raise FileProblem(f"cannot be unpacked ({error}). Unpack it first.") from None
            limit = min(UNPACKED_ALLOWANCE_BYTES + MAX_PACKING_RATIO * packed, MAX_UNPACKED_BYTES)
            start = Stream(file, position, limit).read(8)
            file.seek(0)
            for magic, unpack in _UNPACKERS.items():
                if start.startswith(magic):
                    file = stack.enter_context(unpack(file))
            yield Stream(file, position, limit)


def members_of(path: Path) -> list[str] | None:
    """The files in a zip archive. None for any other file, and for a workbook."""
    with path.open("rb") as file:
        if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return None
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except zipfile.BadZipFile:
        raise FileProblem("is a cut-off or damaged zip archive. Get it again.") from None
    unpacked = sum(member.file_size for member in members)
    if unpacked > UNPACKED_ALLOWANCE_BYTES + MAX_PACKING_RATIO * path.stat().st_size:
        raise FileProblem(f"unpacks to {unpacked / 2**20:,.0f} MiB, over the limit for its size.")
    names = sorted(member.filename for member in members)
    return None if {"[Content_Types].xml", "content.xml"} & set(names) else names


def files_in(path: Path) -> dict[Path, Source]:
    """Those of a folder or a zip archive, by their places in it. Any other file has none."""
    if path.is_dir():
        found = {at.relative_to(path): Source(at) for at in sorted(path.rglob("*")) if at.is_file()}
    else:
        found = {Path(name): Source(path, name) for name in members_of(path) or ()}
    return {at: file for at, file in found.items() if not is_hidden(at)}


def sources_in(path: Path) -> tuple[list[Source], list[str]]:
    """A file's tables, and the members of an archive that are passed over."""
    names = members_of(path)
    if names is None or any(name.lower().endswith(".shp") for name in names):
        return [Source(path)], []
    tables = [name for name in names if may_hold_trips(Path(name))]
    if not tables:
        raise FileProblem(f"holds no table, only {listed(map(quoted, names)) or 'folders'}.")
    others = [f"{path}:{name}" for name in names if name not in tables]
    return [Source(path, name) for name in tables], others


def chosen_layer(names: list[str], wanted: str | None, kind: str = "layer") -> str:
    """The one layer or sheet of a file, or the one that is asked for."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and str(wanted) in names:
        return str(wanted)
    if not names:
        raise FileProblem(f"has no {kind} to read.")
    raise FileProblem(
        (f"has no {kind} {wanted!r}. It " if wanted is not None else "")
        + f"has the {kind}s {listed(map(quoted, names), 12)}. Choose one with layer={names[0]!r}, "
        f"or put '{LAYER_MARK}{names[0]}' after the file's name."
    )
