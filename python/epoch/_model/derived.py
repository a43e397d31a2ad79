"""Outputs that a user defines from a model's own, such as `hhi=1/equivalent_firms`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import numpy as np

from epoch._base import machine
from epoch._base.deferred import pl
from epoch._base.errors import InputError, shown, unknown
from epoch._model.base import Model
from epoch._model.expressions import Operation, steps
from epoch._model.fields import declared
from epoch._model.summary import numeric_outputs
from epoch._statistics.estimates import ANY, Limits

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST = 1000
_KEYS = ("point", "replicate", "period", "status", "reason")


def definitions(
    model: Model, outputs: object, *, stored: bool = False
) -> tuple[list[object], dict[str, str]]:
    """The names in a user's list of outputs, and the checked expression of each that it defines.

    Those of a `stored` result have been computed already, and are taken as they are.
    """
    if not isinstance(outputs, Iterable):
        raise InputError(f"outputs must be a list of names, not {shown(outputs)}.")
    names: list[object] = []
    derived: dict[str, str] = {}
    for output in [outputs] if isinstance(outputs, str) else outputs:
        if isinstance(output, str) and "=" in output and output not in numeric_outputs(model):
            output, _, text = (part.strip() for part in output.partition("="))
            _check_name(model, output)
            if not stored:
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
    tables = numeric_outputs(model)
    known = [*(output for output in tables if tables[output] == "series"), "period"]
    try:
        # In SQL the rest of the line would be a comment, and elsewhere it would be added.
        if len(text) > _LONGEST or "--" in text:
            raise InputError(f"it must be one expression of at most {_LONGEST:,} characters")
        for column in (step for step in steps(text) if isinstance(step, str)):
            if tables.get(column) == "runs":
                raise InputError(f"{column} has one value a run, and this is computed each period")
            if column not in known:
                raise unknown("output", column, known)
        _computed(text, pl.DataFrame(schema=dict.fromkeys(("period", *inputs(text)), pl.Float64)))
    except InputError as error:
        reason = str(error).rstrip(".")
        raise InputError(f"the output {name} cannot be {shown(text)}: {reason}.") from None


def inputs(text: str) -> tuple[str, ...]:
    """The columns that an expression reads."""
    with suppress(InputError):
        return tuple(dict.fromkeys(step for step in steps(text) if isinstance(step, str)))
    return ()


def evaluated(name: str, text: str, rows: pl.DataFrame) -> pl.Series:
    """Missing wherever it is not a finite number."""
    try:
        values = _computed(text, rows)
    except InputError as error:
        raise InputError(f"the output {name} cannot be computed: {error}.") from None
    return values.set(values.is_infinite().fill_null(False), None).alias(name)


def _computed(text: str, rows: pl.DataFrame) -> pl.Series:
    machine.require_polars_threads()
    stack: list[pl.Series | float | None] = []
    for step in steps(text):
        if isinstance(step, Operation):
            stack[len(stack) - step.arity :] = [
                _applied(step.sql, stack[len(stack) - step.arity :])
            ]
        else:
            stack.append(rows[step].alias("").cast(pl.Float64) if isinstance(step, str) else step)
    if isinstance(value := stack.pop(), pl.Series):
        return value.fill_nan(None)
    return pl.repeat(value, len(rows), dtype=pl.Float64, eager=True)


def _applied(sql: str, values: Sequence[pl.Series | float | None]) -> pl.Series | float | None:
    """What is not a number is missing, so that it is neither larger nor smaller than any."""
    columns = {f"c{i}": value for i, value in enumerate(values) if isinstance(value, pl.Series)}
    terms = (
        f"c{i}"
        if f"c{i}" in columns
        else f"CAST({'NULL' if v is None else repr(str(v))} AS DOUBLE)"
        for i, v in enumerate(values)
    )
    try:
        _require_one_period(sql, len(values))
        found = pl.DataFrame(columns).select(pl.sql_expr(sql.format(*terms))).to_series()
        if not (found.dtype.is_numeric() or found.dtype in (pl.Boolean, pl.Null)):
            raise InputError("it is not a number")
        found = found.cast(pl.Float64).fill_nan(None)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(str(error).split("\n")[0].rstrip(".")) from None
    return found if columns else found.item()


@lru_cache(256)
def _require_one_period(sql: str, count: int) -> None:
    """Refuse a function that looks at other rows, such as `max(price)` or `lag(price)`."""
    names = [f"c{i}" for i in range(count)]
    trial, value = pl.DataFrame({name: [2.0, 0.5, 7.0] for name in names}), sql.format(*names)
    whole = trial.select(pl.sql_expr(value))
    if count and not whole.equals(pl.concat(trial[i].select(pl.sql_expr(value)) for i in range(3))):
        raise InputError("it may use only the outputs of one period")


def read_alike_before(text: str) -> bool:
    """Whether Polars' SQL, which computed the outputs of epoch 0.2, gives the same on trial."""
    draw = np.random.default_rng(0).uniform
    rows = pl.DataFrame({name: 10 ** draw(-2, 4, 500) for name in ("period", *inputs(text))})
    with suppress(pl.exceptions.PolarsError):
        before = rows.with_columns(pl.sql_expr(text).cast(pl.Float64).alias(" "))[" "].to_numpy()
        before, now = np.where(np.isfinite(before), before, np.nan), evaluated("", text, rows)
        return np.allclose(before, now.to_numpy(), rtol=1e-12, atol=0, equal_nan=True)
    return False


@cache
def derived_limits(text: str, source: Limits) -> Limits:
    """The limits of an expression of one output, if it only rises or only falls with it."""
    ends = np.clip(source[:2], -1e100, 1e100)
    trials = np.sinh(np.linspace(np.arcsinh(ends[0]), np.arcsinh(ends[1]), 2001))
    trials[[0, -1]] = ends
    rows = pl.DataFrame({"period": np.zeros_like(trials), inputs(text)[0]: trials})
    try:
        values = evaluated("value", text, rows).to_numpy()
    except InputError:
        return ANY
    rises = np.diff(values[~np.isnan(values)])
    if np.isnan(values[1:-1]).any() or not ((rises >= 0).all() or (rises <= 0).all()):
        return ANY
    rising = 1 if rises.sum() > 0 else -1
    first, last = np.where(
        np.isnan(values[[0, -1]]), [-rising * np.inf, rising * np.inf], values[[0, -1]]
    )
    return Limits(float(min(first, last)), float(max(first, last)))
