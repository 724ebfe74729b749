from hypothesis import strategies as st

import ridelib as rl

scenarios = st.builds(
    rl.Scenario,
    spacing_m=st.sampled_from([400, 600, 850]),
    max_walk_s=st.sampled_from([200, 450, 600]),
    volume=st.sampled_from([0.5, 0.75, 1]),
    capacity=st.sampled_from([4, 2, 8, 1]),
    lead_time_s=st.sampled_from([(300, 1800), (0, 0), (0, 400), (300, 3600)]),
    max_walk_ratio=st.sampled_from([0.25, 0.125, 0.5, 1]),
    max_time_diff_s=st.sampled_from([300, 0, 150, 900]),
    walking_combined=st.booleans(),
    walk_speed_kmh=st.sampled_from([5.1, 3, 6]),
)
# Mid-latitude, southern, arctic, on the equator and on the date line.
centres = st.sampled_from([(10.0, 50.0), (151.2, -33.9), (15.6, 78.2), (0.0, 0.0), (180.0, -16.8)])
seeds = st.integers(0, 2**31)
