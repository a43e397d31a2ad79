use super::equations::efficiency;
use super::*;
use crate::math::{exp, tanh};

const KEY: RunKey = RunKey { seed: 1, replicate: 0 };

fn advance(economy: &mut Economy, periods: std::ops::Range<u64>) {
    for period in periods {
        economy.step(period, &Watch::default()).unwrap();
    }
}

#[test]
fn efficiency_is_tanh_to_rounding() {
    for step in -2800..=500 {
        let x = exp(f64::from(step) / 100.0);
        assert!(efficiency(x).to_bits().abs_diff(tanh(x / 2.0).to_bits()) <= 4, "at {x}");
    }
}

#[test]
fn a_restored_state_goes_on_as_the_original_does() {
    let parameters = Parameters { countries: 3, migration_rate: 0.1, ..Parameters::default() };
    let mut original = Economy::start(&parameters, KEY, &Watch::default()).unwrap();
    advance(&mut original, 0..41);
    let bytes = |economy: &Economy| postcard::to_stdvec(economy).unwrap();
    let mut restored: Economy = postcard::from_bytes(&bytes(&original)).unwrap();
    advance(&mut original, 41..80);
    advance(&mut restored, 41..80);
    assert_eq!(bytes(&original), bytes(&restored));
}

#[test]
fn migrants_come_from_neighbours_at_the_stated_rate() {
    for (neighbours, shares) in [
        (Neighbours::All, [0.05, 0.8, 0.05, 0.05, 0.05]),
        (Neighbours::Ring, [0.1, 0.8, 0.1, 0.0, 0.0]),
    ] {
        let (countries, agents) = (5, 10_000);
        let mut parameters =
            Parameters { countries, migration_rate: 0.2, neighbours, ..Parameters::default() };
        parameters.ga.population = agents;
        let mut economy = Economy::start(&parameters, KEY, &Watch::default()).unwrap();
        // Both generations of a country get its number as their rule.
        let grow_old = |country: &mut Country| country.learn(crate::vector::Plain, &parameters);
        for (number, country) in economy.countries.iter_mut().enumerate() {
            for _ in 0..2 {
                grow_old(country);
                (0..agents).for_each(|newborn| country.agents.adopt(newborn, number as u64));
            }
        }
        economy.migrate(&Watch::default()).unwrap();
        let home = &mut economy.countries[1];
        grow_old(home);
        for (origin, share) in shares.into_iter().enumerate() {
            let from = |agent: &usize| home.agents.rule_of_old(*agent) == origin as u64;
            crate::testing::assert_frequency((0..agents).filter(from).count(), agents, share);
        }
    }
}
