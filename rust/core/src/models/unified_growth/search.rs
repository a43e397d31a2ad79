//! Appendix C: the young find their plan by a random search whose steps shrink.
//!
//! The paper steps in saving and in years of school, which can neither change sign nor leave zero.
//! Here the steps are in c₁, c₂, m and θ + e, and c₃ is what the budget leaves.

use super::Parameters;
use super::equations::{self, Prices};
use super::households::{Hazard, Row, WIDTH, Young, row};
use crate::math::{pow, smaller, vector_exp, vector_ln};
use crate::random::Stream;

const ROUNDS: usize = 1000;
const FIRST_STEP: f64 = 0.3;
const LAST_STEP: f64 = 0.001;

/// Away from log utility, one good can take so little of the budget that steps in the others drown
/// it out. A second pass then moves c₁, the family, c₂ and the family again in turn.
const IN_TURN: [[f64; 4]; 4] =
    [[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]];

/// A plan for each class of a block.
#[derive(Clone, Copy)]
struct Plans {
    now: Row,
    later: Row,
    children: Row,
    schooling: Row,
}

/// Replaces [`Young::choose`]. Both plans of a round are scored at the incumbent's survival, so
/// that households take it as given.
#[inline(always)]
pub fn choose(young: &mut Young, parameters: &Parameters, prices: &Prices, stream: &mut Stream) {
    let beta = parameters.discount_factor;
    let mut best = without_deaths(young, parameters, prices);
    let mut utility = utilities(&best, young, parameters, prices);
    let cooling = pow(LAST_STEP / FIRST_STEP, 1.0 / (ROUNDS - 1) as f64);
    let passes = if parameters.risk_aversion == 1.0 { 1 } else { 2 };
    let mut step = FIRST_STEP;
    for round in 0..passes * ROUNDS {
        step = if round % ROUNDS == 0 { FIRST_STEP } else { step * cooling };
        let moving = if round < ROUNDS { [1.0; 4] } else { IN_TURN[round % IN_TURN.len()] };
        let mut trial = best.shaken(parameters, moving.map(|moves| moves * step), stream);
        if young.imposed_births.is_some() {
            best.bear_imposed_children(young, parameters);
            trial.children = best.children;
            utility = utilities(&best, young, parameters, prices);
        }
        let offered = utilities(&trial, young, parameters, prices);
        let s1 = young.hazards[1].survival(&best.now).0;
        let s2 = young.hazards[2].survival(&best.later).0;
        let gain = row(|i| {
            let gain = |age: usize| offered[age][i] - utility[age][i];
            equations::expected_utility(beta, s1[i], s2[i], [gain(0), gain(1), gain(2)])
        });
        keep_gains(&gain, &mut best.now, &trial.now);
        keep_gains(&gain, &mut best.later, &trial.later);
        keep_gains(&gain, &mut best.children, &trial.children);
        keep_gains(&gain, &mut best.schooling, &trial.schooling);
        for (held, offered) in utility.iter_mut().zip(&offered) {
            keep_gains(&gain, held, offered);
        }
    }
    best.bear_imposed_children(young, parameters);
    (young.consumption, young.children, young.schooling) =
        (best.now, best.children, best.schooling);
    young.survival = young.hazards[1].survival(&best.now).0;
    young.later_survival = young.hazards[2].survival(&best.later).0;
    young.save_the_rest(parameters, prices);
}

#[inline(always)]
fn keep_gains(gain: &Row, held: &mut Row, offered: &Row) {
    *held = row(|i| if gain[i] > 0.0 { offered[i] } else { held[i] });
}

