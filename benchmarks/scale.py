"""How time and memory grow with EVs, duration and the city. Name some of the cases to run only those."""

import json
import statistics
import sys

from measure import HELSINKI, baseline_s, chargecast, require_shared

METROPOLIS = ["city.width_m=25000", "city.height_m=25000", "evs.count=20000", "relays.routes=60", "stations.count=100"]
CASES = {
    "helsinki": (HELSINKI, []),
    "evs": (HELSINKI, ["evs.count=4000", "stations.slots=30"]),
    "duration": (HELSINKI, ["duration_s=432000"]),
    # As many EVs for each slot as in the default city.
    "metropolis": ([], [*METROPOLIS, "stations.slots=14"]),
}

require_shared()
chargecast("run", "--set=duration_s=60", *HELSINKI)  # compiles the inner loops and fills the map cache
print(f"{'':12}{'seconds':>9}{'baselines':>11}{'MB':>7}{'contacts':>12}{'charges':>9}")
for name in sys.argv[1:] or CASES:
    files, settings = CASES[name]
    before_s = [baseline_s(), baseline_s()]
    run = chargecast("run", "--json", *files, *(f"--set={setting}" for setting in settings))
    baselines, summary = run.seconds / statistics.fmean([*before_s, baseline_s(), baseline_s()]), json.loads(run.output)
    figures = f"{run.seconds:9.1f}{baselines:11.1f}{run.megabytes:7.0f}{summary['contacts']:12,}{summary['charged']:9,}"
    print(f"{name:12}{figures}", flush=True)
