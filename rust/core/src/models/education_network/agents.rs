//! The people on their sites.
//!
//! A newborn takes the site of the senior who dies, so each site belongs for good to one of two
//! cohorts: 0 has its births in even periods, and 1 in odd ones.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::votes::{Sites, Votes};
use super::{Influence, Parameters, Workers};
use crate::graph::{Network, NodeSet, RandomLinks};
use crate::random::{RunKey, Stream};
use crate::run::{Halt, Watch};
use crate::vector::{self, ones};

/// The bytes that a random link takes while it is drawn, and in a graph afterwards.
pub const LINK_BYTES: f64 = 24.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Agents {
    sites: Sites,
    cohorts: [Cohort; 2],
    /// The cohort born in this period.
    juniors: usize,
    /// Where the domains are counted.
    lattice: Network,
    votes: Votes,
    shortcut_stream: Stream,
    #[serde(skip)]
    shortcuts: RandomLinks,
    /// Counted when first asked for, and kept until a site changes type.
    #[serde(skip)]
    partitions: OnceLock<usize>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Cohort {
    size: usize,
    skilled: usize,
    /// How many of its votes have changed a site's type.
    revision: u64,
    /// The weight at its last vote, if that vote and all since have changed nothing.
    settled_at: Option<f64>,
}

impl Agents {
    /// Period 0: exact numbers of each age and type, placed by one shuffle. In an odd population
    /// the juniors are one more.
    pub fn new(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let population = parameters.population;
        let cohorts = [population.div_ceil(2), population / 2].map(|size| {
            let unskilled = (parameters.initial_unskilled_share * size as f64).round() as usize;
            Cohort { size, skilled: size - unskilled, revision: 0, settled_at: None }
        });
        let mut people = Vec::with_capacity(population);
        for (odd, cohort) in [false, true].into_iter().zip(&cohorts) {
            people.resize(people.len() + cohort.skilled, (odd, true));
            people.resize(people.len() + cohort.size - cohort.skilled, (odd, false));
        }
        key.stream("placement", 0).shuffle(&mut people);
        let sites = Sites {
            cohorts: [false, true].map(|odd| NodeSet::of(&people, |person| person.0 == odd)),
            skilled: NodeSet::of(&people, |person| person.1),
        };

        let lattice = parameters.lattice(parameters.degree);
        let influence = match parameters.influence_network {
            Influence::Lattice => lattice.clone(),
            Influence::RandomGraph => parameters.random_graph(parameters.degree, key, watch)?,
        };
        Ok(Self {
            votes: Votes::new(influence, &sites, watch)?,
            sites,
            cohorts,
            juniors: 0,
            lattice,
            shortcut_stream: key.stream("influence shortcuts", 0),
            shortcuts: RandomLinks::default(),
            partitions: OnceLock::new(),
        })
    }

    pub fn memory(parameters: &Parameters) -> f64 {
        let graph = parameters.network.is_some() as usize
            + (parameters.influence_network == Influence::RandomGraph) as usize;
        let links = graph * parameters.links(parameters.degree)
            + parameters.shortcuts(parameters.influence_shortcut_probability);
        (20 + 8 * graph) as f64 * parameters.population as f64 + LINK_BYTES * links as f64
    }

    /// Everyone ages, and all newborns decide at once.
    #[inline(always)]
    pub fn turn_over(
        &mut self,
        weight: f64,
        parameters: &Parameters,
        watch: &Watch,
    ) -> Result<Workers, Halt> {
        self.juniors ^= 1;
        // The same voters with much the same weight decide the same, and most runs soon come to that.
        let settled_at = self.cohorts[self.juniors].settled_at;
        if !settled_at.is_some_and(|before| self.votes.would_agree(before, weight)) {
            self.vote(weight, parameters, watch)?;
        }
        let unskilled: usize = self.cohorts.iter().map(|cohort| cohort.size - cohort.skilled).sum();
        let skilled = self.cohorts[self.seniors()].skilled;
        Ok(Workers { skilled: f64::from(skilled as u32), unskilled: f64::from(unskilled as u32) })
    }

    #[inline(never)]
    fn vote(&mut self, weight: f64, parameters: &Parameters, watch: &Watch) -> Result<(), Halt> {
        let count = parameters.shortcuts(parameters.influence_shortcut_probability);
        let stream = &mut self.shortcut_stream;
        self.shortcuts.clear();
        self.shortcuts.add_shortcuts(count, self.votes.network(), None, stream, watch)?;

        let (sites, shortcuts, rule) =
            (&mut self.sites, self.shortcuts.links(), parameters.no_senior_rule);
        let (gained, lost) = vector::dispatch(
            #[inline(always)]
            || self.votes.decide(sites, self.juniors, weight, shortcuts, rule, watch),
        )?;

        let cohort = &mut self.cohorts[self.juniors];
        if gained + lost > 0 {
            cohort.skilled = cohort.skilled + gained - lost;
            cohort.revision += 1;
            self.partitions.take();
            self.unsettle();
        } else if count == 0 {
            cohort.settled_at = Some(weight);
        }
        Ok(())
    }

    /// Makes both cohorts vote again.
    pub fn unsettle(&mut self) {
        self.cohorts.iter_mut().for_each(|cohort| cohort.settled_at = None);
    }

    /// The cohort born in the last period.
    #[inline(always)]
    pub fn seniors(&self) -> usize {
        self.juniors ^ 1
    }

    /// While this stays the same, so do the skilled sites of the seniors' cohort.
    #[inline(always)]
    pub fn senior_revision(&self) -> u64 {
        self.cohorts[self.seniors()].revision
    }

    pub fn list_skilled_seniors(&self, list: &mut Vec<u32>) {
        list.resize(self.cohorts[self.seniors()].skilled, 0);
        let mut places = list.iter_mut();
        let words =
            self.sites.skilled.words().iter().zip(self.sites.cohorts[self.seniors()].words());
        for (index, (skilled, senior)) in words.enumerate() {
            for (bit, place) in ones(skilled & senior).zip(&mut places) {
                *place = (64 * index + bit) as u32;
            }
        }
    }

    pub fn is_senior(&self, site: usize) -> bool {
        self.sites.cohorts[self.seniors()].contains(site)
    }

    pub fn is_skilled(&self, site: usize) -> bool {
        self.sites.skilled.contains(site)
    }

    /// The connected groups of one type, whatever their age.
    #[inline(always)]
    pub fn partitions(&self) -> usize {
        *self.partitions.get_or_init(|| self.lattice.domains(&self.sites.skilled))
    }
}
