"""`Fleet`: vehicles that start at given places, and work given shifts."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.arrays import Flags, Ints
from ridelib._base.checks import whole
from ridelib._base.digests import EqualByDigest, digest
from ridelib._base.files import PathLike
from ridelib._base.paths import file_settings
from ridelib.data.frames import plain_table, takes_tables
from ridelib.data.tables import point_arrays, trip_arrays
from ridelib.fleet.columns import by_field, values_of
from ridelib.fleet.timetable import Timetable, timetable_of, vehicle_name

MOST_TAXIS = 50_000
SPREAD = "spread"
AT_REQUESTS_ENDS = "where the requests end"
_OF_A_VEHICLE = ("count", "seats", "wheelchairs")


def _vehicle_numbers(rows: pd.DataFrame) -> Ints:
    """In order of first appearance. A row with no id is a vehicle of its own."""
    own, keys = np.arange(len(rows)), rows.filter(["id", "taxi"])
    if keys.columns.empty:
        return own
    keys = keys.assign(alone=np.where(keys.isna().any(axis=1), own, -1)).astype(str)
    numbers: Ints = pd.factorize(pd.MultiIndex.from_frame(keys))[0]
    # The tables of two fleets that are joined have the same numbers for different vehicles.
    is_joined = "id" not in rows and timetable_of(rows.assign(taxi=numbers)).overlaps.any()
    return own if is_joined else numbers


def _one_row_a_shift(rows: pd.DataFrame) -> pd.DataFrame:
    """With each vehicle's number, and with a row that has a `count` so many times."""
    rows = rows.assign(taxi=_vehicle_numbers(rows))
    for name in rows.filter(_OF_A_VEHICLE):
        by_vehicle = rows.groupby("taxi")[name]
        if (differs := by_vehicle.transform("nunique") > 1).any():
            vehicle = vehicle_name(rows, int(differs.argmax()))
            raise ValueError(f"The rows of {vehicle} differ in {name}, and are of one vehicle.")
        rows[name] = by_vehicle.transform("first")
    copies = rows.reindex(columns=["count"])["count"].fillna(1).astype(int)
    by_vehicle = copies.groupby(rows["taxi"]).first()
    if not 0 < by_vehicle.sum() <= MOST_TAXIS:
        raise ValueError(f"A fleet must have 1 to {MOST_TAXIS:,} taxis, not {by_vehicle.sum():,}")
    rows["taxi"] = rows["taxi"].map(by_vehicle.cumsum() - by_vehicle)
    rows = rows.drop(columns="count", errors="ignore").loc[rows.index.repeat(copies)]
    rows["taxi"] += rows.groupby(level=0).cumcount().to_numpy()
    return rows.sort_values("taxi", kind="stable", ignore_index=True)


