"""Finds a model from its name. No layer below `epoch.models` reaches one in any other way."""

import inspect
import os
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from epoch import _core
from epoch._base.errors import InputError, shown, unknown
from epoch._base.text import listed
from epoch._model import naming
from epoch._model.base import Model
from epoch._model.fields import declared

#: The built-in models that are written in Python.
_IN_PYTHON: tuple[str, ...] = ("schumpeter", "lengnick")
_ENTRY_POINTS = "epoch.models"
#: After a paper's name, it names that paper's `Equations`.
EQUATIONS = "-equations"


def in_rust() -> list[str]:
    return _core.model_names()


def names() -> list[str]:
    """Those of the built-in models."""
    return [*in_rust(), *_IN_PYTHON]


def installed() -> dict[str, Any]:
    """The entry points by which other packages offer models. None of them is loaded."""
    from importlib.metadata import entry_points

    return {
        entry.name: entry
        for entry in entry_points(group=_ENTRY_POINTS)
        if entry.name not in names()
    }


def _package(name: str) -> str:
    return f"epoch.models.{name.replace('-', '_')}"


def class_name(name: str) -> str:
    return name.title().replace("-", "")


def built_in(name: str) -> type[Model]:
    """`nelson-winter` is the class `NelsonWinter` in `epoch.models.nelson_winter`."""
    if name not in names():
        raise unknown("model", name, names())
    return cast(type[Model], getattr(import_module(_package(name)), class_name(name)))


def find(name: str) -> type[Model]:
    """The class of the model that a user names. That may run the user's file."""
    return built_in(name) if name in names() else type(resolve(name))


@cache
def part(name: str, module: str) -> ModuleType | None:
    """A module of a built-in model's folder, such as `paper.claims`, if it has one."""
    path = f"{_package(name)}.{module}"
    return import_module(path) if name in names() and find_spec(path) else None


def equations(name: str) -> type[Model] | None:
    """A paper's model as a class in Python, by the name of either."""
    module = part(name.removesuffix(EQUATIONS), "equations")
    return cast(type[Model], module.Equations) if module else None


def known_name(kind: type[Model]) -> str | None:
    """The name by which epoch itself finds this class, if it does."""
    return kind.name if not kind._is_users() or equations(kind.name) is kind else None


def resolve(model: object, parameters: Mapping[str, Any] | None = None) -> Model:
    """The model that a user means by an object, a class or a name, with `parameters` changed."""
    if isinstance(model, os.PathLike):
        model = os.fspath(model)
    if isinstance(model, str):
        model = built_in(model) if model in names() else _elsewhere(model)
    if isinstance(model, type) and issubclass(model, Model):
        model = model()
    if not isinstance(model, Model):
        hint = " For a function, use epoch.from_function." * callable(model)
        raise InputError(
            f"model must be a name such as 'takeoff' or an object such as epoch.Takeoff(), "
            f"not {shown(model)}.{hint}"
        )
    return model if parameters is None else model.replace(parameters)


def _elsewhere(name: str) -> object:
    if found := equations(name):
        return found
    if naming.names_code(name):
        module, thing = naming.named(name)
        thing = _only_model(name, module) if thing is None else thing
    elif name in (offered := installed()):
        try:
            thing = offered[name].load()
        except Exception as error:
            raise InputError(f"the installed model {name} cannot be loaded: {error!r}") from error
    else:
        raise unknown("model", name, [*names(), *offered])
    if inspect.isfunction(thing):
        from epoch._backends.python.functions import from_function

        return from_function(thing)
    return thing


def _only_model(file: str, module: ModuleType) -> object:
    """The model that a file defines: a class, or what `from_function` gave."""
    own = {
        name: thing
        for name, thing in vars(module).items()
        if (
            isinstance(thing, type)
            and issubclass(thing, Model)
            and thing.__module__ == module.__name__
        )
        or (isinstance(thing, Model) and hasattr(thing, "_function"))
    }
    if len({id(thing) for thing in own.values()}) == 1:
        return next(iter(own.values()))
    if own:
        raise InputError(
            f"{file} has several models. Name one: {listed(f'{file}:{n}' for n in own)}."
        )
    raise InputError(
        f"{file} has no class that derives from epoch.Model. To run a function as a model, "
        f"name it: {file}:NAME."
    )


def first_line(kind: type[Model]) -> str:
    return (kind.__doc__ or "").strip().partition("\n")[0]


def with_code(kind: type[Model], name: str, value: Any, home: Path = Path()) -> Any:
    """A value from a command or an experiment file, where `rules.py:f` names a function."""
    entry = declared(kind).get(name)
    if not (entry and cast(type, Callable) in entry.types and naming.names_code(value)):
        return value
    if not callable(thing := naming.named(naming.from_folder(home, value))[1]):
        raise InputError(f"{name} must name a function, as in rules.py:f, not {shown(value)}.")
    return thing
