"""Time and memory to read a station list and put it on a map, at 10,000 and 100,000 rows: both should grow tenfold.

Usage: python benchmarks/stations.py [FORMAT]...
"""

import csv
import json
import random
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import openpyxl

from chargecast.city.generator import grid
from chargecast.city.projection import Projection
from chargecast.scenarios.readers.stations import read_stations

SIZES = (10_000, 100_000)
ROADS, PROJECTION = grid(40, 40, 500), Projection(10, 50)


def places(count):
    """A region's list, of which about one row in fifteen is on the map."""
    draw = random.Random(1)
    return [(i + 1, round(draw.uniform(9.5, 10.6), 6), round(draw.uniform(49.7, 50.4), 6)) for i in range(count)]


def own(count):
    return [("id", "lon", "lat", "slots", "power_kw"), *((*place, 2, 22) for place in places(count))]


def afdc(count):
    header = ("ID", "Longitude", "Latitude", "Fuel Type Code", "Station Name", "EV Level2 EVSE Num")
    return [header, *((*place, "ELEC", "Market", 2) for place in places(count))]


def bnetza(count):
    header = ("Ladeeinrichtungs-ID", "Längengrad", "Breitengrad", "Betreiber", "Anzahl Ladepunkte", "P1 [kW]")
    return [("Ladesäulenregister",), header, *((*place, "Stadtwerke", 2, 22) for place in places(count))]


def ocpi(count):
    evses = [{"status": "AVAILABLE", "connectors": [{"max_electric_power": 11000}]}] * 2
    return [{"id": i, "coordinates": {"longitude": x, "latitude": y}, "evses": evses} for i, x, y in places(count)]


def save_csv(rows, file):
    with file.open("w", encoding="utf-8", newline="") as out:
        csv.writer(out).writerows(rows)


def save_xlsx(rows, file):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file)


def save_json(records, file):
    file.write_text(json.dumps(records))


FORMATS = {
    "table": (own, save_csv),
    "afdc": (afdc, save_csv),
    "bnetza": (bnetza, save_csv),
    "bnetza-xlsx": (bnetza, save_xlsx),
    "ocpi": (ocpi, save_json),
}


def measure(file):
    """Processor seconds, and then the peak of allocated megabytes in a second reading, since tracing slows it."""
    start = time.process_time()
    read_stations(file, ROADS, PROJECTION)
    seconds = time.process_time() - start
    tracemalloc.start()
    read_stations(file, ROADS, PROJECTION)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, megabytes


def main():
    warnings.simplefilter("ignore")
    print(f"| Format | {SIZES[0]:,} rows | {SIZES[1]:,} rows | Time ratio | Memory ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or FORMATS:
            make, save = FORMATS[name]
            usages = []
            for size in SIZES:
                save(make(size), Path(folder, name))
                usages.append(measure(Path(folder, name)))
            cells = [f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in usages]
            cells += [f"{large / small:.1f}" for small, large in zip(*usages, strict=True)]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
