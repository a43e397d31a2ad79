//! A genetic algorithm for strings that fit in one word.
//!
//! A generation of such strings is mostly random draws, so they are made for four pairs at a time
//! and used sparingly: two words give a pair its four contestants, its chance to cross and its cuts.

use std::array;
use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};

use crate::random::{Bernoulli, States, Stream, Streams};
use crate::vector::{LANES, Simd, Wide, Words};

/// Gene number `gene` of each string, read as a binary fraction in [0, 1). Genes have `bits` bits,
/// at most 52.
#[inline(always)]
pub fn fractions<S: Simd>(strings: Words<S>, gene: usize, bits: usize) -> Wide<S> {
    let mut value = strings >> (64 - (gene + 1) * bits) as u64;
    if gene > 0 {
        value = value & ((1 << bits) - 1);
    }
    // As the mantissa of 2^(52 - bits), the gene adds its fraction to that power.
    let power = (1023 + 52 - bits as u64) << 52;
    (value | power).floats() - f64::from_bits(power)
}

/// The luck of four pairs of children.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(32))]
struct Draws {
    /// Each pair's four contestants, one to a row. A position in the pool is a word's high half.
    contestants: [[[u32; 2]; LANES]; 4],
    /// The bits that each pair swaps.
    tails: [u64; LANES],
}

