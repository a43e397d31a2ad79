"""A run's populations in plain Python: their columns, entry, exit and tables.

A population has room to grow, so that the arrays of its fields outlast an `add`. Between steps,
when no such array is in use, the room is renewed. Compiled code keeps to the same rule.
"""

from collections.abc import Collection, Iterable, Mapping, MutableMapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from epoch._base import machine
from epoch._model.agents import DTYPES, NOBODY, Agent, AgentField, fields_of
from epoch._model.backend import MISSING_INTEGER, Column, Table

#: The room that even an empty population has, in cells of eight bytes.
SPARE_CELLS = 1 << 17
#: The share of the free memory that a run's populations may take. Moving and recording copy them.
MEMORY_SHARE = 0.25
LOST_WRITE = (
    "this array was taken before add or remove moved its population, so a write to it would be "
    "lost. Take it from the population again"
)


def width_of(fields: Collection[AgentField]) -> int:
    """The cells of one agent, with two that compiled code needs for its exit."""
    return 2 + sum(len(field.default) for field in fields)


def capacity_for(size: int, width: int) -> int:
    """Never a multiple of 16, as the columns would compete for the same lines of the cache."""
    return (3 * size + SPARE_CELLS // width) | 8


def is_cramped(size: int, width: int, capacity: int) -> bool:
    return capacity < 2 * size + SPARE_CELLS // width


class Store:
    """One population."""

    def __init__(
        self, name: str, kind: type[Agent], fields: Iterable[AgentField], others: dict[str, "Store"]
    ) -> None:
        #: All the populations of the run, with this one.
        self.name, self.kind, self.others = name, kind, others
        self.fields = {field.name: field for field in fields}
        self.width = width_of(self.fields.values())
        #: `settled` is the size at which the step began.
        self.size = self.settled = self.next_id = 0
        self.leaving: set[int] = set()
        self.columns: dict[str, NDArray[Any]] = {}
        #: What agents read and write. It is emptied once their positions have changed.
        self.cells: dict[str, Any] = {}
        #: One object for each agent, so that `is` works. It takes far more room than its fields,
        #: so those of a large population are kept only while they are in use.
        self.agents: dict[int, Any] = {}
        self.in_use: MutableMapping[int, Any] = WeakValueDictionary()
        #: The arrays that `add` has left behind in this step, each with a copy.
        self._left: list[tuple[NDArray[Any], bytes]] = []
        self.capacity = capacity_for(0, self.width)
        self.load({})

    def load(self, columns: Mapping[str, NDArray[Any]]) -> None:
        """Move to new memory, with these values."""
        fresh = {}
        for name, field in self.fields.items():
            shape = (self.capacity, *[len(field.default)] * field.is_array)
            fresh[name] = np.empty(shape, DTYPES[field.kind])
            if name in columns:
                fresh[name][: self.size] = columns[name][: self.size]
        self.columns = fresh
        self._show_cells()

    def _show_cells(self) -> None:
        for name, column in self.columns.items():
            # A memoryview gives Python's numbers, and is twice as fast.
            self.cells[name] = column if column.ndim > 1 or column.dtype == object else column.data

    def values(self) -> dict[str, NDArray[Any]]:
        return {name: column[: self.size] for name, column in self.columns.items()}

    @property
    def nbytes(self) -> int:
        learners = (v for name, v in self.values().items() if self.fields[name].kind == "learner")
        held = sum(getattr(one, "nbytes", 0) for column in learners for one in column)
        return 8 * self.width * self.size + held

    def _most(self) -> int:
        taken = sum(one.width * one.size for one in self.others.values() if one is not self)
        return (int(MEMORY_SHARE * machine.free_memory()) // 8 - taken) // self.width

    def add(self, count: int) -> None:
        first, size = self.size, self.size + count
        if size > self.capacity:
            if size > (most := self._most()):
                raise MemoryError(
                    f"{size:,} {self.name} do not fit in memory, which has room for "
                    f"{max(most, self.capacity):,}"
                )
            self._left += [(column, column.tobytes()) for column in self.values().values()]
            self.capacity = min(capacity_for(size, self.width), most)
            self.load(self.columns)
        for name, field in self.fields.items():
            self.columns[name][first:size] = field.default if field.is_array else field.default[0]
        self.columns["id"][first:size] = np.arange(self.next_id, self.next_id + count)
        self.size, self.next_id = size, self.next_id + count

    def links(self, name: str) -> NDArray[np.int64]:
        """A link's column, checked for writes that went round the checks of its array."""
        links, target = self.columns[name][: self.size], self.others[self.fields[name].target]
        if (odd := links[(links != NOBODY) & ((links < 0) | (links >= target.size))]).size:
            raise target.bad_link(f"{self.name}.{name}", odd[0])
        return links

    def bad_link(self, link: str, value: object) -> IndexError:
        return IndexError(
            f"the link {link} takes epoch.NOBODY or the position of one of the {self.size:,} "
            f"{self.name}, not {value}"
        )

    def close(self) -> None:
        """The last thing in a step, once the links have been repaired."""
        left, self._left = self._left, []
        if any(column.tobytes() != before for column, before in left):
            raise ValueError(LOST_WRITE.replace("this array", f"an array of {self.name}"))
        if self.leaving:
            kept = {n: np.delete(v, list(self.leaving), axis=0) for n, v in self.values().items()}
            self.cells.clear()
            self.size -= len(self.leaving)
            self.leaving, self.cells, self.agents = set(), {}, {}
            self.in_use.clear()
            for name, values in kept.items():
                self.columns[name][: self.size] = values
            self._show_cells()
        self.settled, wanted = self.size, capacity_for(self.size, self.width)
        if is_cramped(self.size, self.width, self.capacity) and wanted <= self._most():
            self.capacity = wanted
            self.load(self.columns)

    def rows(self) -> list[NDArray[Any]]:
        """The columns of `table_of`."""
        found: list[NDArray[Any]] = []
        for field in filter(_is_recorded, self.fields.values()):
            values = self.columns[field.name][: self.size].copy()
            if field.kind == "link":
                is_set = self.links(field.name) != NOBODY
                values[is_set] = self.others[field.target].columns["id"][values[is_set]]
                values[~is_set] = MISSING_INTEGER
            found += list(values.T) if field.is_array else [values]
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "columns": self.values(), "cells": {}, "agents": {}, "in_use": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, in_use=WeakValueDictionary())
        self.load(self.columns)


def new_stores(
    kinds: Mapping[str, type[Agent]], fields: Mapping[str, Iterable[AgentField]] | None = None
) -> dict[str, Store]:
    """`fields` saves working them out again."""
    stores: dict[str, Store] = {}
    for name, kind in kinds.items():
        stores[name] = Store(name, kind, fields[name] if fields else fields_of(kind), stores)
    return stores


def settle(stores: Collection[Store]) -> None:
    """End a step: remove the agents that leave and those that they own, and repair every link."""
    if any(store.leaving for store in stores):
        links = [(s, field) for s in stores for field in s.fields.values() if field.kind == "link"]
        _follow_owners(stores, [link for link in links if link[1].owned])
        for store, field in links:
            if (target := store.others[field.target]).leaving:
                stays = np.ones(target.size, np.bool_)
                stays[list(target.leaving)] = False
                places, ends = np.where(stays, stays.cumsum() - 1, NOBODY), store.links(field.name)
                ends[ends != NOBODY] = places[ends[ends != NOBODY]]
    for store in stores:
        store.close()


def _follow_owners(stores: Collection[Store], links: list[tuple[Store, AgentField]]) -> None:
    owners = [store.links(field.name) for store, field in links]
    orders = [(order := np.argsort(column), column[order]) for column in owners]
    pending = [(store.name, place) for store in stores for place in store.leaving] if links else []
    for name, place in pending:
        for (store, field), (order, ends) in zip(links, orders, strict=True):
            if field.target == name:
                low, high = ends.searchsorted((place, place + 1))
                owned = set(order[low:high].tolist()) - store.leaving
                store.leaving |= owned
                pending += [(store.name, one) for one in owned]


def _is_recorded(field: AgentField) -> bool:
    return field.kind != "learner" and not field.name.startswith("_")


def table_of(name: str, kind: type[Agent]) -> Table:
    columns = {}
    for field in filter(_is_recorded, fields_of(kind)):
        meaning = f"the id of one of the {field.target}" if field.kind == "link" else ""
        meaning = "its lasting number, from 0" if field.name == "id" else meaning
        cell: Any = "integer" if field.kind == "link" else field.kind
        for place in range(len(field.default)):
            column = f"{field.name}.{place}" if field.is_array else field.name
            columns[column] = Column(column, meaning, cell)
    return Table(name, f"one row for each {kind.__name__} and recorded period", columns, True, True)
