"""Equilibria near given profiles, for many profiles at once, from the payoffs' values alone.

Newton's method on finite differences finds a smooth equilibrium to about ten digits. Scans of one
number at a time find what it cannot: kinks, jumps and higher peaks.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from epoch.games._checks import Array

Mask: TypeAlias = NDArray[np.bool_]
Places: TypeAlias = NDArray[np.intp]

#: Choosers with more numbers than this are scanned only where Newton's method fails.
FEW = 12
#: The payoffs get at most this many columns at once, and a batch holds about so many numbers.
_COLUMNS, _BATCH = 2048, 4_000_000
_ROUNDS, _ITERATIONS, _ZOOMS = 6, 50, 14
#: In steps of the differences: the error that is left, and a move too short to show in a payoff.
_FOUND, _SLIGHT = 1e-8, 0.1
#: A scan that gains less than this share of a typical change leaves a profile settled.
_SETTLED = 1e-8
_ROUNDING = 4
_SHORTER = 0.5 ** np.arange(1, 9)
_PROBES = np.outer(30.0 ** -np.arange(9), [-1, 1]).ravel()
_ZOOM = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4]) / 4
#: Differences of the fourth order, from wholly backward to wholly forward, and their weights.
_OFFSETS = np.array([[k for k in range(first, first + 5) if k] for first in range(-4, 1)], float)
_WEIGHTS = np.linalg.inv(_OFFSETS[:, None] ** np.arange(1, 5)[:, None])[:, :, 0]


class LocalSearch:
    """Each of some choosers maximises its row of `payoffs` over its own rows of a profile.

    Numbers keep within `bounds`. `boxes` are their scale, and `step` is a share of that. A scan
    ignores gains below the share `noise` of a typical change.
    """

    def __init__(
        self,
        payoffs: Callable[[Array], Array],
        owners: Sequence[slice],
        boxes: Array,
        bounds: Array,
        step: float = 1e-3,
        noise: float = 0.0,
    ) -> None:
        owner = np.full(len(boxes), -1)
        for number, rows in enumerate(owners):
            owner[rows] = number
        self.rows = np.flatnonzero((owner >= 0) & (boxes[:, 1] > boxes[:, 0]))
        self._payoffs, self._owner, self._share = payoffs, owner[self.rows], step
        self._boxes, (self._low, self._high) = boxes[self.rows], bounds[self.rows].T[:, :, None]
        self._noise = noise
        self._steps = step * np.ptp(self._boxes, axis=1)[:, None]
        self._grids = list(map(_grid, self._boxes, bounds[self.rows]))

    def settle(self, profiles: Array) -> tuple[Array, Mask]:
        """Where each column leads, and whether no chooser would move on from there.

        A column stays infeasible if no one number mends it, and then counts as settled.
        """
        profiles, settled = profiles.copy(), np.ones(profiles.shape[1], bool)
        if not (count := len(self.rows)):
            return profiles, settled
        batch = max(1, _BATCH // (len(profiles) * count * max(count, 64)))
        for first in range(0, len(settled), batch):
            active = np.arange(first, min(first + batch, len(settled)))
            for _ in range(_ROUNDS):
                smooth = self._newton(profiles, active)
                active = active if count <= FEW else active[~smooth]
                if not (active := self._scan(profiles, self._scan(profiles, active))).size:
                    break
            settled[active] = False
        return profiles, settled

    def _at(self, profiles: Array, rows: Places, values: Array) -> Array:
        """By chooser, column and try. `values` are those of some free `rows`, in the same order."""
        tried = np.repeat(profiles, values.shape[2], axis=1)
        tried[self.rows[rows]] = np.clip(
            values.reshape(len(rows), -1), self._low[rows], self._high[rows]
        )
        parts = [tried[:, first : first + _COLUMNS] for first in range(0, len(tried.T), _COLUMNS)]
        found = np.hstack([self._payoffs(part) for part in parts])
        return np.where(np.isfinite(found), found, np.nan).reshape(-1, *values.shape[1:])

    def _moved(self, profiles: Array, moves: Array) -> Array:
        """`moves` are in steps, by free row, column and try."""
        values = profiles[self.rows, :, None] + self._steps[:, :, None] * moves
        return self._at(profiles, np.arange(len(self.rows)), values)

    def _slopes(self, profiles: Array, levels: Array) -> Array:
        """Of each number's chooser's payoff, for a step. No try leaves the bounds."""
        here, each = profiles[self.rows], np.arange(len(self.rows))
        below, above = (here - self._low) // self._steps, (self._high - here) // self._steps
        kinds = (4 - np.minimum(below, 2) - np.maximum(2 - above, 0)).astype(int)
        moves = np.zeros((*here.shape, len(each), 4))
        moves[each, :, each] = _OFFSETS[kinds]
        found = self._moved(profiles, moves.reshape(*here.shape, -1)) - levels[:, :, None]
        own = found.reshape(len(levels), *moves.shape[1:])[self._owner, :, each]
        return np.asarray((own * _WEIGHTS[kinds]).sum(axis=2))

    def _jacobians(self, profiles: Array) -> Array:
        """The slopes' slopes, by column."""
        count, inside = len(self.rows), profiles.copy()
        inside[self.rows] = np.clip(
            profiles[self.rows], self._low + self._steps, self._high - self._steps
        )
        one, other = np.triu_indices(count, 1)
        unit = np.eye(count)
        ways = np.hstack([unit, unit[:, one] + unit[:, other]])
        found = self._moved(inside, np.hstack([np.zeros((count, 1)), ways, -ways])[:, None])
        bends = np.add(*np.split(found[:, :, 1:] - found[:, :, :1], 2, axis=2))
        hessians = bends[:, :, :count, None] * unit
        mixed = (bends[:, :, count:] - bends[:, :, one] - bends[:, :, other]) / 2
        hessians[:, :, one, other] = hessians[:, :, other, one] = mixed
        return hessians[self._owner, :, np.arange(count)].transpose(1, 0, 2)

    def _newton_moves(self, here: Array, slopes: Array, jacobians: Array) -> Array:
        """In steps. A number that presses on a bound stays, and no chooser heads for a trough."""
        unit = np.eye(len(here))
        # This keeps a move within about a box, and vanishes at the answer.
        pulls = self._share * np.abs(slopes.T)[:, :, None] * unit - jacobians
        sizes = np.sqrt(np.abs(pulls.diagonal(axis1=1, axis2=2)))
        pressing = np.where(slopes > 0, here >= self._high, here <= self._low)
        free = ~pressing.T & (sizes > 0)
        sizes[~free] = 1
        pulls = pulls / sizes[:, :, None] / sizes[:, None]
        pulls = np.where(free[:, :, None] & free[:, None], np.clip(pulls, -1e4, 1e4), unit)
        own = pulls * (self._owner[:, None] == self._owner)
        try:
            np.linalg.cholesky(own)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(own)
            pulls += (vectors * (np.abs(values) - values)[:, None]) @ vectors.transpose(0, 2, 1)
        scaled = np.linalg.solve(pulls + 1e-10 * unit, (free * slopes.T / sizes)[:, :, None])
        return np.asarray((scaled[:, :, 0] / sizes).T)

    def _welcome(self, profiles: Array, moves: Array, jacobians: Array) -> tuple[Mask, Array]:
        """By column and try: whether on balance the choosers like their moves, and the payoffs.

        Each compares its move with staying while the others move.
        """
        choosers, found = np.unique(self._owner), self._moved(profiles, moves)
        balance, bends = np.zeros(found.shape[1:]), np.abs(jacobians.diagonal(axis1=1, axis2=2))
        if not (slight := np.abs(moves).max(axis=0) < _SLIGHT).all():
            for chooser in choosers:
                own = self._owner == chooser
                others = moves * ~own[:, None, None] if len(choosers) > 1 else 0 * moves[:, :, :1]
                gain = found[chooser] - self._moved(profiles, others)[chooser]
                gain += _ROUNDING * np.spacing(np.abs(found[chooser]))
                balance += gain / (bends[:, own].max(axis=1, keepdims=True) + 1e-200)
        return (slight | ~(balance < 0)) & np.isfinite(found).all(axis=0), found

    def _newton(self, profiles: Array, columns: Places) -> Mask:
        """Moves these columns, and says which of them it brought to rest.

        They share the first one's Jacobian for as long as it serves.
        """
        count, done = len(self.rows), np.zeros(profiles.shape[1], bool)
        levels = self._moved(profiles[:, columns], np.zeros((count, 1, 1)))[:, :, 0]
        feasible = np.isfinite(levels).all(axis=0)
        if not (active := columns[feasible]).size:
            return done[columns]
        levels, last = levels[:, feasible], np.full(len(active), np.nan)
        jacobians = np.repeat(self._jacobians(profiles[:, active[:1]]), len(active), axis=0)
        stale = np.zeros(len(active), bool)
        for _ in range(_ITERATIONS):
            here = profiles[:, active]
            if (fresh := stale | ~np.isfinite(jacobians).all(axis=(1, 2))).any():
                jacobians[fresh] = self._jacobians(here[:, fresh])
            slopes = self._slopes(here, levels)
            broken = ~(np.isfinite(slopes).all(axis=0) & np.isfinite(jacobians).all(axis=(1, 2)))
            slopes[:, broken], jacobians[broken] = 0, 0
            moves = self._newton_moves(here[self.rows], slopes, jacobians)
            size = np.abs(moves).max(axis=0)
            welcome, found = self._welcome(here, moves[:, :, None], jacobians)
            lengths, reached = 1.0 * welcome[:, 0], found[:, :, 0]
            if (back := np.flatnonzero(lengths == 0)).size:
                tried = moves[:, back, None] * _SHORTER
                welcome, found = self._welcome(here[:, back], tried, jacobians[back])
                welcome &= size[back, None] * _SHORTER >= _SLIGHT
                longest = welcome.argmax(axis=1)
                lengths[back] = _SHORTER[longest] * welcome.any(axis=1)
                reached[:, back] = found[:, np.arange(len(back)), longest]
            here[self.rows] = np.clip(
                here[self.rows] + self._steps * moves * lengths, self._low, self._high
            )
            profiles[:, active], levels = here, np.where(lengths > 0, reached, levels)
            # Slight moves that shrink no further are rounding, if the Jacobian is not to blame.
            stalled = (size > 0.5 * last) & (fresh | (size < 1e3 * _FOUND))
            rested = (size < _SLIGHT) & ((size * size < _FOUND * last) | stalled)
            done[active] = rested = (rested | (size < _FOUND)) & (lengths == 1) & ~broken
            stale = (lengths < 1) | (size > 0.25 * last)
            if not (going := ~(rested | broken | (fresh & (lengths == 0)))).any():
                break
            active, levels, jacobians = active[going], levels[:, going], jacobians[going]
            stale, last = stale[going], np.where(lengths == 1, size, np.nan)[going]
        return done[columns]

    def _along(self, profiles: Array, row: int, values: Array) -> Array:
        """Its chooser's payoff as one free number takes `values`, which are by column and try."""
        found = self._at(profiles, np.array([row]), values[None])[self._owner[row]]
        return np.where(np.isnan(found), -np.inf, found)

    def _scan(self, profiles: Array, columns: Places) -> Places:
        """Moves each number in turn to its best value. Returns the columns that gained much."""
        gained = np.zeros(len(columns), bool)
        for row, grid in enumerate(self._grids if columns.size else ()):
            here = profiles[:, columns]
            near = here[self.rows[row], :, None] + np.append(0, self._steps[row] * _PROBES)
            tried = np.hstack([near, np.tile(grid, (len(columns), 1))])
            found = self._along(here, row, tried)
            level, across = found[:, 0], found[:, near.shape[1] :]
            # Terms that cancel round worse than their sum does, which the shortest probes show.
            jitter = np.abs(found[:, near.shape[1] - 6 : near.shape[1]].T - level).max(axis=0)
            typical = _typical(across, level)
            jitter = np.fmax(np.fmin(jitter, 1e-13 * typical), self._noise * typical)
            enough = level + _ROUNDING * np.fmax(jitter, np.spacing(np.abs(level)))
            sides = np.pad(across, [(0, 0), (1, 1)], constant_values=-np.inf)
            peaks = (across > sides[:, :-2]) & (across >= sides[:, 2:])
            # A second peak may be the higher one, though the grid misses its top.
            doubted = np.flatnonzero((found.max(axis=1) > enough) | (peaks.sum(axis=1) > 1))
            if not doubted.size:
                continue
            tops = np.argsort(np.where(peaks, -across, np.inf)[doubted], kind="stable")[:, :2]
            probed = near[doubted, found[doubted, : near.shape[1]].argmax(axis=1)]
            gaps = np.diff(grid, prepend=grid[0], append=grid[-1])
            best, height = self._zoom(
                here[:, doubted],
                row,
                np.column_stack([probed, grid[tops]]),
                np.column_stack(
                    [30 * np.abs(probed - near[doubted, 0]), np.maximum(gaps[:-1], gaps[1:])[tops]]
                ),
            )
            better = height > enough[doubted]
            profiles[self.rows[row], columns[doubted[better]]] = best[better]
            typical = _typical(across[doubted], height)
            gained[doubted] |= better & ~(height - level[doubted] <= _SETTLED * typical)
        return columns[gained]

    def _zoom(self, profiles: Array, row: int, centres: Array, radii: Array) -> tuple[Array, Array]:
        """For each column, the best value near any of its `centres`, and the payoff there."""
        for level in range(_ZOOMS):
            tried = centres[:, :, None] + radii[:, :, None] * _ZOOM / 4**level
            tried = np.clip(tried, self._low[row], self._high[row])
            found = self._along(profiles, row, tried.reshape(len(tried), -1)).reshape(tried.shape)
            centres = np.take_along_axis(tried, found.argmax(axis=2)[:, :, None], 2)[:, :, 0]
        heights = found.max(axis=2)
        return centres[np.arange(len(centres)), heights.argmax(axis=1)], heights.max(axis=1)


def _typical(found: Array, levels: Array) -> Array:
    """The median change of each row from its level."""
    changes = np.abs(found - levels[:, None])
    return np.asarray(np.median(np.where(np.isfinite(changes), changes, 0), axis=1))


def _grid(box: Array, bounds: Array) -> Array:
    """Even across the box, and in doubling strides from there to the bounds."""
    width = np.ptp(box)
    strides = width * 2.0 ** np.arange(-5, np.log2(np.ptp(bounds) / width) + 1)
    places = np.concatenate([box[0] - strides, np.linspace(box[0], box[1], 33), box[1] + strides])
    return np.unique(np.clip(places, *bounds))
