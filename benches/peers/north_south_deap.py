"""The North/South game's coupled GAs in DEAP, with epoch's default settings and Table 2's boxes.

Individuals are arrays of bits, which DEAP clones far faster than lists. A whole population is
scored in one NumPy call, utility is a square root, and mutation skips from flip to flip.
"""

import array
import math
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
        return (-2 / np.sqrt(sales) - harm) @ WEIGHTS
    left = (1 / BETA - 1) * sales - DELTA * knowledge
    left[..., :-1] -= (knowledge[..., 1:] - knowledge[..., :-1]) / STEP
    utility = -2 * WEIGHTS / np.sqrt(np.abs(left))
    return np.where(left > 0, utility, left - 1).sum(axis=-1)


def mutate(bits, rate):
    position = int(random.expovariate(rate))
    while position < len(bits):
        bits[position] ^= 1
        position += 1 + int(random.expovariate(rate))
    return (bits,)


def toolbox(length):
    box = base.Toolbox()
    box.register("bit", random.getrandbits, 1)
    box.register("individual", tools.initRepeat, creator.Strategy, box.bit, length)
    box.register("clone", creator.Strategy)
    box.register("mate", tools.cxTwoPoint)
    box.register("mutate", mutate, rate=-math.log1p(-1 / length))
    box.register("select", tools.selTournament, tournsize=3)
    return box


def solve(milestones, seed):
    """The posted paths of knowledge and price after each of `milestones` generations."""
    random.seed(seed)
    boxes = [toolbox((LAST + side) * BITS) for side in range(2)]
    sides = [tools.initRepeat(list, box.individual, MEMBERS) for box in boxes]
    posts, paths = [decode(side, sides[side][0]) for side in range(2)], []
    for generation in range(1, milestones[-1] + 1):
        rivals = posts[::-1]
        for side, (box, members, rival) in enumerate(zip(boxes, sides, rivals, strict=True)):
            payoffs = payoff(side, decode(side, members), rival).tolist()
            for member, value in zip(members, payoffs, strict=True):
                member.fitness.values = (value,)
            (best,) = tools.selBest(members, 1)
            posts[side] = decode(side, best)
            children = algorithms.varAnd(box.select(members, MEMBERS - 1), box, CROSSOVER, 1.0)
            members[:] = [*children, best]
        if generation in milestones:
            paths.append(list(posts))
    return np.array(paths)
