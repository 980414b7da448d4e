"""Contacts as the connection events of the ONE simulator, for its `StandardEventsReader`."""

import re
from collections.abc import Iterator

import pandas as pd


def connection_events(meetings: pd.DataFrame) -> Iterator[str]:
    """The lines of the file. The ONE numbers its hosts from 0, so comments at the top say which is which."""
    names = sorted({*meetings.a, *meetings.b}, key=_naturally)
    hosts = {name: number for number, name in enumerate(names)}
    yield f"# {len(hosts)} hosts\n"
    yield from (f"# {number} {name!a}\n" for name, number in hosts.items())
    lasting = meetings[meetings.to_s.round(3) > meetings.from_s.round(3)]
    pairs = lasting.assign(a=lasting.a.map(hosts), b=lasting.b.map(hosts))
    # At one time, contacts end before others begin.
    changes = [
        pairs.assign(time_s=pairs[end].round(3), state=state) for end, state in (("to_s", "down"), ("from_s", "up"))
    ]
    events = pd.concat(changes).sort_values("time_s", kind="stable")
    for time_s, a, b, state in events[["time_s", "a", "b", "state"]].itertuples(index=False):
        yield f"{time_s:.3f} CONN {a} {b} {state}\n"


def _naturally(name: str) -> tuple[str, str]:
    """So that ev2 comes before ev10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
