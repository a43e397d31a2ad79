//! One run on its way through its periods. Batches, rules and stepping all advance through here.

use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use super::{Halt, Model, Recording, Rows, Status, Table, Watch, When};
use crate::random::RunKey;

/// How a run ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// It has not yet: a cohort was stopped before its last period.
    Running,
    /// It reached its last period.
    Ok,
    /// The model's own word for an ending, such as `extinct`.
    Named(String),
    /// The reason why it could not go on.
    Failed(String),
}

impl Ending {
    /// The run's `status` in the `runs` table.
    pub fn status(&self) -> &str {
        match self {
            Self::Running => "running",
            Self::Ok => "ok",
            Self::Named(name) => name,
            Self::Failed(_) => "failed",
        }
    }

    pub fn reason(&self) -> Option<&str> {
        match self {
            Self::Failed(reason) => Some(reason),
            _ => None,
        }
    }
}

pub(super) struct Cancelled;

/// The tables that a run records, each with its stretch of the output.
pub(super) type Pages<'a, M> = Vec<(&'static Table<M>, Rows<'a>)>;

#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Timeline<M: Model> {
    /// Absent if the run failed to start.
    pub model: Option<M>,
    pub periods: RangeInclusive<u64>,
    /// The next period to run.
    pub period: u64,
    pub ending: Option<Ending>,
    pub tallies: Vec<Tally>,
}

impl<M: Model> Timeline<M> {
    pub fn start(
        parameters: &M::Parameters,
        key: RunKey,
        watch: &Watch,
    ) -> Result<Self, Cancelled> {
        let periods = M::periods(parameters);
        let (model, ending) = match contain(|| M::start(parameters, key, watch)) {
            Ok(model) => (Some(model), None),
            Err(Halt::Failed(reason)) => (None, Some(Ending::Failed(reason))),
            Err(Halt::Cancelled) => return Err(Cancelled),
        };
        Ok(Self { model, period: *periods.start(), periods, ending, tallies: Vec::new() })
    }

    /// Goes on under `parameters` from the next period.
    pub fn change(&mut self, parameters: &M::Parameters) -> Result<(), Cancelled> {
        self.attempt(|model, _| model.change(parameters).map(|()| None))
    }

    /// Runs the periods before `until`, and records those that `recording` asks for.
    pub fn advance(
        &mut self,
        until: u64,
        recording: &Recording,
        pages: &mut Pages<M>,
        watch: &Watch,
    ) -> Result<(), Cancelled> {
        let (first, last) = (*self.periods.start(), *self.periods.end());
        let share_each = 1.0 / (last - first + 1) as f64;
        let (every, window_end) = (recording.every, recording.window_end());
        if self.period == first {
            self.tallies = Tally::for_run(recording, &M::TABLES[0].schema);
        }
        std::mem::swap(&mut self.tallies, &mut pages[0].1.tallies);
        let advanced = self.attempt(|model, period| {
            let mut due = if every == 1 { *period } else { period.next_multiple_of(every) };
            while *period < until {
                watch.check()?;
                let ending = match model.step(*period, watch)? {
                    Status::Ended(name) => Some(Ending::Named(name.into())),
                    Status::Running => (*period == last).then_some(Ending::Ok),
                };
                if *period == due || ending.is_some() || Some(*period) == window_end {
                    record(model, *period, When::EachPeriod, pages)?;
                } else if recording.means {
                    let (series, rows) = &mut pages[0];
                    rows.record(*period, false, |rows| (series.record)(model, rows))?;
                }
                if *period == due {
                    due = due.saturating_add(every);
                }
                if ending.is_some() {
                    record(model, *period, When::AtEnd, pages)?;
                    *period += 1;
                    return Ok(ending);
                }
                *period += 1;
                watch.report((*period - first) as i64 as f64 * share_each);
            }
            Ok(None)
        });
        std::mem::swap(&mut self.tallies, &mut pages[0].1.tallies);
        advanced
    }

    /// Lets `work` act on a run that has not ended, and notes the ending that comes of it.
    pub fn attempt(
        &mut self,
        work: impl FnOnce(&mut M, &mut u64) -> Result<Option<Ending>, Halt>,
    ) -> Result<(), Cancelled> {
        let (Some(model), None) = (&mut self.model, &self.ending) else {
            return Ok(());
        };
        self.ending = match contain(|| work(model, &mut self.period)) {
            Ok(ending) => ending,
            Err(Halt::Failed(why)) => {
                Some(Ending::Failed(format!("period {}: {why}", self.period)))
            }
            Err(Halt::Cancelled) => return Err(Cancelled),
        };
        Ok(())
    }
}

#[inline(always)]
pub(super) fn record<M: Model>(
    model: &M,
    period: u64,
    when: When,
    pages: &mut Pages<M>,
) -> Result<(), Halt> {
    for (table, rows) in pages {
        if table.schema.when == when {
            rows.record(period, true, |rows| (table.record)(model, rows))?;
        }
    }
    Ok(())
}

/// Turns a panic into a failure, so that a bug in one run cannot take its batch down.
fn contain<T>(work: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Halt::Failed(format!("internal error: {text}")))
    })
}
