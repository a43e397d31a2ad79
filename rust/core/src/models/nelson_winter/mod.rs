//! A Nelson-Winter industry whose firms learn their R&D share.
//!
//! M. Yildizoglu (2001), *Modeling Adaptive Learning: R&D Strategies in the Model of Nelson &
//! Winter (1982)*. Firms sell one good and split their profit between R&D and capital.

mod custom_firms;
mod firms;
mod ga_firms;
mod outputs;
mod parameters;
mod strategies;
mod xcs_firms;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::firms::{Block, place, total};
pub use self::parameters::{GaParameters, GaSelection, Parameters, Strategy};
use self::strategies::Strategies;
use crate::math::{larger, pow};
use crate::random::{RunKey, Stream};
use crate::run::{Halt, Model, RuleShape, Status, Table, Watch};
use crate::vector::{LANES, Simd, ones, with_simd};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Industry {
    parameters: Parameters,
    blocks: Vec<Block>,
    strategies: Strategies,
    luck: Vec<Luck>,
    /// a_n: the chance to innovate for each unit spent on R&D.
    innovation_yield: f64,
    market: Market,
    first_price: f64,
    last_supply: f64,
    /// The active firms of each strategy.
    active: [u32; Strategy::NAMES.len()],
    /// The firms that leave after this period, in rising order.
    leaving: Vec<usize>,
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
struct Luck {
    success: Stream,
    size: Stream,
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
        let luck = |firm| Luck {
            success: key.stream("research", firm),
            size: key.stream("innovation", firm),
        };
        let supply = total(&blocks, |firms| firms.productivity * firms.capital);
        let first_price = price(parameters, supply);
        let first_profit = (first_price * productivity - parameters.unit_cost) * capital;
        Ok(Self {
            parameters: parameters.clone(),
            luck: (0..strategies.of_firm.len() as u64).map(luck).collect(),
            blocks,
            strategies,
            innovation_yield: innovation_yield(parameters, first_profit),
            market: Market { supply, ..Market::default() },
            first_price,
            last_supply: supply,
            active,
            leaving: Vec::new(),
        })
    }

    #[inline(always)]
    fn step(&mut self, period: u64, watch: &Watch) -> Result<Status, Halt> {
        with_simd!(|simd| {
            self.clear_market(simd)?;
            self.earn_profit(simd);
            self.strategies.propose(period, &self.market, &mut self.blocks, simd, watch)?;
            let status = self.invest_or_exit(simd);
            self.innovate_and_imitate(simd);
            Ok(status)
        })
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.strategies.adopt(parameters, &mut self.blocks);
        self.parameters = parameters.clone();
        Ok(())
    }

    fn rule_shape(parameters: &Parameters) -> Option<RuleShape> {
        custom_firms::shape(parameters)
    }

    fn observe(&self, observed: &mut [f64]) -> Result<(), Halt> {
        custom_firms::observe(self, observed)
    }

    fn decide(&mut self, shares: &[f64]) -> Result<(), String> {
        custom_firms::decide(self, shares)
    }

    fn memory(parameters: &Parameters) -> f64 {
        let learner = |strategy| match strategy {
            Strategy::Ga => 8.0 * parameters.ga.population as f64,
            Strategy::XcsProfit | Strategy::XcsProductivity => {
                xcs_firms::Learner::memory(&parameters.xcs)
            }
            _ => 0.0,
        };
        // With any GA firm, every firm has a place in the tables of trials.
        let any_ga = parameters.firms.iter().any(|&(strategy, _)| strategy == Strategy::Ga);
        let each = 400.0 + if any_ga { 16.0 * parameters.ga.population as f64 } else { 0.0 };
        let firms = parameters.firms.iter();
        firms.map(|&(strategy, count)| count as f64 * (each + learner(strategy))).sum()
    }
}

/// Equation 3: constant-elasticity inverse demand, p = D / Q^(1/η).
#[inline(always)]
fn price(parameters: &Parameters, supply: f64) -> f64 {
    if parameters.demand_elasticity == 1.0 {
        parameters.demand / supply
    } else {
        parameters.demand / pow(supply, 1.0 / parameters.demand_elasticity)
    }
}

/// a_n gives the initial chance to innovate to a firm that spends `calibration_rd` of its first
/// profit. Without a first profit there is nothing to calibrate on, and R&D never succeeds.
fn innovation_yield(parameters: &Parameters, first_profit: f64) -> f64 {
    if first_profit > 0.0 {
        parameters.initial_innovation_prob / (parameters.calibration_rd * first_profit)
    } else {
        0.0
    }
}

