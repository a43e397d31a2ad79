//! Which outputs a run is asked for, so that a model can leave the others out.

use super::{Column, Recording, Schema};

/// Some of the columns of `series`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outputs(u64);

impl Outputs {
    pub const ALL: Self = Self(u64::MAX);

    /// The columns of `series` that have these names. In a constant, a wrong name fails the build.
    pub const fn named(series: &[Column], mut names: &[&str]) -> Self {
        let mut outputs = 0;
        while let [name, rest @ ..] = names {
            let mut column = 0;
            while !same(series[column].name.as_bytes(), name.as_bytes()) {
                column += 1;
            }
            (outputs, names) = (outputs | 1 << column, rest);
        }
        Self(outputs)
    }

    /// Columns from the 64th on share a bit.
    #[inline(always)]
    fn bit(column: usize) -> u64 {
        1 << column.min(63)
    }

    pub(super) fn at(columns: &[usize]) -> Self {
        columns.iter().copied().fold(Self::default(), Self::with)
    }

    #[inline(always)]
    pub(super) fn with(self, column: usize) -> Self {
        Self(self.0 | Self::bit(column))
    }

    /// A column that shares its bit stays.
    #[inline(always)]
    pub(super) fn without(self, column: usize) -> Self {
        Self(self.0 & !(Self::bit(column) & u64::MAX >> 1))
    }

    #[inline(always)]
    pub(super) fn has(self, column: usize) -> bool {
        self.0 & Self::bit(column) != 0
    }

    #[inline(always)]
    pub fn any_of(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }
}

/// A constant cannot use `==` on text.
const fn same(one: &[u8], other: &[u8]) -> bool {
    match (one, other) {
        ([a, one @ ..], [b, other @ ..]) => *a == *b && same(one, other),
        _ => one.is_empty() && other.is_empty(),
    }
}

/// What the coming periods of a run are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Wanted {
    pub outputs: Outputs,
    /// Whether they are wanted in every period, for rows or for means.
    pub each_period: bool,
    /// Whether the run can only be stopped between two periods, none of which should take long.
    pub stepped: bool,
}

impl Wanted {
    pub(super) fn by(recording: &Recording, series: &Schema) -> Self {
        Self {
            outputs: Outputs::at(&recording.kept(series)),
            each_period: recording.is_full() || recording.means,
            stepped: false,
        }
    }
}
