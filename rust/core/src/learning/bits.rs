//! Packed bit strings and the genetic operators on them.
//!
//! A string is a slice of words. Its first bit is the most significant bit of its first word, and
//! the bits past its length are zero.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::random::{Bernoulli, Stream};

/// Reads `length` bits (1 to 64) from `start` as a binary number, most significant bit first.
#[inline(always)]
pub fn gene(string: &[u64], start: usize, length: usize) -> u64 {
    let (word, offset) = (start / 64, start % 64);
    let mut aligned = string[word] << offset;
    if offset + length > 64 {
        aligned |= string[word + 1] >> (64 - offset);
    }
    aligned >> (64 - length)
}

/// Writes `value`, which fits in `length` bits, so that [`gene`] reads it back.
#[inline]
pub fn set_gene(string: &mut [u64], start: usize, length: usize, value: u64) {
    let (word, offset) = (start / 64, start % 64);
    let change = (gene(string, start, length) ^ value) << (64 - length);
    string[word] ^= change >> offset;
    if offset + length > 64 {
        string[word + 1] ^= change << (64 - offset);
    }
}

/// The reflected Gray code of `number`: neighbouring numbers differ in one bit.
#[inline(always)]
pub fn to_gray(number: u64) -> u64 {
    number ^ (number >> 1)
}

/// The number whose Gray code is `code`.
#[inline(always)]
pub fn from_gray(code: u64) -> u64 {
    [1, 2, 4, 8, 16, 32].iter().fold(code, |number, shift| number ^ (number >> shift))
}

/// Exchanges the bits at `positions` between two strings.
#[inline(always)]
pub fn swap_bits(first: &mut [u64], second: &mut [u64], positions: Range<usize>) {
    // The bits of a word from `position` on.
    let from = |position: usize, word: usize| {
        u64::MAX.unbounded_shr(position.saturating_sub(64 * word).min(64) as u32)
    };
    for (word, (a, b)) in first.iter_mut().zip(second).enumerate() {
        let differing = (*a ^ *b) & from(positions.start, word) & !from(positions.end, word);
        *a ^= differing;
        *b ^= differing;
    }
}

/// How a pair of strings exchanges bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Crossover {
    /// Swaps the tails after one inner cut.
    OnePoint,
    /// Swaps what lies between two different cuts, each before one of the bits.
    TwoPoint,
}

impl Crossover {
    /// Draws the positions to swap in strings of `bits` bits. One bit has no cut: none swap.
    #[inline(always)]
    pub fn positions(self, bits: usize, stream: &mut Stream) -> Range<usize> {
        match self {
            _ if bits < 2 => 0..0,
            Self::OnePoint => 1 + stream.below(bits - 1)..bits,
            Self::TwoPoint => {
                let (first, other) = stream.two_below(bits, bits - 1);
                let second = other + usize::from(other >= first);
                first.min(second)..first.max(second)
            }
        }
    }
}

/// A population of strings of one length, in one allocation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Strings {
    count: usize,
    bits: usize,
    words: Vec<u64>,
}

impl Strings {
    /// `count` strings of `bits` zeros; `bits` is at least 1.
    pub fn zeros(count: usize, bits: usize) -> Self {
        Self { count, bits, words: vec![0; count * bits.div_ceil(64)] }
    }

    /// `count` strings of `bits` fair coin flips.
    pub fn random(count: usize, bits: usize, stream: &mut Stream) -> Self {
        let mut strings = Self::zeros(count, bits);
        let width = strings.width();
        for string in strings.words.chunks_exact_mut(width) {
            string.fill_with(|| stream.word());
            string[width - 1] &= u64::MAX << (64 * width - bits);
        }
        strings
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The length of each string.
    #[inline(always)]
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The words in each string.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.bits.div_ceil(64)
    }

    /// All the strings, one after the other.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    #[inline(always)]
    pub fn get(&self, member: usize) -> &[u64] {
        &self.words[member * self.width()..][..self.width()]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, member: usize) -> &mut [u64] {
        let width = self.width();
        &mut self.words[member * width..][..width]
    }

