import csv
import errno

import pandas as pd
import pytest

import chargecast
from chargecast import ChargecastError, InputError, load_result

NAMES = ["=1+1", "'quoted", "NA", "a/b+#", "007"]


@pytest.fixture(scope="module")
def result(town, tmp_path_factory):
    stations = tmp_path_factory.mktemp("input") / "stations.csv"
    stations.write_text("id,x_km,y_km\n" + "".join(f"{name},{0.7 + 0.25 * i},1\n" for i, name in enumerate(NAMES)))
    result = chargecast.run(town(stations__file=stations))
    stations.unlink()
    return result


def test_a_saved_result_opens_whole(result, tmp_path):
    result.save(tmp_path / "out")
    opened = load_result(tmp_path / "out")
    assert (opened.scenario, opened.summary, opened.keys) == (result.scenario, result.summary, result.keys)
    assert set(opened.messages.node[opened.messages.kind == "station"]) == set(NAMES)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(opened.tables[name], table, check_exact=True)


def test_an_empty_run_saves_and_opens(town, tmp_path):
    chargecast.run(town(evs__count=0, evs__selection="nearest")).save(tmp_path / "out")
    opened = load_result(tmp_path / "out")
    assert (opened.summary["mean_stay_s"], len(opened.visits), len(opened.messages)) == (None, 0, 0)


def test_names_stay_text_in_a_spreadsheet(result, tmp_path):
    result.save(tmp_path / "out")
    with (tmp_path / "out" / "visits.csv").open() as file:
        assert "'=1+1" in {row["station"] for row in csv.DictReader(file)}


def test_a_result_is_replaced_only_when_asked_and_other_files_never(result, tmp_path):
    result.save(tmp_path / "out")
    with pytest.raises(InputError, match="--overwrite"):
        result.save(tmp_path / "out")
    result.save(tmp_path / "out", overwrite=True)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        result.save(tmp_path / "out", overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_full_disk_leaves_the_earlier_result_as_it_was(result, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    result.save(tmp_path / "out")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    for folder in ("out", "new"):
        with pytest.raises(ChargecastError, match="No space left"):
            result.save(tmp_path / folder, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert load_result(tmp_path / "out").summary == result.summary


def test_a_folder_without_a_result_is_a_clear_error(tmp_path):
    with pytest.raises(InputError, match="name the folder that --out wrote"):
        load_result(tmp_path)
