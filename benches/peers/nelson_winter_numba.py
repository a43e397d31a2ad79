"""The Nelson-Winter industry in Numba: flat arrays, plain loops, no allocation in a period.

It has the default parameters and records the same series as epoch, or just those of epoch's
summary. For the latter it has epoch's queue: a learner that makes a loss spends nothing, so its
lessons wait until its next profit. As in epoch, mutation skips from flip to flip, and fixed-rule
firms have a loop of their own for a summary.
"""

import numpy as np
from numba import njit

from peers import xcs_numba as xcs

FIXED, GA, XCS_PROFIT, XCS_PRODUCTIVITY = range(4)
PRICE, MAX_PRODUCTIVITY, MEAN_PROFIT, TOTAL_RD = 0, 1, 5, 7
EQUIVALENT_FIRMS, WELFARE, MARKET_SHARES, ACTIVE_FIRMS, RD_INTENSITY = 11, 12, 16, 22, 28
COLUMNS = 29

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
            point, parent = np.random.random() * wheel[-1], 0
            for end in range(STRINGS - 1):
                parent += wheel[end] <= point
        else:
            parent = xcs.below(STRINGS)
        children[slot] = strings[parent]
    for slot in range(1, STRINGS, 2):
        if np.random.random() < 0.7:
            differing = (children[slot] ^ children[slot + 1]) & ((2 << xcs.below(BITS - 1)) - 1)
            children[slot] ^= differing
            children[slot + 1] ^= differing
    place = BITS + xcs.gap(0.01)
    while place < STRINGS * BITS:
        children[place // BITS] ^= 1 << place % BITS
        place += 1 + xcs.gap(0.01)
    for slot in range(STRINGS):
        strings[slot], fitness[slot] = children[slot], 0.0


@njit(cache=True)
def rose(now, last):
    return 1 if now - last > 1e-12 * abs(last) else 0


@njit(cache=True, inline="always")
def research(productivity, chance, best):
    if np.random.random() < chance:
        productivity = max(productivity, np.random.normal(productivity, INNOVATION_SD))
    return max(productivity, best) if np.random.random() < 0.25 * chance else productivity


@njit(cache=True, fastmath=True, error_model="numpy")
def summarise_fixed(periods, seed):
    """The last values and the means of a summary's six outputs, for twenty fixed-rule firms."""
    np.random.seed(seed)
    productivity, capital, rd = np.full(20, 0.16), np.full(20, 50.0), np.zeros(20)
    active, sums, count, best = np.ones(20), np.zeros(6), 20.0, 0.16
    first_price = DEMAND / (20 * 0.16 * 50.0)
    innovation_yield = 0.05 / (0.1 * (first_price * 0.16 - UNIT_COST) * 50.0)
    for _ in range(periods):
        supply = total = squares = small = profits = spending = 0.0
        for j in range(20):
            supply += productivity[j] * capital[j]
            total += capital[j]
            squares += capital[j] * capital[j]
            small += active[j] * (capital[j] <= EXIT_CAPITAL)
        price, firms, leader = DEMAND / supply, count, best
        for j in range(20 if small else 0):
            if active[j] and capital[j] <= EXIT_CAPITAL and price * productivity[j] < UNIT_COST:
                active[j], count = 0.0, count - 1
        for j in range(20):
            profit = (price * productivity[j] - UNIT_COST) * capital[j]
            gain = max(profit, 0.0)
            rd[j] = RD_FIXED * gain
            capital[j] = active[j] * ((1 - DEPRECIATION) * capital[j] + (1 - RD_FIXED) * gain)
            profits += profit
            spending += RD_FIXED * gain
        for j in range(20):
            if rd[j] > 0:
                productivity[j] = research(productivity[j], innovation_yield * rd[j], leader)
                best = max(best, productivity[j])
        welfare = DEMAND * np.log(first_price / price) + profits
        row = (price, leader, profits / firms, spending, total * total / squares, welfare)
        for column in range(len(row)):
            sums[column] += row[column]
    return row, sums / periods


@njit(cache=True, error_model="numpy")
def run(strategy, periods, every, seed, summary):
    """One run of firms that follow `strategy`: a row for each recorded period, and the means.

    With `summary`, the outputs that a summary does not show stay zero.
    """
    np.random.seed(seed)
    n = len(strategy)
    productivity, capital = np.full(n, 0.16), np.full(n, 50.0)
    last_productivity, last_capital = productivity.copy(), capital.copy()
    active = np.ones(n, np.bool_)
    cumulative, rd, last_rd, last_profit = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    strings, fitness = np.random.randint(0, 1 << BITS, (n, STRINGS)), np.zeros((n, STRINGS))
    systems = xcs.create(n if (strategy >= XCS_PROFIT).any() else 0)
    out, row = np.zeros((periods // every, COLUMNS)), np.zeros(COLUMNS)
    sums, counts = np.zeros(COLUMNS), np.full(COLUMNS, periods)
    room = periods if summary else 0
    inputs, rewards = np.empty((n, room), np.uint8), np.empty((n, room))
    learnt = np.zeros(n, np.int64)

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
        row[MARKET_SHARES:] = 0.0
        trial = t // TRIAL_PERIODS % STRINGS
        breeds = t > 0 and t % (TRIAL_PERIODS * STRINGS) == 0

        profits = cumulatives = spending = shares = instability = reweighted = improved = 0.0
        gains = 0.0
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
                share = strings[j, trial] * (1 / ((1 << BITS) - 1))
            else:
                signals = news << 4 | rose(profit, last_profit[j]) << 3
                signals |= rose(a, last_productivity[j]) << 2 | rose(k, last_capital[j]) << 1
                signals |= rose(rd[j], last_rd[j])
                reward = rate if strategy[j] == XCS_PROFIT else a
                signals, action = signals if t else 0, 0
                if summary:
                    inputs[j, t], rewards[j, t] = signals, reward
                    while profit > 0 and learnt[j] <= t:
                        s = learnt[j]
                        action = xcs.step(systems, j, np.int64(inputs[j, s]), rewards[j, s], s + 1)
                        learnt[j] += 1
                else:
                    action = xcs.step(systems, j, signals, reward, t + 1)
                share = action / (xcs.ACTIONS - 1)
                last_profit[j], last_rd[j] = profit, rd[j]
            share = max(share, RD_MIN)
            rd[j] = share * max(profit, 0.0)

            profits += profit
            spending += rd[j]
            market_share = a * k * per_supply
            row[MARKET_SHARES + strategy[j]] += market_share
            row[ACTIVE_FIRMS + strategy[j]] += 1
            if not summary:
                cumulative[j] += profit
                cumulatives += cumulative[j]
                gains += max(profit, 0.0)
                shares += share
                instability += abs(
                    market_share - last_productivity[j] * last_capital[j] * per_last_supply
                )
                reweighted += last_productivity[j] * k
                improved += (a - last_productivity[j]) * k

            last_productivity[j], last_capital[j] = a, k
            if rd[j] > 0:
                productivity[j] = research(a, innovation_yield * rd[j], best)
            active[j] = rate >= 0 or k > EXIT_CAPITAL
            capital[j] = (1 - DEPRECIATION) * k + (1 - share) * max(profit, 0.0)

        welfare = DEMAND * np.log(first_price / price) + profits
        if summary:
            row[PRICE], row[MAX_PRODUCTIVITY], row[MEAN_PROFIT] = price, best, profits / count
            row[TOTAL_RD], row[EQUIVALENT_FIRMS], row[WELFARE] = spending, equivalent, welfare
        else:
            unit = last_supply * total_capital / last_total_capital
            values = (
                price, best, mean, supply / total_capital, profits, profits / count,
                cumulatives / count, spending, shares / count, total_capital, count, equivalent,
                welfare, instability, reweighted / unit - 1, improved / unit,
            )  # fmt: skip
            for column in range(MARKET_SHARES):
                row[column] = values[column]
            row[RD_INTENSITY] = spending / gains if gains > 0 else 0.0
            counts[RD_INTENSITY] -= gains == 0
        if every > 1:
            for column in range(COLUMNS):
                sums[column] += row[column]
        if (t + 1) % every == 0:
            for column in range(COLUMNS):
                out[t // every, column] = row[column]
            if not summary and gains == 0:
                out[t // every, RD_INTENSITY] = np.nan
        last_supply, last_total_capital = supply, total_capital
        last_price, last_equivalent, last_mean, last_count = price, equivalent, mean, count
    return out, sums / counts
