"""Populations, agents and the arrays of their fields, as a model's code has them in plain Python.

Every check is made here, at the user's line. Compiled code only notices that one has failed, and
then runs the period again with these classes.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._backends.python.stores import LOST_WRITE, Store
from epoch._base.errors import shown, unknown
from epoch._model.agents import NOBODY, AgentField
from epoch.learning import XCS, GeneticAlgorithm

_FROM_EARLIER = (
    "agents have been removed since this one was taken, so its position may be another's. From "
    "step to step, keep a link or an id"
)
_TAKES = {"real": "numbers", "integer": "whole numbers", "flag": "True and False"}
_KEPT_AGENTS = 100_000
_WHOLE = (int, np.int64)
_WRITERS = (np.copyto, np.put, np.putmask, np.place, np.fill_diagonal, np.put_along_axis)


def _plainly_fits(store: Store, field: AgentField, value: Any) -> bool:
    """The usual single values, for which NumPy's tests would take ten times as long."""
    if field.kind in ("real", "flag"):
        return isinstance(value, float if field.kind == "real" else bool)
    if type(value) not in _WHOLE:
        return False
    if field.kind == "link":
        return bool(0 <= value < store.others[field.target].size or value == NOBODY)
    return bool(NOBODY <= value <= -NOBODY)


def _checked(store: Store, field: AgentField, value: Any) -> Any:
    """A number or an array that is about to go into a field."""
    if field.name == "id":
        raise AttributeError(f"{store.name}.id is set by epoch")
    if _plainly_fits(store, field, value):
        return value
    values, where = np.asarray(value), f"{store.name}.{field.name}"
    if values.dtype.kind not in "fiub":
        takes = _TAKES.get(field.kind, "positions, such as firm.index")
        raise TypeError(f"{where} takes {takes}, not {shown(value)}")
    if field.kind == "real":
        return values
    with np.errstate(invalid="ignore"):
        cells: Any = values.astype(np.bool_ if field.kind == "flag" else np.int64)
    if (odd := values[cells != values]).size:
        raise ValueError(f"{where} holds {_TAKES.get(field.kind, 'whole numbers')}, not {odd[0]}")
    if field.kind == "link":
        target = store.others[field.target]
        if (odd := cells[(cells != NOBODY) & ((cells < 0) | (cells >= target.size))]).size:
            raise target.bad_link(where, odd[0])
    return cells


def _no_field(store: Store, name: str) -> AttributeError:
    if name == "index":
        return AttributeError(f"{store.name}.index is set by epoch")
    return AttributeError(str(unknown(f"field of {store.kind.__name__}", name, store.fields)))


class _Source(NamedTuple):
    store: Store
    field: AgentField
    column: NDArray[Any]
    cells: dict[str, Any]

    def require_current(self) -> None:
        if not self.cells or self.store.columns[self.field.name] is not self.column:
            raise ValueError(LOST_WRITE)


class FieldArray(np.ndarray[Any, Any]):
    """A view of a field, which checks what is written to it. Its copies are ordinary."""

    source: _Source | None

    def __array_finalize__(self, parent: Any) -> None:
        source = getattr(parent, "source", None)
        self.source = source if source and np.may_share_memory(self, source.column) else None

    def _admitted(self, value: Any) -> Any:
        if not (self.source and self.size):
            return value
        self.source.require_current()
        return _checked(self.source.store, self.source.field, value)

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, self._admitted(value))

    def fill(self, value: Any) -> None:
        super().fill(self._admitted(value))

    def sort(self, *given: Any, **named: Any) -> None:
        super().sort(*given, **named)
        self._admitted(np.asarray(self))

    def copy(self, order: Any = "C") -> Any:
        return np.array(self, order=order)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **named: Any) -> Any:
        targets = inputs[:1] if method == "at" else named.get("out", ())
        if method == "at" and isinstance(inputs[0], FieldArray) and len(inputs) > 2:
            # NumPy would cut the fractions off.
            inputs[0]._admitted(ufunc(np.asarray(inputs[0])[inputs[1]], inputs[2]))
        named = {name: _ordinary(value) for name, value in named.items()}
        result = getattr(ufunc, method)(*_ordinary(inputs), **named)
        for target in targets:
            if isinstance(target, FieldArray) and method != "at":
                target._admitted(np.asarray(target))
            elif isinstance(target, FieldArray):
                target._admitted(np.asarray(target)[inputs[1]])
        return targets[0] if len(targets) == 1 and method != "at" else result

    def __array_function__(self, function: Any, kinds: Any, given: Any, named: Any) -> Any:
        if function in _WRITERS and given and isinstance(given[0], FieldArray):
            place = 1 if function in (np.copyto, np.fill_diagonal) else 2
            given[0]._admitted(given[place] if len(given) > place else np.asarray(given[0]))
        return super().__array_function__(function, kinds, given, named)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _detached, (np.array(self), self.source is None)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _ordinary(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_ordinary, value))
    return np.asarray(value) if isinstance(value, FieldArray) else value


