"""A run of a model class that Numba has compiled."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from epoch import _core
from epoch._backends.python import world
from epoch._backends.python.compiler import cache
from epoch._backends.python.compiler.exported import exported, with_learners
from epoch._backends.python.compiler.reseeding import NO_RESEEDING
from epoch._backends.python.outputs import numbers_of
from epoch._backends.python.plain import PlainRun, generator, require_finite
from epoch._backends.python.probe import Probe
from epoch._backends.python.state import Field, StateSchema
from epoch._backends.python.user_errors import START
from epoch._base import machine, pickling
from epoch._base.errors import InputError, shown
from epoch._base.fingerprint import fingerprint_in_call
from epoch._model.base import Model, look_up
from epoch._model.fields import Parameters, declared

if TYPE_CHECKING:
    from epoch._backends.python.compiler.kernel import Kernel


class Kernels:
    """The machine code for the points and shocks of an experiment. Most need just one kernel."""

    def __init__(self, origin: Model, probe: Probe) -> None:
        if find_spec("numba") is None:
            raise InputError(
                f"{type(origin).__name__} has compiled=True, which needs Numba: pip install numba"
            )
        self.origin, self.series = origin, numbers_of(probe.tables)
        self._probe, self.schema = probe, probe.state
        #: The bytes that the learners of a run may hold.
        self.room = 0.75 * machine.free_memory()
        self._state = {name: _field_type(name, field) for name, field in probe.state.items()}
        self._code = fingerprint_in_call(type(origin))
        self._kernels: dict[tuple[Any, ...], Kernel] = {}
        self._prepared: dict[int, tuple[Model, Kernel, tuple[Any, ...]]] = {}
        #: Set to 1 from another thread, it stops the runs between two periods.
        self.stop = np.zeros(1, np.int64)

    def prepare(self, model: Model) -> tuple["Kernel", tuple[Any, ...]]:
        """The kernel for these parameters, and the parameters as it takes them."""
        from epoch._backends.python.compiler.kernel import kernel

        if id(model) not in self._prepared:
            values, kinds = _packed(_members(model) | _derived(model))
            if kinds not in self._kernels:
                outputs = {
                    name: "missing" if column.missing and column.kind != "flag" else column.kind
                    for name, column in self.series.columns.items()
                }
                self._kernels[kinds] = kernel(
                    type(model), self._code, dict(kinds), self._state, outputs
                )
                if self._probe.state_key:
                    cache.store(self._probe.state_key, json.dumps(self._probe.state).encode())
                    self._probe.state_key = None
            self._prepared[id(model)] = model, self._kernels[kinds], values
        return self._prepared[id(model)][1:]

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernels, (self.origin, self._probe)


def _packed(members: Mapping[str, tuple[Any, Any]]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Their values, and their names and types."""
    return tuple(v for v, _ in members.values()), tuple((n, k) for n, (_, k) in members.items())


def _members(parameters: Parameters) -> dict[str, tuple[Any, Any]]:
    entries, omitted = declared(type(parameters)), getattr(parameters, "_uncompiled", ())
    return {
        name: _argument(name, value, entries[name].types)
        if name in entries
        else _packed(_members(value))
        for name in type(parameters).model_fields
        if name not in omitted
        for value in [getattr(parameters, name)]
    }


def _derived(model: Model) -> dict[str, tuple[Any, Any]]:
    """Each `cached_property`, computed in Python, unless compiled code cannot take its value."""
    members = {name: one for base in type(model).__mro__[::-1] for name, one in vars(base).items()}
    names = [name for name, member in members.items() if isinstance(member, cached_property)]
    own, found = names and world.own_copy(model), {}
    for name in names:
        with suppress(Exception):
            value = getattr(own, name)
            found[name] = _argument(name, value.item() if isinstance(value, np.generic) else value)
    return found


def _argument(name: str, value: Any, takes: frozenset[type] = frozenset()) -> tuple[Any, Any]:
    """A parameter's value and its Numba type. A list is an array, so its length does not count."""
    from numba import typeof, types

    plain = {bool: types.boolean, int: types.int64, float: types.float64, str: types.unicode_type}
    if (
        len(rest := takes - {type(None)}) == 1
        and (only := next(iter(rest))) in plain
        and rest != takes
    ):
        return value, types.Optional(plain[only])
    if type(value) is int and not -(2**63) <= value < 2**63:
        raise InputError(f"{name} is too large for compiled code: {shown(value)}.")
    if value is None or type(value) in plain:
        return value, plain.get(type(value), types.none)
    with suppress(ValueError):
        is_list = isinstance(value, list | tuple | np.ndarray)
        if is_list and (array := np.asarray(value, order="C").view()).dtype.kind in "fiub":
            array.flags.writeable = False
            return array, typeof(array)
    raise InputError(
        f"a compiled model's parameters are numbers, flags, text and lists of numbers, and "
        f"{name} is {shown(value)}."
    )


