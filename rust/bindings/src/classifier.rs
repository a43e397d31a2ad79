//! The base of `epoch.learning.XCS`. Its `act` and `reward` are called directly, as a wrapper in
//! Python would cost more than they do.

use epoch_core::learning::standalone::{self, Numbered, RuleRow};
use epoch_core::learning::xcs::Settings;
use numpy::{Element, IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};

use crate::batch::refuse;
use crate::{from_bytes, to_bytes};

/// Empty until `_start` or `_restore`, so that a subclass is free to have its own arguments.
#[pyclass(module = "epoch._core", subclass)]
pub struct Classifier(Option<standalone::Classifier>);

impl Classifier {
    fn learner(&mut self) -> PyResult<&mut standalone::Classifier> {
        self.0.as_mut().ok_or_else(|| refuse("this XCS was never initialised."))
    }
}

#[pymethods]
impl Classifier {
    #[classattr]
    const _SETTINGS: &[&str] = Settings::NAMES;

    #[new]
    #[pyo3(signature = (*_args, **_kwargs))]
    fn new(_args: &Bound<'_, PyTuple>, _kwargs: Option<&Bound<'_, PyDict>>) -> Self {
        Self(None)
    }

    fn _start(&mut self, inputs: usize, settings: Vec<f64>, seed: u64) -> PyResult<()> {
        let settings = Settings::default().with(&settings).map_err(refuse)?;
        self.0 = Some(standalone::Classifier::new(inputs, settings, seed).map_err(refuse)?);
        Ok(())
    }

    /// Choose an action, from 0, for `inputs`: 0s and 1s in an array, a list or a string.
    ///
    /// With `explore=True` the action is random, and with `False` it is the best. By default it
    /// is random with the chance `p_explore`. Call `reward` next.
    #[pyo3(signature = (inputs, explore = None))]
    fn act(&mut self, inputs: &Bound<'_, PyAny>, explore: Option<bool>) -> PyResult<usize> {
        let learner = self.learner()?;
        let action = with_array(inputs, |values: &[i64]| learner.act(values, explore))
            .or_else(|| with_array(inputs, |values: &[f64]| learner.act(values, explore)))
            .or_else(|| with_array(inputs, |values: &[u8]| learner.act(values, explore)))
            .or_else(|| with_array(inputs, |flags: &[bool]| learner.act(&bytes(flags), explore)))
            .unwrap_or_else(|| learner.act(&reals(inputs).unwrap_or_default(), explore));
        if let Some(action) = action.map_err(refuse)? {
            return Ok(action);
        }
        let shown = inputs.py().import("epoch._base.errors")?.call_method1("shown", (inputs,))?;
        let count = learner.inputs();
        Err(refuse(format!("inputs must be {count} values that are each 0 or 1, not {shown}.")))
    }

    /// Pay the last action. With `done=False` the episode goes on: the action also earns `gamma`
    /// times the best value of the next inputs.
    #[pyo3(signature = (reward, done = true))]
    fn reward(&mut self, reward: f64, done: bool) -> PyResult<()> {
        self.learner()?.reward(reward, done).map_err(refuse)
    }

    /// Cut an episode short, as at a time limit. The last action learns nothing; the rules stay.
    fn reset(&mut self) -> PyResult<()> {
        self.learner().map(standalone::Classifier::reset)
    }

    /// The numbers of inputs and of actions, the seed, and roughly the bytes that it holds.
    fn _facts(&mut self) -> PyResult<(usize, usize, u64, usize)> {
        let learner = self.learner()?;
        Ok((learner.inputs(), learner.actions(), learner.seed(), learner.memory() as usize))
    }

    fn _change(&mut self, settings: Vec<f64>) -> PyResult<()> {
        self.learner()?.change(&settings).map_err(refuse)
    }

    fn _fit(
        &mut self,
        py: Python<'_>,
        inputs: PyReadonlyArray1<'_, u8>,
        rewards: PyReadonlyArray1<'_, f64>,
        steps: usize,
    ) -> PyResult<()> {
        let mut signals = Ok(());
        let goes_on = || {
            signals = py.check_signals();
            signals.is_ok()
        };
        let (inputs, rewards) = (inputs.as_slice()?, rewards.as_slice()?);
        self.learner()?.fit(inputs, rewards, steps, goes_on).map_err(refuse)?;
        signals
    }

    fn _values<'py>(
        &mut self,
        py: Python<'py>,
        inputs: PyReadonlyArray1<'_, u8>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let learner = self.learner()?;
        let rows = inputs.as_slice()?.chunks(learner.inputs());
        let mut values = vec![0.0; rows.len() * learner.actions()];
        for (row, values) in rows.zip(values.chunks_mut(learner.actions())) {
            py.check_signals()?;
            learner.values(row, values).map_err(refuse)?;
        }
        Ok(values.into_pyarray(py))
    }

    fn _rules(&mut self) -> PyResult<Vec<RuleRow>> {
        Ok(self.learner()?.rules())
    }

    fn _to_bytes(&mut self) -> PyResult<Vec<u8>> {
        Ok(to_bytes(self.learner()?))
    }

    fn _restore(&mut self, state: &[u8]) -> PyResult<()> {
        self.0 = Some(from_bytes(state)?);
        Ok(())
    }
}

/// None unless `inputs` is a contiguous vector of `T`.
fn with_array<T: Element, R>(inputs: &Bound<'_, PyAny>, call: impl FnOnce(&[T]) -> R) -> Option<R> {
    let array = inputs.cast::<PyArray1<T>>().ok()?.try_readonly().ok()?;
    array.as_slice().ok().map(call)
}

fn bytes(flags: &[bool]) -> Vec<u8> {
    flags.iter().map(|&flag| flag.into()).collect()
}

fn reals(inputs: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    match inputs.cast::<PyString>() {
        Ok(text) => Ok(text.to_str()?.bytes().map(|digit| f64::from(digit) - 48.0).collect()),
        Err(_) => inputs.extract(),
    }
}
