"""One page to pass on: the findings, figures and assumptions of all stages in a folder."""

import base64
import csv
import html
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from ridelib._base.files import RESOURCES, write_text
from ridelib._base.version import __version__
from ridelib.pipeline.findings import plain_findings
from ridelib.pipeline.notebooks import NOTEBOOKS, notebooks_in
from ridelib.pipeline.parameters import FREE, PATHS, scenario_in, unshipped
from ridelib.pipeline.records import (
    REPORT,
    Record,
    Records,
    StaleInput,
    has_real_trips,
    is_superseded,
    parameters_of,
)
from ridelib.scenario import MEANINGS, SCENARIO_FIELDS
from ridelib.study.readable import heading_of, readable
from ridelib.study.report import sweep_of

_ONLY_FOR_LEARNING = ("00_index", "01_idea")  # They run on toy data.
_FOLDERS_OF_A_PATH = re.compile(r"(?<![\w.:/%)])(?:[A-Za-z]:|~)?[/\\](?:[^\s/\\'\"<>]+[/\\])+")
_INTRODUCTION = (
    "Taxi riders who walk a few minutes to a meeting point can share a ride with no detour. This "
    "report replays taxi trips as if their riders had been offered that. The paper's policy "
    "chooses the points with later requests in mind, and is compared with choosing the nearest."
)
_CREDIT = (
    f"Made with ridelib {__version__}. The method is from Dieter, Stumpe, Ulmer and Schryen, "
    "Anticipatory Assignment of Passengers to Meeting Points for Taxi-Ridesharing, Transportation "
    "Research Part D. All figures are simulated, and assume that every rider accepts the offer."
)
_FIGURE_TITLES = {
    "demand_in_time": "When people travel, and the lead times of their requests",
    "demand_in_space": "Where trips start and end",
    "figure5_meeting_points": "The meeting points",
    "streets_network": "The streets",
    "top_pairs": "The routes that were most popular in the past",
    "figure6_gain": "What looking ahead gains, for each weight of the policy",
    "figure7_points": "Where each part of the policy sends people",
    "shared_flows": "Where sharing saves the most",
    "unserved": "Who gets no offer",
    "study_sheet": "The gain in each scenario",
    "readings": "Other readings of the paper, against its tables",
    "causes": "What else moves the gain",
    "beyond_delay": "Saved distance against waiting",
    "beyond_bound": "Each policy against the best that hindsight allows",
    "beyond_notice": "The price of telling riders early",
    "beyond_lead_time": "How long ahead riders must book",
    "placement_counts": "What more meeting points buy",
    "placement_change": "Who gains and who loses service",
    "fleet_curve": "Service against the size of the fleet",
    "services": "Km against riders' time, for each service",
}
_SHOWN_ELSEWHERE = ("figure7_pickup", "figure7_dropoff", "study/", "explorer/")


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


