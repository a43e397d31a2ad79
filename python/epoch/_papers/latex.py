"""A paper's claims as tables for print."""

from collections.abc import Iterable

import polars as pl

from epoch._files.export.sheets import Sheet
from epoch._papers.claims import Claim


def verdicts(name: str, claims: Iterable[Claim], headings: tuple[str, str], caption: str) -> Sheet:
    rows = [
        (
            *(claim.statement, claim.published_text, claim.measured_text, claim.tolerance.text),
            ". ".join(filter(None, (claim.verdict.capitalize(), claim.explanation))),
        )
        for claim in claims
    ]
    schema = dict.fromkeys([*headings, "epoch", "Tolerance", "Verdict"], pl.String)
    return Sheet(name, pl.DataFrame(rows, schema, orient="row"), caption, headings[:1])
