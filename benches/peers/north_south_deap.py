"""The North/South game's coupled GAs in DEAP, with epoch's default settings and Table 2's boxes.

Individuals are arrays of bits, which DEAP clones far faster than lists, and payoffs are NumPy over
all nodes. With `batched`, a whole population is scored in one call instead of through `map`.
"""

import array
import random

import numpy as np
from deap import algorithms, base, creator, tools

from peers.north_south_numba import (
    ALPHA,
    BETA,
    CROSSOVER,
    DAMAGE,
    DELTA,
    GAMMA,
    KNOWLEDGE,
    LAST,
    MEMBERS,
    PRICE,
    SIGMA,
    SPILLOVER,
    START,
    STEP,
    WEIGHTS,
)

BITS = 16
PLACES = 2.0 ** np.arange(BITS)[::-1] / (2**BITS - 1)

creator.create("Payoff", base.Fitness, weights=(1.0,))
creator.create("Strategy", array.array, typecode="b", fitness=creator.Payoff)


def decode(side, bits):
    """The paths of knowledge (side 0) or of prices (side 1) that Gray-coded strings stand for."""
    bits = np.asarray(bits)
    genes = np.bitwise_xor.accumulate(bits.reshape(*bits.shape[:-1], -1, BITS), axis=-1)
    low, high = (KNOWLEDGE, PRICE)[side]
    path = low + (high - low) * (genes @ PLACES)
    return path if side else np.concatenate([np.full_like(path[..., :1], START), path], axis=-1)


def payoff(side, path, rival):
    knowledge, price = (rival, path) if side else (path, rival)
    resource = (BETA * knowledge**ALPHA / price) ** (1 / (1 - BETA))
    sales = price * resource
    if side:
        harm = DAMAGE / GAMMA * resource**GAMMA / knowledge**SPILLOVER
        return (sales ** (1 - SIGMA) / (1 - SIGMA) - harm) @ WEIGHTS
    left = (1 / BETA - 1) * sales - DELTA * knowledge
    left[..., :-1] -= (knowledge[..., 1:] - knowledge[..., :-1]) / STEP
    utility = WEIGHTS * np.abs(left) ** (1 - SIGMA) / (1 - SIGMA)
    return np.where(left > 0, utility, left - 1).sum(axis=-1)


def toolbox(length):
    box = base.Toolbox()
    box.register("bit", random.getrandbits, 1)
    box.register("individual", tools.initRepeat, creator.Strategy, box.bit, length)
    box.register("mate", tools.cxTwoPoint)
    box.register("mutate", tools.mutFlipBit, indpb=1 / length)
    box.register("select", tools.selTournament, tournsize=3)
    return box


def solve(milestones, seed, *, batched=False):
    """The posted paths of knowledge and price after each of `milestones` generations."""
    random.seed(seed)
    boxes = [toolbox((LAST + side) * BITS) for side in range(2)]
    sides = [tools.initRepeat(list, box.individual, MEMBERS) for box in boxes]
    posts, paths = [decode(side, sides[side][0]) for side in range(2)], []
    for generation in range(1, milestones[-1] + 1):
        rivals = posts[::-1]
        for side, (box, members, rival) in enumerate(zip(boxes, sides, rivals, strict=True)):
            if batched:
                payoffs = payoff(side, decode(side, members), rival).tolist()
            else:
                payoffs = [float(payoff(side, decode(side, member), rival)) for member in members]
            for member, value in zip(members, payoffs, strict=True):
                member.fitness.values = (value,)
            (best,) = tools.selBest(members, 1)
            posts[side] = decode(side, best)
            children = algorithms.varAnd(box.select(members, MEMBERS - 1), box, CROSSOVER, 1.0)
            members[:] = [*children, best]
        if generation in milestones:
            paths.append(list(posts))
    return np.array(paths)
