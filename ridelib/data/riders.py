"""`Riders`: a simple, assumed model of how much burden a discount makes up for."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from ridelib._base.arrays import Floats
from ridelib._base.calls import made_from_call
from ridelib._base.checks import one_of
from ridelib._base.declaring import Number, Positive, Price, Share, declared, settings

ASSUMED_MARK = "assumed tolerances"


@settings()
class Riders:
    """Riders who decline an offer unless its discount makes up for its burden.

    With `rl.Scenario(riders=...)`, `rl.make_requests` draws each request's `tolerance_s`. Its
    median is the discount on the private fare for the trip's road km, in seconds at
    `value_of_hour`. All values are assumptions, and nobody's measured willingness: docs/riders.md
    sets the defaults beside published figures. Money is in any one currency.

    Args:
        {settings}

    Example:
        >>> import ridelib as rl
        >>> scenario = rl.Scenario(riders=rl.Riders(discount=0.35))
        >>> requests = rl.make_requests(rl.synthetic_trips(1, 2000), scenario)
        >>> bool(400 < requests["tolerance_s"].median() < 1200)
        True
    """

    discount: Share = 0.3
    """The share of the private fare that a rider of the service saves."""
    fare: Price = 3
    """What a private taxi costs to start."""
    fare_per_km: Price = 2.5
    """And for each km of road."""
    value_of_hour: Positive = 15
    """What the median rider would pay to be spared an hour of burden."""
    spread: Annotated[Number, Field(ge=0, le=5)] = 0.6
    """The standard deviation of the logarithm of the tolerance."""

    _caption = ASSUMED_MARK

    @property
    def attrs(self) -> dict[str, Any]:
        """What marks a table that rests on these riders."""
        return {"mark": ASSUMED_MARK}

    @property
    def name(self) -> str:
        """The call that makes these riders."""
        return f"Riders({', '.join(f'{k}={value:.10g}' for k, value in asdict(self).items())})"

    def _tolerances_s(self, road_km: Floats, draw: Floats) -> Floats:
        """From a number in [0, 1) for each rider. One who has no road has no tolerance."""
        private_fare = self.fare + self.fare_per_km * np.where(road_km < np.inf, road_km, np.nan)
        median_s = self.discount * private_fare / self.value_of_hour * 3600
        return np.asarray(median_s * np.exp(self.spread * ndtri(np.maximum(draw, 1e-16))))


def as_riders(value: object) -> Riders | None:
    """From riders, their settings by name, or their `name`. Nothing in a text is run."""
    if isinstance(value, str) and value.startswith("Riders("):
        return made_from_call(Riders, value, "the riders")
    if isinstance(value, Mapping):
        return Riders(
            **{one_of("setting of riders:", k, declared(Riders)): value[k] for k in value}
        )
    if not isinstance(value, Riders | None):
        raise ValueError(
            f'riders must be like rl.Riders(discount=0.3) or {{"discount": 0.3}}, not {value!r}'
        )
    return value
