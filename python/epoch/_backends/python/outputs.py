"""Which of a Python model's values are outputs, and the names that they may not have."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, chosen_names, shown
from epoch._model.backend import POSITION, Column, Table
from epoch._model.base import Model, described_outputs
from epoch._model.fields import declared

KEYS = ("point", "replicate", "period", "status", "reason")
FLAGS = (bool, np.bool_)
NUMBERS = (int, float, np.integer, np.floating, np.bool_)
ARRAY_KINDS: dict[str, Literal["real", "integer", "flag"]] = {
    "f": "real",
    "i": "integer",
    "u": "integer",
    "b": "flag",
}


def is_number(value: object) -> bool:
    zero_dimensions = (
        isinstance(value, np.ndarray) and not value.ndim and value.dtype.kind in ARRAY_KINDS
    )
    return isinstance(value, NUMBERS) or zero_dimensions


def is_ending(word: object) -> bool:
    return isinstance(word, str) and word not in ("", "ok", "failed", "running")


def number_column(name: str, value: object) -> Column:
    """Whole numbers are kept as floats, as `max(0, x)` is now one and now the other."""
    return Column(name, "", "flag" if isinstance(value, FLAGS) else "real")


def described(value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    return (
        "a flag" if isinstance(value, FLAGS) else "a number" if is_number(value) else shown(value)
    )


class Bounds:
    """What a model declares `possible`, give or take rounding, and which outputs are whole."""

    def __init__(self, model: Model, series: Table) -> None:
        self._declared, names = model.possible, list(series.columns)
        self._places = [names.index(name) for name in self._declared]
        self._whole = {
            n: names.index(n) for n, c in series.columns.items() if c.kind in ("integer", "label")
        }
        #: Whether there is anything to check.
        self.any = bool(self._places or self._whole)
        ends = np.array(list(self._declared.values()), np.float64).reshape(-1, 2).T
        slack = 1e-9 * np.maximum(1, np.abs(ends))
        self._low, self._high = ends[0] - slack[0], ends[1] + slack[1]

    def broken(self, rows: NDArray[np.float64]) -> NDArray[np.bool_]:
        """For each row, and each bounded output and then each whole one."""
        values, whole = rows[..., self._places], rows[..., list(self._whole.values())]
        outside = (values < self._low) | (values > self._high)
        return np.concatenate([outside, whole > np.floor(whole)], axis=-1)

    def checked(self, rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], str | None]:
        """The rows before the first that is out of bounds, and what is wrong with that one."""
        if not (self.any and len(rows) and (broken := self.broken(rows)).any()):
            return rows, None
        row, column = np.argwhere(broken)[0]
        if column >= len(self._places):
            name, place = list(self._whole.items())[column - len(self._places)]
            return rows[:row], f"state.{name} is {rows[row, place]:.10g}, not a whole number"
        name, (low, high) = list(self._declared.items())[column]
        value = float(rows[row, self._places[column]])
        return rows[:row], f"state.{name} is {value:.10g}, and `possible` says {low:g} to {high:g}"


def tables(
    model: Model,
    series: Sequence[Column],
    runs: Sequence[Column] = (),
    agents: Sequence[Column] = (),
    populations: Sequence[Table] = (),
) -> dict[str, Table]:
    """A model's tables, unless a name would clash or its declarations name what it lacks."""
    parameters = declared(type(model))
    names = [column.name for column in (*series, *runs)]
    if not (names or agents or populations):
        raise InputError(f"{model.name} has no output: no number, and no array of numbers.")
    for name in [*names, *(column.name for column in agents)]:
        if name in KEYS:
            raise InputError(
                f"{model.name} has an output {name}, a name that epoch needs. Rename it."
            )
    for name in names:
        if name in parameters:
            raise InputError(f"{model.name} has both an output and a parameter {name}. Rename one.")
    inherited, own = model._inherited_tables(), described_outputs(type(model))
    first = _by_name(series)
    found = [
        Table("series", "one row a run and recorded period", first, True, False),
        Table("runs", "one row a run", _by_name(runs), False, False),
    ]
    for place, table in enumerate(found) if inherited else ():
        # The built-in model says which of the numbers on `state` are a run's outcomes.
        taken = {n: c for n, c in inherited[table.name].columns.items() if first.pop(n, None)}
        found[place] = replace(table, columns=taken)
    if inherited:
        found[0].columns.update(first)
    found += [table for table in inherited.values() if table.name not in ("series", "runs")]
    if agents and not (host := table_of_arrays({table.name: table for table in found})):
        number = [Column("agent", POSITION, "integer")] * ("agent" not in _by_name(agents))
        meaning = "one row an agent and recorded period"
        found.append(Table("agents", meaning, _by_name([*number, *agents]), True, True))
    elif agents and host:
        host.columns.update({c.name: c for c in agents if c.name not in host.columns})
    for name in (table.name for table in populations):
        if name in parameters or any(name == table.name for table in found):
            other = "a parameter" if name in parameters else "another table"
            raise InputError(f"{model.name} has both a population and {other} {name}. Rename one.")
    # A description is an agent's field's only where the model has no output of that name.
    outputs = {name for table in found for name in table.columns}
    found += populations
    _check_declarations(model, list(found[0].columns))
    _check_described(model, list(own), [name for table in found for name in table.columns])
    for table in found:
        others = outputs if table in populations else set()
        for name in own.keys() & table.columns.keys() - others:
            column = table.columns[name]
            meaning, missing = own[name].meaning or column.meaning, own[name].missing
            table.columns[name] = replace(
                column, meaning=meaning, missing=missing or column.missing
            )
    return {table.name: table for table in found}


