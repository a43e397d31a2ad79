"""The education network on a ring, compiled with Numba.

It has epoch's shortcuts. A cohort whose last vote changed nothing does not vote again until a
neighbour changes or the wage could turn a vote, and domains are counted only after a change.
Distances come from a breadth-first search from 64 sources at a time, one bit each.
"""

import math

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
#: The neighbours on each side of a site.
REACH = 3


@intrinsic
def popcount(_context, _word):
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@njit
def draw_shortcuts(links, taken, reach):
    size, count = len(taken), 0
    while count < len(links):
        a, b = int(np.random.random() * size), int(np.random.random() * size)
        if reach < abs(a - b) < size - reach and not taken[a, b]:
            taken[a, b] = taken[b, a] = True
            links[count, 0], links[count, 1] = a, b
            count += 1
    for k in range(count):
        taken[links[k, 0], links[k, 1]] = taken[links[k, 1], links[k, 0]] = False


@njit
def closeness(members, size, links):
    """The ring lies in an array with its ends repeated, so that a hop along it is vector code."""
    now, later = np.empty(size + 2 * REACH, np.uint64), np.empty(size, np.uint64)
    total = 0.0
    for first in range(0, len(members), 64):
        sources = members[first : first + 64]
        later[:] = 0
        for bit in range(len(sources)):
            later[sources[bit]] = np.uint64(1) << np.uint64(bit)
        found, hops = len(sources), 0
        while found < len(sources) * len(members):
            for site in range(size):
                now[REACH + site] = later[site]
            for site in range(REACH):
                now[site], now[REACH + size + site] = later[size - REACH + site], later[site]
            for site in range(size):
                reached = now[site]
                for k in range(1, 2 * REACH + 1):
                    reached |= now[site + k]
                later[site] = reached
            for k in range(len(links)):
                later[links[k, 0]] |= now[REACH + links[k, 1]]
                later[links[k, 1]] |= now[REACH + links[k, 0]]
            within = 0
            for member in members:
                within += popcount(later[member])
            hops += 1
            total += (within - found) / hops
            found = within
    return total / len(members)


@njit
def vote(newborns, neighbours, odd, skilled, weight, studies):
    """Give the newborns their types, and return whether any differs from the site's last."""
    degree = neighbours.shape[1]
    for index, site in enumerate(newborns):
        voters = votes = 0
        for k in range(degree):
            other = neighbours[site, k]
            senior = odd[other] != odd[site]
            voters += senior
            votes += senior & skilled[other]
        if voters == 0:
            voters, votes = degree + 1, np.int64(skilled[site])
            for k in range(degree):
                votes += skilled[neighbours[site, k]]
        studies[index] = weight * votes > voters - votes
    changed = False
    for index, site in enumerate(newborns):
        changed |= skilled[site] != studies[index]
        skilled[site] = studies[index]
    return changed


@njit
def count_walls(skilled):
    walls = np.int64(skilled[0] != skilled[-1])
    for site in range(len(skilled) - 1):
        walls += skilled[site] != skilled[site + 1]
    return float(walls)


@njit(error_model="numpy")
def run(series, neighbours, team_effect, shortcut_probability):
    size, degree = neighbours.shape
    order = np.arange(size).astype(np.uint32)
    for last in range(1, size):
        other = int(np.random.random() * (last + 1))
        order[last], order[other] = order[other], order[last]
    cohorts = order.reshape(2, size // 2)
    odd, skilled = np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    odd[cohorts[1]] = 1
    skilled[order[::2]] = 1
    links = np.empty((round(shortcut_probability * size * degree / 2), 2), np.uint32)
    taken = np.zeros((size, size) if len(links) else (0, 0), np.bool_)
    studies, members = np.empty(size // 2, np.uint8), np.empty(size // 2, np.uint32)
    wage, log_ideas, walls = 1.0, 0.0, count_walls(skilled)
    counts, settled = np.full(2, size // 4), np.full(2, -1)
    for period in range(1, len(series) + 1):
        born, weight = period % 2, EDUCATION_BIAS * wage
        # For each number of skilled voters, how many unskilled ones it takes to beat them.
        hurdles = 0
        for votes in range(1, degree + 2):
            hurdles = 16 * hurdles + min(math.ceil(weight * votes), degree + 2 - votes)
        if settled[born] != hurdles:
            settled[born] = hurdles
            if vote(cohorts[born], neighbours, odd, skilled, weight, studies):
                counts[born], walls, settled[:] = studies.sum(), count_walls(skilled), -1
        count = counts[1 - born]
        unskilled = size - count - counts[born]
        if count == 0 or unskilled == 0:
            return
        team = 0.0
        if team_effect > 0:
            listed = 0
            for site in cohorts[1 - born]:
                members[listed] = site
                listed += skilled[site]
            draw_shortcuts(links, taken, REACH)
            team = team_effect * closeness(members[:count], size, links)
        growth = SKILLED_PRODUCTIVITY * count + team
        wage = growth * unskilled / count
        log_ideas += np.log1p(growth)
        row = (growth, wage, float(count), float(unskilled), team, log_ideas, max(walls, 1.0))
        for column in range(len(row)):
            series[period - 1, column] = row[column]


@njit
def simulate(replicates, seed, periods, team_effect, shortcut_probability, size=400):
    """Each replicate's `OUTPUTS` in each period. Shortcuts are in the collaboration network."""
    np.random.seed(seed)
    # Unsigned indices spare Numba its test for negative ones.
    neighbours = np.empty((size, 2 * REACH), np.uint32)
    for site in range(size):
        for step in range(1, REACH + 1):
            neighbours[site, 2 * step - 2] = (site - step) % size
            neighbours[site, 2 * step - 1] = (site + step) % size
    series = np.full((replicates, periods, len(OUTPUTS)), np.nan)
    for replicate in range(replicates):
        run(series[replicate], neighbours, team_effect, shortcut_probability)
    return series
