//! The samplers and the genetic operators.

use std::hint::black_box;

use criterion::Criterion;
use epoch_core::learning::bits::{Crossover, Strings, from_gray, gene, swap_bits};
use epoch_core::learning::selection::{Baseline, Selection};
use epoch_core::random::{Bernoulli, RunKey};

pub fn bench(criterion: &mut Criterion) {
    let mut stream = RunKey { seed: 1, replicate: 0 }.stream("bench", 0);
    criterion.bench_function("random/normal", |b| b.iter(|| stream.normal()));
    criterion.bench_function("random/exponential", |b| b.iter(|| stream.exponential()));

    let mut strings = Strings::random(50, 320, &mut stream);
    criterion.bench_function("operators/decode 20 Gray genes", |b| {
        let decode = |string, index: usize| from_gray(gene(string, 16 * index, 16));
        b.iter(|| (0..20).map(|index| decode(black_box(strings.get(0)), index)).sum::<u64>());
    });
    for (name, crossover) in [("one", Crossover::OnePoint), ("two", Crossover::TwoPoint)] {
        criterion.bench_function(&format!("operators/{name}-point crossover of 320 bits"), |b| {
            let (first, second) = strings.words_mut()[..10].split_at_mut(5);
            b.iter(|| swap_bits(black_box(first), second, crossover.positions(320, &mut stream)));
        });
    }
    criterion.bench_function("operators/mutate 50 x 320 bits, 50 flips", |b| {
        let flips = Bernoulli::new(1.0 / 320.0);
        b.iter(|| black_box(&mut strings).mutate(0..50, flips, &mut stream));
    });

    let fitness: Vec<f64> = (0..50).map(|_| stream.normal()).collect();
    let (mut parents, mut wheel) = ([0; 50], Vec::new());
    for (name, selection) in [
        ("tournament", Selection::Tournament(2)),
        ("roulette", Selection::Roulette(Baseline::Lowest)),
        ("universal", Selection::Universal(Baseline::Lowest)),
    ] {
        criterion.bench_function(&format!("operators/{name} selection of 50"), |b| {
            b.iter(|| selection.select(&fitness, black_box(&mut parents), &mut wheel, &mut stream));
        });
    }
}
