"""The error of ATC and EETAC in `grid-event`, beside that of forecasts that assume every EV draws the port's rating."""

from statistics import fmean
from unittest import mock

import chargecast
from chargecast.charging.station import estimates

SEEDS = (1, 2, 3)


def at_the_rating(session, share_kw):
    return (session.target_kwh - session.charge_at(session.since_s)) / session.plug_kw * 3600


def report(label, overrides):
    runs = [
        chargecast.run(chargecast.load_scenario("grid-event", overrides | {"seed": seed})).summary for seed in SEEDS
    ]
    figures = (fmean(run[key] for run in runs) for key in ("mean_queue_s", "mean_atc_error_s", "mean_wait_error_s"))
    print(f"{label:44}", *(f"{figure:10.0f}" for figure in figures), flush=True)


print(f"{'Mean seconds':44}", *(f"{name:>10}" for name in ("queue", "ATC error", "EV's error")))
for case, overrides in {
    "first come first served, steady cap": {"stations.admission": "fcfs", "grid.schedule": []},
    "grid-event": {},
}.items():
    report(case, overrides)
    with mock.patch.multiple(
        estimates, _duration_s=at_the_rating, slowed=lambda lines, group, limit_kw, expected: list(expected)
    ):
        report("  at the port's rating", overrides)
