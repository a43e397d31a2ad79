//! `epoch._core`: converts arguments, calls `epoch-core` and maps its errors. No model logic.

mod batch;
mod games;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("STREAM_VERSION", epoch_core::random::STREAM_VERSION)?;
    module.add("VECTOR", epoch_core::vector::enabled())?;
    batch::register(module)?;
    games::register(module)
}
