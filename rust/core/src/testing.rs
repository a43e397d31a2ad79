//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

use crate::random::{RunKey, Stream};

/// Property tests that try the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn stream(seed: u64) -> Stream {
    RunKey { seed, replicate: 0 }.stream("test", 0)
}

/// Asserts that `hits` out of `trials` is within 4.5 standard errors of `probability`.
#[track_caller]
pub fn assert_frequency(hits: usize, trials: usize, probability: f64) {
    let expected = trials as f64 * probability;
    let error = (expected * (1.0 - probability)).sqrt();
    assert!(
        (hits as f64 - expected).abs() <= 4.5 * error,
        "{hits} of {trials}, expected {expected}"
    );
}
