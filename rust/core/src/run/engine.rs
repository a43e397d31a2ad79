//! A model behind a name, with its parameters as JSON: what a front end needs.

use std::marker::PhantomData;
use std::ops::{ControlFlow, RangeInclusive};

use serde::de::DeserializeOwned;

use super::cohort::Runs;
use super::recorder::key_columns;
use super::rule::NoRule;
use super::{
    Batch, Cohort, Error, Model, Output, Recording, Rule, RuleShape, Scenario, Schema, run_batch,
};
use crate::random::RunKey;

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

    fn rule_shape(&self, parameters: &str) -> Result<Option<RuleShape>, Error>;

    /// Starts one run for each key, to be advanced together.
    fn cohort(
        &self,
        scenario: &str,
        keys: &[RunKey],
        threads: usize,
        poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Box<dyn Cohort>, Error>;

    /// The cohort that gave these bytes.
    fn restore(&self, bytes: &[u8]) -> Result<Box<dyn Cohort>, Error>;
}

/// The entry for `M` in a registry of models.
pub const fn engine<M: Model>() -> &'static dyn Engine {
    engine_with_rule::<M, NoRule>()
}

/// The entry for a model in which a caller's rule may decide.
pub const fn engine_with_rule<M: Model, R: Rule<M>>() -> &'static dyn Engine {
    &Typed::<M, R>(PhantomData)
}

struct Typed<M, R>(PhantomData<fn() -> (M, R)>);

impl<M: Model, R: Rule<M>> Engine for Typed<M, R> {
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
            let occasions = recording.occasions(table.schema.when, &periods);
            occasions as f64 * (table.most_rows)(&parameters) as f64 * columns as f64
        });
        // A run's tallies, of two numbers a column, are held until its batch ends.
        let tallied = 3 * recording.tallied().count() * M::TABLES[0].schema.columns.len();
        let output_bytes = 8.0 * (cells.sum::<f64>() + tallied as f64);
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

    fn rule_shape(&self, parameters: &str) -> Result<Option<RuleShape>, Error> {
        Ok(R::shape(&parse(parameters)?))
    }

    fn cohort(
        &self,
        scenario: &str,
        keys: &[RunKey],
        threads: usize,
        poll: &mut dyn FnMut(f64) -> ControlFlow<()>,
    ) -> Result<Box<dyn Cohort>, Error> {
        Ok(Box::new(Runs::<M, R>::start(parse(scenario)?, keys, threads, poll)?))
    }

    fn restore(&self, bytes: &[u8]) -> Result<Box<dyn Cohort>, Error> {
        let damaged = |error| Error::Refused(format!("the saved state is damaged: {error}"));
        Ok(Box::new(postcard::from_bytes::<Runs<M, R>>(bytes).map_err(damaged)?))
    }
}

pub(super) fn parse<T: DeserializeOwned>(json: &str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(|error| Error::Refused(format!("bad parameters: {error}")))
}
