//! The events of a period: each takes its `equations` to all the firms, four at a time.

use super::firms::{Block, place};
use super::{Industry, Parameters, ResearchStreams, equations};
use crate::run::{Halt, Status, Watch};
use crate::vector::{LANES, Lanes, Simd, ones};

impl Industry {
    /// Last period's exits, discoveries and investment take effect, and supply sets the price.
    #[inline(always)]
    pub(super) fn clear_market(
        &mut self,
        blocks: &mut [Block],
        simd: impl Simd,
    ) -> Result<(), Halt> {
        while let Some(firm) = self.leaving.pop() {
            let (block, lane) = place(firm);
            blocks[block].remove(lane);
            self.active[self.strategies.of_firm[firm] as usize] -= 1;
            (self.active_firms, self.discovered) = (self.active_firms - 1.0, true);
        }
        self.update_productivity(blocks, simd);
        let mut supply = simd.of(0.0);
        for firms in blocks.iter_mut() {
            let capital = simd.of(firms.next_capital);
            (firms.last_capital, firms.capital) = (firms.capital, capital.lanes);
            supply = supply + equations::output(simd.of(firms.productivity), capital);
        }
        let supply = supply.sum();
        let price = equations::price(&self.parameters, supply);
        self.last_supply = self.market.supply;
        (self.market.supply, self.market.price) = (supply, price);
        check_range(supply, price)
    }

    /// After two periods without a change, the last productivity, this one and the next are alike.
    #[inline(always)]
    fn update_productivity(&mut self, blocks: &mut [Block], simd: impl Simd) {
        self.quiet_periods = if self.discovered { 0 } else { self.quiet_periods + 1 };
        self.discovered = false;
        if self.quiet_periods < 2 {
            let mut best = simd.of(0.0);
            for firms in blocks.iter_mut() {
                firms.last_productivity = firms.productivity;
                firms.productivity = firms.next_productivity;
                best = best.max(firms.productivity);
            }
            self.market.best_productivity = best.lanes.largest();
        }
    }

    /// Every firm sells its output at the market price.
    #[inline(always)]
    pub(super) fn earn_profit(&mut self, blocks: &mut [Block], simd: impl Simd) {
        let (price, unit_cost) = (simd.of(self.market.price), simd.of(self.parameters.unit_cost));
        for firms in blocks.iter_mut() {
            let rate = equations::profit_rate(price, simd.of(firms.productivity), unit_cost);
            let profit = equations::profit(rate, simd.of(firms.capital));
            (firms.profit_rate, firms.profit) = (rate.lanes, profit.lanes);
            firms.cumulative_profit = (profit + firms.cumulative_profit).lanes;
        }
    }

    /// Each firm's strategy learns from the market, and proposes an R&D share.
    #[inline(always)]
    pub(super) fn choose_rd_shares(
        &mut self,
        period: u64,
        blocks: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let conditions = (&self.parameters, &self.market);
        self.strategies.propose(period, conditions, blocks, simd, watch)
    }

    /// Firms split their profit between R&D and capital, or leave. The industry is extinct once
    /// nobody who stays has any capital.
    #[inline(always)]
    pub(super) fn invest_or_exit(&mut self, blocks: &mut [Block], simd: impl Simd) -> Status {
        let Parameters { rd_min, depreciation, exit_capital, .. } = self.parameters;
        let profit_floor = equations::profit_floor(&self.parameters);
        let (mut most, mut any_small) = (simd.of(0.0), 0);
        for firms in blocks.iter_mut() {
            let (profit, capital) = (simd.of(firms.profit), simd.of(firms.capital));
            let share = equations::rd_share(simd.of(firms.proposal), rd_min) * firms.active;
            firms.rd_share = share.lanes;
            // Soon most firms make a loss, and have nothing to split.
            let next_capital = if profit.above(0.0) == 0 && profit_floor == 0.0 {
                (firms.rd, firms.spending) = (Lanes::ZERO, 0);
                equations::remaining_capital(capital, depreciation)
            } else {
                let rd = equations::rd_spending(share, profit);
                (firms.rd, firms.spending) = (rd.lanes, rd.above(0.0));
                let investment = equations::investment(share, profit, profit_floor);
                equations::next_capital(capital, depreciation, investment)
            };
            firms.next_capital = next_capital.lanes;
            most = most.max(next_capital);
            any_small |= !capital.above(exit_capital) & firms.present;
        }
        let producing = if any_small == 0 { most.above(0.0) != 0 } else { self.note_exits(blocks) };
        if producing { Status::Running } else { Status::Ended("extinct") }
    }

