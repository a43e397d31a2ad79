//! Elementary functions that give identical results on every platform.
//!
//! `f64::exp` and its kin call the system's maths library, whose last bit varies, so
//! `clippy.toml` bans them. Arithmetic and `sqrt` are exact in IEEE 754 and need no stand-in.

pub use libm::{erfc, exp, expm1, log as ln, log1p as ln_1p, pow, tanh};

/// The larger of two numbers that are not NaN: one instruction, where `f64::max` takes three.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers that are not NaN.
#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// ln 2 in two parts. The first ends in 21 zero bits, so its product with an exponent is exact.
const LN_2_HEAD: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_TAIL: f64 = f64::from_bits(0x3dea_39ef_3579_3c76);
/// Adding 1.5 · 2^52 rounds to an integer, and leaves it in the low bits with the bias added.
const ROUND: f64 = 1.5 * (1u64 << 52) as f64 + 1023.0;

/// e^x without a branch or a call, so that a loop over it becomes vector code.
///
/// Within four units in the last place of [`exp`]. It is 0 below -708 and infinite above 709.
#[inline(always)]
pub fn vector_exp(x: f64) -> f64 {
    let rounded = x * std::f64::consts::LOG2_E + ROUND;
    let exponent = rounded - ROUND;
    let r = (x - exponent * LN_2_HEAD) - exponent * LN_2_TAIL;

    // Taylor's series to r^12, for |r| ≤ ln 2 / 2, grouped in pairs to keep the chain short.
    let r2 = r * r;
    let r4 = r2 * r2;
    let second = (1.0 / 2.0 + r * (1.0 / 6.0)) + r2 * (1.0 / 24.0 + r * (1.0 / 120.0));
    let sixth = (1.0 / 720.0 + r * (1.0 / 5040.0)) + r2 * (1.0 / 40_320.0 + r * (1.0 / 362_880.0));
    let tenth = (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0)) + r2 * (1.0 / 479_001_600.0);
    let series = 1.0 + (r + r2 * (second + r4 * (sixth + r4 * tenth)));

    let value = series * f64::from_bits(rounded.to_bits() << 52);
    let value = if x < -708.0 { 0.0 } else { value };
    if x > 709.0 { f64::INFINITY } else { value }
}

/// ln x without a branch or a call, within four units in the last place of [`ln`].
///
/// `x` must be positive, finite and not subnormal. Anything else gives a meaningless number.
#[inline(always)]
pub fn vector_ln(x: f64) -> f64 {
    const LEAST: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const INTEGERS: f64 = (1u64 << 52) as f64;
    // x = 2^exponent · mantissa, with the mantissa between √½ and √2.
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - LEAST);
    let exponent = f64::from_bits(INTEGERS.to_bits() | shifted >> 52) - (INTEGERS + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + LEAST);

    // ln mantissa = 2 artanh s = 2 (s + s³/3 + s⁵/5 + ...).
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let z = s * s;
    let z2 = z * z;
    let z4 = z2 * z2;
    let third = (2.0 / 3.0 + z * (2.0 / 5.0)) + z2 * (2.0 / 7.0 + z * (2.0 / 9.0));
    let eleventh = (2.0 / 11.0 + z * (2.0 / 13.0)) + z2 * (2.0 / 15.0 + z * (2.0 / 17.0));
    let rest = s * z * (third + z4 * (eleventh + z4 * (2.0 / 19.0)));
    exponent * LN_2_HEAD + (2.0 * s + (rest + exponent * LN_2_TAIL))
}

/// Exactly [`exp`], without a branch or a call. It pays only in a loop that becomes vector code,
/// and [`vector_exp`] does less work.
///
/// The steps and the coefficients are those of Sun's fdlibm, and must stay so to the last rounding.
#[inline(always)]
pub fn exact_vector_exp(x: f64) -> f64 {
    const REMEZ: [f64; 5] = floats([
        0x3fc5_5555_5555_553e,
        0xbf66_c16c_16be_bd93,
        0x3f11_566a_af25_de2c,
        0xbebb_bd41_c5d2_6bf1,
        0x3e66_3769_72be_a4d0,
    ]);
    /// Just above 2^-28, and just above ln 2 / 2.
    const LIMITS: [f64; 2] = floats([0x3e30_0001 << 32, 0x3fd6_2e43 << 32]);
    // NaN passes through, and beyond these ends the result is 0 or infinite anyway.
    let x = smaller(710.0, larger(-746.0, x));
    let raised = x.abs() * std::f64::consts::LOG2_E + 0.5;
    let nearest = (raised + ROUND) - ROUND;
    let floor = nearest - if nearest > raised { 1.0 } else { 0.0 };
    let exponent = if x.abs() < LIMITS[1] { 0.0 } else { floor.copysign(x) };
    let (head, tail) = (x - exponent * LN_2_HEAD, exponent * LN_2_TAIL);
    let r = head - tail;
    let (r2, [a, b, c, d, e]) = (r * r, REMEZ);
    let bent = r - r2 * (a + r2 * (b + r2 * (c + r2 * (d + r2 * e))));
    let fraction = 1.0 + (r * bent / (2.0 - bent) - tail + head);
    // Scaled in two halves, so that only the last product can overflow or round.
    let half = 0.5 * exponent + ROUND;
    let other_half = exponent - (half - ROUND) + ROUND;
    let power = |rounded: f64| f64::from_bits(rounded.to_bits() << 52);
    let value = fraction * power(half) * power(other_half);
    if x.abs() < LIMITS[0] { 1.0 + x } else { value }
}

