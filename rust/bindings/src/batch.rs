//! The registry of models, and batches of runs.

use std::ops::ControlFlow;
use std::time::Duration;

use epoch_core::models::MODELS;
use epoch_core::run::{Batch, Engine, Error, Frame, Job, Output, Recording};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(model_names, module)?)?;
    module.add_function(wrap_pyfunction!(schemas, module)?)?;
    module.add_function(wrap_pyfunction!(defaults, module)?)?;
    module.add_function(wrap_pyfunction!(footprint, module)?)?;
    module.add_function(wrap_pyfunction!(rule_agents, module)?)?;
    module.add_function(wrap_pyfunction!(run, module)?)
}

pub fn find(model: &str) -> PyResult<&'static dyn Engine> {
    let entry = MODELS.iter().find(|(name, _)| *name == model);
    entry.map(|(_, engine)| *engine).ok_or_else(|| refuse(format!("there is no model {model}")))
}

/// An `epoch.InputError`.
pub fn refuse(reason: impl ToString) -> PyErr {
    pyo3::import_exception!(epoch._base.errors, InputError);
    InputError::new_err(reason.to_string())
}

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Refused(reason) => refuse(reason),
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
    }
}

/// Runs `work` without the interpreter lock. Each time that it polls, signals are handled and
/// `progress` is called; an exception from either cancels the work and is raised.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&mut dyn FnMut(f64) -> ControlFlow<()>) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let mut interruption = None;
    let result = py.detach(|| {
        work(&mut |done| {
            let polled = Python::attach(|py| {
                py.check_signals()?;
                progress.as_ref().map_or(Ok(()), |report| report.call1(py, (done,)).map(drop))
            });
            interruption = polled.err();
            if interruption.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    });
    interruption.map_or_else(|| result.map_err(raise), Err)
}

pub fn parse_recording(json: &str) -> PyResult<Recording> {
    serde_json::from_str(json).map_err(refuse)
}

#[pyfunction]
fn model_names() -> Vec<&'static str> {
    MODELS.iter().map(|(name, _)| *name).collect()
}

#[pyfunction]
fn schemas(model: &str) -> PyResult<String> {
    serde_json::to_string(&find(model)?.schemas()).map_err(|e| PyValueError::new_err(e.to_string()))
}

#[pyfunction]
fn defaults(model: &str) -> PyResult<String> {
    Ok(find(model)?.defaults())
}

#[pyfunction]
fn footprint(model: &str, parameters: &str, recording: &str) -> PyResult<(u64, u64, f64, f64)> {
    let size = find(model)?.footprint(parameters, &parse_recording(recording)?).map_err(raise)?;
    Ok((*size.periods.start(), *size.periods.end(), size.state_bytes, size.output_bytes))
}

#[pyfunction]
fn rule_agents(model: &str, parameters: &str) -> PyResult<usize> {
    Ok(find(model)?.rule_shape(parameters).map_err(raise)?.map_or(0, |shape| shape.decided))
}

/// A table's name, its columns' names, their cells, each run's number of rows, and whether a value
/// is missing.
type PyFrame<'py> = (&'static str, Vec<&'static str>, Bound<'py, PyArray1<u64>>, Vec<usize>, bool);
/// The tables, and each run's status and reason.
pub type PyOutput<'py> = (Vec<PyFrame<'py>>, Vec<String>, Vec<Option<String>>);

/// Hands the columns over to NumPy without a copy.
pub fn convert(py: Python<'_>, output: Output) -> PyOutput<'_> {
    let frame = |frame: Frame| {
        let names = frame.columns.iter().map(|column| column.name).collect();
        (frame.name, names, frame.cells.into_pyarray(py), frame.lengths, frame.has_missing)
    };
    (
        output.frames.into_iter().map(frame).collect(),
        output.endings.iter().map(|ending| ending.status().into()).collect(),
        output.endings.iter().map(|ending| ending.reason().map(String::from)).collect(),
    )
}

/// `jobs` is each run's scenario and each run's replicate. After `seconds`, no further run starts.
#[pyfunction]
#[expect(clippy::too_many_arguments)]
fn run<'py>(
    py: Python<'py>,
    model: &str,
    scenarios: Vec<String>,
    jobs: (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
    seed: u64,
    recording: &str,
    threads: usize,
    seconds: f64,
    progress: Option<Py<PyAny>>,
) -> PyResult<PyOutput<'py>> {
    let engine = find(model)?;
    let jobs = (jobs.0.as_array().iter().zip(jobs.1.as_array()))
        .map(|(&scenario, &replicate)| Job {
            scenario: scenario as usize,
            replicate: replicate as u64,
        })
        .collect();
    let time_limit = Duration::try_from_secs_f64(seconds.max(0.0)).ok();
    let batch = Batch { jobs, seed, recording: parse_recording(recording)?, threads, time_limit };
    Ok(convert(py, interruptible(py, progress, |poll| engine.run(&scenarios, &batch, poll))?))
}
