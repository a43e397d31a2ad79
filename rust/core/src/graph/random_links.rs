//! Random links: uniform ones, those with power-law degrees, and whole random graphs.

use serde::{Deserialize, Serialize};

use super::groups::Groups;
use super::{CHECK_EVERY, Graph, Link, Network};
use crate::math::pow;
use crate::random::Stream;
use crate::run::{Halt, Watch};

/// The search for a connected random graph gives up after so many.
const MOST_GRAPHS: usize = 200_000;

/// Links that are laid over a network. Its buffers are reused from draw to draw.
#[derive(Clone, Debug, Default)]
pub struct RandomLinks {
    links: Vec<Link>,
    drawn: LinkSet,
    stubs: Vec<u32>,
}

impl RandomLinks {
    #[inline(always)]
    pub fn links(&self) -> &[Link] {
        &self.links
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.links.clear();
    }

    /// Adds `count` links, uniform over the pairs that neither `network` nor an earlier link joins,
    /// or all such pairs if there are fewer. Both ends are among `ends`, if given.
    pub fn add_shortcuts(
        &mut self,
        count: usize,
        network: &Network,
        ends: Option<&[u32]>,
        stream: &mut Stream,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let nodes = ends.map_or(network.nodes(), <[u32]>::len);
        let node = |index: usize| ends.map_or(index as u32, |ends| ends[index]);
        let taken = (network.link_count(), |link| network.linked(link));
        self.add_uniform(count, (nodes, node), taken, stream, watch)
    }

    /// Ends are `node(0..nodes)`. At most `most_taken` pairs are `taken`.
    #[inline(always)]
    fn add_uniform(
        &mut self,
        count: usize,
        (nodes, node): (usize, impl Fn(usize) -> u32),
        (most_taken, taken): (usize, impl Fn(Link) -> bool),
        stream: &mut Stream,
        watch: &Watch,
    ) -> Result<(), Halt> {
        if count == 0 {
            return Ok(());
        }
        let (earlier, wanted) = (self.links.len(), self.links.len() + count);
        self.drawn.reset(wanted);
        for &link in &self.links {
            watch.check()?;
            self.drawn.insert(link);
        }
        if nodes * nodes.saturating_sub(1) / 2 >= 2 * (most_taken + wanted) {
            // At least half of all pairs stay free, so few draws are wasted.
            self.links.reserve_exact(count);
            while self.links.len() < wanted {
                watch.check()?;
                let (a, b) = stream.two_below(nodes, nodes - 1);
                let link = [node(a), node(b + usize::from(b >= a))];
                if !taken(link) && self.drawn.insert(link) {
                    self.links.push(link);
                }
            }
            return Ok(());
        }
        // There are few enough pairs to pass them all through a reservoir (Vitter 1985).
        let mut free = 0;
        for link in (0..nodes).flat_map(|a| (0..a).map(move |b| [a, b])) {
            watch.check()?;
            let link = link.map(&node);
            if !taken(link) && !self.drawn.contains(link) {
                free += 1;
                if free <= count {
                    self.links.push(link);
                } else if let Some(kept) = self.links.get_mut(earlier + stream.below(free)) {
                    *kept = link;
                }
            }
        }
        Ok(())
    }

    /// The configuration model: each of `ends` draws a number of stubs, and the stubs are paired
    /// at random. Loops are dropped. Repeats stay, since they change no distance.
    pub fn add_power_law(
        &mut self,
        law: &PowerLaw,
        ends: &[u32],
        stream: &mut Stream,
        watch: &Watch,
    ) -> Result<(), Halt> {
        if ends.len() < 2 {
            return Ok(());
        }
        let stubs = &mut self.stubs;
        stubs.clear();
        for &end in ends {
            watch.check()?;
            stubs.resize(stubs.len() + law.draw(ends.len() - 1, stream), end);
        }
        if stubs.len() % 2 == 1 {
            stubs.swap_remove(stream.below(stubs.len()));
        }
        while let Some(stub) = stubs.pop() {
            watch.check()?;
            let partner = stubs.swap_remove(stream.below(stubs.len()));
            if stub != partner {
                self.links.push([stub, partner]);
            }
        }
        Ok(())
    }
}

