"""What the report of a study says."""

from collections.abc import Iterator

from ..experiments.storage.findings import Study
from .document import Block, Document, Listing, Section, Table, Verdict
from .provenance import provenance
from .wording import counted, listed

OUTCOMES = {"yes": "claims that hold", "no": "claims that do not hold", "unclear": "claims left unclear"}
QUICK = "This is the quick size, which only shows that the study runs. For verdicts, run it without --quick."


def describe_study(study: Study) -> Document:
    settings = [
        (name, ", ".join(map(str, value)) if isinstance(value, list) else str(value))
        for name, value in study.settings.items()
        if name != "scenario"
    ]
    blocks: list[Block] = [Table("Settings of the study", ("Setting", "Value"), settings, "<<")]
    if scenario := study.settings.get("scenario"):
        blocks.append(Listing("The scenario that the experiments start from, as TOML", str(scenario)))
    sections = [
        Section("Claims", [_claims_table(study)]),
        Section("Figures", ["Error bars show 95% confidence intervals.", *study.figures]),
        provenance(blocks, study.versions),
    ]
    if study.quick:
        return Document(f"study {study.name}", study.title, study.paper, [], [QUICK], sections)
    headlines = [(str(sum(c.holds == holds for c in study.claims)), label) for holds, label in OUTCOMES.items()]
    return Document(f"study {study.name}", study.title, study.paper, headlines, list(_findings(study)), sections)


def _claims_table(study: Study) -> Table:
    """A column with nothing in it is left out."""
    header = "Source", "Claim", "Published", "Measured", "Verdict", "Note"
    rows: list[list[str | Verdict]] = [
        [each.source, each.claim, each.published, each.measured, Verdict(each.holds) if each.holds else "", each.note]
        for each in study.claims
    ]
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    rows = [[row[column] for column in used] for row in rows]
    return Table("Published against measured", [header[column] for column in used], rows, "<" * len(used))


def _findings(study: Study) -> Iterator[str]:
    """Disagreements are spelled out, as they are what a reader most needs to know."""
    held, failed, unclear = ([claim for claim in study.claims if claim.holds == holds] for holds in OUTCOMES)
    yield f"The measurements bear out {len(held)} of {counted(len(study.claims), 'claim')}."
    for claim in failed:
        yield (
            f"Does not hold ({claim.source}): {claim.claim.rstrip('.')}. Published: {claim.published.rstrip('.')}. "
            f"Measured: {claim.measured.rstrip('.')}. {claim.note}"
        ).strip()
    if unclear:
        sources = listed(list(dict.fromkeys(claim.source for claim in unclear)))
        yield f"They leave {counted(len(unclear), 'claim')} undecided, from {sources}."
