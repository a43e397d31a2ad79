//! Choosing parents by fitness.
//!
//! Any fitness is allowed. NaN ranks with minus infinity, below every number. On a wheel, members
//! of infinite fitness share the whole wheel, and if nobody has a slice all have the same chance.

use serde::{Deserialize, Serialize};

use crate::math::{larger, smaller};
use crate::random::Stream;

/// The fitness that gets no slice of the wheel. Slices are proportional to the excess over it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Baseline {
    /// The lowest finite fitness in the population.
    Lowest,
    At(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Selection {
    /// The fittest of this many members drawn with replacement; the first drawn wins a tie.
    Tournament(usize),
    /// One spin of the wheel for each parent.
    Roulette(Baseline),
    /// One spin with evenly spaced pointers (Baker 1987), then a shuffle.
    Universal(Baseline),
}

impl Selection {
    /// Fills `parents` with members' positions. `wheel` is working space.
    #[inline(always)]
    pub fn select(
        self,
        fitness: &[f64],
        parents: &mut [u32],
        wheel: &mut Vec<f64>,
        stream: &mut Stream,
    ) {
        match self {
            Self::Tournament(size) => {
                for parent in parents {
                    *parent = tournament(fitness, size, stream) as u32;
                }
            }
            Self::Roulette(baseline) => {
                let total = build_wheel(fitness, baseline, wheel);
                for parent in parents {
                    *parent = slice_at(wheel, stream.uniform() * total) as u32;
                }
            }
            Self::Universal(baseline) => {
                let total = build_wheel(fitness, baseline, wheel);
                let (spacing, offset) = (total / parents.len() as f64, stream.uniform());
                let mut member = 0;
                for (pointer, parent) in parents.iter_mut().enumerate() {
                    let point = (pointer as f64 + offset) * spacing;
                    while wheel[member] <= point && wheel[member] < total {
                        member += 1;
                    }
                    *parent = member as u32;
                }
                stream.shuffle(parents);
            }
        }
    }
}

/// Fitness as selection compares it.
#[inline(always)]
pub fn rank(fitness: f64) -> f64 {
    larger(fitness, f64::NEG_INFINITY)
}

/// The position of the fittest member; the first wins a tie.
#[inline(always)]
pub fn fittest(fitness: &[f64]) -> usize {
    let best = fitness.iter().fold(f64::NEG_INFINITY, |best, &value| larger(value, best));
    fitness.iter().position(|&value| rank(value) == best).unwrap_or(0)
}

#[inline(always)]
fn tournament(fitness: &[f64], size: usize, stream: &mut Stream) -> usize {
    let mut winner = stream.below(fitness.len());
    for _ in 1..size {
        let rival = stream.below(fitness.len());
        let wins = fitness[rival] > rank(fitness[winner]);
        winner = std::hint::select_unpredictable(wins, rival, winner);
    }
    winner
}

/// Fills `wheel` with the running total of the slices, and returns the whole.
#[inline(always)]
fn build_wheel(fitness: &[f64], baseline: Baseline, wheel: &mut Vec<f64>) -> f64 {
    let floor = match baseline {
        Baseline::At(floor) => floor,
        Baseline::Lowest => fitness
            .iter()
            .filter(|value| value.is_finite())
            .fold(f64::MAX, |lowest, &value| smaller(value, lowest)),
    };
    let total = accumulate(fitness, wheel, |value| larger(value - floor, 0.0));
    if total.is_normal() { total } else { build_odd_wheel(fitness, floor, wheel) }
}

/// The wheel when the slices add up to nothing, or to more than a float holds.
#[cold]
fn build_odd_wheel(fitness: &[f64], floor: f64, wheel: &mut Vec<f64>) -> f64 {
    let best = rank(fitness[fittest(fitness)]);
    if best == f64::INFINITY {
        accumulate(fitness, wheel, |value| f64::from(value == best))
    } else if best > floor && floor.is_finite() {
        let unit = larger(best.abs(), floor.abs());
        accumulate(fitness, wheel, |value| larger(value / unit - floor / unit, 0.0))
    } else {
        accumulate(fitness, wheel, |value| f64::from(value.is_finite() || !best.is_finite()))
    }
}

#[inline(always)]
fn accumulate(fitness: &[f64], wheel: &mut Vec<f64>, slice: impl Fn(f64) -> f64) -> f64 {
    wheel.resize(fitness.len(), 0.0);
    let mut total = 0.0;
    for (end, &value) in wheel.iter_mut().zip(fitness) {
        total += slice(value);
        *end = total;
    }
    total
}

/// The slice that holds `point`, which is less than the wheel's total.
#[inline(always)]
fn slice_at(wheel: &[f64], point: f64) -> usize {
    wheel.partition_point(|&end| end <= point).min(wheel.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_frequency, stream};

    const INFINITY: f64 = f64::INFINITY;
    const NAN: f64 = f64::NAN;

    fn counts(selection: Selection, fitness: &[f64], picks: usize) -> Vec<usize> {
        let mut parents = vec![0; picks];
        selection.select(fitness, &mut parents, &mut Vec::new(), &mut stream(1));
        let count = |member| parents.iter().filter(|&&parent| parent == member).count();
        (0..fitness.len() as u32).map(count).collect()
    }

    #[track_caller]
    fn assert_chances(selection: Selection, fitness: &[f64], weights: &[f64]) {
        let total: f64 = weights.iter().sum();
        for (count, weight) in counts(selection, fitness, 50_000).into_iter().zip(weights) {
            assert_frequency(count, 50_000, weight / total);
        }
    }

    #[test]
    fn wheels_give_every_kind_of_fitness_a_defined_chance() {
        let cases = [
            ([-3.0, -1.0, 1.0], [0.0, 1.0, 2.0], [0.0, 0.0, 1.0]),
            ([0.0, 0.0, 0.0], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]),
            ([-2.0, -2.0, NAN], [1.0, 1.0, 0.0], [1.0, 1.0, 0.0]),
            ([NAN, 1.0, 3.0], [0.0, 0.0, 1.0], [0.0, 1.0, 3.0]),
            ([NAN, -INFINITY, NAN], [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]),
            ([INFINITY, 1.0, INFINITY], [1.0, 0.0, 1.0], [1.0, 0.0, 1.0]),
            ([-1e308, 1e308, 0.0], [0.0, 2.0, 1.0], [0.0, 1.0, 0.0]),
            ([5e-324, 1e-323, 0.0], [1.0, 2.0, 0.0], [1.0, 2.0, 0.0]),
        ];
        for (fitness, shifted, clipped) in cases {
            for wheel in [Selection::Roulette, Selection::Universal] {
                assert_chances(wheel(Baseline::Lowest), &fitness, &shifted);
                assert_chances(wheel(Baseline::At(0.0)), &fitness, &clipped);
            }
        }
    }

    #[test]
    fn universal_sampling_gives_whole_expectations_exactly() {
        let selection = Selection::Universal(Baseline::At(0.0));
        assert_eq!(counts(selection, &[1.0, 0.0, 4.0, 5.0], 20), [2, 0, 8, 10]);
    }

    #[test]
    fn tournaments_follow_their_order_statistics() {
        // Rank r of n wins with probability (r^k - (r-1)^k) / n^k.
        let fitness = [0.0, NAN, INFINITY, -1.0];
        assert_chances(Selection::Tournament(2), &fitness, &[5.0, 1.0, 7.0, 3.0]);
        assert_chances(Selection::Tournament(3), &fitness, &[19.0, 1.0, 37.0, 7.0]);
    }

    #[test]
    fn the_fittest_is_the_first_best_and_never_nan() {
        assert_eq!(fittest(&[NAN, -2.0, -1.0, -1.0]), 2);
        assert_eq!(fittest(&[NAN, NAN]), 0);
    }
}
