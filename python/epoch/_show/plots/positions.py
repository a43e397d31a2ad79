"""Whether a position in a model's arrays is one agent from period to period.

Nothing but the recorded values can tell, so a position is trusted only if they speak for it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A row a recorded period of one run, and a column a position.
Panel = NDArray[np.float64]

#: In median deviations of the rates. One Laplace rate in a billion is further out.
_LEAP = 30
#: Chance gives so many neighbours in a row the better fit less than once in a million tries.
_STREAK = 20
#: In standard errors, by which a neighbour fits one position better over all periods and runs.
_LEAD = 3.5
_ROUNDING = 1e-9
_SHIFTED = "sizes move along the arrays, as where an agent is taken out"


def marks_agents(values: Panel) -> bool:
    """Whether this is a trait that never changes, and that no two agents share."""
    return bool((values == values[0]).all()) and len(np.unique(values[0])) == values.shape[1]


def renumbering(runs: Iterable[Panel]) -> str | None:
    """Why some runs' log sizes, NaN where there is none, may not be those of agents that stay."""
    wins = losses = 0
    rising = falling = True
    # For each shift and length of the arrays: each position's losses less its wins, and their sum.
    scores = defaultdict[tuple[int, int], Any](int)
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
            won, lost = margin > _ROUNDING, margin < -_ROUNDING
            if _has_streak(lost):
                return _SHIFTED
            wins, losses = wins + int(won.sum()), losses + int(lost.sum())
            counts = won.sum(axis=0), lost.sum(axis=0)
            scores[shift, logs.shape[1]] += np.array([counts[1] - counts[0], counts[1] + counts[0]])
        steps = np.diff(after, axis=1)
        rising, falling = rising and not (steps < 0).any(), falling and not (steps > 0).any()
    if any((lead > _LEAD * np.sqrt(count)).any() for lead, count in scores.values()):
        return _SHIFTED
    if (wins or losses) and (rising or falling):
        return "the arrays are always in order of size"
    # Each position is compared twice, so this is three standard errors.
    if losses and wins - losses < 3 * math.sqrt(2 * (wins + losses)):
        return "a position's size follows its own past no better than its neighbour's"
    return None


def _has_streak(flags: NDArray[np.bool_]) -> bool:
    counts = np.pad(flags, ((0, 0), (1, 0))).cumsum(axis=1)
    return bool((counts[:, _STREAK:] - counts[:, :-_STREAK] == _STREAK).any())
