"""The paper's readings on demand of the paper's own season, from the TLC's sample of seven years.

The sample has about 450 trips a day. That is enough for the share served, which does not depend on
how dense the demand is. For the gains, many summer days are folded into one.
"""

import argparse
import tempfile
from dataclasses import replace

import pandas as pd

import ridelib as rl

_SCENARIOS = ("base", "manhattan", "high_mp_density", "low_mp_density", "low_ratio", "high_ratio")


def shares_served(trips: pd.DataFrame) -> pd.DataFrame:
    autumn = trips[trips["start_time"].between("2015-09-01", "2015-11-01")]
    shares = {"The paper": rl.paper.table(4).loc[list(_SCENARIOS), "served_share"]}
    for ratio_of in ("direct", "ride"):
        scenarios = {n: replace(rl.SCENARIOS[n], walk_ratio_of=ratio_of) for n in _SCENARIOS}
        runs = rl.sweep(autumn, autumn, scenarios, [rl.Nearest()], repeat=False)
        shares[ratio_of] = runs.groupby("scenario")["served_share"].mean()
    return pd.DataFrame(shares).T


def folded_day(trips: pd.DataFrame) -> pd.DataFrame:
    """The readings on April to October of 2012 to 2015 as one day. The rest is history."""
    starts = trips["start_time"]
    is_folded = starts.dt.year.between(2012, 2015) & starts.dt.month.between(4, 10)
    time_of_day = starts - starts.dt.normalize()
    day = trips[is_folded].assign(start_time=pd.Timestamp("2017-07-04") + time_of_day[is_folded])
    print(f"{len(day):,} trips on the folded day, and {(~is_folded).sum():,} of history")
    with tempfile.TemporaryDirectory() as folder:
        study = rl.Study(day, history_trips=trips[~is_folded])
        return study.readings(folder, ["base"]).filter(regex="gain|served")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sample", help="one in a thousand of New York's trips, 2009 to 2016")
    sample = rl.read_trips(parser.parse_args().sample, quiet=True)
    print(shares_served(sample).round(3).to_string())
    print(folded_day(sample).round(2).to_string())
