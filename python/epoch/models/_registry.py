"""Finds a model's class from the name that the engine lists it under."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from epoch import _core
from epoch._errors import InputError, shown, unknown

if TYPE_CHECKING:
    from epoch.models._base import Model


def names() -> list[str]:
    return _core.model_names()


def module_name(name: str) -> str:
    return name.replace("-", "_")


def class_name(name: str) -> str:
    return name.title().replace("-", "")


def find(name: str) -> "type[Model]":
    """`nelson-winter` is the class `NelsonWinter` in `epoch.models.nelson_winter`."""
    if name not in names():
        raise unknown("model", name, names())
    model: type[Model] = getattr(
        import_module(f"epoch.models.{module_name(name)}"), class_name(name)
    )
    return model


def resolve(model: "Model | str", parameters: Mapping[str, Any] | None = None) -> "Model":
    """The model that a user means by an object or a name, with `parameters` changed."""
    from epoch.models._base import Model

    if isinstance(model, str):
        model = find(model)()
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a name such as 'takeoff' or an object such as epoch.Takeoff(), "
            f"not {shown(model)}."
        )
    return model if parameters is None else model.replace(parameters)
