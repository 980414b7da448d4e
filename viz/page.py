"""A document as one HTML page that needs no other file and runs no script. All text is escaped here."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from itertools import groupby

from ..experiments.storage.findings import Figure
from .document import Block, Document, Listing, Table, Verdict
from .plots import render
from .wording import amount, printable

MOST_TABULATED_POINTS = 100
VERDICTS = {"yes": "✓ Holds", "no": "✗ Does not hold", "unclear": "? Unclear"}

PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title} · chargecast</title>
<style>
{style}</style>
</head>
<body>
<header><div>
<p class="kind">chargecast {kind}</p>
<h1>{title}</h1>
<p>{subtitle}</p>
<nav>{links}</nav>
</div></header>
<main>
{sections}
</main>
</body>
</html>
"""


def to_html(document: Document) -> str:
    headlines = "".join(f"<div><b>{_text(value)}</b>{_text(label)}</div>" for value, label in document.headlines)
    findings = "\n".join(f"<li>{_text(finding)}</li>" for finding in document.findings)
    bodies = {"Findings": f'<div class="headlines">{headlines}</div>\n<ul>\n{findings}\n</ul>'}
    bodies |= {section.title: "\n".join(_blocks(section.blocks)) for section in document.sections}
    anchors = {title: re.sub(r"\W+", "-", title.lower()) for title in bodies}
    return PAGE.format(
        kind=_text(document.kind),
        title=_text(document.title),
        subtitle=_text(document.subtitle),
        style=resources.files(__package__).joinpath("report.css").read_text(encoding="utf-8"),
        links="".join(f'<a href="#{anchor}">{_text(title)}</a>' for title, anchor in anchors.items()),
        sections="\n".join(
            f'<section id="{anchors[title]}">\n<h2>{_text(title)}</h2>\n{body}\n</section>'
            for title, body in bodies.items()
        ),
    )


def _blocks(blocks: Sequence[Block]) -> Iterator[str]:
    """Figures that follow each other stand side by side, and so do tables of two columns."""

    def grid(block: Block) -> str:
        pairs = isinstance(block, Table) and len(block.header) == 2 and not block.folded
        return "figures" if isinstance(block, Figure) else "pairs" if pairs else ""

    for name, group in groupby(blocks, grid):
        html = "\n".join(map(_block, group))
        yield f'<div class="{name}">\n{html}\n</div>' if name else html


def _block(block: Block) -> str:
    match block:
        case Figure():
            return _figure(block)
        case Table(folded=True):
            return _folded(block.title, _table(block))
        case Table():
            return f"<div><h3>{_text(block.title)}</h3>\n{_table(block)}</div>"
        case Listing():
            return _folded(block.title, f"<pre>{_text(block.text)}</pre>")
        case str():
            return f"<p>{_text(block)}</p>"


def _figure(figure: Figure) -> str:
    # The ids of groups would repeat from figure to figure, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", render(figure, "svg").decode().partition("<svg ")[2])
    html = f'<figcaption>{_text(figure.title)}</figcaption>\n<svg role="img" aria-label="{_text(figure.title)}" {svg}'
    if figure.caption:
        html += f"<p>{_text(figure.caption)}</p>"
    if 0 < len(figure.data) <= MOST_TABULATED_POINTS:
        rows = [
            (str(row.series), row.x if isinstance(row.x, str) else amount(row.x), amount(row.y, row.ci95))
            for row in figure.data.itertuples()
        ]
        html += _block(Table("The numbers", ("", figure.x_label, figure.y_label), rows, "<<>", folded=True))
    return f"<figure>\n{html}\n</figure>"


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str | Verdict]) -> str:
        starts = (f'<{tag} class="number">' if side == ">" else f"<{tag}>" for side in table.align)
        return "<tr>" + "".join(f"{at}{_cell(cell)}</{tag}>" for at, cell in zip(starts, cells, strict=True)) + "</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    return f'<div class="scroll"><table><thead>{row("th", table.header)}</thead><tbody>\n{body}\n</tbody></table></div>'


def _cell(cell: str | Verdict) -> str:
    if isinstance(cell, Verdict):
        return f'<span class="verdict {_text(cell.holds)}">{_text(VERDICTS.get(cell.holds, cell.holds))}</span>'
    return _text(cell)


def _folded(title: str, html: str) -> str:
    return f"<details><summary>{_text(title)}</summary>{html}</details>"


def _text(text: str) -> str:
    return escape("\n".join(map(printable, text.split("\n"))))
