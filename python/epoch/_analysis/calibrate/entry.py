"""Estimating parameters from data by the method of simulated moments."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, get_args

import numpy as np
import polars as pl

from epoch._analysis.calibrate import choice, identification
from epoch._analysis.calibrate.estimation import Estimation, Weights, estimate, require_enough
from epoch._analysis.calibrate.layout import Dates, Layout
from epoch._analysis.calibrate.moments import Moment, Target, average, gaps_allowed
from epoch._analysis.calibrate.observations import Data, read_series
from epoch._analysis.calibrate.outcome import ESTIMATES, MOMENTS, PATHS, Calibration
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.findings import Source, lean_recording, opened
from epoch._analysis.space import Ranges, checked_space
from epoch._api.result import Result
from epoch._base.discretion import public_text
from epoch._base.errors import InputError, shown, unknown, warn, whole_number
from epoch._base.fingerprint import one_call
from epoch._experiment.experiment import (
    Experiment,
    Shock,
    checked_seed,
    checked_window,
    provenance,
    require_within,
)
from epoch._experiment.public import file_facts
from epoch._experiment.spans import all_runs
from epoch._files.observed import Where, checked_where
from epoch._files.text import checked_path
from epoch._model.backend import Recording, Window
from epoch._model.base import Model, Statistic
from epoch._model.derived import definitions
from epoch._model.summary import checked_statistic
from epoch._records.outcomes import Missing, checked_missing
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from epoch._statistics.estimates import checked_confidence

MAX_PARAMETERS = 20


def calibrate(
    model: Model | Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    data: Data,
    ranges: Ranges,
    match: Iterable[str] | None = None,
    moments: Iterable[Moment] | None = None,
    time: str | None = None,
    unit: str | None = None,
    where: Where | None = None,
    dates: Dates | None = None,
    window: float = 0,
    statistic: Statistic | None = None,
    during: Window | None = None,
    outputs: Iterable[str] = (),
    weights: Weights = "two-step",
    replicates: int | None = None,
    bootstrap: int = 200,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    shocks: Iterable[Shock] = (),
    executor: Any = None,
    missing: Missing = "null",
    timeout: float | None = None,
) -> Calibration:
    """Find the parameters at which a model's moments come nearest to those of some data.

    Args:
        model: A model object or name, or a result whose parameters to start from.
        parameters: Fixed values to change.
        data: A table's file, a frame, or a result or its folder.
        ranges: The parameters to estimate: `{"demand": (2000, 4000)}`, or `(0.01, 1, "log")`.
        match: The series to match, each as `OUTPUT[=COLUMN][:TRANSFORM]`. The transforms are
            `level`, `log`, `index` (the log, less its first value) and `growth`. By default,
            every column that is named as an output. Where the series are in rows, as the World
            Bank's are, `COLUMN` is a series' name or code.
        moments: Of each series: its `"path"` (the value at each date), or its `"mean"`, `"sd"`,
            `"autocorrelation"` or `"volatility"` (the sd of its changes) over the dates. By
            default, those that suit the series and the model.
        time: The column of dates. By default `period`, `year` or one that holds dates. Add `:dmy`
            or `:mdy` if they do not show whether the day or the month comes first.
        unit: The column that tells independent economies apart. By default `replicate`.
        where: The rows to use, such as one economy of a panel: `{"country": "France"}`.
        dates: The date of the first period and the length of a period, if the model has no
            output `year`: `(1950, 5)`, or `("1960Q1", "quarter")`.
        window: Match each period to the data's mean over this much time up to its date.
        statistic: For data without dates, how a run's series becomes one number.
        during: The first and last period of the model that count. Other dates are left out.
        outputs: Derived outputs to match besides the model's own: `"hhi=1/equivalent_firms"`.
        weights: `"equal"`, `"scaled"` by each series' spread, or `"two-step"`: scaled first, and
            then by the size of each moment's error at that first fit.
        replicates: The runs at each point. By default twice the data's units, from 20 to 200.
            A deterministic model gets one.
        bootstrap: The number of draws behind the intervals, or 0 for none.
        confidence: Of the intervals.
        seed: Fixes the runs, the search and the bootstrap. Without one, a seed is drawn.
        threads: By default, one a core. The numbers do not depend on it.
        shocks: Changes to parameters during every run.
        executor: As for `simulate`. The numbers do not depend on it.
        missing: With `"omit"`, a point's moments are those of the runs that have them. Otherwise
            a point at which a run fails or lacks a value cannot be the estimate.
        timeout: The seconds that one run may take. A run that takes longer is stopped, and fails.

    Returns:
        A `Calibration`. An estimate that the runs do not support is not `identified`, and has no
        interval.

    Raises:
        InputError: If an option or the data are wrong, or no point of the ranges can be used.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> data = epoch.simulate(model, {"demand": 3000}, replicates=10, seed=1)
        >>> ranges = {"demand": (1000, 9000)}
        >>> fit = epoch.calibrate(model, data=data, ranges=ranges, match=["price"], seed=2)
        >>> round(fit.model.demand, -3)
        3000.0
    """
    if weights not in get_args(Weights):
        raise unknown("weights", weights, get_args(Weights))
    if replicates is not None:
        replicates = whole_number("replicates", replicates, 2, 1_000_000)
    if bootstrap != 0:
        bootstrap = whole_number("bootstrap, if not 0,", bootstrap, 20, 10_000)
    confidence, seed = checked_confidence(confidence), checked_seed(seed)
    layout = Layout(time, unit, checked_where(where), dates, window)
    missing, kinds = checked_missing(missing), _kinds(("path",) if moments is None else moments)
    # The search has a progress bar of its own.
    with Runner(threads, executor, timeout=timeout, progress=lambda *_: None) as runner:
        space = checked_space(model, parameters, ranges, shocks, MAX_PARAMETERS)
        runner.enter_context(one_call(type(space.model)))
        statistic = checked_statistic(space.model, statistic, during := checked_window(during))
        # Making a plan refuses a shock that lies outside the run.
        experiment = Plan(
            Experiment(space.model, 1, seed, Recording(every=None), space.shocks)
        ).experiment
        require_within(during, space.model._periods())
        given, derived = definitions(space.model, outputs)
        if plain := [name for name in given if name not in derived]:
            raise InputError(
                f"outputs takes NAME=EXPRESSION. To choose {shown(plain[0])}, use match."
            )
        notes: list[str] = []
        is_folder = isinstance(data, str | os.PathLike) and os.path.isdir(data)
        source = Result(opened(data)) if is_folder else data  # type: ignore[arg-type]
        matched, layout = read_series(
            source, space.model, match, kinds, layout, notes, during=during, derived=derived
        )
        _require_usable(target := Target(matched), space.names)
        if not (choose := moments is None and any(map(choice.is_open, matched))):
            require_enough(target, space.names, bootstrap)
        used = [f"{n}={derived[n]}" if n in derived else n for n in (s.output for s in matched)]
        simulator = MomentRuns(
            space,
            target,
            recording=lean_recording(space.model, used, statistic, during)[0],
            statistic=statistic,
            replicates=replicates or min(max(20, 2 * len(target.by_unit)), 200),
            seed=seed,
            first=_first_unused(source, seed),
            missing=missing,
            runner=runner,
        )
        found = estimate(simulator, weights, bootstrap, confidence, seed, choose=choose)
    target, warned = simulator.target, list[str]()
    verdicts = identification.verdicts(simulator, found, warned, intervals=bootstrap > 0)
    warned += identification.remarks(simulator, found)
    path = checked_path(source) if isinstance(source, str | os.PathLike) else None
    calibration = Calibration(
        model=space.scenario(space.values(found.point)).model,
        estimates=pl.DataFrame(verdicts, schema=ESTIMATES, orient="row"),
        moments=_moment_table(target, found),
        paths=_path_table(target, found, missing),
        draws=pl.DataFrame(list(map(space.values, found.draws)), schema=space.names),
        notes=(*warned, *(public_text(note, path) for note in notes)),
        provenance=provenance(
            experiment,
            replicates=simulator.replicates,
            ranges={r.name: [r.low, r.high, *["log"] * r.log] for r in space.ranges},
            data=_described(source),
            match=[series.name for series in target.series],
            moments=list(_kinds([kind for series in target.series for kind in series.kinds])),
            **vars(layout),
            units=len(target.by_unit),
            statistic=statistic,
            during=during,
            outputs=[f"{name}={text}" for name, text in derived.items()],
            weights=weights,
            runs=simulator.run_count,
            bootstrap=len(found.draws),
            resampled=found.scheme if bootstrap else None,
            confidence=confidence,
            missing=missing,
        ),
    )
    if path is not None:
        calibration.provenance["files"] = calibration.provenance.get("files", {}) | file_facts(path)
    warn(calibration.notes)
    return calibration


def _kinds(moments: Iterable[Moment]) -> tuple[Moment, ...]:
    names = [moments] if isinstance(moments, str) else moments
    if not isinstance(names, list | tuple) or not names:
        raise InputError(f"moments must be a list such as ['mean', 'sd'], not {shown(moments)}.")
    for name in names:
        if name not in get_args(Moment):
            raise unknown("moment", name, get_args(Moment))
    return tuple(name for name in get_args(Moment) if name in names)


def _first_unused(data: Data, seed: int) -> int:
    """The first replicate that shares no draws with data that were simulated from the same seed."""
    if not isinstance(data, Result) or data.seed != seed:
        return 0
    return all_runs(data._record.experiment).high


def _require_usable(target: Target, names: list[str]) -> None:
    if "periods" in names and any(series.periods is not None for series in target.series):
        raise InputError("periods cannot be estimated from data with dates.")
    if not np.abs([target.observed, target.scale]).max() < 1e100:
        raise InputError("the data hold numbers beyond 1e100. Match their logarithms, with :log.")


def _described(data: Data) -> Any:
    if isinstance(data, Result):
        return data.provenance
    return os.fsdecode(data) if isinstance(data, str | os.PathLike) else None


def _moment_table(target: Target, found: Estimation) -> pl.DataFrame:
    labels = [(series.name, kind, date) for series, kind, date in target.labels]
    fitted = average(found.fitted.moments, 0)
    columns = [
        *zip(*labels, strict=True),
        target.observed,
        fitted,
        found.loss.weights,
        target.counts,
    ]
    return pl.DataFrame(dict(zip(MOMENTS, columns, strict=True)), schema=MOMENTS)


def _path_table(target: Target, found: Estimation, missing: Missing) -> pl.DataFrame:
    parts = []
    wider = found.fresh or found.fitted
    for series, runs, more in zip(target.series, found.fitted.values, wider.values, strict=True):
        with gaps_allowed():
            low, high = np.nanquantile(more, [0.05, 0.95], axis=0)
        if wider.lack.withholds(missing):
            low = high = low * np.nan
        dates = series.dates * (np.nan if series.periods is None else 1)
        means = average(series.observed, 0), average(runs, 0)
        columns = [[series.name] * len(dates), dates, *means, low, high]
        parts.append(pl.DataFrame(dict(zip(PATHS, columns, strict=True)), PATHS, nan_to_null=True))
    return pl.concat(parts)
