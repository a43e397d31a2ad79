"""What `compare` returns."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from epoch._analysis.compare.table import printed
from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._analysis.marks import MARKS, legend, marked
from epoch._base.text import counted, listed, number
from epoch._experiment.names import brief, pair_name
from epoch._files.export.printed import Printed
from epoch._records.tables import free_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCENARIOS = pl.Schema(
    dict.fromkeys(("output", "statistic", "scenario"), pl.String())
    | dict.fromkeys(("mean", "low", "high", "sd", "median"), pl.Float64())
    | dict.fromkeys(("n", "replicates", "replicates_needed"), pl.Int64())
    | {"reached": pl.Float64()}
    | dict(MARKS)
)
DIFFERENCES = pl.Schema(
    dict.fromkeys(("output", "scenario", "baseline"), pl.String())
    | dict.fromkeys(("difference", "low", "high"), pl.Float64())
    | dict.fromkeys(("relative", "effect_size", "chance_higher"), pl.Float64())
    | {"paired": pl.Boolean(), "test": pl.String()}
    | {"p": pl.Float64(), "p_adjusted": pl.Float64(), "significant": pl.Boolean()}
    | dict.fromkeys(("n", "n_baseline", "replicates_needed"), pl.Int64())
    | {"rank_test": pl.String(), "rank_p": pl.Float64(), "rank_p_adjusted": pl.Float64()}
    | dict(MARKS)
)
RUN_KEYS = ("scenario", "replicate", "status")


def run_column(output: str, outputs: Collection[str]) -> str:
    """What `Comparison.runs` calls one of the outputs."""
    return free_name(output, RUN_KEYS, outputs, "output")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Findings):
    """Scenarios side by side.

    `differences` has `difference`, which is `scenario` less `baseline`, with `low` and `high`;
    `relative`, its share of the baseline's mean; `effect_size`, Cohen's d; and `chance_higher`,
    that a run of `scenario` is above a run of `baseline`. `test` gives `p`, Holm's adjustment
    `p_adjusted`, and that `significant`; all are null without an interval. `rank_test` gives
    `rank_p` and `rank_p_adjusted`. `n` and `n_baseline` count the runs used: `paired` scenarios
    use the replicates that both have, and `missing="omit"` leaves a run out with its pair.

    `scenarios` has `mean`, `low`, `high`, `sd`, `median`, `n` and `replicates`, and for a date the
    share that `reached` it. `notes` holds what else to know, and each is also an `EpochWarning`.

    `replicates_needed` is the fewest runs whose interval lies within `precision` of the mean, or
    for a difference, of the larger mean. It rests on the spread seen so far, so it is rough with
    few runs. It is null without an interval, and for a mean not yet known to within half of itself.
    One result alone gets only this count.

    Values that agree to about 12 digits are tied. An output in which no run differs gets no test,
    and does not count among the tests. The rank test of a paired flag is the exact sign test.
    """

    #: One row an output and scenario: its mean with an interval, and the replicates needed.
    #: Each table ends with a column for each parameter in which the scenarios differ.
    scenarios: pl.DataFrame
    #: One row an output and pair: `scenario` less `baseline`, with its tests and effect sizes.
    #: The baseline's parameters are in columns such as `demand_baseline`.
    differences: pl.DataFrame
    #: One row a run: the numbers that were compared.
    runs: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "comparison"
    _tables = ("differences", "scenarios", "runs")
    _schemas: ClassVar = {"differences": DIFFERENCES, "scenarios": SCENARIOS}

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's runs by scenario, beside the differences with their intervals."""
        from epoch._analysis.compare.figure import draw

        names, short = drawn_outputs(self.scenarios, outputs), self._names()
        columns = {name: run_column(name, self.provenance["covers"]) for name in names}
        return draw(self.scenarios, self.differences, self.runs, columns, short, self.provenance)

    def _printed(self) -> list[Printed]:
        return [printed(self.scenarios, self.differences, self._names(), self.provenance)]

    def _names(self) -> dict[str, str]:
        """What readers get for each scenario's label."""
        labels = self.scenarios["scenario"].unique(maintain_order=True).to_list()
        return dict(zip(labels, brief(labels), strict=True))

    def _blocks(self) -> list[Block]:
        names = self._names()
        blocks: list[Block] = [self._heading(len(names))]
        for (output,), rows in self.scenarios.group_by("output", maintain_order=True):
            blocks += [f"{output}, {self.provenance['covers'][output]}", self._means(rows, names)]
            if len(differences := self.differences.filter(output=output)):
                blocks.append(_differences(differences, names))
        return [*blocks, self._legend(), self._enough()]

    def _heading(self, scenarios: int) -> str:
        seeds = dict.fromkeys(str(result["seed"]) for result in self.provenance["results"])
        return (
            f"{self.provenance['model']}: {counted(scenarios, 'scenario')}, "
            f"{counted(len(self.runs), 'run')}, seed{'s' * (len(seeds) > 1)} {listed(seeds)}"
        )

    def _means(self, rows: pl.DataFrame, names: dict[str, str]) -> Block:
        table = [["Scenario", "Mean", "Runs", f"Needed for ±{self._percent('precision')}"]]
        for row in rows.iter_rows(named=True):
            runs = f"{row['n']:,}" + f" of {row['replicates']:,}" * (row["n"] < row["replicates"])
            needed = "-" if row["replicates_needed"] is None else f"{row['replicates_needed']:,}"
            table.append([names[row["scenario"]], _mean(row), runs, needed])
        return shortened(table)

    def _legend(self) -> str:
        rows = self.differences
        text = f"Brackets hold {self._percent('confidence')} intervals."
        text += legend(self.scenarios, rows)
        if len(tests := rows["test"].drop_nulls()):
            text += f" p is from the {listed(tests)} test of the difference"
            text += f", Holm-adjusted for {len(tests):,} tests" * (len(tests) > 1)
            text += f"; * marks p < {1 - self.provenance['confidence']:.3g}."
        if (rows["low"] == rows["high"]).any():
            text += " Where no random number is drawn, a difference is exact and needs no test."
        if len(rows):
            text += " Higher is the chance that a run of the first is above a run of the second."
        if len(tests := rows["rank_test"].drop_nulls()):
            text += f" Rank p is from the {listed(tests)} test"
            text += ", Holm-adjusted too" * (len(tests) > 1) + "."
        return text

    def _enough(self) -> str:
        rows, within = self.scenarios, f"within ±{self._percent('precision')}"
        unknown = rows.filter(pl.col("replicates_needed").is_null())["output"]
        whose = "survivors' " * bool(rows.drop_nulls("mean")["missing"].count())
        goal, parts = f"every {'other ' * bool(len(unknown))}{whose}mean {within}", []
        if len(unknown):
            parts.append(
                f"The runs cannot tell how many replicates it takes to know {listed(unknown)} "
                f"{within}: a mean has no interval, or may be near zero."
            )
        if len(short := rows.filter(pl.col("replicates_needed") > pl.col("replicates"))):
            worst = short.row(short["replicates_needed"].arg_max() or 0, named=True)
            parts.append(
                f"To know {goal} takes about {worst['replicates_needed']:,} replicates; "
                f"{worst['output']} in {self._names()[worst['scenario']]} needs the most."
            )
        if not parts and len(unsure := self.differences.filter(pl.col("low").is_null())):
            parts.append(
                "The runs cannot tell how many replicates it takes: a difference in "
                f"{listed(unsure['output'])} has no interval."
            )
        return " ".join(parts) or f"These replicates are enough to know {goal}."

    def _percent(self, option: str) -> str:
        return f"{100 * self.provenance[option]:g}%"


def _mean(row: dict[str, Any]) -> str:
    if row["mean"] is not None or row["reached"] is None:
        return marked(row)
    median = "" if row["median"] is None else f", median {number(row['median'], 5)}"
    return f"null; {row['reached']:.0%} reached it{median}"


def _differences(rows: pl.DataFrame, names: dict[str, str]) -> Block:
    table = [["Pair", "Difference", "p", "Higher", "Rank p"]]
    for row in rows.iter_rows(named=True):
        chance = row["chance_higher"]
        table.append(
            [
                pair_name(names[row["scenario"]], names[row["baseline"]], "-"),
                marked(row, "difference"),
                _p(row["p_adjusted"]) + "*" * bool(row["significant"]),
                "-" if chance is None else f"{chance:.0%}",
                _p(row["rank_p_adjusted"]),
            ]
        )
    return shortened(table)


def _p(p: float | None) -> str:
    return "-" if p is None else "<.001" if p < 0.001 else f"{p:.3f}"
