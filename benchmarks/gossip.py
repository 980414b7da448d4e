"""What `gossip` buys and costs where buses are few, and how long Helsinki takes with it.

It prints the table of docs/model.md, and takes about ten minutes. Give `table` or `speed` to get only that part.
"""

import sys
import warnings
from statistics import fmean

from measure import HELSINKI, baseline_s, chargecast, has_helsinki, spread
from on_demand import figures, megabytes, row, time_lost

from chargecast import InputWarning

SEEDS, ROUNDS = 5, 3
STEADY = {"evs.start_state": "steady", "measure.warmup_s": 7200, "duration_s": 28_800, "measure.follow_s": 7200}


def table() -> None:
    row("Policy", "Record's age (s)", "WiFi (MB)", "Time lost (s)", "Change", "Stranded, gave up or open")
    for policy in ("eetac", "balanced"):
        pull = STEADY | {"relays.routes": 1, "evs.selection": policy}
        both = pull, pull | {"dissemination.mode": "gossip"}
        unmet = (sum(sum(figures(case, key, SEEDS)) for key in ("stranded", "gave_up", "needs_open")) for case in both)
        row(
            f"`{policy}`",
            " / ".join(f"{fmean(figures(case, 'mean_record_age_s', SEEDS)):,.0f}" for case in both),
            " / ".join(f"{megabytes(case, 'wifi', SEEDS):,.0f}" for case in both),
            *time_lost(*both, SEEDS),
            " / ".join(map(str, unmet)),
        )


def speed() -> None:
    if not has_helsinki():
        return
    options = "run", "--json", "--set=dissemination.mode=gossip", *HELSINKI
    chargecast(*options, "--set=duration_s=60")  # compiles the inner loops and fills the map cache
    rounds = [(baseline_s(), chargecast(*options)) for _ in range(ROUNDS)]
    ratios = [run.seconds / baseline for baseline, run in rounds]
    print(f"Helsinki with gossip: {spread(ratios)} baselines, {max(run.megabytes for _, run in rounds):.0f} MB")


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    for part in sys.argv[1:] or ["table", "speed"]:
        {"table": table, "speed": speed}[part]()
