//! Explicit vector arithmetic, for kernels that the compiler does not vectorise well by itself.

use std::ops::{Add, Div, Mul, Range, Sub};

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use bytemuck::cast;

use super::Lanes;
#[cfg(target_arch = "aarch64")]
use super::neon;
use crate::math::smaller;

/// Evaluates `kernel` with `simd` bound to the best [`Simd`] that this CPU has. As with
/// [`super::dispatch`], what the kernel calls must be `#[inline(always)]`.
macro_rules! with_simd {
    (|$simd:ident| $kernel:expr) => {
        match $crate::vector::arch() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $crate::vector::with_avx2(
                $simd,
                #[inline(always)]
                || $kernel,
            ),
            // Every 64-bit ARM has these, so the kernel needs no copy that is compiled for them.
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::vector::out_of_line(|| $kernel),
            _ => {
                let $simd = $crate::vector::Plain;
                $crate::vector::out_of_line(|| $kernel)
            }
        }
    };
}
pub(crate) use with_simd;

/// The bound makes the closure a true `FnOnce`. Any other goes through a shim that is not inlined,
/// and every vector instruction inside becomes a call.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn with_avx2<R>(cpu: Cpu, kernel: impl FnOnce() -> R) -> R {
    cpu.vectorize(kernel)
}

#[inline(never)]
pub(crate) fn out_of_line<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

/// Evaluates to the first expression with AVX2, to the second with NEON, and else to the plain
/// one.
macro_rules! either {
    ($simd:expr, |$cpu:ident| $avx2:expr, $neon:expr, $plain:expr) => {
        match $simd.cpu() {
            #[cfg(target_arch = "x86_64")]
            Some($cpu) => $avx2,
            #[cfg(target_arch = "aarch64")]
            Some($cpu) => $neon,
            _ => $plain,
        }
    };
}
pub(super) use either;

/// Proof that the CPU has the platform's vector instructions.
#[cfg(target_arch = "x86_64")]
type Cpu = pulp::x86::V3;
#[cfg(target_arch = "aarch64")]
type Cpu = pulp::aarch64::Neon;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
type Cpu = std::convert::Infallible;

/// No vector instructions but those that the compiler chooses.
#[derive(Clone, Copy, Debug)]
pub struct Plain;

impl Simd for Plain {
    #[inline(always)]
    fn cpu(self) -> Option<Cpu> {
        None
    }
}

impl Simd for Cpu {
    #[inline(always)]
    fn cpu(self) -> Option<Cpu> {
        Some(self)
    }
}

/// The instructions that a kernel may use.
pub trait Simd: Copy {
    fn cpu(self) -> Option<Cpu>;

    #[inline(always)]
    fn of(self, value: impl Operand) -> Wide<Self> {
        Wide { lanes: value.lanes(self), simd: self }
    }

    /// A hint that `value` will soon be read.
    #[inline(always)]
    fn prefetch<T>(self, _value: &T) {
        #[cfg(target_arch = "x86_64")]
        if let Some(cpu) = self.cpu() {
            cpu.sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>((&raw const *_value).cast());
        }
    }

    /// The union over all eight words of `(a ^ b) & mask`.
    #[inline(always)]
    fn differences(self, a: &[u32; 8], b: &[u32; 8], mask: &[u32; 8]) -> u32 {
        either!(
            self,
            |cpu| {
                let (avx2, sse2) = (cpu.avx2, cpu.sse2);
                let eight =
                    avx2._mm256_and_si256(avx2._mm256_xor_si256(cast(*a), cast(*b)), cast(*mask));
                let four = sse2._mm_or_si128(
                    cpu.avx._mm256_castsi256_si128(eight),
                    avx2._mm256_extracti128_si256::<1>(eight),
                );
                let [two, _]: [u64; 2] =
                    cast(sse2._mm_or_si128(four, sse2._mm_shuffle_epi32::<0xee>(four)));
                (two | two >> 32) as u32
            },
            neon::differences(cpu, a, b, mask),
            (0..8).fold(0, |union, word| union | (a[word] ^ b[word]) & mask[word])
        )
    }

    /// `old` with the bits of `mask` taken from `new`, in each of the eight words.
    #[inline(always)]
    fn blend(self, old: &[u32; 8], new: &[u32; 8], mask: u32) -> [u32; 8] {
        either!(
            self,
            |cpu| {
                let changes =
                    cpu.and_u32x8(cpu.xor_u32x8(cast(*old), cast(*new)), cpu.splat_u32x8(mask));
                cast(cpu.xor_u32x8(cast(*old), changes))
            },
            neon::blend(cpu, old, new, mask),
            std::array::from_fn(|word| old[word] ^ (old[word] ^ new[word]) & mask)
        )
    }

