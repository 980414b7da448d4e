"""What a report says, as plain text and data. A page or a terminal decides how it looks."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..experiments.storage.findings import Figure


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


# Text is a paragraph.
Block = str | Table | Figure | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`headlines` are pairs of a value and what it is. `findings` are whole sentences."""

    kind: str
    title: str
    subtitle: str
    headlines: Sequence[tuple[str, str]]
    findings: Sequence[str]
    sections: Sequence[Section]

    @property
    def figures(self) -> list[Figure]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Figure)]
