//! Where mutation strikes in a whole population.

use crate::learning::selection::take_below;
use crate::math::ln_1p;
use crate::random::{Bernoulli, Stream};

/// Above this chance of a flip, too many throws would cancel.
const MOST_THROWN: f64 = 0.1;
/// A power of two, so that a draw's part is found without rounding.
const GUIDE_PARTS: usize = 256;

/// Flips each bit of a population independently.
///
/// Throw a Poisson number of flips, with mean λ for each bit, at bits chosen at random. The numbers
/// of hits on the bits are then independent, and odd with chance p = (1 - e^(-2λ)) / 2. So the
/// right λ gives exactly the chance p, at half a word a flip and with no draw waiting for another.
pub struct Flips {
    /// The members, each member's genes and each gene's bits.
    sizes: [usize; 3],
    trials: Bernoulli,
    /// The running total of the chances of `fewest` throws, one more, and so on. Empty if flips are
    /// too common to be thrown.
    chances: Vec<f64>,
    fewest: usize,
    /// For each equal part of the whole chance, the entries of `chances` that lie before it.
    guide: Vec<u32>,
}

impl Flips {
    pub fn new(probability: f64, sizes: [usize; 3]) -> Self {
        let trials = Bernoulli::new(probability);
        if probability > MOST_THROWN {
            return Self { sizes, trials, chances: Vec::new(), fewest: 0, guide: Vec::new() };
        }
        let mean = -0.5 * ln_1p(-2.0 * probability) * sizes.iter().product::<usize>() as f64;
        // Less than 2^-53 of the chance lies further from the mean.
        let reach = 9.0 * mean.sqrt() + 20.0;
        let (fewest, most) = ((mean - reach) as usize, (mean + reach) as usize);
        let (mut chance, mut total) = (1.0, 0.0);
        let running_total = |throws: usize| {
            total += chance;
            chance *= mean / (throws + 1) as f64;
            total
        };
        let chances: Vec<f64> = (fewest..=most).map(running_total).collect();
        let before = |part: usize| {
            let point = total * (part as f64 / GUIDE_PARTS as f64);
            chances.partition_point(|&total| total <= point) as u32
        };
        Self { sizes, trials, guide: (0..GUIDE_PARTS).map(before).collect(), chances, fewest }
    }

    /// The most throws of one generation.
    pub fn most(&self) -> usize {
        self.fewest + self.chances.len()
    }

    /// Draws a generation's number of throws. None if flips are so common that [`Self::each`] must
    /// find them.
    #[inline(always)]
    pub fn count(&self, stream: &mut Stream) -> Option<usize> {
        let (whole, share) = (self.chances.last()?, stream.uniform());
        let first = self.guide[(share * GUIDE_PARTS as f64) as usize] as usize;
        let more = self.chances[first..].iter().take_while(|&&total| total <= whole * share);
        Some(self.fewest + first + more.count())
    }

    /// A function that takes the member, gene and bit of a throw out of a random word. A word holds
    /// two throws, and a bit may flip back.
    #[inline(always)]
    pub fn thrower(&self) -> impl Fn(&mut u64) -> [usize; 3] + use<> {
        let [members, genes, bits] = self.sizes;
        move |word| [take_below(word, members), take_below(word, genes), take_below(word, bits)]
    }

    /// Calls `flip` with the member, gene and bit of each flip, without throwing.
    #[inline(always)]
    pub fn each(&self, stream: &mut Stream, mut flip: impl FnMut(usize, usize, usize)) {
        let [members, genes, bits] = self.sizes;
        self.trials.each(members * genes * bits, stream, |position| {
            flip(position / bits / genes, position / bits % genes, position % bits);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_frequency, stream};

    #[test]
    fn the_guide_finds_what_bisection_finds() {
        for (probability, members) in [(0.0, 2), (0.003, 49), (0.1, 5000)] {
            let (flips, mut stream) = (Flips::new(probability, [members, 20, 16]), stream(2));
            for _ in 0..20_000 {
                let point = flips.chances.last().unwrap() * stream.clone().uniform();
                let plain = flips.fewest + flips.chances.partition_point(|&total| total <= point);
                assert_eq!(flips.count(&mut stream), Some(plain));
            }
        }
    }

    #[test]
    fn bits_flip_independently_with_the_stated_chance() {
        for (probability, members) in
            [(0.0, 2), (0.01, 2), (0.1, 2), (0.1, 100), (0.4, 2), (1.0, 2)]
        {
            let (flips, mut stream) = (Flips::new(probability, [members, 3, 5]), stream(1));
            let (mut counts, mut both) = ([0; 30], 0);
            for _ in 0..40_000 {
                let mut flipped = vec![0; members * 15];
                let mut flip = |member: usize, gene: usize, bit: usize| {
                    flipped[member * 15 + gene * 5 + bit] ^= 1
                };
                match flips.count(&mut stream) {
                    Some(count) => (0..count).for_each(|_| {
                        let [member, gene, bit] = flips.thrower()(&mut stream.word());
                        flip(member, gene, bit);
                    }),
                    None => flips.each(&mut stream, flip),
                }
                counts.iter_mut().zip(&flipped).for_each(|(count, flip)| *count += flip);
                both += flipped[0] & flipped[1];
            }
            for count in counts {
                assert_frequency(count, 40_000, probability);
            }
            assert_frequency(both, 40_000, probability * probability);
        }
    }
}
