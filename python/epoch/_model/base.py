"""What all models share: checked, frozen parameters, and the hooks that a model may fill."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, get_args

from pydantic import PydanticUserError, ValidationError

from epoch._base.errors import InputError, shown, unknown, whole_number
from epoch._model import presentation
from epoch._model.backend import Backend, Table
from epoch._model.fields import Output, Parameters, declared, groups
from epoch._model.time import Time, checked_time

if TYPE_CHECKING:
    import polars as pl


Statistic: TypeAlias = Literal["mean", "last"]


class Checked(Parameters):
    """Parameters that take dotted names, and explain what they refuse."""

    #: For a model, its name in the engine's registry and on the command line.
    name: ClassVar[str]

    if not TYPE_CHECKING:

        def __init__(self, /, **values: Any) -> None:
            flat = dict(flatten(type(self), values))
            try:
                super().__init__(**_nest(flat))
            except ValidationError as error:
                raise _explain(type(self), error, flat) from None
            except PydanticUserError as error:
                reason = str(error).split(". ")[0].split("\n")[0]
                raise InputError(
                    f"a parameter of {type(self).__name__} has a type that cannot be stored. Use "
                    f"numbers, text, flags, and lists or tuples of these. ({reason})"
                ) from None


class Model(Checked):
    """A model's parameters: checked when made, and frozen. Bad values raise `InputError`.

    To write a model, derive a class from this one, with a field for each parameter (`periods`
    among them) and the methods `start(self, state, rng)` and `step(self, state, rng)`. After each
    step, every number on `state` is a column of `series`, and its 1-D arrays are the table
    `agents`. `step` may return a word to end the run. With `compiled=True` beside the base class,
    Numba compiles both methods. The keywords `summary=` and `picture=` give it a screen and a
    figure of its own, `statistic="mean"` makes analyses average a run where they would take its
    last period, `first_period=0` numbers its periods from 0, and `time="month"` or a `Time` says
    what they stand for. `lesson=` gives the explorer a question, its first plots and things to try.
    Subclasses inherit all of these.
    """

    #: For each word that `step` may return, the outputs that are "zero" or that "stay" from then
    #: on, as in `{"extinct": {"firms": "zero"}}`. Any other output is unknown.
    afterwards: ClassVar[Mapping[str, Mapping[str, str]]] = {}
    #: The lowest and highest value of some outputs, which their intervals then keep to.
    possible: ClassVar[Mapping[str, tuple[float, float]]] = {}

    #: `epoch._backends` sets the default, as this layer knows of no back end.
    _backend: ClassVar[Backend[Any]]
    _compiled: ClassVar[bool] = False
    _shockable: ClassVar[bool] = True
    #: Whether each run has as many periods as it happens to give.
    _open_ended: ClassVar[bool] = False
    #: How an analysis turns a run into one number, unless told otherwise.
    _statistic: ClassVar[Statistic] = "last"
    #: Whether periods are steps through time, so that the model can be stepped and shocked.
    _steps: ClassVar[bool] = True
    _first_period: ClassVar[int] = 1
    #: A special name is left out of a model's fingerprint.
    __time__: ClassVar[Time] = Time()
    #: The built-in model whose `Equations` the class derives from.
    _extends: ClassVar[str | None] = None
    #: The parameters that compiled code is not given.
    _uncompiled: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(
        cls,
        *,
        compiled: bool | None = None,
        summary: object = None,
        picture: object = None,
        lesson: object = None,
        statistic: Statistic | None = None,
        first_period: int | None = None,
        time: str | Time | None = None,
        **options: Any,
    ) -> None:
        super().__init_subclass__(**options)
        presentation.declare(cls, {"summary": summary, "picture": picture, "lesson": lesson})
        if compiled is not None:
            cls._compiled = bool(compiled)
        if statistic is not None:
            if statistic not in get_args(Statistic):
                raise unknown("statistic", statistic, get_args(Statistic))
            cls._statistic = statistic
        if first_period is not None:
            cls._first_period = whole_number(f"first_period= of {cls.__name__}", first_period, 0, 1)
        if time is not None:
            cls.__time__ = checked_time(time, cls.__name__)
        _collect_outputs(cls)
        if cls._is_users():
            # So that `rate: float = 1` is a float too.
            cls.model_config["validate_default"] = True
            if "name" not in vars(cls):
                cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", cls.__name__).lower().strip("-")

    @classmethod
    def _is_users(cls) -> bool:
        """Whether a result must describe the model, as epoch does not know it by its name."""
        return not cls.__module__.startswith("epoch.")

    @classmethod
    def _check_range(cls, name: str, ends: Sequence[Any]) -> None:
        """Refuse a range, as the user wrote it, that could be meant in two ways."""

    def replace(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """A copy with some parameters changed: `model.replace({"ga.bits": 8}, periods=100)`.

        Raises:
            InputError: For an unknown name, or a value that is not allowed.
        """
        if not isinstance(changes, Mapping | None):
            raise InputError(
                f"parameters must be a mapping of names to values, not {shown(changes)}."
            )
        new = dict(flatten(type(self), {**(changes or {}), **more}))
        return type(self)(**{**self._kept_through(new), **new})

    def _kept_through(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The given values that outlast `changes`. A model drops those derived from others."""
        return dict(given_values(self, ""))

    def _stored(self) -> dict[str, Any]:
        """Every parameter as plain JSON data, from which the class rebuilds an equal model."""
        return self.model_dump(mode="json", fallback=name_of)

    def _encoded(self) -> str:
        return self.model_dump_json(fallback=name_of)

    def _tables(self) -> Mapping[str, Table]:
        return self._backend.tables(self)

    def _periods(self) -> range:
        """The periods of a run that does not end early."""
        return range(self._first_period, self._first_period + look_up(self, "periods"))

    def _check_point(self) -> None:
        """Refuse to run a class in Python at parameters that are valid in themselves."""

    def _inherited_tables(self) -> Mapping[str, Table]:
        """Those of the model that it `_extends`, as far as the class can fill them."""
        return {}

    def _table_columns(self, table: str, state: Any) -> Mapping[str, Any]:
        """The columns of a further table that are not arrays on `state`."""
        return {}

    def _code(self) -> dict[str, object]:
        """The user's Python code that its runs depend on, by its role. A name if it is absent."""
        if not self._is_users():
            return {}
        return {"model": type(self), **{name: value for name, value in self if callable(value)}}

    def _relabel(self, table: str, frame: "pl.DataFrame") -> "pl.DataFrame":
        """Put the user's own labels back into an optional table."""
        return frame


