"""What a report says, as plain text and data. A page or a terminal decides how it looks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..city.layout import City
from ..experiments.storage.findings import Figure
from .wording import fitted


@dataclass(frozen=True)
class Verdict:
    """A cell that says whether a claim holds."""

    holds: str


@dataclass(frozen=True)
class Table:
    """`align` has a `<` or a `>` for each column. A `folded` table holds detail, and opens on request."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Verdict]]
    align: str
    folded: bool = False


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


@dataclass(frozen=True, eq=False)
class Map:
    """`stations` has the columns `label`, `x_km`, `y_km`, `slots`, `queue_s` and `marked`.

    The darkest colour stands for `longest_s`. Without a `city`, no streets are drawn.
    """

    name: str
    title: str
    stations: pd.DataFrame
    city: City | None
    credit: str
    longest_s: float
    caption: str


# Text is a paragraph.
Block = str | Table | Figure | Map | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`headlines` are pairs of a value and what it is.

    `findings` are whole sentences, the most important first. `notes` say what a reader must know to judge them.
    """

    kind: str
    title: str
    subtitle: str
    headlines: Sequence[tuple[str, str]]
    findings: Sequence[str]
    sections: Sequence[Section]
    notes: Sequence[str] = ()

    @property
    def figures(self) -> list[Figure | Map]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Figure | Map)]

    def for_reading(self, shorten: Callable[[str], str]) -> "Document":
        """With long times on axes in minutes, and all text passed through `shorten`, except that of listings."""
        return replace(
            self,
            subtitle=shorten(self.subtitle),
            findings=list(map(shorten, self.findings)),
            notes=list(map(shorten, self.notes)),
            sections=[
                Section(each.title, [_for_reading(block, shorten) for block in each.blocks]) for each in self.sections
            ],
        )


def _for_reading(block: Block, shorten: Callable[[str], str]) -> Block:
    def short(cell: str | Verdict) -> str | Verdict:
        return shorten(cell) if isinstance(cell, str) else cell

    match block:
        case str():
            return shorten(block)
        case Table():
            return replace(block, rows=[list(map(short, row)) for row in block.rows])
        case Figure():
            data = block.data.assign(series=block.data.series.map(short), x=block.data.x.map(short))
            labels = {}
            for axis, errors in (("x", "x_ci95"), ("y", "ci95")):
                if data[axis].dtype.kind in "if":
                    labels[f"{axis}_label"], scale = fitted(getattr(block, f"{axis}_label"), data[axis].abs().max())
                    data = data.assign(**{name: data[name] * scale for name in (axis, errors) if name in data})
            return replace(block, data=data, **labels)  # type: ignore[arg-type]
    return block