def table_of_arrays(known: Mapping[str, Table]) -> Table | None:
    """The one that takes the arrays on `state`."""
    return next((table for table in known.values() if table.optional and table.each_period), None)


def further(known: Mapping[str, Table], asked: Sequence[str]) -> list[Table]:
    """Those that are recorded beside `series` and `runs`."""
    rest = (table for name, table in known.items() if name not in ("series", "runs"))
    return [table for table in rest if not table.optional or table.name in asked]


def numbers_of(known: Mapping[str, Table]) -> Table:
    """The numbers that are read from `state` after a step. Those of `runs` count after the last."""
    series, runs = known["series"], known["runs"]
    return replace(series, columns=series.columns | runs.columns) if runs.columns else series


def _check_described(model: Model, described: list[str], outputs: list[str]) -> None:
    try:
        chosen_names("output", described, outputs)
    except InputError as error:
        raise InputError(f"in an `epoch.output` of {model.name}: {error}") from None


def _by_name(columns: Sequence[Column]) -> dict[str, Column]:
    return {column.name: column for column in columns}


def _check_declarations(model: Model, outputs: list[str]) -> None:
    try:
        for rule in model.afterwards.values():
            chosen_names("output", list(rule), outputs)
            chosen_names("value", list(rule.values()), ("zero", "stays"))
        chosen_names("output", list(model.possible), outputs)
        for name, (low, high) in model.possible.items():
            if not float(low) < float(high):
                raise InputError(f"{name} cannot be from {low} to {high}.")
    except InputError as error:
        raise InputError(f"in `afterwards` or `possible` of {model.name}: {error}") from None
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{model.name} must declare afterwards as in {{'extinct': {{'firms': 'zero'}}}}, and "
            "possible as in {'share': (0, 1)}."
        ) from None


def check_parameters(name: str, parameters: Iterable[str]) -> None:
    for parameter in parameters:
        if parameter in (*KEYS, "name", "replace", "start", "step", "afterwards", "possible"):
            raise InputError(
                f"{name} has a parameter {parameter}, a name that epoch needs. Rename it."
            )


def own_arrays(agents: Table) -> list[Column]:
    """The columns that the model fills. It may number its agents itself, in an array `agent`."""
    return [column for column in agents.columns.values() if column.meaning != POSITION]
