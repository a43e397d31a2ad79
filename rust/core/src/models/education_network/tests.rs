//! The tuned model against a reference implementation that follows the paper line by line.

use proptest::prelude::*;

use super::*;
use crate::graph::testing::{any_network, neighbour_lists, plain_domains, plain_pairs};
use crate::graph::{Lattice, Network, PowerLaw, RandomLinks};
use crate::random::Stream;
use crate::testing::seeded;

/// Recounts everything in every period. It shares only the random draws with the model.
struct Reference {
    key: RunKey,
    senior: Vec<bool>,
    skilled: Vec<bool>,
    wage: f64,
    influence_stream: Stream,
    team_stream: Stream,
}

impl Reference {
    fn of(society: &Society, key: RunKey) -> Self {
        let (senior, skilled) = types(society);
        Self {
            key,
            senior,
            skilled,
            wage: society.relative_wage,
            influence_stream: key.stream("influence shortcuts", 0),
            team_stream: key.stream("collaboration links", 0),
        }
    }

    fn network(&self, p: &Parameters, degree: usize, random: bool) -> Network {
        if random {
            p.random_graph(degree, self.key, &Watch::default()).unwrap()
        } else {
            p.lattice(degree)
        }
    }

    fn decide(&mut self, p: &Parameters) {
        self.senior.iter_mut().for_each(|senior| *senior = !*senior);
        let network = self.network(p, p.degree, p.influence_network == Influence::RandomGraph);
        let (mut extra, count) =
            (RandomLinks::default(), p.shortcuts(p.influence_shortcut_probability));
        extra
            .add_shortcuts(count, &network, None, &mut self.influence_stream, &Watch::default())
            .unwrap();
        let (lists, before) = (neighbour_lists(&network, extra.links()), self.skilled.clone());
        for site in (0..p.population).filter(|&site| !self.senior[site]) {
            let mut voters: Vec<usize> =
                lists[site].iter().copied().filter(|&n| self.senior[n]).collect();
            if voters.is_empty() && p.no_senior_rule == NoSeniorRule::PreviousGeneration {
                voters = lists[site].iter().copied().chain([site]).collect();
            }
            let skilled = voters.iter().filter(|&&voter| before[voter]).count();
            self.skilled[site] =
                p.education_bias * self.wage * skilled as f64 > (voters.len() - skilled) as f64;
        }
    }

    fn closeness(&mut self, p: &Parameters, members: &[u32]) -> f64 {
        let random = p.collaboration_network == Collaboration::RandomGraph;
        let network = self.network(p, p.team_degree(), random);
        let (mut extra, stream, watch) =
            (RandomLinks::default(), &mut self.team_stream, Watch::default());
        if p.collaboration_network == Collaboration::PowerLaw {
            let law = PowerLaw::new(p.power_law_exponent, p.population);
            extra.add_power_law(&law, members, stream, &watch).unwrap();
        }
        let ends =
            (p.collaboration_shortcut_ends == ShortcutEnds::SkilledSeniors).then_some(members);
        let count = p.shortcuts(p.collaboration_shortcut_probability);
        extra.add_shortcuts(count, &network, ends, stream, &watch).unwrap();
        let pairs = plain_pairs(&network, extra.links(), members);
        let total: f64 = pairs.iter().enumerate().map(|(d, &n)| n as f64 / (d + 1) as f64).sum();
        if members.is_empty() { 0.0 } else { total / members.len() as f64 }
    }

    /// g, S and U.
    fn step(&mut self, p: &Parameters) -> [f64; 3] {
        self.decide(p);
        let sites = 0..p.population;
        let members: Vec<u32> =
            sites.filter(|&i| self.senior[i] && self.skilled[i]).map(|i| i as u32).collect();
        let team =
            if p.team_effect > 0.0 { p.team_effect * self.closeness(p, &members) } else { 0.0 };
        let unskilled = self.skilled.iter().filter(|&&skilled| !skilled).count() as f64;
        let growth = p.skilled_productivity * members.len() as f64 + team;
        self.wage = growth * unskilled / members.len() as f64;
        [growth, members.len() as f64, unskilled]
    }
}

