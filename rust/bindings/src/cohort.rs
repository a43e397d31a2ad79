//! Runs that advance together, for stepping and for decision rules in Python.

use std::ops::ControlFlow;

use epoch_core::random::{RunKey, Stream};
use epoch_core::run::{self, Caller};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::batch::{PyOutput, convert, find, interruptible, parse_recording, raise};
use crate::{from_bytes, to_bytes};

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Cohort>()?;
    module.add_class::<Streams>()
}

fn keys(seed: u64, replicates: Vec<u64>) -> Vec<RunKey> {
    replicates.into_iter().map(|replicate| RunKey { seed, replicate }).collect()
}

#[pyclass(module = "epoch._core")]
struct Cohort(Box<dyn run::Cohort>);

#[pymethods]
impl Cohort {
    #[new]
    fn new(
        py: Python<'_>,
        model: &str,
        scenario: &str,
        seed: u64,
        replicates: Vec<u64>,
        threads: usize,
    ) -> PyResult<Self> {
        let (engine, keys) = (find(model)?, keys(seed, replicates));
        interruptible(py, None, |poll| engine.cohort(scenario, &keys, threads, poll)).map(Self)
    }

    #[staticmethod]
    fn from_bytes(model: &str, state: &[u8]) -> PyResult<Self> {
        find(model)?.restore(state).map(Self).map_err(raise)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[getter]
    fn period(&self) -> u64 {
        self.0.period()
    }

    /// Gives the rows, and what stopped the runs early, so that no finished period is lost.
    fn advance<'py>(
        &mut self,
        py: Python<'py>,
        until: u64,
        recording: &str,
        threads: usize,
        rule: Option<Py<PyAny>>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(PyOutput<'py>, Option<PyErr>)> {
        let recording = parse_recording(recording)?;
        let mut caller = PythonCaller { rule, progress, error: None };
        let output = py.detach(|| self.0.advance(until, &recording, threads, &mut caller));
        Ok((convert(py, output.map_err(raise)?), caller.error))
    }

    fn change(&mut self, parameters: &str) -> PyResult<()> {
        self.0.change(parameters).map_err(raise)
    }

    fn snapshot<'py>(&mut self, py: Python<'py>, recording: &str) -> PyResult<PyOutput<'py>> {
        Ok(convert(py, self.0.snapshot(&parse_recording(recording)?).map_err(raise)?))
    }
}

struct PythonCaller {
    rule: Option<Py<PyAny>>,
    progress: Option<Py<PyAny>>,
    error: Option<PyErr>,
}

impl PythonCaller {
    fn call(&mut self, work: impl FnOnce(&Self, Python<'_>) -> PyResult<()>) -> ControlFlow<()> {
        self.error = Python::attach(|py| work(self, py)).err();
        if self.error.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

pyo3::import_exception!(epoch._base.errors, RuleError);

impl Caller for PythonCaller {
    fn poll(&mut self, period: u64) -> ControlFlow<()> {
        self.call(|caller, py| {
            py.check_signals()?;
            caller.progress.as_ref().map_or(Ok(()), |report| report.call1(py, (period,)).map(drop))
        })
    }

    fn decide(&mut self, period: u64, observed: &[f64], decisions: &mut [f64]) -> ControlFlow<()> {
        self.call(|caller, py| {
            let rule =
                caller.rule.as_ref().ok_or_else(|| RuleError::new_err("there is no rule"))?;
            let answer = rule.call1(py, (period, PyArray1::from_slice(py, observed)))?;
            match answer.extract::<PyReadonlyArray1<f64>>(py)?.as_slice()? {
                answer if answer.len() == decisions.len() => decisions.copy_from_slice(answer),
                _ => return Err(RuleError::new_err("the rule gave too many or too few values")),
            }
            Ok(())
        })
    }

    fn reject(&mut self, period: u64, replicate: u64, reason: String) {
        let message = format!("in period {period} of replicate {replicate}, {reason}");
        self.error = Some(RuleError::new_err(message));
    }
}

/// One stream for each replicate, for a rule's own draws.
#[pyclass(module = "epoch._core")]
struct Streams(Vec<Stream>);

impl Streams {
    fn draw<'py>(
        &mut self,
        py: Python<'py>,
        each: usize,
        sample: impl Fn(&mut Stream) -> f64,
    ) -> Bound<'py, PyArray1<f64>> {
        let mut draws = Vec::with_capacity(self.0.len() * each);
        for stream in &mut self.0 {
            draws.extend((0..each).map(|_| sample(stream)));
        }
        draws.into_pyarray(py)
    }
}

#[pymethods]
impl Streams {
    #[new]
    fn new(seed: u64, replicates: Vec<u64>) -> Self {
        Self(keys(seed, replicates).iter().map(|key| key.stream("rule", 0)).collect())
    }

    fn uniform<'py>(&mut self, py: Python<'py>, each: usize) -> Bound<'py, PyArray1<f64>> {
        self.draw(py, each, Stream::uniform)
    }

    fn normal<'py>(&mut self, py: Python<'py>, each: usize) -> Bound<'py, PyArray1<f64>> {
        self.draw(py, each, Stream::normal)
    }

    fn __getnewargs__(&self) -> (u64, Vec<u64>) {
        (0, Vec::new())
    }

    fn __getstate__(&self) -> Vec<u8> {
        to_bytes(&self.0)
    }

    fn __setstate__(&mut self, state: &[u8]) -> PyResult<()> {
        self.0 = from_bytes(state)?;
        Ok(())
    }
}
