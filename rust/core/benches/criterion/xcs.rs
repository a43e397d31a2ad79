//! XCS on the multiplexer: matching alone, and whole steps with their updates.

use criterion::Criterion;
use epoch_core::learning::bits::gene;
use epoch_core::learning::xcs::{Choice, Settings, Xcs};
use epoch_core::random::{RunKey, Stream};

fn step(xcs: &mut Xcs<[u64; 1]>, address: usize, world: &mut Stream) {
    let input = [world.word() << (64 - address - (1 << address))];
    let answer = gene(&input, address + gene(&input, 0, address) as usize, 1);
    let right = xcs.act(input, Choice::Explore) as u64 == answer;
    xcs.reward(if right { 1000.0 } else { 0.0 }, true);
}

pub fn bench(criterion: &mut Criterion) {
    let key = RunKey { seed: 1, replicate: 0 };
    for (address, max_population) in [(3, 800), (4, 2000)] {
        let (bits, mut world) = (address + (1 << address), key.stream("world", 0));
        let mut xcs = Xcs::new(
            Settings { max_population, ..Settings::default() },
            bits,
            key.stream("xcs", 0),
        );
        (0..100_000).for_each(|_| step(&mut xcs, address, &mut world));
        criterion.bench_function(&format!("xcs/match and predict, {bits} bits"), |bencher| {
            bencher.iter(|| xcs.values(&[world.word() << (64 - bits)]).sum::<f64>());
        });
        criterion.bench_function(&format!("xcs/act and update, {bits} bits"), |bencher| {
            bencher.iter(|| step(&mut xcs, address, &mut world));
        });
    }
}
