"""Contacts between EVs, and the radio that fades, in whole runs."""

import cmath
import itertools
import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import chargecast
from chargecast.city.propagation import Propagation
from chargecast.experiments.storage import spreadsheets
from chargecast.viz.radio_section import delivery_by_distance, radio_section

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

CENTRE = 1250 + 1000j
GOSSIP = {"dissemination__mode": "gossip", "measure__deliveries": True}
# Every EV needs a charge within its first few kilometres, and gets a short one.
LOW = {"evs__min_start_soc": 0.5, "evs__max_start_soc": 0.51, "evs__threshold_soc": 0.495, "evs__target_soc": 0.53}
PROBE = """
from dataclasses import dataclass
from chargecast.protocols import *

FRAME = Topic("frame", "to", str)

class Probe(Protocol):
    topics = [FRAME]

    @dataclass
    class Settings:
        letters: int = 300
        every_s: float = 0.05
        broadcast: bool = True

    class Relay(RelayPart):
        def start(self):
            self.payload = b'"%s"' % (b"x" * self.settings.letters)
            self.port.every(self.settings.every_s, self.send, 1.0)

        def send(self):
            if self.settings.broadcast:
                self.port.broadcast(FRAME, "a", self.payload)
            else:
                for contact in self.port.contacts:
                    self.port.send(contact, FRAME, "a", self.payload)

    class EV(EvPart):
        def start(self):
            self.port.subscribe(FRAME)
"""


def trace(tracks):
    rows = [f"{name},{time_s},{at.real:.3f},{at.imag:.3f}" for name, fixes in tracks.items() for time_s, at in fixes]
    return "\n".join(["id,time_s,x_m,y_m", *rows])


def circle(radius_m, seconds, rate=0.005):
    return [(time_s, CENTRE + cmath.rect(radius_m, rate * time_s)) for time_s in seconds]


@pytest.fixture
def probe(town, write):
    """EVs creep round a bus, each at its own distance. Gives the run."""

    def run(distances_m, duration_s, **changes):
        seconds = range(duration_s + 2)
        files = {
            "evs__file": write(trace({f"at{each}": circle(each, seconds) for each in distances_m}), "evs"),
            "relays__file": write(trace({"bus": circle(0.01, seconds)}), "bus"),
            "dissemination__mode": f"{write(PROBE, 'probe.py')}:Probe",
        }
        keys = {"radio__model": "fading", "measure__deliveries": True, "evs__min_start_soc": 1, "evs__max_start_soc": 1}
        return chargecast.run(town(duration_s=duration_s, **{k: str(v) for k, v in files.items()} | keys | changes))

    return run


def shares(result):
    rows = result.tables["deliveries"].query("topic == 'frame'")
    return rows.groupby(rows.distance_m.round()).delivered.mean()


def rayleigh(distance_m, sensitivity_dbm=-93):
    return math.exp(-(10 ** ((sensitivity_dbm - 20 + 47.86 + 25 * math.log10(distance_m)) / 10)))


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", ["roaming", "trips", "traces"])
def test_contacts_between_evs_are_those_of_a_check_each_second(town, write, kind, seed):
    rng, end_s, keys = np.random.default_rng(seed), 1100, {"evs__count": 14}
    if kind == "trips":
        rows = ["ev,depart_s,from_x_km,from_y_km,to_x_km,to_y_km"]
        for ev in range(14):
            places = [f"{x:.3f},{y:.3f}" for x, y in rng.uniform(0.3, 1.8, (4, 2))]
            rows += [f"e{ev},{350 * n + rng.uniform(0, 90):.1f},{places[n]},{places[n + 1]}" for n in range(3)]
        keys = {"evs__file": str(write("\n".join(rows))), "evs__min_speed_mps": 7}
    if kind == "traces":
        spans = [range(int(rng.uniform(0, 300)), int(rng.uniform(700, 1200)), 7) for _ in range(14)]
        tracks = {
            f"t{n}": circle(rng.uniform(200, 800), span, rng.uniform(-0.02, 0.02)) for n, span in enumerate(spans)
        }
        keys = {"evs__file": str(write(trace(tracks)))}
    model = chargecast.CityModel(town(duration_s=end_s, seed=seed, stations__slots=9, **GOSSIP, **LOW, **keys))
    places, states = np.full((end_s, 14), np.nan, complex), set()
    for second in range(end_s):
        model.advance_to(second + 1e-6)
        places[second] = [ev.position if ev.car.drive and not ev.journey.outside else np.nan for ev in model.evs]
        states |= {str(ev.state) for ev in model.evs}
    model.advance_to(end_s)
    result = chargecast.result_of(model)

    numbers = {ev.name: number for number, ev in enumerate(model.evs)}
    meetings = result.tables["meetings"][lambda rows: rows.b.isin(numbers)]
    found, seconds = np.zeros((end_s, 14, 14), int), np.arange(end_s) + 1e-6
    for a, b, from_s, to_s in meetings.itertuples(index=False):
        found[(from_s <= seconds) & (seconds <= to_s), *sorted((numbers[a], numbers[b]))] += 1
    apart_m = np.abs(places[:, :, None] - places[:, None, :])
    near = np.triu(apart_m < 300, 1)
    assert not ((found != near) & ~(np.abs(apart_m - 300) < 0.05)).any()
    # A contact goes on unbroken when an EV changes course. Only those that fall between two seconds are extra.
    runs = near[0].sum() + (near[1:] & ~near[:-1]).sum()
    assert 40 < runs == (np.floor(meetings.to_s - 1e-6) >= np.ceil(meetings.from_s - 1e-6)).sum()
    assert result.summary["ev_contacts"] == len(meetings) <= 1.02 * runs + 1
    assert {"heading", "charging"} <= states and (kind == "roaming" or "parked" in states)


