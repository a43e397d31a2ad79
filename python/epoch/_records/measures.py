"""A user's function of one history: what it is given, and what it may give back."""

import numbers
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch._base.errors import InputError, shown, suggestion
from epoch._base.ownership import is_own_file
from epoch._base.text import cut, listed
from epoch._model import naming
from epoch._statistics.estimates import Sample

#: Takes a mapping from names to 1-D arrays, and returns numbers or 1-D arrays by name.
HistoryFunction: TypeAlias = Callable[[Mapping[str, Any]], Mapping[str, Any]]

MAX_FIGURES = 20_000
_EXAMPLE = "such as {'sd': history['price'].std()}"


class FunctionError(InputError):
    """The function raised an exception."""


class _Absent(KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class History(dict[str, NDArray[Any]]):
    """One run, or the data. `history["period"]` has the periods, and is not among its series.

    It is a `dict` only in name, as pandas and Polars make a frame of no other mapping.
    """

    def __init__(
        self, names: Collection[str], series: Callable[[str], Sample], periods: NDArray[np.int64]
    ) -> None:
        self._names, self._series, self._periods = names, series, periods
        #: What has been asked for.
        self.read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self.read:
            if name not in self:
                hint = suggestion(name, self._names)
                raise _Absent(f"the history has no series {shown(name)}. {hint}")
            # A copy, so that not even a function that lifts the flag can change the source.
            values = np.array(self._periods if name == "period" else self._series(name))
            values.flags.writeable = False
            self.read[name] = values
        return self.read[name]

    def __contains__(self, name: object) -> bool:
        return name == "period" or name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    keys, values, items, get = Mapping.keys, Mapping.values, Mapping.items, Mapping.get  # type: ignore[assignment]

    def copy(self) -> dict[str, NDArray[Any]]:
        return {name: self[name] for name in self}

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("the history is read-only")

    __setitem__ = __delitem__ = clear = pop = popitem = setdefault = update = _refuse

    def __or__(self, other: Any) -> Any:
        return self.copy() | other

    def __repr__(self) -> str:
        return f"<a history of {', '.join(self._names)} in {len(self._periods):,} periods>"


class Measure:
    """A function of a history, whose figures must have the same names for every history."""

    def __init__(self, function: HistoryFunction) -> None:
        self.function = function
        inner = function.func if isinstance(function, partial) else function
        name = str(getattr(inner, "__name__", type(inner).__name__))
        self.name = "function" if name == "<lambda>" else name
        #: The figures' names, once it has been called: `sd`, `ac.0`, `ac.1`.
        self.labels: list[str] = []
        #: The series that it has asked for.
        self.read: dict[str, None] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._first = ""

    def __call__(self, history: History, where: Callable[[], str]) -> Sample:
        """The figures, which may not be finite. `where` names the history for an error."""
        try:
            answer = self.function(history)
        except Exception as error:
            raise FunctionError(f"{self.name} failed on {where()}: {_told(error)}") from error
        finally:
            self.read |= dict.fromkeys(history.read)
        try:
            figures = _figures(answer)
            shapes = {name: values.shape for name, values in figures.items()}
            if not self._shapes:
                self.labels, self._shapes, self._first = _labels(shapes), shapes, where()
        except InputError as error:
            raise InputError(f"on {where()}, {self.name} returned {error}") from None
        if shapes != self._shapes:
            raise InputError(self._changed(shapes, where()))
        return np.concatenate([figures[name].ravel() for name in self._shapes])

    def _changed(self, shapes: Mapping[str, tuple[int, ...]], where: str) -> str:
        name = next(n for n in (*self._shapes, *shapes) if shapes.get(n) != self._shapes.get(n))

        def size(shape: tuple[int, ...] | None) -> str:
            return (
                "nothing" if shape is None else f"an array of {shape[0]}" if shape else "a number"
            )

        return (
            f"for {shown(name)}, {self.name} returned {size(self._shapes.get(name))} on "
            f"{self._first}, but {size(shapes.get(name))} on {where}. It must return the same "
            "names and lengths for every history."
        )

    def not_finite(self, figures: Sample, where: str) -> str:
        """A clause on the figures that are NaN or infinite."""
        places = np.flatnonzero(~np.isfinite(figures))
        names = listed(shown(self.labels[place]) for place in places)
        return f"{self.name} returned {figures[places[0]]} for {names} on {where}"

    def labels_of(self, name: object) -> list[str]:
        """Those that a user means by a name: one figure, or all the entries of an array."""
        if isinstance(name, str) and (shape := self._shapes.get(name)):
            return _labels({name: shape})
        return [label for label in self.labels if label == name]


def measure_of(given: object) -> Measure | None:
    """For a function or its name, as in `facts.py:facts`. None for anything else."""
    if isinstance(given, str) and naming.names_code(given):
        text, given = given, naming.named(given)[1]
        if not callable(given):
            raise InputError(f"name a function, as in facts.py:facts, not {shown(text)}.")
    if isinstance(given, Measure):
        return given
    return Measure(given) if callable(given) else None


def _told(error: Exception) -> str:
    """The error, and the last of the user's own lines that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if is_own_file(f.filename)]
    line = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    kind = "" if isinstance(error, _Absent) else f"{type(error).__name__}: "
    text = f"{kind}{cut(str(error), 600)}".rstrip(".: ") + line + "."
    if "read-only" in text:
        return f"{text} A history cannot be changed, so work on a copy."
    if "'History'" in text:
        return f"{text} The function gets a mapping from names to arrays, as in history['price']."
    return text


def _figures(answer: Any) -> dict[str, Sample]:
    """An error says what was returned instead."""
    answer = answer._asdict() if hasattr(answer, "_asdict") else answer
    if not callable(getattr(answer, "items", None)) or not len(answer):
        raise InputError(f"{shown(answer)}. It must return numbers by name, {_EXAMPLE}.")
    figures = {}
    for name, value in answer.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"the name {shown(name)}. Names must be text.")
        if (values := _numbers(value)) is None or values.ndim > 1 or not values.size:
            told = shown(value) if values is None else f"an array of shape {values.shape}"
            raise InputError(
                f"{told} for {shown(name)}. Each must be a real number, or a 1-D array of them."
            )
        figures[name] = values
    return figures


def _numbers(value: Any) -> Sample | None:
    try:
        values = np.array(float(value) if isinstance(value, numbers.Real) else value)
    except (ValueError, TypeError, OverflowError):
        return None
    if values.dtype.kind not in "fiub":
        return None
    values = values.astype(np.float64, copy=False)
    return np.where(np.ma.getmaskarray(value), np.nan, values) if np.ma.isMA(value) else values


def _labels(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    if (count := sum(shape[0] if shape else 1 for shape in shapes.values())) > MAX_FIGURES:
        raise InputError(f"{count:,} numbers, and the limit is {MAX_FIGURES:,}.")
    labels: dict[str, None] = {}
    for name, shape in shapes.items():
        for label in [f"{name}.{place}" for place in range(shape[0])] if shape else [name]:
            if label in labels:
                raise InputError(f"{shown(label)} twice, once as an array's entry. Rename one.")
            labels[label] = None
    return list(labels)
