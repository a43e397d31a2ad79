//! The newborns' decision to study.
//!
//! A site's senior neighbours are those of the other cohort, at every birth. So each site keeps a
//! running tally of them, which is touched only when one changes type.

use serde::{Deserialize, Serialize};

use super::{NoSeniorRule, equations};
use crate::graph::{Link, Network, NodeSet};
use crate::run::{Halt, Watch};
use crate::vector::ones;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sites {
    pub cohorts: [NodeSet; 2],
    pub skilled: NodeSet,
}

impl Sites {
    /// 1 if the two sites are of different cohorts, and 0 if not.
    #[inline(always)]
    fn differ_in_age(&self, a: usize, b: usize) -> i32 {
        i32::from(self.cohorts[0].contains(a) != self.cohorts[0].contains(b))
    }

    /// The tally of this one site.
    #[inline(always)]
    fn ballot(&self, site: usize) -> Tally {
        Tally { voters: 1, skilled: i32::from(self.skilled.contains(site)) }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Tally {
    voters: i32,
    skilled: i32,
}

impl Tally {
    #[inline(always)]
    fn favours_study(self, weight: f64) -> bool {
        equations::studies(weight, self.skilled.into(), (self.voters - self.skilled).into())
    }

    #[inline(always)]
    fn add(&mut self, other: Self, times: i32) {
        self.voters += other.voters * times;
        self.skilled += other.skilled * times;
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Votes {
    /// The influence network, without its shortcuts.
    network: Network,
    /// Each site's neighbours of the other cohort, padded to whole words of 64 sites.
    tallies: Vec<Tally>,
    /// Each cohort's sites that have no such neighbour, in rising order.
    lonely: [Vec<u32>; 2],
    /// No vote without shortcuts has more voters.
    most_voters: u32,
    /// What each site's newborn would decide.
    studies: NodeSet,
    #[serde(skip)]
    recounts: Vec<Tally>,
}

impl Votes {
    pub fn new(network: Network, sites: &Sites, watch: &Watch) -> Result<Self, Halt> {
        let mut tallies = vec![Tally::default(); network.nodes().next_multiple_of(64)];
        let mut lonely = [Vec::new(), Vec::new()];
        let mut most_voters = 0;
        for (site, tally) in tallies[..network.nodes()].iter_mut().enumerate() {
            watch.check()?;
            let mut with_itself = 1;
            network.each_neighbour(site, |other| {
                with_itself += 1;
                tally.add(sites.ballot(other), sites.differ_in_age(site, other));
            });
            most_voters = most_voters.max(with_itself);
            if tally.voters == 0 {
                lonely[usize::from(sites.cohorts[1].contains(site))].push(site as u32);
            }
        }
        let studies = sites.skilled.clone();
        Ok(Self { network, tallies, lonely, most_voters, studies, recounts: Vec::new() })
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Whether every possible vote without shortcuts ends the same way under both weights.
    #[inline(always)]
    pub fn would_agree(&self, weight: f64, other: f64) -> bool {
        let (low, high) = if weight < other { (weight, other) } else { (other, weight) };
        // They differ if some number of unskilled voters loses to the high weight alone.
        let splits = |skilled: u32| {
            let (low, high) = (low * f64::from(skilled), high * f64::from(skilled));
            let whole = f64::from(low as u32);
            let fewest_to_win = if whole < low { whole + 1.0 } else { whole };
            fewest_to_win < high && fewest_to_win <= f64::from(self.most_voters - skilled)
        };
        low == high || !(1..=self.most_voters).any(splits)
    }

    /// Gives the sites of the cohort `newborn` their new types. Returns how many turned skilled,
    /// and how many unskilled.
    #[inline(always)]
    pub fn decide(
        &mut self,
        sites: &mut Sites,
        newborn: usize,
        weight: f64,
        shortcuts: &[Link],
        rule: NoSeniorRule,
        watch: &Watch,
    ) -> Result<(usize, usize), Halt> {
        self.count_shortcuts(sites, shortcuts, 1, watch)?;
        for (word, tallies) in
            self.studies.words_mut().iter_mut().zip(self.tallies.chunks_exact(64))
        {
            *word = 0;
            for (bit, tally) in tallies.iter().enumerate() {
                *word |= u64::from(tally.favours_study(weight)) << bit;
            }
        }
        if rule == NoSeniorRule::PreviousGeneration {
            self.recount(sites, newborn, weight, shortcuts, watch)?;
        }
        self.count_shortcuts(sites, shortcuts, -1, watch)?;
        self.settle_in(sites, newborn, watch)
    }

    /// Adds the votes that come through shortcuts, or with a `sign` of -1 takes them off again.
    #[inline(always)]
    fn count_shortcuts(
        &mut self,
        sites: &Sites,
        shortcuts: &[Link],
        sign: i32,
        watch: &Watch,
    ) -> Result<(), Halt> {
        for &[a, b] in shortcuts {
            watch.check()?;
            let (a, b) = (a as usize, b as usize);
            let times = sign * sites.differ_in_age(a, b);
            self.tallies[a].add(sites.ballot(b), times);
            self.tallies[b].add(sites.ballot(a), times);
        }
        Ok(())
    }

    /// A newborn with no senior neighbour asks last period's occupants of its own site and of all
    /// neighbouring ones.
    #[inline(always)]
    fn recount(
        &mut self,
        sites: &Sites,
        newborn: usize,
        weight: f64,
        shortcuts: &[Link],
        watch: &Watch,
    ) -> Result<(), Halt> {
        let lonely = &self.lonely[newborn];
        self.recounts.clear();
        for &site in lonely {
            watch.check()?;
            let mut tally = sites.ballot(site as usize);
            self.network.each_neighbour(site as usize, |other| tally.add(sites.ballot(other), 1));
            self.recounts.push(tally);
        }
        for &[a, b] in shortcuts {
            watch.check()?;
            for (site, other) in [(a, b), (b, a)] {
                if self.tallies[site as usize].voters == 0
                    && let Ok(place) = lonely.binary_search(&site)
                {
                    self.recounts[place].add(sites.ballot(other as usize), 1);
                }
            }
        }
        for (&site, tally) in lonely.iter().zip(&self.recounts) {
            if self.tallies[site as usize].voters == 0 {
                self.studies.set(site as usize, tally.favours_study(weight));
            }
        }
        Ok(())
    }

    /// The newborns take their sites, and each that differs from the senior before it tells its
    /// neighbours.
    #[inline(always)]
    fn settle_in(
        &mut self,
        sites: &mut Sites,
        newborn: usize,
        watch: &Watch,
    ) -> Result<(usize, usize), Halt> {
        let (mut gained, mut lost) = (0, 0);
        let (newborns, seniors) = (sites.cohorts[newborn].words(), &sites.cohorts[newborn ^ 1]);
        let words = sites.skilled.words_mut().iter_mut().zip(self.studies.words()).zip(newborns);
        for (index, ((skilled, &studies), &newborns)) in words.enumerate() {
            watch.check()?;
            let changed = (*skilled ^ studies) & newborns;
            *skilled ^= changed;
            gained += (changed & studies).count_ones() as usize;
            lost += (changed & !studies).count_ones() as usize;
            for bit in ones(changed) {
                let change = if studies >> bit & 1 == 1 { 1 } else { -1 };
                self.network.each_neighbour(64 * index + bit, |other| {
                    self.tallies[other].skilled += change * i32::from(seniors.contains(other));
                });
            }
        }
        Ok((gained, lost))
    }
}
