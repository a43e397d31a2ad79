"""A result as one screen of plain text."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from epoch._statistics import Estimate, estimate, numeric_outputs, point_starts, run_values
from epoch.models._base import Cell, Panel, Statistic

if TYPE_CHECKING:
    from epoch._result import Result

WIDTH = 80
_SHOWN_POINTS = 16
_STATISTICS: dict[Statistic, str] = {"mean": "Mean over periods", "last": "Last period"}


def printable(text: object) -> str:
    """Text with its control characters spelt out, so that it cannot command a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float | None, digits: int = 3) -> str:
    """About `digits` significant digits, in plain notation unless very large or small."""
    if value is None:
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e9:
        return f"{value + 0.0:.{digits}g}"
    if value == round(value):
        return f"{value:,.0f}"
    value = float(f"{value:.{digits}g}") if abs(value) < 10**digits else value
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def interval(found: Estimate, *, percent: bool = False) -> str:
    """`mean [low, high]`, or the mean alone if the runs agree or there is only one."""

    def show(value: float | None) -> str:
        return f"{value:z.1%}" if percent and value is not None else number(value, digits)

    digits = 3
    while found.sd and digits < 7 and not percent and show(found.low) == show(found.high):
        digits += 1
    if not found.sd or show(found.low) == show(found.high):
        digits = 4
        return show(found.mean)
    return f"{show(found.mean)} [{show(found.low)}, {show(found.high)}]"


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """A table with a rule under its first row."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _panels(result: "Result") -> list[Panel]:
    """The model's summary tables, or a list of the outputs if those were chosen."""
    known = numeric_outputs(result)
    panels = [
        Panel(panel.headings, rows)
        for panel in result.model._panels() or ()
        if (rows := {k: v for k, v in panel.rows.items() if all(c.output in known for c in v)})
    ]
    if panels and result._experiment.recording.outputs is None:
        return panels
    return [Panel(("Output", _STATISTICS[result.model._statistic]), {n: (Cell(n),) for n in known})]


def _cell_text(cell: Cell, values: NDArray[np.float64], finished: int) -> str:
    found = estimate(values)
    shown = interval(found, percent=cell.percent)
    return shown if found.n == finished else f"{shown} ({found.n} of {finished} runs)"


def _values(result: "Result", cells: Sequence[Cell]) -> dict[Cell, NDArray[np.float64]]:
    """Each cell's value in each run."""
    values: dict[Cell, NDArray[np.float64]] = {}
    for statistic in _STATISTICS:
        chosen = [c for c in cells if (c.statistic or result.model._statistic) == statistic]
        found = run_values(result, list({cell.output: None for cell in chosen}), statistic)
        values |= {cell: found[cell.output] for cell in chosen}
    return values


def panel_cells(result: "Result") -> list[list[list[str]]]:
    """The model's summary tables as text, each with its headings first."""
    panels, finished = _panels(result), result.runs["reason"].null_count()
    values = _values(result, [c for panel in panels for row in panel.rows.values() for c in row])
    return [
        [list(panel.headings)]
        + [
            [label, *(_cell_text(cell, values[cell], finished) for cell in row)]
            for label, row in panel.rows.items()
        ]
        for panel in panels
    ]


def _sweep_table(result: "Result") -> str:
    """The first points of a sweep, with as many of the leading outputs as fit the screen."""
    leading = [row[0].output for panel in _panels(result) for row in panel.rows.values()]
    cells = [Cell(output) for output in dict.fromkeys(leading)][:4]
    runs, values = result.runs, _values(result, cells)
    starts = [*point_starts(runs)[: _SHOWN_POINTS + 1], len(runs)][: _SHOWN_POINTS + 1]
    rows = [[*result._swept, *(cell.output for cell in cells)]]
    for start, end in pairwise(starts):
        point, finished = runs.row(start, named=True), runs["reason"][start:end].null_count()
        rows.append([_swept_text(point[name]) for name in result._swept])
        rows[-1] += [_cell_text(cell, values[cell][start:end], finished) for cell in cells]
    while len(rows[0]) > len(result._swept) + 1 and len(aligned(rows).split("\n")[1]) > WIDTH:
        rows = [row[:-1] for row in rows]
    note = f"Series: {_STATISTICS[result.model._statistic].lower()}."
    if starts[-1] < len(runs):
        note += f" These are the first {_SHOWN_POINTS} points; summary() has all."
    return f"{aligned(rows)}\n\n{note}"


def _swept_text(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else textwrap.shorten(str(value), 40)


def heading(result: "Result") -> str:
    statuses = Counter(result.runs["status"])
    count = statuses.total()
    text = f"{result.model.name}: {count:,} run{'s' * (count != 1)}"
    if result._swept:
        text += f" at {result._experiment.point_count:,} points"
    text += f", seed {result.seed}"
    if set(statuses) - {"ok"}:
        text += f" ({', '.join(f'{n:,} {printable(status)}' for status, n in statuses.items())})"
    return text


def describe(result: "Result") -> str:
    tables = [_sweep_table(result)] if result._swept else [*map(aligned, panel_cells(result))]
    parts = [heading(result), *tables]
    if result._experiment.replicates > 1:
        brackets = ", with 95% intervals in brackets" * any(" [" in table for table in tables)
        parts.append(f"Means across runs{brackets}.")
    parts += [textwrap.fill(f"Note: {printable(note)}", WIDTH) for note in result._cautions()]
    return "\n\n".join(parts)
