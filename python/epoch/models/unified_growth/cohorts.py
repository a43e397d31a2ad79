"""How `Equations` keeps a cohort: as classes, each with a head count and the means of its members.

A class has a mean human capital and a row of `education`, with the columns below. All of this is
written so that Numba can compile it.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

#: Mean years of school; the share of the class's human capital that those with higher schooling
#: hold; and the shares of its members with no, primary, secondary and higher schooling.
YEARS, CAPITAL_OF_HIGHER, NO_SCHOOL, PRIMARY, SECONDARY, HIGHER = range(6)


def education(years: Array) -> Array:
    """That of groups whose members all have the same years of school."""
    rows = np.zeros((len(years), HIGHER + 1))
    for group in range(len(years)):
        level = NO_SCHOOL + int(years[group] >= 1) + int(years[group] > 8) + int(years[group] > 12)
        rows[group, YEARS], rows[group, level] = years[group], 1.0
        rows[group, CAPITAL_OF_HIGHER] = rows[group, HIGHER]
    return rows


def into_classes(
    mass: Array, capital: Array, schooled: Array, abilities: Array, count: int
) -> tuple[Array, Array, Array]:
    """The mass, the human capital and the education of `count` classes of equal mass.

    Each group is split into equal parts, one for each ability. The parts are lined up by human
    capital, and one that lies across a cut is shared by the classes on both sides.
    """
    nodes, each = len(abilities), mass.sum() / count
    parts = np.empty(len(mass) * nodes)
    for part in range(len(parts)):
        parts[part] = capital[part // nodes] * abilities[part % nodes]
    capitals, rows = np.zeros(count), np.zeros((count, HIGHER + 1))
    present, room = 0, 1.0
    for part in _order(parts):
        group = part // nodes
        left = mass[group] / nodes / each
        while left > 0:
            share = left if present == count - 1 else min(left, room)
            capitals[present] += share * parts[part]
            _add(rows, present, schooled, group, share, parts[part])
            left, room = left - share, room - share
            if left > 0:
                present, room = present + 1, 1.0
    for present in range(count):
        rows[present, CAPITAL_OF_HIGHER] /= capitals[present]
    return np.full(count, each), capitals, rows


def _add(sums: Array, place: int, schooled: Array, group: int, mass: float, capital: float) -> None:
    for column in range(HIGHER + 1):
        weight = mass * capital if column == CAPITAL_OF_HIGHER else mass
        sums[place, column] += weight * schooled[group, column]


def _order(values: Array) -> NDArray[np.intp]:
    return np.argsort(values, kind="stable")


def pooled(mass: Array, capital: Array, schooled: Array) -> tuple[float, Array]:
    """The human capital and the education of all these classes together."""
    sums, total, held = np.zeros((1, HIGHER + 1)), mass.sum(), mean(capital, mass)
    for place in range(len(mass)):
        _add(sums, 0, schooled, place, mass[place] / total, capital[place] / held)
    return held, sums[0]


def split_capital(mass: Array, capital: Array, schooled: Array) -> tuple[float, float]:
    """The human capital per head of those without higher schooling, and of those with it."""
    basic = higher = 0.0
    for place in range(len(mass)):
        # Rounding must leave nothing to a side that has nobody, as a small power would magnify it.
        share = schooled[place, CAPITAL_OF_HIGHER]
        basic += mass[place] * capital[place] * max(1 - share, 0.0)
        higher += mass[place] * capital[place] * share
    return basic / mass.sum(), higher / mass.sum()


def mean(values: Array, mass: Array) -> float:
    total = 0.0
    for place in range(len(mass)):
        total += mass[place] * values[place]
    return total / float(mass.sum())


def ranks(capital: Array, mass: Array) -> Array:
    """For each class, the share of the cohort that has less human capital, with half of its own."""
    found, below, total = np.empty(len(mass)), 0.0, mass.sum()
    for place in _order(capital):
        found[place] = (below + mass[place] / 2) / total
        below += mass[place]
    return found


def gini(capital: Array, mass: Array) -> float:
    """It is twice the covariance of human capital and rank, over the mean."""
    return max(2 * mean(capital * ranks(capital, mass), mass) / mean(capital, mass) - 1, 0.0)


def stacked(first: Array, second: Array) -> Array:
    """The classes of two cohorts of one size."""
    both, ones, others = np.empty(2 * first.size), first.ravel(), second.ravel()
    for place in range(first.size):
        both[place], both[first.size + place] = ones[place], others[place]
    return both
