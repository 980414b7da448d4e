"""Whether one more plug at a station ever costs time: the change in time lost, in steady state, paired by seed."""

import warnings

from chargecast import InputWarning, load_scenario, sweep
from chargecast.experiments.grids import value_text

SEEDS = 10
# A third of the default city. With many more EVs the queues grow without end, and any plug at all would help.
TOWN = {"city.width_m": 4800, "city.height_m": 4300, "relays.routes": 3, "stations.count": 3, "evs.count": 70}
KEYS = TOWN | {"evs.fleet": "modern", "evs.target_soc": 0.8, "dissemination.mode": "on-demand"}
FAST, SLOW = {"count": 2, "power_kw": 150, "current": "DC"}, {"count": 2, "power_kw": 11, "current": "AC"}
ADDED = {
    "Nothing": [],
    **{
        f"{kw} kW {current}": [{"count": 1, "power_kw": kw, "current": current}]
        for kw, current in ((3.7, "AC"), (22, "AC"), (50, "DC"), (150, "DC"))
    },
}

warnings.simplefilter("ignore", InputWarning)
types = [[{"plugs": [FAST, SLOW, *added]}, *[{"plugs": [FAST, SLOW]}] * 2] for added in ADDED.values()]
for selection in ("soonest", "balanced"):
    result = sweep(load_scenario("steady", KEYS | {"evs.selection": selection}), {"stations.types": types}, SEEDS)
    changes = result.differences[result.differences.baseline == value_text(result.vary["stations.types"][0])]
    print(f"{selection}: {result.summary.time_lost_s[0]:.0f} s before")
    for name, change in zip(list(ADDED)[1:], changes.itertuples(), strict=True):
        print(f"  with {name:10} {change.time_lost_s:+6.1f} ± {change.time_lost_s_ci95:.1f} s", flush=True)
