"""Solving a game with the engine's coupled genetic algorithms."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from epoch._base.errors import InputError, shown, warn
from epoch._experiment.experiment import checked_seed, provenance
from epoch.games import _checks
from epoch.games._checks import Array
from epoch.games._game import Game
from epoch.games._leader import Leadership
from epoch.games._play import Options, Play, Regime
from epoch.games._solution import Solution


def solve(
    game: Game,
    regime: Regime = "noncooperative",
    *,
    leader: str | None = None,
    weights: Mapping[str, float] | None = None,
    seed: int | None = None,
    ga: Mapping[str, Any] | None = None,
    posting: Literal["in_turn", "together"] = "in_turn",
    tolerance: float = 1e-6,
) -> Solution:
    """Find a game's open-loop Nash equilibrium, its cooperative outcome, or a leader's best plan.

    Each player breeds strategies against the best ones that the others have posted (Alemdar and
    Özyıldırım 1998). The game's payoffs are computed once a generation, for all members of all
    populations together. Bounds that are far wider than the answer are narrowed, and searched
    again. An exception in the game's functions is raised as it is. An answer that has not
    converged or touches a bound gets an `EpochWarning`.

    Args:
        game: A `Game` or a `DynamicGame`.
        regime: `"noncooperative"` for the Nash equilibrium, `"cooperative"` to maximise a
            weighted sum of the payoffs, or `"stackelberg"`.
        leader: In the Stackelberg regime, the player who commits first. The others reply with a
            Nash equilibrium among themselves.
        weights: Each player's weight in the cooperative sum. By default, equal.
        seed: From 0 to 2^53 - 1. Without one, a seed is drawn and kept in `provenance`.
        ga: Settings as in the `north-south` model: `{"generations": 5000, "bits": 20}`. By default
            there are 500 generations, and 50 more for each number that is chosen.
        posting: Whether one player a generation posts its best strategy, or all do, as in the
            paper. Posting together can overshoot for ever where players react strongly.
        tolerance: The largest `gap` that counts as converged. Neither depends on the origin or the
            unit of the payoffs.

    Returns:
        A `Solution`, which is `converged` only if it passed every check.

    Raises:
        InputError: If an option is wrong, or a function returns something of another shape.

    Example:
        >>> def profits(q):
        ...     return {firm: q[firm] * (12 - q["a"] - q["b"]) for firm in "ab"}
        >>> duopoly = epoch.games.Game({"a": (0, 10), "b": (0, 10)}, profits)
        >>> round(float(epoch.games.solve(duopoly, seed=1).controls["a"]), 1)
        4.0
    """
    if not isinstance(game, Game):
        raise InputError(f"game must be a Game or a DynamicGame, not {shown(game)}.")
    options = Options().replace({"ga.generations": usual_generations(game)})
    options = options.replace(
        regime=regime, posting=posting, tolerance=tolerance, ga={} if ga is None else ga
    )
    if weights is not None and regime != "cooperative":
        raise InputError("weights are for the cooperative regime only.")
    if leader is not None and regime != "stackelberg":
        raise InputError("a leader is for the stackelberg regime only.")
    seed = checked_seed(seed)
    play = played(game, options, (seed, 0), leader, weights)
    asked: dict[str, Any] = {
        "leader": leader,
        "weights": None if weights is None else dict(weights),
        "seed": seed,
    }
    found = solution(play, provenance(**options._stored(), **asked))
    warn(found.cautions)
    return found


def usual_generations(game: Game) -> int:
    return 500 + 50 * len(game._boxes)


def played(
    game: Game,
    options: Options,
    key: tuple[int, int],
    leader: str | None,
    weights: Mapping[str, float] | None,
    tick: Callable[[], object] | None = None,
) -> Play:
    """Only the regime that has a use for `leader` or `weights` reads them."""
    if options.regime == "stackelberg":
        return Leadership(game, options, key, leader, tick)
    shares = _shares(game, weights) if options.regime == "cooperative" else None
    return Play(game, options, key, shares, tick)


def solution(play: Play, origin: dict[str, Any]) -> Solution:
    game = play.game
    # NaN is how a game marks a profile as infeasible, and the search tries many such.
    with np.errstate(all="ignore"):
        verdict = play.solved()
        amounts = np.array([one.amount for one in play.temptations(verdict)])
        payoffs, motion = game._payoffs(verdict.profile[:, None])[:, 0], play.motion(verdict)
    failures = verdict.failures + motion.failures
    cautions = tuple(f"The answer has not converged: {failure}." for failure in failures)
    margin = 0.5 * np.ptp(verdict.boxes, axis=1) / (2**play.options.ga.bits - 1)
    touching = play.named(np.abs(game._boxes.T - verdict.profile).min(axis=0) < margin)
    if touching and not failures:
        cautions += (
            f"The answer touches a bound of {touching}. Unless that is a true limit of the game, "
            "widen it.",
        )
    if not motion.valued:
        payoffs = amounts = np.full(len(amounts), np.nan)
    return Solution(
        controls={name: np.array(verdict.profile[rows]) for name, rows in game._controls.items()},
        states=motion.states,
        times=motion.times,
        payoffs=dict(zip(game.players, payoffs.tolist(), strict=True)),
        gains=dict(zip(game.players, amounts.tolist(), strict=True)),
        gap=verdict.gap,
        converged=not failures,
        cautions=cautions,
        provenance=origin,
    )


def _shares(game: Game, weights: Mapping[str, float] | None) -> Array:
    """The players' weights, scaled to sum to 1."""
    if weights is None:
        return np.full(len(game.players), 1 / len(game.players))
    given = zip(
        game.players, _checks.for_each_player("weights", weights, game.players), strict=True
    )
    shares = np.array([_checks.positive(f"the weight of {shown(name)}", w) for name, w in given])
    return shares / float(shares.sum())
