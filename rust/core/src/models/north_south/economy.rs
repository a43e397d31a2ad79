//! The equations of the two regions, and the choices that have a closed form.

use serde::{Deserialize, Serialize};

use super::{Leader, Parameters, Regime};
use crate::learning::game::node_weights;
use crate::math::{exp, larger, ln, ln_1p, pow};

/// What is chosen at a node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    /// K.
    pub knowledge: f64,
    /// p.
    pub price: f64,
    /// R.
    pub resource: f64,
}

/// What follows from the choice at a node and the next node's knowledge.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// Y.
    pub output: f64,
    /// P.
    pub pollution: f64,
    pub consumption_north: f64,
    pub consumption_south: f64,
}

impl Parameters {
    /// Section 4: Y = a K^α R^β.
    pub(super) fn output(&self, knowledge: f64, resource: f64) -> f64 {
        self.productivity
            * exp(self.knowledge_share * ln(knowledge) + self.resource_share * ln(resource))
    }

    /// Equation 2: P = R^γ / (γ K^φ).
    fn pollution(&self, knowledge: f64, resource: f64) -> f64 {
        let exponent = self.pollution_exponent;
        exp(exponent * ln(resource) - self.spillover * ln(knowledge)) / exponent
    }

    /// Equations 1 and 5: what North must put aside to reach `next`: δK + (K' - K) / Δ.
    fn investment(&self, knowledge: f64, next: f64) -> f64 {
        self.depreciation * knowledge + (next - knowledge) / self.period_length
    }

    /// Section 4: u(c) = c^(1-σ) / (1 - σ), or ln c if σ = 1.
    pub(super) fn utility(&self, consumption: f64) -> f64 {
        let power = 1.0 - self.risk_aversion;
        if power == 0.0 { ln(consumption) } else { pow(consumption, power) / power }
    }

    /// Equation 5: North consumes what is left of its output after buying and investing.
    pub(super) fn north_consumption(
        &self,
        choice: Choice,
        output: f64,
        next_knowledge: f64,
    ) -> f64 {
        output - choice.price * choice.resource - self.investment(choice.knowledge, next_knowledge)
    }

    /// Equation 5: South consumes what it sells.
    pub(super) fn node(&self, choice: Choice, next_knowledge: f64) -> Node {
        let Choice { knowledge, price, resource } = choice;
        let (output, sales) = (self.output(knowledge, resource), price * resource);
        Node {
            output,
            pollution: self.pollution(knowledge, resource),
            consumption_north: self.north_consumption(choice, output, next_knowledge),
            consumption_south: sales,
        }
    }

    /// A node of `path`. After the last one, knowledge stays as it is.
    pub(super) fn node_of(&self, path: &[Choice], node: usize) -> Node {
        self.node(path[node], path[(node + 1).min(path.len() - 1)].knowledge)
    }

    /// Equation 4's weights: θ_t Δ, and θ_(M-1) / ρ for the rest of time.
    pub(super) fn weights(&self) -> Vec<f64> {
        node_weights(&vec![self.period_length; self.periods as usize], self.discount_rate)
    }

    /// North's and South's weighted sums of u(C_N) and u(C_S) - dP, unless North ever has nothing.
    pub(super) fn payoffs(&self, path: &[Choice], weights: &[f64]) -> Option<[f64; 2]> {
        weights.iter().enumerate().try_fold([0.0; 2], |[north, south], (node, weight)| {
            let node = self.node_of(path, node);
            (node.consumption_north > 0.0).then(|| {
                [
                    north + weight * self.utility(node.consumption_north),
                    south + weight * self.south_flow(&node),
                ]
            })
        })
    }

    /// u(C_S) - dP.
    pub(super) fn south_flow(&self, node: &Node) -> f64 {
        self.utility(node.consumption_south) - self.pollution_disutility * node.pollution
    }

    /// North buys until the resource's marginal product is its price: R = (aβ K^α / p)^(1/(1-β)).
    pub(super) fn demand(&self, knowledge: f64, price: f64) -> Choice {
        let (alpha, beta) = (self.knowledge_share, self.resource_share);
        let resource =
            exp((ln(self.productivity * beta / price) + alpha * ln(knowledge)) / (1.0 - beta));
        Choice { knowledge, price, resource }
    }

    /// South's best price, given knowledge and North's demand: C_S^(1-σ) = (γ/β) dP, with C_S = βY.
    pub(super) fn south_reply(&self, knowledge: f64) -> Choice {
        let (beta, power) = (self.resource_share, 1.0 - self.risk_aversion);
        let log_resource = power * ln(beta * self.output(knowledge, 1.0))
            + ln(beta / self.pollution_disutility)
            + self.spillover * ln(knowledge);
        let resource = exp(log_resource / (self.pollution_exponent - beta * power));
        Choice { knowledge, price: beta * self.output(knowledge, resource) / resource, resource }
    }

