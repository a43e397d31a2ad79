//! Distances between the members of a set of nodes, by breadth-first search from 128 at a time.
//!
//! Each node has a cell with one bit for each source that has reached it, and a hop ORs the cells
//! of neighbours together. Memory is linear in the nodes.

use std::array;

use super::lattice::around;
use super::{Lattice, Link, Network};
use crate::run::{Halt, Watch};
use crate::vector;

const SOURCES: usize = 128;

type Cell = [u64; SOURCES / 64];

/// The buffers of a search, which are reused from call to call.
#[derive(Clone, Debug, Default)]
pub struct Search {
    layout: Layout,
    cells: Vec<Cell>,
    pairs: Vec<u64>,
}

impl Search {
    /// How many ordered pairs of `members` are 1, 2, … hops apart in `network` with `extra` links.
    /// Paths may cross any node. Pairs that no path joins are left out.
    pub fn pairs_by_distance(
        &mut self,
        network: &Network,
        extra: &[Link],
        members: &[u32],
        watch: &Watch,
    ) -> Result<&[u64], Halt> {
        self.pairs.clear();
        vector::dispatch(
            #[inline(always)]
            || {
                self.layout.arrange(network, extra, members);
                self.cells.resize(2 * self.layout.room + 1, Cell::default());
                for first in (0..members.len()).step_by(SOURCES) {
                    self.search_from(first, network, watch)?;
                }
                Ok(())
            },
        )?;
        Ok(&self.pairs)
    }

    /// Distance is symmetric, so the sources from `first` on look only for each other and for
    /// later members, and the latter count twice.
    #[inline(always)]
    fn search_from(&mut self, first: usize, network: &Network, watch: &Watch) -> Result<(), Halt> {
        let Self { layout, cells, pairs } = self;
        let (sources, later) =
            layout.members[first..].split_at(SOURCES.min(layout.members.len() - first));
        // A vector that straddles two cache lines is slow to load and to store.
        let misaligned = cells.as_ptr().addr() / size_of::<Cell>() % 2;
        let (mut now, mut next) = cells[misaligned..][..2 * layout.room].split_at_mut(layout.room);
        now.fill(Cell::default());
        for (word, sources) in sources.chunks(64).enumerate() {
            let mut bit = 1;
            for &source in sources {
                now[source as usize][word] = bit;
                bit <<= 1;
            }
        }
        layout.fill_margins(now);

        let all = sources.len() as u64 * (sources.len() + 2 * later.len()) as u64;
        let (mut found, mut hops) = (sources.len() as u64, 0);
        while found < all {
            watch.check()?;
            hop(network, now, next);
            hop_along(&layout.extra, now, next);
            layout.fill_margins(next);
            let within = count(next, sources, later);
            if within == found && now[..layout.used] == next[..layout.used] {
                break;
            }
            if hops == pairs.len() {
                pairs.push(0);
            }
            pairs[hops] += within - found;
            (found, hops) = (within, hops + 1);
            (now, next) = (next, now);
        }
        Ok(())
    }
}

/// Which cell is whose.
///
/// A ring is cut in halves whose cells alternate, so that one vector serves a node of each. Both
/// halves have margins that repeat the nodes beyond their ends. Elsewhere node `n` has cell `n`.
#[derive(Clone, Debug, Default)]
struct Layout {
    members: Vec<u32>,
    extra: Vec<Link>,
    /// Each cell in a margin, and the cell that it repeats.
    margins: Vec<(usize, usize)>,
    /// The cells of nodes and margins.
    used: usize,
    /// Those, and the padding that a hop may touch.
    room: usize,
}

impl Layout {
    #[inline(always)]
    fn arrange(&mut self, network: &Network, extra: &[Link], members: &[u32]) {
        members.clone_into(&mut self.members);
        extra.clone_into(&mut self.extra);
        self.margins.clear();
        self.used = network.nodes();
        if let Network::Lattice(Lattice::Ring { nodes, reach }) = *network {
            let half = nodes.div_ceil(2);
            let cell = |node: u32| {
                let lane = u32::from(node >= half as u32);
                2 * (reach as u32 + node - lane * half as u32) + lane
            };
            self.members.iter_mut().for_each(|node| *node = cell(*node));
            self.extra.as_flattened_mut().iter_mut().for_each(|node| *node = cell(*node));
            self.used = 2 * (half + 2 * reach);
            for copy in (0..2 * reach).chain(nodes / 2 * 2 + 2 * reach..self.used) {
                let (lane, place) = (copy % 2, copy / 2);
                let start = around(lane * half, reach, nodes)[0];
                let node =
                    if start + place < nodes { start + place } else { (start + place) % nodes };
                self.margins.push((copy, cell(node as u32) as usize));
            }
        }
        self.room = self.used.next_multiple_of(2) + 14;
    }

    #[inline(always)]
    fn fill_margins(&self, cells: &mut [Cell]) {
        for &(copy, original) in &self.margins {
            cells[copy] = cells[original];
        }
    }
}

#[inline(always)]
fn or<const WORDS: usize>(a: [u64; WORDS], b: [u64; WORDS]) -> [u64; WORDS] {
    array::from_fn(|word| a[word] | b[word])
}

