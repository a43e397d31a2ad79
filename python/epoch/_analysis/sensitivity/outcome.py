"""What `sensitivity` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._base.text import counted, number
from epoch._files.export.printed import Entry, Number, Printed
from epoch._records.in_print import covered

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

_COLUMNS = {
    "sobol": {"first": "First order", "total": "Total"},
    "morris": {"mu_star": "Mean size, μ*", "mu": "Mean, μ", "sigma": "Spread, σ"},
}
_IN_PRINT = {
    "sobol": "The first-order index is the share of an output's variance that a parameter explains "
    "by itself. The total index adds its interactions with the others.",
    "morris": "An effect is how far an output moves over the parameter's whole range.",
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

    def _printed(self) -> list[Printed]:
        facts = self.provenance
        caption = f"{facts['method'].title()} indices of the {facts['model']} model"
        notes = [
            f"From {len(self.points):,} points of {counted(facts['replicates'], 'run')} each. "
            f"Brackets hold {100 * facts['confidence']:g}% confidence intervals.",
            _IN_PRINT[facts["method"]],
            *covered(facts["covers"], self._wording),
        ]
        # An analysis without `draws` has Monte Carlo error in its indices.
        noise = {"luck": "Noise alone"} if "draws" not in facts else {}
        tables = [self._print("indices", caption, _COLUMNS[facts["method"]] | noise, notes)]
        if len(self.interactions):
            caption = f"Second-order {caption}"
            tables.append(self._print("interactions", caption, {"second": "Index"}, notes[:1]))
        return tables

    def _print(self, name: str, caption: str, columns: dict[str, str], notes: list[str]) -> Printed:
        wording, frame = self._wording, self._frames()[name]
        decimals = 3 if self.provenance["method"] == "sobol" else None
        rows: list[list[Entry] | str] = []
        for (output,), own in frame.group_by("output", maintain_order=True):
            rows.append(wording.output(str(output)))
            for row in own.iter_rows(named=True):
                keys = (wording.parameter(row[k]) for k in ("parameter", "other") if k in row)
                figures = (_index(row, column, decimals) for column in columns)
                rows.append([" × ".join(keys), *figures])
        return Printed(name, caption, ["Parameter", *columns.values()], rows, notes, by_row=True)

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


def _index(row: dict[str, Any], name: str, decimals: int | None) -> Number:
    note = row.get("missing") or ("the runs give no index" if row[name] is None else None)
    ends = row.get(f"{name}_low"), row.get(f"{name}_high")
    return Number(row[name], *ends, note=note, decimals=decimals)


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
