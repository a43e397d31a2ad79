//! Seeded random streams and their samplers.
//!
//! Every bit that comes out of this module is part of epoch's results. A change to it, or to the
//! order in which a model draws, raises [`STREAM_VERSION`].

mod lanes;
mod pcg;
mod ziggurat;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};

pub(crate) use self::lanes::{States, Streams};
pub use self::pcg::pcg_start;
use crate::math::ln_1p;

/// Results agree bit for bit between releases that share this number.
pub const STREAM_VERSION: u32 = 1;

/// What a run's random numbers depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunKey {
    pub seed: u64,
    pub replicate: u64,
}

impl RunKey {
    /// The stream for one `purpose` of one agent, so that an extra draw elsewhere leaves it alone.
    #[inline(always)]
    pub fn stream(self, purpose: &str, agent: u64) -> Stream {
        let purpose = purpose.bytes().fold(0, |hash, byte| mix(hash ^ u64::from(byte)));
        // Each step is invertible, so different keys never share a state.
        let mut state = [self.seed, self.replicate, purpose, agent];
        for step in 0..8 {
            state[step % 4] = mix(state[step % 4].wrapping_add(state[(step + 3) % 4]));
        }
        Stream(Xoshiro256PlusPlus::from_seed(bytemuck::cast(state.map(u64::to_le))))
    }
}

/// The output function of SplitMix64 (Steele, Lea and Flood 2014).
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// A Xoshiro256++ generator (Blackman and Vigna 2021).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream(Xoshiro256PlusPlus);

impl Stream {
    /// 64 random bits.
    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform on [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        unit_interval(self.word())
    }

    /// True with the given probability: never at 0 or less, always at 1 or more.
    #[inline(always)]
    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    /// Uniform on `0..count`, with a bias under `count / 2^64`. Zero if `count` is zero.
    #[inline(always)]
    pub fn below(&mut self, count: usize) -> usize {
        ((u128::from(self.word()) * count as u128) >> 64) as usize
    }

    /// Two independent draws on `0..first` and `0..second` from one word, with a bias under
    /// `first · second / 2^64`.
    #[inline(always)]
    pub fn two_below(&mut self, first: usize, second: usize) -> (usize, usize) {
        let product = u128::from(self.word()) * first as u128;
        let rest = u128::from(product as u64) * second as u128;
        ((product >> 64) as usize, (rest >> 64) as usize)
    }

    /// Fisher and Yates's shuffle.
    #[inline]
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }
}

/// Runs a loop of draws as a kernel of its own, on a copy of `stream` that can stay in registers.
#[inline(always)]
pub(crate) fn drawing<R>(stream: &mut Stream, kernel: impl FnOnce(&mut Stream) -> R) -> R {
    crate::vector::dispatch(
        #[inline(always)]
        move || {
            let mut copy = stream.clone();
            let result = kernel(&mut copy);
            *stream = copy;
            result
        },
    )
}

#[inline(always)]
fn unit_interval(word: u64) -> f64 {
    (word >> 11) as i64 as f64 * (1.0 / (1u64 << 53) as f64)
}

/// A probability that is tried many times, with the outcomes of [`Stream::chance`].
#[derive(Clone, Copy, Debug)]
pub struct Chance {
    /// How many of the 2^53 uniform numbers lie below it.
    below: u64,
}

impl Chance {
    #[inline(always)]
    pub fn new(probability: f64) -> Self {
        Self { below: (probability * (1u64 << 53) as f64).ceil() as u64 }
    }

    #[inline(always)]
    pub fn happens(self, stream: &mut Stream) -> bool {
        stream.word() >> 11 < self.below
    }
}

/// Finds the successes in a row of Bernoulli trials, at one draw a success.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bernoulli {
    /// -1 / ln(1 - p), which turns an exponential draw into a geometric one.
    scale: f64,
}

impl Bernoulli {
    pub fn new(probability: f64) -> Self {
        let scale =
            if probability > 0.0 { -1.0 / ln_1p(-probability.min(1.0)) } else { f64::INFINITY };
        Self { scale }
    }

    /// The number of failures before the next success, at most 2^62.
    #[inline(always)]
    pub fn gap(self, stream: &mut Stream) -> usize {
        crate::math::smaller(stream.exponential() * self.scale, (1u64 << 62) as f64) as i64 as usize
    }

    /// Calls `success` with the position of each success among `trials`, in rising order.
    #[inline(always)]
    pub fn each(self, trials: usize, stream: &mut Stream, mut success: impl FnMut(usize)) {
        let mut position = self.gap(stream);
        while position < trials {
            success(position);
            position += 1 + self.gap(stream);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::testing::{assert_frequency, stream};

    #[test]
    fn mix_gives_the_first_word_of_splitmix64() {
        assert_eq!(mix(7), rand_xoshiro::SplitMix64::seed_from_u64(7).next_u64());
    }

    #[test]
    fn neighbouring_keys_give_unrelated_streams() {
        let mut words = HashSet::new();
        for code in 0..2000 {
            let key = RunKey { seed: code % 10, replicate: code / 10 % 10 };
            let purpose = ["ab", "ba"][code as usize / 1000];
            words.insert(key.stream(purpose, code / 100 % 10).word());
        }
        assert_eq!(words.len(), 2000);
        for bit in 0..64 {
            assert_frequency(words.iter().filter(|&word| word >> bit & 1 == 1).count(), 2000, 0.5);
        }
    }

    #[test]
    fn pairs_are_uniform_and_independent() {
        let (mut stream, mut counts) = (stream(1), [0; 15]);
        for _ in 0..150_000 {
            let (first, second) = stream.two_below(3, 5);
            counts[first * 5 + second] += 1;
        }
        for count in counts {
            assert_frequency(count, 150_000, 1.0 / 15.0);
        }
    }

    #[test]
    fn a_prepared_chance_has_the_outcomes_of_a_plain_one() {
        for seed in 0..1000 {
            let draw = stream(seed).uniform();
            for probability in [-1.0, 0.0, draw.next_down(), draw, draw.next_up(), 0.5, 1.0, 2.0] {
                let prepared = Chance::new(probability).happens(&mut stream(seed));
                assert_eq!(prepared, stream(seed).chance(probability), "{probability}");
            }
        }
    }

    #[test]
    fn a_shuffle_sends_an_item_anywhere() {
        let (mut stream, mut counts) = (stream(2), [0; 4]);
        for _ in 0..40_000 {
            let mut items = [0, 1, 2, 3];
            stream.shuffle(&mut items);
            counts[items[3]] += 1;
        }
        for count in counts {
            assert_frequency(count, 40_000, 0.25);
        }
    }

    #[test]
    fn every_trial_succeeds_with_the_stated_probability() {
        for probability in [0.0, 0.003, 0.4, 1.0] {
            let (mut stream, mut counts) = (stream(3), [0; 7]);
            for _ in 0..100_000 {
                Bernoulli::new(probability).each(7, &mut stream, |trial| counts[trial] += 1);
            }
            for count in counts {
                assert_frequency(count, 100_000, probability);
            }
        }
    }
}
