"""The Nelson-Winter industry in Numba: flat arrays, plain loops, no allocation in a period.

It has the default parameters and records the same series as epoch.
"""

import numpy as np
from numba import njit

from peers import xcs_numba as xcs

FIXED, GA, XCS_PROFIT, XCS_PRODUCTIVITY = range(4)
PRICE, MAX_PRODUCTIVITY, MEAN_PROFIT, TOTAL_RD = 0, 1, 5, 7

DEMAND, UNIT_COST, DEPRECIATION, EXIT_CAPITAL = 3000.0, 0.1, 0.01, 1e-5
RD_FIXED, RD_MIN, INNOVATION_SD = 0.1, 0.03, 0.05
STRINGS, BITS, TRIAL_PERIODS = 20, 6, 3


@njit(cache=True)
def breed(strings, fitness):
    wheel = np.cumsum(fitness - fitness.min())
    children = np.empty(STRINGS + 1, np.int64)
    children[0] = strings[np.argmax(fitness)]
    for slot in range(1, STRINGS + 1):
        if wheel[-1] > 0:
            parent = np.searchsorted(wheel, np.random.random() * wheel[-1], side="right")
        else:
            parent = np.random.randint(STRINGS)
        children[slot] = strings[parent]
    for slot in range(1, STRINGS, 2):
        if np.random.random() < 0.7:
            differing = (children[slot] ^ children[slot + 1]) & (
                (1 << np.random.randint(1, BITS)) - 1
            )
            children[slot] ^= differing
            children[slot + 1] ^= differing
    for slot in range(1, STRINGS):
        for bit in range(BITS):
            if np.random.random() < 0.01:
                children[slot] ^= 1 << bit
    strings[:] = children[:STRINGS]
    fitness[:] = 0.0


@njit(cache=True)
def rose(now, last):
    return 1 if now - last > 1e-12 * abs(last) else 0


@njit(cache=True)
def run(strategy, periods, every, seed):
    """One run of firms that follow `strategy`; a row of 28 outputs for each recorded period."""
    np.random.seed(seed)
    n = len(strategy)
    productivity, capital = np.full(n, 0.16), np.full(n, 50.0)
    last_productivity, last_capital = productivity.copy(), capital.copy()
    active = np.ones(n, np.bool_)
    cumulative, rd, last_rd, last_profit = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    strings, fitness = np.random.randint(0, 1 << BITS, (n, STRINGS)), np.zeros((n, STRINGS))
    systems = xcs.create(n if (strategy >= XCS_PROFIT).any() else 0)
    out = np.zeros((periods // every, 28))

    last_supply, last_total_capital = n * 0.16 * 50.0, n * 50.0
    first_price = DEMAND / last_supply
    innovation_yield = 0.05 / (0.1 * (first_price * 0.16 - UNIT_COST) * 50.0)
    last_price = last_equivalent = last_mean = last_count = 0.0
    for t in range(periods):
        supply = total_capital = squares = best = mean = count = 0.0
        for j in range(n):
            if active[j]:
                supply += productivity[j] * capital[j]
                total_capital += capital[j]
                squares += capital[j] * capital[j]
                best = max(best, productivity[j])
                mean += productivity[j]
                count += 1
        price, equivalent, mean = DEMAND / supply, total_capital**2 / squares, mean / count
        news = rose(price, last_price) << 3 | rose(-equivalent, -last_equivalent) << 2
        news |= rose(mean, last_mean) << 1 | rose(-count, -last_count)
        records, line = (t + 1) % every == 0, t // every
        trial = t // TRIAL_PERIODS % STRINGS
        breeds = t > 0 and t % (TRIAL_PERIODS * STRINGS) == 0

        profits = cumulatives = spending = shares = instability = reweighted = improved = 0.0
        per_supply, per_last_supply = 1 / supply, 1 / last_supply
        for j in range(n):
            if not active[j]:
                instability += last_productivity[j] * last_capital[j] * per_last_supply
                last_capital[j] = 0.0
                continue
            a, k = productivity[j], capital[j]
            rate = price * a - UNIT_COST
            profit = rate * k
            if strategy[j] == FIXED:
                share = RD_FIXED
            elif strategy[j] == GA:
                if breeds:
                    breed(strings[j], fitness[j])
                fitness[j, trial] += rate
                share = strings[j, trial] / ((1 << BITS) - 1)
            else:
                signals = news << 4 | rose(profit, last_profit[j]) << 3
                signals |= rose(a, last_productivity[j]) << 2 | rose(k, last_capital[j]) << 1
                signals |= rose(rd[j], last_rd[j])
                reward = rate if strategy[j] == XCS_PROFIT else a
                share = xcs.step(systems, j, signals if t else 0, reward, t + 1) / (xcs.ACTIONS - 1)
                last_profit[j], last_rd[j] = profit, rd[j]
            share = max(share, RD_MIN)
            rd[j] = share * max(profit, 0.0)

            cumulative[j] += profit
            if records:
                profits += profit
                cumulatives += cumulative[j]
                spending += rd[j]
                shares += share
                market_share = a * k * per_supply
                instability += abs(
                    market_share - last_productivity[j] * last_capital[j] * per_last_supply
                )
                reweighted += last_productivity[j] * k
                improved += (a - last_productivity[j]) * k
                out[line, 16 + strategy[j]] += market_share
                out[line, 22 + strategy[j]] += 1

            last_productivity[j], last_capital[j] = a, k
            if rd[j] > 0:
                if np.random.random() < innovation_yield * rd[j]:
                    productivity[j] = max(a, np.random.normal(a, INNOVATION_SD))
                if np.random.random() < 0.25 * innovation_yield * rd[j]:
                    productivity[j] = max(productivity[j], best)
            active[j] = rate >= 0 or k > EXIT_CAPITAL
            capital[j] = (1 - DEPRECIATION) * k + (1 - share) * max(profit, 0.0)

        if records:
            unit = last_supply * total_capital / last_total_capital
            welfare = DEMAND * np.log(first_price / price) + profits
            row = (
                price, best, mean, supply / total_capital, profits, profits / count,
                cumulatives / count, spending, shares / count, total_capital, count, equivalent,
                welfare, instability, reweighted / unit - 1, improved / unit,
            )  # fmt: skip
            for column in range(16):
                out[line, column] = row[column]
        last_supply, last_total_capital = supply, total_capital
        last_price, last_equivalent, last_mean, last_count = price, equivalent, mean, count
    return out
