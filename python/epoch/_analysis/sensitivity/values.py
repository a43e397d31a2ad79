"""The runs of a sensitivity design as one number each, whether they are new or were saved."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.space import Array, assignments
from epoch._base.errors import InputError
from epoch._experiment.experiment import Experiment, footprint
from epoch._model.backend import Recording
from epoch._model.base import Statistic
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan


class FailedRuns(InputError):
    """Runs that an analysis cannot do without have failed."""


def varied(experiment: Experiment) -> dict[str, Sequence[Any]]:
    """Each parameter's value at each point. A list stands for those of its entries that vary."""
    points = experiment.points
    if points is None or points.crossed:
        return {}
    columns: dict[str, Sequence[Any]] = {}
    for name, values in points.values.items():
        if all(isinstance(value, list | tuple) for value in values):
            entries = enumerate(zip(*values, strict=False))
            columns |= {f"{name}.{i}": c for i, c in entries if c.count(c[0]) < len(c)}
        else:
            columns[name] = values
    numeric = all(type(value) in (int, float) for column in columns.values() for value in column)
    return columns if numeric else {}


def saved_values(
    result: Record, outputs: list[str], statistic: Statistic
) -> tuple[dict[str, Array], Reading]:
    """For each output, one row a point and one column a replicate; and how they were read."""
    experiment = result.experiment
    if missing := experiment.run_count - len(result.runs):
        raise InputError(
            f"{missing:,} of the design's {experiment.run_count:,} runs are missing, and indices "
            "need them all. Finish it with the command that started it."
        )
    _refuse_failures(experiment, result.runs)
    reading = Reading([result], statistic)
    values = reading.values(result, outputs)
    return {name: values[name].reshape(experiment.point_count, -1) for name in outputs}, reading


def new_values(
    experiment: Experiment, outputs: list[str], statistic: Statistic, runner: Runner
) -> tuple[dict[str, Array], Reading]:
    """As `saved_values`, holding only a batch of series at a time and stopping at a failure."""
    values = {name: np.empty((experiment.point_count, experiment.replicates)) for name in outputs}
    readings: list[Reading] = []

    def reduce(batch: Finished) -> None:
        part = batch.record()
        _refuse_failures(experiment, part.runs)
        readings[:] = readings or [Reading([part], statistic)]
        for name, column in readings[0].values(part, outputs).items():
            values[name][batch.jobs] = column

    runner.compute(Plan(experiment), reduce)
    return values, readings[0]


def has_luck(experiment: Experiment, runner: Runner) -> bool:
    """Whether two replicates differ in any output, at a few points across the design."""
    points = experiment.points
    assert points is not None
    few = {name: values[:: -(-len(values) // 7)] for name, values in points.values.items()}
    last = footprint(experiment.model, experiment.recording).last_period
    probe = replace(
        experiment,
        points=replace(points, values=few),
        replicates=2,
        recording=Recording(every=max(1, last // 20)),
    )
    result = runner.record(Plan(probe))
    return not all(
        table.filter(replicate=0)
        .drop("replicate")
        .equals(table.filter(replicate=1).drop("replicate"))
        for table in (result["series"], result.runs)
    )


def _refuse_failures(experiment: Experiment, runs: pl.DataFrame) -> None:
    if len(failed := runs.drop_nulls("reason")):
        first: Mapping[str, Any] = failed.row(0, named=True)
        values = {name: column[first["point"]] for name, column in varied(experiment).items()}
        raise FailedRuns(
            f"{len(failed):,} of {len(runs):,} runs failed, and indices from the rest would be "
            f"wrong. Narrow the ranges. The first is replicate {first['replicate']} at "
            f"{assignments(values)}: {first['reason']}."
        )
