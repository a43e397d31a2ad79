//! What the industry records. Every figure describes the firms as they enter the market.

use super::firms::place;
use super::ledger::Entry;
use super::{Industry, Strategy};
use crate::math::{expm1, vector_ln};
use crate::run::{Column, MISSING, Outputs, Rows, Stretch, Table};
use crate::vector::Lanes;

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
    Column::real("total_profit", "industry profit: the sum, before R&D"),
    Column::real("mean_profit", "mean profit of the active firms"),
    Column::real("mean_cumulative_profit", "mean profit to date of the active firms"),
    Column::real("total_rd", "industry R&D spending"),
    Column::real(
        "mean_rd_rate",
        "mean R&D share that active firms choose, also those that make a loss and spend nothing",
    ),
    Column::real("total_capital", "industry capital"),
    Column::integer("active_firms", "firms that have not left"),
    Column::real("equivalent_firms", "equivalent firms: the inverse Herfindahl index of capital"),
    Column::real("welfare", "welfare: consumer surplus gained since period 1, plus profit"),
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
    Column::real("rd_intensity", "R&D spending over the profits of the firms that make one")
        .intermittent("rd_intensity gaps"),
];

/// The outputs that need each group of an [`Entry`]'s sums.
pub const TOTALS: Outputs = Outputs::named(
    SERIES,
    &[
        "aggregate_productivity",
        "total_capital",
        "equivalent_firms",
        "selection_effect",
        "within_effect",
        "total_profit",
        "mean_profit",
        "total_rd",
        "welfare",
        "rd_intensity",
    ],
);
pub const DETAILS: Outputs = Outputs::named(
    SERIES,
    &[
        "mean_productivity",
        "selection_effect",
        "within_effect",
        "mean_cumulative_profit",
        "rd_intensity",
    ],
);
pub const CHANGES: Outputs =
    Outputs::named(SERIES, &["instability", "selection_effect", "within_effect", "mean_rd_rate"]);
pub const MARKET_SHARES: Outputs = Outputs::named(
    SERIES,
    &[
        "market_share_fixed",
        "market_share_ga",
        "market_share_xcs_profit",
        "market_share_xcs_productivity",
        "market_share_random",
        "market_share_custom",
    ],
);
/// The one output that a loss-maker's choice reaches.
pub const CHOSEN_SHARES: Outputs = Outputs::named(SERIES, &["mean_rd_rate"]);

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

/// Price's equation for Ā = Σ kA, with k the share of capital, is ΔĀ = Σ Δk·A_last + Σ k·ΔA. Its
/// terms are divided by last period's Ā, so that they add up to its growth rate. This is that Ā
/// times this period's capital.
#[inline(always)]
fn output_without_growth(entry: &Entry) -> f64 {
    entry.last_supply * (entry.capital / entry.last_capital)
}

impl Industry {
    /// Gives the columns of [`SERIES`], in their order.
    #[inline(always)]
    pub(super) fn describe(&self, periods: &[Entry], series: &mut Stretch) {
        series.column(periods, |t| t.price);
        series.column(periods, |t| t.best_productivity);
        series.column(periods, |t| t.productivity / t.firms);
        series.column(periods, |t| t.supply / t.capital);
        series.column(periods, |t| t.profit);
        series.column(periods, |t| t.profit / t.firms);
        series.column(periods, |t| t.cumulative_profit / t.firms);
        series.column(periods, |t| t.rd);
        series.column(periods, |t| t.rd_share / t.firms);
        series.column(periods, |t| t.capital);
        series.column(periods, |t| t.firms);
        series.column(periods, |t| t.capital * t.capital / t.capital_squared);
        self.describe_welfare(periods, series);
        series.column(periods, |t| t.instability);
        series.column(periods, |t| t.reweighted / output_without_growth(t) - 1.0);
        series.column(periods, |t| t.improved / output_without_growth(t));
        describe_strategies(periods, series);
        series.optional(periods, |t| (t.positive_profit > 0.0).then_some(t.rd / t.positive_profit));
    }

    /// Profit, and the area beside the demand curve between the first price and this one. That is
    /// D ln(p₁/p) if η = 1.
    #[inline(always)]
    fn describe_welfare(&self, periods: &[Entry], series: &mut Stretch) {
        let (demand, bend) = (self.parameters.demand, 1.0 - self.parameters.demand_elasticity);
        let first_price = self.first_price;
        if bend == 0.0 {
            series.column_in_two(
                periods,
                |t| first_price / t.price,
                #[inline(always)]
                |t, fall| demand * vector_ln(fall) + t.profit,
            );
        } else {
            series.column(periods, |t| {
                let fall = vector_ln(first_price / t.price);
                t.price * t.supply * expm1(bend * fall) / bend + t.profit
            });
        }
    }

    fn record_series(&self, rows: &mut Rows) {
        let mut row = [0.0; SERIES.len()];
        self.describe(&[self.entry()], &mut Stretch::new(&mut row, 1, Outputs::ALL));
        rows.push(row);
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let survivors = self.active.iter().sum::<u32>() as usize - self.leaving.len();
        let entry = self.entry();
        let shares: [f64; Strategy::NAMES.len()] = std::array::from_fn(|s| entry.market_share(s));
        let leader = crate::learning::selection::fittest(&shares);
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

/// Each strategy's market share, then each one's active firms. No firm enters, so what holds for
/// none of the firms or for all goes on holding.
#[inline(always)]
fn describe_strategies(periods: &[Entry], series: &mut Stretch) {
    let (first, last) = (&periods[0], &periods[periods.len() - 1]);
    for (strategy, &active) in first.active.iter().enumerate() {
        if active == 0 || f64::from(active) == first.firms {
            series.constant(first.market_share(strategy));
        } else {
            series.column(periods, |t| t.market_share(strategy));
        }
    }
    for (strategy, &active) in first.active.iter().enumerate() {
        if active == last.active[strategy] {
            series.constant(active.into());
        } else {
            series.column(periods, |t| t.active[strategy].into());
        }
    }
}
