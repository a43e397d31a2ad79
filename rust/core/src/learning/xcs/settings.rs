//! The settings of an XCS, named as in Butz and Wilson (2001).

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub n_actions: usize,
    /// The most rules, counting every copy. At least twice `n_actions`, or covering could delete
    /// its own rules almost for ever.
    pub max_population: usize,
    /// Accuracy is `alpha · (error / epsilon_0)^-nu` for an error above `epsilon_0`, else 1.
    pub alpha: f64,
    pub nu: f64,
    pub epsilon_0: f64,
    /// The learning rate, above 0.
    pub beta: f64,
    /// The discount factor.
    pub gamma: f64,
    /// A rule whose fitness is under this share (0 to 1) of the mean is deleted sooner.
    pub delta: f64,
    /// The steps between two runs of the GA in a niche.
    pub theta_ga: u32,
    /// The experience from which fitness counts in deletion.
    pub theta_del: u32,
    /// The experience past which a rule may subsume.
    pub theta_sub: u32,
    /// Cover until this many actions match; by default all.
    pub theta_mna: Option<usize>,
    pub crossover_rate: f64,
    pub mutation_rate: f64,
    pub p_wildcard: f64,
    pub p_explore: f64,
    pub initial_prediction: f64,
    pub initial_error: f64,
    /// Above 0, as is `fitness_reduction`: predictions are weighted by fitness.
    pub initial_fitness: f64,
    pub error_reduction: f64,
    pub fitness_reduction: f64,
    pub ga_subsumption: bool,
    pub action_set_subsumption: bool,
}

impl Default for Settings {
    /// The usual settings for two actions and rewards from 0 to 1000.
    fn default() -> Self {
        Self {
            n_actions: 2,
            max_population: 800,
            alpha: 0.1,
            nu: 5.0,
            epsilon_0: 10.0,
            beta: 0.2,
            gamma: 0.95,
            delta: 0.1,
            theta_ga: 25,
            theta_del: 20,
            theta_sub: 20,
            theta_mna: None,
            crossover_rate: 0.8,
            mutation_rate: 0.04,
            p_wildcard: 0.5,
            p_explore: 0.5,
            initial_prediction: 10.0,
            initial_error: 0.0,
            initial_fitness: 0.01,
            error_reduction: 0.25,
            fitness_reduction: 0.1,
            ga_subsumption: true,
            action_set_subsumption: true,
        }
    }
}
