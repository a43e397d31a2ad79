//! Firms that try a population of R&D shares in turn, and breed the ones that paid.

use serde::{Deserialize, Serialize};

use super::GaParameters;
use super::firms::{Block, place};
use super::parameters::GaSelection;
use crate::learning::bits::{Crossover, Strings, gene};
use crate::learning::ga::{Breeder, Operators};
use crate::learning::selection::{Baseline, Selection};
use crate::random::{Bernoulli, RunKey, Stream};
use crate::vector::{LANES, Lanes, Simd};

/// All the GA firms. Their trials start and end in the same periods.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GaFirms {
    parameters: GaParameters,
    firms: Vec<GaFirm>,
    breeder: Breeder,
    /// The string on trial.
    trial: usize,
    /// The profit rates that count for this trial so far: how many, and each firm's sum.
    scored: u64,
    scores: Vec<Lanes>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct GaFirm {
    number: usize,
    strings: Strings,
    fitness: Vec<f64>,
    stream: Stream,
}

impl GaFirms {
    pub fn new(parameters: GaParameters, numbers: &[usize], key: RunKey) -> Self {
        let GaParameters { population, bits, .. } = parameters;
        let firm = |&number: &usize| {
            let mut stream = key.stream("ga", number as u64);
            let strings = Strings::random(population, bits, &mut stream);
            GaFirm { number, strings, fitness: vec![0.0; population], stream }
        };
        Self {
            parameters,
            firms: numbers.iter().map(firm).collect(),
            breeder: Breeder::new(operators(&parameters), population, bits),
            trial: 0,
            scored: 0,
            scores: vec![Lanes::ZERO; numbers.last().map_or(0, |last| last / LANES + 1)],
        }
    }

    pub fn change(&mut self, parameters: GaParameters) {
        self.parameters = parameters;
        self.breeder.operators = operators(&parameters);
    }

    #[inline(always)]
    pub fn propose(&mut self, period: u64, blocks: &mut [Block], simd: impl Simd) {
        // A share first bears on the next period's profit, which lagged fitness takes into account.
        let lagged = self.parameters.lagged_fitness;
        if lagged && period > 1 {
            self.score(blocks, simd);
        }
        if self.scored == self.parameters.trial_periods {
            self.end_trial(blocks);
        }
        if self.scored == 0 {
            self.begin_trial(blocks);
        }
        if !lagged {
            self.score(blocks, simd);
        }
    }

    #[inline(always)]
    fn score(&mut self, blocks: &[Block], simd: impl Simd) {
        for (score, block) in self.scores.iter_mut().zip(blocks) {
            *score = (simd.of(*score) + block.profit_rate).lanes;
        }
        self.scored += 1;
    }

    /// A string of value v proposes v / (2^bits - 1).
    #[inline(always)]
    fn begin_trial(&mut self, blocks: &mut [Block]) {
        let bits = self.parameters.bits;
        let largest = ((1u64 << bits) - 1) as f64;
        for firm in &self.firms {
            let (block, lane) = place(firm.number);
            let value = gene(&firm.strings.words()[self.trial..], 0, bits);
            blocks[block].proposal.0[lane] = value as i64 as f64 / largest;
        }
    }

    /// Fitness is the sum of the trial's profit rates, which selects as their mean does.
    #[inline(always)]
    fn end_trial(&mut self, blocks: &[Block]) {
        for firm in &mut self.firms {
            let (block, lane) = place(firm.number);
            firm.fitness[self.trial] = self.scores[block].0[lane];
        }
        self.scores.fill(Lanes::ZERO);
        self.scored = 0;
        self.trial += 1;
        if self.trial == self.parameters.population {
            self.trial = 0;
            self.breed(blocks);
        }
    }

    fn breed(&mut self, blocks: &[Block]) {
        self.firms.retain(|firm| {
            let (block, lane) = place(firm.number);
            blocks[block].active.0[lane] > 0.0
        });
        for firm in &mut self.firms {
            self.breeder.breed(&mut firm.strings, &firm.fitness, &mut firm.stream);
        }
    }
}

fn operators(parameters: &GaParameters) -> Operators {
    Operators {
        selection: match parameters.selection {
            GaSelection::ShiftedRoulette => Selection::Roulette(Baseline::Lowest),
            GaSelection::Roulette => Selection::Roulette(Baseline::At(0.0)),
            GaSelection::Tournament => Selection::Tournament(2),
            GaSelection::Universal => Selection::Universal(Baseline::Lowest),
        },
        crossover: Crossover::OnePoint,
        crossover_rate: parameters.crossover_rate,
        mutation: Bernoulli::new(parameters.mutation_rate),
        elites: 1,
    }
}
