"""The plugs that each publisher's format lists, on invented files, and on real ones against a count of our own."""

import csv
import json
from collections import Counter

import pytest

import chargecast
from chargecast.errors import recorded_warnings
from chargecast.scenarios.inspection import KINDS, kind_of
from chargecast.scenarios.readers.chargers.formats import survey


@pytest.fixture
def read(tmp_path):
    """Gives what was found, and all warnings as one text."""

    def read(content):
        file = tmp_path / "download"
        file.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
        with recorded_warnings() as said:
            assert kind_of(file) == "stations"
            found = survey(file)
        return found, " ".join(said)

    return read


def check(outcome, groups, words):
    found, said = outcome
    assert list(found.groups) == groups
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("tags", "groups", "words"),
    [
        ("socket:gb_dc=8 socket:gb_dc:output=120kW", [(8, 120, "DC")], ""),
        ("socket:gb_ac=10 socket:gb_ac:output=7kW", [(10, 7, "AC")], ""),
        ("socket:cee_red_16a=1 socket:cee_red_16a:output=11kW", [(1, 11, "AC")], ""),
        ("socket:novel=2 socket:novel:output=2x90kW", [(2, 90, "DC")], "AC or DC by their power"),
        ("socket:nacs=2 socket:nacs:output=11500", [(2, 11.5, "AC")], "read as watts"),
        ("socket:type2=1 socket:type2:voltage=400 socket:type2:current=32", [(1, 22.17, "AC")], "volts and amperes"),
        ("capacity=3 socket:type2=2 socket:chademo=1 socket:type2_combo=1", [(1, 50, "DC"), (2, 7.2, "AC")], "one for"),
        ("socket:type2=1 socket:type2:output=fast socket:usb=4", [(1, 7.2, "AC")], "output that makes no sense"),
        ("socket:bosch_3pin=4", [], "1 not for cars"),
        ("capacity=2 construction=yes", [], "1 planned or closed"),
    ],
)
def test_osm_sockets(read, tags, groups, words):
    tags = dict(tag.split("=") for tag in f"amenity=charging_station {tags}".split())
    check(read({"elements": [{"type": "node", "id": 1, "lat": 1, "lon": 2, "tags": tags}]}), groups, words)


def test_a_charger_that_an_editor_marks_as_deleted_is_left_out(read):
    node = (
        '<node id="{0}" {1} lat="1" lon="{0}"><tag k="amenity" v="charging_station"/><tag k="capacity" v="{0}"/></node>'
    )
    deleted = node.format(8, 'action="delete"')
    found, _ = read(f"<osm version='0.6'>{node.format(2, '')}{deleted}</osm>")
    assert (found.stations, found.plugs) == (1, 2)


CORNERS = [{"lat": 10, "lon": 20}, {"lat": 12, "lon": 20}, {"lat": 10, "lon": 24}]


@pytest.mark.parametrize(
    "area",
    [
        {"type": "way", "nodes": [1, 2, 3, 1]},
        {"type": "way", "geometry": [None, *CORNERS]},
        {"type": "way", "bounds": {"minlat": 10, "minlon": 20, "maxlat": 12, "maxlon": 24}},
        {"type": "relation", "members": [{"type": "way", "ref": 7, "geometry": CORNERS}]},
        {"type": "relation", "members": [{"type": "way", "ref": 9}, {"type": "relation", "ref": 1}]},
        {"type": "relation", "members": [{"type": "node", "ref": 2}, {"type": "node", "ref": 8, **CORNERS[2]}]},
    ],
)
def test_an_overpass_area_stands_at_its_middle(read, area):
    nodes = [{"type": "node", "id": number, **corner} for number, corner in enumerate(CORNERS, start=1)]
    charger = area | {"id": 1, "tags": {"amenity": "charging_station"}}
    found, _ = read({"elements": [charger, {"type": "way", "id": 9, "nodes": [1, 2, 3]}, *nodes]})
    assert found.bounds == (22, 11, 22, 11)


def evse(supply, volts, amperes, standard="IEC_62196_T2", **fields):
    connector = {"standard": standard, "power_type": supply, "max_voltage": volts, "max_amperage": amperes}
    return {"connectors": [connector], **fields}


@pytest.mark.parametrize(
    ("evses", "groups", "words"),
    [
        ([evse("AC_2_PHASE_SPLIT", 240, 40)], [(1, 9.6, "AC")], ""),
        ([evse("AC_2_PHASE", 230, 16)], [(1, 7.36, "AC")], ""),
        ([evse("DC", 400, 50)], [(1, 20, "DC")], "volts and amperes"),
        ([evse("DC", 750, 400, "PANTOGRAPH_BOTTOM_UP"), evse("AC_3_PHASE", 230, 32)], [(1, 22.08, "AC")], "not for"),
        ([evse("AC_1_PHASE", 230, 10, parking_restrictions=["MOTORCYCLES"])], [], "1 not for cars"),
        ([evse("DC", 800, 500, parking=[{"parking_id": "depot"}])], [], "1 not for cars"),
        ([evse("DC", 400, 50, status="REMOVED"), evse("AC_1_PHASE", 230, 10)], [(1, 2.3, "AC")], "planned or closed"),
    ],
)
def test_ocpi_points(read, evses, groups, words):
    bays = [{"id": "depot", "vehicle_types": ["BUS"]}]
    location = {"coordinates": {"latitude": "1", "longitude": "2"}, "evses": evses, "parking_places": bays}
    check(read(location), groups, words)


