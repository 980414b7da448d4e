"""What `gossip` buys and costs where buses are few. It prints the table of docs/model.md in about five minutes."""

import warnings
from statistics import fmean

from on_demand import figures, megabytes, row, time_lost

from chargecast import InputWarning

SEEDS = 5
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    table()
