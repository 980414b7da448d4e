"""Whole processes, in baselines. Runs and baselines alternate, so that both meet the same machine."""

from measure import HELSINKI, baseline_s, chargecast, has_helsinki, spread

# Each with its number of rounds.
CASES = {"weekday": (["weekday"], 1)}
if has_helsinki():
    for mode, rounds in (("pull", 5), ("on-demand", 5), ("gossip", 3)):
        CASES[f"Helsinki, {mode}"] = [*HELSINKI, f"--set=dissemination.mode={mode}"], rounds

print("Median (range) over the rounds")
for name, (options, rounds) in CASES.items():
    chargecast("run", "--set=duration_s=60", *options)  # compiles the inner loops and fills the map cache
    pairs = [(baseline_s(), chargecast("run", "--json", *options)) for _ in range(rounds)]
    seconds, ratios = [run.seconds for _, run in pairs], [run.seconds / baseline for baseline, run in pairs]
    memory = max(run.megabytes for _, run in pairs)
    print(f"{name}: {spread(seconds)} s, {spread(ratios)} baselines, {memory:.0f} MB", flush=True)
