//! What a model must provide.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Noted, Stretch, Table, Wanted, Watch};
use crate::random::RunKey;

/// How a period went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Running,
    /// The period is recorded and is the run's last. The word becomes the run's `status`.
    Ended(&'static str),
}

/// Why a period could not be finished.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// The run ends with this reason, and the rest of the batch goes on.
    Failed(String),
    Cancelled,
}

/// How many numbers a caller's decision rule sees and sets, for one run and period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RuleShape {
    pub observed: usize,
    pub decided: usize,
}

/// The state of one run. Serialising it must keep everything that later periods depend on.
pub trait Model: Clone + Send + Sync + Serialize + DeserializeOwned + 'static {
    type Parameters: Clone + Default + Send + Sync + Serialize + DeserializeOwned;

    /// [`Table::series`] first, [`Table::runs`], and any further tables. Recording only reads the
    /// state, so it cannot change a run.
    const TABLES: &'static [Table<Self>];

    /// The numbers of the first and the last period.
    fn periods(parameters: &Self::Parameters) -> RangeInclusive<u64>;

    /// The state before the first period. All randomness comes from the streams of `key`.
    fn start(parameters: &Self::Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt>;

    /// Runs one period. Work that may take over a tenth of a second calls [`Watch::check`].
    fn step(&mut self, period: u64, watch: &Watch) -> Result<Status, Halt>;

    /// Goes on under new parameters, from the next period. Those that set a size or the initial
    /// state are the same as before.
    fn change(&mut self, _parameters: &Self::Parameters) -> Result<(), Halt> {
        Err(Halt::Failed("this model's parameters cannot change during a run".into()))
    }

    /// Is told what the coming periods are for. [`Self::step`] may put off work that nothing wanted
    /// needs, as long as [`Self::catch_up`] can still do it with the same result.
    fn want(&mut self, _wanted: Wanted) {}

    /// Does what was put off. It comes before a table of [`Self::TABLES`] records a period.
    fn catch_up(&mut self, _watch: &Watch) -> Result<(), Halt> {
        Ok(())
    }

    /// May note what the wanted columns of `series` need from this period, in place of a row. All
    /// the columns, wanted or not, must be sure to come out finite if they are not missing.
    fn note(&mut self, _period: u64, _watch: &Watch) -> Result<Noted, Halt> {
        Ok(Noted::No)
    }

    /// Steps `period`, and may note it and go on to the next, up to `last`: a cheap model saves much
    /// by staying in one loop. It leaves `period` at the one that it stepped last, or that failed,
    /// and has noted all before that one and has room for it.
    #[inline(always)]
    fn step_and_note(
        &mut self,
        period: &mut u64,
        _last: u64,
        watch: &Watch,
    ) -> Result<Status, Halt> {
        self.step(*period, watch)
    }

    /// Gives the series of the noted periods, and forgets them. It comes before parameters change
    /// and before the state is saved.
    fn write_noted(&mut self, _series: &mut Stretch, _watch: &Watch) -> Result<(), Halt> {
        Ok(())
    }

    /// Roughly the most bytes that one run holds, so that a size that cannot fit is refused.
    fn memory(_parameters: &Self::Parameters) -> f64 {
        0.0
    }

    /// Present if a caller's rule decides for some agents. A [`super::Cohort`] then calls
    /// [`Self::observe`] and [`Self::decide`] before each step.
    fn rule_shape(_parameters: &Self::Parameters) -> Option<RuleShape> {
        None
    }

    /// Writes what the rule may see of the coming period.
    fn observe(&self, _observed: &mut [f64]) -> Result<(), Halt> {
        Ok(())
    }

    /// Takes the rule's decisions, or says what is wrong with them.
    fn decide(&mut self, _decisions: &[f64]) -> Result<(), String> {
        Ok(())
    }
}
