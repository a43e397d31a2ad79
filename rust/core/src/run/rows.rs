//! One run's part of a table, while it is filled.

use std::ops::Range;

use super::recorder::key_columns;
use super::tally::Tally;
use super::{Halt, Kind, MISSING, MISSING_INTEGER, Outputs, Schema, Stretch, When};

/// Rows gather in a tile of this many values, which stays in the first-level cache.
const TILE: usize = 2048;

#[derive(Clone, Copy, Default)]
pub(super) struct Filled {
    pub rows: usize,
    pub has_missing: bool,
}

/// The periods that a model has noted and not yet written.
#[derive(Default)]
struct Notes {
    count: usize,
    /// If they are tallied, the others follow this one without a gap.
    first: u64,
    /// The position among them of each that gets a row.
    kept: Vec<usize>,
    /// Working space: their columns, and which of those have no missing value and which have.
    values: Vec<f64>,
    whole: Vec<usize>,
    incomplete: Vec<usize>,
}

/// Where a model pushes the rows of one table in one run.
pub struct Rows<'a> {
    schema: &'static Schema,
    kept: &'a [usize],
    cells: Vec<&'a mut [u64]>,
    filled: &'a mut Filled,
    /// The rows that are not in their columns yet, one after the other.
    tile: Vec<f64>,
    /// Rows pushed, those in the tile included.
    rows: usize,
    period: u64,
    /// The first column that was given a number that is not finite.
    unfit: Option<usize>,
    /// A run's tallies, while it advances, if this is its series.
    pub(super) tallies: Vec<Tally>,
    /// False in a period that is only tallied.
    keeps: bool,
    wanted: Outputs,
    notes: Notes,
}

impl<'a> Rows<'a> {
    /// `cells` has room for the key columns, and for the model's columns that are `kept`.
    pub(super) fn new(
        schema: &'static Schema,
        kept: &'a [usize],
        cells: Vec<&'a mut [u64]>,
        filled: &'a mut Filled,
    ) -> Self {
        Self {
            tile: Vec::with_capacity(
                cells[0].len().saturating_mul(schema.columns.len()).min(2 * TILE),
            ),
            schema,
            kept,
            cells,
            filled,
            rows: 0,
            period: 0,
            unfit: None,
            tallies: Vec::new(),
            keeps: true,
            wanted: Outputs::at(kept),
            notes: Notes::default(),
        }
    }

    /// Whether any of these columns is kept. In place of one that is not, a model may push zero.
    #[inline(always)]
    pub fn wants(&self, outputs: Outputs) -> bool {
        self.wanted.any_of(outputs)
    }

    /// Adds a row: one value for each of the table's columns, in their order.
    #[inline(always)]
    pub fn push<const COLUMNS: usize>(&mut self, row: [f64; COLUMNS]) {
        assert_eq!(COLUMNS, self.schema.columns.len(), "a row has one value for each column");
        // An exponent of all ones, and no other, carries into the sign bit.
        let exponent = |value: &f64| (value.to_bits() & (0x7ff << 52)) + (1 << 52);
        let all_finite = row.iter().fold(0, |any, value| any | exponent(value)) >> 63 == 0;
        if !all_finite && !self.admit_missing(&row) {
            return;
        }
        for tally in &mut self.tallies {
            tally.add(self.period, &row, all_finite);
        }
        if !self.keeps {
            return;
        }
        if self.schema.when == When::EachPeriod {
            self.cells[1][self.rows] = self.period;
        }
        self.rows += 1;
        self.tile.extend_from_slice(&row);
        if self.tile.len() >= TILE {
            self.flush();
        }
    }

    #[cold]
    fn admit_missing(&mut self, row: &[f64]) -> bool {
        let unfit = row.iter().position(|&value| !value.is_finite() && !is_missing(value));
        self.unfit = self.unfit.or(unfit);
        self.filled.has_missing = true;
        unfit.is_none()
    }

    /// Lets `record` push the rows of `period`, which are only tallied unless `keeps`.
    #[inline(always)]
    pub(super) fn record(
        &mut self,
        period: u64,
        keeps: bool,
        record: impl FnOnce(&mut Self),
    ) -> Result<(), Halt> {
        (self.period, self.keeps) = (period, keeps);
        record(self);
        match self.unfit.take() {
            None => Ok(()),
            Some(column) => {
                let name = self.schema.columns[column].name;
                Err(Halt::Failed(format!("{name} is not a finite number")))
            }
        }
    }

