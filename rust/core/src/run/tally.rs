//! Each run's means over its periods, so that recording fewer of them changes no answer.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::recorder::REPLICATE;
use super::rows::is_missing;
use super::{Column, Frame, MISSING, Recording, Schema};

/// The sums of the series over some periods, added in the order of the periods.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tally {
    during: RangeInclusive<u64>,
    periods: u64,
    sums: Vec<f64>,
    /// For each column, the periods in which it had no value.
    missing: Vec<u64>,
}

impl Tally {
    /// One for the whole run and one for the window, as far as `recording` asks for them.
    pub fn for_run(recording: &Recording, series: &Schema) -> Vec<Self> {
        let columns = series.columns.len();
        let tally = |(_, during)| Self {
            during,
            periods: 0,
            sums: vec![0.0; columns],
            missing: vec![0; columns],
        };
        recording.tallied().map(tally).collect()
    }

    #[inline(always)]
    pub fn add<const COLUMNS: usize>(&mut self, period: u64, row: &[f64; COLUMNS], whole: bool) {
        if !self.during.contains(&period) {
            return;
        }
        self.periods += 1;
        if whole {
            self.sums[..COLUMNS].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        } else {
            self.add_incomplete(row);
        }
    }

    #[cold]
    fn add_incomplete(&mut self, row: &[f64]) {
        for ((sum, missing), &value) in self.sums.iter_mut().zip(&mut self.missing).zip(row) {
            if is_missing(value) { *missing += 1 } else { *sum += value }
        }
    }

    /// Adds `periods` periods from `first` on, of which `values` has one column after the other.
    /// The columns in `whole` have no missing value, and those in `incomplete` may have.
    pub fn add_stretch(
        &mut self,
        first: u64,
        periods: usize,
        values: &[f64],
        whole: &[usize],
        incomplete: &[usize],
    ) {
        let place = |period: u64| period.saturating_sub(first).min(periods as u64) as usize;
        let (start, end) =
            (place(*self.during.start()), place(self.during.end().saturating_add(1)));
        let Some(count @ 1..) = end.checked_sub(start) else { return };
        let inside = |column: usize| &values[column * periods + start..][..count];
        self.periods += count as u64;
        // Each addition waits for the last in its column, so six columns take as long as one.
        for some in whole.chunks(6) {
            let columns: [usize; 6] = std::array::from_fn(|i| some[i.min(some.len() - 1)]);
            let (mut sums, cells) = (columns.map(|i| self.sums[i]), columns.map(inside));
            for period in 0..count {
                sums.iter_mut().zip(cells).for_each(|(sum, cells)| *sum += cells[period]);
            }
            columns.into_iter().zip(sums).for_each(|(column, sum)| self.sums[column] = sum);
        }
        for &column in incomplete {
            for &value in inside(column) {
                if is_missing(value) {
                    self.missing[column] += 1
                } else {
                    self.sums[column] += value
                }
            }
        }
    }

    fn mean(&self, column: usize) -> f64 {
        match self.periods - self.missing[column] {
            0 => MISSING,
            count => self.sums[column] / count as f64,
        }
    }
}

/// The tables of means, with a row for each run: its replicate and its tallies.
pub(super) fn frames(
    recording: &Recording,
    series: &Schema,
    runs: &[(u64, &[Tally])],
) -> Vec<Frame> {
    let kept = recording.kept(series);
    let frame = |(position, (name, _))| {
        let mut cells: Vec<u64> = runs.iter().map(|(replicate, _)| *replicate).collect();
        let mut columns = vec![REPLICATE];
        let mut add = |name, of: fn(&Tally, usize) -> f64, column| {
            let cell = |(_, tallies): &(u64, &[Tally])| {
                tallies.get(position).map_or(MISSING, |tally| of(tally, column)).to_bits()
            };
            cells.extend(runs.iter().map(cell));
            columns.push(Column::real(name, ""));
        };
        for &column in &kept {
            add(series.columns[column].name, Tally::mean, column);
        }
        for &column in &kept {
            if let Some(gaps) = series.columns[column].gaps {
                add(gaps, |tally, column| tally.missing[column] as f64, column);
            }
        }
        Frame { name, columns, cells, lengths: vec![1; runs.len()], has_missing: true }
    };
    recording.tallied().enumerate().map(frame).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn stretches_add_up_as_rows_do(
            mut rows in prop::collection::vec(prop::array::uniform6(-1e3..1e3f64), 1..40),
            (first, last) in (0..50u64, 0..50u64),
            length in 1..12usize,
        ) {
            rows.iter_mut().filter(|row| row[5] < 0.0).for_each(|row| row[5] = MISSING);
            let mut plain =
                Tally { during: first..=last, periods: 0, sums: vec![0.0; 6], missing: vec![0; 6] };
            let mut tuned = plain.clone();
            (1..).zip(&rows).for_each(|(period, row)| plain.add(period, row, false));
            for (period, rows) in (1..).step_by(length).zip(rows.chunks(length)) {
                let column = |column| rows.iter().map(move |row: &[f64; 6]| row[column]);
                let values: Vec<f64> = (0..6).flat_map(column).collect();
                tuned.add_stretch(period, rows.len(), &values, &[0, 1, 2, 3, 4], &[5]);
            }
            prop_assert_eq!((tuned.periods, tuned.sums, tuned.missing), (plain.periods, plain.sums, plain.missing));
        }
    }
}
