//! Connected groups of nodes.

use super::lattice::around;
use super::{Lattice, Network, NodeSet};

/// Disjoint sets, with path halving (Tarjan and van Leeuwen 1984).
pub(super) struct Groups {
    parents: Vec<u32>,
    pub count: usize,
}

impl Groups {
    pub fn new(nodes: usize) -> Self {
        Self { parents: (0..nodes as u32).collect(), count: nodes }
    }

    #[inline(always)]
    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b)] = a.min(b) as u32;
        self.count -= usize::from(a != b);
    }

    #[inline(always)]
    fn root(&mut self, mut node: usize) -> usize {
        while self.parents[node] as usize != node {
            self.parents[node] = self.parents[self.parents[node] as usize];
            node = self.parents[node] as usize;
        }
        node
    }
}

impl Network {
    /// The number of connected groups that lie wholly inside `set` or wholly outside it.
    ///
    /// On a lattice only nearest nodes touch, whatever the degree: two on a ring, four on a torus.
    pub fn domains(&self, set: &NodeSet) -> usize {
        if let Self::Lattice(Lattice::Ring { nodes, .. }) = *self {
            return walls(set, nodes).max(1);
        }
        let mut groups = Groups::new(self.nodes());
        let mut touch = |a: usize, b: usize| {
            if set.contains(a) == set.contains(b) {
                groups.join(a, b);
            }
        };
        match self {
            Self::Graph(graph) => {
                graph.links().iter().for_each(|&[a, b]| touch(a as usize, b as usize));
            }
            Self::Lattice(lattice) => {
                let side = lattice.nodes().isqrt();
                for (row, column) in (0..side).flat_map(|row| (0..side).map(move |c| (row, c))) {
                    touch(row * side + column, row * side + around(column, 1, side)[0]);
                    touch(row * side + column, around(row, 1, side)[0] * side + column);
                }
            }
        }
        groups.count
    }
}

/// The places on a ring where a node differs from the one before it.
fn walls(set: &NodeSet, nodes: usize) -> usize {
    let (mut walls, mut before) = (0, u64::from(set.contains(nodes - 1)));
    for (index, &word) in set.words().iter().enumerate() {
        let unused = (64 * (index + 1)).saturating_sub(nodes);
        walls += ((word ^ (word << 1 | before)) << unused).count_ones() as usize;
        before = word >> 63;
    }
    walls
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::graph::NodeSet;
    use crate::graph::testing::{any_network, plain_domains};
    use crate::testing::{seeded, stream};

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn domains_equal_a_flood_fill(network in any_network(), share in -0.1..1.1, seed: u64) {
            let mut stream = stream(seed);
            let inside: Vec<bool> = (0..network.nodes()).map(|_| stream.chance(share)).collect();
            let set = NodeSet::of(&inside, |&inside| inside);
            prop_assert_eq!(network.domains(&set), plain_domains(&network, &inside));
        }
    }
}
