//! A genetic algorithm over a box of numbers, which is asked for its members and told their fitness.

use serde::{Deserialize, Serialize};

use super::{Checked, Numbered, require};
use crate::learning::bits::{Crossover, Strings, from_gray, gene, set_gene, to_gray};
use crate::learning::ga::{Breeder, Operators};
use crate::learning::selection::{Baseline, Selection, rank};
use crate::math::{larger, smaller};
use crate::random::{Bernoulli, RunKey, Stream};
use crate::vector::dispatch;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GeneticSettings {
    pub(super) population: usize,
    /// Of each gene, up to 52.
    pub(super) bits: usize,
    pub(super) gray_code: bool,
    pub(super) selection: Scheme,
    pub(super) tournament_size: usize,
    pub(super) crossover: Cuts,
    pub(super) crossover_rate: f64,
    /// By default, one flip a member.
    pub(super) mutation_rate: Option<f64>,
    pub(super) elites: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Scheme {
    #[default]
    Tournament,
    Roulette,
    Universal,
    Proportional,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Cuts {
    #[default]
    OnePoint,
    TwoPoint,
    EachGene,
}

impl GeneticSettings {
    pub fn population(&self) -> usize {
        self.population
    }

    fn operators(&self, genes: usize) -> Operators {
        let one_flip = smaller(1.0 / (genes * self.bits) as f64, 0.5);
        Operators {
            selection: match self.selection {
                Scheme::Tournament => Selection::Tournament(self.tournament_size),
                Scheme::Roulette => Selection::Roulette(Baseline::Lowest),
                Scheme::Universal => Selection::Universal(Baseline::Lowest),
                Scheme::Proportional => Selection::Roulette(Baseline::At(0.0)),
            },
            crossover: match self.crossover {
                Cuts::OnePoint | Cuts::EachGene => Crossover::OnePoint,
                Cuts::TwoPoint => Crossover::TwoPoint,
            },
            crossover_rate: self.crossover_rate,
            mutation: Bernoulli::new(self.mutation_rate.unwrap_or(one_flip)),
            elites: self.elites,
        }
    }

    /// The highest number that a gene holds.
    #[inline(always)]
    fn steps(&self) -> f64 {
        ((1u64 << self.bits) - 1) as f64
    }

    /// Of a gene with these bits and bounds.
    #[inline(always)]
    fn value(&self, code: u64, ends: [f64; 2]) -> f64 {
        const POWER: f64 = (1u64 << 52) as f64;
        let number = if self.gray_code { from_gray(code) } else { code };
        // Unlike a cast, this way to a float has vector instructions.
        between(ends, (f64::from_bits(POWER.to_bits() | number) - POWER) / self.steps())
    }

    /// For strings of one word. With the number of genes known, the loop takes vector instructions.
    #[inline(always)]
    fn decode_words<const GENES: usize>(
        self,
        words: &[u64],
        bounds: [[f64; 2]; GENES],
        values: &mut [f64],
    ) {
        for (values, &word) in values.as_chunks_mut::<GENES>().0.iter_mut().zip(words) {
            for place in 0..GENES {
                let code = word << (place * self.bits) >> (64 - self.bits);
                values[place] = self.value(code, bounds[place]);
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Genetic {
    settings: GeneticSettings,
    /// The low and the high end of each gene.
    bounds: Vec<[f64; 2]>,
    seed: u64,
    generation: u64,
    members: Strings,
    breeder: Breeder,
    stream: Stream,
    /// The fittest string so far, or none.
    best: Strings,
    best_fitness: f64,
    /// Those that the last parents were drawn from, if they were a choice or may yet be elected.
    pool: Strings,
    pool_fitness: Vec<f64>,
    may_elect: bool,
}

impl Genetic {
    pub fn new(bounds: &[[f64; 2]], settings: GeneticSettings, seed: u64) -> Checked<Self> {
        let GeneticSettings { population, elites, .. } = settings;
        let is_range = |&[low, high]: &[f64; 2]| low.is_finite() && high.is_finite() && low <= high;
        require!(
            !bounds.is_empty() && bounds.iter().all(is_range),
            "bounds must be a finite (low, high) pair for each gene."
        );
        require!(
            elites < population,
            "elites must be fewer than the population ({population}), not {elites}."
        );
        let bits = bounds.len() * settings.bits;
        let mut stream = RunKey { seed, replicate: 0 }.stream("genetic algorithm", 0);
        Ok(Self {
            settings,
            bounds: bounds.to_vec(),
            seed,
            generation: 0,
            members: Strings::random(population, bits, &mut stream),
            breeder: Breeder::new(settings.operators(bounds.len()), population, bits),
            stream,
            best: Strings::zeros(0, bits),
            best_fitness: f64::NEG_INFINITY,
            pool: Strings::zeros(0, bits),
            pool_fitness: Vec::new(),
            may_elect: false,
        })
    }

    pub fn population(&self) -> usize {
        self.settings.population
    }

    pub fn genes(&self) -> usize {
        self.bounds.len()
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub fn generation(&self) -> u64 {
        self.generation
    }

    pub fn best_fitness(&self) -> f64 {
        self.best_fitness
    }

    /// Roughly the bytes that it holds.
    pub fn memory(&self) -> f64 {
        let member = 24 * self.members.width() + 20;
        (size_of::<Self>() + self.population() * member + size_of_val(&self.bounds[..])) as f64
    }

    /// Goes on with other operators. The members and their coding stay as they were.
    pub fn change(&mut self, numbers: &[f64]) -> Checked<()> {
        let GeneticSettings { population, bits, gray_code, elites, .. } = self.settings;
        let settings =
            GeneticSettings { population, bits, gray_code, elites, ..self.settings.with(numbers)? };
        if settings != self.settings {
            (self.settings, self.breeder.operators) = (settings, settings.operators(self.genes()));
        }
        Ok(())
    }

    /// Fills `values` with the genes of one member after another.
    pub fn ask(&self, values: &mut [f64]) {
        self.decode(&self.members, values);
    }

    /// Fills `values` with the genes of the fittest member so far.
    pub fn best(&self, values: &mut [f64]) -> Checked<()> {
        require!(
            self.best.count() > 0,
            "there is no best member yet: no fitness other than NaN has been told."
        );
        self.decode(&self.best, values);
        Ok(())
    }

    /// Breeds children from the rows `parents` into the rows `replace`. Both are all by default.
    pub fn tell(
        &mut self,
        fitness: &[f64],
        parents: Option<&[i64]>,
        replace: Option<&[i64]>,
    ) -> Checked<()> {
        let GeneticSettings { population, elites, .. } = self.settings;
        self.check_fitness(fitness)?;
        if let Some(rows) = parents {
            self.check_rows("parents", rows)?;
            require!(rows.len() > elites, "parents must be more rows than the elites ({elites}).");
        }
        if let Some(rows) = replace {
            self.check_rows("replace", rows)?;
            require!(elites == 0, "replace needs elites=0. The rows that it leaves out stay.");
            require!(rows.len() <= population, "replace must be at most {population} rows.");
        }
        self.note_best(fitness);
        self.may_elect = replace.is_none() && elites == 0 && population % 2 == 0;
        self.pool_fitness.clear();
        let (pool, fitness) = match parents {
            Some(rows) => {
                let rows = rows.iter().map(|&row| row as usize);
                self.pool.gather(&self.members, rows.clone());
                self.pool_fitness.extend(rows.map(|row| fitness[row]));
                (&self.pool, &self.pool_fitness[..])
            }
            None => {
                if self.may_elect {
                    self.pool.gather(&self.members, 0..population);
                    self.pool_fitness.extend(fitness);
                }
                (&self.members, fitness)
            }
        };
        let count = replace.map_or(population, <[_]>::len);
        let span = if self.settings.crossover == Cuts::EachGene {
            self.settings.bits
        } else {
            pool.bits()
        };
        let children = self.breeder.children(pool, fitness, count, span, &mut self.stream);
        match replace {
            None => self.members.words_mut().copy_from_slice(children),
            Some(rows) => self.members.scatter(children, rows.iter().map(|&row| row as usize)),
        }
        self.generation += 1;
        Ok(())
    }

    /// Arifovic's (1994) election: of each two parents and their two children, whose fitness is
    /// given, the best two stay. A tie favours a parent.
    pub fn elect(&mut self, fitness: &[f64]) -> Checked<()> {
        let GeneticSettings { population, elites, .. } = self.settings;
        require!(
            elites == 0 && population % 2 == 0,
            "elect needs an even population and elites=0, not {population} and elites={elites}."
        );
        require!(self.may_elect, "elect comes once after a tell that replaced all the members.");
        self.check_fitness(fitness)?;
        self.note_best(fitness);
        self.may_elect = false;
        for (pair, &parents) in self.breeder.parents().as_chunks::<2>().0.iter().enumerate() {
            let mut parents = parents.map(|parent| parent as usize);
            let mut children = [2 * pair, 2 * pair + 1];
            let of_parent = |parent: usize| rank(self.pool_fitness[parent]);
            let of_child = |child: usize| rank(fitness[child]);
            if of_parent(parents[1]) > of_parent(parents[0]) {
                parents.reverse();
            }
            if of_child(children[0]) > of_child(children[1]) {
                children.reverse();
            }
            // The better parent meets the worse child, and the worse parent the better child.
            for (parent, child) in parents.into_iter().zip(children) {
                if of_parent(parent) >= of_child(child) {
                    self.members.get_mut(child).copy_from_slice(self.pool.get(parent));
                }
            }
        }
        Ok(())
    }

    /// Puts in the nearest members to `values`, which has the genes of each row, or one for all.
    pub fn set_members(&mut self, rows: &[i64], values: &[f64]) -> Checked<()> {
        let (genes, bits) = (self.genes(), self.settings.bits);
        self.check_rows("rows", rows)?;
        require!(
            values.len() == genes || values.len() == rows.len() * genes,
            "values must have the {genes} genes of each row, or of one for all."
        );
        for (value, (gene, [low, high])) in
            values.iter().zip(self.bounds.iter().enumerate().cycle())
        {
            require!(
                (low..=high).contains(&value),
                "gene {gene} must be from {low:?} to {high:?}, not {value:?}."
            );
        }
        for (&row, values) in rows.iter().zip(values.chunks_exact(genes).cycle()) {
            for (gene, (&value, &ends)) in values.iter().zip(&self.bounds).enumerate() {
                let number = nearest(value, ends, self.settings.steps());
                let code = if self.settings.gray_code { to_gray(number) } else { number };
                set_gene(self.members.get_mut(row as usize), gene * bits, bits, code);
            }
        }
        Ok(())
    }

    fn check_fitness(&self, fitness: &[f64]) -> Checked<()> {
        let (count, given) = (self.population(), fitness.len());
        require!(given == count, "fitness must have shape ({count},), not ({given},).");
        Ok(())
    }

    fn check_rows(&self, name: &str, rows: &[i64]) -> Checked<()> {
        let last = self.population() as i64 - 1;
        match rows.iter().find(|&row| !(0..=last).contains(row)) {
            Some(row) => Err(format!("{name} must be from 0 to {last}, not {row}.")),
            None => Ok(()),
        }
    }

    fn note_best(&mut self, fitness: &[f64]) {
        let record = self.best_fitness;
        let is_broken = fitness.iter().fold(false, |broken, &value| broken | (value > record));
        if is_broken || self.best.count() == 0 {
            let highest = fitness.iter().fold(record, |highest, &value| larger(value, highest));
            if let Some(member) = fitness.iter().position(|&value| value == highest) {
                self.best.gather(&self.members, member..member + 1);
                self.best_fitness = fitness[member];
            }
        }
    }

    fn decode(&self, strings: &Strings, values: &mut [f64]) {
        assert_eq!(values.len(), strings.count() * self.genes());
        let settings @ GeneticSettings { bits, .. } = self.settings;
        dispatch(
            #[inline(always)]
            || match (&self.bounds[..], strings.width()) {
                (&[only], _) => settings.decode_words(strings.words(), [only], values),
                (&[first, last], 1) => {
                    settings.decode_words(strings.words(), [first, last], values)
                }
                (bounds, width) => {
                    let strings = strings.words().chunks_exact(width);
                    for (values, string) in values.chunks_exact_mut(bounds.len()).zip(strings) {
                        for (place, (value, &ends)) in values.iter_mut().zip(bounds).enumerate() {
                            *value = settings.value(gene(string, place * bits, bits), ends);
                        }
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn between([low, high]: [f64; 2], share: f64) -> f64 {
    smaller(larger(low * (1.0 - share) + high * share, low), high)
}

/// The number, from 0 to `steps`, of the gene that is nearest to `value`.
fn nearest(value: f64, ends @ [low, high]: [f64; 2], steps: f64) -> u64 {
    // Halves keep the widest bounds from overflowing.
    let share = (value / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0);
    let guess = smaller(larger((share * steps).round(), 0.0), steps);
    let miss = |number: f64| (between(ends, number / steps) - value).abs();
    if miss(guess) == 0.0 {
        return guess as u64;
    }
    // With many bits, rounding may have moved the guess by a few steps.
    let around = (-4..=4).map(|offset| (guess + f64::from(offset)).clamp(0.0, steps));
    around.fold(guess, |best, number| if miss(number) < miss(best) { number } else { best }) as u64
}
