"""Lengnick's economy by hand in Numba, on plain arrays and with no checks.

It makes the built-in model's draws in the same order, so the two agree to rounding at first.
"""

import numpy as np
from numba import njit

DAYS, LINKS = 21, 7


@njit(inline="always")
def pick(rng, count):
    return int(rng.random() * count)


@njit
def shuffle(rng, order):
    for last in range(len(order) - 1, 0, -1):
        other = pick(rng, last + 1)
        order[last], order[other] = order[other], order[last]


@njit(inline="always")
def supplies(suppliers, h, f):
    found = False
    for k in range(LINKS):
        found |= suppliers[h, k] == f
    return found


@njit
def run(rng, months, n_households, n_firms):
    """Each month's unemployment, vacancies, mean price, mean wage and unsatisfied demand."""
    money, reservation = np.full(n_households, 100.0), np.zeros(n_households)
    plan, employer = np.zeros(n_households), np.arange(n_households) % n_firms
    suppliers, short = np.full((n_households, LINKS), -1), np.zeros((n_households, LINKS))
    cash, price, wage = np.zeros(n_firms), np.ones(n_firms), np.full(n_firms, 58.0)
    workers, easy = np.zeros(n_firms, np.int64), np.zeros(n_firms, np.int64)
    vacancy, notice = np.zeros(n_firms, np.bool_), np.zeros(n_firms, np.bool_)
    for h in range(n_households):
        workers[employer[h]] += 1
        for k in range(LINKS):
            f = pick(rng, n_firms)
            while supplies(suppliers, h, f):
                f = pick(rng, n_firms)
            suppliers[h, k] = f
    demand = 63.0 * workers
    stock, pay, employed = demand / 2, np.zeros(n_firms), n_households
    order, slots = np.arange(n_households), np.arange(LINKS)
    first, following = np.empty(n_firms, np.int64), np.empty(n_households, np.int64)
    out = np.empty((months, 5))

    for month in range(months):
        for h in range(n_households - 1, -1, -1):
            if employer[h] >= 0:
                following[h], first[employer[h]] = first[employer[h]], h
        posted = 0
        for f in range(n_firms):
            easy[f] = 0 if vacancy[f] else easy[f] + 1
            if vacancy[f]:
                wage[f] *= 1 + 0.019 * rng.random()
            elif easy[f] >= 24:
                wage[f] *= 1 - 0.019 * rng.random()
            if notice[f] and workers[f]:
                h = first[f]
                for _ in range(pick(rng, workers[f])):
                    h = following[h]
                employer[h] = -1
                workers[f] -= 1
                employed -= 1
            vacancy[f], notice[f] = stock[f] < 0.25 * demand[f], stock[f] > demand[f]
            posted += vacancy[f]
            if rng.random() < 0.75:
                if vacancy[f] and price[f] < 1.15 * (wage[f] / 63):
                    price[f] *= 1 + 0.02 * rng.random()
                elif notice[f] and price[f] > 1.025 * (wage[f] / 63):
                    price[f] *= 1 - 0.02 * rng.random()
            demand[f] = 0.0

        shuffle(rng, order)
        for h in order:
            if rng.random() < 0.25:
                outsiders = employed
                for k in range(LINKS):
                    outsiders -= workers[suppliers[h, k]]
                k, f = pick(rng, LINKS), -1
                while outsiders and (f < 0 or supplies(suppliers, h, f)):
                    f = employer[pick(rng, n_households)]
                if outsiders and price[f] < 0.99 * price[suppliers[h, k]]:
                    suppliers[h, k], short[h, k] = f, 0.0
            total = 0.0
            for k in range(LINKS):
                total += short[h, k]
            if total > 0 and rng.random() < 0.25:
                k, rest = 0, total * rng.random()
                while k < LINKS - 1 and rest >= short[h, k]:
                    rest -= short[h, k]
                    k += 1
                f = pick(rng, n_firms)
                while supplies(suppliers, h, f):
                    f = pick(rng, n_firms)
                suppliers[h, k] = f
            tries, least = 5, reservation[h]
            if employer[h] >= 0:
                least = wage[employer[h]]
                tries = int(least < reservation[h] or rng.random() < 0.1)
            for _ in range(tries):
                f = pick(rng, n_firms)
                if vacancy[f] and wage[f] > least:
                    if employer[h] >= 0:
                        workers[employer[h]] -= 1
                    else:
                        employed += 1
                    employer[h], vacancy[f] = f, False
                    workers[f] += 1
                    break
            total = 0.0
            for k in range(LINKS):
                short[h, k] = 0.0
                total += price[suppliers[h, k]]
            wealth = money[h] / (total / LINKS)
            plan[h] = min(wealth**0.9, wealth) / DAYS

        unmet = 0.0
        for _ in range(DAYS):
            shuffle(rng, order)
            for h in order:
                wanted, purse = plan[h], money[h]
                enough = (1 - 0.95) * wanted
                for visit in range(LINKS):
                    turn = visit + pick(rng, LINKS - visit)
                    k = slots[turn]
                    f = suppliers[h, k]
                    asked = min(wanted, purse / price[f])
                    bought = min(asked, stock[f])
                    cost = min(bought * price[f], purse)
                    demand[f] += asked
                    stock[f] -= bought
                    cash[f] += cost
                    purse -= cost
                    wanted -= bought
                    if bought < asked:
                        short[h, k] += asked - bought
                    if wanted <= enough or purse <= 0:
                        break
                    slots[turn], slots[visit] = slots[visit], k
                money[h] = purse
                unmet += wanted
            for f in range(n_firms):
                stock[f] += 3.0 * workers[f]

        profits = 0.0
        for f in range(n_firms):
            bill = wage[f] * workers[f]
            pay[f] = wage[f] if bill <= cash[f] else cash[f] / workers[f]
            left = max(cash[f] - bill, 0.0)
            cash[f] = min(left, 0.1 * bill)
            profits += left - cash[f]
        for h in range(n_households):
            if employer[h] < 0:
                reservation[h] *= 0.9
            else:
                money[h] += pay[employer[h]]
                reservation[h] = max(reservation[h], pay[employer[h]])
        held = money.sum()
        for h in range(n_households):
            money[h] += profits * (money[h] / held)
        out[month, 0], out[month, 1] = 1 - employed / n_households, posted
        out[month, 2], out[month, 3] = price.mean(), wage.mean()
        out[month, 4] = unmet / (DAYS * plan.sum())
    return out