    /// South's share of the world's consumption in the plan: ω C_N^-σ = (1 - ω) C_S^-σ.
    fn south_share(&self) -> f64 {
        1.0 / (1.0 + pow(self.north_weight / (1.0 - self.north_weight), 1.0 / self.risk_aversion))
    }

    /// The planner's resource and price, given knowledge now and next: βY C_S^-σ = γ dP.
    pub(super) fn plan(&self, knowledge: f64, next: f64) -> Choice {
        let (beta, sigma, share) = (self.resource_share, self.risk_aversion, self.south_share());
        let (investment, log_scale) =
            (self.investment(knowledge, next), ln(self.output(knowledge, 1.0)));
        // With R written through Y, this is (γ/β - 1) ln Y + σ ln C = level, where C = Y - investment.
        let slope = self.pollution_exponent / beta - 1.0;
        let level = (slope + 1.0) * log_scale
            + self.spillover * ln(knowledge)
            + ln(beta / self.pollution_disutility)
            - sigma * ln(share);
        let (output, consumption) = if investment > 0.0 {
            let consumption = shifted_root(sigma, slope, investment, level);
            (consumption + investment, consumption)
        } else {
            let output = shifted_root(slope, sigma, -investment, level);
            (output, output - investment)
        };
        let resource = exp((ln(output) - log_scale) / beta);
        Choice { knowledge, price: share * consumption / resource, resource }
    }

    /// The elasticity of output in knowledge, once South has replied to it.
    pub(super) fn elasticity_after_reply(&self) -> f64 {
        let (beta, gamma) = (self.resource_share, self.pollution_exponent);
        (self.knowledge_share * gamma + beta * self.spillover)
            / (gamma - beta * (1.0 - self.risk_aversion))
    }

    /// The return on knowledge is this times Y/K, less δ. The planner adds the pollution it averts,
    /// and a leading North counts what South's reply does to its income, (1 - β)Y.
    pub(super) fn knowledge_yield(&self) -> f64 {
        if self.is_led_by(Leader::North) {
            return (1.0 - self.resource_share) * self.elasticity_after_reply();
        }
        let averted = self.resource_share * self.spillover / self.pollution_exponent;
        self.knowledge_share + if self.regime == Regime::Cooperative { averted } else { 0.0 }
    }

    /// Where the return on knowledge is ρ. That fixes Y/K, and so R given K, and the condition on R
    /// is then linear in ln K. If South leads, this is still the Nash steady state.
    pub(super) fn steady_state(&self) -> Choice {
        let Self { knowledge_share: alpha, resource_share: beta, risk_aversion: sigma, .. } = *self;
        let output_ratio = (self.discount_rate + self.depreciation) / self.knowledge_yield();
        // C_S / K, and the share of the resource's marginal product that counts for its seller.
        let (south_ratio, counted) = match self.regime {
            Regime::Noncooperative | Regime::Stackelberg => (beta * output_ratio, beta),
            Regime::Cooperative => (self.south_share() * (output_ratio - self.depreciation), 1.0),
        };
        let damage = self.pollution_exponent / beta;
        let level = ln(counted * beta * output_ratio / self.pollution_disutility)
            - sigma * ln(south_ratio)
            - damage * ln(output_ratio / self.productivity);
        let knowledge = exp(level / (damage * (1.0 - alpha) - self.spillover - (1.0 - sigma)));
        self.optimum(knowledge, knowledge)
    }

    /// The regime's price and resource, given knowledge now and next.
    pub(super) fn optimum(&self, knowledge: f64, next: f64) -> Choice {
        match self.regime {
            Regime::Noncooperative | Regime::Stackelberg => self.south_reply(knowledge),
            Regime::Cooperative => self.plan(knowledge, next),
        }
    }
}

/// Section 2.2: the planner maximises ω J_N + (1 - ω) J_S.
#[inline(always)]
pub fn joint_payoff(north_weight: f64, north: f64, south: f64) -> f64 {
    north_weight * north + (1.0 - north_weight) * south
}

/// The x with a ln x + b ln(x + shift) = level, for positive a and b and a shift that is not negative.
///
/// The left side is convex and rising in ln x, so Newton's method cannot miss.
fn shifted_root(a: f64, b: f64, shift: f64, level: f64) -> f64 {
    let (mut log, log_shift) = (level / (a + b), ln(shift));
    for _ in 0..100 {
        let log_sum = larger(log, log_shift) + ln_1p(exp(-(log - log_shift).abs()));
        let step = (a * log + b * log_sum - level) / (a + b * exp(log - log_sum));
        log -= step;
        if step.abs() < 1e-9 {
            break;
        }
    }
    exp(log)
}
