"""Finished runs on disk: one small JSON file each, named after all that it depends on."""

import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ridelib._base.digests import digest
from ridelib._base.files import write_text
from ridelib._base.version import __version__

FORMAT = 1


class Store:
    """Equal keys mean equal contents, so any number of studies can share a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, inputs: Mapping[str, Any], revision: int) -> Path:
        return self.folder / f"{digest(FORMAT, revision, inputs)}.json"

    def put(self, inputs: Mapping[str, Any], revision: int, figures: Mapping[str, float]) -> None:
        run = {
            "format": FORMAT,
            "model_revision": revision,
            "version": __version__,
            "inputs": inputs,
            "figures": {name: None if math.isnan(n) else n for name, n in figures.items()},
        }
        write_text(self._path(inputs, revision), json.dumps(run | {"checksum": digest(run)}) + "\n")

    def get(self, inputs: Mapping[str, Any], revision: int) -> dict[str, Any] | None:
        """A run's figures and version, or None if it is missing or damaged."""
        path = self._path(inputs, revision)
        try:
            run = json.loads(path.read_bytes())
            if run.pop("checksum") == digest(run) and digest(run["inputs"]) == digest(inputs):
                figures = {name: math.nan if n is None else n for name, n in run["figures"].items()}
                return figures | {"version": run["version"]}
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        print(f"{path} is damaged, and will be computed again.", file=sys.stderr)
        return None
