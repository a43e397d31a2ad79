//! The one recorder: models push rows, and columns come out.
//!
//! A batch's columns are allocated once, with room for every run at full length. Each run writes
//! to its own stretch of them from its own thread, and gaps left by short runs are closed at the end.

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::tally::Tally;
use super::{Column, Error, Halt, Kind, Schema, When};

/// Pushed in place of a value that does not exist. Any other NaN, or an infinity, fails the run.
pub const MISSING: f64 = f64::from_bits(0x7ff8_0000_0000_e90c);
/// What [`MISSING`] becomes in a column that is not [`Kind::Real`].
pub const MISSING_INTEGER: i64 = i64::MIN;

pub(super) const REPLICATE: Column = Column::integer("replicate", "the run's number, from 0");
const PERIOD: Column = Column::integer("period", "the period");

/// Rows gather in a tile of this many values, which stays in the first-level cache.
const TILE: usize = 2048;

/// What to keep of a run.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Recording {
    /// Record the periods that this divides, and a run's last.
    pub every: u64,
    /// The optional tables to record.
    pub tables: Vec<String>,
    /// The columns of `series` to keep, if not all.
    pub outputs: Option<Vec<String>>,
    /// Whether to add the table `means`: each run's mean of those columns over all its periods.
    pub means: bool,
    /// A window's first period and its last, if it has one, which is then recorded too. With
    /// `means`, the table `window_means` covers it.
    pub during: Option<(u64, Option<u64>)>,
}

impl Default for Recording {
    fn default() -> Self {
        Self { every: 1, tables: Vec::new(), outputs: None, means: false, during: None }
    }
}

impl Recording {
    pub(super) fn includes(&self, table: &Schema) -> bool {
        !table.optional || self.tables.iter().any(|name| name == table.name)
    }

    /// The positions of the model's columns that are kept.
    pub(super) fn kept(&self, table: &Schema) -> Vec<usize> {
        let chosen = self.outputs.as_ref().filter(|_| table.name == "series");
        let keeps = |name| chosen.is_none_or(|names| names.iter().any(|kept| kept == name));
        (0..table.columns.len()).filter(|&column| keeps(table.columns[column].name)).collect()
    }

    /// The tables of means, each with the periods that it covers.
    pub(super) fn tallied(&self) -> impl Iterator<Item = (&'static str, RangeInclusive<u64>)> {
        let window = |(first, last): (u64, Option<u64>)| first..=last.unwrap_or(u64::MAX);
        let during = self.during.map(|during| ("window_means", window(during)));
        std::iter::once(("means", 0..=u64::MAX)).chain(during).filter(|_| self.means)
    }

    /// The period that is recorded for the sake of the window.
    pub(super) fn window_end(&self) -> Option<u64> {
        self.during?.1
    }

    /// The most times that `table` is recorded over `periods`.
    pub(super) fn occasions(&self, table: &Schema, periods: &RangeInclusive<u64>) -> u64 {
        let (first, last) = (*periods.start(), *periods.end());
        match table.when {
            When::AtEnd => 1,
            When::EachPeriod if periods.is_empty() => 0,
            When::EachPeriod => {
                let extra = |end: &u64| (first..last).contains(end) && end % self.every != 0;
                let regular = last.div_ceil(self.every) - first.div_ceil(self.every) + 1;
                regular + u64::from(self.window_end().filter(extra).is_some())
            }
        }
    }
}

/// The columns that the recorder puts before a model's own.
pub(super) fn key_columns(table: &Schema) -> &'static [Column] {
    match table.when {
        When::EachPeriod => &[REPLICATE, PERIOD],
        When::AtEnd => &[REPLICATE],
    }
}

/// One table of a batch, column by column, with the runs in the order of their jobs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub name: &'static str,
    pub columns: Vec<Column>,
    /// The columns one after the other: the bits of an `f64` if real, and of an `i64` if not.
    pub cells: Vec<u64>,
    /// How many rows each run has.
    pub lengths: Vec<usize>,
    /// Whether any value may be missing.
    pub has_missing: bool,
}

