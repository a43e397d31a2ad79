"""Running an experiment."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from epoch._api.result import Result
from epoch._backends.python.user_errors import with_source
from epoch._backends.registry import resolve
from epoch._base.errors import InputError, warn
from epoch._base.fingerprint import one_call
from epoch._experiment.experiment import (
    Experiment,
    Shock,
    checked_experiment,
    checked_recording,
    checked_seed,
    probed_at,
)
from epoch._experiment.points import Points
from epoch._experiment.spans import UNSHARDED, checked_shard
from epoch._model.backend import Window
from epoch._model.base import Model, flatten
from epoch._model.summary import screen_outputs
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan

if TYPE_CHECKING:
    from epoch._experiment.sampling import LatinHypercube, PointTable, Sobol
    from epoch._files import FilePath

_SUMMARY_PERIODS = 10**10


def simulate(
    model: Model | type[Model] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    out: "FilePath | None" = None,
    overwrite: bool = False,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    timeout: float | None = None,
) -> Result:
    """Run `replicates` independent runs of a model.

    Args:
        model: A model object or class, a model's name, or a file such as `"cobweb.py"`.
        parameters: Values to change, by name: `{"strategy": "ga", "ga.population": 30}`.
        replicates: The number of runs. More replicates leave the earlier ones as they were.
        seed: From 0 to 2^53 - 1. Without one, a seed is drawn and kept in `result.seed`.
        every: Record the periods that this divides, and always the last. Means still cover
            every period.
        threads: By default, one a core; with an executor, one a task. The numbers do not depend
            on it.
        tables: The optional tables to record, such as `"firms"`.
        outputs: The columns of `series` to keep. By default, all. `"hhi=1/equivalent_firms"`
            defines a new one.
        during: The first and last period that the result's statistics cover by default, such as
            `(501, None)`. Its means are exact whatever `every` is.
        shocks: Changes to the parameters during each run.
        out: Where to store the result, as for `Result.save`. Runs stream to a folder, which the
            same call resumes, also with more replicates.
        overwrite: Replace what is at `out`, instead of resuming or refusing it.
        executor: What computes the runs in place of this process: a Dask client, the address of
            a Dask scheduler, or a `concurrent.futures` executor.
        shard: `(i, n)` does the `i`th of `n` shares of the runs, counted from 0, into the folder
            `out`.
        timeout: The seconds that one run may take. A run that takes longer is stopped, and fails.

    Returns:
        A `Result`. A run that failed is in its `runs`, with the reason.

    Raises:
        InputError: For a bad value, work that cannot fit in memory, or an `out` that holds
            something else. Nothing has run then.
        ModelError: If a model in Python fails in every run that was tried.
        RuleError: If a Python rule raises an exception or gives an answer that cannot be used.

    Example:
        >>> epoch.simulate("takeoff", {"periods": 50}, replicates=3, seed=1).runs.height
        3
    """
    return run(**locals())


def sweep(
    model: Model | type[Model] | str,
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
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    out: "FilePath | None" = None,
    overwrite: bool = False,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    timeout: float | None = None,
) -> Result:
    """Run `replicates` runs at each of many parameter points, which all have common random numbers.

    Every point is checked before the first run. Give one of `grid`, `points` and `design`. The
    other arguments are those of `simulate`, and `parameters` holds the values that stay fixed.

    Args:
        grid: Values by parameter, as in `{"demand": [2000, 4000]}`. Every combination is a point,
            and the last parameter changes fastest.
        points: A table with a column for each swept parameter and a row for each point: a data
            frame, a CSV, TSV, Parquet or Excel file, or a list of mappings.
        design: A `LatinHypercube` or a `Sobol` design.

    Returns:
        A `Result` whose tables start with `point` and the swept parameters.

    Raises:
        InputError: For a bad value, work that cannot fit in memory, or an `out` that holds
            something else. Nothing has run then.
        ModelError: If a model in Python fails in every run that was tried.
        RuleError: If a Python rule raises an exception or gives an answer that cannot be used.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> epoch.sweep(model, grid={"demand": [50, 100]}, seed=1).points["demand"].to_list()
        [50.0, 100.0]
    """
    return run(**locals(), swept=True)


def run(
    model: Model | type[Model] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    replicates: int = 1,
    seed: int | None = None,
    every: int = 1,
    threads: int | None = None,
    tables: Iterable[str] = (),
    outputs: Iterable[str] | None = None,
    during: Window | None = None,
    shocks: Iterable[Shock] = (),
    out: "FilePath | None" = None,
    overwrite: bool = False,
    executor: Any = None,
    shard: tuple[int, int] | None = None,
    timeout: float | None = None,
    swept: bool = False,
    summary_only: bool = False,
    **ways: Any,
) -> Result:
    """`simulate`, or if `swept`, `sweep` with its `ways` of choosing points.

    With `summary_only`, no more is kept than the screen needs: each run's means and last values.
    """
    drawn, points = seed, None
    if swept:
        from epoch._experiment.sampling import choose_points

        model, drawn = resolve(model), checked_seed(seed)
        grid, table, design = map(ways.get, ("grid", "points", "design"))
        points = choose_points(type(model), grid, table, design, drawn)
    else:
        model = resolve(model, parameters)
    with Runner(threads, executor, timeout=timeout) as runner, one_call(type(model)):
        if points is not None:
            model = probed_at(_shared(model, parameters, points), points.some())
        if summary_only and outputs is None:
            outputs = screen_outputs(model)
        ends_only = summary_only and every == 1
        recording = checked_recording(model, every, tables, outputs, during, ends_only=ends_only)
        experiment = checked_experiment(model, replicates, drawn, recording, shocks)
        experiment = replace(experiment, points=points)
        if out is not None:
            from epoch._runner.saving import to_disk

            share = UNSHARDED if shard is None else checked_shard(shard)
            record = to_disk(
                experiment, out, runner, overwrite=overwrite, shard=share, seed_drawn=seed is None
            )
        elif shard is not None:
            raise InputError("a shard needs a result folder to share: give --out or out=.")
        else:
            plan = Plan(experiment)
            if ends_only:
                _require_brief(plan.experiment)
            record = runner.record(plan)
        warn(with_source(caution, record.model) for caution in record.cautions())
    return Result(record)


def _shared(model: Model, parameters: Mapping[str, Any] | None, points: Points) -> Model:
    """The model with a sweep's fixed values."""
    if not isinstance(parameters, Mapping):
        return resolve(model, parameters)
    for name, _ in flatten(type(model), parameters):
        if name in points.values:
            raise InputError(f"{name} is both fixed and swept. Give it once.")
    try:
        return model.replace(parameters)
    except InputError:
        # A fixed value may fit the swept values, though not their defaults.
        return model.replace({**parameters, **points.at(0)})


def _require_brief(experiment: Experiment) -> None:
    """Memory sets no limit to a summary, and a mistyped number should not start days of work."""
    periods = experiment.run_count * max(map(len, experiment.periods()))
    if periods > _SUMMARY_PERIODS:
        raise InputError(
            f"a summary that is kept only in memory covers at most {_SUMMARY_PERIODS:,} "
            f"periods in all, not {periods:,}. Give --out a folder, which can be resumed."
        )