    /// Keeps the places of periods that the model has noted, which are only tallied unless `keeps`.
    #[inline(always)]
    pub(super) fn note(&mut self, periods: Range<u64>, keeps: bool) {
        let (notes, count) = (&mut self.notes, (periods.end - periods.start) as usize);
        if notes.count == 0 {
            notes.first = periods.start;
        }
        if keeps {
            let cells = &mut self.cells[1][self.rows + notes.kept.len()..][..count];
            cells.iter_mut().zip(periods.start..).for_each(|(cell, period)| *cell = period);
            notes.kept.extend(notes.count..notes.count + count);
        }
        notes.count += count;
    }

    /// Lets `write` give the series of the noted periods, if there are any.
    #[inline(always)]
    pub(super) fn write_noted(
        &mut self,
        write: impl FnOnce(&mut Stretch) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let periods = std::mem::take(&mut self.notes.count);
        if periods > 0 {
            self.notes.values.resize(periods * self.schema.columns.len(), 0.0);
            let mut stretch = Stretch::new(&mut self.notes.values, periods, self.wanted);
            write(&mut stretch)?;
            let Stretch { written, incomplete, .. } = stretch;
            self.take_stretch(periods, written, incomplete);
        }
        Ok(())
    }

    #[inline(never)]
    fn take_stretch(&mut self, periods: usize, written: Outputs, with_missing: Outputs) {
        if !self.tile.is_empty() {
            self.flush();
        }
        let Notes { first, kept, values, whole, incomplete, .. } = &mut self.notes;
        let rows = self.rows..self.rows + kept.len();
        for (cells, &column) in self.cells[2..].iter_mut().zip(self.kept) {
            // Cells and sums start as zeros, and memory that is never written costs nothing.
            if written.has(column) {
                let (values, kind) =
                    (&values[column * periods..], self.schema.columns[column].kind);
                store(&values[..periods], kept, kind, &mut cells[rows.clone()]);
                if with_missing.has(column) { incomplete.push(column) } else { whole.push(column) }
            }
        }
        for tally in &mut self.tallies {
            tally.add_stretch(*first, periods, values, whole, incomplete);
        }
        self.filled.has_missing |= !incomplete.is_empty();
        (self.rows, self.filled.rows) = (rows.end, rows.end);
        [kept, whole, incomplete].into_iter().for_each(Vec::clear);
    }

    /// Writes what is left. `runs` has a row for every run, so one that failed gets missing values.
    pub(super) fn finish(mut self, replicate: u64) {
        if self.schema.name == "runs" && self.rows == 0 {
            self.tile.resize(self.schema.columns.len(), MISSING);
            self.rows = 1;
            self.filled.has_missing = true;
        }
        self.flush();
        self.cells[0][..self.rows].fill(replicate);
    }

    fn flush(&mut self) {
        let columns = self.schema.columns;
        let own = &mut self.cells[key_columns(self.schema).len()..];
        for (cells, &column) in own.iter_mut().zip(self.kept) {
            let cells = &mut cells[self.filled.rows..self.rows];
            let Some(&first) = self.tile.get(column) else { break };
            let values = self.tile.chunks_exact(columns.len()).map(|row| row[column]);
            let real = columns[column].kind == Kind::Real;
            if values.clone().all(|value| value.to_bits() == first.to_bits()) {
                // Cells start as zeros, and memory that is never written costs nothing.
                if first.to_bits() != 0 {
                    cells.fill(if real { first.to_bits() } else { integer(first) as u64 });
                }
            } else if real {
                cells.iter_mut().zip(values).for_each(|(cell, value)| *cell = value.to_bits());
            } else {
                cells
                    .iter_mut()
                    .zip(values)
                    .for_each(|(cell, value)| *cell = integer(value) as u64);
            }
        }
        self.filled.rows = self.rows;
        self.tile.clear();
    }
}

/// Puts the `values` at the positions `kept` in `cells`.
#[inline(always)]
fn store(values: &[f64], kept: &[usize], kind: Kind, cells: &mut [u64]) {
    let real = kind == Kind::Real;
    let cell = |value: f64| if real { value.to_bits() } else { integer(value) as u64 };
    if kept.len() < values.len() {
        cells.iter_mut().zip(kept).for_each(|(to, &place)| *to = cell(values[place]));
    } else if real {
        cells.copy_from_slice(bytemuck::cast_slice(values));
    } else if values.iter().fold(0, |any, value| any | (value.to_bits() ^ values[0].to_bits())) == 0
    {
        cells.fill(cell(values[0]));
    } else {
        cells.iter_mut().zip(values).for_each(|(to, &value)| *to = cell(value));
    }
}

#[inline(always)]
pub(super) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

#[inline(always)]
fn integer(value: f64) -> i64 {
    if is_missing(value) { MISSING_INTEGER } else { value as i64 }
}
