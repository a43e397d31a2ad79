//! The series of several periods at once, column by column.
//!
//! A row is a chain of divisions and logarithms that wait for each other. Down a column they are
//! independent, and a column that is not wanted costs nothing.

use super::{MISSING, Outputs};

/// What became of a period that a model was asked to note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Noted {
    /// Its row must be recorded in the usual way.
    No,
    Yes,
    /// It is noted, and there is no room for another.
    Full,
}

/// Takes the columns of `series` in their order, each with a value for every noted period.
pub struct Stretch<'a> {
    /// The columns to come, one after the other.
    values: &'a mut [f64],
    periods: usize,
    /// The wanted columns, less those that turned out to be zero throughout.
    pub(super) written: Outputs,
    /// Those in which a value is missing.
    pub(super) gapped: Outputs,
    column: usize,
}

impl<'a> Stretch<'a> {
    /// A column of `values` that is not wanted, or is a constant zero, is left as it is.
    pub fn new(values: &'a mut [f64], periods: usize, wanted: Outputs) -> Self {
        Self { values, periods, written: wanted, gapped: Outputs::default(), column: 0 }
    }

    /// The next column has a `value` for each period's notes.
    #[inline(always)]
    pub fn column<T>(&mut self, notes: &[T], value: impl Fn(&T) -> f64) {
        for (cell, note) in self.next().iter_mut().zip(notes) {
            *cell = value(note);
        }
    }

    /// The next column has a value in some periods.
    #[inline(always)]
    pub fn optional<T>(&mut self, notes: &[T], value: impl Fn(&T) -> Option<f64>) {
        let mut gaps = 0u64;
        for (cell, note) in self.next().iter_mut().zip(notes) {
            let value = value(note);
            (*cell, gaps) = (value.unwrap_or(MISSING), gaps + u64::from(value.is_none()));
        }
        if gaps > 0 {
            self.gapped = self.gapped.with(self.column - 1);
        }
    }

    /// The next column has one value throughout.
    #[inline(always)]
    pub fn constant(&mut self, value: f64) {
        if value.to_bits() == 0 {
            self.written = self.written.without(self.column);
        }
        self.next().fill(value);
    }

    /// The next column's cells, or none if it is not wanted.
    #[inline(always)]
    fn next(&mut self) -> &mut [f64] {
        let cells = self.values.split_off_mut(..self.periods).expect("the series has this column");
        self.column += 1;
        if self.written.has(self.column - 1) { cells } else { &mut [] }
    }
}
