"""A fingerprint of all that a kernel is compiled from.

Numba's own cache looks at the kernel's file alone. It misses an edit to a helper in another file,
and it is lost with any edit to that file. This follows the names that the kernel's code uses, so an
edit renews the kernels that depend on it and no others. Comments and docstrings do not count.
"""

import dis
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np

# How a `by_reference` tuple is compiled is written there, and no name in a kernel leads to it.
_COMPILER_EXTENSION = Path(__file__).with_name("references.py")


def _is_ours(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] == "ridelib"


def _used_by_code(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """Its instructions, and the constants and globals that they name."""
    yield code.co_varnames[: code.co_argcount]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):  # A comprehension, or an inner function.
            yield from _used_by_code(step.argval, namespace)
            continue
        yield (
            step.opname,
            code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval,
        )
        if step.opname == "LOAD_GLOBAL":
            yield (value := namespace.get(step.argval))
            if isinstance(value, ModuleType) and _is_ours(value.__name__):
                yield from (getattr(value, name, None) for name in code.co_names)


def _parts_of(thing: Any) -> Iterable[Any] | None:
    """What something is made of, or None if its text says all about it."""
    thing = getattr(thing, "py_func", thing)  # A kernel may call another.
    if isinstance(thing, FunctionType) and _is_ours(thing.__module__):
        options = getattr(thing, "jit_options", None)
        return options, thing.__defaults__, *_used_by_code(thing.__code__, thing.__globals__)
    if isinstance(thing, type) and issubclass(thing, tuple) and _is_ours(thing.__module__):
        methods = [value for name, value in vars(thing).items() if not name.startswith("_")]
        members = {name: getattr(thing, name) for name in ("_fields", "_field_defaults")}
        return members, *filter(inspect.isfunction, methods)
    if isinstance(thing, numba.types.BaseTuple):  # An argument may bring the methods of a seam.
        return getattr(thing, "instance_class", None), *cast(Any, thing).types
    return thing if isinstance(thing, tuple) else None


def _text_of(thing: Any) -> str:
    if isinstance(thing, np.ndarray):
        return repr((thing.dtype, thing.tolist()))
    return getattr(thing, "__name__", None) or repr(thing)


def kernel_digest(function: Any, argument_types: Iterable[Any]) -> str:
    """Of a kernel, as it is compiled for arguments of these Numba types."""
    hashed = hashlib.sha256(_COMPILER_EXTENSION.read_bytes())
    waiting, followed = [function, *argument_types], set()
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, FunctionType | type):
            if thing in followed:
                hashed.update(thing.__qualname__.encode())
                continue
            followed.add(thing)
        if (parts := _parts_of(thing)) is None:
            hashed.update(_text_of(thing).encode() + b"\0")
        else:
            waiting += parts
    return hashed.hexdigest()
