"""A result as one screen of plain text."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from epoch._base.literals import level_name
from epoch._base.text import WIDTH, aligned, counted, filled, number, printable
from epoch._model.base import Statistic
from epoch._model.summary import Cell, Panel, headline, panels
from epoch._records.outputs import point_starts, run_values
from epoch._records.record import Record
from epoch._statistics.estimates import Estimate, estimate

_SHOWN_POINTS = 16
_STATISTICS: dict[Statistic, str] = {"mean": "Mean over periods", "last": "Last period"}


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


def _panels(result: Record) -> list[Panel]:
    """The model's summary tables, or a list of the outputs if those were chosen."""
    known = result.outputs
    own = [
        Panel(panel.headings, rows)
        for panel in panels(result.model)
        if (rows := {k: v for k, v in panel.rows.items() if all(c.output in known for c in v)})
    ]
    if own and result.experiment.recording.outputs is None:
        return own
    return [Panel(("Output", _STATISTICS[result.model._statistic]), {n: (Cell(n),) for n in known})]


def shown_outputs(result: Record) -> list[str]:
    """The outputs to show when the user names none."""
    chosen = [name for name in result.experiment.recording.outputs or () if name in result.outputs]
    return (chosen or headline(result.model, result.outputs, leading=True))[:6]


def _cell_text(cell: Cell, values: NDArray[np.float64], finished: int) -> str:
    found = estimate(values)
    shown = interval(found, percent=cell.percent)
    return shown if found.n == finished else f"{shown} ({found.n} of {finished} runs)"


def _values(result: Record, cells: Sequence[Cell]) -> dict[Cell, NDArray[np.float64]]:
    """Each cell's value in each run."""
    values: dict[Cell, NDArray[np.float64]] = {}
    for statistic in _STATISTICS:
        chosen = [c for c in cells if (c.statistic or result.model._statistic) == statistic]
        found = run_values(result, list({cell.output: None for cell in chosen}), statistic)
        values |= {cell: found[cell.output] for cell in chosen}
    return values


def panel_cells(result: Record) -> list[list[list[str]]]:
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


def point_rows(result: Record, outputs: Sequence[str], most: int) -> tuple[list[list[str]], str]:
    """Some outputs at the first points, with the headings first, and what the figures are."""
    cells = [Cell(output) for output in outputs]
    runs, values = result.runs, _values(result, cells)
    starts = [*point_starts(runs)[: most + 1], len(runs)][: most + 1]
    keys = ["point", *result.swept] if result.swept else []
    rows = [[*keys, *outputs]]
    for start, end in pairwise(starts):
        point, finished = runs.row(start, named=True), runs["reason"][start:end].null_count()
        rows.append([textwrap.shorten(level_name(point[name]), 40) for name in keys])
        rows[-1] += [_cell_text(cell, values[cell][start:end], finished) for cell in cells]
    note = f"Series: {_STATISTICS[result.model._statistic].lower()}."
    if starts[-1] < len(runs):
        note += f" The first {most} of {result.experiment.point_count:,} points; summary() has all."
    return rows, note


def _sweep_table(result: Record) -> str:
    """The first points of a sweep, with as many of the leading outputs as fit the screen."""
    rows, note = point_rows(result, shown_outputs(result)[:4], _SHOWN_POINTS)
    rows = [row[1:] for row in rows]
    while len(rows[0]) > len(result.swept) + 1 and len(aligned(rows).split("\n")[1]) > WIDTH:
        rows = [row[:-1] for row in rows]
    return f"{aligned(rows)}\n\n{note}"


def heading(result: Record) -> str:
    statuses = Counter(result.runs["status"])
    text = f"{result.model.name}: {counted(statuses.total(), 'run')}"
    if result.swept:
        text += f" at {result.experiment.point_count:,} points"
    text += f", seed {result.experiment.seed}"
    if set(statuses) - {"ok"}:
        text += f" ({', '.join(f'{n:,} {printable(status)}' for status, n in statuses.items())})"
    return text


def describe(result: Record) -> str:
    if not result.run_count:
        return "\n".join(
            [f"{result.model.name}: no runs, seed {result.experiment.seed}", *result.cautions()]
        )
    tables = [_sweep_table(result)] if result.swept else [*map(aligned, panel_cells(result))]
    parts = [heading(result), *tables]
    if result.experiment.replicates > 1:
        brackets = ", with 95% intervals in brackets" * any(" [" in table for table in tables)
        parts.append(f"Means across runs{brackets}.")
    parts += [filled(f"Note: {note}") for note in result.cautions()]
    return "\n\n".join(parts)
