//! The economy's parameters. Python's `UnifiedGrowth` documents them and checks their ranges.

use serde::{Deserialize, Serialize};

use crate::math::{larger, smaller};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    pub periods: u64,
    /// β.
    pub discount_factor: f64,
    /// γ.
    pub altruism: f64,
    /// C.
    pub risk_aversion: f64,
    pub expectation_gain: f64,
    /// φ.
    pub child_time_cost: f64,
    /// τ in 1860.
    pub school_cost_start: f64,
    /// τ from 2000 on.
    pub school_cost_end: f64,
    pub school_cost_follows_tfp: bool,
    pub school_cost_follows_mean_h: bool,
    pub max_schooling: f64,
    /// θ.
    pub base_schooling: f64,
    /// η.
    pub schooling_elasticity: f64,
    /// ρ.
    pub parent_elasticity: f64,
    /// κ.
    pub community_elasticity: f64,
    /// σ.
    pub ability_sd: f64,
    /// λ, for children, the young and the middle-aged.
    pub hazard_levels: [f64; 3],
    /// π, likewise.
    pub hazard_slopes: [f64; 3],
    /// α.
    pub capital_share: f64,
    /// δ.
    pub depreciation: f64,
    /// ν.
    pub tfp_growth_scale: f64,
    /// μ.
    pub tfp_elasticity_basic: f64,
    /// μ_S.
    pub tfp_elasticity_higher: f64,
    pub initial_tfp: f64,
    pub initial_cohort_ratio: f64,
    /// Pairs of years and share.
    pub initial_schooling: Vec<(f64, f64)>,
    pub classes: usize,
    pub ability: Ability,
    pub ability_nodes: usize,
    pub solver: Solver,
    pub fertility_weights: bool,
    /// Total fertility in each period. The last entry holds from then on.
    pub imposed_fertility: Option<Vec<f64>>,
    pub fertility_ratio: f64,
    /// The three mean survivals in each period. The last entry holds from then on.
    pub imposed_survival: Option<Vec<[f64; 3]>>,
    pub survival_gap: f64,
    pub schooling_shock_period: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ability {
    /// Every class has children of every ability, who are sorted into new classes.
    Quadrature,
    /// Every class is one dynasty, with one draw a generation.
    Sampled,
}

/// How the young find their best plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Solver {
    Exact,
    Search,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            periods: 8,
            discount_factor: 0.4,
            altruism: 0.5,
            risk_aversion: 1.0,
            expectation_gain: 0.0,
            child_time_cost: 0.14,
            school_cost_start: 0.083,
            school_cost_end: 0.055,
            school_cost_follows_tfp: false,
            school_cost_follows_mean_h: false,
            max_schooling: 16.0,
            base_schooling: 0.4,
            schooling_elasticity: 0.57,
            parent_elasticity: 0.05,
            community_elasticity: 0.04,
            ability_sd: 0.5,
            hazard_levels: [1.25, 0.3, 0.6],
            hazard_slopes: [13.0, 1.5, 0.7],
            capital_share: 0.3,
            depreciation: 0.85,
            tfp_growth_scale: 0.1,
            tfp_elasticity_basic: 0.35,
            tfp_elasticity_higher: 0.5,
            initial_tfp: 0.5926,
            initial_cohort_ratio: 1.825,
            initial_schooling: vec![
                (0.0, 0.361),
                (3.0, 0.254),
                (6.0, 0.267),
                (9.0, 0.082),
                (12.0, 0.028),
                (14.0, 0.004),
                (16.0, 0.005),
            ],
            classes: 100,
            ability: Ability::Quadrature,
            ability_nodes: 50,
            solver: Solver::Exact,
            fertility_weights: true,
            imposed_fertility: None,
            fertility_ratio: 1.0,
            imposed_survival: None,
            survival_gap: 0.0,
            schooling_shock_period: None,
        }
    }
}

impl Parameters {
    /// Below e^-20, the survival at the highest hazard level that is allowed.
    pub(super) const LEAST_SURVIVAL: f64 = 1e-9;

    #[inline(always)]
    pub(super) fn feasible_schooling(&self, years: f64) -> f64 {
        smaller(larger(years, 0.0), self.max_schooling)
    }
}
