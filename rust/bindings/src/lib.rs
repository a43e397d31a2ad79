//! `epoch._core`: converts arguments, calls `epoch-core` and maps its errors. No model logic.

mod arrow;
mod batch;
mod classifier;
mod cohort;
mod games;
mod genetic;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("STREAM_VERSION", epoch_core::random::STREAM_VERSION)?;
    module.add("VECTOR", epoch_core::vector::enabled())?;
    module.add_class::<arrow::ArrowTable>()?;
    module.add_class::<classifier::Classifier>()?;
    module.add_class::<genetic::Genetic>()?;
    cohort::register(module)?;
    batch::register(module)?;
    games::register(module)
}

/// A state for a pickle.
fn to_bytes(state: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("a state is plain data")
}

fn from_bytes<T: serde::de::DeserializeOwned>(state: &[u8]) -> PyResult<T> {
    postcard::from_bytes(state)
        .map_err(|error| batch::refuse(format!("the saved state is damaged: {error}")))
}
