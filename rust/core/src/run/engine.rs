//! A model behind a name, with its parameters as JSON: what a front end needs.

use std::marker::PhantomData;
use std::ops::{ControlFlow, RangeInclusive};

use serde::de::DeserializeOwned;

use super::recorder::key_columns;
use super::{Batch, Error, Model, Output, Recording, Scenario, Schema, run_batch};

/// The size of one run.
#[derive(Clone, Debug, PartialEq)]
pub struct Footprint {
    pub periods: RangeInclusive<u64>,
    /// Held while it runs.
    pub state_bytes: f64,
    /// Held by its rows.
    pub output_bytes: f64,
}

/// A [`Model`] with its type erased.
pub trait Engine: Sync {
    fn schemas(&self) -> Vec<Schema>;

    /// The default parameters, as JSON.
    fn defaults(&self) -> String;

    fn footprint(&self, parameters: &str, recording: &Recording) -> Result<Footprint, Error>;

    /// [`run_batch`], with each [`Scenario`] as JSON.
    fn run(
        &self,
        scenarios: &[String],
        batch: &Batch,
        poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Output, Error>;
}

/// The entry for `M` in a registry of models.
pub const fn engine<M: Model>() -> &'static dyn Engine {
    &Typed::<M>(PhantomData)
}

struct Typed<M>(PhantomData<fn() -> M>);

impl<M: Model> Engine for Typed<M> {
    fn schemas(&self) -> Vec<Schema> {
        M::TABLES.iter().map(|table| table.schema).collect()
    }

    fn defaults(&self) -> String {
        serde_json::to_string(&M::Parameters::default()).expect("parameters are plain data")
    }

    fn footprint(&self, parameters: &str, recording: &Recording) -> Result<Footprint, Error> {
        let parameters = parse(parameters)?;
        let periods = M::periods(&parameters);
        let recorded = M::TABLES.iter().filter(|table| recording.includes(&table.schema));
        let cells = recorded.map(|table| {
            let columns = key_columns(&table.schema).len() + recording.kept(&table.schema).len();
            let occasions = recording.occasions(&table.schema, &periods);
            occasions as f64 * (table.most_rows)(&parameters) as f64 * columns as f64
        });
        let output_bytes = 8.0 * cells.sum::<f64>();
        Ok(Footprint { periods, state_bytes: M::memory(&parameters), output_bytes })
    }

    fn run(
        &self,
        scenarios: &[String],
        batch: &Batch,
        poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Output, Error> {
        let scenarios: Vec<Scenario<M::Parameters>> =
            scenarios.iter().map(|json| parse(json)).collect::<Result<_, _>>()?;
        run_batch::<M>(&scenarios, batch, poll)
    }
}

pub(super) fn parse<T: DeserializeOwned>(json: &str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(|error| Error::Refused(format!("bad parameters: {error}")))
}
