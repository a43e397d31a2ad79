//! What the economy records.

use super::country::Country;
use super::{Economy, Parameters};
use crate::math::{larger, smaller};
use crate::run::{Column, MISSING, Rows, Table, When};

pub const TABLES: &[Table<Economy>] = &[
    Table::series(SERIES, Economy::record_series),
    Table::runs(RUNS, Economy::record_outcome),
    Table::optional(
        "countries",
        "one row a country and recorded period",
        COUNTRIES,
        country_count,
        Economy::record_countries,
    ),
    {
        let meaning = "one row a country";
        let mut table =
            Table::optional("dates", meaning, DATES, country_count, Economy::record_dates);
        table.schema.when = When::AtEnd;
        table
    },
];

const COUNTRY: Column = Column::integer("country", "the country's number, from 0");
const TRAINING: Column = Column::real("training", "τ, mean share of time that the young train");
const SAVING: Column = Column::real("saving", "φ, mean share of their wage that the young save");
const CAPITAL: Column = Column::real("capital", "k, capital per effective worker");
const HUMAN_CAPITAL: Column = Column::real("log_human_capital", "ln x, per head");
const WAGE: Column = Column::real("wage", "w, per effective worker");
const RETURN: Column = Column::real("gross_return", "r, on capital, over one period");
const INCOME: Column = Column::real("log_income", "ln of output per head");

const SERIES: &[Column] = &[
    TRAINING,
    SAVING,
    CAPITAL,
    HUMAN_CAPITAL,
    WAGE,
    RETURN,
    INCOME,
    Column::real("log_income_gap", "log_income of the richest country less that of the poorest"),
];

const COUNTRIES: &[Column] =
    &[COUNTRY, TRAINING, SAVING, CAPITAL, HUMAN_CAPITAL, WAGE, RETURN, INCOME];

const RUNS: &[Column] = &[
    Column::integer("takeoff_period", "first period in which training pays, in any country"),
    Column::integer("last_takeoff_period", "period by which every country has taken off"),
    Column::integer("converged_period", "period by which every country has converged"),
];

const DATES: &[Column] = &[
    COUNTRY,
    Column::integer("takeoff_period", "first period in which training pays"),
    Column::integer("converged_period", "first period that passes the test of convergence"),
];

fn country_count(parameters: &Parameters) -> u64 {
    parameters.countries as u64
}

fn date(period: Option<u64>) -> f64 {
    period.map_or(MISSING, |period| period as f64)
}

impl Economy {
    /// A country's values, from `training` to `log_income`.
    #[inline(always)]
    fn describe(&self, country: &Country) -> [f64; 7] {
        [
            country.young.training,
            country.young.saving,
            country.capital,
            country.log_human_capital(),
            country.wage,
            country.gross_return(),
            country.log_income(&self.parameters),
        ]
    }

    /// Means over the countries.
    fn record_series(&self, rows: &mut Rows) {
        let mut row = [0.0; 8];
        let (mut poorest, mut richest) = (f64::INFINITY, f64::NEG_INFINITY);
        for country in &self.countries {
            let values @ [.., income] = self.describe(country);
            (poorest, richest) = (smaller(poorest, income), larger(richest, income));
            row.iter_mut().zip(values).for_each(|(total, value)| *total += value);
        }
        if self.countries.len() > 1 {
            row = row.map(|total| total / self.countries.len() as f64);
            row[7] = richest - poorest;
        }
        rows.push(row);
    }

    fn record_countries(&self, rows: &mut Rows) {
        for (number, country) in self.countries.iter().enumerate() {
            let mut row = [number as f64; 8];
            row[1..].copy_from_slice(&self.describe(country));
            rows.push(row);
        }
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let dates = || self.countries.iter().map(|country| &country.dates);
        let latest = |so_far: u64, period: Option<u64>| Some(so_far.max(period?));
        rows.push([
            date(dates().filter_map(|dates| dates.takeoff).min()),
            date(dates().map(|dates| dates.takeoff).try_fold(0, latest)),
            date(dates().map(|dates| dates.converged).try_fold(0, latest)),
        ]);
    }

    fn record_dates(&self, rows: &mut Rows) {
        for (number, Country { dates, .. }) in self.countries.iter().enumerate() {
            rows.push([number as f64, date(dates.takeoff), date(dates.converged)]);
        }
    }
}
