"""Settings from the text of a call, such as `Weighted(0.3)`."""

import ast
from collections.abc import Callable
from typing import Any, TypeVar

Made = TypeVar("Made")


def made_from_call(kind: Callable[..., Made], text: str, what: str) -> Made:
    """Call `kind` with the plain values in a text's brackets, if it has any. Nothing is run."""
    _, bracket, rest = text.strip().partition("(")
    try:
        call: Any = ast.parse("_(" + (rest if bracket else ")"), mode="eval").body
        named = {item.arg: ast.literal_eval(item.value) for item in call.keywords}
        return kind(*map(ast.literal_eval, call.args), **named)
    except (SyntaxError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"Cannot make {what} {text!r}: {error}") from None
