"""`DriveTimes`: how long a taxi takes, from one speed or learnt from trips."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ridelib._base.archives import is_archive, read_archive, write_archive
from ridelib._base.arguments import flat, shaped_like
from ridelib._base.arrays import Floats, Ints
from ridelib._base.checks import number, warn
from ridelib._base.digests import EqualByDigest, digest
from ridelib._base.files import PathLike
from ridelib._base.paths import Paths, file_settings
from ridelib.data.frames import takes_tables
from ridelib.data.rounding import format_step, rounding_of
from ridelib.data.tables import COORDINATES, Timeline, degrees, require_columns, seconds
from ridelib.data.whereabouts import whereabouts
from ridelib.fleet.clock import (
    HOURS,
    NO_WAY,
    TICKS_PER_S,
    TrafficClock,
    arrivals_s,
    on_timeline,
    weekly_clock,
)
from ridelib.fleet.pace import (
    SHORTEST_M,
    PaceCells,
    RoutePace,
    drives_ticks,
    fit_effects,
    hourly_factor,
    near_fitted,
    route_pace,
)
from ridelib.method.geometry import distances_m
from ridelib.streets.network import OFF_NETWORK_M, Streets, require_streets

USUAL_KMH = 18
_POSSIBLE_S, _POSSIBLE_KMH = (30, 4 * 3600), (1, 130)
_MOST_TRIPS = 1_500_000
_SAMPLE = 2000
_COARSE_S, _MANY_INSTANT = 300, 0.05
_MOST_OFF_STREETS, _MOST_UNKNOWN = 0.02, 0.05  # Shares of the trips' ends.


def _require_fine_durations(took_s: Floats) -> None:
    """Where coarse times give many trips no duration, the others would make taxis far too slow."""
    known_s = took_s[np.isfinite(took_s)].astype(np.int64)
    step_s, _ = rounding_of(known_s)
    if step_s >= _COARSE_S and np.mean(known_s == 0) > _MANY_INSTANT:
        raise ValueError(
            f"The trips' durations are rounded to {format_step(step_s)}, which is too coarse for a "
            "fit. If the file has exact ones, read it with columns={'duration': 'your column'}."
        )


class DriveTimes(EqualByDigest):
    """How long a taxi takes between two places. Leaving later never arrives sooner.

    Args:
        speed_kmh: One speed in km/h for all places and hours. `DriveTimes.fit` learns more.
        streets: Drive on these. With None, one speed follows a scenario's streets if it has any.

    Attributes:
        attrs: After a fit, holds `report`: which trips were used.

    Example:
        >>> import ridelib as rl
        >>> times = rl.DriveTimes(speed_kmh=18)
        >>> times.seconds(-73.991, 40.750, -73.873, 40.774, "2015-09-01 08:00")
        2059.0
    """

    def __init__(self, speed_kmh: float = USUAL_KMH, streets: Streets | None = None) -> None:
        if streets is not None:
            require_streets(streets)
        self._speed_kmh, self._streets = number("speed_kmh", speed_kmh, 1, 200), streets
        self._effects: Floats = np.zeros(0)
        self._cells = PaceCells(0, 0, 0)
        self.attrs: dict[str, Any] = {"name": f"{self._speed_kmh:g} km/h, assumed"}

    @classmethod
    @takes_tables
    def fit(cls, trips: pd.DataFrame, streets: Streets | None = None) -> DriveTimes:
        """Learn the pace by hour, kind of day, place, direction and length.

        Impossible records are left out. Where trips are few, it falls back on the pace of all of
        them.

        Args:
            trips: Trips with an `end_time`, as from `rl.read_trips`.
            streets: Measure the drives along these. None measures straight lines.

        Returns:
            The drive times.

        Raises:
            ValueError: If there is no `end_time`, it is too coarse, or no trip is a possible drive.
        """
        if isinstance(trips, pd.DataFrame) and "end_time" not in trips:
            raise ValueError("trips has no end_time. Name its column to rl.read_trips.")
        require_columns(trips, ("start_time", "end_time", *COORDINATES), "trips")
        times, some = cls(streets=streets), trips.iloc[:: len(trips) // _MOST_TRIPS + 1]
        ends, start_s = [degrees(some[name]) for name in COORDINATES], seconds(some["start_time"])
        try:
            took_s = (some["end_time"] - some["start_time"]).dt.total_seconds().to_numpy(float)
        except (TypeError, AttributeError):
            raise ValueError(
                "end_time must hold datetimes of the same kind as start_time"
            ) from None
        _require_fine_durations(took_s)
        metres = times._metres(ends, OFF_NETWORK_M)
        kmh = 3.6 * metres / np.maximum(took_s, 1)
        good = (metres >= SHORTEST_M) & (np.clip(took_s, *_POSSIBLE_S) == took_s)
        good &= np.clip(kmh, *_POSSIBLE_KMH) == kmh
        rule = "over {} m, {} to {:,} s and {} to {} km/h".format(
            SHORTEST_M, *_POSSIBLE_S, *_POSSIBLE_KMH
        ) + (", on the streets" if streets else "")
        if not good.any():
            raise ValueError(f"None of the {len(some):,} trips is a possible drive ({rule}).")
        ends = [coordinate[good] for coordinate in ends]
        times._cells = PaceCells.around(np.r_[ends[0], ends[2]], np.r_[ends[1], ends[3]])
        slowness = USUAL_KMH / kmh[good]
        times._effects = fit_effects(times._cells, ends, metres[good], start_s[good], slowness)
        mark = trips.attrs.get("mark")
        times.attrs = {"name": f"fitted on {good.sum():,} trips" + (f" ({mark})" if mark else "")}
        times.attrs["report"] = f"Used {good.sum():,} of {len(some):,} trips: those of {rule}."
        times.attrs |= {"mark": mark} if mark else {}
        return times

    @classmethod
    def of(cls, source: DriveTimes | float | Paths, streets: Streets | None = None) -> DriveTimes:
        """Make drive times from a notebook's parameter.

        Args:
            source: A speed in km/h, a saved file, or trip files to fit on.
            streets: For a fit: measure the drives along these.

        Returns:
            The drive times.
        """
        if isinstance(source, DriveTimes):
            return source
        if isinstance(source, numbers.Real | float):
            times, named = cls(float(source)), {"drive_times": float(source)}
        else:
            named = file_settings(drive_times=source)
            if isinstance(source, str | Path) and is_archive(source):
                times = cls.load(source)
            else:
                from ridelib.io.trips.read import read_trips

                times = cls.fit(read_trips(source), streets)
        times.attrs["made_with"] = {"rl.DriveTimes.of": named}
        return times

    def seconds(
        self, lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike, start_time: Any
    ) -> Any:
        """How long drives take. Each argument is one value, an array or a column.

        Args:
            lon1: Longitudes of the first places, in degrees.
            lat1: Their latitudes.
            lon2: Longitudes of the second places.
            lat2: Their latitudes.
            start_time: When each drive starts: datetimes, or ISO text.

        Returns:
            Whole seconds, in the same form as `rl.haversine_m` gives. Infinite where there is no
            path.
        """
        given = lon1, lat1, lon2, lat2
        listed = start_time if np.ndim(start_time) == 1 else np.ravel(start_time)
        starts = pd.Series(listed, name="start_time")
        if pd.api.types.infer_dtype(starts) in ("string", "datetime"):
            starts = pd.to_datetime(starts, format="ISO8601")
        named = dict(zip(("lon1", "lat1", "lon2", "lat2"), given, strict=True))
        timeline = Timeline.of(starts)
        start_s = timeline.seconds(starts).reshape(np.shape(start_time))
        *ends, when = flat(**named, start_time=start_s)
        known, found = ~np.isnan(ends).any(axis=0), np.full(len(when), np.nan)
        ends = [coordinate[known] for coordinate in ends]
        try:
            self._check_trips(ends, "drives", None)
        except ValueError as problem:  # A run stops at this. Here the caller sees each answer.
            warn(str(problem))
        found[known] = self._seconds(ends, when[known].astype(np.int64), timeline)
        return shaped_like(found, *given, start_time)

    def save(self, path: PathLike) -> None:
        """Write one file for `DriveTimes.load`. It holds the streets too, if there are any.

        Args:
            path: The file to write.
        """
        frames = self._to_frames()
        tables = {f"{i} {k}": frame[k].to_numpy() for i, frame in enumerate(frames) for k in frame}
        attrs = [{k: v for k, v in frame.attrs.items() if k != "made_with"} for frame in frames]
        write_archive(path, {"drive_times": attrs}, tables)

    @classmethod
    def load(cls, path: PathLike) -> DriveTimes:
        """Read what `save` has written. Nothing in the file is run.

        Args:
            path: The file.

        Returns:
            The drive times.

        Raises:
            ValueError: If the file is damaged, or holds something else.
        """
        header, tables = read_archive(path, "drive_times", "DriveTimes.save")
        frames = []
        for i, attrs in enumerate(header["drive_times"]):
            frames.append(pd.DataFrame({k[2:]: v for k, v in tables.items() if k[0] == str(i)}))
            frames[-1].attrs = attrs
        return cls._from_frames(*frames)

    def _metres(self, ends: list[Floats], most_off_m: float = np.inf) -> Floats:
        if self._streets is None:
            return distances_m(*ends)
        mode = self._streets._driving
        first, second = mode.join(*ends[:2]), mode.join(*ends[2:])
        metres = np.where(
            (ends[0] == ends[2]) & (ends[1] == ends[3]), 0, mode.between(first, second)
        )
        return np.where(np.maximum(first[1], second[1]) > most_off_m, np.inf, metres)

    def _ticks(
        self, ends: list[Floats], metres: Floats | None = None, along: Streets | None = None
    ) -> Ints:
        """Drives on the traffic clock.

        Any `metres` are their lengths `along` some streets, or on straight lines. They are used if
        these times follow the same ways.
        """
        if metres is None or along != self._streets:
            metres = self._metres(ends)
        return drives_ticks(self._pace, self._speed_kmh, np.array(ends), np.array(metres, float))

    @cached_property
    def _pace(self) -> RoutePace:
        return route_pace(self._effects, self._cells)

    def _on(self, streets: Streets | None) -> DriveTimes:
        """As they apply in a scenario with these streets."""
        has_routes = len(self._effects) or self._streets is not None or streets is None
        return self if has_routes else DriveTimes(self._speed_kmh, streets)

    @cached_property
    def _weekly(self) -> TrafficClock:
        return weekly_clock(hourly_factor(self._effects) if len(self._effects) else np.ones(HOURS))

    def _clock(self, timeline: Timeline, times_s: Ints) -> TrafficClock:
        """The traffic clock for a run that spans these times."""
        if not (len(self._effects) and timeline.zone and len(times_s)):
            return self._weekly
        return on_timeline(self._weekly, timeline, int(times_s.min()), int(times_s.max()))

    def _seconds(
        self,
        ends: list[Floats],
        start_s: Ints,
        timeline: Timeline,
        metres: Floats | None = None,
        clock: TrafficClock | None = None,
    ) -> Floats:
        """`seconds`, for checked arrays. Any `metres` are the straight lines."""
        ticks = self._ticks(ends, metres)
        if len(self._effects):
            clock = clock or self._clock(timeline, start_s)
            took_s: Ints = arrivals_s(clock, start_s.copy(), ticks) - start_s
        else:  # At one speed the traffic clock runs evenly.
            took_s = (ticks + (TICKS_PER_S - 1)) // TICKS_PER_S
        return np.where(ticks == NO_WAY, np.inf, took_s)

    def _check_city(self, lon: Floats, lat: Floats, what: str) -> None:
        """Raise a ValueError if these times are of another city than all of some places."""
        step = len(lon) // _SAMPLE + 1
        lon, lat = lon[::step], lat[::step]
        if len(lon) and len(self._effects) and not self._cells.holds(lon, lat).any():
            there = whereabouts(np.array([self._cells.lon]), np.array([self._cells.lat]))
            raise ValueError(
                f"The drive times were fitted {there}, and the {what} lie "
                f"{whereabouts(lon, lat)}. Fit them on trips of this city, or give a speed."
            )

    def _check_trips(self, ends: Sequence[Floats], what: str, streets: Streets | None) -> None:
        """Refuse trips of which these times know nothing, and warn if they know little of them.

        A sample tells. Trips that are off a scenario's `streets` are left out anyway.
        """
        step = len(ends[0]) // _SAMPLE + 1
        lon, lat = np.r_[ends[0][::step], ends[2][::step]], np.r_[ends[1][::step], ends[3][::step]]
        if streets is not None:
            is_on = streets._driving.join(lon, lat)[1] <= OFF_NETWORK_M
            lon, lat = lon[is_on], lat[is_on]
        if not len(lon):
            return
        self._check_city(lon, lat, what)
        if self._streets is not None and self._streets != streets:
            share = (self._streets._driving.join(lon, lat)[1] > OFF_NETWORK_M).mean()
            problem = (
                f"The drive times follow the streets of {self._streets.name}, and {share:.1%} of "
                f"the ends of the {what} lie off those. Their drives would go by way of those "
                "streets, and take far too long. Fit the times with no streets, or keep to them."
            )
            if share > _MOST_OFF_STREETS:
                raise ValueError(problem)
            if share > 0:
                warn(problem)
        elif len(self._effects):
            share = 1 - near_fitted(self._effects, self._cells, lon, lat).mean()
            if share > _MOST_UNKNOWN:
                warn(
                    f"{share:.0%} of the ends of the {what} lie where no trip of the drive times' "
                    "fit went. Their times are a guess from other places."
                )

    @cached_property
    def _digest(self) -> str:
        streets = self._streets and self._streets._digest
        return digest(self._speed_kmh, self._effects, self._cells, streets)

    @property
    def name(self) -> str:
        """What captions call these drive times."""
        return str(self.attrs["name"])

    @property
    def _caption(self) -> str:
        return f"drive times: {self.name}"

    def _to_frames(self) -> tuple[pd.DataFrame, ...]:
        effects = pd.DataFrame({"effect": self._effects})
        effects.attrs = self.attrs | {"speed_kmh": self._speed_kmh, "raster": self._cells}
        return effects, *(self._streets._to_frames() if self._streets else ())

    @classmethod
    def _from_frames(cls, effects: pd.DataFrame, *network: pd.DataFrame) -> DriveTimes:
        times = cls(effects.attrs["speed_kmh"], Streets._from_frames(*network) if network else None)
        times._effects = effects["effect"].to_numpy()
        times.attrs = {
            k: effects.attrs[k] for k in ("name", "report", "mark") if k in effects.attrs
        }
        times._cells = PaceCells(*effects.attrs["raster"])
        return times

    def __repr__(self) -> str:
        return f"DriveTimes({self.name}" + (f", {self._streets}" if self._streets else "") + ")"


def has_end_times(trips: pd.DataFrame | None) -> bool:
    """Whether drive times could be fitted on these."""
    return trips is not None and "end_time" in trips and bool(trips["end_time"].notna().any())
