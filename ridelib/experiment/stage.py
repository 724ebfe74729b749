"""A notebook's inputs and outputs, with the checks that keep stale files out."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Image, display
from matplotlib.figure import Figure

import ridelib
from ridelib.experiment.parameters import PATHS, defaults_of, output_folder, plain, understood
from ridelib.figures.latex import as_latex
from ridelib.figures.maps import Map
from ridelib.figures.style import save_figure
from ridelib.files import atomic, digest, file_digest, write_csv, write_text
from ridelib.inputs.reading.sources import find_files
from ridelib.model.engine import MODEL_REVISION

FORMAT = 1
# Each stage reads what the stages before it in its chain have written.
CHAINS = (
    ("02_prepare", "03_popularity", "04_policies", "05_figures"),
    ("06_study", "07_study_tables", "08_replication"),
    ("02_prepare", "09_beyond"),
    ("02_prepare", "10_your_policy"),
    ("02_prepare", "11_placement"),
)
# These change how a stage runs or looks, not what it computes.
_FREE = ("out", "tiles", "workers", "scheduler")
_OBJECTS = (pd.DataFrame, ridelib.City, ridelib.Scenario)


def chain_to(name: str) -> tuple[str, ...]:
    """A notebook, after those that it needs."""
    chain = next((chain for chain in CHAINS if name in chain), (name,))
    return chain[: chain.index(name) + 1]


class StaleInput(ValueError):
    """An earlier stage has to run first."""


def _source_files(parameters: dict[str, Any]) -> dict[str, list[int]]:
    """The size and time of change of every file that the parameters name, if they are there."""
    found: dict[str, list[int]] = {}
    for name in PATHS:
        try:
            files = find_files(parameters[name])[0] if parameters.get(name) else []
        except FileNotFoundError:
            continue
        found |= {str(file): [file.stat().st_size, file.stat().st_mtime_ns] for file in files}
    return found


class Stage:
    """One run of a notebook.

    Give it the notebook's `globals()`. It reads the parameters from there and puts them back in
    their plain form. Parameters of earlier stages are inherited, and must agree if they are given
    again.
    """

    def __init__(self, name: str, namespace: dict[str, Any]) -> None:
        self.name, self._namespace = name, namespace
        self._defaults = defaults_of(name)
        self.own = self._read(self._defaults)
        namespace.update(self.own)
        self.root = output_folder(self.own.get("out"))
        self.parameters: dict[str, Any] = {}
        self.facts: dict[str, Any] = {}
        self._inputs: dict[str, str] = {}
        self._readable: dict[str, str] = {}
        self._written: dict[str, str] = {}
        for earlier in chain_to(name)[:-1]:
            self._inherit(earlier)
        self.parameters |= self.own
        self._sources = _source_files(self.own)

    def _read(self, defaults: dict[str, Any]) -> dict[str, Any]:
        present = (name for name in defaults if name in self._namespace)
        return {name: understood(name, self._namespace[name], defaults[name]) for name in present}

    def _manifest_path(self, name: str) -> Path:
        return self.root / "data" / "processed" / f"{name}.json"

    def _problems(self, earlier: str, manifest: dict[str, Any]) -> Iterator[str]:
        if manifest["model_revision"] != MODEL_REVISION:
            yield "was made by a release whose model differs"
        if manifest["inputs"] != self._inputs:
            yield "was made before an earlier stage ran with other parameters or data"
        now = _source_files(manifest["parameters"])
        if changed := [path for path in now if now[path] != manifest["sources"].get(path)]:
            yield f"was made before {changed[0]} changed"
        if now and (gone := manifest["sources"].keys() - now.keys()):
            yield f"was made from {min(gone)}, which is gone"
        repeated = {  # A frame or the like of that name is a user's variable, and no parameter.
            name: default
            for name, default in defaults_of(earlier).items()
            if not isinstance(self._namespace.get(name), _OBJECTS)
        }
        for name, value in self._read(repeated).items():
            then = manifest["parameters"].get(name)
            if name not in _FREE and plain(value) != then:
                yield f"was made with {name}={then!r}, not {value!r}"
        for name, then in manifest["files"].items():
            if not (self.root / name).is_file() or file_digest(self.root / name) != then:
                yield f"has lost or changed {name}"

    def _inherit(self, earlier: str) -> None:
        advice = f"Run {earlier}.ipynb, and the stages after it, first."
        try:
            manifest = json.loads(self._manifest_path(earlier).read_text(encoding="utf-8"))
            if manifest["format"] > FORMAT:
                raise StaleInput(f"{earlier} was run by a newer ridelib. Upgrade, or: {advice}")
            problem = next(self._problems(earlier, manifest), None)
        except FileNotFoundError:
            problem = f"is missing from {self.root}"
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            problem = "is damaged"
        if problem:
            raise StaleInput(f"The output of {earlier} {problem}. {advice}")
        self.parameters |= manifest["parameters"]
        self.facts |= manifest["facts"]
        self._readable |= manifest["files"]
        settings = {k: v for k, v in manifest["parameters"].items() if k not in _FREE}
        self._inputs[earlier] = digest(settings, manifest["files"])

    @property
    def data(self) -> str:
        """The name of the data, for captions."""
        return str(self.facts["data"])

    def _announce(self, path: Path, what: str = "") -> None:
        print(f"Wrote {path.relative_to(self.root).as_posix()}{what}")

    def save(self, name: str, table: pd.DataFrame, folder: str = "processed") -> None:
        """Store a frame for later stages."""
        path = self.root / "data" / folder / f"{name}.parquet"
        stored = table.copy(deep=False)
        stored.attrs = table.attrs | {"format": FORMAT, "data": self.data}
        with atomic(path) as draft:
            stored.to_parquet(draft)
            self._written[path.relative_to(self.root).as_posix()] = file_digest(draft)
        self._announce(path, f": {len(table):,} rows")

    def load(self, name: str) -> pd.DataFrame:
        """A frame that an earlier stage has stored."""
        (relative,) = (path for path in self._readable if Path(path).stem == name)
        if file_digest(self.root / relative) != self._readable[relative]:
            raise StaleInput(f"{relative} has changed. Run this notebook again from the top.")
        return pd.read_parquet(self.root / relative)

    def results_path(self, name: str) -> Path:
        return self.root / "data" / "results" / name

    def table(self, name: str, table: pd.DataFrame, latex: str = "") -> pd.DataFrame:
        """Write a result as CSV, with the data's name in a last column, and return it.

        With a caption in `latex`, write it as LaTeX too.
        """
        path = self.results_path(f"{name}.csv")
        flat = table.reset_index() if any(table.index.names) else table
        write_csv(path, flat.assign(data=self.data))
        if latex:
            write_text(
                path.with_suffix(".tex"), as_latex(flat, f"{latex} Data: {self.data}.", name)
            )
        self._announce(path, " and .tex" * bool(latex))
        return table

    def figure(self, name: str, figure: Figure, show: bool = True) -> None:
        """Write a figure as PNG and PDF, with the data's name beneath it, and show it."""
        path = self.root / "figures" / f"{name}.png"
        save_figure(figure, self.data, path, path.with_suffix(".pdf"))
        plt.close(figure)
        if show:
            self._announce(path, " and .pdf")
            display(Image(path.read_bytes(), width=round(80 * figure.get_figwidth())))

    def map(self, name: str, page: Map) -> Map:
        """Write a map as a folium page with a PNG twin, and return it for showing."""
        path = self.root / "figures" / f"{name}.html"
        page.caption, page.tiles = self.data, self.own.get("tiles")
        page.save(path)
        self._announce(path, " and .png")
        return page

    def finish(self, headline: str = "") -> None:
        """Record what this run has made, and from what, so that later stages can trust it."""
        if plain(self._read(self._defaults)) != plain(self.own):
            raise StaleInput("A parameter has changed. Run this notebook again from the top.")
        manifest = {
            "format": FORMAT,
            "version": ridelib.__version__,
            "model_revision": MODEL_REVISION,
            "parameters": self.own,
            "sources": self._sources,
            "inputs": self._inputs,
            "files": self._written,
            "facts": self.facts,
            "headline": headline,
        }
        write_text(self._manifest_path(self.name), json.dumps(plain(manifest), indent=1) + "\n")
        if headline:
            print(headline)

    def __repr__(self) -> str:
        lines = [f"Stage {self.name}, writing under {self.root}"]
        if "data" in self.facts:
            lines.append(f"Data: {self.data}")
        for earlier in self._inputs:
            changed = {
                name: self.parameters[name]
                for name, default in defaults_of(earlier).items()
                if name not in _FREE and self.parameters.get(name, default) != plain(default)
            }
            lines.append(f"From {earlier}: {changed or 'its defaults'}")
        return "\n".join(lines + self.facts.get("notes", []))