/// Exactly [`ln`], in the way of [`exact_vector_exp`].
#[inline(always)]
pub fn exact_vector_ln(x: f64) -> f64 {
    const REMEZ: [f64; 7] = floats([
        0x3fe5_5555_5555_5593,
        0x3fd9_9999_9997_fa04,
        0x3fd2_4924_9422_9359,
        0x3fcc_71c5_1d8e_78af,
        0x3fc7_4664_96cb_03de,
        0x3fc3_9a09_d078_c69f,
        0x3fc2_f112_df3e_5244,
    ]);
    /// The leading bits of √½.
    const LEAST: u64 = 0x3fe6_a09e << 32;
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    let (scale, bias) = if x < f64::MIN_POSITIVE { (TWO_TO_52, 1075.0) } else { (1.0, 1023.0) };
    let bits = (x * scale).to_bits().wrapping_add(1f64.to_bits() - LEAST);
    let exponent = f64::from_bits(TWO_TO_52.to_bits() | bits >> 52) - (TWO_TO_52 + bias);
    let excess = f64::from_bits((bits & u64::MAX >> 12) + LEAST) - 1.0;
    let (s, half_square) = (excess / (2.0 + excess), 0.5 * excess * excess);
    let (s2, [a, b, c, d, e, f, g]) = (s * s, REMEZ);
    let s4 = s2 * s2;
    let series = s2 * (a + s4 * (c + s4 * (e + s4 * g))) + s4 * (b + s4 * (d + s4 * f));
    let small = s * (half_square + series) + exponent * LN_2_TAIL - half_square;
    let value = small + excess + exponent * LN_2_HEAD;
    let value = if x < f64::INFINITY { value } else { x };
    let value = if x == 0.0 { f64::NEG_INFINITY } else { value };
    if x < 0.0 { f64::NAN } else { value }
}

const fn floats<const N: usize>(bits: [u64; N]) -> [f64; N] {
    let (mut values, mut place) = ([0.0; N], 0);
    while place < N {
        values[place] = f64::from_bits(bits[place]);
        place += 1;
    }
    values
}

#[cfg(test)]
mod tests {
    use std::hint::black_box;

    use super::*;
    use crate::testing::stream;
    use crate::vector;

    /// Checks `function` against `reference`, and its vector form against one call at a time.
    #[inline(always)]
    fn assert_agrees(inputs: &[f64], function: impl Fn(f64) -> f64, reference: fn(f64) -> f64) {
        let mut together = inputs.to_vec();
        vector::dispatch(
            #[inline(always)]
            || {
                for x in &mut together {
                    *x = function(*x);
                }
            },
        );
        for (&x, value) in inputs.iter().zip(together) {
            assert_eq!(value.to_bits(), black_box(function(black_box(x))).to_bits(), "at {x}");
            assert!(value.to_bits().abs_diff(reference(x).to_bits()) <= 4, "at {x}");
        }
    }

    /// Numbers of either sign, and of every size from 1e-9 to 708.
    fn exponents() -> Vec<f64> {
        let mut stream = stream(1);
        let sizes = [708.0, 30.0, 1.0, 1e-3, 1e-9].into_iter().cycle().take(200_000);
        sizes.map(|size| size * (2.0 * stream.uniform() - 1.0)).collect()
    }

    #[test]
    fn vector_exp_agrees_with_libm() {
        assert_agrees(&exponents(), vector_exp, exp);
    }

    #[test]
    fn vector_ln_agrees_with_libm() {
        let mut inputs: Vec<f64> = exponents().into_iter().map(exp).collect();
        inputs.extend([1.0, f64::MIN_POSITIVE, f64::MAX]);
        assert_agrees(&inputs, vector_ln, ln);
    }

    #[test]
    fn the_exact_vector_functions_equal_libm() {
        let mut stream = stream(2);
        let mut inputs = exponents();
        inputs.extend(exponents().into_iter().map(exp));
        inputs.extend((0..200_000).map(|_| f64::from_bits(stream.word())));
        inputs.extend((0..50_000).map(|_| f64::from_bits(stream.word() >> 12)));
        inputs.extend((0..50_000).map(|_| 700.0 + 50.0 * stream.uniform()));
        // Both sides of each place at which libm takes another branch.
        for leading in
            [0, 0x10_0000, 0x3e30_0000, 0x3fd6_2e42, 0x3fe6_a09e, 0x3ff0_0000, 0x3ff0_a2b2]
        {
            let (first, last) = (leading << 32, leading << 32 | u64::from(u32::MAX));
            inputs.extend((0..2000).map(|_| f64::from_bits(first + (stream.word() >> 31))));
            inputs.extend([first.max(1) - 1, first, last, last + 1].map(f64::from_bits));
        }
        inputs.extend([f64::MAX, f64::INFINITY, 709.782_712_893_384, 745.133_219_101_941_1]);
        inputs.extend(inputs.clone().into_iter().map(|x| -x));
        let mut found = vec![[0.0; 2]; inputs.len()];
        vector::dispatch(
            #[inline(always)]
            || {
                for (found, &x) in found.iter_mut().zip(&inputs) {
                    *found = [exact_vector_exp(x), exact_vector_ln(x)];
                }
            },
        );
        let bits = |value: f64| (!value.is_nan()).then_some(value.to_bits());
        for (found, x) in found.into_iter().zip(inputs) {
            assert_eq!(found.map(bits), [exp(x), ln(x)].map(bits), "at {x:e}");
        }
    }

    #[test]
    fn vector_exp_has_defined_ends() {
        let inputs = [f64::NEG_INFINITY, -1e300, -709.0, 0.0, 710.0, f64::INFINITY];
        assert_eq!(inputs.map(vector_exp), [0.0, 0.0, 0.0, 1.0, f64::INFINITY, f64::INFINITY]);
        assert!(vector_exp(f64::NAN).is_nan());
    }
}