/// Breeds strings of `GENES` genes (1 to 3) of equal length: tournaments of two, one cut in each
/// gene, and mutation bit by bit.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShortBreeder<const GENES: usize> {
    count: usize,
    bits: usize,
    streams: States,
    /// Apart from `streams`, so that another mutation rate leaves the tournaments' luck alone.
    flips: Stream,
    draws: Vec<Draws>,
    /// Whole blocks of pairs, of which the first `count` children are kept.
    children: Vec<[u64; 2 * LANES]>,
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
            children: vec![Default::default(); blocks],
        }
    }

    /// The children of `pool`. No fitness is negative or NaN, and the first drawn wins a tie.
    #[inline(always)]
    pub fn breed(
        &mut self,
        simd: impl Simd,
        pool: &[u64],
        fitness: &[f64],
        crossover_rate: f64,
        mutation: Bernoulli,
    ) -> &[u64] {
        let crossing = (crossover_rate * (1u64 << 32) as f64) as i64 as u64;
        let mut streams = Streams::new(simd, self.streams);
        let (size, bits) = (pool.len() as u32, self.bits);
        // Such floats rank as their bits do, and integers compare sooner.
        let fitness: &[i64] = bytemuck::cast_slice(&fitness[..pool.len()]);
        let fitness = &fitness[..pool.len()];
        let tournament = |[_, first]: [u32; 2], [_, second]: [u32; 2]| {
            let wins = fitness[second as usize] > fitness[first as usize];
            pool[select_unpredictable(wins, second, first) as usize]
        };
        // Draws take the vector units and tournaments the others, so draws run one block ahead.
        let blocks = self.children.len();
        let all_draws = &mut self.draws[..blocks];
        all_draws[0] = Self::draw(&mut streams, size, bits, crossing);
        for (block, children) in self.children.iter_mut().enumerate() {
            if let Some(next) = all_draws.get_mut(block + 1) {
                *next = Self::draw(&mut streams, size, bits, crossing);
            }
            let Draws { contestants: [a, b, c, d], tails } = &all_draws[block];
            for pair in 0..LANES {
                let (first, second) = (tournament(a[pair], b[pair]), tournament(c[pair], d[pair]));
                let swapped = (first ^ second) & tails[pair];
                children[2 * pair] = first ^ swapped;
                children[2 * pair + 1] = second ^ swapped;
            }
        }
        self.streams = streams.states();
        self.mutate(mutation)
    }

    /// Strings are taken to be a power of two long, which saves a division for each flip. Flips
    /// past the true length are dropped.
    #[inline(always)]
    fn mutate(&mut self, mutation: Bernoulli) -> &[u64] {
        let children = &mut self.children.as_flattened_mut()[..self.count];
        let (length, used) =
            ((GENES * self.bits).next_power_of_two(), u64::MAX << (64 - GENES * self.bits));
        let mut flips = self.flips.clone();
        mutation.each(children.len() * length, &mut flips, |position| {
            children[position >> length.trailing_zeros()] ^=
                1 << 63 >> (position & (length - 1)) & used;
        });
        self.flips = flips;
        children
    }

    /// A pair crosses with the chance `crossing` / 2^32.
    #[inline(always)]
    fn draw<S: Simd>(streams: &mut Streams<S>, pool: u32, bits: usize, crossing: u64) -> Draws {
        let (first, second) = (streams.word(), streams.word());
        // 32 random bits times the pool's size has a position as its high half. The low half is
        // uniform again, and independent of the position to within size / 2^32.
        let (a, b) = (first.low_times(pool), first.swap_halves().low_times(pool));
        let (c, d) = (second.low_times(pool), second.swap_halves().low_times(pool));
        let mut tails = a.splat(0);
        for (gene, luck) in [a, b, c].into_iter().enumerate().take(GENES) {
            let whole = u64::MAX << (64 - bits) >> (gene * bits);
            let longest = luck.splat(u64::MAX >> (gene * bits + 1));
            tails = tails | longest >> (luck.low_times((bits as u32 - 1) & 63) >> 32) & whole;
        }
        Draws {
            contestants: [a.halves(), b.halves(), c.halves(), d.halves()],
            tails: (tails & (d & u64::from(u32::MAX)).below(crossing)).lanes,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::super::bits::swap_bits;
    use super::*;
    use crate::testing::{assert_frequency, seeded, stream};
    use crate::vector::{Lanes, Plain, with_simd};

    /// One pair at a time, with the library's generator and the toolkit's general operators.
    fn plain_twin(
        breeder: &ShortBreeder<3>,
        pool: &[u64],
        fitness: &[f64],
        crossover_rate: f64,
        mutation: Bernoulli,
    ) -> Vec<u64> {
        let bits = breeder.bits;
        let mut generators: [_; LANES] = array::from_fn(|lane| {
            Xoshiro256PlusPlus::from_seed(bytemuck::cast(breeder.streams.map(|s| s[lane].to_le())))
        });
        let split = |luck: u64, count: usize| {
            let product = (luck % (1 << 32)) * count as u64;
            ((product >> 32) as usize, product % (1 << 32))
        };
        let mut children = Vec::new();
        for pair in 0..breeder.count.div_ceil(2) {
            let words = [(); 2].map(|()| generators[pair % LANES].next_u64());
            let draws = [words[0], words[0] >> 32, words[1], words[1] >> 32];
            let [a, b, c, d] = draws.map(|luck| split(luck, pool.len()));
            let winner = |x: usize, y: usize| [pool[if fitness[y] > fitness[x] { y } else { x }]];
            let (mut first, mut second) = (winner(a.0, b.0), winner(c.0, d.0));
            if ((d.1 + 1) as f64) <= crossover_rate * (1u64 << 32) as f64 {
                for (gene, luck) in [a.1, b.1, c.1].into_iter().enumerate() {
                    let cut = 1 + split(luck, bits - 1).0;
                    swap_bits(&mut first, &mut second, gene * bits + cut..(gene + 1) * bits);
                }
            }
            children.extend([first[0], second[0]]);
        }
        children.truncate(breeder.count);
        let length = (3 * bits).next_power_of_two();
        mutation.each(breeder.count * length, &mut breeder.flips.clone(), |position| {
            if position % length < 3 * bits {
                children[position / length] ^= 1 << (63 - position % length);
            }
        });
        children
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn both_instruction_sets_agree_with_the_plain_twin(
            count in 1..30usize, bits in 2..=21usize, seed: u64, rates in [0.0..1.0, 0.0..0.2],
            members in prop::collection::vec((any::<u64>(), 0..5u8), 1..70),
        ) {
            let pool: Vec<u64> = members.iter().map(|member| member.0 << (64 - 3 * bits)).collect();
            let fitness: Vec<f64> = members.iter().map(|member| member.1.into()).collect();
            let (crossover, mutation) = (rates[0], Bernoulli::new(rates[1]));
            let mut vector = ShortBreeder::<3>::new(count, bits, stream(seed));
            let mut plain = vector.clone();
            for _ in 0..2 {
                let twin = plain_twin(&plain, &pool, &fitness, crossover, mutation);
                let bred = plain.breed(Plain, &pool, &fitness, crossover, mutation);
                prop_assert_eq!(bred, &twin);
                let bred = with_simd!(|simd| vector.breed(simd, &pool, &fitness, crossover, mutation).to_vec());
                prop_assert_eq!(bred, twin);
            }
        }
    }

    const CHILDREN: usize = 100_000;

    fn children(pool: &[u64], fitness: &[f64], crossover: f64, mutation: f64) -> Vec<u64> {
        let mut breeder = ShortBreeder::<2>::new(CHILDREN, 5, stream(1));
        breeder.breed(Plain, pool, fitness, crossover, Bernoulli::new(mutation)).to_vec()
    }

    #[test]
    fn the_papers_genes_decode() {
        let strings = Words::new(Plain, [0b000101010011011_010001101110101 << 34; LANES]);
        assert_eq!(fractions(strings, 0, 15).lanes, Lanes::splat(2715.0 / 32768.0));
        assert_eq!(fractions(strings, 1, 15).lanes, Lanes::splat(9077.0 / 32768.0));
    }

    #[test]
    fn tournaments_follow_their_order_statistics() {
        let children = children(&[0, 1, 2], &[0.5, 0.0, 7.0], 0.0, 0.0);
        for (member, ninths) in [(0, 3.0), (1, 1.0), (2, 5.0)] {
            let copies = children.iter().filter(|&&child| child == member).count();
            assert_frequency(copies, CHILDREN, ninths / 9.0);
        }
    }

    #[test]
    fn each_gene_has_its_own_uniform_cut() {
        // With parents of all zeros and all ones, a child shows where it was cut.
        let children = children(&[0, u64::MAX << 54], &[1.0, 1.0], 0.8, 0.0);
        for (first, second) in (1..5).flat_map(|first| (1..5).map(move |second| (first, second))) {
            let tails = (31 >> first << 5 | 31 >> second) << 54;
            let found = children.iter().step_by(2).filter(|&&child| child == tails).count();
            assert_frequency(found, CHILDREN / 2, 0.25 * 0.8 / 16.0);
        }
    }

    #[test]
    fn every_bit_of_a_string_and_no_other_flips_at_the_stated_rate() {
        for rate in [0.01, 1.0] {
            let children = children(&[0], &[1.0], 1.0, rate);
            for bit in 0..64 {
                let flips = children.iter().filter(|&&child| child << bit >> 63 == 1).count();
                assert_frequency(flips, CHILDREN, if bit < 10 { rate } else { 0.0 });
            }
        }
    }
}
