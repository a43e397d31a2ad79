//! The tuned kernels against reference implementations, which skip and put off nothing.

use std::ops::ControlFlow;

use proptest::prelude::*;

use super::learner::{Learner, Lesson, Queue};
use super::outputs::{CHANGES, DETAILS, TOTALS};
use super::{Industry, Parameters, Strategy, equations, firms};
use crate::learning::xcs::{Choice, Settings, Xcs};
use crate::random::RunKey;
use crate::run::{
    Batch, Model, Outputs, Recording, Scenario, Status, Stretch, Stretches, Wanted, Watch,
    run_batch, run_once,
};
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

prop_compose! {
    /// Fixed-rule industries, some of which die out or reach extreme figures.
    fn fixed_industries()(
        firms in prop_oneof![Just(20), 1..24usize, 60..140usize],
        periods in 1..600u64,
        depreciation in prop_oneof![6 => 0.0..0.2, 1 => Just(0.0), 1 => Just(0.999), 1 => Just(1.0)],
        demand in prop_oneof![8 => 100.0..9000.0, 1 => Just(1e30)],
        demand_elasticity in prop_oneof![Just(1.0), 0.5..2.0],
        exit_capital in prop_oneof![Just(0.0), Just(1.0), 0.0..60.0],
        (rd_fixed, innovation_sd, imitation_ratio) in (0.0..=1.0, 0.0..0.1, 0.0..3.0),
        losses_erode_capital in prop::bool::weighted(0.1),
    ) -> Parameters {
        Parameters {
            firms: vec![(Strategy::Fixed, firms)],
            periods, depreciation, demand, demand_elasticity, exit_capital, rd_fixed, innovation_sd,
            imitation_ratio, losses_erode_capital,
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
    #![proptest_config(seeded(60))]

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

    #[test]
    fn routine_periods_give_the_rows_and_the_state_of_single_periods(
        parameters in fixed_industries(), shocked in fixed_industries(), shock in 2..400u64,
        seed: u64, chosen: [bool; 29], groups in 0..3usize,
    ) {
        let (key, watch) = (RunKey { seed, replicate: 0 }, Watch::default());
        let Parameters { ref firms, periods, .. } = parameters;
        let shocked = Parameters { firms: firms.clone(), periods, ..shocked };
        let (mut industry, mut rows) = (Industry::start(&parameters, key, &watch).unwrap(), Vec::new());
        for period in 1..=periods {
            if period == shock {
                industry.change(&shocked).unwrap();
            }
            let Ok(status) = industry.step(period, &watch) else { break };
            let mut row = [0.0; 29];
            industry.describe(&[industry.entry()], &mut Stretch::new(&mut row, 1, Outputs::ALL));
            rows.push(row);
            if status != Status::Running {
                break;
            }
        }
        let unwanted = &[CHANGES, DETAILS, TOTALS][..=groups];
        let series = Industry::TABLES[0].schema.columns;
        let columns: Vec<_> = (series.iter().enumerate())
            .filter(|&(place, column)| {
                let output = Outputs::named(series, &[column.name]);
                (place == 0 || chosen[place]) && !unwanted.iter().any(|group| group.any_of(output))
            })
            .collect();
        let outputs = Some(columns.iter().map(|(_, column)| column.name.into()).collect());
        let scenario = Scenario { parameters: parameters.clone(), shocks: vec![(shock, shocked)] };
        let recording = Recording { outputs, ..Recording::default() };
        let batch = Batch { recording, threads: 1, ..Batch::replicates(1, seed) };
        let output = run_batch::<Industry>(&[scenario], &batch, &mut |_| ControlFlow::Continue(())).unwrap();
        let found = &output.frame("series").cells;
        prop_assert_eq!(found.len(), rows.len() * (2 + columns.len()));
        for ((place, column), found) in columns.into_iter().zip(found.chunks(rows.len()).skip(2)) {
            let real = column.kind == crate::run::Kind::Real;
            let cell = |row: &[f64; 29]| if real { row[place].to_bits() } else { row[place] as u64 };
            prop_assert!(rows.iter().map(cell).eq(found.iter().copied()), "{}", column.name);
        }

        // What was not wanted on the way is whole wherever a stretch stops.
        let mut plain = Industry::start(&parameters, key, &watch).unwrap();
        let (mut tuned, mut last) = (plain.clone(), 1);
        tuned.want(Wanted { each_period: true, ..Wanted::default() });
        if tuned.advance(&mut last, shock.min(periods), &watch).is_ok() {
            (1..=last).for_each(|period| drop(plain.step(period, &watch)));
            prop_assert_eq!(format!("{:?}", (tuned.entry(), tuned.blocks)), format!("{:?}", (plain.entry(), plain.blocks)));
        }
    }

    /// The last of a period's three draws may change the settings, or end the wait.
    #[test]
    fn a_learner_that_falls_behind_chooses_as_one_that_does_not(
        periods in prop::collection::vec((-1.0..1.0, any::<u8>(), any::<u16>(), 0..40u8), 1..400),
        firm in 0..8usize, seed: u64,
    ) {
        let mut plain = Xcs::<[u64; 1]>::new(small_xcs(), 8, stream(seed));
        let (mut learner, mut queue) = (Learner::new(firm, small_xcs(), stream(seed)), Queue::new(2));
        let (mut expected, mut found, reward) = (Vec::new(), Vec::new(), |lesson: &Lesson| lesson.price);
        let (watch, cancelled) = (Watch::default(), Watch::default());
        cancelled.cancel();
        for (period, (price, news, own, event)) in (1..).zip(periods) {
            if event < 3 {
                let share = 0.4 * f64::from(event);
                let settings = Settings { p_explore: share, delta: share, ..small_xcs() };
                plain.change(settings);
                queue.change(settings);
            }
            let (news, (block, lane), mut signals) = (news % 16, firms::place(firm), 0);
            if period > 1 {
                plain.reward(price, false);
                let bits = [12, 8, 4, 0].map(|signal| u64::from(own >> (signal + lane) & 1));
                signals = bits.into_iter().fold(news.into(), |signals, bit| 2 * signals + bit);
            }
            expected.push((period, plain.act([signals << 56], Choice::Either)));
            queue.push(Lesson { price, unit_cost: 0.0, news })[block] = own;
            prop_assert!(learner.catch_up(&queue, &cancelled, reward, |_, _| ()).is_err());
            if event % 20 == 2 || event == 3 {
                learner.catch_up(&queue, &watch, reward, |period, action| found.push((period, action))).unwrap();
            }
            if event % 20 == 2 {
                queue.clear();
            }
        }
        learner.catch_up(&queue, &watch, reward, |period, action| found.push((period, action))).unwrap();
        prop_assert_eq!(found, expected);
    }
}
