"""What `read_trips` says that it has read."""

import html
import os
import sys
from typing import Any

from ridelib._base.progress import in_notebook

# Set by the command, which hands on what notebooks print, and not what they display.
IN_COMMAND = "RIDELIB_COMMAND"
_ROWS = {"columns": "Columns", "times": "Times", "where": "Place"}


class Report(dict[str, Any]):
    """`read`, `kept`, `dropped` by reason, `columns` by field, `times`, `where` and `notes`."""

    def counts(self) -> str:
        dropped = ", ".join(f"{n:,} {reason}" for reason, n in self["dropped"].items() if n)
        read = f"{self['read']:,} {self.get('unit', 'rows')}"
        return f"Read {read}, kept {self['kept']:,}, dropped {dropped or 'none'}."

    def __str__(self) -> str:
        columns = ", ".join(f"{field} = {name}" for field, name in self["columns"].items())
        facts = {**self, "columns": columns}
        lines = [f"{label}: {facts[key]}." for key, label in _ROWS.items() if facts[key]]
        return "\n".join([self.counts(), *lines, *self["notes"]])

    def _repr_html_(self) -> str:
        rows = [("Rows", self.counts()), *self["columns"].items()]
        rows += [(_ROWS[key], self[key]) for key in ("times", "where") if self[key]]
        rows += [("Note", note) for note in self["notes"]]
        left = 'style="text-align:left"'
        cells = (
            f"<tr><th>{html.escape(k)}</th><td {left}>{html.escape(v)}</td></tr>" for k, v in rows
        )
        return f"<table>{''.join(cells)}</table>"

    def show(self) -> None:
        if in_notebook() and IN_COMMAND not in os.environ:
            both = {"text/html": self._repr_html_(), "text/plain": str(self)}
            sys.modules["IPython"].display.display(both, raw=True)
        else:
            print(self, file=sys.stderr)
