//! Utility as the search needs it: of several consumptions at once, in vector instructions.

use crate::math::{larger, smaller, vector_exp, vector_ln};
use crate::vector::inlined;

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

    /// Replaces each consumption by `term` of it and its utility.
    #[inline(always)]
    pub fn apply(self, values: &mut [f64], term: impl Fn(f64, f64) -> f64) {
        let mut each = inlined!(|utility: Self| {
            for value in values.iter_mut() {
                *value = term(*value, utility.of([*value])[0]);
            }
        });
        // Each form gets a loop of its own, which becomes vector code.
        match self {
            Self::Logarithm => each(Self::Logarithm),
            Self::InverseRoot => each(Self::InverseRoot),
            Self::Power(power) => each(Self::Power(power)),
        }
    }

    /// What comes of a consumption that is not positive has no meaning.
    #[inline(always)]
    pub fn of<const N: usize>(self, mut values: [f64; N]) -> [f64; N] {
        match self {
            Self::Logarithm => {
                for value in &mut values {
                    *value = vector_ln(*value);
                }
            }
            Self::InverseRoot => {
                for value in &mut values {
                    *value = -2.0 / value.sqrt();
                }
            }
            Self::Power(power) => {
                for value in &mut values {
                    // Terms must stay finite.
                    let exponent = smaller(larger(power * vector_ln(*value), -700.0), 700.0);
                    *value = vector_exp(exponent) / power;
                }
            }
        }
        values
    }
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
