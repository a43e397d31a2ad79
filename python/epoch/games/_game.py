"""A game given by its payoffs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from epoch._base.errors import InputError, shown, whole_number
from epoch.games import _checks
from epoch.games._checks import MAX_GENES, Array

Arrays: TypeAlias = dict[str, Array]
Answer: TypeAlias = Mapping[str, ArrayLike]
Bounds: TypeAlias = Sequence[ArrayLike]
Controls: TypeAlias = Mapping[str, Bounds | Mapping[str, Bounds]]
#: The weight of each player's payoff in an aim, and the rows of a profile that are chosen for it.
Aim: TypeAlias = tuple[Array, slice]


class Motion(NamedTuple):
    """What a dynamic game adds to a solution."""

    times: Array | None
    states: Arrays
    #: Why the answer may be far from that of the game in continuous time.
    failures: list[str]
    #: Whether the payoffs mean anything.
    valued: bool = True


class Game:
    """A game in which each player picks numbers, or whole paths of them, once and for all.

    Args:
        controls: For each player, its controls with their bounds:
            `{"north": {"investment": (0, 5)}, "south": {"price": (1, 9)}}`. Bounds alone,
            `{"north": (0, 5)}`, make one control with the player's name. A control whose bounds are
            sequences is a path of that length.
        payoff: Gets a dict of every control's values in many candidate profiles, of shape
            (candidates,) or (candidates, periods). Returns a dict of every player's payoffs, of
            shape (candidates,). NaN marks a profile as infeasible.
        periods: Makes each control with plain bounds a path of this length.
    """

    def __init__(
        self, controls: Controls, payoff: Callable[[Arrays], Answer], *, periods: int | None = None
    ) -> None:
        _checks.function("payoff", payoff)
        length = None if periods is None else whole_number("periods", periods, 1, MAX_GENES)
        self._payoff = payoff
        # A profile is all the players' numbers in one column. These are their rows in it.
        self._players: dict[str, slice] = {}
        self._controls: dict[str, slice | int] = {}
        boxes: list[list[float]] = []
        for player, own in _checks.named("controls", controls, "{'north': (0, 5)}").items():
            first = len(boxes)
            own = own if isinstance(own, Mapping) else {player: own}
            _checks.named(f"the controls of {shown(player)}", own, "{'price': (1, 9)}")
            for name, bounds in own.items():
                if name in self._controls:
                    raise InputError(
                        f"two players have a control called {shown(name)}. Give each its own name."
                    )
                box, start = _box(name, bounds, length), len(boxes)
                self._controls[name] = slice(start, start + len(box)) if box.ndim == 2 else start
                if start + box.size // 2 > MAX_GENES:
                    raise InputError(f"the players choose more than {MAX_GENES:,} numbers in all.")
                boxes += box.reshape(-1, 2).tolist()
            self._players[player] = slice(first, len(boxes))
        self._boxes = np.array(boxes)

    @property
    def players(self) -> tuple[str, ...]:
        return tuple(self._players)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {list(self._players)}, who choose {list(self._controls)}>"
        )

    def _split(self, profiles: Array) -> Arrays:
        """Each control's values in the columns of `profiles`."""
        profiles = _checks.read_only(profiles)
        return {name: profiles[rows].T for name, rows in self._controls.items()}

    def _payoffs(self, profiles: Array) -> Array:
        """One row a player, and one column for each column of `profiles`."""
        payoffs = self._payoff(self._split(profiles))
        return _checks.returned("payoff", payoffs, self._players, profiles.shape[1:])

    def _aimed(self, shares: Array) -> Callable[[Array], Array]:
        """The weighted sum of the payoffs. One without weight may be NaN."""
        used = shares > 0
        return lambda profiles: (shares[used, None] * self._payoffs(profiles)[used]).sum(axis=0)

    def _motion(self, profile: Array, boxes: Array, aims: Sequence[Aim]) -> Motion:
        return Motion(None, {}, [])


def _box(name: str, bounds: Any, length: int | None) -> Array:
    """A control's low and high: two numbers, or two for each period."""
    label = f"the bounds of {shown(name)}"
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"{label} must be (low, high), not {shown(bounds)}.") from None
    ends = [_checks.numbers(label, end, "numbers or lists of them", [0, 1]) for end in (low, high)]
    shapes = {end.shape for end in ends if end.ndim} or {() if length is None else (length,)}
    if len(shapes) > 1:
        raise InputError(f"{label} differ in length: {len(ends[0])} and {len(ends[1])}.")
    shape = shapes.pop()
    box = np.stack([np.broadcast_to(end, shape) for end in ends], axis=-1)
    if (box[..., 0] > box[..., 1]).any():
        raise InputError(f"{label} must be (low, high) with low <= high, not {shown(bounds)}.")
    return box
