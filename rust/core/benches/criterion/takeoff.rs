//! Whole runs of 5000 periods: the paper's economy, and ten countries that exchange rules.

use criterion::Criterion;
use epoch_core::models::takeoff::{Economy, Parameters};

use crate::time_runs;

pub fn bench(criterion: &mut Criterion) {
    time_runs::<Economy>(criterion, "takeoff/one-country", &Parameters::default());
    let world = Parameters { countries: 10, migration_rate: 0.01, ..Parameters::default() };
    time_runs::<Economy>(criterion, "takeoff/ten-countries", &world);
}
