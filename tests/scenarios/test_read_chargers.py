"""Publishers' station lists. The files in station_files/ are invented, and lie on a map of three junctions."""

import csv
import gzip
import io
import json
import random
from pathlib import Path

import numpy as np
import openpyxl
import osmium
import pytest

import chargecast
from chargecast.city.projection import Projection
from chargecast.city.roads import Roads
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.readers.chargers.formats import recognises, survey
from chargecast.scenarios.readers.stations import read_stations
from chargecast.scenarios.schema import StationSettings

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

FILES = Path(__file__).parent / "station_files"
# At (24.99, 60), (25.01, 60) and (25.01, 60.01).
JUNCTIONS = np.array([-558 + 0j, 558, 558 + 1114j])
ROADS = Roads(JUNCTIONS, [(a, b, JUNCTIONS[[a, b]], False) for a, b in [(0, 1), (1, 2), (2, 0)]])


def at(name, junction, *groups, cap_kw=None):
    """A station, with its plugs as (how many, kW, current)."""
    return name, junction, groups or ((None, None, None),), cap_kw


# The format, the count, the plugs in service and the stations, worked out from each file.
EXPECTED = {
    "own.csv": ("chargecast", 2, 6, [at("Töölö", 0, (4, 3.7, None)), at("depot", 2, (2, 150, None))]),
    "afdc.csv": ("AFDC", 5, 44, [at("Market", 0, (4, 50, "DC"), (36, 7.2, "AC")), at("Market (2)", 2, (2, 1.9, "AC"))]),
    "afdc_units.csv": ("AFDC", 3, 3, [at("Market", 0, (1, 200, "DC"), (1, 100, "DC"), (1, 6, "AC"))]),
    "bnetza.csv": (
        "Bundesnetzagentur",
        3,
        5,
        [at("Mühlweg 1", 0, (4, 22, "AC"), cap_kw=66), at("Rasthof", 2, (1, 150, "DC"))],
    ),
    "bnetza_older.csv": (
        "Bundesnetzagentur",
        2,
        4,
        [at("Mühlweg 1", 0, (2, 3.7, "AC")), at("Ring 7", 2, (2, 50, "DC"))],
    ),
    "bnetza_oldest.csv": ("Bundesnetzagentur", 1, 2, [at("Mühlweg 1", 0, (2, 22, "AC"))]),
    "irve.csv": ("IRVE", 6, 4, [at("Marché", 0, (1, 50, "DC"), (2, 22, "AC")), at("Hôtel", 2, (1, 7.4, "AC"))]),
    "ocm.json": ("Open Charge Map", 3, 5, [at("Market", 0, (2, 50, "DC")), at("Depot", 2, (3, 7.2, "AC"))]),
    "ocpi.json": ("OCPI", 2, 3, [at("Market", 0, (1, 11.09, "AC"), (1, 11.04, "AC")), at("Ring 7", 2, (1, 150, "DC"))]),
    "osm.geojson": ("GeoJSON", 3, 3, [at("Market", 0, (1, 50, "DC"), (2, 11, "AC")), at("Amp", 2)]),
    "overpass.json": ("Overpass", 2, 2, [at("Market", 0, (2, 22, "AC")), at("way/1", 2)]),
    "chargers.osm": (
        "OpenStreetMap",
        3,
        3,
        [at("Market", 0, (2, None, None)), at("way/1", 2, (1, 50, "DC")), at("relation/1", 1)],
    ),
}
TABLES = [name for name in EXPECTED if name.endswith(".csv")]


def place(path, **settings):
    places = read_stations(path, ROADS, Projection(25, 60), StationSettings(**settings))
    return [(each.name, each.junction, each.groups, each.cap_kw) for each in places]


def text_of(name):
    return (FILES / name).read_text(encoding="utf-8")


def as_workbook(name):
    """With numbers as numbers, as a spreadsheet holds them."""

    def typed(cell):
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return cell or None

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in csv.reader(io.StringIO(text_of(name)), delimiter=";" if "bnetza" in name else ","):
        sheet.append([typed(cell) for cell in row])
    book.save(content)
    return content.getvalue()


@pytest.fixture
def save(tmp_path):
    """The file's name says nothing of its format."""

    def save(content):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "download").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "download"

    return save


@pytest.mark.parametrize("name", EXPECTED)
def test_every_format_is_known_by_its_content(save, name):
    kind, count, plugs, places = EXPECTED[name]
    file = save(text_of(name))
    found = survey(file)
    assert kind in found.format
    assert (found.count, found.plugs, place(file)) == (count, plugs, places)
    assert recognises(file) == (kind != "OpenStreetMap")
    assert place(save(gzip.compress(text_of(name).encode()))) == places


@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "chargers.osm"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_gives_the_same_stations(save, name, encoding):
    file = save(text_of(name).replace("\n", "\r\n").encode(encoding))
    assert recognises(file)
    assert place(file) == EXPECTED[name][3]


