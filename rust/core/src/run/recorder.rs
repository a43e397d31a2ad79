//! The one recorder: models push rows, and columns come out.
//!
//! A batch's columns are allocated once, with room for every run at full length. Each run writes
//! to its own stretch of them from its own thread, and gaps left by short runs are closed at the end.

use std::num::NonZeroU64;
use std::ops::RangeInclusive;

use serde::Deserialize;

use super::rows::Filled;
use super::{Column, Error, Kind, Rows, Schema, When};

/// Pushed in place of a value that does not exist. Any other NaN, or an infinity, fails the run.
pub const MISSING: f64 = f64::from_bits(0x7ff8_0000_0000_e90c);
/// What [`MISSING`] becomes in a column that is not [`Kind::Real`].
pub const MISSING_INTEGER: i64 = i64::MIN;

pub(super) const REPLICATE: Column = Column::integer("replicate", "the run's number, from 0");
const PERIOD: Column = Column::integer("period", "the period");

/// What to keep of a run.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Recording {
    /// Record the periods that this divides, or without it only period 0, and a run's last.
    pub every: Option<NonZeroU64>,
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
        let every = Some(NonZeroU64::MIN);
        Self { every, tables: Vec::new(), outputs: None, means: false, during: None }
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

    /// Whether no period is left out.
    pub(super) fn is_full(&self) -> bool {
        self.every == Some(NonZeroU64::MIN)
    }

    /// The first recorded period from `period` on, in a run that ends in `last`. Python's
    /// `Recording.keeps` is the same rule.
    #[inline(always)]
    pub(super) fn next_recorded(&self, period: u64, last: u64) -> u64 {
        let regular = match self.every {
            Some(every) => period.next_multiple_of(every.get()),
            None if period == 0 => 0,
            None => last,
        };
        let window_end = self.during.and_then(|(_, end)| end).filter(|&end| end >= period);
        regular.min(window_end.unwrap_or(last)).min(last)
    }

    /// The most times that a table is recorded over `periods`.
    pub(super) fn occasions(&self, when: When, periods: &RangeInclusive<u64>) -> u64 {
        let (first, last) = (*periods.start(), *periods.end());
        match when {
            When::AtEnd => 1,
            When::EachPeriod if periods.is_empty() => 0,
            When::EachPeriod => {
                let multiples_below =
                    |end: u64| self.every.map_or(end.min(1), |n| end.div_ceil(n.get()));
                let regular = |from, to| multiples_below(to) - multiples_below(from);
                match self.during {
                    Some((_, Some(end))) if (first..last).contains(&end) => {
                        regular(first, end) + 1 + regular(end + 1, last) + 1
                    }
                    _ => regular(first, last) + 1,
                }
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
        self.room.iter().zip(&mut self.filled).map(move |(&room, filled)| {
            let cells = rest.iter_mut().filter_map(|cells| cells.split_off_mut(..room)).collect();
            Rows::new(schema, kept, cells, filled)
        })
    }

    /// The rows of the first `runs` runs. The others have none.
    pub fn close(mut self, runs: usize) -> Frame {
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
            lengths: self.filled[..runs].iter().map(|filled| filled.rows).collect(),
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn the_next_recorded_period_and_the_room_for_rows_follow_one_rule(
            every in proptest::option::of(1..8u64),
            window_end in proptest::option::of(0..20u64),
            first in 0..4u64,
            last in 3..16u64,
        ) {
            let recording = Recording {
                every: every.and_then(NonZeroU64::new),
                during: Some((0, window_end)),
                ..Recording::default()
            };
            let keeps = |&period: &u64| {
                every.map_or(period == 0, |every| period.is_multiple_of(every))
                    || [Some(last), window_end].contains(&Some(period))
            };
            for period in first..=last {
                let next = recording.next_recorded(period, last);
                prop_assert_eq!(Some(next), (period..=last).find(keeps));
            }
            let kept = (first..=last).filter(keeps).count() as u64;
            prop_assert_eq!(recording.occasions(When::EachPeriod, &(first..=last)), kept);
        }
    }
}
