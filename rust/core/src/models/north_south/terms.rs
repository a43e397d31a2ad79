//! A node's term in each payoff: the equations of `economy`, with the powers taken beforehand.
//!
//! Every power in a payoff but North's utility is a product of powers of K, p and R alone. Those
//! are the factors here.

use std::hint::select_unpredictable;

use super::Parameters;
use super::economy::Choice;
use super::utility::Utility;
use crate::math::{exp, larger, ln, pow, smaller};

/// North's side of a node, in both regimes.
#[derive(Clone, Copy)]
pub struct North {
    pub utility: Utility,
    /// 1/Δ - δ and 1/Δ: what a unit of this node's and of the next node's K does to consumption.
    release: f64,
    cost: f64,
    pub penalty: Penalty,
}

/// What a node scores, in place of its utility, if North's consumption C is not positive there.
///
/// It is -(1 - C) at the paper's scale. It falls with the shortfall because a flat charge is a trap:
/// K leaps to its upper bound and pays once. At other scales the charge stays above a whole path's
/// utility, and doubles within a ten-thousandth of the usual consumption.
#[derive(Clone, Copy)]
pub struct Penalty {
    pub charge: f64,
    pub slope: f64,
}

impl North {
    pub fn new(parameters: &Parameters, exact: &[Choice]) -> Self {
        let consumptions =
            (0..exact.len()).map(|node| parameters.node_of(exact, node).consumption_north);
        let stake = |c| larger(parameters.utility(c).abs(), pow(c, 1.0 - parameters.risk_aversion));
        let stakes =
            consumptions.clone().zip(parameters.weights()).map(|(c, weight)| weight * stake(c));
        let charge = larger(stakes.sum(), 1.0);
        let slope = charge / smaller(consumptions.fold(f64::MAX, smaller) / 1e4, 1.0);
        let cost = 1.0 / parameters.period_length;
        Self {
            utility: Utility::new(parameters.risk_aversion),
            release: cost - parameters.depreciation,
            cost,
            penalty: Penalty { charge, slope },
        }
    }

    /// Equation 5: C_N = Y - pR - δK - (K' - K) / Δ, where `income` is Y - pR.
    #[inline(always)]
    pub fn consumption(&self, income: f64, knowledge: f64, next_knowledge: f64) -> f64 {
        income + self.release * knowledge - self.cost * next_knowledge
    }

    /// North's term in equation 4: the node's weight times u(C_N), or else the [`Penalty`].
    #[inline(always)]
    pub fn term(&self, consumption: f64, weighted_utility: f64) -> f64 {
        let penalty = self.penalty.slope * consumption - self.penalty.charge;
        select_unpredictable(consumption > 0.0, weighted_utility, penalty)
    }
}

/// K, without cooperation.
#[derive(Clone, Copy, Default)]
pub struct Stock {
    pub knowledge: f64,
    /// Its factor in North's income, (1 - β)Y.
    pub income: f64,
}

/// The factors of p, without cooperation.
#[derive(Clone, Copy, Default)]
pub struct Price {
    /// In u(C_S).
    pub utility: f64,
    /// In P.
    pub pollution: f64,
}

/// What North's K and the node's weight make of South's term.
#[derive(Clone, Copy, Default)]
pub struct Sales {
    /// K's part of ln C_S under log utility, and otherwise 0.
    pub constant: f64,
    /// The factor in u(C_S).
    pub utility: f64,
    /// The factor in -dP.
    pub pollution: f64,
}

impl Sales {
    /// At a node of weight 1, with the price at the top of its box.
    pub fn at(parameters: &Parameters, knowledge: f64, top_price: f64) -> Self {
        let at_top = parameters.node(parameters.demand(knowledge, top_price), knowledge);
        let (log_sales, power) = (ln(at_top.consumption_south), 1.0 - parameters.risk_aversion);
        Self {
            constant: if power == 0.0 { log_sales } else { 0.0 },
            utility: exp(power * log_sales),
            pollution: -parameters.pollution_disutility * at_top.pollution,
        }
    }

    pub fn times(self, weight: f64) -> Self {
        let Self { constant, utility, pollution } = self;
        Self {
            constant: weight * constant,
            utility: weight * utility,
            pollution: weight * pollution,
        }
    }
}

/// Y - pR = pR (1/β - 1), since on its demand curve North pays βY for the resource.
#[inline(always)]
pub fn income_on_demand_curve(parameters: &Parameters, choice: Choice) -> f64 {
    choice.price * choice.resource * (1.0 / parameters.resource_share - 1.0)
}

/// South's term in equation 4: the node's weight times u(C_S) - dP.
#[inline(always)]
pub fn south(sales: Sales, price: Price) -> f64 {
    sales.constant + sales.utility * price.utility + sales.pollution * price.pollution
}

/// K, in a joint plan.
#[derive(Clone, Copy, Default)]
pub struct PlannedStock {
    pub knowledge: f64,
    /// Its factor in Y.
    pub output: f64,
    /// Its factor in dP.
    pub harm: f64,
}

/// p, in a joint plan.
#[derive(Clone, Copy, Default)]
pub struct PlannedPrice {
    pub price: f64,
    /// u(C_S) at the top of R's box.
    pub utility: f64,
}

/// R, in a joint plan.
#[derive(Clone, Copy, Default)]
pub struct PlannedResource {
    pub resource: f64,
    /// Its factor in Y.
    pub output: f64,
    /// Its factor in dP.
    pub harm: f64,
    /// What it multiplies u(C_S) by.
    pub utility_factor: f64,
    /// What it adds to u(C_S), under log utility.
    pub utility_addend: f64,
}

/// Equation 3: North has Y - pR to consume or invest.
#[inline(always)]
pub fn planned_income(stock: PlannedStock, price: PlannedPrice, resource: PlannedResource) -> f64 {
    stock.output * resource.output - price.price * resource.resource
}

/// Section 2.2: South enjoys u(C_S) - dP.
#[inline(always)]
pub fn planned_south_flow(
    stock: PlannedStock,
    price: PlannedPrice,
    resource: PlannedResource,
) -> f64 {
    price.utility * resource.utility_factor + resource.utility_addend - stock.harm * resource.harm
}
