"""A run in plain Python that is stepped by hand, between whatever else its user does."""

import copy
import io
import pickle
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

from epoch._backends.python import world
from epoch._backends.python.outputs import numbers_of
from epoch._backends.python.plain import PlainRun, generator
from epoch._backends.python.probe import Probe
from epoch._backends.python.timeline import Timeline
from epoch._model.backend import Columns, Recording
from epoch._model.base import Model


class PlainStepper(Timeline):
    def __init__(self, model: Model, probe: Probe, seed: int, replicate: int) -> None:
        self._probe, self._seed, self._changes = probe, seed, list[tuple[int, Model]]()
        rng = generator(seed, replicate)
        begin = partial(PlainRun, world.own_copy(model), numbers_of(probe.tables), rng)
        with world.borrowed(probe.draws_shared) as shared:
            shared.reset(seed, replicate)
            super().__init__(begin, model, probe.tables, replicate, probe.stride)
            self._generators = shared.generators()

    def change(self, model: Model) -> None:
        self._changes.append((self.period, model))
        super().change(model)

    def advance(self, until: int, recording: Recording) -> tuple[Columns, BaseException | None]:
        with world.borrowed(self._probe.draws_shared) as shared:
            shared.restore(self._generators)
            try:
                return super().advance(until, recording)
            finally:
                self._generators = shared.generators()

    def __deepcopy__(self, memo: dict[int, Any]) -> "PlainStepper":
        """A closure or a generator on `state` cannot be copied, so such a run is made again."""
        try:
            return _copied(self)
        except Exception:
            again = PlainStepper(self._model, self._probe, self._seed, self.log.replicate)
            for period, model in self._changes:
                again.advance(period, Recording(every=None))
                again.change(model)
            again.advance(self.period, Recording(every=None))
            again.log = copy.deepcopy(self.log)
            return again


def _copied(stepper: PlainStepper) -> PlainStepper:
    """Unlike `deepcopy`, which would share a closure, this raises for one."""
    shared: list[object] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, thing: object) -> int | None:
            lasting = isinstance(thing, FunctionType) and "<locals>" not in thing.__qualname__
            if not (lasting or isinstance(thing, type | ModuleType) or thing is stepper._model):
                return None
            shared.append(thing)
            return len(shared) - 1

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return shared[place]

    Pickler(file := io.BytesIO()).dump(stepper)
    branch: PlainStepper = Unpickler(io.BytesIO(file.getvalue())).load()
    return branch
