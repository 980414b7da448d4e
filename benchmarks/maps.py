"""Reading an OpenStreetMap file of Helsinki's size and one ten times that, whole and through a box."""

import math
import os
import statistics
import tempfile
from pathlib import Path

import osmium
from measure import chargecast
from osmium.osm.mutable import Node, Way

HELSINKI_NODES = 16_135
NODES_PER_BLOCK = 6
STEP_DEGREES = 0.0003
ROUNDS = 3


def write_grid(file: Path, nodes: int) -> None:
    """A square of streets with about that many nodes, of which one in eleven is a junction, much as in Helsinki."""
    side = NODES_PER_BLOCK * round(math.sqrt(nodes / (2 * NODES_PER_BLOCK - 1))) + 1
    lines = range(0, side, NODES_PER_BLOCK)
    streets = [[(x, y) for x in range(side)] for y in lines] + [[(x, y) for y in range(side)] for x in lines]
    ids = {point: i for i, point in enumerate(sorted({point for street in streets for point in street}), start=1)}
    with osmium.SimpleWriter(str(file)) as writer:
        for (x, y), i in ids.items():
            writer.add_node(Node(id=i, location=(x * STEP_DEGREES, y * STEP_DEGREES)))
        for i, street in enumerate(streets, start=1):
            writer.add_way(Way(id=i, nodes=[ids[point] for point in street], tags={"highway": "residential"}))


def cold(file: Path, *options: str) -> tuple[float, float]:
    """Median processor seconds, which other work disturbs least, and megabytes. The cache is empty each time."""
    rounds = []
    for _ in range(ROUNDS):
        os.environ["CHARGECAST_CACHE"] = tempfile.mkdtemp(dir=file.parent)
        before = os.times()
        megabytes = chargecast("inspect", str(file), *options).megabytes
        rounds.append((sum(os.times()[2:4]) - sum(before[2:4]), megabytes))
    seconds, megabytes = map(statistics.median, zip(*rounds, strict=True))
    return seconds, megabytes


with tempfile.TemporaryDirectory() as folder:
    files = {scale: Path(folder, f"{scale}.osm.pbf") for scale in (0.01, 1, 10, 30)}
    for scale, file in files.items():
        write_grid(file, round(scale * HELSINKI_NODES))
    idle_s, idle_mb = cold(files.pop(0.01))
    usage = {f"{scale} x Helsinki": cold(file) for scale, file in files.items()}
    usage["30 x, cut to 1 x"] = cold(files[30], "--bbox=0,0,0.0685,0.0685")

print(f"Beyond start-up ({idle_s:.1f} s, {idle_mb:.0f} MB), and as a ratio to the map ten times Helsinki's size")
unit_s, unit_mb = usage["10 x Helsinki"][0] - idle_s, usage["10 x Helsinki"][1] - idle_mb
for name, (seconds, megabytes) in usage.items():
    time, memory = seconds - idle_s, megabytes - idle_mb
    print(f"  {name:<17} {time:5.1f} s {time / unit_s:5.2f}   {memory:5.0f} MB {memory / unit_mb:5.2f}")
