"""A genetic algorithm with an ask-and-tell interface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch import _core
from epoch._base import machine, pickling
from epoch._base.errors import InputError, shown
from epoch._base.seeds import checked_seed
from epoch.learning._arrays import numbers, row_numbers
from epoch.learning._settings import Crossover, GeneticSettings, Selection


class GeneticAlgorithm:
    """Maximises a fitness over a box: call `ask` and `tell` in turn.

    Args:
        bounds: A `(low, high)` pair for each gene. A gene takes 2^bits evenly spaced values
            from `low` to `high`, so `(0, 1)` with `bits=1` is a plain bit.
        selection: `"proportional"` is the plain wheel: chances are in proportion to fitness.
            Negative fitness counts as zero, and if none is positive, all have the same chance.
            `"roulette"` and `"universal"` weigh fitness less the lowest finite fitness, so the
            worst member is never drawn. In `nelson-winter`, the plain wheel is called
            `"roulette"`, and the shifted one `"shifted_roulette"`.
        crossover: `"one_point"` and `"two_point"` cut the whole string of bits. `"each_gene"`
            makes one cut in every gene.
        mutation_rate: The chance that a bit flips. By default, one flip a member.
        elites: How many of the fittest pass unchanged into the first rows.
        seed: Without one, a seed is drawn and kept in `seed`.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        population: int = 50,
        bits: int = 16,
        gray_code: bool = True,
        selection: Selection = "tournament",
        tournament_size: int = 3,
        crossover: Crossover = "two_point",
        crossover_rate: float = 0.6,
        mutation_rate: float | None = None,
        elites: int = 1,
        seed: int | None = None,
    ) -> None:
        pairs = _checked_bounds(bounds)
        settings = {
            "population": population,
            "bits": bits,
            "gray_code": gray_code,
            "selection": selection,
            "tournament_size": tournament_size,
            "crossover": crossover,
            "crossover_rate": crossover_rate,
            "mutation_rate": mutation_rate,
            "elites": elites,
        }
        row = GeneticSettings.row(settings)
        machine.require_memory(64.0 * int(population) * len(pairs), "Use a smaller population.")
        self._core = _core.Genetic(pairs.ravel(), row, checked_seed(seed))

    @property
    def seed(self) -> int:
        return self._core.seed

    @property
    def generation(self) -> int:
        """How many times `tell` has been called."""
        return self._core.generation

    @property
    def best(self) -> NDArray[np.float64]:
        """The member with the highest fitness told so far. Raises `InputError` before any."""
        return self._core.best()

    @property
    def best_fitness(self) -> float:
        """The highest fitness told so far; minus infinity before any."""
        return self._core.best_fitness

    def ask(self) -> NDArray[np.float64]:
        """The current generation: a row for each member and a column for each gene."""
        return self._core.ask().reshape(self._core.shape)

    def tell(
        self, fitness: ArrayLike, parents: ArrayLike | None = None, replace: ArrayLike | None = None
    ) -> None:
        """Breed the next generation from one fitness for each row of `ask()`.

        Higher is better, and any number will do. NaN counts as the worst of all.

        Args:
            parents: The rows that parents are drawn from; by default all.
            replace: The rows that children take, while the others stay, as where generations
                overlap. By default all. It needs `elites=0`.

        Raises:
            InputError: For a wrong shape, or a row that does not exist.
        """
        self._core.tell(
            self._fitness(fitness),
            None if parents is None else row_numbers("parents", parents),
            None if replace is None else row_numbers("replace", replace),
        )

    def elect(self, fitness: ArrayLike) -> None:
        """Of each two parents and their two children, keep the best two (Arifovic 1994).

        Call it after `tell`, with the fitness of the new members under the same conditions. A tie
        favours a parent.

        Raises:
            InputError: Unless the population is even, `elites` is 0, and a `tell` has replaced all
                members since the last election.
        """
        self._core.elect(self._fitness(fitness))

    def set_members(self, rows: ArrayLike, values: ArrayLike) -> None:
        """Put given members in, for a chosen start, imitation or migration.

        Args:
            rows: One row of `ask()`, or several.
            values: The genes of each row, or one member's for all of them. A gene takes the
                nearest value that its bits can hold.

        Raises:
            InputError: For a wrong shape, a row that does not exist, or a value out of bounds.
        """
        places, genes = row_numbers("rows", rows), numbers("values", values)
        shapes = (len(places), self._core.shape[1]), self._core.shape[1:]
        if genes.shape not in shapes:
            raise InputError(
                f"values must have shape {shapes[0]}, or {shapes[1]} for all rows alike, not "
                f"{genes.shape}."
            )
        self._core.set_members(places, genes.ravel())

    def change(self, **settings: float | str | None) -> None:
        """Go on with another `selection`, `tournament_size`, `crossover` or rate.

        Raises:
            InputError: For any other setting, or a value that it cannot have.
        """
        self._core.change(GeneticSettings.changes(settings))

    def _fitness(self, fitness: ArrayLike) -> NDArray[np.float64]:
        values, shape = numbers("fitness", fitness), self._core.shape[:1]
        if values.shape != shape:
            raise InputError(f"fitness must have shape {shape}, not {values.shape}.")
        return values.ravel()

    def __sizeof__(self) -> int:
        return self._core.memory()

    def __getstate__(self) -> tuple[dict[str, Any], tuple[str, bytes]]:
        others = {name: value for name, value in vars(self).items() if name != "_core"}
        return others, pickling.sealed(self._core.to_bytes())

    def __setstate__(self, state: tuple[dict[str, Any], tuple[str, bytes]]) -> None:
        vars(self).update(state[0], _core=_core.Genetic.from_bytes(pickling.unsealed(state[1])))


def _checked_bounds(bounds: ArrayLike) -> NDArray[np.float64]:
    pairs = numbers("bounds", bounds)
    shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) > 0
    if not (shaped and np.isfinite(pairs).all() and (pairs[:, 0] <= pairs[:, 1]).all()):
        raise InputError(
            "bounds must be a finite (low, high) pair for each gene, as in [(0, 1), (-5, 5)], "
            f"not {shown(bounds)}."
        )
    return pairs
