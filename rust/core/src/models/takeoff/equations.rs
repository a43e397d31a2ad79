//! The unnumbered equations of the paper's section 2.1, and the fitness of a rule.
//!
//! A `Number` is a figure of one agent, or of several.

use crate::math::{tanh, vector_exp};
use crate::vector::Number;

/// The private yield on training: γ(x) = λ / (1 + e^-x) - λ/2 = (λ/2) tanh(x/2).
#[inline(always)]
pub fn training_return(training_yield: f64, human_capital: f64) -> f64 {
    training_yield / 2.0 * efficiency(human_capital)
}

/// G = x(t) / x(t-1) = 1 + γτ, where τ is the mean training of the old.
#[inline(always)]
pub fn human_capital_growth(training_return: f64, training_of_old: f64) -> f64 {
    1.0 + training_return * training_of_old
}

/// L(t) / (N x(t-1)) = G (2 - τ): the old work full time, and the young when they do not train.
#[inline(always)]
pub fn effective_labour(human_capital_growth: f64, training_of_young: f64) -> f64 {
    human_capital_growth * (2.0 - training_of_young)
}

/// k(t) = K(t) / L(t), where K(t) / (N x(t-1)) is w(t-1) times the mean [`savings`] of the old.
#[inline(always)]
pub fn capital(last_wage: f64, savings_of_old: f64, effective_labour: f64) -> f64 {
    last_wage * savings_of_old / effective_labour
}

/// w = (1 - α)k^α.
#[inline(always)]
pub fn wage(capital_share: f64, log_capital: f64) -> f64 {
    (1.0 - capital_share) * vector_exp(capital_share * log_capital)
}

/// α / (1 - α): what capital earns for each unit that labour does.
#[inline(always)]
pub fn share_ratio(capital_share: f64) -> f64 {
    capital_share / (1.0 - capital_share)
}

/// r = αk^(α-1), which is α / (1 - α) times w/k.
#[inline(always)]
pub fn gross_return(share_ratio: f64, wage: f64, capital: f64) -> f64 {
    share_ratio * wage / capital
}

/// rw₋₁/w: what a saved wage returns, in wages of the next period. The new wage cancels.
#[inline(always)]
pub fn interest(share_ratio: f64, last_wage: f64, capital: f64) -> f64 {
    share_ratio * last_wage / capital
}

/// 1 - τ/2: the share of both generations' time that goes to work.
#[inline(always)]
pub fn working_share(training_of_young: f64) -> f64 {
    1.0 - training_of_young / 2.0
}

/// Output per head is xk^α times the [`working_share`].
#[inline(always)]
pub fn log_income(
    capital_share: f64,
    log_human_capital: f64,
    log_capital: f64,
    log_working_share: f64,
) -> f64 {
    log_human_capital + capital_share * log_capital + log_working_share
}

/// φ(1 - τ): what a young agent saves, for each unit of the wage.
#[inline(always)]
pub fn savings<N: Number>(training: N, saving: N) -> N {
    saving * training.complement()
}

/// c₁/w₋₁ = (1 - φ)(1 - τ): the young consume what they earn and do not save.
#[inline(always)]
pub fn consumption_when_young<N: Number>(training: N, savings: N) -> N {
    training.complement() - savings
}

/// A rule's weights on the three sources of old-age income. They are the same at any prices.
///
/// Utility is ln c₁ + ln c₂, with c₂ = w + γτw + rφ(1 - τ)w₋₁. Only ranks matter, so fitness is
/// c₁c₂ / (w₋₁w), which has a term for each source.
pub struct Weights<N> {
    pub work: N,
    pub training: N,
    pub savings: N,
}

/// c₁/w₋₁ times 1, times τ, and times φ(1 - τ).
#[inline(always)]
pub fn weights<N: Number>(training: N, savings: N) -> Weights<N> {
    let consumption = consumption_when_young(training, savings);
    Weights { work: consumption, training: consumption * training, savings: consumption * savings }
}

/// c₁c₂ / (w₋₁w), where training returns γ and savings return [`interest`].
#[inline(always)]
pub fn fitness(weights: Weights<f64>, training_return: f64, interest: f64) -> f64 {
    weights.work + weights.training * training_return + weights.savings * interest
}

/// tanh(x/2), the share of its greatest yield that training has at human capital x.
#[inline(always)]
pub fn efficiency(human_capital: f64) -> f64 {
    let y = human_capital / 2.0;
    if y < 0.25 {
        // Seven terms of Lambert's continued fraction, which are exact to rounding here.
        let z = y * y;
        y * (135_135.0 + z * (17_325.0 + z * (378.0 + z)))
            / (135_135.0 + z * (62_370.0 + z * (3_150.0 + z * 28.0)))
    } else if y < 20.0 {
        tanh(y)
    } else {
        1.0
    }
}
