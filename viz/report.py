"""The report of a run, a sweep, a study or a plan."""

import os
from pathlib import Path
from typing import Literal

from ..errors import InputError
from ..experiments import sweeps
from ..experiments.analysis.costs import PRICE_PER_MB, analyse_costs
from ..experiments.planning import plans
from ..experiments.storage import findings, result
from ..experiments.storage.folders import add_report, read_manifest
from .document import Document
from .page import render, to_html
from .plan_report import describe_plan
from .run_report import describe_run
from .study_report import describe_study
from .sweep_report import describe_sweep

REPORT = "report.html"
FORMATS = {"run": result.FORMAT, "sweep": sweeps.FORMAT, "study": findings.FORMAT, "plan": plans.FORMAT}


def write_report(
    folder: str | os.PathLike[str], figures: Literal["svg", "pdf"] | None = None, *, price_per_mb: float = PRICE_PER_MB
) -> Path:
    """Write `report.html` in the folder and return its path. `figures` also writes each figure to `figures/` there.

    An earlier report is replaced, but never a file that somebody has edited.
    """
    if figures not in (None, "svg", "pdf"):
        raise InputError(f"figures = {figures!r} is not allowed: it must be 'svg' or 'pdf'")
    folder = Path(folder)
    document = _describe(folder, price_per_mb)
    files = {REPORT: to_html(document).encode()}
    if figures:
        files |= {f"figures/{figure.name}.{figures}": render(figure, figures) for figure in document.figures}
    add_report(folder, files)
    return folder / REPORT


def _describe(folder: Path, price_per_mb: float) -> Document:
    kind, name = read_manifest(folder, FORMATS)["kind"], folder.resolve().name
    if kind == "study":
        return describe_study(findings.load_study(folder))
    if kind == "plan":
        return describe_plan(name, plans.load_plan(folder))
    if kind == "sweep":
        sweep = sweeps.load_sweep(folder)
        return describe_sweep(name, sweep, analyse_costs(sweep, price_per_mb=price_per_mb) if sweep.has_runs else None)
    run = result.load_result(folder)
    return describe_run(name, run, analyse_costs(run, price_per_mb=price_per_mb))
