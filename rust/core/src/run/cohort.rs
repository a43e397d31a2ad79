//! Replicates that advance together, so that a caller can pause them or decide for their agents.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::engine::parse;
use super::runner::{Book, POLL_INTERVAL, finish, pool, supervise};
use super::timeline::{Pages, Timeline, catch_up, record};
use super::{Ending, Error, Model, Output, Recording, Rule, Scenario, Wanted, Watch, When};
use crate::random::RunKey;

/// A period that takes longer than this for all the runs repays waking other threads.
const WORTH_SHARING: Duration = Duration::from_micros(150);

/// The caller's side of [`Cohort::advance`]. A break stops the runs between two periods.
pub trait Caller {
    /// Is told the next period, twenty times a second.
    fn poll(&mut self, period: u64) -> ControlFlow<()>;

    /// Gets what [`Rule::observe`] gives, a row a run, and fills a row of `decisions` for each.
    fn decide(&mut self, period: u64, observed: &[f64], decisions: &mut [f64]) -> ControlFlow<()>;

    /// Is told why the decisions for a replicate cannot be used. The runs then stop.
    fn reject(&mut self, period: u64, replicate: u64, reason: String);
}

/// The runs of one scenario, all at the same period.
pub trait Cohort: Send + Sync {
    /// The next period to run.
    fn period(&self) -> u64;

    /// Runs the periods before `until`, and gives their rows.
    fn advance(
        &mut self,
        until: u64,
        recording: &Recording,
        threads: usize,
        caller: &mut dyn Caller,
    ) -> Result<Output, Error>;

    /// Goes on under these parameters, as JSON, from the next period.
    fn change(&mut self, parameters: &str) -> Result<(), Error>;

    /// The rows of the period that ran last, whether it was recorded or not.
    fn snapshot(&mut self, recording: &Recording) -> Result<Output, Error>;

    /// What [`super::Engine::restore`] takes, within one release.
    fn to_bytes(&self) -> Vec<u8>;
}

#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub(super) struct Runs<M: Model, R> {
    parameters: M::Parameters,
    /// The shocks to come, the next one last.
    shocks: Vec<(u64, M::Parameters)>,
    replicates: Vec<u64>,
    timelines: Vec<Timeline<M>>,
    period: u64,
    /// A row a run. One that has ended keeps its last.
    observed: Vec<f64>,
    rule: PhantomData<fn() -> R>,
}

impl<M: Model, R: Rule<M>> Runs<M, R> {
    pub fn start(
        Scenario { parameters, mut shocks }: Scenario<M::Parameters>,
        keys: &[RunKey],
        threads: usize,
        poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let timelines = supervise(threads.min(keys.len()), poll, |watches| {
            keys.par_iter().map(|&key| Timeline::start(&parameters, key, &watches[0])).collect()
        })?;
        shocks.reverse();
        Ok(Self {
            replicates: keys.iter().map(|key| key.replicate).collect(),
            period: *M::periods(&parameters).start(),
            observed: vec![0.0; keys.len() * R::shape(&parameters).map_or(0, |s| s.observed)],
            parameters,
            shocks,
            timelines,
            rule: PhantomData,
        })
    }

    fn adopt(&mut self, parameters: M::Parameters) -> Result<(), Error> {
        for timeline in &mut self.timelines {
            timeline.change(&parameters)?;
        }
        self.parameters = parameters;
        Ok(())
    }

