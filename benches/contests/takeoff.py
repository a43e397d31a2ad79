"""The paper's set B, with every period recorded."""

import numpy as np

import epoch
from contests import Side, same_mean, with_equations
from epoch.models.takeoff import Equations
from peers import takeoff_numba

PERIODS = 5000


def answers(takeoff, training, capital):
    """Each run's takeoff date, training in the trap, and training and capital at the end."""
    ends = training[:, -100:].mean(axis=1), capital[:, -100:].mean(axis=1)
    return np.column_stack([takeoff, training[:, 100:1000].mean(axis=1), *ends])


def ours(replicates, kind=epoch.Takeoff):
    def run(seed):
        result = epoch.simulate(kind(), replicates=replicates, seed=seed, threads=1)
        paths = (result.series[name].to_numpy() for name in ("training", "capital"))
        takeoff = result.runs["takeoff_period"].to_numpy()
        return answers(takeoff, *(path.reshape(replicates, PERIODS) for path in paths))

    return Side(run, replicates * PERIODS)


def theirs(replicates):
    def run(seed):
        series, dates = takeoff_numba.simulate(replicates, PERIODS, seed)
        return answers(dates[:, 0], series[:, 0], series[:, 2])

    return Side(run, replicates * PERIODS)


def contests():
    return with_equations("takeoff", "period", ours(60), ours(10, Equations), theirs(60), same_mean)
