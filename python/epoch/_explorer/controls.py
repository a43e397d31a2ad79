"""A control for each of a model's parameters, and the values that the page may give it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from types import NoneType
from typing import Any, Literal, NamedTuple

from epoch._backends.registry import built_in
from epoch._base.errors import InputError, shown
from epoch._base.literals import read_value, write_value, write_word
from epoch._model.base import Model, look_up, name_of
from epoch._model.fields import Declared, declared

#: So many controls come first for a model that marks none.
_LEADING = 6
_LONGEST_TEXT = 2000
_UNSET = "unset"


class Slider(NamedTuple):
    low: float
    high: float
    #: Without a step, equal distances are equal ratios.
    step: float | None

    def stops(self) -> list[float]:
        """Where it can stand, or 200 such places."""
        low, high, step = self
        if step is None:
            return [float(f"{low * (high / low) ** (place / 100):.3g}") for place in range(101)]
        count = round((high - low) / step)
        return [float(f"{low + n * step:.12g}") for n in range(0, count + 1, count // 200 or 1)]


@dataclass(frozen=True)
class Control:
    entry: Declared
    #: The page cannot change what is `fixed`: anything that could be a path or code.
    kind: Literal["number", "flag", "choice", "numbers", "fixed"]
    #: Each choice's value, by its text.
    choices: Mapping[str, Any]
    slider: Slider | None
    leading: bool

    def read(self, text: object) -> Any:
        """The value that the page means. Whether the model takes it is for the model to say."""
        name = self.entry.name
        if self.kind == "fixed":
            raise InputError(f"{name} can be set only when the explorer is started.")
        if isinstance(text, str) and len(text) <= _LONGEST_TEXT:
            if text in self.choices:
                return self.choices[text]
            value = read_value(text.strip() or _UNSET)
            if not self.choices and (value is None or _is_numeric(value, depth=3)):
                return value
        raise InputError(f"{name} must be {self.entry.allowed}, not {shown(text)}.")

    def text(self, model: Model) -> str:
        value = look_up(model, self.entry.name)
        if self.kind != "fixed":
            return text_of(value)
        return _UNSET if value is None else name_of(value) if callable(value) else shown(value)

    def described(self, model: Model) -> dict[str, Any]:
        return {
            "name": self.entry.name,
            "meaning": self.entry.meaning,
            "kind": self.kind,
            "text": self.text(model),
            "choices": list(self.choices),
            "slider": self.slider and self.slider._asdict(),
            "leading": self.leading,
            "shock": self.entry.shock and model._steps and self.kind != "fixed",
        }


def controls(
    model: Model, swept: Mapping[str, list[Any]], tried: Mapping[str, list[Any]] | None = None
) -> dict[str, Control]:
    """The leading ones first: those that are swept, that a subclass adds, or that are marked.

    Each can also take the values that a lesson has `tried`.
    """
    entries = declared(type(model))
    kinds = {name: _kind(entry, look_up(model, name)) for name, entry in entries.items()}
    free = [name for name in entries if kinds[name] != "fixed"]
    marked = [name for name in free if entries[name].explore]
    marked = marked or sorted(free, key=lambda name: name == "periods")[:_LEADING]
    papers = declared(built_in(model._extends)) if model._extends else entries
    added, tried = [name for name in free if name not in papers], tried or {}
    leading = [*(name for name in swept if name in free), *added, *marked]
    found = {}
    for name in dict.fromkeys([*leading, *entries]):
        entry, kind = entries[name], kinds[name]
        values = [look_up(model, name), *swept.get(name, ()), *tried.get(name, ())]
        slider = _slider(entry, values) if kind == "number" else None
        found[name] = Control(entry, kind, _choices(entry, kind, values), slider, name in leading)
    return found


def _is_numeric(value: object, depth: int) -> bool:
    if isinstance(value, list | tuple):
        return depth > 0 and all(_is_numeric(item, depth - 1) for item in value)
    return type(value) in (int, float)


def text_of(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, list | tuple):
        return write_value(value)
    return _UNSET if value is None else value if isinstance(value, str) else write_word(value)


def _kind(entry: Declared, value: object) -> Any:
    if entry.choices:
        return "choice"
    if bool in entry.types and entry.types <= {bool, NoneType}:
        return "choice" if NoneType in entry.types else "flag"
    if entry.types <= {int, float, tuple, list, NoneType} and (
        value is None or (_is_numeric(value, depth=3) and len(text_of(value)) <= _LONGEST_TEXT)
    ):
        return "number" if entry.types & {int, float} else "numbers"
    return "fixed"


def _choices(entry: Declared, kind: str, values: list[Any]) -> dict[str, Any]:
    if kind not in ("choice", "flag"):
        return {}
    own = [*(entry.choices or (True, False)), *[None] * (NoneType in entry.types)]
    return {text_of(value): value for value in (*own, *values)}


def _slider(entry: Declared, values: list[Any]) -> Slider | None:
    """Over the declared range or else around the value, and wide enough for all of `values`."""
    numbers = [value for value in values if type(value) in (int, float)]
    whole, step = float not in entry.types, entry.multiple_of
    least = -math.inf if entry.low is None else entry.low
    most = math.inf if entry.high is None else entry.high
    if isinstance(entry.explore, tuple):
        low, high, *own = entry.explore
        step = own[0] if own else step
    elif numbers and not (most - least <= max(20 * abs(numbers[0]), 1)):
        reach = _round_up(2 * abs(numbers[0]) or (10 if whole else 1))
        low, high = (0, reach) if numbers[0] > 0 else (-reach, reach if not numbers[0] else 0)
    elif math.isfinite(most - least) and (numbers or most - least <= 1):
        low, high = (
            (least, min(most, _round_up(10 * numbers[0])))
            if _is_slight(numbers, least)
            else (least, most)
        )
    else:
        return None
    low, high = min([max(low, least), *numbers]), max([min(high, most), *numbers])
    if not 1e-200 < high - low < 1e200:
        return None
    if isinstance(entry.explore, tuple) and not (step or whole) and 0 < 50 * low <= high:
        return Slider(low, high, None)
    step = step or max(_round_up((high - low) / 200), whole)
    ends = [math.ceil(round(low / step, 9)), math.floor(round(high / step, 9))]
    # A limit that the parameter may only come near is a step away.
    ends[0] += entry.open_ends[0] and math.isclose(ends[0] * step, least)
    ends[1] -= entry.open_ends[1] and math.isclose(ends[1] * step, most)
    low, high = (float(f"{end * step:.12g}") for end in ends)
    return Slider(low, high, step) if low < high else None


def _is_slight(numbers: list[float], least: float) -> bool:
    """Whether a value such as a mutation rate would sit at the very end of its limits."""
    return bool(numbers) and 0 <= least < numbers[0] < 0.05


def _round_up(number: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(min(number, 1e300)))
    return next(
        x for digit in (1, 2, 5, 10) if (x := float(f"{digit}e{power}")) >= min(number, 1e300)
    )
