"""What `response` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import polars as pl

from epoch._analysis.findings import Block, Findings, drawn_outputs, shortened
from epoch._analysis.marks import MARKS, legend, marked
from epoch._analysis.parameters import parameter_table, with_parameters
from epoch._base.text import counted
from epoch._experiment.experiment import Experiment
from epoch._experiment.names import brief, shock_name
from epoch._files.export.printed import Entry, Printed
from epoch._records.in_print import figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
PATHS = pl.Schema(
    dict.fromkeys(("output", "shock"), pl.String())
    | dict.fromkeys(("period", "lag"), pl.Int64())
    | dict.fromkeys(("mean", "low", "high", *QUANTILES), pl.Float64())
    | {"n": pl.Int64()}
    | dict(MARKS)
)
SUMMARY = pl.Schema(
    dict.fromkeys(("output", "shock", "measure"), pl.String())
    | dict.fromkeys(("first", "last"), pl.Int64())
    | dict.fromkeys(("mean", "low", "high", "sd"), pl.Float64())
    | {"n": pl.Int64()}
    | dict(MARKS)
)


@dataclass(frozen=True, repr=False, eq=False)
class Response(Findings):
    """Shocked runs less their baselines."""

    #: One row an output, shock and period: the mean response with its interval, and its quantiles.
    #: Both tables end with the shocked parameters, `shock_period` and any `shock_duration`.
    paths: pl.DataFrame
    #: For each output and shock: the impact, the peak, the last and the cumulative response.
    summary: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "response"
    _tables = ("paths", "summary")
    _schemas: ClassVar = {"paths": PATHS, "summary": SUMMARY}

    def plot(self, *outputs: str) -> "Figure":
        """Draw each output's response through time, with a line for each shock."""
        from epoch._analysis.response.figure import draw

        return draw(self.paths, drawn_outputs(self.summary, outputs), self.provenance)

    def _printed(self) -> list[Printed]:
        facts, wording = self.provenance, self._wording
        names = dict(zip(facts["shocks"], brief(list(facts["shocks"])), strict=True))
        several = len(names) > 1
        rows: list[list[Entry] | str] = []
        for (output,), own in self.summary.group_by("output", maintain_order=True):
            rows.append(wording.output(str(output)))
            for row in own.iter_rows(named=True):
                dates = (wording.date(row[end]) for end in ("first", "last"))
                keys = [*[names[row["shock"]]] * several, row["measure"].capitalize()]
                rows.append([*keys, " to ".join(dict.fromkeys(dates)), figure(row)])
        notes = [
            f"Means across {counted(facts['replicates'], 'pair')} of runs. {self._shocks()}",
            self._legend(),
            *wording.definitions(self.summary["output"].unique(maintain_order=True)),
        ]
        caption = f"Responses to a shock in the {facts['model']} model"
        headings = [*["Shock"] * several, "Measure", wording.time_label, "Response"]
        return [Printed("responses", caption, headings, rows, notes, 1 + several)]

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        title = f"{facts['model']}: {counted(facts['replicates'], 'pair')} of runs"
        if several := len(facts["shocks"]) > 1:
            title += f" for each of {len(facts['shocks'])} shocks"
        blocks: list[Block] = [f"{title}, seed {facts['seed']}", self._shocks()]
        if not several:
            return [
                *blocks,
                self._table(self.summary, "output"),
                self._legend() + legend(self.summary),
            ]
        for (output,), rows in self.summary.group_by("output", maintain_order=True):
            blocks += [str(output), shortened(self._table(rows, "shock"))]
        return [*blocks, self._legend() + legend(self.summary)]

    def _shocks(self) -> str:
        first, *others = self.provenance["shocks"].values()
        return f"The {'first ' * bool(others)}shock: {shock_name(first)}."

    def _table(self, rows: pl.DataFrame, key: str) -> list[list[str]]:
        table, previous = [[key.capitalize(), "Measure", "Periods", "Response", "Pairs"]], None
        for row in rows.iter_rows(named=True):
            periods = f"{row['first']:,}" + f" to {row['last']:,}" * (row["last"] > row["first"])
            figure = marked(row, percent=self.provenance["relative"])
            name, previous = row[key] * (row[key] != previous), row[key]
            table.append([name, row["measure"], periods, figure, f"{row['n']:,}"])
        return table if rows["missing"].count() else [row[:-1] for row in table]

    def _legend(self) -> str:
        facts = self.provenance
        text = "A response is the shocked run less the same run without the shock"
        text += ", as a share of the latter" * bool(facts["relative"])
        text += ". The peak is where the mean is furthest from zero, and cumulative is the sum."
        if facts["replicates"] > 1:
            text += (
                f" Brackets hold {100 * facts['confidence']:g}% intervals of the mean. The peak "
                "and its interval allow for the search among many periods, so it can be smaller "
                "than the mean in its period."
            )
        return text


def with_shocks(
    frame: pl.DataFrame, plans: Mapping[str, Experiment], lasting: bool
) -> pl.DataFrame:
    """With a column for each shocked parameter's first new value, and for the shock's dates."""
    rows, dates = [], []
    for experiment in plans.values():
        stages = experiment.stored_shocks()
        row: dict[str, Any] = {}
        for stage in stages:
            row = row | stage["changes"] | row
        rows.append(row)
        first, last = stages[0]["period"], stages[-1]["period"]
        dates.append(
            {"shock_period": first} | ({} if lasting else {"shock_duration": last - first})
        )
    places = frame["shock"].replace_strict(list(plans), list(range(len(plans)))).to_list()
    timing = parameter_table(dates)[places]
    whole = with_parameters(frame.hstack(timing), parameter_table(rows), places)
    return whole.select(pl.exclude(timing.columns), *timing.columns)
