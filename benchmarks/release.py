"""Helsinki, timed in turn with another release. Give the Python of an environment that has that release installed."""

import sys

from measure import HELSINKI, chargecast, require_shared, spread

ROUNDS = 7
if len(sys.argv) != 2:
    raise SystemExit(__doc__)
require_shared()
# Each with the Python that runs it. The first is the yardstick.
CASES = {
    "Theirs": (sys.argv[1], []),
    "Theirs, with no records to spread": (sys.argv[1], ["--set=evs.selection=nearest"]),
    "Ours": (sys.executable, []),
    "Ours, with on-demand": (sys.executable, ["--set=dissemination.mode=on-demand"]),
}

ratios: dict[str, list[float]] = {name: [] for name in CASES}
for python, options in CASES.values():  # compiles the inner loops and fills the map cache
    chargecast("run", "--set=duration_s=600", *HELSINKI, *options, python=python)
for _ in range(ROUNDS):
    seconds = [chargecast("run", *HELSINKI, *options, python=python).seconds for python, options in CASES.values()]
    for name, each in zip(CASES, seconds, strict=True):
        ratios[name].append(each / seconds[0])
for name, values in ratios.items():
    print(f"{name}: {spread(values)}")
