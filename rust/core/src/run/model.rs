//! What a model must provide.

use std::ops::RangeInclusive;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Stretches, Table, Watch};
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

    /// Roughly the most bytes that one run holds, so that a size that cannot fit is refused.
    fn memory(_parameters: &Self::Parameters) -> f64 {
        0.0
    }

    /// A model whose periods cost less than their rows can give itself here, to run many at once.
    #[inline(always)]
    fn stretches(&mut self) -> Option<&mut dyn Stretches> {
        None
    }
}
