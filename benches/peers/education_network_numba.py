"""The education network on a ring, compiled with Numba.

Distances come from a breadth-first search from 64 sources at a time, one bit each, which is
several times as fast as a queue for each source.
"""

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

OUTPUTS = (
    "growth_rate",
    "relative_wage",
    "skilled_seniors",
    "unskilled_workers",
    "team_term",
    "log_ideas",
    "partitions",
)
EDUCATION_BIAS, SKILLED_PRODUCTIVITY = 0.45, 0.011


@intrinsic
def popcount(_context, _word):
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@njit
def draw_shortcuts(links, taken, reach):
    size, count = len(taken), 0
    while count < len(links):
        a, b = np.random.randint(size), np.random.randint(size)
        if reach < abs(a - b) < size - reach and not taken[a, b]:
            taken[a, b] = taken[b, a] = True
            links[count, 0], links[count, 1] = a, b
            count += 1
    for k in range(count):
        taken[links[k, 0], links[k, 1]] = taken[links[k, 1], links[k, 0]] = False


@njit
def closeness(members, neighbours, links):
    now, later = np.empty(len(neighbours), np.uint64), np.empty(len(neighbours), np.uint64)
    total = 0.0
    for first in range(0, len(members), 64):
        sources = members[first : first + 64]
        now[:] = 0
        for bit in range(len(sources)):
            now[sources[bit]] = np.uint64(1) << np.uint64(bit)
        found, hops = len(sources), 0
        while found < len(sources) * len(members):
            for site in range(len(neighbours)):
                reached = now[site]
                for k in range(neighbours.shape[1]):
                    reached |= now[neighbours[site, k]]
                later[site] = reached
            for k in range(len(links)):
                later[links[k, 0]] |= now[links[k, 1]]
                later[links[k, 1]] |= now[links[k, 0]]
            within = 0
            for member in members:
                within += popcount(later[member])
            hops += 1
            total += (within - found) / hops
            found, now, later = within, later, now
    return total / len(members)


@njit
def run(series, neighbours, team_effect, shortcut_probability):
    size, degree = neighbours.shape
    order = np.random.permutation(size).astype(np.uint32)
    cohorts = order.reshape(2, size // 2)
    odd, skilled = np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    odd[cohorts[1]] = 1
    skilled[order[::2]] = 1
    links = np.empty((round(shortcut_probability * size * degree / 2), 2), np.uint32)
    taken = np.zeros((size, size) if len(links) else (0, 0), np.bool_)
    studies, members = np.empty(size // 2, np.uint8), np.empty(size // 2, np.uint32)
    wage, log_ideas = 1.0, 0.0
    for period in range(1, len(series) + 1):
        born = period % 2
        newborns, weight = cohorts[born], EDUCATION_BIAS * wage
        for index, site in enumerate(newborns):
            voters = votes = 0
            for k in range(degree):
                other = neighbours[site, k]
                senior = odd[other] != born
                voters += senior
                votes += senior & skilled[other]
            if voters == 0:
                voters, votes = degree + 1, np.int64(skilled[site])
                for k in range(degree):
                    votes += skilled[neighbours[site, k]]
            studies[index] = weight * votes > voters - votes
        students = count = 0
        for index, site in enumerate(newborns):
            skilled[site] = studies[index]
            students += studies[index]
        for site in cohorts[1 - born]:
            members[count] = site
            count += skilled[site]
        unskilled = size - count - students
        if count == 0 or unskilled == 0:
            return
        team = 0.0
        if team_effect > 0:
            draw_shortcuts(links, taken, degree // 2)
            team = team_effect * closeness(members[:count], neighbours, links)
        growth = SKILLED_PRODUCTIVITY * count + team
        wage = growth * unskilled / count
        log_ideas += np.log1p(growth)
        walls = np.int64(skilled[0] != skilled[size - 1])
        for site in range(size - 1):
            walls += skilled[site] != skilled[site + 1]
        row = series[period - 1]
        row[0], row[1], row[2], row[3] = growth, wage, count, unskilled
        row[4], row[5], row[6] = team, log_ideas, max(walls, 1)


@njit
def simulate(replicates, seed, periods, team_effect, shortcut_probability, size=400, degree=6):
    """Each replicate's `OUTPUTS` in each period. Shortcuts are in the collaboration network."""
    np.random.seed(seed)
    # Unsigned indices spare Numba its test for negative ones.
    neighbours = np.empty((size, degree), np.uint32)
    for site in range(size):
        for step in range(1, degree // 2 + 1):
            neighbours[site, 2 * step - 2] = (site - step) % size
            neighbours[site, 2 * step - 1] = (site + step) % size
    series = np.full((replicates, periods, len(OUTPUTS)), np.nan)
    for replicate in range(replicates):
        run(series[replicate], neighbours, team_effect, shortcut_probability)
    return series
