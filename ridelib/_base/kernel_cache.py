"""Where compiled kernels are kept between runs.

Numba's own files cannot tell that they are damaged, and two processes that compile a function for
different types can overwrite each other's entry in its index. Here each entry is one checked file.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from ridelib._base.files import atomic
from ridelib._base.kernel_digest import kernel_digest
from ridelib._base.progress import say_compiling

_CHECK_BYTES = 32


def _checksum(digest: str, stored: bytes) -> bytes:
    return hashlib.sha256(digest.encode() + stored).digest()


class CheckedFiles:
    """Takes the place of Numba's `IndexDataCacheFile`. What cannot be read is compiled again."""

    def __init__(self, folder: str, function: Any) -> None:
        self.folder, self.function = Path(folder), function
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _entry(self, key: Any) -> tuple[Path, str]:
        """The file for some types of arguments, and the digest that it must hold to be current."""
        signature, processor, _ = key  # The last is Numba's digest of the kernel's own code.
        text = repr((sys.version, numba.__version__, [str(kind) for kind in signature], processor))
        path = self.folder / f"{self.name}.{hashlib.sha256(text.encode()).hexdigest()[:16]}.nbc"
        return path, kernel_digest(self.function, signature)

    def load(self, key: Any) -> Any:
        path, digest = self._entry(key)
        with suppress(Exception):  # Unpickling can fail in any way.
            stored = path.read_bytes()
            if _checksum(digest, stored[_CHECK_BYTES:]) == stored[:_CHECK_BYTES]:
                signature, data = pickle.loads(stored[_CHECK_BYTES:])
                if signature == key[0]:
                    return data
        say_compiling()
        return None

    def save(self, key: Any, data: Any) -> None:
        (path, digest), stored = self._entry(key), dumps((key[0], data))
        with suppress(OSError), atomic(path) as draft:  # A full disk only costs time.
            draft.write_bytes(_checksum(digest, stored) + stored)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)


def with_checked_files(dispatcher: Any) -> Any:
    """Make a compiled function keep its cache in `CheckedFiles`."""
    with suppress(AttributeError):  # Another Numba may keep its cache in another way.
        numba_cache = dispatcher._cache
        numba_cache._cache_file = CheckedFiles(numba_cache.cache_path, dispatcher.py_func)
    return dispatcher