    /// Lists the firms that leave, and returns whether one that stays has any capital.
    #[cold]
    fn note_exits(&mut self, blocks: &[Block]) -> bool {
        let mut producing = false;
        for (block, firms) in blocks.iter().enumerate() {
            for lane in ones(firms.present.into()) {
                let (profit_rate, capital) = (firms.profit_rate.0[lane], firms.capital.0[lane]);
                if equations::exits(profit_rate, capital, self.parameters.exit_capital) {
                    self.leaving.push(block * LANES + lane);
                } else {
                    producing |= firms.next_capital.0[lane] > 0.0;
                }
            }
        }
        producing
    }

    /// A firm that spends on R&D may innovate and may imitate, and goes on with the best it knows.
    #[inline(always)]
    pub(super) fn innovate_and_imitate(&mut self, blocks: &mut [Block]) {
        let (research, best) = (self.research(), self.market.best_productivity);
        // Few firms spend, so they are looked for among a word's worth at a time.
        for (blocks, streams) in blocks.chunks_mut(64 / LANES).zip(self.research.chunks_mut(64)) {
            let spending = blocks
                .iter()
                .rev()
                .fold(0, |later, firms| later << LANES | u64::from(firms.spending));
            for firm in ones(spending) {
                let (block, lane) = place(firm);
                let firms = &mut blocks[block];
                let known = &mut firms.next_productivity.0[lane];
                if research.succeeds(firms.rd.0[lane], known, best, &mut streams[firm]) {
                    self.discovered |= *known != firms.productivity.0[lane];
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn research(&self) -> Research {
        let Parameters { innovation_sd, imitation_ratio, .. } = self.parameters;
        Research { innovation_yield: self.innovation_yield, innovation_sd, imitation_ratio }
    }
}

/// What R&D can bring.
#[derive(Clone, Copy)]
pub(super) struct Research {
    innovation_yield: f64,
    innovation_sd: f64,
    imitation_ratio: f64,
}

impl Research {
    /// Whether a firm that spends `rd` innovates or imitates the `best`. If it finds a higher
    /// productivity than the one that is `known` to it, it takes that.
    #[inline(always)]
    pub fn succeeds(
        self,
        rd: f64,
        known: &mut f64,
        best: f64,
        streams: &mut ResearchStreams,
    ) -> bool {
        let chance = equations::innovation_chance(self.innovation_yield, rd);
        let (mut success, mut succeeded) = (streams.success.clone(), false);
        if success.chance(chance) {
            let found = equations::innovation(*known, self.innovation_sd, streams.size.normal());
            (*known, succeeded) = (equations::next_productivity(*known, found), true);
        }
        if success.chance(equations::imitation_chance(self.imitation_ratio, chance)) {
            (*known, succeeded) = (equations::next_productivity(*known, best), true);
        }
        streams.success = success;
        succeeded
    }

    /// Whether [`Self::succeeds`] would be false. The draws are used up only if so.
    #[inline(always)]
    pub fn fails(self, rd: f64, streams: &mut ResearchStreams) -> bool {
        let (chance, mut success) =
            (equations::innovation_chance(self.innovation_yield, rd), streams.success.clone());
        let fails = !success.chance(chance)
            && !success.chance(equations::imitation_chance(self.imitation_ratio, chance));
        if fails {
            streams.success = success;
        }
        fails
    }
}

/// No output overflows inside this range, so a run's status does not depend on what is recorded.
#[inline(always)]
pub(super) fn check_range(supply: f64, price: f64) -> Result<(), Halt> {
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
