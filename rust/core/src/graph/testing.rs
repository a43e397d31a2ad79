//! Slow reference implementations of the graph algorithms, and networks to try them on.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use proptest::prelude::*;

use super::{Lattice, Link, Network, random_graph};
use crate::random::Stream;
use crate::run::Watch;
use crate::testing::stream;

pub type Lists = Vec<BTreeSet<usize>>;

/// Up to 330 nodes, so that a search may need a second batch of sources.
pub fn any_lattice() -> impl Strategy<Value = Lattice> {
    let ring =
        |(nodes, reach): (usize, usize)| Lattice::Ring { nodes, reach: reach.min((nodes - 1) / 2) };
    prop_oneof![
        (prop_oneof![3..16usize, 3..330usize, Just(128)], 1..7usize).prop_map(ring),
        (3..19usize, any::<bool>())
            .prop_map(|(side, diagonals)| Lattice::Torus { side, diagonals }),
    ]
}

/// Lattices, and random graphs that may fall into pieces.
pub fn any_network() -> impl Strategy<Value = Network> {
    let graph = |(nodes, degree, seed): (usize, f64, u64)| {
        let links = (nodes as f64 * degree / 2.0) as usize;
        let graph = random_graph(nodes, links, false, &mut stream(seed), &Watch::default());
        Network::Graph(Arc::new(graph.unwrap()))
    };
    prop_oneof![
        2 => any_lattice().prop_map(Network::Lattice),
        1 => (2..330usize, 0.0..6.0, any::<u64>()).prop_map(graph),
    ]
}

pub fn some_nodes(network: &Network, share: f64, stream: &mut Stream) -> Vec<u32> {
    (0..network.nodes() as u32).filter(|_| stream.chance(share)).collect()
}

/// Each node's neighbours, from the definitions and not from the code under test.
pub fn neighbour_lists(network: &Network, extra: &[Link]) -> Lists {
    let mut lists = vec![BTreeSet::new(); network.nodes()];
    let mut link = |a: usize, b: usize| {
        lists[a].insert(b);
        lists[b].insert(a);
    };
    match *network {
        Network::Lattice(Lattice::Ring { nodes, reach }) => {
            (0..nodes).for_each(|node| (1..=reach).for_each(|k| link(node, (node + k) % nodes)));
        }
        Network::Lattice(Lattice::Torus { side, diagonals }) => {
            let steps = [(0, 1), (1, 0), (1, 1), (1, side - 1)];
            for node in 0..side * side {
                for (down, right) in &steps[..if diagonals { 4 } else { 2 }] {
                    link(node, (node / side + down) % side * side + (node + right) % side);
                }
            }
        }
        Network::Graph(ref graph) => {
            graph.links().iter().for_each(|&[a, b]| link(a as usize, b as usize));
        }
    }
    extra.iter().for_each(|&[a, b]| link(a as usize, b as usize));
    lists
}

pub fn hops_from(lists: &Lists, source: usize) -> Vec<Option<usize>> {
    let (mut hops, mut queue) = (vec![None; lists.len()], VecDeque::from([(source, 0)]));
    hops[source] = Some(0);
    while let Some((node, distance)) = queue.pop_front() {
        for &neighbour in &lists[node] {
            if hops[neighbour].is_none() {
                hops[neighbour] = Some(distance + 1);
                queue.push_back((neighbour, distance + 1));
            }
        }
    }
    hops
}

pub fn plain_pairs(network: &Network, extra: &[Link], members: &[u32]) -> Vec<u64> {
    let (lists, mut pairs) = (neighbour_lists(network, extra), vec![0; network.nodes()]);
    for &source in members {
        let hops = hops_from(&lists, source as usize);
        members.iter().filter_map(|&member| hops[member as usize]).for_each(|d| pairs[d] += 1);
    }
    trimmed(&pairs[1..])
}

/// Without the zeros at the end.
pub fn trimmed(pairs: &[u64]) -> Vec<u64> {
    pairs[..pairs.iter().rposition(|&count| count > 0).map_or(0, |last| last + 1)].to_vec()
}

pub fn plain_domains(network: &Network, inside: &[bool]) -> usize {
    let nearest = match *network {
        Network::Lattice(Lattice::Ring { nodes, .. }) => {
            Network::Lattice(Lattice::Ring { nodes, reach: 1 })
        }
        Network::Lattice(Lattice::Torus { side, .. }) => {
            Network::Lattice(Lattice::Torus { side, diagonals: false })
        }
        Network::Graph(_) => network.clone(),
    };
    let mut lists = neighbour_lists(&nearest, &[]);
    for (node, list) in lists.iter_mut().enumerate() {
        list.retain(|&neighbour| inside[neighbour] == inside[node]);
    }
    // Each domain has one lowest node.
    (0..lists.len())
        .filter(|&node| hops_from(&lists, node)[..node].iter().all(Option::is_none))
        .count()
}
