//! The paper's equations, for one household or for the whole economy. The paper gives them no
//! numbers, so each names its section.

use serde::{Deserialize, Serialize};

use super::Parameters;
use crate::math::{exp, larger, ln, pow, vector_exp, vector_ln};

/// What every household takes as given.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Prices {
    /// w, for a unit of human capital.
    pub wage: f64,
    /// R = 1 + r.
    pub gross_return: f64,
    /// g: the wage expected in the next period, over this one.
    pub wage_growth: f64,
    /// τ: a year of school costs τw.
    pub school_cost: f64,
}

/// Section 3.1: the hazard of an age falls with consumption, λ exp(-πc).
#[inline(always)]
pub fn hazard(level: f64, slope: f64, consumption: f64) -> f64 {
    level * vector_exp(-slope * consumption)
}

/// Section 3.1: the chance to live through an age, s = exp(-λ exp(-πc)).
#[inline(always)]
pub fn survival(hazard: f64) -> f64 {
    vector_exp(-hazard)
}

/// d ln s / d ln c = λ exp(-πc) πc.
#[inline(always)]
pub fn survival_elasticity(hazard: f64, slope: f64, consumption: f64) -> f64 {
    hazard * slope * consumption
}

/// Section 3.1: a child's human capital before its ability shows, h' = (θ + e)^η h^ρ h̄^κ.
#[inline(always)]
pub fn child_human_capital(
    parameters: &Parameters,
    schooling: f64,
    parent_capital: f64,
    log_mean_capital: f64,
) -> f64 {
    let school = parameters.schooling_elasticity * vector_ln(parameters.base_schooling + schooling);
    let home = parameters.parent_elasticity * vector_ln(parent_capital);
    let community = parameters.community_elasticity * log_mean_capital;
    vector_exp(school + home + community)
}

/// The first cohort has no known parents: h = (θ + e)^η.
pub fn founder_human_capital(parameters: &Parameters, schooling: f64) -> f64 {
    pow(parameters.base_schooling + schooling, parameters.schooling_elasticity)
}

/// Section 3.1: a log-normal ability of mean 1, ε = exp(σZ - σ²/2).
#[inline(always)]
pub fn ability(sd: f64, standard_normal: f64) -> f64 {
    exp(sd * standard_normal - 0.5 * sd * sd)
}

/// Section 3.1: a full-time worker earns wh.
#[inline(always)]
pub fn earnings(prices: &Prices, human_capital: f64) -> f64 {
    prices.wage * human_capital
}

/// Section 3.1: a child costs w (φh + τe), in earnings forgone and in school bills.
#[inline(always)]
pub fn child_cost(
    parameters: &Parameters,
    prices: &Prices,
    human_capital: f64,
    schooling: f64,
) -> f64 {
    prices.wage * (parameters.child_time_cost * human_capital + prices.school_cost * schooling)
}

/// Section 3.1: there is time for at most m = 1/φ children.
#[inline(always)]
pub fn most_children(parameters: &Parameters) -> f64 {
    1.0 / parameters.child_time_cost
}

/// Section 3.1, the first budget: a₁ = wh - wm (φh + τe) - c₁. The young may borrow.
#[inline(always)]
pub fn saving_when_young(
    prices: &Prices,
    human_capital: f64,
    family_cost: f64,
    consumption: f64,
) -> f64 {
    earnings(prices, human_capital) - family_cost - consumption
}

/// Section 3.1: Ra₁/s₂. The wealth of a class's dead goes to its survivors.
#[inline(always)]
pub fn pooled_wealth(carried: f64, survival: f64) -> f64 {
    carried / survival
}

/// Section 3.1, the second budget: c₂ + a₂ = wh + Ra₁/s₂. Debt leaves a billionth of wh at least.
#[inline(always)]
pub fn cash(earnings: f64, pooled_wealth: f64) -> f64 {
    larger(earnings + pooled_wealth, 1e-9 * earnings)
}

/// Section 3.1, the three budgets in one: c₃ = R (R (W - wm (φh + τe) - c₁) - c₂).
#[inline(always)]
pub fn consumption_when_old(
    prices: &Prices,
    wealth: f64,
    family_cost: f64,
    when_young: f64,
    in_middle_age: f64,
) -> f64 {
    ((wealth - family_cost - when_young) * prices.gross_return - in_middle_age)
        * prices.gross_return
}

/// Section 3.1: expected utility, u₁ + βs₁ (u₂ + βs₂u₃), where u₁ counts the children.
#[inline(always)]
pub fn expected_utility(
    discount_factor: f64,
    survival: f64,
    later_survival: f64,
    [young, middle_aged, old]: [f64; 3],
) -> f64 {
    young + discount_factor * survival * (middle_aged + discount_factor * later_survival * old)
}

/// Appendix B: W = wh (1 + g/R), what both working ages could earn, at present value.
#[inline(always)]
pub fn wealth(prices: &Prices, human_capital: f64) -> f64 {
    prices.wage * (1.0 + prices.wage_growth / prices.gross_return) * human_capital
}

/// Appendix B, with deaths: B = 1 + βs₁ + β²s₁s₂, the weight in utility of a life's consumption.
#[inline(always)]
pub fn lifetime_weight(discount_factor: f64, survival: f64, later_survival: f64) -> f64 {
    1.0 + discount_factor * survival * (1.0 + discount_factor * later_survival)
}

/// Appendix B: c₁ = W / (B + γ), for parents who are free to choose.
#[inline(always)]
pub fn consumption_when_young(wealth: f64, lifetime_weight: f64, altruism: f64) -> f64 {
    wealth / (lifetime_weight + altruism)
}

