//! The market for capital: the one price that a period must find.

use serde::{Deserialize, Serialize};

use super::equations::{self, Prices};
use super::households::{Row, WIDTH, row};
use super::{Economy, Solver, search};
use crate::math::{exp, ln};
use crate::run::{Halt, Watch};
use crate::vector;

/// The range of k, capital per unit of effective labour, in which an equilibrium is sought.
const INTENSITIES: (f64, f64) = (1e-4, 10.0);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Market {
    /// ln k.
    pub log_intensity: f64,
    pub prices: Prices,
    /// L, in units of human capital.
    pub labour: f64,
    /// K = kAL: what firms want at these prices.
    pub capital: f64,
}

impl Economy {
    /// Finds the k at which firms want the capital that households supply, and leaves the
    /// households at their choices for it.
    pub(super) fn clear_market(&mut self, watch: &Watch) -> Result<(), Halt> {
        // The search's supply is a little noisy, and jumps where a step changes its draws.
        let (tolerance, largest_jump) = match self.parameters.solver {
            Solver::Exact => (1e-12, 1e-7),
            Solver::Search => (1e-4, 0.05),
        };
        let (last, school_cost) = (self.market, self.school_cost());
        let range = (ln(INTENSITIES.0), ln(INTENSITIES.1));
        let gap = falling_root(last.log_intensity, range, tolerance, |log_intensity| {
            let prices = self.prices(log_intensity, &last.prices, school_cost);
            let (labour, saving) = self.choose(&prices, watch)?;
            let capital = equations::capital_demand(log_intensity, self.tfp, labour);
            self.market = Market { log_intensity, prices, labour, capital };
            let supply = match self.period {
                0 => equations::stationary_capital(self.parameters.depreciation, saving),
                _ => equations::capital_supply(self.parameters.depreciation, last.capital, saving),
            };
            if !(supply.is_finite() && capital.is_normal()) {
                return Err(super::out_of_range("capital"));
            }
            Ok(if supply > 0.0 { ln(supply / capital) } else { f64::NEG_INFINITY })
        })?;
        if gap.abs() <= largest_jump {
            return Ok(());
        }
        let (low, high) = INTENSITIES;
        Err(Halt::Failed(format!(
            "no equilibrium: at no capital intensity from {low} to {high} does saving equal the \
             demand for capital (it is too {} at {:.3e})",
            if gap > 0.0 { "high" } else { "low" },
            exp(self.market.log_intensity),
        )))
    }

    /// What households face at a trial k.
    fn prices(&self, log_intensity: f64, last: &Prices, school_cost: f64) -> Prices {
        let (alpha, gain) = (self.parameters.capital_share, self.parameters.expectation_gain);
        let wage = equations::wage(self.tfp, alpha, log_intensity);
        Prices {
            wage,
            gross_return: equations::gross_return(alpha, log_intensity),
            wage_growth: match self.period {
                0 => 1.0,
                _ => equations::expected_wage_growth(gain, last, wage),
            },
            school_cost,
        }
    }

    /// Lets every household choose. Returns the labour and the saving of those who survive.
    fn choose(&mut self, prices: &Prices, watch: &Watch) -> Result<(f64, f64), Halt> {
        let parameters = &self.parameters;
        // Every trial price meets the same random numbers.
        let mut stream = self.key.stream("search", self.period);
        let (mut labour, mut saving): (Row, Row) = ([0.0; WIDTH], [0.0; WIDTH]);
        for (young, middle) in self.young.iter_mut().zip(&mut self.middle_aged) {
            watch.check()?;
            vector::dispatch(
                #[inline(always)]
                || {
                    match parameters.solver {
                        Solver::Exact => young.choose(parameters, prices),
                        Solver::Search => search::choose(young, parameters, prices, &mut stream),
                    }
                    if self.period == 0 {
                        // The past was stationary: the last cohort was this one, but smaller.
                        let shrink = parameters.initial_cohort_ratio.recip();
                        middle.mass = row(|i| young.mass[i] * young.survival[i] * shrink);
                        middle.carried = row(|i| prices.gross_return * young.saving[i]);
                    }
                    middle.choose(parameters, prices);
                    for i in 0..WIDTH {
                        let workers = (
                            young.mass[i] * young.survival[i],
                            middle.mass[i] * middle.survival[i],
                        );
                        let hours = equations::hours(parameters, young.children[i]);
                        labour[i] += equations::labour(workers.0, young.human_capital[i], hours)
                            + equations::labour(workers.1, middle.human_capital[i], 1.0);
                        saving[i] += workers.0 * young.saving[i] + workers.1 * middle.saving[i];
                    }
                },
            );
        }
        Ok((labour.iter().sum(), saving.iter().sum()))
    }
}

/// Seeks a point in a range where `function` falls through zero, by secant steps from `guess`
/// inside a shrinking bracket. Returns the value at the last point tried, which is far from zero
/// if there is no root.
fn falling_root(
    guess: f64,
    (mut low, mut high): (f64, f64),
    tolerance: f64,
    mut function: impl FnMut(f64) -> Result<f64, Halt>,
) -> Result<f64, Halt> {
    let (mut point, mut value, mut slope) = (guess, function(guess)?, -1.0);
    let mut secant_steps = 0..12;
    while value.abs() > tolerance {
        (low, high) = if value > 0.0 { (point, high) } else { (low, point) };
        if high - low < tolerance {
            break;
        }
        let secant = point - value / slope;
        let trusted = secant > low && secant < high && secant_steps.next().is_some();
        let next = if trusted { secant } else { 0.5 * (low + high) };
        let next_value = function(next)?;
        slope = (next_value - value) / (next - point);
        (point, value) = (next, next_value);
    }
    Ok(value)
}
