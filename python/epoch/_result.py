"""What came out of an experiment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from epoch import _core, _schema, _statistics
from epoch._errors import InputError, unknown
from epoch._experiment import Experiment, Shock
from epoch.models._base import Model, Statistic

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """The tables of an experiment, with what is needed to repeat it."""

    def __init__(self, experiment: Experiment, frames: Mapping[str, pl.DataFrame]) -> None:
        self._experiment = experiment
        self._frames = dict(frames)

    @property
    def model(self) -> Model:
        """The parameters; in a sweep, those that all points share."""
        return self._experiment.model

    @property
    def seed(self) -> int:
        return self._experiment.seed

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
    def shocks(self) -> tuple[Shock, ...]:
        return self._experiment.shocks

    @property
    def complete(self) -> bool:
        """Whether every run of the experiment is here."""
        return len(self.runs) == self._experiment.run_count

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that `result[name]` gives."""
        return tuple(self._frames)

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the result came from, as plain data."""
        return {
            "model": self.model.name,
            "parameters": self.model._stored(),
            "seed": self.seed,
            "replicates": self._experiment.replicates,
            "every": self._experiment.recording.every,
            "version": _core.VERSION,
            "stream_version": _core.STREAM_VERSION,
        }

    def __getitem__(self, table: str) -> pl.DataFrame:
        if table in self._frames:
            return self._frames[table]
        if table in _schema.tables(self.model.name):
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
        return _statistics.summary(self, outputs, statistic, confidence)

    def plot(self, *outputs: str, **options: Any) -> "Figure":
        """Draw the result: the model's own picture, or the given outputs."""
        from epoch._plots import plot

        return plot(self, *outputs, **options)

    def __repr__(self) -> str:
        from epoch._screen import describe

        return describe(self)

    def _repr_html_(self) -> str:
        from epoch._report import notebook_html

        return notebook_html(self)

    @property
    def _swept(self) -> tuple[str, ...]:
        """The names of the swept parameters. With any, the tables also have `point`."""
        points = self._experiment.points
        return () if points is None else tuple(points.values)

    def _model_at(self, point: int) -> Model:
        """The parameters of one point, before any shock."""
        return self._experiment.model_at(point)

    def _columns(self, table: str) -> list[str]:
        return self[table].columns

    def _pieces(self, table: str, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Some columns of a table, in order, in pieces of whole runs that fit in memory."""
        yield self[table].select(columns)

    def _cautions(self) -> list[str]:
        reasons = self.runs["reason"].drop_nulls()
        failures = (
            [f"{len(reasons)} of {len(self.runs)} runs failed. The first: {reasons[0]}."]
            if len(reasons)
            else []
        )
        return failures + self.model._cautions(self.runs)
