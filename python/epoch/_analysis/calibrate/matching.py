"""From a user's data and choice of moments to what the runs are measured against."""

import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np

from epoch._analysis.calibrate.layout import Layout
from epoch._analysis.calibrate.measured import MeasuredTarget
from epoch._analysis.calibrate.missing_data import without_idle_units
from epoch._analysis.calibrate.moments import Moment, Series, Target, gaps_allowed
from epoch._analysis.calibrate.observations import Data, read_series
from epoch._analysis.findings import opened
from epoch._api.result import Result
from epoch._base.discretion import public_text
from epoch._base.errors import InputError, shown, unknown
from epoch._base.fingerprint import fingerprint
from epoch._experiment.public import file_facts
from epoch._files.text import checked_path
from epoch._model.backend import Window
from epoch._model.base import Model
from epoch._model.derived import definitions
from epoch._records.measures import History, Measure, measure_of

#: The names of some moments, or the function that gives them.
Moments: TypeAlias = tuple[Moment, ...] | Measure


class Matched(NamedTuple):
    target: Target
    #: As it was found in the data.
    layout: Layout
    #: The expression of each derived output.
    derived: dict[str, str]
    source: Data
    #: On what the data leave out.
    notes: list[str]

    @property
    def outputs(self) -> list[str]:
        """Those that runs must record, as a user writes them."""
        names = (series.output for series in self.target.series)
        return [f"{n}={self.derived[n]}" if n in self.derived else n for n in names]

    @property
    def last_period(self) -> int | None:
        """The one that runs must reach, if their length follows the data."""
        ends = [int(one.periods[-1]) for one in self.target.series if one.periods is not None]
        return max(ends) if ends and self.layout.floating else None

    def facts(self, runs: dict[str, Any]) -> dict[str, Any]:
        """The provenance of some `runs`, with that of the data and the moments."""
        source, measure, facts = self.source, self.target.measure, dict(runs)
        if isinstance(source, str | os.PathLike):
            facts["files"] = facts.get("files", {}) | file_facts(checked_path(source))
            facts["data"] = os.fsdecode(source)
        else:
            facts["data"] = source.provenance if isinstance(source, Result) else None
        if measure:
            facts["code"] = facts.get("code", {}) | {"moments": fingerprint(measure.function)}
        return facts | {
            "match": [series.name for series in self.target.series],
            "function": measure and measure.name,
            **{name: value for name, value in vars(self.layout).items() if name != "floating"},
            "units": len(self.target.by_unit),
            "outputs": [f"{name}={text}" for name, text in self.derived.items()],
        }


def checked_moments(moments: object) -> Moments:
    names = list(moments) if isinstance(moments, list | tuple) else [moments]
    if not names or not all(isinstance(name, str) or callable(name) for name in names):
        raise InputError(
            f"moments must be a function or a list such as ['mean', 'sd'], not {shown(moments)}."
        )
    if measure := next(filter(None, map(measure_of, names)), None):
        if len(names) > 1:
            raise InputError("moments takes names or one function. Let that return them all.")
        return measure
    for name in names:
        if name not in get_args(Moment):
            error = unknown("moment", name, get_args(Moment))
            raise InputError(f"{error} For any other, give a function of one history.")
    return tuple(name for name in get_args(Moment) if name in names)


def matched(
    data: Data,
    model: Model,
    match: Iterable[str] | None,
    moments: Moments,
    layout: Layout,
    *,
    during: Window | None,
    outputs: Iterable[str],
    offered: bool,
) -> Matched:
    """With `offered`, a function may also read any column that is named as an output."""
    if during and layout.burn_in is not None:
        raise InputError("give burn_in or during, not both: each says which periods count.")
    given, derived = definitions(model, outputs)
    if plain := [name for name in given if name not in derived]:
        raise InputError(f"outputs takes NAME=EXPRESSION. To choose {shown(plain[0])}, use match.")
    notes: list[str] = []
    is_path = isinstance(data, str | os.PathLike)
    source = Result(opened(data)) if is_path and os.path.isdir(data) else data  # type: ignore[arg-type]
    kinds: tuple[Moment, ...] = ("path",) if isinstance(moments, Measure) else moments
    series, layout = read_series(
        source, model, match, kinds, layout, notes, during=during, derived=derived, offered=offered
    )
    if isinstance(moments, Measure):
        target: Target = MeasuredTarget(_read_by(moments, series) if offered else series, moments)
    else:
        target = Target(series)
    if not np.abs([target.observed, target.scale]).max() < 1e100:
        raise InputError("the data hold numbers beyond 1e100. Match their logarithms, with :log.")
    path = checked_path(source) if isinstance(source, str | os.PathLike) else None
    return Matched(target, layout, derived, source, [public_text(note, path) for note in notes])


def _read_by(measure: Measure, series: list[Series]) -> list[Series]:
    """Those that the function asks for, so that the others' dates and gaps do not matter."""
    longest = max(len(one.dates) for one in series)
    filled = {
        one.output: np.resize(one.observed[~np.isnan(one.observed)], longest) for one in series
    }
    history = History(filled, filled.__getitem__, np.arange(longest))
    with suppress(Exception), gaps_allowed():
        measure.function(history)
        return without_idle_units([one for one in series if one.output in history.read] or series)
    return series


def lasting(model: Model, last: int) -> Model:
    """The model with runs that end in this period, or later if it has no parameter for that."""
    count, more = dict(model).get("periods"), last + 1 - model._periods().stop
    if more and type(count) is int:
        model = model.replace(periods=count + more)
    require_lasting(model._periods(), last)
    return model


def require_lasting(periods: range, last: int) -> None:
    if last >= periods.stop:
        raise InputError(
            f"the data, with any burn-in, reach period {last:,}, and the runs end in period "
            f"{periods.stop - 1:,}. Make the runs longer, or the data or the burn-in shorter."
        )
