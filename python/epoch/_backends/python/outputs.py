"""Which of a Python model's values are outputs, and the names that they may not have."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, chosen_names, shown
from epoch._model.backend import POSITION, Column, Table
from epoch._model.base import Model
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
    """What a model declares `possible`, give or take rounding."""

    def __init__(self, model: Model, series: Table) -> None:
        self._declared, names = model.possible, list(series.columns)
        self._places = [names.index(name) for name in self._declared]
        ends = np.array(list(self._declared.values()), np.float64).reshape(-1, 2).T
        slack = 1e-9 * np.maximum(1, np.abs(ends))
        self._low, self._high = ends[0] - slack[0], ends[1] + slack[1]

    def broken(self, rows: NDArray[np.float64]) -> NDArray[np.bool_]:
        """For each row, and each bounded output."""
        values = rows[..., self._places]
        return np.asarray((values < self._low) | (values > self._high))

    def checked(self, rows: NDArray[np.float64]) -> tuple[NDArray[np.float64], str | None]:
        """The rows before the first that is out of bounds, and what is wrong with that one."""
        if not (self._places and len(rows) and (broken := self.broken(rows)).any()):
            return rows, None
        row, column = np.argwhere(broken)[0]
        name, (low, high) = list(self._declared.items())[column]
        value = float(rows[row, self._places[column]])
        return rows[:row], f"state.{name} is {value:.10g}, and `possible` says {low:g} to {high:g}"


def tables(
    model: Model,
    series: Sequence[Column],
    runs: Sequence[Column] = (),
    agents: Sequence[Column] = (),
) -> dict[str, Table]:
    """A model's tables, unless a name would clash or its declarations name what it lacks."""
    parameters = declared(type(model))
    names = [column.name for column in (*series, *runs)]
    if not (names or agents):
        raise InputError(f"{model.name} has no output: no number, and no array of numbers.")
    for name in [*names, *(column.name for column in agents)]:
        if name in KEYS:
            raise InputError(
                f"{model.name} has an output {name}, a name that epoch needs. Rename it."
            )
    for name in names:
        if name in parameters:
            raise InputError(f"{model.name} has both an output and a parameter {name}. Rename one.")
    _check_declarations(model, [column.name for column in series])
    found = [
        Table("series", "one row a run and recorded period", _by_name(series), True, False),
        Table("runs", "one row a run", _by_name(runs), False, False),
    ]
    if agents:
        number = Column("agent", POSITION, "integer")
        agents = agents if "agent" in _by_name(agents) else [number, *agents]
        found.append(
            Table(
                "agents",
                "one row an agent and recorded period",
                _by_name(agents),
                True,
                True,
            )
        )
    return {table.name: table for table in found}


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
