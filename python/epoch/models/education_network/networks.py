"""The networks of `Equations`: lattices, random links, distances and connected groups.

A link is one whole number, which `link` makes and `ends` takes apart. A network is a sorted array
of links, each with its lower site first. All but `lattice` is written so that Numba can compile it.
"""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Links: TypeAlias = NDArray[np.int64]
Sites: TypeAlias = NDArray[np.int64]
Counts: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

_SITE = 2**31 - 1
#: So many searches fit in the bits of one whole number.
_SOURCES = 63
_MOST_GRAPHS = 200_000


def link(first: int, second: int) -> int:
    return min(first, second) << 32 | max(first, second)


def ends(joined: Any) -> tuple[Any, Any]:
    """The two sites of a link."""
    return joined >> 32 & _SITE, joined & _SITE


def from_pairs(pairs: NDArray[Any]) -> Links:
    """A network from a row of two sites for each link."""
    first, second = np.sort(pairs.astype(np.int64), axis=1).T
    return np.sort(first << 32 | second)


@lru_cache(2)
def lattice(is_square: bool, population: int, degree: int) -> Links:
    """A ring, or a torus whose sites are numbered row by row."""
    width = math.isqrt(population) if is_square else population
    along_ring = [(0, step) for step in range(1, degree // 2 + 1)]
    steps = [(0, 1), (1, 0), (1, 1), (1, -1)][: degree // 2] if is_square else along_ring
    sites = np.arange(population).reshape(-1, width)
    pairs = [np.stack([sites, np.roll(sites, step, (0, 1))], axis=-1) for step in steps]
    links = from_pairs(np.reshape(pairs, (-1, 2)))
    links.flags.writeable = False
    return links


def no_links() -> Links:
    return np.zeros(0, np.int64)


def joined(links: Links, more: Links) -> Links:
    """Both, one after the other."""
    both = np.empty(len(links) + len(more), np.int64)
    for place in range(len(links)):
        both[place] = links[place]
    for place in range(len(more)):
        both[len(links) + place] = more[place]
    return both


def views(links: Links, selves: int) -> Links:
    """Each link in both directions, and one to itself for so many sites. The first end looks."""
    both = np.empty(2 * len(links) + selves, np.int64)
    for place in range(len(links)):
        first, second = ends(links[place])
        both[place], both[len(links) + place] = links[place], second << 32 | first
    for site in range(selves):
        both[2 * len(links) + site] = link(site, site)
    return both


def leading(directed: Links, sources: Flags, targets: Flags) -> Links:
    """The views from any of some sites to any of others."""
    kept, count = np.empty(len(directed), np.int64), 0
    for one in directed:
        first, second = ends(one)
        kept[count] = one
        count += int(sources[first] & targets[second])
    return kept[:count]


def tally(counts: Counts, directed: Links, counted: Flags) -> None:
    """Add to each site the number of those in its view that count."""
    for one in directed:
        first, second = ends(one)
        counts[first] += int(counted[second])


def _is_in(network: Links, wanted: int) -> bool:
    low, high = 0, len(network)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if network[middle] < wanted else (low, middle)
    return low < len(network) and network[low] == wanted


def shortcuts(count: int, sites: Sites, network: Links, earlier: Links, rng: Generator) -> Links:
    """So many uniform links between `sites` that are not yet there, or all such if fewer.

    The sites are in rising order, and the `earlier` links are between them too.
    """
    taken = {-1}
    for one in earlier:
        if not _is_in(network, one):
            taken.add(one)
    free = len(sites) * (len(sites) - 1) // 2 - (len(taken) - 1)
    if free - len(network) < count:
        for one in network:
            first, second = ends(one)
            free -= int(_is_in(sites, first) and _is_in(sites, second))
    drawn, found = np.empty(min(count, free), np.int64), 0
    while found < len(drawn):
        first, second = sites[_below(len(sites), rng)], sites[_below(len(sites), rng)]
        one = link(first, second)
        if first != second and one not in taken and not _is_in(network, one):
            taken.add(one)
            drawn[found] = one
            found += 1
    return drawn


def _below(limit: int, rng: Generator) -> int:
    return int(rng.random() * limit)


def shuffled(numbers: NDArray[np.int64], rng: Generator) -> NDArray[np.int64]:
    """The same array, in a random order."""
    for place in range(1, len(numbers)):
        other = _below(place + 1, rng)
        numbers[place], numbers[other] = numbers[other], numbers[place]
    return numbers


def random_graph(population: int, count: int, connected: bool, rng: Generator) -> Links:
    """Erdős and Rényi's graph with `count` links, if need be redrawn until it is `connected`."""
    for _ in range(_MOST_GRAPHS):
        links = shortcuts(count, np.arange(population), no_links(), no_links(), rng)
        if not connected or groups(links, np.zeros(population, np.bool_)) == 1:
            return np.sort(links)
    raise ValueError(
        "no random graph was connected; raise the degree, or set require_connected to false"
    )


def power_law_links(sites: Sites, exponent: float, rng: Generator) -> Links:
    """Each site draws k stubs with the weight k^-exponent, and the stubs are paired at random."""
    if len(sites) < 2:
        return no_links()
    weights = np.zeros(len(sites))
    for degree in range(1, len(sites)):
        weights[degree] = weights[degree - 1] + float(degree) ** -exponent
    degrees, total = np.zeros(len(sites), np.int64), 0
    for place in range(len(sites)):
        point = rng.random() * weights[-1]
        while weights[degrees[place]] <= point:
            degrees[place] += 1
        total += degrees[place]
    stubs = np.empty(total, np.int64)
    for place in range(len(sites)):
        for _ in range(degrees[place]):
            total -= 1
            stubs[total] = sites[place]
    shuffled(stubs, rng)
    links, count = np.empty(len(stubs) // 2, np.int64), 0
    for place in range(len(links)):
        first, second = stubs[2 * place], stubs[2 * place + 1]
        links[count] = link(first, second)
        count += int(first != second)
    return links[:count]


def groups(links: Links, kind: Flags) -> int:
    """The number of connected groups, if only the links between sites of one kind count."""
    parent, count = np.arange(len(kind)), len(kind)
    for one in links:
        first, second = ends(one)
        if kind[first] == kind[second]:
            first, second = _root(parent, first), _root(parent, second)
            parent[first] = second
            count -= int(first != second)
    return count


def _root(parent: Sites, site: Any) -> Any:
    while parent[site] != site:
        parent[site] = parent[parent[site]]
        site = parent[site]
    return site


def runs_on_ring(kind: Flags) -> int:
    """`groups` for the links between nearest sites of a ring, which is quicker."""
    walls = int(np.count_nonzero(kind[1:] != kind[:-1])) + int(kind[0] != kind[-1])
    return max(walls, 1)


def pairs_by_distance(links: Links, members: Sites, population: int) -> Counts:
    """At each index d, the number of ordered pairs of members that are d hops apart.

    It searches breadth first from many members at once. Each has one bit in a site's `reached`.
    """
    pairs, farthest = np.zeros(population + 1, np.int64), 0
    links = _scattered(links)
    for start in range(0, len(members), _SOURCES):
        # A pair with a later member counts in both orders, so no search looks for earlier ones.
        sources, later = members[start : start + _SOURCES], members[start + _SOURCES :]
        reached = np.zeros(population, np.int64)
        for bit in range(len(sources)):
            reached[sources[bit]] = 1 << bit
        found, hops, spreads = len(sources), 0, True
        while spreads and found < len(sources) * (len(sources) + 2 * len(later)):
            before, hops = reached, hops + 1
            reached = _spread(before, links)
            within = _arrivals(reached, sources) + 2 * _arrivals(reached, later)
            pairs[hops] += within - found
            spreads = within > found or differ(before, reached)
            found, farthest = within, max(farthest, hops)
    return pairs[: farthest + 1]


def _scattered(links: Links) -> Links:
    """Taken in order, each link would wait for the one before to write to their common site."""
    mixed, count = np.empty(len(links), np.int64), 0
    for offset in range(7):
        for one in links[offset::7]:
            mixed[count] = one
            count += 1
    return mixed


def _spread(before: NDArray[np.int64], links: Links) -> NDArray[np.int64]:
    reached = before.copy()
    for one in links:
        first, second = ends(one)
        here, there = before[first], before[second]
        reached[first] |= there
        reached[second] |= here
    return reached


def differ(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return bool(np.any(first != second))


def _arrivals(reached: NDArray[np.int64], sites: Sites) -> int:
    total = 0
    for site in sites:
        total += reached[site].bit_count()
    return total
