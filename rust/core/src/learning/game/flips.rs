//! Where mutation strikes in a whole population.

use crate::learning::selection::take_below;
use crate::math::ln_1p;
use crate::random::{Bernoulli, Stream};

/// Above this chance of a flip, too many throws would cancel.
const MOST_THROWN: f64 = 0.1;

/// Flips each bit of a population independently.
///
/// Throw a Poisson number of flips, with mean λ for each bit, at bits chosen at random. The numbers
/// of hits on the bits are then independent, and odd with chance p = (1 - e^(-2λ)) / 2. So the
/// right λ gives exactly the chance p, at one word a flip and with no draw waiting for another.
pub struct Flips {
    /// The members, each member's genes and each gene's bits.
    sizes: [usize; 3],
    method: Method,
}

enum Method {
    /// The running total of the chances of `fewest` throws, one more, and so on.
    Throw {
        fewest: usize,
        chances: Vec<f64>,
    },
    Skip(Bernoulli),
}

impl Flips {
    pub fn new(probability: f64, sizes: [usize; 3]) -> Self {
        if probability > MOST_THROWN {
            return Self { sizes, method: Method::Skip(Bernoulli::new(probability)) };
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
        let chances = (fewest..=most).map(running_total).collect();
        Self { sizes, method: Method::Throw { fewest, chances } }
    }

    /// The most flips of one generation, if that is only a small share of the bits.
    pub fn most(&self) -> Option<usize> {
        match &self.method {
            Method::Throw { fewest, chances } => Some(fewest + chances.len()),
            Method::Skip(_) => None,
        }
    }

    /// Calls `flip` with the member, gene and bit of each flip. A bit may flip back.
    #[inline(always)]
    pub fn each(&self, stream: &mut Stream, mut flip: impl FnMut(usize, usize, usize)) {
        let [members, genes, bits] = self.sizes;
        match &self.method {
            Method::Throw { fewest, chances } => {
                let point = stream.uniform() * chances[chances.len() - 1];
                for _ in 0..fewest + chances.partition_point(|&total| total <= point) {
                    let word = &mut stream.word();
                    flip(
                        take_below(word, members),
                        take_below(word, genes),
                        take_below(word, bits),
                    );
                }
            }
            Method::Skip(trials) => trials.each(members * genes * bits, stream, |position| {
                flip(position / bits / genes, position / bits % genes, position % bits);
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_frequency, stream};

    #[test]
    fn bits_flip_independently_with_the_stated_chance() {
        for (probability, members) in
            [(0.0, 2), (0.01, 2), (0.1, 2), (0.1, 100), (0.4, 2), (1.0, 2)]
        {
            let (flips, mut stream) = (Flips::new(probability, [members, 3, 5]), stream(1));
            let (mut counts, mut both) = ([0; 30], 0);
            for _ in 0..40_000 {
                let mut flipped = vec![0; members * 15];
                flips.each(&mut stream, |member, gene, bit| {
                    flipped[member * 15 + gene * 5 + bit] ^= 1
                });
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
