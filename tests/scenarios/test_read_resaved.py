"""Batches, cap schedules, scenarios and catalogues: as people save them, and damaged."""

import csv
import io
import json
import re

import openpyxl
import pytest

from chargecast import load_scenario
from chargecast.errors import InputError, InputWarning
from chargecast.scenarios.batches import read_batch
from chargecast.scenarios.readers.caps import read_caps
from chargecast.scenarios.readers.catalogue import read_vehicles
from chargecast.scenarios.readers.chargers.formats import survey
from chargecast.scenarios.schema import CapChange

pytestmark = pytest.mark.filterwarnings("ignore::chargecast.errors.InputWarning")

EVS = """id,x_km,y_km,battery_kwh,charge_kwh,target_soc,speed_kmh,km_per_kwh,max_kw,fast_quota_kwh,max_wait_min
Åsa,0.125,1.5,60,18.5,0.8,30,5.5,120,50,10
"""
POINTS = "id,x_km,y_km,power_kw,kind,network,queue,free_in_min\nSüd,1.25,0,7.4,regular,own,2,0.5\n"
CAPS = "from_s,cap_kw,share,station\n600,62.5,,Süd\n1200,,0.125,\n"
STATIONS = "id,lat,lon,slots,power_kw\nSüd,60.125,24.99,4,3.7\n"
SCENARIO = "# Töölö\nseed = 7\n\n[stations]\noperator = 'Süd'\nmin_power_kw = 3.7\n"
CAR = {"usable_battery_size": 60, "ac_charger": {"max_power": 11}, "energy_consumption": {"average_consumption": 15}}


def batch(file):
    points = file.with_name("points.csv")
    points.write_text(POINTS, encoding="utf-8")
    return repr(vars(read_batch(file, points)))


def batch_by_points(file):
    evs = file.with_name("evs.csv")
    evs.write_text(EVS, encoding="utf-8")
    return repr(vars(read_batch(evs, file)))


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for text in sheets:
        sheet = book.create_sheet()
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in row])
    book.save(content)
    return content.getvalue()


def shouted(text):
    header, _, rows = text.partition("\n")
    return f"{header.upper().replace('_', ' ').replace(',', ' , ')}\n{rows}"


TABLES = {"evs": (EVS, batch), "points": (POINTS, batch_by_points), "caps": (CAPS, read_caps)}
TABLES["stations"] = STATIONS, survey
FILES = TABLES | {"scenario": (SCENARIO, load_scenario), "catalogue": (json.dumps({"data": [CAR]}), read_vehicles)}
TEXT_FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": lambda text: text.replace("\n", "\r").rstrip().encode(),
}
TABLE_FORMS = {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "headings": lambda text: shouted(text).encode(),
    "title and gaps": lambda text: ("[Draft] 2026\n\n" + text.replace("\n", "\n,,\n")).encode(),
    "workbook": lambda text: workbook("Notes", f"Title\n\n{text}"),
}


@pytest.fixture
def read(tmp_path):
    def read(kind, content):
        (tmp_path / "file.dat").write_bytes(content)
        return FILES[kind][1](tmp_path / "file.dat")

    return read


@pytest.mark.parametrize(
    ("kind", "form"),
    [(kind, form) for kinds, forms in [(FILES, TEXT_FORMS), (TABLES, TABLE_FORMS)] for kind in kinds for form in forms],
)
def test_a_resaved_file_gives_the_clean_files_result(read, kind, form):
    text = FILES[kind][0]
    assert read(kind, (TEXT_FORMS | TABLE_FORMS)[form](text)) == read(kind, text.encode())


def test_a_workbooks_numbers_keep_their_value_beside_text_with_decimal_commas(read):
    assert read("caps", workbook('from_s,cap_kw\n0,62.125\n60,"7,5",a note')) == [
        CapChange(0, 62.125),
        CapChange(60, 7.5),
    ]


def test_of_two_fitting_sheets_the_first_is_read_aloud(read):
    with pytest.warns(InputWarning, match="read the sheet 'Sheet1' and not 'Sheet2'"):
        assert read("caps", workbook("from_s,cap_kw\n0,1", CAPS)) == [CapChange(0, 1)]


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gives_a_result_or_a_clear_error(read, damaged, kind):
    refused = 0
    for content in damaged(FILES[kind][0].encode(), 200):
        try:
            read(kind, content)
        except InputError as error:
            assert "file.dat" in str(error)
            refused += 1
    assert 0 < refused < 200