    /// Lets the caller decide for this period, if the model asks it to.
    fn consult(&mut self, caller: &mut dyn Caller, decisions: &mut Vec<f64>) -> ControlFlow<()> {
        let Some(shape) = R::shape(&self.parameters) else {
            return ControlFlow::Continue(());
        };
        for (timeline, row) in
            self.timelines.iter_mut().zip(self.observed.chunks_mut(shape.observed))
        {
            // Nothing can cancel it.
            let _ = timeline.attempt(|model, _| R::observe(model, row).map(|()| None));
        }
        decisions.resize(self.timelines.len() * shape.decided, 0.0);
        caller.decide(self.period, &self.observed, decisions)?;
        for (run, row) in decisions.chunks(shape.decided).enumerate() {
            if let Timeline { model: Some(model), ending: None, .. } = &mut self.timelines[run]
                && let Err(reason) = R::decide(model, row)
            {
                caller.reject(self.period, self.replicates[run], reason);
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    /// Room for the periods from `first` up to `until`.
    fn book(&self, first: u64, until: u64, recording: &Recording) -> Result<Book<M>, Error> {
        let last = until.saturating_sub(1).min(*M::periods(&self.parameters).end());
        Book::new(&vec![(&self.parameters, first..=last); self.timelines.len()], recording)
    }

    fn settle(&mut self, pages: &mut [Pages<M>]) -> Result<(), Error> {
        for (timeline, pages) in self.timelines.iter_mut().zip(pages) {
            timeline.settle(pages, &Watch::default())?;
        }
        Ok(())
    }

    fn finish(&self, pages: Vec<Pages<M>>) {
        for (pages, &replicate) in pages.into_iter().zip(&self.replicates) {
            finish(pages, replicate);
        }
    }

    fn output(&self, book: Book<M>, recording: &Recording) -> Output {
        let outcome = |run: &Timeline<M>| {
            (run.ending.clone().unwrap_or(Ending::Running), run.tallies.clone())
        };
        let outcomes = self.timelines.iter().map(outcome).collect();
        book.output(recording, self.replicates.iter().copied(), outcomes)
    }
}

impl<M: Model, R: Rule<M>> Cohort for Runs<M, R> {
    fn period(&self) -> u64 {
        self.period
    }

    fn advance(
        &mut self,
        until: u64,
        recording: &Recording,
        threads: usize,
        caller: &mut dyn Caller,
    ) -> Result<Output, Error> {
        let mut book = self.book(self.period, until, recording)?;
        let mut pages: Vec<_> = book.pages().collect();
        let wanted = Wanted { stepped: true, ..Wanted::by(recording, &M::TABLES[0].schema) };
        self.timelines.iter_mut().for_each(|timeline| timeline.want(wanted));
        // A period cut short would leave a state that cannot go on, so this is never cancelled.
        let watch = Watch::default();
        let (threads, mut workers) = (threads.min(pages.len()), None);
        let (mut polled, mut decisions, mut slow_periods) = (Instant::now(), Vec::new(), 0);
        while self.period < until && self.timelines.iter().any(|timeline| timeline.ending.is_none())
        {
            if let Some((_, parameters)) = self.shocks.pop_if(|(period, _)| *period <= self.period)
            {
                self.settle(&mut pages)?;
                self.adopt(parameters)?;
            }
            if self.consult(caller, &mut decisions).is_break() {
                break;
            }
            self.period += 1;
            let (started, next) = (Instant::now(), self.period);
            let step = |(timeline, pages): (&mut Timeline<M>, &mut Pages<M>)| {
                timeline.advance(next, recording, pages, &watch)
            };
            match &workers {
                None => self.timelines.iter_mut().zip(&mut pages).try_for_each(step)?,
                Some(pool) => rayon::ThreadPool::install(pool, || {
                    self.timelines.par_iter_mut().zip(&mut pages).try_for_each(step)
                })?,
            }
            let now = Instant::now();
            slow_periods = if now - started > WORTH_SHARING { slow_periods + 1 } else { 0 };
            if slow_periods == 4 && threads > 1 && workers.is_none() {
                workers = pool(threads).ok();
            }
            if now - polled > POLL_INTERVAL {
                polled = now;
                if caller.poll(next).is_break() {
                    break;
                }
            }
        }
        self.settle(&mut pages)?;
        self.finish(pages);
        Ok(self.output(book, recording))
    }

    fn change(&mut self, parameters: &str) -> Result<(), Error> {
        self.adopt(parse(parameters)?)
    }

    fn snapshot(&mut self, recording: &Recording) -> Result<Output, Error> {
        let first = *M::periods(&self.parameters).start();
        let mut book = self.book(first, first + 1, recording)?;
        let mut pages: Vec<_> = book.pages().collect();
        for (timeline, pages) in self.timelines.iter_mut().zip(&mut pages) {
            let failed = matches!(timeline.ending, Some(Ending::Failed(_)));
            if let Some(model) =
                timeline.model.as_mut().filter(|_| !failed && timeline.period > first)
            {
                catch_up(model, &Watch::default()).map_err(|_| Error::Cancelled)?;
                record(model, timeline.period - 1, When::EachPeriod, pages).map_err(|_| {
                    Error::Refused("the state holds a number that is not finite".into())
                })?;
            }
        }
        self.finish(pages);
        Ok(self.output(book, recording))
    }

    fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a model's state is plain data")
    }
}
