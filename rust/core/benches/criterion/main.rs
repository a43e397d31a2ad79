//! `cargo bench`, or `cargo bench -- takeoff` for the benchmarks whose name has that word.

mod education_network;
mod nelson_winter;
mod north_south;
mod operators;
mod takeoff;
mod unified_growth;
mod units;
mod xcs;

use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use epoch_core::random::RunKey;
use epoch_core::run::{Model, Recording, run_once};

/// Times whole runs on one thread, with every period recorded and a new replicate each time.
fn time_runs<M: Model>(criterion: &mut Criterion, name: &str, parameters: &M::Parameters) {
    let (recording, mut key) = (Recording::default(), RunKey { seed: 1, replicate: 0 });
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| {
            key.replicate += 1;
            run_once::<M>(parameters, key, &recording).expect("the run fits in memory")
        });
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    targets =
        units::bench,
        operators::bench,
        xcs::bench,
        nelson_winter::bench,
        takeoff::bench,
        north_south::bench,
        education_network::bench,
        unified_growth::bench,
}
criterion_main!(benches);
