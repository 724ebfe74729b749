"""What a frame was made with, kept in its `attrs`, and the one check of that against settings."""

import datetime as dt
import json
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

MadeWith = dict[str, dict[str, Any]]  # By the name of each step that led to a frame: its settings.


def plain(value: Any) -> Any:
    """A value as JSON gives it back. Policies and cities go by their names."""

    def for_json(item: Any) -> Any:
        if hasattr(item, "_settings"):  # A scenario.
            return item._settings()
        if isinstance(item, np.generic | np.ndarray | pd.Index | pd.Series):
            return item.tolist()
        if isinstance(item, dt.date | os.PathLike) or hasattr(item, "to_epsg"):
            return str(item)
        if isinstance(item, Mapping):
            return dict(item)
        if isinstance(item, range):
            return list(item)
        if isinstance(name := getattr(item, "name", None), str):
            return name
        raise TypeError(f"A {type(item).__name__} cannot be a setting")

    return json.loads(json.dumps(value, default=for_json))


def steps_of(*sources: Any) -> MadeWith:
    """What frames, or anything else with `attrs`, were made with."""
    return {k: v for source in sources for k, v in source.attrs.get("made_with", {}).items()}


def inherited(source: Any, *more: Any) -> dict[str, Any]:
    """The `attrs` of something computed from a source of demand and from other frames."""
    names = {name: source.attrs[name] for name in ("mark", "data") if name in source.attrs}
    return names | {"made_with": steps_of(source, *more)}


def labelled(attrs: Mapping[str, Any], *parts: Any) -> dict[str, Any]:
    """The `attrs` of something that also rests on streets, or on another part of a scenario."""
    found = dict(attrs)
    for part in (given for given in parts if given is not None):
        name = found.get("data") or found.get("mark") or ""
        if part._caption not in name:
            found["data"] = ", ".join(filter(None, [name, part._caption]))
        if (mark := part.attrs.get("mark")) and mark not in found.get("mark", ""):
            found["mark"] = ", ".join(filter(None, [found.get("mark"), mark]))
    return found


def detached_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy that edits of the frame do not reach. From pandas 3 on, that needs no memory."""
    if not isinstance(frame, pd.DataFrame):
        return frame  # The check of its columns will say what it should be.
    return frame.copy(deep=pd.__version__.startswith("2."))


def made_with(frame: pd.DataFrame, step: str, /, **settings: Any) -> pd.DataFrame:
    """Note on a frame the settings with which a step has made it.

    `Stage.finish` refuses a saved frame whose settings are no longer the notebook's.

    Args:
        frame: The frame.
        step: What errors call the step.
        settings: Its parameters, by name.

    Returns:
        A copy that has them in `attrs["made_with"]`.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> rl.made_with(pd.DataFrame(), "my filter", least_km=2).attrs["made_with"]
        {'my filter': {'least_km': 2}}
    """
    marked = detached_copy(frame)
    marked.attrs["made_with"] = steps_of(frame) | {step: plain(settings)}
    return marked


def outdated(what: str, steps: MadeWith, settings: Mapping[str, Any]) -> Iterator[str]:
    """Each setting that is not what it was when a step used it, with what to do about that."""
    for step, used in steps.items():
        for name, then in used.items():
            if name in settings and (now := plain(settings[name])) != then:
                yield (
                    f"The {what} come from {step} with {name}={then!r}, but {name} is now "
                    f"{now!r}. Run {step} again, and the steps after it."
                )
