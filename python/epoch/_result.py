"""What came out of an experiment."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from epoch import _schema, _statistics
from epoch._errors import EpochWarning, InputError, unknown
from epoch._experiment import Experiment, Shock, recorded_tables
from epoch._joining import joined
from epoch._plan import all_runs
from epoch._tables import Tables
from epoch.models._base import Model, Statistic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: In a larger sweep, the model's cautions are sought at this many points, evenly spread.
_CAUTIONED_POINTS = 200
_RUNS_AT_ONCE = 50_000


@dataclass(frozen=True)
class History:
    """Where a result is stored, and what happened to it there."""

    path: Path | None = None
    notes: tuple[str, ...] = ()
    #: The runs that an earlier command had finished.
    resumed: int = 0


class Result:
    """The tables of an experiment, with what is needed to repeat it.

    Rows are in order of point, replicate and period. A sweep's tables start with `point` and a
    column for each swept parameter.
    """

    def __init__(
        self,
        experiment: Experiment,
        tables: Tables | Mapping[str, pl.DataFrame],
        history: History | None = None,
    ) -> None:
        self._experiment = experiment
        if not isinstance(tables, Tables):
            tables = Tables(tables, [all_runs(experiment)])
        self._tables = tables
        self._history = history or History()

    @property
    def model(self) -> Model:
        """The parameters; in a sweep, those that all points share."""
        return self._experiment.model

    @property
    def seed(self) -> int:
        return self._experiment.seed

    @property
    def shocks(self) -> tuple[Shock, ...]:
        return self._experiment.shocks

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
        points = self._experiment.points
        if points is None:
            return pl.DataFrame({"point": [0]})
        return points.frame(np.arange(points.count, dtype=np.int64))

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that `result[name]` gives."""
        return self._tables.names

    @property
    def complete(self) -> bool:
        """False for an unfinished folder or for one shard, which lack some runs."""
        return self._run_count == self._experiment.run_count

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the result came from, as plain data."""
        return self._experiment.stored()

    def __getitem__(self, table: str) -> pl.DataFrame:
        return self._tables.frame(self._held(table))

    def scan(self, table: str = "series") -> pl.LazyFrame:
        """A table as a Polars lazy frame, which reads from a folder only what a query needs."""
        return self._tables.scan(self._held(table))

    def _held(self, table: str) -> str:
        if table in self.tables:
            return table
        if table in list(recorded_tables(self._experiment)):
            raise InputError(f"the table {table!r} is kept only in a result folder, not in a file.")
        if table in list(_schema.tables(self.model.name)):
            raise InputError(
                f"the table {table!r} was not recorded. Ask for it with tables=[{table!r}] "
                f"or --table {table}."
            )
        raise unknown("table", table, self.tables)

    def summary(
        self,
        outputs: Iterable[str] | None = None,
        *,
        statistic: Statistic | None = None,
        confidence: float = 0.95,
    ) -> pl.DataFrame:
        """Each output's mean across replicates, with a Student t interval from `low` to `high`.

        A run's series first becomes one number by `statistic`: its `"mean"` over the recorded
        periods, or its `"last"` value. Failed runs are left out, and `n` counts the rest.
        """
        names, parts = _statistics.checked_outputs(self, outputs), []
        for part in self._by_points():
            # Only a single point can have so many runs that its outputs must take turns.
            step = max(1, len(names) * _RUNS_AT_ONCE // max(part._run_count, 1))
            turns = [names[start : start + step] for start in range(0, len(names) or 1, step)]
            parts += [_statistics.summary(part, turn, statistic, confidence) for turn in turns]
        return joined(parts)

    def plot(self, *outputs: str, **options: Any) -> "Figure":
        """Draw the result: the model's own picture, or the given outputs."""
        from epoch._plots import plot

        if not self._run_count:
            raise InputError("this result has no finished run to draw.")
        return plot(self, *outputs, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Store the result for `epoch.load`, and return its path.

        `x.parquet` gets `series` with the provenance inside, and `x.csv` gets it with `x.json`
        beside it. Any other path is a folder with every table. A folder of the same experiment is
        completed; anything else that exists needs `overwrite`.
        """
        from epoch._storage import save

        return save(self, path, overwrite)

    def __repr__(self) -> str:
        if not self._run_count:
            return "\n".join([f"{self.model.name}: no runs, seed {self.seed}", *self._cautions()])
        from epoch._screen import describe

        return describe(self)

    def _repr_html_(self) -> str | None:
        from epoch._report import notebook_html

        return notebook_html(self) if self._run_count else None

    @property
    def _run_count(self) -> int:
        return sum(span.size for span in self._tables.spans)

    @property
    def _swept(self) -> tuple[str, ...]:
        """The names of the swept parameters. With any, the tables also have `point`."""
        points = self._experiment.points
        return () if points is None else tuple(points.values)

    def _model_at(self, point: int) -> Model:
        """The parameters of one point, before any shock."""
        return self._experiment.model_at(point)

    def _command(self) -> str:
        """The shell command that repeats the result."""
        from epoch._command import command

        return command(self._experiment, self._history.path)

    def _columns(self, table: str) -> list[str]:
        return self._tables.columns(self._held(table))

    def _pieces(self, table: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Some columns of a table, in order, in pieces of whole runs that fit in memory."""
        return self._tables.pieces(self._held(table), columns)

    def _by_points(self) -> Iterator["Result"]:
        """The result in parts of whole points, whose `runs` are small however large the sweep."""
        total, step = self._experiment.point_count, _RUNS_AT_ONCE // self._experiment.replicates
        if not self._swept or total <= step:
            yield self
            return
        for first in range(0, total, step := max(step, 1)):
            yield Result(self._experiment, self._tables.within(range(first, first + step)))

    def _cautions(self) -> list[str]:
        count, first = self._failures
        failures = [f"{count:,} of {self._run_count:,} runs failed. The first: {first}."]
        return [*self._history.notes, *(failures if count else ()), *self._model_cautions]

    def _warn(self, cautions: Iterable[str]) -> None:
        """Raise each as a warning at the line of the user's code that led here."""
        level, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").startswith("epoch."):
            level, frame = level + 1, frame.f_back
        for caution in cautions:
            warnings.warn(caution, EpochWarning, stacklevel=level)

    @cached_property
    def _failures(self) -> tuple[int, str | None]:
        """How many runs failed, and the first one's reason."""
        count, first = 0, None
        for piece in self._pieces("runs", ["reason"]):
            if reasons := len(piece) - piece["reason"].null_count():
                count, first = count + reasons, first or piece["reason"].drop_nulls()[0]
        return count, first

    @cached_property
    def _model_cautions(self) -> list[str]:
        if not self._swept:
            return self.model._cautions(self.runs) if self._run_count else []
        if type(self.model)._cautions is Model._cautions:
            return []
        total = self._experiment.point_count
        sought = np.linspace(0, total - 1, min(total, _CAUTIONED_POINTS)).round().astype(np.int64)
        where: dict[str, list[int]] = {}
        for point, runs in self._runs_by_point(sought.tolist()):
            for caution in self._model_at(point)._cautions(runs):
                where.setdefault(caution, []).append(point)
        cautions = [f"{_at(points)}: {caution}" for caution, points in where.items()]
        if others := sorted({point for points in list(where.values())[3:] for point in points}):
            cautions[3:] = [f"{_at(others)} there are further notes of this kind."]
        if cautions and len(sought) < total:
            cautions.append(f"Only {len(sought)} of the {total:,} points were checked for these.")
        return cautions

    def _runs_by_point(self, sought: Sequence[int]) -> Iterator[tuple[int, pl.DataFrame]]:
        current = 0
        parts: list[pl.DataFrame] = []
        for piece in self._pieces("runs", self._columns("runs")):
            points = piece["point"].to_numpy()
            starts, stops = (np.searchsorted(points, sought, side) for side in ("left", "right"))
            for position in np.flatnonzero(stops > starts).tolist():
                if sought[position] != current and parts:
                    yield current, joined(parts)
                    parts = []
                current = sought[position]
                parts.append(piece[int(starts[position]) : int(stops[position])])
        if parts:
            yield current, joined(parts)


def _at(points: Sequence[int]) -> str:
    more = f" and {len(points) - 5} more" * (len(points) > 5)
    return f"At point{'s' * (len(points) > 1)} {', '.join(map(str, points[:5]))}{more}"
