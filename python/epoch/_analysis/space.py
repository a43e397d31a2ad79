"""The parameters that an analysis varies, as a unit cube around a model."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._analysis.findings import Source, opened
from epoch._api.result import Result
from epoch._backends.registry import names, resolve
from epoch._base.errors import InputError, shown
from epoch._experiment.experiment import Experiment, Shock, checked_shocks, footprint, probed_at
from epoch._experiment.points import Points
from epoch._experiment.sampling import Ranges as Ranges
from epoch._experiment.sampling import checked_range, dotted
from epoch._model.backend import Recording, Scenario
from epoch._model.base import Model, flatten, look_up, unknown_parameter
from epoch._model.fields import declared
from epoch._model.naming import names_code
from epoch._records.record import Record

Array: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Range:
    #: A parameter's dotted name. `hazard_levels.0` is the first entry of that list.
    name: str
    low: float
    high: float
    log: bool
    #: The gap between the values of a whole-number parameter, and 0 for any other.
    step: int

    def value(self, share: float) -> float:
        """The value at a share of the way. Each whole number has a stretch of its own."""
        if not self.step and share in (0, 1):
            return self.high if share else self.low
        low, high = self._ends()
        value = low + float(share) * (high - low)
        value = math.exp(value) if self.log else value
        if self.step:
            value = self.low + self.step * math.floor((value - self.low) / self.step)
        value = min(max(value, self.low), self.high)
        return int(value) if self.step else value

    def snapped(self, share: float) -> float:
        """The middle of the stretch that `share` lies in."""
        if not self.step:
            return share
        low, high = self._ends()
        middle = self.value(share) + self.step / 2
        return ((math.log(middle) if self.log else middle) - low) / (high - low)

    def stretch(self, share: float) -> float:
        """How fast the value changes with the share."""
        low, high = self._ends()
        return (high - low) * (self.value(share) if self.log else 1)

    def _ends(self) -> tuple[float, float]:
        ends = self.low, self.high + self.step
        return (math.log(ends[0]), math.log(ends[1])) if self.log else ends


@dataclass(frozen=True)
class Space:
    model: Model
    shocks: tuple[Shock, ...]
    ranges: tuple[Range, ...]

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in self.ranges]

    def values(self, point: Iterable[float]) -> dict[str, float]:
        return {r.name: r.value(share) for r, share in zip(self.ranges, point, strict=True)}

    def snapped(self, points: Array) -> Array:
        return np.array([list(map(Range.snapped, self.ranges, point)) for point in points])

    def changes(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Values as `Model.replace` takes them, with each list whole."""
        changes: dict[str, Any] = {}
        for name, value in values.items():
            if name in declared(type(self.model)):
                changes[name] = value
            else:
                owner, _, position = name.rpartition(".")
                changes.setdefault(owner, list(look_up(self.model, owner)))[int(position)] = value
        return changes

    def points(self, rows: Iterable[Mapping[str, float]]) -> Points:
        changes = list(map(self.changes, rows))
        return Points({name: [row[name] for row in changes] for name in changes[0]}, crossed=False)

    def scenario(self, values: Mapping[str, float]) -> Scenario[Model]:
        model = self.model.replace(self.changes(values))
        return Experiment(model, 1, 0, Recording(), self.shocks).scenario(0)

    def accepts(self, values: Mapping[str, float]) -> bool:
        try:
            self.scenario(values)
        except InputError:
            return False
        return True


def saved(model: Model | Source) -> Record | None:
    """The result that stands in a model's place, if one does."""
    if isinstance(model, str) and (
        model in names() or names_code(model) or not os.path.lexists(model)
    ):
        return None
    return opened(model) if isinstance(model, Result | str | os.PathLike) else None


def checked_space(
    model: Model | Source,
    parameters: Mapping[str, Any] | None,
    ranges: Ranges | None,
    shocks: Iterable[Shock],
    most: int,
) -> Space:
    """`ranges` around a model, or around the parameters and shocks of a result."""
    if (result := saved(model)) is not None:
        if result.swept:
            raise InputError(
                "a sweep has many sets of parameters. Start from a model or one result."
            )
        model, shocks = result.model, shocks or result.experiment.shocks
    model = resolve(model, parameters)
    if not isinstance(ranges, Mapping) or not ranges:
        raise InputError(
            "give each parameter's lowest and highest value, as in --range demand=2000:4000 or "
            f"ranges={{'demand': (2000, 4000)}}{f', not {shown(ranges)}' if ranges else ''}."
        )
    given = dict(dotted(ranges))
    if len(given) > most:
        raise InputError(f"at most {most} parameters can have a range, not {len(given):,}.")
    for name, _ in flatten(type(model), parameters or {}):
        if name in given:
            raise InputError(f"{name} has both a fixed value and a range. Give it once.")
    space = Space(
        model, checked_shocks(model, shocks), tuple(_range(model, *r) for r in given.items())
    )
    space = replace(space, ranges=tuple(_tried(space, entry) for entry in space.ranges))
    inside = (space.changes(space.values([share] * len(given))) for share in (0.5, 0.25, 0.75))
    footprint(model := probed_at(model, inside), Recording())
    return replace(space, model=model)


def _range(model: Model, name: str, ends: Any) -> Range:
    low, high, *scale = checked_range(name, ends)
    whole = _is_whole(model, name)
    model._check_range(name, ends[:2])
    if whole and not (low.is_integer() and high.is_integer()):
        raise InputError(f"{name} is a whole number, so its range cannot be {low:g} to {high:g}.")
    return Range(name, low, high, bool(scale), int(whole))


def _is_whole(model: Model, name: str) -> bool:
    known = declared(type(model))
    owner, _, position = name.rpartition(".")
    if name not in known and owner in known and isinstance(entries := look_up(model, owner), tuple):
        if position not in map(str, range(len(entries))):
            raise InputError(f"the entries of {owner} are {owner}.0 to {owner}.{len(entries) - 1}.")
        if type(entry := entries[int(position)]) in (int, float):
            return isinstance(entry, int)
    elif name not in known:
        raise unknown_parameter(type(model), name)
    elif known[name].types & {int, float}:
        return float not in known[name].types
    elif isinstance(look_up(model, name), tuple):
        raise InputError(f"{name} is a list. Give a range to one entry, such as {name}.0.")
    raise InputError(f"{name} is not a number, so it has no range. `compare` takes any values.")


def _tried(space: Space, entry: Range) -> Range:
    """Refuse an end that the model does not take, and notice if it takes even numbers only."""
    middle = space.values([0.5] * len(space.ranges))
    for end in (entry.value(0), entry.value(1)):
        try:
            space.scenario({entry.name: end})
        except InputError as error:
            # The end may suit the other ranges, though not those parameters' fixed values.
            if not space.accepts(middle | {entry.name: end}):
                raise InputError(
                    f"the range of {entry.name} cannot reach {end:g}: {error}"
                ) from None
    low = int(entry.low)
    if entry.step and [space.accepts({entry.name: low + n}) for n in (1, 2)] == [False, True]:
        return replace(entry, step=2)
    return entry


def assignments(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
