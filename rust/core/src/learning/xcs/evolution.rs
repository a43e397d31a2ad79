//! The genetic algorithm that runs inside an action set.
//!
//! Every rule in the set matches the set's input, and so does every child. A condition is then
//! known by where it cares, and the operators need only act on that.

use super::Xcs;
use super::condition::{Condition, Input, more_general, toggle};
use super::population::{Forecast, Rule, Slot};
use crate::learning::bits::{Crossover, swap_bits};
use crate::vector::Simd;

impl<I: Input> Xcs<I> {
    /// Whether the set's copies have on average gone `theta_ga` steps without the GA.
    #[inline(always)]
    pub(super) fn evolution_is_due(&self) -> bool {
        let mut overdue = 0;
        for &slot in &self.rewarded.slots {
            let record = &self.population.records[slot];
            let waited = (self.time - record.stamp) as i64;
            overdue += (waited - i64::from(self.settings.theta_ga)) * i64::from(record.numerosity);
        }
        overdue >= 0
    }

    /// Breeds two children from the set.
    #[inline(always)]
    pub(super) fn evolve(&mut self, simd: impl Simd) {
        let parents = self.stamp_and_select();
        let (settings, population) = (&self.settings, &self.population);
        let mut cares =
            [population.conditions[parents[0]].care, population.conditions[parents[1]].care];
        let mut actions = [self.rewarded.action; 2];

        let crosses = self.stream.chance(settings.crossover_rate);
        let cut = Crossover::TwoPoint.positions(self.bits, &mut self.stream);
        let [first, second] = &mut cares;
        let end = std::hint::select_unpredictable(crosses, cut.end, cut.start);
        swap_bits(first.as_mut(), second.as_mut(), cut.start..end);

        // Each child has one more place to mutate than it has positions: its action.
        let mut place = self.mutation.gap(&mut self.stream);
        while place < 2 * (self.bits + 1) {
            let (child, position) = (place % 2, place / 2);
            if position < self.bits {
                toggle(&mut cares[child], position);
            } else {
                let shift = 1 + self.stream.below(settings.n_actions - 1);
                actions[child] = (actions[child] + shift) % settings.n_actions;
            }
            place += 1 + self.mutation.gap(&mut self.stream);
        }

        let records = [population.records[parents[0]], population.records[parents[1]]];
        let forecasts = [population.forecasts[parents[0]], population.forecasts[parents[1]]];
        let per_copy =
            |parent: usize| forecasts[parent].fitness / f64::from(records[parent].numerosity);
        let forecast = Forecast {
            prediction: 0.5 * (forecasts[0].prediction + forecasts[1].prediction),
            fitness: settings.fitness_reduction * 0.5 * (per_copy(0) + per_copy(1)),
        };
        let error = settings.error_reduction * 0.5 * (records[0].error + records[1].error);
        for child in 0..2 {
            let condition = Condition::of(self.rewarded.input, cares[child]);
            let action = actions[child];
            let home = match self.subsumer_of(&condition, action, parents) {
                None => self.population.find(action, &condition, simd),
                subsumer => subsumer,
            };
            match home {
                Some(slot) => self.add_copies(slot, 1),
                None => {
                    let record = self.newborn(error, records[child].niche);
                    self.add(&Rule { condition, action, forecast, record }, simd);
                }
            }
        }
    }

    /// Two parents by roulette on fitness, which counts every copy of a rule.
    #[inline(always)]
    fn stamp_and_select(&mut self) -> [Slot; 2] {
        let (slots, mut total) = (&self.rewarded.slots, 0.0);
        for (&slot, end) in slots.iter().zip(&mut self.weights) {
            self.population.records[slot].stamp = self.time;
            total += self.population.forecasts[slot].fitness;
            *end = total;
        }
        let points = [self.stream.uniform() * total, self.stream.uniform() * total];
        let mut passed = [0, 0];
        for &end in &self.weights[..slots.len() - 1] {
            passed[0] += usize::from(end <= points[0]);
            passed[1] += usize::from(end <= points[1]);
        }
        [slots[passed[0]], slots[passed[1]]]
    }

    /// A parent that subsumes the child, or else any rule of the set that does.
    #[inline(always)]
    fn subsumer_of(
        &mut self,
        child: &Condition<I>,
        action: usize,
        parents: [Slot; 2],
    ) -> Option<Slot> {
        if !self.settings.ga_subsumption || action != self.rewarded.action {
            return None;
        }
        let draw = self.stream.uniform();
        let subsumes = |slot: &Slot| {
            self.may_subsume(*slot)
                & more_general(&self.population.conditions[*slot].care, &child.care)
        };
        if let Some(parent) = parents.into_iter().find(subsumes) {
            return Some(parent);
        }
        let mut candidates = self.rewarded.slots.iter().copied().filter(subsumes);
        match candidates.clone().count() {
            0 => None,
            count => candidates.nth((draw * count as f64) as usize),
        }
    }
}
