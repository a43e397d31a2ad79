//! The learners of one run of a compiled class.
//!
//! Compiled code knows a learner by a number from 1, its handle. A handle owns nothing and means the
//! same in a copy of the run, so it can be kept wherever a number can. After a period in which
//! learners were made, the run names those that it still keeps, and the others are freed.

mod functions;

use std::cell::RefCell;

use epoch_core::learning::standalone::{Classifier, Genetic};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use serde::{Deserialize, Serialize};

pub use self::functions::learner_functions;
use crate::batch::refuse;
use crate::{from_bytes, to_bytes};

#[derive(Default, Serialize, Deserialize)]
enum Learner {
    #[default]
    Freed,
    Genetic(Box<Genetic>),
    Classifier(Box<Classifier>),
}

impl Learner {
    fn memory(&self) -> f64 {
        match self {
            Self::Freed => 0.0,
            Self::Genetic(learner) => learner.memory(),
            Self::Classifier(learner) => learner.memory(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Held {
    /// Each at its handle less one, and whether the run has said that it keeps it.
    learners: Vec<(Learner, bool)>,
    /// The places of those that were freed.
    vacant: Vec<usize>,
    /// Whether any was made since the others were freed.
    has_new: bool,
    /// The bytes that they held when last counted, and that they may hold.
    memory: f64,
    room: f64,
}

thread_local! {
    /// Those of the run that this thread is computing.
    static IN_USE: RefCell<Held> = RefCell::default();
}

impl Held {
    fn place(&mut self, handle: i64) -> Option<&mut (Learner, bool)> {
        self.learners.get_mut((handle as usize).wrapping_sub(1))
    }

    fn has_room(&self, bytes: f64) -> bool {
        self.memory + bytes <= self.room
    }

    fn add(&mut self, learner: Learner) -> i64 {
        let place = self.vacant.pop().unwrap_or_else(|| {
            self.learners.push(Default::default());
            self.learners.len() - 1
        });
        (self.memory, self.has_new) = (self.memory + learner.memory(), true);
        self.learners[place].0 = learner;
        place as i64 + 1
    }

    fn free_unkept(&mut self) {
        (self.memory, self.has_new) = (0.0, false);
        self.vacant.clear();
        for (place, (learner, is_kept)) in self.learners.iter_mut().enumerate() {
            if !std::mem::take(is_kept) {
                *learner = Learner::Freed;
                self.vacant.push(place);
            }
            self.memory += learner.memory();
        }
    }
}

/// Compiled code reaches them inside a `with` block on this object, from the same thread.
#[pyclass(module = "epoch._core")]
pub struct HeldLearners(Held);

#[pymethods]
impl HeldLearners {
    /// `room` is the bytes that they may hold, and `state` what `to_bytes` gave.
    #[new]
    #[pyo3(signature = (room, state = None))]
    fn new(room: f64, state: Option<&[u8]>) -> PyResult<Self> {
        Ok(Self(Held { room, ..state.map(from_bytes).transpose()?.unwrap_or_default() }))
    }

    fn __enter__(&mut self) {
        IN_USE.with_borrow_mut(|held| std::mem::swap(held, &mut self.0));
    }

    #[pyo3(signature = (*_error))]
    fn __exit__(&mut self, _error: &Bound<'_, PyTuple>) {
        self.__enter__();
    }

    fn __sizeof__(&self) -> usize {
        self.0.learners.iter().map(|(learner, _)| learner.memory()).sum::<f64>() as usize
    }

    fn to_bytes(&self) -> Vec<u8> {
        to_bytes(&self.0)
    }

    /// Whether one of them is a genetic algorithm, and its state.
    fn learner(&mut self, handle: i64) -> PyResult<(bool, Vec<u8>)> {
        match self.0.place(handle) {
            Some((Learner::Genetic(learner), _)) => Ok((true, to_bytes(learner))),
            Some((Learner::Classifier(learner), _)) => Ok((false, to_bytes(learner))),
            _ => Err(refuse("the run holds no such learner.")),
        }
    }
}
