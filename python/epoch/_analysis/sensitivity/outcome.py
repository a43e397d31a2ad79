"""What `sensitivity` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._base.text import counted, number
from epoch._files.export.sheets import Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _schema(*numbers: str, pair: bool = False) -> pl.Schema:
    labels = ("output", "statistic", "parameter", *["other"] * pair)
    return pl.Schema(dict.fromkeys(labels, pl.String()) | dict.fromkeys(numbers, pl.Float64()))


INDICES = {
    "sobol": _schema(
        "first", "first_low", "first_high", "total", "total_low", "total_high", "luck"
    ),
    "morris": _schema("mu_star", "mu_star_low", "mu_star_high", "mu", "sigma", "luck"),
}
INTERACTIONS = _schema("second", "second_low", "second_high", pair=True)

_IN_PRINT = {
    "sobol": "First-order and total indices, with {}.",
    "morris": "Mean absolute effects (μ*), with {}, and the effects' mean (μ) and spread (σ).",
}
_LEGENDS = {
    "sobol": "Alone is the share of the output's variance that a parameter explains by itself "
    "(the first-order index). Total adds its interactions with the others. Shares lie from 0 to "
    "1, and so do the intervals; an estimate outside is sampling error.",
    "morris": "Size (μ*) is how far the output moves over the parameter's whole range, on average. "
    "Mean (μ) keeps the sign. A large spread (σ) means a curve, or an interaction.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Findings):
    """How much each parameter moves each output."""

    #: One row an output and parameter: Sobol's `first` and `total`, or Morris's `mu_star`, `mu`
    #: and `sigma`, with intervals. `luck` is what reshuffled draws alone would give.
    indices: pl.DataFrame
    #: One row an output and pair of parameters, if `second_order` was asked for.
    interactions: pl.DataFrame
    #: One row a point of the design: its parameters, and each output's mean across replicates.
    points: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "sensitivity"
    _tables = ("indices", "interactions", "points")

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's indices, with their intervals."""
        from epoch._analysis.sensitivity.figure import draw

        names = drawn_outputs(self.indices, outputs)
        return draw(self.indices, names, len(self.points), self.provenance)

    def _printed(self) -> list[Sheet]:
        says = _IN_PRINT[self.provenance["method"]].format(self._intervals())
        indices = self.indices.drop("statistic")
        indices = indices if indices["luck"].max() else indices.drop("luck")
        sheets = [self._sheet("indices", indices, f"{says} {self._covers()}")]
        if len(self.interactions):
            says = f"Second-order indices, with {self._intervals()}."
            sheets.append(self._sheet("interactions", self.interactions.drop("statistic"), says))
        return sheets

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        blocks: list[Block] = [
            f"{facts['model']}: {facts['method'].title()} sensitivity, {len(self.points):,} points "
            f"of {counted(facts['replicates'], 'run')}, seed {facts['seed']}"
        ]
        main = "total" if facts["method"] == "sobol" else "mu_star"
        known = self.indices.drop_nulls(main)
        for (output,), rows in known.group_by("output", maintain_order=True):
            ranked = rows.sort(main, descending=True, maintain_order=True)
            blocks += [f"{output}, {facts['covers'][output]}", _table(ranked, main)]
            if len(pairs := self.interactions.filter(output=output)):
                blocks.append(_pairs(pairs.sort("second", descending=True, maintain_order=True)))
        legend = (
            f"{_LEGENDS[facts['method']]} Brackets hold {100 * facts['confidence']:g}% intervals."
        )
        if known["luck"].max():
            legend += " An effect no larger than that of luck may be nothing else."
        return [*blocks, legend] if len(known) else blocks


def _share(row: dict[str, Any], name: str) -> str:
    return f"{row[name]:z.3f} [{row[f'{name}_low']:z.3f}, {row[f'{name}_high']:z.3f}]"


def _table(rows: pl.DataFrame, main: str) -> Block:
    sobol, luck = main == "total", rows["luck"][0]
    table = [["Parameter", "Total", "Alone"] if sobol else ["Parameter", "Size", "Mean", "Spread"]]
    for row in rows.iter_rows(named=True):
        if row[f"{main}_high"] == 0:
            cells = ["no effect"]
        elif sobol:
            cells = [_share(row, "total"), _share(row, "first")]
        else:
            size, low, high = (number(row[f"mu_star{end}"]) for end in ("", "_low", "_high"))
            cells = [f"{size} [{low}, {high}]", number(row["mu"]), number(row["sigma"])]
        table.append([row["parameter"], *cells])
    if luck:
        table.append(["(luck)", f"{luck:.3f}" if sobol else number(luck)])
    return [row + [""] * (len(table[0]) - len(row)) for row in table]


def _pairs(rows: pl.DataFrame) -> Block:
    cells = [[row["parameter"], row["other"], _share(row, "second")] for row in rows.to_dicts()]
    return shortened([["Pair", "", "Interaction"], *cells])
