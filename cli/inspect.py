"""Say what is understood of an input file, a scenario or a saved result."""

from __future__ import annotations

import argparse
import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, recorded_warnings, suggest, warn
from ..viz.wording import listed
from .arguments import add_json, add_overrides, overrides_from
from .terminal import create_file, print_json, print_table, say

if TYPE_CHECKING:
    from ..scenarios.inspection import Drawing, Found
    from ..scenarios.replay.survey import HourlyUse

PICTURES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a file, a folder or a built-in scenario")
    parser.add_argument("--as", dest="kind", metavar="KIND", help="read it as this kind, such as stations or transit")
    parser.add_argument("--bbox", metavar="W,S,E,N", help="cut a map, as city.bbox does; write --bbox=-0.2,51.4,0,51.6")
    parser.add_argument("--date", metavar="2022-02-22", help="count the bus trips of a GTFS feed on this service day")
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE.png",
        help="draw the map, or a log's demand, in a new PNG, SVG or PDF file",
    )
    add_overrides(parser)
    add_json(parser)


def execute(options: argparse.Namespace) -> None:
    picture = options.picture
    if picture and picture.suffix.lower() not in PICTURES:
        raise InputError(f"--picture {picture} has no known format: end the name in {', '.join(PICTURES)}")
    with recorded_warnings() as said:
        kind, (facts, drawing) = _inspect(options)
    said = list(dict.fromkeys(said))  # one file may be read twice, for its roads and for its stations
    for message in said:
        warn(message)
    if picture:
        if not drawing:
            raise InputError(f"--picture: {options.file} has no map of its own; inspect a scenario that uses it")
        create_file(picture, _render(drawing, options.file.name, picture.suffix.lower()[1:]))
        say(f"Wrote {picture}")
    if options.json:
        print_json({"kind": kind, **facts, "warnings": said})
    else:
        shown = {key: value for key, value in facts.items() if value not in (None, [], {})}
        if "plugs_by_kw" in shown:
            shown["plugs_by_kw"] = ", ".join(f"{count:,} x {kw} kW" for kw, count in facts["plugs_by_kw"].items())
        print_table([("kind", kind), *((key, _text(value)) for key, value in shown.items())], "<<")


def _render(drawing: Drawing | HourlyUse, title: str, suffix: str) -> bytes:
    from ..scenarios.inspection import Drawing
    from ..viz.log_picture import render_use
    from ..viz.picture import render_map

    return render_map(drawing, title, suffix) if isinstance(drawing, Drawing) else render_use(drawing, title, suffix)


def _inspect(options: argparse.Namespace) -> tuple[str, Found]:
    from ..experiments.storage.folders import MANIFEST
    from ..scenarios.inspection import (
        KINDS,
        inspect_log,
        inspect_roads,
        inspect_scenario,
        inspect_transit,
        is_scenario,
        kind_of,
    )
    from ..scenarios.keys import KEYS, find_key
    from ..scenarios.loading import load_scenario

    path, kind, bbox, day = options.file, options.kind, options.bbox, options.date
    overrides = overrides_from(options, find_key)
    kind = kind or ("sessions" if "evs.columns" in overrides and not is_scenario(path) else None)
    if kind and kind not in KINDS:
        raise InputError(f"--as {kind} is no kind of input; {suggest(kind, KINDS)}")
    folder = path.parent if path.name in (MANIFEST, "summary.json") else path
    kind = kind or ("result" if os.path.isfile(folder / MANIFEST) else kind_of(path))  # noqa: PTH113 (never raises)
    if day is not None and kind != "transit":
        raise InputError(f"--date is for a GTFS feed, and {path} is of the kind {kind}: leave it out")
    if overrides and kind not in ("sessions", "scenario"):
        raise InputError(f"--set is for a session log or a scenario, and {path} is of the kind {kind}: leave it out")
    if kind == "scenario" and bbox is None:
        from ..protocols.choice import foresee

        return kind, inspect_scenario(path, overrides, foresee)
    if overrides and bbox is None:
        return kind, inspect_log(path, overrides)
    if day is not None and bbox is None:
        return kind, inspect_transit(path, _date(day))
    if bbox is None:
        return kind, (_result(folder), None) if kind == "result" else KINDS[kind](path)
    if kind != "roads":
        raise InputError(f"--bbox cuts a map, and {path} is of the kind {kind}: leave it out")
    city = load_scenario("city", {"city.roads": path, "city.bbox": KEYS["city.bbox"].parse(bbox), "evs.count": 0}).city
    return kind, inspect_roads(path, city.bbox)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date {text} is no date: write it as in 2022-02-22") from None


def _result(folder: Path) -> dict[str, Any]:
    from ..experiments import sweeps
    from ..experiments.planning.plans import load_plan
    from ..experiments.storage import findings, result
    from ..experiments.storage.folders import read_manifest
    from ..viz.report import FORMATS

    kind = read_manifest(folder, FORMATS)["kind"]
    if kind == "study":
        study = findings.load_study(folder)
        return {"format": kind, "name": study.name, "claims": len(study.claims), "versions": study.versions}
    if kind == "plan":
        plan = load_plan(folder)
        times = {name: getattr(plan, name) for name in ("before_s", "after_s", "gain_ci95_s")}
        added = {each["station"]: each["plugs"] for each in plan.additions}
        return {"format": kind, "plugs_added": added, **times, "seeds": len(plan.seeds), "versions": plan.versions}
    if kind == "sweep":
        sweep = sweeps.load_sweep(folder)
        counts = {"runs": len(sweep.runs), "failures": len(sweep.failures), "seeds": len(sweep.seeds)}
        return {"format": kind, **counts, "varied": list(sweep.vary), "versions": sweep.versions}
    run = result.load_result(folder)
    rows = {name: sum(map(len, run.chunks(name))) for name in run.tables}
    return {"format": kind, "digest": run.summary.get("digest"), "rows": rows, "versions": run.versions}


def _text(value: object) -> str:
    match value:
        case dict():
            return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
        case [str(), *_]:
            return listed([str(name) for name in value], most=20)
        case [*numbers]:
            return ",".join(f"{number:.10g}" for number in numbers)
        case int() | float():
            return f"{value:,.10g}"
    return str(value)
