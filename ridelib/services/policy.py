"""`Policy`, which makes a service from some settings, and the checks that fitted policies share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from ridelib._base.archives import Tables, write_archive
from ridelib._base.arrays import Ints
from ridelib._base.checks import function_name, listed, warn
from ridelib._base.files import PathLike
from ridelib.method.constraints import Requests, hour_of_day
from ridelib.scenario import Scenario
from ridelib.services.finder import PairFinder
from ridelib.services.service import Service

OBJECTIVES = ("saved_km", "vehicle_km")
_STREETS = "streets_digest"
_THAT_CAN = "rl.Pooling or rl.Private"


def hours_of(start_s: Ints) -> frozenset[int]:
    """The hours of the day in which there are starts."""
    if len(start_s) == 0:
        return frozenset()
    first = int(start_s.min()) // 3600
    hours_since_1970 = np.flatnonzero(np.bincount(start_s // 3600 - first)) + first
    return frozenset(hour_of_day(3600 * hours_since_1970).tolist())


@dataclass(frozen=True)
class FittedOn:
    """The points, scenario fields and hours that a fitted table is good for."""

    points_digest: str
    settings: dict[str, object]
    hours: frozenset[int]

    @classmethod
    def of(cls, finder: PairFinder, names: tuple[str, ...], start_s: Ints) -> "FittedOn":
        every = finder.scenario._plain_fields() | finder.scenario._settings()
        settings = {name: every[name] for name in (*names, _STREETS) if name in every}
        finder.require_points("A fit")
        return cls(finder.points_digest, settings, hours_of(start_s))

    def check(self, finder: PairFinder) -> None:
        """Raise a ValueError unless the fit is good for this run."""
        if finder.points_digest != self.points_digest:
            raise ValueError("The policy was fitted on other points. Fit it again on these points.")
        settings = finder.scenario._plain_fields() | finder.scenario._settings()
        if settings.get(_STREETS) != self.settings.get(_STREETS):
            fitted_on = "straight lines"
            if _STREETS in self.settings:
                fitted_on = "other streets" if _STREETS in settings else "streets"
            raise ValueError(
                f"The policy was fitted on {fitted_on}. Fit it again with this scenario."
            )
        for name, fitted_with in self.settings.items():
            if settings[name] != fitted_with:
                raise ValueError(
                    f"The policy was fitted with {name}={fitted_with}, and this scenario has "
                    f"{settings[name]}. Fit it again with this scenario."
                )


class Policy(ABC):
    """The base of all policies. To write your own, use `Custom`."""

    _fitted_on: FittedOn | None = None
    _needs_points = True
    _has_own_taxis = False  # Whether it follows each taxi, also where they are endless.
    _tells_vehicles_apart = False  # Whether it honours mixed seats, and wheelchairs.
    _storable = True  # Whether the name says all about it, so that a study may reuse its runs.

    @property
    def _kind_of_fit(self) -> str | None:
        """Policies of one kind learn the same from history, and so can share a fit."""
        return None

    @property
    def _fit_depends_on(self) -> tuple[str, ...]:
        """The fields of the scenario that a fit depends on, besides the points and the demand."""
        return ()

    @property
    def name(self) -> str:
        """What tables call the policy. It says how to make it, with the defaults left out."""
        return self._as_call("{:.10g}".format)

    def _as_call(self, format_number: Callable[[float], str] | None) -> str:
        """The call that makes this policy. With no `format_number`, every setting is named."""
        settings = []
        for field in fields(self):  # type: ignore[arg-type]
            if not field.init:
                continue
            value = getattr(self, field.name)
            if format_number and not field.kw_only:
                settings.append(format_number(value))
            elif callable(value):
                settings.append(f"{field.name}={function_name(value)}")
            elif value != field.default:
                settings.append(f"{field.name}={value!r}")
        return type(self).__name__ + (f"({', '.join(settings)})" if settings else "")

    def fit(self, history: pd.DataFrame, points: pd.DataFrame, scenario: Scenario) -> Self:
        """Learn from earlier requests.

        A fit is good for these points and walking limits alone. A policy that learns nothing
        ignores it.

        Args:
            history: Earlier requests to learn from, as from `rl.make_requests`.
            points: The meeting points, as from `rl.meeting_points`.
            scenario: The service's limits, and any streets and fleet.

        Returns:
            This policy.
        """
        return self

    def save(self, path: PathLike) -> None:
        """Write the policy and its fit to one file, for `rl.load_policy`.

        Args:
            path: The file to write.

        Raises:
            ValueError: For `rl.Custom`, since a file cannot hold your code.
        """
        if not self._storable:
            raise ValueError(
                f"{self.name} is your own code, which a policy file cannot hold. Keep the "
                "function, and fit it again."
            )
        fit = None
        if self._fitted_on:
            fit = asdict(self._fitted_on) | {"hours": sorted(self._fitted_on.hours)}
        write_archive(path, {"policy": self._as_call(repr), "fitted_on": fit}, self._tables())

    def _take_fit(self, other: Any) -> Self:
        """Take over the fit of a policy of the same `_kind_of_fit`."""
        return self

    def _tables(self) -> Tables:
        """What the policy has learnt, as arrays."""
        return {}

    def _restore(self, tables: Tables, fitted_on: FittedOn | None) -> None:
        """The inverse of `_tables`."""
        self._fitted_on = fitted_on

    @abstractmethod
    def _service(self, finder: PairFinder) -> Service:
        """The policy at work in one run."""

    def _require_can_carry(self, requests: Requests) -> None:
        if not self._tells_vehicles_apart:
            refuse_wheelchairs(self.name, requests)

    def _require_fit(self, finder: PairFinder) -> None:
        if self._fitted_on is None:
            raise ValueError(
                f"{self.name} is not fitted. Call .fit(history, points, scenario) first."
            )
        self._fitted_on.check(finder)

    def _hours_without_history(self, hours: frozenset[int]) -> list[int]:
        return sorted(hours - self._fitted_on.hours) if self._fitted_on else []

    def _warn_of_gaps(self, start_s: Ints) -> None:
        if hours := self._hours_without_history(hours_of(start_s)):
            warn(gap_message(hours))


def gap_message(hours: list[int]) -> str:
    """The warning for requests in hours that the history does not cover."""
    return (
        f"There is no history for the hours starting at {', '.join(f'{h:02}:00' for h in hours)}, "
        "so the policy knows nothing of their demand."
    )


def distinct_names(policies: Iterable[Policy]) -> list[str]:
    """The policies' names. Raises a ValueError if two are equal."""
    names = [policy.name for policy in policies]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two policies are named {twice[0]}")
    return names


def refuse_wheelchairs(who: str, requests: Requests) -> None:
    """Raise a ValueError if any rider needs a place for a wheelchair."""
    if requests.wheelchairs.any():
        raise ValueError(
            f"{who} cannot honour the requests' wheelchairs. Use {_THAT_CAN}, or add those "
            "riders to the passengers and drop that column."
        )


def start_service(policy: Policy, finder: PairFinder) -> Service:
    """A policy at work in one run, once its settings are checked."""
    if not isinstance(policy, Policy):
        raise TypeError(
            f"policy must be a policy such as rl.Nearest() or rl.Weighted(0.3), not {policy!r}"
        )
    if policy._needs_points:
        finder.require_points(policy.name)
    seats = finder.scenario._seats
    if seats != [finder.scenario.capacity] and not policy._tells_vehicles_apart:
        raise ValueError(
            f"{policy.name} cannot honour a fleet whose vehicles have {listed(seats)} seats. Give "
            f"them all the same seats, or use {_THAT_CAN}."
        )
    return policy._service(finder)
