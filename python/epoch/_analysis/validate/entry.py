"""The data's moments against the band that the model's runs give them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import polars as pl

from epoch._analysis.calibrate import bands, matching
from epoch._analysis.calibrate.layout import Dates, Layout
from epoch._analysis.calibrate.measured import MeasuredTarget
from epoch._analysis.calibrate.observations import Data
from epoch._analysis.calibrate.outcome import Calibration
from epoch._analysis.findings import Source, lean_recording
from epoch._analysis.validate.outcome import MOMENTS, Validation
from epoch._analysis.validate.runs import RunMoments
from epoch._analysis.validate.subject import Subject, subject
from epoch._analysis.validate.usual import usual_moments
from epoch._backends.chance import is_exact
from epoch._base.errors import InputError, shown, warn, whole_number
from epoch._base.text import listed
from epoch._experiment.experiment import Experiment, Shock, checked_seed, checked_window, provenance
from epoch._files.observed import Where, checked_where
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._records.measures import HistoryFunction, Measure, measure_of
from epoch._records.outcomes import Missing, checked_missing, explained
from epoch._records.record import Record
from epoch._runner.execution import Runner
from epoch._runner.plan import Plan
from epoch._statistics.estimates import checked_confidence

#: New runs start at this replicate, so that they share no draws with a fit or with made-up data.
_FIRST = 100_000_000


def validate(
    source: Calibration | Model | Source,
    parameters: Mapping[str, Any] | None = None,
    *,
    moments: HistoryFunction | str | None = None,
    data: Data | None = None,
    model: Model | str | None = None,
    match: Iterable[str] | None = None,
    time: str | None = None,
    unit: str | None = None,
    where: Where | None = None,
    dates: Dates | None = None,
    window: float | None = None,
    burn_in: int | None = None,
    during: Window | None = None,
    outputs: Iterable[str] | None = None,
    replicates: int | None = None,
    confidence: float = 0.95,
    seed: int | None = None,
    threads: int | None = None,
    shocks: Iterable[Shock] = (),
    executor: Any = None,
    missing: Missing = "null",
    timeout: float | None = None,
) -> Validation:
    """Set the data's moments against the band in which the model's single runs have them.

    The arguments that are not listed are those of `calibrate`. For a fit, they are by default
    those that it was made with.

    Args:
        source: A fit or its path, whose model is run at the estimate; a result or its path, whose
            runs are read as they are; or a model.
        parameters: Values to change, unless the runs exist already.
        moments: A function of one history, as for `calibrate`. By default, each series' mean,
            standard deviation, skewness, kurtosis and first five autocorrelations.
        data: The observations. A fit that is still in memory knows its own.
        model: For a saved fit of your own model, that model. A saved fit holds no code.
        replicates: The number of new runs, by default 400.
        confidence: The share of runs that a band holds.

    Returns:
        A `Validation`, whose `moments` has each moment's `observed` value, the runs' `mean`, the
        band from `low` to `high`, and a two-sided `p`.

    Raises:
        InputError: If an option or the data are wrong, a result's runs are thinned or shorter than
            the data, or the function fails or returns NaN. The message then names the run.

    Example:
        >>> model = epoch.NelsonWinter(strategy="fixed", periods=20)
        >>> data, runs = (epoch.simulate(model, replicates=n, seed=n) for n in (1, 100))
        >>> def facts(history):
        ...     return {"lowest price": history["price"].min()}
        >>> epoch.validate(runs, data=data, moments=facts).moments["p"][0] > 0.05
        True
    """
    confidence, missing = checked_confidence(confidence), checked_missing(missing)
    measure = Measure(usual_moments) if moments is None else measure_of(moments)
    if measure is None:
        raise InputError(f"moments must be a function of one history, not {shown(moments)}.")
    own = subject(source, model, parameters, shocks)
    if (data := own.data if data is None else data) is None:
        raise InputError("give the data to validate against, with data= or --data.")
    given: dict[str, Any] = {"time": time, "unit": unit, "where": where, "dates": dates}
    given |= {"window": window, "burn_in": burn_in, "during": during, "outputs": outputs}
    found = _matched(own, data, match, measure, given, offered=moments is not None and not match)
    target = cast(MeasuredTarget, found.target)
    if own.record is not None:
        new: dict[str, Any] = {"parameters": parameters, "replicates": replicates, "seed": seed}
        new |= {"shocks": shocks or None, "executor": executor, "timeout": timeout}
        if unused := [name for name, value in new.items() if value not in (None, {})]:
            raise InputError(f"a result's runs exist already, so {listed(unused)} cannot be given.")
        experiment, runs = own.record.experiment, _stored_runs(own.record, found, target, missing)
    else:
        with Runner(threads, executor, timeout=timeout) as runner:
            plan = Plan(_experiment(own, found, replicates, seed))
            experiment = plan.experiment
            runs = RunMoments(target, experiment.replicates, _FIRST, missing)
            runner.compute(plan, lambda batch: runs.add(batch.record()))
    table, notes = _table(target, runs, own, confidence, missing)
    facts = provenance(experiment, fitted=bool(own.fit), confidence=confidence, missing=missing)
    validation = Validation(table, (*notes, *found.notes), found.facts(facts))
    warn(validation.notes)
    return validation


def _matched(
    own: Subject,
    data: Data,
    match: Iterable[str] | None,
    measure: Measure,
    given: Mapping[str, Any],
    *,
    offered: bool,
) -> matching.Matched:
    options = own.options()
    if given["burn_in"] is not None or given["during"] is not None:
        options |= {"burn_in": None, "during": None}
    elif own.record and own.record.during:
        options["burn_in"] = max(0, own.record.during[0] - own.model._periods().start)
    if own.record and (derived := own.record.experiment.recording.derived):
        options["outputs"] = [f"{name}={text}" for name, text in derived]
    options |= {name: value for name, value in given.items() if value is not None}
    if match is None and own.fit:
        # A function gets each output in one way only.
        texts = {text.partition("=")[0].partition(":")[0]: text for text in own.fit["match"][::-1]}
        match = [t for n, t in reversed(texts.items()) if t != n or not offered] or None
    time, unit, where, dates = map(options.get, ("time", "unit", "where", "dates"))
    window, burn_in = options.get("window", 0), options.get("burn_in")
    layout = Layout(time, unit, checked_where(where), dates, window, burn_in, floating=True)
    during, outputs = checked_window(options.get("during")), options.get("outputs", ())
    found = matching.matched(
        data, own.model, match, measure, layout, during=during, outputs=outputs, offered=offered
    )
    series, undated = found.target.series, own.fit and own.fit.get("time") is None
    if all(one.periods is None or (undated and len(one.periods) == 1) for one in series):
        raise InputError("validation is of series, and these data have one value for each unit.")
    return found


def _stored_runs(
    record: Record, found: matching.Matched, target: MeasuredTarget, missing: Missing
) -> RunMoments:
    record, experiment = record.deriving(found.derived), record.experiment
    if experiment.recording.thinned:
        raise InputError("moments need every period, and these runs were thinned.")
    if absent := [one.output for one in target.series if one.output not in record.outputs]:
        raise InputError(f"these runs did not record {listed(absent)}.")
    last = found.last_period or 0
    matching.require_lasting(max(record.periods, key=len), last)
    if record.during and record.during[1] is not None and found.layout.burn_in is not None:
        matching.require_lasting(range(record.during[1] + 1), last)
    runs = RunMoments(target, experiment.replicates, experiment.first_replicate, missing)
    runs.add(record)
    return runs


def _experiment(
    own: Subject, found: matching.Matched, replicates: int | None, seed: int | None
) -> Experiment:
    model = own.model
    if found.last_period is not None:
        # A fit keeps the length that it had, on which its runs may depend.
        fitted = [model._periods().stop - 1] * bool(own.fit)
        ends = (found.last_period, *fitted, *(shock.period for shock in own.shocks))
        model = matching.lasting(model, max(ends))
    count = max(400, 4 * len(found.target.by_unit)) if replicates is None else replicates
    count = 1 if is_exact(model) else whole_number("replicates", count, 2, 1_000_000)
    recording = replace(lean_recording(model, found.outputs, "last", None)[0], every=1)
    seed = checked_seed(own.fit.get("seed") if seed is None else seed)
    count = found.target.in_turns(count)
    return Experiment(model, count, seed, recording, own.shocks, first_replicate=_FIRST)


def _table(
    target: MeasuredTarget, runs: RunMoments, own: Subject, confidence: float, missing: Missing
) -> tuple[pl.DataFrame, list[str]]:
    rows, units = runs.moments[~np.isnan(runs.moments).any(axis=1)], len(target.by_unit)
    figures, lack = np.full((4, len(target.observed)), np.nan), runs.lack
    notes = explained([("the moments", lack)], missing)
    notes += [f"The first: {runs.fault[1].rstrip('.')}."] if runs.fault else []
    if len(rows) and not lack.withholds(missing):
        figures[0] = rows.mean(axis=0)
        if is_exact(own.model):
            notes.append("The model is deterministic, so its moments have no band and no p.")
        else:
            figures[1:3], like = bands.band(rows, units, confidence), bands.as_data(rows, units)
            # The data count as one more run, so that p is never 0.
            beyond = np.minimum((like <= target.observed).sum(0), (like >= target.observed).sum(0))
            figures[3] = np.minimum(2 * (beyond + 1) / (len(like) + 1), 1)
            if len(rows) < (fewest := bands.fewest_runs(confidence)):
                figures[3] *= 1 if units == 1 else np.nan
                notes.append(f"There are no bands: they need {fewest:,} runs, not {len(rows):,}.")
    names = target.measure.labels
    matched = _were_matched(names, target.observed.tolist(), own.matched)
    if any(matched):
        notes.append(
            f"The fit matched {listed(n for n, was in zip(names, matched, strict=True) if was)}, "
            "so agreement there is no evidence for the model."
        )
    labels = [lack.label(missing)] * len(names)
    columns = dict(zip(MOMENTS, [names, target.observed, *figures, matched, labels], strict=True))
    return pl.DataFrame(columns, MOMENTS, nan_to_null=True), notes


def _were_matched(names: list[str], values: list[float], fit: pl.DataFrame | None) -> list[bool]:
    """A moment is known by its value in the data, whatever it is called. Counts agree by chance."""
    if fit is None:
        return [False] * len(names)
    seen, called = fit["observed"].to_numpy(), fit["moment"].to_numpy()
    return [
        bool((np.isclose(seen, value, 1e-10, 0) & ((called == name) | (value % 1 != 0))).any())
        for name, value in zip(names, values, strict=True)
    ]
