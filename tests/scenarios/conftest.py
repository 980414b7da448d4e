import random

import pytest

DEBRIS = [b"\0", b"\xff", b"\n", b'"', b",", b";", b"-", b"[", b"{", b"<", b"NaN", b"1e999", b"9" * 30, b"\\ud800"]


@pytest.fixture(scope="session")
def damaged():
    """Makes seeded copies of a file that are cut off, or have a piece lost, doubled or replaced."""

    def copies(content, count):
        draw = random.Random(1)
        for _ in range(count):
            start = draw.randrange(len(content))
            end = start + draw.choice([0, 1, 2, 8, 40])
            piece = draw.choice([b"", 2 * content[start:end], draw.randbytes(1), *draw.sample(DEBRIS, 4)])
            yield content[:start] if draw.random() < 0.15 else content[:start] + piece + content[end:]

    return copies
