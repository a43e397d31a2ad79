//! What the industry records. Every figure describes the firms as they enter the market.

use super::firms::{Block, place, total};
use super::{Industry, Parameters, Strategy};
use crate::math::{expm1, ln};
use crate::run::{Column, MISSING, Rows, Table};
use crate::vector::{self, Lanes};

pub const TABLES: &[Table<Industry>] = &[
    Table::series(SERIES, Industry::record_series),
    Table::runs(RUNS, Industry::record_outcome),
    Table::optional(
        "firms",
        "one row a firm and recorded period",
        FIRMS,
        |parameters| parameters.firm_count() as u64,
        Industry::record_firms,
    ),
];

const SERIES: &[Column] = &[
    Column::real("price", "market price"),
    Column::real("max_productivity", "productivity of the best active firm"),
    Column::real("mean_productivity", "mean productivity of the active firms"),
    Column::real("aggregate_productivity", "total output over total capital"),
    Column::real("total_profit", "sum of profits, before R&D"),
    Column::real("mean_profit", "mean profit of the active firms"),
    Column::real("mean_cumulative_profit", "mean profit to date of the active firms"),
    Column::real("total_rd", "sum of R&D spending"),
    Column::real("mean_rd_rate", "mean R&D share of the active firms"),
    Column::real("total_capital", "sum of capital"),
    Column::integer("active_firms", "firms that have not left"),
    Column::real("equivalent_firms", "inverse Herfindahl index of capital"),
    Column::real("welfare", "consumer surplus gained since period 1, plus total profit"),
    Column::real("instability", "sum of the absolute changes in market shares"),
    Column::real("selection_effect", "aggregate productivity growth from shifts of capital"),
    Column::real("within_effect", "aggregate productivity growth from change inside firms"),
    Column::real("market_share_fixed", "share of output made by fixed-rule firms"),
    Column::real("market_share_ga", "share of output made by GA firms"),
    Column::real("market_share_xcs_profit", "share of output made by xcs-profit firms"),
    Column::real("market_share_xcs_productivity", "share of output made by xcs-productivity firms"),
    Column::real("market_share_random", "share of output made by random firms"),
    Column::real("market_share_custom", "share of output made by firms with your rule"),
    Column::integer("active_firms_fixed", "active fixed-rule firms"),
    Column::integer("active_firms_ga", "active GA firms"),
    Column::integer("active_firms_xcs_profit", "active xcs-profit firms"),
    Column::integer("active_firms_xcs_productivity", "active xcs-productivity firms"),
    Column::integer("active_firms_random", "active random firms"),
    Column::integer("active_firms_custom", "active firms with your rule"),
];

const RUNS: &[Column] = &[
    Column::integer("survivors", "firms that remain after the last period"),
    Column::label(
        "leading_strategy",
        "strategy with the largest last market share",
        &Strategy::NAMES,
    ),
];

const FIRMS: &[Column] = &[
    Column::integer("firm", "the firm's number, from 0"),
    Column::label("firm_strategy", "how it picks its R&D share", &Strategy::NAMES),
    Column::flag("active", "false once it has left"),
    Column::real("productivity", "output per unit of capital; missing once it has left"),
    Column::real("capital", "capital stock"),
    Column::real("market_share", "share of total output"),
    Column::real("profit", "profit, before R&D"),
    Column::real("cumulative_profit", "profit to date"),
    Column::real("rd_share", "share of profit spent on R&D; missing once it has left"),
    Column::real("rd", "R&D spending"),
];

/// (ΣK)² / ΣK², computed on shares so that no square overflows.
#[inline(always)]
pub fn equivalent_firms(blocks: &[Block], total_capital: f64) -> f64 {
    let per_capital = 1.0 / total_capital;
    1.0 / total(blocks, |firms| (firms.capital * per_capital).map(|share| share * share))
}

/// The area beside the demand curve between the first price and this one. It is D ln(p₁/p) if η = 1.
#[inline(always)]
fn surplus_gained(parameters: &Parameters, first_price: f64, price: f64, supply: f64) -> f64 {
    let (fall, bend) = (ln(first_price / price), 1.0 - parameters.demand_elasticity);
    if bend == 0.0 { parameters.demand * fall } else { price * supply * expm1(bend * fall) / bend }
}

