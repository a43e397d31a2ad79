"""The one door to the Rust runner: scenarios and jobs in, Polars frames out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic_core import to_json

from epoch import _core, _rules, _schema
from epoch._errors import InputError, shown
from epoch._joining import joined
from epoch.models._base import Model

if TYPE_CHECKING:
    from epoch._core import _Output

_MISSING_INTEGER = np.iinfo(np.int64).min
#: The replicates that share a call of a Python rule, at most, and the memory that they may hold.
_COHORT_RUNS, _COHORT_BYTES = 256, 256e6


@dataclass(frozen=True)
class Recording:
    """What to keep of each run."""

    every: int = 1
    #: The optional tables to record.
    tables: tuple[str, ...] = ()
    #: The columns of `series` to keep, if not all.
    outputs: tuple[str, ...] | None = None

    def json(self) -> str:
        return to_json(vars(self)).decode()


@dataclass(frozen=True)
class Scenario:
    """One point of an experiment."""

    model: Model
    #: The whole model as it stands from each of these periods on, in rising order.
    shocks: tuple[tuple[int, Model], ...] = ()

    @cached_property
    def _parameters(self) -> str:
        return self.model._engine_json()

    def footprint(self, recording: Recording) -> "Footprint":
        return Footprint(*_core.footprint(self.model.name, self._parameters, recording.json()))

    def json(self) -> str:
        shocks = ",".join(f"[{period},{model._engine_json()}]" for period, model in self.shocks)
        return f'{{"parameters":{self._parameters},"shocks":[{shocks}]}}'


class Footprint(NamedTuple):
    """The size of one run."""

    first_period: int
    last_period: int
    state_bytes: float
    output_bytes: float


class Recorded(NamedTuple):
    """One table of a batch, with the runs in the order of their jobs."""

    frame: pl.DataFrame
    #: Each run's number of rows.
    lengths: NDArray[np.int64]


def require_runnable(model: Model) -> None:
    """Refuse a model whose Python rule is known by name only, as in a loaded result."""
    if isinstance(rule := model._rule(), str):
        raise InputError(
            f"this model uses the Python rule {shown(rule)}, and a stored result holds no code. "
            "Pass the function again in Python: model.replace(rule=...)."
        )


def footprint(model: Model, recording: Recording) -> Footprint:
    return Scenario(model).footprint(recording)


def run(
    scenarios: Sequence[Scenario],
    jobs: tuple[NDArray[np.int64], NDArray[np.int64]],
    *,
    seed: int,
    recording: Recording,
    threads: int,
    progress: Callable[[float], object] | None = None,
) -> dict[str, Recorded]:
    """Run a batch. `jobs` is each run's position in `scenarios`, and each run's replicate.

    `progress` is told how many runs are done, twenty times a second.
    """
    parts = compute(scenarios, jobs, seed, recording, threads, progress)
    return tables(parts, scenarios, jobs[0], recording)


def compute(
    scenarios: Sequence[Scenario],
    jobs: tuple[NDArray[np.int64], NDArray[np.int64]],
    seed: int,
    recording: Recording,
    threads: int,
    progress: Callable[[float], object] | None,
) -> "list[_Output]":
    """The first half of `run`. Unlike frames, its arrays can be pickled in a forked child."""
    if any(scenario.model._rule() is not None for scenario in scenarios):
        return _run_with_rules(scenarios, jobs, seed, recording, threads, progress)
    name, encoded = scenarios[0].model.name, [scenario.json() for scenario in scenarios]
    return [_core.run(name, encoded, jobs, seed, recording.json(), threads, progress)]


def tables(
    parts: "Sequence[_Output]",
    scenarios: Sequence[Scenario],
    of_job: NDArray[np.int64],
    recording: Recording,
) -> dict[str, Recorded]:
    """The second half of `run`."""
    framed = [frames(scenarios[0].model.name, part) for part in parts]
    recorded = {
        table: Recorded(
            joined([part[table].frame for part in framed]),
            np.concatenate([part[table].lengths for part in framed]),
        )
        for table in framed[0]
    }
    for table in recording.tables:
        recorded[table] = _relabelled(table, recorded[table], scenarios, of_job)
    return recorded


def _run_with_rules(
    scenarios: Sequence[Scenario],
    jobs: tuple[NDArray[np.int64], NDArray[np.int64]],
    seed: int,
    recording: Recording,
    threads: int,
    progress: Callable[[float], object] | None,
) -> "list[_Output]":
    """Run each scenario's replicates in step, so that they share the rule's calls."""
    parts = []
    for begin, end in pairwise([*np.flatnonzero(np.diff(jobs[0], prepend=-1)), len(jobs[0])]):
        scenario = scenarios[jobs[0][begin]]
        model = scenario.model
        require_runnable(model)
        first, last, state_bytes, _ = scenario.footprint(recording)
        size = int(np.clip(_COHORT_BYTES // (state_bytes + 1), 1, _COHORT_RUNS))
        for start in range(begin, end, size):
            replicates = jobs[1][start : min(start + size, end)].tolist()
            if rule := _rules.consultation(model, seed, replicates):
                rule.models += scenario.shocks
            report = partial(_report, progress, start, len(replicates) / (last + 1 - first))
            cohort = _core.Cohort(model.name, scenario.json(), seed, replicates, threads)
            output, error = cohort.advance(last + 1, recording.json(), threads, rule, report)
            if error:
                raise error
            parts.append(output)
    return parts


def _report(
    progress: Callable[[float], object] | None, start: int, rate: float, period: int
) -> None:
    if progress:
        progress(start + rate * (period - 1))


def _relabelled(
    table: str, recorded: Recorded, scenarios: Sequence[Scenario], of_job: NDArray[np.int64]
) -> Recorded:
    starts = np.flatnonzero(np.diff(of_job, prepend=-1))
    sizes = np.add.reduceat(recorded.lengths, starts)
    parts = [
        scenarios[of_job[job]].model._relabel(table, recorded.frame.slice(end - size, size))
        for job, size, end in zip(starts, sizes, sizes.cumsum(), strict=True)
    ]
    return recorded._replace(frame=joined(parts))


def frames(model: str, output: "_Output") -> dict[str, Recorded]:
    """Wrap the engine's columns, without a copy where nothing is missing."""
    tables, statuses, reasons = output
    recorded = {}
    for name, names, cells, lengths, has_missing in tables:
        columns = zip(names, cells.reshape(len(names), -1), strict=True)
        own = _schema.tables(model)[name].columns
        series = [_series(column, values, own, has_missing) for column, values in columns]
        if name == "runs":
            series[1:1] = [
                pl.Series("status", statuses, pl.String),
                pl.Series("reason", reasons, pl.String),
            ]
        recorded[name] = Recorded(pl.DataFrame(series), np.array(lengths, dtype=np.int64))
    return recorded


def _series(
    name: str, cells: NDArray[np.uint64], own: Mapping[str, _schema.Column], has_missing: bool
) -> pl.Series:
    kind = own[name].kind if name in own else "integer"
    if kind == "real":
        return pl.Series(name, cells.view(np.float64), nan_to_null=has_missing)
    integers = cells.view(np.int64)
    series = pl.Series(name, integers)
    if has_missing and (missing := np.flatnonzero(integers == _MISSING_INTEGER)).size:
        series = series.scatter(missing, None)
    if kind == "label":
        return pl.Series(name, own[name].labels, pl.String).gather(series)
    return series.cast(pl.Boolean) if kind == "flag" else series
