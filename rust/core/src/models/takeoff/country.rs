//! One overlapping-generations economy: its agents, its stocks and its prices.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::agents::{Agents, Means};
use super::logarithms::Logarithms;
use super::steady_states::{Dates, High, Low};
use super::{Parameters, equations};
use crate::math::{larger, smaller};
use crate::random::{Bernoulli, RunKey};
use crate::vector::Simd;

/// Keeps prices finite when nobody has saved.
const LEAST_CAPITAL: f64 = 1e-300;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Country {
    pub agents: Agents,
    pub mutation: Bernoulli,
    pub young: Means,
    old: Means,
    human_capital: HumanCapital,
    /// γ(x(t-1)), what training has just yielded.
    training_return: f64,
    /// G = x(t) / x(t-1).
    growth: f64,
    /// k, for each effective worker.
    pub capital: f64,
    logs: Logarithms,
    pub wage: f64,
    last_wage: f64,
    /// α / (1 - α), as it was when the wage was set.
    share_ratio: f64,
    pub dates: Dates,
}

/// x, as `level` · 2^`doublings`: it outgrows a float a few hundred periods after takeoff.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct HumanCapital {
    /// x itself, up to a size far past that at which γ(x) reaches its limit.
    level: f64,
    doublings: f64,
}

impl HumanCapital {
    #[inline(always)]
    fn grow(&mut self, factor: f64) {
        self.level *= factor;
        if self.level > 1e100 {
            self.level /= (1u128 << 127) as f64;
            self.doublings += 127.0;
        }
    }
}

impl Country {
    /// The economy as period -1 leaves it, with the young of period 0 already born.
    pub fn new(parameters: &Parameters, key: RunKey, number: u64) -> Self {
        let (agents, old) = Agents::new(parameters, key, number);
        let capital = parameters.initial_capital.unwrap_or(Low::of(parameters).capital);
        let mut country = Self {
            agents,
            mutation: Bernoulli::new(0.0),
            young: Means::default(),
            old,
            human_capital: HumanCapital { level: parameters.initial_human_capital, doublings: 0.0 },
            training_return: 0.0,
            growth: 1.0,
            capital: larger(capital, LEAST_CAPITAL),
            logs: Logarithms::default(),
            wage: 0.0,
            last_wage: 0.0,
            share_ratio: 0.0,
            dates: Dates::default(),
        };
        country.set_wage(parameters);
        country
    }

    /// The old leave, the young grow old, and newborns get their rules from the genetic algorithm,
    /// which scores every rule on the last period's prices.
    #[inline(always)]
    pub fn learn(&mut self, simd: impl Simd, parameters: &Parameters) {
        let interest = equations::interest(self.share_ratio, self.last_wage, self.capital);
        self.agents.score(smaller(interest, 1.0 / LEAST_CAPITAL), self.training_return);
        self.agents.breed(simd, parameters, self.mutation);
        self.old = self.young;
    }

    /// The young follow their rules.
    #[inline(always)]
    pub fn decide(&mut self, simd: impl Simd, parameters: &Parameters) {
        self.young = self.agents.decide(simd, parameters.ga.bits);
    }

    /// The training of the old bears fruit, and the young inherit it.
    #[inline(always)]
    pub fn accumulate_human_capital(&mut self, parameters: &Parameters) {
        self.training_return =
            equations::training_return(parameters.training_yield, self.human_capital.level);
        self.growth = equations::human_capital_growth(self.training_return, self.old.training);
        self.human_capital.grow(self.growth);
    }

    /// The savings of the old equip both generations.
    #[inline(always)]
    pub fn accumulate_capital(&mut self) {
        let labour = equations::effective_labour(self.growth, self.young.training);
        let capital = equations::capital(self.wage, self.old.savings, labour);
        self.capital = larger(capital, LEAST_CAPITAL);
    }

    /// Labour earns its marginal product.
    #[inline(always)]
    pub fn set_wage(&mut self, parameters: &Parameters) {
        let alpha = parameters.capital_share;
        self.last_wage = self.wage;
        let work = equations::working_share(self.young.training);
        self.logs = Logarithms::of(self.capital, self.human_capital.level, work);
        self.wage = equations::wage(alpha, self.logs.capital());
        self.share_ratio = equations::share_ratio(alpha);
    }

    #[inline(always)]
    pub fn log_human_capital(&self) -> f64 {
        self.logs.human_capital() + self.human_capital.doublings * LN_2
    }

    #[inline(always)]
    pub fn log_income(&self, parameters: &Parameters) -> f64 {
        let (capital, work) = (self.logs.capital(), self.logs.working_share());
        equations::log_income(parameters.capital_share, self.log_human_capital(), capital, work)
    }

    #[inline(always)]
    pub fn gross_return(&self) -> f64 {
        equations::gross_return(self.share_ratio, self.wage, self.capital)
    }

    #[inline(always)]
    pub fn note_dates(&mut self, period: u64, high: Option<&High>) {
        self.dates.note(period, high, self.human_capital.level, self.young.training, self.capital);
    }
}
