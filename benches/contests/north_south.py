"""The noncooperative game in Table 2's boxes. The answers are the errors on the way down."""

import warnings
from functools import partial

import numpy as np
import polars as pl

import epoch
from contests import EQUATIONS, Contest, Side, same_mean
from epoch.models.north_south import Equations
from peers import north_south_deap, north_south_numba
from peers.north_south_numba import ALPHA, BETA, KNOWLEDGE, PRICE

MODEL = epoch.NorthSouth(bounds={"knowledge": KNOWLEDGE, "price": PRICE})
PAPER = MODEL.replace(ga={"bits": 10, "mutation_rate": 0.015, "selection": "universal"})


def ours(model, milestones):
    """A whole solve up to the last milestone, with its exact path, its tables and its trace."""
    model = model.replace(ga={**dict(model.ga), "generations": milestones[-1]})

    def run(seed):
        with warnings.catch_warnings(action="ignore", category=epoch.EpochWarning):
            trace = epoch.simulate(model, seed=seed, threads=1)["trace"]
        return np.log([trace.filter(pl.col("generation").is_in(milestones))["error"]])

    return Side(run, model.ga.generations)


def theirs(solve, milestones):
    exact = epoch.simulate(MODEL, {"solver": "exact"}).series
    exact = exact.select("knowledge", "price", "resource").to_numpy().T

    def run(seed):
        knowledge, price = solve(milestones, seed).transpose(1, 0, 2)
        resource = (BETA * knowledge**ALPHA / price) ** (1 / (1 - BETA))
        found = np.stack([knowledge, price, resource], axis=1)
        return np.log([np.abs(found / exact - 1).max(axis=(1, 2))])

    return Side(run, milestones[-1])


def contests():
    numba, deap = north_south_numba.solve, north_south_deap.solve
    rows = [
        ("north-south", "Numba", MODEL, numba, [100, 2000, 100_000]),
        ("north-south", "Numba", MODEL, numba, [100, 2000, 10_000]),
        ("north-south, the paper's GA", "Numba", PAPER, partial(numba, paper=True), [100, 30_000]),
        ("north-south", "DEAP", MODEL, deap, [30, 300]),
    ]
    for work, against, model, solve, marks in rows:
        sides = ours(model, marks), theirs(solve, marks)
        yield Contest(
            f"{work}, {marks[-1]:,} generations", "generation", against, *sides, same_mean
        )
    # With no tolerance it runs every generation. Its time includes the exact path, in Python.
    equations = Equations(bounds=MODEL.bounds, tolerance=0)
    sides = ours(MODEL, [30, 300]), ours(equations, [30, 300])
    yield Contest("north-south, 300 generations", "generation", EQUATIONS, *sides, same_mean)
