import bz2
import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import pytest
from matplotlib.image import imread

ROADS = """<osm version="0.6">
<node id="1" lon="11" lat="48"/><node id="2" lon="11.01" lat="48"/><node id="3" lon="11.02" lat="48.01"/>
<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/><tag k="highway" v="primary"/></way></osm>"""
FEED = {
    "routes.txt": "route_id,route_short_name,route_type\na,$1$,3\nb,Tram,0\n",
    "trips.txt": "route_id,trip_id\na,t\n",
    "stops.txt": "stop_id,stop_lat,stop_lon\nwest,48,11\nmid,48,11.01\neast,48.01,11.02\nstairs,,\n",
    "stop_times.txt": "trip_id,stop_id,stop_sequence\nt,west,1\nt,mid,2\nt,east,3\n",
}
STATIONS = "id,lat,lon,slots,kw\nwest\x1b[2J,48,11,2,150\neast,48.01,11.02,5,7.4\n"
CHARGER = '<osm version="0.6"><node id="1" lon="11" lat="48"><tag k="amenity" v="charging_station"/></node></osm>'
CAR = {"usable_battery_size": 50, "energy_consumption": {"average_consumption": 16}, "ac_charger": {"max_power": 11}}
EVS = (
    "id,x_km,y_km,battery_kwh,charge_kwh,target_soc,speed_kmh,km_per_kwh,max_kw,fast_quota_kwh,max_wait_min\n"
    "a,0,0,60,10,0.8,40,6,100,20,15\n"
)
BOUNDS = [11, 48, 11.02, 48.01]


def zipped(tables):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in tables.items():
            archive.writestr(name, text)
    return file.getvalue()


@pytest.fixture
def scenario(write):
    write(ROADS, "roads"), write(zipped(FEED), "feed"), write(STATIONS, "stations")
    return write('# Ours\n[city]\nroads = "roads"\ntransit = "feed"\n[stations]\nfile = "stations"\n')


