//! Whole runs from 1860 to 2000.

use criterion::Criterion;
use epoch_core::models::unified_growth::{Ability, Economy, Parameters, Solver};

use crate::time_runs;

pub fn bench(criterion: &mut Criterion) {
    let default = Parameters::default;
    for (name, parameters) in [
        ("default", default()),
        ("1000-classes", Parameters { classes: 1000, ..default() }),
        ("sampled", Parameters { ability: Ability::Sampled, ..default() }),
        ("search", Parameters { solver: Solver::Search, ..default() }),
    ] {
        time_runs::<Economy>(criterion, &format!("unified-growth/{name}"), &parameters);
    }
}
