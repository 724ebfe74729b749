"""The notebooks' parameters. Each notebook's own parameters cell is the one list of them."""

import ast
import datetime as dt
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ridelib.model.policy import Policy

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the notebooks inside the package, and a checkout beside it.
NOTEBOOKS = (_PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent) / "notebooks"
PATHS = ("trips", "zones", "city", "exclude", "points", "sites", "keep")
_NOT_PATHS = {"city": ("nyc", "trips")}


def parameters_cell(notebook: str) -> str:
    cells = json.loads((NOTEBOOKS / f"{notebook}.ipynb").read_text(encoding="utf-8"))["cells"]
    (cell,) = (cell for cell in cells if "parameters" in cell["metadata"].get("tags", ()))
    return "".join(cell["source"])


def defaults_of(notebook: str) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for line in ast.parse(parameters_cell(notebook)).body:
        if isinstance(line, ast.Assign) and isinstance(line.targets[0], ast.Name):
            try:
                defaults[line.targets[0].id] = ast.literal_eval(line.value)
            except ValueError:  # The user has put an expression there.
                defaults[line.targets[0].id] = None
    return defaults


def _from_text(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        pass
    try:
        spelt = text.startswith(("[", "{")) or text.lower() in ("true", "false", "null")
        return yaml.safe_load(text) if spelt else text
    except yaml.YAMLError:
        return text


def _absolute(path: Any) -> str:
    return str(Path(str(path)).expanduser().absolute())


def understood(name: str, value: Any, default: Any) -> Any:
    """A parameter as it was meant: command lines hand over lists and mappings as text."""
    if name in PATHS and not isinstance(value, str | os.PathLike | list | tuple | None):
        raise ValueError(f"{name} must be a path, not a {type(value).__name__}")
    if isinstance(value, str) and (name not in (*PATHS, "out") or value.startswith("[")):
        value = _from_text(value)
        if isinstance(value, str) and isinstance(default, list) and "(" not in value:
            value = [_from_text(item.strip()) for item in value.split(",")]
    if isinstance(value, tuple | range | np.ndarray):
        value = np.asarray(value).tolist() if isinstance(value, np.ndarray) else list(value)
    if value is not None and (isinstance(default, list) or name == "trips"):
        value = value if isinstance(value, list) else [value]
    if name in PATHS and value is not None and value not in _NOT_PATHS.get(name, ()):
        return [_absolute(item) for item in value] if name == "trips" else _absolute(value)
    return value


def plain(value: Any) -> Any:
    """A value as JSON gives it back."""

    def spelt(item: Any) -> Any:
        if isinstance(item, Policy):
            return item.name
        if is_dataclass(item) and not isinstance(item, type):
            return asdict(item)
        if isinstance(item, np.generic):
            return item.item()
        if isinstance(item, dt.date | os.PathLike):
            return str(item)
        if isinstance(item, Mapping):
            return dict(item)
        raise TypeError(f"{item!r} cannot be a parameter")

    return json.loads(json.dumps(value, default=spelt))


def output_folder(out: Any) -> Path:
    """`out`, or the current folder. JupyterLab starts in notebooks/: then the project's root."""
    if out is not None:
        return Path(_absolute(out))
    here = Path.cwd()
    return here.parent if here.name == "notebooks" else here
