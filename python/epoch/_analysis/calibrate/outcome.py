"""What `calibrate` returns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from epoch._analysis.findings import Block, Findings, shortened
from epoch._base.discretion import own_name, public_text
from epoch._base.errors import InputError
from epoch._base.text import counted, number
from epoch._experiment.experiment import Shock, checked_experiment
from epoch._files import FilePath
from epoch._files.export.sheets import Sheet
from epoch._files.text import checked_path
from epoch._model.backend import Recording
from epoch._model.base import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATES = pl.Schema(
    {"parameter": pl.String()}
    | dict.fromkeys(("estimate", "low", "high"), pl.Float64())
    | dict.fromkeys(("identified", "on_bound"), pl.Boolean())
    | dict.fromkeys(("range_low", "range_high"), pl.Float64())
    | {"missing": pl.String()}
)
MOMENTS = pl.Schema(
    dict.fromkeys(("series", "moment"), pl.String())
    | dict.fromkeys(("date", "observed", "fitted", "weight"), pl.Float64())
    | {"units": pl.Int64()}
)
PATHS = pl.Schema(
    {"series": pl.String()}
    | dict.fromkeys(("date", "observed", "fitted", "low", "high"), pl.Float64())
)

_RESAMPLED = {
    "units": "the data's units",
    "histories": "the model's own histories, at each trial value",
    "residuals": "the residuals, allowing for their persistence",
}


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Findings):
    """A model fitted to data."""

    #: The model with the estimates in place, ready for `epoch.simulate`.
    model: Model
    #: One row a parameter: its estimate and interval, and whether it is identified or on a bound.
    estimates: pl.DataFrame
    #: One row a matched moment: its observed and fitted value, and its weight.
    moments: pl.DataFrame
    #: One row a series and date: the data, the runs' mean, and the middle 90% of the runs.
    paths: pl.DataFrame
    #: One row a bootstrap draw, and one column a parameter.
    draws: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]

    _name = "calibration"
    _tables = ("estimates", "moments", "paths", "draws")
    _formats = (*Findings._formats, ".toml")

    def save(self, path: FilePath, *, table: str | None = None, overwrite: bool = False) -> None:
        """As for any analysis, and `x.toml` gets an experiment file of the fitted model."""
        path, facts = checked_path(path), self.provenance
        if path.suffix.lower() != ".toml" or table is not None or self._check_out(path, overwrite):
            super().save(path, table=table, overwrite=overwrite)
            return
        from epoch._experiment import to_toml

        shocks = [Shock(**shock) for shock in facts["shocks"]]
        runs = checked_experiment(
            self.model, facts["replicates"], facts["seed"], Recording(), shocks
        )
        to_toml.write(
            runs, path, overwrite, " ".join([self._title(), *map(public_text, self.notes)])
        )

    def plot(self) -> "Figure":
        """Draw each matched series: the data, and the model at the estimate."""
        from epoch._analysis.calibrate.figure import draw

        return draw(self.paths, self.provenance, self._behind(), self._lack())

    def _figure(self, outputs: Sequence[str]) -> "Figure":
        if outputs:
            raise InputError("a calibration's figure shows every matched series, so name none.")
        return self.plot()

    def _printed(self) -> list[Sheet]:
        idle = ["missing"] * (not self._lack())
        rows = self.estimates.drop("range_low", "range_high", *idle, strict=False)
        return [self._sheet("estimates", rows, f"Simulated moments, with {self._intervals()}.")]

    def _lack(self) -> str | None:
        return self.estimates["missing"][0] if "missing" in self.estimates else None

    def _behind(self) -> str:
        """How many units a moment has."""
        counts: list[int] = self.moments["units"].to_list()
        fewest, most = min(counts), max(counts)
        return f"{fewest:,} to " * (fewest < most) + counted(most, "unit")

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        data = (
            "simulated data"
            if isinstance(facts["data"], dict)
            else own_name(facts["data"] or "the data")
        )
        title = (
            f"{facts['model']}: a new estimate from {data}, seed {facts['seed']}. These are not "
            "a paper's values."
        )
        units = f" of {facts['units']:,} units" * (facts["units"] > 1)
        if min(self.moments["units"]) < facts["units"]:
            units += f" ({self._behind()} each)"
        method = (
            f"Simulated moments: {counted(len(self.moments), 'moment')}{units}, "
            f"{facts['weights']} weights, {counted(facts['replicates'], 'run')} a point and "
            f"{facts['runs']:,} in all. Gap is the root mean square of fitted less observed."
        )
        if self.estimates["low"].is_not_null().any():
            method += f" Intervals come from a bootstrap of {_RESAMPLED[facts['resampled']]}."
        return [title, self._estimates(), self._fit(), method]

    def _estimates(self) -> Block:
        level = f"{100 * self.provenance['confidence']:g}% interval"
        table = [["Parameter", "Estimate", level, "Range"]]
        for row in self.estimates.iter_rows(named=True):
            estimate, low, high = (_figure(row[name]) for name in ("estimate", "low", "high"))
            interval = "-" if row["low"] is None else f"[{low}, {high}]"
            table.append(
                [
                    row["parameter"],
                    estimate + " (bound)" * row["on_bound"],
                    interval if row["identified"] else "not identified",
                    f"{row['range_low']:g} to {row['range_high']:g}",
                ]
            )
        return table

    def _fit(self) -> Block:
        table = [["Series", "Moments", "Observed", "Fitted", "Gap"]]
        for (name, kind), rows in self.moments.group_by("series", "moment", maintain_order=True):
            observed, fitted = rows["observed"].to_numpy(), rows["fitted"].to_numpy()
            table.append(
                [
                    name if len(name) <= 30 else re.sub("=.*?(?=:[a-z]+$|$)", "=...", name),
                    counted(len(rows), "date")
                    if kind == "path"
                    else kind.replace("autocorrelation", "autocorr."),
                    number(float(observed.mean())),
                    number(float(fitted.mean())),
                    number(math.sqrt(np.mean((fitted - observed) ** 2))),
                ]
            )
        return shortened(table)


def _figure(value: float | None) -> str:
    """Rounded first, so that 0.09999999 and 0.1 read alike."""
    return number(None if value is None else float(f"{value:.6g}"), 4)
