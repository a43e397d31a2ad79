"""A run of a model class in plain Python."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np

from epoch._backends.python import world
from epoch._backends.python.outputs import FLAGS, described, is_number
from epoch._backends.python.populations import Population, require_own_memory
from epoch._backends.python.state import bound_for, is_population, is_public
from epoch._backends.python.stores import new_stores, settle
from epoch._backends.python.user_errors import UserError
from epoch._base.errors import shown
from epoch._model.agents import populations_of
from epoch._model.backend import Table

Recorder = Callable[[dict[str, Any], int, list[Any]], bool]


class State:
    """What `start` and `step` keep a run's values on."""

    period: int

    def __repr__(self) -> str:
        return f"State({', '.join(f'{name}={shown(value)}' for name, value in vars(self).items())})"


class _StateWithPopulations(State):
    def __setattr__(self, name: str, value: Any) -> None:
        values = vars(self)
        if is_population(name, values.get(name)):
            raise UserError(f"state.{name} is a population, which changes by add and remove only")
        if isinstance(value, np.ndarray) and value.base is not None:
            stores = (one._store for key, one in values.items() if is_population(key, one))
            require_own_memory(name, value, stores)
        values[name] = value


def bits(seed: int, replicate: int) -> np.random.PCG64:
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def generator(seed: int, replicate: int) -> np.random.Generator:
    return np.random.Generator(bits(seed, replicate))


class PlainRun:
    def __init__(
        self,
        model: Any,
        series: Table | None,
        rng: np.random.Generator,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        """`model` is the run's own copy. With `values`, it goes on from that state."""
        self.model, self._series, self._rng = model, series, rng
        kinds = populations_of(type(model))
        self._state = _StateWithPopulations() if kinds else State()
        #: The rows of the last call of `advance`, also if it raised.
        self.rows = np.zeros((0, 0))
        empty = {name: Population(store) for name, store in new_stores(kinds).items()}
        vars(self._state).update(values or {"period": 0, **empty})
        self._stores = [getattr(self._state, name)._store for name in kinds]
        if values is None and (returned := model.start(self._state, rng)) is not None:
            raise UserError(
                f"start must set values on state and return nothing, not {shown(returned)}"
            )
        settle(self._stores)

    def change(self, model: Any) -> None:
        world.become(self.model, model)

    def values(self) -> dict[str, Any]:
        return vars(self._state)

    def try_step(self, period: int) -> object:
        """One more period, of which nothing is recorded."""
        self._state.period = period
        word = self.model.step(self._state, self._rng)
        settle(self._stores)
        return word

    def advance(self, first: int, count: int) -> object:
        """Run `count` periods, or until `step` returns something, which is passed on."""
        assert self._series is not None
        state, rng, step, values = self._state, self._rng, self.model.step, vars(self._state)
        names, cells, done = tuple(self._series.columns), list[Any](), 0
        gaps = tuple(name for name in names if self._series.columns[name].missing)
        record = _recorder(names, gaps, ())
        try:
            for period in range(first, first + count):
                values["period"] = period
                word = step(state, rng)
                if self._stores:
                    settle(self._stores)
                if not record(values, period, cells):
                    self._check(period)
                    cells += [float(values[name]) for name in names]
                    fields: Any = tuple((name, type(value)) for name, value in values.items())
                    record = _recorder(names, gaps, fields)
                done += 1
                if word is not None:
                    return word
            return None
        finally:
            self.rows = np.array(cells[: done * len(names)], np.float64).reshape(done, len(names))

    def _check(self, period: int) -> None:
        assert self._series is not None
        values, columns = vars(self._state), self._series.columns
        if type(values.get("period")) is not int or values["period"] != period:
            raise UserError("state.period is set by epoch, and the model has changed it")
        for name, column in columns.items():
            if name not in values:
                raise UserError(f"state.{name} is missing, though other runs or periods have it")
            value, was = values[name], "a flag" if column.kind == "flag" else "a number"
            if not is_number(value) or (column.kind == "flag" and not isinstance(value, FLAGS)):
                raise UserError(f"state.{name} changes its type, from {was} to {described(value)}")
            require_finite(f"state.{name}", value, column.missing)
        for name in bound_for("series", values):
            if name not in columns:
                raise UserError(
                    f"the output state.{name} appears late, or only in some runs. Give it a number "
                    f"in start, or call it state._{name} to leave it out"
                )


def require_finite(name: str, value: Any, may_be_nan: bool = False) -> None:
    if not (math.isfinite(value) or (may_be_nan and math.isnan(value))):
        raise UserError(
            f"{name} is {float(value)}, not a finite number".replace("is nan", "is NaN")
        )


@lru_cache(256)
def _recorder(
    outputs: tuple[str, ...], gaps: tuple[str, ...], fields: tuple[tuple[str, type], ...]
) -> Recorder:
    """A function that records a period, if `state` has these fields and finite outputs.

    Those in `gaps` may be NaN. It is written out, as loops over the fields would add a quarter to
    the time of a small model.
    """
    types = dict(fields)
    if not fields or any(issubclass(types[name], np.ndarray) for name in outputs):
        return lambda *_: False
    place = {name: i for i, name in enumerate(types)}
    tests = [
        f"len(values) == {len(fields)} and values.get('period') is period",
        *(
            f"type(v{i} := values.get({name!r})) is t{i}"
            for name, i in place.items()
            if is_public(name)
        ),
        *(f"{'not isinf' if name in gaps else 'isfinite'}(v{place[name]})" for name in outputs),
        f"not cells.extend(({''.join(f'v{place[name]}, ' for name in outputs)}))",
    ]
    known = {f"t{place[name]}": kind for name, kind in fields} | {
        "isfinite": math.isfinite,
        "isinf": math.isinf,
    }
    return cast(Recorder, eval(f"lambda values, period, cells: {' and '.join(tests)}", known))