def _detached(values: NDArray[Any], is_copy: bool) -> NDArray[Any]:
    """In a copy of a run, a write to what was a view would not reach the population."""
    values.flags.writeable = is_copy
    return values


def _view(store: Store, name: str, rows: int | slice) -> FieldArray:
    column = store.columns[name]
    view = column[rows].view(FieldArray)
    view.source = _Source(store, store.fields[name], column, store.cells)
    return view


class _Member:
    """Ahead of the user's class among the bases, it makes an agent a row of its population."""

    _store: Store
    _cells: dict[str, Any]
    index: int

    def __setattr__(self, name: str, value: Any) -> None:
        store = self._store
        if (field := store.fields.get(name)) is None:
            if not isinstance(getattr(store.kind, name, None), property):
                raise _no_field(store, name)
            return object.__setattr__(self, name, value)
        if not self._cells:
            raise LookupError(_FROM_EARLIER)
        if field.kind == "learner":
            if type(value) not in (XCS, GeneticAlgorithm):
                raise TypeError(f"{store.name}.{name} takes a learner, not {shown(value)}")
        elif field.kind != "real" or type(value) is not float:
            value = _checked(store, field, value)
            if isinstance(value, np.ndarray) and not field.is_array:
                if value.ndim:
                    raise TypeError(f"one agent's {name} takes one value, not an array")
                value = value.item()
        self._cells[name][self.index] = value
        return None

    def __eq__(self, other: object) -> bool:
        if isinstance(other, int | float | np.number):
            raise TypeError("an agent is not a number. Compare its position, as in firm.index")
        return self is other

    def __hash__(self) -> int:
        """The same in every process, and so is the order of a set of agents."""
        return vars(self)["index"]  # type: ignore[no-any-return]

    def __reduce__(self) -> tuple[Any, ...]:
        return _agent, (self._store, self.index, bool(self._cells))

    def __repr__(self) -> str:
        return f"<{self._store.kind.__name__} at position {self.index}>"


def _missing(agent: _Member, name: str) -> Any:
    if hasattr(type(agent), name) or name.startswith("__"):
        # A property has failed, and will say why.
        return object.__getattribute__(agent, name)
    raise _no_field(agent._store, name)


def _reader(field: AgentField) -> Callable[[_Member], Any]:
    name = field.name

    def number(agent: _Member) -> Any:
        try:
            return agent._cells[name][agent.index]
        except KeyError:
            raise LookupError(_FROM_EARLIER) from None

    def array(agent: _Member) -> Any:
        # No field's name has a space. A new view would take longer than most uses of it.
        view = vars(agent).get(f"{name} view")
        if view is None or view.source.column is not agent._cells.get(name):
            number(agent)
            view = vars(agent)[f"{name} view"] = _view(agent._store, name, agent.index)
        return view

    def learner(agent: _Member) -> Any:
        if (found := number(agent)) is None:
            raise ValueError(f"this {agent._store.kind.__name__} has not been given its {name}")
        return found

    return array if field.is_array else learner if field.kind == "learner" else number


@lru_cache(64)
def _member_class(kind: Any, fields: tuple[AgentField, ...]) -> type:
    members = {field.name: property(_reader(field)) for field in fields}
    return type(kind.__name__, (_Member, kind), {**members, "__getattr__": _missing})


def _agent(store: Store, index: int, is_current: bool = True) -> Any:
    known = store.agents if index < _KEPT_AGENTS else store.in_use
    if is_current and (found := known.get(index)) is not None:
        return found
    # Any agent has the class, which takes longer to look up.
    other = next(iter(store.agents.values()), None)
    own: Any = store.kind
    kind = _member_class(own, (*store.fields.values(),)) if other is None else type(other)
    agent: Any = object.__new__(kind)
    vars(agent).update(_store=store, _cells=store.cells if is_current else {}, index=index)
    return known.setdefault(index, agent) if is_current else agent


def _position(name: str, size: int, value: Any) -> int:
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | np.integer):
        raise TypeError(
            f"a position in {name} is one whole number, not {shown(value)}. For several agents, "
            "index a field, as in firms.cash[mask]"
        )
    if value == NOBODY:
        raise IndexError(f"an empty link, epoch.NOBODY, leads to none of the {name}")
    if not 0 <= value < size:
        raise IndexError(f"there are {size:,} {name}, and none at position {value}")
    return operator.index(value)


