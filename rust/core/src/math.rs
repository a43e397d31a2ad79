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

/// e^x without a branch or a call, so that a loop over it becomes vector code.
///
/// Within four units in the last place of [`exp`]. It is 0 below -708 and infinite above 709.
#[inline(always)]
pub fn vector_exp(x: f64) -> f64 {
    // Adding 1.5 · 2^52 rounds to an integer, and leaves it in the low bits with the bias added.
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64 + 1023.0;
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
    fn vector_exp_has_defined_ends() {
        let inputs = [f64::NEG_INFINITY, -1e300, -709.0, 0.0, 710.0, f64::INFINITY];
        assert_eq!(inputs.map(vector_exp), [0.0, 0.0, 0.0, 1.0, f64::INFINITY, f64::INFINITY]);
        assert!(vector_exp(f64::NAN).is_nan());
    }
}
