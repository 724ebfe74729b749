"""A stage's requests and points again: under other seeds, on other grids, or at full volume."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ridelib.data.city import City
from ridelib.data.tables import TRIP_COLUMNS
from ridelib.scenario import Scenario
from ridelib.study.steps import Offset, grid_label, points_for, requests_for
from ridelib.study.study import Study

Demand = tuple[pd.DataFrame, pd.DataFrame]  # History, and the test days' requests.


class Repeat(NamedTuple):
    """What one grid and one seed give."""

    labels: dict[str, Any]  # The columns `grid` and `seed` for its runs, where there are several.
    history: pd.DataFrame
    requests: pd.DataFrame
    points: pd.DataFrame
    offset: Offset | None  # Of the grid. None for the saved points.


class _MadeOnUse(Sequence[Repeat]):
    """Nine samples of a month's requests would not fit into memory at once."""

    def __init__(self, make: Callable[..., Repeat], chosen: list[tuple[Any, ...]]) -> None:
        self._make, self._chosen = make, chosen

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return _MadeOnUse(self._make, self._chosen[position])
        return self._make(*self._chosen[position])


def _named_like(saved: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The labels say how it differs from the saved frame. Equal `attrs` survive `pd.concat`."""
    table.attrs = saved.attrs
    return table


class Sampler:
    """Draws stage 2's requests anew. The trips are read once, and only if they are needed."""

    def __init__(
        self, saved: Demand, parameters: Mapping[str, Any], scenario: Scenario, city: City
    ) -> None:
        self.saved, self.scenario, self.city = saved, scenario, city
        self.study = Study.of(parameters)

    def draw(self, scenario: Scenario, seed: int) -> Demand:
        """History and requests for a scenario."""
        history, test = (requests_for(part, scenario, seed, self.city) for part in self.study.split)
        return history, test

    @cached_property
    def can_draw(self) -> bool:
        """Whether the trips are still there, and stage 2's parameters give the saved requests."""
        try:
            again = self.draw(self.scenario, self.study.seed)
        except FileNotFoundError:
            return False
        return all(
            np.array_equal(then[name], now[name])
            for then, now in zip(self.saved, again, strict=True)
            for name in (*TRIP_COLUMNS, "request_time")
        )

    def require_trips(self, purpose: str, way_out: str) -> None:
        """Raise a ValueError unless requests can be drawn anew."""
        if not self.can_draw:
            raise ValueError(
                f"{purpose} the trips again, and the saved requests are not those that stage 2's "
                "parameters give. If you have filtered them there, write the filtered trips to a "
                f"file and start from that, or {way_out}."
            )

    def repeats(
        self, chosen: list[tuple[Offset | None, int]], points: pd.DataFrame
    ) -> Sequence[Repeat]:
        """For some grids and seeds. None stands for the saved `points`."""
        has_seeds = len({seed for _, seed in chosen}) > 1

        def make(offset: Offset | None, seed: int) -> Repeat:
            (history, requests), layout = self.saved, points
            if offset:
                layout = _named_like(points, points_for(self.scenario, self.city, offset=offset))
            if seed != self.study.seed:
                history, requests = map(_named_like, self.saved, self.draw(self.scenario, seed))
            labels = grid_label(offset) | ({"seed": seed} if has_seeds else {})
            return Repeat(labels, history, requests, layout, offset)

        return _MadeOnUse(make, chosen)
