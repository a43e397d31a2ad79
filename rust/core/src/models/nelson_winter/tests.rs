//! The tuned kernels against reference implementations, which skip and put off nothing.

use proptest::prelude::*;

use super::learner::{Learner, Lesson};
use super::{Industry, Parameters, Strategy, equations, firms};
use crate::learning::xcs::{Choice, Settings, Xcs};
use crate::random::RunKey;
use crate::run::{Model, Outputs, Recording, Status, Stretch, Watch, run_once};
use crate::testing::{seeded, stream};

fn small_xcs() -> Settings {
    Settings { n_actions: 5, max_population: 40, ..Parameters::default().xcs }
}

prop_compose! {
    /// Industries in which firms soon leave.
    fn industries()(
        counts in [1..4usize, 0..4usize, 0..4usize, 0..4usize, 0..2usize],
        periods in 1..700u64,
        depreciation in 0.0..0.2,
        demand_elasticity in prop_oneof![Just(1.0), 0.5..2.0],
        losses_erode_capital in prop::bool::weighted(0.2),
    ) -> Parameters {
        use Strategy::{Fixed, Ga, Random, XcsProductivity, XcsProfit};
        Parameters {
            firms: [Fixed, Ga, XcsProfit, XcsProductivity, Random].into_iter().zip(counts).collect(),
            periods, depreciation, demand_elasticity, losses_erode_capital,
            exit_capital: 1.0,
            xcs: small_xcs(),
            ..Parameters::default()
        }
    }
}

/// Steps an industry that was told nothing of what is wanted, and shows it before and after.
fn each_period(parameters: &Parameters, key: RunKey, mut look: impl FnMut(&Industry, &Industry)) {
    let watch = Watch::default();
    let mut industry = Industry::start(parameters, key, &watch).unwrap();
    for period in 1..=parameters.periods {
        let before = industry.clone();
        let Ok(status) = industry.step(period, &watch) else { return };
        look(&before, &industry);
        if status != Status::Running {
            return;
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_period_follows_the_equations_firm_by_firm(parameters in industries(), seed: u64) {
        let Parameters { unit_cost, rd_min, depreciation, exit_capital, .. } = parameters;
        let floor = equations::profit_floor(&parameters);
        each_period(&parameters, RunKey { seed, replicate: 0 }, |before, after| {
            let mut best = 0f64;
            for firm in 0..parameters.firm_count() {
                let (block, lane) = firms::place(firm);
                let (old, new) = (&before.blocks[block], &after.blocks[block]);
                let active = if before.leaving.contains(&firm) { 0.0 } else { old.active.0[lane] };
                let productivity = active * old.next_productivity.0[lane];
                let capital = active * old.next_capital.0[lane];
                let rate = equations::profit_rate(after.market.price, productivity, unit_cost);
                let profit = equations::profit(rate, capital);
                let share = active * equations::rd_share(new.proposal.0[lane], rd_min);
                let rd = equations::rd_spending(share, profit);
                let investment = equations::investment(share, profit, floor);
                assert_eq!(
                    [new.last_productivity, new.productivity, new.rd, new.next_capital].map(|x| x.0[lane]),
                    [
                        old.productivity.0[lane],
                        productivity,
                        rd,
                        equations::next_capital(capital, depreciation, investment),
                    ]
                );
                assert_eq!(new.spending >> lane & 1 == 1, rd > 0.0);
                let leaves = active > 0.0 && equations::exits(rate, capital, exit_capital);
                assert_eq!(after.leaving.contains(&firm), leaves);
                best = best.max(productivity);
            }
            assert_eq!(after.market.best_productivity, best);
        });
    }

    #[test]
    fn stretches_give_the_rows_of_single_periods(
        parameters in industries(), seed: u64, chosen: [bool; 29],
    ) {
        let (key, mut rows) = (RunKey { seed, replicate: 0 }, Vec::new());
        each_period(&parameters, key, |_, industry| {
            let mut row = [0.0; 29];
            industry.describe(&[industry.entry()], &mut Stretch::new(&mut row, 1, Outputs::ALL));
            rows.push(row);
        });
        let columns = Industry::TABLES[0].schema.columns.iter().enumerate();
        let columns: Vec<_> = columns.filter(|&(place, _)| chosen[place]).collect();
        let outputs = Some(columns.iter().map(|(_, column)| column.name.into()).collect());
        let recording = Recording { outputs, ..Recording::default() };
        let output = run_once::<Industry>(&parameters, key, &recording).unwrap();
        let found = output.frame("series").cells.chunks(rows.len()).skip(2);
        for ((place, column), found) in columns.into_iter().zip(found) {
            let real = column.kind == crate::run::Kind::Real;
            let cell = |row: &[f64; 29]| if real { row[place].to_bits() } else { row[place] as u64 };
            prop_assert!(rows.iter().map(cell).eq(found.iter().copied()), "{}", column.name);
        }
    }

    /// The last of a period's three draws may change the settings, or end the wait.
    #[test]
    fn a_learner_that_falls_behind_chooses_as_one_that_does_not(
        periods in prop::collection::vec((-1.0..1.0, 0..8u8, 0..40u8), 1..400), seed: u64,
    ) {
        let mut plain = Xcs::<[u64; 1]>::new(small_xcs(), 8, stream(seed));
        let mut learner = Learner::new(small_xcs(), stream(seed));
        let (mut expected, mut found) = (Vec::new(), Vec::new());
        let (watch, cancelled) = (Watch::default(), Watch::default());
        cancelled.cancel();
        for (period, (reward, signals, event)) in (1..).zip(periods) {
            if event < 3 {
                let share = 0.4 * f64::from(event);
                let settings = Settings { p_explore: share, delta: share, ..small_xcs() };
                plain.change(settings);
                learner.change(settings);
            }
            if period > 1 {
                plain.reward(reward, false);
            }
            expected.push((period, plain.act([u64::from(signals) << 56], Choice::Either)));
            learner.queue(Lesson { reward, signals });
            prop_assert!(learner.catch_up(&cancelled, |_, _| ()).is_err());
            if event == 3 {
                learner.catch_up(&watch, |period, action| found.push((period, action))).unwrap();
            }
        }
        learner.catch_up(&watch, |period, action| found.push((period, action))).unwrap();
        prop_assert_eq!(found, expected);
    }
}
