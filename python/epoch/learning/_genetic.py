"""A genetic algorithm with an ask-and-tell interface."""

import json
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epoch import _core
from epoch._base import machine, pickling
from epoch._base.errors import InputError, shown
from epoch._experiment.experiment import checked_seed
from epoch._model.base import Checked
from epoch._model.fields import parameter
from epoch.learning._arrays import numbers


class _Settings(Checked):
    name = "GeneticAlgorithm"

    population: int = parameter(50, "members", ge=2, le=10_000_000)
    bits: int = parameter(16, "bits of a gene", ge=1, le=52)
    gray_code: bool = parameter(True, "read genes as Gray code")
    selection: Literal["tournament", "roulette", "universal", "proportional"] = parameter(
        "tournament", "scheme"
    )
    tournament_size: int = parameter(3, "members in a tournament", ge=1, le=100)
    crossover: Literal["one_point", "two_point"] = parameter("two_point", "operator")
    crossover_rate: float = parameter(0.6, "chance that a pair crosses", ge=0, le=1)
    mutation_rate: float | None = parameter(None, "chance that a bit flips", ge=0, le=1)
    elites: int = parameter(1, "members that pass unchanged", ge=0)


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
        selection: Literal["tournament", "roulette", "universal", "proportional"] = "tournament",
        tournament_size: int = 3,
        crossover: Literal["one_point", "two_point"] = "two_point",
        crossover_rate: float = 0.6,
        mutation_rate: float | None = None,
        elites: int = 1,
        seed: int | None = None,
    ) -> None:
        self._low, self._high = _checked_bounds(bounds).T
        settings = _Settings(
            population=population,
            bits=bits,
            gray_code=gray_code,
            selection=selection,
            tournament_size=tournament_size,
            crossover=crossover,
            crossover_rate=crossover_rate,
            mutation_rate=mutation_rate,
            elites=elites,
        )
        genes, self._count = len(self._low), settings.population
        if settings.elites >= self._count:
            raise InputError(
                f"elites must be fewer than the population ({self._count}), not {elites}."
            )
        machine.require_memory(64.0 * self._count * genes, "Use a smaller population.")
        values = settings.model_dump()
        if mutation_rate is None:
            values["mutation_rate"] = min(0.5, 1 / (genes * settings.bits))
        self._steps = 2**settings.bits - 1
        self._seed, self._generation = checked_seed(seed), 0
        self._best: NDArray[np.float64] | None = None
        self._best_fitness = -np.inf
        self._core = _core.Genetic(genes, json.dumps(values), self._seed)

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def generation(self) -> int:
        """How many times `tell` has been called."""
        return self._generation

    @property
    def best(self) -> NDArray[np.float64]:
        """The member with the highest fitness told so far."""
        if self._best is None:
            raise InputError(
                "there is no best member yet: no fitness other than NaN has been told."
            )
        return self._best.copy()

    @property
    def best_fitness(self) -> float:
        """The highest fitness told so far; minus infinity before any."""
        return self._best_fitness

    def ask(self) -> NDArray[np.float64]:
        """The current generation: a row for each member and a column for each gene."""
        share = self._core.genes().reshape(self._count, -1) / self._steps
        genes: NDArray[np.float64] = self._low * (1 - share) + self._high * share
        return np.clip(genes, self._low, self._high, out=genes)

    def tell(self, fitness: ArrayLike) -> None:
        """Breed the next generation from one fitness for each row of `ask()`.

        Higher is better, and any number will do. NaN counts as the worst of all.
        """
        values = numbers("fitness", fitness)
        if values.shape != (self._count,):
            raise InputError(f"fitness must have shape ({self._count},), not {values.shape}.")
        if len(known := np.flatnonzero(~np.isnan(values))):
            member = known[values[known].argmax()]
            if self._best is None or values[member] > self._best_fitness:
                self._best, self._best_fitness = self.ask()[member], float(values[member])
        self._core.breed(np.ascontiguousarray(values))
        self._generation += 1

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_core": pickling.sealed(self._core.to_bytes())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _core=_core.Genetic.from_bytes(pickling.unsealed(state["_core"])))


def _checked_bounds(bounds: ArrayLike) -> NDArray[np.float64]:
    pairs = numbers("bounds", bounds)
    shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) > 0
    if not (shaped and np.isfinite(pairs).all() and (pairs[:, 0] <= pairs[:, 1]).all()):
        raise InputError(
            "bounds must be a finite (low, high) pair for each gene, as in [(0, 1), (-5, 5)], "
            f"not {shown(bounds)}."
        )
    return pairs.copy()
