"""The methods of a model class, and those that seem meant to replace a parent's but do not."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from functools import cached_property
from types import FunctionType
from typing import Any

from epoch._base import bytecode
from epoch._base.errors import InputError
from epoch._base.survey import is_framework, survey
from epoch._model import presentation
from epoch._model.agents import populations_of
from epoch._model.base import Model

#: By difflib's measure, `stpe` is this close to `step`, and `mean_price` is further from `price`.
_CLOSE = 0.75


def function_of(member: object) -> FunctionType | None:
    """That of a method or a property."""
    if isinstance(member, property | cached_property | staticmethod):
        member = getattr(member, "fget", None) or getattr(member, "func", None) or member.__func__  # type: ignore[union-attr]
    return member if isinstance(member, FunctionType) else None


def methods(classes: Iterable[type]) -> dict[str, FunctionType]:
    """The public methods and properties that some classes define. The first to have one wins."""
    return {
        name: function
        for base in reversed(list(classes))
        if not is_framework(base)
        for name, member in vars(base).items()
        if not name.startswith(("_", "model_")) and (function := function_of(member))
    }


def nearest(name: str, known: Collection[str]) -> str | None:
    return next(iter(get_close_matches(name.lower(), known, 1, _CLOSE)), None)


def refuse_misspelt(model: Model) -> None:
    """The run would go on with the parent's method, and its results would look like findings."""
    kind = type(model)
    validators: Any = kind.__pydantic_decorators__
    hooks = {name for table in validators.__slots__ for name in getattr(validators, table)}
    hooks |= {"start", "step", *(f"{table}_table" for table in model._inherited_tables())}
    lines = [one.__mro__ for one in (kind, *populations_of(kind).values())]
    for base, *parents in (line[place:] for line in lines for place in range(len(line))):
        own, inherited = methods([base]), methods(parents)
        if base.__module__.startswith("epoch.models."):
            continue
        for name in sorted(own.keys() - inherited.keys() - hooks):
            meant = nearest(name, inherited.keys() - own.keys())
            if meant and not _is_called(kind, name, own[name]):
                raise InputError(
                    f"nothing calls the method {name} of {base.__name__}. To replace its parent's "
                    f"{meant}, give it that name. Otherwise, start its name with an underscore."
                )


def _is_called(kind: type[Model], name: str, itself: FunctionType) -> bool:
    surveys = [survey(code) for code in (kind, *presentation.declared_code(kind))]
    classes = (kind, *populations_of(kind).values())
    functions = {function for one in classes for function in methods(one.__mro__).values()}
    functions |= {function for one in surveys for function in one.functions}
    return any(name in one.texts for one in surveys) or any(
        name in bytecode.names(function.__code__) for function in functions - {itself}
    )
