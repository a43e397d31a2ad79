"""What a class declares with `summary=`, `picture=` and `lesson=`, and what it inherits.

Each takes a class or a module with the members that `_model/summary.py`, `_show/plots/choice.py`
and `_model/lesson.py` list, or the chief function alone. A module's name is imported only when it
is needed.
"""

from collections.abc import Mapping
from importlib import import_module
from inspect import isclass
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, TypeAlias

from epoch._base.errors import InputError, shown

Keyword: TypeAlias = Literal["summary", "picture", "lesson"]

#: A special name is no parameter's, and is left out of a model's fingerprint.
_ATTRIBUTE = "__presentation__"
#: A declaration has one of these at least. A function alone stands for the first.
_MEMBERS = {
    "summary": ("panels", "cautions", "EXPLORED_RUNS", "PLAYED"),
    "picture": ("picture", "sites", "KIND_COLOURS"),
    "lesson": ("PLOTS", "QUESTION", "EXERCISES"),
}


class Source(NamedTuple):
    #: The class that has the keyword.
    owner: type
    members: Any


def declare(kind: type, given: Mapping[Keyword, object]) -> None:
    own = {keyword: value for keyword, value in given.items() if value is not None}
    for keyword, value in own.items():
        names = _MEMBERS[keyword]
        if callable(value) and not isclass(value):
            own[keyword] = SimpleNamespace(**{names[0]: value})
        elif not (value is False or type(value) is str or any(hasattr(value, n) for n in names)):
            raise InputError(
                f"{keyword}= of {kind.__name__} takes a function, False, or a class or module "
                f"that has {' or '.join(names)}, not {shown(value)}."
            )
    if own:
        setattr(kind, _ATTRIBUTE, own)


def declared_code(kind: type) -> list[object]:
    """The classes and functions that the class and its parents have given to any keyword."""
    given = (one for base in kind.__mro__ for one in vars(base).get(_ATTRIBUTE, {}).values())
    return [one for one in given if one and not isinstance(one, str)]


def source(kind: type, keyword: Keyword, member: str) -> Source | None:
    """The nearest declaration that has this member."""
    for owner in kind.__mro__:
        if (members := vars(owner).get(_ATTRIBUTE, {}).get(keyword)) is False:
            break
        if isinstance(members, str):
            try:
                members = import_module(members, owner.__module__.rpartition(".")[0])
            except (ImportError, TypeError, ValueError) as error:
                raise InputError(
                    f"{keyword}= of {owner.__name__} names no module: {error}"
                ) from error
        if hasattr(members, member):
            return Source(owner, members)
    return None


def member(kind: type, keyword: Keyword, name: str) -> Any:
    """None if no class declares it."""
    found = source(kind, keyword, name)
    return found and getattr(found.members, name)
