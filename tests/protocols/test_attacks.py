import re
from collections import Counter

import jwt
import pytest

import chargecast
from chargecast import CityModel, InputError
from chargecast.protocols import StationPort
from chargecast.protocols.port.citymap import CityMap

LIES = [{"attacks__relay": "alter", "attacks__relay_share": 0.5}, {"attacks__fake_station": True}]


@pytest.fixture
def forged_uses(monkeypatch):
    """Runs a scenario, and counts the records behind decisions that no real station wrote."""
    written, used = set(), []
    sign, options = StationPort.sign, CityMap.options

    def note_written(*arguments):
        written.add(token := sign(*arguments))
        return token

    def note_used(city, ev, records, now_s):
        used.extend(record.token for record in records.values())
        return options(city, ev, records, now_s)

    monkeypatch.setattr(StationPort, "sign", note_written)
    monkeypatch.setattr(CityMap, "options", note_used)

    def run(scenario):
        used.clear()
        summary = chargecast.run(scenario).summary
        assert used
        return sum(token not in written for token in used), summary

    return run


@pytest.mark.parametrize(
    ("mode", "attack"),
    [(mode, attack) for mode in ("pull", "bridged") for attack in LIES]
    + [("broadcast", LIES[1]), ("central", LIES[1])],
)
def test_a_forged_record_is_used_only_when_verification_is_off(town, forged_uses, mode, attack):
    forged, summary = forged_uses(town(dissemination__mode=mode, **attack))
    assert forged == 0
    assert list(summary["rejected_by_reason"]) == ["bad_signature"]
    forged, summary = forged_uses(town(dissemination__mode=mode, security__verify=False, **attack))
    assert forged > 0
    assert summary["messages_rejected"] == 0


def test_believed_lies_crowd_the_target(town):
    attack = {"attacks__relay": "alter", "attacks__relay_share": 1, "attacks__target": "cs2"}
    decisions = chargecast.run(town(security__verify=False, **attack)).decisions
    assert set(decisions.station[decisions.stations_known > 0]) == {"cs2"}


def test_replayed_records_stop_being_accepted_when_they_expire(town):
    late = {"evs__min_start_soc": 0.62, "relays__routes": 1, "relays__per_route": 1, "radio__range_m": 30}
    summary = chargecast.run(town(attacks__relay="replay", attacks__relay_share=1, **late)).summary
    assert list(summary["rejected_by_reason"]) == ["expired"]


def test_withholding_relays_leave_evs_knowing_only_the_target(town):
    assert chargecast.run(town(attacks__relay="withhold", attacks__relay_share=1)).decisions.stations_known.max() == 1


@pytest.mark.parametrize("limit", [0, 3])
def test_no_shows_get_no_more_than_their_credentials_allow(town, limit):
    quiet = {"evs__count": 0, "duration_s": 7200, "attacks__no_show_evs": 5, "security__reservations_per_hour": limit}
    result = chargecast.run(town(**quiet))
    tried = result.messages.query("topic == 'reservation'").received.sum()
    accepted = tried - result.summary["rejected_by_reason"]["unknown_key"]
    assert tried == pytest.approx(5 * 120, abs=1)
    assert 5 * limit <= accepted <= 5 * limit * 2


def test_a_revoked_station_is_no_longer_heard(town):
    model = CityModel(town(security__revoked=[{"key": "station/cs2", "from_s": 1000}]))
    model.run_model()
    assert list(chargecast.result_of(model).summary["rejected_by_reason"]) == ["revoked_key"]
    assert max(ev.port.records["cs2"].time_s for ev in model.evs if "cs2" in ev.port.records) == 720


def test_nothing_cellular_arrives_during_an_outage(town):
    model = CityModel(town(faults__cellular_outages=[{"from_s": 0, "to_s": 800}, {"from_s": 500, "to_s": 1500}]))
    while model.now_s < 1800:
        assert not any(relay.port.records for relay in model.relays)
        model.step()
    model.step()
    assert all(len(relay.port.records) == 3 for relay in model.relays)


