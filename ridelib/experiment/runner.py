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

from ridelib.checks import one_of
from ridelib.experiment.parameters import NOTEBOOKS, defaults_of, plain, understood
from ridelib.files import write_text

_KERNEL = "ridelib-batch"
_LINES_OF_CAUSE = 6


class NotebookFailed(ValueError):
    pass


def checked_parameters(notebooks: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """papermill only warns of a misspelt parameter, so check the names here."""
    known = {name: value for each in notebooks for name, value in defaults_of(each).items()}
    return {
        name: plain(understood(name, value, known[one_of("parameter", name, known)]))
        for name, value in given.items()
    }


@contextmanager
def _private_kernel(scratch: Path) -> Iterator[None]:
    """Offer this Python as a kernel, and keep Jupyter's own files out of the home folder."""
    spec = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        + ["--log-level=CRITICAL", "--HistoryManager.enabled=False"],
        "display_name": "Python 3",
        "language": "python",
    }
    write_text(scratch / "kernels" / _KERNEL / "kernel.json", json.dumps(spec))
    before = dict(os.environ)
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"):
        os.environ[name] = str(scratch)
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


def _execute(notebook: str, parameters: Mapping[str, Any], scratch: Path, kept: Path) -> None:
    draft = scratch / kept.name
    try:
        papermill.execute_notebook(
            NOTEBOOKS / kept.name,
            draft,
            {name: value for name, value in parameters.items() if name in defaults_of(notebook)},
            kernel_name=_KERNEL,
            progress_bar=False,
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr,
        )
    except papermill.PapermillExecutionError as error:
        cause = re.sub(r"\x1b\[[0-9;]*m", "", str(error.evalue)).splitlines()[:_LINES_OF_CAUSE]
        raise NotebookFailed(
            f"{notebook} stopped in cell {error.exec_count} with {error.ename}:\n  "
            + "\n  ".join(line[:1000] for line in cause)
            + f"\nThe notebook up to there is {kept}"
        ) from None
    except DeadKernelError:
        raise NotebookFailed(f"The kernel of {notebook} died. Memory may have run out.") from None
    finally:
        if draft.exists():  # Name the usual kernel, so that JupyterLab can run the copy.
            write_text(kept, draft.read_text(encoding="utf-8").replace(_KERNEL, "python3"))


def run_notebooks(notebooks: Sequence[str], parameters: Mapping[str, Any], out: Path) -> list[str]:
    """Run the notebooks in order, and return their headlines."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    headlines = []
    with _alone_in(out), tempfile.TemporaryDirectory() as scratch, _private_kernel(Path(scratch)):
        for step, notebook in enumerate(notebooks, 1):
            print(f"[{step}/{len(notebooks)}] {notebook}", file=sys.stderr, flush=True)
            began = time.monotonic()
            kept = out / "data" / "results" / "notebooks" / f"{notebook}.ipynb"
            _execute(notebook, {**parameters, "out": str(out)}, Path(scratch), kept)
            print(f"      done in {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)
            manifest = out / "data" / "processed" / f"{notebook}.json"
            headlines.append(json.loads(manifest.read_text(encoding="utf-8"))["headline"])
    return [headline for headline in headlines if headline]
