"""Estimating parameters from data by the method of simulated moments."""

from collections.abc import Iterable, Mapping
from typing import Any, get_args

import polars as pl

from epoch._analysis.calibrate import choice, identification, matching, tables
from epoch._analysis.calibrate.estimation import estimate, require_enough
from epoch._analysis.calibrate.layout import Dates, Layout
from epoch._analysis.calibrate.moments import Moment, Target
from epoch._analysis.calibrate.observations import Data
from epoch._analysis.calibrate.outcome import ESTIMATES, Calibration
from epoch._analysis.calibrate.runs import MomentRuns
from epoch._analysis.calibrate.weighting import Weights
from epoch._analysis.findings import Source, lean_recording
from epoch._analysis.space import Ranges, checked_space
from epoch._api.result import Result
from epoch._base.errors import InputError, unknown, warn, whole_number
from epoch._base.fingerprint import one_call
from epoch._experiment.experiment import (
    Experiment,
    Shock,
    checked_seed,
    checked_window,
    provenance,
    require_within,
)
from epoch._experiment.spans import all_runs
from epoch._files.observed import Where, checked_where
from epoch._model.backend import Recording, Window
from epoch._model.base import Model
from epoch._model.summary import numeric_outputs
from epoch._model.wording import Wording
from epoch._records.measures import HistoryFunction, Measure
from epoch._records.outcomes import Missing, checked_missing
from epoch._records.statistics import chosen_statistic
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
    moments: HistoryFunction | Iterable[Moment] | str | None = None,
    burn_in: int | None = None,
    time: str | None = None,
    unit: str | None = None,
    where: Where | None = None,
    dates: Dates | None = None,
    window: float = 0,
    statistic: str | None = None,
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
        data: A table's file, a frame, arrays by name, or a result or its folder.
        ranges: The parameters to estimate: `{"demand": (2000, 4000)}`, or `(0.01, 1, "log")`.
        match: The series to match, each as `OUTPUT[=COLUMN][:TRANSFORM]`. The transforms are
            `level`, `log`, `index` (the log, less its first value) and `growth`. By default,
            every column that is named as an output. Where the series are in rows, as the World
            Bank's are, `COLUMN` is a series' name or code.
        moments: A function of one history, which is called on the data and on each run. It gets a
            mapping from the outputs' names to read-only arrays, with NaN where the data have a
            gap, and returns numbers or 1-D arrays by name. Runs are then as long as the data.
            Or names, for each series: its `"path"` (the value at each date), or over the dates its
            `"mean"`, `"sd"`, `"autocorrelation"`, `"volatility"` (the sd of its changes),
            `"kurtosis"` or `"lags"` (its autocorrelations at lags 2 to 5). By default, the names
            that suit the series and the model.
        burn_in: The periods that each run takes before the one that is matched to the data's
            first date. Runs are then as long as these and the data together. Runs that start
            far from the data and then settle identify nothing, unless this is 0.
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
        weights: `"two-step"` weighs each moment by the size of its error at a first fit, and
            `"full"` by the inverse of the errors' covariance matrix, which is efficient.
            `"scaled"` stops at the first fit, and `"equal"` weighs all moments alike.
        replicates: The runs at each point. By default twice the data's units, from 20 to 200.
            A deterministic model gets one.
        bootstrap: The number of `draws`. With 0 there are standard errors, but no intervals.
        confidence: Of the intervals.
        seed: Fixes the runs, the search and the bootstrap. Without one, a seed is drawn.
        threads: By default, one a core. The numbers do not depend on it.
        shocks: Changes to parameters during every run.
        executor: As for `simulate`. The numbers do not depend on it.
        missing: With `"omit"`, a point's moments are those of the runs that have them. Otherwise
            a point at which a run fails or lacks a value cannot be the estimate.
        timeout: The seconds that one run may take. A run that takes longer is stopped, and fails.

    Returns:
        A `Calibration`, with standard errors, intervals and a J test. An estimate that the runs do
        not support is not `identified`, and has neither a standard error nor an interval, unless
        chance alone may have taken it to a bound.

    Raises:
        InputError: If an option or the data are wrong, no point of the ranges can be used, or a
            moment of a function or under full weights is constant or repeats others.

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
    missing, during = checked_missing(missing), checked_window(during)
    chosen = matching.checked_moments(("path",) if moments is None else moments)
    is_function = isinstance(chosen, Measure)
    layout = Layout(time, unit, checked_where(where), dates, window, burn_in, is_function)
    # The search has a progress bar of its own.
    with Runner(threads, executor, timeout=timeout, progress=lambda *_: None) as runner:
        space = checked_space(model, parameters, ranges, shocks, MAX_PARAMETERS)
        runner.enter_context(one_call(type(space.model)))
        offered = is_function and match is None
        found = matching.matched(
            data,
            space.model,
            match,
            chosen,
            layout,
            during=during,
            outputs=outputs,
            offered=offered,
        )
        target = found.target
        if "periods" in space.names and any(one.periods is not None for one in target.series):
            raise InputError("periods cannot be estimated from data with dates.")
        if burn_in and found.last_period is None:
            raise InputError("burn_in is for series, and these outputs have one value a run.")
        if found.last_period is None:
            require_within(during, space.model._periods())
        else:
            last = max([found.last_period, *(shock.period for shock in space.shocks)])
            lasting = matching.lasting(space.model, last)
            space = checked_space(lasting, None, ranges, space.shocks, MAX_PARAMETERS)
        statistic = _statistic(space.model, target, statistic, during)
        # Making a plan refuses a shock that lies outside the run.
        experiment = Plan(
            Experiment(space.model, 1, seed, Recording(every=None), space.shocks)
        ).experiment
        if not (choose := moments is None and any(map(choice.is_open, target.series))):
            require_enough(target, space.names, bootstrap, weights)
        window_kept = during if found.last_period is None else None
        simulator = MomentRuns(
            space,
            target,
            recording=lean_recording(space.model, found.outputs, statistic, window_kept)[0],
            statistic=statistic,
            replicates=replicates or min(max(20, 2 * len(target.by_unit)), 200),
            seed=seed,
            first=_first_unused(found.source, seed),
            missing=missing,
            runner=runner,
        )
        fit = estimate(simulator, weights, bootstrap, confidence, seed, choose=choose)
    target, warned = simulator.target, list[str]()
    verdicts = identification.verdicts(
        simulator, fit, warned, intervals=bootstrap > 0, from_start=burn_in == 0
    )
    kinds = {kind for series in target.series for kind in series.kinds}
    facts = provenance(
        experiment,
        replicates=simulator.replicates,
        ranges={r.name: [r.low, r.high, *["log"] * r.log] for r in space.ranges},
        moments=target.measure.labels
        if target.measure
        else [k for k in get_args(Moment) if k in kinds],
        time_named=time is not None,
        statistic=statistic,
        during=during,
        weights=weights,
        runs=simulator.run_count,
        bootstrap=len(fit.draws),
        resampled=fit.scheme if bootstrap else None,
        j_test=fit.j_test._asdict(),
        wording=Wording.of(space.model).stored((s.output for s in target.series), space.names),
        confidence=confidence,
        missing=missing,
    )
    calibration = Calibration(
        model=space.scenario(space.values(fit.point)).model,
        estimates=pl.DataFrame(verdicts, schema=ESTIMATES, orient="row"),
        moments=tables.moments(target, fit, missing, confidence),
        paths=tables.paths(target, fit, missing),
        draws=pl.DataFrame(list(map(space.values, fit.draws)), schema=space.names),
        sensitivity=tables.sensitivity(space, target, fit, [row.identified for row in verdicts]),
        notes=(*warned, *identification.remarks(simulator, fit), *found.notes),
        provenance=found.facts(facts),
        _data=found.source,
    )
    warn(calibration.notes)
    return calibration


def _statistic(model: Model, target: Target, statistic: object, during: Window | None) -> str:
    chosen, known = chosen_statistic(model, statistic, during), numeric_outputs(model)
    if isinstance(chosen, Measure):
        raise InputError("in a calibration, a function of one history goes in `moments`.")
    undated = (one.output for one in target.series if one.periods is None)
    if statistic is not None and all(known.get(name) == "runs" for name in undated):
        raise InputError(
            "statistic is for data with one value for each unit's whole history. For these, "
            "choose `moments`."
        )
    return chosen


def _first_unused(data: Data, seed: int) -> int:
    """The first replicate that shares no draws with data that were simulated from the same seed."""
    if not isinstance(data, Result) or data.seed != seed:
        return 0
    return all_runs(data._record.experiment).high
