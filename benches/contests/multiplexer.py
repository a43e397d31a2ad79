"""The 11-bit multiplexer: 20,000 steps with random actions, from an empty population.

The answer is the share of 64 inputs that the trained system gets right.
"""

import itertools

import numpy as np

from contests import Contest, Side
from epoch.learning import XCS
from peers import multiplexer_xcsf as peer

STEPS = 20_000
INPUTS = np.array(list(itertools.product([0.0, 1.0], repeat=11)))
ANSWERS = INPUTS[np.arange(2048), 3 + (INPUTS[:, :3] @ [4, 2, 1]).astype(int)].astype(int)
ORDER = np.random.default_rng(1).integers(2048, size=STEPS)
ROWS, RIGHT, TESTED = list(INPUTS[ORDER]), ANSWERS[ORDER].tolist(), ORDER[:64]


def stepped(seed):
    xcs = XCS(11, seed=seed)
    for row, answer in zip(ROWS, RIGHT, strict=True):
        xcs.reward(1000.0 * (xcs.act(row, True) == answer), True)
    return np.mean(xcs.predict(INPUTS[TESTED]) == ANSWERS[TESTED])


def in_batch(seed):
    xcs = XCS(11, seed=seed).fit(INPUTS, ANSWERS, steps=STEPS)
    return np.mean(xcs.predict(INPUTS[TESTED]) == ANSWERS[TESTED])


def with_xcsf(seed):
    system = peer.create(11, seed)
    peer.train(system, ROWS, RIGHT)
    return np.mean(peer.predict(system, INPUTS[TESTED]) == ANSWERS[TESTED])


def both_solve(ours, theirs):
    return bool(ours.mean() > 0.98 and theirs.mean() > 0.98)


def contests():
    theirs = Side(with_xcsf, STEPS)
    for way, run in (("stepped from Python", stepped), ("in batch", in_batch)):
        work = f"11-bit multiplexer, {way}"
        yield Contest(work, "step", "xcsf", Side(run, STEPS), theirs, both_solve)
