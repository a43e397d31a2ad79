//! Settings as a row of numbers, which compiled code can pass as easily as Python.

use super::genetic::{Cuts, GeneticSettings, Scheme};
use super::{Checked, require};
use crate::learning::xcs::Settings;

/// A flag is 0 or 1, a choice is its position, and "unset" is -1. NaN leaves a setting as it is.
pub trait Numbered: Sized {
    /// The order of the row.
    const NAMES: &[&str];

    /// Refuses an infinity, which stands for a value that the caller found out of range.
    fn with(self, numbers: &[f64]) -> Checked<Self>;
}

trait FromNumber {
    fn from_number(number: f64) -> Self;
}

macro_rules! from_number {
    ($($kind:ty: |$number:ident| $value:expr;)*) => {$(
        impl FromNumber for $kind {
            fn from_number($number: f64) -> Self {
                $value
            }
        }
    )*};
}

from_number! {
    f64: |number| number;
    u32: |number| number as u32;
    usize: |number| number as usize;
    bool: |number| number != 0.0;
    Option<f64>: |number| (number >= 0.0).then_some(number);
    Option<usize>: |number| (number >= 0.0).then_some(number as usize);
    Scheme: |number| {
        [Self::Tournament, Self::Roulette, Self::Universal, Self::Proportional][number as usize]
    };
    Cuts: |number| [Self::OnePoint, Self::TwoPoint, Self::EachGene][number as usize];
}

macro_rules! numbered {
    ($kind:ident: $($name:ident)*) => {
        impl Numbered for $kind {
            const NAMES: &[&str] = &[$(stringify!($name)),*];

            fn with(self, numbers: &[f64]) -> Checked<Self> {
                let &[$($name),*] = numbers else {
                    return Err(format!("there are {} settings.", Self::NAMES.len()));
                };
                require!(!numbers.iter().any(|one| one.is_infinite()), "a setting is out of range.");
                Ok(Self {
                    $($name: if $name.is_nan() { self.$name } else { FromNumber::from_number($name) }),*
                })
            }
        }
    };
}

numbered! {
    GeneticSettings: population bits gray_code selection tournament_size crossover crossover_rate
    mutation_rate elites
}

numbered! {
    Settings: n_actions max_population alpha nu epsilon_0 beta gamma delta theta_ga theta_del
    theta_sub theta_mna crossover_rate mutation_rate p_wildcard p_explore initial_prediction
    initial_error initial_fitness error_reduction fitness_reduction ga_subsumption
    action_set_subsumption
}
