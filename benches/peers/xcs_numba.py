"""The industry's XCS in Numba, after Butz and Wilson's algorithmic description.

Conditions are packed into two integers, and the population is a set of dense arrays. As in epoch,
mutation skips from flip to flip, and accuracy takes products in place of a power. It has none of
epoch's data structures, so each step looks at every rule.
"""

import numpy as np
from numba import njit

ACTIONS, BITS, MAX_POPULATION = 50, 8, 800
ALPHA, BETA, GAMMA, DELTA, NU, EPSILON_0 = 0.1, 0.3, 0.95, 0.1, 5, 10.0
THETA_GA, THETA_DEL, THETA_SUB = 15, 20, 20
ROOM = MAX_POPULATION + ACTIONS + 2

# The rows of a system's integers, of its reals, and the entries of its state.
CARE, VALUE, ACTION, COPIES, EXPERIENCE, STAMP, SET = range(7)
PREDICTION, ERROR, FITNESS, NICHE = range(4)
SIZE, TOTAL, LAST_INPUT = range(3)
# The bits of SET: a rule is in this period's action set, or in last period's.
CURRENT, PREVIOUS = 1, 2


@njit(cache=True, inline="always")
def below(count):
    """Quicker in Numba than `randint`."""
    return int(np.random.random() * count)


@njit(cache=True, inline="always")
def gap(rate):
    """The trials before the next success."""
    return int(np.log(1 - np.random.random()) * (1 / np.log1p(-rate)))


@njit(cache=True)
def create(count):
    integers, reals = np.zeros((count, 7, ROOM), np.int32), np.zeros((count, 4, ROOM))
    scratch = np.zeros(ROOM, np.int32), np.zeros(ROOM), np.zeros((2, ACTIONS))
    return integers, reals, np.zeros((count, 3), np.int64), scratch


@njit(cache=True)
def add(ints, reals, state, care, value, action, time, prediction, error, fitness, niche):
    i = state[SIZE]
    ints[CARE, i], ints[VALUE, i], ints[ACTION, i], ints[COPIES, i] = care, value, action, 1
    ints[EXPERIENCE, i], ints[STAMP, i], ints[SET, i] = 0, time, 0
    reals[PREDICTION, i], reals[ERROR, i] = prediction, error
    reals[FITNESS, i], reals[NICHE, i] = fitness, niche
    state[SIZE] += 1
    state[TOTAL] += 1


@njit(cache=True)
def remove(ints, reals, state, i):
    state[SIZE] -= 1
    for row in range(7):
        ints[row, i] = ints[row, state[SIZE]]
    for row in range(4):
        reals[row, i] = reals[row, state[SIZE]]


@njit(cache=True, error_model="numpy")
def trim(ints, reals, state, wheel):
    while state[TOTAL] > MAX_POPULATION:
        size = state[SIZE]
        mean, total = reals[FITNESS, :size].sum() / state[TOTAL], 0.0
        for i in range(size):
            vote, usual = reals[NICHE, i] * ints[COPIES, i], mean * ints[COPIES, i]
            if ints[EXPERIENCE, i] >= THETA_DEL and reals[FITNESS, i] < DELTA * usual:
                vote *= usual / reals[FITNESS, i]
            total += vote
            wheel[i] = total
        i = np.searchsorted(wheel[:size], np.random.random() * total)
        ints[COPIES, i] -= 1
        state[TOTAL] -= 1
        if ints[COPIES, i] == 0:
            remove(ints, reals, state, i)


@njit(cache=True, error_model="numpy")
def match_and_cover(ints, reals, state, signals, time, members, wheel, sums):
    """Leave the match set in `members` and the prediction array's two sums in `sums`."""
    while True:
        count = copies = 0
        for i in range(state[SIZE]):
            members[count] = i
            count += signals & ints[CARE, i] == ints[VALUE, i]
        sums[:] = 0.0
        for i in members[:count]:
            sums[0, ints[ACTION, i]] += reals[PREDICTION, i] * reals[FITNESS, i]
            sums[1, ints[ACTION, i]] += reals[FITNESS, i]
            copies += ints[COPIES, i]
        covered = False
        for action in range(ACTIONS):
            if sums[1, action] == 0:
                care, copies, covered = below(1 << BITS), copies + 1, True
                add(ints, reals, state, care, signals & care, action, time, 10.0, 0.0, 1.0, copies)
        if not covered:
            return count
        trim(ints, reals, state, wheel)


@njit(cache=True, error_model="numpy")
def reinforce(ints, reals, members, payoff, weights):
    copies, total = 0, 0.0
    for i in members:
        copies += ints[COPIES, i]
    for i in members:
        ints[EXPERIENCE, i] += 1
        rate = max(BETA, 1 / ints[EXPERIENCE, i])
        reals[ERROR, i] += rate * (abs(payoff - reals[PREDICTION, i]) - reals[ERROR, i])
        reals[PREDICTION, i] += rate * (payoff - reals[PREDICTION, i])
        reals[NICHE, i] += rate * (copies - reals[NICHE, i])
        error = reals[ERROR, i]
        weights[i] = ints[COPIES, i] * (
            1.0 if error <= EPSILON_0 else ALPHA * (EPSILON_0 / error) ** NU
        )
        total += weights[i]
    for i in members:
        reals[FITNESS, i] += BETA * (weights[i] / total - reals[FITNESS, i])


