import pytest

import chargecast
from chargecast.errors import recorded_warnings
from chargecast.protocols.choice import MODES
from chargecast.scenarios.loading import BUILT_IN

SILENT = {"dissemination.mode": "none", "dissemination.reservations": "none"}


def warnings_of(scenario):
    with recorded_warnings() as said:
        chargecast.CityModel(scenario)
    return [text for text in said if "an effect only" in text]


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_scenarios_set_nothing_in_vain(name):
    assert warnings_of(chargecast.load_scenario(name)) == []


@pytest.mark.parametrize(
    ("context", "key", "value"),
    [
        ({}, "matching.queue", 5),
        ({}, "stations.power_policy", "es"),
        ({}, "stations.multiple", 3),
        ({}, "radio.rsu_range_m", 50),
        ({}, "attacks.relay_share", 1),
        ({}, "attacks.target", "cs2"),
        ({}, "faults.cellular_outages", [{"from_s": 9000, "to_s": 9900}]),
        ({"evs.start_state": "steady"}, "evs.min_start_soc", 0.1),
        ({"relays.kind": "rsu"}, "relays.max_stop_s", 5),
        ({"evs.selection": "atc"}, "dissemination.horizon_s", 1800),
        ({"evs.selection": "nearest"}, "attacks.fake_station", True),
        ({"dissemination.reservations": "none"}, "evs.arrival_error", 0.5),
        ({"dissemination.mode": "broadcast"}, "attacks.relay", "alter"),
        ({"dissemination.mode": "central", "dissemination.reservations": "cellular"}, "radio.loss", 0.9),
        (SILENT, "cellular.loss", 0.5),
        (SILENT | {"radio.model": "fading"}, "radio.join_s", 9),
        ({"relays.routes": 0}, "dissemination.conditional", True),
        ({"relays.routes": 0}, "relays.per_route", 7),
        ({"attacks.relay_share": 0}, "attacks.relay", "alter"),
        ({"dissemination.reservations": "none"}, "stations.admission", "priority"),
        ({"dissemination.reservations": "none"}, "evs.ultra_fast_share", 0.5),
        ({"evs.selection": "nearest", "dissemination.reservations": "none"}, "cellular.loss", 0.5),
        ({"evs.selection": "nearest", "dissemination.reservations": "cellular"}, "dissemination.mode", "bridged"),
        ({"evs.selection": "matching", "relays.kind": "rsu", "matching.subscriber_share": 0}, "matching.queue", 5),
    ],
)
def test_a_key_that_changes_nothing_is_named(town, context, key, value):
    without = chargecast.load_scenario(town(duration_s=1800), context)
    scenario = chargecast.load_scenario(without, {key: value})
    assert chargecast.run(scenario).summary == chargecast.run(without).summary
    assert key in " ".join(warnings_of(scenario))


def test_a_count_beside_a_file_of_stations_is_named(town, write):
    (said,) = warnings_of(town(stations__file=write("id,x_km,y_km\na,0.5,0.5\n")))
    assert said.startswith("stations.count is set")


def test_without_information_it_is_the_mode_that_is_blamed_and_not_the_selection(town):
    (said,) = warnings_of(town(dissemination__mode="none", attacks__fake_station=True, dissemination__horizon_s=900))
    assert "fake_station" in said and "horizon_s" in said and said.endswith("dissemination.mode is none")


@pytest.mark.parametrize("mode", MODES)
def test_a_mode_that_informs_nobody_without_relays_says_so(town, mode):
    def outcome(**keys):
        with recorded_warnings() as said:
            result = chargecast.run(town(duration_s=1200, evs__count=12, dissemination__mode=mode, **keys))
        assert len(result.decisions)
        return result.decisions.stations_known.any(), any("needs a relay" in text for text in said)

    informed, warned = outcome(relays__routes=0)
    assert warned == (not informed and mode != "none")
    assert not outcome()[1] and not outcome(relays__routes=0, evs__selection="nearest")[1]
