//! Utility as the search needs it: of several consumptions at once, in vector instructions.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use crate::math::{larger, smaller};

/// u(c) = c^(1-σ) / (1 - σ).
#[derive(Clone, Copy, Debug)]
pub enum Utility {
    /// σ = 1.
    Logarithm,
    /// σ = 1.5, the paper's.
    InverseRoot,
    /// Any other 1 - σ.
    Power(f64),
}

impl Utility {
    pub fn new(risk_aversion: f64) -> Self {
        match risk_aversion {
            1.0 => Self::Logarithm,
            1.5 => Self::InverseRoot,
            _ => Self::Power(1.0 - risk_aversion),
        }
    }

    /// What comes of a consumption that is not positive has no meaning.
    #[inline(always)]
    pub fn of<const N: usize>(self, mut values: [f64; N]) -> [f64; N] {
        match self {
            Self::Logarithm => {
                for value in &mut values {
                    *value = ln(*value);
                }
            }
            Self::InverseRoot => {
                for value in &mut values {
                    *value = -2.0 / value.sqrt();
                }
            }
            Self::Power(power) => {
                for value in &mut values {
                    *value = exp(power * ln(*value)) / power;
                }
            }
        }
        values
    }
}

/// Adding this rounds a small number to a whole one, and leaves that in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

/// ln x without branches. With x = 2^k m and m near 1, ln m is 2 atanh((m - 1) / (m + 1)).
#[inline(always)]
fn ln(x: f64) -> f64 {
    let biased = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits()) >> 52;
    let m = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1f64.to_bits()));
    let k = f64::from_bits(ROUNDER.to_bits() | biased) - (ROUNDER + 1023.0);
    let s = (m - 1.0) / (m + 1.0);
    let terms = const { reciprocals([1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23]) };
    k * LN_2 + 2.0 * s * polynomial(s * s, terms)
}

/// e^x without branches, held between e^-700 and e^700. With x = k ln 2 + r, e^r is a Taylor series.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let x = smaller(larger(x, -700.0), 700.0);
    let rounded = x * LOG2_E + ROUNDER;
    let r = x - (rounded - ROUNDER) * LN_2;
    let terms = const {
        reciprocals([
            1,
            2,
            6,
            24,
            120,
            720,
            5040,
            40_320,
            362_880,
            3_628_800,
            39_916_800,
            479_001_600,
        ])
    };
    (1.0 + r * polynomial(r, terms)) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

const fn reciprocals(divisors: [u32; 12]) -> [f64; 12] {
    let (mut terms, mut term) = ([0.0; 12], 0);
    while term < 12 {
        terms[term] = 1.0 / divisors[term] as f64;
        term += 1;
    }
    terms
}

/// Σ c_n x^n by Estrin's scheme, whose products do not wait for each other.
#[inline(always)]
fn polynomial(x: f64, c: [f64; 12]) -> f64 {
    let (square, fourth) = (x * x, (x * x) * (x * x));
    let four = |n: usize| (c[n] + c[n + 1] * x) + (c[n + 2] + c[n + 3] * x) * square;
    four(0) + (four(4) + four(8) * fourth) * fourth
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::models::north_south::Parameters;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn utility_agrees_with_the_maths_library(
            log in -30.0..30.0, risk_aversion in prop_oneof![Just(1.0), Just(1.5), 0.05..20.0],
        ) {
            let consumption = crate::math::exp(log);
            let plain = Parameters { risk_aversion, ..Parameters::default() }.utility(consumption);
            let [tuned] = Utility::new(risk_aversion).of([consumption]);
            let allowed = 1e-15 * (2.0 + (log * (1.0 - risk_aversion)).abs());
            prop_assert!((tuned / plain - 1.0).abs() < allowed, "{} and {}", tuned, plain);
        }
    }
}