class _Report:
    """Every text reaches the page through `_tag` or `_table`, which escape it and cut paths."""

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
        paths = {str(root), *(path for each in self.stages.values() for path in _paths_in(each))}
        self.paths = sorted(paths, key=len, reverse=True)
        self.titles = {stage: found[0].title for stage, found in notebooks_in(NOTEBOOKS).items()}
        self.titles["07_study_tables"] = "The study's scenarios"

    def _without_paths(self, value: Any) -> str:
        text = str(value)
        for path in self.paths:
            text = text.replace(path, _file_name(path)) if _file_name(path) else text
        return _FOLDERS_OF_A_PATH.sub("", text)

    def _tag(self, name: str, text: Any, kind: str = "") -> str:
        opening = f'{name} class="{kind}"' if kind else name
        return f"<{opening}>{html.escape(self._without_paths(text))}</{name}>"

    def _table(self, rows: Iterable[Iterable[Any]], kind: str) -> str:
        head, *body = rows
        lines = ["".join(self._tag("th", cell) for cell in head)]
        lines += ["".join(self._tag("td", cell) for cell in row) for row in body]
        return f'<table class="{kind}">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'

    def _numbers(self, table: pd.DataFrame) -> str:
        shown = readable(table).reset_index()
        return self._table([shown.columns, *shown.to_numpy()], "numbers")

    def _title(self, stage: str) -> str:
        return self.titles.get(stage, stage.replace("_", " "))

    def _data_of(self, stage: str) -> str:
        return str(self.stages[stage]["facts"].get("data", ""))

    def _runs(self, stage: str) -> pd.DataFrame | None:
        """The runs of one scenario that a stage has saved, if they have Nearest and Weighted."""
        for name in ("runs", "study_whole"):
            for file in self.stages[stage]["files"]:
                if stage in ("04_policies", "06_study") and Path(file).stem == name:
                    runs = pd.read_parquet(self.root / file)
                    has_both = len(sweep_of(runs)) and "Nearest" in set(runs["policy"])
                    return runs if has_both and runs["requests"].sum() else None
        return None

    def findings(self) -> Iterator[str]:
        told = {"02_prepare"}  # Its notes are among the assumptions.
        for stage, record in self.stages.items():
            if (runs := self._runs(stage)) is not None:
                alphas = record["parameters"].get("alphas", ())
                sentences, table, caveats = plain_findings(runs, len(alphas))
                if "scenario" in runs:
                    yield self._tag("h3", f"The study's scenario {runs['scenario'].iloc[0]}")
                    yield self._tag("p", f"Data: {self._data_of(stage)}.", "small")
                items = "".join(self._tag("li", sentence) for sentence in sentences)
                yield f'<ul class="findings">{items}</ul>'
                yield self._numbers(table)
                yield self._tag("p", " ".join(caveats))
                told |= {"05_figures"} if stage == "04_policies" else set()
            elif record["headline"] and stage not in told:
                yield self._tag("h3", self._title(stage))
                yield from (self._tag("p", line) for line in record["headline"].splitlines())

    def figures(self) -> Iterator[str]:
        inputs = ("02_prepare", "03_popularity")
        for stage in sorted(self.stages, key=lambda stage: stage in inputs):  # Results come first.
            record = self.stages[stage]
            written = (
                re.fullmatch(r"figures/(.*)\.png", file) for file in record.get("outputs", ())
            )
            texts = record.get("findings", {match[1]: "" for match in written if match})
            for name, text in texts.items():
                file = self.root / "figures" / f"{name}.png"
                if name.startswith(_SHOWN_ELSEWHERE) or not file.is_file():
                    continue
                is_map = file.with_suffix(".html").exists() or name == "figure7_points"
                if is_map and stage in self.with_single_trips:
                    continue
                title = _FIGURE_TITLES.get(name, name.replace("_", " ").capitalize())
                source = f"data:image/png;base64,{base64.b64encode(file.read_bytes()).decode()}"
                image = f'<img src="{source}" alt="{html.escape(title)}">'
                yield f"<figure>{self._tag('h3', title)}{self._tag('p', text)}{image}</figure>"

    def _accounts(self, record: Record) -> Iterator[str]:
        for file in (self.root / name for name in record.get("outputs", ())):
            if file.name in ("cleaning.csv", "study_cleaning.csv") and file.is_file():
                try:  # A spreadsheet may have saved it again, with another delimiter.
                    options = {"encoding": "utf-8-sig", "encoding_errors": "replace"}
                    table = pd.read_csv(file, sep=None, engine="python", **options)
                    rows = table.set_index("step")[["rows"]].dropna().astype(int)
                except (ValueError, KeyError, csv.Error):
                    problem = f"{file.name} has been changed and cannot be read, so it is left out."
                    print(f"{file.parent}: {problem}", file=sys.stderr)
                    yield self._tag("p", problem, "warning")
                    continue
                rows = rows[rows["rows"] > 0]
                yield self._numbers(rows.rename_axis("The trips").rename(index=str.capitalize))

    def _service(self, record: Record) -> str:
        values = scenario_in(parameters_of(record))._settings()
        rows = [("The service", "Value", "Meaning")]
        for name in (name for name in SCENARIO_FIELDS if name in values):
            heading, value = heading_of(name), values[name]
            if isinstance(value, bool):
                value = "yes" if value else "no"
            elif isinstance(value, int | float):
                value = f"{heading.factor * value:,g}"
            elif isinstance(value, tuple):
                value = "{:,} to {:,}".format(*value)
            rows.append((heading.text, value, MEANINGS[name]))
        return self._table(rows, "words")

    def assumptions(self) -> Iterator[str]:
        changed = [("Step", "Setting that was changed", "Value")]
        for stage, record in self.stages.items():
            if not record["inputs"] and self._data_of(stage):
                yield self._tag("h3", f"Data: {self._data_of(stage)}")
                yield from (self._tag("p", note) for note in record["facts"].get("notes", ()))
                yield from self._accounts(record)
            if stage == "02_prepare":
                yield self._service(record)
            for name, value in unshipped(stage, record["parameters"]).items():
                shown = ", ".join(map(str, value)) if isinstance(value, list) else value
                changed += [] if name in FREE else [(stage, name, shown)]
        if len(changed) > 1:
            yield self._table(changed, "words")

    def page(self) -> str:
        names = [self._data_of(stage) for stage in self.stages]
        title = "Sharing taxis from meeting points"
        parts = [self._tag("h1", title)]
        parts += [self._tag("p", f"Data: {name}.", "data") for name in names[:1] if name]
        if any("synthetic" in name for name in names):
            warning = "This rests on synthetic data. It shows the method, and is no evidence."
            parts.append(self._tag("p", warning, "warning"))
        if self.left_out:
            warning = (
                f"Left out, since they are unfinished or out of date: {', '.join(self.left_out)}."
            )
            parts.append(self._tag("p", warning, "warning"))
        if self.superseded:
            warning = (
                f"Made by an earlier ridelib, whose defaults differ: {', '.join(self.superseded)}. "
                "Run them again before you use their figures."
            )
            parts.append(self._tag("p", warning, "warning"))
        parts.append(self._tag("p", _INTRODUCTION))
        sections = {
            "Findings": [*self.findings()] or [self._tag("p", "No policy has been run yet.")],
            "Figures": [*self.figures()],
            "Data and assumptions": [*self.assumptions()],
        }
        for heading, content in sections.items():
            parts += [self._tag("h2", heading), *content] if content else []
        parts.append(self._tag("footer", _CREDIT))
        style = (RESOURCES / "report.css").read_text("utf-8")
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<link rel="icon" href="data:,">{self._tag("title", title)}<style>{style}</style>'
        )
        body = "\n".join(parts)
        return (
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'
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


def write_report(root: Path) -> Path:
    """Write `report.html` into a folder, for the stages that it holds, and return its path."""
    report = _Report(root)
    if not report.stages:
        stale = f" These are unfinished or out of date: {', '.join(report.left_out)}."
        raise ValueError(
            f"{root} holds no results to report. Use ridelib run first, or name its folder with "
            f"--out.{stale if report.left_out else ''}"
        )
    return _write(report)
