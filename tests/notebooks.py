"""Running notebooks as a user would with plain papermill: by its command, or from Python."""

import json
import subprocess
import sys
from pathlib import Path

from papermill import execute_notebook

ROOT = Path(__file__).parent.parent


def papermill(notebook, folder, **parameters):
    command = [sys.executable, "-m", "papermill", notebook, f"done {notebook.name}"]
    command += ["--no-request-save-on-cell-execute", "-y", json.dumps(parameters)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def execute(notebook, folder, **parameters):
    quick = {"progress_bar": False, "request_save_on_cell_execute": False}
    execute_notebook(notebook, folder / f"done {notebook.name}", parameters, cwd=folder, **quick)
