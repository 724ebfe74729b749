"""A sheet of a workbook as CSV text, so that one reader serves both."""

import csv
import datetime as dt
import io

from python_calamine import CalamineError, CalamineWorkbook

from ridelib._base.checks import quoted
from ridelib._base.paths import FileProblem
from ridelib.data.tables import cell_text
from ridelib.io.sources import Source, chosen_layer

# A zip archive of other files has been opened by now, so what is left is .xlsx or .ods.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _cell(value: object) -> str | None:
    """Sheets hold times as fractions of a day, so they come a little off the whole second."""
    if isinstance(value, dt.datetime):
        return f"{value + dt.timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell_text(value)


def sheets_as_text(source: Source, wanted: str | None) -> dict[str, bytes]:
    """The wanted sheet, or else all that are not empty."""
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.content()))
        names = book.sheet_names
        for name in names if wanted is None else [chosen_layer(names, wanted, "sheet")]:
            text, rows = io.StringIO(), book.get_sheet_by_name(name).to_python(False)
            csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
            if rows:
                sheets[name] = text.getvalue().encode()
    except CalamineError as error:
        raise FileProblem(
            f"is no workbook that can be read ({quoted(str(error), 99)}). Save the sheet as CSV."
        ) from None
    return sheets
