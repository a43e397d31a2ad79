//! The learners as objects of their own, for models that are not written in Rust.
//!
//! Plain and compiled Python both call these, and so get the same numbers. The caller holds each
//! setting to its range. Everything else is checked here, and a refusal changes nothing.

mod classifier;
mod genetic;
mod numbered;

pub use self::classifier::{Classifier, MAX_INPUTS, RuleRow};
pub use self::genetic::{Genetic, GeneticSettings};
pub use self::numbered::Numbered;

/// An error is a sentence for the user.
pub type Checked<T> = Result<T, String>;

/// Refuses with a formatted sentence unless the condition holds.
macro_rules! require {
    ($condition:expr, $($sentence:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($sentence)+));
        }
    };
}
use require;