@pytest.mark.parametrize("name", TABLES)
def test_a_workbook_gives_the_same_stations(save, name):
    file = save(as_workbook(name))
    assert recognises(file)
    assert place(file) == EXPECTED[name][3]


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Рынок"), ("shift-jis", "ポート表"), ("cp850", "Mühle")])
def test_a_code_page_can_be_named(save, encoding, name):
    file = save(f"id,lat,lon\n{name},60,24.99\n".encode(encoding))
    assert place(file, encoding=encoding) == [at(name, 0)]
    with pytest.raises(InputError, match="cannot be read as 'klingon'"):
        place(file, encoding="klingon")


def test_chargers_are_read_from_pbf(tmp_path):
    with osmium.SimpleWriter(tmp_path / "map.pbf") as writer:
        for each in osmium.FileProcessor(FILES / "chargers.osm"):
            writer.add(each)
    assert place(tmp_path / "map.pbf") == EXPECTED["chargers.osm"][3]


def test_ocpi_comes_alone_in_a_list_or_in_an_envelope(save):
    location = json.loads(text_of("ocpi.json"))["data"][1]
    for document in (location, [location], {"data": location}, {"data": [location]}):
        assert place(save(document)) == [at("Ring 7", 2, (1, 150, "DC"))]


def test_bounds_are_west_south_east_north(save):
    assert survey(FILES / "afdc.csv").bounds == (24.9901, 60.0001, 25.0101, 61.5001)
    assert survey(save("id,x_km,y_km\na,1,2\n")).bounds is None


@pytest.mark.parametrize("name", ["own.csv", "afdc.csv", "irve.csv", "ocm.json", "ocpi.json", "osm.geojson"])
@pytest.mark.parametrize("setting", [{"public_only": True}, {"operator": "vOLT"}])
def test_access_and_operator_filter_every_format_that_has_them(name, setting):
    assert place(FILES / name, **setting) == EXPECTED[name][3][:1]


@pytest.mark.parametrize(
    ("access", "public"),
    [
        *((words, False) for words in ("No", "no, staff only", "Not public", "non-public", "Private", "customers")),
        *((words, True) for words in ("yes", "No restrictions", "normal", "non-stop")),
    ],
)
def test_access_is_read_by_its_words_and_not_its_first_letters(save, access, public):
    file = save(f'id,lat,lon,access\na,60,25,yes\nb,60,25.01,"{access}"\n')
    assert [name for name, *_ in place(file, public_only=True)] == ["a", "b"][: 1 + public]


def test_least_power_keeps_plugs_and_not_whole_sites():
    assert place(FILES / "afdc.csv", min_power_kw=50) == [at("Market, east", 0, (4, 50, "DC"))]
    with pytest.warns(InputWarning, match="1 of unknown power"), pytest.warns(InputWarning, match="2 plugs under 12"):
        assert place(FILES / "osm.geojson", min_power_kw=12) == [at("Market", 0, (1, 50, "DC"))]


def test_a_filter_that_leaves_nothing_is_refused():
    with pytest.raises(InputError, match=r"no station on the map is left: .*3 under 400 kW"):
        place(FILES / "afdc.csv", min_power_kw=400)
    with pytest.raises(InputError, match="did you mean 'Volt'"):
        place(FILES / "afdc.csv", operator="Voltt")


def test_a_units_rating_does_not_cap_the_scenarios_own_plugs():
    assert place(FILES / "bnetza.csv", power_kw=150)[0] == at("Mühlweg 1", 0, (4, 22, "AC"))


def test_what_was_dropped_merged_and_assumed_is_reported():
    with pytest.warns(InputWarning) as caught:
        place(FILES / "afdc.csv")
    assert [str(warning.message).partition("afdc.csv: ")[2] for warning in caught] == [
        "dropped 1 of 5 stations as off the map: 'Elsewhere'",
        "dropped 1 of 4 stations on the map: 1 planned or closed (such as 'Soon')",
        "merged 3 records into 2 stations, within 50 m (such as 'Market')",
        "of 2 stations, 2 get the usual power for their kind of plug (such as 'Market'); "
        "1 are out of order for now, in whole or in part, and count as working (such as 'Market')",
    ]


def record(number, lon=24.99, lat=60.0, name="a", kw=22):
    address = {"Title": name, "Latitude": lat, "Longitude": lon}
    return {"ID": number, "AddressInfo": address, "Connections": [{"PowerKW": kw, "Quantity": 1}]}


def test_posts_along_a_street_do_not_chain_into_one_station(save):
    posts = [record(i + 1, lon=24.99 + i * 40 / 55_800) for i in range(6)]
    assert [groups for _, _, groups, _ in place(save(posts))] == 3 * [((2, 22, "AC"),)]


