//! Distances between the members of a set of nodes, by breadth-first search from 256 at a time.
//!
//! Each node holds one bit for each source that has reached it, and a hop ORs neighbours together
//! (Then and others 2014, "The more the merrier"). Memory is linear in the nodes.

use std::ops::BitOr;

use super::lattice::around;
use super::{Lattice, Link, Network};
use crate::run::{Halt, Watch};
use crate::vector;

const SOURCES: usize = 256;

/// The sources that have reached a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(32))]
struct Reached([u64; SOURCES / 64]);

impl BitOr for Reached {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, Self(b): Self) -> Self {
        let a = self.0;
        Self([a[0] | b[0], a[1] | b[1], a[2] | b[2], a[3] | b[3]])
    }
}

/// The buffers of a search, which are reused from call to call.
#[derive(Clone, Debug, Default)]
pub struct Search {
    now: Vec<Reached>,
    next: Vec<Reached>,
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
        for sources in members.chunks(SOURCES) {
            vector::dispatch(
                #[inline(always)]
                || self.search_from(sources, network, extra, members, watch),
            )?;
        }
        Ok(&self.pairs)
    }

    #[inline(always)]
    fn search_from(
        &mut self,
        sources: &[u32],
        network: &Network,
        extra: &[Link],
        members: &[u32],
        watch: &Watch,
    ) -> Result<(), Halt> {
        // A ring is laid out with a margin on each side, which repeats its other end.
        let margin = match network {
            Network::Lattice(Lattice::Ring { reach, .. }) => *reach,
            _ => 0,
        };
        let nodes = margin..margin + network.nodes();
        let length = network.nodes().next_multiple_of(4) + 2 * margin;
        self.now.clear();
        self.now.resize(length, Reached::default());
        self.next.resize(length, Reached::default());
        let (mut now, mut next) = (&mut self.now[..], &mut self.next[..]);
        for (bit, &source) in sources.iter().enumerate() {
            now[margin + source as usize].0[bit / 64] = 1 << (bit % 64);
        }

        let (mut found, all) = (sources.len() as u64, (sources.len() * members.len()) as u64);
        let mut hops = 0;
        while found < all {
            watch.check()?;
            hop(network, now, next);
            let (before, after) = (&now[nodes.clone()], &mut next[nodes.clone()]);
            hop_along(extra, before, after);
            let within = count(after, members);
            if within == found && before == after {
                break;
            }
            if hops == self.pairs.len() {
                self.pairs.push(0);
            }
            self.pairs[hops] += within - found;
            (found, hops) = (within, hops + 1);
            (now, next) = (next, now);
        }
        Ok(())
    }
}

/// Gives each node in `next` what it and its neighbours have `now`.
#[inline(always)]
fn hop(network: &Network, now: &mut [Reached], next: &mut [Reached]) {
    match *network {
        // The paper's degrees get a copy each, with the inner loop unrolled.
        Network::Lattice(Lattice::Ring { nodes, reach: 2 }) => hop_on_ring(nodes, 2, now, next),
        Network::Lattice(Lattice::Ring { nodes, reach: 3 }) => hop_on_ring(nodes, 3, now, next),
        Network::Lattice(Lattice::Ring { nodes, reach }) => hop_on_ring(nodes, reach, now, next),
        Network::Lattice(Lattice::Torus { side, diagonals }) => {
            hop_on_torus(side, diagonals, now, next);
        }
        Network::Graph(ref graph) => {
            next.copy_from_slice(now);
            hop_along(graph.links(), now, next);
        }
    }
}

/// Four nodes in a row share all but three of the nodes that each can see, so each is read once.
#[inline(always)]
fn hop_on_ring(nodes: usize, reach: usize, now: &mut [Reached], next: &mut [Reached]) {
    now.copy_within(nodes..nodes + reach, 0);
    now.copy_within(reach..2 * reach, nodes + reach);
    let width = 2 * reach + 4;
    for (index, four) in next[reach..].chunks_exact_mut(4).take(nodes.div_ceil(4)).enumerate() {
        let seen = &now[4 * index..][..width];
        let mut shared = Reached::default();
        for &reached in &seen[3..width - 3] {
            shared = shared | reached;
        }
        let (left, right) = (seen[1] | seen[2], seen[width - 3] | seen[width - 2]);
        let (first_two, last_two) = (shared | left, shared | right);
        four[0] = first_two | seen[0];
        four[1] = first_two | seen[width - 3];
        four[2] = last_two | seen[2];
        four[3] = last_two | seen[width - 1];
    }
}

#[inline(always)]
fn hop_on_torus(side: usize, diagonals: bool, now: &[Reached], next: &mut [Reached]) {
    for (row, next) in next.chunks_exact_mut(side).take(side).enumerate() {
        let [above, below] = around(row, 1, side);
        let (above, own, below) = (
            &now[above * side..][..side],
            &now[row * side..][..side],
            &now[below * side..][..side],
        );
        // What a column passes sideways: its whole height if diagonals count, else its middle.
        let sideways = |column: usize| {
            if diagonals { above[column] | own[column] | below[column] } else { own[column] }
        };
        let (mut left, mut middle) = (sideways(side - 1), sideways(0));
        for column in 0..side {
            let right = sideways(if column + 1 == side { 0 } else { column + 1 });
            next[column] = left | middle | right | above[column] | below[column];
            (left, middle) = (middle, right);
        }
    }
}

#[inline(always)]
fn hop_along(links: &[Link], now: &[Reached], next: &mut [Reached]) {
    let next = &mut next[..now.len()];
    for &[a, b] in links {
        let (a, b) = (a as usize, b as usize);
        next[a] = next[a] | now[b];
        next[b] = next[b] | now[a];
    }
}

/// The pairs of a source and a member that it has reached.
#[inline(always)]
fn count(reached: &[Reached], members: &[u32]) -> u64 {
    let mut totals = [0; SOURCES / 64];
    for &member in members {
        for (total, word) in totals.iter_mut().zip(reached[member as usize].0) {
            *total += u64::from(word.count_ones());
        }
    }
    totals.iter().sum()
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
