//! A Nelson-Winter industry whose firms learn their R&D share.
//!
//! M. Yildizoglu (2001), *Modeling Adaptive Learning: R&D Strategies in the Model of Nelson &
//! Winter (1982)*. Firms sell one good and split their profit between R&D and capital.
//!
//! To read it beside the paper, start at `run_period` below and go on to `equations.rs`.

mod custom_firms;
mod equations;
mod firms;
mod ga_firms;
mod kernels;
mod learner;
mod ledger;
mod outputs;
mod parameters;
mod routine;
mod strategies;
#[cfg(test)]
mod tests;
mod xcs_firms;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub use self::custom_firms::CustomFirms;
use self::firms::Block;
use self::learner::{Learner, Queue};
use self::ledger::Ledger;
pub use self::parameters::{GaParameters, GaSelection, Parameters, Strategy};
use self::strategies::Strategies;
use crate::random::{RunKey, Stream};
use crate::run::{Halt, Model, Status, Stretches, Table, Watch};
use crate::vector::{LANES, Simd};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Industry {
    parameters: Parameters,
    blocks: Vec<Block>,
    strategies: Strategies,
    research: Vec<ResearchStreams>,
    /// a_n: the chance to innovate for each unit spent on R&D.
    innovation_yield: f64,
    market: Market,
    first_price: f64,
    last_supply: f64,
    /// The active firms of each strategy.
    active: [u32; Strategy::NAMES.len()],
    /// All of them.
    active_firms: f64,
    /// The periods since any firm's productivity changed: 0 if it differs from last period's.
    quiet_periods: u64,
    /// Whether any firm's productivity changes after this period.
    discovered: bool,
    /// The firms that leave after this period, in rising order.
    leaving: Vec<usize>,
    #[serde(skip)]
    ledger: Ledger,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Market {
    /// Q.
    supply: f64,
    /// p.
    price: f64,
    /// A*, before anyone innovates.
    best_productivity: f64,
}

/// A firm's own streams. With two, its nth innovation has the same size in every scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct ResearchStreams {
    success: Stream,
    size: Stream,
}

impl Industry {
    #[inline(always)]
    fn run_period(
        &mut self,
        period: u64,
        firms: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<Status, Halt> {
        self.clear_market(firms, simd)?;
        self.earn_profit(firms, simd);
        self.choose_rd_shares(period, firms, simd, watch)?;
        let status = self.invest_or_exit(firms, simd);
        self.innovate_and_imitate(firms);
        Ok(status)
    }
}

impl Model for Industry {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        1..=parameters.periods
    }

    fn start(parameters: &Parameters, key: RunKey, _: &Watch) -> Result<Self, Halt> {
        let mut strategies = Strategies::new(parameters, key);
        let (productivity, capital) = (parameters.initial_productivity, parameters.initial_capital);
        let mut blocks = firms::found(&strategies.of_firm, productivity, capital);
        strategies.adopt(parameters, &mut blocks);
        let mut active = [0; Strategy::NAMES.len()];
        for &strategy in &strategies.of_firm {
            active[strategy as usize] += 1;
        }
        let streams = |firm| ResearchStreams {
            success: key.stream("research", firm),
            size: key.stream("innovation", firm),
        };
        let supply = firms::supply(&blocks);
        let first_price = equations::price(parameters, supply);
        let profit_rate = equations::profit_rate(first_price, productivity, parameters.unit_cost);
        let first_profit = equations::profit(profit_rate, capital);
        Ok(Self {
            parameters: parameters.clone(),
            research: (0..strategies.of_firm.len() as u64).map(streams).collect(),
            blocks,
            strategies,
            innovation_yield: equations::innovation_yield(parameters, first_profit),
            market: Market { supply, ..Market::default() },
            first_price,
            last_supply: supply,
            active,
            active_firms: parameters.firm_count() as f64,
            quiet_periods: 0,
            discovered: true,
            leaving: Vec::new(),
            ledger: Ledger::default(),
        })
    }

    fn step(&mut self, period: u64, watch: &Watch) -> Result<Status, Halt> {
        self.advance(&mut { period }, period, watch)
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.strategies.adopt(parameters, &mut self.blocks);
        self.parameters = parameters.clone();
        self.limit_price();
        Ok(())
    }

    fn memory(parameters: &Parameters) -> f64 {
        let learner = |strategy| match strategy {
            Strategy::Ga => 8.0 * parameters.ga.population as f64,
            Strategy::XcsProfit | Strategy::XcsProductivity => {
                Learner::memory(&parameters.xcs, parameters.periods)
            }
            _ => 0.0,
        };
        // With any GA firm, every firm has a place in the tables of trials.
        let any_ga = parameters.firms.iter().any(|&(strategy, _)| strategy == Strategy::Ga);
        let each = 400.0 + if any_ga { 16.0 * parameters.ga.population as f64 } else { 0.0 };
        let firms = parameters.firms.iter();
        let firms = firms.map(|&(strategy, count)| count as f64 * (each + learner(strategy)));
        let any_xcs = parameters.firms.iter().any(|&(strategy, _)| strategy.is_xcs());
        let queue = Queue::memory(parameters.firm_count().div_ceil(LANES), parameters.periods);
        firms.sum::<f64>() + Ledger::memory(parameters) + if any_xcs { queue } else { 0.0 }
    }

    #[inline(always)]
    fn stretches(&mut self) -> Option<&mut dyn Stretches> {
        Some(self)
    }
}