    /// Copies of `a` and `b`, which hold the words from number `first` on, that have exchanged the
    /// words with a number in `range`.
    #[inline(always)]
    fn exchange(self, a: [u32; 8], b: [u32; 8], first: u32, range: &Range<u32>) -> [[u32; 8]; 2] {
        let numbers: [u32; 8] = std::array::from_fn(|word| first + word as u32);
        let differing: [u32; 8] = either!(
            self,
            |cpu| {
                // Comparisons are signed, so the range is moved to start at the lowest number.
                let shift = (1u32 << 31).wrapping_sub(range.start);
                let numbers = cpu.wrapping_add_u32x8(cast(numbers), cpu.splat_u32x8(shift));
                let end = cpu.splat_u32x8(range.end.wrapping_add(shift));
                let inside = cpu.avx2._mm256_cmpgt_epi32(cast(end), cast(numbers));
                cast(cpu.and_u32x8(cpu.xor_u32x8(cast(a), cast(b)), cast(inside)))
            },
            neon::differing(cpu, a, b, numbers, range),
            std::array::from_fn(|i| if range.contains(&numbers[i]) { a[i] ^ b[i] } else { 0 })
        );
        either!(
            self,
            |cpu| [
                cast(cpu.xor_u32x8(cast(a), cast(differing))),
                cast(cpu.xor_u32x8(cast(b), cast(differing)))
            ],
            [a, b].map(|words| cast(neon::xor(cpu, cast(words), cast(differing)))),
            [a, b].map(|words| std::array::from_fn(|i| words[i] ^ differing[i]))
        )
    }

    /// Sets `flags` in each of `marks` whose `key & care` equals `value`.
    #[inline(always)]
    fn mark_matches(
        self,
        marks: &mut [u64; 4],
        keys: &[u64; 4],
        care: u64,
        value: u64,
        flags: u64,
    ) {
        *marks = either!(
            self,
            |cpu| {
                let cared = cpu.and_u64x4(cast(*keys), cpu.splat_u64x4(care));
                let hits = cpu.avx2._mm256_cmpeq_epi64(cast(cared), cast(cpu.splat_u64x4(value)));
                cast(cpu.or_u64x4(cast(*marks), cpu.and_u64x4(cast(hits), cpu.splat_u64x4(flags))))
            },
            {
                let hits = neon::equal(cpu, neon::and(cpu, *keys, [care; 4]), [value; 4]);
                neon::or(cpu, *marks, neon::and(cpu, hits, [flags; 4]))
            },
            std::array::from_fn(|i| marks[i] | if keys[i] & care == value { flags } else { 0 })
        );
    }
}

/// [`Lanes`] in a vector register. Arithmetic takes another, plain lanes or one number.
#[derive(Clone, Copy, Debug)]
pub struct Wide<S> {
    pub lanes: Lanes,
    pub(super) simd: S,
}

pub trait Operand {
    fn lanes(self, simd: impl Simd) -> Lanes;
}

impl<S> Operand for Wide<S> {
    #[inline(always)]
    fn lanes(self, _: impl Simd) -> Lanes {
        self.lanes
    }
}

impl Operand for Lanes {
    #[inline(always)]
    fn lanes(self, _: impl Simd) -> Lanes {
        self
    }
}

impl Operand for f64 {
    #[inline(always)]
    fn lanes(self, simd: impl Simd) -> Lanes {
        either!(
            simd,
            |cpu| cast(cpu.splat_f64x4(self)),
            cast([cpu.splat_f64x2(self); 2]),
            Lanes::splat(self)
        )
    }
}

macro_rules! binary {
    ($wide:expr, $other:expr, $avx2:ident, $neon:ident, $plain:expr) => {{
        let (simd, a, b) = ($wide.simd, $wide.lanes, $other.lanes($wide.simd));
        let lanes = either!(
            simd,
            |cpu| cast(cpu.$avx2(cast(a), cast(b))),
            neon::$neon(cpu, a, b),
            $plain(a, b)
        );
        Wide { lanes, simd }
    }};
}