/// Erdős and Rényi's graph with exactly `links` links, if need be redrawn until it is `connected`.
pub fn random_graph(
    nodes: usize,
    links: usize,
    connected: bool,
    stream: &mut Stream,
    watch: &Watch,
) -> Result<Graph, Halt> {
    let mut random = RandomLinks::default();
    for _ in 0..MOST_GRAPHS {
        random.clear();
        random.add_uniform(links, (nodes, |node| node as u32), (0, |_| false), stream, watch)?;
        if !connected || connects(nodes, &random.links, watch)? {
            drop(random.drawn);
            return Graph::new(nodes, random.links, watch);
        }
    }
    Err(Halt::Failed(format!(
        "none of {MOST_GRAPHS} random graphs was connected; raise the degree, or set \
         require_connected to false"
    )))
}

fn connects(nodes: usize, links: &[Link], watch: &Watch) -> Result<bool, Halt> {
    let mut groups = Groups::new(nodes);
    for some in links.chunks(CHECK_EVERY) {
        watch.check()?;
        some.iter().for_each(|&[a, b]| groups.join(a as usize, b as usize));
    }
    Ok(groups.count == 1)
}

/// Whole numbers k = 1, 2, … with weight k^-exponent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PowerLaw {
    cumulative: Vec<f64>,
}

impl PowerLaw {
    /// Ready for draws up to `largest`.
    pub fn new(exponent: f64, largest: usize) -> Self {
        let add = |total: &mut f64, k| {
            *total += pow(k as f64, -exponent);
            Some(*total)
        };
        Self { cumulative: (1..=largest).scan(0.0, add).collect() }
    }

    /// The mean of draws up to the largest: the sum over k of the chance to reach k.
    pub fn mean(&self) -> f64 {
        let total = self.cumulative.last().copied().unwrap_or(1.0);
        1.0 + self.cumulative.iter().map(|below| 1.0 - below / total).sum::<f64>()
    }

    fn draw(&self, largest: usize, stream: &mut Stream) -> usize {
        let point = stream.uniform() * self.cumulative[largest - 1];
        1 + self.cumulative[..largest - 1].partition_point(|&below| below <= point)
    }
}

/// A hash set of links with linear probing. It takes a third of the time of `HashSet`, and
/// shortcuts are drawn anew in every period.
#[derive(Clone, Debug, Default)]
struct LinkSet {
    /// Zero, which would be a loop, marks an empty slot.
    slots: Vec<u64>,
}

impl LinkSet {
    fn reset(&mut self, room: usize) {
        // A collision costs a mispredicted branch, so a small table is kept almost empty.
        let slots = (2 * room).max((16 * room).min(1024));
        if slots == self.slots.len() {
            self.slots.fill(0);
        } else {
            self.slots = vec![0; slots];
        }
    }

    /// The link's key, and the slot that holds it or would.
    #[inline(always)]
    fn find(&self, [a, b]: Link) -> (u64, usize) {
        let key = u64::from(a.min(b)) << 32 | u64::from(a.max(b));
        let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut slot = ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize;
        while self.slots[slot] != 0 && self.slots[slot] != key {
            slot = if slot + 1 == self.slots.len() { 0 } else { slot + 1 };
        }
        (key, slot)
    }

    fn contains(&self, link: Link) -> bool {
        self.slots[self.find(link).1] != 0
    }

