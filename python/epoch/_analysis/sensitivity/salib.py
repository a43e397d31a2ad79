"""SALib's designs. A design is always recognised from its points, never assumed."""

import importlib.util
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from epoch._analysis.space import Array, Range
from epoch._base.errors import InputError

Method: TypeAlias = Literal["sobol", "morris"]

#: Morris's grid has this many levels, and a step crosses this share of a range.
_LEVELS, _STEP = 4, 2 / 3
FEWEST_SAMPLES = 4
#: From this many trajectories on, a parameter with two values is taken to have no others.
_SURE_OF_BOTH_PAIRS = 16


def require_salib() -> None:
    if importlib.util.find_spec("SALib") is None:
        raise InputError("sensitivity needs SALib: pip install SALib")


def block_size(method: Method, parameters: int, second_order: bool) -> int:
    """The points that each sample takes."""
    return parameters + 1 if method == "morris" else parameters * (1 + second_order) + 2


def sample(
    method: Method, ranges: tuple[Range, ...], samples: int, second_order: bool, seed: int
) -> list[list[float]]:
    """Each parameter's value at each point."""
    from SALib.sample import morris, sobol

    problem, rng = _problem(len(ranges)), np.random.default_rng(seed)
    if method == "sobol":
        shares = sobol.sample(problem, samples, calc_second_order=second_order, seed=rng)
        return [list(map(r.value, column)) for r, column in zip(ranges, shares.T, strict=True)]
    shares = morris.sample(problem, samples, num_levels=_LEVELS, seed=rng)
    positions = np.rint(shares * (_LEVELS - 1)).astype(int)
    columns = []
    for entry, column in zip(ranges, positions.T, strict=True):
        levels = _levels(entry)
        # A step joins levels 0 and 2, or 1 and 3. The points must show both ends of a range of
        # whole numbers, as nothing else tells what share of it a step is.
        if entry.step and {levels[p] for p in column} != set(levels):
            column[-len(ranges) - 1 :] ^= 1
        columns.append([levels[p] for p in column])
    return columns


def _levels(entry: Range) -> list[float]:
    return [entry.value(level / (_LEVELS - 1)) for level in range(_LEVELS)]


def _steps(trajectories: Array, whole: bool) -> Array:
    """The share of one parameter's range that each trajectory's step crosses."""
    values = np.unique(trajectories)
    low, high = float(values[0]), float(values[-1])
    # Among few trajectories, all may have drawn the same pair of levels.
    if len(values) == 2 and len(trajectories) < _SURE_OF_BOTH_PAIRS:
        if not whole:
            return np.full(len(trajectories), _STEP)
        if (gap := high - low) > 2:
            # Only in stored designs. This is the shortest range that has such a step.
            return np.full(len(trajectories), gap / (math.ceil(gap / _STEP) - 1))

    def spaced(log: bool) -> bool:
        return any(set(_levels(Range("", low, high, log, gap))) == set(values) for gap in (1, 2))

    # Whole numbers are rounded to their levels, so their steps have lengths of their own.
    places: Array = trajectories
    if not whole:
        places = np.searchsorted(values, trajectories).astype(np.float64)
    elif low > 0 and spaced(log=True) and not spaced(log=False):
        places = np.log(trajectories)
    return np.asarray(np.ptp(places, axis=1) / np.ptp(places))


def _problem(size: int) -> dict[str, Any]:
    return {"num_vars": size, "names": list(map(str, range(size))), "bounds": [[0.0, 1.0]] * size}


@dataclass(frozen=True)
class Design:
    method: Method
    second_order: bool
    #: One row a point, and one column a parameter.
    points: Array
    #: Whether each parameter is a whole number.
    whole: Sequence[bool]

    @property
    def block(self) -> int:
        return block_size(self.method, self.points.shape[1], self.second_order)

    @property
    def samples(self) -> int:
        return len(self.points) // self.block

    def effects(self, blocks: Array) -> Array:
        """Morris's changes over each whole range, by trajectory, parameter and replicate.

        `blocks` is an output by trajectory, point and replicate.
        """
        points = self.points.reshape(self.samples, -1, self.points.shape[1])
        steps = np.column_stack(list(map(_steps, points.transpose(2, 0, 1), self.whole)))
        moves = np.diff(points, axis=1)
        when = (moves != 0).argmax(axis=1)[:, :, None]
        changes = np.take_along_axis(np.diff(blocks, axis=1), when, axis=1)
        return np.asarray(changes / (steps * np.sign(moves.sum(axis=1)))[:, :, None])


def recognise(columns: Sequence[Sequence[float]], expected: Method | None = None) -> Design | None:
    """The design that each parameter's values follow, in full and in order, if they follow one."""
    points = np.array(columns, np.float64).T
    whole = [all(isinstance(value, int) for value in column) for column in columns]
    count, size = points.shape
    kinds: list[tuple[Method, bool]] = [("sobol", True), ("sobol", False), ("morris", False)]
    # A few points with two values each can follow both methods.
    for method, second_order in sorted(kinds, key=lambda kind: kind[0] != expected):
        length = block_size(method, size, second_order)
        if count % length == 0 and count >= FEWEST_SAMPLES * length:
            blocks = points.reshape(-1, length, size)
            if _is_morris(blocks) if method == "morris" else _is_saltelli(blocks, second_order):
                return Design(method, second_order, points, whole)
    return None


def _is_saltelli(blocks: Array, second_order: bool) -> bool:
    """Each block is A, A with each column in turn from B, perhaps the reverse, and B."""
    first, last, swapped = blocks[:, :1], blocks[:, -1:], np.eye(blocks.shape[2], dtype=bool)
    crossed = [np.where(swapped, last, first), *[np.where(swapped, first, last)] * second_order]
    return np.array_equal(blocks[:, 1:-1], np.concatenate(crossed, axis=1))


def _is_morris(blocks: Array) -> bool:
    """Each block moves every parameter once, one at a time, on a small grid."""
    moves = np.diff(blocks, axis=1) != 0
    on_grid = all(len(np.unique(column)) <= _LEVELS for column in blocks.T)
    return on_grid and bool((moves.sum(axis=1) == 1).all() and (moves.sum(axis=2) == 1).all())
