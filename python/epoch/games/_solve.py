"""Solving a game with the engine's coupled genetic algorithms."""

import json
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any, ClassVar, Literal

import numpy as np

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
from epoch.games._deviation import Gain, best_gain, is_flat
from epoch.games._game import Game
from epoch.games._solution import Solution

#: Rounding below this share of a stake is not worth a word, whatever the tolerance.
_USUAL_BLUR = 1e-9
_FLAT = (
    "No payoff changes with any control, so the answer is arbitrary. If the payoffs hold a large "
    "constant, rounding has swallowed the rest: subtract it."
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
    populations together. An exception in the game's functions is raised as it is. An answer that
    is infeasible, has not converged or touches a bound gets an `EpochWarning`.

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
    """
    if not isinstance(game, Game):
        raise InputError(f"game must be a Game or a DynamicGame, not {shown(game)}.")
    options = _Options().replace({"ga.generations": 500 + 50 * len(game._boxes)})
    options = options.replace(
        regime=regime, posting=posting, tolerance=tolerance, ga={} if ga is None else ga
    )
    shares, seed = _shares(game, regime, weights), checked_seed(seed)

    def joint(profiles: Array) -> Array:
        total: Array = (shares[:, None] * game._payoffs(profiles)).sum(axis=0)
        return total

    def own(profiles: Array) -> Array:
        """The columns come player by player, and each counts with its own player's payoff."""
        players = np.arange(len(shares))
        return (
            game._payoffs(profiles)
            .reshape(len(players), len(players), -1)[players, players]
            .ravel()
        )

    def gain(payoff: Callable[[Array], Array], rows: slice) -> Gain:
        return best_gain(payoff, profile, game._boxes, rows, options.ga.bits)

    def alone(player: int, rows: slice) -> Gain:
        return gain(lambda tried: game._payoffs(tried)[player], rows)

    # NaN is how a game marks a profile as infeasible, and the search tries many such.
    with np.errstate(all="ignore"):
        if regime == "cooperative":
            profile = _search(game._boxes, [slice(None)], joint, options, seed)
        else:
            profile = _search(game._boxes, list(game._players.values()), own, options, seed)
        gains = [alone(player, rows) for player, rows in enumerate(game._players.values())]
        judged = [gain(joint, slice(None))] if regime == "cooperative" else gains
        flat = not any(map(any, gains)) and is_flat(game._payoffs, profile, game._boxes)
        payoffs, motion = game._payoffs(profile[:, None])[:, 0], game._motion(profile)
    gap = float(np.max([one.relative for one in judged]))
    blur = max(one.blur for one in judged)
    cautions = (*_cautions(game, profile, gap, blur, options), *[_FLAT] * flat, *motion.cautions)
    warn(cautions)
    return Solution(
        controls={name: np.array(profile[rows]) for name, rows in game._controls.items()},
        states=motion.states,
        times=motion.times,
        payoffs=dict(zip(game.players, payoffs.tolist(), strict=True)),
        gains={name: one.amount for name, one in zip(game.players, gains, strict=True)},
        gap=gap,
        converged=gap <= options.tolerance and not flat,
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


def _cautions(game: Game, profile: Array, gap: float, blur: float, options: _Options) -> list[str]:
    if np.isnan(gap):
        return [
            "The answer is infeasible: a payoff is not a finite number there. Narrow the bounds, "
            "or replace NaN by a penalty that grows with the violation."
        ]
    cautions = []
    if gap > options.tolerance:
        gainer = "the players together have" if options.regime == "cooperative" else "a player has"
        cautions.append(
            f"The answer has not converged: a deviation gains {gap:.2g} of what {gainer} at "
            "stake, which is more than the tolerance. Raise ga.generations or ga.bits, or narrow "
            "the bounds. A game may also have no equilibrium in pure strategies."
        )
    if blur > max(options.tolerance, _USUAL_BLUR):
        cautions.append(
            f"A payoff is so large beside its changes that rounding hides a gap below {blur:.2g}. "
            "Subtract a constant from it."
        )
    low, high = game._boxes.T
    margin = 0.5 * (high - low) / (2**options.ga.bits - 1)
    at_bound = np.minimum(profile - low, high - profile) < margin
    if touching := [name for name, rows in game._controls.items() if at_bound[rows].any()]:
        cautions.append(
            f"The answer touches a bound of {', '.join(map(shown, touching))}. Unless that is a "
            "true limit of the game, widen it."
        )
    return cautions
