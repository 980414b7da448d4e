"""A sweep on two workers against one, as whole processes. It needs two idle cores. Arguments go to the sweep."""

import json
import sys
import tempfile

from measure import chargecast, spread

ROUNDS = 2


def sweep(workers):
    with tempfile.TemporaryDirectory() as out:
        grid = ["--vary=evs.selection=atc,eetac", "--seeds=5", *sys.argv[1:]]
        return chargecast("sweep", *grid, f"--workers={workers}", f"--out={out}", "--json")


chargecast("run", "--set=duration_s=60")  # the first run after installing compiles the inner loops
rounds = [(sweep(1), sweep(2)) for _ in range(ROUNDS)]
if len({usage.output for pair in rounds for usage in pair}) > 1:
    raise SystemExit("the sweeps gave different rows")
print(f"{len(json.loads(rounds[0][0].output)['runs'])} runs with identical rows; median (range) of {ROUNDS} rounds")
print(f"  one worker    {spread([one.seconds for one, _ in rounds])} s")
print(f"  two workers   {spread([two.seconds for _, two in rounds])} s")
print(f"  ratio         {spread([one.seconds / two.seconds for one, two in rounds])}")
