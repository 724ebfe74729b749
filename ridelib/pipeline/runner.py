"""Running notebooks with papermill, in this Python and with no registered kernel."""

import json
import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import papermill
from filelock import FileLock, Timeout
from nbclient.exceptions import DeadKernelError

from ridelib._base.checks import one_of
from ridelib._base.files import about, write_text
from ridelib._base.progress import NO_TERMINAL
from ridelib.data.provenance import plain
from ridelib.io.trips.report import IN_COMMAND
from ridelib.pipeline.declared import is_ours, unshipped
from ridelib.pipeline.notebooks import MERGED, Expression, Notebook
from ridelib.pipeline.parameters import check, parse_parameter, parse_text
from ridelib.pipeline.records import NOTICE, Records, executed_copy
from ridelib.pipeline.written import NotOurs

_KERNEL = "ridelib-batch"
_LINES_OF_CAUSE, _STARTS = 6, 4
# Jupyter picks free ports, and another process may take one before the kernel does.
_LAUNCHER = """
import os, sys, zmq
del sys.path[0]
from ipykernel.kernelapp import launch_new_instance
try:
    launch_new_instance()
except zmq.ZMQError:
    os._exit(1)
"""


class NotebookFailed(ValueError):
    pass


def checked_parameters(notebooks: Sequence[Notebook], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given parameters as they were meant. papermill would only warn of a misspelt name."""
    known = {name for notebook in notebooks for name in notebook.saved}
    for name in given:
        one_of("parameter", name, sorted(known))
    parsed = {}
    for notebook in notebooks:
        values = {name: given.get(name, value) for name, value in notebook.saved.items()}
        ours = {
            name: parse_parameter(name, value)
            for name, value in values.items()
            if is_ours(name, notebook.stage) and not isinstance(value, Expression)
        }
        check(ours)
        for name in given.keys() & values.keys() - {"out"}:
            listed = isinstance(notebook.saved[name], list)
            parsed[name] = plain(ours[name] if name in ours else parse_text(values[name], listed))
    return parsed


def changed_settings(notebooks: Sequence[Notebook], given: Mapping[str, Any]) -> list[str]:
    """Every setting that differs from the shipped one, and where it comes from."""
    lines = []
    for notebook in notebooks:
        values = {name: given.get(name, value) for name, value in notebook.saved.items()}
        for name, value in unshipped(notebook.stage, values).items():
            source = "given" if name in given else f"saved in {notebook.path.name}"
            lines.append(f"{name} = {value!r} ({source})")
    return list(dict.fromkeys(lines))


@contextmanager
def _private_kernel(scratch: Path) -> Iterator[None]:
    """Offer this Python as a kernel, and keep Jupyter's own files out of the home folder."""
    spec = {
        "argv": [sys.executable, "-c", _LAUNCHER, "-f", "{connection_file}"]
        + ["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        "display_name": "Python 3",
        "language": "python",
    }
    write_text(scratch / "kernels" / _KERNEL / "kernel.json", json.dumps(spec))
    before = dict(os.environ)
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        os.environ[name] = str(scratch)
    # The second quiets the debugger of an older ipykernel.
    os.environ[IN_COMMAND] = os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"
    if not sys.stderr.isatty():
        os.environ[NO_TERMINAL] = "1"
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@contextmanager
def _alone_in(out: Path) -> Iterator[None]:
    """Take turns, so that two runs in one folder never mix their tables."""
    (out / "data").mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / "data" / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Another run is using {out}. Waiting for it to end.", file=sys.stderr)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _start_and_run(notebook: Notebook, parameters: Mapping[str, Any], draft: Path) -> None:
    for start in range(1, _STARTS + 1):
        try:
            papermill.execute_notebook(
                notebook.path,
                draft,
                {name: value for name, value in parameters.items() if name in notebook.saved},
                kernel_name=_KERNEL,
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=sys.stderr,
                store_widget_state=False,  # The explorer's maps are not for passing on.
            )
            return
        except RuntimeError as error:
            if not re.match("Kernel (died before replying|didn't respond)", str(error)):
                raise
            if start == _STARTS:
                raise NotebookFailed(
                    f"The kernel of {notebook.stage} did not start in {start} tries: {error}"
                ) from None
            print("      The kernel did not start. Starting it again.", file=sys.stderr)
        except OSError as error:
            raise about(error, draft) from None


def _execute(notebook: Notebook, parameters: Mapping[str, Any], scratch: Path, kept: Path) -> None:
    draft = scratch / kept.name
    try:
        _start_and_run(notebook, parameters, draft)
    except papermill.PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[0-9;]*m", "", str(error.evalue)).splitlines()[:_LINES_OF_CAUSE]
        raise NotebookFailed(
            f"{notebook.stage} stopped in cell {error.exec_count} with {error.ename}:\n  "
            + "\n  ".join(line[:1000] for line in cause)
            + f"\nThe notebook up to there is {kept}"
        ) from None
    except DeadKernelError:
        died = f"The kernel of {notebook.stage} died. Memory may have run out."
        raise NotebookFailed(died) from None
    finally:
        if draft.exists():  # Name the usual kernel, so that JupyterLab can run the copy.
            write_text(kept, draft.read_text(encoding="utf-8").replace(_KERNEL, "python3"))


def _require_free_copy(notebook: Notebook, records: Records) -> None:
    kept = executed_copy(notebook.stage)
    if (records.root / kept).resolve() == notebook.path.resolve():
        raise NotOurs(f"{notebook.path} would be replaced by its own run. Copy it elsewhere first.")
    records.written.require_free(kept)


def run_notebooks(
    notebooks: Sequence[Notebook], parameters: Mapping[str, Any], out: Path
) -> list[str]:
    """Run the notebooks in order, and return their headlines."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    headlines, records = [], Records(out)
    with _alone_in(out), tempfile.TemporaryDirectory() as scratch, _private_kernel(Path(scratch)):
        for notebook in notebooks:
            _require_free_copy(notebook, records)
        try:
            for step, notebook in enumerate(notebooks, 1):
                print(f"[{step}/{len(notebooks)}] {notebook.stage}", file=sys.stderr, flush=True)
                began = time.monotonic()
                kept = records.written.claim(executed_copy(notebook.stage))
                try:
                    _execute(notebook, {**parameters, "out": str(out)}, Path(scratch), kept)
                finally:
                    records.written.seal(executed_copy(notebook.stage))
                print(f"      done in {time.monotonic() - began:.0f} s", file=sys.stderr)
                merged = [stage for stage, into in MERGED.items() if into == notebook.stage]
                for record in map(records.read, [notebook.stage, *merged]):
                    if isinstance(record, dict):
                        headlines.append(record["headline"])
        finally:
            if records.outdated():
                notice = out / "figures" / NOTICE
                print(f"Some files are not those of this run: see {notice}", file=sys.stderr)
    return [headline for headline in headlines if headline]
