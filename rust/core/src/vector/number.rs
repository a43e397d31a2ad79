//! One spelling of an equation for a single agent and for four at once.

use std::ops::{Add, BitAnd, Mul, Not, Sub};

use super::{Simd, Wide};
use crate::math::larger;

/// An `f64`, or a [`Wide`] that gives each lane the bits that an `f64` would get.
pub trait Number:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Mul<f64, Output = Self>
{
    /// Whether a comparison holds: a `bool`, or a bit for each lane. Negation also sets the bits
    /// past the last lane.
    type Truth: BitAnd<Output = Self::Truth> + Not<Output = Self::Truth>;

    /// 1 - x.
    fn complement(self) -> Self;

    /// max(x, `floor`).
    fn at_least(self, floor: f64) -> Self;

    fn is_above(self, limit: f64) -> Self::Truth;

    fn is_below(self, limit: f64) -> Self::Truth;
}

impl Number for f64 {
    type Truth = bool;

    #[inline(always)]
    fn complement(self) -> Self {
        1.0 - self
    }

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        larger(self, floor)
    }

    #[inline(always)]
    fn is_above(self, limit: f64) -> bool {
        self > limit
    }

    #[inline(always)]
    fn is_below(self, limit: f64) -> bool {
        self < limit
    }
}

impl<S: Simd> Number for Wide<S> {
    type Truth = u32;

    #[inline(always)]
    fn complement(self) -> Self {
        self.simd.of(1.0) - self
    }

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        self.max(floor)
    }

    #[inline(always)]
    fn is_above(self, limit: f64) -> u32 {
        self.above(limit)
    }

    #[inline(always)]
    fn is_below(self, limit: f64) -> u32 {
        self.below(limit)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::vector::{Lanes, with_simd};

    fn every_operation<N: Number>(x: N, limit: f64) -> ([N; 2], [N::Truth; 2]) {
        ([x.complement(), x.at_least(limit)], [x.is_above(limit), x.is_below(limit)])
    }

    /// Ties and zeros of either sign are where a maximum or a comparison could differ.
    fn numbers() -> impl Strategy<Value = f64> {
        prop_oneof![Just(0.0), Just(-0.0), Just(1.0), -1e3..1e3f64]
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn each_lane_gets_the_bits_of_a_single_number(
            values in prop::array::uniform4(numbers()), limit in numbers(),
        ) {
            let (reals, truths) = with_simd!(|simd| {
                let (reals, truths) = every_operation(simd.of(Lanes(values)), limit);
                (reals.map(|real| real.lanes.0), truths)
            });
            for (lane, value) in values.into_iter().enumerate() {
                let single = every_operation(value, limit);
                prop_assert_eq!(reals.map(|real| real[lane].to_bits()), single.0.map(f64::to_bits));
                prop_assert_eq!(truths.map(|truth| truth >> lane & 1 == 1), single.1);
            }
        }
    }
}
