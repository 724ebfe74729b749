"""Finding trip files, and opening what is packed inside them."""

import bz2
import glob
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ridelib.files import PathLike, digest

MAX_UNPACKED_BYTES = 100 * 2**30
# Trip records pack about five to one. Past the allowance, a far higher ratio is no trip file.
MAX_PACKING_RATIO = 100
UNPACKED_ALLOWANCE_BYTES = 256 * 2**20

Paths = PathLike | Iterable[PathLike]
_SUFFIXES = {".csv", ".tsv", ".txt", ".parquet", ".pq", ".gz", ".bz2", ".xz", ".zip"}
_SUFFIXES |= {".xlsx", ".xls", ".ods"}
_NOT_TRIPS = (".", "_", "readme", "license", "taxi_zone", "stops.txt")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK = "is a workbook. Save the sheet with the trips as CSV (File > Save As > CSV UTF-8)."


class FileProblem(ValueError):
    """What is wrong with a file. The reader puts the file's name in front."""


def _may_hold_trips(name: Path) -> bool:
    hidden = any(part.startswith((".", "__")) for part in name.parts)
    return (
        name.suffix.lower() in _SUFFIXES
        and not hidden
        and not name.name.lower().startswith(_NOT_TRIPS)
    )


def find_files(paths: Paths) -> tuple[list[Path], list[Path]]:
    """The files to read, each once and in order, and the files in folders that are passed over."""
    found: dict[Path, Path] = {}
    passed_over: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(given).expanduser()
        matches = [path] if path.exists() else sorted(glob.glob(str(path), recursive=True))
        if not matches:
            raise FileNotFoundError(f"No such file or folder: {given}")
        for match in map(Path, matches):
            files = [match]
            if match.is_dir():
                below = sorted(file for file in match.rglob("*") if not file.is_dir())
                files = [file for file in below if _may_hold_trips(file.relative_to(match))]
                passed_over += sorted(set(below) - set(files))
                if not files:
                    raise FileNotFoundError(f"No trip files (CSV, Parquet, gzip, zip) in {match}")
            for file in files:
                found.setdefault(file.resolve(), file)
    if not found:
        raise ValueError("The list of trip files is empty")
    return list(found.values()), passed_over


def absolute(name: str, value: Any) -> Any:
    """A parameter that names files, with full paths. `trips` is always a list."""
    if value is None or (name == "city" and value in ("nyc", "trips")):
        return value
    if name == "trips":
        paths = [value] if isinstance(value, str | os.PathLike) else value
        return [absolute("", path) for path in paths] or None
    return str(Path(value).expanduser().absolute())


def file_stamps(paths: Any) -> dict[str, list[int]]:
    """The size and time of change of the files, if they are there."""
    try:
        files = find_files(paths)[0] if paths else []
    except FileNotFoundError:
        return {}
    return {str(file): [file.stat().st_size, file.stat().st_mtime_ns] for file in files}


def file_settings(**given: Any) -> dict[str, Any]:
    """Parameters that name files, and a digest of each one's stamps. Objects are left out."""
    kinds = str | os.PathLike | list | tuple | None
    paths = {name: absolute(name, own) for name, own in given.items() if isinstance(own, kinds)}
    return paths | {f"stamp of {name}": digest(file_stamps(own)) for name, own in paths.items()}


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


@dataclass(frozen=True)
class Source:
    """One table: a file, or a member of a zip archive."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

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


def sources_in(path: Path) -> tuple[list[Source], list[str]]:
    """A file's tables, and the members of an archive that are passed over."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise FileProblem(_WORKBOOK)
    if start not in (b"PK\x03\x04", b"PK\x05\x06"):
        return [Source(path)], []
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except zipfile.BadZipFile:
        raise FileProblem("is a cut-off or damaged zip archive. Get it again.") from None
    names = sorted(member.filename for member in members)
    if {"[Content_Types].xml", "content.xml"} & set(names):
        raise FileProblem(_WORKBOOK)
    unpacked = sum(member.file_size for member in members)
    if unpacked > UNPACKED_ALLOWANCE_BYTES + MAX_PACKING_RATIO * path.stat().st_size:
        raise FileProblem(f"unpacks to {unpacked / 2**20:,.0f} MiB, over the limit for its size.")
    tables = [name for name in names if _may_hold_trips(Path(name))]
    if not tables:
        raise FileProblem(f"holds no CSV or Parquet file, only {names[:5]}")
    others = [f"{path}:{name}" for name in names if name not in tables]
    return [Source(path, name) for name in tables], others
