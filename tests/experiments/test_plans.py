import shutil
from collections import Counter
from itertools import combinations_with_replacement
from random import Random

import pandas as pd
import pytest
from scipy import stats

import chargecast
from chargecast import InputError
from chargecast.experiments.planning.race import race, runs_in, schedule
from chargecast.experiments.planning.search import at_the_busiest
from chargecast.experiments.planning.sites import find_sites, with_plugs
from chargecast.experiments.statistics import clearly_above_least
from chargecast.scenarios.loading import to_toml
from chargecast.viz.plan_report import findings, notes

pytestmark = [
    pytest.mark.filterwarnings("ignore::chargecast.InputWarning"),
    pytest.mark.usefixtures("without_workers"),
    pytest.mark.xdist_group("plans"),
]

# Drivers go to the nearest station. The corner is never full.
STATIONS = "id,x_km,y_km,slots\n<hub>,0.5,1,1\neast,1.5,1,1\ncorner,0,0,9\n"
# The hub is the busiest, but has no power for another plug.
CAPPED = "id,x_km,y_km,cap_kw,slots\n<hub>,0.5,1,30,1\neast,1.5,1,,1\ncorner,0,0,,9\n"
KEYS = {
    "duration_s": 600,
    "step_s": 3600,
    "measure.follow_s": 36000,
    "city.block_m": 500,
    "city.width_m": 2000,
    "city.height_m": 2000,
    "evs.count": 12,
    "evs.selection": "nearest",
    "evs.threshold_soc": 0.5,
    "evs.min_start_soc": 0.5,
    "evs.max_start_soc": 0.52,
    "evs.target_soc": 0.7,
    "relays.routes": 0,
    "dissemination.reservations": "none",
}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    file = tmp_path_factory.mktemp("village") / "stations.csv"
    file.write_text(STATIONS)
    return chargecast.load_scenario("city", KEYS | {"stations.file": file})


@pytest.fixture(scope="module")
def plan(village, tmp_path_factory, in_this_process):
    with in_this_process():
        return chargecast.plan(village, 2, tmp_path_factory.mktemp("plan"), seeds=4, workers=1)


@pytest.fixture(scope="module")
def every_placement(plan, tmp_path_factory):
    return try_every_placement(plan, STATIONS, tmp_path_factory.mktemp("placements") / "stations.csv")


def try_every_placement(plan, stations, file):
    """Time lost on the plan's fresh seeds, with each placement written into a file of stations."""
    lost_s = {}
    for names in [(), *combinations_with_replacement(["<hub>", "east", "corner"], 2)]:
        rows = [line.rpartition(",") for line in stations.splitlines()[1:]]
        lines = [f"{start},{int(slots) + names.count(start.split(',')[0])}" for start, _, slots in rows]
        file.write_text("\n".join([stations.splitlines()[0], *lines]))
        scenarios = (
            chargecast.load_scenario(plan.scenario, {"stations.file": file, "seed": s}) for s in plan.fresh_seeds
        )
        lost_s[frozenset(Counter(names).items())] = [
            chargecast.run(each).summary["mean_time_lost_s"] for each in scenarios
        ]
    return pd.DataFrame(lost_s.values(), lost_s).T


def check_within_the_interval(plan, every_placement):
    means_s = every_placement.mean()
    assert plan.after_s <= means_s.min() + plan.gain_ci95_s
    assert means_s.drop(frozenset()).max() > means_s.min() + plan.gain_ci95_s, "any plan would pass"
    chosen = every_placement[frozenset((each["station"], each["plugs"]) for each in plan.additions)]
    gaps_s = chosen - every_placement[means_s.idxmin()]
    assert not gaps_s.any() or stats.ttest_1samp(gaps_s, 0).pvalue > 0.05


def test_a_plan_is_within_the_interval_of_trying_every_placement_and_says_if_it_is_the_busiest(plan, every_placement):
    check_within_the_interval(plan, every_placement)
    assert plan.stations.added.equals(plan.stations.added_if_busiest)
    assert any("does not beat adding the plugs to the busiest stations" in text for text in findings(plan))


def test_plugs_leave_a_busiest_station_at_which_they_are_no_use(village, write, tmp_path):
    plan = chargecast.plan(chargecast.load_scenario(village, {"stations.file": write(CAPPED)}), 2, seeds=4)
    assert plan.stations.set_index("station").added_if_busiest["<hub>"] > 0
    assert plan.additions == [{"station": "east", "plugs": 2}]
    check_within_the_interval(plan, try_every_placement(plan, CAPPED, tmp_path / "stations.csv"))


def test_the_gain_is_that_of_fresh_seeds(plan, every_placement):
    before = every_placement[frozenset()]
    after = every_placement[frozenset((each["station"], each["plugs"]) for each in plan.additions)]
    interval = stats.ttest_rel(before, after).confidence_interval()
    assert not set(plan.seeds) & set(plan.fresh_seeds)
    assert (plan.before_s, plan.after_s) == pytest.approx((before.mean(), after.mean()))
    assert plan.gain_ci95_s == pytest.approx((interval.high - interval.low) / 2)
    assert plan.steps.gain_s.sum() == pytest.approx(before.mean() - after.mean())


def test_a_station_that_is_never_full_is_not_tried(plan):
    assert set(plan.trials.station) == {"<hub>", "east"}


