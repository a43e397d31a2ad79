//! Runs a batch of jobs on a pool of threads.

use std::fmt;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use serde::Deserialize;

use super::recorder::Sheet;
use super::tally::{self, Tally};
use super::timeline::{Cancelled, Pages, Timeline};
use super::{Ending, Frame, Model, Recording, Table, Wanted, Watch};
use crate::random::RunKey;

/// How long the calling thread sleeps between two looks at progress and signals.
pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// One point of an experiment.
#[derive(Clone, Debug, Deserialize)]
pub struct Scenario<P> {
    pub parameters: P,
    /// The parameters in force from each of these periods on, in rising order.
    pub shocks: Vec<(u64, P)>,
}

impl<P> From<P> for Scenario<P> {
    fn from(parameters: P) -> Self {
        Self { parameters, shocks: Vec::new() }
    }
}

/// One run: a position in the list of scenarios, and a replicate number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Job {
    pub scenario: usize,
    pub replicate: u64,
}

#[derive(Clone, Debug)]
pub struct Batch {
    pub jobs: Vec<Job>,
    pub seed: u64,
    pub recording: Recording,
    pub threads: usize,
    /// After so long, no further run is started. The first always is.
    pub time_limit: Option<Duration>,
}

impl Batch {
    /// The first `count` replicates of the first scenario, fully recorded, on every core.
    pub fn replicates(count: u64, seed: u64) -> Self {
        Self {
            jobs: (0..count).map(|replicate| Job { scenario: 0, replicate }).collect(),
            seed,
            recording: Recording::default(),
            threads: std::thread::available_parallelism().map_or(1, usize::from),
            time_limit: None,
        }
    }

    pub(super) fn key(&self, job: &Job) -> RunKey {
        RunKey { seed: self.seed, replicate: job.replicate }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Output {
    pub frames: Vec<Frame>,
    /// One for each job that was started. Those are the batch's first, without a gap.
    pub endings: Vec<Ending>,
}

impl Output {
    /// The table called `name`. Panics if it was not recorded.
    pub fn frame(&self, name: &str) -> &Frame {
        let frame = self.frames.iter().find(|frame| frame.name == name);
        frame.unwrap_or_else(|| panic!("the table {name} was not recorded"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// The request cannot be met, for this reason. No work was done.
    Refused(String),
    Cancelled,
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Refused(reason) => reason,
            Self::Cancelled => "cancelled",
        })
    }
}

impl std::error::Error for Error {}

impl From<Cancelled> for Error {
    fn from(Cancelled: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// Runs the jobs of `batch`. A run's output does not depend on the number of threads.
///
/// The calling thread only waits. Twenty times a second it tells `poll` how many runs are done, and
/// cancels the batch if that breaks.
pub fn run_batch<M: Model>(
    scenarios: &[Scenario<M::Parameters>],
    batch: &Batch,
    poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<Output, Error> {
    let mut book = Book::<M>::for_batch(scenarios, batch)?;
    let mut outcomes = vec![(Ending::Ok, Vec::new()); batch.jobs.len()];
    let threads = batch.threads.min(batch.jobs.len());
    let asked = (&batch.recording, Wanted::by(&batch.recording, &M::TABLES[0].schema));
    let (began, mut started) = (Instant::now(), 0);
    let in_time = batch.jobs.iter().take_while(|_| {
        let starts = started == 0 || batch.time_limit.is_none_or(|limit| began.elapsed() < limit);
        started += usize::from(starts);
        starts
    });
    // The bridge hands out one job at a time, so long and short runs balance by themselves.
    let work = in_time.zip(book.pages()).zip(&mut outcomes).par_bridge();
    supervise(threads, poll, |watches| {
        work.try_for_each(|((job, pages), outcome)| {
            let watch = &watches[rayon::current_thread_index().unwrap_or(0)];
            *outcome = run(&scenarios[job.scenario], batch.key(job), asked, pages, watch)?;
            watch.finish_run();
            Ok(())
        })
    })?;
    outcomes.truncate(started);
    Ok(book.output(&batch.recording, batch.jobs.iter().map(|job| job.replicate), outcomes))
}

/// Runs one replicate on the calling thread.
pub fn run_once<M: Model>(
    parameters: &M::Parameters,
    key: RunKey,
    recording: &Recording,
) -> Result<Output, Error> {
    let mut book = Book::<M>::new(&[(parameters, M::periods(parameters))], recording)?;
    let scenario = Scenario::from(parameters.clone());
    let asked = (recording, Wanted::by(recording, &M::TABLES[0].schema));
    let outcomes = (book.pages().take(1))
        .map(|pages| run(&scenario, key, asked, pages, &Watch::default()))
        .collect::<Result<_, _>>()?;
    Ok(book.output(recording, [key.replicate], outcomes))
}

fn run<M: Model>(
    scenario: &Scenario<M::Parameters>,
    key: RunKey,
    (recording, wanted): (&Recording, Wanted),
    mut pages: Pages<M>,
    watch: &Watch,
) -> Result<Outcome, Cancelled> {
    let mut timeline = Timeline::<M>::start(&scenario.parameters, key, watch)?;
    timeline.want(wanted);
    for (period, parameters) in &scenario.shocks {
        timeline.advance(*period, recording, &mut pages, watch)?;
        timeline.settle(&mut pages, watch)?;
        timeline.change(parameters)?;
    }
    timeline.advance(u64::MAX, recording, &mut pages, watch)?;
    timeline.settle(&mut pages, watch)?;
    finish(pages, key.replicate);
    Ok((timeline.ending.unwrap_or(Ending::Ok), timeline.tallies))
}

pub(super) fn finish<M: Model>(pages: Pages<M>, replicate: u64) {
    for (_, rows) in pages {
        rows.finish(replicate);
    }
}

/// Each call has a pool of its own, because a global one would hang in a forked child.
pub(super) fn pool(threads: usize) -> Result<rayon::ThreadPool, Error> {
    (rayon::ThreadPoolBuilder::new().num_threads(threads).build())
        .map_err(|error| Error::Refused(format!("cannot start {threads} threads: {error}")))
}

/// Runs `work` in a pool with one watch for each thread, and polls until it is done.
pub(super) fn supervise<T: Send>(
    threads: usize,
    poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    work: impl FnOnce(&[Watch]) -> Result<T, Cancelled> + Send,
) -> Result<T, Error> {
    let threads = threads.max(1);
    let pool = pool(threads)?;
    let watches: Vec<Watch> = (0..threads).map(|_| Watch::default()).collect();
    let (watches, (sender, receiver)) = (&watches, channel());
    pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(work(watches))));
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return Ok(result?),
                // The worker panicked, and the scope passes that on.
                Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if poll(watches.iter().map(Watch::runs_done).sum()).is_break() {
                watches.iter().for_each(Watch::cancel);
                return Err(Error::Cancelled);
            }
        }
    })
}

