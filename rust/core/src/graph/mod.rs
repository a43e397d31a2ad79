//! Undirected networks: lattices, random links, connected groups and distances.
//!
//! Nodes are numbered from 0. Nothing here holds a table of all pairs of nodes.

mod adjacency;
mod convolution;
mod groups;
mod lattice;
mod node_set;
mod random_links;
mod search;
#[cfg(test)]
pub(crate) mod testing;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::adjacency::Graph;
pub use self::convolution::Convolution;
pub use self::lattice::Lattice;
pub use self::node_set::NodeSet;
pub use self::random_links::{PowerLaw, RandomLinks, random_graph};
pub use self::search::Search;

/// The two ends of a link.
pub type Link = [u32; 2];

/// Long loops look for a cancellation once in this many turns.
const CHECK_EVERY: usize = 1 << 16;

/// A network without loops or repeated links.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Network {
    Lattice(Lattice),
    Graph(Arc<Graph>),
}

impl Network {
    pub fn nodes(&self) -> usize {
        match self {
            Self::Lattice(lattice) => lattice.nodes(),
            Self::Graph(graph) => graph.nodes(),
        }
    }

    pub fn link_count(&self) -> usize {
        match self {
            Self::Lattice(lattice) => lattice.nodes() * lattice.degree() / 2,
            Self::Graph(graph) => graph.links().len(),
        }
    }

    /// Whether two different nodes are neighbours.
    #[inline(always)]
    pub fn linked(&self, link: Link) -> bool {
        match self {
            Self::Lattice(lattice) => lattice.linked(link),
            Self::Graph(graph) => graph.linked(link),
        }
    }

    #[inline(always)]
    pub fn each_neighbour(&self, node: usize, mut visit: impl FnMut(usize)) {
        match self {
            Self::Lattice(lattice) => lattice.each_neighbour(node, visit),
            Self::Graph(graph) => graph.neighbours(node).iter().for_each(|&n| visit(n as usize)),
        }
    }
}
