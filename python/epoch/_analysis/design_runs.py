"""The runs of a sensitivity design as one number each, whether they are new or were saved."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from epoch import _engine
from epoch._analysis.space import Array, assignments
from epoch._errors import InputError
from epoch._experiment import Experiment
from epoch._plan import CHUNK_BYTES, Plan, Span, all_runs
from epoch._progress import progress_bar
from epoch._result import Result
from epoch._statistics import run_values
from epoch.models._base import Statistic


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


def saved_values(result: Result, outputs: list[str], statistic: Statistic) -> dict[str, Array]:
    """For each output, one row a point and one column a replicate."""
    experiment = result._experiment
    if missing := experiment.run_count - len(result.runs):
        raise InputError(
            f"{missing:,} of the design's {experiment.run_count:,} runs are missing, and indices "
            "need them all. Finish it with the command that started it."
        )
    _refuse_failures(experiment, result.runs)
    values = run_values(result, outputs, statistic)
    return {name: values[name].reshape(experiment.point_count, -1) for name in outputs}


def new_values(
    experiment: Experiment, outputs: list[str], statistic: Statistic, threads: int
) -> dict[str, Array]:
    """As `saved_values`, holding only a batch of series at a time and stopping at a failure."""
    plan, everything = Plan(experiment), all_runs(experiment)
    plan.require_memory(threads, streamed=True)
    step = int(CHUNK_BYTES / plan.run_bytes.max())
    step = max(threads, min(step, plan.batch_points * everything.width))
    values = {name: np.empty(everything.size) for name in outputs}
    with progress_bar(experiment.model.name, everything.size) as progress:
        for start in range(0, everything.size, step):
            span = everything.part(start, start + step)
            part = _run(plan, span, threads, progress)
            _refuse_failures(experiment, part.runs)
            for name, column in run_values(part, outputs, statistic).items():
                values[name][span.start : span.stop] = column
    return {name: values[name].reshape(experiment.point_count, -1) for name in outputs}


def has_luck(experiment: Experiment, threads: int) -> bool:
    """Whether two replicates differ in any output, at a few points across the design."""
    points = experiment.points
    assert points is not None
    few = {name: values[:: -(-len(values) // 7)] for name, values in points.values.items()}
    last = _engine.footprint(experiment.model, experiment.recording).last_period
    probe = replace(
        experiment,
        points=replace(points, values=few),
        replicates=2,
        recording=_engine.Recording(every=max(1, last // 20)),
    )
    plan = Plan(probe)
    plan.require_memory(threads, streamed=False)
    result = _run(plan, all_runs(probe), threads, None)
    return not all(
        table.filter(replicate=0)
        .drop("replicate")
        .equals(table.filter(replicate=1).drop("replicate"))
        for table in (result.series, result.runs)
    )


def _run(plan: Plan, span: Span, threads: int, progress: Callable[[float], None] | None) -> Result:
    """The tables get `point` but not the parameters, which would double their size."""
    points, recorded = span.jobs()[0], plan.task([span], threads).run(progress, span.start)
    frames = {
        name: table.frame.with_columns(point=np.repeat(points, table.lengths))
        for name, table in recorded.items()
    }
    return Result(plan.experiment, frames)


def _refuse_failures(experiment: Experiment, runs: pl.DataFrame) -> None:
    if len(failed := runs.drop_nulls("reason")):
        first: Mapping[str, Any] = failed.row(0, named=True)
        values = {name: column[first["point"]] for name, column in varied(experiment).items()}
        raise FailedRuns(
            f"{len(failed):,} of {len(runs):,} runs failed, and indices from the rest would be "
            f"wrong. Narrow the ranges. The first is replicate {first['replicate']} at "
            f"{assignments(values)}: {first['reason']}."
        )
