"""What a run in plain Python starts from, whatever ran before it and wherever it runs."""

import copy
import pickle
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from epoch._model.fields import Parameters

P = TypeVar("P", bound=Parameters)

#: Whoever holds it may seed the generators that all threads share.
_SHARED = threading.RLock()
_IMMUTABLE = {int, float, bool, str, type(None)}


class World:
    """NumPy's error state, and the generators behind `np.random` and `random`."""

    def __init__(self, owns_generators: bool) -> None:
        self._owns, self._errors = owns_generators, np.geterr()

    def reset(self, seed: int, replicate: int) -> None:
        np.seterr(**self._errors)
        if self._owns:
            # Both are Mersenne Twisters, and would draw the same numbers from the same words.
            np.random.seed([seed % 2**32, seed >> 32, replicate, 1])  # noqa: NPY002
            random.seed(seed | replicate << 64 | 2 << 96)

    def generators(self) -> Any:
        return (np.random.get_state(legacy=False), random.getstate()) if self._owns else None  # noqa: NPY002

    def restore(self, generators: Any) -> None:
        np.seterr(**self._errors)
        if self._owns and generators:
            np.random.set_state(generators[0])  # noqa: NPY002
            random.setstate(generators[1])

    def has_drawn_since(self, generators: Any) -> bool:
        return pickle.dumps(generators) != pickle.dumps(self.generators())


@contextmanager
def borrowed(draws_shared: bool) -> Iterator[World]:
    """The caller's world is put back afterwards.

    Only a model that is known to draw from the shared generators waits for another thread's.
    """
    with ExitStack() as stack:
        if owns := _SHARED.acquire(blocking=draws_shared):
            stack.callback(_SHARED.release)
            # A sum that is split among threads has other last bits on another number of cores.
            stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        world = World(owns)
        stack.callback(world.restore, world.generators())
        yield world


@lru_cache(1)
def _thread_pools(_modules: int) -> Any:
    """Searching for them takes milliseconds, and only an import brings a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def own_copy(parameters: P) -> P:
    """Whatever a run does to the lists and tables in this copy, the next run does not see."""
    copied = copy.copy(parameters)
    for held in (vars(copied), copied.__pydantic_private__ or {}):
        held.update({name: _fresh(value) for name, value in held.items()})
    return copied


def _fresh(value: Any) -> Any:
    if type(value) in _IMMUTABLE or callable(value):
        return value
    if type(value) in (list, tuple) and _IMMUTABLE.issuperset(map(type, value)):
        return value[:]
    try:
        return copy.deepcopy(value)
    except TypeError:
        # Such as an open file.
        return value


def become(parameters: P, other: P) -> None:
    """Change a run's own copy in place, so that agents who have kept it see a shock too."""
    other = own_copy(other)
    vars(parameters).clear()
    vars(parameters).update(vars(other))
    object.__setattr__(parameters, "__pydantic_private__", other.__pydantic_private__)
