"""What a player could gain by leaving a solution, found without the genetic algorithm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epoch.games._checks import Array

_SCAN = np.linspace(0, 1, 33)
#: The step of the finite differences, as a share of a control's range.
_NUDGE = 1e-6
#: A deviation counts from this many steps of a gene, which is taken to have at least these bits.
_STEPS, _FEWEST_BITS = 4, 16
#: Two payoffs this many floats apart may differ by rounding alone.
_ROUNDING = 4
#: Each of the moves that are tried at every scale is this many times as long as the next.
_RUNG = 3.0


class Gain(NamedTuple):
    amount: float
    #: What a deviation of at least a few steps gains, over the stake.
    relative: float
    #: The payoff's rounding error, over the stake.
    blur: float
    #: The best of the player's own numbers that were found.
    reply: Array


def _stake(scan: Array, near: Array, noise: float) -> float:
    """How much a player's own numbers move its payoff: the sum of a typical change for each.

    Only differences enter, so that a payoff's origin and unit do not matter. A steep penalty over
    most of a range would pass for typical, so a change counts for no more than a parabola through
    the gentler of the two `near` changes reaches in half the range.
    """
    total = 0.0
    for across, beside in zip(np.abs(scan.T), np.abs(near.T), strict=True):
        # A plateau, such as that of the prices at which nothing sells, counts once.
        if (across := np.unique(across[across > noise])).size:
            gentler = beside[beside > noise].min(initial=np.inf)
            total += min(np.median(across), gentler * (0.5 / _SCAN[1]) ** 2)
    return float(total)


def best_gain(
    payoff: Callable[[Array], Array], profile: Array, boxes: Array, own: slice, bits: int
) -> Gain:
    """The most that changing the `own` rows of `profile` is found to add to `payoff`.

    Each number is first tried across its whole range, alone. L-BFGS-B then climbs from the profile
    and from the best of those tries. A higher peak elsewhere can go unseen.
    """
    from scipy.optimize import minimize

    low, high = boxes[own].T
    start = np.divide(profile[own] - low, high - low, out=np.zeros(len(low)), where=high > low)
    level, best, counted = payoff(profile[:, None])[0], 0.0, 0.0
    if not np.isfinite(level):
        return Gain(np.nan, np.nan, 0.0, profile[own])
    least = _STEPS / (2 ** max(bits, _FEWEST_BITS) - 1)
    noise, reply = _ROUNDING * np.spacing(abs(level)), profile[own]

    def gains(places: Array) -> Array:
        """At each column of `places`, which run from 0 to 1 across the box; NaN if infeasible."""
        nonlocal best, counted, reply
        profiles = np.repeat(profile[:, None], places.shape[1], axis=1)
        profiles[own] = np.minimum(low[:, None] + (high - low)[:, None] * places, high[:, None])
        found = payoff(profiles) - level
        if (found > max(best, noise)).any():
            reply = profiles[own, np.nanargmax(found)]
        best = np.fmax.reduce(found, initial=best)
        # Where payoffs jump, as in Bertrand's game, even the best price on a grid can be undercut
        # by a hair. No number of bits would end that.
        distances = np.abs(places - start[:, None])[high > low].max(axis=0, initial=0)
        counted = np.fmax.reduce(found[distances > 0.999 * least], initial=counted)
        return np.where(np.isfinite(found), found, np.nan)

    def moved(place: Array, to: Array | float) -> Array:
        """A column for each number, in which it alone has moved."""
        return np.where(np.eye(len(place), dtype=bool), np.clip(to, 0, 1), place[:, None])

    scan = np.array([gains(moved(start, place)) for place in _SCAN])
    near = np.array([gains(moved(start, start + way * _SCAN[1])) for way in (-1, 1)])
    # A bound cuts the move short, and would make its change look gentle.
    near[[start < _SCAN[1], start > 1 - _SCAN[1]]] = np.nan
    for distance in least * 4.0 ** np.arange(np.log(_SCAN[1] / least) / np.log(4)):
        gains(np.hstack([moved(start, start - distance), moved(start, start + distance)]))
    stake = _stake(scan, near, noise)
    scale = max(stake, best) or 1.0
    nudge = np.clip(np.sqrt(noise / scale), _NUDGE, _SCAN[1])

    def loss(place: Array) -> tuple[float, Array]:
        up, down = np.minimum(place + nudge, 1), np.maximum(place - nudge, 0)
        found = gains(np.column_stack([place, moved(place, up), moved(place, down)])) / scale
        slopes = np.subtract(*found[1:].reshape(2, -1)) / (up - down)
        # An infeasible point is only somewhat worse, so that the line search steps back from it.
        return -np.nan_to_num(found[0], nan=-1.0), -np.nan_to_num(slopes)

    starts = [start]
    if (scan > 0).any():
        place, gene = np.unravel_index(np.nanargmax(scan), scan.shape)
        starts.append(moved(start, _SCAN[place])[:, gene])
    options = {"ftol": 1e-14, "gtol": 1e-10, "maxfun": 200}
    for guess in starts:
        minimize(
            loss, guess, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(low), options=options
        )
    if not (stake := max(stake, best)):
        return Gain(0.0, 0.0, 0.0, reply)
    # Rounding excuses only a gain that is slight in any case.
    relative = counted / stake if counted > min(noise, 1e-3 * stake) else 0.0
    return Gain(float(best), float(relative), float(noise / stake), reply)


def best_moves(payoff: Callable[[Array], Array], profile: Array, boxes: Array, own: slice) -> Array:
    """The move that adds most to `payoff` for each of the `own` rows alone, or 0 if none does.

    Moves of every length are tried, so that the answer does not depend on the width of the box.
    """
    level, moves = payoff(profile[:, None])[0], np.zeros(len(profile))
    for row in np.arange(len(profile))[own]:
        here, (low, high) = profile[row], boxes[row]
        shortest = 1e-6 * abs(here) or 1e-13 * min(1, high - low)
        if not np.isfinite(level) or high - low <= shortest:
            continue
        lengths = shortest * _RUNG ** np.arange(np.log((high - low) / shortest) / np.log(_RUNG) + 1)
        profiles = np.repeat(profile[:, None], 2 * len(lengths), axis=1)
        profiles[row] = np.clip(here + np.outer(lengths, [-1, 1]).ravel(), low, high)
        found = payoff(profiles) - level
        if (found > _ROUNDING * np.spacing(abs(level))).any():
            moves[row] = profiles[row, np.nanargmax(found)] - here
    return moves[own]


def is_flat(payoffs: Callable[[Array], Array], profile: Array, boxes: Array) -> bool:
    """Whether there is a choice, and yet all the payoffs are the same across the box."""
    low, high = boxes.T
    tried = np.random.default_rng(0).uniform(low, high, (64, len(low))).T
    found = payoffs(np.column_stack([profile, tried]))
    return bool((high > low).any() and (found == found[:, :1]).all())
