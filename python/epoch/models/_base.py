"""What all models share: checked, frozen parameters, and the hooks that a model may fill."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import ValidationError
from pydantic_core import to_json

from epoch._errors import InputError, shown, unknown
from epoch.models._fields import Parameters, declared, groups

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray

    from epoch._rules import Consultation

Statistic: TypeAlias = Literal["mean", "last"]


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


class Checked(Parameters):
    """Parameters that take dotted names, and explain what they refuse."""

    #: For a model, its name in the engine's registry and on the command line.
    name: ClassVar[str]

    if not TYPE_CHECKING:

        def __init__(self, /, **values: Any) -> None:
            flat = dict(_flatten(type(self), values))
            try:
                super().__init__(**_nest(flat))
            except ValidationError as error:
                raise _explain(type(self), error, flat) from None


class Model(Checked):
    """A model's parameters: checked when made, and frozen.

    A group such as `ga` is given as a mapping, `ga={"population": 30}`. Bad values raise
    `InputError`.
    """

    #: How an analysis turns a run into one number, unless told otherwise.
    _statistic: ClassVar[Statistic] = "last"
    #: Whether periods are steps through time, so that the model can be stepped and shocked.
    _steps: ClassVar[bool] = True

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some parameters changed: `model.replace({"ga.bits": 8}, periods=100)`."""
        if not isinstance(changes, Mapping | None):
            raise InputError(
                f"parameters must be a mapping of names to values, not {shown(changes)}."
            )
        new = dict(_flatten(type(self), {**(changes or {}), **more}))
        return type(self)(**{**self._kept_through(new), **new})

    def _kept_through(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The given values that outlast `changes`. A model drops those derived from others."""
        return dict(_given(self, ""))

    def _get(self, name: str) -> Any:
        """A parameter's value, by its dotted name."""
        value: Any = self
        for part in name.split("."):
            value = getattr(value, part)
        return value

    def _stored(self) -> dict[str, Any]:
        """Every parameter as plain JSON data, from which the class rebuilds an equal model."""
        return self.model_dump(mode="json")

    def _for_engine(self) -> dict[str, Any]:
        """The fields of the Rust `Parameters`."""
        return self.model_dump()

    def _engine_json(self) -> str:
        return to_json(self._for_engine()).decode()

    def _rule(self) -> Callable[..., Any] | str | None:
        """The user's decision rule if the model calls one, or its name if that is all there is."""
        return None

    def _consult(self, batch: "Consultation", period: int, rows: "NDArray[np.float64]") -> object:
        """Call the rule on what the engine shows it: a row for each replicate."""
        raise NotImplementedError

    def _relabel(self, table: str, frame: "pl.DataFrame") -> "pl.DataFrame":
        """Put the user's own labels back into an optional table."""
        return frame

    def _panels(self) -> list[Panel] | None:
        """The terminal summary, if it should be other than a list of all outputs."""
        return None

    def _cautions(self, runs: "pl.DataFrame") -> list[str]:
        """What a user must know before trusting these rows of `runs`, one sentence each."""
        return []


def _given(parameters: Parameters, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in parameters.model_fields_set:
        value = getattr(parameters, name)
        if isinstance(value, Parameters):
            yield from _given(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _flatten(
    kind: type[Checked], values: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """Values by their dotted names, whether they came dotted or nested."""
    known = declared(kind)
    tables: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        table, _, entry = name.partition(".")
        if name in known:
            yield name, _plain(value, known[name].types)
        elif table in known and dict in known[table].types:
            tables.setdefault(table, {})[entry] = _plain(value)
        elif name not in groups(kind):
            raise _unknown_parameter(kind, name)
        elif isinstance(value, Parameters):
            yield from _given(value, f"{name}.")
        elif isinstance(value, Mapping):
            yield from _flatten(kind, value, f"{name}.")
        else:
            example = next(member for member in known if member.startswith(f"{name}."))
            raise InputError(
                f"{name} is a group of parameters such as {example}, not {shown(value)}."
            )
    yield from tables.items()


def _unknown_parameter(kind: type[Checked], name: str) -> InputError:
    if issubclass(kind, Model) and name in ("seed", "replicates", "every", "threads"):
        return InputError(
            f"{name} is an option of the run (--{name}), not a parameter of {kind.name}."
        )
    return unknown(f"{kind.name} parameter", name, declared(kind))


def _plain(value: Any, types: frozenset[type] = frozenset()) -> Any:
    """NumPy's numbers as Python's, lists as tuples, and 1e3 as 1000 where only integers fit."""
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and value.is_integer() and int in types and float not in types:
        return int(value)
    if isinstance(value, list | tuple) and tuple in types:
        return tuple(_plain(item, frozenset({tuple})) for item in value)
    if isinstance(value, Mapping) and dict in types:
        return {key: _plain(item) for key, item in value.items()}
    return value


def _nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        *path, last = name.split(".")
        level = nested
        for part in path:
            level = level.setdefault(part, {})
        level[last] = value
    return nested


def _explain(kind: type[Checked], error: ValidationError, given: Mapping[str, Any]) -> InputError:
    """One plain sentence for the first thing that pydantic refused."""
    problems = error.errors()
    for problem in problems:
        # A model's own validators raise ValueError with a finished sentence.
        if problem["type"] == "value_error":
            return InputError(str(problem["ctx"]["error"]))
    path = [str(part) for part in problems[0]["loc"]]
    name = next(n for end in range(len(path)) if (n := ".".join(path[: end + 1])) in declared(kind))
    return InputError(
        f"{name} must be {declared(kind)[name].allowed}, not {shown(given.get(name))}."
    )