def test_evs_meet_only_where_the_protocol_asks(town):
    model = chargecast.CityModel(town(duration_s=600, measure__deliveries=True))
    result = chargecast.experiments.running.finish(model, progress=False)
    assert result.summary["ev_contacts"] == 0
    assert len(result.tables["meetings"]) == result.summary["contacts"] > 0
    with pytest.raises(AttributeError, match="on_ev_contact"):
        assert model.evs[0].port.ev_contacts


@pytest.mark.parametrize("m", [0, 0.5, 1, 3])
def test_a_contact_ends_where_a_frame_has_a_chance_of_a_tenth(m):
    radio = Propagation(20, 2.5, m, -93)
    assert radio.chance(0.999 * radio.range_m) > 0.1 > radio.chance(1.001 * radio.range_m)
    # Nakagami fading makes the power a gamma variate.
    powers = np.random.default_rng(1).gamma(m, 1 / m, 100_000) if m else np.ones(1)
    assert radio.chance(350) == approx(
        np.mean(20 - 47.86 - 25 * np.log10(350) + 10 * np.log10(powers) > -93), abs=0.005
    )


@pytest.mark.parametrize(("m", "floor_dbm"), list(itertools.product([0, 1, 3], [-82, -101])))
def test_single_frames_arrive_as_in_ns3(probe, shared_data, m, floor_dbm):
    theirs = pd.read_csv(shared_data / "radio" / "ns3_delivery.csv").query(
        "nakagami_m == @m and floor_dbm == @floor_dbm"
    )
    keys = {"radio__nakagami_m": m, "radio__sensitivity_dbm": max(floor_dbm, -93), "protocol__every_s": 0.002}
    ours = shares(probe(theirs.distance_m, 13 if m else 2, **keys))
    theirs = (theirs.received / theirs.sent).set_axis(theirs.distance_m)
    assert (ours - theirs[ours.index]).abs().max() < 0.04
    assert (theirs.drop(ours.index) < 0.1).all(), "there is no contact where under a tenth would arrive"


@pytest.mark.parametrize("broadcast", [True, False])
def test_a_message_of_three_frames_needs_all_of_them(probe, broadcast):
    distances_m = [150, 250, 350] if broadcast else [400, 480, 550]
    keys = {"protocol__letters": 4000, "protocol__broadcast": broadcast, "protocol__every_s": 0.25}
    ours = shares(probe(distances_m, 400, radio__loss=0.1, **keys))
    frame = [0.9 * rayleigh(each) for each in distances_m]
    expected = [(each if broadcast else 1 - (1 - each) ** 7) ** 3 for each in frame]
    assert list(ours) == approx(expected, abs=0.035)


def test_retries_and_acknowledgements_are_on_the_wire(probe):
    result = probe([480], 101, protocol__broadcast=False, protocol__letters=1000)
    layers, sent = result.tables["wire"].set_index("layer").bytes, result.messages.sent.sum()
    arrives = 1 - (1 - rayleigh(480)) ** 7
    assert (layers["payload"], layers["mqtt"], layers["frames"]) == (1029 * sent, 5 * sent, 38 * sent)
    assert layers["acknowledgements"] == 14 * result.messages.received.sum()
    assert layers["retries"] == approx(1072 * sent * (arrives / rayleigh(480) - 1), rel=0.05)


