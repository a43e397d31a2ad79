//! The industry's parameters. Python's `NelsonWinter` documents them and checks their ranges.

use serde::{Deserialize, Serialize};

use crate::learning::xcs::Settings;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    /// How many firms follow each strategy. They are dealt to the firms in turn.
    pub firms: Vec<(Strategy, usize)>,
    pub periods: u64,
    /// D.
    pub demand: f64,
    /// η.
    pub demand_elasticity: f64,
    /// c.
    pub unit_cost: f64,
    /// δ.
    pub depreciation: f64,
    pub exit_capital: f64,
    pub losses_erode_capital: bool,
    pub initial_productivity: f64,
    pub initial_capital: f64,
    pub rd_fixed: f64,
    pub rd_min: f64,
    /// σ.
    pub innovation_sd: f64,
    pub initial_innovation_prob: f64,
    pub imitation_ratio: f64,
    pub calibration_rd: f64,
    pub ga: GaParameters,
    pub xcs: Settings,
}

/// How a firm picks its R&D share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Strategy {
    Fixed,
    Ga,
    XcsProfit,
    XcsProductivity,
    Random,
    /// The caller's own rule.
    Custom,
}

impl Strategy {
    /// The public names, in the order of the variants.
    pub const NAMES: [&str; 6] =
        ["fixed", "ga", "xcs-profit", "xcs-productivity", "random", "custom"];

    pub(super) fn is_xcs(self) -> bool {
        matches!(self, Self::XcsProfit | Self::XcsProductivity)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GaParameters {
    pub population: usize,
    pub bits: usize,
    pub trial_periods: u64,
    pub crossover_rate: f64,
    pub mutation_rate: f64,
    pub selection: GaSelection,
    pub lagged_fitness: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GaSelection {
    /// On fitness less the lowest fitness.
    ShiftedRoulette,
    /// On fitness, with losses counted as zero.
    Roulette,
    /// Between two strings.
    Tournament,
    /// Universal sampling, on fitness less the lowest fitness.
    Universal,
}

impl Parameters {
    /// The paper's industry of twenty firms that all follow `strategy`.
    pub fn with_strategy(strategy: Strategy) -> Self {
        Self { firms: vec![(strategy, 20)], ..Self::default() }
    }

    pub fn firm_count(&self) -> usize {
        self.firms.iter().map(|(_, count)| count).sum()
    }

    /// Each firm's strategy.
    pub(super) fn deal_strategies(&self) -> Vec<Strategy> {
        let rounds = self.firms.iter().map(|&(_, count)| count).max().unwrap_or(0);
        let round = |round| self.firms.iter().filter(move |(_, count)| round < *count);
        (0..rounds).flat_map(round).map(|&(strategy, _)| strategy).collect()
    }
}

impl Default for Parameters {
    fn default() -> Self {
        use Strategy::{Fixed, Ga, XcsProductivity, XcsProfit};
        Self {
            firms: vec![(Fixed, 5), (Ga, 5), (XcsProfit, 5), (XcsProductivity, 5)],
            periods: 2000,
            demand: 3000.0,
            demand_elasticity: 1.0,
            unit_cost: 0.1,
            depreciation: 0.01,
            exit_capital: 1e-5,
            losses_erode_capital: false,
            initial_productivity: 0.16,
            initial_capital: 50.0,
            rd_fixed: 0.1,
            rd_min: 0.03,
            innovation_sd: 0.05,
            initial_innovation_prob: 0.05,
            imitation_ratio: 0.25,
            calibration_rd: 0.1,
            ga: GaParameters {
                population: 20,
                bits: 6,
                trial_periods: 3,
                crossover_rate: 0.7,
                mutation_rate: 0.01,
                selection: GaSelection::ShiftedRoulette,
                lagged_fitness: false,
            },
            xcs: Settings {
                n_actions: 50,
                beta: 0.3,
                theta_ga: 15,
                p_explore: 0.0,
                initial_fitness: 1.0,
                ..Settings::default()
            },
        }
    }
}
