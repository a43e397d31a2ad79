"""Finds a model from its name. No layer below `epoch.models` reaches one in any other way."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, cast

from epoch import _core
from epoch._base.errors import InputError, shown, unknown
from epoch._model.base import Model


def names() -> list[str]:
    return _core.model_names()


def _package(name: str) -> str:
    return f"epoch.models.{name.replace('-', '_')}"


def class_name(name: str) -> str:
    return name.title().replace("-", "")


def find(name: str) -> type[Model]:
    """`nelson-winter` is the class `NelsonWinter` in `epoch.models.nelson_winter`."""
    if name not in names():
        raise unknown("model", name, names())
    return cast(type[Model], getattr(import_module(_package(name)), class_name(name)))


@cache
def part(name: str, module: str) -> ModuleType | None:
    """A module of a model's folder, such as `summary`, `picture` or `paper`, if it has one."""
    path = f"{_package(name)}.{module}"
    return import_module(path) if name in names() and find_spec(path) else None


def resolve(model: Model | str, parameters: Mapping[str, Any] | None = None) -> Model:
    """The model that a user means by an object or a name, with `parameters` changed."""
    if isinstance(model, str):
        model = find(model)()
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a name such as 'takeoff' or an object such as epoch.Takeoff(), "
            f"not {shown(model)}."
        )
    return model if parameters is None else model.replace(parameters)