def _field_type(name: str, field: Field) -> Any:
    from numba import from_dtype, types

    from epoch._backends.python.compiler.learner_type import LEARNER, LearnersType

    if field.form == "object" or not name.isidentifier():
        raise InputError(
            f"a compiled model keeps numbers, NumPy arrays, learners and lists of learners on "
            f"state, and state.{name} is {field.dtype or field.form}. With compiled=False, it "
            "may keep anything."
        )
    if field.form in ("learner", "learners"):
        return LEARNER if field.form == "learner" else LearnersType()
    cell = from_dtype(np.dtype(field.dtype))
    layout = "C" if field.contiguous else "A"
    return cell if field.form == "number" else types.Array(cell, field.ndim, layout)


def schema_key(model: Model) -> str:
    """Which fields are set may turn on flags, text and zeros, but their types are the code's."""
    switches = [
        (type(v), v if isinstance(v, str) else type(v) in (bool, int, float) and not v)
        for v in (look_up(model, name) for name in declared(type(model)))
    ]
    code = fingerprint_in_call(type(model))
    facts = code, switches, _core.VERSION, cache.own_sources(), np.__version__
    return f"state_{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"


def kept_schema(key: str) -> StateSchema | None:
    """From when this code was compiled, as one period can take minutes in plain Python."""
    kept = cache.load(key)
    return {name: Field(*field) for name, field in json.loads(kept).items()} if kept else None


class CompiledRun:
    def __init__(self, kernels: Kernels, model: Model, rng: np.random.Generator) -> None:
        self._kernels, self._model, self._rng = kernels, model, rng
        self._kernel, self._parameters = kernels.prepare(model)
        self.rows = np.zeros((0, len(kernels.series.columns)))
        #: All that it takes to come to the present state again: the generator's first state, and
        #: the model in force from each period on.
        self._history = rng.bit_generator.state, [(START, model)]
        self._next, self._learners = model._periods().start, _core.HeldLearners(kernels.room)
        self._state, done = self._kernel.blank(), np.zeros(2, np.int64)
        try:
            self._call(self._next, self.rows, done)
        except Exception as error:
            raise self._traced(error, START) from None

    def change(self, model: Model) -> None:
        kernel, self._parameters = self._kernels.prepare(model)
        if kernel is not self._kernel:
            self._state = kernel.restore(self._exported())
        self._model, self._kernel = model, kernel
        self._history[1].append((self._next, model))

    def values(self) -> dict[str, Any]:
        """The learners are all under one private name, and only their size can be read."""
        schema, fields = self._kernels.schema, self._fields().items()
        others = {name: one for name, one in fields if schema[name].form in ("number", "array")}
        return others | {"_ learners": self._learners}

    def _fields(self) -> dict[str, Any]:
        fields = zip(self._kernel.fields, self._exported(), strict=True)
        return {name: value for name, value in fields if value is not None}

    def _exported(self) -> tuple[Any, ...]:
        return exported(self._kernel.export(self._state))

    def advance(self, first: int, count: int) -> object:
        rows, done = np.empty((count, self.rows.shape[1])), np.zeros(2, np.int64)
        try:
            word = self._call(first, rows, done)
        except Exception as error:
            raise self._traced(error, first + int(done[0])) from None
        finally:
            self.rows, self._next = rows[: done[0]], first + int(done[0])
        if word is None and done[0] < count and not self._kernels.stop[0]:
            columns = self._kernels.series.columns.values()
            for column, value in zip(columns, rows[done[0]], strict=True):
                require_finite(f"state.{column.name}", value, column.missing)
        return word

    def _call(self, first: int, rows: Any, done: Any) -> object:
        run = self._parameters, self._state, self._rng
        with self._learners:
            return self._kernel.advance(
                *run, first, rows[None], done, self._kernels.stop, *NO_RESEEDING
            )

    def _traced(self, error: Exception, period: int) -> Exception:
        """The same error from plain Python, which unlike Numba knows the line.

        The run is repeated up to the period, which then runs without Numba.
        """
        rng, (seeding, stages) = generator(0, 0), self._history
        rng.bit_generator.state = seeding
        values = None
        if period != START:
            again = CompiledRun(self._kernels, stages[0][1], rng)
            for until, model in [*stages[1:], (period, self._model)]:
                while again._next < until and not self._kernels.stop[0]:
                    again.advance(again._next, min(until - again._next, 16_384))
                again.change(model)
            values = with_learners(again._fields(), self._kernels.schema, again._learners)
        try:
            # Where compiled code divides by zero, NumPy would only warn.
            with np.errstate(
                divide="raise",
                invalid="raise" if isinstance(error, ZeroDivisionError) else "ignore",
            ):
                run = PlainRun(world.own_copy(self._model), None, rng, values)
                if period != START:
                    run.try_step(period)
        except Exception as plain:
            return (
                error.with_traceback(plain.__traceback__)
                if isinstance(plain, FloatingPointError)
                else plain
            )
        return error

    def __getstate__(self) -> dict[str, Any]:
        return {
            **vars(self),
            "_state": self._exported(),
            "_learners": pickling.sealed(self._learners.to_bytes()),
            "_kernel": None,
            "_parameters": None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._kernel, self._parameters = self._kernels.prepare(self._model)
        self._state = self._kernel.restore(self._state)
        learners = pickling.unsealed(state["_learners"])
        self._learners = _core.HeldLearners(self._kernels.room, learners)
