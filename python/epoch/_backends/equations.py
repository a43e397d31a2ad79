"""The base of each paper's `Equations`: the Rust model's declarations, with steps in Python."""

from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator

from epoch._backends import registry
from epoch._backends.rust import schemas
from epoch._base.errors import InputError, shown
from epoch._base.text import listed
from epoch._model.backend import Backend, Table
from epoch._model.base import Model, look_up


class Alternatives(NamedTuple):
    """Two sets of methods for one job, between which a parameter chooses."""

    parameter: str
    uses_first: bool
    first: tuple[str, ...]
    second: tuple[str, ...]


class OutsideEngine(Model):
    """Ahead of a Rust model among the bases, it undoes what ties that class to the engine."""

    _shockable: ClassVar[bool] = True

    @classmethod
    def _is_users(cls) -> bool:
        return True

    def _encoded(self) -> str:
        return Model._encoded(self)

    def _code(self) -> dict[str, object]:
        return Model._code(self)


class InPython(OutsideEngine):
    """The first base of a paper's `Equations`, as in `class Equations(InPython, Takeoff)`.

    The class keeps that model's parameters, outputs, summary and picture, and runs its own `start`
    and `step`. It is compiled where Numba is installed.
    """

    _backend: ClassVar[Backend[Any]] = vars(Model)["_backend"]
    _compiled: ClassVar[bool] = find_spec("numba") is not None
    #: The values that the class can run, for each parameter of which it lacks others.
    _only: ClassVar[Mapping[str, tuple[object, ...]]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        is_named = "name" in vars(cls)
        super().__init_subclass__(**options)
        if not cls._extends:
            bases = (base for base in cls.__mro__ if not issubclass(base, InPython))
            names = (vars(base).get("name") for base in bases)
            cls._extends = next((name for name in names if name in registry.in_rust()), None)
            if not cls._extends:
                raise InputError(
                    f"{cls.__name__} needs a built-in model in Rust as its base after InPython."
                )
            if cls.__name__ == "Equations" and not is_named:
                cls.name = cls._extends + registry.EQUATIONS

    @model_validator(mode="after")
    def _refuse_what_it_lacks(self) -> Self:
        for name, values in self._only.items():
            if (value := look_up(self, name)) not in values:
                raise ValueError(
                    f"the Equations of {self._extends} lack {name} = {shown(value)}, which only "
                    f"epoch.{registry.class_name(str(self._extends))} has."
                )
        return self

    def _alternatives(self) -> list[Alternatives]:
        return []

    def _check_point(self) -> None:
        """A subclass that replaces only idle methods would give the published model's results."""
        bases = type(self).__mro__
        for name, uses_first, first, second in self._alternatives():
            used, idle = (
                [one for one in methods if sum(one in vars(base) for base in bases) > 1]
                for methods in ((first, second) if uses_first else (second, first))
            )
            if idle and not used:
                raise InputError(
                    f"{type(self).__name__} replaces {listed(idle)}, which would not change runs "
                    f"with {name} = {look_up(self, name)}. Choose another {name}, or also replace "
                    f"one of {', '.join(first if uses_first else second)}."
                )

    def _inherited_tables(self) -> Mapping[str, Table]:
        """The first table of agents takes the arrays on `state`. Any other needs a method."""
        tables = schemas(str(self._extends))
        agents = next((name for name, t in tables.items() if t.optional and t.each_period), None)
        outcomes = tables["runs"].columns
        return {
            name: replace(
                table,
                columns={
                    n: replace(c, missing=c.missing or n in outcomes)
                    for n, c in table.columns.items()
                },
            )
            for name, table in tables.items()
            if name in ("series", "runs", agents) or hasattr(self, f"{name}_table")
        }

    def _table_columns(self, table: str, state: Any) -> Mapping[str, Any]:
        return method(state) if (method := getattr(self, f"{table}_table", None)) else {}
