//! Where the rules live: blocks of 32 rules that share an action, column by column.

use serde::{Deserialize, Serialize};

use super::condition::{self, Condition, Input, Slice};
use crate::vector::{Simd, ones};

pub const BLOCK: usize = 32;

/// A rule's place: its block times [`BLOCK`], plus its lane. It keeps it for life.
pub type Slot = usize;

/// What acting reads of a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(align(16))]
pub struct Forecast {
    pub prediction: f64,
    /// Of all its copies together.
    pub fitness: f64,
}

/// What only learning reads of a rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[repr(align(32))]
pub struct Record {
    pub error: f64,
    /// The mean size of the action sets that it has been in.
    pub niche: f64,
    /// The step in which the GA last ran on it.
    pub stamp: u64,
    pub numerosity: u32,
    pub experience: u32,
}

/// A macroclassifier: `record.numerosity` copies of one rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rule<I: Input> {
    pub condition: Condition<I>,
    pub action: usize,
    pub forecast: Forecast,
    pub record: Record,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Header {
    /// The lanes that hold a rule.
    live: u32,
    action: u32,
    /// The action's next block, or 0. Its first has the action's own number, so 0 is never next.
    next: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Population<I: Input> {
    slices_per_block: usize,
    headers: Vec<Header>,
    slices: Vec<Slice>,
    pub conditions: Vec<Condition<I>>,
    pub forecasts: Vec<Forecast>,
    pub records: Vec<Record>,
    /// Emptied blocks, for any action to use.
    spare: Vec<u32>,
}

impl<I: Input> Population<I> {
    pub fn new(bits: usize, actions: usize) -> Self {
        let mut population = Self {
            slices_per_block: bits.div_ceil(8),
            headers: (0..actions as u32)
                .map(|action| Header { live: 0, action, next: 0 })
                .collect(),
            slices: Vec::new(),
            conditions: Vec::new(),
            forecasts: Vec::new(),
            records: Vec::new(),
            spare: Vec::new(),
        };
        population.fit_columns();
        population
    }

    fn fit_columns(&mut self) {
        let blocks = self.headers.len();
        self.slices.resize(blocks * self.slices_per_block, Slice::default());
        self.conditions.resize(blocks * BLOCK, Condition::default());
        self.forecasts.resize(blocks * BLOCK, Forecast::default());
        self.records.resize(blocks * BLOCK, Record::default());
    }

    #[inline(always)]
    pub fn action(&self, slot: Slot) -> usize {
        self.headers[slot / BLOCK].action as usize
    }

    pub fn rule(&self, slot: Slot) -> Rule<I> {
        Rule {
            condition: self.conditions[slot],
            action: self.action(slot),
            forecast: self.forecasts[slot],
            record: self.records[slot],
        }
    }

    /// The places of all the rules.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.headers.iter().enumerate().flat_map(|(block, header)| {
            ones(header.live.into()).map(move |lane| block * BLOCK + lane)
        })
    }

    #[inline(always)]
    fn blocks_of(&self, action: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(action), |&block| {
            Some(self.headers[block].next as usize).filter(|&next| next != 0)
        })
    }

    #[inline(always)]
    fn slices(&self, block: usize) -> &[Slice] {
        &self.slices[block * self.slices_per_block..][..self.slices_per_block]
    }

    #[inline(always)]
    fn matching(&self, block: usize, input: &I, simd: impl Simd) -> u32 {
        self.headers[block].live & condition::matching(self.slices(block), input, simd)
    }

    /// Calls `visit` with each rule for `action` that matches `input`.
    #[inline(always)]
    pub fn each_match(
        &self,
        action: usize,
        input: &I,
        simd: impl Simd,
        mut visit: impl FnMut(Slot),
    ) {
        for block in self.blocks_of(action) {
            for lane in ones(self.matching(block, input, simd).into()) {
                visit(block * BLOCK + lane);
            }
        }
    }

    #[inline(always)]
    pub fn has_match(&self, action: usize, input: &I, simd: impl Simd) -> bool {
        for block in self.blocks_of(action) {
            if self.matching(block, input, simd) != 0 {
                return true;
            }
        }
        false
    }

    /// The fitness-weighted mean prediction of the matching rules, or minus infinity if none match.
    #[inline(always)]
    pub fn value(&self, action: usize, input: &I, simd: impl Simd) -> f64 {
        let (mut weighted, mut weight) = (0.0, 0.0);
        self.each_match(action, input, simd, |slot| {
            let Forecast { prediction, fitness } = self.forecasts[slot];
            weighted += prediction * fitness;
            weight += fitness;
        });
        if weight > 0.0 { weighted / weight } else { f64::NEG_INFINITY }
    }

    /// The rule with this condition and action, if there is one.
    #[inline(always)]
    pub fn find(&self, action: usize, condition: &Condition<I>, simd: impl Simd) -> Option<Slot> {
        for block in self.blocks_of(action) {
            let equal =
                self.headers[block].live & condition::equal_to(self.slices(block), condition, simd);
            if equal != 0 {
                return Some(block * BLOCK + equal.trailing_zeros() as usize);
            }
        }
        None
    }

    #[inline(always)]
    pub fn insert(&mut self, rule: &Rule<I>, simd: impl Simd) -> Slot {
        let mut block = rule.action;
        while self.headers[block].live == u32::MAX {
            block = match self.headers[block].next {
                0 => self.append_block(block),
                next => next as usize,
            };
        }
        let lane = self.headers[block].live.trailing_ones() as usize;
        self.headers[block].live |= 1 << lane;
        let slices = &mut self.slices[block * self.slices_per_block..][..self.slices_per_block];
        condition::write(slices, lane, &rule.condition, simd);
        let slot = block * BLOCK + lane;
        self.conditions[slot] = rule.condition;
        self.forecasts[slot] = rule.forecast;
        self.records[slot] = rule.record;
        slot
    }

    #[cold]
    fn append_block(&mut self, last: usize) -> usize {
        let header = Header { live: 0, action: self.headers[last].action, next: 0 };
        let block = self.spare.pop().unwrap_or_else(|| {
            self.headers.push(header);
            self.fit_columns();
            self.headers.len() as u32 - 1
        });
        self.headers[block as usize] = header;
        self.headers[last].next = block;
        block as usize
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        let block = slot / BLOCK;
        let header = &mut self.headers[block];
        header.live &= !(1 << (slot % BLOCK));
        if header.live == 0 && block != header.action as usize {
            self.release_block(block);
        }
    }

    #[cold]
    fn release_block(&mut self, block: usize) {
        let Header { action, next, .. } = self.headers[block];
        let mut before = action as usize;
        while self.headers[before].next as usize != block {
            before = self.headers[before].next as usize;
        }
        self.headers[before].next = next;
        self.spare.push(block as u32);
    }
}