/// What is left of a run besides its rows.
pub(super) type Outcome = (Ending, Vec<Tally>);

/// The sheets of all the recorded tables.
pub(super) struct Book<M: Model>(Vec<(&'static Table<M>, Sheet)>);

impl<M: Model> Book<M> {
    /// Sets room aside for runs with these parameters over these periods.
    pub fn new(
        runs: &[(&M::Parameters, RangeInclusive<u64>)],
        recording: &Recording,
    ) -> Result<Self, Error> {
        let sheet = |table: &'static Table<M>| {
            let room = runs.iter().map(|(parameters, periods)| {
                let occasions = recording.occasions(table.schema.when, periods);
                occasions.saturating_mul((table.most_rows)(parameters)) as usize
            });
            Ok((table, Sheet::new(&table.schema, recording.kept(&table.schema), room.collect())?))
        };
        let recorded = M::TABLES.iter().filter(|table| recording.includes(&table.schema));
        Ok(Self(recorded.map(sheet).collect::<Result<_, Error>>()?))
    }

    pub fn for_batch(scenarios: &[Scenario<M::Parameters>], batch: &Batch) -> Result<Self, Error> {
        let run = |job: &Job| match scenarios.get(job.scenario) {
            Some(Scenario { parameters, .. }) => Ok((parameters, M::periods(parameters))),
            None => Err(Error::Refused(format!("there is no scenario {}", job.scenario))),
        };
        Self::new(&batch.jobs.iter().map(run).collect::<Result<Vec<_>, _>>()?, &batch.recording)
    }

    /// Each run's pages, in order.
    pub fn pages(&mut self) -> impl Iterator<Item = Pages<'_, M>> + Send {
        let mut sheets: Vec<_> =
            self.0.iter_mut().map(|(table, sheet)| (*table, sheet.stretches())).collect();
        std::iter::from_fn(move || {
            sheets.iter_mut().map(|(table, rows)| Some((*table, rows.next()?))).collect()
        })
    }

    /// The tables of the first runs: one for each of `outcomes`.
    pub fn output(
        self,
        recording: &Recording,
        replicates: impl IntoIterator<Item = u64>,
        outcomes: Vec<Outcome>,
    ) -> Output {
        let sheets = self.0.into_iter().map(|(_, sheet)| sheet.close(outcomes.len()));
        let mut frames: Vec<_> = sheets.collect();
        let tallies = outcomes.iter().map(|(_, tallies)| tallies.as_slice());
        let runs: Vec<_> = replicates.into_iter().zip(tallies).collect();
        frames.extend(tally::frames(recording, &M::TABLES[0].schema, &runs));
        Output { frames, endings: outcomes.into_iter().map(|(ending, _)| ending).collect() }
    }
}
