use proptest::prelude::*;

use super::*;
use crate::learning::selection::fittest;
use crate::testing::{seeded, stream};

fn unpack<const STAGE: usize>(population: &Population<STAGE>, member: usize) -> Vec<bool> {
    let bits = |&gene: &u32| (0..population.bits).rev().map(move |bit| gene >> bit & 1 == 1);
    population.genes(member).iter().flat_map(bits).collect()
}

/// One generation on strings of bools, without mutation.
fn plain_generation<const STAGE: usize>(
    population: &Population<STAGE>,
    stream: &mut Stream,
) -> Vec<Vec<bool>> {
    assert_eq!(population.flips.count(stream), Some(0));
    let mut parents = vec![0; population.count() - 1];
    Selection::Tournament(2).select(&population.fitness, &mut parents, &mut Vec::new(), stream);
    let mut children: Vec<_> = parents.iter().map(|&p| unpack(population, p as usize)).collect();
    let crossing = population.crossover_rate * (children.len() / 2) as f64 + stream.uniform();
    for [first, second] in children.as_chunks_mut().0.iter_mut().take(crossing as usize) {
        let range = Crossover::TwoPoint.positions(first.len(), stream);
        first[range.clone()].swap_with_slice(&mut second[range]);
    }
    children.push(unpack(population, fittest(&population.fitness)));
    children
}

fn check_breeding<const STAGE: usize>(settings: &Settings, genes: usize, seed: u64) {
    let (shape, mut stream) = (Shape { genes, keeps_terms: false }, stream(seed));
    let mut population = Population::<STAGE>::random(settings, shape, &mut stream);
    population.fitness.fill_with(|| stream.uniform());
    population.choose_elite();
    let expected = plain_generation(&population, &mut stream.clone());
    population.breed(Selection::Tournament(2), &mut stream);
    let members = (0..population.count()).map(|member| unpack(&population, member));
    assert_eq!(members.collect::<Vec<_>>(), expected);
}

/// Term `number`, which depends on stages `number - 1` and `number` of `length` genes. It is a
/// whole number, so that sums are exact.
fn term<const STAGE: usize>(number: usize, length: usize, gene: impl Fn(usize) -> u32) -> f64 {
    let near = STAGE * number.saturating_sub(1)..length.min(STAGE * (number + 1));
    let mix = |hash: u32, place| (hash ^ gene(place)).wrapping_mul(0x9e37_79b9);
    f64::from(near.fold(number as u32, mix) >> 8)
}

fn check_inheritance<const STAGE: usize>(settings: &Settings, genes: usize, seed: u64) {
    let (shape, mut stream) = (Shape { genes, keeps_terms: true }, stream(seed));
    let mut population = Population::<STAGE>::random(settings, shape, &mut stream);
    for _ in 0..15 {
        population.rescore(|stage, near| {
            let gene = |place: usize| near[place + STAGE - STAGE * stage];
            [stage, stage + 1].map(|number| term::<STAGE>(number, genes, gene))
        });
        for (member, fitness) in population.fitness.iter().enumerate() {
            let gene = |place: usize| population.genes(member)[place];
            let terms = (0..=genes.div_ceil(STAGE)).map(|n| term::<STAGE>(n, genes, gene));
            assert_eq!(population.level + fitness, terms.sum::<f64>());
        }
        population.choose_elite();
        let best = population.genes(population.elite).to_vec();
        population.breed(Selection::Tournament(2), &mut stream);
        assert_eq!(population.genes(population.elite), best);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn breeding_agrees_with_strings_of_bools(
        population in 2..150usize, genes in 1..90usize, bits in 1..=32u32,
        crossover_rate in 0.0..=1.0, seed: u64,
    ) {
        let mutation_rate = Some(0.0);
        let settings = Settings { population, bits, crossover_rate, mutation_rate, ..Settings::default() };
        check_breeding::<1>(&settings, genes, seed);
        check_breeding::<3>(&settings, genes, seed);
    }

    #[test]
    fn inherited_terms_agree_with_scoring_afresh(
        population in 2..150usize, genes in 1..90usize, bits in 1..=32u32,
        mutation_rate in prop::option::of(0.0..0.12), seed: u64,
    ) {
        let settings = Settings { population, bits, mutation_rate, ..Settings::default() };
        check_inheritance::<1>(&settings, genes, seed);
        check_inheritance::<3>(&settings, genes, seed);
    }
}
