//! The roulette that picks a rule to delete, without a pass over the population.
//!
//! A rule's vote rises with the population's mean fitness, which moves at every step. So the wheel
//! holds the votes at a ceiling a little above that mean, and a pick is accepted with the ratio of
//! its true vote to the stored one. That gives exactly the true chances, and the whole wheel is
//! computed again only when the mean leaves the band under the ceiling.

use serde::{Deserialize, Serialize};

use super::Settings;
use super::condition::Input;
use super::population::{BLOCK, Population, Slot};
use crate::math::larger;
use crate::random::Stream;
use crate::vector::{LANES, Lanes, Simd, ones};

const ROWS: usize = BLOCK / LANES;
const HEADROOM: f64 = 1.1;
/// After this many rejections the ceiling drops to the mean, where no pick is rejected.
const PATIENCE: usize = 16;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Wheel {
    /// Of all rules, counting every copy.
    pub copies: usize,
    /// Of all rules.
    pub fitness: f64,
    /// Zero while the stored votes are not kept up to date.
    ceiling: f64,
    votes: Vec<[Lanes; ROWS]>,
    /// Each block's votes, summed.
    totals: Vec<Lanes>,
    /// One bit for each block whose total is out of date.
    changed: Vec<u64>,
}

/// Niche size times numerosity, and more for an experienced rule of low fitness.
#[inline(always)]
pub fn vote(
    population: &Population<impl Input>,
    slot: Slot,
    mean: f64,
    settings: &Settings,
) -> f64 {
    let (record, fitness) = (&population.records[slot], population.forecasts[slot].fitness);
    let copies = f64::from(record.numerosity);
    let usual_fitness = mean * copies;
    let weak =
        (record.experience >= settings.theta_del) & (fitness < settings.delta * usual_fitness);
    record.niche * copies * std::hint::select_unpredictable(weak, usual_fitness / fitness, 1.0)
}

impl Wheel {
    /// Drops the stored votes, as new settings require.
    pub fn forget(&mut self) {
        self.ceiling = 0.0;
    }

    /// Notes that the rule in `slot` has come, changed or lost its last copy.
    #[inline(always)]
    pub fn note(&mut self, population: &Population<impl Input>, slot: Slot, settings: &Settings) {
        if self.ceiling > 0.0 {
            let (block, lane) = (slot / BLOCK, slot % BLOCK);
            if block >= self.votes.len() {
                self.grow(block + 1);
            }
            self.votes[block][lane / LANES].0[lane % LANES] =
                vote(population, slot, self.ceiling, settings);
            self.changed[block / 64] |= 1 << (block % 64);
        }
    }

    #[cold]
    fn grow(&mut self, blocks: usize) {
        self.votes.resize(blocks, [Lanes::ZERO; ROWS]);
        self.totals.resize(blocks.div_ceil(LANES), Lanes::ZERO);
        self.changed.resize(blocks.div_ceil(64), 0);
    }

    #[inline(always)]
    fn mean_fitness(&self) -> f64 {
        larger(self.fitness / self.copies as i64 as f64, f64::MIN_POSITIVE)
    }

    /// Also sheds the rounding that the running sum of fitness has gathered.
    #[cold]
    fn rebuild(&mut self, population: &Population<impl Input>, headroom: f64, settings: &Settings) {
        self.fitness = population.slots().map(|slot| population.forecasts[slot].fitness).sum();
        self.ceiling = headroom * self.mean_fitness();
        self.votes.clear();
        self.totals.clear();
        self.changed.clear();
        for slot in population.slots() {
            self.note(population, slot, settings);
        }
    }

    /// A rule, with a chance in proportion to its vote. There is at least one.
    #[inline(always)]
    pub fn spin(
        &mut self,
        population: &Population<impl Input>,
        settings: &Settings,
        stream: &mut Stream,
        simd: impl Simd,
    ) -> Slot {
        let mut rejections = 0;
        loop {
            let mean = self.mean_fitness();
            if rejections == PATIENCE {
                self.rebuild(population, 1.0, settings);
            } else if mean > self.ceiling || mean * (HEADROOM * HEADROOM) < self.ceiling {
                self.rebuild(population, HEADROOM, settings);
            }
            for (word, changed) in self.changed.iter_mut().enumerate() {
                for bit in ones(std::mem::take(changed)) {
                    let block = 64 * word + bit;
                    self.totals[block / LANES].0[block % LANES] =
                        column_sums(&self.votes[block], simd).sum();
                }
            }
            let block = pick(&self.totals, stream, simd);
            let lane = pick(&self.votes[block], stream, simd);
            let (slot, stored) =
                (block * BLOCK + lane, self.votes[block][lane / LANES].0[lane % LANES]);
            if stream.uniform() * stored < vote(population, slot, self.mean_fitness(), settings) {
                return slot;
            }
            rejections += 1;
        }
    }
}

#[inline(always)]
fn column_sums(rows: &[Lanes], simd: impl Simd) -> Lanes {
    let mut sums = simd.of(0.0);
    for &row in rows {
        sums = sums + row;
    }
    sums.lanes
}

/// A position with a chance in proportion to its weight: first a column, then a row in it.
#[inline(always)]
fn pick(rows: &[Lanes], stream: &mut Stream, simd: impl Simd) -> usize {
    let sums = column_sums(rows, simd).0;
    let ends = [sums[0], sums[0] + sums[1], sums[0] + sums[1] + sums[2]];
    let point = stream.uniform() * (ends[2] + sums[3]);
    let column = ends.iter().filter(|&&end| end <= point).count() % LANES;
    let point = stream.uniform() * sums[column];
    let (mut end, mut row) = (0.0, 0);
    for weights in rows {
        end += weights.0[column];
        row += usize::from(end <= point);
    }
    row * LANES + column
}
