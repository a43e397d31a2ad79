"""What `effects` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._analysis.marks import MARKS, legend, marked
from epoch._base.text import counted, listed
from epoch._experiment.names import level_names
from epoch._files.export.printed import Entry, Printed
from epoch._records.in_print import covered, figure, signed, within

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECTS = pl.Schema(
    dict.fromkeys(("output", "parameter", "level", "baseline"), pl.String())
    | dict.fromkeys(("by", "by_level", "by_baseline"), pl.String())
    | dict.fromkeys(("effect", "low", "high", "sd"), pl.Float64())
    | {"n": pl.Int64()}
    | dict(MARKS)
)
_LEGEND = (
    "A main effect is averaged over the values of the other parameters. An interaction (×) is how "
    "much the second change adds to the effect of the first."
)


@dataclass(frozen=True, repr=False, eq=False)
class Effects(Findings):
    """What each parameter of a grid does, alone and with each other one.

    `effects` has `parameter`, `level` and `baseline`; for an interaction also `by`, `by_level` and
    `by_baseline`; and `effect`, `low`, `high`, `sd`, `n`, `cause` and `missing`. If a run lacks a
    value, that output's effects are null. `missing="omit"` leaves its replicate out at all points.
    """

    #: One row an output and contrast. A main effect has no `by`.
    effects: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "effects"
    _tables = ("effects",)
    _schemas: ClassVar = {"effects": EFFECTS}

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's main effects and interactions, with their intervals."""
        from epoch._analysis.effects.figure import draw

        names = drawn_outputs(self.effects, outputs)
        return draw(self._named(), names, self._baselines(), self.provenance)

    def _printed(self) -> list[Printed]:
        facts, wording, named = self.provenance, self._wording, self._named()
        by_term: dict[str, list[Entry]] = {}
        for row in named.iter_rows(named=True):
            by_term.setdefault(row["term"], []).append(figure(row, "effect"))
        rows: list[list[Entry] | str] = []
        for row in named.unique("term", keep="first", maintain_order=True).iter_rows(named=True):
            change, title = _change(row, ""), wording.parameter(row["parameter"])
            if row["by"] is not None:
                change = f"({change}) × ({_change(row, 'by_')})"
                title += f" × {within(wording.parameter(row['by']))}"
            rows += [*[title] * (title not in rows), [change, *by_term[row["term"]]]]
        notes = [
            f"Means across {counted(facts['result']['replicates'], 'replicate')}, with "
            f"{100 * facts['confidence']:g}% confidence intervals in brackets, which are not "
            "adjusted for their number.",
            _LEGEND,
            *covered(facts["covers"], wording),
        ]
        caption = f"Main effects and interactions in the {facts['model']} model"
        headings = ["Change", *map(wording.output, named["output"].unique(maintain_order=True))]
        return [Printed("effects", caption, headings, rows, notes)]

    def _briefly(self) -> pl.DataFrame:
        """With no more of a long value than it takes to tell it from the others."""
        rows = self.effects
        for name in rows["parameter"].unique():
            own = rows.filter(parameter=name)
            levels = list({*own["baseline"], *own["level"]})
            short = dict(zip(levels, level_names(levels), strict=True))
            rows = rows.with_columns(
                pl.when(pl.col(key) == name).then(pl.col(c).replace(short)).otherwise(c).alias(c)
                for key, prefix in (("parameter", ""), ("by", "by_"))
                for c in (f"{prefix}level", f"{prefix}baseline")
            )
        return rows

    def _named(self) -> pl.DataFrame:
        terms = pl.format("{}={}", "parameter", "level"), pl.format("{}={}", "by", "by_level")
        return self._briefly().with_columns(
            term=pl.concat_str(terms, separator=" × ", ignore_nulls=True)
        )

    def _baselines(self) -> str:
        pairs = dict(self._briefly().select("parameter", "baseline").iter_rows())
        return listed(f"{name}={level}" for name, level in pairs.items())

    def _blocks(self) -> list[Block]:
        facts, result = self.provenance, self.provenance["result"]
        replicates = counted(result["replicates"], "replicate")
        blocks: list[Block] = [
            f"{facts['model']}: {replicates}, seed {result['seed']}",
            f"Effects are measured from {self._baselines()}.",
        ]
        for (output,), rows in self._named().group_by("output", maintain_order=True):
            table = [["Change to", "Effect", "Replicates"]]
            for row in rows.iter_rows(named=True):
                table.append([row["term"], marked(row, "effect"), f"{row['n']:,}"])
            blocks += [f"{output}, {facts['covers'][output]}", shortened(table)]
        text = _LEGEND
        if result["replicates"] > 1:
            text += (
                f" Brackets hold {100 * facts['confidence']:g}% intervals, from contrasts within "
                "each replicate, and are not adjusted for their number."
            )
        return [*blocks, text + legend(self.effects)]


def _change(row: dict[str, Any], prefix: str) -> str:
    return " to ".join(signed(row[prefix + end]) for end in ("baseline", "level"))
