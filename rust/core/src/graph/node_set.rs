//! A set of nodes, one bit each.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeSet {
    words: Vec<u64>,
}

impl NodeSet {
    /// The positions of the `items` that pass `test`.
    pub fn of<T>(items: &[T], test: impl Fn(&T) -> bool) -> Self {
        let word = |some: &[T]| {
            some.iter().enumerate().fold(0, |word, (bit, item)| word | u64::from(test(item)) << bit)
        };
        Self { words: items.chunks(64).map(word).collect() }
    }

    #[inline(always)]
    pub fn contains(&self, node: usize) -> bool {
        self.words[node / 64] >> (node % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn set(&mut self, node: usize, member: bool) {
        let word = &mut self.words[node / 64];
        *word = *word & !(1 << (node % 64)) | u64::from(member) << (node % 64);
    }

    /// Node `n` is bit `n % 64` of word `n / 64`. Bits past the last node are zero.
    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }
}
