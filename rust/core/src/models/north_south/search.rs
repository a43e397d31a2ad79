//! Section 3.1: genetic algorithms look for the path.

use std::convert::Infallible;

use super::encoding::Encoding;
use super::fitness::{Planner, Rivals};
use super::{Parameters, Trade};
use crate::learning::game::{Game, Player, Posting, Search};
use crate::random::RunKey;
use crate::run::{Halt, Watch};

/// The search looks up from its work after breeding about this many bits.
const BITS_BETWEEN_CHECKS: u64 = 4_000_000;

/// The generations that the trace records: 1, 2, 3, 5, 7, 10, 20 and so on, and the `last`.
pub fn milestones(last: u64) -> impl Iterator<Item = u64> {
    let round = (0..19).flat_map(|power| [1, 2, 3, 5, 7].map(|digit| digit * 10u64.pow(power)));
    round.take_while(move |&generation| generation < last).chain([last])
}

impl Trade {
    /// Section 3.1.1: North breeds paths of knowledge and South paths of prices, each against the
    /// best that the other has posted.
    #[inline(always)]
    pub(super) fn evolve_best_replies(
        &mut self,
        parameters: &Parameters,
        key: RunKey,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let encoding = Encoding::new(parameters, &self.exact);
        self.search(Rivals::new(parameters, encoding, &self.exact), encoding, key, watch)
    }

    /// Section 3.1.2: one population breeds paths of knowledge, prices and the resource.
    #[inline(always)]
    pub(super) fn evolve_joint_plan(
        &mut self,
        parameters: &Parameters,
        key: RunKey,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let encoding = Encoding::new(parameters, &self.exact);
        self.search(Planner::new(parameters, encoding, &self.exact), encoding, key, watch)
    }

    /// Runs the coupled GAs. Their posts after the last generation are the answer.
    fn search<const STAGE: usize>(
        &mut self,
        mut game: impl Game<STAGE, Error = Infallible>,
        encoding: Encoding,
        key: RunKey,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let (settings, shapes) = (self.parameters.ga, Encoding::shapes(&self.parameters));
        let genes: usize = shapes.iter().map(|shape| shape.genes).sum();
        let work =
            settings.population * (genes * settings.bits as usize + settings.tournament_size);
        let stretch = (BITS_BETWEEN_CHECKS / work as u64).max(1);
        let mut search = Search::new(settings, &shapes, Posting::Together, key);
        for milestone in milestones(settings.generations) {
            while search.generation() < milestone {
                watch.check()?;
                let Ok(()) =
                    search.advance(&mut game, milestone.min(search.generation() + stretch));
                watch.report(search.generation() as f64 / settings.generations as f64);
            }
            let posts: Vec<&[u32]> = search.players().iter().map(Player::post).collect();
            self.path = encoding.path(&self.parameters, &posts);
            self.at_bound = encoding.touches_bound(&posts);
            self.quality = self.assess(watch)?;
            self.trace.push((milestone, self.quality));
        }
        Ok(())
    }
}
