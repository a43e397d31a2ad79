//! What compiled code calls. `compiler/learners.py` is the other side.
//!
//! A whole number or a flag is an `i64`, and an array is its address and its length. A function
//! gives a number from 0, or says that it failed. The run is then repeated in plain Python, which
//! words the error.
#![expect(unsafe_code)]

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use epoch_core::learning::standalone::{Classifier, Genetic, GeneticSettings, Numbered};
use epoch_core::learning::xcs::Settings;
use pyo3::prelude::*;

use super::{Held, IN_USE, Learner};

const REFUSED: i64 = -1;
const NO_ROOM: i64 = -2;

/// # Safety
///
/// `start` has `length` aligned values, which nothing changes during the call.
unsafe fn array<'a, T>(start: *const T, length: usize) -> &'a [T] {
    if length == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, length) } }
}

/// # Safety
///
/// As for [`array`], and nothing else reads them either.
unsafe fn output<'a>(start: *mut f64, length: usize) -> &'a mut [f64] {
    if length == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(start, length) } }
}

/// A panic must not unwind into compiled code.
#[inline(always)]
fn with_held(call: impl FnOnce(&mut Held) -> Option<i64>) -> i64 {
    let guarded = AssertUnwindSafe(|| IN_USE.with_borrow_mut(call));
    catch_unwind(guarded).ok().flatten().unwrap_or(REFUSED)
}

#[inline(always)]
fn with_genetic(handle: i64, call: impl FnOnce(&mut Genetic) -> Option<i64>) -> i64 {
    with_held(|held| match held.place(handle)? {
        (Learner::Genetic(learner), _) => call(learner),
        _ => None,
    })
}

#[inline(always)]
fn with_classifier(handle: i64, call: impl FnOnce(&mut Classifier) -> Option<i64>) -> i64 {
    with_held(|held| match held.place(handle)? {
        (Learner::Classifier(learner), _) => call(learner),
        _ => None,
    })
}

fn done<E>(result: Result<(), E>) -> Option<i64> {
    result.ok().map(|()| 0)
}

unsafe extern "C" fn new_genetic(
    bounds: *const f64,
    ends: usize,
    settings: *const f64,
    count: usize,
    seed: u64,
) -> i64 {
    let (bounds, settings) = unsafe { (array(bounds, ends).as_chunks().0, array(settings, count)) };
    with_held(|held| {
        let settings = GeneticSettings::default().with(settings).ok()?;
        // As `GeneticAlgorithm` reckons, with room for what `ask` gives.
        if !held.has_room(64.0 * settings.population() as f64 * bounds.len() as f64) {
            return Some(NO_ROOM);
        }
        Some(held.add(Learner::Genetic(Genetic::new(bounds, settings, seed).ok()?.into())))
    })
}

unsafe extern "C" fn new_classifier(
    inputs: usize,
    settings: *const f64,
    count: usize,
    seed: u64,
) -> i64 {
    let settings = unsafe { array(settings, count) };
    with_held(|held| {
        let learner =
            Classifier::new(inputs, Settings::default().with(settings).ok()?, seed).ok()?;
        let fits = held.has_room(learner.memory());
        Some(if fits { held.add(Learner::Classifier(learner.into())) } else { NO_ROOM })
    })
}

extern "C" fn has_new() -> i64 {
    with_held(|held| Some(held.has_new.into()))
}

extern "C" fn keep(handle: i64) -> i64 {
    with_held(|held| {
        if let Some((_, is_kept)) = held.place(handle) {
            *is_kept = true;
        }
        Some(0)
    })
}

extern "C" fn free_unkept() -> i64 {
    with_held(|held| {
        held.free_unkept();
        Some(0)
    })
}

extern "C" fn is_genetic(handle: i64) -> i64 {
    with_held(|held| Some(matches!(held.place(handle)?.0, Learner::Genetic(_)).into()))
}

extern "C" fn seed(handle: i64) -> i64 {
    with_held(|held| match &held.place(handle)?.0 {
        Learner::Genetic(learner) => Some(learner.seed() as i64),
        Learner::Classifier(learner) => Some(learner.seed() as i64),
        Learner::Freed => None,
    })
}

unsafe extern "C" fn change(handle: i64, settings: *const f64, count: usize) -> i64 {
    let settings = unsafe { array(settings, count) };
    with_held(|held| match &mut held.place(handle)?.0 {
        Learner::Genetic(learner) => done(learner.change(settings)),
        Learner::Classifier(learner) => done(learner.change(settings)),
        Learner::Freed => None,
    })
}

