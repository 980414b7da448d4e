"""How time and memory grow with EVs, duration and the city. Name some of the cases to run only those."""

import json
import statistics
import sys

from measure import HELSINKI, baseline_s, chargecast, require_shared

METROPOLIS = ["city.width_m=25000", "city.height_m=25000", "evs.count=20000", "relays.routes=60", "stations.count=100"]
CASES = {
    "evs": (HELSINKI, ["evs.count=4000", "stations.slots=30"]),
    "duration": (HELSINKI, ["duration_s=432000"]),
    "metropolis": ([], METROPOLIS),
    # As many EVs for each slot as in the default city. They queue less, so they drive and meet more.
    "14-slots": ([], [*METROPOLIS, "stations.slots=14"]),
    "regions": ([], [*METROPOLIS, "dissemination.region_m=3000"]),
}


def yardsticks_s() -> list[tuple[float, float]]:
    return [(baseline_s(), chargecast("run", "--json", *HELSINKI).seconds) for _ in range(3)]


require_shared()
# These compile the inner loops, for small maps and for large ones, and fill the map cache.
chargecast("run", "--set=duration_s=60", *HELSINKI)
chargecast("run", "--set=duration_s=60", "--set=city.block_m=100")
print(f"{'':12}{'seconds':>9}{'baselines':>11}{'Helsinkis':>11}{'MB':>7}{'contacts':>12}{'charges':>9}")
after = yardsticks_s()
for name in sys.argv[1:] or CASES:
    files, settings = CASES[name]
    run = chargecast("run", "--json", *files, *(f"--set={setting}" for setting in settings))
    before, after, summary = after, yardsticks_s(), json.loads(run.output)
    ratios = "".join(f"{run.seconds / statistics.fmean(each):11.1f}" for each in zip(*before, *after, strict=True))
    counts = f"{summary['contacts']:12,}{summary['charged']:9,}"
    print(f"{name:12}{run.seconds:9.1f}{ratios}{run.megabytes:7.0f}{counts}", flush=True)