macro_rules! operators {
    ($($Operator:ident $method:ident $vector:ident),*) => {$(
        impl<S: Simd, T: Operand> $Operator<T> for Wide<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                binary!(self, other, $vector, $method, <Lanes as $Operator>::$method)
            }
        }
    )*};
}
operators!(Add add add_f64x4, Sub sub sub_f64x4, Mul mul mul_f64x4, Div div div_f64x4);

impl<S: Simd> Wide<S> {
    #[inline(always)]
    pub fn max(self, other: impl Operand) -> Self {
        binary!(self, other, max_f64x4, max, Lanes::max)
    }

    #[inline(always)]
    pub fn min(self, other: impl Operand) -> Self {
        binary!(self, other, min_f64x4, min, |a: Lanes, b| a.zip(b, smaller))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        let Self { lanes, simd } = self;
        simd.of(either!(
            simd,
            |cpu| cast::<_, Lanes>(cpu.abs_f64x4(cast(lanes))),
            neon::abs(cpu, lanes),
            lanes.map(f64::abs)
        ))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.lanes.sum()
    }

    /// The sums of four vectors, each added in the order of [`Lanes::sum`].
    #[inline(always)]
    pub fn sums([a, b, c, d]: [Self; 4]) -> [f64; 4] {
        either!(
            a.simd,
            |cpu| {
                let avx = cpu.avx;
                let (a, b, c, d) = (cast(a.lanes), cast(b.lanes), cast(c.lanes), cast(d.lanes));
                let ac = avx._mm256_add_pd(
                    avx._mm256_permute2f128_pd::<0x21>(a, c),
                    avx._mm256_blend_pd::<0b1100>(a, c),
                );
                let bd = avx._mm256_add_pd(
                    avx._mm256_permute2f128_pd::<0x21>(b, d),
                    avx._mm256_blend_pd::<0b1100>(b, d),
                );
                cast(
                    avx._mm256_add_pd(
                        avx._mm256_unpacklo_pd(ac, bd),
                        avx._mm256_unpackhi_pd(ac, bd),
                    ),
                )
            },
            neon::sums(cpu, [a.lanes, b.lanes, c.lanes, d.lanes]),
            [a.sum(), b.sum(), c.sum(), d.sum()]
        )
    }

    /// Bit `i` tells whether lane `i` is above that of `other`.
    #[inline(always)]
    pub fn above(self, other: impl Operand) -> u32 {
        let (a, b) = (self.lanes, other.lanes(self.simd));
        either!(
            self.simd,
            |cpu| cpu.avx._mm256_movemask_pd(cast(cpu.cmp_gt_f64x4(cast(a), cast(b)))) as u32,
            neon::bits_above(cpu, a, b),
            (0..4).fold(0, |mask, lane| mask | u32::from(a.0[lane] > b.0[lane]) << lane)
        )
    }

    /// Bit `i` tells whether lane `i` is below that of `other`.
    #[inline(always)]
    pub fn below(self, other: impl Operand) -> u32 {
        self.simd.of(other).above(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn every_operation(
        simd: impl Simd,
        reals: [[f64; 4]; 2],
        words: [[u32; 8]; 3],
        keys: [u64; 4],
    ) -> String {
        let (a, b) = (simd.of(Lanes(reals[0])), simd.of(Lanes(reals[1])));
        let mut marks = keys;
        simd.mark_matches(&mut marks, &keys, 5, 4, 64);
        let results = (
            [a + b, a - 0.3, a * b, a / b, a.max(b), a.min(b), a.abs()].map(|wide| wide.lanes),
            (Wide::sums([a, b, a * b, a / b]), a.above(b), a.below(0.0), marks),
            simd.differences(
                &words[0],
                &words[1],
                &words[2].map(|word| word & word >> 1 & word >> 2),
            ),
            simd.blend(&words[0], &words[1], words[2][0]),
            simd.exchange(words[0], words[1], 4, &(keys[0] as u32..(keys[0] + keys[1]) as u32)),
        );
        format!("{results:?}")
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn vector_and_plain_instructions_give_the_same_bits(
            reals in prop::array::uniform2(prop::array::uniform4(
                prop_oneof![Just(0.0), Just(-0.0), -1e3..1e3f64, -1e3..1e3f64],
            )),
            words: [[u32; 8]; 3],
            keys in prop::array::uniform4(0..8u64),
        ) {
            let best = with_simd!(|simd| every_operation(simd, reals, words, keys));
            prop_assert_eq!(best, every_operation(Plain, reals, words, keys));
        }
    }
}
