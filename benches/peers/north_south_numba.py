"""The North/South game's coupled GAs in Numba, at the paper's parameters and Table 2's boxes.

It has epoch's shortcuts. Every power of a single gene is tabulated under its Gray code, and
North's utility is a square root, in a loop that becomes vector code. One draw picks a tournament's
entrants, or a flip's place, and nothing is allocated in the loop. Unlike epoch, it scores every
node of every child, also those that the child has from a parent.
"""

import math

import numpy as np
from numba import njit

ALPHA, BETA, GAMMA, DAMAGE, SPILLOVER, SIGMA = 0.8, 0.15, 2.0, 1e-7, 0.15, 1.5
DELTA, RHO, STEP, LAST, START = 0.08, 0.02, 10.0, 20, 1e6
KNOWLEDGE, PRICE = (1e6, 4e6), (10.0, 180.0)
MEMBERS, CROSSOVER, WINDOW = 50, 0.6, 5

WEIGHTS = STEP * (1 + RHO * STEP) ** -np.arange(LAST + 1.0)
WEIGHTS[-1] = WEIGHTS[-2] / (RHO * STEP)


def tables(bits):
    """Knowledge and price by Gray code, each with its factors in C_S, in u(C_S) and in dP."""
    place = np.arange(1 << bits)
    share = np.empty(1 << bits)
    share[place ^ (place >> 1)] = place / place[-1]
    knowledge = np.append(KNOWLEDGE[0] + np.ptp(KNOWLEDGE) * share, START)
    price = PRICE[0] + np.ptp(PRICE) * share
    by_stock, by_price = (BETA * knowledge**ALPHA) ** (1 / (1 - BETA)), price ** (-1 / (1 - BETA))
    harm = DAMAGE / GAMMA * by_stock**GAMMA / knowledge**SPILLOVER
    sales = price * by_price
    return (
        np.column_stack([knowledge, by_stock, by_stock ** (1 - SIGMA) / (1 - SIGMA), harm]),
        np.column_stack([price, sales, sales ** (1 - SIGMA), by_price**GAMMA]),
    )


@njit(inline="always")
def below(rng, count):
    """Quicker in Numba than `integers` or `randint`."""
    return int(rng.random() * count)


@njit(inline="always")
def three_below(rng, first, second, third):
    draw = rng.random() * first
    rest = (draw - int(draw)) * second
    return np.uint32(draw), np.uint32(rest), np.uint32((rest - int(rest)) * third)


@njit(error_model="numpy")
def score_north(members, post, stocks, prices, fitness, left):
    fitness[:] = 0.0
    for node in range(LAST + 1):
        income, weight = (1 / BETA - 1) * prices[post[node], 1], WEIGHTS[node]
        for member in range(MEMBERS):
            own = members[member, np.uint32(node - 1)] if node else np.uint32(len(stocks) - 1)
            following = members[member, np.uint32(min(node, LAST - 1))]
            kept = (1 / STEP - DELTA) * stocks[own, 0] - stocks[following, 0] * (1 / STEP)
            left[member] = income * stocks[own, 1] + kept
        for member in range(MEMBERS):
            utility = -2 * weight / math.sqrt(abs(left[member]))
            fitness[member] += utility if left[member] > 0 else left[member] - 1


@njit(error_model="numpy")
def score_south(members, post, stocks, prices, fitness):
    fitness[:] = 0.0
    for node in range(LAST + 1):
        own = post[node - 1] if node else len(stocks) - 1
        gain, harm = WEIGHTS[node] * stocks[own, 2], WEIGHTS[node] * stocks[own, 3]
        for member in range(MEMBERS):
            gene = members[member, node]
            fitness[member] += gain * prices[gene, 2] - harm * prices[gene, 3]


