"""Outputs that a user defines from a model's own, such as `hhi=1/equivalent_firms`."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np
import polars as pl

from epoch._base import machine
from epoch._base.errors import InputError, shown, unknown
from epoch._model.base import Model
from epoch._model.fields import declared
from epoch._model.summary import numeric_outputs
from epoch._statistics.estimates import ANY, Limits

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST = 1000
_KEYS = ("point", "replicate", "period", "status", "reason")


def definitions(model: Model, outputs: object) -> tuple[list[object], dict[str, str]]:
    """The names in a user's list of outputs, and the checked expression of each that it defines."""
    if not isinstance(outputs, Iterable):
        raise InputError(f"outputs must be a list of names, not {shown(outputs)}.")
    names: list[object] = []
    derived: dict[str, str] = {}
    for output in [outputs] if isinstance(outputs, str) else outputs:
        if isinstance(output, str) and "=" in output and output not in numeric_outputs(model):
            output, _, text = (part.strip() for part in output.partition("="))
            _check_name(model, output)
            _check_expression(model, output, text)
            if derived.setdefault(output, text) != text:
                raise InputError(f"the output {output} is defined twice.")
        names.append(output)
    return names, derived


def _check_name(model: Model, name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"a derived output is written NAME=EXPRESSION, with a name of letters, digits and "
            f"underscores, not {shown(name)}."
        )
    own = (column for table in ("series", "runs") for column in model._tables()[table].columns)
    if name in (*_KEYS, *own, *declared(type(model))):
        raise InputError(f"{name} already has a meaning in {model.name}. Choose another name.")


def _check_expression(model: Model, name: str, text: str) -> None:
    def refuse(reason: str) -> InputError:
        return InputError(f"the output {name} cannot be {shown(text)}: {reason}.")

    # A subquery could read files, and the rest of a line after a comment would go unnoticed.
    if len(text) > _LONGEST or re.search(r"(?i)\bselect\b|--|/\*", text):
        raise refuse(f"it must be one expression of at most {_LONGEST:,} characters")
    if re.search(r"\^|\*\*", text):
        raise refuse("a power is written pow(x, 2)")
    machine.require_polars_threads()
    tables = numeric_outputs(model)
    known = [*(output for output in tables if tables[output] == "series"), "period"]
    try:
        expression = pl.sql_expr(text)
        for column in inputs(text):
            if tables.get(column) == "runs":
                raise refuse(f"{column} has one value a run, and this is computed each period")
            if column not in known:
                raise refuse(str(unknown("output", column, known)).rstrip("."))
        if not expression.meta.eq(expression.meta.undo_aliases()):
            raise refuse("an operator is missing")
        trial = pl.DataFrame({column: [2.0, 0.5, 7.0] for column in known})
        kind = trial.select(expression).dtypes[0]
        if not (kind.is_numeric() or kind == pl.Boolean):
            raise refuse("it is not a number")
        by_row = pl.concat(evaluated(name, text, trial[row]) for row in range(len(trial)))
        if not by_row.equals(evaluated(name, text, trial)):
            raise refuse("it may use only the outputs of one period")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise refuse(str(error).split("\n")[0].rstrip(".")) from None


@cache
def inputs(text: str) -> tuple[str, ...]:
    """The columns that an expression reads."""
    return tuple(dict.fromkeys(pl.sql_expr(text).meta.root_names()))


@cache
def _divides_whole_numbers() -> bool:
    """Before Polars 2, 1/2 is 0."""
    return bool(pl.select(pl.sql_expr("1/2")).item() == 0)


def evaluated(name: str, text: str, rows: pl.DataFrame) -> pl.Series:
    """Missing wherever it is not a finite number."""
    machine.require_polars_threads()
    if _divides_whole_numbers():
        text = re.sub(r"(?<!/)/(?!/)", "*1.0/", text)
    value = pl.sql_expr(text).cast(pl.Float64)
    numbers = rows.select(pl.col(*{"period", *inputs(text)}).cast(pl.Float64))
    try:
        return numbers.with_columns(pl.when(value.is_finite()).then(value).alias(name))[name]
    except pl.exceptions.PolarsError as error:
        raise InputError(f"the output {name} cannot be computed: {error}") from None


@cache
def derived_limits(text: str, source: Limits) -> Limits:
    """The limits of an expression of one output, if it only rises or only falls with it."""
    ends = np.clip(source[:2], -1e100, 1e100)
    trials = np.sinh(np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), 2001))
    trials[[0, -1]] = ends
    rows = pl.DataFrame({"period": np.zeros_like(trials), inputs(text)[0]: trials})
    values = evaluated("value", text, rows).to_numpy()
    steps = np.diff(values[~np.isnan(values)])
    if np.isnan(values[1:-1]).any() or not ((steps >= 0).all() or (steps <= 0).all()):
        return ANY
    rising = 1 if steps.sum() > 0 else -1
    first, last = np.where(
        np.isnan(values[[0, -1]]), [-rising * np.inf, rising * np.inf], values[[0, -1]]
    )
    return Limits(float(min(first, last)), float(max(first, last)))
