//! Ternary conditions, packed one by one and sliced 32 at a time.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::vector::Simd;

/// A packed input, in the bit order of [`crate::learning::bits`]: `[u64; N]` holds 64·N bits.
pub trait Input:
    Copy + Default + PartialEq + AsRef<[u64]> + AsMut<[u64]> + Serialize + DeserializeOwned
{
}

impl<const N: usize> Input for [u64; N] where Self: Default + Serialize + DeserializeOwned {}

/// A condition over {0, 1, #}.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Condition<I: Input> {
    /// 0 where the condition has `#`.
    pub care: I,
    /// The bit that it asks for, and 0 where it does not care.
    pub value: I,
}

impl<I: Input> Condition<I> {
    /// The condition that asks for `input` wherever `care` is set.
    #[inline(always)]
    pub fn of(mut input: I, care: I) -> Self {
        for (value, care) in input.as_mut().iter_mut().zip(care.as_ref()) {
            *value &= care;
        }
        Self { care, value: input }
    }

    pub fn text(&self, bits: usize) -> String {
        let bit = |words: &I, position| crate::learning::bits::gene(words.as_ref(), position, 1);
        let symbol = |position| match (bit(&self.care, position), bit(&self.value, position)) {
            (0, _) => '#',
            (_, 0) => '0',
            _ => '1',
        };
        (0..bits).map(symbol).collect()
    }
}

#[inline(always)]
pub fn toggle(words: &mut impl Input, position: usize) {
    words.as_mut()[position / 64] ^= 1 << (63 - position % 64);
}

/// The number of positions that are not `#`.
#[inline(always)]
pub fn specificity(care: &impl Input) -> u32 {
    care.as_ref().iter().map(|word| word.count_ones()).sum()
}

/// Of two conditions that match one input, whether the first is strictly more general.
#[inline(always)]
pub fn more_general<I: Input>(general: &I, specific: &I) -> bool {
    let words = general.as_ref().iter().zip(specific.as_ref());
    (words.fold(0, |extra, (general, specific)| extra | general & !specific) == 0)
        & (general != specific)
}

/// Eight positions of 32 conditions: word `i` holds position `i` of each. One cache line.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[repr(align(64))]
pub struct Slice {
    care: Spread,
    value: Spread,
}

/// Eight bits, each repeated across a word.
type Spread = [u32; 8];

static SPREAD: [Spread; 256] = {
    let mut table = [[0; 8]; 256];
    let mut cell = 0;
    while cell < 256 * 8 {
        table[cell / 8][cell % 8] = u32::MAX * ((cell as u32 / 8) >> (7 - cell % 8) & 1);
        cell += 1;
    }
    table
};

#[inline(always)]
fn spread(words: &impl Input, slice: usize) -> &'static Spread {
    let words = words.as_ref();
    &SPREAD[usize::from((words[slice / 8 % words.len()] >> (56 - slice % 8 * 8)) as u8)]
}

/// Bit `i` tells whether condition `i` matches `input`. There is at least one slice.
#[inline(always)]
pub fn matching(slices: &[Slice], input: &impl Input, simd: impl Simd) -> u32 {
    let mut failing = simd.differences(&slices[0].value, spread(input, 0), &slices[0].care);
    for (index, slice) in slices.iter().enumerate().skip(1) {
        failing |= simd.differences(&slice.value, spread(input, index), &slice.care);
    }
    !failing
}

/// Bit `i` tells whether condition `i` is `condition`.
#[inline(always)]
pub fn equal_to(slices: &[Slice], condition: &Condition<impl Input>, simd: impl Simd) -> u32 {
    let mut differing = 0;
    for (index, slice) in slices.iter().enumerate() {
        differing |= simd.differences(&slice.care, spread(&condition.care, index), &[u32::MAX; 8])
            | simd.differences(&slice.value, spread(&condition.value, index), &[u32::MAX; 8]);
    }
    !differing
}

/// Makes `condition` the one in `lane`.
#[inline(always)]
pub fn write(
    slices: &mut [Slice],
    lane: usize,
    condition: &Condition<impl Input>,
    simd: impl Simd,
) {
    for (index, slice) in slices.iter_mut().enumerate() {
        slice.care = simd.blend(&slice.care, spread(&condition.care, index), 1 << lane);
        slice.value = simd.blend(&slice.value, spread(&condition.value, index), 1 << lane);
    }
}
