"""A game under a regime: who maximises what, the search for an answer, and the checks of one."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from itertools import count
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from epoch import _core
from epoch._base.errors import InputError, shown
from epoch._base.machine import require_memory
from epoch._base.progress import progress_bar
from epoch._model.base import Model
from epoch._model.fields import Group, group, parameter
from epoch._model.learners import MAX_BRED_GENES, GaSettings
from epoch.games._checks import Array
from epoch.games._deviation import Gain, best_gain, best_moves, is_flat
from epoch.games._game import Aim, Game, Motion
from epoch.games._local import LocalSearch, Mask
from epoch.games._scale import narrowed

Regime: TypeAlias = Literal["noncooperative", "cooperative", "stackelberg"]
#: A payoff for each column of some profiles, and the rows that are chosen for it.
Choice: TypeAlias = tuple[Callable[[Array], Array], slice]

#: Rounding below this share of a stake is not worth a word, whatever the tolerance.
_USUAL_BLUR = 1e-9
_MOST_SEARCHES, _MOST_RESTARTS = 8, 2
#: How many times as far as a smooth payoff's tolerance allows a number may be from its best.
_STRAYING = 30
_FLAT = (
    "no payoff changes with any control, so it is arbitrary. If the payoffs hold a large "
    "constant, rounding has swallowed the rest: subtract it"
)


class Options(Model):
    """The options of `solve`, so that they are checked and explained like a model's parameters."""

    name: ClassVar[str] = "solve"

    regime: Regime = parameter("noncooperative", "the outcome")
    posting: Literal["in_turn", "together"] = parameter("in_turn", "who posts in a generation")
    tolerance: float = parameter(1e-6, "largest gap that counts as converged", ge=0, le=1)
    ga: Group[GaSettings] = group(GaSettings)


class Answer(NamedTuple):
    profile: Array
    #: The boxes in which it was found, and those that would suit it.
    boxes: Array
    wanted: Array
    #: How far each number alone would be moved by the one who chooses it.
    moves: Array


class Verdict(NamedTuple):
    profile: Array
    boxes: Array
    #: For each aim.
    gains: list[Gain]
    gap: float
    #: The checks that it failed, each as a clause.
    failures: list[str]