@njit(error_model="numpy")
def tournaments(rng, fitness, parents):
    for child in range(len(parents)):
        first, second, third = three_below(rng, MEMBERS, MEMBERS, MEMBERS)
        winner = second if fitness[second] > fitness[first] else first
        parents[child] = third if fitness[third] > max(fitness[first], fitness[second]) else winner


@njit(error_model="numpy")
def universal_sampling(rng, fitness, floor, parents):
    spacing = (fitness.sum() - MEMBERS * floor) / len(parents)
    point, member, end = rng.random() * spacing, 0, fitness[0] - floor
    for child in range(len(parents)):
        while end <= point and member < MEMBERS - 1:
            member += 1
            end += fitness[member] - floor
        other = below(rng, child + 1)
        parents[child] = parents[other]
        parents[other] = member
        point += spacing


@njit(error_model="numpy")
def breed(rng, members, parents, children, bits, throws):
    genes = members.shape[1]
    for child in range(MEMBERS):
        parent = parents[child]
        for gene in range(genes):
            children[child, gene] = members[parent, gene]
    for pair in range(int(CROSSOVER * ((MEMBERS - 1) // 2) + rng.random())):
        first, other = below(rng, genes * bits), below(rng, genes * bits - 1)
        start, end = (other, first) if other < first else (first, other + 1)
        for gene in range(start // bits, (end - 1) // bits + 1):
            high, low = min(bits, (gene + 1) * bits - start), max(0, (gene + 1) * bits - end)
            differing = children[2 * pair, gene] ^ children[2 * pair + 1, gene]
            differing &= (1 << high) - (1 << low)
            children[2 * pair, gene] ^= differing
            children[2 * pair + 1, gene] ^= differing
    for _ in range(throws):
        child, gene, bit = three_below(rng, MEMBERS - 1, genes, bits)
        children[child, gene] ^= 1 << bit


@njit(error_model="numpy")
def search(rng, stocks, prices, bits, paper, milestones):
    # Unsigned indices spare Numba its test for negative ones.
    sides = [rng.integers(0, 1 << bits, (MEMBERS, LAST + side), np.uint32) for side in range(2)]
    spares, posts = [side.copy() for side in sides], [side[0].copy() for side in sides]
    fitness, worst = np.empty((2, MEMBERS)), np.full((2, WINDOW), np.inf)
    parents, paths = np.zeros(MEMBERS, np.uint32), np.empty((len(milestones), 2, LAST + 1))
    recorded, left = 0, np.empty(MEMBERS)
    for generation in range(1, milestones[-1] + 1):
        score_north(sides[0], posts[1], stocks, prices, fitness[0], left)
        score_south(sides[1], posts[0], stocks, prices, fitness[1])
        for side in range(2):
            members, own, post = sides[side], fitness[side], posts[side]
            parents[-1] = own.argmax()
            for gene in range(len(post)):
                post[gene] = members[parents[-1], gene]
            if paper:
                worst[side, generation % WINDOW] = own.min()
                universal_sampling(rng, own, worst[side].min(), parents[:-1])
            else:
                tournaments(rng, own, parents[:-1])
            flip_chance = 0.015 if paper else 1 / (len(post) * bits)
            # A Poisson number of throws hits each bit an odd number of times with that chance.
            throws = rng.poisson(
                -0.5 * math.log1p(-2 * flip_chance) * (MEMBERS - 1) * len(post) * bits
            )
            breed(rng, members, parents, spares[side], bits, throws)
            sides[side], spares[side] = spares[side], members
        if generation == milestones[recorded]:
            paths[recorded, 0, 0], paths[recorded, 0, 1:] = START, stocks[posts[0], 0]
            paths[recorded, 1] = prices[posts[1], 0]
            recorded += 1
    return paths


def solve(milestones, seed, *, paper=False):
    """The posted paths of knowledge and price after each of `milestones` generations."""
    bits = 10 if paper else 16
    rng = np.random.Generator(np.random.SFC64(seed))
    return search(rng, *tables(bits), bits, paper, np.array(milestones))
