"""From a study's name and parameters to its findings, saved in a folder."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
import tomli_w

from ...errors import InputError
from ...scenarios.loading import to_toml
from ...scenarios.schema import Scenario, Section
from ..parallel.runs import RUNS, check_workers, claimed, names_in
from ..storage.findings import Figure, Study, StudyClaim, load_study
from ..storage.folders import MANIFEST
from ..storage.result import installed_versions

Parameters = TypeVar("Parameters", bound=Section)
Findings = tuple[list[StudyClaim], list[Figure]]


@dataclass(frozen=True)
class Request(Generic[Parameters]):
    """`chosen` names the keys that the user set. Only city runs use `folder`, `workers` and `scheduler`."""

    name: str
    parameters: Parameters
    seeds: Sequence[int]
    folder: Path
    quick: bool = False
    chosen: Collection[str] = ()
    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        given = self.parameters
        text = to_toml(given) if isinstance(given, Scenario) else tomli_w.dumps(msgspec.to_builtins(given))
        return {"scenario": text, "seeds": list(self.seeds), "quick": self.quick}


def conduct(request: Request[Any], overwrite: bool = False) -> Study:
    """Run the study and save it. It takes `overwrite` to replace one with other settings or more seeds."""
    check_workers(request.workers, request.scheduler)
    _check_folder(request, overwrite)  # so that not even a lock is left in a folder of other things
    with claimed(request.folder):
        module = import_module(f".{request.name.replace('-', '_')}", __package__)
        claims, figures = module.conduct(request)
        study = Study(request.name, module.TITLE, module.PAPER, claims, figures, request.settings, installed_versions())
        study.save(request.folder)
    return study


def _check_folder(request: Request[Any], overwrite: bool) -> None:
    folder = request.folder
    present = [name for name in names_in(folder) if name != RUNS]
    if not present:
        return
    if MANIFEST not in present:
        raise InputError(f"{folder} holds {present[0]!r} and no study: choose a new or empty folder")
    earlier, now = load_study(folder), request.settings
    if earlier.name != request.name:
        raise InputError(f"{folder} holds the study {earlier.name!r}: choose another folder")
    extended = earlier.settings.get("scenario") == now["scenario"] and len(earlier.settings["seeds"]) <= len(
        now["seeds"]
    )
    if not (extended or overwrite):
        raise InputError(
            f"{folder} holds this study with other settings or more seeds, or from another version of chargecast: "
            "choose another folder, or replace it with --overwrite"
        )
