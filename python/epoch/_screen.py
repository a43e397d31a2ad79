"""A result as one screen of plain text."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from epoch._statistics import Estimate, estimate, numeric_outputs, run_values
from epoch.models._base import Cell, Panel

if TYPE_CHECKING:
    from epoch._result import Result

WIDTH = 80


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
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def interval(found: Estimate, *, percent: bool = False) -> str:
    """`mean [low, high]`, or the mean alone if the runs agree or there is only one."""

    def show(value: float | None) -> str:
        return f"{value:z.1%}" if percent and value is not None else number(value, digits)

    digits = 3 if found.sd else 4
    while found.sd and digits < 7 and not percent and show(found.low) == show(found.high):
        digits += 1
    if not found.sd or show(found.low) == show(found.high):
        return show(found.mean)
    return f"{show(found.mean)} [{show(found.low)}, {show(found.high)}]"


def aligned(rows: Sequence[Sequence[object]]) -> str:
    """A table with a rule under its first row."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def panel_cells(result: "Result") -> list[list[list[str]]]:
    """The model's summary tables as text, each with its headings first."""
    known = numeric_outputs(result)
    panels = [
        Panel(panel.headings, rows)
        for panel in result.model._panels() or ()
        if (rows := {k: v for k, v in panel.rows.items() if all(c.output in known for c in v)})
    ]
    if not panels or result._experiment.recording.outputs is not None:
        heading = "Mean over periods" if result.model._statistic == "mean" else "Last period"
        panels = [Panel(("Output", heading), {name: (Cell(name),) for name in known})]
    wanted = list({c.output: None for panel in panels for row in panel.rows.values() for c in row})
    values = {
        "mean": run_values(result, wanted, "mean"),
        "last": run_values(result, wanted, "last"),
    }
    finished = result.runs["reason"].null_count()

    def text(cell: Cell) -> str:
        found = estimate(values[cell.statistic or result.model._statistic][cell.output])
        shown = interval(found, percent=cell.percent)
        return shown if found.n == finished else f"{shown} ({found.n} of {finished} runs)"

    return [
        [list(panel.headings), *([label, *map(text, row)] for label, row in panel.rows.items())]
        for panel in panels
    ]


def heading(result: "Result") -> str:
    statuses = Counter(result.runs["status"])
    count = statuses.total()
    text = f"{result.model.name}: {count:,} run{'s' * (count != 1)}, seed {result.seed}"
    if set(statuses) - {"ok"}:
        text += f" ({', '.join(f'{n:,} {printable(status)}' for status, n in statuses.items())})"
    return text


def describe(result: "Result") -> str:
    parts = [heading(result), *map(aligned, panel_cells(result))]
    if len(result.runs) > 1:
        parts.append("Means across runs, with 95% intervals in brackets.")
    parts += [textwrap.fill(f"Note: {printable(note)}", WIDTH) for note in result._cautions()]
    return "\n\n".join(parts)
