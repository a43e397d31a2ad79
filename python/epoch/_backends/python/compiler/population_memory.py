"""The memory of a compiled run's populations, which Python owns and machine code works on.

All of it is words of eight bytes. A header describes each population and each of its columns, and
never moves, so a population is the address of its part, and an agent is that and a position. The
columns of a population lie in one block, which `population_steps.py` replaces as it grows.
"""

import ctypes
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epoch._backends.python.populations import Population
from epoch._backends.python.stores import SPARE_CELLS, new_stores, width_of
from epoch._model.agents import Agent, AgentField, fields_of

#: The header starts with the cells that all populations may have, the first of the blocks that
#: this step has left behind, and the number of populations. The address of each follows.
ROOM, LEFT, N_POPULATIONS, POPULATIONS = range(4)
#: A population's part. `SETTLED` is its size when the step began, and its columns come last.
SIZE, SETTLED, CAPACITY, NEXT_ID, N_LEAVING, BLOCK, WIDTH, SPARE, HEADER, N_COLUMNS = range(10)
COLUMNS = 10
#: A column's part. A field's array has its address where Numba keeps an array's Python object,
#: so the first two words make it one. `INDEX` leads from a link's target to those who link to it.
DATA, END, CELLS, DEFAULTS, KIND, TARGET, OWNED, INDEX, FOLLOWED, OWNER = range(2, 12)
COLUMN_WORDS = 12
#: The first columns: whether an agent leaves, a list of those who do, and then the fields.
LEAVES, QUEUE, ID = range(3)
KINDS = REAL, INTEGER, FLAG, LINK, LEARNER = range(5)
_KINDS = dict(zip(("real", "integer", "flag", "link", "learner"), KINDS, strict=True))

allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(
    ("PyMem_RawMalloc", ctypes.pythonapi)
)
free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))


class Layout(NamedTuple):
    """What compiled code knows of a population."""

    name: str
    place: int
    kind: str
    fields: tuple[AgentField, ...]


def layouts_of(kinds: Mapping[str, type[Agent]]) -> dict[str, Layout]:
    return {
        name: Layout(name, place, kind.__name__, fields_of(kind))
        for place, (name, kind) in enumerate(kinds.items())
    }


