//! What the industry records. Every figure describes the firms as they enter the market.

use super::firms::place;
use super::{Industry, Parameters, Strategy};
use crate::math::{expm1, vector_ln};
use crate::run::{Column, MISSING, Rows, Table};
use crate::vector::{Lanes, Simd, Wide, with_simd};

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
    Column::real(
        "mean_rd_rate",
        "mean R&D share that active firms choose, also those that make a loss and spend nothing",
    ),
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
    Column::real("rd_intensity", "R&D spending over the profits of the firms that make one"),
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

/// The area beside the demand curve between the first price and this one. It is D ln(p₁/p) if η = 1.
#[inline(always)]
fn surplus_gained(parameters: &Parameters, first_price: f64, price: f64, supply: f64) -> f64 {
    let (fall, bend) = (vector_ln(first_price / price), 1.0 - parameters.demand_elasticity);
    if bend == 0.0 { parameters.demand * fall } else { price * supply * expm1(bend * fall) / bend }
}

/// Sums over the firms.
struct Totals {
    capital: f64,
    capital_squared: f64,
    last_capital: f64,
    productivity: f64,
    profit: f64,
    cumulative_profit: f64,
    rd: f64,
    rd_share: f64,
    /// Hymer and Pashigian's index: Σ |market share - last market share|.
    instability: f64,
    /// Σ K·A_last.
    reweighted: f64,
    /// Σ K·(A - A_last).
    improved: f64,
    positive_profit: f64,
}

impl Totals {
    #[inline(always)]
    fn of(industry: &Industry, simd: impl Simd) -> Self {
        let (now, last) = (1.0 / industry.market.supply, 1.0 / industry.last_supply);
        let mut sums = [[simd.of(0.0); 4]; 3];
        for firms in &industry.blocks {
            let (capital, last_capital) = (simd.of(firms.capital), simd.of(firms.last_capital));
            let productivity = simd.of(firms.productivity);
            let shift =
                productivity * capital * now - last_capital * firms.last_productivity * last;
            let [stocks, flows, changes] = &mut sums;
            stocks[0] = stocks[0] + capital;
            stocks[1] = stocks[1] + capital * capital;
            stocks[2] = stocks[2] + last_capital;
            stocks[3] = stocks[3] + productivity;
            flows[0] = flows[0] + firms.profit;
            flows[1] = flows[1] + simd.of(firms.cumulative_profit) * firms.active;
            flows[2] = flows[2] + firms.rd;
            flows[3] = flows[3] + firms.rd_share;
            changes[0] = changes[0] + shift.abs();
            changes[1] = changes[1] + capital * firms.last_productivity;
            changes[2] = changes[2] + capital * (productivity - firms.last_productivity);
            changes[3] = changes[3] + simd.of(firms.profit).max(0.0);
        }
        let [capital, capital_squared, last_capital, productivity] = Wide::sums(sums[0]);
        let [profit, cumulative_profit, rd, rd_share] = Wide::sums(sums[1]);
        let [instability, reweighted, improved, positive_profit] = Wide::sums(sums[2]);
        Self {
            capital,
            capital_squared,
            last_capital,
            productivity,
            profit,
            cumulative_profit,
            rd,
            rd_share,
            instability,
            reweighted,
            improved,
            positive_profit,
        }
    }
}

impl Industry {
    fn record_series(&self, rows: &mut Rows) {
        with_simd!(|simd| rows.push(self.series_row(simd)));
    }

    #[inline(always)]
    fn series_row(&self, simd: impl Simd) -> [f64; SERIES.len()] {
        let market = &self.market;
        let surplus =
            surplus_gained(&self.parameters, self.first_price, market.price, market.supply);
        let totals = Totals::of(self, simd);
        let active = f64::from(self.active.iter().sum::<u32>());
        let means = [totals.productivity, totals.profit, totals.cumulative_profit, totals.rd_share];
        let [productivity, profit, cumulative_profit, rd_share] =
            (simd.of(Lanes(means)) / active).lanes.0;
        // Price's equation for Ā = Σ kA, with k the share of capital: ΔĀ = Σ Δk·A_last + Σ k·ΔA.
        // Both terms are divided by last period's Ā, so they add up to its growth rate.
        let unit = self.last_supply * (totals.capital / totals.last_capital);
        let (selection, within) = (totals.reweighted / unit - 1.0, totals.improved / unit);
        let (shares, counts) = (self.market_shares(simd), &self.active);
        [
            market.price,
            market.best_productivity,
            productivity,
            market.supply / totals.capital,
            totals.profit,
            profit,
            cumulative_profit,
            totals.rd,
            rd_share,
            totals.capital,
            active,
            totals.capital * totals.capital / totals.capital_squared,
            surplus + totals.profit,
            totals.instability,
            selection,
            within,
            shares[0],
            shares[1],
            shares[2],
            shares[3],
            shares[4],
            shares[5],
            counts[0].into(),
            counts[1].into(),
            counts[2].into(),
            counts[3].into(),
            counts[4].into(),
            counts[5].into(),
            if totals.positive_profit > 0.0 { totals.rd / totals.positive_profit } else { MISSING },
        ]
    }

    #[inline(always)]
    fn market_shares(&self, simd: impl Simd) -> [f64; Strategy::NAMES.len()] {
        let (mut shares, active) = ([0.0; Strategy::NAMES.len()], self.active.iter().sum::<u32>());
        for (strategy, share) in shares.iter_mut().enumerate() {
            if self.active[strategy] == active {
                *share = 1.0;
            } else if self.active[strategy] > 0 {
                let mut output = simd.of(0.0);
                for firms in &self.blocks {
                    output = output
                        + simd.of(firms.productivity) * firms.capital * firms.follows[strategy];
                }
                *share = output.sum() / self.market.supply;
            }
        }
        shares
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let survivors = self.active.iter().sum::<u32>() as usize - self.leaving.len();
        let leader = crate::learning::selection::fittest(&self.market_shares(crate::vector::Plain));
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
