"""The paper's set B, with every period recorded."""

import numpy as np

import epoch
from contests import Contest, Side, same_mean
from peers import takeoff_numba

PERIODS = 5000


def answers(takeoff, training, capital):
    """Each run's takeoff date, training in the trap, and training and capital at the end."""
    ends = training[:, -100:].mean(axis=1), capital[:, -100:].mean(axis=1)
    return np.column_stack([takeoff, training[:, 100:1000].mean(axis=1), *ends])


def ours(replicates):
    def run(seed):
        result = epoch.simulate("takeoff", replicates=replicates, seed=seed, threads=1)
        paths = (result.series[name].to_numpy() for name in ("training", "capital"))
        takeoff = result.runs["takeoff_period"].to_numpy()
        return answers(takeoff, *(path.reshape(replicates, PERIODS) for path in paths))

    return Side(run, replicates * PERIODS)


def theirs(replicates, tuned):
    def run(seed):
        series, dates = takeoff_numba.simulate(replicates, PERIODS, seed, tuned=tuned)
        return answers(dates[:, 0], series[:, 0], series[:, 2])

    return Side(run, replicates * PERIODS)


def contests():
    peers = {"Numba": theirs(20, False), "Numba, skipping between mutations": theirs(60, True)}
    return [
        Contest("takeoff", "period", against, ours(60), peer, same_mean)
        for against, peer in peers.items()
    ]