@njit(cache=True, inline="always")
def subsumes(ints, reals, i, care):
    able = ints[EXPERIENCE, i] > THETA_SUB and reals[ERROR, i] < EPSILON_0
    return able and ints[CARE, i] != care and ints[CARE, i] & ~care == 0


@njit(cache=True)
def subsume(ints, reals, state, members):
    """Return whether a rule was absorbed, which moves others."""
    best, fewest = -1, BITS + 1
    for i in members:
        if subsumes(ints, reals, i, -1):
            specific = 0
            for bit in range(BITS):
                specific += ints[CARE, i] >> bit & 1
            if specific < fewest:
                best, fewest = i, specific
    absorbed = False
    for i in members[::-1]:
        if best >= 0 and subsumes(ints, reals, best, ints[CARE, i]):
            ints[COPIES, best] += ints[COPIES, i]
            remove(ints, reals, state, i)
            best, absorbed = (i if best == state[SIZE] else best), True
    return absorbed


@njit(cache=True)
def find_home(ints, reals, state, members, parents, care, value, action):
    """The rule that takes a child in, or -1."""
    if action == ints[ACTION, parents[0]]:
        for i in parents:
            if subsumes(ints, reals, i, care):
                return i
        home, seen = -1, 0
        for i in members:
            if subsumes(ints, reals, i, care):
                seen += 1
                home = i if below(seen) == 0 else home
        if home >= 0:
            return home
    for i in range(state[SIZE]):
        if ints[ACTION, i] == action and ints[CARE, i] == care and ints[VALUE, i] == value:
            return i
    return -1


@njit(cache=True, error_model="numpy")
def evolve(ints, reals, state, members, time, wheel):
    overdue, total = 0, 0.0
    for i in members:
        overdue += (time - ints[STAMP, i] - THETA_GA) * ints[COPIES, i]
    if overdue < 0:
        return
    for place, i in enumerate(members):
        ints[STAMP, i] = time
        total += reals[FITNESS, i]
        wheel[place] = total
    a = members[np.searchsorted(wheel[: len(members)], np.random.random() * total)]
    b = members[np.searchsorted(wheel[: len(members)], np.random.random() * total)]
    swapped = 0
    if np.random.random() < 0.8:
        first = below(BITS)
        second = (first + 1 + below(BITS - 1)) % BITS
        swapped = (ints[CARE, a] ^ ints[CARE, b]) & (((2 << first) - 1) ^ ((2 << second) - 1))
    prediction = (reals[PREDICTION, a] + reals[PREDICTION, b]) / 2
    error = 0.25 * (reals[ERROR, a] + reals[ERROR, b]) / 2
    fitness = 0.1 * (reals[FITNESS, a] / ints[COPIES, a] + reals[FITNESS, b] / ints[COPIES, b]) / 2
    for parent in (a, b):
        care, action = ints[CARE, parent] ^ swapped, np.int64(ints[ACTION, parent])
        place = gap(0.04)
        while place < BITS:
            care ^= 1 << place
            place += 1 + gap(0.04)
        if place == BITS:
            action = (action + 1 + below(ACTIONS - 1)) % ACTIONS
        value = state[LAST_INPUT] & care
        home = find_home(ints, reals, state, members, (a, b), care, value, action)
        if home >= 0:
            ints[COPIES, home] += 1
            state[TOTAL] += 1
        else:
            niche = reals[NICHE, parent]
            add(ints, reals, state, care, value, action, time, prediction, error, fitness, niche)


@njit(cache=True)
def previous_set(ints, state, members):
    count = 0
    for i in range(state[SIZE]):
        if ints[SET, i] & PREVIOUS:
            members[count] = i
            count += 1
    return members[:count]


@njit(cache=True, error_model="numpy")
def step(systems, firm, signals, reward, time):
    """Act on `signals`, and pay last period's action set `reward`."""
    ints, reals, state = systems[0][firm], systems[1][firm], systems[2][firm]
    members, wheel, sums = systems[3]
    count = match_and_cover(ints, reals, state, signals, time, members, wheel, sums)
    best = -np.inf
    for action in range(ACTIONS):
        sums[0, action] /= sums[1, action]
        best = max(best, sums[0, action])
    tied = 0
    for action in range(ACTIONS):
        if sums[0, action] >= best - 1e-12 * abs(best):
            wheel[tied] = action
            tied += 1
    chosen = int(wheel[below(tied)])
    for i in members[:count]:
        if ints[ACTION, i] == chosen:
            ints[SET, i] |= CURRENT

    rewarded = previous_set(ints, state, members)
    if len(rewarded):
        reinforce(ints, reals, rewarded, reward + GAMMA * best, wheel)
        if subsume(ints, reals, state, rewarded):
            rewarded = previous_set(ints, state, members)
        evolve(ints, reals, state, rewarded, time, wheel)
        trim(ints, reals, state, wheel)
    for i in range(state[SIZE]):
        ints[SET, i] = (ints[SET, i] & CURRENT) * PREVIOUS
    state[LAST_INPUT] = signals
    return chosen
