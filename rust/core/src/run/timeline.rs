//! One run on its way through its periods. Batches, rules and stepping all advance through here.

use std::ops::RangeInclusive;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde::{Deserialize, Serialize};

use super::tally::Tally;
use super::{Halt, Model, Noted, Recording, Rows, Status, Table, Wanted, Watch, When};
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

    /// Comes before the periods that `wanted` is for.
    pub fn want(&mut self, wanted: Wanted) {
        if let Some(model) = self.model.as_mut().and_then(M::stretches) {
            model.want(wanted);
        }
    }

    /// Writes the periods that the model has only noted. It follows [`Self::advance`], before
    /// anything else changes or reads the run.
    pub fn settle(&mut self, pages: &mut Pages<M>, watch: &Watch) -> Result<(), Cancelled> {
        let (Some(model), series) = (&mut self.model, &mut pages[0].1) else { return Ok(()) };
        std::mem::swap(&mut self.tallies, &mut series.tallies);
        let written = contain(|| write_noted(model, series, watch));
        std::mem::swap(&mut self.tallies, &mut series.tallies);
        match written {
            Ok(()) => {}
            Err(Halt::Failed(why)) => self.ending = Some(Ending::Failed(why)),
            Err(Halt::Cancelled) => return Err(Cancelled),
        }
        Ok(())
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
        // A run of many periods reports its progress only when more than these bits of its period change.
        let unreported = if last - first > 1000 { 0b111 } else { 0 };
        let keeps_all = recording.is_full();
        let next_due =
            |period| if keeps_all { last } else { recording.next_recorded(period, last) };
        if self.period == first {
            self.tallies = Tally::for_run(recording, &M::TABLES[0].schema);
        }
        let more_tables = pages[1..].iter().any(|(table, _)| table.schema.when == When::EachPeriod);
        let notes_all = (keeps_all || recording.means) && !more_tables;
        std::mem::swap(&mut self.tallies, &mut pages[0].1.tallies);
        let advanced = self.attempt(|model, period| {
            let mut due = next_due(*period);
            while *period < until {
                watch.check()?;
                // The periods before `stop` are all kept, or all only tallied.
                let from = *period;
                let stop = if notes_all { due.min(until - 1) } else { from };
                let status = match model.stretches() {
                    Some(model) => model.advance(period, stop, watch),
                    None => model.step(from, watch),
                };
                if *period > from {
                    pages[0].1.note(from..*period, keeps_all);
                }
                let ending = match status? {
                    Status::Ended(name) => Some(Ending::Named(name.into())),
                    Status::Running => (*period == last).then_some(Ending::Ok),
                };
                let keeps = keeps_all || *period == due || ending.is_some();
                if keeps || recording.means {
                    record_series(model, *period, keeps, &mut pages[0].1, watch)?;
                }
                if keeps && more_tables {
                    catch_up(model, watch)?;
                    record(model, *period, When::EachPeriod, &mut pages[1..])?;
                }
                if *period == due {
                    due = next_due(due + 1);
                }
                if ending.is_some() {
                    record(model, *period, When::AtEnd, pages)?;
                    *period += 1;
                    return Ok(ending);
                }
                *period += 1;
                if *period ^ from > unreported {
                    watch.report((*period - first) as i64 as f64 * share_each);
                }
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

/// The period is only tallied unless `keeps`.
#[inline(always)]
fn record_series<M: Model>(
    model: &mut M,
    period: u64,
    keeps: bool,
    series: &mut Rows,
    watch: &Watch,
) -> Result<(), Halt> {
    let noted = model.stretches().map_or(Ok(Noted::No), |model| model.note(period, watch))?;
    if noted != Noted::No {
        series.note(period..period + 1, keeps);
    }
    if noted != Noted::Yes {
        write_noted(model, series, watch)?;
    }
    if noted == Noted::No {
        catch_up(model, watch)?;
        series.record(period, keeps, |rows| (M::TABLES[0].record)(model, rows))?;
    }
    Ok(())
}

#[inline(always)]
fn write_noted<M: Model>(model: &mut M, series: &mut Rows, watch: &Watch) -> Result<(), Halt> {
    let Some(model) = model.stretches() else { return Ok(()) };
    series.write_noted(|stretch| model.write_noted(stretch, watch))
}

#[inline(always)]
pub(super) fn catch_up<M: Model>(model: &mut M, watch: &Watch) -> Result<(), Halt> {
    model.stretches().map_or(Ok(()), |model| model.catch_up(watch))
}

#[inline(always)]
pub(super) fn record<M: Model>(
    model: &M,
    period: u64,
    when: When,
    pages: &mut [(&'static Table<M>, Rows)],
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