def test_a_crowd_waits_for_the_one_sender(probe):
    keys = {"protocol__letters": 1000, "protocol__broadcast": False, "protocol__every_s": 1.0, "radio__nakagami_m": 0}
    result = probe(range(20, 220, 10), 61, **keys)
    rows = result.tables["deliveries"]
    # 1,029 bytes of topic and payload, 5 of MQTT and 38 of the frame take 1,480 us at 6 Mbit/s, and the
    # acknowledgement 64. With DIFS, SIFS and a backoff of 7.5 slots, that is 1,731.5 us.
    assert set(rows.bytes) == {1029} and rows.delivered.all()
    assert rows.groupby(rows.time_s // 1).time_s.diff().mean() == approx(1731.5e-6, rel=0.005)
    (bus,) = result.tables["senders"].itertuples()
    assert bus.busy_s == approx(60 * 20 * 1731.5e-6, rel=0.005)
    assert bus.peak_busy_share == approx(59 * 20 * 1731.5e-6 / 60, rel=0.005)
    assert bus.longest_wait_s == approx(19 * 1731.5e-6, rel=0.04)


def test_nothing_crosses_a_contact_until_it_is_joined(town):
    result = chargecast.run(town(duration_s=900, evs__count=15, radio__model="fading", radio__join_s=12.9, **GOSSIP))
    meetings, rows = result.tables["meetings"], result.tables["deliveries"].query("link == 'wifi' and delivered")
    both_ways = pd.concat([meetings, meetings.rename(columns={"a": "b", "b": "a"})]).sort_values("from_s")
    by = {"left_by": ["sender", "receiver"], "right_by": ["a", "b"]}
    joined = pd.merge_asof(rows, both_ways, left_on="time_s", right_on="from_s", **by)
    assert (joined.time_s - joined.from_s).min() == approx(12.9, abs=0.01)
    assert (joined.time_s <= joined.to_s).all()
    assert {"gossip-offer", "query"} <= set(rows.topic)


@pytest.mark.parametrize("mode", ["pull", "bridged", "gossip"])
def test_an_ev_that_gets_no_reply_asks_again_while_the_contact_lasts(probe, mode):
    """At 550 m a query is lost twice in five times, and a reply more often still."""
    result = probe(range(545, 560), 60, dissemination__mode=mode)
    replies = result.tables["deliveries"].query("topic == 'reply'")
    assert not replies.delivered.all()
    assert replies[replies.delivered].receiver.nunique() == 15
    assert result.tables["deliveries"].query("topic == 'query'").time_s.max() < replies.time_s.max(), "and then stops"


def test_reservations_and_matches_get_through_a_fading_radio(town):
    """With three frames in four lost, a fifth of even the shortest messages fail. Sent again, they do as well as
    through the disc of the distance at which half of the frames are strong enough.
    """
    keys = {"relays__kind": "rsu", "relays__per_route": 4, "stations__slots": 9, "duration_s": 1500, **LOW}
    radios = {"radio__model": "fading", "radio__loss": 0.75}, {"radio__range_m": 348}
    ours, disc = (chargecast.run(town(evs__selection="matching", **keys, **radio)).summary for radio in radios)
    assert ours["messages_lost"] > 1000 and ours["messages_rejected"] == ours["broken_promises"] == 0
    assert ours["matched"] >= 0.85 * disc["matched"] > 30
    ours, disc = (chargecast.run(town(dissemination__reservations="relayed", **keys, **radio)) for radio in radios)
    assert ours.visits.reserved.mean() >= disc.visits.reserved.mean() - 0.05 > 0.5


def test_an_ev_broadcasts_only_while_it_drives(town, write):
    beacon = PROBE + "            self.port.every(10, lambda: self.port.broadcast(FRAME, 'a', 'hi'), 5)\n"
    keys = {"dissemination__mode": f"{write(beacon, 'beacon.py')}:Probe", "relays__routes": 0, "evs__count": 3}
    model, driving = chargecast.CityModel(town(duration_s=900, **keys, **LOW)), 0
    for time_s in range(5, 900, 10):
        model.advance_to(time_s + 1e-6)
        driving += sum(bool(ev.car.drive) for ev in model.evs)
    assert chargecast.result_of(model).messages.query("topic == 'frame'").sent.sum() == driving < 3 * 90 - 10


@pytest.fixture(scope="module")
def result(town):
    return chargecast.run(town(duration_s=2500, radio__model="fading", radio__power_dbm=12, **GOSSIP))


class TestLogs:
    def test_they_change_nothing_and_add_up_to_the_ledger(self, result):
        plain = chargecast.run(chargecast.load_scenario(result.scenario, {"measure.deliveries": False}))
        assert plain.summary == result.summary and "deliveries" not in plain.tables
        rows = pd.concat(result.chunks("deliveries"))
        assert len(list(result.chunks("deliveries"))) > 1, "most of it is on disk"
        assert (~rows.delivered).sum() == result.summary["messages_lost"] > 0
        for link, sizes in rows[rows.delivered].groupby("link").bytes:
            assert sizes.sum() == result.summary[f"{link}_bytes"]
        assert list(rows.distance_m.isna()) == list(rows.link == "cellular")
        bands = delivery_by_distance(result).query("topic == 'gossip-offer'")
        offers = rows[rows.topic == "gossip-offer"]
        assert (bands.tried.sum(), bands.delivered.sum()) == (len(offers), offers.delivered.sum())

    def test_broadcasts_have_a_curve_of_their_own(self, result):
        rows = result.tables["deliveries"]
        assert set(rows.topic[rows.broadcast]) == {"beacon", "gossip-offer"}
        [section] = radio_section(result)
        curves = section.blocks[-1].data.query("x > 140").groupby("series")
        once = curves.get_group("gossip-offer (broadcast)")
        assert once.y.mean() == pytest.approx(100 * once.x.map(lambda x: rayleigh(x, -93 + 8)).mean(), abs=5), (
            "8 dB less power"
        )
        assert curves.get_group("gossip-offer").y.mean() > once.y.mean() + 20

    def test_nothing_is_sent_again_once_the_contact_has_ended(self, result):
        rows, meetings = result.tables["deliveries"].query("link == 'wifi'"), result.tables["meetings"]
        ways = pd.concat([meetings.rename(columns={a: "sender", b: "receiver"}) for a, b in ("ab", "ba")])
        by = {"left_on": "time_s", "right_on": "from_s", "by": ["sender", "receiver"]}
        joined = pd.merge_asof(rows, ways.sort_values("from_s"), **by)
        assert (joined.time_s - joined.to_s).max() < 0.5

    def test_they_are_saved_reported_and_exported(self, result, tmp_path, cli, monkeypatch):
        monkeypatch.setattr(spreadsheets, "CHUNK_ROWS", 3000)
        result.save(tmp_path / "run")
        saved = chargecast.load_result(tmp_path / "run")
        for name in ("deliveries", "meetings"):
            pd.testing.assert_frame_equal(saved.tables[name], pickle.loads(pickle.dumps(result)).tables[name])
        assert cli("inspect", tmp_path / "run", "--json").json["rows"]["meetings"] == len(saved.tables["meetings"])
        page = Path(chargecast.write_report(tmp_path / "run")).read_text(encoding="utf-8")
        assert "Delivery against distance" in page and "The busiest sender," in page

        assert cli("contacts", tmp_path / "run", "--out", tmp_path / "one.txt").code == 0
        assert "exists" in cli("contacts", tmp_path / "run", "--out", tmp_path / "one.txt").err
        lines = [line.split() for line in (tmp_path / "one.txt").read_text().splitlines()[1:]]
        names = {number: name.strip("'") for mark, number, name, *_ in lines if mark == "#"}
        since, replayed, last_s = {}, [], 0.0
        for time, action, a, b, state in (line for line in lines if line[0] != "#"):
            assert action == "CONN" and float(time) >= last_s
            last_s = float(time)
            if state == "up":
                assert since.setdefault(frozenset((a, b)), last_s) == last_s
            else:
                replayed.append((names[a], names[b], since.pop(frozenset((a, b))), last_s))
        kept = saved.tables["meetings"].round(3).query("to_s > from_s")
        assert sorted(replayed) == sorted(kept.itertuples(index=False)) and not since

    def test_a_result_that_is_open_never_gives_those_of_the_run_that_replaced_it(self, town, tmp_path):
        first, second = (chargecast.run(town(duration_s=60, seed=seed, **GOSSIP)) for seed in (1, 2))
        first.save(folder := tmp_path / "run")
        (opened := chargecast.load_result(folder)).save(folder, overwrite=True)
        assert len(opened.tables["meetings"]) == len(first.tables["meetings"])
        second.save(folder, overwrite=True)
        with pytest.raises(chargecast.InputError, match="another run has replaced"):
            opened.tables["deliveries"]

    @pytest.mark.usefixtures("without_workers")
    def test_a_sweep_keeps_them(self, town, tmp_path):
        scenario = town(duration_s=300, **GOSSIP)
        swept = chargecast.sweep(scenario, {"radio.range_m": [300]}, 1, out=tmp_path / "sweep", workers=1)
        saved = chargecast.load_result(tmp_path / "sweep" / swept.runs.run[0])
        pd.testing.assert_frame_equal(saved.tables["deliveries"], chargecast.run(scenario).tables["deliveries"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"radio__nakagami_m": 0.2}, "0.5 or more"),
        ({"radio__power_dbm": 60, "radio__exponent": 1.5}, "give a range of"),
    ],
)
def test_a_radio_that_cannot_be_is_refused(town, keys, words):
    with pytest.raises(chargecast.InputError, match=words):
        town(radio__model="fading", **keys)
