"""epoch against a peer on the same work. Each module here has a function `contests()`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

EQUATIONS = "its `Equations`"


@dataclass(frozen=True)
class Side:
    """One contestant, on one thread."""

    #: Does the work for a seed, and returns the answers that both sides must agree on.
    run: Callable[[int], ArrayLike]
    #: How many units one call does. A call should take from 0.05 to 1 second.
    units: float


@dataclass(frozen=True)
class Contest:
    work: str
    #: What the times are for: "run", "period", "generation" or "step".
    unit: str
    against: str
    epoch: Side
    peer: Side
    #: Is given each side's answers from all rounds, joined along the first axis.
    agree: Callable[[np.ndarray, np.ndarray], bool]


def with_equations(
    work: str,
    unit: str,
    rust: Side,
    equations: Side,
    port: Side,
    agree: Callable[[np.ndarray, np.ndarray], bool],
) -> list[Contest]:
    """A Rust model against its Numba port, and against its compiled `Equations`."""
    return [
        Contest(work, unit, "Numba", rust, port, agree),
        Contest(work, unit, EQUATIONS, rust, equations, agree),
    ]


def same_mean(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether two samples' means, column by column, are within four standard errors."""
    spread = np.maximum(ours.var(axis=0, ddof=1), theirs.var(axis=0, ddof=1))
    error = np.sqrt(spread * (1 / len(ours) + 1 / len(theirs)))
    return bool(np.all(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 4 * error))
