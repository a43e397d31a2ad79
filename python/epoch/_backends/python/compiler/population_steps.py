"""Entry, exit and links in compiled code, on the memory that `population_memory.py` lays out.

These functions take addresses, so one copy of each serves every population of a model. They do what
`stores.py` does in plain Python, which also words their errors.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

from epoch._backends.python.compiler import population_memory as m
from epoch._backends.python.compiler.releasing import inner
from epoch._backends.python.stores import LOST_WRITE
from epoch._model.agents import NOBODY

#: The start of a link's index. Then come the first node of each target's list, the changed rows
#: that the lists still lack, and the nodes: a row and the next node, in rising order of rows.
_N_TARGETS, _N_CHANGED, _MOST_CHANGED, _NEXT_NODE, _LAST_NODE, _FIRST_NODES = range(6)

binding.add_symbol("epoch_allocate", ctypes.cast(m.allocate, ctypes.c_void_p).value)
binding.add_symbol("epoch_free", ctypes.cast(m.free, ctypes.c_void_p).value)
_allocate = types.ExternalFunction("epoch_allocate", types.int64(types.int64))
_free = types.ExternalFunction("epoch_free", types.void(types.int64))


@intrinsic
def words(_: Any, address: Any) -> Any:
    kind = types.CPointer(types.int64)

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.inttoptr(given[0], context.get_value_type(kind))

    return kind(types.int64), generate


@intrinsic
def column_at(_: Any, population: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        word = given[0].type
        offset = builder.add(builder.mul(given[1], word(8 * m.COLUMN_WORDS)), word(8 * m.COLUMNS))
        return builder.add(given[0], offset)

    return types.int64(types.int64, types.int64), generate


@inner
def _make_room(population: int, least: int, most: int) -> bool:
    """Move to a block for at most so many agents. The old one stays until the step ends."""
    own = words(population)
    header = words(own[m.HEADER])
    room = header[m.ROOM]
    for place in range(header[m.N_POPULATIONS]):
        address = header[m.POPULATIONS + place]
        if address != population:
            room -= words(address)[m.SIZE] * words(address)[m.WIDTH]
    capacity = min(most, max(room // own[m.WIDTH], own[m.SPARE] | 8))
    block = _allocate(8 * (1 + capacity * own[m.WIDTH])) if capacity >= least else 0
    if not block:
        return False
    if own[m.BLOCK]:
        words(own[m.BLOCK])[0], header[m.LEFT] = header[m.LEFT], own[m.BLOCK]
    own[m.BLOCK], own[m.CAPACITY], data = block, capacity, block + 8
    for place in range(own[m.N_COLUMNS]):
        column = words(column_at(population, place))
        for cell in range(own[m.SIZE] * column[m.CELLS]):
            words(data)[cell] = words(column[m.DATA])[cell]
        column[m.DATA], column[m.END] = data, data + 8 * capacity * column[m.CELLS]
        data = column[m.END]
    return True


@inner
def add(population: int, count: int) -> Any:
    """It returns the first new position, or -1 if they do not fit in memory."""
    own = words(population)
    first = own[m.SIZE]
    size = first + count
    if size > own[m.CAPACITY] and not _make_room(population, size, (3 * size + own[m.SPARE]) | 8):
        return -1
    for place in range(own[m.N_COLUMNS]):
        column = words(column_at(population, place))
        data, cells = words(column[m.DATA]), column[m.CELLS]
        for row in range(first, size):
            for cell in range(cells):
                data[row * cells + cell] = words(column[m.DEFAULTS])[cell]
            if place == m.ID:
                data[row] = own[m.NEXT_ID] + row - first
    own[m.SIZE] = size
    own[m.NEXT_ID] += count
    return first


@inner
def _drop_index(link: int) -> None:
    _free(words(link)[m.INDEX])
    words(link)[m.INDEX] = 0


@inner
def begin(address: int) -> None:
    """The first thing in a run, which may follow another in the same memory."""
    header = words(address)
    for place in range(header[m.N_POPULATIONS]):
        population = header[m.POPULATIONS + place]
        own = words(population)
        own[m.SIZE] = own[m.SETTLED] = own[m.NEXT_ID] = own[m.N_LEAVING] = 0
        for column in range(own[m.N_COLUMNS]):
            _drop_index(column_at(population, column))
        wanted = own[m.SPARE] | 8
        if own[m.CAPACITY] != wanted and not _make_room(population, wanted, wanted):
            raise MemoryError("a population does not fit in memory")


@inner
def close(address: int) -> None:
    """The last thing in a step."""
    header = words(address)
    for place in range(header[m.N_POPULATIONS]):
        population = header[m.POPULATIONS + place]
        own = words(population)
        own[m.SETTLED] = size = own[m.SIZE]
        if own[m.CAPACITY] < 2 * size + own[m.SPARE]:
            wanted = (3 * size + own[m.SPARE]) | 8
            _make_room(population, wanted, wanted)
    while header[m.LEFT]:
        block = header[m.LEFT]
        header[m.LEFT] = words(block)[0]
        _free(block)


@inner
def admit(column: int, value: Any) -> None:
    """Check a number that is about to go into a column, if the array is one."""
    kind = words(column)[m.KIND] if column else m.REAL
    if kind != m.REAL:
        if not (-(2.0**63) <= value <= 2.0**63 and value == np.int64(value)):
            raise ValueError("a field of whole numbers is given another number")
        if kind == m.FLAG and not 0 <= value <= 1:
            raise ValueError("a flag is given another number than 0 or 1")
        if kind == m.LINK and value != NOBODY:  # noqa: SIM102
            if not 0 <= value < words(words(column)[m.TARGET])[m.SIZE]:
                raise IndexError("a link is given a position at which there is no agent")


@inner
def note_write(column: int, address: int, is_one_row: bool) -> None:
    """For a write at this address, if the array is a column."""
    if not column:
        return
    own = words(column)
    if not own[m.DATA] <= address < own[m.END]:
        raise ValueError(LOST_WRITE)
    if own[m.INDEX]:
        index = words(own[m.INDEX])
        if is_one_row and index[_N_CHANGED] < index[_MOST_CHANGED]:
            row = (address - own[m.DATA]) // (8 * own[m.CELLS])
            index[_FIRST_NODES + index[_N_TARGETS] + index[_N_CHANGED]] = row
            index[_N_CHANGED] += 1
        else:
            _drop_index(column)


@inner
def _enlist(link: int, row: int) -> int:
    """Put a row on the lists of its targets. It returns its steps, or many if it fails."""
    own, steps = words(link), 0
    index = words(own[m.INDEX])
    for cell in range(row * own[m.CELLS], (row + 1) * own[m.CELLS]):
        target = words(own[m.DATA])[cell]
        if target == NOBODY:
            continue
        if not 0 <= target < index[_N_TARGETS] or index[_NEXT_NODE] > index[_LAST_NODE]:
            return 1 << 40
        before = _FIRST_NODES + target
        while index[before] and index[index[before]] < row:
            before, steps = index[before] + 1, steps + 1
        if not index[before] or index[index[before]] != row:
            node = index[_NEXT_NODE]
            index[node], index[node + 1] = row, index[before]
            index[before], index[_NEXT_NODE] = node, node + 2
    return steps


@inner
def _first_node(link: int, target: int) -> Any:
    """Of the rows that link to a target, or did. The index is renewed when that takes less."""
    own = words(link)
    size, steps = words(own[m.OWNER])[m.SIZE], 0
    if own[m.INDEX]:
        index = words(own[m.INDEX])
        while index[_N_CHANGED] and steps <= size:
            index[_N_CHANGED] -= 1
            steps += _enlist(link, index[_FIRST_NODES + index[_N_TARGETS] + index[_N_CHANGED]])
        if steps > size or target >= index[_N_TARGETS]:
            _drop_index(link)
    if not own[m.INDEX]:
        targets, changes = 2 * words(own[m.TARGET])[m.SIZE] + 16, size + 16
        nodes = _FIRST_NODES + targets + changes
        end = nodes + 4 * changes * own[m.CELLS]
        own[m.INDEX] = _allocate(8 * end)
        if not own[m.INDEX]:
            raise MemoryError("the index of a link does not fit in memory")
        index = words(own[m.INDEX])
        for place in range(_FIRST_NODES + targets):
            index[place] = 0
        index[_N_TARGETS], index[_MOST_CHANGED] = targets, changes
        index[_NEXT_NODE], index[_LAST_NODE] = nodes, end - 2
        for row in range(size):
            _enlist(link, size - 1 - row)
    return words(own[m.INDEX])[_FIRST_NODES + target]


@inner
def linked_to(link: int, target: int, found: int) -> int:
    """It counts the rows that link to the target, and writes them at `found` unless that is 0."""
    own, node, count = words(link), _first_node(link, target), 0
    index = words(own[m.INDEX])
    while node:
        row, node = index[node], index[node + 1]
        for cell in range(row * own[m.CELLS], (row + 1) * own[m.CELLS]):
            if words(own[m.DATA])[cell] == target:
                if found:
                    words(found)[count] = row
                count += 1
                break
    return count


@inner
def remove(population: int, row: int) -> None:
    own = words(population)
    leaves = words(words(column_at(population, m.LEAVES))[m.DATA])
    if not leaves[row]:
        leaves[row] = 1
        words(words(column_at(population, m.QUEUE))[m.DATA])[own[m.N_LEAVING]] = row
        own[m.N_LEAVING] += 1


@inner
def follow_owners(address: int) -> None:
    """Remove the agents whose owners leave, and so on. Each that leaves is looked at once."""
    header, is_first, is_done = words(address), True, False
    while not is_done:
        is_done = not is_first
        for place in range(header[m.N_POPULATIONS]):
            population = header[m.POPULATIONS + place]
            for column in range(words(population)[m.N_COLUMNS]):
                link = column_at(population, column)
                own = words(link)
                if is_first:
                    own[m.FOLLOWED] = 0
                while own[m.OWNED] and own[m.FOLLOWED] < words(own[m.TARGET])[m.N_LEAVING]:
                    owner = words(words(column_at(own[m.TARGET], m.QUEUE))[m.DATA])[own[m.FOLLOWED]]
                    own[m.FOLLOWED] += 1
                    node, is_done = _first_node(link, owner), False
                    while node:
                        row, node = words(own[m.INDEX])[node], words(own[m.INDEX])[node + 1]
                        if words(own[m.DATA])[row] == owner:
                            remove(population, row)
        is_first = False


@inner
def close_ranks(address: int) -> None:
    """Move up the agents that stay, and give every link the new position."""
    header = words(address)
    for place in range(header[m.N_POPULATIONS]):
        population = header[m.POPULATIONS + place]
        own, kept = words(population), 0
        places = words(words(column_at(population, m.LEAVES))[m.DATA])
        for row in range(own[m.SIZE] if own[m.N_LEAVING] else 0):
            places[row], kept = (NOBODY, kept) if places[row] else (kept, kept + 1)
    for place in range(header[m.N_POPULATIONS]):
        population = header[m.POPULATIONS + place]
        own = words(population)
        places = words(words(column_at(population, m.LEAVES))[m.DATA])
        for field in range(m.ID, own[m.N_COLUMNS]):
            column = words(column_at(population, field))
            data, cells, target = words(column[m.DATA]), column[m.CELLS], column[m.TARGET]
            if target and words(target)[m.N_LEAVING]:
                moved = words(words(column_at(target, m.LEAVES))[m.DATA])
                for cell in range(own[m.SIZE] * cells):
                    if 0 <= data[cell] < words(target)[m.SIZE]:
                        data[cell] = moved[data[cell]]
            for row in range(own[m.SIZE] if own[m.N_LEAVING] else 0):
                for cell in range(cells if places[row] != NOBODY else 0):
                    data[places[row] * cells + cell] = data[row * cells + cell]
            if target and (own[m.N_LEAVING] or words(target)[m.N_LEAVING]):
                _drop_index(column_at(population, field))
    for place in range(header[m.N_POPULATIONS]):
        population = header[m.POPULATIONS + place]
        own = words(population)
        own[m.SIZE] -= own[m.N_LEAVING]
        for row in range(own[m.SIZE] if own[m.N_LEAVING] else 0):
            words(words(column_at(population, m.LEAVES))[m.DATA])[row] = 0
        own[m.N_LEAVING] = 0
