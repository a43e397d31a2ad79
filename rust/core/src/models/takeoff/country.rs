//! One overlapping-generations economy: its agents, its stocks and its prices.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::Parameters;
use super::agents::{Agents, Means};
use super::steady_states::{Dates, High, Low};
use crate::math::{larger, smaller, tanh, vector_exp, vector_ln};
use crate::random::{Bernoulli, RunKey};
use crate::vector::{Lanes, Simd};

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
    /// The logarithms of k, of x's level, and of the share of time that goes to work.
    logs: Lanes,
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
            logs: Lanes::ZERO,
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
        // rw₋₁/w, without waiting for w: r/w = α / ((1 - α)k).
        let interest = self.share_ratio * self.last_wage / self.capital;
        self.agents.score(smaller(interest, 1.0 / LEAST_CAPITAL), self.training_return);
        self.agents.breed(simd, parameters, self.mutation);
        self.old = self.young;
    }

    /// The young follow their rules.
    #[inline(always)]
    pub fn decide(&mut self, simd: impl Simd, parameters: &Parameters) {
        self.young = self.agents.decide(simd, parameters.ga.bits);
    }

    /// x(t) = x(t-1)(1 + γτ), from the training of the old, with γ(x) = (λ/2) tanh(x/2).
    #[inline(always)]
    pub fn accumulate_human_capital(&mut self, parameters: &Parameters) {
        self.training_return =
            parameters.training_yield / 2.0 * efficiency(self.human_capital.level);
        self.growth = 1.0 + self.training_return * self.old.training;
        self.human_capital.grow(self.growth);
    }

    /// k(t) is the savings of the old over the effective labour of both generations.
    #[inline(always)]
    pub fn accumulate_capital(&mut self) {
        let labour = self.growth * (2.0 - self.young.training);
        self.capital = larger(self.wage * self.old.savings / labour, LEAST_CAPITAL);
    }

    /// w = (1 - α)k^α.
    #[inline(always)]
    pub fn set_wage(&mut self, parameters: &Parameters) {
        let alpha = parameters.capital_share;
        self.last_wage = self.wage;
        // The outputs' logarithms come almost free in the lanes beside that of k.
        let work = 1.0 - self.young.training / 2.0;
        self.logs = Lanes([self.capital, self.human_capital.level, work, 1.0]).map(vector_ln);
        self.wage = (1.0 - alpha) * vector_exp(alpha * self.logs.0[0]);
        self.share_ratio = alpha / (1.0 - alpha);
    }

    #[inline(always)]
    pub fn log_human_capital(&self) -> f64 {
        self.logs.0[1] + self.human_capital.doublings * LN_2
    }

    /// Output per head is xk^α times the share of both generations' time that goes to work.
    #[inline(always)]
    pub fn log_income(&self, parameters: &Parameters) -> f64 {
        self.log_human_capital() + parameters.capital_share * self.logs.0[0] + self.logs.0[2]
    }

    /// r = αk^(α-1).
    #[inline(always)]
    pub fn gross_return(&self) -> f64 {
        self.share_ratio * self.wage / self.capital
    }

    #[inline(always)]
    pub fn note_dates(&mut self, period: u64, high: Option<&High>) {
        self.dates.note(period, high, self.human_capital.level, self.young.training, self.capital);
    }
}

/// tanh(x/2), the share of its greatest yield that training has at human capital x.
#[inline(always)]
pub(super) fn efficiency(human_capital: f64) -> f64 {
    let y = human_capital / 2.0;
    if y < 0.25 {
        // Seven terms of Lambert's continued fraction, which are exact to rounding here.
        let z = y * y;
        y * (135_135.0 + z * (17_325.0 + z * (378.0 + z)))
            / (135_135.0 + z * (62_370.0 + z * (3_150.0 + z * 28.0)))
    } else if y < 20.0 {
        tanh(y)
    } else {
        1.0
    }
}
