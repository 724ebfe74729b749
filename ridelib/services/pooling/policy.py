"""Pooling: taxis make stops on the way, at doors or at meeting points."""

from dataclasses import dataclass

from ridelib._base.checks import flag, number, whole
from ridelib.data.tables import DAY_S
from ridelib.services.finder import PairFinder
from ridelib.services.policy import Policy
from ridelib.services.pooling.service import PoolingService
from ridelib.services.pooling.tables import Terms
from ridelib.services.service import Service


@dataclass(eq=False)
class Pooling(Policy):
    """Ordinary ride-pooling: taxis make stops on the way, and a rider goes where it costs least.

    The cost is the taxis' added driving time, plus `time_weight` times the time that riders lose.
    With `None` for the meeting points, riders go from door to door. It needs no fit. Compare it
    with other services by `result.overall`, since `saved_km` assumes one pair of points a trip.

    Args:
        max_extra_s: The most seconds that a rider may lose against a private taxi.
        time_weight: What a second of a rider's time counts against a second of driving.
        replan: Until riders get on, move them to other taxis where that has become cheaper.
        doors: Whether riders may get on and off at their doors, and not at meeting points alone.
        notice_s: How many seconds before they must set off riders are told their pick-up, at least.
            A rider who books too late for that is told at once.

    Example:
        >>> import ridelib as rl
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 20_000), rl.Scenario())
        >>> result = rl.simulate(requests, None, rl.Pooling(max_extra_s=300), rl.Scenario())
        >>> bool(result.journeys["extra_s"].max() <= 300), bool(result.overall["km_cut"] > 0.1)
        (True, True)
    """

    max_extra_s: int = 600
    time_weight: float = 0.5
    replan: bool = True
    doors: bool = True
    notice_s: int = 120
    _needs_points = False
    _has_own_taxis = True

    def __post_init__(self) -> None:
        self.max_extra_s = whole("max_extra_s", self.max_extra_s, 0, DAY_S)
        self.time_weight = number("time_weight", self.time_weight, 0, 1000)
        self.replan, self.doors = flag("replan", self.replan), flag("doors", self.doors)
        self.notice_s = whole("notice_s", self.notice_s, 0, DAY_S)

    @property
    def name(self) -> str:
        return self._as_call(None)

    def _service(self, finder: PairFinder) -> Service:
        self.__post_init__()
        scenario = finder.scenario
        scenario._refuse_readings("Pooling", "seats_run_out", "walk_ratio_of")
        if not self.doors and not len(finder.lon):
            raise ValueError("Pooling(doors=False) needs meeting points, and points is None.")
        terms = Terms(
            finder.rules,
            self.max_extra_s,
            self.time_weight,
            self.replan,
            self.doors,
            self.notice_s,
            scenario.stop_s,
            ends_when_empty=not scenario.taxis,
            point_count=len(finder.lon),
        )
        return PoolingService(finder, terms)
