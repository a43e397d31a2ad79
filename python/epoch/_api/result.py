"""What users get from an experiment."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epoch._base.deferred import pl
from epoch._base.errors import warn
from epoch._experiment.experiment import Shock
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._records.outcomes import Missing
from epoch._records.record import Record
from epoch._records.statistics import AnyStatistic, read
from epoch._records.summary import summary
from epoch._show.screen import describe
from epoch._statistics.estimates import checked_confidence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epoch._files import FilePath


class Result:
    """The tables of an experiment, with what is needed to repeat it.

    Rows are in order of point, replicate and period. A sweep's tables start with `point` and a
    column for each swept parameter.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def model(self) -> Model:
        """The parameters; in a sweep, those that all points share."""
        return self._record.model

    @property
    def seed(self) -> int:
        """The one that was given, or else the one that was drawn."""
        return self._record.experiment.seed

    @property
    def shocks(self) -> tuple[Shock, ...]:
        return self._record.experiment.shocks

    @property
    def series(self) -> pl.DataFrame:
        """One row a run and recorded period: `replicate`, `period` and the model's outputs."""
        return self["series"]

    @property
    def runs(self) -> pl.DataFrame:
        """One row a run: `replicate`, `status`, a failure's `reason` and the model's outcomes."""
        return self["runs"]

    @property
    def points(self) -> pl.DataFrame:
        """One row a point of a sweep: `point` and the swept parameters."""
        return self._record.points

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that `result[name]` gives."""
        return self._record.names

    @property
    def complete(self) -> bool:
        """False for an unfinished folder or for one shard, which lack some runs."""
        return self._record.complete

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the result came from, as plain data."""
        return self._record.experiment.stored()

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self._record[table]

    def scan(self, table: str = "series") -> pl.LazyFrame:
        """A table as a Polars lazy frame, which reads from a folder only what a query needs."""
        return self._record.tables.scan(self._record.held(table))

    def summary(
        self,
        outputs: Iterable[str] | None = None,
        *,
        statistic: AnyStatistic | None = None,
        confidence: float = 0.95,
        during: Window | None = None,
        missing: Missing = "null",
    ) -> pl.DataFrame:
        """Each output's mean across replicates, with an interval from `low` to `high`.

        A run's series first becomes one number by `statistic`: its `"mean"`, `"sd"`, `"min"`,
        `"max"` or `"median"` over the periods `during`, by default all, or its value in the
        `"last"` of them. `outputs` may define new ones, as in `"hhi=1/equivalent_firms"`. `n`
        counts the runs that have a value.

        `statistic` may also be a function of one run. It gets a mapping from the series' names to
        read-only arrays, and returns numbers or 1-D arrays by name. Those are then the outputs,
        and an array's entries are `ac.0`, `ac.1` and so on.

        A figure that lacks runs or periods is null, and the column `missing` gives the count and
        the cause. `missing="omit"` gives the survivors' figure, and that column then says so. Where
        only the interval is null, `cause` says why.

        Returns:
            A frame with a row for each output and point.

        Raises:
            InputError: For an unknown output, a statistic that needs periods which were not
                recorded, or a function that fails or returns NaN. The message names the run.
        """
        confidence, whole = checked_confidence(confidence), self._record.over(during, missing)
        (record,), names, reading = read([whole], outputs, statistic, list)
        found, notes = summary(record, names, reading, confidence)
        warn(notes)
        return found

    def plot(self, *outputs: str, **options: Any) -> Figure:
        """Draw the result: the model's own picture, or the given outputs.

        `x` is a swept parameter, the model's time, `"period"`, or another output to draw them
        against. A column of a table of agents gives a histogram. The other options are `kind`, `y`,
        `by`, `statistic`, `during`, `period`, `missing`, `log`, `table` and `title`.

        The kind `"growth"` follows an agent by the column `agent` or `id`, or else by the table's
        first. A Python model without an array `state.agent` has only positions. They are followed
        if another array never changes and differs for all agents, or else if the sizes behave like
        those of agents that stay put. Arrays that change in length, stay sorted or shift are
        refused, as are sizes that keep nothing of their past, and a rate over 30 median deviations
        from its period's median. An entry that looks like an ordinary rate cannot be seen, nor a
        shift among a few agents in few runs, so number the agents wherever they enter.

        Returns:
            A Matplotlib figure.

        Raises:
            InputError: For an unknown output, or a kind of plot that the result cannot give.
        """
        from epoch._show.plots.choice import draw

        return draw(self._record, outputs, options)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        table: str | None = None,
        outputs: Iterable[str] | None = None,
        statistic: AnyStatistic | None = None,
        confidence: float = 0.95,
        during: Window | None = None,
        missing: Missing = "null",
        overwrite: bool = False,
    ) -> Path:
        """Write the result in the format that `path` ends in, with its provenance. Give the path.

        `epoch.load` reads a folder, which gets every table, and `x.parquet` and `x.csv`, which get
        `series`. For other programs, `x.xlsx` gets every table and the summary, `x.dta` gets
        `series`, `x.tex` the summary, and `x.toml` the experiment file that repeats the result.
        A file that gets `series` is refused for a result with a further table.

        With `table`, a file gets only that: `"summary"`, `"points"` or one of `tables`. The
        arguments from `outputs` to `missing` are those of `summary`. A folder of the same
        experiment is completed; anything else that exists needs `overwrite`.

        Raises:
            InputError: For an unknown format, a table that would be dropped, or a file that may not
                be replaced.
        """
        from epoch._storage import exports, save, save_table

        how = exports.Summarising(outputs, statistic, confidence, during, missing)
        if table is None:
            return save(self._record, path, overwrite, how)
        return save_table(self._record, path, overwrite, table, how)

    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        outputs: Iterable[str] | None = None,
        statistic: AnyStatistic | None = None,
        confidence: float = 0.95,
        during: Window | None = None,
        missing: Missing = "null",
        overwrite: bool = False,
    ) -> str:
        """The summary as a table for a paper, which needs the package `booktabs`.

        With `path` it is also written to that `.tex` file. `caption` is plain text, and `label` the
        key for references. The arguments from `outputs` to `missing` are those of `summary`.

        Returns:
            The table's LaTeX source.

        Raises:
            InputError: As `summary` does, and if the file may not be replaced.
        """
        from epoch._files.export.files import to_latex
        from epoch._storage import exports

        how = exports.Summarising(outputs, statistic, confidence, during, missing)
        export = exports.one_table(self._record, "summary", how, in_print=True)
        return to_latex(export, path, caption, label, overwrite=overwrite)

    def __repr__(self) -> str:
        return describe(self._record)

    def _repr_html_(self) -> str | None:
        from epoch._show.html.pages import result_fragment

        return result_fragment(self._record) if self._record.run_count else None


def load(path: FilePath) -> Result:
    """Read a result: a folder, or a `.parquet` or `.csv` file that epoch wrote.

    A large folder stays on disk until a table is asked for; see `Result.scan`. An unfinished or
    damaged folder gives the runs that are whole, with an `EpochWarning`. No code is ever run.

    Returns:
        The `Result`, with its provenance.

    Raises:
        InputError: If the path holds no result, or one from a later release.

    Example:
        >>> _ = epoch.simulate("takeoff", {"periods": 50}, seed=7, out="runs")
        >>> epoch.load("runs").seed
        7
    """
    from epoch import _storage

    record = _storage.read(path)
    warn(record.history.notes)
    return Result(record)
