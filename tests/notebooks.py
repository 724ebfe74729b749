"""Running notebooks as a user would with plain papermill."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def papermill(notebook, folder, **parameters):
    command = [sys.executable, "-m", "papermill", notebook, f"done {notebook.name}"]
    command += ["--no-request-save-on-cell-execute", "-y", json.dumps(parameters)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def execute(notebook, folder, **parameters):
    done = papermill(notebook, folder, **parameters)
    assert done.returncode == 0, f"{notebook.name}: {done.stderr[-3000:]}"
