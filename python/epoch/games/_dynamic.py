"""Games in continuous time with no end, on a grid of nodes that keeps their steady state."""

import copy
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epoch import _core
from epoch._base.errors import InputError, shown
from epoch.games import _checks
from epoch.games._checks import Array
from epoch.games._deviation import best_gain
from epoch.games._game import Aim, Answer, Arrays, Controls, Game, Motion

#: A state that would still move by this share of its size after the last node is not at rest.
RESTING = 0.05
_NUDGE = 1e-6
#: Steps are too long if, cut into this many parts, they move a control by this share of its size.
_PARTS, _STEADY = 4, 0.15


def _steps(steps: ArrayLike) -> Array:
    return _checks.positive("steps", steps, "a list of lengths of time, such as [10] * 20", 1)


def node_weights(steps: ArrayLike, discount_rate: float) -> Array:
    """The weights that turn ∫ e^(-ρt) g dt into a sum over nodes, and keep the steady state.

    For M `steps` Δ there are M + 1 weights: θ_m Δ_m, with θ_0 = 1 and θ_m = θ_(m-1) / (1 + ρΔ_m),
    and then θ_(M-1) / ρ for the rest of time (Mercenier and Michel 1994).

    Returns:
        An array of M + 1 weights.

    Raises:
        InputError: If a step or the discount rate is not positive.

    Example:
        >>> epoch.games.node_weights([1, 1], 0.25).tolist()
        [1.0, 0.8, 3.2]
    """
    rate = float(_checks.positive("discount_rate", discount_rate))
    return _core.node_weights(_steps(steps).tolist(), rate)


