//! The tuned kernels against reference implementations that follow the equations line by line.

use proptest::prelude::*;

use super::cohort::Talent;
use super::equations::Prices;
use super::households::{Hazard, row};
use super::*;
use crate::math::{exp, pow};
use crate::testing::{seeded, stream};

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "{found} ≠ {expected}");
}

/// Sorts every part, and fills one class after another.
fn plain_classes(groups: &[Class], abilities: &[f64], count: usize) -> Vec<Traits> {
    let mut parts: Vec<Class> = Vec::new();
    for group in groups {
        let mass = group.mass / abilities.len() as f64;
        let part = |&ability: &f64| Class { mass, traits: group.traits.with(Talent::new(ability)) };
        parts.extend(abilities.iter().map(part));
    }
    parts.sort_by(|a, b| a.traits.human_capital().total_cmp(&b.traits.human_capital()));
    let each = cohort::total_mass(groups) / count as f64;
    let (mut sums, mut class, mut room) = (vec![Traits::default(); count], 0, each);
    for Class { mut mass, traits } in parts {
        while mass > room && class + 1 < count {
            sums[class].add(traits.times(room));
            (mass, class, room) = (mass - room, class + 1, each);
        }
        sums[class].add(traits.times(mass));
        room -= mass;
    }
    sums.into_iter().map(Traits::means).collect()
}

fn survival(parameters: &Parameters, age: usize, consumption: f64) -> f64 {
    exp(-parameters.hazard_levels[age] * exp(-parameters.hazard_slopes[age] * consumption))
}

/// The closed forms (c₁, m, e) at the survival that a consumption of `guess` brings.
fn plain_plan(
    parameters: &Parameters,
    prices: &Prices,
    h: f64,
    births: Option<f64>,
    guess: f64,
) -> [f64; 3] {
    let &Parameters { discount_factor: beta, altruism: gamma, child_time_cost: phi, .. } =
        parameters;
    let (theta, eta) = (parameters.base_schooling, parameters.schooling_elasticity);
    let (w, tau) = (prices.wage, prices.school_cost);
    let s1 = survival(parameters, 1, guess);
    let s2 = survival(parameters, 2, beta * s1 * prices.gross_return * guess);
    let wealth = w * h * (1.0 + prices.wage_growth / prices.gross_return);
    let b = 1.0 + beta * s1 + beta * beta * s1 * s2;
    let mut e = ((eta * phi * h / tau - theta) / (1.0 - eta)).clamp(0.0, 16.0);
    let mut m = gamma * wealth / ((b + gamma) * w * (phi * h + tau * e));
    if births.is_some() || m > 1.0 / phi {
        m = births.map_or(m, |n| n * survival(parameters, 0, guess)).min(1.0 / phi);
        e = (gamma * eta * (wealth - w * m * phi * h) / (tau * w * m) - b * theta)
            / (b + gamma * eta);
        e = e.clamp(0.0, 16.0);
    }
    [(wealth - w * m * (phi * h + tau * e)) / b, m, e]
}

fn hazard(parameters: &Parameters, age: usize) -> Hazard {
    Hazard { level: [parameters.hazard_levels[age]; WIDTH], slope: parameters.hazard_slopes[age] }
}

/// Classes whose human capital spans four powers of ten.
fn young(parameters: &Parameters, births: Option<f64>) -> Young {
    Young {
        human_capital: row(|i| exp(0.5 * i as f64 - 4.0)),
        hazards: [0, 1, 2].map(|age| hazard(parameters, age)),
        imposed_births: births.map(|n| [n; WIDTH]),
        survival: [1.0; WIDTH],
        later_survival: [1.0; WIDTH],
        ..Young::default()
    }
}

