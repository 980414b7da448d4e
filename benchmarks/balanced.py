"""Time lost (travel + queue) under `balanced` and `eetac`, paired over seeds 1 to 10. Give a folder, and it resumes."""

import sys
import warnings
from pathlib import Path

from measure import HELSINKI, require_shared

from chargecast import InputWarning, load_scenario, sweep
from chargecast.experiments.statistics import estimate_mean

CASES = {
    "Helsinki": ("helsinki", {}),
    "Helsinki, 3600 s": ("helsinki", {"dissemination.interval_s": 3600}),
    "Helsinki, 7 slots": ("helsinki", {"stations.slots": 7}),
    "Generated": ("city", {}),
    "Generated, 3600 s": ("city", {"dissemination.interval_s": 3600}),
    "Generated, 7 slots": ("city", {"stations.slots": 7}),
}
FILES = {"helsinki": dict(option.removeprefix("--set=").split("=", 1) for option in HELSINKI), "city": {}}

require_shared()
warnings.simplefilter("ignore", InputWarning)
print("Case | eetac | balanced | Change | Station connections per charge | Of them for reservations")
for number, (case, (place, changes)) in enumerate(CASES.items()):
    out = Path(sys.argv[1], str(number)) if sys.argv[1:] else None
    runs = sweep(load_scenario("city", FILES[place] | changes), {"evs.selection": ["eetac", "balanced"]}, 10, out).runs
    old, new = (runs[runs["evs.selection"] == name].set_index("seed") for name in ("eetac", "balanced"))
    change, half = (
        100 * each / old.time_lost_s.mean() for each in estimate_mean(list(new.time_lost_s - old.time_lost_s))
    )
    per_charge = [
        " to ".join(f"{side[key].sum() / side.charged.sum():.2f}" for side in (old, new))
        for key in ("station_connections", "reservation_connections")
    ]
    times = f"{old.time_lost_s.mean():.0f} s | {new.time_lost_s.mean():.0f} s | {change:+.0f}% ± {half:.0f}"
    print(case, times, *per_charge, sep=" | ", flush=True)
