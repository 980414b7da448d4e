"""`chargecast report` and `chargecast cost`."""

import math
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

import chargecast
from chargecast.experiments.grids import Grid
from chargecast.experiments.storage.findings import Figure, Study, StudyClaim
from chargecast.viz.page import to_html
from chargecast.viz.run_report import describe_run
from chargecast.viz.station_map import draw_map
from chargecast.viz.sweep_report import describe_sweep

pytestmark = pytest.mark.usefixtures("without_workers")

FORMAT1 = Path(__file__).parents[1] / "format1"
ODD_NAME = r"<script>$\x{$ &amp;"


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.attributes, self.texts, self.findings = [], [], [], []
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if data.strip():
            self.texts.append(data)
            if self.tags[-1] == "li":
                self.findings.append(data)


@pytest.fixture(scope="module")
def result(town):
    return chargecast.run(town())


@pytest.fixture
def run(result, tmp_path):
    result.save(tmp_path / "run")
    return tmp_path / "run"


def test_a_run_report_leads_with_its_figures_and_needs_no_other_file(cli, run, result):
    assert cli("report", run, "--json").json["report"] == str(run / "report.html")
    page, summary = Page(run / "report.html"), result.summary
    needs = result.tables["needs"]
    assert page.findings[0].startswith(
        f"Over {len(needs)} needs for a charge, a driver lost {needs.time_lost_s.mean() / 60:.1f} min on average, "
        f"and one in twenty lost {needs.time_lost_s.quantile(0.95) / 60:.1f} min or more, "
        f"with 0 stranded, 0 who gave up and {(needs.outcome == 'open').sum()} still open."
    )
    assert page.tags.index("li") < page.tags.index("svg")
    text = "\n".join(page.texts)
    assert summary["digest"] in text
    assert (run / "scenario.toml").read_text() in text
    assert f"mesa {result.versions['mesa']}" in text

    ids = [value for name, value in page.attributes if name == "id"]
    links = {value for name, value in page.attributes if name.endswith(("href", "src"))}
    assert links <= {f"#{each}" for each in ids}
    assert not {"script", "link", "img"} & set(page.tags)


def test_a_report_keeps_to_the_window_and_repeats_the_warnings(town):
    with pytest.warns(chargecast.InputWarning, match="still open"):
        result = chargecast.run(town(stations__slots=1, measure__warmup_s=3600, measure__follow_s=900))
    document = describe_run("run", result, chargecast.analyse_costs(result))
    assert "lower bound" in document.notes[0]
    assert "from 1 h to 1.5 h, and its needs are followed for up to 15 min more" in document.notes[1]
    by_station = next(block for block in document.sections[0].blocks if getattr(block, "title", "") == "By station")
    charges = sum(int(row[by_station.header.index("Charges")]) for row in by_station.rows)
    assert charges == result.summary["charged"] < (result.visits.outcome == "charged").sum()


def test_the_map_has_each_station_with_its_queue_and_does_without_a_file_that_has_gone(town, write):
    file = write("id,x_km,y_km\nwest,0.5,1\neast,2,0.25\n")
    result = chargecast.run(town(stations__file=file, city__block_m=250, stations__slots=1, duration_s=3600))
    costs, charged = chargecast.analyse_costs(result), result.visits.query("outcome == 'charged'")
    queues_s = (charged.plugged_s - charged.arrived_s).groupby(charged.station).mean()
    # The last release saved no positions.
    old = replace(result, tables=result.tables | {"stations": result.tables["stations"].drop(columns=["x_km", "y_km"])})

    def first_block(result):
        return describe_run("run", result, costs).sections[0].blocks[0]

    def check(chart, with_streets):
        axes = draw_map(chart).axes[0]
        queues = dict(zip(map(tuple, axes.collections[0].get_offsets()), axes.collections[0].get_array(), strict=True))
        assert queues == pytest.approx({(0.5, 1): queues_s["west"] / 60, (2, 0.25): queues_s["east"] / 60})
        assert bool(axes.lines) == with_streets

    check(first_block(result), with_streets=True)
    check(first_block(old), with_streets=True)
    write("id,x_km,y_km\nwest,1,1\neast,2,0.25\n")
    check(first_block(result), with_streets=False)
    file.unlink()
    assert first_block(old).startswith("There is no map")


