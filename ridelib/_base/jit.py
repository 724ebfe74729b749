"""The decorators that turn Python functions into Numba kernels.

There are two kinds of compiled function:

- A *kernel* is what Python calls. It is compiled on first use, and kept on disk.
- A *helper* is what kernels call. Called from Python it is the plain function, so you can try it
  in a notebook.

With the environment variable `NUMBA_DISABLE_JIT=1` nothing is compiled, and a debugger can step
through all of it.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload_method, register_jitable

from ridelib._base.kernel_cache import with_checked_files

F = TypeVar("F", bound=Callable[..., Any])

_ALWAYS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Reference counting would cost two atomic operations for each array in each call. Without it, a
# function cannot allocate arrays.
_NO_ALLOCATION = {"_nrt": False}


def _compile(function: F, **options: Any) -> F:
    options |= _ALWAYS | {"nogil": True}
    vars(function)["jit_options"] = options  # For `kernel_digest`.
    try:
        return cast(F, with_checked_files(numba.njit(cache=True, **options)(function)))
    except RuntimeError:  # No folder is writable: compile in each process.
        return cast(F, numba.njit(**options)(function))


def _register(function: F, **options: Any) -> F:
    options |= _ALWAYS
    vars(function)["jit_options"] = options
    return register_jitable(**options)(function)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It may allocate arrays."""
    return _compile(function, _nrt=True)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls, and that allocates no arrays. It is quicker."""
    return _compile(function, **_NO_ALLOCATION)


def helper(function: F) -> F:
    """Let kernels call a function that allocates no arrays. It is copied into each caller."""
    return _register(function, forceinline=True, **_NO_ALLOCATION)


def large_helper(function: F) -> F:
    """As `helper`, for a function that is too large to be copied into each caller."""
    return _register(function, **_NO_ALLOCATION)


def allocating_helper(function: F) -> F:
    """As `large_helper`, for a function that allocates arrays."""
    return _register(function, _nrt=True)


def estimate_helper(function: F) -> F:
    """As `large_helper`, but sums may be reordered so that they vectorise. Never for a rule."""
    return _register(function, fastmath={"reassoc"}, **_NO_ALLOCATION)


def minimum_helper(function: F) -> F:
    """As `large_helper`, for a search for the least of some numbers, none NaN. It vectorises."""
    return _register(function, fastmath={"nnan", "nsz", "reassoc"}, **_NO_ALLOCATION)


def _allow_method(declared: Callable[..., Any]) -> None:
    @functools.wraps(declared)  # Numba reads the parameters from this function.
    def find(self: Any, *_: Any) -> Any:
        return getattr(self.instance_class, declared.__name__, None)

    options: dict[str, Any] = {"jit_options": _ALWAYS | {"forceinline": True}, "strict": False}
    overload_method(numba.types.BaseNamedTuple, declared.__name__, **options)(find)


def seam(protocol: F) -> F:
    """Let kernels call a protocol's methods, on any named tuple that has them.

    Those methods are compiled like helpers, and need no decorator. Numba compiles the caller once
    for each class, so the call costs nothing.
    """
    for name, declared in vars(protocol).items():
        if not name.startswith("_"):
            _allow_method(declared)
    return protocol