impl Industry {
    /// Last period's exits, discoveries and investment take effect, and Q = Σ AK sets the price.
    #[inline(always)]
    fn clear_market(&mut self, simd: impl Simd) -> Result<(), Halt> {
        while let Some(firm) = self.leaving.pop() {
            let (block, lane) = place(firm);
            self.blocks[block].remove(lane);
            self.active[self.strategies.of_firm[firm] as usize] -= 1;
        }
        let (mut supply, mut best) = (simd.of(0.0), simd.of(0.0));
        for firms in &mut self.blocks {
            (firms.last_productivity, firms.last_capital) = (firms.productivity, firms.capital);
            let (productivity, capital) =
                (simd.of(firms.next_productivity), simd.of(firms.next_capital));
            (firms.productivity, firms.capital) = (productivity.lanes, capital.lanes);
            supply = supply + productivity * capital;
            best = best.max(productivity);
        }
        let supply = supply.sum();
        let price = price(&self.parameters, supply);
        self.last_supply = self.market.supply;
        self.market = Market { supply, price, best_productivity: best.lanes.largest() };
        check_range(supply, price)
    }

    /// π = pA - c, and Π = πK.
    #[inline(always)]
    fn earn_profit(&mut self, simd: impl Simd) {
        let (price, unit_cost) = (simd.of(self.market.price), simd.of(self.parameters.unit_cost));
        for firms in &mut self.blocks {
            let rate = price * firms.productivity - unit_cost;
            let profit = rate * firms.capital;
            (firms.profit_rate, firms.profit) = (rate.lanes, profit.lanes);
            firms.cumulative_profit = (profit + firms.cumulative_profit).lanes;
        }
    }

    /// A share s of any profit goes to R&D and the rest to capital: K' = (1 - δ)K + (1 - s)Π.
    /// A firm that makes a loss on next to no capital leaves, and the industry is extinct once
    /// nobody who stays has any capital.
    #[inline(always)]
    fn invest_or_exit(&mut self, simd: impl Simd) -> Status {
        let Parameters { rd_min, depreciation, exit_capital, .. } = self.parameters;
        let least_invested = if self.parameters.losses_erode_capital { f64::MIN } else { 0.0 };
        let (mut most, mut any_exit) = (simd.of(0.0), 0);
        for firms in &mut self.blocks {
            let (profit, capital) = (simd.of(firms.profit), simd.of(firms.capital));
            let share = simd.of(firms.proposal).max(rd_min) * firms.active;
            let investment = (simd.of(1.0) - share) * profit.max(least_invested);
            let next_capital = (capital * (1.0 - depreciation) + investment).max(0.0);
            firms.rd_share = share.lanes;
            firms.rd = (share * profit.max(0.0)).lanes;
            firms.next_capital = next_capital.lanes;
            most = most.max(next_capital);
            let losing = (simd.of(firms.profit_rate) * firms.active).below(0.0);
            any_exit |= losing & !capital.above(exit_capital);
        }
        let producing = if any_exit == 0 { most.above(0.0) != 0 } else { self.note_exits() };
        if producing { Status::Running } else { Status::Ended("extinct") }
    }

    /// Lists the firms that leave, and returns whether one that stays has any capital.
    #[cold]
    fn note_exits(&mut self) -> bool {
        let mut producing = false;
        for firm in 0..self.strategies.of_firm.len() {
            let (block, lane) = place(firm);
            let firms = &self.blocks[block];
            let losing = firms.active.0[lane] > 0.0 && firms.profit_rate.0[lane] < 0.0;
            if losing && firms.capital.0[lane] <= self.parameters.exit_capital {
                self.leaving.push(firm);
            } else {
                producing |= firms.next_capital.0[lane] > 0.0;
            }
        }
        producing
    }

    /// With chance a_n·RD a firm draws from Normal(A, σ²), and with chance a_m·RD it finds the best
    /// practice. It goes on with the best that it knows.
    #[inline(always)]
    fn innovate_and_imitate(&mut self, simd: impl Simd) {
        let Parameters { innovation_sd, imitation_ratio, .. } = self.parameters;
        for (block, firms) in self.blocks.iter_mut().enumerate() {
            for lane in ones(simd.of(firms.rd).above(0.0).into()) {
                let luck = &mut self.luck[block * LANES + lane];
                let known = &mut firms.next_productivity.0[lane];
                let chance = self.innovation_yield * firms.rd.0[lane];
                if luck.success.chance(chance) {
                    *known = larger(*known, *known + innovation_sd * luck.size.normal());
                }
                if luck.success.chance(imitation_ratio * chance) {
                    *known = larger(*known, self.market.best_productivity);
                }
            }
        }
    }
}

/// No output overflows inside this range, so a run's status does not depend on what is recorded.
#[inline(always)]
fn check_range(supply: f64, price: f64) -> Result<(), Halt> {
    if (1e-120..1e120).contains(&supply) && (1e-120..1e120).contains(&price) {
        Ok(())
    } else {
        Err(out_of_range(supply, price))
    }
}

#[cold]
fn out_of_range(supply: f64, price: f64) -> Halt {
    Halt::Failed(format!(
        "the supply ({supply:.3e}) or the price ({price:.3e}) left the range 1e-120 to 1e120"
    ))
}
