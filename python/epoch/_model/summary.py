"""What a model declares with `summary=`, and what a model without one gets.

That class or module may have:

- `panels(model)`: the tables of the terminal summary;
- `cautions(model, runs)`: what a user must know before trusting these runs, one sentence each;
- `REMARKS`: what a user who asks for an output must know of it, by its name;
- `DATES`: the columns of `runs` that hold the period of an event, and are missing until it comes;
- `is_exact(model)`: whether the model draws no random numbers;
- `PLAYED`: the column of its agents that the explorer shows first;
- `WEIGHTS`: for a table whose rows are classes of agents, the column of their head counts;
- `EXPLORED_RUNS`: how many runs the explorer starts with, if 100 take too long;
- `steps(model)`: the size of a run's work, where its periods do not tell;
- `limits(model, output)`: the values that an output can take;
- `ENDINGS`: an `Ending` for each status with which a run can end early, and `endings(runs, last)`
  if a status does not say enough. `last(output)` gives each run's last value, or NaN.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, chosen_names, shown, unknown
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
    if not (source := presentation.source(type(model), "summary", "panels")):
        return []
    found: list[Panel] = source.members.panels(model)
    # A subclass may lack outputs of an inherited summary, whose rows are then left out.
    if source.owner is type(model) and not _is_built_in(source.owner):
        _check(model, found)
    if added := {name: (Cell(name),) for name in added_outputs(model)}:
        heading = "Mean over periods" if model._statistic == "mean" else "Last period"
        return [*found, Panel(("Added outputs", heading), added)]
    return found


def _check(model: Model, found: object) -> None:
    try:
        if not (isinstance(found, list | tuple) and all(isinstance(p, Panel) for p in found)):
            raise InputError(f"panels must return a list of Panel, not {shown(found)}.")
        for panel in found:
            for label, row in panel.rows.items():
                kinds = list(map(type, row)) if isinstance(row, list | tuple) else None
                if kinds != [Cell] * (len(panel.headings) - 1):
                    raise InputError(
                        f"the row {shown(label)} needs a list with a Cell for each heading but "
                        "the first."
                    )
                for cell in row:
                    checked_statistic(model, cell.statistic)
        chosen_names("output", _named(found), numeric_outputs(model))
    except InputError as error:
        raise InputError(f"in the summary of {model.name}: {error}") from None


def _named(tables: Sequence[Panel]) -> list[str]:
    cells = [cell for panel in tables for row in panel.rows.values() for cell in row]
    return [cell.output for cell in (*cells, *(p.remark[1] for p in tables if p.remark))]


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("epoch.models.")


def added_outputs(model: Model) -> list[str]:
    """Those of a user's subclass that the summary of its built-in parent knows nothing of."""
    source = model._is_users() and presentation.source(type(model), "summary", "panels")
    if not (source and _is_built_in(source.owner)):
        return []
    return [name for name in numeric_outputs(model) if name not in _outputs_of(source.owner)]


@cache
def _outputs_of(kind: type[Model]) -> dict[str, str]:
    return numeric_outputs(kind())


def screen_outputs(model: Model) -> tuple[str, ...] | None:
    """The columns of `series` that the model's own summary shows, or None if it has no summary."""
    tables = panels(model)
    named = _named(tables)
    return tuple(n for n in model._tables()["series"].columns if n in named) if tables else None


def own_cautions(model: Model, runs: Any) -> list[str]:
    """From the `Arrays` of `runs`. A user's function gets their frame."""
    source = presentation.source(type(model), "summary", "cautions")
    assert source
    said = source.members.cautions(model, runs if _is_built_in(source.owner) else runs.frame) or ()
    return [said] if isinstance(said, str) else list(said)


def endings(model: Model) -> Mapping[str, Ending]:
    said = {
        word: Ending(
            [n for n in rule if rule[n] == "stays"], [n for n in rule if rule[n] == "zero"]
        )
        for word, rule in model.afterwards.items()
    }
    return {**(declaration(model, "ENDINGS") or {}), **said}


def limits(model: Model, column: Column) -> Callable[[Model], Limits]:
    """What gives the values that an output can take, under any parameters of this model."""
    if column.kind == "flag":
        return lambda _: Limits(0, 1, lumpy=True)
    if ends := model.possible.get(column.name, ()):
        return lambda _: Limits(ends[0], ends[1])
    if not (source := presentation.source(type(model), "summary", "limits")):
        return lambda _: ANY
    is_inherited = model._is_users() and _is_built_in(source.owner)
    if is_inherited and column.name not in _outputs_of(source.owner):
        return lambda _: ANY
    return lambda point: source.members.limits(point, column.name)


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
    are the first of each row of all its tables. What a subclass adds comes first.
    """
    chosen = [name for name in added_outputs(model) if name in known]
    for panel in panels(model):
        cells = (cell for row in panel.rows.values() for cell in (row[:1] if leading else row))
        chosen += (own := [cell.output for cell in cells if cell.output in known])
        if not leading and any(known[name] == "series" for name in own):
            break
    return list(dict.fromkeys(chosen or known))


def checked_statistic(
    model: Model | type[Model], statistic: object, during: object = None
) -> Statistic:
    """The one that was named, or else the mean over a window, or else the model's own."""
    if statistic not in (None, *get_args(Statistic)):
        raise unknown("statistic", statistic, get_args(Statistic))
    return cast(Statistic, statistic or (model._statistic if during is None else "mean"))
