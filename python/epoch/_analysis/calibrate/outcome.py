"""What `calibrate` returns."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import polars as pl

from epoch._analysis.findings import Block, Findings, shortened
from epoch._base.discretion import own_name, public_text
from epoch._base.errors import InputError
from epoch._base.text import counted, number
from epoch._experiment.experiment import Shock, checked_experiment
from epoch._files import FilePath
from epoch._files.export.printed import Entry, Number, Printed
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
    | {"missing": pl.String(), "std_error": pl.Float64()}
)
MOMENTS = pl.Schema(
    dict.fromkeys(("series", "moment"), pl.String())
    | dict.fromkeys(("date", "observed", "fitted", "weight"), pl.Float64())
    | {"units": pl.Int64(), "low": pl.Float64(), "high": pl.Float64()}
)
SENSITIVITY = pl.Schema(
    dict.fromkeys(("parameter", "series", "moment"), pl.String())
    | dict.fromkeys(("date", "slope", "standardized"), pl.Float64())
)
PATHS = pl.Schema(
    {"series": pl.String()}
    | dict.fromkeys(("date", "observed", "fitted", "low", "high"), pl.Float64())
)

_WEIGHTS = {
    "full": "the efficient weighting matrix",
    "two-step": "two-step diagonal weights",
    "scaled": "weights that scale them",
    "equal": "equal weights",
}
_RESAMPLED = {
    "units": "a bootstrap of the data's units",
    "histories": "the model's own histories, at each end",
    "residuals": "a bootstrap of the residuals, allowing for their persistence",
}


class JTest(NamedTuple):
    """Hansen's test of the overidentifying restrictions. A small `p` rejects the model."""

    statistic: float | None
    #: The moments, less the parameters that were free to move them.
    df: int | None
    p: float | None
    #: Why there is no `p`.
    cause: str | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Calibration(Findings):
    """A model fitted to data."""

    #: The model with the estimates in place, ready for `epoch.simulate`.
    model: Model
    #: One row a parameter: its `estimate`, `std_error` and interval, and whether it is identified
    #: or on a bound.
    estimates: pl.DataFrame
    #: One row a matched moment: its observed and fitted value, and its weight: of a full matrix,
    #: the root of its diagonal. Unless a path is matched, `low` and `high` are the model's band.
    moments: pl.DataFrame
    #: One row a series and date: the data, the runs' mean, and the middle 90% of the runs.
    paths: pl.DataFrame
    #: One row a bootstrap draw, and one column a parameter.
    draws: pl.DataFrame
    #: One row an identified parameter and a moment. `slope` is how far the estimate moves with the
    #: data's moment. `standardized` is the same in standard errors of each.
    sensitivity: pl.DataFrame
    notes: tuple[str, ...]
    provenance: dict[str, Any]
    #: What was fitted, for `validate`. It is not saved.
    _data: Any = None

    _name = "calibration"
    _tables = ("estimates", "moments", "paths", "draws", "sensitivity")
    _later_tables = ("sensitivity",)
    _schemas: ClassVar = {"estimates": ESTIMATES, "moments": MOMENTS}
    _formats = (*Findings._formats, ".toml")

    @property
    def j_test(self) -> JTest:
        """Whether the gaps that remain are larger than chance explains, under any weights."""
        unknown = {"cause": "the release that saved this fit made none"}
        return JTest(
            **{"statistic": None, "df": None, "p": None} | self.provenance.get("j_test", unknown)
        )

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
        """Draw the data against the model at the estimate: a function's moments, or the series."""
        from epoch._analysis.calibrate import figure, moment_figure

        facts, lack = self.provenance, self._lack()
        if not facts.get("function"):
            return figure.draw(self.paths, facts, self._behind(), lack)
        note = "The matched moments at a new estimate" + (f", where {lack}." if lack else ".")
        return moment_figure.draw(
            self.moments.rename({"fitted": "mean"}), facts["confidence"], note
        )

    def _figure(self, outputs: Sequence[str]) -> "Figure":
        if outputs:
            raise InputError("a calibration's figure shows every matched series, so name none.")
        return self.plot()

    def _printed(self) -> list[Printed]:
        facts, rows = self.provenance, list[list[Entry]]()
        for row in self.estimates.to_dicts():
            doubt = "on a bound of its range" if row["on_bound"] else "not identified"
            note = "; ".join(filter(None, (doubt * (not row["identified"]), row["missing"])))
            digits = decimals(row["std_error"])
            figure = Number(
                row["estimate"], error=row["std_error"], note=note or None, decimals=digits
            )
            ends = (Number(row[end], decimals=digits) for end in ("low", "high"))
            rows.append([self._wording.parameter(row["parameter"]), figure, *ends])
        level, runs = f"{100 * facts['confidence']:g}%", counted(facts["replicates"], "run")
        weights = _WEIGHTS[facts["weights"]]
        notes = [
            f"{counted(len(self.moments), 'moment')}, with {weights} and {runs} at each point."
        ]
        if self.estimates["std_error"].count():
            noise = ", and count the simulation's own noise" * (facts["replicates"] > 1)
            notes.append(f"Standard errors are in parentheses{noise}.")
        notes += [self._tested()] * (self.j_test.p is not None)
        caption = f"Estimates of the {facts['model']} model by the method of simulated moments"
        headings = ["Parameter", "Estimate", f"Lower {level}", f"Upper {level}"]
        kept = 4 if self.estimates["low"].count() else 2
        shown = [row[:kept] for row in rows]
        return [Printed("estimates", caption, headings[:kept], shown, notes, by_row=True)]

    def _lack(self) -> str | None:
        return self.estimates["missing"][0] if "missing" in self.estimates else None

    def _behind(self) -> str:
        """How many units a moment has."""
        counts: list[int] = self.moments["units"].to_list()
        fewest, most = min(counts), max(counts)
        return f"{fewest:,} to " * (fewest < most) + counted(most, "unit")

    def _blocks(self) -> list[Block]:
        facts = self.provenance
        title = (
            f"{facts['model']}: a new estimate from {data_name(facts)}, seed {facts['seed']}. "
            "These are not a paper's values."
        )
        units = f" of {facts['units']:,} units" * (facts["units"] > 1)
        if min(self.moments["units"]) < facts["units"]:
            units += f" ({self._behind()} each)"
        method = (
            f"Simulated moments: {counted(len(self.moments), 'moment')}{units}, "
            f"{facts['weights']} weights, {counted(facts['replicates'], 'run')} a point and "
            f"{facts['runs']:,} in all."
        )
        method += " Gap is the root mean square of fitted less observed." * self._has_path()
        if self.estimates["low"].is_not_null().any():
            method += f" Intervals come from {_RESAMPLED[facts['resampled']]}."
        movers = (
            [self._movers()]
            if len(self.sensitivity) and self.sensitivity["standardized"].count()
            else []
        )
        tested = [self._tested()] * bool(facts["replicates"] > 1 and self.j_test.df != 0)
        return [title, self._estimates(), self._fit(), *movers, *tested, method]

    def _has_path(self) -> bool:
        return bool(self.moments["date"].count())

    def _tested(self) -> str:
        statistic, df, p, cause = self.j_test
        if p is None:
            return f"There is no J test: {cause}."
        degrees = f"{counted(df or 0, 'degree')} of freedom"
        return (
            f"Hansen's J is {number(statistic)} with {degrees}, p {'= ' * (p >= 0.001)}{p_text(p)}."
        )

    def _movers(self) -> Block:
        """A path counts as one moment, with the size of all its dates together."""
        table, one_series = [["Parameter", "Moved most by"]], self.moments["series"].n_unique() == 1
        for (name,), rows in self.sensitivity.group_by("parameter", maintain_order=True):
            sizes = {}
            for (series, kind), own in rows.group_by("series", "moment", maintain_order=True):
                moves, words = (
                    own["standardized"].to_numpy(),
                    kind if one_series else f"{series} {kind}",
                )
                sizes[words] = math.copysign(np.linalg.norm(moves), moves.sum())
            largest = sorted(sizes.items(), key=lambda item: -abs(item[1]))[:3]
            told = [
                f"{n} ({size:+.2f})" for n, size in largest if abs(size) >= abs(largest[0][1]) / 4
            ]
            table.append([name, ", ".join(told)])
        return table

    def _estimates(self) -> Block:
        level = f"{100 * self.provenance['confidence']:g}% interval"
        table = [["Parameter", "Estimate", "Std. error", level, "Range"]]
        for row in self.estimates.iter_rows(named=True):
            estimate, low, high = (_figure(row[name]) for name in ("estimate", "low", "high"))
            interval = "-" if row["low"] is None else f"[{low}, {high}]"
            table.append(
                [
                    row["parameter"],
                    estimate + " (bound)" * row["on_bound"],
                    number(row["std_error"]),
                    interval if row["identified"] or row["std_error"] else "not identified",
                    f"{row['range_low']:g} to {row['range_high']:g}",
                ]
            )
        return table

    def _fit(self) -> Block:
        table = [["Series", "Moment", "Observed", "Fitted", "Gap"]]
        for (name, kind), rows in self.moments.group_by("series", "moment", maintain_order=True):
            observed, fitted = rows["observed"].to_numpy(), rows["fitted"].to_numpy()
            table.append(
                [
                    name if len(name) <= 30 else re.sub("=.*?(?=:[a-z]+$|$)", "=...", name),
                    counted(len(rows), "date") if rows["date"].count() else kind,
                    number(float(observed.mean())),
                    number(float(fitted.mean())),
                    number(math.sqrt(np.mean((fitted - observed) ** 2))),
                ]
            )
        # A function's moments belong to no one series.
        columns = slice(bool(self.provenance.get("function")), None if self._has_path() else -1)
        return shortened([row[columns] for row in table])


def data_name(facts: Mapping[str, Any]) -> str:
    return (
        "simulated data"
        if isinstance(facts["data"], dict)
        else own_name(facts["data"] or "the data")
    )


def decimals(spread: float | None) -> int | None:
    """Those that show two digits of it."""
    return min(1 - math.floor(math.log10(spread)), 12) if spread else None


def p_text(p: float | None) -> str:
    return "-" if p is None else "< 0.001" if p < 0.001 else f"{p:.3f}"


def _figure(value: float | None) -> str:
    """Rounded first, so that 0.09999999 and 0.1 read alike."""
    return number(None if value is None else float(f"{value:.6g}"), 4)
