"""What goes wrong around long runs: full disks, damaged caches, lost ports, code pages."""

import errno
import io
import os
import socket
import subprocess
import sys

import pandas as pd
import pytest
from jupyter_client.provisioning import LocalProvisioner

from ridelib._base.files import atomic
from ridelib.cli import main
from ridelib.pipeline.notebooks import find_notebook
from ridelib.pipeline.runner import run_notebooks
from tests.notebooks import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="Needs /dev/full")
@pytest.mark.parametrize(
    "write", [lambda f: f.write_text("a"), pd.DataFrame({"a": [1]}).to_parquet]
)
def test_a_full_disk_names_the_file(tmp_path, write):
    with pytest.raises(OSError, match="No space left.*runs.csv") as caught:  # noqa: SIM117
        with atomic(tmp_path / "runs.csv") as draft:
            draft.symlink_to("/dev/full")
            write(draft)
    assert caught.value.errno == errno.ENOSPC and not list(tmp_path.iterdir())


def test_a_damaged_cache_is_compiled_again(tmp_path):
    def hits():
        code = "import numpy; from ridelib.fleet.chaining import taxis_of as f; "
        code += "f(numpy.array([-1])) == 0 and "
        command = [sys.executable, "-c", code + "print(sum(f.stats.cache_hits.values()))"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return int(subprocess.check_output(command, env=environment, cwd=ROOT))

    hits()
    (file,) = tmp_path.rglob("*.nb?")
    file.write_bytes(file.read_bytes()[:-900] + bytes(900))
    assert [hits(), hits()] == [0, 1]


@pytest.mark.slow
def test_a_kernel_that_loses_its_port_is_started_again(tmp_path, monkeypatch, capfd):
    launch, taken = LocalProvisioner.launch_kernel, []

    async def racing(self, *arguments, **options):
        if not taken:
            taken.append(socket.create_server(("127.0.0.1", self.connection_info["shell_port"])))
        return await launch(self, *arguments, **options)

    monkeypatch.setattr(LocalProvisioner, "launch_kernel", racing)
    run_notebooks([find_notebook("01_idea")], {}, tmp_path)
    taken[0].close()
    printed = capfd.readouterr().err
    assert "Starting it again" in printed and "Traceback" not in printed


def test_output_under_a_windows_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["notebook", "--list"]) == 0
    print("α = 0.3 gains −5 % in Zürich", flush=True)
    assert stream.buffer.getvalue().decode("cp1252").endswith("alpha = 0.3 gains -5 % in Zürich\n")
