"""A document as one HTML page that needs no other file and runs no script. All text is escaped here."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from importlib import resources
from itertools import groupby
from typing import Literal

from ..experiments.storage.findings import Figure
from .document import Block, Document, Listing, Map, Table, Verdict
from .plots import as_file, draw
from .station_map import draw_map
from .wording import amount, printable

MOST_TABULATED_POINTS = 100
MOST_LABEL_CHARACTERS = 24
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


def render(figure: Figure | Map, suffix: Literal["svg", "pdf"]) -> bytes:
    """The figure as a file. Its title and caption are left to the page that it goes on."""
    return as_file(lambda: draw_map(figure) if isinstance(figure, Map) else draw(figure), suffix)


def to_html(document: Document) -> str:
    headlines = "".join(f"<div><b>{_text(value)}</b>{_text(label)}</div>" for value, label in document.headlines)
    notes = f'\n<div class="notes"><h3>Bear in mind</h3>\n{_list(document.notes)}</div>' if document.notes else ""
    bodies = {"Findings": f'<div class="headlines">{headlines}</div>\n{_list(document.findings)}{notes}'}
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


def _list(items: Sequence[str]) -> str:
    return "<ul>\n" + "".join(f"<li>{_text(item)}</li>\n" for item in items) + "</ul>"


def _blocks(blocks: Sequence[Block]) -> Iterator[str]:
    """Figures that follow each other stand side by side, and so do tables of two columns."""

    def grid(block: Block) -> str:
        pairs = isinstance(block, Table) and len(block.header) == 2 and not block.folded
        return "figures" if isinstance(block, Figure | Map) else "pairs" if pairs else ""

    for name, group in groupby(blocks, grid):
        html = "\n".join(map(_block, group))
        yield f'<div class="{name}">\n{html}\n</div>' if name else html


def _block(block: Block) -> str:
    match block:
        case Figure() | Map():
            return _figure(block)
        case Table(folded=True):
            return _folded(block.title, _table(block))
        case Table():
            return f"<div><h3>{_text(block.title)}</h3>\n{_table(block)}</div>"
        case Listing():
            return _folded(block.title, f"<pre>{_text(block.text)}</pre>")
        case str():
            return f"<p>{_text(block)}</p>"


def _figure(figure: Figure | Map) -> str:
    # The ids of groups would repeat from figure to figure, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", render(figure, "svg").decode().partition("<svg ")[2])
    svg = re.sub(r' d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+| (?=\n)", r"\1", path[0]), svg)  # to 0.01 pt
    html = f'<figcaption>{_text(figure.title)}</figcaption>\n<svg role="img" aria-label="{_text(figure.title)}" {svg}'
    if figure.caption:
        html += f"<p>{_text(figure.caption)}</p>"
    if isinstance(figure, Figure) and 0 < len(figure.data) <= MOST_TABULATED_POINTS:
        rows = [
            (str(row.series), row.x if isinstance(row.x, str) else amount(row.x), amount(row.y, row.ci95))
            for row in figure.data.itertuples()
        ]
        html += _block(Table("The numbers", ("", figure.x_label, figure.y_label), rows, "<<>", folded=True))
    return f"<figure>\n{html}\n</figure>"


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str | Verdict]) -> str:
        html = ""
        for side, cell in zip(table.align, cells, strict=True):
            kind = "number" if side == ">" else "prose" if len(str(cell)) > MOST_LABEL_CHARACTERS else ""
            html += (f'<{tag} class="{kind}">' if kind else f"<{tag}>") + f"{_cell(cell)}</{tag}>"
        return f"<tr>{html}</tr>"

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
