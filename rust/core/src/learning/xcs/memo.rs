//! The action values of recent inputs.
//!
//! A step changes the rules of a few actions only, and in many problems a few inputs keep coming
//! back. Only the values that a change touched are computed again, each from scratch, so the memo
//! changes no result.

use serde::{Deserialize, Serialize};

use super::condition::{Condition, Input};
use super::population::Population;
use crate::vector::{LANES, Lanes, Simd, ones, with_simd};

const ENTRIES: usize = 16;
const MANY_ACTIONS: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Memo {
    actions: usize,
    /// With few actions there is little to save, and long inputs do not come back.
    remembers: bool,
    inputs: [u64; ENTRIES],
    /// Bit `a % 64` says that the value of action `a` is out of date.
    stale: [u64; ENTRIES],
    last_used: [u64; ENTRIES],
    /// Each entry's values, filled up to whole lanes with minus infinity.
    values: Vec<Lanes>,
    /// The entry of the input at hand.
    entry: usize,
}

impl Memo {
    pub fn new(bits: usize, actions: usize) -> Self {
        let remembers = bits <= 32 && actions >= MANY_ACTIONS;
        let entries = if remembers { ENTRIES } else { 1 };
        Self {
            actions,
            remembers,
            // No input of 32 bits fills a word.
            inputs: [u64::MAX; ENTRIES],
            stale: [u64::MAX; ENTRIES],
            last_used: [0; ENTRIES],
            values: vec![Lanes::splat(f64::NEG_INFINITY); entries * actions.div_ceil(LANES)],
            entry: 0,
        }
    }

    /// Makes `input` the input at hand.
    #[inline(always)]
    pub fn turn_to(&mut self, input: &impl Input, time: u64) {
        let word = input.as_ref()[0];
        if !self.remembers {
            self.stale[0] = u64::MAX;
        } else if self.inputs[self.entry] != word {
            let mut found = 0;
            for (entry, &known) in self.inputs.iter().enumerate() {
                found |= if known == word { entry + 1 } else { 0 };
            }
            self.entry = found.checked_sub(1).unwrap_or_else(|| self.admit(word));
        }
        self.last_used[self.entry] = time;
    }

    #[cold]
    fn admit(&mut self, word: u64) -> usize {
        let entry = (0..ENTRIES).min_by_key(|&entry| self.last_used[entry]).unwrap_or(0);
        (self.inputs[entry], self.stale[entry]) = (word, u64::MAX);
        entry
    }

    /// Notes that rules for `action` changed, none of which matches more than `condition` does.
    #[inline(always)]
    pub fn touch(&mut self, action: usize, condition: &Condition<impl Input>, simd: impl Simd) {
        if self.remembers {
            let (care, value) = (condition.care.as_ref()[0], condition.value.as_ref()[0]);
            for (stale, inputs) in
                self.stale.as_chunks_mut().0.iter_mut().zip(self.inputs.as_chunks().0)
            {
                simd.mark_matches(stale, inputs, care, value, 1 << (action % 64));
            }
        } else {
            self.stale[0] |= 1 << (action % 64);
        }
    }

    /// Brings the values of the input at hand up to date. If that takes a look at every action, it
    /// returns the copies of all the matching rules.
    #[inline(always)]
    pub fn refresh<I: Input>(
        &mut self,
        population: &Population<I>,
        input: &I,
        simd: impl Simd,
    ) -> Option<u32> {
        let stale = std::mem::take(&mut self.stale[self.entry]);
        if stale == u64::MAX && self.actions >= MANY_ACTIONS {
            return Some(self.survey(population, input));
        }
        let actions = self.actions;
        let values = self.values_mut();
        for first in (0..actions).step_by(64) {
            let exists = u64::MAX >> (64 - (actions - first).min(64));
            for bit in ones(stale & exists) {
                values[first + bit] = population.value(first + bit, input, simd);
            }
        }
        None
    }

    /// Computes every value of the input at hand, and returns the copies of the matching rules.
    #[inline(never)]
    pub fn survey<I: Input>(&mut self, population: &Population<I>, input: &I) -> u32 {
        with_simd!(|simd| population.survey(input, self.values_mut(), simd))
    }

    /// Notes that the only changes since the last refresh gave each of these `actions` its `value`.
    #[inline(always)]
    pub fn settle(&mut self, actions: &[usize], value: f64) {
        let values = self.values_mut();
        actions.iter().for_each(|&action| values[action] = value);
        self.stale[self.entry] = 0;
    }

    #[inline(always)]
    fn values_mut(&mut self) -> &mut [f64] {
        let start = self.entry * self.actions.next_multiple_of(LANES);
        &mut bytemuck::cast_slice_mut(&mut self.values)[start..][..self.actions]
    }

    /// Each action's value for the input at hand: minus infinity if no rule matches.
    #[inline(always)]
    pub fn values(&self) -> &[Lanes] {
        let width = self.actions.div_ceil(LANES);
        &self.values[self.entry * width..][..width]
    }
}
