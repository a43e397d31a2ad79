"""Stackelberg play: one player commits, and the others then play Nash among themselves.

The leader faces a payoff in which the followers have replied. That is searched, and checked, like
any other payoff.
"""

from collections.abc import Callable

import numpy as np

from epoch._base.errors import InputError, shown, unknown
from epoch.games._checks import Array
from epoch.games._deviation import best_gain
from epoch.games._game import Game, Motion
from epoch.games._local import FEW, LocalSearch, Mask
from epoch.games._play import Answer, Choice, Options, Play, Verdict

#: The work grows with the fourth power of the numbers that are chosen.
MAX_NUMBERS = 200
#: The leader's differences span this share of a box: more than a follower's, as replies add noise.
_STEP = 4e-3
#: The leader's scans take a gain below this share of a typical change for an error of the replies.
_NOISE = 1e-10
#: The leader's own GA has one generation for this many of the coupled GAs, as it only finds a hill.
_FEWER = 25
#: A reply is taken to be right to the square of this share of its size.
_NUDGE = 1e-4
#: Deviations within this share of a box must all have replies.
_NEAR = 0.01
_LEVELS = 500


class Leadership(Play):
    _advice = (
        "The leader may have no best commitment, or the followers no equilibrium in pure "
        "strategies. Kinks in the payoffs of long paths can also stop the search"
    )

    def __init__(
        self,
        game: Game,
        options: Options,
        key: tuple[int, int],
        leader: object,
        tick: Callable[[], object] | None = None,
    ) -> None:
        super().__init__(game, options, key, None, tick)
        if not isinstance(leader, str):
            raise InputError(
                f"the stackelberg regime needs a leader, one of {shown(list(game.players))}, not "
                f"{shown(leader)}."
            )
        if leader not in game.players:
            raise unknown("leader", leader, game.players)
        if len(game._boxes) > MAX_NUMBERS:
            raise InputError(
                f"with a leader, the players choose at most {MAX_NUMBERS} numbers in all, and here "
                f"they choose {len(game._boxes):,}."
            )
        self._leader = game.players.index(leader)
        self._shares, self._rows = self.aims[self._leader]
        self._followers = [aim for place, aim in enumerate(self.aims) if place != self._leader]
        #: Whether the followers found no equilibrium after a deviation near the last answer.
        self._unanswered = False

    def _replied(
        self, commitments: Array, start: Array, followers: LocalSearch
    ) -> tuple[Array, Array, Mask]:
        """The profiles in which the followers have replied from `start`, the leader's payoffs
        there, and whether the followers came to rest."""
        profiles = np.repeat(start[:, None], commitments.shape[1], axis=1)
        profiles[self._rows] = commitments
        profiles, settled = followers.settle(profiles)
        found = self.payoffs(self.aims, profiles)
        feasible = np.isfinite(found).all(axis=0)
        return profiles, np.where(feasible, found[self._leader], np.nan), settled

    def refined(self, profile: Array, boxes: Array, *, breed: bool = False) -> tuple[Array, bool]:
        followers, best, height = self.local(self._followers, boxes), profile, -np.inf

        def earned(commitments: Array) -> Array:
            """Replies start from the best profile so far."""
            nonlocal best, height
            profiles, payoffs, settled = self._replied(commitments, best, followers)
            payoffs[~settled] = np.nan
            if (payoffs > height).any():
                best, height = profiles[:, np.nanargmax(payoffs)], np.nanmax(payoffs)
            return payoffs

        own, bounds = boxes[self._rows], self.game._boxes[self._rows]
        earned(profile[self._rows, None])
        if breed and len(followers.rows) <= FEW:
            self.evolve([own], earned, [self.options.ga.generations // _FEWER + 1])
        climb = LocalSearch(
            lambda tried: earned(tried)[None], [slice(None)], own, bounds, _STEP, _NOISE
        )
        top, rested = climb.settle(best[self._rows, None])
        profiles, payoffs, settled = self._replied(top, best, followers)
        if not (settled[0] and np.isfinite(payoffs[0])):
            return best, False
        return profiles[:, 0], bool(rested[0])

    def answer(self) -> Answer:
        """From the Nash equilibrium, which is feasible and which a leader can always attain."""
        rivals = Play(self.game, self.options, self._key, None, self._tick)
        nash = rivals.answer()
        profile = self._feasible(nash.profile, nash.boxes)
        if (closer := rivals.refined(profile, nash.boxes))[1]:
            profile = closer[0]

        def search(boxes: Array) -> Array:
            nonlocal profile
            profile, _ = self.refined(profile, boxes, breed=True)
            return profile

        return self.narrowing(search, nash.boxes)

    def _feasible(self, profile: Array, boxes: Array) -> Array:
        """The profile, or else a feasible one of level paths. A GA seldom draws any such."""
        shares, draws = np.empty((len(profile), _LEVELS)), np.random.default_rng(0)
        for rows in self.game._controls.values():
            shares[rows] = draws.random(_LEVELS)
        tried = np.column_stack([profile, boxes[:, :1] + np.ptp(boxes, axis=1)[:, None] * shares])
        return tried[:, np.isfinite(self.payoffs(self.aims, tried)).all(axis=0).argmax()]

    def solved(self) -> Verdict:
        return self.judged_or_bettered(self.answer())

    def choices(self, profile: Array, boxes: Array) -> list[Choice]:
        followers, rows = self.local(self._followers, boxes), self._rows
        level = self._replied(profile[rows, None], profile, followers)[1][0]
        noise, near = self._noise(profile, boxes, followers), _NEAR * np.ptp(boxes[rows], axis=1)
        self._unanswered = False

        def earned(tried: Array) -> Array:
            """Followers who do not come to rest count where they stop, so as to hide no gain."""
            _, payoffs, settled = self._replied(tried[rows], profile, followers)
            is_near = (np.abs(tried[rows].T - profile[rows]) <= near).all(axis=1)
            self._unanswered |= bool((is_near & ~settled).any())
            return np.where(np.abs(payoffs - level) <= noise, level, payoffs)

        choices = super().choices(profile, boxes)
        choices[self._leader] = earned, rows
        return choices

    def _noise(self, profile: Array, boxes: Array, followers: LocalSearch) -> float:
        """What the errors of the replies may do to the leader's payoff."""
        rows, bounds = followers.rows, self.game._boxes
        sizes = np.minimum(np.ptp(boxes, axis=1), np.abs(profile))
        nudges = np.diag(_NUDGE * sizes)[:, rows]
        tried = profile[:, None] + np.hstack([np.zeros((len(profile), 1)), nudges, -nudges])
        found = self.game._aimed(self._shares)(np.clip(tried, bounds[:, :1], bounds[:, 1:]))
        changes = np.abs(found[1:] - found[0]).reshape(2, -1).min(axis=0)
        return _NUDGE * float(np.nansum(changes))

    def judged(self, answer: Answer) -> Verdict:
        verdict = super().judged(answer)
        if self._unanswered:
            verdict.failures.append(
                "no equilibrium of the followers was found for this commitment, or for one near it"
            )
        elif tied := self.named(self._ties(answer.profile, answer.boxes)):
            verdict.failures.append(
                f"a follower is indifferent between values of {tied}, and the leader is not. Add a "
                "small term to the follower's payoff that breaks the tie"
            )
        return verdict

    def _ties(self, profile: Array, boxes: Array) -> Mask:
        """The followers' numbers that can change at the leader's cost or gain, but not their own.

        A tie that a hair's change of the commitment breaks, as at a reservation wage, is none.
        """
        tied, (low, high) = np.zeros(len(profile), bool), boxes.T
        for place, (_, rows) in enumerate(self.aims):
            for row in np.arange(len(profile))[rows] if place != self._leader else ():
                values = np.append(profile[row], np.linspace(low[row], high[row], 33))
                tried = np.tile(profile[:, None, None], (1, 3, len(values)))
                tried[self._rows] += np.outer((high - low)[self._rows], [0, -_NUDGE, _NUDGE])[
                    :, :, None
                ]
                tried[row] = values
                inside = np.clip(tried.reshape(len(profile), -1).T, *self.game._boxes.T).T
                found = self.payoffs(self.aims, inside).reshape(-1, *tried.shape[1:])
                changes, rounding = np.abs(found - found[:, :, :1]), 4 * np.spacing(np.abs(found))
                felt = changes[self._leader] > 1e3 * rounding[self._leader]
                tied[row] = (((changes <= rounding)[place] & felt).sum(axis=1) > 1).all()
        return tied

    def motion(self, verdict: Verdict) -> Motion:
        """The leader's steps are tested where it would go if the followers did not reply."""
        profile, boxes, game = verdict.profile, verdict.boxes, self.game
        motion, tempted = game._motion(profile, boxes, self._followers), profile.copy()
        if not motion.failures and motion.times is not None:
            tempted[self._rows] = best_gain(
                game._aimed(self._shares), profile, boxes, self._rows, 0
            ).reply
            motion.failures.extend(game._long_steps(tempted, boxes, [self.aims[self._leader]]))
        return motion