impl Industry {
    fn record_series(&self, rows: &mut Rows) {
        vector::dispatch(
            #[inline(always)]
            || rows.push(self.series_row()),
        );
    }

    #[inline(always)]
    fn series_row(&self) -> [f64; SERIES.len()] {
        let (blocks, market) = (&self.blocks[..], &self.market);
        let active = f64::from(self.active.iter().sum::<u32>());
        let capital = total(blocks, |firms| firms.capital);
        let profit = total(blocks, |firms| firms.profit);
        let (selection, within) = self.productivity_growth(capital);
        let (shares, counts) = (self.market_shares(), self.active.map(f64::from));
        [
            market.price,
            market.best_productivity,
            total(blocks, |firms| firms.productivity) / active,
            market.supply / capital,
            profit,
            profit / active,
            total(blocks, |firms| firms.cumulative_profit * firms.active) / active,
            total(blocks, |firms| firms.rd),
            total(blocks, |firms| firms.rd_share) / active,
            capital,
            active,
            equivalent_firms(blocks, capital),
            surplus_gained(&self.parameters, self.first_price, market.price, market.supply)
                + profit,
            self.instability(),
            selection,
            within,
            shares[0],
            shares[1],
            shares[2],
            shares[3],
            shares[4],
            shares[5],
            counts[0],
            counts[1],
            counts[2],
            counts[3],
            counts[4],
            counts[5],
        ]
    }

    /// Hymer and Pashigian's index: Σ |market share now - market share last period|.
    #[inline(always)]
    fn instability(&self) -> f64 {
        let (now, last) = (1.0 / self.market.supply, 1.0 / self.last_supply);
        total(&self.blocks, |firms| {
            let share = firms.productivity * firms.capital * now;
            (share - firms.last_productivity * firms.last_capital * last).map(f64::abs)
        })
    }

    /// Price's equation for Ā = Σ kA, with k the share of capital: ΔĀ = Σ Δk·A_last + Σ k·ΔA.
    /// Both terms are divided by last period's Ā, so they add up to its growth rate.
    #[inline(always)]
    fn productivity_growth(&self, capital: f64) -> (f64, f64) {
        let blocks = &self.blocks[..];
        let last_capital = total(blocks, |firms| firms.last_capital);
        let reweighted = total(blocks, |firms| firms.last_productivity * firms.capital);
        let improved =
            total(blocks, |firms| (firms.productivity - firms.last_productivity) * firms.capital);
        let unit = self.last_supply * (capital / last_capital);
        (reweighted / unit - 1.0, improved / unit)
    }

    #[inline(always)]
    fn market_shares(&self) -> [f64; Strategy::NAMES.len()] {
        let mut shares = [0.0; Strategy::NAMES.len()];
        for (strategy, share) in shares.iter_mut().enumerate() {
            if self.active[strategy] > 0 {
                let output =
                    |firms: &Block| firms.productivity * firms.capital * firms.follows[strategy];
                *share = total(&self.blocks, output) / self.market.supply;
            }
        }
        shares
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let survivors = self.active.iter().sum::<u32>() as usize - self.leaving.len();
        let leader = crate::learning::selection::fittest(&self.market_shares());
        rows.push([survivors as f64, leader as f64]);
    }

    fn record_firms(&self, rows: &mut Rows) {
        for (firm, &strategy) in self.strategies.of_firm.iter().enumerate() {
            let (block, lane) = place(firm);
            let firms = &self.blocks[block];
            // Adding zero turns the -0 profit of a firm that has left into 0.
            let of = |values: Lanes| values.0[lane] + 0.0;
            let if_active = |values| if of(firms.active) > 0.0 { of(values) } else { MISSING };
            rows.push([
                firm as f64,
                f64::from(strategy as u8),
                of(firms.active),
                if_active(firms.productivity),
                of(firms.capital),
                of(firms.productivity * firms.capital) / self.market.supply,
                of(firms.profit),
                of(firms.cumulative_profit),
                if_active(firms.rd_share),
                of(firms.rd),
            ]);
        }
    }
}