class Fleet(EqualByDigest):
    """Vehicles that stand at given places when their shifts start: for `Scenario(taxis=...)`.

    `len(fleet)` is the number of vehicles. All columns but the first two are optional:

    - `lon`, `lat`: where the vehicle stands when its shift starts.
    - `start_s`, `end_s`: the shift, as clock times or as seconds since midnight. It comes round
      every day, and runs past midnight if it ends before it starts. A vehicle with neither never
      stops, and one that is missing is midnight.
    - `returns`: whether the vehicle is back at its place by `end_s`. It is, where that is given.
    - `id`: rows with one id are the shifts of one vehicle, with breaks between them.
    - `count`: so many vehicles alike.
    - `seats`, `wheelchairs`: its seats, and its further places for wheelchairs. Without them it has
      the scenario's `capacity`, and none.

    Args:
        frame: One row a shift.

    Attributes:
        attrs: What it was made with.

    Raises:
        ValueError: If a place is missing, a value is bad, a vehicle's shifts overlap, or a column
            that cannot be placed looks like a shift, a count or seats.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> vans = pd.DataFrame({"start_s": ["06:00", "10:30"], "end_s": ["10:00", "14:00"]})
        >>> rl.Fleet(vans.assign(id="van", lon=-73.99, lat=40.75, count=3, seats=6))
        Fleet(3 taxis that start at given places, with shifts)
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        frame = plain_table("points", frame)
        lon, lat = point_arrays(frame, "The fleet")
        rows = pd.DataFrame({"lon": lon, "lat": lat})
        for name, column in by_field(frame, {}).items():
            rows[name] = values_of(column).to_numpy()
        self._rows = _one_row_a_shift(rows)
        if "returns" in self._rows:
            self._rows["returns"] = self._rows["returns"].astype("boolean")
        if (overlaps := self._timetable.overlaps).any():
            raise ValueError(
                f"The shifts of {vehicle_name(self._rows, int(overlaps.argmax()))} overlap. Rows "
                "with one id are the shifts of one vehicle. If they are different vehicles, leave "
                "the ids out, as with rl.Fleet.of(..., columns={'id': None})."
            )
        self.attrs: dict[str, Any] = {"places": "at given places"}

    @classmethod
    @takes_tables
    def spread(cls, history: pd.DataFrame, n: int, seed: int = 0) -> "Fleet":
        """Place taxis where randomly drawn earlier trips start. They have no shifts.

        Args:
            history: Earlier trips or requests.
            n: The number of taxis. With one seed, a smaller fleet is part of a larger one.
            seed: For the draw.

        Returns:
            The fleet.

        Raises:
            ValueError: If there is no history.
        """
        return cls._at_ends_of(history, "origin", n, seed, "where history's trips start")

    @classmethod
    def _at_ends_of(cls, trips: pd.DataFrame, end: str, n: int, seed: int, where: str) -> "Fleet":
        """Taxis at the origins, or the destinations, of randomly drawn trips."""
        ends, n = trip_arrays(trips, "history").ends, whole("taxis", n, 1, MOST_TAXIS)
        if trips.empty:
            raise ValueError("history has no trips, so there is nowhere to place taxis")
        lon, lat = ends[:2] if end == "origin" else ends[2:]
        rows = (np.random.default_rng(whole("seed", seed, 0)).random(n) * len(trips)).astype(int)
        fleet = cls(pd.DataFrame({"lon": lon[rows], "lat": lat[rows]}))
        fleet.attrs["places"] = where
        if mark := trips.attrs.get("mark"):
            fleet.attrs["mark"] = mark
        return fleet

    @classmethod
    def of(
        cls,
        source: "Fleet | PathLike | pd.DataFrame",
        history: pd.DataFrame | None = None,
        n: int | None = None,
        seed: int = 0,
        *,
        columns: Mapping[str, str | int | None] | None = None,
        layer: str | None = None,
        crs: Any = None,
        encoding: str | None = None,
    ) -> "Fleet":
        """Read a fleet from a file, or make one from a notebook's parameters.

        Args:
            source: "spread", or the table that `rl.Fleet` takes, in any form that `rl.read_points`
                reads.
            history: For "spread": earlier trips or requests.
            n: For "spread": the number of taxis. A file must have so many, unless this is None.
            seed: For "spread".
            columns: To overrule the guess, as in `{"lon": "X", "seats": "Size"}`, with names or
                positions. None ignores a field, and any column that looks like it.
            layer: The sheet of a workbook, or the layer of a GIS file.
            crs: Of coordinates that are not degrees, where the file does not say.
            encoding: Of text that is not UTF-8 or UTF-16, such as "cp1251".

        Returns:
            The fleet.

        Raises:
            ValueError: If "spread" lacks `n` or history, or a file has another number of taxis.
        """
        if isinstance(source, Fleet):
            fleet = source
        elif isinstance(source, str) and source == SPREAD:
            if n is None:
                raise ValueError("fleet='spread' needs the number of taxis. Set taxis too.")
            if history is None:
                raise ValueError("fleet='spread' needs history, to place the taxis by")
            fleet = cls.spread(history, n, seed)
        else:
            from ridelib.io.fleets import read_fleet

            fleet = cls(read_fleet(source, columns or {}, layer, crs, encoding))
        if n not in (None, len(fleet)):
            raise ValueError(
                f"The fleet has {len(fleet):,} taxis, and taxis is {n}. Leave that out."
            )
        if fleet is not source:
            fleet.attrs["made_with"] = {"rl.Fleet.of": file_settings(fleet=source)}
        return fleet

    def to_frame(self) -> pd.DataFrame:
        """The shifts as a table.

        Returns:
            One row a shift: the columns that were given, but for `count`, and the vehicle's number
            as `taxi`. That is what results call it.
        """
        return self._rows.copy()

    @property
    def name(self) -> str:
        """What captions call this fleet."""
        has_shifts = self._rows.filter(["start_s", "end_s"]).notna().any(axis=None)
        shifts = ", with shifts" if has_shifts else ""
        return f"{len(self):,} taxis that start {self.attrs['places']}{shifts}"

    @cached_property
    def _timetable(self) -> Timetable:
        return timetable_of(self._rows)

    @cached_property
    def _at_depot(self) -> Flags:
        """By row: whether other vehicles start at its place too."""
        return (self._rows.groupby(["lon", "lat"])["taxi"].transform("nunique") > 1).to_numpy()

    def _room(self, capacity: int) -> Ints:
        """By row: the seats, and the places for wheelchairs."""
        room = self._rows.reindex(columns=["seats", "wheelchairs"])
        return room.fillna({"seats": capacity, "wheelchairs": 0}).to_numpy(np.int64, copy=True)

    @cached_property
    def _digest(self) -> str:
        return digest(
            self._rows.drop(columns="id", errors="ignore").astype(float).sort_index(axis=1)
        )

    @property
    def _caption(self) -> str:
        return self.name

    def _to_frames(self) -> tuple[pd.DataFrame]:
        rows = self.to_frame()
        rows.attrs = self.attrs
        return (rows,)

    @classmethod
    def _from_frames(cls, rows: pd.DataFrame) -> "Fleet":
        # A stored fleet opens even if its shifts are of several days. A run then refuses it.
        fleet = cls.__new__(cls)
        fleet._rows = rows.assign(taxi=rows.get("taxi", np.arange(len(rows))))
        fleet._rows.attrs = {}
        fleet.attrs = {"places": "at given places"}
        fleet.attrs |= {key: rows.attrs[key] for key in ("places", "mark") if key in rows.attrs}
        return fleet

    def __len__(self) -> int:
        return int(self._rows["taxi"].iat[-1]) + 1

    def __repr__(self) -> str:
        return f"Fleet({self.name})"
