"""Four more plugs for Helsinki, as a whole process with a worker on each core. Arguments go to the plan."""

import json
import sys
import tempfile
from pathlib import Path

from measure import HELSINKI, baseline_s, chargecast, require_shared

require_shared()
chargecast("run", "--set=duration_s=60", *HELSINKI)  # compiles the inner loops and fills the map cache
before_s = baseline_s()
with tempfile.TemporaryDirectory() as out:
    plan = chargecast("plan", "--add-plugs=4", *HELSINKI, *sys.argv[1:], f"--out={out}", "--json")
    runs = len(list(Path(out).glob("runs/*/summary.json")))
print(*json.loads(plan.output)["findings"], sep="\n")
print(f"{runs} runs in {plan.seconds / 60:.1f} min, or {2 * plan.seconds / (before_s + baseline_s()):.0f} baselines")