fn agents(society: &Society) -> &Agents {
    let People::Agents(agents) = &society.people else { panic!("the mean field has no agents") };
    agents
}

/// Who is a senior, and who is skilled.
fn types(society: &Society) -> (Vec<bool>, Vec<bool>) {
    let (agents, sites) = (agents(society), 0..society.parameters.population);
    sites.map(|site| (agents.is_senior(site), agents.is_skilled(site))).unzip()
}

/// Parameters on `network`. Those that a shock may change come from `dice`, the rest from `fixed`.
fn parameters_on(network: &Network, fixed: u64, dice: &mut Stream) -> Parameters {
    let (topology, degree, graph) = match network {
        Network::Lattice(lattice @ Lattice::Ring { .. }) => {
            (Topology::Ring, lattice.degree(), None)
        }
        Network::Lattice(lattice) => (Topology::Square, lattice.degree(), None),
        Network::Graph(graph) => (Topology::Network, 6, Some(graph.clone())),
    };
    let mut sometimes = |most: f64| if dice.chance(0.5) { most * dice.uniform() } else { 0.0 };
    let (fixed, kinds) = (
        fixed as usize,
        [Collaboration::Lattice, Collaboration::RandomGraph, Collaboration::PowerLaw],
    );
    Parameters {
        population: network.nodes(),
        topology,
        degree,
        network: graph,
        skilled_productivity: 4.4 / network.nodes() as f64,
        education_bias: 0.4 + sometimes(0.3),
        team_effect: sometimes(0.05),
        influence_shortcut_probability: sometimes(0.4),
        collaboration_shortcut_probability: sometimes(0.2),
        power_law_exponent: 2.0 - sometimes(1.5),
        no_senior_rule: [NoSeniorRule::PreviousGeneration, NoSeniorRule::Unskilled]
            [dice.below(4) / 3],
        collaboration_shortcut_ends: [ShortcutEnds::All, ShortcutEnds::SkilledSeniors]
            [dice.below(2)],
        influence_network: [Influence::Lattice, Influence::RandomGraph][fixed % 4 / 3],
        collaboration_network: kinds[fixed / 4 % 4 % 3],
        require_connected: false,
        ..Parameters::default()
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn a_run_equals_the_reference_through_a_shock_and_a_restore(network in any_network(), seed: u64) {
        let (key, watch) = (RunKey { seed, replicate: 0 }, Watch::default());
        let mut dice = key.stream("test", 0);
        let mut parameters = parameters_on(&network, seed, &mut dice);
        let mut society = Society::start(&parameters, key, &watch).unwrap();
        let mut plain = Reference::of(&society, key);
        for period in 1..=30 {
            if period == 20 {
                parameters = parameters_on(&network, seed, &mut dice);
                society.change(&parameters).unwrap();
            }
            if period % 13 == 0 {
                society = postcard::from_bytes(&postcard::to_stdvec(&society).unwrap()).unwrap();
            }
            let status = society.step(period, &watch).unwrap();
            let (due, Workers { skilled, unskilled }) = (plain.step(&parameters), society.workers);
            prop_assert_eq!([society.growth_rate, skilled, unskilled], due);
            prop_assert_eq!(types(&society), (plain.senior.clone(), plain.skilled.clone()));
            prop_assert_eq!(agents(&society).partitions(), plain_domains(&network, &plain.skilled));
            prop_assert_eq!(status != Status::Running, due[1] == 0.0 || due[2] == 0.0);
            if status != Status::Running {
                break;
            }
        }
    }
}

#[test]
fn the_start_has_exact_numbers_of_each_age_and_type() {
    let parameters = Parameters { initial_unskilled_share: 0.3, ..Parameters::default() };
    let start = Society::start(&parameters, RunKey { seed: 1, replicate: 0 }, &Watch::default());
    let (senior, skilled) = types(&start.unwrap());
    let count = |kind| senior.iter().zip(&skilled).filter(|&(&a, &b)| (a, b) == kind).count();
    let kinds = [(false, false), (false, true), (true, false), (true, true)];
    assert_eq!(kinds.map(count), [60, 140, 60, 140]);
}
