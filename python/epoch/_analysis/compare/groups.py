"""From results to the named scenarios of a comparison, and the pairs of them to compare."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from epoch._analysis.findings import opened
from epoch._analysis.parameters import parameter_table
from epoch._api.result import Result
from epoch._backends.chance import is_exact
from epoch._base.discretion import own_name, public_value
from epoch._base.errors import InputError, shown, unknown
from epoch._experiment.names import assignments, plain_parameters, scenario_names, value_text
from epoch._model.base import Model
from epoch._records.record import Record
from epoch._statistics.estimates import Limits

MAX_SCENARIOS = 1_000
MAX_PAIRS = 2_000


@dataclass(frozen=True)
class Contender:
    """The runs of one result, or of one point of a sweep."""

    result: Record
    #: Its rows of `result.runs`.
    rows: slice
    #: What sets it apart from the scenarios that it is compared with.
    name: str
    #: The swept values that it shares with them.
    setting: str

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.name, self.setting))) or self.result.model.name

    @property
    def runs(self) -> pl.DataFrame:
        return self.result.runs[self.rows]

    @cached_property
    def model(self) -> Model:
        return self.result.experiment.model_at(self.runs["point"][0] if self.result.swept else 0)

    @cached_property
    def exact(self) -> bool:
        return is_exact(self.result.model, self.model)

    def limits(self, output: str) -> Limits:
        return self.result.limits(self.model, output)


def gather(named: Sequence[tuple[str, Record]], by: str | Iterable[str] | None) -> list[Contender]:
    results = [result for _, result in named]
    if by is None:
        by = results[0].swept if len(results) == 1 else ()
    if not isinstance(by, Iterable):
        raise InputError(f"by must name a swept parameter, not {shown(by)}.")
    by = [by] if isinstance(by, str) else list(by)
    scenarios = [scenario for name, result in named for scenario in _points(name, result, by)]
    counts, seen = Counter(scenario.label for scenario in scenarios), Counter[str]()
    for position, scenario in enumerate(scenarios):
        if counts[scenario.label] > 1:
            seen[scenario.label] += 1
            name = f"{scenario.name} #{seen[scenario.label]}".strip()
            scenarios[position] = replace(scenario, name=name)
    return scenarios


def parameters(scenarios: Sequence[Contender]) -> pl.DataFrame:
    """A row for each scenario, with the parameters that were swept or in which results differ."""
    results = dict.fromkeys(scenario.result for scenario in scenarios)
    fixed = {result: plain_parameters(result.model) for result in results}
    known = dict.fromkeys(name for values in fixed.values() for name in values)
    first, *others = fixed.values()
    differing = [name for name in known if any(o.get(name) != first.get(name) for o in others)]
    names = dict.fromkeys([*(name for result in results for name in result.swept), *differing])
    rows = []
    for scenario in scenarios:
        values, points = fixed[scenario.result], scenario.result.experiment.points
        if points is not None:
            places = points.positions(scenario.runs["point"][0])
            swept = {name: points.stored[name][place] for name, place in places.items()}
            # A sweep may change other parameters with those that it sweeps.
            shared = plain_parameters(scenario.model) if differing else values
            values = shared | swept
        rows.append({name: values.get(name) for name in names})
    return parameter_table(rows)


def pairs(scenarios: Sequence[Contender], baseline: object) -> list[tuple[int, int]]:
    """The positions of each scenario and of the one that it is measured against."""
    settings = defaultdict(list)
    for position, scenario in enumerate(scenarios):
        settings[scenario.setting].append(position)
    if baseline is None:
        found = [(b, a) for group in settings.values() for a, b in combinations(group, 2)]
    else:
        name = _baseline_name(baseline, [scenario.name for scenario in scenarios])
        found = [
            (other, base)
            for group in settings.values()
            for base in group
            if scenarios[base].name == name
            for other in group
            if other != base
        ]
    if len(scenarios) > 1 and not found:
        raise InputError(
            "there is nothing to compare: no two scenarios agree on the other swept parameters. "
            "Sweep over a grid, or give one sweep without `by` to compare all its points."
        )
    if len(found) > MAX_PAIRS:
        raise InputError(
            f"this makes {len(found):,} pairs of scenarios, and the limit is {MAX_PAIRS:,}. "
            "Name a baseline, or the parameter to compare by."
        )
    return found


def _baseline_name(baseline: object, names: list[str]) -> str:
    """The scenario that a user means by its name, by its value alone, or by its path."""
    for text in (value_text(baseline), value_text(public_value(baseline))):
        if text in names:
            return text
        if len(matches := {name for name in names if name.partition("=")[2] == text}) == 1:
            return matches.pop()
    for text in (
        public_value(os.path.abspath(value_text(baseline))),
        own_name(value_text(baseline)),
    ):
        if text in names:
            return str(text)
    raise unknown("baseline", value_text(baseline), dict.fromkeys(names))


def named_records(sources: Sequence[Any]) -> list[tuple[str, Record]]:
    named = _named(sources)
    # A user's model may well be a variant of another.
    models = dict.fromkeys(r.model.name for _, r in named if not r.model._is_users())
    if len(models) > 1:
        raise InputError(f"results of different models cannot be compared: {', '.join(models)}.")
    return named


def _named(sources: Sequence[Any]) -> list[tuple[str, Record]]:
    if len(sources) == 1 and isinstance(sources[0], list | tuple):
        sources = sources[0]
    if not sources or sources[0] == {}:
        raise InputError("give the results to compare, or one sweep.")
    if len(sources) == 1 and isinstance(sources[0], Mapping):
        return [(value_text(name), opened(source)) for name, source in sources[0].items()]
    results = [opened(source) for source in sources]
    if len(results) == 1:
        return [("", results[0])]
    names = scenario_names([result.experiment for result in results])
    return [
        (name if isinstance(source, Result) else _path_name(source, sources), result)
        for source, name, result in zip(sources, names, results, strict=True)
    ]


def _path_name(path: Any, sources: Sequence[Any]) -> str:
    """Its own name, with a digest if another path ends alike."""
    others = {os.path.abspath(s) for s in sources if not isinstance(s, Result)}
    alike = sum(own_name(other) == own_name(path) for other in others) > 1
    return str(public_value(os.path.abspath(path))) if alike else own_name(path)


def _points(name: str, result: Record, by: list[str]) -> list[Contender]:
    runs = result.labelled(result.runs)
    for parameter in by:
        if not result.swept:
            raise InputError(f"by={shown(parameter)} needs a sweep, and this result is not one.")
        if parameter not in result.swept:
            raise unknown("swept parameter", parameter, result.swept)
    if runs.is_empty():
        raise InputError(f"{name or 'the result'} has no finished run.")
    if not result.swept:
        return [Contender(result, slice(0, len(runs)), name, "")]
    starts = np.flatnonzero(np.diff(runs["point"].to_numpy(), prepend=-1)).tolist()
    if len(starts) > MAX_SCENARIOS:
        raise InputError(
            f"the sweep has {len(starts):,} points, and a comparison takes at most "
            f"{MAX_SCENARIOS:,}. `result.summary()` describes any number."
        )
    found = []
    for start, end in zip(starts, [*starts[1:], len(runs)], strict=True):
        row = runs.row(start, named=True)
        own = assignments({key: row[key] for key in by}, bare=True)
        shared = assignments({key: row[key] for key in sorted(result.swept) if key not in by})
        found.append(
            Contender(result, slice(start, end), ", ".join(filter(None, (name, own))), shared)
        )
    return found
