"""What the command needs to know of a notebook's file: its stage and its parameters."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from ridelib._base.checks import one_of
from ridelib.pipeline.declared import OUR_NOTEBOOKS, parameter_line

_PACKAGE = Path(__file__).parent.parent
# A wheel holds the notebooks inside the package, and a checkout beside it.
NOTEBOOKS = (_PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent) / "notebooks"
# Stages that have no notebook of their own, and the notebook that runs each.
MERGED = {"07_study_tables": "06_study"}


class Expression(str):
    """The source of a value that only running the notebook would tell."""


def _code(cell: dict[str, Any]) -> ast.Module:
    """A cell as Python, with its magics translated. One that does not parse is empty."""
    try:
        return ast.parse(TransformerManager().transform_cell("".join(cell["source"])))
    except SyntaxError:
        return ast.parse("")


def _assignments(cell: dict[str, Any]) -> dict[str, ast.expr]:
    return {
        target.id: line.value
        for line in _code(cell).body
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value
        for target in (line.targets if isinstance(line, ast.Assign) else [line.target])
        if isinstance(target, ast.Name)
    }


def _value(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return Expression(ast.unparse(node))


@dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    stage: str  # The name that it gives `rl.Stage`, or else the file's.
    after: tuple[str, ...]
    parameters_cell: str
    saved: dict[str, Any]  # The values in that cell.

    def listing(self) -> str:
        """Its parameters with their meanings. A stage of one's own has those in its cell."""
        if self.stage not in OUR_NOTEBOOKS:
            return self.parameters_cell
        return "\n".join(parameter_line(name, value) for name, value in self.saved.items())

    @classmethod
    def read(cls, path: Path) -> "Notebook":
        try:
            every = json.loads(path.read_bytes())["cells"]
            cells = [cell for cell in every if cell["cell_type"] == "code"]
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} is not a notebook") from None
        tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", ())][:1]
        above = cells[: cells.index(tagged[0])] if tagged else []
        set_above = {name: node for cell in above for name, node in _assignments(cell).items()}
        # A line such as `trips = trips` makes a parameter of a variable from a cell above.
        saved = {
            name: _value(set_above.get(name, node) if ast.unparse(node) == name else node)
            for cell in tagged
            for name, node in _assignments(cell).items()
        }
        nodes = (node for cell in cells for node in ast.walk(_code(cell)))
        calls = (node for node in nodes if isinstance(node, ast.Call) and node.args)
        stage: Any = path.stem
        after: Any = ()
        for call in (call for call in calls if ast.unparse(call.func).split(".")[-1] == "Stage"):
            stage = _value(call.args[0])
            after = next(
                (_value(keyword.value) for keyword in call.keywords if keyword.arg == "after"), ()
            )
            break
        if isinstance(stage, Expression) or isinstance(after, Expression):
            raise ValueError(f"{path}: write out the names that rl.Stage is given, in quotes")
        source = "".join(tagged[0]["source"]) if tagged else ""
        first = "".join(every[0]["source"]).partition("\n")[0] if every else ""
        earlier = (after,) if isinstance(after, str) else tuple(after)
        return cls(path, re.sub(r"^#+ (\d+\. )?", "", first), str(stage), earlier, source, saved)


def notebooks_in(*folders: Path) -> dict[str, list[Notebook]]:
    """By stage, each notebook that is one. Those with the stage's own file name come first."""
    found: dict[str, list[Notebook]] = {}
    for path in (
        path for folder in dict.fromkeys(folders) for path in sorted(folder.glob("*.ipynb"))
    ):
        try:
            notebook = Notebook.read(path)
        except ValueError:
            continue  # It is named if anyone asks for it.
        found.setdefault(notebook.stage, []).append(notebook)
    return {
        stage: [copy for copy in found[stage] if copy.path.stem == stage][:1] or found[stage]
        for stage in sorted(found)
    }


def find_notebook(name: str, beside: Path | None = None) -> Notebook:
    """By its path, its file name, its stage or its stage's number."""
    beside = beside or NOTEBOOKS
    for path in (Path(name).expanduser(), beside / name, beside / f"{name}.ipynb"):
        if path.suffix == ".ipynb" and path.is_file():
            return Notebook.read(path.absolute())
    known = notebooks_in(beside, NOTEBOOKS)
    known = {stage: known[into] for stage, into in MERGED.items() if into in known} | known
    numbered = [stage for stage in known if name.isdigit() and re.match(f"0*{int(name)}_", stage)]
    stage = one_of("notebook", numbered[0] if numbered else name.removesuffix(".ipynb"), known)
    if len(known[stage]) > 1:
        files = " and ".join(notebook.path.name for notebook in known[stage])
        raise ValueError(f"{files} are each the stage {stage}. Name one of them {stage}.ipynb.")
    return known[stage][0]


def chain_to(notebook: Notebook, later: tuple[str, ...] = ()) -> list[Notebook]:
    """A notebook, after those that it needs."""
    if notebook.stage in later:
        raise ValueError(f"{notebook.stage} would come after itself")
    chain: dict[str, Notebook] = {}
    for name in notebook.after:
        earlier = chain_to(find_notebook(name, notebook.path.parent), (*later, notebook.stage))
        for needed in earlier:
            chain.setdefault(needed.stage, needed)
    return [*chain.values(), notebook]
