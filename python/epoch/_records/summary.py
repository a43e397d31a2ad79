"""Means with intervals across the runs at each point.

Sums run in NumPy, because Polars' grouped sums vary in the last bit from call to call.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice, pairwise

import numpy as np

from epoch._backends.chance import is_exact
from epoch._base.concat import joined
from epoch._base.deferred import pl
from epoch._model.base import Model
from epoch._records.courses import point_starts
from epoch._records.outcomes import Cause, Lack, explained
from epoch._records.reading import Reading
from epoch._records.record import RUNS_AT_ONCE, Record
from epoch._records.tables import free_name
from epoch._statistics.estimates import ANY

_SCHEMA = (
    dict.fromkeys(("output", "statistic"), str)
    | dict.fromkeys(("mean", "low", "high", "sd"), float)
    | {"n": int}
    | dict.fromkeys(("cause", "missing"), str)
)


def by_point(record: Record, most: int | None = None) -> Iterator[tuple[slice, Model]]:
    """Each point's rows of `runs`, and its parameters."""
    runs = record.runs
    for start, end in islice(pairwise([*point_starts(runs).tolist(), len(runs)]), most):
        yield (
            slice(start, end),
            record.experiment.model_at(runs["point"][start] if record.swept else 0),
        )


def parameter_columns(record: Record) -> list[str]:
    """What a summary calls the swept parameters."""
    return [free_name(name, _SCHEMA, record.swept, "parameter") for name in record.swept]


def summary(
    record: Record,
    outputs: list[str],
    reading: Reading,
    confidence: float,
    *,
    labelled: bool = False,
) -> tuple[pl.DataFrame, list[str]]:
    """The table and its notes. With `labelled`, swept values are as readers get them."""
    parts, lacks = [], dict.fromkeys(outputs, Lack())
    for part in record.by_points():
        # Only a single point can have so many runs that its outputs must take turns.
        step = max(1, len(outputs) * RUNS_AT_ONCE // max(part.run_count, 1))
        turns = [outputs[start : start + step] for start in range(0, len(outputs) or 1, step)]
        for turn in turns:
            frame, lacking = _summary(part, turn, reading, confidence, labelled)
            parts.append(frame)
            lacks |= {name: lacks[name] + lack for name, lack in lacking.items()}
    notes = explained(lacks.items(), reading.missing)
    if reading.missing != "omit" and any(Cause.NOT_REACHED in own.counts for own in lacks.values()):
        notes[-1] += " A printed result has the share that reached a date, and its median."
    return joined(parts), [*notes, *reading.notes(outputs)]


def _summary(
    record: Record, outputs: list[str], reading: Reading, confidence: float, labelled: bool
) -> tuple[pl.DataFrame, dict[str, Lack]]:
    outcomes, runs = reading.outcomes(record, outputs), record.runs
    starts = point_starts(runs)
    limits, exact = {name: [ANY] * len(starts) for name in outputs}, [False] * len(starts)
    # One run has no interval, so a large design need not make each point's parameters.
    for point, (own, model) in enumerate(by_point(record) if len(starts) < len(runs) else ()):
        if own.stop - own.start > 1:
            exact[point] = is_exact(record.model, model)
            for name in outputs:
                limits[name][point] = record.limits(model, name)
    columns = []
    for name in outputs:
        kind = reading.statistic if record.outputs[name] == "series" else "run"
        found = zip(*outcomes[name].by_point(starts, confidence, limits[name], exact), strict=True)
        columns.append([(name, kind, *figures, label) for figures, label in found])
    rows = list(chain.from_iterable(zip(*columns, strict=True)))
    planned = len(starts) * record.experiment.replicates
    lacks = {name: Lack.of(outcomes[name].causes, planned) for name in outputs}
    frame = pl.DataFrame(rows, schema=_SCHEMA, orient="row")
    if not record.swept:
        return frame, lacks
    # Column by column, this needs none of Polars' threads, which a forked child lacks.
    first_runs = np.repeat(starts, len(outputs))
    keys = pl.DataFrame([runs[name].gather(first_runs) for name in ("point", *record.swept)])
    keys = record.labelled(keys) if labelled else keys
    keys.columns = ["point", *parameter_columns(record)]
    return keys.hstack(frame), lacks
