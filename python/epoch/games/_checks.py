"""Checks of what a user states, and of what the user's functions return."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown

Array: TypeAlias = NDArray[np.float64]

#: The most numbers that all players choose together.
MAX_GENES = 2000
_HUGE = 1e100


def _reals(value: object) -> Array | None:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return array.astype(np.float64, copy=False) if array.dtype.kind in "biuf" else None


def numbers(name: str, value: object, allowed: str, ndims: Collection[int]) -> Array:
    """A copy of `value`, if it is finite numbers in one of `ndims` dimensions."""
    array = _reals(value)
    if array is None or array.ndim not in ndims or not array.size:
        raise InputError(f"{name} must be {allowed}, not {shown(value)}.")
    if not (np.abs(array) <= _HUGE).all():
        raise InputError(f"{name} must be finite and within ±1e100, not {shown(value)}.")
    return array.copy()


def positive(name: str, value: object, allowed: str = "a number", ndim: int = 0) -> Array:
    array = numbers(name, value, allowed, [ndim])
    if (array < 1 / _HUGE).any():
        raise InputError(f"{name} must be above 0, not {shown(value)}.")
    return array


def named(name: str, value: object, example: str) -> Mapping[str, Any]:
    """`value`, if it maps at least one name to something."""
    if not isinstance(value, Mapping) or not value or not all(isinstance(k, str) for k in value):
        raise InputError(
            f"{name} must be a mapping by name, such as {example}, not {shown(value)}."
        )
    return value


def for_each_player(name: str, value: object, players: Collection[str]) -> list[Any]:
    """The entries of a mapping by player, in the players' order."""
    if not isinstance(value, Mapping) or set(value) != set(players):
        raise InputError(
            f"{name} must have one entry for each of {shown(list(players))}, not {shown(value)}."
        )
    return [value[player] for player in players]


def function(name: str, value: object) -> None:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {shown(value)}.")


def returned(
    source: str,
    value: object,
    names: Collection[str],
    shape: tuple[int, ...],
    *,
    constants: bool = False,
) -> Array:
    """What the user's function `source` returned for each of `names`, as one array.

    A single number is refused unless `constants` are allowed: it most often comes of a sum over
    all the candidates.
    """
    if not isinstance(value, Mapping) or value.keys() != set(names):
        found = f"the keys {shown(list(value))}" if isinstance(value, Mapping) else shown(value)
        raise InputError(
            f"{source} must return a dict with the keys {shown(list(names))}, not {found}."
        )
    stacked = np.empty((len(names), *shape))
    for row, name in enumerate(names):
        array = _reals(value[name])
        if array is None or not (array.shape == shape or (constants and not array.ndim)):
            found = shown(value[name]) if array is None else f"an array of shape {array.shape}"
            raise InputError(
                f"{source} must return real numbers of shape {shape} for {shown(name)}, with the "
                f"candidates along the first axis, not {found}."
            )
        stacked[row] = array
    return stacked


def read_only(array: Array) -> Array:
    """A view that a user's function cannot change."""
    view = array.view()
    view.flags.writeable = False
    return view
