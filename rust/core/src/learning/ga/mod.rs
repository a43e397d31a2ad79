//! One generation of a genetic algorithm: select, cross, mutate, keep the best.

mod four;

use std::hint::select_unpredictable;
use std::slice::from_mut;

use serde::{Deserialize, Serialize};

use super::bits::{Crossover, Strings, swap_bits};
use super::selection::{Selection, fittest, rank};
use crate::random::{Bernoulli, Stream, drawing};

/// The operators of a genetic algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operators {
    pub selection: Selection,
    pub crossover: Crossover,
    /// The chance that a pair of children is crossed.
    pub crossover_rate: f64,
    /// The chance that a bit flips.
    pub mutation: Bernoulli,
    /// How many of the fittest pass unchanged into the first slots.
    pub elites: usize,
}

/// Breeds populations, and keeps the working space so that a generation allocates nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Breeder {
    pub operators: Operators,
    children: Strings,
    parents: Vec<u32>,
    wheel: Vec<f64>,
}

impl Breeder {
    /// A breeder for populations of `count` strings of `bits` bits.
    pub fn new(operators: Operators, count: usize, bits: usize) -> Self {
        Self {
            operators,
            // Children come in pairs, so there may be one to drop.
            children: Strings::zeros(count + 1, bits),
            parents: Vec::new(),
            wheel: Vec::new(),
        }
    }

    /// Replaces `population`, whose members have `fitness`, by its next generation.
    pub fn breed(&mut self, population: &mut Strings, fitness: &[f64], stream: &mut Stream) {
        let (count, bits) = (population.count(), population.bits());
        let children = self.children(population, fitness, count, bits, stream);
        population.words_mut().copy_from_slice(children);
    }

    /// The words of `count` children of `pool`, at most as many as the breeder was made for. A pair
    /// that crosses is cut in each `span` of bits.
    pub fn children(
        &mut self,
        pool: &Strings,
        fitness: &[f64],
        count: usize,
        span: usize,
        stream: &mut Stream,
    ) -> &[u64] {
        drawing(
            stream,
            #[inline(always)]
            |stream| self.breed_inline(pool, fitness, count, span, stream),
        );
        &self.children.words()[..count * pool.width()]
    }

    /// The member of the pool that each of the last children was first a copy of.
    pub fn parents(&self) -> &[u32] {
        &self.parents
    }

    #[inline(always)]
    fn breed_inline(
        &mut self,
        pool: &Strings,
        fitness: &[f64],
        count: usize,
        span: usize,
        stream: &mut Stream,
    ) {
        let (bits, width) = (pool.bits(), pool.width());
        let Operators { selection, crossover, crossover_rate, mutation, elites } = self.operators;
        let elites = elites.min(count);

        self.choose_elites(fitness, elites);
        self.parents.resize(elites + (count - elites).next_multiple_of(2), 0);
        selection.select(fitness, &mut self.parents[elites..], &mut self.wheel, stream);

        let children = self.children.words_mut();
        if width == 1 {
            for (child, &parent) in children.iter_mut().zip(&self.parents) {
                *child = pool.words()[parent as usize];
            }
        } else {
            for (child, &parent) in children.chunks_exact_mut(width).zip(&self.parents) {
                child.copy_from_slice(pool.get(parent as usize));
            }
        }
        let offspring = &mut children[elites * width..self.parents.len() * width];
        let pairs = offspring.chunks_exact_mut(2 * width);
        // Drawing the cut either way is cheaper than a branch that cannot be predicted.
        if span == bits {
            for pair in pairs {
                let crosses = stream.chance(crossover_rate);
                let cut = crossover.positions(bits, stream);
                let end = select_unpredictable(crosses, cut.end, cut.start);
                if let [first, second] = pair {
                    swap_bits(from_mut(first), from_mut(second), cut.start..end);
                } else {
                    let (first, second) = pair.split_at_mut(width);
                    swap_bits(first, second, cut.start..end);
                }
            }
        } else {
            for pair in pairs {
                let crosses = stream.chance(crossover_rate);
                let (first, second) = pair.split_at_mut(width);
                for start in (0..bits).step_by(span) {
                    let cut = crossover.positions(span, stream);
                    let end = select_unpredictable(crosses, cut.end, cut.start);
                    let (words, offset) = (start / 64..(start + span).div_ceil(64), start % 64);
                    let (first, second) = (&mut first[words.clone()], &mut second[words]);
                    swap_bits(first, second, offset + cut.start..offset + end);
                }
            }
        }
        self.children.mutate(elites..count, mutation, stream);
    }

    /// Leaves the positions of the `elites` fittest in `parents`, best first.
    #[inline(always)]
    fn choose_elites(&mut self, fitness: &[f64], elites: usize) {
        self.parents.clear();
        match elites {
            0 => {}
            1 => self.parents.push(fittest(fitness) as u32),
            _ => {
                self.parents.extend(0..fitness.len() as u32);
                let of = |member: &u32| rank(fitness[*member as usize]);
                self.parents.sort_by(|a, b| of(b).total_cmp(&of(a)));
                self.parents.truncate(elites);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::selection::Baseline;
    use super::*;
    use crate::testing::stream;

    fn operators(selection: Selection, mutation_rate: f64, elites: usize) -> Operators {
        Operators {
            selection,
            crossover: Crossover::TwoPoint,
            crossover_rate: 0.7,
            mutation: Bernoulli::new(mutation_rate),
            elites,
        }
    }

    fn count_ones(population: &Strings) -> Vec<f64> {
        let ones =
            |member| population.get(member).iter().map(|word| word.count_ones()).sum::<u32>();
        (0..population.count()).map(|member| f64::from(ones(member))).collect()
    }

    #[test]
    fn every_selection_solves_one_max_and_never_loses_its_best() {
        for selection in [
            Selection::Tournament(3),
            Selection::Roulette(Baseline::Lowest),
            Selection::Universal(Baseline::Lowest),
        ] {
            let mut stream = stream(1);
            let mut population = Strings::random(40, 100, &mut stream);
            let mut breeder = Breeder::new(operators(selection, 0.005, 1), 40, 100);
            let mut best = 0.0;
            for _ in 0..500 {
                let fitness = count_ones(&population);
                assert!(fitness[fittest(&fitness)] >= best);
                best = fitness[fittest(&fitness)];
                breeder.breed(&mut population, &fitness, &mut stream);
            }
            assert_eq!(best, 100.0, "{selection:?}");
        }
    }

    #[test]
    fn elites_come_first_and_escape_mutation() {
        let mut stream = stream(2);
        let before = Strings::random(5, 90, &mut stream);
        let mut after = before.clone();
        let fitness = [1.0, f64::NAN, 7.0, -1.0, 3.0];
        Breeder::new(operators(Selection::Tournament(2), 0.5, 2), 5, 90).breed(
            &mut after,
            &fitness,
            &mut stream,
        );
        assert_eq!((after.get(0), after.get(1)), (before.get(2), before.get(4)));
        assert!((0..5).all(|member| after.get(2) != before.get(member)));
    }
}
