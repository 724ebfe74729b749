"""Sphinx's settings. `make docs` builds the README, the manual, the notebooks and the reference."""

import re
import shutil
from pathlib import Path
from typing import Any

from ridelib import __version__

ROOT = Path(__file__).parent.parent
_CONTENTS = {
    "Results": ("results", "beyond", "riders", "services"),
    "Your data": ("notebooks", "data", "sources", "cities", "streets"),
    "The services": ("model", "policies", "fleet", "operator", "pooling", "dispatching"),
    "More": ("planning", "interface", "glossary", "performance", "development"),
    "Notebooks": (),
    "Reference": ("reference",),
}

project, release = "ridelib", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
include_patterns += ["ridelib/resources/README.md"]
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # They are shown as saved.
autodoc_typehints = "none"  # The docstrings say what each parameter is.
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # Or the words before a colon would pass for a type.
html_theme, html_title = "furo", f"ridelib {__version__}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    """The README is the site's first page. On its own it has no use for a table of contents."""
    if name != root_doc:
        return
    pages = {title: [f"docs/{page}" for page in names] for title, names in _CONTENTS.items()}
    pages["Notebooks"] = [
        f"notebooks/{path.stem}" for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    ]
    pages["Reference"] += ["ridelib/resources/README", "CHANGELOG"]
    for title, names in pages.items():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {title}", *names, "```", ""]
        source[0] += "\n".join(lines)


def _keep_per_cent_together(app: Any, name: str, source: list[str]) -> None:
    """A narrow cell would break between a number and its sign."""
    if name.startswith("docs/"):
        source[0] = re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", source[0])


def _write_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("source-read", _keep_per_cent_together)
    app.connect("build-finished", _write_index)
