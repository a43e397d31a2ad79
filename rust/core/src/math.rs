//! Elementary functions that give the same bits on every platform.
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
