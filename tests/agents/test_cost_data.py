"""What a run records for the analysis of message cost."""

import json

import jwt
import pytest

import chargecast
from chargecast import CityModel


@pytest.mark.parametrize("loss", [0, 0.3])
def test_conditional_queries_save_bytes_and_lose_no_record(town, loss):
    plain, conditional = (
        chargecast.run(town(dissemination__conditional=each, cellular__loss=loss)) for each in (False, True)
    )
    columns = ["ev", "station", "stations_known", "record_age_s"]
    assert conditional.decisions[columns].equals(plain.decisions[columns])
    assert conditional.summary["wifi_bytes"] < 0.7 * plain.summary["wifi_bytes"]


def test_signature_bytes_are_those_that_a_jose_library_finds(town, overheard):
    def signatures(token):
        parts = jwt.decode_complete(token, options={"verify_signature": False})
        inner = parts["payload"].get("data", {}).get("reservations", [])
        return 1 + ("crt" in parts["header"]) + sum(map(signatures, inner))

    table, found = chargecast.run(town()).tables["topics"].set_index("topic"), {}
    for topic, payload in overheard:
        name = topic.split("/")[2]
        tokens = json.loads(payload)["records"] if name == "reply" else [payload] * payload.startswith(b"eyJ")
        found[name] = found.get(name, 0) + 86 * sum(map(signatures, tokens))
    assert table.signature_bytes.to_dict() == {name: size for name, size in found.items() if name != "keys"}


def test_load_by_minute_adds_up_to_the_ledger(town):
    result = chargecast.run(town(dissemination__reservations="none"))
    load = result.tables["load"]
    assert load[["from_s", "connections"]].query("from_s < 400").to_numpy().tolist() == [[0, 4], [360, 4]] * 3
    assert load.connections.sum() == result.summary["station_connections"] == 3 * 4 * 15


def test_contact_statistics_are_those_of_the_contacts(town):
    model = CityModel(town(evs__min_start_soc=1, evs__max_start_soc=1, duration_s=3000, evs__count=10))
    contacts = []
    for ev in model.evs:
        ev.node.on_contact += (contacts.append,)
    model.run_model()
    result, gaps_s = chargecast.result_of(model), []
    for ev in model.evs:
        own = [contact for contact in contacts if contact._caller is ev.node]
        gaps_s += [own[i].start_s - max(contact._end_s for contact in own[:i]) for i in range(1, len(own))]
    gaps_s = [gap_s for gap_s in gaps_s if gap_s > 0]
    assert result.summary["mean_contact_s"] == pytest.approx(
        sum(c._end_s - c.start_s for c in contacts) / len(contacts)
    )
    assert result.summary["mean_gap_s"] == pytest.approx(sum(gaps_s) / len(gaps_s))
    assert result.summary["mean_meeting_time_s"] == pytest.approx(10 * 3000 * 4 / len(contacts))
    assert result.tables["contacts"].groupby("kind")["count"].sum().tolist() == [len(contacts), len(gaps_s)]
