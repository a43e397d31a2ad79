"""A learning classifier system."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch import _core
from epoch._base import machine, pickling
from epoch._base.errors import InputError, whole_number
from epoch._base.seeds import checked_seed
from epoch.learning._arrays import numbers
from epoch.learning._settings import MAX_INPUTS, ClassifierSettings

if TYPE_CHECKING:
    import polars as pl

_RIGHT = 1000.0


class XCS(_core.Classifier):
    """XCS (Wilson 1995): evolves accurate, general rules from bits to actions.

    Call `act` and `reward` in turn, or `fit` on a table.

    Args:
        n_inputs: The number of input bits, up to 512.
        n_actions: The number of actions, from 2 to 1024.
        seed: Without one, a seed is drawn and kept in `seed`.
        settings: Any of the `xcs.*` parameters that `epoch models nelson-winter` lists, without
            the prefix. The defaults suit rewards from 0 to 1000: `beta` is 0.2, `theta_ga` 25,
            `p_explore` 0.5 and `initial_fitness` 0.01.
    """

    def __init__(
        self,
        n_inputs: int,
        n_actions: int = 2,
        *,
        seed: int | None = None,
        **settings: float | bool | None,
    ) -> None:
        inputs = whole_number("n_inputs", n_inputs, 1, MAX_INPUTS)
        row = ClassifierSettings.row({**settings, "n_actions": n_actions})
        self._start(inputs, row, checked_seed(seed))

    @property
    def _inputs(self) -> int:
        return self._facts()[0]

    @property
    def _actions(self) -> int:
        return self._facts()[1]

    @property
    def seed(self) -> int:
        return self._facts()[2]

    @property
    def rules(self) -> "pl.DataFrame":
        """One row for each distinct rule, the fittest first. In a condition, # matches any bit."""
        import polars as pl

        schema = {
            "condition": pl.String,
            "action": pl.Int64,
            "prediction": pl.Float64,
            "error": pl.Float64,
            "fitness": pl.Float64,
            "numerosity": pl.Int64,
            "experience": pl.Int64,
            "niche_size": pl.Float64,
        }
        frame = pl.DataFrame(self._rules(), schema=schema, orient="row")
        return frame.sort("fitness", descending=True, maintain_order=True)

    def fit(self, inputs: ArrayLike, targets: ArrayLike, *, steps: int = 20_000) -> Self:
        """Learn from a table by `steps` random actions, over its rows in shuffled passes.

        `targets` is the right action for each row, which earns 1000 where the others earn 0, or
        else a reward for each row and action. What was learnt before is kept.
        """
        bits, rewards = self._bits(inputs), numbers("targets", targets)
        if not len(bits):
            raise InputError("inputs has no rows to learn from.")
        if rewards.shape == (len(bits),):
            rewards = _RIGHT * (rewards[:, np.newaxis] == np.arange(self._actions))
            if not rewards.any(axis=1).all():
                raise InputError(f"each target must be an action from 0 to {self._actions - 1}.")
        elif rewards.shape != (len(bits), self._actions):
            raise InputError(
                f"targets must have shape ({len(bits)},) for actions or "
                f"{(len(bits), self._actions)} for rewards, not {rewards.shape}."
            )
        elif not (np.abs(rewards) <= 1e100).all():
            raise InputError("each reward must be a number from -1e100 to 1e100.")
        self._fit(bits.ravel(), rewards.ravel(), whole_number("steps", steps, 0))
        return self

    def values(self, inputs: ArrayLike) -> NDArray[np.float64]:
        """The expected reward for each row and action; minus infinity where no rule matches."""
        bits = self._bits(inputs)
        machine.require_memory(16.0 * len(bits) * self._actions, "Pass fewer rows.")
        return self._values(bits.ravel()).reshape(len(bits), self._actions)

    def predict(self, inputs: ArrayLike) -> NDArray[np.int64]:
        """The best action for each row, or -1 where no rule matches. Nothing is learnt."""
        values = self.values(inputs)
        return np.where(np.isfinite(values).any(axis=1), values.argmax(axis=1), -1)

    def change(self, **settings: float | bool) -> None:
        """Go on with other settings, and keep the rules.

        Raises:
            InputError: For `n_actions`, `max_population` or `theta_mna`, or a value out of range.
        """
        self._change(ClassifierSettings.changes(settings))

    def _bits(self, inputs: ArrayLike) -> NDArray[np.uint8]:
        rows = np.atleast_2d(numbers("inputs", inputs))
        if rows.shape[1:] != (self._inputs,):
            raise InputError(f"inputs must have {self._inputs} columns, not shape {rows.shape}.")
        if (wrong := (rows != 0) & (rows != 1)).any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"inputs must be 0 or 1, but row {row}, column {column} is {rows[row, column]}."
            )
        return rows.astype(np.uint8)

    def __sizeof__(self) -> int:
        return self._facts()[3]

    def __getstate__(self) -> tuple[dict[str, Any], tuple[str, bytes]]:
        return vars(self), pickling.sealed(self._to_bytes())

    def __setstate__(self, state: tuple[dict[str, Any], tuple[str, bytes]]) -> None:
        vars(self).update(state[0])
        self._restore(pickling.unsealed(state[1]))