def test_names_are_unique_and_printable(save):
    names = ["a", "a (2)", "a", "x/+#\x1b\ud800\n y"]
    records = [record(i + 1, lon=24.99 + i / 500, name=name) for i, name in enumerate(names)]
    assert [name for name, *_ in place(save(records))] == ["a", "a (2)", "a (3)", "x/+# y"]


def test_a_publishers_slips_are_skipped_aloud(save):
    file = save([record(1), record(2, kw=-5), record(1), record(3, 0, 0), record(4, lat=float("nan")), None])
    with pytest.warns(
        InputWarning, match=r"skipped 5 of 6 records: 3 with .*record 2: powerkw is '-5'.* 1 that repeat"
    ):
        assert place(file) == [at("a", 0, (1, 22, "AC"))]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([record(1, lon=60, lat=24.99)], "swap lat and lon"),
        ([record(1, lon=30, lat=-97)], "record 1: latitude is '-97'.*not swapped"),
        ([record(1, lat=50)], "every station is off the map"),
        ([record(1, kw=22_000)], "powerkw is '22000'; give a number from 1 to 5000"),
        ([], "found no stations"),
        ({"data": [{"brand": "Audi"}]}, "found no stations"),
        (text_of("ocpi.json")[:300], "not valid JSON.*cut off"),
        (text_of("bnetza.csv")[:-30], "line 7: .*cut off"),
        (text_of("chargers.osm")[:300], "cut off"),
        (text_of("afdc.csv").replace("ELEC", "CNG"), "holds no chargers"),
        (text_of("osm.geojson").replace("charging_station", "bench"), "holds no chargers"),
        (as_workbook("own.csv")[:-40], "workbook is damaged or cut off"),
        (gzip.compress(text_of("own.csv").encode())[:-9], "gzip file is damaged or cut off"),
        (b"\xd0\xcf\x11\xe0\0\0", "old or password-protected Excel file"),
    ],
    ids=range(14),
)
def test_an_unusable_list_is_refused_with_its_cause(save, content, message):
    with pytest.raises(InputError, match=f"download.*{message}"):
        place(save(content))


@pytest.mark.parametrize("name", [*EXPECTED, "workbook", "gzip"])
def test_a_damaged_file_gives_sound_stations_or_a_clear_error(save, damaged, name):
    packed = {"workbook": as_workbook("bnetza.csv"), "gzip": gzip.compress(text_of("ocm.json").encode(), mtime=0)}
    for content in damaged(packed.get(name) or text_of(name).encode(), 40 if name == "chargers.osm" else 150):
        file = save(content)
        try:
            recognises(file)
            assert np.isfinite(survey(file).bounds).all()
            places = place(file)
        except InputError as error:
            assert str(file) in str(error)
        else:
            assert len({name for name, *_ in places}) == len(places) > 0
            for plugs, power_kw, _ in (group for _, _, groups, _ in places for group in groups):
                assert plugs is None or plugs >= 1
                assert power_kw is None or 1 <= power_kw <= 5000


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.endswith("json")])
def test_a_value_of_the_wrong_type_anywhere_gives_stations_or_a_clear_error(save, name):
    def variations(value):
        yield from (None, True, -1, 1e308, "", "x", [], [[]], [1], {})
        keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
        for key in keys:
            for changed in variations(value[key]):
                copy = value.copy()
                copy[key] = changed
                yield copy

    outcomes = set()
    for document in variations(json.loads(text_of(name))):
        try:
            outcomes.add(bool(place(save(document))))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    ("name", "count", "plugs"),
    [
        ("helsinki/stations.csv", 9, 27),
        ("helsinki/roads.osm.pbf", 28, None),
        ("stations/osm_helsinki_charging_stations.geojson", 28, None),
        ("stations/afdc_austin_mixed_fuels.csv", 546, None),
        ("stations/bnetza_2026-02_utf8bom.csv", 19, 36),
        ("stations/open_charge_map_austin.json", 35, None),
        ("stations/ocpi_2.2.1_ndw_one_location.json", 1, 2),
    ],
)
def test_real_downloads_load_whole(shared_data, name, count, plugs):
    found = survey(shared_data / name)
    assert found.count == len(found.sites) == count
    assert plugs in (None, found.plugs)


def test_a_run_keeps_odd_names_and_copes_with_many_slow_plugs(town, save, tmp_path):
    names = ["a/b", "+", "#", "=1+1", "<b>Töölö</b>"]
    spots = random.Random(1)
    rows = [f"{name},{spots.uniform(0.3, 2):.2f},{spots.uniform(0.3, 1.7):.2f},48,3.7\n" for name in names]
    chargecast.run(
        town(stations__file=save("id,x_km,y_km,slots,power_kw\n" + "".join(rows)), stations__slots=None)
    ).save(tmp_path / "run")
    with (tmp_path / "run" / "stations.csv").open(encoding="utf-8") as table:
        assert [row[0] for row in csv.reader(table)][1:] == ["a/b", "'+", "#", "'=1+1", "<b>Töölö</b>"]
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["messages_rejected"] == 0