def test_the_command_resumes_and_the_folder_is_a_result_like_others(plan, village, cli, tmp_path):
    folder = shutil.copytree(plan.folder, tmp_path / "plan")
    (tmp_path / "village.toml").write_text(to_toml(village))
    lost, *kept = sorted((folder / "runs").glob("[!.]*"))
    shutil.rmtree(lost)
    written = [run.stat().st_mtime_ns for run in kept]
    command = ["plan", tmp_path / "village.toml", "--add-plugs=2", "--seeds=4", "--workers=1", "--out", folder]
    printed = cli(*command, "--json").json
    assert [printed[key] for key in ("additions", "before_s", "after_s")] == [
        plan.additions,
        plan.before_s,
        plan.after_s,
    ]
    assert lost.is_dir()
    assert written == [run.stat().st_mtime_ns for run in kept]
    assert "evs.count has changed since the plan" in cli(*command, "--set=evs.count=5").err
    assert "holds a plan" in cli("sweep", "--out", folder).err

    assert sum(cli("inspect", folder, "--json").json["plugs_added"].values()) == 2
    slots = chargecast.run(folder / "planned.toml").tables["stations"].slots
    assert slots.sum() == 1 + 1 + 9 + 2
    assert cli("report", folder).code == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"by {(plan.before_s - plan.after_s) / 60:.1f} ± {plan.gain_ci95_s / 60:.1f} min" in page
    assert all(text in page for text in (" &lt;hub&gt;</text>", "Better information in place of the plugs"))


def test_candidates_are_new_sites_or_another_kind_of_plug(village, write):
    file = write("id,x_km,y_km,power_kw,current\neast,1.5,1,150,DC\ncorner,2,2,,\npark,0.5,1.5,11,AC\n")
    sites = find_sites(village, file)
    result = chargecast.run(with_plugs(village, sites, Counter(["east", "corner (new)", "park", "park"])))
    assert result.tables["stations"][["station", "x_km", "y_km", "plugs"]].to_numpy().tolist() == [
        ["<hub>", 0.5, 1, "1 x 62 kW"],
        ["east", 1.5, 1, "1 x 150 kW DC, 1 x 62 kW"],
        ["corner", 0, 0, "9 x 62 kW"],
        ["corner (new)", 2, 2, "1 x 62 kW"],
        ["park", 0.5, 1.5, "2 x 11 kW AC"],
    ]


def test_a_plan_says_when_a_faster_candidate_raises_todays_time_lost(plan, village, write):
    faster = chargecast.plan(village, 1, candidates=write("id,x_km,y_km,power_kw\npark,2,2,150\n"), seeds=2)
    assert ["charging at 150 kW" in " ".join(notes(each)) for each in (faster, plan)] == [True, False]


@pytest.mark.parametrize(
    ("arguments", "message"), [({"add_plugs": 0}, "from 1"), ({"add_plugs": 1, "seeds": 1}, "from 2")]
)
def test_impossible_numbers_are_refused(village, arguments, message):
    with pytest.raises(InputError, match=message):
        chargecast.plan(village, **arguments)


def invented_race(means_s, noise_s, rng, stranded=()):
    """The ranking, and how many runs it took. The first site has the plug. A seed moves all sites alike."""
    seeds_s = [rng.gauss(0, 300) for _ in range(6)]
    lost_s = {site: [mean_s + each + rng.gauss(0, noise_s) for each in seeds_s] for site, mean_s in means_s.items()}
    runs = {
        site: pd.DataFrame({"time_lost_s": each, "stranded": int(site in stranded)}) for site, each in lost_s.items()
    }
    holder, *rivals = means_s
    ranking = race(holder, rivals, 6, lambda field, seeds, _: {site: runs[site].head(seeds) for site in field})
    return [each.site for each in ranking], sum(len(each.runs) for each in ranking)


def test_a_race_finds_the_best_of_close_sites_with_fewer_runs_than_trying_all():
    rng, means_s = Random(1), {f"cs{number}": 1000 - 20 * number for number in range(9)}
    races = [invented_race(means_s, 20, rng) for _ in range(20)]
    assert sum(ranking[0] == "cs8" for ranking, _ in races) >= 16
    assert all(sorted(ranking) == sorted(means_s) for ranking, _ in races)
    assert max(runs for _, runs in races) <= runs_in(schedule(9, 6)) < 9 * 6


def test_a_plug_stays_where_it_is_among_equal_sites():
    rng, means_s = Random(1), {f"cs{number}": 1000 for number in range(9)}
    # To take the least mean would move it eight times in nine.
    assert sum(invented_race(means_s, 20, rng)[0][0] == "cs0" for _ in range(40)) >= 32


def test_clear_losers_are_dropped_at_once_and_stranding_drivers_is_no_way_to_win():
    means_s = {"good": 500, "slow": 900, "strands": 100}
    assert invented_race(means_s, 5, Random(1), ["strands"]) == (["good", "slow", "strands"], 3 * 2)
    assert invented_race({"strands": 100, "good": 500}, 5, Random(1), ["strands"]) == (["good", "strands"], 2 * 6)


def test_between_two_sites_a_clear_loser_is_one_by_the_paired_t_test():
    rng = Random(1)
    pairs = [[[rng.gauss(mean, 1) for _ in range(4)] for mean in (0, 2)] for _ in range(40)]
    clear = [any(clearly_above_least(pair)) for pair in pairs]
    assert clear == [stats.ttest_rel(*pair).pvalue < 0.05 for pair in pairs]
    assert 0 < sum(clear) < 40


def test_the_busiest_stations_are_those_with_the_most_drivers_for_each_plug():
    # a: 6/2, 6/3, 6/4; b: 5/3; c: 7/10
    assert at_the_busiest({"a": 6, "b": 5, "c": 7}, {"a": 2, "b": 3, "c": 10}, 3) == ["a", "a", "b"]