impl Frame {
    fn column(&self, name: &str, real: bool) -> &[u64] {
        let matches = |column: &Column| column.name == name && (column.kind == Kind::Real) == real;
        let rows = self.cells.len() / self.columns.len();
        match self.columns.iter().position(matches) {
            Some(column) => &self.cells[column * rows..][..rows],
            None => panic!("the table {} has no column {name} of this kind", self.name),
        }
    }

    /// A real column. Panics if there is none of this name.
    pub fn reals(&self, name: &str) -> &[f64] {
        bytemuck::cast_slice(self.column(name, true))
    }

    /// A column of integers, flags or labels. Panics if there is none of this name.
    pub fn integers(&self, name: &str) -> &[i64] {
        bytemuck::cast_slice(self.column(name, false))
    }
}

/// A frame that is being filled.
pub(super) struct Sheet {
    schema: &'static Schema,
    kept: Vec<usize>,
    columns: Vec<Column>,
    cells: Vec<u64>,
    /// The rows set aside for each run.
    room: Vec<usize>,
    filled: Vec<Filled>,
}

#[derive(Clone, Copy, Default)]
struct Filled {
    rows: usize,
    has_missing: bool,
}

impl Sheet {
    pub fn new(schema: &'static Schema, kept: Vec<usize>, room: Vec<usize>) -> Result<Self, Error> {
        let own = kept.iter().map(|&column| &schema.columns[column]);
        let columns: Vec<Column> = key_columns(schema).iter().chain(own).copied().collect();
        let rows = room.iter().fold(0usize, |rows, &more| rows.saturating_add(more));
        let mut cells =
            bytemuck::try_zeroed_vec(rows.saturating_mul(columns.len())).map_err(|()| {
                Error::Refused(format!("the table {} does not fit in memory", schema.name))
            })?;
        ask_for_huge_pages(&mut cells);
        Ok(Self { schema, kept, columns, cells, filled: vec![Filled::default(); room.len()], room })
    }

    /// Each run's stretch of the sheet, in order.
    pub fn stretches(&mut self) -> impl Iterator<Item = Rows<'_>> + Send {
        let (schema, kept) = (self.schema, self.kept.as_slice());
        let (rows, mut cells) = (self.cells.len() / self.columns.len(), &mut self.cells[..]);
        let mut rest: Vec<_> =
            self.columns.iter().filter_map(|_| cells.split_off_mut(..rows)).collect();
        self.room.iter().zip(&mut self.filled).map(move |(&room, filled)| Rows {
            schema,
            kept,
            cells: rest.iter_mut().filter_map(|cells| cells.split_off_mut(..room)).collect(),
            filled,
            tile: Vec::with_capacity(room.saturating_mul(schema.columns.len()).min(2 * TILE)),
            rows: 0,
            period: 0,
            unfit: None,
            tallies: Vec::new(),
            keeps: true,
        })
    }

    pub fn close(mut self) -> Frame {
        let (mut from, mut to) = (0, 0);
        for _ in &self.columns {
            for (room, filled) in self.room.iter().zip(&self.filled) {
                if from != to {
                    self.cells.copy_within(from..from + filled.rows, to);
                }
                from += room;
                to += filled.rows;
            }
        }
        self.cells.truncate(to);
        self.cells.shrink_to_fit();
        Frame {
            name: self.schema.name,
            columns: self.columns,
            cells: self.cells,
            lengths: self.filled.iter().map(|filled| filled.rows).collect(),
            has_missing: self.filled.iter().any(|filled| filled.has_missing),
        }
    }
}

/// Faulting its output in, 4 kB at a time, takes a cheap model longer than its equations do.
#[cfg(target_os = "linux")]
#[expect(unsafe_code)]
fn ask_for_huge_pages(cells: &mut [u64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(cells);
    if let Some(pages) = bytes.get_mut(bytes.as_ptr().align_offset(HUGE_PAGE)..) {
        let length = pages.len() / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies inside `cells`, and this advice never changes what memory holds.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages(_: &mut [u64]) {}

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
}

impl Rows<'_> {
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

#[inline(always)]
pub(super) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

#[inline(always)]
fn integer(value: f64) -> i64 {
    if is_missing(value) { MISSING_INTEGER } else { value as i64 }
}