    /// Whether the link is new.
    #[inline(always)]
    fn insert(&mut self, link: Link) -> bool {
        let (key, slot) = self.find(link);
        std::mem::replace(&mut self.slots[slot], key) == 0
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;
    use crate::graph::Lattice;
    use crate::graph::testing::{any_network, hops_from, neighbour_lists, some_nodes};
    use crate::testing::{assert_frequency, seeded, stream};

    fn sorted([a, b]: Link) -> Link {
        [a.min(b), a.max(b)]
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn shortcuts_are_new_distinct_and_as_many_as_fit(
            network in any_network(), count in 0..300usize, share in 0.0..1.2, seed: u64,
        ) {
            let (mut stream, mut random) = (stream(seed), RandomLinks::default());
            let (ends, watch) = (some_nodes(&network, share, &mut stream), Watch::default());
            random.add_power_law(&PowerLaw::new(2.0, ends.len()), &ends, &mut stream, &watch).unwrap();
            let earlier = random.links().len();
            let lists = neighbour_lists(&network, random.links());
            let pairs = ends.iter().flat_map(|&a| ends.iter().map(move |&b| [a, b]));
            let free: BTreeSet<Link> =
                pairs.filter(|&[a, b]| a < b && !lists[a as usize].contains(&(b as usize))).collect();

            let chosen = (share < 1.0).then_some(&ends[..]);
            random.add_shortcuts(count, &network, chosen, &mut stream, &watch).unwrap();
            let added: BTreeSet<Link> = random.links()[earlier..].iter().copied().map(sorted).collect();
            prop_assert_eq!(added.len(), random.links().len() - earlier);
            prop_assert_eq!(added.len(), count.min(free.len()));
            prop_assert!(added.is_subset(&free));
        }
    }

    #[test]
    fn every_free_pair_is_as_likely_whether_few_or_most_are_drawn() {
        let ring = Network::Lattice(Lattice::Ring { nodes: 9, reach: 1 });
        let (mut stream, mut random) = (stream(1), RandomLinks::default());
        for count in [3, 20] {
            let mut hits = BTreeMap::new();
            for _ in 0..20_000 {
                random.clear();
                random.add_shortcuts(count, &ring, None, &mut stream, &Watch::default()).unwrap();
                random.links().iter().for_each(|&link| *hits.entry(sorted(link)).or_insert(0) += 1);
            }
            assert_eq!(hits.len(), 27);
            hits.values().for_each(|&hits| assert_frequency(hits, 20_000, count as f64 / 27.0));
        }
    }

    #[test]
    fn power_law_draws_have_the_stated_weights_and_mean() {
        let (law, mut stream, mut hits) = (PowerLaw::new(1.0, 10), stream(2), [0; 4]);
        (0..50_000).for_each(|_| hits[law.draw(4, &mut stream) - 1] += 1);
        for (hits, weight) in hits.into_iter().zip([12.0, 6.0, 4.0, 3.0]) {
            assert_frequency(hits, 50_000, weight / 25.0);
        }
        assert!((PowerLaw::new(1.0, 4).mean() - 48.0 / 25.0).abs() < 1e-12);
    }

    #[test]
    fn stubs_are_paired_uniformly() {
        // At this exponent everyone has one stub, so one of five is left out.
        let (law, mut stream, mut hits) = (PowerLaw::new(100.0, 4), stream(3), BTreeMap::new());
        for _ in 0..20_000 {
            let mut random = RandomLinks::default();
            random.add_power_law(&law, &[0, 1, 2, 3, 4], &mut stream, &Watch::default()).unwrap();
            random.links().iter().for_each(|&link| *hits.entry(sorted(link)).or_insert(0) += 1);
        }
        assert_eq!(hits.len(), 10);
        hits.values().for_each(|&hits| assert_frequency(hits, 20_000, 0.2));
    }

    #[test]
    fn a_random_graph_is_connected_only_on_request() {
        let connected = |seed, required| {
            let graph =
                random_graph(40, 60, required, &mut stream(seed), &Watch::default()).unwrap();
            assert_eq!(graph.links().len(), 60);
            let lists = neighbour_lists(&Network::Graph(Arc::new(graph)), &[]);
            hops_from(&lists, 0).iter().all(Option::is_some)
        };
        assert!((0..20).all(|seed| connected(seed, true)));
        assert!(!(0..20).all(|seed| connected(seed, false)));
        let hopeless = random_graph(6, 4, true, &mut stream(0), &Watch::default());
        assert!(matches!(hopeless, Err(Halt::Failed(why)) if why.contains("require_connected")));
    }
}