SAMPLES = {
    "osm": (ROADS, {"kind": "roads", "junctions": 2, "streets": 1, "one_way_streets": 0, "bounds": BOUNDS}),
    "wkt": (
        "LINESTRING (5 7, 505 7) LINESTRING (505 7, 505 307) LINESTRING (505 307, 5 7)",
        {"kind": "roads", "streets": 3, "width_m": 500, "bounds": None, "bounds_m": [5, 7, 505, 307]},
    ),
    "wkt routes": ("LINESTRING (5 7, 505 7)", {"kind": "transit", "format": "WKT", "count": 1}),
    "gtfs": (zipped(FEED), {"kind": "transit", "count": 1, "names": ["$1$"], "bounds": BOUNDS}),
    "stations": (STATIONS, {"kind": "stations", "count": 2, "plugs": 7, "bounds": BOUNDS, "warnings": []}),
    "mixed plugs": (
        STATIONS + "east,48.01,11.02,1,150\n",
        {"kind": "stations", "stations": 2, "plugs_by_kw": {"7.4": 5, "150": 3}},
    ),
    "packed stations": (gzip.compress(STATIONS.encode()), {"kind": "stations", "count": 2}),
    "osm chargers": (CHARGER, {"kind": "stations", "count": 1}),
    "osm chargers in UTF-16": (CHARGER.encode("utf-16"), {"kind": "stations", "count": 1}),
    "vehicles": (json.dumps({"data": [CAR, CAR | {"type": "phev"}]}), {"kind": "vehicles", "count": 1}),
    "evs": (EVS.replace(",", ";").upper().encode("utf-16"), {"kind": "evs", "count": 1}),
    "points": (
        "id,lat,lon,power_kw,kind,network,queue,free_in_min\np,48,11,150,fast,partner,2,0\n",
        {"kind": "points", "count": 1, "fast": 1, "own": 0},
    ),
    "caps": ("Caps\n\nstation,from_s,cap_kw\ncs1,60,100\n,90,\n", {"kind": "caps", "count": 2, "names": ["cs1"]}),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_kind_is_known_by_its_content(cli, write, name):
    content, expected = SAMPLES[name]
    found = cli("inspect", write(content), "--json").json
    assert {key: found[key] for key in expected} == expected
    assert cli("inspect", write(content)).out.split()[:2] == ["kind", expected["kind"]]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_off_anywhere_gives_a_result_or_an_error_with_its_name(cli, write, name):
    whole = write(SAMPLES[name][0]).read_bytes()
    for size in range(0, len(whole), 1 + len(whole) // 20):
        outcome = cli("inspect", write(whole[:size]), "--json")
        assert outcome.code == 0 or (outcome.code == 2 and not outcome.out and "download" in outcome.err)


def test_a_scenario_is_built_and_its_warnings_are_listed(cli, scenario):
    outcome = cli("inspect", scenario, "--json")
    assert [outcome.json[key] for key in ("kind", "stations", "plugs", "routes")] == ["scenario", 2, 7, ["$1$"]]
    assert outcome.json["plugs_by_kw"] == {"7.4": 5, "150": 2}
    missing, tram, few = outcome.json["warnings"]
    assert "1 nodes missing from the file" in missing
    assert "not for buses" in tram
    assert "has only 1 on the map" in few
    assert outcome.err == f"warning: {missing}\nwarning: {tram}\nwarning: {few}\n"


def test_a_scenario_has_only_the_models_that_can_charge_in_it(cli, town_options, write):
    only_dc = "--set=stations.slots=none", '--set=stations.plugs=[{count = 2, power_kw = 50, current = "DC"}]'
    cars = write(json.dumps({"data": [CAR, CAR | {"dc_charger": {"max_power": 100}}]}))
    assert cli("inspect", "city", *town_options, *only_dc, f"--set=evs.models={cars}", "--json").json["models"] == 1
    write(json.dumps({"data": [CAR]}))
    assert "add AC plugs" in cli("inspect", "city", *town_options, *only_dc, f"--set=evs.models={cars}").err


def test_a_saved_run_is_known_by_its_digest(cli, town_options, tmp_path):
    digest = cli("run", *town_options, "--out", tmp_path / "run", "--json").json["digest"]
    for path in (tmp_path / "run", tmp_path / "run" / "summary.json"):
        found = cli("inspect", path, "--json").json
        assert (found["kind"], found["format"], found["digest"]) == ("result", "run", digest)


def test_options_choose_the_reader_and_cut_the_map(cli, write):
    assert cli("inspect", write("LINESTRING (5 7, 505 7)"), "--as=roads", "--json").json["streets"] == 1
    assert cli("inspect", write(ROADS), "--bbox=10,47,11.015,49", "--json").json["bounds"] == [11, 48, 11.01, 48]
    assert "did you mean 'roads'" in cli("inspect", write(ROADS), "--as=road").err
    assert "no kind of file" in cli("inspect", write("Dear Sir,\n")).err


def test_names_cannot_steer_the_terminal(cli, write):
    assert "a\\x1b[2J" in cli("inspect", write("from_s,cap_kw,station\n0,5,a\x1b[2J\n")).out


def test_a_picture_has_the_names_and_the_credit_and_replaces_nothing(cli, scenario, write, tmp_path):
    svg, png = tmp_path / "map.svg", tmp_path / "map.png"
    assert cli("inspect", scenario, "--picture", svg).code == cli("inspect", scenario, "--picture", png).code == 0
    for text in ("© OpenStreetMap contributors", ">$1$<", ">east<"):
        assert text in svg.read_text(encoding="utf-8")
    assert imread(png).std() > 0.02
    assert "already exists" in cli("inspect", scenario, "--picture", png).err
    assert cli("inspect", write(SAMPLES["wkt"][0]), "--picture", tmp_path / "wkt.svg").code == 0
    assert "OpenStreetMap" not in (tmp_path / "wkt.svg").read_text(encoding="utf-8")
    assert "no map of its own" in cli("inspect", write(EVS), "--picture", tmp_path / "evs.png").err


def test_helsinki_has_its_documented_bus_routes(cli, shared_data):
    assert cli("inspect", shared_data / "helsinki/gtfs.zip", "--json").json["count"] == 161


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_files_past_a_limit_are_refused_within_a_gigabyte(write):
    def sparse(name, start):
        os.truncate(file := write(start, name), 3_000_000_000)
        return file

    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
    laughs = f'<?xml version="1.0"?><!DOCTYPE x [<!ENTITY e0 "ha">{entities}]>'
    blank = b" " * 10_000_000
    limits = {
        sparse("huge-osm", ROADS): "over the limit of 2,000 MB",
        sparse("huge-graphml", "<graphml>"): "over the limit of 2,000 MB",
        sparse("huge-wkt", "LINESTRING ("): "over the limit of 100 MB",
        sparse("huge-feed", zipped(FEED)): "over the limit of 2,000 MB",
        sparse("huge.toml", "seed = 1"): "over the limit of 5 MB",
        write(gzip.compress(b"<osm version='0.6'>") + gzip.compress(blank) * 500, "gzip"): "100 times its size",
        write(bz2.compress(b"<osm version='0.6'>") + bz2.compress(blank) * 500, "bzip2"): "100 times its size",
        write(zipped(FEED | {"shapes.txt": blank * 8}), "zip"): "unpacks to 81 MB",
        write(f'{laughs}<osm version="0.6" generator="&e10;"/>', "osm-entities"): "entities",
        write(f"{laughs}<graphml>&e10;</graphml>", "graphml-entities"): "entities",
        write("<graphml>" + "<graph>" * 100_000, "deep-graphml"): "nested too deeply",
        write('<osm version="0.6">' + "<way>" * 100_000, "deep-osm"): "not OpenStreetMap data",
        write(b'<graphml a="' + blank * 2, "long-graphml"): "over the limit of 10 MB",
        write("LINESTRING " + "(" * 100_000, "deep-wkt"): "nested too deeply",
        write("LINESTRING (" + "1 1," * 4_000_000, "long-wkt"): "3,000,000 points",
        write("a." * 500_000 + "a = 1", "deep-key.toml"): "nested too deeply",
        write("a = " + "[" * 500_000, "deep-list.toml"): "nested too deeply",
        write("[evs]\ncount = 1000000", "crowd.toml"): "GB of memory",
    }
    script = """if True:
        import resource, sys
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
        from chargecast.cli.main import main
        print(*(main(["inspect", file]) for file in sys.argv[1:]))
    """
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", script, *limits], capture_output=True, text=True, env=environment)
    assert done.stdout.split() == ["2"] * len(limits), done.stderr
    for cause, error in zip(limits.values(), done.stderr.splitlines(), strict=True):
        assert cause in error


def test_a_scenario_shows_its_protocol_and_radio_and_what_they_leave_idle(cli, town_options, write):
    def inspect(*keys):
        return cli("inspect", "city", *town_options, *(f"--set={key}" for key in keys), "--json").json

    pull = inspect("radio.model=fading", "radio.range_m=100", "evs.count=400")
    # Under Rayleigh fading a frame has a chance of a tenth where the mean power is 3.62 dB too weak.
    assert pull["range_m"] == pytest.approx(10 ** ((20 - 47.86 + 93 + 3.622) / 25), abs=0.1)
    assert (pull["protocol"], pull["radio"], pull["rsu_range_m"]) == ("pull", "fading", None)
    assert pull["warnings"] == ["radio.range_m is set, but has an effect only when radio.model is disc"]
    gossip = inspect("radio.model=fading", "dissemination.mode=gossip", "evs.count=400")
    assert gossip["estimated_events"] > 10 * pull["estimated_events"]
    own = write("raise SystemExit", "own.py")
    assert inspect(f"dissemination.mode={own}:Own")["protocol"] == f"{own}:Own"
