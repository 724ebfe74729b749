"""The paper's published results, to set beside ours."""

import pandas as pd

from ridelib.files import RESOURCES
from ridelib.inputs.city import City, nyc
from ridelib.scenario import SCENARIOS, Scenario

ALPHA_COLUMN = "gain_pct_alpha_"


def paper_table(number: int) -> pd.DataFrame:
    """One of Tables 3 to 8 of Dieter, Stumpe, Ulmer and Schryen, indexed by scenario."""
    return pd.read_csv(RESOURCES / "paper" / f"table{number}.csv", index_col="scenario")


def paper_curve(scenario: str) -> pd.Series:
    """The paper's gain over α."""
    curve = paper_table(6).T[scenario]
    return curve.rename(lambda column: float(column.removeprefix(ALPHA_COLUMN)))


def all_in_manhattan(trips: pd.DataFrame) -> bool:
    some, city = trips.iloc[:: max(len(trips) // 5000, 1)], nyc()
    lon, lat = (some[f"origin_{axis}"].to_numpy() for axis in ("lon", "lat"))
    return bool(len(some) and city.in_area("manhattan", lon, lat).mean() > 0.99)


def closest_scenarios(scenario: Scenario, requests: pd.DataFrame, city: City) -> list[str]:
    """The paper's scenarios that a run is best compared with."""
    names = [name for name, known in SCENARIOS.items() if known == scenario] or ["base"]
    if names == ["base"] and city.name == nyc().name and all_in_manhattan(requests):
        names.append("manhattan")
    return names
