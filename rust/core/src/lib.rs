//! The engine behind epoch: models of evolutionary economics, the learners that they use, and a
//! runner whose results depend on the parameters, the seed and the replicate number alone.
//!
//! To add a model, implement [`run::Model`] and pass it to [`run::run_batch`].

pub mod graph;
pub mod learning;
pub mod math;
pub mod models;
pub mod random;
pub mod run;
pub mod vector;

#[cfg(test)]
mod testing;