/// Appendix B's plan for a life without deaths, extended to any risk aversion C.
#[inline(always)]
fn without_deaths(young: &Young, parameters: &Parameters, prices: &Prices) -> Plans {
    let mut immortal = Young {
        hazards: [Hazard::default(); 3],
        survival: [1.0; WIDTH],
        later_survival: [1.0; WIDTH],
        ..*young
    };
    immortal.choose(parameters, prices);
    // The cheapest schooling does not depend on C, but the split of wealth does.
    let tolerance = parameters.risk_aversion.recip();
    let growth = pow(parameters.discount_factor * prices.gross_return, tolerance);
    let discounted = growth / prices.gross_return;
    let lifetime = 1.0 + discounted + discounted * discounted;
    let (wealth, schooling) = (young.wealth(prices), immortal.schooling);
    let cost = row(|i| young.child_cost(parameters, prices, i, schooling[i]));
    let children = match young.imposed_births {
        Some(_) => immortal.children,
        None => row(|i| {
            let quality =
                pow(parameters.base_schooling + schooling[i], parameters.schooling_elasticity);
            let per_consumption = pow(parameters.altruism * quality / cost[i], tolerance) / quality;
            let wished = wealth[i] / (lifetime / per_consumption + cost[i]);
            smaller(wished, equations::most_children(parameters))
        }),
    };
    let now = row(|i| (wealth[i] - children[i] * cost[i]) / lifetime);
    Plans { now, later: row(|i| growth * now[i]), children, schooling }
}

impl Plans {
    /// Each entry times 1 + its step · U(-1, 1). One random word holds a class's four draws.
    #[inline(always)]
    fn shaken(&self, parameters: &Parameters, steps: [f64; 4], stream: &mut Stream) -> Self {
        let mut words = [0; WIDTH];
        for word in &mut words {
            *word = stream.word();
        }
        let changes = |draw: usize| {
            row(|i| {
                let level = f64::from((words[i] >> (16 * draw)) as i32 & 0xffff);
                (level - 32767.5) * (steps[draw] / 32768.0)
            })
        };
        let (now, later, children, school) = (changes(0), changes(1), changes(2), changes(3));
        let (theta, most) = (parameters.base_schooling, equations::most_children(parameters));
        Self {
            now: row(|i| self.now[i] * (1.0 + now[i])),
            later: row(|i| self.later[i] * (1.0 + later[i])),
            children: row(|i| smaller(self.children[i] * (1.0 + children[i]), most)),
            schooling: row(|i| {
                let years = self.schooling[i];
                parameters.feasible_schooling(years + (theta + years) * school[i])
            }),
        }
    }

    #[inline(always)]
    fn bear_imposed_children(&mut self, young: &Young, parameters: &Parameters) {
        if let Some(births) = &young.imposed_births {
            let survival = young.hazards[0].survival(&self.now).0;
            let most = equations::most_children(parameters);
            self.children = row(|i| smaller(births[i] * survival[i], most));
        }
    }
}

/// The utility of each age, children included in the first. It is -∞ if nothing is left for the last.
#[inline(always)]
fn utilities(plans: &Plans, young: &Young, parameters: &Parameters, prices: &Prices) -> [Row; 3] {
    let wealth = young.wealth(prices);
    let old_age = row(|i| {
        let family =
            plans.children[i] * young.child_cost(parameters, prices, i, plans.schooling[i]);
        equations::consumption_when_old(prices, wealth[i], family, plans.now[i], plans.later[i])
    });
    let mut terms = [
        plans.now,
        plans.later,
        old_age,
        plans.children,
        row(|i| parameters.base_schooling + plans.schooling[i]),
    ];
    for term in terms.as_flattened_mut() {
        *term = vector_ln(*term);
    }
    terms[3] = row(|i| terms[3][i] + parameters.schooling_elasticity * terms[4][i]);
    // Differences of x^(1-C) / (1 - C) lose their digits as C nears 1, where they are those of ln x.
    let bend = 1.0 - parameters.risk_aversion;
    if bend.abs() > 1e-6 {
        for term in terms[..4].as_flattened_mut() {
            *term = vector_exp(bend * *term) * bend.recip();
        }
    }
    [
        row(|i| terms[0][i] + parameters.altruism * terms[3][i]),
        terms[1],
        row(|i| if old_age[i] > 0.0 { terms[2][i] } else { f64::NEG_INFINITY }),
    ]
}
