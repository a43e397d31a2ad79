//! North and South trade a polluting resource, and North's knowledge softens the harm.
//!
//! N. M. Alemdar and S. Özyıldırım (1998), *A genetic game of trade, growth and externalities*. The
//! whole game is solved when a run starts, and the periods then walk along the path.

mod economy;
mod encoding;
mod exact;
mod fitness;
mod outputs;
mod parameters;
mod utility;

use std::convert::Infallible;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::economy::Choice;
use self::encoding::{Encoding, PLANNER_STAGE, tabulated_genes};
use self::fitness::{Planner, Rivals};
pub use self::parameters::{Bounds, Parameters, Regime, Solver};
use crate::learning::game::{Game, Player, Population, Posting, Search};
use crate::math::larger;
use crate::random::RunKey;
use crate::run::{Halt, Model, Status, Table, Watch};

/// The search looks up from its work after breeding about this many bits.
const BITS_BETWEEN_CHECKS: u64 = 4_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trade {
    parameters: Parameters,
    exact: Vec<Choice>,
    path: Vec<Choice>,
    quality: Quality,
    at_bound: bool,
    /// The posted path's quality after some of the generations.
    trace: Vec<(u64, Quality)>,
    node: usize,
}

/// How far a path can be trusted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Quality {
    /// J_N and J_S, unless the path leaves North nothing to consume somewhere.
    objectives: Option<[f64; 2]>,
    /// The largest relative distance of K, p or R from the exact path.
    error: f64,
    /// The most that a player could gain by deviating, as a share of its objective.
    gap: Option<f64>,
}

impl Model for Trade {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        0..=parameters.periods
    }

    fn start(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let exact = solve_exactly(parameters, watch)?;
        let mut trade = Self {
            parameters: parameters.clone(),
            path: exact.clone(),
            exact,
            quality: Quality::default(),
            at_bound: false,
            trace: Vec::new(),
            node: 0,
        };
        let encoding = Encoding::new(parameters, &trade.exact);
        match (parameters.solver, parameters.regime) {
            (Solver::Exact, _) => trade.quality = trade.assess(watch)?,
            (Solver::Ga, Regime::Noncooperative) => {
                trade.search(
                    Rivals::new(parameters, encoding, &trade.exact),
                    encoding,
                    key,
                    watch,
                )?;
            }
            (Solver::Ga, Regime::Cooperative) => {
                trade.search(
                    Planner::new(parameters, encoding, &trade.exact),
                    encoding,
                    key,
                    watch,
                )?;
            }
        }
        Ok(trade)
    }

    fn step(&mut self, period: u64, _: &Watch) -> Result<Status, Halt> {
        self.node = period as usize;
        let infeasible = period == self.parameters.periods && self.quality.objectives.is_none();
        Ok(if infeasible { Status::Ended("infeasible") } else { Status::Running })
    }

    fn memory(parameters: &Parameters) -> f64 {
        let population = |shape| match parameters.regime {
            Regime::Noncooperative => Population::<1>::memory(&parameters.ga, shape),
            Regime::Cooperative => Population::<PLANNER_STAGE>::memory(&parameters.ga, shape),
        };
        let populations: f64 = Encoding::shapes(parameters).into_iter().map(population).sum();
        let search = populations + 80.0 * f64::from(tabulated_genes(&parameters.ga));
        400.0 * parameters.periods as f64
            + if parameters.solver == Solver::Ga { search } else { 0.0 }
    }
}

fn solve_exactly(parameters: &Parameters, watch: &Watch) -> Result<Vec<Choice>, Halt> {
    let Choice { knowledge, price, resource } = parameters.steady_state();
    if ![knowledge, price, resource].iter().all(|value| (1e-100..1e100).contains(value)) {
        return Err(Halt::Failed(
            "the steady state's knowledge, price or resource lies outside 1e-100 to 1e100".into(),
        ));
    }
    exact::path(parameters, watch)?.ok_or_else(|| {
        Halt::Failed(format!(
            "no path from initial_knowledge toward the steady state ({knowledge:.3e}) was found on \
             which North has something to consume. Start nearer, or use a shorter period_length"
        ))
    })
}

/// The generations that the trace records: 1, 2, 3, 5, 7, 10, 20 and so on, and the `last`.
fn milestones(last: u64) -> impl Iterator<Item = u64> {
    let round = (0..19).flat_map(|power| [1, 2, 3, 5, 7].map(|digit| digit * 10u64.pow(power)));
    round.take_while(move |&generation| generation < last).chain([last])
}

impl Trade {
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

    fn assess(&self, watch: &Watch) -> Result<Quality, Halt> {
        let distances = |(found, exact): (&Choice, &Choice)| {
            [
                found.knowledge / exact.knowledge,
                found.price / exact.price,
                found.resource / exact.resource,
            ]
        };
        let ratios = self.path.iter().zip(&self.exact).flat_map(distances);
        let objectives = self.parameters.payoffs(&self.path, &self.parameters.weights());
        let gap = match (objectives, self.parameters.regime) {
            (None, _) => None,
            (Some(objectives), Regime::Noncooperative) => {
                self.gain_from_deviating(objectives, watch)?
            }
            (Some(objectives), Regime::Cooperative) => self.shortfall(objectives),
        };
        Ok(Quality {
            objectives,
            error: ratios.map(|ratio| (ratio - 1.0).abs()).fold(0.0, larger),
            // Rounding can put a best reply a hair below the path itself.
            gap: gap.map(|gap| larger(gap, 0.0)),
        })
    }

    /// The larger of what North and South would gain by their exact best replies to the path.
    fn gain_from_deviating(
        &self,
        [north, south]: [f64; 2],
        watch: &Watch,
    ) -> Result<Option<f64>, Halt> {
        let (parameters, weights) = (&self.parameters, self.parameters.weights());
        let south_term = |(choice, weight): (&Choice, &f64)| {
            let reply = parameters.south_reply(choice.knowledge);
            weight * parameters.south_flow(&parameters.node(reply, choice.knowledge))
        };
        let south_best: f64 = self.path.iter().zip(&weights).map(south_term).sum();
        let reply = exact::north_reply(parameters, &self.exact, &self.path, watch)?;
        Ok(reply.and_then(|reply| parameters.payoffs(&reply, &weights)).map(|[north_best, _]| {
            larger((north_best - north) / north.abs(), (south_best - south) / south.abs())
        }))
    }

    /// How far the joint objective falls short of the exact plan's.
    fn shortfall(&self, objectives: [f64; 2]) -> Option<f64> {
        let weight = self.parameters.north_weight;
        let joint = |[north, south]: [f64; 2]| weight * north + (1.0 - weight) * south;
        let best = joint(self.parameters.payoffs(&self.exact, &self.parameters.weights())?);
        Some((best - joint(objectives)) / best.abs())
    }
}
