"""A compiled run's `state` in Python, for a copy of the run or to go on without Numba."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np

from epoch._backends.python.state import StateSchema
from epoch._base import pickling
from epoch._core import HeldLearners
from epoch.learning import XCS, GeneticAlgorithm


def exported(fields: Iterable[Any]) -> tuple[Any, ...]:
    """What a kernel's `export` gave, with one object for fields that share an array or a list."""
    first: dict[object, Any] = {}

    def shared(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            place = value.__array_interface__["data"], value.shape, value.strides, value.dtype
            return first.setdefault(place, value)
        # A list comes after its address.
        return first.setdefault(*value) if isinstance(value, tuple) else value

    return tuple(map(shared, fields))


def with_learners(
    values: Mapping[str, Any], schema: StateSchema, held: HeldLearners
) -> dict[str, Any]:
    """The same values, with a copy of each learner in place of its handle."""

    @cache
    def learner(handle: int) -> GeneticAlgorithm | XCS:
        is_genetic, state = held.learner(handle)
        copy = GeneticAlgorithm.__new__(GeneticAlgorithm) if is_genetic else XCS.__new__(XCS)
        copy.__setstate__(({}, pickling.sealed(state)))
        return copy

    found, lists = dict(values), dict[int, list[Any]]()
    for name, field in schema.items():
        if field.form == "learner" and name in values:
            found[name] = learner(values[name])
        elif field.form == "learners" and name in values:
            found[name] = lists.setdefault(id(values[name]), list(map(learner, values[name])))
        elif field.form == "population":
            store = values[name]._store
            for column, handles in store.values().items():
                if store.fields[column].kind == "learner":
                    handles[:] = [learner(handle) if handle else None for handle in handles]
    return found
