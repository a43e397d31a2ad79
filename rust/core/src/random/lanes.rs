//! Four streams that draw together. Each lane gets what its [`Stream`] would.

use bytemuck::cast;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use super::Stream;
use crate::vector::{LANES, Simd, Wide, Words};

/// Each of a Xoshiro256++ generator's four words, in every lane.
pub type States = [[u64; LANES]; 4];

pub struct Streams<S>([Words<S>; 4]);

impl<S: Simd> Streams<S> {
    #[inline(always)]
    pub fn new(simd: S, [a, b, c, d]: States) -> Self {
        Self([Words::new(simd, a), Words::new(simd, b), Words::new(simd, c), Words::new(simd, d)])
    }

    #[inline(always)]
    pub fn states(&self) -> States {
        [self.0[0].lanes, self.0[1].lanes, self.0[2].lanes, self.0[3].lanes]
    }

    /// Goes on from where `streams` are.
    #[inline(always)]
    pub fn join(simd: S, streams: [&Stream; LANES]) -> Self {
        let mut states = States::default();
        for (lane, stream) in streams.into_iter().enumerate() {
            for (words, word) in states.iter_mut().zip(cast::<_, [u64; 4]>(stream.0.state())) {
                words[lane] = u64::from_le(word);
            }
        }
        Self::new(simd, states)
    }

    /// The stream in one lane.
    #[inline(always)]
    pub fn stream(&self, lane: usize) -> Stream {
        let [a, b, c, d] = self.states();
        let state = [a[lane].to_le(), b[lane].to_le(), c[lane].to_le(), d[lane].to_le()];
        Stream(Xoshiro256PlusPlus::from_seed(cast(state)))
    }

    #[inline(always)]
    pub fn word(&mut self) -> Words<S> {
        let [a, b, c, d] = self.0;
        self.0 = [a ^ d ^ b, c ^ a ^ b, c ^ a ^ b << 17, (d ^ b).rotate_left(45)];
        (a + d).rotate_left(23) + a
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> Wide<S> {
        // A mantissa holds 52 of the 53 bits. As that of 2^-12, bit 11 is worth 2^-53.
        let (word, small) = (self.word(), 1.0 / 4096f64);
        let most = (word >> 12 | 1f64.to_bits()).floats() - 1.0;
        most + ((word & (1 << 11) | small.to_bits()).floats() - small)
    }

    #[inline(always)]
    pub fn below(&mut self, count: u32) -> Words<S> {
        let word = self.word();
        (word.swap_halves().low_times(count) + (word.low_times(count) >> 32)) >> 32
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, stream};
    use crate::vector::{Plain, with_simd};

    fn assert_lanes_follow_their_streams(simd: impl Simd, seeds: [u64; LANES], count: u32) {
        let streams = seeds.map(stream);
        let mut four = Streams::join(simd, streams.each_ref());
        let (words, uniforms, belows) = (four.word(), four.uniform(), four.below(count));
        for (lane, mut stream) in streams.into_iter().enumerate() {
            assert_eq!(words.lanes[lane], stream.word());
            assert_eq!(uniforms.lanes.0[lane].to_bits(), stream.uniform().to_bits());
            assert_eq!(belows.lanes[lane], stream.below(count as usize) as u64);
            assert_eq!(four.stream(lane), stream);
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn each_lane_draws_what_its_stream_would(seeds: [u64; LANES], count: u32) {
            assert_lanes_follow_their_streams(Plain, seeds, count);
            with_simd!(|simd| assert_lanes_follow_their_streams(simd, seeds, count));
        }
    }
}
