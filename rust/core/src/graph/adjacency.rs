//! A network given by its list of links.

use serde::{Deserialize, Serialize};

use super::{CHECK_EVERY, Link};
use crate::run::{Halt, Watch};

/// Links, with each node's neighbours in compressed rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "LinkList", into = "LinkList")]
pub struct Graph {
    links: Vec<Link>,
    /// Where each node's neighbours start, and where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Graph {
    /// `links` join different nodes below `nodes`, each pair at most once.
    pub fn new(nodes: usize, links: Vec<Link>, watch: &Watch) -> Result<Self, Halt> {
        let mut starts = vec![0; nodes + 1];
        for some in links.chunks(CHECK_EVERY) {
            watch.check()?;
            some.as_flattened().iter().for_each(|&end| starts[end as usize] += 1);
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        // Each row fills from its end, which leaves `starts` at the rows' beginnings.
        let mut neighbours = vec![0; 2 * links.len()];
        for some in links.chunks(CHECK_EVERY) {
            watch.check()?;
            for [node, neighbour] in some.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
                starts[node as usize] -= 1;
                neighbours[starts[node as usize]] = neighbour;
            }
        }
        Ok(Self { links, starts, neighbours })
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    #[inline(always)]
    pub(super) fn neighbours(&self, node: usize) -> &[u32] {
        &self.neighbours[self.starts[node]..self.starts[node + 1]]
    }

    pub(super) fn linked(&self, [a, b]: Link) -> bool {
        let (of_a, of_b) = (self.neighbours(a as usize), self.neighbours(b as usize));
        if of_a.len() <= of_b.len() { of_a.contains(&b) } else { of_b.contains(&a) }
    }
}

/// A graph as it is stored: link `i` joins `sources[i]` and `targets[i]`.
#[derive(Serialize, Deserialize)]
struct LinkList {
    nodes: u32,
    sources: Vec<u32>,
    targets: Vec<u32>,
}

impl From<Graph> for LinkList {
    fn from(graph: Graph) -> Self {
        let (sources, targets) = graph.links.iter().map(|&[a, b]| (a, b)).unzip();
        Self { nodes: graph.nodes() as u32, sources, targets }
    }
}

impl TryFrom<LinkList> for Graph {
    type Error = &'static str;

    fn try_from(LinkList { nodes, sources, targets }: LinkList) -> Result<Self, Self::Error> {
        let links: Vec<Link> = sources.iter().zip(&targets).map(|(&a, &b)| [a, b]).collect();
        if sources.len() != targets.len() || links.iter().any(|&[a, b]| a == b || a.max(b) >= nodes)
        {
            return Err("each link must join two different nodes of the network");
        }
        Self::new(nodes as usize, links, &Watch::default()).map_err(|_| "cancelled")
    }
}