/// Gives each node in `next` what it and its neighbours have `now`.
#[inline(always)]
fn hop(network: &Network, now: &[Cell], next: &mut [Cell]) {
    match *network {
        // The paper's degrees get a copy each, with the inner loop unrolled.
        Network::Lattice(Lattice::Ring { reach: 2, .. }) => hop_on_ring(2, now, next),
        Network::Lattice(Lattice::Ring { reach: 3, .. }) => hop_on_ring(3, now, next),
        Network::Lattice(Lattice::Ring { reach, .. }) => hop_on_ring(reach, now, next),
        Network::Lattice(Lattice::Torus { side, diagonals }) => {
            hop_on_torus(side, diagonals, now, next);
        }
        Network::Graph(ref graph) => {
            next.copy_from_slice(now);
            hop_along(graph.links(), now, next);
        }
    }
}

#[inline(always)]
fn hop_on_ring(reach: usize, now: &[Cell], next: &mut [Cell]) {
    let (mut now, _) = now.as_flattened().as_chunks::<4>();
    let (next, _) = next.as_flattened_mut().as_chunks_mut::<4>();
    // Loads set the pace, and eight nodes in a row share most of theirs.
    for eight in next[reach..].as_chunks_mut::<4>().0.as_chunks_mut::<2>().0 {
        let Some(seen) = now.get(..2 * reach + 8) else { break };
        *eight = [four_windows(&seen[..2 * reach + 4]), four_windows(&seen[4..])];
        now = &now[8..];
    }
}

/// The OR of each run of `seen` that leaves out three. The four runs share their middle.
#[inline(always)]
fn four_windows(seen: &[[u64; 4]]) -> [[u64; 4]; 4] {
    let end = seen.len();
    let shared = seen[3..end - 3].iter().fold([0; 4], |shared, &cells| or(shared, cells));
    let first_two = or(shared, or(seen[1], seen[2]));
    let last_two = or(shared, or(seen[end - 3], seen[end - 2]));
    [
        or(first_two, seen[0]),
        or(first_two, seen[end - 3]),
        or(last_two, seen[2]),
        or(last_two, seen[end - 1]),
    ]
}

#[inline(always)]
fn hop_on_torus(side: usize, diagonals: bool, now: &[Cell], next: &mut [Cell]) {
    for (row, next) in next.chunks_exact_mut(side).take(side).enumerate() {
        let [above, below] = around(row, 1, side);
        let (above, own, below) = (
            &now[above * side..][..side],
            &now[row * side..][..side],
            &now[below * side..][..side],
        );
        // What a column passes sideways: its whole height if diagonals count, else its middle.
        let sideways = |column: usize| {
            if diagonals { or(own[column], or(above[column], below[column])) } else { own[column] }
        };
        let (mut left, mut middle) = (sideways(side - 1), sideways(0));
        for column in 0..side {
            let right = sideways(if column + 1 == side { 0 } else { column + 1 });
            next[column] = or(or(or(left, middle), right), or(above[column], below[column]));
            (left, middle) = (middle, right);
        }
    }
}

#[inline(always)]
fn hop_along(links: &[Link], now: &[Cell], next: &mut [Cell]) {
    let next = &mut next[..now.len()];
    for &[a, b] in links {
        let (a, b) = (a as usize, b as usize);
        next[a] = or(next[a], now[b]);
        next[b] = or(next[b], now[a]);
    }
}

/// The ordered pairs that are joined so far, of two sources or of a source and a later member.
#[inline(always)]
fn count(cells: &[Cell], sources: &[u32], later: &[u32]) -> u64 {
    // Symmetry also holds between the sources of the low word and those of the high one.
    let (first, second) = sources.split_at(sources.len().min(64));
    total(cells, first, |[low, _]| low.count_ones())
        + total(cells, second, |[low, high]| 2 * low.count_ones() + high.count_ones())
        + total(cells, later, |[low, high]| 2 * (low.count_ones() + high.count_ones()))
}

#[inline(always)]
fn total(cells: &[Cell], targets: &[u32], worth: impl Fn(Cell) -> u32) -> u64 {
    let of = |&target: &u32| worth(cells[target as usize]);
    // Four at a time, so that each addition need not wait for the one before.
    let (fours, rest) = targets.as_chunks::<4>();
    let mut total = 0;
    for [a, b, c, d] in fours {
        total += u64::from((of(a) + of(b)) + (of(c) + of(d)));
    }
    for target in rest {
        total += u64::from(of(target));
    }
    total
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::RandomLinks;
    use crate::graph::testing::{any_network, plain_pairs, some_nodes, trimmed};
    use crate::testing::{seeded, stream};

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn pairs_equal_a_plain_search_from_every_member(
            networks in [any_network(), any_network()], shortcuts in 0..12usize, share in 0.0..1.1,
            seed: u64,
        ) {
            let (mut stream, mut search, watch) = (stream(seed), Search::default(), Watch::default());
            for network in &networks {
                let members = some_nodes(network, share, &mut stream);
                let mut extra = RandomLinks::default();
                extra.add_shortcuts(shortcuts, network, None, &mut stream, &watch).unwrap();
                let pairs = search.pairs_by_distance(network, extra.links(), &members, &watch);
                prop_assert_eq!(trimmed(pairs.unwrap()), plain_pairs(network, extra.links(), &members));
            }
        }
    }

    #[test]
    fn a_cancelled_search_stops() {
        let (ring, watch) =
            (Network::Lattice(Lattice::Ring { nodes: 9, reach: 1 }), Watch::default());
        watch.cancel();
        let mut search = Search::default();
        assert_eq!(search.pairs_by_distance(&ring, &[], &[0, 4], &watch), Err(Halt::Cancelled));
    }
}