@pytest.mark.parametrize("stations", [["cs1"], ["cs1", "cs2", "cs3"]])
def test_a_station_that_is_out_charges_nobody_and_its_evs_charge_elsewhere_or_later(town, stations):
    outages = [{"station": station, "from_s": 900, "to_s": 3000} for station in stations]
    result = chargecast.run(town(faults__station_outages=outages, duration_s=12_000))
    visits = result.visits
    served = visits[visits.station.isin(stations) & visits.plugged_s.notna()]
    assert not ((served.plugged_s < 3000) & (served.ended_s > 900)).any()
    turned = visits[visits.outcome == "outage"]
    assert len(turned) == result.summary["turned_away"] > 0
    still_low = turned[turned.plugged_s.isna()]
    assert set(still_low.ev) <= set(visits.ev[(visits.outcome == "charged") & (visits.ended_s > 900)])
    assert result.summary["stranded"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"attacks__target": "cs11"}, "did you mean 'cs1'"),
        ({"security__revoked": [{"key": "station/cs11"}]}, "did you mean 'station/cs1'"),
        ({"faults__cellular_outages": [{"from_s": 5, "to_s": 5}]}, "to_s must be after from_s"),
        ({"faults__cellular_outages": [{"from_s": 5, "until": 9}]}, "unknown field `until`"),
        ({"stations__external": [{"station": "cs1", "public_key": "abc"}]}, "keygen"),
        ({"stations__external": [{"station": "cs1", "public_key": "A" * 43}]}, "--realtime"),
    ],
)
def test_a_bad_setting_is_named(town, changes, message):
    with pytest.raises(InputError, match=message):
        CityModel(town(**changes))


def test_nothing_that_an_ev_sends_links_two_of_its_visits(town, overheard):
    result = chargecast.run(town(evs__threshold_soc=0.93))
    assert result.visits.groupby("ev").size().max() >= 2
    ids = Counter()
    for topic, payload in overheard:
        if "/query/" in topic:
            ids[payload] += 1
        elif "/reservations-aggregation/" in topic:
            token = jwt.decode_complete(payload, options={"verify_signature": False})
            certificate = jwt.decode(token["header"]["crt"], options={"verify_signature": False})
            assert (set(certificate), token["payload"]["seq"]) == ({"pseudonym", "x"}, 1)
            assert set(token["payload"]["data"]) == {"station", "arrival_s", "charge_s"}
            ids.update([token["header"]["kid"], certificate["x"]])
        assert not re.search(r"[/\"]ev\d+[/\"]", f"{topic}/ {payload.decode()}")
    assert len(ids) > result.summary["contacts"]
    assert set(ids.values()) == {1}


def test_an_ev_that_is_turned_away_asks_the_controller_again_and_is_sent_elsewhere(town):
    outage = [{"station": "cs1", "from_s": 300, "to_s": 5000}]
    result = chargecast.run(
        town(dissemination__mode="central", evs__selection="nearest", faults__station_outages=outage)
    )
    after_refusal = result.visits.groupby("ev").outcome.shift() == "outage"
    assert after_refusal.sum() > 3
    assert set(result.decisions.reason) == {"advised"}
    assert "cs1" not in set(result.visits.station[after_refusal & result.visits.groupby("ev").plugged_s.shift().isna()])


def test_an_attack_that_cannot_apply_is_pointed_out(town):
    with pytest.warns(chargecast.InputWarning, match="attacks.relay is set, but has an effect only in the pull"):
        CityModel(town(attacks__relay="alter", dissemination__mode="broadcast"))


def test_an_outside_key_under_which_anybody_could_sign_is_refused(town, mosquitto):
    with pytest.raises(InputError, match="anybody could sign under the public_key of grid/operator"):
        CityModel(town(grid__public_key="A" * 43), broker=mosquitto, realtime=100)
