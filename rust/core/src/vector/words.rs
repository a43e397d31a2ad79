//! Four words that are computed on together.
//!
//! The compiler does not turn a mix of shifts, masks and products into vector instructions by
//! itself. So each operation here names its AVX2 and NEON forms beside the plain one.

use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr};

use bytemuck::cast;

#[cfg(target_arch = "aarch64")]
use super::neon;
use super::wide::either;
use crate::vector::{LANES, Lanes, Simd, Wide};

#[derive(Clone, Copy, Debug)]
pub struct Words<S> {
    pub lanes: [u64; LANES],
    simd: S,
}

macro_rules! lane_by_lane {
    ($a:ident, $b:ident, $avx2:ident, $neon:ident, $plain:expr) => {{
        let (simd, a, b, plain) = ($a.simd, $a.lanes, $b.lanes, $plain);
        let lanes = either!(
            simd,
            |cpu| cast(cpu.avx2.$avx2(cast(a), cast(b))),
            neon::$neon(cpu, a, b),
            [plain(a[0], b[0]), plain(a[1], b[1]), plain(a[2], b[2]), plain(a[3], b[3])]
        );
        Words { lanes, simd }
    }};
}

macro_rules! operators {
    ($($Operator:ident $method:ident: $avx2:ident, $neon:ident or $plain:expr;)*) => {$(
        impl<S: Simd> $Operator for Words<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                lane_by_lane!(self, other, $avx2, $neon, $plain)
            }
        }

        impl<S: Simd> $Operator<u64> for Words<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: u64) -> Self {
                self.$method(self.splat(other))
            }
        }
    )*};
}

// Sums wrap around.
operators! {
    Add add: _mm256_add_epi64, add_words or u64::wrapping_add;
    BitAnd bitand: _mm256_and_si256, and or u64::bitand;
    BitOr bitor: _mm256_or_si256, or or u64::bitor;
    BitXor bitxor: _mm256_xor_si256, xor or u64::bitxor;
}

macro_rules! shifts {
    ($($Operator:ident $method:ident: $instruction:ident;)*) => {$(
        impl<S: Simd> $Operator<u64> for Words<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, bits: u64) -> Self {
                let Self { lanes: [a, b, c, d], simd } = self;
                Self::new(simd, either!(
                    simd,
                    |cpu| cast(cpu.avx2.$instruction(cast(self.lanes), cast([bits, 0]))),
                    neon::$method(cpu, self.lanes, [bits; LANES]),
                    [a.$method(bits), b.$method(bits), c.$method(bits), d.$method(bits)]
                ))
            }
        }
    )*};
}

// Shifts are by less than 64. One count for all lanes is cheaper than one for each.
shifts! {
    Shl shl: _mm256_sll_epi64;
    Shr shr: _mm256_srl_epi64;
}

impl<S: Simd> Shr for Words<S> {
    type Output = Self;
    #[inline(always)]
    fn shr(self, bits: Self) -> Self {
        lane_by_lane!(self, bits, _mm256_srlv_epi64, shr, u64::shr)
    }
}

impl<S: Simd> Words<S> {
    #[inline(always)]
    pub fn new(simd: S, lanes: [u64; LANES]) -> Self {
        Self { lanes, simd }
    }

    /// `word` in every lane.
    #[inline(always)]
    pub fn splat(self, word: u64) -> Self {
        Self::new(self.simd, [word; LANES])
    }

    #[inline(always)]
    pub fn rotate_left(self, bits: u64) -> Self {
        self << bits | self >> (64 - bits)
    }

    /// Exchanges each lane's halves. Few of a CPU's units can shift, and this needs none of them.
    #[inline(always)]
    pub fn swap_halves(self) -> Self {
        let lanes = either!(
            self.simd,
            |cpu| cast(cpu.avx2._mm256_shuffle_epi32::<0xb1>(cast(self.lanes))),
            neon::swap_halves(cpu, self.lanes),
            self.rotate_left(32).lanes
        );
        Self::new(self.simd, lanes)
    }

    /// The low 32 bits of each lane, times `factor`.
    #[inline(always)]
    pub fn low_times(self, factor: u32) -> Self {
        let factor = self.splat(factor.into());
        lane_by_lane!(self, factor, _mm256_mul_epu32, low_times, |a, b| u64::from(a as u32) * b)
    }

    /// All ones in the lanes that are less than `limit`. Both are below 2^63.
    #[inline(always)]
    pub fn below(self, limit: u64) -> Self {
        let limit = self.splat(limit);
        lane_by_lane!(limit, self, _mm256_cmpgt_epi64, greater, |a, b| u64::from(a > b)
            .wrapping_neg())
    }

    /// All ones in the lanes in which `a` is above `b`.
    #[inline(always)]
    pub fn above(a: Wide<S>, b: Wide<S>) -> Self {
        let (simd, a, b) = (a.simd, a.lanes.0, b.lanes.0);
        let lanes = either!(
            simd,
            |cpu| cast(cpu.cmp_gt_f64x4(cast(a), cast(b))),
            neon::above(cpu, Lanes(a), Lanes(b)),
            std::array::from_fn(|lane| u64::from(a[lane] > b[lane]).wrapping_neg())
        );
        Self { lanes, simd }
    }

    /// Each lane's low half and high half.
    #[inline(always)]
    pub fn halves(self) -> [[u32; 2]; LANES] {
        if cfg!(target_endian = "little") {
            cast(self.lanes)
        } else {
            cast(self.rotate_left(32).lanes)
        }
    }

    /// The floats that have these bits.
    #[inline(always)]
    pub fn floats(self) -> Wide<S> {
        self.simd.of(Lanes(cast(self.lanes)))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;
    use crate::vector::{Plain, with_simd};

    fn every_operation(simd: impl Simd, words: [[u64; 4]; 2], bits: u64) -> Vec<[u64; 4]> {
        let [a, b] = words.map(|lanes| Words::new(simd, lanes));
        let limit = words[1][0] >> 1;
        [a + b, a & b, a | b, a ^ b, a << bits, a >> bits, a >> (b & 63), a.rotate_left(bits)]
            .into_iter()
            .chain([a.swap_halves(), a.low_times(limit as u32), (a >> 1).below(limit)])
            .chain([Words::above(a.floats(), b.floats())])
            .map(|words| words.lanes)
            .collect()
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn vector_and_plain_instructions_give_the_same_bits(
            words: [[u64; 4]; 2], bits in 1..64u64,
        ) {
            let best = with_simd!(|simd| every_operation(simd, words, bits));
            prop_assert_eq!(best, every_operation(Plain, words, bits));
        }
    }
}
