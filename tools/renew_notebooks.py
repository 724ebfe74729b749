"""Run the notebooks with their default parameters, and save their outputs into them.

Usage: python tools/renew_notebooks.py [NUMBER ...]
"""

import base64
import io
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from PIL import Image

from ridelib.pipeline.notebooks import NOTEBOOKS, Notebook, chain_to, find_notebook
from ridelib.pipeline.runner import run_notebooks

# These size fleets, which takes long for all of New York. The gains of the last need many trips.
_TRIPS_PER_DAY = {"14_fleet": 10_000, "15_services": 10_000, "16_riders": 100_000}
_EXACT_COLOURS = 32  # The commonest of a picture.
_WIDGET = "application/vnd.jupyter.widget-view+json"


def _smaller(picture: str) -> str:
    """With 256 colours, a picture looks the same and weighs a third."""
    with Image.open(io.BytesIO(base64.b64decode(picture))) as image:
        full = image.convert("RGB")
    # This method keeps rare colours, such as that of a key in a legend, but tints large areas.
    fewer = full.quantize(256 - _EXACT_COLOURS, Image.Quantize.MAXCOVERAGE)
    palette, places, pixels = fewer.getpalette() or [], np.array(fewer), np.array(full)
    counted = full.getcolors(full.width * full.height) or []
    for _, colour in sorted(counted, reverse=True)[:_EXACT_COLOURS]:
        places[(pixels == colour).all(axis=2)] = len(palette) // 3
        palette += np.ravel(colour).tolist()
    fewer, file = Image.fromarray(places), io.BytesIO()
    fewer.putpalette(palette)
    fewer.save(file, "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def _kept(outputs: list[Any]) -> list[Any]:
    """Without progress bars, widgets and the pages of maps. Their pictures stay."""
    kept: list[Any] = []
    for output in outputs:
        data = output.get("data", {})
        if output.get("name") == "stderr" or _WIDGET in data:
            continue
        if "image/png" in data:
            data.pop("text/html", None)
            data["image/png"] = _smaller(data["image/png"])
            output["metadata"].setdefault("image/png", {"width": 640})
        if "text" in output and kept and "text" in kept[-1]:
            kept[-1]["text"] += output["text"]
        else:
            kept.append(output)
    return kept


def save_outputs(executed: Path, path: Path) -> None:
    """Copy the outputs alone, and so none of papermill's cells, times and paths."""
    notebook, done = nbformat.read(path, 4), nbformat.read(executed, 4)
    outputs = {cell["id"]: cell.get("outputs") for cell in done.cells}
    code = [cell for cell in notebook.cells if cell["cell_type"] == "code"]
    for count, cell in enumerate(code, 1):
        cell["execution_count"], cell["outputs"] = count, _kept(outputs[cell["id"]])
        for output in cell["outputs"]:
            if "execution_count" in output:
                output["execution_count"] = count
    nbformat.write(notebook, path)


def renew(wanted: list[Notebook], demand: dict[str, int]) -> None:
    chain = {needed.stage: needed for notebook in wanted for needed in chain_to(notebook)}
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "ridelib")
        for notebook in chain.values():
            run_notebooks([notebook], demand if notebook.stage == "02_prepare" else {}, out)
            if notebook in wanted:
                save_outputs(out / "data/results/notebooks" / notebook.path.name, notebook.path)


def main(names: list[str]) -> None:
    names = names or [path.stem for path in sorted(NOTEBOOKS.glob("*.ipynb"))]
    wanted = [find_notebook(name) for name in names]
    for count in dict.fromkeys(_TRIPS_PER_DAY.get(notebook.stage) for notebook in wanted):
        alike = [notebook for notebook in wanted if _TRIPS_PER_DAY.get(notebook.stage) == count]
        renew(alike, {"synthetic_trips_per_day": count} if count else {})


if __name__ == "__main__":
    main(sys.argv[1:])
