"""One page's runs, and the answers to what that page asks."""

import gc
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec
import pandas as pd

from ...broker.access import BrokerAccess
from ...errors import ChargecastError, InputError, recorded_warnings, suggest
from ...experiments.running import result_of
from ...experiments.storage.spreadsheets import write_csv
from ...scenarios.equipping import with_one_reference
from ...scenarios.loading import BUILT_IN, load_scenario, to_toml
from ...scenarios.schema import Scenario
from . import codes, fields, settings
from .address import read_address, write_address
from .charts import CHARTS
from .figures import counts_of, figures_of
from .panels import describe
from .scenery import COLOURS, scenery_of
from .watched import WatchedRun

# The longest that the page waits for a frame while the runs catch up, in seconds of the wall clock.
PATIENCE_S = 0.06
HURRIED_PATIENCE_S = 0.4

ONE_SEED = "This is one seed, so a small difference from A may be chance."

# Warnings are recorded for the whole process, so tabs take turns to build.
BUILDING = threading.Lock()

Side = Annotated[int, msgspec.Meta(ge=0, le=1)]


class Request(msgspec.Struct, tag_field="do", tag=str.lower):
    pass


class Look(Request):
    """For all that stays the same during a run. The first look starts the run that the page's `address` holds."""

    address: str = ""


class Start(Request):
    """Start again, with a run for each set of edits. The second run has the first one's edits under its own.

    `changed` is the side and key that were edited last, which get the blame if the settings do not go together.
    """

    source: str
    edits: Annotated[list[dict[str, str]], msgspec.Meta(min_length=1, max_length=2)]
    changed: tuple[Side, str] | None = None


class Upload(Request):
    name: str
    content: bytes


class Frame(Request):
    """Run towards `until_s`; in a `hurry`, with fewer frames. `details` asks for the charts and the side panel too."""

    until_s: float
    hurry: bool = False
    details: bool = False
    selected: tuple[Side, int] | None = None
    feed: tuple[Side, str, bool] | None = None


class Read(Request):
    """For the records in a message that the feed has listed."""

    side: Side
    number: int


class Download(Request):
    side: Side
    table: str


