"""One page to pass on: the findings, figures and assumptions of all stages in a folder."""

import base64
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ridelib._base.files import TEMPLATES, write_text
from ridelib._base.version import __version__
from ridelib.io.header import Sought
from ridelib.io.sources import Source
from ridelib.io.table import read_table
from ridelib.io.values import numbers_in
from ridelib.pipeline.declared import FREE, PATHS, unshipped
from ridelib.pipeline.findings import plain_findings, scenario_findings
from ridelib.pipeline.notebooks import NOTEBOOKS, notebooks_in
from ridelib.pipeline.parameters import scenario_in
from ridelib.pipeline.records import (
    REPORT,
    Record,
    Records,
    StaleInput,
    has_real_trips,
    is_superseded,
    parameters_of,
)
from ridelib.pipeline.wording import (
    FIGURE_TITLES,
    INTRODUCTIONS,
    SETTINGS,
    TITLE,
    settings_in_words,
    terms_in,
    with_policies_in_words,
)
from ridelib.study.outcomes import Tables
from ridelib.study.readable import readable
from ridelib.study.report import sweep_of

_ONLY_FOR_LEARNING = ("00_index", "01_idea")  # They run on toy data.
_FOLDERS_OF_A_PATH = re.compile(r"(?<![\w.:/%)])(?:[A-Za-z]:|~)?[/\\](?:[^\s/\\'\"<>]+[/\\])+")
_SHOWN_ELSEWHERE = ("figure7_points", "study/", "explorer/")
_ONE_SCENARIO = {"04_policies": "runs", "06_study": "study_whole"}  # What they call its runs.
_TAKE_ALL_TRIPS = {"14_fleet", "15_services"}
_GIVEN_TITLE = "data/processed/report_title.txt"


def _file_name(path: Any) -> str:
    return re.split(r"[/\\]", str(path).rstrip("/\\"))[-1]


def _paths_in(record: Record) -> Iterator[str]:
    yield from record["sources"]
    for value in map(record["parameters"].get, PATHS):
        yield from (
            item
            for item in (value if isinstance(value, list) else [value])
            if isinstance(item, str)
        )


def rows_of(table: pd.DataFrame) -> list[list[str]]:
    """A table for reading, with its headings first."""
    shown = readable(table).reset_index()
    return [list(map(str, row)) for row in (shown.columns, *shown.to_numpy())]


def _place_of(stage: str) -> int:
    """The paper's experiment comes first, then any questions, the study, and last the inputs."""
    if stage in ("04_policies", "05_figures"):
        return 0
    return {"06_study": 2, "07_study_tables": 2, "02_prepare": 3, "03_popularity": 3}.get(stage, 1)


