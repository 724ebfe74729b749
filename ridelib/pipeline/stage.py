"""A notebook's inputs and outputs, with the checks that keep stale files out."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.checks import one_of
from ridelib._base.digests import digest, file_digest
from ridelib._base.files import PathLike, atomic, write_text
from ridelib._base.paths import file_settings
from ridelib.data.city import City
from ridelib.data.csv import write_csv
from ridelib.data.days import data_name
from ridelib.data.frames import takes_tables
from ridelib.data.provenance import MadeWith, labelled, made_with, outdated, plain, steps_of
from ridelib.data.tables import TOLERANCE
from ridelib.fleet.drive_times import DriveTimes
from ridelib.fleet.roster import Fleet
from ridelib.fleet.usual_demand import UsualDemand
from ridelib.pipeline.declared import FREE, PATHS, is_ours, unshipped
from ridelib.pipeline.latex import as_latex
from ridelib.pipeline.parameters import parse_parameter, scenario_in, with_scenario
from ridelib.pipeline.records import (
    FORMAT,
    Record,
    Records,
    StaleInput,
    fingerprint,
    is_superseded,
    parameters_of,
    sources_of,
)
from ridelib.pipeline.repeats import Repeat, Sampler
from ridelib.pipeline.report import renew_report, rows_of
from ridelib.pipeline.settings import Settings
from ridelib.pipeline.written import NotOurs
from ridelib.scenario import SCENARIO_FIELDS, Scenario
from ridelib.services.popularity import Popularity
from ridelib.streets.network import Streets
from ridelib.study.readable import readable
from ridelib.study.steps import choose_repeats
from ridelib.study.workbook import write_workbook

# What a saved frame says of its data goes into the record, and comes back with `load`.
_FACTS = ("notes", "limits")
_KINDS_OF_PART: dict[str, Any] = {
    "streets": Streets,
    "drive_times": DriveTimes,
    "fleet": Fleet,
    "usual_demand": UsualDemand,
}


class Stage:
    """One run of a notebook: it loads what earlier stages saved, and writes its own results.

    It knows only what it is handed. The notebook's file name and its variables play no part. It
    stops before it would replace an input, or a file that ridelib did not write.

    Args:
        name: What its record, and any later stage, calls it.
        out: The folder to work under. None is the current one, or its parent if that is
            `notebooks`, where JupyterLab starts.
        after: The stages whose files and parameters it inherits. Those that they came after count
            too. If any is missing or out of date, the error says which to run.
        inputs: Its parameters, if some name files that it reads, such as `trips` or `points`. With
            an `rl.Settings`, it also stops if an earlier stage's parameter has been set here.

    Attributes:
        parameters: Those of the earlier stages.
    """

    def __init__(
        self,
        name: str,
        out: PathLike | None = None,
        *,
        after: str | Iterable[str] = (),
        inputs: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w .-]*", name):
            raise ValueError(f"A stage's name must suit a file, as 'my_stage' does, not {name!r}")
        here = Path.cwd().parent if Path.cwd().name == "notebooks" else Path.cwd()
        self.name, self.root = name, here if out is None else Path(str(out)).expanduser().absolute()
        self._records, self._earlier = Records(self.root), dict[str, Record]()
        for earlier in [after] if isinstance(after, str) else after:
            self._records.gather(earlier, self._earlier, (name,))
        self.parameters: dict[str, Any] = {}
        self.facts: dict[str, Any] = {}
        self._readable: dict[str, str] = {}
        for record in self._earlier.values():
            self.parameters |= parameters_of(record)
            self.facts |= record["facts"]
            self._readable |= record["files"]
        self._inputs = inputs or {}
        self._saved: dict[str, str] = {}
        self._steps: dict[str, MadeWith] = {}
        self._outputs: set[str] = set()
        self._findings: dict[str, str] = {}  # By picture, in the order in which they were shown.
        self._tables: dict[str, list[list[str]]] = {}  # For the report, by caption.
        self._last_picture = ""
        if isinstance(inputs, Settings):
            # In JupyterLab, and once a notebook is under way, its variables are the user's own.
            variables = inputs._variables
            if "__session__" not in variables and Stage not in map(type, variables.values()):
                self._refuse_inherited(inputs._of_other_notebooks())

    def _refuse_inherited(self, given: dict[str, Any]) -> None:
        """papermill takes any parameter, but one of an earlier stage would not act."""
        given = Scenario.named(given.pop("scenario", None) or "base")._changes() | given
        for earlier, record in self._earlier.items():
            then = plain(with_scenario(record["parameters"]))
            for name, value in plain(given).items():
                if value is not None and name in then and value != then[name]:
                    raise StaleInput(
                        f"The output of {earlier} was made with {name}={then[name]!r}, not "
                        f"{value!r}. Run {earlier}.ipynb with that, and the stages after it, "
                        f"first. If {name} is a variable of your own, set it further down."
                    )

    @property
    def _fingerprints(self) -> dict[str, str]:
        """Of all that each earlier stage hands on."""
        return {earlier: fingerprint(record) for earlier, record in self._earlier.items()}

    @property
    def data(self) -> str:
        """The name of the data, which every table and figure gets. Later stages inherit it.

        Set it to a text, or to a table of requests or runs, which names the days that it holds.
        """
        return str(self.facts.get("data", ""))

    @data.setter
    def data(self, name: str | pd.DataFrame) -> None:
        self.facts["data"] = name if isinstance(name, str) else data_name(name)
        if not isinstance(name, str):
            self._note_tolerances(name)

    def _note_tolerances(self, table: pd.DataFrame) -> None:
        """The report must not say that every rider accepts."""
        if {TOLERANCE, "accepted_share"} & set(table):
            self.facts["has_tolerances"] = True

    @cached_property
    def scenario(self) -> Scenario:
        """The one that the earlier stages ran with."""
        if "scenario" not in self.parameters:
            raise ValueError(
                f"No stage before {self.name} has a scenario. Come after '02_prepare'."
            )
        parts = {
            name: _KINDS_OF_PART[name]._from_frames(*map(self.load, frames))
            for name, frames in self.facts.get("scenario_parts", {}).items()
        }
        parts["taxis"] = parts.pop("fleet", None)
        return Scenario.named(scenario_in(self.parameters), **parts)

    def _save_parts(self, scenario: Scenario) -> None:
        """Store the scenario's streets and drive times, so that later stages run on the same."""
        saved: dict[str, list[str]] = {}
        self.data = labelled({"data": self.data}, *scenario._parts().values()).get("data", "")
        for name, part in scenario._own_parts().items():
            for number, frame in enumerate(part._to_frames(), 1):
                saved.setdefault(name, []).append(f"{self.name}_{name}_{number}")
                self.save(saved[name][-1], frame)
        if saved or "scenario_parts" in self.facts:
            self.facts["scenario_parts"] = saved

    @cached_property
    def city(self) -> City:
        """The one that an earlier stage has saved."""
        return City._from_frame(self.load("city"))

    @cached_property
    def popularity(self) -> Popularity:
        """The one that an earlier stage has fitted on the saved history and points."""
        frames = map(self.load, ("popularity", "history", "points"))
        return Popularity._from_frame(next(frames), next(frames), next(frames), self.scenario)

    def load(self, name: str) -> pd.DataFrame:
        """Read a frame that an earlier stage has saved.

        Args:
            name: The name that it was saved under.

        Returns:
            The frame.

        Raises:
            ValueError: If there is no such frame, or its file has changed since.
        """
        files = {Path(path).stem: path for path in self._readable}
        if not files:
            raise ValueError(f"No stage before {self.name} has saved anything. Name one in after=.")
        relative = files[one_of("saved frame", name, files)]
        if file_digest(self.root / relative) != self._readable[relative]:
            raise StaleInput(f"{relative} has changed. Run this notebook again from the top.")
        table = pd.read_parquet(self.root / relative)
        table.attrs = {key: self.facts[key] for key in _FACTS if key in self.facts} | table.attrs
        return made_with(table, "stage.load", earlier_stages=digest(self._fingerprints))

    def _sampler(self) -> Sampler:
        saved = self.load("history"), self.load("requests")
        return Sampler(saved, self.parameters, self.scenario, self.city)

    def repeats(
        self,
        grid_offsets: Iterable[tuple[float, float]] = (),
        seeds: Iterable[int] = (),
        repeat: bool | None = None,
    ) -> Sequence[Repeat]:
        """Stage 2's history, requests and points, on other grids and under other seeds.

        Args:
            grid_offsets: Where a grid point lies in its cell, for each grid. None named means the
                saved points. So does a stage 2 that has your own points.
            seeds: For the volume sample and the lead times. None named means the saved requests.
            repeat: In place of both, take nine grids that each have their own seed. None does so
                for real trips, unless you have chosen points, grids or seeds. If stage 2 has
                changed its requests by hand, the nine grids all get the saved ones.

        Returns:
            For each grid and seed: `labels`, `history`, `requests`, `points` and their `offset`.
            Give its runs the labels, as in `runs.assign(**labels)`, and `rl.gains` counts them.

        Raises:
            ValueError: If other seeds are asked for, and stage 2 has changed its requests by hand.
        """
        sampler, has_grid, seeds = self._sampler(), not self.parameters.get("points"), list(seeds)
        seed, offsets = sampler.study.seed, grid_offsets if has_grid else ()
        chosen = choose_repeats(
            sampler.saved[1], repeat, seed, has_grid, sampler.study.grid_offset, offsets, seeds
        )
        is_unasked = not (repeat or seeds)
        if is_unasked and chosen[-1][1] != seed and not sampler.can_draw:
            chosen = [(offset, seed) for offset, _ in chosen]
        if any(other != seed for _, other in chosen):
            sampler.require_trips("Other seeds need", "leave out seeds")
        return sampler.repeats(chosen, self.load("points"))

    def whole_demand(self) -> tuple[Scenario, pd.DataFrame, pd.DataFrame]:
        """Stage 2's demand with every trip as a request, unless a volume was set there.

        The paper samples three quarters of the trips. A fleet that is sized on those is too small.

        Returns:
            The scenario, history, and the requests of the test days.

        Raises:
            ValueError: If history takes a part of the only day, or stage 2 has changed its requests
                by hand.
        """
        sampler = self._sampler()
        if self.parameters.get("volume") is not None:
            return self.scenario, *sampler.saved
        sampler.require_trips("Taking all trips needs", "set its volume")
        scenario = replace(self.scenario, volume=1)
        return scenario, *sampler.draw(scenario, sampler.study.seed)

    def _require_current_rules(self) -> None:
        """What an earlier release has stored can be read, but new results must not rest on it."""
        for earlier, record in self._earlier.items():
            if is_superseded(earlier, record):
                raise StaleInput(
                    f"The output of {earlier} was made by an earlier ridelib, whose defaults "
                    f"differ. Run {earlier}.ipynb, and the stages after it, first."
                )

    def _refuse_input(self, path: Path) -> None:
        if not path.exists():
            return
        given = {k: parse_parameter(k, self._inputs[k]) for k in PATHS if k in self._inputs}
        read = [*sources_of(self.name, given)]
        read += [source for record in self._earlier.values() for source in record["sources"]]
        if path.resolve() in {Path(source).resolve() for source in read}:
            raise NotOurs(
                f"{path} is an input of this run, which would replace it. Write elsewhere, with "
                "--out or the parameter out."
            )

    def _output(self, folder: str, name: str) -> Path:
        self._require_current_rules()
        self._refuse_input(self.root / folder / name)
        path = self._records.written.claim(f"{folder}/{name}")
        self._records.begin(self.name)
        self._outputs.add(f"{folder}/{name}")
        self._last_picture = ""
        return path

    def _announce(self, path: Path, what: str = "") -> None:
        print(f"Wrote {path.relative_to(self.root).as_posix()}{what}")

    @takes_tables
    def save(self, name: str, table: pd.DataFrame | City, folder: str = "processed") -> None:
        """Store a frame, or the city, for later stages.

        Args:
            name: What `load` calls it.
            table: The frame, or an `rl.City`.
            folder: The folder under `data/`.

        Raises:
            ValueError: If an earlier stage has saved something of that name.
        """
        relative = f"data/{folder}/{name}.parquet"
        if relative in self._readable:
            raise ValueError(f"An earlier stage has saved {name!r}. Give yours another name.")
        stored = table._to_frame() if isinstance(table, City) else table.copy(deep=False)
        self.facts |= {key: stored.attrs[key] for key in _FACTS if key in stored.attrs}
        self._note_tolerances(stored)
        self.data = self.data or stored.attrs.get("data", "")
        stored.attrs = {"data": self.data} | stored.attrs | {"format": FORMAT}
        path = self._output(f"data/{folder}", f"{name}.parquet")
        with atomic(path) as draft:
            stored.to_parquet(draft)
            self._saved[relative], self._steps[name] = file_digest(draft), steps_of(stored)
        self._announce(path, f": {len(table):,} rows" if isinstance(table, pd.DataFrame) else "")

    def results_path(self, name: str) -> Path:
        """Where to write a result of another kind.

        Args:
            name: A file's name, or with no ending a folder's.

        Returns:
            Its path under `data/results`.
        """
        if not Path(name).suffix:  # A folder, such as that of a study's runs, is never outdated.
            return self.root / "data" / "results" / name
        return self._output("data/results", name)

    @takes_tables
    def table(self, name: str, table: pd.DataFrame, latex: str = "") -> pd.DataFrame:
        """Write a result as CSV, with the data's name in a last column.

        Args:
            name: The file's name, without an ending.
            table: The result.
            latex: A caption. With one, the table is written as LaTeX too.

        Returns:
            The table, for showing.
        """
        path, data = self.results_path(f"{name}.csv"), self.data or data_name(table)
        flat = table.reset_index() if any(table.index.names) else table
        write_csv(path, flat.assign(data=data))
        if latex:
            text = as_latex(flat, latex + (f" Data: {data}." if data else ""), name)
            write_text(self.results_path(f"{name}.tex"), text)
        self._announce(path, " and .tex" if latex else "")
        return table

    def workbook(self, name: str, tables: Mapping[str, pd.DataFrame | pd.Series]) -> None:
        """Write results as the sheets of one Excel workbook, each under the data's name.

        Args:
            name: The file's name, without an ending.
            tables: As for `rl.write_workbook`.
        """
        path = self.results_path(f"{name}.xlsx")
        write_workbook(tables, path, self.data and f"Data: {self.data}.")
        self._announce(path)

    def figure(self, name: str, figure: Any, show: bool = True) -> None:
        """Write a figure as PNG and PDF that name the data, and close it.

        Args:
            name: The files' name, without an ending.
            figure: A matplotlib figure, or any of its Axes.
            show: Show the picture in the notebook.
        """
        import matplotlib.pyplot as plt
        from IPython.display import Image, display

        from ridelib.plot.style import save_figure

        figure = np.ravel(figure)[0].figure
        paths = [self._output("figures", f"{name}.{ending}") for ending in ("png", "pdf")]
        save_figure(figure, self.data, *paths)
        plt.close(figure)
        if show:
            self._findings[name], self._last_picture = "", name
            self._announce(paths[0], " and .pdf")
            display(Image(paths[0].read_bytes(), width=round(80 * figure.get_figwidth())))

    def map(self, name: str, page: Any) -> Any:
        """Write a map as a page and as a picture, to pass on.

        Unless the trips are synthetic, it leaves out places that fewer than five of them share. A
        map that `shows_single_trips` by its nature is written as it is, and kept out of the report.

        Args:
            name: The files' name, without an ending.
            page: One of `rl.maps`.

        Returns:
            The map as it is written, for showing.
        """
        page = page.without_rare_places()
        named = labelled({"data": self.data or page.caption}, getattr(page, "_streets", None))
        page.caption = named["data"]
        paths = [self._output("figures", f"{name}.{ending}") for ending in ("html", "png")]
        page._write(*paths)
        if not page.shows_single_trips:
            self._findings[name], self._last_picture = "", name
        self._announce(paths[0], " and .png")
        return page

    def discard_figures(self) -> None:
        """Delete the figures and maps of this stage's earlier runs, but none that was changed."""
        before = self._records.read(self.name)
        if isinstance(before, str):
            return
        for name in (*before.get("outputs", ()), *before.get("left_over", ())):
            if name.startswith("figures/") and self._records.written.may_replace(name):
                (self.root / name).unlink(missing_ok=True)

    def say(self, finding: str) -> None:
        """Show what came out. After a figure or a map, it is also that one's text in the report.

        Args:
            finding: Plain text.
        """
        from IPython.display import display

        if self._last_picture:
            self._findings[self._last_picture] = finding
            self._last_picture = ""
        shown = {"text/html": f"<blockquote><p>{html.escape(finding)}</p></blockquote>"}
        display(shown | {"text/plain": finding}, raw=True)

    @takes_tables
    def report(self, caption: str, table: pd.DataFrame) -> pd.DataFrame:
        """Put a small table among this stage's findings in the report.

        Args:
            caption: What it shows, in plain words.
            table: The result.

        Returns:
            The table as `rl.readable` gives it, for showing.
        """
        self._tables[caption] = rows_of(table)
        return readable(table)

    def finish(self, headline: str = "", /, **parameters: Any) -> None:
        """Record what this run has made, so that later stages can trust it.

        Args:
            headline: The result in words, which the command prints.
            parameters: Those that later stages inherit. A saved frame that was made with other
                values than these, as after a skipped cell, is refused.

        Raises:
            ValueError: If a saved frame or an earlier stage is out of date. The message says what
                to run.
        """
        given = {
            k: parse_parameter(k, v) if is_ours(k, self.name) else v for k, v in parameters.items()
        }
        self._require_current_rules()
        corners = {}
        if "scenario" in given:
            scenario = scenario_in(given)
            for name in (name for name in _KINDS_OF_PART if given.get(name)):
                if (scenario._fleet if name == "fleet" else getattr(scenario, name)) is None:
                    raise StaleInput(f"The scenario lacks the {name}. Run all cells from the top.")
            if callable(scenario.rebalance):
                raise ValueError(
                    "A stage cannot hand on your own rule for idle taxis. Set rebalance in the "
                    "notebook that runs it."
                )
            self._save_parts(scenario)
            if "streets" in given:
                corners["corners_of"] = scenario._settings().get("streets_digest")
            # Later stages have their own defaults for these, so a value that was set must stay.
            changes = {name: given.get(name) for name in ("volume", "stop_s")} | scenario._changes()
            given |= {"scenario": "base"} | dict.fromkeys(SCENARIO_FIELDS) | changes
        inputs = self._fingerprints
        settings = with_scenario(self.parameters | given) | corners
        settings["earlier_stages"] = digest(inputs)
        paths = [name for name in PATHS if name in given and is_ours(name, self.name)]
        settings |= file_settings(**{name: given[name] for name in paths})
        for name, steps in self._steps.items():
            if problem := next(outdated(f"saved {name}", steps, settings), None):
                raise StaleInput(f"{problem} The surest way is to run all cells from the top.")
        for earlier, then in inputs.items():
            if isinstance(now := self._records.read(earlier), str) or fingerprint(now) != then:
                raise StaleInput(f"{earlier} has run since. Run this notebook again from the top.")
        record: Record = {"parameters": given, "inputs": inputs, "files": self._saved}
        record |= {"facts": self.facts, "headline": headline, "outputs": sorted(self._outputs)}
        record |= {"findings": self._findings, "tables": self._tables}
        self._records.finish(self.name, plain(record))
        for name in self._outputs:
            self._records.written.seal(name)
        renew_report(self.root)
        if headline:
            print(headline)

    def __repr__(self) -> str:
        lines = [f"Stage {self.name}, writing under the folder {self.root.name}"]
        lines += [f"Data: {self.data}"] if self.data else []
        for earlier, record in self._earlier.items():
            changed = unshipped(earlier, record["parameters"])
            listed = ", ".join(f"{k}={value!r}" for k, value in changed.items() if k not in FREE)
            lines.append(f"After {earlier}" + (f", with {listed}" if listed else ""))
        return "\n".join(lines + self.facts.get("notes", []))
