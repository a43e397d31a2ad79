"""What `validate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._analysis.calibrate.outcome import data_name, decimals, p_text
from epoch._analysis.findings import Block, Findings, shortened
from epoch._base.errors import InputError
from epoch._base.text import counted, number
from epoch._files.export.printed import Entry, Number, Printed, stars, stars_note

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOMENTS = pl.Schema(
    {"moment": pl.String()}
    | dict.fromkeys(("observed", "mean", "low", "high", "p"), pl.Float64())
    | {"matched": pl.Boolean(), "missing": pl.String()}
)


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Findings):
    """The data's moments against the model's."""

    #: One row a moment: its `observed` value, the runs' `mean`, and the band of single runs from
    #: `low` to `high`. `p` is twice the share of runs beyond the data, on their nearer side.
    #: `matched` marks a moment that the fit used.
    moments: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "validation"
    _tables = ("moments",)

    def plot(self) -> "Figure":
        """Draw each moment of the data against the model's band."""
        from epoch._analysis.calibrate.moment_figure import draw

        lack = self.moments["missing"][0]
        note = self._band() + (f" {lack[0].upper()}{lack[1:]}." if lack else "")
        return draw(self.moments, self.provenance["confidence"], note)

    def _figure(self, outputs: Sequence[str]) -> "Figure":
        if outputs:
            raise InputError("a validation's figure shows every moment, so name no output.")
        return self.plot()

    def _printed(self) -> list[Printed]:
        facts, rows = self.provenance, list[list[Entry]]()
        level = 1 - facts["confidence"]
        for row in self.moments.to_dicts():
            matched = "matched by the fit" if row["matched"] else None
            digits = None if row["low"] is None else decimals((row["high"] - row["low"]) / 2)
            data = Number(
                row["observed"], stars=stars(row["p"], level), note=matched, decimals=digits
            )
            model = Number(
                row["mean"], row["low"], row["high"], note=row["missing"], decimals=digits
            )
            rows.append([row["moment"], data, model, Number(row["p"], decimals=3)])
        notes = [f"The model's mean across runs, with its band in brackets. {self._band()}"]
        if self.moments["p"].count():
            notes.append("p is twice the share of runs beyond the data, on their nearer side.")
        if (self.moments["p"] < level).any():
            notes.append(stars_note(level))
        caption = f"Moments of the data and of the {facts['model']} model"
        headings = ["Moment", "Data", "Model", "p"]
        return [Printed("validation", caption, headings, rows, notes, by_row=True)]

    def _band(self) -> str:
        facts = self.provenance
        what = "single runs" if facts["units"] == 1 else f"means of {facts['units']:,} runs"
        source = counted(facts["replicates"], "run") + " at the estimate" * facts["fitted"]
        if not self.moments["low"].count():
            return f"From {source}."
        return f"The band holds {100 * facts['confidence']:g}% of {what}, from {source}."

    def _outside(self) -> pl.Series:
        rows = self.moments
        return ((rows["observed"] < rows["low"]) | (rows["observed"] > rows["high"])).fill_null(
            False
        )

    def _verdict(self) -> str:
        tested = ~self.moments["matched"] & self.moments["low"].is_not_null()
        if not (count := int(tested.sum())):
            return ""
        kind = "unmatched moment" if self.moments["matched"].any() else "moment"
        return (
            f" The data are outside it (*) in {(self._outside() & tested).sum():,} of "
            f"{counted(count, kind)}, where a true model would expect "
            f"{count * (1 - self.provenance['confidence']):.2g}."
        )

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        table = [["Moment", "Data", "Model", f"{100 * facts['confidence']:g}% band", "p"]]
        for row, outside in zip(self.moments.to_dicts(), self._outside(), strict=True):
            table.append(
                [
                    row["moment"] + " (matched)" * row["matched"],
                    number(row["observed"]),
                    "null" if row["mean"] is None else number(row["mean"]),
                    "-" if row["low"] is None else f"[{number(row['low'])}, {number(row['high'])}]",
                    p_text(row["p"]) + "*" * outside,
                ]
            )
        title = f"{facts['model']} against {data_name(facts)}, seed {facts['seed']}"
        return [title, shortened(table), self._band() + self._verdict()]
