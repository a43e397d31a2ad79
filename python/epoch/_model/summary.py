"""What a model declares with `summary=`, and what a model without one gets.

That class or module may have:

- `panels(model)`: the tables of the terminal summary;
- `cautions(model, runs)`: what a user must know before trusting these runs, one sentence each;
- `REMARKS`: what a user who asks for an output must know of it, by its name;
- `DATES`: the columns of `runs` that hold the period of an event, and are missing until it comes;
- `INTERMITTENT`: the columns of `series` that may be missing in some periods of a run;
- `is_exact(model)`: whether the model draws no random numbers;
- `PLAYED`: the column of its agents that the explorer shows first;
- `EXPLORED_RUNS`: how many runs the explorer starts with, if 100 take too long;
- `steps(model)`: the size of a run's work, where its periods do not tell;
- `limits(model, output)`: the values that an output can take;
- `ENDINGS`: an `Ending` for each status with which a run can end early, and `endings(runs, last)`
  if a status does not say enough. `last(output)` gives each run's last value, or NaN.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import unknown
from epoch._model import presentation
from epoch._model.backend import Column
from epoch._model.base import Model, Statistic
from epoch._statistics.estimates import ANY, Limits, Sample


@dataclass(frozen=True)
class Cell:
    """A figure of a model's summary: an output's mean across runs, with its interval."""

    #: A column of `series` or of `runs`.
    output: str
    #: How a series becomes one number a run. The default is the model's.
    statistic: Statistic | None = None
    percent: bool = False
    #: What is shown instead, from each run's value and whether the run had ended by then. A flag is
    #: shown as a count of runs.
    instead: Callable[[Sample, NDArray[np.bool_]], NDArray[Any]] | None = None
    #: For one of `DATES`: the share of runs that reached it, or its median, in place of the mean.
    date: Literal["reached", "median"] | None = None


@dataclass(frozen=True)
class Panel:
    """A table of the terminal summary: a heading for each column, and cells by row label."""

    headings: tuple[str, ...]
    rows: Mapping[str, tuple[Cell, ...]]
    #: A sentence under the table, with `{}` for a cell. It is left out where that is 0 of all runs.
    remark: tuple[str, Cell] | None = None


@dataclass(frozen=True)
class Ending:
    """What each output of `series` is once a run has ended. Any that is not named is unknown."""

    stays: Collection[str] = ()
    zero: Collection[str] = ()
    #: Whether that holds through later shocks too.
    final: bool = True


def declaration(model: Model, name: str) -> Any:
    return presentation.member(type(model), "summary", name)


def panels(model: Model) -> list[Panel]:
    """The declared ones, and one for the outputs that a subclass adds to a built-in model."""
    found = list(own(model)) if (own := declaration(model, "panels")) else []
    if added := _added_outputs(model, "panels"):
        heading = "Mean over periods" if model._statistic == "mean" else "Last period"
        found.append(Panel(("Added outputs", heading), {name: (Cell(name),) for name in added}))
    return found


def _added_outputs(model: Model, member: str) -> list[str]:
    """Those that a built-in model's summary, if the member comes from one, knows nothing of."""
    found = model._is_users() and presentation.source(type(model), "summary", member)
    if not found or (owner := cast(type[Model], found.owner))._is_users():
        return []
    return [name for name in numeric_outputs(model) if name not in _outputs_of(owner)]


@cache
def _outputs_of(kind: type[Model]) -> dict[str, str]:
    return numeric_outputs(kind())


def screen_outputs(model: Model) -> tuple[str, ...] | None:
    """The columns of `series` that the model's own summary shows, or None if it has no summary."""
    tables = panels(model)
    cells = [cell for panel in tables for row in panel.rows.values() for cell in row]
    shown = {cell.output for cell in (*cells, *(p.remark[1] for p in tables if p.remark))}
    return tuple(n for n in model._tables()["series"].columns if n in shown) if tables else None


def endings(model: Model) -> Mapping[str, Ending]:
    said = {
        word: Ending(
            [n for n in rule if rule[n] == "stays"], [n for n in rule if rule[n] == "zero"]
        )
        for word, rule in model.afterwards.items()
    }
    return {**(declaration(model, "ENDINGS") or {}), **said}


def limits(model: Model, column: Column) -> Limits:
    if column.kind == "flag":
        return Limits(0, 1, lumpy=True)
    if ends := model.possible.get(column.name, ()):
        return Limits(ends[0], ends[1])
    if (own := declaration(model, "limits")) and column.name not in _added_outputs(model, "limits"):
        return cast(Limits, own(model, column.name))
    return ANY


def numeric_outputs(model: Model) -> dict[str, str]:
    """The table of each output that can be averaged."""
    tables = model._tables()
    return {
        name: table
        for table in ("series", "runs")
        for name, column in tables[table].columns.items()
        if column.kind != "label"
    }


def headline(model: Model, known: Mapping[str, str], *, leading: bool = False) -> list[str]:
    """The outputs to show when the user names none, out of some numeric outputs.

    They are those of the summary, up to its first table with a series in it. With `leading`, they
    are the first of each row of all its tables.
    """
    chosen: list[str] = []
    for panel in panels(model):
        cells = (cell for row in panel.rows.values() for cell in (row[:1] if leading else row))
        chosen += [cell.output for cell in cells if cell.output in known]
        if not leading and any(known[name] == "series" for name in chosen):
            break
    return list(dict.fromkeys(chosen or known))


def checked_statistic(
    model: Model | type[Model], statistic: object, during: object = None
) -> Statistic:
    """The one that was named, or else the mean over a window, or else the model's own."""
    if statistic not in (None, *get_args(Statistic)):
        raise unknown("statistic", statistic, get_args(Statistic))
    return cast(Statistic, statistic or (model._statistic if during is None else "mean"))