class Agents:
    """Some agents in a row, as `add` returns them."""

    __slots__ = ("_cells", "_span", "_store")
    _store: Store
    _span: range | None
    _cells: dict[str, Any]

    def __init__(self, store: Store, span: range | None = None, is_current: bool = True) -> None:
        """Without a span, it is all that there are."""
        cells = store.cells if is_current else {}
        for name, value in {"_store": store, "_span": span, "_cells": cells}.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(_rows(self))

    def __iter__(self) -> Iterator[Any]:
        store = self._store
        return (_agent(store, index) for index in _rows(self))

    def __getitem__(self, position: Any) -> Any:
        if self._span is None and type(position) in _WHOLE and position in self._store.agents:
            return self._store.agents[position]
        rows, store = _rows(self), self._store
        name = store.name if self._span is None else f"new {store.name}"
        return _agent(store, rows[_position(name, len(rows), position)])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        rows, store = _rows(self), self._store
        if name == "index":
            return np.arange(rows.start, rows.stop)
        if name not in store.fields:
            raise _no_field(store, name)
        if store.fields[name].kind == "learner":
            raise TypeError(f"a learner is taken from one agent, as in {store.name}[0].{name}")
        return _view(store, name, slice(rows.start, rows.stop))

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._store.fields:
            raise _no_field(self._store, name)
        self.__getattr__(name)[...] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._store, self._span, bool(self._cells))

    def __repr__(self) -> str:
        return f"<{len(self):,} {self._store.name}>"


def _rows(agents: Agents) -> range:
    if agents._span is None:
        return range(agents._store.size)
    if not agents._cells:
        raise LookupError(_FROM_EARLIER)
    return agents._span


def _place(store: Store, which: Any) -> int:
    """Of an agent or a position."""
    if not isinstance(which, _Member):
        return _position(store.name, store.size, which)
    if which._store is not store:
        raise TypeError(f"this is one of the {which._store.name}, and not of the {store.name}")
    if not which._cells:
        raise LookupError(_FROM_EARLIER)
    return which.index


class Population(Agents):
    """What `state` holds under a population's name. `epoch.population` describes it."""

    __slots__ = ()

    def add(self, count: Any = 1) -> Agents:
        is_number = isinstance(count, int | float | np.integer | np.floating | np.bool_)
        if not (is_number and count >= 0 and count % 1 == 0):
            raise ValueError(f"add takes a whole number of agents, from 0, not {shown(count)}")
        first = self._store.size
        self._store.add(int(count))
        return Agents(self._store, range(first, self._store.size))

    def remove(self, which: Any) -> None:
        store = self._store
        if isinstance(which, np.ndarray) and which.ndim != 1:
            raise TypeError(f"remove takes an array of one dimension, not of shape {which.shape}")
        is_many = isinstance(which, Iterable)
        some = which.tolist() if isinstance(which, np.ndarray) else [*which] if is_many else [which]
        is_mask = getattr(which, "dtype", None) == np.bool_ if isinstance(which, np.ndarray) else 0
        if is_mask or (is_many and some and all(isinstance(x, bool | np.bool_) for x in some)):
            # Positions last through a step, so a mask from before an `add` still fits.
            if not store.settled <= len(some) <= store.size:
                raise IndexError(
                    f"the mask has {len(some):,} flags, and there are {store.size:,} {store.name}"
                )
            store.leaving.update(np.flatnonzero(some).tolist())
        else:
            store.leaving.update([_place(store, one) for one in some])

    def linked_to(self, agent: Any, link: str) -> NDArray[np.int64]:
        store = self._store
        if getattr(store.fields.get(link), "kind", None) != "link":
            links = [name for name, field in store.fields.items() if field.kind == "link"]
            raise AttributeError(str(unknown(f"link of {store.kind.__name__}", link, links)))
        place = _place(store.others[store.fields[link].target], agent)
        found = store.columns[link][: store.size] == place
        return np.flatnonzero(found.any(axis=1) if found.ndim > 1 else found)


def require_own_memory(name: str, value: NDArray[Any], stores: Iterable[Store]) -> None:
    """For an array that `state` is to keep."""
    columns = (column for store in stores for column in store.columns.values())
    if getattr(value, "source", None) or any(np.may_share_memory(value, one) for one in columns):
        raise ValueError(
            f"state.{name} would be a view of a population, whose agents move between steps. "
            "Keep a copy, as in firms.cash.copy()"
        )
