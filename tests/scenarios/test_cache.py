from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from chargecast.errors import InputWarning, warn
from chargecast.scenarios.cache import cached


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("CHARGECAST_CACHE", str(tmp_path / "cache"))

    def load(name, content, options=None):
        def parse():
            load.parses += 1
            return {"bytes": np.frombuffer(file.read_bytes(), np.uint8)}

        file = tmp_path / name
        file.write_bytes(content)
        return cached(file, options, parse)["bytes"].tobytes()

    load.parses = 0
    return load


def test_entries_go_by_content_and_options(load):
    assert [load("a", b"one"), load("b", b"one"), load("a", b"two"), load("a", b"two", 8)] == [b"one"] * 2 + [
        b"two"
    ] * 2
    assert load.parses == 3


def test_an_entry_damaged_anywhere_is_rebuilt(load, tmp_path):
    load("a", b"content")
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    for place in range(0, len(whole), 3):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            entry.write_bytes(damaged)
            assert load("a", b"content") == b"content"


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    (tmp_path / "cache").write_text("a file in the way")
    assert load("a", b"one") == b"one"


def test_concurrent_runs_each_get_the_whole(load):
    content = bytes(range(256)) * 4000
    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(lambda i: load(f"copy{i}", content), range(32))) == {content}


def test_warnings_come_again_with_the_present_path(load, tmp_path):
    def parse():
        warn(f"{tmp_path / 'first'}: dropped 3")
        return {}

    for name in ("first", "second"):
        (tmp_path / name).write_text("same")
        with pytest.warns(InputWarning, match=f"{name}: dropped 3"):
            cached(tmp_path / name, None, parse)
