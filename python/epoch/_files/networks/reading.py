"""What every reader of a network is given, and what it gives back."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import counted

MAX_NODES = 10_000_000
#: The shapes of plain text that can be mistaken for each other.
FORMATS = ("edge-list", "adjacency-list", "matrix")
_CHOICES = ("source", "target", "weight", "where", "format")
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")

Link = tuple[int, int]


@dataclass(frozen=True)
class Edges:
    """A network as its file gives it, loops and repeated links included."""

    #: In the file's order: ints if every label is a plain whole number, else text.
    labels: list[int] | list[str]
    #: Pairs of positions in `labels`.
    links: list[Link]


@dataclass
class Reading:
    """The user's choices for one file, and the notes that reading it gives."""

    name: str
    is_file: bool
    #: Columns, each by its name or by its number from 1.
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    #: The values to keep, for some columns.
    where: Mapping[str, Any] = field(default_factory=dict)
    format: str | None = None
    notes: list[str] = field(default_factory=list)

    def choose(self, choices: Mapping[str, Any]) -> None:
        for key, value in choices.items():
            if key not in _CHOICES:
                raise InputError(f"network has an {unknown('key', key, ('file', *_CHOICES))}")
            if key == "format" and value not in FORMATS:
                raise unknown("format of network", value, FORMATS)
            if key == "where" and not isinstance(value, Mapping):
                raise InputError(
                    f'where must give columns their values, as in {{"year": 2020}}, '
                    f"not {shown(value)}."
                )
            column = (isinstance(value, str) and value) or (type(value) is int and value > 0)
            if key in ("source", "target", "weight") and not column:
                raise InputError(
                    f"{key} must be a column's name, or its number from 1, not {shown(value)}."
                )
            setattr(self, key, value)
        if (self.source is None) != (self.target is None):
            raise InputError("network needs both source and target, or neither.")

    def allow(self, kind: str, *keys: str) -> None:
        """Refuse a choice that would have no effect on this kind of file."""
        for key in _CHOICES:
            if getattr(self, key) and key not in keys:
                raise InputError(f"{self.name} is {kind}, for which {key} means nothing.")

    def spelt(self, **more: Any) -> str:
        """The choices with some more, in a spelling that suits both Python and `--set`."""
        given = {key: value for key in _CHOICES if (value := getattr(self, key))} | more
        file = json.dumps(self.name, ensure_ascii=False) if self.is_file else "frame"
        rest = json.dumps(given, ensure_ascii=False, default=str)[1:]
        return f'network={{"file": {file}, {rest}'

    def names(self) -> list[str]:
        """The columns that the user gave by name."""
        given = (self.source, self.target, self.weight, *self.where)
        return [name for name in given if isinstance(name, str) and not name.isdecimal()]

    def note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def check_size(self, nodes: int, most: int = MAX_NODES) -> None:
        if nodes > most:
            raise InputError(f"{self.name} claims {nodes:,} nodes, and the limit is {most:,}.")

    def both_ways(self, arcs: list[Link]) -> list[Link]:
        """Directed links as undirected ones: an arc and its reverse are one link."""
        present = set(arcs)
        if one_way := sum((second, first) not in present for first, second in present):
            self.note(f"made {counted(one_way, 'directed link')} work both ways.")
        return [(a, b) for a, b in arcs if a <= b or (b, a) not in present]


def typed(names: Iterable[object]) -> list[int] | list[str]:
    texts = list(map(str, names))
    return list(map(int, texts)) if all(map(_WHOLE.fullmatch, texts)) else texts


def best_labels(ids: Sequence[Any], names: Sequence[Any], reading: Reading) -> list[Any]:
    """The nodes' names if each has one of its own, and otherwise their ids."""
    if None not in names and len(set(map(str, names))) == len(ids):
        return typed(names)
    if any(name is not None for name in names):
        reading.note("some nodes lack a name or share one, so all go by their ids.")
    # 1 and "1" are two nodes in JSON.
    return typed(ids if len(set(map(str, ids))) == len(ids) else map(repr, ids))
