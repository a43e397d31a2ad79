//! Running models: the [`Model`] trait, the recorder and the parallel runner.

mod cohort;
mod engine;
mod model;
mod recorder;
mod rows;
mod rule;
mod runner;
mod stretch;
mod table;
mod tally;
mod timeline;
mod wanted;
mod watch;

pub use cohort::{Caller, Cohort};
pub use engine::{Engine, Footprint, engine, engine_with_rule};
pub use model::{Halt, Model, Status};
pub use recorder::{Frame, MISSING, MISSING_INTEGER, Recording};
pub use rows::Rows;
pub use rule::{Rule, RuleShape};
pub use runner::{Batch, Error, Job, Output, Scenario, run_batch, run_once};
pub use stretch::{Noted, Stretch, Stretches};
pub use table::{Column, Kind, Schema, Table, When};
pub use timeline::Ending;
pub use wanted::{Outputs, Wanted};
pub use watch::Watch;
