"""Progress bars for calls that may take long, in terminals and notebooks alone."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from numpy.typing import NDArray
from tqdm import tqdm

T = TypeVar("T")
DELAY_S = 2.0  # A bar appears only after so long.
NO_TERMINAL = "RIDELIB_NO_TERMINAL"  # Set for notebooks whose output the command sends to a log.
_STEP_S = 0.05
_SAY_AGAIN_S = 60
_said_compiling_at = -math.inf
_IS_QUIET = ContextVar("is_quiet", default=False)


class _Bar(tqdm):
    def update(self, n: float | None = 1) -> bool | None:
        if self.n == 0 and not self.disable:  # The first step may have been mostly compiling.
            self.start_t = self.last_print_t = self._time()
        return bool(super().update(n))


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel."""
    return hasattr(sys.modules.get("IPython") and sys.modules["IPython"].get_ipython(), "kernel")


def _is_watched() -> bool:
    """Whether a bar would redraw itself. In a file or a pipe, each redraw stays."""
    if in_notebook():
        return NO_TERMINAL not in os.environ
    return sys.stderr is not None and sys.stderr.isatty()


def say_compiling() -> None:
    """A kernel is about to be compiled. Several that follow each other get one line."""
    global _said_compiling_at
    if time.monotonic() - _said_compiling_at > _SAY_AGAIN_S:
        _said_compiling_at = time.monotonic()
        print(
            "Compiling ridelib's kernels, which can take two minutes. This happens once for each "
            "kind of run.",
            file=sys.stderr,
            flush=True,
        )


def progress_bar(title: str, total: float | None = None, unit: str = "step", done: int = 0) -> Any:
    """A bar to use in a `with`, and to `update`. It vanishes when it is done."""
    return _Bar(
        initial=done,
        desc=title,
        total=total,
        unit=unit,
        unit_scale=total is None or total >= 10_000,
        delay=DELAY_S,
        mininterval=0.5,
        miniters=0,
        leave=False,
        file=sys.stderr,
        disable=_IS_QUIET.get() or not _is_watched(),
    )


def progress_over(
    items: Iterable[T], title: str, unit: str = "step", shown: bool = True
) -> Iterator[T]:
    """The items one by one, under a bar."""
    with no_progress(not shown):
        bar = progress_bar(title, len(items) if isinstance(items, Sized) else None, unit)
    with bar:
        for item in items:
            yield item
            bar.update()


@contextmanager
def no_progress(quiet: bool = True) -> Iterator[None]:
    """Show no bars within this, as where the caller shows one itself."""
    token = _IS_QUIET.set(quiet or _IS_QUIET.get())
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def short_steps(items: NDArray[Any], most: int = 1024) -> Iterator[NDArray[Any]]:
    """An array in slices. A kernel cannot be interrupted, so each must be quick.

    The slices grow up to `most` while the caller is soon done with them, and else they shrink.
    """
    done, size = 0, 1
    while done < len(items):
        some, began = items[done : done + size], time.monotonic()
        yield some
        is_quick = time.monotonic() - began < _STEP_S
        done += len(some)
        size = min(2 * size, most) if is_quick else size // 4 + 1


def in_short_steps(
    items: NDArray[Any], title: str, unit: str, most: int = 1024
) -> Iterator[NDArray[Any]]:
    """`short_steps`, under a bar."""
    with progress_bar(title, len(items), unit) as bar:
        for some in short_steps(items, most):
            yield some
            bar.update(len(some))


def wait_for(work: Callable[[], object], cancel: Callable[[], object], title: str) -> None:
    """Do some work that frees the GIL in another thread, so that Ctrl-C can `cancel` it."""
    with ThreadPoolExecutor(1) as pool, progress_bar(title, unit="s") as bar:
        running = pool.submit(work)
        try:
            while not wait([running], 0.2).done:
                bar.update(0.2)
        except BaseException:
            cancel()
            raise
    running.result()