    /// Becomes the `members` of `others`, whose strings have the same length.
    pub fn gather(&mut self, others: &Self, members: impl ExactSizeIterator<Item = usize>) {
        self.count = members.len();
        self.words.clear();
        match self.width() {
            1 => self.words.extend(members.map(|member| others.words[member])),
            _ => members.for_each(|member| self.words.extend(others.get(member))),
        }
    }

    /// Puts one of the strings in `words` in the place of each of `members`.
    pub fn scatter(&mut self, words: &[u64], members: impl Iterator<Item = usize>) {
        for (string, member) in words.chunks_exact(self.width()).zip(members) {
            match *string {
                [word] => self.words[member] = word,
                _ => self.get_mut(member).copy_from_slice(string),
            }
        }
    }

    /// Flips each bit of `members` independently. The cost grows with the flips, not the bits.
    #[inline(always)]
    pub fn mutate(&mut self, members: Range<usize>, flips: Bernoulli, stream: &mut Stream) {
        let (bits, width) = (self.bits, self.width());
        let words = &mut self.words[members.start * width..members.end * width];
        flips.each(members.len() * bits, stream, |position| {
            let (member, bit) = (position / bits, position % bits);
            words[member * width + bit / 64] ^= 1 << (63 - bit % 64);
        });
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_frequency, seeded, stream};

    fn unpack(string: &[u64]) -> Vec<bool> {
        (0..string.len() * 64).map(|bit| string[bit / 64] << (bit % 64) >> 63 == 1).collect()
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn genes_agree_with_unpacked_bits(
            mut string: [u64; 3], start in 0..128usize, length in 1..=64usize, value: u64,
        ) {
            let mut plain = unpack(&string);
            let bits = &mut plain[start..start + length];
            let number = bits.iter().fold(0, |number, &bit| number << 1 | u64::from(bit));
            prop_assert_eq!(gene(&string, start, length), number);
            bits.copy_from_slice(&unpack(&[value])[..length]);
            set_gene(&mut string, start, length, value >> (64 - length));
            prop_assert_eq!(unpack(&string), plain);
        }

        #[test]
        fn swaps_agree_with_unpacked_bits(
            mut a: [u64; 3], mut b: [u64; 3], x in 0..=192usize, y in 0..=192usize,
        ) {
            let range = x.min(y)..x.max(y);
            let (mut plain_a, mut plain_b) = (unpack(&a), unpack(&b));
            plain_a[range.clone()].swap_with_slice(&mut plain_b[range.clone()]);
            swap_bits(&mut a, &mut b, range);
            prop_assert_eq!((unpack(&a), unpack(&b)), (plain_a, plain_b));
        }

        #[test]
        fn gray_codes_invert_and_step_by_one_bit(number in 0..u64::MAX) {
            prop_assert_eq!(from_gray(to_gray(number)), number);
            prop_assert_eq!((to_gray(number) ^ to_gray(number + 1)).count_ones(), 1);
        }
    }

    #[test]
    fn cuts_are_uniform() {
        let mut stream = stream(1);
        for (crossover, kinds) in [(Crossover::OnePoint, 5), (Crossover::TwoPoint, 15)] {
            let mut counts = std::collections::HashMap::new();
            for _ in 0..60_000 {
                *counts.entry(crossover.positions(6, &mut stream)).or_insert(0) += 1;
            }
            assert_eq!(counts.len(), kinds);
            for (positions, count) in counts {
                assert!((1..6).contains(&positions.len()));
                assert_frequency(count, 60_000, 1.0 / kinds as f64);
            }
        }
    }

    #[test]
    fn mutation_reaches_every_bit_of_its_members_and_no_other() {
        let (mut stream, mut counts) = (stream(2), vec![0; 4 * 128]);
        for _ in 0..4000 {
            let mut strings = Strings::zeros(4, 70);
            strings.mutate(1..3, Bernoulli::new(0.1), &mut stream);
            for (count, bit) in counts.iter_mut().zip(unpack(strings.words())) {
                *count += usize::from(bit);
            }
        }
        for (position, count) in counts.into_iter().enumerate() {
            let exposed = (1..3).contains(&(position / 128)) && position % 128 < 70;
            assert_frequency(count, 4000, if exposed { 0.1 } else { 0.0 });
        }
    }
}
