"""Writing files whole or not at all, and telling contents apart."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]
RESOURCES = Path(__file__).parent.parent / "resources"
TEMPLATES = RESOURCES / "templates"


def about(error: OSError, path: PathLike) -> OSError:
    """An error of writing, with the path. A full disk's names none, or only that of a draft."""
    names_another = error.filename and not Path(error.filename).name.startswith(".")
    if error.errno is None or names_another:
        return error
    return OSError(error.errno, os.strerror(error.errno), os.fspath(path))


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, which replaces `path` once the block has ended well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.{path.name}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise about(error, path) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
