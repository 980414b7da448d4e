import math
from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

import chargecast
from chargecast import InputError, analyse_costs


@pytest.fixture(scope="module")
def result(town):
    return chargecast.run(town())


def overview(result, **options):
    return analyse_costs(result, **options).overview.iloc[0]


def test_links_topics_and_nodes_each_add_up_to_the_summary(result):
    costs, summary = analyse_costs(result), result.summary
    for table in (costs.links, costs.topics, costs.nodes):
        delivered = table.groupby("link").received_bytes.sum().to_dict()
        assert delivered == {"wifi": summary["wifi_bytes"], "cellular": summary["cellular_bytes"]}
    # Here every cellular call has a station at one end.
    assert costs.links.set_index("link").connections["cellular"] == summary["station_connections"]
    assert costs.stations.connections.sum() == summary["station_connections"]
    assert costs.stations.peak_connections_per_min.max() == summary["peak_station_connections_per_min"]


def test_a_status_record_carries_one_signature_and_a_query_none(result):
    topics = analyse_costs(result).topics.set_index("topic")
    # 64 bytes of Ed25519 take 86 characters of base64url.
    assert topics.signature_bytes["eetac-update"] == 86 * topics.sent["eetac-update"]
    assert topics.signature_bytes["query"] == 0


def test_cost_per_charge(result):
    figures = {"cellular_bytes": 3_000_000, "cellular_wire_bytes": 6_000_000, "charged": 12}
    priced = replace(result, summary=result.summary | figures)
    row = overview(priced, price_per_mb=2)
    assert (row.cellular_kb_per_charge, row.cellular_wire_kb_per_charge, row.cellular_cost_per_charge) == (250, 500, 1)


@pytest.mark.parametrize(
    ("changes", "per_h"),
    [
        ({}, 4 * 10),
        ({"relays__kind": "both", "dissemination__interval_s": 900}, 8 * 4),
        ({"dissemination__mode": "broadcast"}, 40 * 10),
        ({"evs__selection": "nearest"}, 0),
        ({"measure__warmup_s": 1800, "measure__follow_s": 1800}, 4 * 10),
    ],
)
def test_periodic_load_is_receivers_times_rounds(town, changes, per_h):
    row = overview(chargecast.run(town(**changes)))
    assert row.status_connections_per_h == row.predicted_status_connections_per_h == per_h


@pytest.mark.parametrize("mode", ["bridged", "central"])
def test_load_on_demand_follows_its_prediction(town, mode):
    # No EV starts under its threshold: those that ask at one moment share a poll.
    row = overview(chargecast.run(town(dissemination__mode=mode, evs__min_start_soc=0.61)))
    assert 0 < 0.85 * row.predicted_status_connections_per_h < row.status_connections_per_h
    assert row.status_connections_per_h <= row.predicted_status_connections_per_h


def test_ages_are_those_of_the_window_whatever_the_step(town):
    results = [chargecast.run(town(measure__warmup_s=2700, step_s=step_s)) for step_s in (60, 360)]
    fine, coarse = map(overview, results)
    assert fine.mean_age_s == coarse.mean_age_s == results[0].summary["mean_age_s"]
    decisions = results[0].decisions
    assert fine.p95_record_age_s == decisions.record_age_s[decisions.time_s >= 2700].quantile(0.95)


def test_contact_shares_and_the_exponential_formula(result):
    bins = pd.DataFrame(
        [("contact", 0, 10, 5), ("gap", 20, 30, 1), ("gap", 60, 70, 3)], columns=["kind", "from_s", "to_s", "count"]
    )
    made_up = replace(
        result, tables=result.tables | {"contacts": bins}, summary=result.summary | {"mean_meeting_time_s": 240}
    )
    shares = analyse_costs(made_up).contacts.set_index("within_s")
    assert shares.contact_share[10] == 1
    assert list(shares.gap_share[[20, 30, 60, 90]]) == [0, 0.25, 0.25, 1]
    assert shares.predicted_gap_share[60] == pytest.approx(stats.expon(scale=240 / 4).cdf(60))


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_averages_its_runs_and_marks_the_best_trade_offs(town, tmp_path):
    vary = {"dissemination.mode": ["pull", "broadcast"], "dissemination.conditional": [False, True]}
    sweep = chargecast.sweep(town(evs__selection="atc"), vary, 3, tmp_path / "sweep", workers=1)
    costs = analyse_costs(tmp_path / "sweep")
    cells = costs.overview
    assert cells[["cell", *vary]].to_numpy().tolist() == [
        [1, "pull", False],
        [2, "pull", True],
        [3, "broadcast", False],
        [4, "broadcast", True],
    ]
    first = sweep.runs.iloc[:3]
    per_charge = first.cellular_bytes / first.charged / 1000
    low, high = stats.ttest_1samp(per_charge, 0).confidence_interval()
    assert cells.cellular_kb_per_charge[0] == pytest.approx((low + high) / 2)
    assert cells.cellular_kb_per_charge_ci95[0] == pytest.approx((high - low) / 2)
    # Which relays carry reservations differs by seed, and one that carries none counts as 0.
    for table in (costs.links, costs.topics, costs.nodes):
        wifi = table[table.link == "wifi"].groupby("cell").received_bytes.sum()
        assert list(wifi) == pytest.approx(list(sweep.summary.wifi_bytes))
    assert cells.wifi_mb[1] < cells.wifi_mb[0] / 2

    points = list(zip(cells.cellular_kb_per_charge, cells.time_lost_s, strict=True))
    beaten = [any(other != own and other[0] <= own[0] and other[1] <= own[1] for other in points) for own in points]
    assert list(~cells.efficient) == beaten


@pytest.mark.parametrize("price", [-1, math.nan, math.inf])
def test_impossible_prices(result, price):
    with pytest.raises(InputError, match="price per MB"):
        analyse_costs(result, price_per_mb=price)


@pytest.mark.usefixtures("without_workers")
def test_a_sweep_that_kept_no_runs(town):
    with pytest.raises(InputError, match="kept no runs"):
        analyse_costs(chargecast.sweep(town(duration_s=60), {}, 1, workers=1))
