"""`on-demand`: when an EV asks, and what that saves."""

from random import Random
from types import SimpleNamespace

import pytest

import chargecast
from chargecast.charging.selection.policies import Battery
from chargecast.protocols import State
from chargecast.protocols.on_demand import OnDemand

RANGE_M = 100_000


class Drive:
    """Stands in for the port of an EV that sets off full, goes 100 km on a battery, and is low at a fifth of it."""

    status, newest_s, timing = object(), None, SimpleNamespace(retry_s=None)
    top_soc_per_s = 70 / RANGE_M

    def __init__(self, lead_s):
        self.dissemination = SimpleNamespace(lead_s=lead_s, conditional=False)
        self.state, self.now_s, self.soc, self.speed_mps = State.ROAMING, 0.0, 1.0, 10.0
        self.records, self.asked_s = {}, []
        self.part = OnDemand.EV(self, None)
        self.part.start()

    @property
    def low_in_s(self):
        return (self.soc - 0.2) * RANGE_M / self.speed_mps

    def situation(self):
        return SimpleNamespace(speed_mps=self.speed_mps, battery=Battery(20, 20 * self.soc, 20, 20 / RANGE_M))

    def subscribe(self, *_):
        pass

    def one_time_id(self):
        return "id"

    def send(self, *_):
        self.asked_s.append(self.now_s)

    def meet(self, relays, every_s):
        for _ in range(relays):
            self.now_s += every_s
            self.soc -= every_s * self.speed_mps / RANGE_M
            self.part.on_contact(SimpleNamespace(address="bus"))
        return self


@pytest.mark.parametrize(("lead_s", "gap_s", "first_s"), [(450, 100, 7300), (1050, 100, 6700), (450, 500, 6500)])
def test_it_first_asks_three_gaps_before_the_lead(lead_s, gap_s, first_s):
    """It runs low after 80 km, at 8000 s."""
    assert Drive(lead_s).meet(7900 // gap_s, gap_s).asked_s == list(range(first_s, 8000, gap_s))


def test_a_slow_trip_does_not_put_off_asking():
    drive = Drive(450).meet(74, 100)
    drive.speed_mps = 2.0  # the last 6 km would take 3000 s, if the trip lasted that long
    assert drive.meet(1, 100).asked_s == [7300, 7400, 7500]


@pytest.mark.parametrize("seed", range(20))
def test_it_asks_as_if_it_reckoned_at_every_contact_however_its_speed_changes(seed):
    rng, drive, met, expected_s = Random(seed), Drive(450), 0, []
    while drive.soc > 0.2:
        drive.speed_mps = 69 if drive.soc < seed / 20 else rng.uniform(1, 14)
        drive.meet(1, rng.uniform(1, 60))
        met += 1
        if (drive.soc - 0.2) * drive.now_s / (1 - drive.soc) <= 450 + 3 * drive.now_s / met:
            expected_s.append(drive.now_s)
    assert drive.asked_s == expected_s != []


def test_it_asks_when_the_driver_looks_for_a_station_early():
    drive = Drive(450).meet(1, 100)
    drive.state = State.SEEKING
    drive.part.on_low()
    assert drive.meet(1, 10).asked_s == [110]


def test_time_at_a_station_counts_as_no_gap():
    drive = Drive(450).meet(80, 100)
    drive.part.on_arrival("cs1")
    drive.now_s, drive.soc, drive.asked_s = 50_000, 1.0, []
    drive.part.on_departure("cs1", 16)
    assert drive.meet(79, 100).asked_s[0] == 57_300


@pytest.mark.parametrize(("state", "asks"), [(State.SEEKING, 1), (State.HEADING, 0)])
def test_it_asks_while_it_seeks_and_stops_once_it_has_chosen(state, asks):
    drive = Drive(450)
    drive.state, drive.soc = state, 0.2
    assert len(drive.meet(1, 100).asked_s) == asks


@pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
def test_with_relays_always_in_range_drivers_fare_as_under_pull_for_far_fewer_bytes(town):
    pull, ours = (
        chargecast.run(town(dissemination__mode=mode, radio__range_m=9000, duration_s=10_800))
        for mode in ("pull", "on-demand")
    )
    assert list(ours.visits.station) == list(pull.visits.station)
    assert ours.summary["mean_time_lost_s"] == pull.summary["mean_time_lost_s"]
    assert ours.summary["wifi_bytes"] < pull.summary["wifi_bytes"] / 2


@pytest.mark.filterwarnings("ignore::chargecast.InputWarning")
def test_it_asks_at_the_next_beacon_after_its_trace_has_jumped(town, write):
    # The Coda has 19.3 km to go until it is low. It crawls for 1 km, and then jumps 2 km nine times in 36 s.
    fixes = [(time_s, 200 + abs(time_s - 500)) for time_s in range(0, 1000, 100)]
    fixes += [(1000 + step, 200 + 2000 * (step // 4 % 2)) for step in range(40)] + [(1200, 2200)]
    file = write("id,time_s,x_m,y_m\n" + "".join(f"car,{time_s},{x_m},1000\n" for time_s, x_m in fixes))
    socs = {"evs__min_start_soc": 0.6, "evs__max_start_soc": 0.6, "evs__threshold_soc": 0.495}
    beacons = {"dissemination__mode": "on-demand", "dissemination__interval_s": 10, "radio__range_m": 9000}
    result = chargecast.run(town(evs__file=file, duration_s=1200, measure__deliveries=True, **socs, **beacons))
    assert 1000 < result.tables["deliveries"].query("topic == 'query' and time_s > 100").time_s.min() < 1041
