import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NOT_SHIPPED = ("tests", "docs", "examples", "benchmarks", "build", "dist")


def test_the_wheel_holds_the_whole_source_and_runs_in_an_empty_folder(tmp_path, town_options):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", *NOT_SHIPPED))
    inside = {file.relative_to(source).as_posix() for file in source.glob("*/**/*") if file.is_file()}
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.removeprefix("chargecast/") for name in wheel.namelist()} >= inside | {"__init__.py", "py.typed"}
        wheel.extractall(tmp_path / "site")

    (tmp_path / "empty").mkdir()
    settings = {"cwd": tmp_path / "empty", "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}, "text": True}
    home = subprocess.check_output([sys.executable, "-c", "import chargecast; print(chargecast.__file__)"], **settings)
    assert home.startswith(str(tmp_path / "site"))
    printed = subprocess.check_output([sys.executable, "-m", "chargecast", "run", "--json", *town_options], **settings)
    assert json.loads(printed)["charged"] > 0