def test_findings_are_ranked_and_only_one_effect_is_the_largest(town, tmp_path):
    files = [tmp_path / "maps" / folder / "stations.csv" for folder in ("old", "new")]
    grid = Grid(town(), {"radio.range_m": [100, 300], "stations.file": files, "evs.count": [1, 2]}, 3)
    figures = {
        (cell, seed): {"time_lost_s": 900.0 - 60 * cell[0] - 300 * cell[1] + seed, "stranded": 0}
        for cell, seed in grid.scenarios
    }
    tables = grid.tables(figures, {})
    document = describe_sweep("sweep", chargecast.Sweep(town(), grid.vary, grid.seeds, None, {}, **tables), None)
    old, new = (Path(folder, "stations.csv") for folder in ("old", "new"))
    _, largest, second, idle = document.findings
    assert largest.startswith(f"Changing stations.file from {old} to {new} cut time lost by 5.0 ± 0.0 min")
    assert second.startswith("Changing radio.range_m from 100 to 300 cut time lost by 60 ± 0 s")
    assert ["largest" in finding for finding in (largest, second)] == [True, False]
    assert idle.startswith("Changing evs.count had no clear effect")
    figure = document.figures[0]
    assert (figure.x_label, figure.y_label, figure.data.y.max()) == ("WiFi range (m)", "Time lost (min)", 902 / 60)
    assert str(tmp_path) not in to_html(document)


def test_what_the_last_release_saved_is_shown_as_over_finished_charges(cli, tmp_path):
    run, sweep = (shutil.copytree(FORMAT1 / name, tmp_path / name) for name in ("run", "sweep"))
    # The sample sweep has its tables alone, which are enough for a report.
    assert "lacks its folder runs" in cli("cost", sweep).err
    assert "over finished charges only" in " ".join(Page(chargecast.write_report(sweep)).findings)
    for name in chargecast.load_sweep(sweep).runs.run:
        shutil.copytree(run, sweep / name)

    old = chargecast.load_result(run).summary
    for folder in (run, sweep):
        for text in (" ".join(Page(chargecast.write_report(folder)).texts), " ".join(cli("cost", folder).out.split())):
            assert "over finished charges only" in text
            assert not re.search(r"\b(nan|None|inf)\b", text)
        row = cli("cost", folder, "--json").json["overview"][0]
        assert row["time_lost_s"] == pytest.approx(old["mean_travel_s"] + old["mean_queue_s"])


@pytest.mark.parametrize("failure", ["stranded", "gave_up"])
def test_a_cell_with_more_failed_drivers_is_never_called_better(town, tmp_path, failure):
    def slots_6_fails(table):
        return table.assign(**{failure: 2 * (table["stations.slots"] == 6)})

    sweep = chargecast.sweep(town(), {"stations.slots": [1, 6]}, 3, tmp_path, workers=1)
    assert chargecast.analyse_costs(sweep).overview.efficient[1]
    for name in sweep.runs.run[sweep.runs["stations.slots"] == 6]:
        result = chargecast.load_result(tmp_path / name)
        replace(result, summary=result.summary | {failure: 2}).save(tmp_path / name, overwrite=True)
    sweep = replace(sweep, summary=slots_6_fails(sweep.summary), differences=slots_6_fails(sweep.differences))

    costs = chargecast.analyse_costs(sweep)
    assert list(costs.overview.efficient) == [True, False]
    findings = describe_sweep("sweep", sweep, costs).findings
    assert findings[0].startswith("Drivers fared best with slots = 1")
    assert "is no gain, as 2 more drivers" in findings[1]


def test_a_run_can_be_replaced_after_its_report_but_not_over_an_edited_figure(cli, run, town_options):
    assert cli("report", run, "--figures", "svg").code == 0
    figures = sorted((run / "figures").iterdir())
    assert len(figures) == Page(run / "report.html").tags.count("svg")
    assert all(ElementTree.parse(file).getroot().tag.endswith("svg") for file in figures)

    original = figures[0].read_bytes()
    figures[0].write_text("my own edit")
    again = ["run", *town_options, "--out", run, "--overwrite"]
    for command in (again, ["report", run, "--figures", "svg"]):
        outcome = cli(*command)
        assert (outcome.code, "figures" in outcome.err) == (2, True)
    assert figures[0].read_text() == "my own edit"

    figures[0].write_bytes(original)
    assert cli(*again).code == 0
    assert not (run / "report.html").exists()


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning", "ignore::chargecast.InputWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {"evs__count": 0, "relays__routes": 0},
        {"duration_s": 1},
        {"dissemination__mode": "central", "dissemination__reservations": "none"},
        {"evs__selection": "matching", "relays__kind": "both"},
    ],
    ids=str,
)
def test_unusual_runs(cli, town, tmp_path, changes):
    chargecast.run(town(**changes)).save(tmp_path / "run")
    assert cli("report", tmp_path / "run").code == 0
    texts = [*Page(tmp_path / "run" / "report.html").texts, cli("cost", tmp_path / "run").out]
    assert not re.search(r"\b(nan|None|inf)\b", "\n".join(texts))
    assert len(cli("cost", tmp_path / "run", "--json").json["overview"]) == 1