def _collect_outputs(kind: type[Model]) -> None:
    """Take the declarations out of the class, where each would hide a method of its name."""
    own = {name: value for name, value in vars(kind).items() if isinstance(value, Output)}
    for name in own:
        delattr(kind, name)
        vars(kind).get("__annotations__", {}).pop(name, None)
    if own:
        # A model's fingerprint leaves out a special name, and so the meanings.
        setattr(kind, "__outputs__", own)  # noqa: B010
    if missing := tuple(name for name in own if own[name].missing):
        setattr(kind, "_missing_outputs", missing)  # noqa: B010


def described_outputs(kind: type[Model]) -> dict[str, Output]:
    """What the class and its parents declare with `output`. A subclass only adds to that."""
    found: dict[str, Output] = {}
    for base in reversed(kind.__mro__):
        for name, new in {**vars(base), **vars(base).get("__outputs__", {})}.items():
            if isinstance(new, Output):
                old = found.get(name, new)
                found[name] = Output(new.meaning or old.meaning, new.missing or old.missing)
    return found


def name_of(value: object) -> str:
    """What is stored of a function."""
    named = getattr(value, "func", value)
    return str(getattr(named, "__qualname__", type(named).__qualname__))


def given_values(parameters: Parameters, prefix: str) -> Iterator[tuple[str, Any]]:
    for name in parameters.model_fields_set:
        value = getattr(parameters, name)
        if isinstance(value, Parameters):
            yield from given_values(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def flatten(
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
            raise unknown_parameter(kind, name)
        elif isinstance(value, Parameters):
            yield from given_values(value, f"{name}.")
        elif isinstance(value, Mapping):
            yield from flatten(kind, value, f"{name}.")
        else:
            example = next(member for member in known if member.startswith(f"{name}."))
            raise InputError(
                f"{name} is a group of parameters such as {example}, not {shown(value)}."
            )
    yield from tables.items()


def unknown_parameter(kind: type[Checked], name: str) -> InputError:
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
    if problems[0]["type"] == "missing" and name == ".".join(path):
        return InputError(f"the parameter {name} needs a default, as in `{name}: float = 1.0`.")
    entry = declared(kind)[name]
    return InputError(
        f"{name} must be {entry.allowed}, not {shown(given.get(name, entry.default))}."
    )


def look_up(parameters: Any, name: str) -> Any:
    """A value by its dotted name, in a model or in a model's stored form."""
    for part in name.split("."):
        parameters = parameters[part] if type(parameters) is dict else getattr(parameters, part)
    return parameters
