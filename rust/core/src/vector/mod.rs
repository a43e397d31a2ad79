//! Run-time choice between vector and plain instructions.
//!
//! Kernels are written once, over fixed-size arrays, and compiled twice. Sums add lane by lane in
//! a fixed order and nothing fuses a multiply with an add, so both give identical results.
//! Setting the environment variable `EPOCH_VECTOR=off` forces the plain copy.

#[cfg(target_arch = "aarch64")]
mod neon;
mod number;
mod wide;
mod words;

use std::array;
use std::ops::{Add, Div, Mul, Sub};
use std::sync::LazyLock;

use bytemuck::{Pod, Zeroable};
use pulp::Arch;
use serde::{Deserialize, Serialize};

pub use self::number::Number;
#[cfg(target_arch = "x86_64")]
pub(crate) use self::wide::with_avx2;
pub use self::wide::{Operand, Plain, Simd, Wide};
pub(crate) use self::wide::{out_of_line, with_simd};
pub use self::words::Words;
use crate::math::larger;

static ARCH: LazyLock<Arch> = LazyLock::new(|| {
    if std::env::var_os("EPOCH_VECTOR").is_some_and(|value| value == "off") {
        Arch::Scalar
    } else {
        Arch::new()
    }
});

#[inline(always)]
pub(crate) fn arch() -> Arch {
    *ARCH
}

/// Whether kernels use AVX2 or NEON.
pub fn enabled() -> bool {
    !matches!(*ARCH, Arch::Scalar)
}

/// Runs `kernel` with the widest instructions that this CPU has.
///
/// Only inlined code is compiled for them: mark the closure, and what it calls,
/// `#[inline(always)]`.
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    ARCH.dispatch(kernel)
}

/// A closure that is compiled into its caller. A `let` can give it that attribute in no other way.
macro_rules! inlined {
    ($closure:expr) => {
        std::convert::identity(
            #[inline(always)]
            $closure,
        )
    };
}
pub(crate) use inlined;

/// How many numbers a [`Lanes`] holds. It fixes the order of sums, so it is the same on every CPU.
pub const LANES: usize = 4;

/// Four numbers that are computed on together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C, align(32))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        let a = self.0;
        Self([f(a[0]), f(a[1]), f(a[2]), f(a[3])])
    }

    #[inline(always)]
    pub fn zip(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.0, other.0);
        Self([f(a[0], b[0]), f(a[1], b[1]), f(a[2], b[2]), f(a[3], b[3])])
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, larger)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        (self.0[0] + self.0[2]) + (self.0[1] + self.0[3])
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        larger(larger(self.0[0], self.0[2]), larger(self.0[1], self.0[3]))
    }

    /// Bit `i` tells whether lane `i` passes `test`.
    #[inline(always)]
    pub fn mask(self, test: impl Fn(f64) -> bool) -> u32 {
        let bits: [u32; LANES] = array::from_fn(|lane| u32::from(test(self.0[lane])) << lane);
        bits[0] | bits[1] | bits[2] | bits[3]
    }
}

macro_rules! lane_by_lane {
    ($($Operator:ident $method:ident),*) => {$(
        impl $Operator for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $Operator::$method)
            }
        }

        impl $Operator<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

/// The positions of the ones in `word`, lowest first.
#[inline(always)]
pub fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        (word != 0).then(|| {
            let position = word.trailing_zeros() as usize;
            word &= word - 1;
            position
        })
    })
}
