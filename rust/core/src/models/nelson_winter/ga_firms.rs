//! Firms that try a population of R&D shares in turn, and breed the ones that paid.

use serde::{Deserialize, Serialize};

use super::firms::{Block, place};
use super::parameters::GaSelection;
use super::{GaParameters, Strategy, equations};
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
    /// How many profit rates have counted for this trial.
    scored: u64,
    /// How many blocks reach the last GA firm. The next two have so many for each trial.
    width: usize,
    /// What each string proposes, and 0 for other firms.
    shares: Vec<Lanes>,
    /// The sum of each string's profit rates, which selects as their mean does.
    scores: Vec<Lanes>,
    /// One firm's scores, and those of four.
    fitness: Vec<f64>,
    four_fitnesses: Vec<Lanes>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct GaFirm {
    number: usize,
    strings: Strings,
    stream: Stream,
}

impl GaFirms {
    pub fn new(parameters: GaParameters, numbers: &[usize], key: RunKey) -> Self {
        let GaParameters { population, bits, .. } = parameters;
        let firm = |&number: &usize| {
            let mut stream = key.stream("ga", number as u64);
            GaFirm { number, strings: Strings::random(population, bits, &mut stream), stream }
        };
        let width = numbers.last().map_or(0, |last| last / LANES + 1);
        let mut firms = Self {
            parameters,
            firms: numbers.iter().map(firm).collect(),
            breeder: Breeder::new(operators(&parameters), population, bits),
            trial: 0,
            scored: 0,
            width,
            shares: vec![Lanes::ZERO; population * width],
            scores: vec![Lanes::ZERO; population * width],
            fitness: vec![0.0; population],
            four_fitnesses: vec![Lanes::ZERO; population],
        };
        firms.decode();
        firms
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
            self.begin_trial(blocks, simd);
        }
        if !lagged {
            self.score(blocks, simd);
        }
    }

    #[inline(always)]
    fn score(&mut self, blocks: &[Block], simd: impl Simd) {
        let scores = &mut self.scores[self.trial * self.width..][..self.width];
        for (score, block) in scores.iter_mut().zip(blocks) {
            *score = (simd.of(*score) + block.profit_rate).lanes;
        }
        self.scored += 1;
    }

    #[inline(always)]
    fn begin_trial(&mut self, blocks: &mut [Block], simd: impl Simd) {
        let shares = &self.shares[self.trial * self.width..][..self.width];
        for (&shares, block) in shares.iter().zip(blocks) {
            let others = simd.of(1.0) - block.follows[Strategy::Ga as usize];
            block.proposal = (others * block.proposal + shares).lanes;
        }
    }

    #[inline(always)]
    fn end_trial(&mut self, blocks: &[Block]) {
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
        let score = |scores: &[Lanes], firm: &GaFirm| {
            let (block, lane) = place(firm.number);
            scores[block].0[lane]
        };
        for firms in self.firms.chunks_mut(LANES) {
            let trials = self.scores.chunks_exact(self.width);
            if let [a, b, c, d] = firms {
                for (fitness, scores) in self.four_fitnesses.iter_mut().zip(trials.clone()) {
                    *fitness = Lanes([
                        score(scores, a),
                        score(scores, b),
                        score(scores, c),
                        score(scores, d),
                    ]);
                }
                let lineages = [a, b, c, d].map(|firm| (&mut firm.strings, &mut firm.stream));
                if self.breeder.breed_four(lineages, &self.four_fitnesses) {
                    continue;
                }
            }
            for firm in firms {
                for (fitness, scores) in self.fitness.iter_mut().zip(trials.clone()) {
                    *fitness = score(scores, firm);
                }
                self.breeder.breed(&mut firm.strings, &self.fitness, &mut firm.stream);
            }
        }
        self.scores.fill(Lanes::ZERO);
        self.decode();
    }

    /// Works out what each string proposes.
    fn decode(&mut self) {
        let bits = self.parameters.bits;
        let largest = ((1u64 << bits) - 1) as f64;
        for firm in &self.firms {
            let (block, lane) = place(firm.number);
            for (&word, shares) in
                firm.strings.words().iter().zip(self.shares.chunks_exact_mut(self.width))
            {
                let value = gene(&[word], 0, bits) as i64 as f64;
                shares[block].0[lane] = equations::proposal(value, largest);
            }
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
