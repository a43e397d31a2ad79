//! The base of `epoch.learning.XCS`. Its `act` and `reward` are called directly, as a wrapper in
//! Python would cost more than they do.

use epoch_core::learning::xcs::{Choice, Input, Rule, Settings, Xcs};
use epoch_core::random::{RunKey, Stream};
use numpy::{Element, IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString, PyTuple};
use serde::{Deserialize, Serialize};

use crate::batch::refuse;
use crate::{from_bytes, to_bytes};

const MAX_BITS: usize = 512;
/// Sums of larger rewards could overflow.
const MAX_REWARD: f64 = 1e100;

#[derive(Serialize, Deserialize)]
enum System {
    Narrow(Box<Xcs<[u64; 1]>>),
    Wide(Box<Xcs<[u64; MAX_BITS / 64]>>),
}

macro_rules! either_width {
    ($system:expr, |$xcs:ident| $body:expr) => {
        match $system {
            System::Narrow($xcs) => $body,
            System::Wide($xcs) => $body,
        }
    };
}

#[derive(Serialize, Deserialize)]
struct Learner {
    system: System,
    bits: usize,
    actions: usize,
    /// Whether an action waits for its reward.
    acted: bool,
    /// Orders the rows in `fit`.
    stream: Stream,
}

/// Empty until `_start` or `_restore`, so that a subclass is free to have its own arguments.
#[pyclass(module = "epoch._core", subclass)]
pub struct Classifier(Option<Learner>);

impl Classifier {
    fn learner(&mut self) -> PyResult<&mut Learner> {
        self.0.as_mut().ok_or_else(|| refuse("this XCS was never initialised."))
    }
}

/// A rule's condition, action, prediction, error, fitness, numerosity, experience and niche size.
type Row = (String, usize, f64, f64, f64, u32, u32, f64);

#[pymethods]
impl Classifier {
    #[new]
    #[pyo3(signature = (*_args, **_kwargs))]
    fn new(_args: &Bound<'_, PyTuple>, _kwargs: Option<&Bound<'_, PyDict>>) -> Self {
        Self(None)
    }

    fn _start(&mut self, bits: usize, settings: &str, seed: u64) -> PyResult<()> {
        let settings: Settings = serde_json::from_str(settings).map_err(refuse)?;
        let stream = |purpose| RunKey { seed, replicate: 0 }.stream(purpose, 0);
        let system = match bits {
            ..=64 => System::Narrow(Xcs::new(settings, bits, stream("classifier")).into()),
            _ => System::Wide(Xcs::new(settings, bits, stream("classifier")).into()),
        };
        let actions = settings.n_actions;
        self.0 = Some(Learner { system, bits, actions, acted: false, stream: stream("rows") });
        Ok(())
    }

    /// Choose an action, from 0, for `inputs`: 0s and 1s in an array, a list or a string.
    ///
    /// With `explore=True` the action is random, and with `False` it is the best. By default it
    /// is random with the chance `p_explore`. Call `reward` next.
    #[pyo3(signature = (inputs, explore = None))]
    fn act(&mut self, inputs: &Bound<'_, PyAny>, explore: Option<bool>) -> PyResult<usize> {
        let learner = self.learner()?;
        if learner.acted {
            return Err(refuse(
                "the last action has had no reward. To look without learning, use predict.",
            ));
        }
        let choice = match explore {
            None => Choice::Either,
            Some(true) => Choice::Explore,
            Some(false) => Choice::Exploit,
        };
        let action =
            either_width!(&mut learner.system, |xcs| xcs.act(read(inputs, learner.bits)?, choice));
        learner.acted = true;
        Ok(action)
    }

    /// Pay the last action. With `done=False` the episode goes on: the action also earns `gamma`
    /// times the best value of the next inputs.
    #[pyo3(signature = (reward, done = true))]
    fn reward(&mut self, reward: f64, done: bool) -> PyResult<()> {
        let learner = self.learner()?;
        if !learner.acted {
            return Err(refuse("there is no action to reward. Call act first."));
        }
        if !(-MAX_REWARD..=MAX_REWARD).contains(&reward) {
            return Err(refuse(format!(
                "a reward must be a number from -1e100 to 1e100, not {reward:e}."
            )));
        }
        either_width!(&mut learner.system, |xcs| xcs.reward(reward, done));
        learner.acted = false;
        Ok(())
    }

    /// Cut an episode short, as at a time limit. The last action learns nothing; the rules stay.
    fn reset(&mut self) -> PyResult<()> {
        let learner = self.learner()?;
        either_width!(&mut learner.system, |xcs| xcs.reset());
        learner.acted = false;
        Ok(())
    }

