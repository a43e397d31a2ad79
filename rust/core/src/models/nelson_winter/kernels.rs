//! The events of a period: each takes its `equations` to all the firms, four at a time.

use super::firms::place;
use super::{Industry, Market, Parameters, equations};
use crate::run::{Halt, Status, Watch};
use crate::vector::{LANES, Simd, ones};

impl Industry {
    /// Last period's exits, discoveries and investment take effect, and supply sets the price.
    #[inline(always)]
    pub(super) fn clear_market(&mut self, simd: impl Simd) -> Result<(), Halt> {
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
            supply = supply + equations::output(productivity, capital);
            best = best.max(productivity);
        }
        let supply = supply.sum();
        let price = equations::price(&self.parameters, supply);
        self.last_supply = self.market.supply;
        self.market = Market { supply, price, best_productivity: best.lanes.largest() };
        check_range(supply, price)
    }

    /// Every firm sells its output at the market price.
    #[inline(always)]
    pub(super) fn earn_profit(&mut self, simd: impl Simd) {
        let (price, unit_cost) = (simd.of(self.market.price), simd.of(self.parameters.unit_cost));
        for firms in &mut self.blocks {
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
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<(), Halt> {
        let conditions = (&self.parameters, &self.market);
        self.strategies.propose(period, conditions, &mut self.blocks, simd, watch)
    }

    /// Firms split their profit between R&D and capital, or leave. The industry is extinct once
    /// nobody who stays has any capital.
    #[inline(always)]
    pub(super) fn invest_or_exit(&mut self, simd: impl Simd) -> Status {
        let Parameters { rd_min, depreciation, exit_capital, .. } = self.parameters;
        let profit_floor = equations::profit_floor(&self.parameters);
        let (mut most, mut any_exit) = (simd.of(0.0), 0);
        for firms in &mut self.blocks {
            let (profit, capital) = (simd.of(firms.profit), simd.of(firms.capital));
            let share = equations::rd_share(simd.of(firms.proposal), rd_min) * firms.active;
            let investment = equations::investment(share, profit, profit_floor);
            let next_capital = equations::next_capital(capital, depreciation, investment);
            firms.rd_share = share.lanes;
            firms.rd = equations::rd_spending(share, profit).lanes;
            firms.next_capital = next_capital.lanes;
            most = most.max(next_capital);
            let profit_rate = simd.of(firms.profit_rate) * firms.active;
            any_exit |= equations::exits(profit_rate, capital, exit_capital);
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
            let (profit_rate, capital) = (firms.profit_rate.0[lane], firms.capital.0[lane]);
            if firms.active.0[lane] > 0.0
                && equations::exits(profit_rate, capital, self.parameters.exit_capital)
            {
                self.leaving.push(firm);
            } else {
                producing |= firms.next_capital.0[lane] > 0.0;
            }
        }
        producing
    }

    /// A firm that spends on R&D may innovate and may imitate, and goes on with the best it knows.
    #[inline(always)]
    pub(super) fn innovate_and_imitate(&mut self, simd: impl Simd) {
        let Parameters { innovation_sd, imitation_ratio, .. } = self.parameters;
        for (block, firms) in self.blocks.iter_mut().enumerate() {
            for lane in ones(simd.of(firms.rd).above(0.0).into()) {
                let luck = &mut self.luck[block * LANES + lane];
                let known = &mut firms.next_productivity.0[lane];
                let chance = equations::innovation_chance(self.innovation_yield, firms.rd.0[lane]);
                if luck.success.chance(chance) {
                    let found = equations::innovation(*known, innovation_sd, luck.size.normal());
                    *known = equations::next_productivity(*known, found);
                }
                if luck.success.chance(equations::imitation_chance(imitation_ratio, chance)) {
                    *known = equations::next_productivity(*known, self.market.best_productivity);
                }
            }
        }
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
