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
    figures = dict.fromkeys(numbers, pl.Float64())
    return pl.Schema(dict.fromkeys(labels, pl.String()) | figures | {"missing": pl.String()})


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
    #: and `sigma`, with intervals. `luck` is what noise would add to a parameter that only
    #: reshuffles the draws, and has been taken out. `missing` counts the runs without a value.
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
        sheets = [self._sheet("indices", self._shown(self.indices), f"{says} {self._covers()}")]
        if len(self.interactions):
            says = f"Second-order indices, with {self._intervals()}."
            sheets.append(self._sheet("interactions", self._shown(self.interactions), says))
        return sheets

    def _shown(self, table: pl.DataFrame) -> pl.DataFrame:
        idle = [name for name in ("luck", "missing") if name in table and not table[name].max()]
        # An analysis without `draws` has Monte Carlo error in its indices.
        return table.drop(
            "statistic", *idle, *["luck"] * ("draws" in self.provenance), strict=False
        )

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        blocks: list[Block] = [
            f"{facts['model']}: {facts['method'].title()} sensitivity, {len(self.points):,} points "
            f"of {counted(facts['replicates'], 'run')}, seed {facts['seed']}"
        ]
        main = "total" if facts["method"] == "sobol" else "mu_star"
        known = self.indices.filter(pl.col(main).is_not_null().any().over("output"))
        for (output,), rows in known.group_by("output", maintain_order=True):
            ranked = rows.sort(main, descending=True, maintain_order=True, nulls_last=True)
            lack = f" ({label})" if (label := rows.row(0, named=True).get("missing")) else ""
            blocks += [
                f"{output}, {facts['covers'][output]}{lack}",
                _table(ranked, main, facts["samples"]),
            ]
            if len(pairs := self.interactions.filter(output=output)):
                blocks.append(_pairs(pairs.sort("second", descending=True, maintain_order=True)))
        legend = _LEGENDS[facts["method"]]
        if known[f"{main}_low"].is_not_null().any():
            legend += f" Brackets hold {100 * facts['confidence']:g}% intervals."
        return [*blocks, legend] if len(known) else blocks


def _figure(row: dict[str, Any], name: str) -> str:
    value, low, high = (
        number(cell) if cell is None or name == "mu_star" else f"{cell:z.3f}"
        for cell in (row[name + end] for end in ("", "_low", "_high"))
    )
    return value if row[f"{name}_low"] is None else f"{value} [{low}, {high}]"


def _table(rows: pl.DataFrame, main: str, samples: int) -> Block:
    sobol = main == "total"
    table = [["Parameter", "Total", "Alone"] if sobol else ["Parameter", "Size", "Mean", "Spread"]]
    for row in rows.iter_rows(named=True):
        if row[f"{main}_high"] == 0:
            cells = [f"no effect in {samples:,} samples"]
        elif sobol:
            cells = [_figure(row, "total"), _figure(row, "first")]
        else:
            cells = [_figure(row, "mu_star"), number(row["mu"]), number(row["sigma"])]
        table.append([row["parameter"], *cells])
    return [row + [""] * (len(table[0]) - len(row)) for row in table]


def _pairs(rows: pl.DataFrame) -> Block:
    cells = [[row["parameter"], row["other"], _figure(row, "second")] for row in rows.to_dicts()]
    return shortened([["Pair", "", "Interaction"], *cells])
