"""Which files under a folder ridelib has written, so that a run replaces no others.

Each has a note in `data/processed/.written/`. The note is empty while its stage runs, and then
holds a digest of the file. So a file that someone has changed is no longer ridelib's to replace.
"""

from collections.abc import Callable
from pathlib import Path

from ridelib._base.digests import digest, file_digest
from ridelib._base.files import write_text


class NotOurs(ValueError):
    """A run would have to replace a file that may hold someone's work."""


class Written:
    """Names are paths from the folder. `is_from_before_notes` judges a file that has no note."""

    def __init__(self, root: Path, is_from_before_notes: Callable[[str], bool]) -> None:
        self._root, self._is_from_before_notes = root, is_from_before_notes

    def _note(self, name: str) -> Path:
        return self._root / "data" / "processed" / ".written" / digest(name)

    def may_replace(self, name: str) -> bool:
        """Whether there is no such file, or it is as ridelib has written it."""
        path, note = self._root / name, self._note(name)
        if not path.is_file():
            return not path.exists()
        if not note.exists():
            return self._is_from_before_notes(name)
        return note.read_text("utf-8") in ("", file_digest(path))

    def require_free(self, name: str) -> None:
        """Raise `NotOurs` unless the file may be replaced."""
        if not self.may_replace(name):
            how = "has changed since ridelib wrote it"
            raise NotOurs(
                f"{self._root / name} {how if self._note(name).exists() else 'is not from ridelib'}"
                ", and this run would replace it. Move it away, or write elsewhere with --out or "
                "the parameter out."
            )

    def claim(self, name: str) -> Path:
        """Note that a file is about to be written, and return its path."""
        self.require_free(name)
        write_text(self._note(name), "")
        return self._root / name

    def seal(self, name: str) -> None:
        """Note what a claimed file now holds."""
        if (path := self._root / name).is_file():
            write_text(self._note(name), file_digest(path))
