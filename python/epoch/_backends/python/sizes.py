"""How much a run of a model class holds at each point of a sweep, and after each shock."""

from collections.abc import Callable, Mapping
from typing import Any

from epoch._backends.python.probe import CALLER, Probe, Size
from epoch._backends.python.state import bound_for, bytes_of, is_population
from epoch._model.backend import Scenario
from epoch._model.base import Model, look_up
from epoch._model.fields import declared

#: Points that lie among those already measured are measured too, while each takes less than this.
_QUICK_SECONDS, _MOST_POINTS = 0.02, 24


def size_of(values: Mapping[str, Any]) -> Size:
    held = sum(map(bytes_of, values.values()))
    populations = {name: len(one) for name, one in values.items() if is_population(name, one)}
    return Size(held, max(map(len, bound_for("agents", values).values()), default=0), populations)


def key_of(*stages: Model) -> frozenset[tuple[str, Any]]:
    """The values that may set a size: whole numbers, flags, text and the lengths of lists."""
    return frozenset(
        (name, value if isinstance(value, int | str) else len(value))
        for model in stages
        for name in declared(type(model))
        if isinstance(value := look_up(model, name), int | str | list | tuple | dict)
        and name != "periods"
    )


def sized(scenario: Scenario[Model], probe: Probe, measure: Callable[..., Size | str]) -> Size:
    """Measured, or else the largest of points that lie on both sides of this one."""
    stages = [scenario.model, *(model for _, model in scenario.shocks)]
    sizes, key = probe.sizes, key_of(*stages)
    quick = len(sizes) < _MOST_POINTS and probe.seconds < _QUICK_SECONDS * probe.periods
    if key not in sizes and (quick or not _is_among(key, sizes)):
        found = CALLER.get()(measure, stages[0], 0, stages[1:], scenario.origin or stages[0], probe)
        # A point that fails at once holds nothing.
        sizes[key] = Size(0, 0) if isinstance(found, str) else found
    return sizes.get(key) or largest(*sizes.values())


def largest(*sizes: Size) -> Size:
    counts = sorted(pair for size in sizes for pair in size.populations.items())
    held, agents = max(size.held_bytes for size in sizes), max(size.agents for size in sizes)
    return Size(held, agents, dict(counts))


def _is_among(key: frozenset[tuple[str, Any]], measured: Mapping[Any, Size]) -> bool:
    seen = frozenset().union(*measured)
    for name, value in key - seen:
        others = [other for known, other in seen if known == name and isinstance(other, int)]
        if not (others and isinstance(value, int) and min(others) < value < max(others)):
            return False
    return bool(measured)
