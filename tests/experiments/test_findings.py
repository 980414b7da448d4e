import json
import math
from dataclasses import replace

import pandas as pd
import pytest

from chargecast import InputError
from chargecast.experiments.storage.findings import Figure, Study, StudyClaim, load_study


def figure(name, x):
    data = pd.DataFrame({"series": ["=a", "b"], "x": x, "y": [0.1 + 0.2, math.nan], "ci95": [math.nan, 2.0]})
    return Figure(name, "Title", "X", "Y", "line", data, caption="Caption", log_y=True)


STUDY = Study(
    "name",
    "Title",
    "Paper",
    [StudyClaim("Figure 6", 'a, "b"\nc', "=1+1", "007", "unclear")],
    [figure("whole", [1, 2]), figure("real", [0.5, 2.0]), figure("named", ["1", "NA"])],
    {"scenario": "seed = 1\n", "seeds": [1, 2], "quick": True},
    {"chargecast": "0.1.0"},
)


def test_a_study_comes_back_as_it_was_and_leaves_its_runs_alone(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "kept").write_text("a run")
    replace(STUDY, title="Earlier").save(tmp_path)
    STUDY.save(tmp_path)

    again = load_study(tmp_path)
    assert vars(again) | {"figures": None} == vars(STUDY) | {"figures": None}
    for loaded, saved in zip(again.figures, STUDY.figures, strict=True):
        assert vars(loaded) | {"data": None} == vars(saved) | {"data": None}
        pd.testing.assert_frame_equal(loaded.data, saved.data, check_exact=True)
    assert (tmp_path / "runs" / "kept").read_text() == "a run"
    assert ",'=1+1," in (tmp_path / "claims.csv").read_text()


def test_figures_need_distinct_names_that_stay_in_the_folder(tmp_path):
    for name in ("../up", "claims", ""):
        with pytest.raises(ValueError, match="cannot name"):
            figure(name, [1, 2])
    with pytest.raises(ValueError, match="same name"):
        replace(STUDY, figures=STUDY.figures * 2).save(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "upgrade"), ({"kind": "run"}, "holds a run"), ({"figures": [{}]}, "whole chargecast study")],
)
def test_other_manifests_are_refused(tmp_path, change, message):
    STUDY.save(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_study(tmp_path)