class DynamicGame(Game):
    """A game in which player i maximises ∫ e^(-ρ_i t) g_i(x, u) dt, and dx/dt = f(x, u).

    Time is cut at nodes 0..M. The state moves between them by Euler steps and the flows are added
    with `node_weights`, so the steady state is that of the continuous game, whatever the steps.

    Args:
        controls: As for `Game`. Each control is a path with a value at each node.
        flow: g. Gets dicts of the states and of the controls, of shape (candidates, nodes). Returns
            a dict of every player's flow, of that shape. NaN marks a profile as infeasible.
        transition: f. Gets the same dicts for one node, of shape (candidates,). Returns a dict of
            every state's rate of change.
        initial_state: x at time 0, by name.
        steps: The M lengths of time between nodes. They may differ.
        discount_rate: ρ, for all players or as a dict by player.
        terminal: Gets the states at node M, and returns each player's value of the rest of time, as
            seen from then. The controls then end at node M - 1. Without it, the controls of node M
            are held for ever, which suits a state that then settles.
    """

    def __init__(
        self,
        controls: Controls,
        *,
        flow: Callable[[Arrays, Arrays], Answer],
        transition: Callable[[Arrays, Arrays], Answer],
        initial_state: Mapping[str, float],
        steps: ArrayLike,
        discount_rate: float | Mapping[str, float],
        terminal: Callable[[Arrays], Answer] | None = None,
    ) -> None:
        _checks.function("flow", flow)
        _checks.function("transition", transition)
        if terminal is not None:
            _checks.function("terminal", terminal)
        self._flow, self._transition, self._terminal = flow, transition, terminal
        self._steps = _steps(steps)
        self._nodes = len(self._steps) + (terminal is None)
        if self._nodes > _checks.MAX_GENES:
            raise InputError(f"steps makes more than {_checks.MAX_GENES:,} nodes.")
        super().__init__(controls, self._discounted_sums, periods=self._nodes)
        for name, rows in self._controls.items():
            if (length := len(self._boxes[rows])) != self._nodes:
                raise InputError(
                    f"the bounds of {shown(name)} have {length} values, for {self._nodes} nodes."
                )
        self._start = {
            name: _checks.numbers(f"the initial {shown(name)}", value, "a number", [0])
            for name, value in _checks.named("initial_state", initial_state, "{'stock': 1}").items()
        }
        if shared := [name for name in self._start if name in self._controls]:
            raise InputError(f"{shown(shared[0])} names both a state and a control.")
        rates = (
            _checks.for_each_player("discount_rate", discount_rate, self._players)
            if isinstance(discount_rate, Mapping)
            else [discount_rate] * len(self._players)
        )
        self._weights = np.array([node_weights(self._steps, rate) for rate in rates])
        self._rates = [float(rate) for rate in rates]

    def _by_name(self, states: Array) -> Arrays:
        return dict(zip(self._start, _checks.read_only(states), strict=True))

    def _drift(self, states: Array, controls: Arrays) -> Array:
        rates = self._transition(self._by_name(states), controls)
        return _checks.returned("transition", rates, self._start, states.shape[1:], constants=True)

    def _walk(self, controls: Arrays) -> Array:
        """The states, by node, state and candidate."""
        count = len(next(iter(controls.values())))
        states = np.empty((len(self._steps) + 1, len(self._start), count))
        states[0] = np.array(list(self._start.values()))[:, None]
        for node, step in enumerate(self._steps):
            here = {name: path[:, node] for name, path in controls.items()}
            states[node + 1] = states[node] + step * self._drift(states[node], here)
        return states

    def _held(self, states: Array, controls: Arrays) -> dict[float, Array]:
        """The discounted mean of the state once the last controls are held, for each rate ρ.

        To first order that is x + (ρ - ∂f/∂x)⁻¹ f. A flow taken there has the steady state's shadow
        prices as its slopes, so the last node keeps the steady state like the others. It is NaN
        where the state would run away faster than the player discounts.
        """
        last, (size, count) = states[-1], states.shape[1:]
        scale = np.abs(states).max(axis=0)
        nudges = _NUDGE * np.where(scale > 0, scale, 1)
        tried = last[:, None] + np.eye(size, size + 1, 1)[:, :, None] * nudges[:, None]
        held = {name: np.tile(path[:, -1], size + 1) for name, path in controls.items()}
        drifts = self._drift(tried.reshape(size, -1), held).reshape(tried.shape)
        slopes = ((drifts[:, 1:] - drifts[:, :1]) / nudges).transpose(2, 0, 1)
        means = {}
        for rate in set(self._rates):
            pull = rate * np.eye(size) - slopes
            settles = np.linalg.det(pull) > 0
            pull[~settles] = np.eye(size)
            moves = np.linalg.solve(pull, drifts[:, 0].T.reshape(count, size, 1))
            means[rate] = np.where(settles, last + moves[:, :, 0].T, np.nan)
        return means

    def _flows(self, states: Array, controls: Arrays) -> Array:
        """By player, candidate and node."""
        paths = states.transpose(1, 2, 0)
        flows = self._flow(self._by_name(paths), dict(controls))
        return _checks.returned("flow", flows, self._players, paths.shape[1:])

    def _discounted_sums(self, controls: Arrays) -> Arrays:
        states = self._walk(controls)
        flows = np.empty((len(self._players), states.shape[2], len(states)))
        if self._terminal is None:
            for rate, mean in self._held(states, controls).items():
                states[-1], alike = mean, np.equal(self._rates, rate)
                flows[alike] = self._flows(states, controls)[alike]
        else:
            scrap = self._terminal(self._by_name(states[-1]))
            values = _checks.returned(
                "terminal", scrap, self._players, states.shape[2:], constants=True
            )
            flows[:, :, :-1] = self._flows(states[:-1], controls)
            flows[:, :, -1] = np.array(self._rates)[:, None] * values
        return dict(zip(self._players, (flows * self._weights[:, None]).sum(axis=2), strict=True))

    def _motion(self, profile: Array, boxes: Array, aims: Sequence[Aim]) -> Motion:
        controls = self._split(profile[:, None])
        states, failures = self._walk(controls), []
        name, move = self._unrest(states, controls)
        if move > RESTING:
            failures.append(
                f"the state {shown(name)} is not at rest at the last node, so the time after it "
                "cannot be valued. Add steps, or give a terminal function"
            )
        if move <= 1:
            failures += self._long_steps(profile, boxes, aims)
        paths = dict(zip(self._start, states[:, :, 0].T, strict=True))
        return Motion(np.append(0, self._steps.cumsum()), paths, failures, valued=move <= 1)

    def _long_steps(self, profile: Array, boxes: Array, aims: Sequence[Aim]) -> list[str]:
        if not (control := self._unsteady(profile, boxes, aims)):
            return []
        return [
            f"the steps are too long, as shorter ones give another {shown(control)}. Shorten those "
            "in which the state moves"
        ]

    def _unrest(self, states: Array, controls: Arrays) -> tuple[str, float]:
        """Of the states that anything depends on, the one with furthest to go, over its size."""
        last = {name: path[:, -1] for name, path in controls.items()}

        def effects(states: Array) -> Array:
            return np.append(self._flows(states, controls), self._drift(states[-1], last))

        moves = dict.fromkeys(self._start, 0.0)
        if self._terminal is None and np.isfinite(self._flows(states, controls)).all():
            held = self._held(states, controls)[min(self._rates)]
            for row, name in enumerate(self._start):
                later = states.copy()
                later[-1, row] = held[row]
                if (effects(later) != effects(states)).any():
                    move = np.abs(later - states).max() / np.abs(states[:, row]).max()
                    moves[name] = float(np.nan_to_num(move, nan=np.inf))
        return max(moves.items(), key=lambda pair: pair[1])

    def _unsteady(self, profile: Array, boxes: Array, aims: Sequence[Aim]) -> str | None:
        """A control that would be chosen quite otherwise if the steps were shorter."""
        parts = int(np.clip(_checks.MAX_GENES // 4 // len(profile), 2, _PARTS))
        fine = copy.copy(self)
        fine._steps, fine._payoff = np.repeat(self._steps / parts, parts), fine._discounted_sums
        fine._weights = np.array([node_weights(fine._steps, rate) for rate in self._rates])
        # Each row of the profile stands for its step's parts, and the last node for itself.
        counts = np.where(np.arange(len(profile)) % self._nodes < len(self._steps), parts, 1)
        starts = np.append(0, counts.cumsum())

        def finer(rows: slice | int) -> slice:
            assert isinstance(rows, slice)
            first, stop, _ = rows.indices(len(profile))
            return slice(starts[first], starts[stop])

        fine._controls = {name: finer(rows) for name, rows in self._controls.items()}
        start, fine_boxes = np.repeat(profile, counts), np.repeat(boxes, counts, axis=0)
        replies = [
            best_gain(fine._aimed(shares), start, fine_boxes, finer(rows), 0)
            for shares, rows in aims
        ]
        reply = start.copy()
        for (_, own), one in zip(aims, replies, strict=True):
            reply[finer(own)] = one.reply
        reply = reply[starts[:-1]]
        weights = self._weights.mean(axis=0)[: self._nodes]
        shifts, sizes = np.abs(reply - profile), np.maximum(np.abs(profile), np.abs(reply))
        sizes += (slack := 0.01 * np.ptp(boxes, axis=1))
        # A control that jumps between its bounds may jump a node earlier, and be none the worse.
        inside = np.abs(boxes.T[:, None] - [profile, reply]).min(axis=0).max(axis=0) > slack
        for name, rows in self._controls.items():
            at_a_node = (shifts * inside)[rows].max() > _STEADY * sizes[rows].max()
            if at_a_node or shifts[rows] @ weights > _STEADY * sizes[rows] @ weights:
                return name
        # A path that only the long steps make feasible is no answer either.
        lost = np.isnan([one.amount for one in replies]).any()
        feasible = np.isfinite(self._payoffs(profile[:, None])).all()
        return next(iter(self._controls)) if lost and feasible else None
