//! The two steady states in closed form, and the dates at which a country passes between them.

use serde::{Deserialize, Serialize};

use super::Parameters;
use crate::math::{ln, pow};

/// The paper's test of convergence: means over this many periods...
const WINDOW: usize = 30;
/// ...lie this close to the high steady state.
const TOLERANCE: f64 = 0.001;

/// The poverty trap, where nobody trains.
pub(super) struct Low {
    pub gross_return: f64,
    pub capital: f64,
    pub saving: f64,
}

impl Low {
    pub fn of(parameters: &Parameters) -> Self {
        let alpha = parameters.capital_share;
        let gross_return = (1.0 + 3.0 * alpha) / (1.0 - alpha);
        let saving = 2.0 * alpha / (1.0 + 3.0 * alpha);
        Self { gross_return, capital: capital_at(gross_return, alpha), saving }
    }
}

/// Balanced growth, where training and capital both return g = λ/2.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct High {
    capital: f64,
    training: f64,
    /// The human capital at which training starts to pay: γ(x) is the trap's return.
    threshold: f64,
}

impl High {
    /// There is none unless training can return more than capital does in the trap.
    pub fn of(parameters: &Parameters) -> Option<Self> {
        let (alpha, g) = (parameters.capital_share, parameters.training_yield / 2.0);
        let trap = Low::of(parameters).gross_return;
        // The smaller root of (1 + gτ)(1 + 3α - 2ατ) = g(1 - α)(1 - τ).
        let (a, b, c) = (2.0 * alpha * g, g * (1.0 + alpha) - alpha, (1.0 - alpha) * (g - trap));
        (g > trap).then(|| Self {
            capital: capital_at(g, alpha),
            training: c / (b + (b * b - a * c).sqrt()),
            threshold: ln((g + trap) / (g - trap)),
        })
    }
}

/// The k at which r = αk^(α-1).
fn capital_at(gross_return: f64, alpha: f64) -> f64 {
    pow(alpha / gross_return, 1.0 / (1.0 - alpha))
}

/// When a country took off and when it converged, if it has.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Dates {
    pub takeoff: Option<u64>,
    pub converged: Option<u64>,
    recent_training: [f64; WINDOW],
    recent_capital: [f64; WINDOW],
    total_training: f64,
}

impl Dates {
    #[inline(always)]
    pub fn note(
        &mut self,
        period: u64,
        high: Option<&High>,
        human_capital: f64,
        training: f64,
        capital: f64,
    ) {
        if self.takeoff.is_none() && high.is_some_and(|high| human_capital >= high.threshold) {
            self.takeoff = Some(period);
        }
        if self.converged.is_some() {
            return;
        }
        let slot = (period % WINDOW as u64) as usize;
        self.total_training += training - self.recent_training[slot];
        (self.recent_training[slot], self.recent_capital[slot]) = (training, capital);
        let near = |total: f64, target: f64| (total / WINDOW as f64 - target).abs() < TOLERANCE;
        // Capital is summed afresh: it can fall by many powers of ten, which a running sum would
        // not survive.
        if let Some(high) = high
            && near(self.total_training, high.training)
            && period + 1 >= WINDOW as u64
            && near(self.recent_capital.iter().sum(), high.capital)
        {
            self.converged = Some(period);
        }
    }
}
