"""Stata's .dta files, through ReadStat."""

import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

from epoch._base.errors import InputError
from epoch._files import dates
from epoch._files.frames import MAX_CELLS, Frame, require_shape

_TAGGED = b"<stata_dta>"
_MILLISECONDS = 86_400_000
_CELLS_AT_ONCE = 50_000


def is_stata(data: bytes) -> bool:
    """Before Stata 13, a file starts with its release, its byte order and a 1."""
    return data.startswith(_TAGGED) or bool(re.match(rb"[\x66-\x73][\x01\x02]\x01", data))


def read_stata(data: bytes, name: str, most_rows: int | None) -> Frame:
    """Dates come as Stata shows them, labelled values as their labels, and .a to .z as gaps."""
    if data.startswith(_TAGGED) and b"</stata_dta>" not in data[-100:]:
        raise InputError(f"{name} is a Stata file that is cut short.")
    _, about = _read(data, name, metadataonly=True)
    rows, width = about.number_rows or 0, len(about.column_names)
    if rows * width > MAX_CELLS:
        raise InputError(f"{name} has {rows * width:,} cells, and the limit is {MAX_CELLS:,}.")
    require_shape(name, rows, width, most_rows)
    labels = {title: _distinct(given) for title, given in about.variable_value_labels.items()}

    def records() -> Iterator[Sequence[Any]]:
        size = 1 + max(rows // 50, _CELLS_AT_ONCE // max(width, 1))
        for start in range(0, rows, size):
            held, _ = _read(data, name, row_offset=start, row_limit=size)
            columns = (_cells(held[t], t, about, labels.get(t, {})) for t in about.column_names)
            yield from zip(*columns, strict=True)

    codes = {title: {text: code for code, text in own.items()} for title, own in labels.items()}
    return Frame(about.column_names, records(), codes=codes)


def _read(data: bytes, name: str, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    options |= {"output_format": "dict", "disable_datetime_conversion": True}
    try:
        return pyreadstat.read_dta(io.BytesIO(data), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"cannot read {name} as a Stata file: {error}.") from None


def _distinct(given: Mapping[Any, str]) -> dict[Any, str]:
    """Codes that share a label would become one value."""
    texts = {code: text.strip() for code, text in given.items() if text.strip()}
    uses = Counter(texts.values())
    return {code: text if uses[text] == 1 else f"{text} ({code})" for code, text in texts.items()}


def _cells(cells: list[Any], title: str, about: Any, labels: Mapping[Any, str]) -> list[Any]:
    if about.readstat_variable_types[title] == "float":
        cells = _as_typed(cells)
    if found := re.match(r"%-?(?:t([cCdwmqh])|d)", about.original_variable_types[title] or ""):
        return [_date(c, found[1] or "d") if isinstance(c, int | float) else c for c in cells]
    # Stata holds whole numbers as floats unless it is told otherwise.
    return [
        labels.get(c, int(c) if isinstance(c, float) and c.is_integer() and abs(c) < 2**53 else c)
        for c in cells
    ]


def _as_typed(cells: list[Any]) -> list[Any]:
    """Through text, a 32-bit 0.1 stays 0.1."""
    import numpy as np

    return [c if c is None or c.is_integer() else float(str(np.float32(c))) for c in cells]


def _date(count: float, letter: str) -> str:
    """Stata counts from 1960."""
    try:
        if letter in "wmqh":
            return dates.counted_from(1960, math.floor(count), letter)
        days = count if letter == "d" else count / _MILLISECONDS
        return str(date(1960, 1, 1) + timedelta(math.floor(days)))
    except (OverflowError, ValueError):
        return f"%t{letter} {count:g}"