extern "C" fn population(handle: i64) -> i64 {
    with_genetic(handle, |ga| Some(ga.population() as i64))
}

extern "C" fn genes(handle: i64) -> i64 {
    with_genetic(handle, |ga| Some(ga.genes() as i64))
}

extern "C" fn generation(handle: i64) -> i64 {
    with_genetic(handle, |ga| Some(ga.generation() as i64))
}

unsafe extern "C" fn best_fitness(handle: i64, value: *mut f64, count: usize) -> i64 {
    let value = unsafe { output(value, count) };
    with_genetic(handle, |ga| {
        value.fill(ga.best_fitness());
        Some(0)
    })
}

unsafe extern "C" fn best(handle: i64, values: *mut f64, count: usize) -> i64 {
    let values = unsafe { output(values, count) };
    with_genetic(handle, |ga| done(ga.best(values)))
}

unsafe extern "C" fn ask(handle: i64, values: *mut f64, count: usize) -> i64 {
    let values = unsafe { output(values, count) };
    with_genetic(handle, |ga| {
        ga.ask(values);
        Some(0)
    })
}

/// Rows that were not given have a length of -1.
unsafe extern "C" fn tell(
    handle: i64,
    fitness: *const f64,
    count: usize,
    parents: *const i64,
    parents_length: i64,
    replace: *const i64,
    replace_length: i64,
) -> i64 {
    let rows = |start, length| usize::try_from(length).ok().map(|n| unsafe { array(start, n) });
    let (parents, replace) = (rows(parents, parents_length), rows(replace, replace_length));
    let fitness = unsafe { array(fitness, count) };
    with_genetic(handle, |ga| done(ga.tell(fitness, parents, replace)))
}

unsafe extern "C" fn elect(handle: i64, fitness: *const f64, count: usize) -> i64 {
    let fitness = unsafe { array(fitness, count) };
    with_genetic(handle, |ga| done(ga.elect(fitness)))
}

unsafe extern "C" fn set_members(
    handle: i64,
    rows: *const i64,
    count: usize,
    values: *const f64,
    cells: usize,
) -> i64 {
    let (rows, values) = unsafe { (array(rows, count), array(values, cells)) };
    with_genetic(handle, |ga| done(ga.set_members(rows, values)))
}

extern "C" fn inputs(handle: i64) -> i64 {
    with_classifier(handle, |xcs| Some(xcs.inputs() as i64))
}

extern "C" fn actions(handle: i64) -> i64 {
    with_classifier(handle, |xcs| Some(xcs.actions() as i64))
}

/// `explore` is -1 if it was not given.
unsafe extern "C" fn act<T: Copy + PartialEq + From<u8>>(
    handle: i64,
    inputs: *const T,
    count: usize,
    explore: i64,
) -> i64 {
    let (inputs, explore) =
        (unsafe { array(inputs, count) }, (explore >= 0).then_some(explore > 0));
    with_classifier(handle, |xcs| Some(xcs.act(inputs, explore).ok()?? as i64))
}

extern "C" fn reward(handle: i64, reward: f64, ends_episode: i64) -> i64 {
    with_classifier(handle, |xcs| done(xcs.reward(reward, ends_episode != 0)))
}

extern "C" fn reset(handle: i64) -> i64 {
    with_classifier(handle, |xcs| {
        xcs.reset();
        Some(0)
    })
}

unsafe extern "C" fn values(
    handle: i64,
    inputs: *const f64,
    count: usize,
    values: *mut f64,
    actions: usize,
) -> i64 {
    let (inputs, values) = unsafe { (array(inputs, count), output(values, actions)) };
    with_classifier(handle, |xcs| done(xcs.values(inputs, values)))
}

/// The address of each function, by its name.
#[pyfunction]
pub fn learner_functions() -> HashMap<&'static str, usize> {
    macro_rules! by_name {
        ($($name:ident)*) => { [$((stringify!($name), $name as *const ())),*] };
    }
    let typed = [
        ("act_float64", act::<f64> as *const ()),
        ("act_int64", act::<i64> as *const ()),
        ("act_bool", act::<u8> as *const ()),
    ];
    let named = by_name!(
        new_genetic new_classifier has_new keep free_unkept is_genetic seed change population genes
        generation best_fitness best ask tell elect set_members inputs actions reward reset values
    );
    named.into_iter().chain(typed).map(|(name, function)| (name, function as usize)).collect()
}