def test_names_from_files_stay_text(cli, town, tmp_path):
    (tmp_path / "stations.csv").write_text(f"id,x_km,y_km\n{ODD_NAME},0.5,0.5\nplain,1.5,1.2\n")
    chargecast.run(town(stations__file=tmp_path / "stations.csv")).save(tmp_path / "<i>")
    page = Page(chargecast.write_report(tmp_path / "<i>"))
    assert {ODD_NAME, "<i>"} <= set(page.texts)
    assert not {"script", "i"} & set(page.tags)


def test_a_sweep_report_gives_the_paired_difference(cli, town, tmp_path):
    sweep = chargecast.sweep(town(), {"stations.slots": [1, 6]}, 4, tmp_path / "sweep", workers=1)
    few, many = (runs.time_lost_s.to_numpy() for _, runs in sweep.runs.groupby("stations.slots"))
    page = Page(chargecast.write_report(tmp_path / "sweep"))
    least_s = re.match(r"Drivers lost the least time with slots = 6: ([\d.]+) ± ", page.findings[0])[1]
    assert float(least_s) == pytest.approx(many.mean(), abs=0.5)
    assert f"from 1 to 6 cut time lost by {(few - many).mean() / 60:.1f} ± " in page.findings[1]
    assert "Cost against time lost" in page.texts
    assert [row["stations.slots"] for row in cli("cost", tmp_path / "sweep", "--json").json["overview"]] == [1, 6]
    assert chargecast.sweep(town(), {"stations.slots": [1, 6]}, 4, tmp_path / "sweep", workers=1).runs.equals(
        sweep.runs
    )


def test_a_sweep_says_how_many_of_its_runs_a_caveat_concerns(town, tmp_path):
    scenario = town(duration_s=600, evs__min_start_soc=0.7)
    sweep = chargecast.sweep(scenario, {"measure.warmup_s": [0, 300]}, 2, tmp_path, workers=1)
    starts = [caveat[:45] for caveat in chargecast.analyse_costs(sweep).caveats]
    assert starts == [
        "Under half of the EVs ever needed a charge, s",
        "In 2 of 4 runs, all EVs start with the same c",
        "In 2 of 4 runs, the figures cover the time fr",
    ]


def test_a_sweep_report_owns_up_to_failures_and_to_a_single_seed(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faulty.py").write_text("def choose(*_):\n    raise ValueError('no idea')\n")
    vary = {"evs.selection": ["faulty:choose", "atc"]}
    with pytest.warns(chargecast.InputWarning, match="failed"):
        chargecast.sweep(town(), vary, 1, tmp_path / "sweep", workers=1)
    findings = Page(chargecast.write_report(tmp_path / "sweep")).findings
    assert findings[0].startswith("1 of 2 runs failed")
    assert any("one seed" in finding for finding in findings)


def test_a_study_report_states_disagreements_first(cli, tmp_path):
    data = pd.DataFrame({"series": "a", "x": [1, 2], "y": [3.0, 4.0], "ci95": [0.5, math.nan]})
    claims = [
        StudyClaim("Table X", "It helps", "2", "2.1", "yes"),
        StudyClaim("Figure 8", "Buses win", "by 9%", "-3%", "no"),
    ]
    settings = {"scenario": "seed = 7", "seeds": [1, 2], "quick": False}
    Study("s", "Title", "Paper", claims, [Figure("f", "F", "X", "Y", "line", data)], settings, {}).save(tmp_path)

    assert cli("report", tmp_path, "--figures", "pdf").code == 0
    page = Page(tmp_path / "report.html")
    assert "1 of 2 claims" in page.findings[0]
    assert page.findings[1] == "Does not hold (Figure 8): Buses win. Published: by 9%. Measured: -3%."
    assert {"seed = 7", "3.00 ± 0.50"} <= set(page.texts)
    assert (tmp_path / "figures" / "f.pdf").read_bytes().startswith(b"%PDF")
    assert "holds a study" in cli("cost", tmp_path).err


def test_cost_at_a_price(cli, run, result):
    expected = 40 * result.summary["cellular_wire_bytes"] / 1e6 / result.summary["charged"]
    (row,) = cli("cost", run, "--price-per-mb", 40, "--json").json["overview"]
    assert row["cellular_cost_per_charge"] == pytest.approx(expected)
    assert row["cellular_cost_per_charge_ci95"] is None
    assert f"{expected:#.3g}" in cli("cost", run, "--price-per-mb", 40).out


@pytest.mark.parametrize("command", ["report", "cost"])
@pytest.mark.parametrize(("file", "text"), [("manifest.json", None), ("manifest.json", "[]"), ("load.csv", "x")])
def test_a_damaged_folder_is_bad_input(cli, run, command, file, text):
    (run / file).unlink()
    if text:
        (run / file).write_text(text)
    outcome = cli(command, run)
    assert (outcome.code, outcome.out, str(run) in outcome.err) == (2, "", True)
