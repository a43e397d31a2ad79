"""A choice may rule out another parameter's value. That one then moves to the nearest that fits."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from epoch._base.errors import InputError
from epoch._explorer.controls import Control, text_of
from epoch._model.base import Model, look_up

_MOST_MOVED = 8
_MOST_TRIED = 60


def fitted(
    model: Model, controls: Mapping[str, Control], changes: Mapping[str, Any], kept: Collection[str]
) -> dict[str, tuple[str, str]]:
    """The text and the reason for each parameter, outside `kept`, that `changes` must move.

    It is empty if no such moves make the model valid. A refusal that names parameters shows which
    to try, and that one of several is mended.
    """
    values, moved = dict(changes), dict[str, tuple[str, str]]()
    while refusal := _refusal(model, values):
        if len(moved) == _MOST_MOVED:
            return {}
        free = [n for n, c in controls.items() if c.kind != "fixed" and n not in (*kept, *moved)]
        blamed = [name for name in _named(refusal, controls) if name in free]
        trials = (
            (name, value, _refusal(model, values | {name: value}))
            for name in blamed or free
            for value in _others(controls[name], values.get(name, look_up(model, name)), refusal)
        )
        for name, value, left in trials:
            if not left or (blamed and name not in _named(left, controls)):
                values[name], moved[name] = value, (text_of(value), refusal)
                break
        else:
            return {}
    return moved


def _refusal(model: Model, changes: Mapping[str, Any]) -> str:
    try:
        model.replace(changes)
    except InputError as error:
        return str(error)
    return ""


def _named(refusal: str, controls: Mapping[str, Control]) -> list[str]:
    return [word for word in re.findall(r"\w+(?:\.\w+)*", refusal) if word in controls]


def _others(control: Control, value: Any, refusal: str) -> list[Any]:
    """The values to try: the default and the choices, or else the nearest numbers first."""
    default = [control.entry.default] * (control.entry.default != value)
    if control.kind != "number" or value is None:
        return [*default, *(choice for choice in control.choices.values() if choice != value)]
    texts = re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?", refusal.replace(",", ""))
    if slider := control.slider:
        texts += map(text_of, slider.stops())
    numbers = set()
    for text in texts:
        with suppress(InputError):
            numbers.add(control.read(text))
    nearest = sorted(numbers - {value}, key=lambda number: (abs(number - value), number))
    spread = nearest[_MOST_TRIED :: max(len(nearest) // _MOST_TRIED, 1)]
    return [*nearest[:_MOST_TRIED], *default, *spread]
