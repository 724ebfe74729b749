"""`Fleet`: taxis that start at given places, and work given shifts."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ridelib._base.arrays import Floats
from ridelib._base.checks import listed, whole
from ridelib._base.digests import digest
from ridelib._base.files import PathLike
from ridelib._base.paths import file_settings
from ridelib.data.frames import plain_table, takes_tables
from ridelib.data.tables import DAY_S, numbers, point_arrays, require_columns, trip_arrays

MOST_TAXIS = 50_000
SPREAD = "spread"
AT_REQUESTS_ENDS = "where the requests end"
_SHIFT = ("start_s", "end_s")
_LONGEST_S = 10**10


def _shift_column(frame: pd.DataFrame, name: str) -> pd.Series:
    require_columns(frame, [name], "The fleet")
    column = frame[name].reset_index(drop=True)
    if column.dtype.kind in "mMb":
        raise ValueError(f"{name} must hold seconds since midnight, not {column.dtype}")
    given = column.dropna()
    seconds = numbers(given, -_LONGEST_S, _LONGEST_S, "is no number of seconds since midnight")
    return pd.Series(seconds, given.index).reindex(column.index)


def _daily_shifts(taxis: pd.DataFrame) -> Floats:
    """By taxi: the start and the end in seconds after midnight, or NaN if it never stops."""
    given = taxis.reindex(columns=list(_SHIFT))
    start_s, end_s = np.ceil(given["start_s"]).fillna(0), np.floor(given["end_s"]).fillna(DAY_S)
    end_s = end_s.where(end_s >= start_s, end_s + DAY_S)
    problems = {
        "starts on another day": start_s.abs() >= DAY_S,
        "lasts over a day": end_s - start_s > DAY_S,
        "ends as it starts": end_s <= start_s,
    }
    for problem, is_bad in problems.items():
        if is_bad.any():
            raise ValueError(
                f"The shift of taxi {is_bad.idxmax()} {problem}. A shift comes round every day, "
                "and start_s and end_s are seconds since midnight. For no limit, leave both empty."
            )
    shifts = np.column_stack([start_s, end_s]) + DAY_S * (start_s.to_numpy() < 0)[:, None]
    return np.where((end_s - start_s).to_numpy()[:, None] == DAY_S, np.nan, shifts)


class Fleet:
    """Taxis that stand at given places when their shifts start: for `Scenario(taxis=...)`.

    A taxi drives from its place no earlier than `start_s`, and takes no trip that would end after
    `end_s`. Both are seconds since midnight on the wall clock. A shift comes round every day, and
    runs past midnight if it ends before it starts.

    Args:
        frame: One row a taxi: `lon`, `lat`, and perhaps `start_s` and `end_s`. A taxi with neither
            never stops, and one that is missing is midnight. A taxi's id is its row position.

    Attributes:
        attrs: What it was made with.

    Raises:
        ValueError: If a place is missing, a shift lasts over a day, or another column looks like
            a shift.

    Example:
        >>> import pandas as pd
        >>> import ridelib as rl
        >>> taxis = pd.DataFrame({"lon": [-73.99, -73.97], "lat": 40.75, "end_s": 12 * 3600})
        >>> rl.Scenario(taxis=rl.Fleet(taxis), stop_s=30).taxis
        Fleet(2 taxis that start at given places, with shifts)
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        frame = plain_table("points", frame)
        lon, lat = point_arrays(frame, "The fleet")
        if not 0 < len(frame) <= MOST_TAXIS:
            raise ValueError(f"A fleet must have 1 to {MOST_TAXIS:,} taxis, not {len(frame):,}")
        shifts = {name: _shift_column(frame, name) for name in _SHIFT if name in frame}
        self._taxis = pd.DataFrame({"lon": lon, "lat": lat} | shifts)
        _daily_shifts(self._taxis)
        lookalikes = [
            name
            for name in frame
            if name not in _SHIFT and str(name).lower().startswith(("start", "end", "shift"))
        ]
        if lookalikes and len(shifts) < len(_SHIFT):
            raise ValueError(
                f"The fleet's {listed(lookalikes)} looks like a shift. Give shifts as start_s and "
                "end_s, in seconds since midnight, or leave that column out."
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
        source: "Fleet | PathLike",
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
            columns: To overrule the guess: `{"lon": ..., "lat": ...}`, with names or positions.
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
        elif source == SPREAD:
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
        """The taxis as a table.

        Returns:
            A copy of `lon`, `lat` and any `start_s` and `end_s`, by taxi.
        """
        return self._taxis.copy()

    @property
    def name(self) -> str:
        """What captions call this fleet."""
        shifts = ", with shifts" if self._taxis.filter(_SHIFT).notna().any(axis=None) else ""
        return f"{len(self):,} taxis that start {self.attrs['places']}{shifts}"

    @cached_property
    def _shifts(self) -> Floats:
        return _daily_shifts(self._taxis)

    @cached_property
    def _digest(self) -> str:
        return digest(self._taxis)

    @property
    def _caption(self) -> str:
        return self.name

    def _to_frames(self) -> tuple[pd.DataFrame]:
        taxis = self.to_frame()
        taxis.attrs = self.attrs
        return (taxis,)

    @classmethod
    def _from_frames(cls, taxis: pd.DataFrame) -> "Fleet":
        fleet = cls(taxis[["lon", "lat"]])
        # A stored fleet opens even if its shifts are of several days. A run then refuses it.
        fleet._taxis = fleet._taxis.join(taxis.filter(_SHIFT))
        fleet.attrs = {key: taxis.attrs[key] for key in ("places", "mark") if key in taxis.attrs}
        return fleet

    def __len__(self) -> int:
        return len(self._taxis)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fleet) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"Fleet({self.name})"