class Backend:
    """`scenario` is trusted, and may name files and functions. What comes from the page is not."""

    def __init__(self, scenario: Scenario, name: str, broker: BrokerAccess | str | None = None) -> None:
        self.runs: list[WatchedRun] = []
        self._trusted = scenario
        self._broker = broker
        self._sources = {each: load_scenario(each) for each in BUILT_IN}
        self._own = self._add_source(name, scenario)
        self._started = Start(self._own, [{}])
        self._starts = 0
        self._address = ""
        self._warnings: list[str] = []
        self._lock = threading.Lock()  # a tab's closing comes on another thread
        self._closed = False

    def answer(self, message: Mapping[str, Any]) -> dict[str, Any]:
        """Has `error` if the request failed, or `refused` with a side, key and message for each bad setting."""
        with self._lock:
            try:
                if self._closed:
                    raise ChargecastError("this view has been closed")
                return self._answer(msgspec.convert(message, Look | Start | Upload | Frame | Read | Download))
            except settings.Refused as refusal:
                return {"refused": refusal.faults}
            except (ChargecastError, msgspec.ValidationError) as error:
                return {"error": str(error)}

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._replace([])

    def _answer(self, request: Request) -> dict[str, Any]:
        match request:
            case Start():
                return self._start(request)
            case Upload(name, content):
                source = self._add_source(name, settings.read_upload(name, content, self._trusted))
                return self._start(Start(source, [{}]))
            case Frame() if self.runs:
                return self._frame(request)
            case Look(address) if address and not self.runs:
                return self._follow(address)
            case Read(side, number) if side < len(self.runs):
                return {"records": self.runs[side].feed.records_in(number)}
            case Download(side, table) if side < len(self.runs):
                return {"text": _file_of(self.runs[side], table)}
        return self._look() if self.runs else self._start(self._started)

    def _add_source(self, name: str, scenario: Scenario) -> str:
        while self._sources.setdefault(name, scenario) != scenario:
            name += " (changed)"
        return name

    def _follow(self, address: str) -> dict[str, Any]:
        """An address is taken whole or not at all, since a part of it would be another run."""
        try:
            source, edits, time_s = read_address(address, self._sources, self._own)
            return self._start(Start(source, edits)) | {"goal_s": time_s}
        except InputError as error:
            refusal = f"The link was refused, so this is “{self._own}” instead. {error}"
        return self._start(self._started) | {"refusal": refusal}

    def _start(self, request: Start) -> dict[str, Any]:
        if request.source not in self._sources:
            raise InputError(f"there is no scenario {request.source!r}; {suggest(request.source, self._sources)}")
        runs: list[WatchedRun] = []
        try:
            scenarios = settings.edited(self._sources[request.source], request.edits, self._trusted)
            with BUILDING, recorded_warnings() as warnings:
                for scenario in with_one_reference(scenarios):
                    runs.append(WatchedRun(scenario, self._broker))
        except ChargecastError as error:
            for run in runs:
                run.close()
            if request.changed and isinstance(error, InputError) and not isinstance(error, settings.Refused):
                raise settings.Refused([(*request.changed, str(error))]) from None
            raise
        self._replace(runs)
        self._started, self._starts = request, self._starts + 1
        self._address = write_address(request.source, self._sources, scenarios)
        self._warnings = list(dict.fromkeys(warnings))
        return self._look()

    def _replace(self, runs: list[WatchedRun]) -> None:
        while self.runs:
            self.runs.pop().close()
        self.runs = runs
        gc.collect()  # a model is one large cycle

    def _look(self) -> dict[str, Any]:
        first = self.runs[0].model.settings
        return {
            "start": self._starts,
            "sources": [(name, codes.SCENARIOS.get(name, codes.OWN_SCENARIO)) for name in self._sources],
            "source": self._started.source,
            "edits": self._started.edits,
            "address": self._address,
            "warnings": self._warnings,
            "fields": fields.describe_fields((run.model for run in self.runs), self._trusted),
            "files": codes.FILES,
            "charts": CHARTS,
            "colours": COLOURS,
            "duration_s": first.duration_s,
            "local_start": first.clock(0, "%Y-%m-%dT%H:%M:%S"),
            "end_s": first.end_s,
            "step_s": first.step_s,
            "runs": [
                {
                    "texts": fields.texts_of(run.model),
                    "implied": fields.implied_by(run.model),
                    "broker": run.address,
                    **scenery_of(run),
                }
                for run in self.runs
            ],
        }

    @property
    def _now_s(self) -> float:
        return max(run.model.now_s for run in self.runs)

    @property
    def _running(self) -> bool:
        """One run may finish its follow-up before the other. But if one fails, both stop."""
        unfinished = [run.model.running for run in self.runs if not run.finished]
        return bool(unfinished) and all(unfinished)

    def _frame(self, request: Frame) -> dict[str, Any]:
        deadline_s = time.monotonic() + (HURRIED_PATIENCE_S if request.hurry else PATIENCE_S)
        # In small strides, so that two runs keep level and the page stays quick however slow they are.
        while self._running and self._now_s < request.until_s:
            time_s = min(request.until_s, self._now_s + self.runs[0].stride_s)
            for run in self.runs:
                run.advance_to(time_s)
            if time.monotonic() > deadline_s:
                break
        frame = {
            "start": self._starts,
            "time_s": self._now_s,
            "running": self._running,
            "runs": [run.frame() for run in self.runs],
        }
        return frame | self._details(request) if request.details else frame

    def _caveats(self) -> list[list[str]]:
        """B does not repeat what A says of their common setting."""
        first, *others = (run.caveats() for run in self.runs)
        common = self.runs[0].setting_caveats
        return [first, *([*(text for text in texts if text not in common), ONE_SEED] for texts in others)]

    def _details(self, request: Frame) -> dict[str, Any]:
        details: dict[str, Any] = {
            "figures": figures_of([run.model for run in self.runs]),
            "counts": [counts_of(run.model) for run in self.runs],
            "caveats": self._caveats(),
            "histories": [run.history.columns() for run in self.runs],
        }
        if request.selected and request.selected[0] < len(self.runs):
            run, number = self.runs[request.selected[0]], request.selected[1]
            details["panel"] = describe(run, run.agents[number]) if 0 <= number < len(run.agents) else None
        if request.feed and request.feed[0] < len(self.runs):
            details["feed"] = self.runs[request.feed[0]].feed.latest(*request.feed[1:])
        return details


def _file_of(run: WatchedRun, name: str) -> str:
    """The scenario as TOML, or the summary or a table of the result so far as CSV."""
    if name == "scenario":
        return to_toml(run.model.settings)
    result = result_of(run.model)
    if name == "summary":
        table = pd.json_normalize({"time_s": run.model.now_s, **result.summary})
    elif name in result.tables:
        table = result.tables[name]
    else:
        raise InputError(f"there is no table {name!r}; {suggest(name, ['summary', *result.tables])}")
    with tempfile.TemporaryDirectory(prefix="chargecast-") as folder:
        write_csv(table, file := Path(folder, "table.csv"))
        return file.read_text(encoding="utf-8")
