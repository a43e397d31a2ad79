//! The paper's equations, under its numbers. A `Number` is a figure of one firm, or of several.

use super::Parameters;
use crate::math::{larger, pow};
use crate::vector::Number;

/// Equation 1: a firm makes Q = AK.
#[inline(always)]
pub fn output<N: Number>(productivity: N, capital: N) -> N {
    productivity * capital
}

/// Equation 2: the gross profit on a unit of capital, π = pA - c.
#[inline(always)]
pub fn profit_rate<N: Number>(price: N, productivity: N, unit_cost: N) -> N {
    price * productivity - unit_cost
}

/// Equation 3: constant-elasticity inverse demand, p = D / Q^(1/η).
#[inline(always)]
pub fn price(parameters: &Parameters, supply: f64) -> f64 {
    if parameters.demand_elasticity == 1.0 {
        parameters.demand / supply
    } else {
        price_at_any_elasticity(parameters, supply)
    }
}

#[cold]
#[inline(never)]
fn price_at_any_elasticity(parameters: &Parameters, supply: f64) -> f64 {
    parameters.demand / pow(supply, 1.0 / parameters.demand_elasticity)
}

/// Equation 4: gross profit, Π = πK.
#[inline(always)]
pub fn profit<N: Number>(profit_rate: N, capital: N) -> N {
    profit_rate * capital
}

/// Equation 5: a firm innovates with the chance a_n·RD.
#[inline(always)]
pub fn innovation_chance(innovation_yield: f64, rd_spending: f64) -> f64 {
    innovation_yield * rd_spending
}

/// Equation 5's a_n gives the initial chance to innovate to a firm that spends `calibration_rd` of
/// its first profit. Without a first profit there is nothing to calibrate on, and R&D never
/// succeeds.
pub fn innovation_yield(parameters: &Parameters, first_profit: f64) -> f64 {
    if first_profit > 0.0 {
        parameters.initial_innovation_prob / (parameters.calibration_rd * first_profit)
    } else {
        0.0
    }
}

/// Section 2.1.2: an innovation Ã is drawn from Normal(A, σ²).
#[inline(always)]
pub fn innovation(productivity: f64, innovation_sd: f64, standard_normal: f64) -> f64 {
    productivity + innovation_sd * standard_normal
}

/// Section 2.1.2: a firm finds the best practice A* with the chance a_m·RD. The ratio is a_m / a_n.
#[inline(always)]
pub fn imitation_chance(imitation_ratio: f64, innovation_chance: f64) -> f64 {
    imitation_ratio * innovation_chance
}

/// Equation 6, one discovery at a time: A' = max(A, Ã, Â).
#[inline(always)]
pub fn next_productivity(productivity: f64, discovery: f64) -> f64 {
    larger(productivity, discovery)
}

/// Equations 7 and 9: the share of profit that goes to R&D, s = max(rd_min, rd).
#[inline(always)]
pub fn rd_share<N: Number>(proposal: N, rd_min: f64) -> N {
    proposal.at_least(rd_min)
}

/// Equations 7 and 9: RD = sΠ, and nothing after a loss.
#[inline(always)]
pub fn rd_spending<N: Number>(rd_share: N, profit: N) -> N {
    rd_share * profit.at_least(0.0)
}

/// Equation 8: a GA firm's string of value C proposes rd = C / Δ, where Δ is the largest value.
#[inline(always)]
pub fn proposal(string_value: f64, largest_value: f64) -> f64 {
    string_value / largest_value
}

/// Equation 10: investment is (1 - s)Π, with Π no lower than [`profit_floor`].
#[inline(always)]
pub fn investment<N: Number>(rd_share: N, profit: N, profit_floor: f64) -> N {
    rd_share.complement() * profit.at_least(profit_floor)
}

/// Equation 10 as printed takes a loss out of capital. In section 2.2.3 a loser just stops
/// investing.
#[inline(always)]
pub fn profit_floor(parameters: &Parameters) -> f64 {
    if parameters.losses_erode_capital { f64::MIN } else { 0.0 }
}

/// Equation 10: (1 - δ)K is left after a period.
#[inline(always)]
pub fn remaining_capital<N: Number>(capital: N, depreciation: f64) -> N {
    capital * (1.0 - depreciation)
}

/// Equation 10: K' = (1 - δ)K + investment, and never less than nothing.
#[inline(always)]
pub fn next_capital<N: Number>(capital: N, depreciation: f64, investment: N) -> N {
    (remaining_capital(capital, depreciation) + investment).at_least(0.0)
}

/// Section 2.2.3: a firm leaves if π < 0 and K is at most `exit_capital`.
#[inline(always)]
pub fn exits<N: Number>(profit_rate: N, capital: N, exit_capital: f64) -> N::Truth {
    profit_rate.is_below(0.0) & !capital.is_above(exit_capital)
}

/// Equation 11: the Herfindahl index of capital, ΣK² / (ΣK)².
#[inline(always)]
pub fn concentration(total_squared_capital: f64, total_capital: f64) -> f64 {
    total_squared_capital / (total_capital * total_capital)
}
