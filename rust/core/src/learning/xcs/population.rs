//! Where the rules live: blocks of 32 rules that share an action, column by column.

use std::ops::{Index, IndexMut};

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

/// A value for each slot, stored lane by lane. Rules take their block's lowest
/// free lane, so a young population fills, and touches, only the start.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column<T> {
    cells: Vec<T>,
    /// The blocks that a lane has room for.
    blocks: usize,
}

impl<T: Copy + Default> Column<T> {
    /// With room for more than so many `blocks`.
    fn new(blocks: usize) -> Self {
        // With an odd number, a block's lanes do not compete for one place in the cache.
        let blocks = (blocks + blocks / 8) | 1;
        Self { cells: Vec::with_capacity(BLOCK * blocks), blocks }
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, value: T) {
        if self.place(slot) >= self.cells.len() {
            self.cells.resize((slot % BLOCK + 1) * self.blocks, T::default());
        }
        self[slot] = value;
    }

    /// Makes room for at least so many `blocks`.
    fn widen(&mut self, blocks: usize) {
        if blocks > self.blocks {
            let mut wider = Self::new(blocks);
            for lane in self.cells.chunks(self.blocks) {
                wider.cells.extend_from_slice(lane);
                wider.cells.extend((self.blocks..wider.blocks).map(|_| T::default()));
            }
            *self = wider;
        }
    }
}

impl<T> Column<T> {
    #[inline(always)]
    fn place(&self, slot: Slot) -> usize {
        slot % BLOCK * self.blocks + slot / BLOCK
    }

    pub fn capacity(&self) -> usize {
        self.cells.capacity()
    }
}

impl<T> Index<Slot> for Column<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &T {
        &self.cells[self.place(slot)]
    }
}

impl<T> IndexMut<Slot> for Column<T> {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        let place = self.place(slot);
        &mut self.cells[place]
    }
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
    pub conditions: Column<Condition<I>>,
    pub forecasts: Column<Forecast>,
    pub records: Column<Record>,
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
            conditions: Column::new(actions),
            forecasts: Column::new(actions),
            records: Column::new(actions),
            spare: Vec::new(),
        };
        population.fit_columns();
        population
    }

    fn fit_columns(&mut self) {
        let blocks = self.headers.len();
        self.slices.resize(blocks * self.slices_per_block, Slice::default());
        self.conditions.widen(blocks);
        self.forecasts.widen(blocks);
        self.records.widen(blocks);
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
        mean_prediction(weighted, weight)
    }

    /// Gives every action its [`Self::value`], and returns the copies of all the matching rules.
    ///
    /// A loop over each block's matches would end where the processor cannot foresee it. So blocks
    /// stand in a queue, give one rule at a time, and go to the back while they have more.
    #[inline(always)]
    pub fn survey(&self, input: &I, values: &mut [f64], simd: impl Simd) -> u32 {
        let mut copies = 0;
        for (group, values) in values.chunks_mut(64).enumerate() {
            let (mut queue, mut waiting) = ([(0, 0); 64], 0);
            let (mut sums, mut long) = ([[0.0; 2]; 64], 0u64);
            let (first, size) = (64 * group, self.slices_per_block);
            let (headers, slices) =
                (&self.headers[first..][..values.len()], &self.slices[first * size..]);
            for (place, header) in headers.iter().enumerate() {
                // Short inputs get a loop without an inner one.
                let matching = match size {
                    1 => condition::matching(&slices[place..=place], input, simd),
                    _ => condition::matching(&slices[place * size..][..size], input, simd),
                };
                let lanes = header.live & matching;
                queue[waiting % 64] = (place as u32, lanes);
                waiting += usize::from(lanes != 0);
                long |= u64::from(header.next != 0) << place;
            }
            let mut add = |place: usize, block: usize, lanes: u32| {
                let slot = block * BLOCK + lanes.trailing_zeros() as usize % BLOCK;
                let (Forecast { prediction, fitness }, sums) =
                    (self.forecasts[slot], &mut sums[place % 64]);
                *sums = [sums[0] + prediction * fitness, sums[1] + fitness];
                copies += self.records[slot].numerosity;
                lanes & lanes.wrapping_sub(1)
            };
            let mut served = 0;
            while served < waiting {
                let (place, lanes) = queue[served % 64];
                let rest = add(place as usize, first + place as usize, lanes);
                queue[waiting % 64] = (place, rest);
                (served, waiting) = (served + 1, waiting + usize::from(rest != 0));
            }
            for place in ones(long) {
                for block in self.blocks_of(first + place).skip(1) {
                    let mut lanes = self.matching(block, input, simd);
                    while lanes != 0 {
                        lanes = add(place, block, lanes);
                    }
                }
            }
            for (value, &[weighted, weight]) in values.iter_mut().zip(&sums) {
                *value = mean_prediction(weighted, weight);
            }
        }
        copies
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
        self.conditions.set(slot, rule.condition);
        self.forecasts.set(slot, rule.forecast);
        self.records.set(slot, rule.record);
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

/// From the sums of prediction times fitness, and of fitness.
#[inline(always)]
pub fn mean_prediction(weighted: f64, weight: f64) -> f64 {
    std::hint::select_unpredictable(weight > 0.0, weighted / weight, f64::NEG_INFINITY)
}
