"""Whether a position in a model's arrays is one agent from period to period.

Nothing but the recorded values can tell, so a position is trusted only if they speak for it.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

#: A row a recorded period of one run, and a column a position.
Panel = NDArray[np.float64]

#: In median deviations of the rates. One Laplace rate in a billion is further out.
_LEAP = 30
#: Chance gives so many neighbours in a row the better fit less than once in a million tries.
_STREAK = 20
_ROUNDING = 1e-9


def marks_agents(values: Panel) -> bool:
    """Whether this is a trait that never changes, and that no two agents share."""
    return bool((values == values[0]).all()) and len(np.unique(values[0])) == values.shape[1]


def doubt(runs: Iterable[Panel]) -> str | None:
    """Why some runs' log sizes, NaN where there is none, may not be those of agents that stay."""
    wins = losses = 0
    rising = falling = True
    for logs in runs:
        rates = np.diff(logs, axis=0)
        if not (known := np.isfinite(rates).any(axis=1)).any():
            continue
        before, after = logs[:-1][known], logs[1:][known]
        after = after - np.nanmedian(rates[known], axis=1, keepdims=True)
        own = np.abs(after - before)
        if np.nanmax(own) <= _ROUNDING:
            continue
        if np.nanmax(own) > _LEAP * np.nanmedian(own):
            return "some sizes leap, as where an entrant takes another agent's position"
        for shift in (1, -1):
            margin = np.abs(after - np.roll(before, shift, axis=1)) - own
            lost = margin < -_ROUNDING
            if _has_streak(lost) or _has_streak(lost.T):
                return "sizes move along the arrays, as where an agent is taken out"
            wins, losses = wins + int((margin > _ROUNDING).sum()), losses + int(lost.sum())
        steps = np.diff(after, axis=1)
        rising, falling = rising and not (steps < 0).any(), falling and not (steps > 0).any()
    if (wins or losses) and (rising or falling):
        return "the arrays are always in order of size"
    # Each position is compared twice, so this is three standard errors.
    if losses and wins - losses < 3 * math.sqrt(2 * (wins + losses)):
        return "a position's size follows its own past no better than its neighbour's"
    return None


def _has_streak(flags: NDArray[np.bool_]) -> bool:
    counts = np.pad(flags, ((1, 0), (0, 0))).cumsum(axis=0)
    return bool((counts[_STREAK:] - counts[:-_STREAK] == _STREAK).any())
