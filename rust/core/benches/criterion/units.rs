//! The unit costs from which docs/performance.md estimates each model's floor.

use std::hint::black_box;

use criterion::Criterion;
use epoch_core::math::vector_exp;
use epoch_core::random::RunKey;
use epoch_core::vector::dispatch;

const COUNT: usize = 1000;

/// Times `function` on numbers that stay in the first-level cache, in vector code.
#[inline(always)]
fn time_map(criterion: &mut Criterion, name: &str, function: impl Fn(f64) -> f64) {
    let (inputs, mut outputs) = ([0.5; COUNT], [0.0; COUNT]);
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| {
            let pairs = black_box(&mut outputs).iter_mut().zip(black_box(&inputs));
            dispatch(
                #[inline(always)]
                || {
                    for (output, &input) in pairs {
                        *output = function(input);
                    }
                },
            );
        });
    });
}

pub fn bench(criterion: &mut Criterion) {
    let mut stream = RunKey { seed: 1, replicate: 0 }.stream("bench", 0);
    criterion.bench_function("units/1000 random words", |bencher| {
        bencher.iter(|| (0..COUNT).fold(0, |all, _| all ^ stream.word()));
    });
    time_map(criterion, "units/4000 operations in vectors", |x| (x * x + 1.0) * x + 2.0);
    time_map(criterion, "units/1000 exponentials in vectors", vector_exp);
    criterion.bench_function("units/1000 operations in a chain", |bencher| {
        bencher.iter(|| (0..COUNT / 2).fold(black_box(0.5), |x, _| x * 0.9 + 0.1));
    });
    let table: Vec<usize> = (0..COUNT).map(|_| stream.below(COUNT)).collect();
    criterion.bench_function("units/1000 look-ups", |bencher| {
        bencher.iter(|| black_box(&table).iter().map(|&place| table[place]).sum::<usize>());
    });
}