class Header:
    """What every run of a model starts from, with places in the header for addresses."""

    def __init__(self, kinds: Mapping[str, type[Agent]], room: float) -> None:
        self.kinds, self.layouts = kinds, layouts_of(kinds)
        unseen = [AgentField("", "integer", (0,))] * ID
        columns = {name: [*unseen, *layout.fields] for name, layout in self.layouts.items()}
        sizes = [COLUMNS + COLUMN_WORDS * len(fields) for fields in columns.values()]
        *starts, end = np.cumsum([POPULATIONS + len(kinds), *sizes]).tolist()
        self.starts: dict[str, int] = dict(zip(kinds, starts, strict=True))
        words, defaults = [int(room) // 8, 0, len(kinds), *starts], list[int]()
        self.addresses = list(range(POPULATIONS, len(words)))
        self.blocks = [start + BLOCK for start in starts]
        for name, fields in columns.items():
            width = width_of(fields[ID:])
            self.addresses.append(len(words) + HEADER)
            words += [0] * WIDTH + [width, SPARE_CELLS // width, 0, len(fields)]
            for field in fields:
                at, target = len(words), self.starts.get(field.target, 0)
                self.addresses += [at + DEFAULTS, at + OWNER, *[at + TARGET] * bool(target)]
                self.blocks.append(at + INDEX)
                words += [1 << 29, id(object), 0, 0, len(field.default), end + len(defaults)]
                words += [_KINDS[field.kind], target, field.owned, 0, 0, self.starts[name]]
                cell = np.float64 if field.kind == "real" else np.int64
                cells = (0,) if field.kind == "learner" else field.default
                defaults += np.array(cells, cell).view(np.int64).tolist()
        self.words = np.array(words + defaults, np.int64)


class Memory:
    """One run's, or that of several runs in turn."""

    def __init__(self, header: Header, runs_at_once: int) -> None:
        self._header, self._words = header, header.words.copy()
        self._words[ROOM] //= runs_at_once
        self.address = self._words.ctypes.data
        #: The populations as Python sees them, and the block that each was last seen in.
        self._shown: dict[str, Population] = {}
        self._blocks: dict[str, tuple[int, int]] = {}
        self._words[header.addresses] = self.address + 8 * self._words[header.addresses]
        # A thread may still be running when Python exits.
        weakref.finalize(self, _release, self._words, header.blocks).atexit = False

    @property
    def agents(self) -> int:
        return sum(int(self._words[start + SIZE]) for start in self._header.starts.values())

    def _column(self, name: str, place: int) -> NDArray[np.int64]:
        return self._words[self._header.starts[name] + COLUMNS + COLUMN_WORDS * place :]

    def _views(self, name: str) -> dict[str, NDArray[Any]]:
        """Of a population's columns, with their spare room. A learner is its handle."""
        rows, found = self._words[self._header.starts[name] + CAPACITY], {}
        for place, field in enumerate(self._header.layouts[name].fields, ID):
            values: Any = _words_at(self._column(name, place)[DATA], rows * len(field.default))
            values = values.view(np.float64) if field.kind == "real" else values
            values = values.view(np.bool_)[::8] if field.kind == "flag" else values
            found[field.name] = values.reshape(-1, len(field.default)) if field.is_array else values
        return found

    def populations(self) -> dict[str, Population]:
        """Between two steps, to read before the next. A deep copy can go on in plain Python."""
        if not self._shown:
            fields = {name: layout.fields for name, layout in self._header.layouts.items()}
            stores = new_stores(self._header.kinds, fields)
            self._shown = {name: Population(store) for name, store in stores.items()}
        for name, population in self._shown.items():
            store, own = (
                population._store,
                self._words[self._header.starts[name] :][:COLUMNS].tolist(),
            )
            store.size, store.settled, store.next_id = own[SIZE], own[SIZE], own[NEXT_ID]
            if self._blocks.get(name) != (block := (own[BLOCK], own[CAPACITY])):
                store.capacity, store.columns = own[CAPACITY], self._views(name)
                self._blocks[name] = block
        return self._shown

    def restore(self, populations: Mapping[str, Population]) -> None:
        for name, population in populations.items():
            store, own = population._store, self._words[self._header.starts[name] :]
            if not (block := allocate(8 * (1 + store.capacity * store.width))):
                raise MemoryError(f"the {name} do not fit in memory")
            own[[SIZE, SETTLED, NEXT_ID]] = store.size, store.size, store.next_id
            own[CAPACITY], own[BLOCK], data = store.capacity, block, block + 8
            for column in (self._column(name, place) for place in range(own[N_COLUMNS])):
                column[DATA], column[END] = data, data + 8 * store.capacity * column[CELLS]
                _words_at(data, store.size * column[CELLS])[:] = 0
                data = column[END]
            for field, values in self._views(name).items():
                values[: store.size] = store.columns[field][: store.size]


def _words_at(address: int, count: int) -> NDArray[np.int64]:
    # An array type of its own for each length would stay in memory.
    place = {
        "data": (int(address), False),
        "shape": (int(count),),
        "typestr": np.dtype(np.int64).str,
        "version": 3,
    }
    return np.asarray(_Words(place))


class _Words:
    def __init__(self, place: dict[str, Any]) -> None:
        self.__array_interface__ = place


def _release(words: NDArray[np.int64], places: list[int]) -> None:
    blocks, left = words[places].tolist(), int(words[LEFT])
    while left:
        blocks.append(left)
        left = int(_words_at(left, 1)[0])
    for block in filter(None, blocks):
        free(block)
