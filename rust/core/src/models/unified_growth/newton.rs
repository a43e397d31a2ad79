//! Newton's method for a row of positive roots of rising functions, each kept inside a bracket.

use super::households::{Row, WIDTH, row};

pub struct Newton {
    pub point: Row,
    low: Row,
    high: Row,
    rounds: u32,
}

impl Newton {
    /// The error after a relative step this small is about its square.
    const SMALL_STEP: f64 = 1e-6;

    #[inline(always)]
    pub fn new(guess: Row, high: Row) -> Self {
        Self { point: guess, low: [0.0; WIDTH], high, rounds: 0 }
    }

    /// Moves on, given each function and its derivative with respect to the logarithm of the point.
    /// Returns the relative steps if they were the last.
    #[inline(always)]
    pub fn advance(&mut self, excess: &Row, slope: &Row) -> Option<Row> {
        let step = row(|i| -excess[i] / slope[i]);
        let small = |i: usize| step[i].abs() < Self::SMALL_STEP;
        self.rounds += 1;
        // Halving has long since reached the last bit, so only an overflow gets this far. The
        // market then reports it.
        if (0..WIDTH).fold(true, |all, i| all & small(i)) || self.rounds > 300 {
            self.point = row(|i| self.point[i] * (1.0 + step[i]));
            return Some(step);
        }
        // On a steep survival curve Newton's steps can cycle, so later rounds halve the bracket.
        let trusted = self.rounds < 10;
        for i in 0..WIDTH {
            let (point, over) = (self.point[i], excess[i] > 0.0);
            self.low[i] = if over { self.low[i] } else { point };
            self.high[i] = if over { point } else { self.high[i] };
            let next = point * (1.0 + step[i]);
            let inside = (next > self.low[i]) & (next < self.high[i]);
            let middle = 0.5 * (self.low[i] + self.high[i]);
            self.point[i] = if (inside & trusted) | small(i) { next } else { middle };
        }
        None
    }
}