class _Report:
    """Gathers what `resources/templates/report.html` shows."""

    def __init__(self, root: Path) -> None:
        self.root, self.stages, self.left_out = root, dict[str, Record](), list[str]()
        self.superseded = list[str]()
        self.with_single_trips = set[str]()  # Their maps are from a release that showed those.
        records = Records(root)
        for stage in records.stages():
            try:
                found: dict[str, Record] = {}
                records.gather(stage, found, ())
            except StaleInput:
                found = {}
            if not found or found.keys() & records.unfinished():
                self.left_out.append(stage)
            elif stage not in _ONLY_FOR_LEARNING:
                self.stages[stage] = found[stage]
                if any(is_superseded(*each) for each in found.items()):
                    self.superseded.append(stage)
                if found[stage]["model_revision"] == 1 and any(map(has_real_trips, found.values())):
                    self.with_single_trips.add(stage)
        self.stages = dict(sorted(self.stages.items(), key=lambda each: _place_of(each[0])))
        paths = {str(root), *(path for each in self.stages.values() for path in _paths_in(each))}
        self.paths = sorted(paths, key=len, reverse=True)
        self.titles = {stage: found[0].title for stage, found in notebooks_in(NOTEBOOKS).items()}
        self.titles["07_study_tables"] = "The study's scenarios"

    def _without_paths(self, value: Any) -> str:
        if hasattr(value, "__html__"):  # A part of the page, or a picture.
            return value
        text = str(value)
        for path in self.paths:
            text = text.replace(path, _file_name(path)) if _file_name(path) else text
        return _FOLDERS_OF_A_PATH.sub("", text)

    def _data_of(self, stage: str) -> str:
        return str(self.stages[stage]["facts"].get("data", ""))

    def _saved(self, stage: str, name: str) -> pd.DataFrame | None:
        """A stage's runs, if they have some requests, Nearest and Weighted."""
        for file in self.stages.get(stage, {}).get("files", ()):
            if Path(file).stem == name:
                runs = pd.read_parquet(self.root / file)
                has_both = len(sweep_of(runs)) and "Nearest" in set(runs["policy"])
                return runs if has_both and runs["requests"].sum() else None
        return None

    @cached_property
    def _study(self) -> Tables | None:
        """The study's tables, if any of its scenarios has a result."""
        runs = self._saved("06_study", "study_runs")
        tables = None if runs is None else Tables(runs)
        return tables if tables and tables.outcomes else None

    def _main_findings(self, stage: str, runs: pd.DataFrame) -> dict[str, Any]:
        alphas = self.stages[stage]["parameters"].get("alphas", ())
        sentences, table, caveats = plain_findings(runs, len(alphas))
        table = table.rename(index=with_policies_in_words, columns={"saved_km": "Saved km a day"})
        part: dict[str, Any] = {"sentences": sentences, "tables": {"": rows_of(table)}}
        if "scenario" in runs:
            part["title"] = f"The first scenario: {runs['scenario'].iloc[0]}"
            part["data"] = self._data_of(stage)
        return part | {"paragraphs": [with_policies_in_words(" ".join(caveats))]}

    def _own_findings(self, stage: str) -> dict[str, Any]:
        """What a stage has said. The text of a user's own stage stays as it is."""
        record, data = self.stages[stage], self._data_of(stage)
        worded = with_policies_in_words if stage in self.titles else str
        lines = [line for line in record["headline"].splitlines() if line != f"Data: {data}."]
        tables = {
            caption: [[worded(name), *cells] for name, *cells in rows]
            for caption, rows in record.get("tables", {}).items()
        }
        part = {"title": self.titles.get(stage, stage.replace("_", " ")), "data": data}
        part |= {"introduction": INTRODUCTIONS.get(stage, "")}
        return part | {"sentences": list(map(worded, lines)), "tables": tables}

    def findings(self) -> Iterator[dict[str, Any]]:
        told = {"02_prepare"}  # Its notes are among the assumptions.
        for stage, record in self.stages.items():
            name = _ONE_SCENARIO.get(stage)
            if name and (runs := self._saved(stage, name)) is not None:
                yield self._main_findings(stage, runs)
                told |= {"05_figures"} if stage == "04_policies" else set()
            elif stage == "07_study_tables" and self._study:
                sentences, table, caveats = scenario_findings(self._study)
                part = {"title": self.titles[stage], "sentences": sentences}
                yield part | {"tables": {"": rows_of(table)}, "paragraphs": [" ".join(caveats)]}
            elif (record["headline"] or record.get("tables")) and stage not in told:
                yield self._own_findings(stage)

    def figures(self) -> Iterator[tuple[str, str, str]]:
        for stage, record in self.stages.items():
            written = (
                re.fullmatch(r"figures/(.*)\.png", file) for file in record.get("outputs", ())
            )
            texts = record.get("findings", {match[1]: "" for match in written if match})
            for name, text in texts.items():
                file = self.root / "figures" / f"{name}.png"
                if name.startswith(_SHOWN_ELSEWHERE) or not file.is_file():
                    continue
                is_map = file.with_suffix(".html").exists()
                if is_map and stage in self.with_single_trips:
                    continue
                title = FIGURE_TITLES.get(name, name.replace("_", " ").capitalize())
                text = with_policies_in_words(text) if stage in self.titles else text
                yield title, text, base64.b64encode(file.read_bytes()).decode()

    def _accounts(self, record: Record) -> dict[str, Any]:
        for file in (self.root / name for name in record.get("outputs", ())):
            if file.name in ("cleaning.csv", "study_cleaning.csv") and file.is_file():
                try:  # A spreadsheet may have saved it again, with another delimiter.
                    table = read_table(
                        Source(file), Sought({"step", "rows"}.__contains__, {}, ""), []
                    )
                    counts = pd.Series(numbers_in(table["rows"]), table["step"])
                    rows = counts.dropna().astype(int).to_frame("rows")
                except (ValueError, KeyError):
                    problem = f"{file.name} has been changed and cannot be read, so it is left out."
                    print(f"{file.parent}: {problem}", file=sys.stderr)
                    return {"unreadable": problem}
                rows = rows[rows["rows"] > 0].rename_axis("The trips").rename(index=str.capitalize)
                return {"accounts": rows_of(rows)}
        return {}

    def service(self) -> Iterator[tuple[str, Any]]:
        if "02_prepare" in self.stages:
            given = parameters_of(self.stages["02_prepare"])
            worded = settings_in_words(scenario_in(given))
            if given.get("volume") is None and self.stages.keys() & _TAKE_ALL_TRIPS:
                del worded[SETTINGS["volume"]]  # It differs between the questions, which give it.
            yield from worded.items()
        elif self._study:
            first = next(iter(self._study.outcomes))
            yield from settings_in_words(self._study.scenarios[first]).items()

    def sources(self) -> Iterator[dict[str, Any]]:
        for stage, record in self.stages.items():
            if not record["inputs"] and (data := self._data_of(stage)):
                notes = record["facts"].get("notes", ())
                yield {"data": data, "notes": notes} | self._accounts(record)

    def changed(self) -> Iterator[tuple[str, str, Any]]:
        for stage, record in self.stages.items():
            for name, value in unshipped(stage, record["parameters"]).items():
                if name not in FREE:
                    yield (
                        stage,
                        name,
                        ", ".join(map(str, value)) if isinstance(value, list) else value,
                    )

    def page(self) -> str:
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(TEMPLATES),
            autoescape=True,
            finalize=self._without_paths,
            trim_blocks=True,
        )
        parts = (self.findings, self.figures, self.sources, self.service, self.changed)
        shown: dict[str, list[Any]] = {part.__name__: list(part()) for part in parts}
        records, given = self.stages.values(), self.root / _GIVEN_TITLE
        # The page asks one question if that is all that the folder holds, beside its inputs.
        asked = [stage for stage in self.stages if _place_of(stage) < 2]
        question = self.titles[asked[0]] if len(asked) == 1 and asked[0] in INTRODUCTIONS else ""
        return templates.get_template("report.html").render(
            shown,
            title=given.read_text("utf-8") if given.is_file() else question or TITLE,
            question=question,
            terms=terms_in(str([shown["findings"], [figure[:2] for figure in shown["figures"]]])),
            data=[self._data_of(stage) for stage in self.stages],
            riders_can_decline=any(each["facts"].get("has_tolerances") for each in records),
            left_out=self.left_out,
            superseded=self.superseded,
            version=__version__,
        )


def _write(report: _Report) -> Path:
    page, written = report.page(), Records(report.root).written
    write_text(path := written.claim(REPORT), page)
    written.seal(REPORT)
    return path


def renew_report(root: Path) -> None:
    """If a folder has a report of ridelib's, bring it up to date with the stages."""
    if (root / REPORT).exists() and Records(root).written.may_replace(REPORT):
        _write(_Report(root))


def write_report(root: Path, title: str | None = None) -> Path:
    """Write `report.html` into a folder, for the stages that it holds, and return its path.

    The folder keeps a title, until another is given. An empty one brings back the usual.
    """
    report = _Report(root)
    if not report.stages:
        stale = f" These are unfinished or out of date: {', '.join(report.left_out)}."
        raise ValueError(
            f"{root} holds no results to report. Use ridelib run first, or name its folder with "
            f"--out.{stale if report.left_out else ''}"
        )
    if title is not None:
        written = Records(root).written
        written.require_free(REPORT)
        write_text(path := written.claim(_GIVEN_TITLE), title)
        written.seal(_GIVEN_TITLE)
        if not title.strip():
            path.unlink()
    return _write(report)
