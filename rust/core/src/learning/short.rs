//! A genetic algorithm for strings that fit in one word.
//!
//! A generation of such strings is mostly random draws, so they are made for four pairs at a time
//! and used sparingly: two words give a pair its four contestants, its chance to cross and its cuts.

use std::array;
use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use super::bits::Strings;
use super::words::{Cpu, Words};
use crate::random::{Bernoulli, Stream};
use crate::vector::{LANES, Lanes};

/// Gene number `gene` of each string, read as a binary fraction in [0, 1). Genes have `bits` bits,
/// at most 52.
#[inline(always)]
pub fn fractions(strings: Words, gene: usize, bits: usize) -> Lanes {
    let mut value = strings >> (64 - (gene + 1) * bits) as u64;
    if gene > 0 {
        value = value & ((1 << bits) - 1);
    }
    // As the mantissa of 2^(52 - bits), the gene adds its fraction to that power.
    let power = (1023 + 52 - bits as u64) << 52;
    (value | power).floats() - f64::from_bits(power)
}

/// One step of a Xoshiro256++ generator in each lane.
#[inline(always)]
fn random_words(state: &mut [Words; 4]) -> Words {
    let [a, b, c, d] = *state;
    *state = [a ^ d ^ b, c ^ a ^ b, c ^ a ^ b << 17, (d ^ b).rotate_left(45)];
    (a + d).rotate_left(23) + a
}

/// The luck of four pairs of children.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(32))]
struct Draws {
    /// For each of a pair's four contestants, 32 random bits times the size of the pool. The high
    /// half is a position in the pool. The low half is uniform again, and independent of the
    /// position to within size / 2^32.
    contestants: [[u64; LANES]; 4],
    /// The bits that each pair swaps.
    tails: [u64; LANES],
}

/// Breeds strings of `GENES` genes (1 to 3) of equal length: tournaments of two, one cut in each
/// gene, and mutation bit by bit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShortBreeder<const GENES: usize> {
    count: usize,
    bits: usize,
    streams: [[u64; LANES]; 4],
    /// Apart from `streams`, so that another mutation rate leaves the tournaments' luck alone.
    flips: Stream,
    draws: Vec<Draws>,
    children: Strings,
}

impl<const GENES: usize> ShortBreeder<GENES> {
    /// A breeder of `count` children, whose genes have `bits` bits each.
    pub fn new(count: usize, bits: usize, mut stream: Stream) -> Self {
        assert!((1..=3).contains(&GENES) && bits >= 2 && GENES * bits <= 64);
        let blocks = count.div_ceil(2 * LANES);
        Self {
            count,
            bits,
            streams: array::from_fn(|_| array::from_fn(|_| stream.word())),
            flips: stream,
            draws: vec![Default::default(); blocks],
            children: Strings::zeros(2 * LANES * blocks, GENES * bits),
        }
    }

    /// The children of `pool`. No fitness is negative or NaN, and the first drawn wins a tie.
    #[inline(always)]
    pub fn breed(
        &mut self,
        cpu: Cpu,
        pool: &[u64],
        fitness: &[f64],
        crossover_rate: f64,
        mutation: Bernoulli,
    ) -> &[u64] {
        self.draw(cpu, pool.len() as u32, crossover_rate);
        // Such floats rank as their bits do, and integers compare sooner.
        let fitness: &[i64] = bytemuck::cast_slice(&fitness[..pool.len()]);
        let fitness = &fitness[..pool.len()];
        let tournament = |first: u64, second: u64| {
            let (first, second) = ((first >> 32) as usize, (second >> 32) as usize);
            select_unpredictable(fitness[second] > fitness[first], pool[second], pool[first])
        };
        let (blocks, _) = self.children.words_mut().as_chunks_mut::<{ 2 * LANES }>();
        for (children, draws) in blocks.iter_mut().zip(&self.draws) {
            let [a, b, c, d] = &draws.contestants;
            for pair in 0..LANES {
                let (first, second) = (tournament(a[pair], b[pair]), tournament(c[pair], d[pair]));
                let swapped = (first ^ second) & draws.tails[pair];
                children[2 * pair] = first ^ swapped;
                children[2 * pair + 1] = second ^ swapped;
            }
        }
        self.children.mutate(0..self.count, mutation, &mut self.flips);
        &self.children.words()[..self.count]
    }

    #[inline(always)]
    fn draw(&mut self, cpu: Cpu, pool: u32, crossover_rate: f64) {
        let crossing = (crossover_rate * (1u64 << 32) as f64) as i64 as u64;
        let [a, b, c, d] = self.streams;
        let mut state = [cpu.words(a), cpu.words(b), cpu.words(c), cpu.words(d)];
        let bits = self.bits;
        for draws in &mut self.draws {
            let (first, second) = (random_words(&mut state), random_words(&mut state));
            let (a, b) = (first.low_times(pool), (first >> 32).low_times(pool));
            let (c, d) = (second.low_times(pool), (second >> 32).low_times(pool));
            let mut tails = a.splat(0);
            for (gene, luck) in [a, b, c].into_iter().enumerate().take(GENES) {
                let whole = u64::MAX << (64 - bits) >> (gene * bits);
                let longest = luck.splat(u64::MAX >> (gene * bits + 1));
                tails = tails | longest >> (luck.low_times(bits as u32 - 1) >> 32) & whole;
            }
            draws.contestants = [a.lanes, b.lanes, c.lanes, d.lanes];
            draws.tails = (tails & (d & u64::from(u32::MAX)).below(crossing)).lanes;
        }
        self.streams = [state[0].lanes, state[1].lanes, state[2].lanes, state[3].lanes];
    }
}
