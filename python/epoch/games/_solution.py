"""The answer to a game."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epoch._base.errors import InputError, shown
from epoch._base.text import aligned, filled, number
from epoch.games._checks import Array

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """What `solve` found, and how far it can be trusted."""

    #: Each control's path, or its value as an array of no dimensions.
    controls: dict[str, Array]
    #: Each state's path, in a `DynamicGame`.
    states: dict[str, Array]
    #: The time of each node, in a `DynamicGame`.
    times: Array | None
    #: NaN if the state runs on so far after the last node that they cannot be valued.
    payoffs: dict[str, float]
    #: What each player was found to gain by deviating alone, also from a cooperative plan.
    gains: dict[str, float]
    #: The largest gain over its player's stake, which is how much its own controls typically move
    #: its payoff. For a cooperative plan, the same of the joint payoff. NaN if it is infeasible.
    gap: float
    #: Whether the answer passed every check. If not, `cautions` says which it failed.
    converged: bool
    #: What was warned of.
    cautions: tuple[str, ...]
    #: The options of `solve` that give this answer again, and the versions that gave it.
    provenance: dict[str, Any]

    @property
    def series(self) -> "pl.DataFrame":
        """One row a node: `period`, any `time` and states, and the controls."""
        import polars as pl

        paths = {name: np.atleast_1d(path) for name, path in (self.states | self.controls).items()}
        keys: dict[str, Any] = {"period": np.arange(max(map(len, paths.values())))}
        keys |= {} if self.times is None else {"time": self.times}
        if taken := [name for name in keys if name in paths]:
            raise InputError(f"series needs the name {shown(taken[0])} for a column of its own.")
        rows = len(keys["period"])
        return pl.DataFrame(
            pl.Series(values=path).extend_constant(None, rows - len(path)).alias(name)
            for name, path in (keys | paths).items()
        )

    def __repr__(self) -> str:
        def text(value: float, digits: int = 5) -> str:
            return number(None if np.isnan(value) else value, digits)

        def ends(path: Array) -> str:
            return f"{text(path[0])} ... {text(path[-1])}" if path.ndim else text(float(path))

        asked = self.provenance
        players = [
            [name, text(self.payoffs[name]), text(self.gains[name], 2)] for name in self.payoffs
        ]
        paths = [[name, ends(path)] for name, path in (self.controls | self.states).items()]
        parts = [
            f"{asked['regime']} solution: {asked['ga']['generations']:,} generations, seed "
            f"{asked['seed']}, gap {text(self.gap, 2)}",
            aligned([["Player", "Payoff", "Gain from deviating"], *players]),
            aligned([["Control or state", "Value, or first ... last"], *paths]),
            *(filled(f"Note: {note}") for note in self.cautions),
        ]
        return "\n\n".join(parts)
