//! Escape from a poverty trap by genetic-algorithm learning.
//!
//! J. Arifovic, J. Bullard and J. Duffy (1997), *The Transition from Stagnation to Growth: An
//! Adaptive Learning Approach*. The young choose how much to train and to save. Training pays only
//! once human capital is high, but mutants train anyway, until the economy takes off.
//!
//! To read it beside the paper, start at `step` below and go on to `equations.rs`.

mod agents;
mod country;
mod equations;
mod logarithms;
mod outputs;
mod parameters;
mod steady_states;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::country::Country;
pub use self::parameters::{GaParameters, InitialGenes, Neighbours, Parameters, SelectionPool};
use self::steady_states::High;
use crate::random::{Bernoulli, RunKey, Stream};
use crate::run::{Halt, Model, Status, Table, Watch};
use crate::vector::with_simd;

/// One country, as in the paper, or several that exchange decision rules.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Economy {
    parameters: Parameters,
    high: Option<High>,
    migration: Bernoulli,
    migrants: Stream,
    countries: Vec<Country>,
}

impl Model for Economy {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        0..=parameters.periods.saturating_sub(1)
    }

    fn start(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let found = |number| watch.check().map(|()| Country::new(parameters, key, number));
        let mut economy = Self {
            parameters: *parameters,
            high: None,
            migration: Bernoulli::new(0.0),
            migrants: key.stream("migration", 0),
            countries: (0..parameters.countries as u64).map(found).collect::<Result<_, _>>()?,
        };
        economy.change(parameters)?;
        Ok(economy)
    }

    fn step(&mut self, period: u64, watch: &Watch) -> Result<Status, Halt> {
        with_simd!(|simd| {
            if period > 0 {
                for country in &mut self.countries {
                    watch.check()?;
                    country.learn(simd, &self.parameters);
                }
                self.migrate(watch)?;
            }
            for country in &mut self.countries {
                country.accumulate_human_capital(&self.parameters);
                country.decide(simd, &self.parameters);
                country.accumulate_capital();
                country.set_wage(&self.parameters);
                country.note_dates(period, self.high.as_ref());
            }
            Ok(self.status())
        })
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.parameters = *parameters;
        self.high = High::of(parameters);
        self.migration = Bernoulli::new(parameters.migration_rate);
        for (number, country) in self.countries.iter_mut().enumerate() {
            let own_rate = parameters.pioneer_mutation_rate.filter(|_| number == 0);
            country.mutation = Bernoulli::new(own_rate.unwrap_or(parameters.ga.mutation_rate));
        }
        Ok(())
    }

    fn memory(parameters: &Parameters) -> f64 {
        // For each of N: two agents of five numbers, a newborn's rule and its draws.
        let agents = 112 * parameters.ga.population.next_multiple_of(8);
        parameters.countries as f64 * (size_of::<Country>() + agents) as f64
    }
}

impl Economy {
    /// Each newborn may take the rule of an old agent abroad. The old do not change, so the order
    /// of the countries does not matter.
    #[inline(always)]
    fn migrate(&mut self, watch: &Watch) -> Result<(), Halt> {
        let (count, agents) = (self.countries.len(), self.parameters.ga.population);
        if count == 1 {
            return Ok(());
        }
        let mut newborn = self.migration.gap(&mut self.migrants);
        while newborn < count * agents {
            watch.check()?;
            let home = newborn / agents;
            let distance = match self.parameters.neighbours {
                Neighbours::All => 1 + self.migrants.below(count - 1),
                Neighbours::Ring => [1, count - 1][self.migrants.below(2)],
            };
            let abroad = &self.countries[(home + distance) % count].agents;
            let rule = abroad.rule_of_old(self.migrants.below(agents));
            self.countries[home].agents.adopt(newborn % agents, rule);
            newborn += 1 + self.migration.gap(&mut self.migrants);
        }
        Ok(())
    }

    #[inline(always)]
    fn status(&self) -> Status {
        let converged = |country: &Country| country.dates.converged.is_some();
        if self.parameters.stop_at_convergence && self.countries.iter().all(converged) {
            Status::Ended("converged")
        } else {
            Status::Running
        }
    }
}
