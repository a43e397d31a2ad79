//! The economy's parameters. Python's `Takeoff` documents them and checks their ranges.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    pub periods: u64,
    /// α.
    pub capital_share: f64,
    /// λ.
    pub training_yield: f64,
    /// x(-1).
    pub initial_human_capital: f64,
    /// k(-1); by default that of the low steady state.
    pub initial_capital: Option<f64>,
    pub initial_training: f64,
    /// By default that of the low steady state.
    pub initial_saving: Option<f64>,
    pub initial_genes: InitialGenes,
    pub selection_pool: SelectionPool,
    pub stop_at_convergence: bool,
    pub countries: usize,
    pub migration_rate: f64,
    pub neighbours: Neighbours,
    /// The mutation rate of the first country, if it differs from the others'.
    pub pioneer_mutation_rate: Option<f64>,
    pub ga: GaParameters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum InitialGenes {
    /// Every gene is the grid point nearest to its initial value.
    Exact,
    /// Each bit is 1 with the initial value as its chance.
    Bernoulli,
}

/// The generations that parents are drawn from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SelectionPool {
    Both,
    Young,
}

/// The countries that a country takes rules from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Neighbours {
    All,
    /// The one before it and the one after it.
    Ring,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GaParameters {
    /// N, the agents in a generation.
    pub population: usize,
    /// The bits in each of the two genes.
    pub bits: usize,
    pub crossover_rate: f64,
    pub mutation_rate: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self {
            periods: 5000,
            capital_share: 0.36,
            training_yield: 50.0,
            initial_human_capital: 0.01,
            initial_capital: None,
            initial_training: 0.0,
            initial_saving: None,
            initial_genes: InitialGenes::Exact,
            selection_pool: SelectionPool::Both,
            stop_at_convergence: false,
            countries: 1,
            migration_rate: 0.0,
            neighbours: Neighbours::All,
            pioneer_mutation_rate: None,
            ga: GaParameters {
                population: 50,
                bits: 15,
                crossover_rate: 0.95,
                mutation_rate: 0.0022,
            },
        }
    }
}
