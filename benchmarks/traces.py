"""Time and memory to read a trace and put it on a map, at 20,000 and 200,000 fixes: both should grow tenfold at most.

Usage: python benchmarks/traces.py [FORMAT]...
"""

import cmath
import sys
import tempfile
import time
import tracemalloc
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import chargecast
from chargecast.city.generator import grid
from chargecast.city.layout import City
from chargecast.scenarios.readers.movements import read_itineraries

SIZES = (20_000, 200_000)
CARS, STEP_S, REPEATS = 100, 10, 3
CITY = City(grid(10, 10, 500), (), ())
START = datetime(2022, 2, 22, 5)
SCENARIO = chargecast.load_scenario("city", {"start": START.isoformat()})


def steps(count):
    """Each time, and where each car is then. They drive in circles."""
    for time_s in range(0, STEP_S * count // CARS, STEP_S):
        places = [2500 + 2500j + cmath.rect(1000 + 10 * car, car + time_s / 200) for car in range(CARS)]
        yield time_s, [(car, f"{place.real:.2f}", f"{place.imag:.2f}") for car, place in enumerate(places)]


def table(count):
    yield "id,time,x_m,y_m"
    for time_s, cars in steps(count):
        yield from (f"{car},{START + timedelta(seconds=time_s)},{x},{y}" for car, x, y in cars)


def sumo_csv(count):
    yield "timestep_time;vehicle_id;vehicle_x;vehicle_y"
    for time_s, cars in steps(count):
        yield from (f"{time_s};{car};{x};{y}" for car, x, y in cars)


def sumo_xml(count):
    yield "<fcd-export>"
    for time_s, cars in steps(count):
        yield f'<timestep time="{time_s}">'
        yield from (f'<vehicle id="{car}" x="{x}" y="{y}"/>' for car, x, y in cars)
        yield "</timestep>"
    yield "</fcd-export>"


def one(count):
    yield f"0 {STEP_S * count // CARS} 0 5000 0 5000"
    for time_s, cars in steps(count):
        yield from (f"{time_s} {car} {x} {y}" for car, x, y in cars)


def ns2(count):
    for time_s, cars in steps(count):
        for car, x, y in cars:
            if not time_s:
                yield f"$node_({car}) set X_ {x}\n$node_({car}) set Y_ {y}"
            yield f'$ns_ at {time_s} "$node_({car}) setdest {x} {y} 5"'


FORMATS = {"table": table, "sumo-csv": sumo_csv, "sumo-xml": sumo_xml, "one": one, "ns-2": ns2}


def seconds(file):
    start = time.process_time()
    read_itineraries(file, CITY, SCENARIO)
    return time.process_time() - start


def megabytes(file):
    tracemalloc.start()
    read_itineraries(file, CITY, SCENARIO)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    warnings.simplefilter("ignore")
    print(f"| Format | {SIZES[0]:,} fixes | {SIZES[1]:,} fixes | Time ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(size)) for size in SIZES]
        for name in sys.argv[1:] or FORMATS:
            for size, file in zip(SIZES, files, strict=True):
                file.write_text("\n".join(FORMATS[name](size)) + "\n")
            # The sizes take turns, so that both meet the same load on the machine.
            small, large = map(min, zip(*([seconds(file) for file in files] for _ in range(REPEATS)), strict=True))
            print(f"| {name} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |", flush=True)
        print(f"Peak memory for {name}: " + " and ".join(f"{megabytes(file):.0f} MB" for file in files))


if __name__ == "__main__":
    main()
