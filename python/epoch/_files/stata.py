"""Stata's .dta files, through ReadStat."""

import io
import math
import re
from datetime import date, timedelta
from typing import Any

from epoch._base.errors import InputError
from epoch._files import dates
from epoch._files.frames import Frame, require_shape

_TAGGED = b"<stata_dta>"
_MILLISECONDS = 86_400_000


def is_stata(data: bytes) -> bool:
    """Before Stata 13, a file starts with its release, its byte order and a 1."""
    return data.startswith(_TAGGED) or bool(re.match(rb"[\x66-\x73][\x01\x02]\x01", data))


def read_stata(data: bytes, name: str, most_cells: int, most_rows: int | None) -> Frame:
    """Dates come as Stata shows them, labelled values as their labels, and .a to .z as gaps."""
    import pyreadstat

    if data.startswith(_TAGGED) and b"</stata_dta>" not in data[-100:]:
        raise InputError(f"{name} is a Stata file that is cut short.")
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    try:
        _, about = pyreadstat.read_dta(io.BytesIO(data), metadataonly=True, **options)
        rows, width = about.number_rows or 0, len(about.column_names)
        if (count := rows * width) <= most_cells:
            require_shape(name, rows, width, most_rows)
            held, about = pyreadstat.read_dta(io.BytesIO(data), **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(f"cannot read {name} as a Stata file: {error}.") from None
    if count > most_cells:
        raise InputError(f"{name} has {count:,} cells, and the limit is {most_cells:,}.")
    columns, codes = {}, {}
    for title in about.column_names:
        cells: list[Any] = list(held[title])
        if about.readstat_variable_types[title] == "float":
            cells = _as_typed(cells)
        if found := re.match(r"%-?(?:t([cCdwmqh])|d)", about.original_variable_types[title] or ""):
            cells = [_date(c, found[1] or "d") if isinstance(c, int | float) else c for c in cells]
        # Stata holds whole numbers as floats unless it is told otherwise.
        cells = [
            int(c) if isinstance(c, float) and c.is_integer() and abs(c) < 2**53 else c
            for c in cells
        ]
        used, given = set(cells), about.variable_value_labels.get(title, {})
        labels = {
            code: text.strip() for code, text in given.items() if code in used and text.strip()
        }
        # Codes that share a label would become one value.
        if labels and len(set(labels.values())) == len(labels):
            codes[title] = {text: code for code, text in labels.items()}
            cells = [labels.get(cell, cell) for cell in cells]
        columns[title] = cells
    return Frame(list(columns), zip(*columns.values(), strict=True), codes=codes)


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
