//! Many periods at once: a model takes notes as it runs, and writes their series column by column.
//!
//! A row is a chain of divisions and logarithms that wait for each other. Down a column they are
//! independent, and a column that is not wanted costs nothing.

use super::{Halt, MISSING, Outputs, Status, Wanted, Watch};

/// A faster way to the results of [`super::Model::step`], which [`super::Model::stretches`] offers.
pub trait Stretches {
    /// Is told what the coming periods are for. Work that nothing wanted needs may be put off, as
    /// long as [`Self::catch_up`] can still do it with the same result.
    fn want(&mut self, wanted: Wanted);

    /// Steps `period`, and may note it and go on to the next, up to `last`. It leaves `period` at
    /// the one that it stepped last, or that failed, has noted all before it, and has room for it.
    fn advance(&mut self, period: &mut u64, last: u64, watch: &Watch) -> Result<Status, Halt>;

    /// May note what the wanted columns of `series` need from this period, in place of a row. All
    /// the columns, wanted or not, must be sure to come out finite if they are not missing.
    fn note(&mut self, period: u64, watch: &Watch) -> Result<Noted, Halt>;

    /// Gives the series of the noted periods, and forgets them. It comes before parameters change
    /// and before the state is saved.
    fn write_noted(&mut self, series: &mut Stretch, watch: &Watch) -> Result<(), Halt>;

    /// Does what was put off. It comes before a table records a period in the usual way.
    fn catch_up(&mut self, watch: &Watch) -> Result<(), Halt>;
}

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
    pub(super) incomplete: Outputs,
    column: usize,
}

impl<'a> Stretch<'a> {
    /// A column of `values` that is not wanted, or is a constant zero, is left as it is.
    pub fn new(values: &'a mut [f64], periods: usize, wanted: Outputs) -> Self {
        Self { values, periods, written: wanted, incomplete: Outputs::default(), column: 0 }
    }

    /// The next column has a `value` for each period's notes.
    #[inline(always)]
    pub fn column<T>(&mut self, notes: &[T], value: impl Fn(&T) -> f64) {
        for (cell, note) in self.next().iter_mut().zip(notes) {
            *cell = value(note);
        }
    }

    /// The same, for a value whose computation is too long a chain for one loop. It is `finish` of
    /// the notes and of what `begin` made of them.
    #[inline(always)]
    pub fn column_in_two<T>(
        &mut self,
        notes: &[T],
        begin: impl Fn(&T) -> f64,
        finish: impl Fn(&T, f64) -> f64,
    ) {
        let cells = self.next();
        for (cell, note) in cells.iter_mut().zip(notes) {
            *cell = begin(note);
        }
        for (cell, note) in cells.iter_mut().zip(notes) {
            *cell = finish(note, *cell);
        }
    }

    /// The next column has a value in some periods.
    #[inline(always)]
    pub fn optional<T>(&mut self, notes: &[T], value: impl Fn(&T) -> Option<f64>) {
        let mut missing = 0u64;
        for (cell, note) in self.next().iter_mut().zip(notes) {
            let value = value(note);
            (*cell, missing) = (value.unwrap_or(MISSING), missing + u64::from(value.is_none()));
        }
        if missing > 0 {
            self.incomplete = self.incomplete.with(self.column - 1);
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
