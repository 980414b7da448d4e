import gzip
import json
import os
import subprocess
import sys
import zipfile

import pytest

from chargecast.errors import InputError
from chargecast.scenarios.readers import limits
from chargecast.scenarios.readers.documents import parse_json

READ_UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
from pathlib import Path
from chargecast import InputError
from chargecast.scenarios.readers import caps, catalogue, stations
from chargecast.scenarios.readers.chargers.formats import survey
readers = {"table": [survey, caps.read_caps], "json": [survey, catalogue.read_vehicles]}
for file in sorted(Path(sys.argv[1]).iterdir()):
    for read in readers[file.suffix[1:]]:
        try:
            read(file)
        except InputError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_files_past_a_limit_are_refused_within_a_gigabyte(tmp_path):
    header = b"id,lat,lon,from_s,cap_kw\n"
    for name in ("huge.table", "huge.json"):
        with (tmp_path / name).open("wb") as sparse:
            sparse.truncate(5 * 10**9)
    (tmp_path / "packed.json").write_bytes(gzip.compress(b" " * 10**7) * 200)
    (tmp_path / "deep.json").write_bytes(b'{"data":[' * 10**6)
    (tmp_path / "long.table").write_bytes(header + b"a,1,2,3,4\n" * limits.MOST_ROWS)
    (tmp_path / "wide.table").write_bytes(header + b"," * 10**7)
    with zipfile.ZipFile(tmp_path / "workbook.table", "w") as book:
        book.writestr("[Content_Types].xml", "<Types/>")
        book.infolist()[0].file_size = 2 * 10**9

    command = [sys.executable, "-c", READ_UNDER_A_CAP, tmp_path]
    # OpenBLAS reserves address space for each core.
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert done.returncode == 0, done.stderr
    refusals = done.stdout.splitlines()
    assert len(refusals) == 2 * len(list(tmp_path.iterdir()))
    assert all("over the limit of" in refusal for refusal in refusals), refusals


def test_nesting_is_counted_outside_strings_only(tmp_path):
    document = ['\\"' + "[" * 500, "\\", "", "{" * 500]
    for _ in range(limits.MOST_NESTING - 1):
        document = [document]
    assert parse_json(tmp_path, json.dumps(document).encode(), "") == document
    with pytest.raises(InputError, match="nested too deeply"):
        parse_json(tmp_path, json.dumps([document]).encode(), "")
