//! A country's two generations: their decision rules, and how well each rule does.

use serde::{Deserialize, Serialize};

use super::equations::{self, Weights};
use super::steady_states::Low;
use super::{InitialGenes, Parameters, SelectionPool};
use crate::learning::bits::{Strings, set_gene};
use crate::learning::short::{ShortBreeder, fractions};
use crate::random::{Bernoulli, RunKey};
use crate::vector::{LANES, Plain, Simd, Wide, Words};

/// A rule's genes: τ, the share of youth spent in training, and φ, the share of the wage saved.
const TRAINING: usize = 0;
const SAVING: usize = 1;

/// Each list has two halves, which hold the young in turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Agents {
    /// Where the young start: at 0 or at N.
    young: usize,
    rules: Vec<u64>,
    /// Each rule's [`Weights`]: on work, on training and on savings.
    weights: [Vec<f64>; 3],
    fitness: Vec<f64>,
    breeder: ShortBreeder<2>,
}

/// Means over a generation.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Means {
    /// τ.
    pub training: f64,
    /// φ.
    pub saving: f64,
    /// φ(1 - τ): savings for each unit of the wage.
    pub savings: f64,
}

impl Agents {
    /// The agents of period 0, whose young have yet to decide, and what its old chose.
    pub fn new(parameters: &Parameters, key: RunKey, country: u64) -> (Self, Means) {
        let (count, bits) = (parameters.ga.population, parameters.ga.bits);
        let mut agents = Self {
            young: 0,
            rules: initial_rules(parameters, key, country).words().to_vec(),
            weights: std::array::from_fn(|_| vec![0.0; 2 * count]),
            fitness: vec![0.0; 2 * count],
            breeder: ShortBreeder::new(count, bits, key.stream("learning", country)),
        };
        let old = agents.decide(Plain, bits);
        agents.young = count;
        (agents, old)
    }

    /// N.
    #[inline(always)]
    fn count(&self) -> usize {
        self.rules.len() / 2
    }

    /// Reads the rules of the young.
    #[inline(always)]
    pub fn decide(&mut self, simd: impl Simd, bits: usize) -> Means {
        let (count, young) = (self.count(), self.young..self.young + self.count());
        let (rules, last_rules) = self.rules[young.clone()].as_chunks::<LANES>();
        let [work, training, savings] = &mut self.weights;
        let (work, last_work) = work[young.clone()].as_chunks_mut();
        let (training, last_training) = training[young.clone()].as_chunks_mut();
        let (savings, last_savings) = savings[young].as_chunks_mut();
        let mut totals = [simd.of(0.0); 3];
        for (((&rules, work), training), savings) in
            rules.iter().zip(work).zip(training).zip(savings)
        {
            [*work, *training, *savings] = weigh(simd, rules, bits, &mut totals);
        }
        // A generation is even, and a rule of zeros adds nothing to the totals.
        if let [first, second] = *last_rules {
            let weights = weigh(simd, [first, second, 0, 0], bits, &mut totals);
            last_work.copy_from_slice(&weights[0][..2]);
            last_training.copy_from_slice(&weights[1][..2]);
            last_savings.copy_from_slice(&weights[2][..2]);
        }
        let [training, saving, savings, _] =
            Wide::sums([totals[0], totals[1], totals[2], totals[2]]);
        let count = count as f64;
        Means { training: training / count, saving: saving / count, savings: savings / count }
    }

    /// Scores young and old alike, where savings return `interest` = rw₋₁/w and training returns γ.
    #[inline(always)]
    pub fn score(&mut self, interest: f64, training_return: f64) {
        let [work, training, savings] = &self.weights;
        let weights = work.iter().zip(training).zip(savings);
        for (fitness, ((&work, &training), &savings)) in self.fitness.iter_mut().zip(weights) {
            *fitness =
                equations::fitness(Weights { work, training, savings }, training_return, interest);
        }
    }

    /// Newborns take the places of the old.
    #[inline(always)]
    pub fn breed(&mut self, simd: impl Simd, parameters: &Parameters, mutation: Bernoulli) {
        let (count, crossover_rate) = (self.count(), parameters.ga.crossover_rate);
        let pool = match parameters.selection_pool {
            SelectionPool::Both => 0..2 * count,
            SelectionPool::Young => self.young..self.young + count,
        };
        let (rules, fitness) = (&self.rules[pool.clone()], &self.fitness[pool]);
        let newborns = self.breeder.breed(simd, rules, fitness, crossover_rate, mutation);
        self.young = count - self.young;
        self.rules[self.young..][..count].copy_from_slice(newborns);
    }

    /// A newborn takes `rule` in place of the one that it was bred with.
    pub fn adopt(&mut self, newborn: usize, rule: u64) {
        self.rules[self.young + newborn] = rule;
    }

    pub fn rule_of_old(&self, agent: usize) -> u64 {
        self.rules[self.count() - self.young + agent]
    }
}

/// The weights of four rules. Their τ, φ and φ(1 - τ) are added to `totals`.
#[inline(always)]
fn weigh<S: Simd>(
    simd: S,
    rules: [u64; LANES],
    bits: usize,
    totals: &mut [Wide<S>; 3],
) -> [[f64; LANES]; 3] {
    let rules = Words::new(simd, rules);
    let (training, saving) = (fractions(rules, TRAINING, bits), fractions(rules, SAVING, bits));
    let savings = equations::savings(training, saving);
    *totals = [totals[0] + training, totals[1] + saving, totals[2] + savings];
    let weights = equations::weights(training, savings);
    [weights.work.lanes.0, weights.training.lanes.0, weights.savings.lanes.0]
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::GaParameters;
    use super::*;
    use crate::learning::bits::gene;
    use crate::testing::seeded;
    use crate::vector::with_simd;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn scores_and_means_follow_the_papers_equations(
            pairs in 1..12usize, bits in 2..=32usize, seed: u64,
            [r, last_wage, wage, gamma] in prop::array::uniform4(0.01..30.0),
        ) {
            let default = Parameters::default();
            let parameters = Parameters {
                initial_genes: InitialGenes::Bernoulli,
                initial_training: 0.5,
                ga: GaParameters { population: 2 * pairs, bits, ..default.ga },
                ..default
            };
            let (mut agents, _) = Agents::new(&parameters, RunKey { seed, replicate: 0 }, 0);
            let means = with_simd!(|simd| agents.decide(simd, bits));
            agents.score(r * last_wage / wage, gamma);

            let mut expected = [0.0; 3];
            for (agent, (&rule, score)) in agents.rules.iter().zip(&agents.fitness).enumerate() {
                let share = |start| gene(&[rule], start, bits) as f64 / (1u64 << bits) as f64;
                let (tau, phi) = (share(0), share(bits));
                let c1 = (1.0 - phi) * (1.0 - tau) * last_wage;
                let c2 = r * phi * (1.0 - tau) * last_wage + (1.0 + gamma * tau) * wage;
                prop_assert!((score * last_wage * wage / (c1 * c2) - 1.0).abs() < 1e-9);
                if agent >= 2 * pairs {
                    for (mean, value) in expected.iter_mut().zip([tau, phi, phi * (1.0 - tau)]) {
                        *mean += value / (2 * pairs) as f64;
                    }
                }
            }
            for (found, mean) in [means.training, means.saving, means.savings].iter().zip(expected) {
                prop_assert!((found - mean).abs() < 1e-14);
            }
        }
    }
}
