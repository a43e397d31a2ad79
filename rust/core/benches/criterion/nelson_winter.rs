//! Whole runs of each industry: 20 firms for 2000 periods.

use criterion::Criterion;
use epoch_core::models::nelson_winter::{Industry, Parameters, Strategy};

use crate::time_runs;

pub fn bench(criterion: &mut Criterion) {
    for strategy in [Strategy::Fixed, Strategy::Ga, Strategy::XcsProfit, Strategy::XcsProductivity]
    {
        let name = format!("nelson-winter/{}", Strategy::NAMES[strategy as usize]);
        time_runs::<Industry>(criterion, &name, &Parameters::with_strategy(strategy));
    }
    time_runs::<Industry>(criterion, "nelson-winter/mixed", &Parameters::default());
}
