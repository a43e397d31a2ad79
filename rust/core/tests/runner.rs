//! The runner and the recorder, on a model whose every row is known in advance.

use std::ops::{ControlFlow, RangeInclusive};

use epoch_core::random::RunKey;
use epoch_core::run::{
    Batch, Column, Ending, Error, Halt, MISSING, MISSING_INTEGER, Model, Output, Recording,
    Scenario, Status, Table, Watch, run_batch,
};
use serde::{Deserialize, Serialize};

/// Its value is `factor` times the period. Replicates 1 to 4 meet a mishap each in period 7.
#[derive(Clone, Serialize, Deserialize)]
struct Counter {
    replicate: u64,
    factor: f64,
    value: f64,
}

impl Model for Counter {
    /// The last period, and the factor.
    type Parameters = (u64, f64);

    const TABLES: &'static [Table<Self>] = &[
        Table::series(
            &[Column::real("value", ""), Column::integer("if_even", "")],
            |model, rows| {
                rows.push([
                    model.value,
                    if model.value % 2.0 == 0.0 { model.value } else { MISSING },
                ]);
            },
        ),
        Table::runs(&[Column::integer("last", "")], |model, rows| rows.push([model.value])),
    ];

    fn periods(&(last, _): &(u64, f64)) -> RangeInclusive<u64> {
        1..=last
    }

    fn start(&(_, factor): &(u64, f64), key: RunKey, _: &Watch) -> Result<Self, Halt> {
        Ok(Self { replicate: key.replicate, factor, value: 0.0 })
    }

    fn step(&mut self, period: u64, _: &Watch) -> Result<Status, Halt> {
        self.value = self.factor * period as f64;
        match (period, self.replicate) {
            (7, 1) => return Ok(Status::Ended("early")),
            (7, 2) => return Err(Halt::Failed("no solution".into())),
            (7, 3) => panic!("a bug"),
            (7, 4) => self.value = f64::NAN,
            _ => {}
        }
        Ok(Status::Running)
    }

    fn change(&mut self, &(_, factor): &(u64, f64)) -> Result<(), Halt> {
        self.factor = factor;
        Ok(())
    }
}

fn run(scenario: Scenario<(u64, f64)>, replicates: u64, every: u64, threads: usize) -> Output {
    let recording = Recording { every: every.try_into().ok(), ..Recording::default() };
    let batch = Batch { recording, threads, ..Batch::replicates(replicates, 1) };
    run_batch::<Counter>(&[scenario], &batch, &mut |_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn a_bad_run_neither_vanishes_nor_takes_the_batch_down() {
    let output = run((3000, 1.0).into(), 6, 1, 3);
    let failed = |reason| Ending::Failed(format!("period 7: {reason}"));
    assert_eq!(
        output.endings,
        [
            Ending::Ok,
            Ending::Named("early".into()),
            failed("no solution"),
            failed("internal error: a bug"),
            failed("value is not a finite number"),
            Ending::Ok,
        ]
    );
    let (series, runs) = (output.frame("series"), output.frame("runs"));
    assert_eq!(series.lengths, [3000, 7, 6, 6, 6, 3000]);
    let periods: Vec<i64> = series.lengths.iter().flat_map(|&rows| 1..=rows as i64).collect();
    assert_eq!(series.integers("period"), periods);
    assert_eq!(
        series.reals("value"),
        periods.iter().map(|&period| period as f64).collect::<Vec<_>>()
    );
    assert_eq!(series.integers("if_even")[..3], [MISSING_INTEGER, 2, MISSING_INTEGER]);
    assert_eq!(runs.integers("replicate"), [0, 1, 2, 3, 4, 5]);
    assert_eq!(
        runs.integers("last"),
        [3000, 7, MISSING_INTEGER, MISSING_INTEGER, MISSING_INTEGER, 3000]
    );
    assert_eq!(output, run((3000, 1.0).into(), 6, 1, 1));
}

#[test]
fn the_periods_that_every_divides_are_recorded_and_so_is_the_last() {
    assert_eq!(
        run((12, 1.0).into(), 2, 5, 1).frame("series").integers("period"),
        [5, 10, 12, 5, 7]
    );
    assert_eq!(run((10, 1.0).into(), 1, 5, 1).frame("series").integers("period"), [5, 10]);
}

#[test]
fn a_shock_is_in_force_from_its_period() {
    let scenario = Scenario { parameters: (4, 1.0), shocks: vec![(2, (4, 10.0)), (4, (4, 100.0))] };
    assert_eq!(run(scenario, 1, 1, 1).frame("series").reals("value"), [1.0, 20.0, 30.0, 400.0]);
}

#[test]
fn an_endless_run_reports_progress_and_can_be_cancelled() {
    let recording = Recording { every: None, ..Recording::default() };
    let batch = Batch { recording, ..Batch::replicates(1, 1) };
    let mut poll =
        |done: f64| if done > 0.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    let outcome = run_batch::<Counter>(&[(1 << 50, 1.0).into()], &batch, &mut poll);
    assert_eq!(outcome, Err(Error::Cancelled));
}

#[test]
fn a_table_that_cannot_be_allocated_is_refused() {
    let outcome =
        run_batch::<Counter>(&[(1 << 60, 1.0).into()], &Batch::replicates(1, 1), &mut |_| {
            ControlFlow::Continue(())
        });
    assert_eq!(outcome, Err(Error::Refused("the table series does not fit in memory".into())));
}

#[test]
fn means_cover_every_period_whatever_is_recorded() {
    let recording = Recording {
        every: 40.try_into().ok(),
        means: true,
        during: Some((5, Some(50))),
        ..Recording::default()
    };
    let batch = Batch { recording, ..Batch::replicates(2, 1) };
    let mut carry_on = |_| ControlFlow::Continue(());
    let output = run_batch::<Counter>(&[(100, 1.0).into()], &batch, &mut carry_on).unwrap();
    assert_eq!(output.frame("series").integers("period"), [40, 50, 80, 100, 7]);
    assert_eq!(output.frame("means").reals("value"), [50.5, 4.0]);
    assert_eq!(output.frame("means").reals("if_even"), [51.0, 4.0]);
    assert_eq!(output.frame("window_means").reals("value"), [27.5, 6.0]);
}
