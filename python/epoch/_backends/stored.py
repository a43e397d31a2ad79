"""A user's model as a result describes it, so that the result opens where the code is absent."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, ClassVar, NoReturn, cast

from pydantic import create_model
from pydantic_core import to_jsonable_python

from epoch._backends import registry
from epoch._backends.equations import OutsideEngine
from epoch._backends.rust import schemas
from epoch._base.errors import InputError, shown, whole_number
from epoch._model.backend import Backend, Column, Recording, Scenario, Table
from epoch._model.base import Model, name_of
from epoch._model.fields import declared, parameter
from epoch._model.summary import checked_statistic
from epoch._model.time import Time


def description(model: Model) -> dict[str, Any]:
    """Plain data, from which `absent_model` makes a class that does all but run."""
    if isinstance(model, AbsentModel):
        return dict(model._description)
    defaults = to_jsonable_python(
        {n: entry.default for n, entry in declared(type(model)).items()}, fallback=name_of
    )
    return {
        "about": inspect.cleandoc(vars(type(model)).get("__doc__") or ""),
        "parameters": [
            {
                "name": name,
                "default": defaults[name],
                "meaning": entry.meaning,
                "shock": entry.shock,
            }
            for name, entry in declared(type(model)).items()
        ],
        "tables": [
            asdict(table) | {"columns": {n: _column(c) for n, c in table.columns.items()}}
            for table in model._tables().values()
        ],
        "periods": len(model._periods()) if model._open_ended else None,
        "afterwards": {word: dict(rule) for word, rule in model.afterwards.items()},
        # JSON has no infinity.
        "possible": {
            name: [repr(float(end)) for end in ends] for name, ends in model.possible.items()
        },
        "statistic": model._statistic,
        "first_period": model._first_period,
        **({"time": asdict(model.__time__)} if model.__time__ != Time() else {}),
        **({"extends": model._extends, "inherited": _inherited(model)} if model._extends else {}),
    }


def _column(column: Column) -> list[object]:
    rare = [list(column.labels), column.missing] if column.labels or column.missing else []
    return [column.meaning, column.kind, *rare]


def _inherited(model: Model) -> list[str]:
    """The parameters that take what they do in the built-in model, which can so check them."""
    own, theirs = type(model).model_fields, registry.built_in(str(model._extends)).model_fields
    return [
        name
        for name, field in theirs.items()
        if (own[name].annotation, own[name].metadata) == (field.annotation, field.metadata)
    ]


class AbsentBackend:
    def tables(self, model: "AbsentModel") -> Mapping[str, Table]:
        return model._known

    def probe(self, model: "AbsentModel", points: object = ()) -> None:
        return None

    def footprint(self, scenario: Scenario[Any], recording: Recording) -> NoReturn:
        raise InputError(
            f"this result was made by the Python model {shown(scenario.model.name)}, and "
            "holds none of its code. Name the model again: epoch.rerun(result, model=...), or "
            "--model FILE.py."
        )


class AbsentModel(OutsideEngine):
    """Whatever runs a model sizes it first, so the back end needs only to refuse that."""

    _backend: ClassVar[Backend[Any]] = cast(Any, AbsentBackend())
    _description: ClassVar[Mapping[str, Any]]
    _known: ClassVar[Mapping[str, Table]]

    def _periods(self) -> range:
        if not self._open_ended:
            return super()._periods()
        return range(self._first_period, self._first_period + self._description["periods"])

    def _inherited_tables(self) -> Mapping[str, Table]:
        return schemas(self._description["extends"]) if "extends" in self._description else {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.name, self._description, dict(self))


def absent_model(name: str, described: Mapping[str, Any]) -> type[AbsentModel]:
    """Nothing in the description is imported or run. If it is damaged, any error may come of it.

    A class that came of a paper's `Equations` has that model's summary, picture and endings again.
    """
    extended: list[Any] = (
        [registry.built_in(described["extends"])] if "extends" in described else []
    )
    inherited = described.get("inherited", ())
    fields: dict[str, Any] = {}
    for entry in described["parameters"]:
        if entry["name"].partition(".")[0] in inherited:
            continue
        if (
            not (key := entry["name"]).isidentifier()
            or key.startswith("_")
            or key in ("name", "replace")
        ):
            raise ValueError(f"it has a parameter {shown(key)}")
        fields[key] = (
            Any,
            parameter(entry["default"], str(entry["meaning"]), shock=bool(entry["shock"])),
        )
    with warnings.catch_warnings(action="ignore"):
        kind: type[AbsentModel] = create_model(
            "Absent", __base__=(AbsentModel, *extended), __doc__=str(described["about"]), **fields
        )
    kind.name, kind._description = str(name), described
    kind._open_ended = described["periods"] is not None
    kind._steps = kind._steps and not kind._open_ended
    kind._statistic = checked_statistic(kind, described.get("statistic"))
    kind._first_period = whole_number("first_period", described.get("first_period", 1), 0, 1)
    kind.__time__ = Time(**described["time"]) if "time" in described else kind.__time__
    kind.afterwards = {word: dict(rule) for word, rule in described["afterwards"].items()}
    kind.possible = {
        n: (float(low), float(high)) for n, (low, high) in described["possible"].items()
    }
    kind._known = {
        table["name"]: Table(
            **table | {"columns": {n: _restored(n, *k) for n, k in table["columns"].items()}}
        )
        for table in described["tables"]
    }
    return kind


def _restored(name: str, meaning: str, kind: Any, labels: Any = (), missing: Any = False) -> Column:
    return Column(name, meaning, kind, tuple(map(str, labels)), bool(missing))


def _rebuilt(name: str, described: Mapping[str, Any], values: dict[str, Any]) -> Model:
    return absent_model(name, described)(**values)
