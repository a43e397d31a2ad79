"""The takeoff economy in Numba, at the paper's parameters, with the outputs that epoch records.

It has epoch's shortcuts. Rules are packed in integers and decoded once, selection compares products
instead of logarithms, mutation skips from flip to flip, one draw serves a whole tournament or
crossover, the wage reuses a logarithm, and nothing is allocated in the loop.
"""

import math

import numpy as np
from numba import njit

ALPHA, YIELD, AGENTS, BITS, CROSSOVER, MUTATION = 0.36, 50.0, 50, 15, 0.95, 0.0022
LOW_CAPITAL, LOW_SAVING, THRESHOLD = 0.03212956945, 0.3461538462, 0.2614797001
HIGH_CAPITAL, HIGH_TRAINING, WINDOW = 0.00132568821, 0.2198248072, 30
GRID, GAP = 1 << BITS, -1 / math.log1p(-MUTATION)


@njit(inline="always")
def two_below(share, count):
    """Two indices from one draw. Unsigned ones spare Numba its test for negative ones."""
    draw = share * count
    return np.uint32(draw), np.uint32((draw - int(draw)) * count)


@njit(inline="always")
def breed(rng, rules, fitness, children):
    for child in range(AGENTS):
        first, second = two_below(rng.random(), 2 * AGENTS)
        children[child] = rules[second if fitness[second] > fitness[first] else first]
    position = int(rng.standard_exponential() * GAP)
    while position < AGENTS * 2 * BITS:
        children[position // (2 * BITS)] ^= 1 << position % (2 * BITS)
        position += 1 + int(rng.standard_exponential() * GAP)
    for child in range(0, AGENTS, 2):
        draw = rng.random()
        if draw < CROSSOVER:
            first, second = two_below(draw / CROSSOVER, BITS - 1)
            tails = ((2 << first) - 1) << BITS | (2 << second) - 1
            swapped = (children[child] ^ children[child + 1]) & tails
            children[child] ^= swapped
            children[child + 1] ^= swapped


@njit(fastmath=True, error_model="numpy")
def run(rng, series, dates):
    rules = np.full(2 * AGENTS, round(LOW_SAVING * GRID), np.int64)
    tau, phi = (rules >> BITS) / GRID, (rules & GRID - 1) / GRID
    fitness, children = np.empty(2 * AGENTS), np.empty(AGENTS, np.int64)
    log_x, wage = math.log(0.01), (1 - ALPHA) * LOW_CAPITAL**ALPHA
    old_training, old_savings = tau[0], phi[0] * (1 - tau[0])
    young, recent_training, recent_capital = 0, 0.0, 0.0
    for t in range(series.shape[1]):
        training = saving = savings = 0.0
        for i in range(np.uint64(young), np.uint64(young + AGENTS)):
            training += tau[i] / AGENTS
            saving += phi[i] / AGENTS
            savings += phi[i] * (1 - tau[i]) / AGENTS
        gamma = YIELD / 2 if log_x > 4 else YIELD / (1 + math.exp(-math.exp(log_x))) - YIELD / 2
        growth = 1 + gamma * old_training
        log_x += math.log(growth)
        capital = max(wage * old_savings / (growth * (2 - training)), 1e-300)
        log_output = ALPHA * math.log(capital)
        output = math.exp(log_output)
        last_wage, wage, gross_return = wage, (1 - ALPHA) * output, ALPHA * output / capital
        log_income = log_x + log_output + math.log(1 - training / 2)
        row = (training, saving, capital, log_x, wage, gross_return, log_income, 0.0)
        for column in range(len(row)):
            series[column, t] = row[column]

        recent_training += training - (series[0, t - WINDOW] if t >= WINDOW else 0.0)
        recent_capital += capital - (series[2, t - WINDOW] if t >= WINDOW else 0.0)
        if dates[0] < 0 and log_x >= math.log(THRESHOLD):
            dates[0] = t
        off = abs(recent_training / WINDOW - HIGH_TRAINING)
        if dates[1] < 0 and max(off, abs(recent_capital / WINDOW - HIGH_CAPITAL)) < 0.001:
            dates[1] = t

        for i in range(2 * AGENTS):
            earned = (1 - tau[i]) * last_wage
            when_old = gross_return * phi[i] * earned + (1 + gamma * tau[i]) * wage
            fitness[i] = (1 - phi[i]) * earned * when_old
        breed(rng, rules, fitness, children)
        young, old_training, old_savings = AGENTS - young, training, savings
        for i in range(AGENTS):
            place, rule = np.uint64(young + i), children[i]
            rules[place] = rule
            tau[place], phi[place] = np.int32(rule >> BITS) / GRID, np.int32(rule & GRID - 1) / GRID


def simulate(replicates, periods, seed):
    """Each run's eight series, and its takeoff and convergence dates (-1 for none)."""
    series, dates = np.empty((replicates, 8, periods)), np.full((replicates, 2), -1)
    rng = np.random.Generator(np.random.SFC64(seed))
    for replicate in range(replicates):
        run(rng, series[replicate], dates[replicate])
    return series, dates
