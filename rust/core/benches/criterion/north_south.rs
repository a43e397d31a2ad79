//! Whole solves of the game: exact, and 10,000 generations with the default and the paper's GA.

use criterion::Criterion;
use epoch_core::learning::game::{Scheme, Settings};
use epoch_core::models::north_south::{Parameters, Regime, Solver, Trade};

use crate::time_runs;

pub fn bench(criterion: &mut Criterion) {
    let default = Settings { generations: 10_000, ..Settings::default() };
    let paper =
        Settings { bits: 10, mutation_rate: Some(0.015), selection: Scheme::Universal, ..default };
    for (label, regime) in
        [("noncooperative", Regime::Noncooperative), ("cooperative", Regime::Cooperative)]
    {
        for (method, solver, ga) in [
            ("exact", Solver::Exact, default),
            ("default GA, 10,000 generations", Solver::Ga, default),
            ("the paper's GA, 10,000 generations", Solver::Ga, paper),
        ] {
            let parameters = Parameters { regime, solver, ga, ..Parameters::default() };
            time_runs::<Trade>(criterion, &format!("north-south/{label}, {method}"), &parameters);
        }
    }
}
