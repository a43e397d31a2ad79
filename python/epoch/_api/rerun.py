"""Repeating a stored result, to check it or to look closer at some of its runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from epoch import _core
from epoch._api.result import Result
from epoch._backends.registry import resolve
from epoch._base.errors import InputError, shown, whole_number
from epoch._base.text import counted, legible
from epoch._experiment.experiment import Experiment, checked_recording, probed_at
from epoch._experiment.spans import Span, all_runs
from epoch._files import FilePath
from epoch._model.base import Model
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Finished, Plan
from epoch._storage import read
from epoch._storage.manifest import code_differences

_KEYS = ("point", "replicate", "period")


@dataclass(frozen=True, repr=False)
class Rerun:
    """What came of `epoch.rerun`. It is true if the results are identical."""

    #: Whether every number that both have is the same to the last bit.
    matches: bool
    #: How many runs were repeated.
    runs: int
    #: Where the two first part, in words.
    difference: str | None
    #: The new runs, if a point or a replicate was chosen.
    result: Result | None
    #: What may explain a difference, or limits the check.
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.matches

    def __repr__(self) -> str:
        runs = counted(self.runs, "run")
        verdict = (
            "The results are identical."
            if self.matches
            else f"The results differ: {self.difference}."
        )
        lines = [f"Repeated {runs}. {verdict}", *(f"Note: {note}" for note in self.notes)]
        return legible("\n".join(lines))


def rerun(
    source: Result | FilePath,
    *,
    point: int | None = None,
    replicate: int | None = None,
    every: int | None = None,
    tables: Iterable[str] = (),
    model: Model | type[Model] | str | None = None,
    rule: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
    threads: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
) -> Rerun:
    """Repeat a result, and say whether the two are identical. The stored result is never changed.

    With a `point`, a `replicate` or both, only those runs are repeated, and they come back in
    `.result` in full detail: every output and period, and the further `tables`.

    Args:
        source: A result, or the path of a stored one.
        point: One point of a sweep.
        replicate: One replicate.
        every: For the chosen runs, record the periods that this divides. By default, all.
        tables: For the chosen runs, further tables to record, such as `"firms"`.
        model: The result's model, if it was written in Python: a stored result does not hold its
            code. The parameters are the result's, and a note says if the code has changed.
        rule: The result's Python rule, which a stored result does not hold; for a sweep over
            rules, all of them in order. A note says if one has changed.
        threads: As for `simulate`.
        executor: As for `simulate`.
        timeout: As for `simulate`.

    Returns:
        A `Rerun`, which is true if the results are identical.

    Raises:
        InputError: For a run that the result lacks, or if its Python code is needed and not given.

    Example:
        >>> epoch.rerun(epoch.simulate("takeoff", {"periods": 50}, seed=1)).matches
        True
    """
    stored = source._record if isinstance(source, Result) else read(source)
    with Runner(threads, executor, timeout=timeout) as runner:
        return _rerun(stored, runner, point, replicate, every, tables, model, rule)


def _rerun(
    stored: Record,
    runner: Runner,
    point: int | None,
    replicate: int | None,
    every: int | None,
    tables: Iterable[str],
    model: object,
    rule: Any,
) -> Rerun:
    made = stored.experiment
    experiment = replace(
        made,
        version=_core.VERSION,
        stream_version=_core.STREAM_VERSION,
        absent=frozenset(),
        files={},
    )
    if model is not None:
        experiment = _with_model(experiment, resolve(model))
    if rule is not None:
        experiment = _with_rules(experiment, [*rule] if isinstance(rule, Sequence) else [rule])
    detail = checked_recording(experiment.model, 1 if every is None else every, tables, None)
    notes = list(stored.history.notes)
    if made.stream_version != _core.STREAM_VERSION:
        notes.append(
            f"epoch {made.version} made the result with streams {made.stream_version}, and this "
            f"one has streams {_core.STREAM_VERSION}."
        )
    if made.numpy not in (None, np.__version__):
        notes.append(
            f"NumPy {made.numpy} drew the result's random numbers, and this is {np.__version__}."
        )
    if made.code:
        now = Plan(experiment, may_all_fail=True).experiment
        notes += [f"Since the result was made, {change}." for change in code_differences(made, now)]
    if point is None and replicate is None:
        if every is not None or detail.tables:
            raise InputError("more detail is for chosen runs: give a replicate or a point too.")
        if not stored.run_count:
            raise InputError("the result has no finished run to repeat.")
        difference = _repeat_all(stored, Plan(experiment, may_all_fail=True), runner)
        return Rerun(difference is None, stored.run_count, difference, None, tuple(notes))

    kept = (*made.recording.tables, *detail.tables)
    outputs = made.recording.written_outputs() if made.recording.derived else None
    outputs = outputs and [*experiment.model._tables()["series"].columns, *outputs]
    recording = checked_recording(
        experiment.model, detail.written_every(), kept, outputs, made.recording.during
    )
    chosen, span = _narrowed(replace(experiment, recording=recording), point, replicate)
    before = {name: stored.tables.select(name, span) for name in stored.tables.names}
    if len(before["runs"]) < span.size:
        raise InputError("the result is unfinished, and lacks some of the chosen runs.")
    result = Result(runner.record(Plan(chosen, may_all_fail=True)))
    after = {name: result._record[name] for name in result._record.tables.names}
    if shift := chosen.first_replicate - span.low:
        after = {
            name: rows.with_columns(pl.col("replicate") - shift) for name, rows in after.items()
        }
    difference = _difference(
        before, after, stored.swept, same_periods=made.recording.every == detail.every
    )
    return Rerun(difference is None, span.size, difference, result, tuple(notes))


def _with_model(experiment: Experiment, model: Model) -> Experiment:
    held = experiment.model
    if not (held._is_users() and model._is_users()):
        if type(model) is not type(held):
            raise InputError(f"this result was made by {held.name}, not by {model.name}.")
        return experiment
    # Of a parameter that is a function, the result has only the name.
    values = {name: value for name, value in held if not callable(getattr(model, name, None))}
    recording = experiment.recording
    model = model.replace(values)
    if experiment.points:
        model = probed_at(model, experiment.points.some())
    checked_recording(model, 1, recording.tables, recording.written_outputs())
    return replace(experiment, model=model)


def _with_rules(experiment: Experiment, rules: list[Any]) -> Experiment:
    """The experiment with functions where it had their names."""
    points = experiment.points
    swept = list(points.values["rule"]) if points and "rule" in points.values else None
    if swept is None and getattr(experiment.model, "rule", None) is None:
        raise InputError("this result was made without a Python rule, so it takes none.")
    count = 1 if swept is None else len(swept) - swept.count(None)
    if len(rules) != count or not all(map(callable, rules)):
        raise InputError(f"rule must be {counted(count, 'function')}, not {shown(rules)}.")
    if points is None or swept is None:
        return replace(experiment, model=experiment.model.replace(rule=rules[0]))
    values = {**points.values, "rule": [old and rules.pop(0) for old in swept]}
    return replace(experiment, points=replace(points, values=values))


def _repeat_all(stored: Record, plan: Plan, runner: Runner) -> str | None:
    """Each batch is compared and dropped, so a result of any size can be checked."""
    found: list[tuple[Span, str]] = []

    def compare(batch: Finished) -> None:
        for span, after in batch.labelled():
            if not found or span < found[0][0]:
                before = {name: stored.tables.select(name, span) for name in stored.tables.names}
                if difference := _difference(before, after, stored.swept, same_periods=True):
                    found[:] = [(span, difference)]

    runner.compute(plan, compare, stored.tables.spans)
    return found[0][1] if found else None


def _narrowed(
    experiment: Experiment, point: int | None, replicate: int | None
) -> tuple[Experiment, Span]:
    """The chosen runs as an experiment of their own, and their place in the whole one."""
    span = all_runs(experiment)
    if replicate is not None:
        replicate = whole_number("replicate", replicate, span.low, span.high - 1)
        experiment = replace(experiment, replicates=1, first_replicate=replicate)
        span = all_runs(experiment)
    if point is not None:
        point = whole_number("point", point, 0, experiment.point_count - 1)
        first = span.low + (experiment.points.draws_from(point) if experiment.points else 0)
        model = experiment.model_at(point)
        experiment = replace(experiment, model=model, points=None, first_replicate=first)
        span = span.within(range(point, point + 1))
    return experiment, span


def _difference(
    before: Mapping[str, pl.DataFrame],
    after: Mapping[str, pl.DataFrame],
    swept: Sequence[str],
    *,
    same_periods: bool,
) -> str | None:
    for table in (name for name in before if name in after):
        old, new = before[table], after[table]
        if lost := [
            name for name in old.columns if name not in new and name not in ("point", *swept)
        ]:
            return f"{table} no longer has the column {lost[0]}"
        keys = [key for key in _KEYS if key in old and key in new]
        if "period" in keys and not same_periods:
            old, new = (
                one.join(other.select(keys), on=keys, how="semi", maintain_order="left")
                for one, other in ((old, new), (new, old))
            )
        rows = min(len(old), len(new))
        firsts = {
            name: row
            for name in old.columns
            if name in new and (row := _first_unequal(old[name][:rows], new[name][:rows])) >= 0
        }
        if firsts:
            name = min(firsts, key=firsts.__getitem__)
            row = firsts[name]
            place = ", ".join(f"{key} {old[key][row]}" for key in _KEYS if key in old)
            return (
                f"in {table} at {place}, {name} was {shown(old[name][row])} and is now "
                f"{shown(new[name][row])}"
            )
        if len(old) != len(new):
            return f"some runs had {len(old):,} rows of {table} and now have {len(new):,}"
    return None


def _first_unequal(old: pl.Series, new: pl.Series) -> int:
    """The first row that differs, or -1."""
    old, new = old.alias(""), new.alias("")
    if old.dtype != new.dtype:
        old, new = old.cast(pl.String), new.cast(pl.String)
    elif old.dtype == pl.Float64:
        # As numbers, 0.0 and -0.0 would be equal.
        old, new = (
            pl.Series(column.to_numpy().view("i8")).set(column.is_null(), None)
            for column in (old, new)
        )
    unequal = old.ne_missing(new).arg_true()
    return int(unequal[0]) if len(unequal) else -1
