"""What `reproduce` gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from epoch._papers.claims import Chart, Claim, Finding, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    findings: tuple[Finding, ...]

    @property
    def claims(self) -> list[Claim]:
        return [found for found in self.findings if isinstance(found, Claim)]

    @property
    def tables(self) -> list[Table]:
        return [found for found in self.findings if isinstance(found, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [found for found in self.findings if isinstance(found, Chart)]


class _Figures(Mapping[str, "Figure"]):
    """Figures by name, each drawn when it is looked up."""

    def __init__(self, charts: Mapping[str, Chart]) -> None:
        self._charts = charts

    def __getitem__(self, name: str) -> "Figure":
        return self._charts[name].draw()

    def __iter__(self) -> Iterator[str]:
        return iter(self._charts)

    def __len__(self) -> int:
        return len(self._charts)


class Reproduction:
    """The claims, tables and figures of one paper or of all."""

    def __init__(self, papers: Sequence[Paper]) -> None:
        self._papers = papers

    @property
    def claims(self) -> pl.DataFrame:
        """One row a claim."""
        texts = (
            "paper",
            "claim",
            "published",
            "measured",
            "tolerance",
            "verdict",
            "reason",
            "note",
        )
        rows = [
            (
                p.name,
                c.statement,
                c.published_text,
                c.measured_text,
                c.tolerance.text,
                c.verdict,
                "" if c.verdict == "reproduced" else c.reason,
                c.note,
                *c.numbers,
            )
            for p in self._papers
            for c in p.claims
        ]
        schema = dict.fromkeys(texts, pl.String) | dict.fromkeys(
            ("value", "low", "high"), pl.Float64
        )
        return pl.DataFrame(rows, schema=schema, orient="row")

    @property
    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables, by names such as `takeoff/table-1`."""
        return {f"{p.name}/{table.name}": table.frame for p in self._papers for table in p.tables}

    @property
    def figures(self) -> Mapping[str, "Figure"]:
        """The figures, by names such as `takeoff/figure-2`."""
        return _Figures({f"{p.name}/{c.name}": c for p in self._papers for c in p.charts})

    def __repr__(self) -> str:
        return "\n".join(
            f"{c.verdict}: {c.statement} | {c.published_text} | {c.measured_text}"
            for p in self._papers
            for c in p.claims
        )
