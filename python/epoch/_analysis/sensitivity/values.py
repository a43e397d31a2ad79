"""The runs of a sensitivity design as one number each, whether they are new or were saved."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.findings import lean_recording
from epoch._analysis.space import Space, assignments
from epoch._base.errors import InputError
from epoch._experiment.experiment import Experiment, checked_recording
from epoch._model.backend import Recording, Window
from epoch._model.derived import definitions
from epoch._model.summary import numeric_outputs
from epoch._records.measures import Measure
from epoch._records.outcomes import Missing, Outcomes
from epoch._records.reading import Reading
from epoch._records.record import Record
from epoch._records.statistics import Chosen, read, reading_of
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan

#: The most points at which two replicates are tried, to see whether a model is stochastic.
_TRIED = 256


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


def function_recording(
    space: Space,
    outputs: object,
    measure: Measure,
    *,
    during: Window | None,
    every: int | None,
    missing: Missing,
    runner: Runner,
) -> tuple[Recording, list[str]]:
    """The series that a function reads in some trial runs, and the names of its figures."""
    model, given = space.model, () if outputs is None else outputs
    names, derived = definitions(model, given)
    own = [name for name, table in numeric_outputs(model).items() if table == "series"]
    texts = dict(zip(own, own, strict=True)) | {n: f"{n}={text}" for n, text in derived.items()}
    rows = [space.values([share] * len(space.ranges)) for share in (0.5, 0.25, 0.75)]
    recording = checked_recording(model, 1, (), texts.values(), during)
    points = space.points([row for row in rows if space.accepts(row)] or rows)
    trial = runner.record(Plan(Experiment(model, 2, 0, recording, space.shocks, points)))
    _refuse_failures(trial.experiment, trial.runs, missing)
    try:
        asked = [texts[name] if name in derived else name for name in names]
        _, labels, _ = read([trial], asked, measure, list, missing=missing)
    except InputError as error:
        raise InputError(f"in a trial run within the ranges, {error}") from error.__cause__
    kept = [text for name, text in texts.items() if name in measure.read or name in names]
    return lean_recording(model, kept or own[:1], measure, during, every)[0], labels


def saved_values(result: Record, outputs: list[str], reading: Reading) -> dict[str, Outcomes]:
    """For each output, a number a run, by point and then replicate."""
    experiment = result.experiment
    if absent := experiment.run_count - len(result.runs):
        raise InputError(
            f"{absent:,} of the design's {experiment.run_count:,} runs are missing, and indices "
            "need them all. Finish it with the command that started it."
        )
    _refuse_failures(experiment, result.runs, reading.missing)
    return reading.outcomes(result, outputs)


def new_values(
    experiment: Experiment,
    outputs: list[str],
    statistic: Chosen,
    missing: Missing,
    runner: Runner,
) -> tuple[dict[str, Outcomes], Reading]:
    """As `saved_values`, holding only a batch of series at a time and stopping at a failure."""
    count, readings = experiment.run_count, list[Reading]()
    found = {n: Outcomes(np.empty(count), np.empty(count, np.uint8), 0, missing) for n in outputs}

    def reduce(batch: Finished) -> None:
        part, places = batch.record(), batch.jobs[0] * experiment.replicates + batch.jobs[1]
        _refuse_failures(experiment, part.runs, missing)
        readings[:] = readings or [reading_of([part], statistic, missing=missing)]
        for name, own in readings[0].outcomes(part, outputs).items():
            found[name].values[places], found[name].causes[places] = own.values, own.causes

    runner.compute(Plan(experiment), reduce)
    return found, readings[0]


def is_stochastic(experiment: Experiment, block: int, runner: Runner) -> bool:
    """Whether two replicates differ in what is recorded, at a point of each `block` of points.

    Each point has other draws, so that an event that is rare is met too.
    """
    points, recording = experiment.points, experiment.recording
    assert points is not None
    lean = replace(recording, every=None, tables=(), means=recording.outputs != ())
    places = [start + n % block for n, start in enumerate(range(0, points.count, block))]
    for count in sorted({min(len(places), most) for most in (8, _TRIED)}):
        few = {name: [column[p] for p in places[:count]] for name, column in points.values.items()}
        tried = replace(points, values=few, stored={}, sharing=1)
        result = runner.record(
            Plan(replace(experiment, points=tried, replicates=2, recording=lean))
        )
        for table in (result[name] for name in result.tables.names):
            one, other = (table.filter(replicate=n).drop("replicate") for n in (0, 1))
            if not one.equals(other):
                return True
    return False


def _refuse_failures(experiment: Experiment, runs: pl.DataFrame, missing: Missing) -> None:
    if missing != "omit" and len(failed := runs.drop_nulls("reason")):
        first: Mapping[str, Any] = failed.row(0, named=True)
        values = {name: column[first["point"]] for name, column in varied(experiment).items()}
        assert experiment.points is not None
        replicate = first["replicate"] + experiment.points.draws_from(first["point"])
        raise FailedRuns(
            f"{len(failed):,} of {len(runs):,} runs failed, and indices from the rest would be "
            'wrong. Narrow the ranges, or ask for the survivors\' indices with missing="omit" or '
            f"--missing omit. The first is replicate {replicate} at {assignments(values)}: "
            f"{first['reason']}."
        )
