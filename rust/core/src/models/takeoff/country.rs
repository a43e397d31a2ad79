//! One overlapping-generations economy: its agents' rules, its stocks and its prices.

use std::f64::consts::LN_2;

use serde::{Deserialize, Serialize};

use super::steady_states::{Dates, High, Low};
use super::{InitialGenes, Parameters, SelectionPool};
use crate::learning::bits::{Strings, set_gene};
use crate::learning::short::{ShortBreeder, Words, fractions};
use crate::math::{exp, larger, ln, smaller, tanh};
use crate::random::{Bernoulli, RunKey};
use crate::vector::{LANES, Lanes};

/// A rule's genes: τ, the share of youth spent in training, and φ, the share of the wage saved.
const TRAINING: usize = 0;
const SAVING: usize = 1;

/// Keeps prices finite when nobody has saved.
const LEAST_CAPITAL: f64 = 1e-300;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Country {
    /// The rules of both generations. Each half holds the young in turn.
    rules: Strings,
    young_from: usize,
    breeder: ShortBreeder<2>,
    pub young: Generation,
    old: Generation,
    pub human_capital: HumanCapital,
    /// γ(x(t-1)), what training has just yielded.
    training_return: f64,
    /// G = x(t) / x(t-1).
    growth: f64,
    /// k, for each effective worker.
    pub capital: f64,
    pub log_capital: f64,
    pub wage: f64,
    last_wage: f64,
    /// α / (1 - α), as it was when the wage was set.
    share_ratio: f64,
    pub dates: Dates,
}

/// Means over a generation.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Generation {
    /// τ.
    pub training: f64,
    /// φ.
    pub saving: f64,
    /// φ(1 - τ): savings for each unit of the wage.
    savings: f64,
}

impl Generation {
    #[inline(always)]
    fn of(rules: &[u64], bits: usize) -> Self {
        let (mut training, mut saving, mut savings) = (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
        let mut add = |rules: Words| {
            let (tau, phi) = (fractions(rules, TRAINING, bits), fractions(rules, SAVING, bits));
            (training, saving, savings) =
                (training + tau, saving + phi, savings + (phi - phi * tau));
        };
        let (blocks, rest) = rules.as_chunks::<LANES>();
        for &block in blocks {
            add(block);
        }
        if let [first, second] = *rest {
            add([first, second, 0, 0]);
        }
        let mean = |total: Lanes| total.sum() / rules.len() as f64;
        Self { training: mean(training), saving: mean(saving), savings: mean(savings) }
    }
}

/// x, as `level` · 2^`doublings`: it outgrows a float a few hundred periods after takeoff.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct HumanCapital {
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

    #[inline(always)]
    pub fn ln(self) -> f64 {
        ln(self.level) + self.doublings * LN_2
    }
}

impl Country {
    /// The economy as period -1 leaves it, with the young of period 0 already born.
    pub fn new(parameters: &Parameters, key: RunKey, number: u64) -> Self {
        let (count, bits) = (parameters.ga.population, parameters.ga.bits);
        let rules = initial_rules(parameters, key, number);
        let capital = parameters.initial_capital.unwrap_or(Low::of(parameters).capital);
        let mut country = Self {
            old: Generation::of(&rules.words()[..count], bits),
            young: Generation::of(&rules.words()[count..], bits),
            rules,
            young_from: count,
            breeder: ShortBreeder::new(count, bits, key.stream("learning", number)),
            human_capital: HumanCapital { level: parameters.initial_human_capital, doublings: 0.0 },
            training_return: 0.0,
            growth: 1.0,
            capital: larger(capital, LEAST_CAPITAL),
            log_capital: 0.0,
            wage: 0.0,
            last_wage: 0.0,
            share_ratio: 0.0,
            dates: Dates::default(),
        };
        country.set_wage(parameters);
        country
    }

    /// The old leave, the young grow old, and newborns get their rules from the genetic algorithm.
    ///
    /// Every rule is scored on the last period's prices, as if by an agent who was old in it:
    /// U = ln c₁ + ln c₂, with c₁ = (1 - φ)(1 - τ)w₋₁ and c₂ = rφ(1 - τ)w₋₁ + (1 + γτ)w. Only ranks
    /// matter, so the score is c₁c₂ / (w₋₁w).
    #[inline(always)]
    pub fn learn(&mut self, parameters: &Parameters, mutation: Bernoulli) {
        let (count, bits) = (parameters.ga.population, parameters.ga.bits);
        let (gamma, interest) = (self.training_return, self.saving_return());
        let pool = match parameters.selection_pool {
            SelectionPool::Both => self.rules.words(),
            SelectionPool::Young => &self.rules.words()[self.young_from..][..count],
        };
        let newborns = self.breeder.breed(
            pool,
            #[inline(always)]
            |rules| {
                let working = Lanes::splat(1.0) - fractions(rules, TRAINING, bits);
                let saving = fractions(rules, SAVING, bits);
                let when_young = (Lanes::splat(1.0) - saving) * working;
                let when_old = (saving * interest - gamma) * working + (1.0 + gamma);
                when_young * when_old
            },
            parameters.ga.crossover_rate,
            mutation,
        );
        self.young_from = count - self.young_from;
        self.rules.words_mut()[self.young_from..][..count].copy_from_slice(newborns);
        self.old = self.young;
    }

    /// rw₋₁/w, where r/w = α / ((1 - α)k).
    #[inline(always)]
    fn saving_return(&self) -> f64 {
        smaller(self.share_ratio * self.last_wage / self.capital, 1.0 / LEAST_CAPITAL)
    }

    /// A newborn takes `rule` in place of the one that it was bred with.
    pub fn adopt(&mut self, newborn: usize, rule: u64) {
        self.rules.words_mut()[self.young_from + newborn] = rule;
    }

    pub fn rule_of_old(&self, agent: usize) -> u64 {
        self.rules.words()[self.rules.count() / 2 - self.young_from + agent]
    }

    /// The young follow their rules.
    #[inline(always)]
    pub fn decide(&mut self, parameters: &Parameters) {
        let rules = &self.rules.words()[self.young_from..][..parameters.ga.population];
        self.young = Generation::of(rules, parameters.ga.bits);
    }

    /// x(t) = x(t-1)(1 + γτ), from the training of the old, with γ(x) = (λ/2) tanh(x/2).
    #[inline(always)]
    pub fn accumulate_human_capital(&mut self, parameters: &Parameters) {
        self.training_return =
            parameters.training_yield / 2.0 * tanh(self.human_capital.level / 2.0);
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
        self.log_capital = ln(self.capital);
        self.wage = (1.0 - alpha) * exp(alpha * self.log_capital);
        self.share_ratio = alpha / (1.0 - alpha);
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

fn initial_rules(parameters: &Parameters, key: RunKey, country: u64) -> Strings {
    let bits = parameters.ga.bits;
    let saving = parameters.initial_saving.unwrap_or(Low::of(parameters).saving);
    let mut stream = key.stream("initial rules", country);
    let mut rules = Strings::zeros(2 * parameters.ga.population, 2 * bits);
    for agent in 0..rules.count() {
        for (gene, share) in [(TRAINING, parameters.initial_training), (SAVING, saving)] {
            let value = match parameters.initial_genes {
                InitialGenes::Exact => {
                    ((share * (1u64 << bits) as f64).round() as u64).min((1 << bits) - 1)
                }
                InitialGenes::Bernoulli => {
                    (0..bits).fold(0, |value, _| value << 1 | u64::from(stream.chance(share)))
                }
            };
            set_gene(rules.get_mut(agent), gene * bits, bits, value);
        }
    }
    rules
}