def poi(number, *connections, **fields):
    address = {"Title": f"s{number}", "Latitude": number, "Longitude": 2}
    listed = connections or [{"PowerKW": 20, "Quantity": 2, "CurrentTypeID": 30}]
    return {"ID": number, "AddressInfo": address, "Connections": listed, **fields}


@pytest.mark.parametrize("status", [250, 1000, 1001, 1002, 1005, 1010, 1020])
def test_open_charge_map_drops_what_is_delisted(read, status):
    records = [poi(1, SubmissionStatusTypeID=100), poi(2, SubmissionStatusTypeID=status)]
    records.append(poi(3, SubmissionStatus={"ID": status}))
    check(read(records), [(2, 20, "DC")], "2 delisted or rejected (such as 's2')")


def test_a_charger_with_two_dc_cables_and_an_ac_socket_serves_one_car_of_each(read):
    cables = [{"ConnectionTypeID": kind, "PowerKW": kw, "Quantity": 1} for kind, kw in [(2, 50), (33, 50), (25, 22)]]
    check(read([poi(1, *cables, NumberOfPoints=2)]), [(1, 50, "DC"), (1, 22, "AC")], "keep one for each car")


def garage(number, **fields):
    return {"id": number, "fuel_type_code": "ELEC", "latitude": number, "longitude": 2.125, **fields}


def french(number):
    point = {"id_pdc_itinerance": f"FRXE{number}", "puissance_nominale": 24, "prise_type_combo_ccs": True}
    return point | {"coordonneesXY": [2.125, number]}


