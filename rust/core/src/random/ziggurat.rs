//! Normal and exponential draws by the ziggurat method (Marsaglia and Tsang 2000).

use std::sync::LazyLock;

use super::{Stream, unit_interval};
use crate::math::{exp, ln};

const LAYERS: usize = 256;

/// Layers of equal area that cover a falling density. Layer 0 includes the tail.
struct Ziggurat {
    width: [f64; LAYERS + 1],
    height: [f64; LAYERS + 1],
}

impl Ziggurat {
    fn new(tail: f64, area: f64, density: fn(f64) -> f64, inverse: fn(f64) -> f64) -> Self {
        let mut width = [0.0; LAYERS + 1];
        width[0] = area / density(tail);
        width[1] = tail;
        for layer in 1..LAYERS - 1 {
            width[layer + 1] = inverse(area / width[layer] + density(width[layer]));
        }
        Self { width, height: width.map(density) }
    }

    /// The layer that `word` picks, a point across it, and whether that is surely under the curve.
    #[inline(always)]
    fn point(&self, word: u64) -> (usize, f64, bool) {
        let layer = word as usize % LAYERS;
        let x = unit_interval(word) * self.width[layer];
        (layer, x, x < self.width[layer + 1])
    }

    #[inline(always)]
    fn height_in(&self, layer: usize, share: f64) -> f64 {
        self.height[layer] + share * (self.height[layer + 1] - self.height[layer])
    }
}

const NORMAL_TAIL: f64 = 3.654_152_885_361_009;
const EXPONENTIAL_TAIL: f64 = 7.697_117_470_131_05;

static NORMAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    Ziggurat::new(NORMAL_TAIL, 4.928_673_233_99e-3, bell, |y| (-2.0 * ln(y)).sqrt())
});
static EXPONENTIAL: LazyLock<Ziggurat> = LazyLock::new(|| {
    Ziggurat::new(EXPONENTIAL_TAIL, 3.949_659_822_581_557e-3, |x| exp(-x), |y| -ln(y))
});

fn bell(x: f64) -> f64 {
    exp(-0.5 * x * x)
}

/// Bit 8 picks neither the layer nor the point, so it is free to be the sign.
#[inline(always)]
fn signed(size: f64, word: u64) -> f64 {
    f64::from_bits(size.to_bits() | (word >> 8) << 63)
}

impl Stream {
    /// Exponential with mean 1.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        let (_, x, inside) = EXPONENTIAL.point(self.clone().word());
        self.or_else(inside, x, Self::any_exponential)
    }

    /// Normal with mean 0 and variance 1.
    #[inline(always)]
    pub fn normal(&mut self) -> f64 {
        let word = self.clone().word();
        let (_, size, inside) = NORMAL.point(word);
        self.or_else(inside, signed(size, word), Self::any_normal)
    }

    /// Nearly always the next word `settles` a draw at `value`. The whole `sampler` works out of
    /// line on a copy, so that a caller's loop keeps its stream and its numbers in registers.
    #[inline(always)]
    fn or_else(&mut self, settles: bool, value: f64, sampler: fn(&mut Self) -> f64) -> f64 {
        if settles {
            self.word();
            return value;
        }
        let mut copy = self.clone();
        let value = sampler(&mut copy);
        *self = copy;
        value
    }

    #[cold]
    #[inline(never)]
    fn any_exponential(&mut self) -> f64 {
        let mut passed = 0.0;
        loop {
            let (layer, x, inside) = EXPONENTIAL.point(self.word());
            if inside {
                return passed + x;
            }
            if layer == 0 {
                // The tail of an exponential is an exponential again.
                passed += EXPONENTIAL_TAIL;
            } else if EXPONENTIAL.height_in(layer, self.uniform()) < exp(-x) {
                return passed + x;
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn any_normal(&mut self) -> f64 {
        loop {
            let word = self.word();
            let (layer, x, inside) = NORMAL.point(word);
            let size = if inside {
                x
            } else if layer == 0 {
                self.normal_tail()
            } else if NORMAL.height_in(layer, self.uniform()) < bell(x) {
                x
            } else {
                continue;
            };
            return signed(size, word);
        }
    }

    #[cold]
    fn normal_tail(&mut self) -> f64 {
        loop {
            let excess = self.exponential() / NORMAL_TAIL;
            if 2.0 * self.exponential() > excess * excess {
                return NORMAL_TAIL + excess;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::math::{erfc, exp};
    use crate::testing::{assert_frequency, stream};

    const DRAWS: usize = 3_000_000;

    fn assert_tails(draws: &[f64], cuts: &[f64], tail: fn(f64) -> f64) {
        for &cut in cuts {
            assert_frequency(draws.iter().filter(|&&x| x > cut).count(), DRAWS, tail(cut));
        }
    }

    #[test]
    fn the_short_way_gives_what_the_whole_samplers_do() {
        let (mut short, mut whole) = (stream(3), stream(3));
        for _ in 0..100_000 {
            assert_eq!(short.normal().to_bits(), whole.any_normal().to_bits());
            assert_eq!(short.exponential().to_bits(), whole.any_exponential().to_bits());
        }
    }

    #[test]
    fn normal_draws_follow_the_error_function() {
        let mut stream = stream(1);
        let draws: Vec<f64> = (0..DRAWS).map(|_| stream.normal()).collect();
        let cuts = [-4.0, -2.0, -0.1, 0.0, 0.2, 1.0, 3.0, 3.7, 4.2];
        assert_tails(&draws, &cuts, |x| 0.5 * erfc(x / 2f64.sqrt()));
    }

    #[test]
    fn exponential_draws_follow_their_closed_form() {
        let mut stream = stream(2);
        let draws: Vec<f64> = (0..DRAWS).map(|_| stream.exponential()).collect();
        assert_tails(&draws, &[0.001, 0.05, 0.5, 1.0, 3.0, 7.0, 7.8, 10.0], |x| exp(-x));
    }
}
