"""A run's summary, for reading."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..viz.wording import HOURLY, SCALES, amount, counted, outline, summary_lines
from .terminal import print_paragraphs, print_table

if TYPE_CHECKING:
    from ..experiments.storage.result import Result


def print_summary(result: Result) -> None:
    from ..experiments.analysis.caveats import is_logged, scenario_caveats

    scenario, summary = result.scenario, result.summary
    print(f"{counted(summary['evs'], 'EV')} for {outline(scenario)}")
    print_paragraphs(scenario_caveats(scenario, is_logged(summary)))
    rows = []
    for group, lines in summary_lines(scenario, is_logged(summary)).items():
        rows += [("", "", ""), (group, "", "")]
        for key, label, unit in lines:
            scale, layout = (SCALES[unit], ",.1f") if unit in SCALES else (1, ",.0f")
            value = summary[key]
            rows.append((f"  {label}", "-", "") if value is None else (f"  {label}", f"{value * scale:{layout}}", unit))
            if key == "messages_rejected":
                rows += [(f"    {why}", f"{count:,}", "") for why, count in summary["rejected_by_reason"].items()]
    print_table(rows, "<><")
    if (hours := result.tables.get("hours")) is not None:
        labels = {key: label for key, label in HOURLY.items() if key in hours}
        cells = [[f"{row['hour']:02}:00", *(amount(row[key]) for key in labels)] for row in hours.to_dict("records")]
        print()
        print_table([["Hour", *labels.values()], *cells], "<" + ">" * len(labels))
    print(f"\nDigest {summary['digest']}")
