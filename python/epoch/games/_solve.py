"""Solving a game with the engine's coupled genetic algorithms."""

import json
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from epoch import _core
from epoch._base.errors import InputError, shown, warn
from epoch._base.machine import require_memory
from epoch._base.progress import progress_bar
from epoch._experiment.experiment import checked_seed, provenance
from epoch._model.base import Model
from epoch._model.fields import Group, group, parameter
from epoch._model.learners import MAX_BRED_GENES, GaSettings
from epoch.games import _checks
from epoch.games._checks import Array
from epoch.games._deviation import Gain, best_gain, best_moves, is_flat
from epoch.games._game import Aim, Game
from epoch.games._scale import narrowed
from epoch.games._solution import Solution

#: Rounding below this share of a stake is not worth a word, whatever the tolerance.
_USUAL_BLUR = 1e-9
_MOST_SEARCHES = 8
#: How many times as far as a smooth payoff's tolerance allows a number may be from its best.
_STRAYING = 30
_FLAT = (
    "no payoff changes with any control, so it is arbitrary. If the payoffs hold a large "
    "constant, rounding has swallowed the rest: subtract it"
)


class _Options(Model):
    """The options of `solve`, so that they are checked and explained like a model's parameters."""

    name: ClassVar[str] = "solve"

    regime: Literal["noncooperative", "cooperative"] = parameter("noncooperative", "the outcome")
    posting: Literal["in_turn", "together"] = parameter("in_turn", "who posts in a generation")
    tolerance: float = parameter(1e-6, "largest gap that counts as converged", ge=0, le=1)
    ga: Group[GaSettings] = group(GaSettings)


def solve(
    game: Game,
    regime: Literal["noncooperative", "cooperative"] = "noncooperative",
    *,
    weights: Mapping[str, float] | None = None,
    seed: int | None = None,
    ga: Mapping[str, Any] | None = None,
    posting: Literal["in_turn", "together"] = "in_turn",
    tolerance: float = 1e-6,
) -> Solution:
    """Find a game's open-loop Nash equilibrium, or its cooperative outcome.

    Each player breeds strategies against the best ones that the others have posted (Alemdar and
    Özyıldırım 1998). The game's payoffs are computed once a generation, for all members of all
    populations together. Bounds that are far wider than the answer are narrowed, and searched
    again. An exception in the game's functions is raised as it is. An answer that has not
    converged or touches a bound gets an `EpochWarning`.

    Args:
        game: A `Game` or a `DynamicGame`.
        regime: `"noncooperative"` for the Nash equilibrium, or `"cooperative"` to maximise a
            weighted sum of the payoffs.
        weights: Each player's weight in that sum. By default, equal.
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
    options = _Options().replace({"ga.generations": 500 + 50 * len(game._boxes)})
    options = options.replace(
        regime=regime, posting=posting, tolerance=tolerance, ga={} if ga is None else ga
    )
    shares, seed = _shares(game, regime, weights), checked_seed(seed)

    alone = list(zip(np.eye(len(shares)), game._players.values(), strict=True))
    aims = [(shares, slice(None))] if regime == "cooperative" else alone

    def own(profiles: Array) -> Array:
        """The columns come player by player, and each counts with its own player's payoff."""
        players = np.arange(len(shares))
        return (
            game._payoffs(profiles)
            .reshape(len(players), len(players), -1)[players, players]
            .ravel()
        )

    def gains_in(boxes: Array, aims: list[Aim]) -> list[Gain]:
        bits = options.ga.bits
        return [best_gain(game._aimed(aim), profile, boxes, rows, bits) for aim, rows in aims]

    score, bounds = game._aimed(shares) if regime == "cooperative" else own, game._boxes
    # NaN is how a game marks a profile as infeasible, and the search tries many such.
    with np.errstate(all="ignore"):
        wanted = bounds
        for _ in range(_MOST_SEARCHES):
            profile = _search(boxes := wanted, [rows for _, rows in aims], score, options, seed)
            moves = np.concatenate(
                [best_moves(game._aimed(aim), profile, bounds, rows) for aim, rows in aims]
            )
            wanted = narrowed(bounds, boxes, game._controls.values(), profile, moves)
            if np.array_equal(wanted, boxes):
                break
        gains = gains_in(bounds, alone)
        judged = gains if aims is alone else gains_in(bounds, aims)
        if boxes is not bounds:
            near = gains_in(boxes, alone)
            judged = judged + (near if aims is alone else gains_in(boxes, aims))
            gains = [
                max(pair, key=lambda one: one.amount) for pair in zip(gains, near, strict=True)
            ]
        flat = not any(one.amount or one.blur for one in gains)
        flat = flat and is_flat(game._payoffs, profile, bounds)
        payoffs, motion = game._payoffs(profile[:, None])[:, 0], game._motion(profile, boxes, aims)
    gap = float(np.max([one.relative for one in judged]))
    astray = np.abs(moves) > _STRAYING * np.sqrt(options.tolerance) * np.ptp(boxes, axis=1)
    astray |= (wanted != boxes).any(axis=1)
    failures = [
        *_failed_checks(gap, max(one.blur for one in judged), _named(game, astray), options),
        *[_FLAT] * flat,
        *motion.failures,
    ]
    cautions = tuple(f"The answer has not converged: {failure}." for failure in failures)
    margin = 0.5 * np.ptp(boxes, axis=1) / (2**options.ga.bits - 1)
    if not failures and (touching := _named(game, np.abs(bounds.T - profile).min(axis=0) < margin)):
        cautions += (
            f"The answer touches a bound of {touching}. Unless that is a true limit of the game, "
            "widen it.",
        )
    amounts = np.array([one.amount for one in gains])
    if not motion.valued:
        payoffs = amounts = np.full(len(gains), np.nan)
    warn(cautions)
    return Solution(
        controls={name: np.array(profile[rows]) for name, rows in game._controls.items()},
        states=motion.states,
        times=motion.times,
        payoffs=dict(zip(game.players, payoffs.tolist(), strict=True)),
        gains=dict(zip(game.players, amounts.tolist(), strict=True)),
        gap=gap,
        converged=not failures,
        cautions=cautions,
        provenance=provenance(
            **options._stored(), weights=None if weights is None else dict(weights), seed=seed
        ),
    )


