//! Choosing parents by fitness.
//!
//! Any fitness is allowed. NaN ranks with minus infinity, below every number. On a wheel, members
//! of infinite fitness share the whole wheel, and if nobody has a slice all have the same chance.

use serde::{Deserialize, Serialize};

use crate::math::{larger, smaller};
use crate::random::Stream;

/// On a wheel of up to this many slices, counting beats bisection.
pub(super) const SMALL_WHEEL: usize = 32;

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
            // The usual sizes get unrolled copies.
            Self::Tournament(2) => hold_tournaments(fitness, 2, parents, stream),
            // Among so few, one word draws two tournaments with a bias under 2^-22.
            Self::Tournament(3) if fitness.len() <= 128 => {
                let (pairs, odd) = parents.as_chunks_mut();
                for pair in pairs {
                    let word = &mut stream.word();
                    *pair = [
                        tournament(fitness, 3, word, stream),
                        tournament(fitness, 3, word, stream),
                    ];
                }
                hold_tournaments(fitness, 3, odd, stream);
            }
            Self::Tournament(size) => hold_tournaments(fitness, size, parents, stream),
            Self::Roulette(baseline) => {
                let total = build_wheel(fitness, baseline, wheel);
                if wheel.len() <= SMALL_WHEEL {
                    spin_small_wheel(wheel, total, parents, stream);
                } else {
                    parents.fill_with(|| slice_at(wheel, stream.uniform() * total) as u32);
                }
            }
            Self::Universal(baseline) => {
                let total = build_wheel(fitness, baseline, wheel);
                place_pointers(wheel, total, stream.uniform(), parents);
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

/// Takes a draw on `0..count` out of a random `word`, and leaves the rest of the word for further
/// draws. Together they have a bias under the product of their counts over 2^64.
#[inline(always)]
pub(super) fn take_below(word: &mut u64, count: usize) -> usize {
    let product = u128::from(*word) * count as u128;
    *word = product as u64;
    (product >> 64) as usize
}

#[inline(always)]
fn hold_tournaments(fitness: &[f64], size: usize, parents: &mut [u32], stream: &mut Stream) {
    for parent in parents {
        *parent = tournament(fitness, size, &mut stream.word(), stream);
    }
}

/// The first three entrants come out of `word`, and each further three out of a new one.
#[inline(always)]
fn tournament(fitness: &[f64], size: usize, word: &mut u64, stream: &mut Stream) -> u32 {
    let mut winner = take_below(word, fitness.len());
    let mut best = rank(fitness[winner]);
    for entrant in 1..size {
        if entrant % 3 == 0 {
            *word = stream.word();
        }
        let rival = take_below(word, fitness.len());
        winner = std::hint::select_unpredictable(fitness[rival] > best, rival, winner);
        best = larger(fitness[rival], best);
    }
    winner as u32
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

/// Gives each of the evenly spaced pointers, which start `offset` of a space in, its slice.
///
/// A pointer's slice is the number of slices that end at or before it. Counting those takes no
/// branch that depends on the fitness, as walking round the wheel would.
#[inline(always)]
fn place_pointers(wheel: &[f64], total: f64, offset: f64, pointers: &mut [u32]) {
    pointers.fill(0);
    let spaces = pointers.len() as f64;
    for &end in wheel.iter().take_while(|&&end| end < total) {
        let next = (end / total * spaces - offset).ceil() as i64 as usize;
        if let Some(ended) = pointers.get_mut(next) {
            *ended += 1;
        }
    }
    let mut ended = 0;
    for pointer in pointers {
        ended += *pointer;
        *pointer = ended;
    }
}

/// Gives each parent the slice that [`slice_at`] would, by counting the slices that end before its
/// point. Vector instructions do that for eight points at once.
#[inline(always)]
fn spin_small_wheel(wheel: &[f64], total: f64, parents: &mut [u32], stream: &mut Stream) {
    for parents in parents.chunks_mut(8) {
        let (mut points, mut ended) = ([0.0; 8], [0u64; 8]);
        points[..parents.len()].fill_with(|| stream.uniform() * total);
        for &end in &wheel[..wheel.len() - 1] {
            for (ended, &point) in ended.iter_mut().zip(&points) {
                *ended += u64::from(end <= point);
            }
        }
        parents.iter_mut().zip(ended).for_each(|(parent, ended)| *parent = ended as u32);
    }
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
    fn counting_and_bisection_pick_the_same_slices() {
        for size in 1..=SMALL_WHEEL {
            let (mut wheel, mut parents) = (Vec::new(), vec![0; 3 * size]);
            let fitness: Vec<f64> = (1..=size).map(|member| (member * 7 % 3) as f64).collect();
            let total = build_wheel(&fitness, Baseline::At(0.0), &mut wheel);
            spin_small_wheel(&wheel, total, &mut parents, &mut stream(2));
            let mut twin = stream(2);
            for parent in parents {
                assert_eq!(parent as usize, slice_at(&wheel, twin.uniform() * total));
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
        assert_chances(Selection::Tournament(5), &fitness, &[211.0, 1.0, 781.0, 31.0]);
    }

    #[test]
    fn the_fittest_is_the_first_best_and_never_nan() {
        assert_eq!(fittest(&[NAN, -2.0, -1.0, -1.0]), 2);
        assert_eq!(fittest(&[NAN, NAN]), 0);
    }
}
