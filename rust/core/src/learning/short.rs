//! A genetic algorithm for strings that fit in one word, which breeds four pairs at a time.
//!
//! A generation of such strings is mostly random draws, so they are made in vector lanes and used
//! sparingly: two words give a pair its four contestants, its chance to cross and its cuts.

use std::array;

use serde::{Deserialize, Serialize};

use super::bits::Strings;
use crate::random::{Bernoulli, Stream};
use crate::vector::{LANES, Lanes};

/// One string, or one random word, in each lane.
pub type Words = [u64; LANES];

const LOW_HALF: u64 = u32::MAX as u64;

#[inline(always)]
fn lanes<T>(value: impl Fn(usize) -> T) -> [T; LANES] {
    [value(0), value(1), value(2), value(3)]
}

/// Gene number `gene` of each string, read as a binary fraction in [0, 1). Genes have `bits` bits,
/// at most 52.
#[inline(always)]
pub fn fractions(strings: Words, gene: usize, bits: usize) -> Lanes {
    // As the mantissa of 2^(52 - bits), the gene adds its fraction to that power.
    let power = (1023 + 52 - bits as u64) << 52;
    let mantissa = |string: u64| string >> (64 - (gene + 1) * bits) & ((1 << bits) - 1);
    Lanes(lanes(|lane| f64::from_bits(power | mantissa(strings[lane])))) - f64::from_bits(power)
}

/// A Xoshiro256++ generator in each lane.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Streams([Words; 4]);

impl Streams {
    #[inline(always)]
    fn words(&mut self) -> Words {
        let [a, b, c, d] = self.0;
        let (c_a, d_b) = (lanes(|i| c[i] ^ a[i]), lanes(|i| d[i] ^ b[i]));
        self.0 = [
            lanes(|i| a[i] ^ d_b[i]),
            lanes(|i| b[i] ^ c_a[i]),
            lanes(|i| c_a[i] ^ b[i] << 17),
            lanes(|i| d_b[i].rotate_left(45)),
        ];
        lanes(|i| a[i].wrapping_add(d[i]).rotate_left(23).wrapping_add(a[i]))
    }
}

/// Breeds strings of `GENES` genes (1 to 3) of equal length: tournaments of two, one cut in each
/// gene, and mutation bit by bit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShortBreeder<const GENES: usize> {
    count: usize,
    bits: usize,
    streams: Streams,
    /// Apart from `streams`, so that another mutation rate leaves the tournaments' luck alone.
    flips: Stream,
    /// Each contestant's 32 random bits times the size of the pool. The high half is its position.
    /// The low half is uniform again, and independent of the position to within pool / 2^32.
    draws: Vec<[Words; 4]>,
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
            streams: Streams(array::from_fn(|_| array::from_fn(|_| stream.word()))),
            flips: stream,
            draws: vec![Default::default(); blocks],
            children: Strings::zeros(2 * LANES * blocks, GENES * bits),
        }
    }

    /// The children of `pool`. The first contestant wins unless the second is fitter.
    #[inline(always)]
    pub fn breed(
        &mut self,
        pool: &[u64],
        fitness: impl Fn(Words) -> Lanes,
        crossover_rate: f64,
        mutation: Bernoulli,
    ) -> &[u64] {
        self.draw(pool.len() as u32);
        let (bits, crossing) = (self.bits, (crossover_rate * (LOW_HALF + 1) as f64) as i64);
        let (blocks, _) = self.children.words_mut().as_chunks_mut::<{ 2 * LANES }>();
        for (children, draws) in blocks.iter_mut().zip(&self.draws) {
            let first = tournament(pool, &draws[0], &draws[1], &fitness);
            let second = tournament(pool, &draws[2], &draws[3], &fitness);
            let tails = tails::<GENES>(draws, bits, crossing);
            let swapped = lanes(|lane| (first[lane] ^ second[lane]) & tails[lane]);
            let first = lanes(|lane| first[lane] ^ swapped[lane]);
            let second = lanes(|lane| second[lane] ^ swapped[lane]);
            // Siblings are neighbours, so that the children past `count` are whole pairs.
            *children = [
                first[0], second[0], first[2], second[2], first[1], second[1], first[3], second[3],
            ];
        }
        self.children.mutate(0..self.count, mutation, &mut self.flips);
        &self.children.words()[..self.count]
    }

    #[inline(always)]
    fn draw(&mut self, pool: u32) {
        let mut streams = self.streams;
        for draws in self.draws.as_flattened_mut().as_chunks_mut::<2>().0 {
            let words = streams.words();
            draws[0] = lanes(|lane| (words[lane] & LOW_HALF) * u64::from(pool));
            draws[1] = lanes(|lane| (words[lane] >> 32) * u64::from(pool));
        }
        self.streams = streams;
    }
}

#[inline(always)]
fn tournament(
    pool: &[u64],
    first: &Words,
    second: &Words,
    fitness: &impl Fn(Words) -> Lanes,
) -> Words {
    let first = lanes(|lane| pool[(first[lane] >> 32) as usize]);
    let second = lanes(|lane| pool[(second[lane] >> 32) as usize]);
    let (to_beat, rival) = (fitness(first), fitness(second));
    lanes(|lane| if rival.0[lane] > to_beat.0[lane] { second[lane] } else { first[lane] })
}

/// The bits that each pair swaps: those after a cut in each gene, or none.
#[inline(always)]
fn tails<const GENES: usize>(draws: &[Words; 4], bits: usize, crossing: i64) -> Words {
    let mut tails = [0; LANES];
    for (gene, draws) in draws[..GENES].iter().enumerate() {
        let whole = u64::MAX << (64 - bits) >> (gene * bits);
        let longest = u64::MAX >> (gene * bits + 1);
        let cut = lanes(|lane| ((draws[lane] & LOW_HALF) * u64::from(bits as u32 - 1)) >> 32);
        tails = lanes(|lane| tails[lane] | longest >> (cut[lane] & 63) & whole);
    }
    lanes(|lane| if ((draws[3][lane] & LOW_HALF) as i64) < crossing { tails[lane] } else { 0 })
}