class Play:
    """The Nash equilibrium, or with `shares` the plan that maximises a weighted sum of payoffs.

    `key` is a seed and a replicate. `tick` is called often, in place of showing a progress bar.
    """

    _advice = (
        "Raise ga.generations or ga.bits. A game may also have no equilibrium in pure strategies"
    )

    def __init__(
        self,
        game: Game,
        options: Options,
        key: tuple[int, int],
        shares: Array | None = None,
        tick: Callable[[], object] | None = None,
    ) -> None:
        self.game, self.options, self._key, self._tick = game, options, key, tick
        self._alone = list(zip(np.eye(len(game.players)), game._players.values(), strict=True))
        self.aims: list[Aim] = self._alone if shares is None else [(shares, slice(None))]

    def payoffs(self, aims: Sequence[Aim], profiles: Array) -> Array:
        """A row for each aim. A payoff without weight in it may be NaN."""
        if self._tick:
            self._tick()
        found = self.game._payoffs(profiles)
        return np.array([(w[w > 0, None] * found[w > 0]).sum(axis=0) for w, _ in aims])

    def local(self, aims: Sequence[Aim], boxes: Array) -> LocalSearch:
        owners = [rows for _, rows in aims]
        return LocalSearch(lambda tried: self.payoffs(aims, tried), owners, boxes, self.game._boxes)

    def bred(
        self, boxes: Array, milestones: Sequence[int], enough: Callable[[Array], bool] | None = None
    ) -> Array:
        """The coupled GAs' posts after the last of some numbers of generations, or after the first
        at which they are `enough`."""
        each = np.arange(len(self.aims))

        def score(profiles: Array) -> Array:
            """The columns come aim by aim, and each counts with its own aim's payoff."""
            found = self.payoffs(self.aims, profiles)
            return found.reshape(len(each), len(each), -1)[each, each].ravel()

        return self.evolve([boxes[rows] for _, rows in self.aims], score, milestones, enough)

    def evolve(
        self,
        boxes: Sequence[Array],
        score: Callable[[Array], Array],
        milestones: Sequence[int],
        enough: Callable[[Array], bool] | None = None,
    ) -> Array:
        """With a population for each of `boxes`."""
        ga, numbers = self.options.ga, sum(map(len, boxes))
        if (genes := ga.population * numbers) > MAX_BRED_GENES:
            raise InputError(
                f"ga.population ({ga.population:,}) and the {numbers:,} numbers to choose "
                f"make {genes:,} genes, and the limit is {MAX_BRED_GENES:,}."
            )
        require_memory(32.0 * genes * len(boxes), "Use a smaller ga.population.")
        generations, bar = count(), progress_bar("game", milestones[-1], "generations")
        with nullcontext(lambda _: None) if self._tick else bar as progress:

            def scored(profiles: Array) -> Array:
                progress(next(generations))
                return score(profiles)

            posts = _core.search_game(
                [[(low, high) for low, high in own] for own in boxes],
                scored,
                json.dumps(ga.model_dump()),
                self.options.posting == "in_turn",
                self._key,
                milestones,
                lambda posts: bool(enough and enough(np.array(posts))),
            )
        return np.array(posts)

    def refined(self, profile: Array, boxes: Array) -> tuple[Array, bool]:
        """The answer near a profile, found without a GA, and whether it came to rest there."""
        found, settled = self.local(self.aims, boxes).settle(profile[:, None])
        feasible = np.isfinite(self.payoffs(self.aims, found)).all()
        return found[:, 0], bool(settled[0] and feasible)

    def choices(self, profile: Array, boxes: Array) -> list[Choice]:
        """What each aim's chooser faces if it leaves the profile."""
        return [(self.game._aimed(shares), rows) for shares, rows in self.aims]

    def fitted(self, profile: Array, boxes: Array) -> Answer:
        bounds, choices = self.game._boxes, self.choices(profile, boxes)
        moves = np.concatenate([best_moves(own, profile, bounds, rows) for own, rows in choices])
        wanted = narrowed(bounds, boxes, self.game._controls.values(), profile, moves)
        return Answer(profile, boxes, wanted, moves)

    def narrowing(self, search: Callable[[Array], Array], boxes: Array) -> Answer:
        """Searches again until the boxes suit the answer."""
        for _ in range(_MOST_SEARCHES):
            answer = self.fitted(search(boxes), boxes)
            if np.array_equal(boxes := answer.wanted, answer.boxes):
                break
        return answer

    def answer(self) -> Answer:
        last = [self.options.ga.generations]
        return self.narrowing(lambda boxes: self.bred(boxes, last), self.game._boxes)

    def solved(self) -> Verdict:
        return self.judged(self.answer())

    def _gains(self, choices: list[Choice], profile: Array, boxes: Array) -> list[list[Gain]]:
        """For each choice, in the game's bounds and in any narrower boxes."""
        bounds, bits = self.game._boxes, self.options.ga.bits
        places = [bounds] if np.array_equal(boxes, bounds) else [bounds, boxes]
        return [[best_gain(own, profile, at, rows, bits) for at in places] for own, rows in choices]

    def judged(self, answer: Answer) -> Verdict:
        profile, boxes, wanted, moves = answer
        gains = self._gains(self.choices(profile, boxes), profile, boxes)
        every = [one for own in gains for one in own]
        gap = float(np.max([one.relative for one in every]))
        astray = np.abs(moves) > _STRAYING * np.sqrt(self.options.tolerance) * np.ptp(boxes, axis=1)
        astray |= (wanted != boxes).any(axis=1)
        failures = list(self._failures(gap, max(one.blur for one in every), self.named(astray)))
        if not any(one.amount or one.blur for one in every):
            failures += [_FLAT] * is_flat(self.game._payoffs, profile, self.game._boxes)
        return Verdict(profile, boxes, list(map(_largest, gains)), gap, failures)

    def judged_or_bettered(self, answer: Answer) -> Verdict:
        """Where the check finds a gain, `refined` starts again from there."""
        verdict = self.judged(answer)
        for _ in range(_MOST_RESTARTS):
            if not verdict.gap > self.options.tolerance:
                break
            gainer, start = (
                np.argmax([one.relative for one in verdict.gains]),
                verdict.profile.copy(),
            )
            start[self.aims[gainer][1]] = verdict.gains[gainer].reply
            profile, settled = self.refined(start, answer.boxes)
            if not settled:
                break
            verdict = self.judged(self.fitted(profile, answer.boxes))
        return verdict

    def temptations(self, verdict: Verdict) -> list[Gain]:
        """What each player gains by deviating alone."""
        if self.aims is self._alone:
            return verdict.gains
        choices = [(self.game._aimed(shares), rows) for shares, rows in self._alone]
        return list(map(_largest, self._gains(choices, verdict.profile, verdict.boxes)))

    def motion(self, verdict: Verdict) -> Motion:
        return self.game._motion(verdict.profile, verdict.boxes, self.aims)

    def named(self, marked: Mask) -> str:
        """The controls that have a marked row."""
        controls = self.game._controls.items()
        return ", ".join(shown(name) for name, rows in controls if marked[rows].any())

    def _failures(self, gap: float, blur: float, astray: str) -> Iterator[str]:
        tolerance = self.options.tolerance
        if np.isnan(gap):
            yield (
                "it is infeasible, as a payoff is not a finite number there. Narrow the bounds, or "
                "replace NaN by a penalty that grows with the violation"
            )
        elif gap > tolerance:
            gainer = "a player has" if self.aims is self._alone else "the players together have"
            yield (
                f"a deviation gains {gap:.2g} of what {gainer} at stake, which is more than the "
                f"tolerance. {self._advice}"
            )
        elif astray:
            yield (
                f"a distant value of {astray} is better, though by little. Raise ga.generations, "
                "or leave out what barely counts, such as very late nodes"
            )
        if blur > max(tolerance, _USUAL_BLUR):
            yield (
                f"a payoff is so large beside its changes that rounding hides a gap below "
                f"{blur:.2g}. Subtract a constant from it"
            )


def _largest(gains: list[Gain]) -> Gain:
    return max(gains, key=lambda one: one.amount)
