//! The game's parameters. Python's `NorthSouth` documents them and checks their ranges.

use serde::{Deserialize, Serialize};

use crate::learning::game::Settings;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    pub regime: Regime,
    pub leader: Leader,
    pub solver: Solver,
    /// M: the nodes are 0..=M.
    pub periods: u64,
    /// Δ.
    pub period_length: f64,
    /// α.
    pub knowledge_share: f64,
    /// β.
    pub resource_share: f64,
    /// a.
    pub productivity: f64,
    /// γ.
    pub pollution_exponent: f64,
    /// d.
    pub pollution_disutility: f64,
    /// φ.
    pub spillover: f64,
    /// σ.
    pub risk_aversion: f64,
    /// δ.
    pub depreciation: f64,
    /// ρ.
    pub discount_rate: f64,
    /// ω.
    pub north_weight: f64,
    /// K_0.
    pub initial_knowledge: f64,
    /// The largest `error` that counts as converged.
    pub tolerance: f64,
    pub ga: Settings,
    pub bounds: Bounds,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Regime {
    /// The open-loop Nash equilibrium in North's path of knowledge and South's path of prices.
    Noncooperative,
    /// The plan that maximises ω J_N + (1 - ω) J_S.
    Cooperative,
    /// One region commits to its whole path, and the other gives its best reply.
    Stackelberg,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Leader {
    North,
    South,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    Ga,
    Exact,
}

/// The boxes that the GA searches. Those that are not given are derived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bounds {
    pub knowledge: Option<(f64, f64)>,
    pub price: Option<(f64, f64)>,
    pub resource: Option<(f64, f64)>,
}

impl Parameters {
    pub(super) fn is_led_by(&self, leader: Leader) -> bool {
        self.regime == Regime::Stackelberg && self.leader == leader
    }
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            regime: Regime::Noncooperative,
            leader: Leader::South,
            solver: Solver::Ga,
            periods: 20,
            period_length: 10.0,
            knowledge_share: 0.8,
            resource_share: 0.15,
            productivity: 1.0,
            pollution_exponent: 2.0,
            pollution_disutility: 1e-7,
            spillover: 0.15,
            risk_aversion: 1.5,
            depreciation: 0.08,
            discount_rate: 0.02,
            north_weight: 0.5,
            initial_knowledge: 1e6,
            tolerance: 0.01,
            ga: Settings::default(),
            bounds: Bounds::default(),
        }
    }
}
