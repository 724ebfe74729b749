"""`ridelib fetch`: one checked file a day, and the zones' polygons."""

import datetime as dt
import itertools
import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ridelib._base import checks
from ridelib._base.files import atomic
from ridelib._base.progress import progress_bar
from ridelib.io.fetching.providers import (
    AZURE_URL,
    SOCRATA_URL,
    from_azure,
    from_socrata,
    parts_folder,
)
from ridelib.io.fetching.web import BY_HAND, FetchError, Web
from ridelib.io.gis import read_features
from ridelib.io.trips.zones import Zones

SOURCES = {"azure": (from_azure, AZURE_URL), "socrata": (from_socrata, SOCRATA_URL)}
ZONES_URL = "https://d37ci6vzurychx.cloudfront.net/misc/taxi_zones.zip"
# A usual day of 2015 has several hundred thousand trips.
MIN_ROWS = 100_000


def _rows_in(path: Path) -> int:
    try:
        return int(pq.read_metadata(path).num_rows)
    except (OSError, pa.ArrowException):
        return 0


def _check(table: pa.Table, day: dt.date, min_rows: int) -> None:
    if len(table) < min_rows:
        raise FetchError(
            f"The source has {len(table):,} trips for {day}, and at least {min_rows:,} were "
            "expected. Try the other --source. If the day was that quiet, lower --min-rows."
        )
    if not pc.any(pc.not_equal(table["pickup_longitude"], 0)).as_py():
        raise FetchError(
            f"The trips of {day} have no coordinates; the TLC's records have had zone ids alone "
            f"since mid-2016. {BY_HAND}"
        )


def fetch_trips(
    folder: Path,
    first_day: str,
    last_day: str,
    source: str = "azure",
    url: str | None = None,
    min_rows: int = MIN_ROWS,
) -> list[Path]:
    """Get the days that `folder` does not have yet, and return the files of all of them."""
    first, last = checks.day_range("--from", first_day, "--to", last_day)
    assert first is not None and last is not None
    min_rows = checks.whole("--min-rows", min_rows, 1)
    service, usual_url = SOURCES[checks.one_of("source", source, SOURCES)]
    token = os.environ.get("SOCRATA_APP_TOKEN") if source == "socrata" else None
    web = Web({"X-App-Token": token} if token else {})

    days = [dt.date(1970, 1, 1) + dt.timedelta(day) for day in range(first, last + 1)]
    files = {day: folder / f"yellow_{day}.parquet" for day in days}
    missing = [day for day in days if _rows_in(files[day]) < min_rows]
    with progress_bar("Days", len(days), "day", len(days) - len(missing)) as bar:
        for month, wanted in itertools.groupby(missing, lambda day: day.replace(day=1)):
            parts = parts_folder(folder, source, month)
            for day, table in service(web, (url or usual_url).rstrip("/"), list(wanted), parts):
                _check(table, day, min_rows)
                with atomic(files[day]) as draft:
                    pq.write_table(table, draft)
                bar.update()
            shutil.rmtree(parts)
    for left_over in folder.glob(f".parts-{source}-*"):
        shutil.rmtree(left_over)
    return list(files.values())


def fetch_zones(folder: Path, url: str | None = None) -> Path:
    path = folder / "taxi_zones.zip"
    with atomic(path) as draft:
        parts = folder / ".parts-zones"
        parts.mkdir(exist_ok=True)
        Web().download(url or ZONES_URL, parts).replace(draft)
        shutil.rmtree(parts)
        try:
            Zones(read_features(draft), path.name)
        except ValueError:
            raise FetchError(f"{url or ZONES_URL} did not send the zones' shapefile.") from None
    return path
