//! The tuned parts against plain versions, and the whole on problems with a known answer.

use std::collections::{HashMap, HashSet};

use proptest::prelude::*;

use super::condition::toggle;
use super::*;
use crate::learning::bits::gene;
use crate::math::pow;
use crate::testing::{assert_frequency, seeded, stream};

fn random_input<I: Input>(bits: usize, stream: &mut Stream) -> I {
    let mut input = I::default();
    (0..bits).filter(|_| stream.chance(0.5)).for_each(|position| toggle(&mut input, position));
    input
}

fn plain_match<I: Input>(rule: &Rule<I>, input: &I, bits: usize) -> bool {
    let wanted = |position| if gene(input.as_ref(), position, 1) == 1 { '1' } else { '0' };
    let text = rule.condition.text(bits);
    text.chars().enumerate().all(|(position, symbol)| symbol == '#' || symbol == wanted(position))
}

/// Steps through a noisy problem with recurring inputs, and checks the state against a plain scan.
fn check_against_plain_scan<I: Input>(settings: Settings, bits: usize, seed: u64) {
    let mut world = stream(seed);
    let inputs: Vec<I> = (0..24).map(|_| random_input(bits, &mut world)).collect();
    let mut xcs = Xcs::<I>::new(settings, bits, stream(seed + 1));
    for step in 0..400 {
        let reach = 1 + world.below(24);
        let input = inputs[world.below(reach)];
        let action = xcs.act(input, Choice::Either);
        if step % 8 == 0 {
            let rules: Vec<_> = xcs.rules().collect();
            let copies: u32 = rules.iter().map(|rule| rule.record.numerosity).sum();
            assert!(
                copies as usize == xcs.wheel.copies && xcs.wheel.copies <= settings.max_population
            );
            let fitness: f64 = rules.iter().map(|rule| rule.forecast.fitness).sum();
            assert!((fitness - xcs.wheel.fitness).abs() < 1e-9);
            let distinct: HashSet<_> =
                rules.iter().map(|r| (r.action, r.condition.text(bits))).collect();
            assert_eq!(distinct.len(), rules.len());
            for &slot in &xcs.latest.slots {
                let rule = xcs.population.rule(slot);
                assert!(
                    rule.action == action
                        && rule.record.numerosity > 0
                        && plain_match(&rule, &input, bits)
                );
            }

            let mut sums = vec![(0.0, 0.0); settings.n_actions];
            for rule in rules.iter().filter(|rule| plain_match(rule, &input, bits)) {
                sums[rule.action].0 += rule.forecast.prediction * rule.forecast.fitness;
                sums[rule.action].1 += rule.forecast.fitness;
            }
            let matching = rules.iter().filter(|rule| plain_match(rule, &input, bits));
            let mut values = vec![0.0; settings.n_actions];
            let copies = xcs.population.survey(&input, &mut values, crate::vector::Plain);
            assert_eq!(copies, matching.map(|rule| rule.record.numerosity).sum::<u32>());
            assert!(xcs.values(&input).eq(values));

            let mut memo = xcs.memo.clone();
            memo.turn_to(&input, 0);
            memo.refresh(&xcs.population, &input, crate::vector::Plain);
            let remembered = memo.values().iter().flat_map(|row| row.0);
            for ((value, remembered), (sum, weight)) in xcs.values(&input).zip(remembered).zip(sums)
            {
                assert_eq!(value, remembered);
                assert!(if weight > 0.0 {
                    (value - sum / weight).abs() < 1e-9
                } else {
                    value < f64::MIN
                });
            }
        }
        xcs.reward(action as f64 + 12.0 * world.uniform(), world.chance(0.3));
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn matching_and_the_memo_agree_with_a_plain_scan(
        n_actions in prop::sample::select(vec![1usize, 2, 9, 50, 70]),
        spare in 0..300usize,
        bits in prop::sample::select(vec![1usize, 8, 13, 64, 135]),
        theta_mna in prop::option::of(1..4usize),
        theta_sub in prop::sample::select(vec![1u32, 1000]),
        seed in 0..1000u64,
    ) {
        let settings = Settings {
            n_actions, max_population: 2 * n_actions + spare, theta_mna, theta_sub,
            theta_ga: 2, theta_del: 2, mutation_rate: 0.1, ..Settings::default()
        };
        if bits <= 64 {
            check_against_plain_scan::<[u64; 1]>(settings, bits, seed);
        } else {
            check_against_plain_scan::<[u64; 3]>(settings, bits, seed);
        }
    }
}

/// The bit that the first `address` bits point to.
fn multiplexer(input: [u64; 1], address: usize) -> usize {
    gene(&input, address + gene(&input, 0, address) as usize, 1) as usize
}

fn train(xcs: &mut Xcs<[u64; 1]>, address: usize, steps: usize, world: &mut Stream) {
    for _ in 0..steps {
        let input = [world.word() << (64 - xcs.bits)];
        let right = xcs.act(input, Choice::Explore) == multiplexer(input, address);
        xcs.reward(if right { 1000.0 } else { 0.0 }, true);
    }
}

/// The steps after which every input is answered right, looking once in `stride` steps.
fn steps_to_solve(address: usize, max_population: usize, stride: usize, seed: u64) -> usize {
    let bits = address + (1 << address);
    let mut xcs = Xcs::new(Settings { max_population, ..Settings::default() }, bits, stream(seed));
    let mut world = stream(seed + 1000);
    let rounds = (1..=200).find(|_| {
        train(&mut xcs, address, stride, &mut world);
        (0..1u64 << bits).map(|number| [number << (64 - bits)]).all(|input| {
            let (values, right) =
                (xcs.values(&input).collect::<Vec<_>>(), multiplexer(input, address));
            values[right] > values[1 - right]
        })
    });
    stride * rounds.expect("the multiplexer is solved")
}

#[test]
fn small_multiplexers_take_the_usual_number_of_steps() {
    // The ranges are those of 20 seeds of an independent implementation.
    for (address, population, usual) in [(2, 400, 1500..=4750), (3, 800, 6000..=11250)] {
        let mut steps: Vec<_> =
            (0..20).map(|seed| steps_to_solve(address, population, 250, seed)).collect();
        steps.sort();
        println!("{address} address bits: {steps:?}");
        assert!(usual.contains(&steps[5]) && usual.contains(&steps[14]), "{steps:?}");
    }
}

#[test]
fn the_20_bit_multiplexer_is_solved_on_every_input() {
    let steps = steps_to_solve(4, 2000, 5000, 1);
    println!("4 address bits: {steps}");
    assert!(steps <= 100_000, "{steps}");
}

#[test]
fn deletion_follows_the_votes_of_a_plain_roulette() {
    let settings =
        Settings { max_population: 300, theta_del: 3, delta: 0.5, ..Settings::default() };
    let mut xcs = Xcs::new(settings, 11, stream(1));
    train(&mut xcs, 3, 3000, &mut stream(2));
    let mean = xcs.rules().map(|rule| rule.forecast.fitness).sum::<f64>() / 300.0;
    let plain_vote = |slot| {
        let Rule { record, forecast, .. } = xcs.population.rule(slot);
        let per_copy = forecast.fitness / f64::from(record.numerosity);
        let weak = record.experience >= 3 && per_copy < 0.5 * mean;
        (
            slot,
            record.niche * f64::from(record.numerosity) * if weak { mean / per_copy } else { 1.0 },
        )
    };
    let votes: HashMap<_, _> = xcs.population.slots().map(plain_vote).collect();
    let mut counts: HashMap<_, _> = votes.keys().map(|&slot| (slot, 0)).collect();
    for _ in 0..1_000_000 {
        let slot =
            xcs.wheel.spin(&xcs.population, &settings, &mut xcs.stream, crate::vector::Plain);
        *counts.get_mut(&slot).expect("only a live rule is picked") += 1;
    }
    let total: f64 = votes.values().sum();
    for (slot, count) in counts {
        assert_frequency(count, 1_000_000, votes[&slot] / total);
    }
}

#[test]
fn an_update_follows_the_equations() {
    for nu in [5.0, 2.5] {
        let settings =
            Settings { nu, theta_ga: 25, action_set_subsumption: false, ..Settings::default() };
        let mut xcs = Xcs::new(settings, 6, stream(1));
        train(&mut xcs, 2, 300, &mut stream(2));
        xcs.change(Settings { theta_ga: u32::MAX, ..settings });
        xcs.act([0], Choice::Explore);
        let slots = xcs.latest.slots.clone();
        let before: Vec<_> = slots.iter().map(|&slot| xcs.population.rule(slot)).collect();
        xcs.reward(700.0, true);

        assert!(before.len() > 2);
        let rate = |rule: &Rule<_>| f64::max(0.2, 1.0 / f64::from(rule.record.experience + 1));
        let toward = |from: f64, to: f64, rate: f64| from + rate * (to - from);
        let error =
            |r: &Rule<_>| toward(r.record.error, (700.0 - r.forecast.prediction).abs(), rate(r));
        let weight = |rule: &Rule<_>| {
            let accuracy =
                if error(rule) <= 10.0 { 1.0 } else { 0.1 * pow(error(rule) / 10.0, -nu) };
            accuracy * f64::from(rule.record.numerosity)
        };
        let copies = before.iter().map(|rule| f64::from(rule.record.numerosity)).sum();
        let total: f64 = before.iter().map(weight).sum();
        for (old, slot) in before.iter().zip(slots) {
            let new = xcs.population.rule(slot);
            for (found, expected) in [
                (new.record.error, error(old)),
                (new.forecast.prediction, toward(old.forecast.prediction, 700.0, rate(old))),
                (new.record.niche, toward(old.record.niche, copies, rate(old))),
                (new.forecast.fitness, toward(old.forecast.fitness, weight(old) / total, 0.2)),
            ] {
                assert!((found / expected - 1.0).abs() < 1e-12, "{found} against {expected}");
            }
        }
    }
}

#[test]
fn each_subsumption_shrinks_the_population() {
    let rules = |ga_subsumption, action_set_subsumption| {
        let settings = Settings { ga_subsumption, action_set_subsumption, ..Settings::default() };
        let mut xcs = Xcs::new(settings, 6, stream(1));
        train(&mut xcs, 2, 30_000, &mut stream(2));
        xcs.rules().count()
    };
    let neither = rules(false, false);
    assert!(3 * rules(true, false) < 2 * neither && 3 * rules(false, true) < 2 * neither);
}

#[test]
fn a_corridor_is_valued_at_the_discounted_reward() {
    // A rule that is too general looks accurate during a long stay in one cell, and would subsume.
    let settings = Settings { gamma: 0.7, action_set_subsumption: false, ..Settings::default() };
    let mut xcs = Xcs::new(settings, 2, stream(1));
    let mut cell = 0u64;
    for _ in 0..20_000 {
        cell = if xcs.act([cell << 62], Choice::Either) == 1 {
            cell + 1
        } else {
            cell.saturating_sub(1)
        };
        xcs.reward(if cell == 4 { 1000.0 } else { 0.0 }, cell == 4);
        cell %= 4;
    }
    for (cell, expected) in [343.0, 490.0, 700.0, 1000.0].into_iter().enumerate() {
        let value = xcs.values(&[(cell as u64) << 62]).last().unwrap();
        assert!((value - expected).abs() < 10.0, "{value} in cell {cell}");
    }
}

#[test]
fn tied_actions_have_the_same_chance() {
    let mut values = vec![Lanes::splat(f64::NEG_INFINITY); 40];
    for action in [3, 64, 70, 159] {
        values[action / LANES].0[action % LANES] = 1.0;
    }
    let (mut stream, mut counts) = (stream(1), [0; 160]);
    (0..40_000)
        .for_each(|_| counts[any_at_least(&values, 1.0, &mut stream, crate::vector::Plain)] += 1);
    for action in [3, 64, 70, 159] {
        assert_frequency(counts[action], 40_000, 0.25);
    }
}