/// The Euler equation under log utility: c₂ = βRs₁c₁.
#[inline(always)]
pub fn planned_consumption(
    discount_factor: f64,
    prices: &Prices,
    survival: f64,
    consumption: f64,
) -> f64 {
    discount_factor * prices.gross_return * survival * consumption
}

/// The same at present value: an age gets βs times what is spent on the one before.
#[inline(always)]
pub fn provision(discount_factor: f64, survival: f64, spent_before: f64) -> f64 {
    discount_factor * survival * spent_before
}

/// The Euler equation of the middle-aged under log utility: a₂/c₂ = βs₂.
#[inline(always)]
pub fn log_utility_thrift(parameters: &Parameters, survival: f64) -> f64 {
    parameters.discount_factor * survival
}

/// The same at any risk aversion C: a₂/c₂ = (βs₂R)^(1/C) / R.
#[inline(always)]
pub fn thrift(parameters: &Parameters, prices: &Prices, log_utility_thrift: f64) -> f64 {
    let log_growth = vector_ln(log_utility_thrift * prices.gross_return) / parameters.risk_aversion;
    vector_exp(log_growth) / prices.gross_return
}

/// Appendix B: parents who are free to choose give e = (ηφh/τ - θ) / (1 - η), within its limits.
#[inline(always)]
pub fn chosen_schooling(parameters: &Parameters, prices: &Prices, human_capital: f64) -> f64 {
    let elasticity = parameters.schooling_elasticity;
    let slope = elasticity / (prices.school_cost * (1.0 - elasticity));
    let offset = parameters.base_schooling / (1.0 - elasticity);
    parameters.feasible_schooling(slope * (parameters.child_time_cost * human_capital) - offset)
}

/// Appendix B: they have m/c₁ = γ / (w (φh + τe)) children for each unit that they consume.
#[inline(always)]
pub fn family_size(parameters: &Parameters, child_cost: f64) -> f64 {
    parameters.altruism / child_cost
}

/// The first-order condition for schooling, at any m: m (θ + e) / c₁ = γη / (τw).
#[inline(always)]
pub fn school_demand(parameters: &Parameters, prices: &Prices) -> f64 {
    parameters.altruism * parameters.schooling_elasticity / (prices.school_cost * prices.wage)
}

/// The same, solved for e = γηc₁ / (τwm) - θ, before its limits.
#[inline(always)]
pub fn schooling_of_each(
    parameters: &Parameters,
    school_demand: f64,
    consumption: f64,
    children: f64,
) -> f64 {
    school_demand * consumption / children - parameters.base_schooling
}

/// Section 3.2: w = A (1 - α) k^α. The paper's wage leaves out A.
#[inline(always)]
pub fn wage(tfp: f64, capital_share: f64, log_intensity: f64) -> f64 {
    tfp * (1.0 - capital_share) * exp(capital_share * log_intensity)
}

/// Section 3.2: R = 1 + α k^(α-1).
#[inline(always)]
pub fn gross_return(capital_share: f64, log_intensity: f64) -> f64 {
    1.0 + capital_share * exp((capital_share - 1.0) * log_intensity)
}

/// Appendix A: beliefs move towards the wage growth just seen, g' = g + gain (w/w₋₁ - g).
#[inline(always)]
pub fn expected_wage_growth(gain: f64, last: &Prices, wage: f64) -> f64 {
    last.wage_growth + gain * (wage / last.wage - last.wage_growth)
}

/// Section 3.2: the young work the 1 - φm of their time that children leave them.
#[inline(always)]
pub fn hours(parameters: &Parameters, children: f64) -> f64 {
    1.0 - parameters.child_time_cost * children
}

/// Section 3.2: a class supplies its survivors times h times their hours to L.
#[inline(always)]
pub fn labour(survivors: f64, human_capital: f64, hours: f64) -> f64 {
    survivors * human_capital * hours
}

/// Section 3.2: firms want K = kAL.
#[inline(always)]
pub fn capital_demand(log_intensity: f64, tfp: f64, labour: f64) -> f64 {
    exp(log_intensity) * tfp * labour
}

/// Section 3.2: K = (1 - δ) K₋₁ + the saving of all workers.
#[inline(always)]
pub fn capital_supply(depreciation: f64, last_capital: f64, saving: f64) -> f64 {
    (1.0 - depreciation) * last_capital + saving
}

/// The same where K = K₋₁, as in the first period: K = saving / δ.
#[inline(always)]
pub fn stationary_capital(depreciation: f64, saving: f64) -> f64 {
    saving / depreciation
}

/// Section 3.2: A' = A exp(ν H_low^μ H_high^μ_S), with both kinds of human capital per worker, and
/// 0⁰ = 1.
pub fn next_tfp(parameters: &Parameters, tfp: f64, basic_capital: f64, higher_capital: f64) -> f64 {
    let growth = parameters.tfp_growth_scale
        * pow(basic_capital, parameters.tfp_elasticity_basic)
        * pow(higher_capital, parameters.tfp_elasticity_higher);
    tfp * exp(growth)
}

/// Section 5.1: a class of rank p survives with the mean chance times 1 + gap (p - ½). Returns the
/// hazard that gives this.
#[inline(always)]
pub fn imposed_hazard(mean_survival: f64, survival_gap: f64, rank: f64) -> f64 {
    -ln((mean_survival * (1.0 + survival_gap * (rank - 0.5))).min(1.0))
}

/// Section 5.1: births fall by `fertility_ratio` from the 10th percentile of human capital to the
/// 90th.
#[inline(always)]
pub fn relative_fertility(fertility_ratio: f64, rank: f64) -> f64 {
    pow(fertility_ratio, (0.5 - rank) / 0.8)
}
