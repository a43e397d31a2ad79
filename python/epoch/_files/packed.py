"""A column of cells in about the room that its file takes. A list would take eight times that."""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from itertools import chain, islice
from typing import Any, TypeVar

T = TypeVar("T")

_PLAIN = {str, int, float, bool, date, datetime}


def blocks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, size)), [])


class Packed:
    """Cells in pickled blocks, which are unpacked one at a time."""

    def __init__(self, cells: Iterable[Any] = ()) -> None:
        self._blocks: list[Sequence[Any]] = []
        self._length = 0
        for block in blocks(cells, 4096):
            self.extend(block)

    def extend(self, cells: Sequence[Any]) -> None:
        # A frame may hold any object, such as a function.
        self._blocks.append(pickle.dumps(cells) if set(map(type, cells)) <= _PLAIN else cells)
        self._length += len(cells)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Any]:
        unpacked = (pickle.loads(b) if isinstance(b, bytes) else b for b in self._blocks)
        return chain.from_iterable(unpacked)
