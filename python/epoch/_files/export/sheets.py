"""What is exported: tables, and what a reader must know of them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from epoch._base.discretion import public_text
from epoch._base.text import cut, distinct_digits, number
from epoch._files.export.printed import Printed
from epoch._files.writing import as_json


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: pl.DataFrame | pl.LazyFrame
    caption: str = ""
    #: The columns that tell the rows apart. They lead each part of a table that is split.
    keys: Sequence[str] = ()
    #: The columns whose different values must not be rounded alike.
    parameters: Sequence[str] = ()
    #: The significant digits in print.
    digits: int = 4

    def height(self) -> int:
        return int(self.rows.lazy().select(pl.len()).collect().item())

    def plain(self) -> pl.DataFrame:
        """With only numbers, flags and text in it, and a null for each NaN."""
        return pl.DataFrame([_plain(c.alias("")).alias(c.name) for c in self.rows.lazy().collect()])

    def cells(self) -> list[list[str]]:
        """As text for people to read, with the headings first and the keys in front."""
        frame = self.plain()
        digits = _row_digits(frame, self.digits)
        columns = []
        for name in dict.fromkeys([*self.keys, *frame.columns]):
            values = frame[name].to_list()
            if frame[name].dtype == pl.Float64 and name in self.parameters:
                columns.append([name, *_distinct(values)])
            else:
                columns.append([name, *map(_text, values, digits)])
        return list(map(list, zip(*columns, strict=True)))


@dataclass(frozen=True)
class Export:
    #: One line on where the tables came from.
    title: str
    #: The main one first. A format that holds one table takes that.
    sheets: Sequence[Sheet]
    #: The provenance, as plain data that anyone may read.
    facts: Mapping[str, Any]
    notes: Sequence[str] = ()
    #: What a LaTeX file takes in place of the sheets.
    printed: Sequence[Printed | Sheet] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "notes", list(map(public_text, self.notes)))

    def origin(self, longest: int) -> list[tuple[str, str]]:
        """The notes and the provenance as names and texts, with none over `longest`."""
        items = [("title", self.title), *(("note", note) for note in self.notes)]
        return [(name, cut(text, longest)) for name, text in (*items, *flattened(self.facts))]


def flattened(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested data by dotted names."""
    varied = {f"{prefix}parameters.{name}": word for name, word in _varied(facts).items()}
    for name, text in _entries(facts, prefix):
        yield name, varied.get(name, text)


def _varied(facts: Mapping[str, Any]) -> dict[str, str]:
    """The parameters whose stored value no run had, as a sweep or an analysis set them."""
    if not isinstance(facts.get("parameters"), Mapping):
        return {}
    sweep = facts.get("sweep") or {}
    swept = dict.fromkeys(sweep.get("grid") or sweep.get("points") or (), "swept")
    return swept | dict.fromkeys(facts.get("ranges") or (), "varied within its range")


def _entries(facts: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in facts.items():
        if isinstance(value, list | tuple) and value and all(type(v) is dict for v in value):
            value = dict(enumerate(value, 1))
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, str):
            yield f"{prefix}{key}", value
        elif value not in (None, [], ()) or "parameters." in prefix:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False, default=float)


def _plain(column: pl.Series) -> pl.Series:
    kind = column.dtype
    if kind.is_nested() or kind == pl.Object:
        return as_json(column)
    if kind.is_float() or kind == pl.Null:
        return column.cast(pl.Float64).fill_nan(None)
    return column if kind.is_integer() or kind == pl.Boolean else column.cast(pl.String)


def _text(value: object, digits: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, digits) if isinstance(value, float | None) else str(value)


def _distinct(values: list[float | None]) -> list[str]:
    digits = distinct_digits(values)
    return ["unset" if value is None else f"{value:.{digits}g}" for value in values]


def _row_digits(frame: pl.DataFrame, least: int) -> list[int]:
    """Enough for the two ends of each row's interval to differ, if they do."""
    if not all(frame.schema.get(end) == pl.Float64 for end in ("low", "high")):
        return [least] * len(frame)
    return [
        next((d for d in range(least, least + 5) if number(low, d) != number(high, d)), least)
        for low, high in frame.select("low", "high").iter_rows()
    ]
