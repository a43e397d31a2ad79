"""Declaring parameters, and saying in words what each allows."""

import inspect
import math
import types
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    get_args,
    get_origin,
)
from weakref import WeakKeyDictionary

from pydantic import BaseModel, ConfigDict, Field
from pydantic.fields import FieldInfo

from epoch._base.errors import InputError, shown
from epoch._model.agents import DeclaredPopulation

T = TypeVar("T")

MAX_PERIODS = 1_000_000_000
_SIDES = (("gt", "ge"), ("lt", "le"), ("multiple_of",))


class Output(NamedTuple):
    meaning: str
    missing: bool


class Parameters(BaseModel):
    """A model's parameters, or a group of them such as `ga`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
        ignored_types=(Output, DeclaredPopulation),
    )
    #: Whether a parameter that does not say so itself may change during a run.
    _shockable: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # Pydantic keeps the locals of the function that made a class, to resolve annotations. They
        # would stay in memory, and go to every worker.
        if getattr(cls, "__pydantic_fields_complete__", False):
            cls.__pydantic_parent_namespace__ = None
        for name in cls.model_fields.keys() & inspect.get_annotations(cls).keys():
            if parents := _having(cls.__mro__[1:], name):
                _inherit(cls.model_fields[name], parents[0].model_fields[name])


def _having(classes: Sequence[type], name: str) -> list[type[Parameters]]:
    return [one for one in classes if issubclass(one, Parameters) and name in one.model_fields]


def _inherit(field: FieldInfo, parent: FieldInfo) -> None:
    """A parameter that a subclass declares again keeps whatever that does not state."""
    field.description, field.validate_default = field.description or parent.description, True
    own, theirs = _options(field.annotation), _options(parent.annotation)
    has_choices = any(get_origin(option) is Literal for option in own)
    # `str` for a choice of words, or `float` where the parent also takes None.
    if not has_choices and _types(own) <= _types(theirs):
        field.annotation = parent.annotation
    stated, extra = _limits(field), _extra(parent)
    if field.annotation == parent.annotation or _types(own) <= {int, float, types.NoneType}:
        replaced = [side for side in _SIDES if stated.keys() & side]
        kept = (m for m in parent.metadata if not any(hasattr(m, k) for s in replaced for k in s))
        field.metadata = [*kept, *field.metadata]
    if stated or field.annotation != parent.annotation:
        extra = extra | {"allowed": ""}
    given = {k: v for k, v in _extra(field).items() if v or (k == "shock" and v is not None)}
    field.json_schema_extra = extra | given


if TYPE_CHECKING:
    from collections.abc import Mapping

    class Group(Generic[T]):
        """To a type checker: given as a mapping, read as an object."""

        def __get__(self, instance: object, owner: type) -> T: ...
        def __set__(self, instance: object, value: T | Mapping[str, Any]) -> None: ...

else:
    Group = Annotated[T, "group"]


def parameter(
    default: object,
    meaning: str = "",
    *,
    shock: bool | None = None,
    allowed: str | None = None,
    explore: bool | tuple[float, float] | tuple[float, float, float] = False,
    **limits: Any,
) -> Any:
    """Declare a parameter of a model with more than its default: `parameter(1.5, "B", gt=0)`.

    Args:
        default: Its value unless another is given.
        meaning: What it is, for `epoch models` and for reports.
        shock: Whether it may change during a run. In a Python model, all but `periods` may.
        allowed: What it takes, in words, where its type and limits do not say.
        explore: Puts it among the explorer's first controls: `True`, or its slider's ends and
            perhaps its step.
        limits: Any of `ge`, `gt`, `le` and `lt`.

    Returns:
        What to assign to the field in the model's class.

    Example:
        >>> class Farm(epoch.Model):
        ...     slope: float = epoch.parameter(1.5, "The slope of demand", gt=0)
        >>> Farm().slope
        1.5
    """
    if not isinstance(explore, bool) and not _is_range(explore):
        raise InputError(
            f"explore must be True, (low, high) or (low, high, step), not {shown(explore)}."
        )
    extra: dict[str, Any] = {"shock": shock, "allowed": allowed or "", "explore": explore}
    return Field(default, description=meaning, json_schema_extra=extra, **limits)


def output(meaning: str = "", *, missing: bool = False) -> Any:
    """Describe an output of a model class: `wage = output("pay for an hour of work")`.

    Args:
        meaning: What it is, for `epoch models`, plots and reports.
        missing: Whether it may have no value in some periods. NaN is then stored as null, where
            it would fail the run.

    Returns:
        A declaration to assign to the output's name, in the body of the class.

    Example:
        >>> class Village(epoch.Model):
        ...     wage = epoch.output("pay for an hour of work", missing=True)
    """
    if not (isinstance(meaning, str) and isinstance(missing, bool)):
        raise InputError(
            "output takes its meaning as text, and missing as True or False, not "
            f"{shown(meaning)} and {shown(missing)}."
        )
    return Output(meaning, missing)


def _is_range(ends: object) -> bool:
    if not isinstance(ends, tuple | list) or len(ends) not in (2, 3):
        return False
    finite = all(isinstance(end, int | float) and math.isfinite(end) for end in ends)
    return finite and ends[0] < ends[1] and all(0 < s <= ends[1] - ends[0] for s in ends[2:])


def group(kind: Callable[[], Parameters]) -> Any:
    """Declare a group of parameters, as in `ga: Group[GaSettings] = group(GaSettings)`."""
    return Field(default_factory=partial(_default_group, kind))


@cache
def _default_group(kind: Callable[[], Parameters]) -> Parameters:
    """A group is frozen, so all models share one. That spares each point of a sweep a check."""
    return kind()


@dataclass(frozen=True)
class Declared:
    """One parameter, under its dotted name."""

    name: str
    default: Any
    meaning: str
    allowed: str
    shock: bool
    #: The plain types that it takes: int, float, bool, str, tuple, dict or NoneType.
    types: frozenset[type]
    low: float | None
    high: float | None
    #: Whether `low` and `high` themselves are refused.
    open_ends: tuple[bool, bool]
    multiple_of: float | None
    #: The values that it lists as a `Literal`.
    choices: tuple[Any, ...]
    explore: bool | tuple[float, ...]


_DECLARED: "WeakKeyDictionary[type, dict[str, Declared]]" = WeakKeyDictionary()


def declared(kind: type[Parameters]) -> dict[str, Declared]:
    """Every parameter of `kind`, in order, with those of its groups under dotted names."""
    if (known := _DECLARED.get(kind)) is None:
        known = _DECLARED[kind] = {entry.name: entry for entry in _walk(kind, "")}
    return known


def groups(kind: type[Parameters]) -> frozenset[str]:
    return frozenset(name.rpartition(".")[0] for name in declared(kind)) - {""}


def _walk(kind: type[Parameters], prefix: str) -> Iterator[Declared]:
    for name, field in kind.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Parameters):
            yield from _walk(field.annotation, f"{prefix}{name}.")
            continue
        extra, first = _extra(field), _having(kind.__mro__, name)[-1]
        limits, shock = _limits(field), extra.get("shock")
        explore: Any = extra.get("explore")
        options = _options(field.annotation)
        yield Declared(
            name=prefix + name,
            default=field.get_default(call_default_factory=True),
            meaning=field.description or "",
            allowed=str(extra.get("allowed") or " or ".join(_word(o, limits) for o in options)),
            shock=first._shockable and name != "periods" if shock is None else bool(shock),
            types=_types(options),
            low=limits.get("ge", limits.get("gt")),
            high=limits.get("le", limits.get("lt")),
            open_ends=("gt" in limits, "lt" in limits),
            multiple_of=limits.get("multiple_of"),
            choices=tuple(c for o in options if get_origin(o) is Literal for c in get_args(o)),
            explore=tuple(explore) if isinstance(explore, tuple | list) else bool(explore),
        )


def _extra(field: FieldInfo) -> dict[str, Any]:
    return field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}


def _types(options: Sequence[Any]) -> frozenset[type]:
    return frozenset(str if get_origin(o) is Literal else get_origin(o) or o for o in options)


def _limits(field: FieldInfo) -> dict[str, float]:
    kinds = [kind for side in _SIDES for kind in side]
    return {k: getattr(limit, k) for limit in field.metadata for k in kinds if hasattr(limit, k)}


def _options(annotation: Any) -> tuple[Any, ...]:
    return (
        get_args(annotation)
        if get_origin(annotation) in (Union, types.UnionType)
        else (annotation,)
    )


def _word(option: Any, limits: dict[str, float]) -> str:
    if get_origin(option) is Literal:
        return "one of " + ", ".join(map(str, get_args(option)))
    if option not in (int, float):
        return {bool: "true or false", str: "text", types.NoneType: "unset"}.get(
            option, "a list" if option is not Any else "any value"
        )
    text = {k: f"{v:,}" if option is int else f"{v:g}" for k, v in limits.items()}
    noun = "a whole number" if option is int else "a number"
    if "ge" in text and "le" in text:
        return f"{noun} from {text['ge']} to {text['le']}"
    words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
    return f"{noun} {' and '.join(f'{words[k]} {text[k]}' for k in words if k in text)}".rstrip()
