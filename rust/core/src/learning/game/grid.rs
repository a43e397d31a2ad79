//! From a gene to the number that it stands for.

use super::Settings;
use crate::learning::bits::from_gray;
use crate::math::{exact_vector_exp, exp, ln, smaller};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    /// Equal differences between neighbours.
    Even,
    /// Equal ratios between neighbours, for a positive range that may span orders of magnitude.
    Geometric,
}

/// 2^bits values from `low` to `high`.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    low: f64,
    high: f64,
    spacing: Spacing,
    /// The difference between neighbours, or between their logarithms.
    step: f64,
    last: u32,
    gray_code: bool,
}

impl Grid {
    pub fn new(low: f64, high: f64, spacing: Spacing, settings: &Settings) -> Self {
        let last = u32::MAX >> (32 - settings.bits);
        let span = match spacing {
            Spacing::Even => high - low,
            Spacing::Geometric => ln(high / low),
        };
        let step = span / f64::from(last);
        Self { low, high, spacing, step, last, gray_code: settings.gray_code }
    }

    #[inline(always)]
    pub fn value(&self, gene: u32) -> f64 {
        self.value_by(gene, exp)
    }

    /// [`Self::value`], for a loop that becomes vector code.
    #[inline(always)]
    pub fn vector_value(&self, gene: u32) -> f64 {
        self.value_by(gene, exact_vector_exp)
    }

    #[inline(always)]
    fn value_by(&self, gene: u32, exp: impl Fn(f64) -> f64) -> f64 {
        let distance = self.step * f64::from(self.position(gene));
        let value = match self.spacing {
            Spacing::Even => self.low + distance,
            Spacing::Geometric => self.low * exp(distance),
        };
        smaller(value, self.high)
    }

    pub fn high(&self) -> f64 {
        self.high
    }

    /// Whether `gene` stands for `low` or `high`.
    pub fn is_at_bound(&self, gene: u32) -> bool {
        [0, self.last].contains(&self.position(gene))
    }

    #[inline(always)]
    fn position(&self, gene: u32) -> u32 {
        if self.gray_code { from_gray(gene.into()) as u32 } else { gene }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_bits_give_four_values() {
        let values = |gray_code, spacing| {
            let settings = Settings { bits: 2, gray_code, ..Settings::default() };
            let grid = Grid::new(1.0, 64.0, spacing, &settings);
            [0, 1, 2, 3]
                .map(|gene| ((grid.value(gene) * 1e9).round() / 1e9, grid.is_at_bound(gene)))
        };
        let even = [(1.0, true), (22.0, false), (43.0, false), (64.0, true)];
        assert_eq!(values(false, Spacing::Even), even);
        let geometric = [(1.0, true), (4.0, false), (64.0, true), (16.0, false)];
        assert_eq!(values(true, Spacing::Geometric), geometric);
    }
}
