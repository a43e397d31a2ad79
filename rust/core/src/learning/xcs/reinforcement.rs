//! How an action set learns from a payoff.

use super::condition::{Condition, Input, more_general, specificity};
use super::population::Slot;
use super::{Settings, Xcs};
use crate::math::{larger, pow};
use crate::vector::Simd;

/// Keeps a set's accuracies from adding up to zero.
const LEAST_ACCURACY: f64 = 1e-100;

impl<I: Input> Xcs<I> {
    /// Moves each rule's error, prediction and niche size toward what was seen, and its fitness
    /// toward its share of the set's accuracy.
    #[inline(always)]
    pub(super) fn reinforce(&mut self, payoff: f64, simd: impl Simd) {
        let Self { settings, population, rewarded, weights, wheel, .. } = self;
        let (mut copies, mut shared_care) = (0, population.conditions[rewarded.slots[0]].care);
        for &slot in &rewarded.slots {
            copies += population.records[slot].numerosity;
            let care = population.conditions[slot].care;
            for (shared, care) in shared_care.as_mut().iter_mut().zip(care.as_ref()) {
                *shared &= care;
            }
        }
        self.memo.touch(rewarded.action, &Condition::of(rewarded.input, shared_care), simd);

        weights.resize(weights.len().max(rewarded.slots.len()), 0.0);
        let (accuracy, mut total) = (Accuracy::new(settings), 0.0);
        for (&slot, weight) in rewarded.slots.iter().zip(weights.iter_mut()) {
            let (record, forecast) =
                (&mut population.records[slot], &mut population.forecasts[slot]);
            record.experience = record.experience.saturating_add(1);
            // A young rule takes plain means, so that its initial values leave no trace.
            let rate = larger(settings.beta, 1.0 / f64::from(record.experience));
            let surprise = payoff - forecast.prediction;
            record.error = flush(record.error + rate * (surprise.abs() - record.error));
            forecast.prediction = flush(forecast.prediction + rate * surprise);
            record.niche += rate * (f64::from(copies) - record.niche);
            *weight = accuracy.at(record.error) * f64::from(record.numerosity);
            total += *weight;
        }
        let (per_weight, mut gained) = (1.0 / total, 0.0);
        for (&slot, weight) in rewarded.slots.iter().zip(weights.iter()) {
            let fitness = &mut population.forecasts[slot].fitness;
            let before = *fitness;
            *fitness = (1.0 - settings.beta) * before + settings.beta * (weight * per_weight);
            gained += *fitness - before;
            wheel.note(population, slot, settings);
        }
        wheel.fitness += gained;
    }

    #[inline(always)]
    pub(super) fn may_subsume(&self, slot: Slot) -> bool {
        let record = &self.population.records[slot];
        (record.experience > self.settings.theta_sub) & (record.error < self.settings.epsilon_0)
    }

    /// The most general rule that may subsume takes the copies of those that are more specific.
    #[inline(always)]
    pub(super) fn subsume(&mut self, simd: impl Simd) {
        // The specificity in the upper half and the slot in the lower: the least is the subsumer.
        let mut best = u64::MAX;
        for &slot in &self.rewarded.slots {
            let key =
                u64::from(specificity(&self.population.conditions[slot].care)) << 32 | slot as u64;
            best = best.min(std::hint::select_unpredictable(self.may_subsume(slot), key, u64::MAX));
        }
        if best == u64::MAX {
            return;
        }
        let subsumer = best as u32 as Slot;
        let general = self.population.conditions[subsumer].care;
        for index in (0..self.rewarded.slots.len()).rev() {
            let slot = self.rewarded.slots[index];
            if more_general(&general, &self.population.conditions[slot].care) {
                let copies = self.population.records[slot].numerosity;
                self.take_copies(slot, copies, simd);
                self.add_copies(subsumer, copies);
            }
        }
    }
}

/// κ = 1 up to an error of ε₀, and α (ε₀ / error)^ν beyond.
struct Accuracy {
    alpha: f64,
    epsilon_0: f64,
    nu: f64,
}

impl Accuracy {
    #[inline(always)]
    fn new(&Settings { alpha, epsilon_0, nu, .. }: &Settings) -> Self {
        Self { alpha, epsilon_0, nu }
    }

    #[inline(always)]
    fn at(&self, error: f64) -> f64 {
        let ratio = self.epsilon_0 / larger(error, self.epsilon_0);
        let square = ratio * ratio;
        // Nearly every study has ν = 5, and three products cost a tenth of a power.
        let power = if self.nu == 5.0 { square * square * ratio } else { pow(ratio, self.nu) };
        let inaccurate = larger(self.alpha * power, LEAST_ACCURACY);
        std::hint::select_unpredictable(error > self.epsilon_0, inaccurate, 1.0)
    }
}

/// Under a constant payoff estimates decay into subnormal numbers, on which many CPUs crawl.
#[inline(always)]
fn flush(value: f64) -> f64 {
    if value.abs() < 1e-150 { 0.0 } else { value }
}
