//! `epoch._core`: converts arguments, calls `epoch-core` and maps its errors. No model logic.

mod arrow;
mod batch;
mod classifier;
mod cohort;
mod games;
mod genetic;
mod held;
mod like_numpy;
mod parent;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    load_numpy(module.py())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("STREAM_VERSION", epoch_core::random::STREAM_VERSION)?;
    module.add("VECTOR", epoch_core::vector::enabled())?;
    module.add_class::<arrow::ArrowTable>()?;
    module.add_class::<classifier::Classifier>()?;
    module.add_class::<genetic::Genetic>()?;
    module.add_class::<held::HeldLearners>()?;
    module.add_function(wrap_pyfunction!(held::learner_functions, module)?)?;
    module.add_function(wrap_pyfunction!(like_numpy::numpy_functions, module)?)?;
    module.add_function(wrap_pyfunction!(cores, module)?)?;
    module.add_function(wrap_pyfunction!(pcg_starts, module)?)?;
    module.add_function(wrap_pyfunction!(parent::exit_with_parent, module)?)?;
    cohort::register(module)?;
    batch::register(module)?;
    games::register(module)
}

/// The first use of an array runs Python code, and panics if Ctrl-C interrupts it. So it happens
/// on another thread, where no signal is raised.
fn load_numpy(py: Python<'_>) -> PyResult<()> {
    py.import("numpy")?;
    let first_use = || Python::attach(|py| drop(PyArray1::<u64>::zeros(py, 0, false).readonly()));
    py.detach(|| std::thread::spawn(first_use).join())
        .map_err(|_| pyo3::exceptions::PyImportError::new_err("NumPy's C interface is unusable"))
}

/// How many cores this process can keep busy, given its affinity and its control group's quota.
#[pyfunction]
fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Four words for each of `count` replicates from `first`: its state and increment, low half first.
#[pyfunction]
fn pcg_starts(py: Python<'_>, seed: u64, first: u64, count: u64) -> Bound<'_, PyArray1<u64>> {
    let starts = (first..first + count).flat_map(|run| epoch_core::random::pcg_start(seed, run));
    starts.flat_map(|wide| [wide as u64, (wide >> 64) as u64]).collect::<Vec<_>>().into_pyarray(py)
}

/// A state for a pickle.
fn to_bytes(state: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("a state is plain data")
}

fn from_bytes<T: serde::de::DeserializeOwned>(state: &[u8]) -> PyResult<T> {
    postcard::from_bytes(state)
        .map_err(|error| batch::refuse(format!("the saved state is damaged: {error}")))
}