WRAPPINGS = {
    "list": lambda records: records,
    "envelope": lambda records: {"meta": [{"page": 1}], "answer": {"anything": records}},
    "by id": lambda records: {str(number): record for number, record in enumerate(records)},
    "lines": lambda records: "".join(json.dumps(record) + "\r\n\n" for record in records),
    "sequence": lambda records: "".join(f"\x1e{json.dumps(record)}\n" for record in records),
    "pages": lambda records: [{"data": records[:1]}, {"data": records[1:]}],
    "GeoJSON": lambda records: {"features": [{"type": "Feature", "properties": record} for record in records]},
    "ArcGIS": lambda records: {"features": [{"attributes": record} for record in records]},
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@pytest.mark.parametrize(
    ("record", "group"),
    [(poi, (2, 20, "DC")), (lambda n: garage(n, ev_level2_evse_num=4), (4, 7.2, "AC")), (french, (1, 24, "DC"))],
)
def test_a_known_record_is_found_whatever_holds_it(read, wrapping, record, group):
    found, _ = read(WRAPPINGS[wrapping]([record(number) for number in (1, 2, 3)]))
    assert (found.groups, found.bounds[1::2]) == (3 * (group,), (1, 3))


def test_a_feature_gives_its_point_to_a_record_without_one(read):
    feature = {"geometry": {"coordinates": [-97.125, 30.25]}, "properties": {"fuel_type_code": "ELEC"}}
    assert read({"features": [feature]})[0].bounds == (-97.125, 30.25, -97.125, 30.25)


@pytest.mark.parametrize(
    ("envelope", "words"),
    [
        ({"total_results": 200}, "only 1 of the 200 records"),
        ({"remark": "runtime error: Query timed out"}, "Query timed out"),
        ({"exceededTransferLimit": True}, "stopped after 1 records"),
    ],
)
def test_an_answer_that_was_cut_short_says_so(read, envelope, words):
    assert words in read(envelope | {"fuel_stations": [garage(1)]})[1]


@pytest.mark.parametrize(
    ("rows", "groups", "words"),
    [
        (["1,1,6.6,,,", "1,1,,1,21,"], [(1, 21, "DC"), (1, 6.6, "AC")], ""),
        (["2,,,,,24", "2,,,,,16"], [(1, 24, "AC"), (1, 16, "AC")], ""),
        (["1,1,,,,250", "1,1,,,,16"], [(1, 250, "DC"), (1, 16, "AC")], ""),
        ([",2,,1,350,", ",2,,1,,"], [(1, 350, "DC"), (1, 50, "DC")], "usual power"),
        (["3,,11,,,"], [(3, 11, "AC")], "more of their slowest"),
    ],
)
def test_afdc_units(read, rows, groups, words):
    header = (
        "Fuel Type Code,ID,Latitude,Longitude,EV Level2 EVSE Num,EV DC Fast Count,EV J1772 Power Output (kW),"
        "EV CCS Connector Count,EV CCS Power Output (kW),EV J3400 Power Output (kW)\n"
    )
    check(read(header + "".join(f"ELEC,7,1,2,{row}\n" for row in rows)), groups, words)


def test_ports_under_an_unknown_fuel_are_skipped_aloud(read):
    records = [garage(1), garage(2, fuel_type_code="LPG"), garage(3, fuel_type_code="EV", ev_dc_fast_num=2)]
    assert "skipped 1 records that have EV ports but another fuel" in read(records)[1]


def test_a_table_may_start_with_excels_separator_line(read):
    check(read("sep=;\nlat;lon;slots;kw\n1;2;3;7,4\n"), [(3, 7.4, None)], "")


@pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")
@pytest.mark.parametrize(("current", "power_kw"), [("AC", 6.6), ("DC", 22), ("", 22)])
def test_a_catalogues_ac_limit_holds_at_a_files_ac_plug(town, write, current, power_kw):
    curve = [{"percentage": 0, "power": 80}, {"percentage": 100, "power": 30}]
    car = {"usable_battery_size": 20, "energy_consumption": {"average_consumption": 15}}
    car |= {"ac_charger": {"max_power": 6.6}, "dc_charger": {"charging_curve": curve}}
    scenario = town(
        duration_s="3h",
        evs={"count": 1, "models": write(json.dumps([car]), "cars"), "min_start_soc": 0.2, "max_start_soc": 0.2},
        stations={"file": write(f"x_km,y_km,slots,kw,current\n1,1,1,22,{current}\n"), "power_kw": None},
    )
    summary = chargecast.run(scenario).summary
    assert summary["charged"] == 1
    assert summary["mean_stay_s"] == pytest.approx(3600 * summary["energy_delivered_kwh"] / power_kw)


def test_afdc_units_in_json(read):
    cables = {"CHADEMO": {"power_kw": 50, "port_count": 1}, "J1772COMBO": {"power_kw": 150, "port_count": 2}}
    units = [{"port_count": 2, "connectors": cables | {"TESLA": {"power_kw": None, "port_count": 0}}}]
    check(read([garage(1, ev_dc_fast_num=2, ev_charging_units=units)]), [(2, 150, "DC")], "")


def test_a_german_point_has_the_current_of_its_best_connector(read):
    text = (
        "Betreiber;Breitengrad;Längengrad;Steckertypen1;Nennleistung Stecker1;Steckertypen2;Nennleistung Stecker2\n"
        'a;48,5;9,5;"AC Typ 2 Steckdose; DC CHAdeMO";"11; 20";AC Typ 2 Fahrzeugkupplung;30\n'
    )
    check(read(text), [(1, 30, "AC"), (1, 20, "DC")], "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id_pdc,puiss_max,type_prise,Xlongitude,Ylatitude\nFR*A*E1,24,Combo,2.5,48.5\n", ""),
        ('id_pdc_itinerance,puissance_nominale,prise_type_chademo,coordonneesXY\nFRAE1,24,True,"[48.5,2.5]"\n', "swap"),
        (
            "id_pdc_itinerance,puissance_nominale_kw,courant_dc,station_longitude,station_latitude,nbre_pdc\n"
            "FRAE1,24,true,2.5,48.5,4\n",
            "another number of rows than their nbre_pdc",
        ),
    ],
    ids=["1", "2.0", "3"],
)
def test_each_version_of_the_french_schema(read, text, words):
    check(outcome := read(text), [(1, 24, "DC")], words)
    assert outcome[0].bounds == (2.5, 48.5, 2.5, 48.5)


def count_german(file):
    rows = list(csv.reader(file, delimiter=";"))
    start = next(number for number, row in enumerate(rows) if "Betreiber" in row)
    columns = [i for i, heading in enumerate(rows[start]) if heading.startswith("Nennleistung Stecker")]
    return Counter(max(map(float, row[i].split(";"))) for row in rows[start + 1 :] for i in columns if row[i])


def count_american(file):
    rows = [row for row in csv.DictReader(file) if row["Fuel Type Code"] == "ELEC" and row["Status Code"] != "P"]
    levels = {1.9: "EV Level1 EVSE Num", 7.2: "EV Level2 EVSE Num", 50: "EV DC Fast Count"}
    return {kw: sum(float(row[column] or 0) for row in rows) for kw, column in levels.items()}


def count_open_charge_map(file):
    connections = [each for record in json.load(file) for each in record["Connections"]]
    return Counter(each["PowerKW"] for each in connections for _ in range(each["Quantity"]))


def count_dutch(file):
    return Counter(each["connectors"][0]["max_electric_power"] / 1000 for each in json.load(file)[0]["evses"])


@pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("bnetza_2026-02_utf8bom.csv", count_german),
        ("afdc_austin_mixed_fuels.csv", count_american),
        ("open_charge_map_austin.json", count_open_charge_map),
        ("ocpi_2.2.1_ndw_one_location.json", count_dutch),
    ],
)
def test_a_real_registers_plugs_by_power_equal_a_plain_count(shared_data, name, count):
    path = shared_data / "stations" / name
    with path.open(encoding="utf-8-sig", newline="") as file:
        expected = {f"{kw:g}": plugs for kw, plugs in count(file).items()}
    assert KINDS["stations"](path)[0]["plugs_by_kw"] == expected
