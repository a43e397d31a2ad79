//! North and South trade a polluting resource, and North's knowledge softens the harm.
//!
//! N. M. Alemdar and S. Özyıldırım (1998), *A genetic game of trade, growth and externalities*. The
//! whole game is solved when a run starts, and the periods then walk along the path.
//!
//! To read it beside the paper, start at `start` below and go on to `economy.rs`.

mod economy;
mod encoding;
mod exact;
mod fitness;
mod leader;
mod outputs;
mod parameters;
mod quality;
mod search;
mod terms;
mod utility;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::economy::Choice;
use self::encoding::{Encoding, PLANNER_STAGE, tabulated_genes};
pub use self::parameters::{Bounds, Leader, Parameters, Regime, Solver};
use self::quality::Quality;
use self::search::milestones;
use crate::learning::game::Population;
use crate::random::RunKey;
use crate::run::{Halt, Model, Status, Table, Watch};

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

impl Model for Trade {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        0..=parameters.periods
    }

    /// The game is open-loop: each region commits to its whole path before the first period.
    fn start(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let mut trade = Self::on_path(parameters, solve_exactly(parameters, watch)?);
        match (parameters.solver, parameters.regime) {
            (Solver::Exact, _) => trade.quality = trade.assess(watch)?,
            (Solver::Ga, Regime::Stackelberg) if parameters.leader == Leader::South => {
                trade.evolve_leading_prices(parameters, key, watch)?
            }
            (Solver::Ga, Regime::Noncooperative | Regime::Stackelberg) => {
                trade.evolve_best_replies(parameters, key, watch)?
            }
            (Solver::Ga, Regime::Cooperative) => trade.evolve_joint_plan(parameters, key, watch)?,
        }
        Ok(trade)
    }

    /// Nothing is left to decide: the regions keep to their paths, and [`Parameters::node`] says
    /// what they make and consume there.
    fn step(&mut self, period: u64, _: &Watch) -> Result<Status, Halt> {
        self.node = period as usize;
        let infeasible = period == self.parameters.periods && self.quality.objectives.is_none();
        Ok(if infeasible { Status::Ended("infeasible") } else { Status::Running })
    }

    fn memory(parameters: &Parameters) -> f64 {
        let population = |shape| match parameters.regime {
            Regime::Noncooperative | Regime::Stackelberg => {
                Population::<1>::memory(&parameters.ga, shape)
            }
            Regime::Cooperative => Population::<PLANNER_STAGE>::memory(&parameters.ga, shape),
        };
        let populations: f64 = Encoding::shapes(parameters).into_iter().map(population).sum();
        // What is kept of recent genes takes about a megabyte.
        let search = populations + 80.0 * f64::from(tabulated_genes(&parameters.ga)) + 1e6;
        400.0 * parameters.periods as f64
            + if parameters.solver == Solver::Ga { search } else { 0.0 }
    }
}

impl Trade {
    fn on_path(parameters: &Parameters, exact: Vec<Choice>) -> Self {
        Self {
            parameters: parameters.clone(),
            path: exact.clone(),
            exact,
            quality: Quality::default(),
            at_bound: false,
            trace: Vec::new(),
            node: 0,
        }
    }
}

fn solve_exactly(parameters: &Parameters, watch: &Watch) -> Result<Vec<Choice>, Halt> {
    let Choice { knowledge, price, resource } = parameters.steady_state();
    if ![knowledge, price, resource].iter().all(|value| (1e-100..1e100).contains(value)) {
        return Err(Halt::Failed(
            "the steady state's knowledge, price or resource lies outside 1e-100 to 1e100".into(),
        ));
    }
    let path = exact::path(parameters, watch)?.ok_or_else(|| {
        Halt::Failed(format!(
            "no path from initial_knowledge toward the steady state ({knowledge:.3e}) was found on \
             which North has something to consume. Start nearer, or use a shorter period_length"
        ))
    })?;
    if !parameters.is_led_by(Leader::South) {
        return Ok(path);
    }
    leader::south_leads(parameters, &path, watch)?.ok_or_else(|| {
        Halt::Failed(
            "no best plan for a leading South was found on the way from the Nash path. It may gain \
             by ever more extreme prices"
                .into(),
        )
    })
}
