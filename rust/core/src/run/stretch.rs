//! The series of several periods at once, column by column.
//!
//! A row is a chain of divisions and logarithms that wait for each other. Down a column they are
//! independent, and a column that is not wanted costs nothing.

use super::Outputs;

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
    wanted: Outputs,
    column: usize,
}

impl<'a> Stretch<'a> {
    pub fn new(values: &'a mut [f64], periods: usize, wanted: Outputs) -> Self {
        Self { values, periods, wanted, column: 0 }
    }

    /// The next column has a `value` for each period's notes.
    #[inline(always)]
    pub fn column<T>(&mut self, notes: &[T], value: impl Fn(&T) -> f64) {
        for (cell, note) in self.next().iter_mut().zip(notes) {
            *cell = value(note);
        }
    }

    /// The next column has one value throughout.
    #[inline(always)]
    pub fn constant(&mut self, value: f64) {
        self.next().fill(value);
    }

    /// The next column's cells, or none if it is not wanted.
    #[inline(always)]
    fn next(&mut self) -> &mut [f64] {
        let cells = self.values.split_off_mut(..self.periods).expect("the series has this column");
        self.column += 1;
        if self.wanted.has(self.column - 1) { cells } else { &mut [] }
    }
}
