"""A run's summary, for reading."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..viz.wording import SCALES, summary_lines
from .terminal import print_paragraphs, print_table

if TYPE_CHECKING:
    from ..scenarios.schema import Scenario


def print_summary(scenario: Scenario, summary: dict[str, Any]) -> None:
    from ..experiments.analysis.caveats import scenario_caveats

    news = scenario.dissemination
    print(
        f"{scenario.evs.count:,} EVs for {scenario.duration_s / 3600:.3g} h, seed {scenario.seed}: "
        f"{scenario.evs.selection} selection, {news.mode} mode, reservations {news.reservations}"
    )
    print_paragraphs(scenario_caveats(scenario))
    rows = []
    for group, lines in summary_lines(scenario.evs.selection).items():
        rows += [("", "", ""), (group, "", "")]
        for key, label, unit in lines:
            scale, layout = (SCALES[unit], ",.1f") if unit in SCALES else (1, ",.0f")
            value = summary[key]
            rows.append((f"  {label}", "-", "") if value is None else (f"  {label}", f"{value * scale:{layout}}", unit))
            if key == "messages_rejected":
                rows += [(f"    {why}", f"{count:,}", "") for why, count in summary["rejected_by_reason"].items()]
    print_table(rows, "<><")
    print(f"\nDigest {summary['digest']}")
