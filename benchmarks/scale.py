"""A whole day of a metropolis, with a tenth of its private EVs and with all 100,000. It takes about ten minutes."""

import json

from measure import baseline_s, chargecast

METROPOLIS = [
    f"--set={setting}"
    for setting in (
        *("start=2022-02-22T04:00", "duration_s=86400", "city.width_m=25000", "city.height_m=25000"),
        *("city.speeds=traffic", "evs.mobility=daily", "evs.fleet=modern", "evs.start_state=steady"),
        *("evs.target_soc=0.8", "relays.routes=60", "stations.count=100", "stations.slots=8", "stations.power_kw=150"),
        "dissemination.mode=on-demand",
    )
]

# This compiles the inner loops.
chargecast("run", *METROPOLIS, "--set=duration_s=14400", "--set=evs.count=20")
print(f"{'EVs':>8}{'seconds':>9}{'baselines':>11}{'MB':>7}{'contacts':>12}{'needs':>9}")
for evs in (10_000, 100_000):
    before_s = baseline_s()
    run = chargecast("run", "--json", *METROPOLIS, f"--set=evs.count={evs}")
    summary, baselines = json.loads(run.output), 2 * run.seconds / (before_s + baseline_s())
    counts = f"{summary['contacts']:12,}{summary['needs']:9,}"
    print(f"{evs:8,}{run.seconds:9.1f}{baselines:11.1f}{run.megabytes:7.0f}{counts}", flush=True)