def _shares(game: Game, regime: str, weights: Mapping[str, float] | None) -> Array:
    """The players' weights, scaled to sum to 1."""
    if weights is None:
        return np.full(len(game.players), 1 / len(game.players))
    if regime != "cooperative":
        raise InputError("weights are for the cooperative regime only.")
    given = zip(
        game.players, _checks.for_each_player("weights", weights, game.players), strict=True
    )
    shares = np.array([_checks.positive(f"the weight of {shown(name)}", w) for name, w in given])
    return shares / float(shares.sum())


def _search(
    boxes: Array, owners: list[slice], score: Callable[[Array], Array], options: _Options, seed: int
) -> Array:
    """The posted profile after the last generation, with one population for each of `owners`."""
    genes = options.ga.population * len(boxes)
    if genes > MAX_BRED_GENES:
        raise InputError(
            f"ga.population ({options.ga.population:,}) and the {len(boxes):,} numbers to choose "
            f"make {genes:,} genes, and the limit is {MAX_BRED_GENES:,}."
        )
    require_memory(32.0 * genes * len(owners), "Use a smaller ga.population.")
    generations = count()
    with progress_bar("game", options.ga.generations, "generations") as progress:

        def scored(profiles: Array) -> Array:
            progress(next(generations))
            return score(profiles)

        return _core.search_game(
            [[(low, high) for low, high in boxes[rows]] for rows in owners],
            scored,
            json.dumps(options.ga.model_dump()),
            options.posting == "in_turn",
            seed,
        )


def _named(game: Game, marked: NDArray[np.bool_]) -> str:
    """The controls that have a marked row."""
    return ", ".join(shown(name) for name, rows in game._controls.items() if marked[rows].any())


def _failed_checks(gap: float, blur: float, astray: str, options: _Options) -> Iterator[str]:
    if np.isnan(gap):
        yield (
            "it is infeasible, as a payoff is not a finite number there. Narrow the bounds, or "
            "replace NaN by a penalty that grows with the violation"
        )
    elif gap > options.tolerance:
        gainer = "the players together have" if options.regime == "cooperative" else "a player has"
        yield (
            f"a deviation gains {gap:.2g} of what {gainer} at stake, which is more than the "
            "tolerance. Raise ga.generations or ga.bits. A game may also have no equilibrium in "
            "pure strategies"
        )
    elif astray:
        yield (
            f"a distant value of {astray} is better, though by little. Raise ga.generations, or "
            "leave out what barely counts, such as very late nodes"
        )
    if blur > max(options.tolerance, _USUAL_BLUR):
        yield (
            f"a payoff is so large beside its changes that rounding hides a gap below {blur:.2g}. "
            "Subtract a constant from it"
        )
