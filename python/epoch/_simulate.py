"""Running an experiment."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import polars as pl

from epoch import _engine, _machine
from epoch._errors import EpochWarning, InputError, whole_number
from epoch._experiment import (
    MAX_REPLICATES,
    Experiment,
    Shock,
    checked_recording,
    checked_seed,
    checked_shocks,
)
from epoch._plan import Plan, all_runs
from epoch._progress import progress_bar
from epoch._result import Result
from epoch.models._base import Model, _flatten
from epoch.models._registry import resolve

if TYPE_CHECKING:
    from epoch._design import LatinHypercube, PointTable, Sobol
    from epoch._points import Points


def simulate(
    model: Model | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    shocks: Iterable[Shock] = (),
) -> Result:
    """Run `replicates` independent runs of a model."""
    model = resolve(model, parameters)
    experiment = Experiment(
        model,
        whole_number("replicates", replicates, 1, MAX_REPLICATES),
        checked_seed(seed),
        checked_recording(model, every, tables, outputs),
        checked_shocks(model, shocks),
    )
    return _run(experiment, threads)


def sweep(
    model: Model | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    points: "PointTable | None" = None,
    design: "LatinHypercube | Sobol | None" = None,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    shocks: Iterable[Shock] = (),
) -> Result:
    """Run `replicates` runs at each of many parameter points."""
    from epoch._design import choose_points

    model, seed = resolve(model), checked_seed(seed)
    chosen = choose_points(type(model), grid, points, design, seed)
    model = _shared(model, parameters, chosen)
    experiment = Experiment(
        model,
        whole_number("replicates", replicates, 1, MAX_REPLICATES),
        seed,
        checked_recording(model, every, tables, outputs),
        checked_shocks(model, shocks),
        chosen,
    )
    return _run(experiment, threads)


def _shared(model: Model, parameters: Mapping[str, Any] | None, points: "Points") -> Model:
    """The model with a sweep's fixed values."""
    if not isinstance(parameters, Mapping):
        return resolve(model, parameters)
    for name, _ in _flatten(type(model), parameters):
        if name in points.values:
            raise InputError(f"{name} is both fixed and swept. Give it once.")
    try:
        return model.replace(parameters)
    except InputError:
        # A fixed value may fit the swept values, though not their defaults.
        return model.replace({**parameters, **points.at(0)})


def _run(experiment: Experiment, threads: int | None) -> Result:
    threads, plan = _machine.thread_count(threads), Plan(experiment)
    plan.require_memory(threads, streamed=False)
    everything, parts = all_runs(experiment), []
    step = plan.batch_points * everything.width
    with progress_bar(experiment.model.name, everything.size) as progress:
        for start in range(0, everything.size, step):
            span = everything.part(start, start + step)
            points, replicates = span.jobs()
            recorded = _engine.run(
                plan.scenarios(span),
                (points - points[0], replicates),
                seed=experiment.seed,
                recording=experiment.recording,
                threads=threads,
                progress=lambda done, start=start: progress(start + done),
            )
            parts.append(plan.labelled(span, recorded))
    frames = parts[0]
    if len(parts) > 1:
        frames = {t: pl.concat([p[t] for p in parts], how="vertical_relaxed") for t in frames}
    result = Result(plan.experiment, frames)
    for caution in result._cautions():
        warnings.warn(caution, EpochWarning, stacklevel=3)
    return result
