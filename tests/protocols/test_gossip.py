import json
from itertools import combinations
from pathlib import Path

import pytest

import chargecast
from chargecast.protocols import gossip

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

FEW_BUSES = {"relays__routes": 1, "relays__per_route": 1, "duration_s": 3000, "radio__range_m": 200}


@pytest.fixture(scope="module")
def gossiping(town):
    return lambda **changes: town(**FEW_BUSES | {"dissemination__mode": "gossip"} | changes)


@pytest.fixture(scope="module")
def honest(gossiping):
    return chargecast.run(gossiping()).summary


def test_records_are_younger_than_under_pull(gossiping, honest):
    pull = chargecast.run(gossiping(dissemination__mode="pull")).summary
    assert honest["mean_age_s"] < 0.6 * pull["mean_age_s"]
    assert honest["messages_rejected"] == 0


def test_evs_in_range_of_each_other_hold_the_same_records(gossiping):
    model, pairs = chargecast.CityModel(gossiping(duration_s=1000)), 0
    for time_s in range(5, 1000, 10):
        model.advance_to(time_s)
        driving = [ev for ev in model.evs if ev.car.drive and ev.car.drive.times_s[0] < time_s - 1]
        for (a, here), (b, there) in combinations([(ev, ev.position) for ev in driving], 2):
            if abs(here - there) < 170:
                pairs += bool(a.port.records)
                assert dict(a.port.records) == dict(b.port.records)
    assert pairs > 500


def test_an_ev_says_nothing_that_is_its_own(gossiping, overheard):
    chargecast.run(gossiping(duration_s=1000))
    published = {payload.decode() for topic, payload in overheard if "/eetac-update/" in topic}
    said = [(topic.split("/")[2:], json.loads(payload)) for topic, payload in overheard if "/gossip-" in topic]
    assert {"/".join(topic) for topic, _ in said} == {"gossip-offer/ev", "gossip-request/ev", "gossip-records/ev"}
    assert all(set(body.pop("records", ())) <= published for _, body in said)
    assert {json.dumps(body) for _, body in said} == {"{}", *(f'{{"newest_s": {at_s}.0}}' for at_s in (0, 360, 720))}


@pytest.mark.parametrize("attack", ["alter", "replay", "withhold"])
def test_bad_evs_slow_the_news(gossiping, honest, attack):
    summary = chargecast.run(gossiping(attacks__ev=attack, attacks__ev_share=0.75)).summary
    assert ("bad_signature" in summary["rejected_by_reason"]) == (attack == "alter")
    if attack == "withhold":  # the one station's news spreads as before
        assert summary["mean_record_age_s"] != honest["mean_record_age_s"]
    else:
        assert summary["mean_age_s"] > 1.2 * honest["mean_age_s"]


def test_lies_lure_evs_only_if_nobody_checks(gossiping):
    attack = {"attacks__ev": "alter", "attacks__ev_share": 0.75, "attacks__target": "cs2"}
    checked, unchecked = (chargecast.run(gossiping(security__verify=each, **attack)).visits for each in (True, False))
    assert (checked.station == "cs2").mean() < 0.45 < 0.6 < (unchecked.station == "cs2").mean()


def test_a_copy_runs_as_a_users_protocol(gossiping, honest, write):
    copy = write(Path(gossip.__file__).read_text(encoding="utf-8"), "copy.py")
    assert chargecast.run(gossiping(dissemination__mode=f"{copy}:Gossip")).summary["digest"] == honest["digest"]
