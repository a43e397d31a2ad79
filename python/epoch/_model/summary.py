"""What a model's `summary.py` declares, and what a model without one gets.

That file may have `panels(model)`, the tables of the terminal summary, and `cautions(model, runs)`,
what a user must know before trusting these rows of `runs`, one sentence each.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast, get_args

from epoch._base.errors import InputError, chosen_names, unknown
from epoch._model import registry
from epoch._model.base import Model, Statistic


@dataclass(frozen=True)
class Cell:
    """A figure of the terminal summary: an output's mean across runs, with its interval."""

    #: A column of `series` or of `runs`.
    output: str
    #: How a series becomes one number a run. The default is the model's.
    statistic: Statistic | None = None
    percent: bool = False


@dataclass(frozen=True)
class Panel:
    """A table of the terminal summary: a heading for each column, and cells by row label."""

    headings: tuple[str, ...]
    rows: Mapping[str, tuple[Cell, ...]]


def panels(model: Model) -> list[Panel]:
    own = getattr(registry.part(model.name, "summary"), "panels", None)
    return own(model) if own else []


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


def chosen_outputs(model: Model, known: Mapping[str, str], outputs: object) -> list[str]:
    """The outputs that a user asked for, or else the headline ones."""
    names = headline(model, known) if outputs is None else chosen_names("output", outputs, known)
    if not names:
        raise InputError(
            "there is no output to use: outputs must be a list of names that were recorded."
        )
    return names


def checked_statistic(model: Model | type[Model], statistic: object) -> Statistic:
    if statistic not in (None, *get_args(Statistic)):
        raise unknown("statistic", statistic, get_args(Statistic))
    return cast(Statistic, statistic or model._statistic)
