//! The vector operations on 64-bit ARM, whose registers hold half of what AVX2's do.

use std::arch::aarch64::{float64x2_t, uint32x4_t, uint64x2_t};
use std::ops::Range;

use bytemuck::{Pod, cast};
use pulp::aarch64::Neon;

use super::Lanes;

/// Applies `operation` to the lower halves of `a` and `b`, and to their upper halves.
#[inline(always)]
fn by_halves<Whole: Pod, Half: Pod, Out: Pod, Joined: Pod>(
    a: Whole,
    b: Whole,
    operation: impl Fn(Half, Half) -> Out,
) -> Joined {
    let (a, b): ([Half; 2], [Half; 2]) = (cast(a), cast(b));
    cast([operation(a[0], b[0]), operation(a[1], b[1])])
}

macro_rules! pairwise {
    ($($name:ident($Whole:ty, $Half:ty) -> $Out:ty = |$neon:ident, $a:ident, $b:ident| $half:expr;)*) => {$(
        #[inline(always)]
        pub fn $name(cpu: Neon, a: $Whole, b: $Whole) -> $Out {
            let $neon = cpu.neon;
            by_halves(a, b, #[inline(always)] |$a: $Half, $b: $Half| $half)
        }
    )*};
}

type Four = [u64; 4];

pairwise! {
    add(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vaddq_f64(a, b);
    sub(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vsubq_f64(a, b);
    mul(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vmulq_f64(a, b);
    div(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vdivq_f64(a, b);
    // ARM's own maximum and minimum order the two zeros, which `larger` and `smaller` do not.
    max(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vbslq_f64(neon.vcgtq_f64(a, b), a, b);
    min(Lanes, float64x2_t) -> Lanes = |neon, a, b| neon.vbslq_f64(neon.vcgtq_f64(b, a), a, b);
    above(Lanes, float64x2_t) -> Four = |neon, a, b| neon.vcgtq_f64(a, b);
    add_words(Four, uint64x2_t) -> Four = |neon, a, b| neon.vaddq_u64(a, b);
    and(Four, uint64x2_t) -> Four = |neon, a, b| neon.vandq_u64(a, b);
    or(Four, uint64x2_t) -> Four = |neon, a, b| neon.vorrq_u64(a, b);
    xor(Four, uint64x2_t) -> Four = |neon, a, b| neon.veorq_u64(a, b);
    equal(Four, uint64x2_t) -> Four = |neon, a, b| neon.vceqq_u64(a, b);
    greater(Four, uint64x2_t) -> Four = |neon, a, b| neon.vcgtq_u64(a, b);
    shl(Four, uint64x2_t) -> Four = |neon, a, b| neon.vshlq_u64(a, cast(b));
    // A negative count shifts to the right.
    shr(Four, uint64x2_t) -> Four = |neon, a, b| neon.vshlq_u64(a, neon.vnegq_s64(cast(b)));
    low_times(Four, uint64x2_t) -> Four =
        |neon, a, b| neon.vmull_u32(neon.vmovn_u64(a), neon.vmovn_u64(b));
}

#[inline(always)]
pub fn abs(cpu: Neon, a: Lanes) -> Lanes {
    by_halves(a, a, |half, _| cpu.neon.vabsq_f64(half))
}

#[inline(always)]
pub fn swap_halves(cpu: Neon, a: Four) -> Four {
    by_halves(a, a, |half, _| cpu.neon.vrev64q_u32(half))
}

#[inline(always)]
pub fn sums(cpu: Neon, vectors: [Lanes; 4]) -> [f64; 4] {
    let neon = cpu.neon;
    let [a, b, c, d] = vectors.map(|lanes| {
        let [low, high] = cast(lanes);
        neon.vaddq_f64(low, high)
    });
    cast([neon.vpaddq_f64(a, b), neon.vpaddq_f64(c, d)])
}

#[inline(always)]
pub fn bits_above(cpu: Neon, a: Lanes, b: Lanes) -> u32 {
    let [low, high] = cast(and(cpu, above(cpu, a, b), [1, 2, 4, 8]));
    cpu.neon.vaddvq_u64(cpu.neon.vorrq_u64(low, high)) as u32
}

#[inline(always)]
pub fn differences(cpu: Neon, a: &[u32; 8], b: &[u32; 8], mask: &[u32; 8]) -> u32 {
    let [low, high] = cast(and(cpu, xor(cpu, cast(*a), cast(*b)), cast(*mask)));
    let [first, second]: [u64; 2] = cast(cpu.neon.vorrq_u64(low, high));
    let two = first | second;
    (two | two >> 32) as u32
}

#[inline(always)]
pub fn blend(cpu: Neon, old: &[u32; 8], new: &[u32; 8], mask: u32) -> [u32; 8] {
    let mask = cpu.neon.vdupq_n_u32(mask);
    by_halves(*old, *new, |old, new| cpu.neon.vbslq_u32(mask, new, old))
}

/// `a ^ b` in the words whose number is in `range`, and zero in the others.
#[inline(always)]
pub fn differing(
    cpu: Neon,
    a: [u32; 8],
    b: [u32; 8],
    numbers: [u32; 8],
    range: &Range<u32>,
) -> [u32; 8] {
    let neon = cpu.neon;
    let (start, end) = (neon.vdupq_n_u32(range.start), neon.vdupq_n_u32(range.end));
    let inside = by_halves(numbers, numbers, |numbers: uint32x4_t, _| {
        neon.vandq_u32(neon.vcgeq_u32(numbers, start), neon.vcltq_u32(numbers, end))
    });
    cast(and(cpu, xor(cpu, cast(a), cast(b)), inside))
}
