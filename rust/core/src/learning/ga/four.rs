//! Four small populations that breed side by side, one in each lane.

use super::{Breeder, Operators};
use crate::learning::bits::{Crossover, Strings};
use crate::learning::selection::{Baseline, SMALL_WHEEL, Selection};
use crate::random::{Stream, Streams};
use crate::vector::{LANES, Lanes, Simd, Words, with_simd};

/// A population, and the stream that it breeds with.
pub type Lineage<'a> = (&'a mut Strings, &'a mut Stream);

/// The luck of a pair of children in each population.
#[derive(Clone, Copy, Default)]
struct Pair {
    parents: [[u64; LANES]; 2],
    /// The bits that they swap.
    tails: [u64; LANES],
}

impl Breeder {
    /// Does what [`Self::breed`] would do to each lineage, whose fitness is in its own lane.
    ///
    /// It serves a small wheel, strings of one word, one cut and one elite. If it meets anything
    /// else, or a wheel without an ordinary total, it changes nothing and returns false.
    pub fn breed_four(&mut self, lineages: [Lineage; LANES], fitness: &[Lanes]) -> bool {
        match self.operators {
            Operators {
                selection: Selection::Roulette(baseline),
                crossover: Crossover::OnePoint,
                elites: 1,
                ..
            } if (2..=SMALL_WHEEL).contains(&fitness.len())
                && (2..=64).contains(&self.children.bits()) =>
            {
                with_simd!(|simd| self.breed_in_lanes(lineages, fitness, baseline, simd))
            }
            _ => false,
        }
    }

    #[inline(always)]
    fn breed_in_lanes(
        &mut self,
        lineages: [Lineage; LANES],
        fitness: &[Lanes],
        baseline: Baseline,
        simd: impl Simd,
    ) -> bool {
        let (count, bits) = (fitness.len(), self.children.bits());
        let wheels = &mut [Lanes::ZERO; SMALL_WHEEL][..count];
        let totals = build_wheels(fitness, baseline, wheels, simd);
        if !totals.0.iter().all(|total| total.is_normal()) {
            return false;
        }
        let elites = fittest(fitness, simd);

        let [(_, a), (_, b), (_, c), (_, d)] = &lineages;
        let mut streams = Streams::join(simd, [a, b, c, d]);
        let pairs = &mut [Pair::default(); SMALL_WHEEL / 2][..count / 2];
        for pair in pairs.iter_mut() {
            let points = [streams.uniform() * totals, streams.uniform() * totals];
            // A slice that ends after the point takes one off the last position.
            let mut slices = [Words::new(simd, [count as u64 - 1; LANES]); 2];
            for &end in &wheels[..count - 1] {
                slices[0] = slices[0] + Words::above(simd.of(end), points[0]);
                slices[1] = slices[1] + Words::above(simd.of(end), points[1]);
            }
            pair.parents = [slices[0].lanes, slices[1].lanes];
        }
        for pair in pairs.iter_mut() {
            let crosses = Words::above(simd.of(self.operators.crossover_rate), streams.uniform());
            let tails = crosses.splat(u64::MAX >> 1) >> streams.below(bits as u32 - 1);
            pair.tails = (tails & crosses).lanes;
        }

        for (lane, (population, stream)) in lineages.into_iter().enumerate() {
            let (old, children) = (population.words(), self.children.words_mut());
            children[0] = old[elites[lane] as usize];
            for (children, pair) in children[1..].as_chunks_mut().0.iter_mut().zip(&*pairs) {
                let first = old[pair.parents[0][lane] as usize];
                let second = old[pair.parents[1][lane] as usize];
                let swapped = (first ^ second) & pair.tails[lane];
                *children = [first ^ swapped, second ^ swapped];
            }
            let mut own = streams.stream(lane);
            self.children.mutate(1..count, self.operators.mutation, &mut own);
            population.words_mut().copy_from_slice(&self.children.words()[..count]);
            *stream = own;
        }
        true
    }
}

/// Fills `wheels` with the running totals of the slices, and returns the wholes. A fitness of minus
/// infinity is taken for the lowest, which leaves no ordinary total.
#[inline(always)]
fn build_wheels(
    fitness: &[Lanes],
    baseline: Baseline,
    wheels: &mut [Lanes],
    simd: impl Simd,
) -> Lanes {
    let floor = match baseline {
        Baseline::At(floor) => simd.of(floor),
        Baseline::Lowest => {
            let mut lowest = simd.of(f64::MAX);
            for &values in fitness {
                lowest = simd.of(values).min(lowest);
            }
            lowest
        }
    };
    let mut total = simd.of(0.0);
    for (end, &values) in wheels.iter_mut().zip(fitness) {
        total = total + (simd.of(values) - floor).max(0.0);
        *end = total.lanes;
    }
    total.lanes
}

/// The position of each lane's fittest member; the first wins a tie.
#[inline(always)]
fn fittest(fitness: &[Lanes], simd: impl Simd) -> [u64; LANES] {
    let (mut best, mut position) = (simd.of(f64::NEG_INFINITY), Words::new(simd, [0; LANES]));
    for (member, &values) in (0u64..).zip(fitness) {
        position = position ^ (position ^ member) & Words::above(simd.of(values), best);
        best = simd.of(values).max(best);
    }
    position.lanes
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::random::Bernoulli;
    use crate::testing::{seeded, stream};

    /// With ties, and seldom a value that is not finite.
    fn fitness() -> impl Strategy<Value = f64> {
        let odd = prop::sample::select(vec![f64::NAN, f64::INFINITY, f64::NEG_INFINITY]);
        prop_oneof![100 => -5.0..5.0, 100 => (-2..6).prop_map(f64::from), 1 => odd]
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn four_together_breed_as_each_would_alone(
            fitness in prop::collection::vec(prop::array::uniform4(fitness()).prop_map(Lanes), 1..36),
            bits in 1..68usize, seeds: [u64; LANES], rates in [0.0..1.1, 0.0..0.1],
            baseline in prop_oneof![Just(Baseline::Lowest), Just(Baseline::At(0.0))],
        ) {
            let operators = Operators {
                selection: Selection::Roulette(baseline),
                crossover: Crossover::OnePoint,
                crossover_rate: rates[0],
                mutation: Bernoulli::new(rates[1]),
                elites: 1,
            };
            let mut breeder = Breeder::new(operators, fitness.len(), bits);
            let mut alone = seeds.map(|seed| {
                (Strings::random(fitness.len(), bits, &mut stream(!seed)), stream(seed))
            });
            let mut together = alone.clone();
            let lineages = together.each_mut().map(|(strings, stream)| (strings, stream));
            if breeder.breed_four(lineages, &fitness) {
                for (lane, (strings, stream)) in alone.iter_mut().enumerate() {
                    let own: Vec<f64> = fitness.iter().map(|values| values.0[lane]).collect();
                    breeder.breed(strings, &own, stream);
                }
            } else {
                let finite = fitness.iter().flat_map(|values| values.0).all(f64::is_finite);
                prop_assert!(!(finite && (15..=32).contains(&fitness.len()) && (2..=64).contains(&bits)));
            }
            prop_assert_eq!(together, alone);
        }
    }
}
