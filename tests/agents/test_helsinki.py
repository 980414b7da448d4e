"""The pattern of Cao and Wang's Tables X and XI, on real roads and bus lines."""

from functools import cache

import pytest

import chargecast

pytestmark = [pytest.mark.filterwarnings("ignore::chargecast.InputWarning"), pytest.mark.xdist_group("helsinki")]


@pytest.fixture(scope="module")
def helsinki(shared_data):
    names = {"city.roads": "roads.osm.pbf", "city.transit": "gtfs.zip", "stations.file": "stations.csv"}
    files = {key: shared_data / "helsinki" / name for key, name in names.items()}
    return cache(
        lambda key="seed", value=1: chargecast.run(chargecast.load_scenario("city", files | {key: value})).summary
    )


def test_the_default_is_near_the_papers(helsinki):
    assert helsinki()["charged"] == pytest.approx(1050, rel=0.08)
    assert 1000 <= helsinki()["mean_stay_s"] <= 1500


def test_seven_slots_leave_next_to_no_queue(helsinki):
    summary = helsinki("stations.slots", 7)
    assert (summary["mean_stay_s"], summary["charged"]) == pytest.approx((735, 1114), rel=0.05)


def test_eetac_is_ahead_of_atc(helsinki):
    assert helsinki()["mean_stay_s"] < helsinki("evs.selection", "atc")["mean_stay_s"]


@pytest.mark.parametrize("change", [("dissemination.interval_s", 3600), ("radio.loss", 1)])
def test_stale_or_no_news_lengthens_the_stay(helsinki, change):
    assert helsinki(*change)["mean_stay_s"] > 1.3 * helsinki()["mean_stay_s"]
