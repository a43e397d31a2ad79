//! Section 3.1: genetic algorithms look for the path.

use std::collections::HashMap;

use super::economy::Choice;
use super::encoding::Encoding;
use super::fitness::{Planner, Rivals};
use super::{Leader, Parameters, Trade, exact};
use crate::learning::game::{Game, Player, Posting, Search};
use crate::random::RunKey;
use crate::run::{Halt, Watch};

/// The search looks up from its work after breeding about this many bits.
const BITS_BETWEEN_CHECKS: u64 = 4_000_000;
/// A leading South's search ends once it has found nothing better in this many generations, or in
/// this part of all its generations if that is more.
const PATIENCE: (u64, u64) = (500, 200);
/// The most genes of the members whose payoffs are remembered.
const REMEMBERED_GENES: usize = 1_000_000;

/// The generations that the trace records: 1, 2, 3, 5, 7, 10, 20 and so on, and the `last`.
pub fn milestones(last: u64) -> impl Iterator<Item = u64> {
    let round = (0..19).flat_map(|power| [1, 2, 3, 5, 7].map(|digit| digit * 10u64.pow(power)));
    round.take_while(move |&generation| generation < last).chain([last])
}

/// South's prices, each path of them scored at North's exact reply to it.
struct LeadingPrices<'a> {
    parameters: &'a Parameters,
    encoding: Encoding,
    exact: Vec<Choice>,
    watch: &'a Watch,
    known: HashMap<Vec<u32>, f64>,
}

impl Game for LeadingPrices<'_> {
    type Error = Halt;

    fn score(&mut self, players: &mut [Player]) -> Result<(), Halt> {
        let (parameters, population) = (self.parameters, &mut players[0].population);
        if self.known.len() * self.exact.len() > REMEMBERED_GENES {
            self.known.clear();
        }
        let weights = parameters.weights();
        let payoff = |member| {
            let genes = population.genes(member);
            if let Some(&payoff) = self.known.get(genes) {
                return Ok(payoff);
            }
            let offer = self.encoding.path(parameters, &[genes]);
            let reply = exact::north_reply(parameters, &self.exact, &offer, self.watch)?;
            let payoffs = reply.and_then(|path| parameters.payoffs(&path, &weights));
            let payoff = payoffs.map_or(f64::NAN, |[_, south]| south);
            self.known.insert(genes.to_vec(), payoff);
            Ok(payoff)
        };
        let payoffs: Result<Vec<f64>, Halt> = (0..population.count()).map(payoff).collect();
        population.set_fitness(&payoffs?);
        Ok(())
    }
}

impl Trade {
    /// Section 3.1.1: North breeds paths of knowledge and South paths of prices, each against the
    /// best that the other has posted. A leading North breeds against South's exact reply.
    #[inline(always)]
    pub(super) fn evolve_best_replies(
        &mut self,
        parameters: &Parameters,
        key: RunKey,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let encoding = Encoding::new(parameters, &self.exact);
        let game = Rivals::new(parameters, encoding, &self.exact);
        self.search(game, |never| match never {}, encoding, key, watch)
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
        let game = Planner::new(parameters, encoding, &self.exact);
        self.search(game, |never| match never {}, encoding, key, watch)
    }

    /// Beyond the paper: South breeds paths of prices, and North replies to each.
    pub(super) fn evolve_leading_prices(
        &mut self,
        parameters: &Parameters,
        key: RunKey,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let (encoding, exact) = (Encoding::new(parameters, &self.exact), self.exact.clone());
        let game = LeadingPrices { parameters, encoding, exact, watch, known: HashMap::new() };
        self.search(game, |halt| halt, encoding, key, watch)
    }

    /// Runs the coupled GAs. Their posts after the last generation are the answer.
    fn search<const STAGE: usize, E>(
        &mut self,
        mut game: impl Game<STAGE, Error = E>,
        halt: fn(E) -> Halt,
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
        let south_leads = self.parameters.is_led_by(Leader::South);
        let patience = PATIENCE.0.max(settings.generations / PATIENCE.1);
        let (mut best, mut found_in) = (Vec::new(), 0);
        for milestone in milestones(settings.generations) {
            while search.generation() < milestone {
                if south_leads && search.players()[0].post() != best {
                    (best, found_in) = (search.players()[0].post().to_vec(), search.generation());
                } else if south_leads && search.generation() - found_in >= patience {
                    break;
                }
                watch.check()?;
                let until = milestone.min(search.generation() + stretch);
                search.advance(&mut game, until).map_err(halt)?;
                watch.report(search.generation() as f64 / settings.generations as f64);
            }
            let posts: Vec<&[u32]> = search.players().iter().map(Player::post).collect();
            self.path = encoding.path(&self.parameters, &posts);
            if south_leads {
                let reply = exact::north_reply(&self.parameters, &self.exact, &self.path, watch)?;
                self.path = reply.ok_or_else(|| {
                    Halt::Failed("North has no feasible reply to the prices in bounds.price".into())
                })?;
            }
            self.at_bound = encoding.touches_bound(&posts);
            self.quality = self.assess(watch)?;
            self.trace.push((milestone, self.quality));
        }
        Ok(())
    }
}
