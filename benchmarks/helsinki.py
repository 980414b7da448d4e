"""The whole Helsinki process, in baselines. Runs and baselines alternate, so that both meet the same machine."""

from measure import HELSINKI, baseline_s, chargecast, require_shared, spread

ROUNDS = 7

require_shared()
chargecast("run", "--set=duration_s=60", *HELSINKI)  # compiles the inner loops and fills the map cache
rounds = [(baseline_s(), chargecast("run", "--json", *HELSINKI)) for _ in range(ROUNDS)]
print(f"Helsinki, 12 hours; median (range) of {ROUNDS} rounds")
print(f"  baseline   {spread([baseline for baseline, _ in rounds])} s")
print(f"  run        {spread([run.seconds for _, run in rounds])} s")
print(f"  ratio      {spread([run.seconds / baseline for baseline, run in rounds])} baselines")
print(f"  memory     {max(run.megabytes for _, run in rounds):.0f} MB")