prop_compose! {
    /// Includes steep survival curves, and altruism that meets the limit on time.
    fn economies()(
        hazard_levels in prop::array::uniform3(0.0..8.0),
        hazard_slopes in prop::array::uniform3(0.0..40.0),
        discount_factor in 0.05..2.0,
        altruism in 0.05..8.0,
        schooling_elasticity in 0.1..0.9,
        wage in 0.05..2.0,
        gross_return in 1.05..6.0,
        wage_growth in 0.5..2.0,
        school_cost in 0.005..0.5,
    ) -> (Parameters, Prices) {
        let parameters = Parameters {
            hazard_levels,
            hazard_slopes,
            discount_factor,
            altruism,
            schooling_elasticity,
            ..Parameters::default()
        };
        (parameters, Prices { wage, gross_return, wage_growth, school_cost })
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn binned_classes_equal_those_of_a_full_sort(
        seed: u64,
        groups in 1..120usize,
        nodes in 1..70usize,
        count in 1..130usize,
        sd in prop_oneof![Just(0.0), 0.01..3.0],
        ties: bool,
    ) {
        let mut stream = stream(seed);
        let group = |_| {
            let level = if ties { 1.0 + stream.below(3) as f64 } else { exp(stream.normal()) };
            let mass = exp(3.0 * stream.normal());
            Class { mass, traits: Traits::new(level, 16.0 * stream.uniform()) }
        };
        let groups: Vec<Class> = (0..groups).map(group).collect();
        let abilities = cohort::ability_nodes(sd, nodes);
        let found = sorting::into_classes(&groups, &abilities, count, &Watch::default()).unwrap();
        assert_near(cohort::total_mass(&found), cohort::total_mass(&groups), 1e-12);
        for (found, plain) in found.iter().zip(plain_classes(&groups, &abilities, count)) {
            assert_near(found.traits.human_capital(), plain.human_capital(), 1e-8);
            assert_near(found.traits.higher_capital(), plain.higher_capital(), 1e-8);
            assert_near(found.traits.schooling(), plain.schooling(), 1e-8);
            for level in 0..4 {
                assert_near(found.traits.attainment.0[level], plain.attainment.0[level], 1e-8);
            }
        }
    }

    #[test]
    fn the_young_reach_the_fixed_point_of_the_closed_forms(
        (parameters, prices) in economies(),
        births in prop::option::of(0.2..12.0),
    ) {
        let mut young = young(&parameters, births);
        young.choose(&parameters, &prices);
        for i in 0..WIDTH {
            let consumption = young.consumption[i];
            let plain = plain_plan(&parameters, &prices, young.human_capital[i], births, consumption);
            assert_near(consumption / plain[0], 1.0, 1e-7);
            assert_near(young.children[i], plain[1], 1e-7);
            assert_near(young.schooling[i], plain[2], 1e-7);
            assert_near(young.survival[i], survival(&parameters, 1, consumption), 1e-9);
        }
    }

    #[test]
    fn the_middle_aged_meet_their_budget_and_euler_equation(
        (mut parameters, prices) in economies(),
        risk_aversion in prop_oneof![Just(1.0), 0.5..5.0],
        carried in -2.0..3.0,
    ) {
        parameters.risk_aversion = risk_aversion;
        let human_capital = young(&parameters, None).human_capital;
        let mut middle = MiddleAged {
            human_capital,
            hazard: hazard(&parameters, 2),
            carried: human_capital.map(|h| carried * prices.wage * h),
            survival: [1.0; WIDTH],
            ..MiddleAged::default()
        };
        middle.choose(&parameters, &prices);
        for (i, h) in human_capital.into_iter().enumerate() {
            let (c2, earnings) = (middle.consumption[i], prices.wage * h);
            let s2 = survival(&parameters, 2, c2);
            let cash = (earnings + middle.carried[i] / s2).max(1e-9 * earnings);
            assert_near((c2 + middle.saving[i]) / cash, 1.0, 1e-7);
            let growth = pow(prices.gross_return * middle.saving[i] / c2, risk_aversion);
            assert_near(growth, parameters.discount_factor * s2 * prices.gross_return, 1e-6);
        }
    }
}

#[test]
fn ability_nodes_average_one_and_halve_at_the_median() {
    for count in [1, 2, 7, 50, 1000] {
        assert_near(cohort::ability_nodes(0.8, count).iter().sum(), count as f64, 1e-13);
    }
    // 2 Φ(-1), and 40 Φ(-1.959964 - 1), from tables of the normal distribution.
    assert_near(cohort::ability_nodes(1.0, 2)[0], 2.0 * 0.158_655_253_9, 1e-9);
    assert_near(cohort::ability_nodes(1.0, 40)[0], 40.0 * 0.001_538_37, 1e-6);
}

#[test]
fn a_saved_economy_goes_on_to_the_same_bits() {
    let (key, watch) = (RunKey { seed: 3, replicate: 1 }, Watch::default());
    let parameters = Parameters {
        ability: Ability::Sampled,
        classes: 33,
        expectation_gain: 0.5,
        imposed_fertility: Some(vec![4.0, 3.0]),
        ..Parameters::default()
    };
    let saved = |economy: &Economy| postcard::to_stdvec(economy).unwrap();
    let mut economy = Economy::start(&parameters, key, &watch).unwrap();
    for period in 0..4 {
        let mut copy: Economy = postcard::from_bytes(&saved(&economy)).unwrap();
        economy.step(period, &watch).unwrap();
        copy.step(period, &watch).unwrap();
        assert_eq!(saved(&copy), saved(&economy));
    }
}

#[test]
fn a_cancelled_period_stops() {
    let (key, watch) = (RunKey { seed: 3, replicate: 1 }, Watch::default());
    for ability in [Ability::Quadrature, Ability::Sampled] {
        let parameters = Parameters { ability, ..Parameters::default() };
        let mut economy = Economy::start(&parameters, key, &Watch::default()).unwrap();
        watch.cancel();
        assert_eq!(economy.step(0, &watch), Err(Halt::Cancelled));
    }
}