    /// Takes `steps` random actions on rows in shuffled passes, as one-step episodes.
    fn _fit(
        &mut self,
        py: Python<'_>,
        inputs: PyReadonlyArray1<'_, u8>,
        rewards: PyReadonlyArray1<'_, f64>,
        steps: usize,
    ) -> PyResult<()> {
        let Learner { system, bits, actions, acted, stream } = self.learner()?;
        if *acted {
            return Err(refuse("the last action has had no reward. Call reward before fit."));
        }
        let rewards = rewards.as_slice()?;
        either_width!(system, |xcs| {
            let mut rows: Vec<_> = inputs.as_slice()?.chunks(*bits).map(pack).zip(0..).collect();
            xcs.reset();
            for step in 0..steps {
                let place = step % rows.len();
                if place == 0 {
                    stream.shuffle(&mut rows);
                }
                if step % 64 == 0 {
                    py.check_signals()?;
                }
                let (input, row): (_, usize) = rows[place];
                let action = xcs.act(input, Choice::Explore);
                xcs.reward(rewards[row * *actions + action], true);
            }
        });
        Ok(())
    }

    fn _values<'py>(
        &mut self,
        py: Python<'py>,
        inputs: PyReadonlyArray1<'_, u8>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (learner, mut values) = (self.learner()?, Vec::new());
        for row in inputs.as_slice()?.chunks(learner.bits) {
            py.check_signals()?;
            either_width!(&learner.system, |xcs| values.extend(xcs.values(&pack(row))));
        }
        Ok(values.into_pyarray(py))
    }

    fn _rules(&mut self) -> PyResult<Vec<Row>> {
        let Learner { system, bits, .. } = self.learner()?;
        Ok(either_width!(system, |xcs| xcs.rules().map(|rule| row(&rule, *bits)).collect()))
    }

    fn _to_bytes(&self) -> Vec<u8> {
        to_bytes(&self.0)
    }

    fn _restore(&mut self, state: &[u8]) -> PyResult<()> {
        self.0 = from_bytes(state)?;
        Ok(())
    }
}

fn row(Rule { condition, action, forecast, record }: &Rule<impl Input>, bits: usize) -> Row {
    let (copies, text) = (record.numerosity, condition.text(bits));
    (
        text,
        *action,
        forecast.prediction,
        record.error,
        forecast.fitness,
        copies,
        record.experience,
        record.niche,
    )
}

/// Packs a row of 0s and 1s.
fn pack<I: Input>(row: &[u8]) -> I {
    let mut input = I::default();
    for (word, bits) in input.as_mut().iter_mut().zip(row.chunks(64)) {
        *word = bits.iter().fold(0, |word, &bit| word << 1 | u64::from(bit)) << (64 - bits.len());
    }
    input
}

/// Packs `values` if they are `bits` numbers that are each 0 or 1.
fn checked<I: Input>(values: impl ExactSizeIterator<Item = f64>, bits: usize) -> Option<I> {
    let (mut row, mut valid) = ([0; MAX_BITS], values.len() == bits);
    for (bit, value) in row.iter_mut().zip(values) {
        *bit = u8::from(value == 1.0);
        valid &= (value == 1.0) | (value == 0.0);
    }
    valid.then(|| pack(&row[..bits]))
}

fn from_array<I: Input, T: Element + Copy>(
    inputs: &Bound<'_, PyAny>,
    bits: usize,
    real: impl Fn(T) -> f64,
) -> Option<I> {
    let array = inputs.cast::<PyArray1<T>>().ok()?.try_readonly().ok()?;
    checked(array.as_slice().ok()?.iter().map(|&value| real(value)), bits)
}

fn read<I: Input>(inputs: &Bound<'_, PyAny>, bits: usize) -> PyResult<I> {
    let slowly = || match inputs.cast::<PyString>() {
        Ok(text) => checked(text.to_str().ok()?.bytes().map(|digit| f64::from(digit) - 48.0), bits),
        Err(_) => checked(inputs.extract::<Vec<f64>>().ok()?.into_iter(), bits),
    };
    from_array(inputs, bits, |value: i64| value as f64)
        .or_else(|| from_array(inputs, bits, |value: f64| value))
        .or_else(|| from_array(inputs, bits, <f64 as From<u8>>::from))
        .or_else(|| from_array(inputs, bits, <f64 as From<bool>>::from))
        .or_else(slowly)
        .ok_or_else(|| {
            let errors = inputs.py().import("epoch._base.errors");
            match errors.and_then(|errors| errors.call_method1("shown", (inputs,))) {
                Ok(shown) => refuse(format!(
                    "inputs must be {bits} values that are each 0 or 1, not {shown}."
                )),
                Err(error) => error,
            }
        })
}
