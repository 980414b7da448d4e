import pytest

import chargecast

pytestmark = pytest.mark.usefixtures("without_workers")


def test_lists_and_unset_values_can_be_varied_and_are_printed(cli, town_options, tmp_path):
    arguments = ["sweep", *town_options, "--set=duration_s=60", "--seed=5", "--seeds=2", "--workers=1"]
    arguments += ["--vary=matching.waits_s=[0, 600],[1200]", "--vary=stations.slots=none,1", "--out", tmp_path]
    printed = cli(*arguments)
    assert "Against stations.slots=none, paired by seed" in printed.out and "0.0 ± 0.0" in printed.out
    assert "1 of 8 runs done" in printed.err and "to go" in printed.err

    again = cli(*arguments, "--json")
    assert "8 of 8 runs are saved already" in again.err
    assert again.json["vary"] == {"matching.waits_s": [[0, 600], [1200]], "stations.slots": [None, 1]}
    last = again.json["runs"][-1]
    assert (last["matching.waits_s"], last["stations.slots"], last["seed"]) == ("[1200]", "1", 6)
    assert last["mean_stay_s"] is None
    assert chargecast.load_result(tmp_path / last["run"]).scenario.matching.waits_s == (1200,)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary=evs.count"], "lacks a value"),
        (["--vary=evs.count=1,,2"], "lacks a value"),
        (["--vary=evs.count=1", "--vary=evs.count=2"], "given twice"),
        (["--vary=evs.selection=atc,etac"], "did you mean 'eetac'"),
        (["--vary=stations.file=none,'no, such.csv'"], "no, such.csv: No such file"),
        (["--seeds=0"], "seeds = 0"),
        (["--workers=0"], "workers = 0"),
        (["--workers=2", "--scheduler=unused"], "not both"),
    ],
)
def test_bad_arguments_are_refused_and_make_no_folder(cli, tmp_path, arguments, words):
    outcome = cli("sweep", *arguments, "--out", tmp_path / "out")
    assert outcome.code == 2 and words in outcome.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["runs.csv", "manifest.json"])
def test_a_folder_of_other_things_is_left_alone(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert cli("sweep", "--overwrite", "--out", tmp_path).code == 2
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}
