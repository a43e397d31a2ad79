//! What households choose at given prices.
//!
//! Choices depend on survival and survival on consumption, so each class is a fixed point in one
//! unknown, its consumption. Newton's method finds it, for a block of classes at a time: every
//! loop over a block is free of branches and calls, and becomes vector code.

use serde::{Deserialize, Serialize};

use super::Parameters;
use crate::math::{larger, smaller, vector_exp, vector_ln};

/// The classes in a block. A cohort's last block is filled up with copies of no mass.
pub const WIDTH: usize = 20;

/// One number for each class of a block.
pub type Row = [f64; WIDTH];

#[inline(always)]
pub fn row(value: impl Fn(usize) -> f64) -> Row {
    let mut row = [0.0; WIDTH];
    for (class, entry) in row.iter_mut().enumerate() {
        *entry = value(class);
    }
    row
}

/// What every household takes as given.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Prices {
    /// w, for a unit of human capital.
    pub wage: f64,
    /// R = 1 + r.
    pub gross_return: f64,
    /// g: the wage expected in the next period, over this one.
    pub wage_growth: f64,
    /// τ: a year of school costs τw.
    pub school_cost: f64,
}

/// The risk of dying at one age: S(c) = exp(-λ exp(-πc)).
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Hazard {
    /// λ. It differs between classes only when survival is imposed, and π is then 0.
    pub level: Row,
    /// π.
    pub slope: f64,
}

impl Hazard {
    /// S(c), and its elasticity with respect to c.
    #[inline(always)]
    pub fn survival(&self, consumption: &Row) -> (Row, Row) {
        let (mut survival, mut elasticity) = ([0.0; WIDTH], [0.0; WIDTH]);
        for i in 0..WIDTH {
            survival[i] = self.level[i] * vector_exp(-self.slope * consumption[i]);
            elasticity[i] = survival[i] * self.slope * consumption[i];
        }
        for hazard in &mut survival {
            *hazard = vector_exp(-*hazard);
        }
        (survival, elasticity)
    }
}

/// A block of classes aged 20 to 40.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Young {
    pub mass: Row,
    /// h.
    pub human_capital: Row,
    /// Those of their children, their own, and the one that they expect in middle age.
    pub hazards: [Hazard; 3],
    /// n, births per adult, if they have no say in it.
    pub imposed_births: Option<Row>,
    /// c₁.
    pub consumption: Row,
    /// m, surviving children per adult.
    pub children: Row,
    /// e, each child's years of school.
    pub schooling: Row,
    /// a₁.
    pub saving: Row,
    /// s₁.
    pub survival: Row,
    /// s₂, at the consumption that they plan for middle age.
    pub later_survival: Row,
}

impl Young {
    /// W = wh (1 + g/R): what both working ages could earn, at present value.
    #[inline(always)]
    pub fn wealth(&self, prices: &Prices) -> Row {
        let lifetime_wage = prices.wage * (1.0 + prices.wage_growth / prices.gross_return);
        row(|i| lifetime_wage * self.human_capital[i])
    }

    /// Maximises ln c₁ + βs₁ ln c₂ + β²s₁s₂ ln c₃ + γ ln(m (θ + e)^η), with survival taken as given.
    ///
    /// The first-order conditions make everything a function of c₁. What is left to solve is the
    /// budget, c₁ (1 + βs₁ + β²s₁s₂) + wm (φh + τe) = W.
    #[inline(always)]
    pub fn choose(&mut self, parameters: &Parameters, prices: &Prices) {
        let (beta, gamma) = (parameters.discount_factor, parameters.altruism);
        let (wealth, family_size) = (self.wealth(prices), self.family_size(parameters, prices));
        let weight =
            |i: usize| 1.0 + beta * self.survival[i] * (1.0 + beta * self.later_survival[i]);
        let mut newton = Newton::new(row(|i| wealth[i] / (weight(i) + gamma)), wealth);
        loop {
            let c1 = newton.point;
            let (s1, s1_elasticity) = self.hazards[1].survival(&c1);
            let c2 = row(|i| beta * prices.gross_return * s1[i] * c1[i]);
            let (s2, s2_elasticity) = self.hazards[2].survival(&c2);
            let s2_elasticity = row(|i| s2_elasticity[i] * (1.0 + s1_elasticity[i]));
            let (mut excess, mut slope) =
                self.raise_children(parameters, prices, &family_size, &c1);
            for i in 0..WIDTH {
                let middle = beta * s1[i] * c1[i];
                let old = beta * s2[i] * middle;
                excess[i] += c1[i] + middle + old - wealth[i];
                slope[i] +=
                    c1[i] + (middle + old) * (1.0 + s1_elasticity[i]) + old * s2_elasticity[i];
            }
            if let Some(step) = newton.advance(&excess, &slope) {
                self.survival = row(|i| s1[i] * (1.0 + s1_elasticity[i] * step[i]));
                self.later_survival = row(|i| s2[i] * (1.0 + s2_elasticity[i] * step[i]));
                break;
            }
        }
        self.consumption = newton.point;
        self.raise_children(parameters, prices, &family_size, &newton.point);
        self.save_the_rest(parameters, prices);
    }

    /// m/c₁ = γ / (w (φh + τe)) for parents who are free to choose, at e = (ηφh/τ - θ) / (1 - η).
    #[inline(always)]
    fn family_size(&self, parameters: &Parameters, prices: &Prices) -> Row {
        let (eta, tau) = (parameters.schooling_elasticity, prices.school_cost);
        let (per_time_cost, offset) =
            (eta / (tau * (1.0 - eta)), parameters.base_schooling / (1.0 - eta));
        row(|i| {
            let time_cost = parameters.child_time_cost * self.human_capital[i];
            let schooling = parameters.feasible_schooling(per_time_cost * time_cost - offset);
            parameters.altruism / (prices.wage * (time_cost + tau * schooling))
        })
    }

    /// Sets m and e to what goes with c₁: m as wished or imposed but at most 1/φ, and
    /// e = γηc₁ / (τwm) - θ. Returns their cost, and its derivative with respect to ln c₁.
    #[inline(always)]
    fn raise_children(
        &mut self,
        parameters: &Parameters,
        prices: &Prices,
        family_size: &Row,
        c1: &Row,
    ) -> (Row, Row) {
        let (wished, elasticity) = match &self.imposed_births {
            None => (row(|i| family_size[i] * c1[i]), [1.0; WIDTH]),
            Some(births) => {
                let (s0, elasticity) = self.hazards[0].survival(c1);
                (row(|i| births[i] * s0[i]), elasticity)
            }
        };
        let most = 1.0 / parameters.child_time_cost;
        let school_weight = parameters.altruism * parameters.schooling_elasticity;
        let school_years = school_weight / (prices.school_cost * prices.wage);
        let (mut cost, mut slope) = ([0.0; WIDTH], [0.0; WIDTH]);
        for i in 0..WIDTH {
            let elasticity = if wished[i] < most { elasticity[i] } else { 0.0 };
            self.children[i] = smaller(wished[i], most);
            let best = school_years * c1[i] / self.children[i] - parameters.base_schooling;
            self.schooling[i] = parameters.feasible_schooling(best);
            cost[i] = self.children[i] * self.child_cost(parameters, prices, i, self.schooling[i]);
            let school_slope = school_weight * c1[i] * (1.0 - elasticity);
            slope[i] =
                cost[i] * elasticity + if self.schooling[i] == best { school_slope } else { 0.0 };
        }
        (cost, slope)
    }

    /// w (φh + τe): the earnings forgone for one child, and its school bill.
    #[inline(always)]
    pub fn child_cost(
        &self,
        parameters: &Parameters,
        prices: &Prices,
        class: usize,
        schooling: f64,
    ) -> f64 {
        let time_cost = parameters.child_time_cost * self.human_capital[class];
        prices.wage * (time_cost + prices.school_cost * schooling)
    }

    /// a₁ = wh - wm (φh + τe) - c₁. They may borrow against middle age.
    #[inline(always)]
    pub fn save_the_rest(&mut self, parameters: &Parameters, prices: &Prices) {
        self.saving = row(|i| {
            let family =
                self.children[i] * self.child_cost(parameters, prices, i, self.schooling[i]);
            prices.wage * self.human_capital[i] - family - self.consumption[i]
        });
    }
}

/// A block of classes aged 40 to 60.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MiddleAged {
    pub mass: Row,
    pub human_capital: Row,
    pub hazard: Hazard,
    /// Ra₁.
    pub carried: Row,
    /// c₂.
    pub consumption: Row,
    /// a₂.
    pub saving: Row,
    /// s₂.
    pub survival: Row,
}

impl MiddleAged {
    /// Splits cash = wh + carried/s₂ between now and old age. Dividing by s₂ hands the wealth of
    /// a class's dead to its survivors. Debt leaves them a billionth of their earnings at least.
    #[inline(always)]
    pub fn choose(&mut self, parameters: &Parameters, prices: &Prices) {
        let earnings = row(|i| prices.wage * self.human_capital[i]);
        let cash = |i: usize, wealth: f64| larger(earnings[i] + wealth, 1e-9 * earnings[i]);
        let thrift_now = thrift(parameters, prices, &self.survival);
        let mut newton = Newton::new(
            row(|i| cash(i, self.carried[i] / self.survival[i]) / (1.0 + thrift_now[i])),
            row(|i| earnings[i] + self.carried[i].abs() * Parameters::LEAST_SURVIVAL.recip()),
        );
        let tolerance = 1.0 / parameters.risk_aversion;
        loop {
            let c2 = newton.point;
            let (s2, elasticity) = self.hazard.survival(&c2);
            let thrift = thrift(parameters, prices, &s2);
            let (mut excess, mut slope) = ([0.0; WIDTH], [0.0; WIDTH]);
            for i in 0..WIDTH {
                let (wealth, saving) = (self.carried[i] / s2[i], thrift[i] * c2[i]);
                let counted = if cash(i, wealth) == earnings[i] + wealth { wealth } else { 0.0 };
                excess[i] = c2[i] + saving - cash(i, wealth);
                slope[i] = c2[i] + saving + (saving * tolerance + counted) * elasticity[i];
            }
            if let Some(step) = newton.advance(&excess, &slope) {
                self.survival = row(|i| s2[i] * (1.0 + elasticity[i] * step[i]));
                break;
            }
        }
        self.consumption = newton.point;
        self.saving = row(|i| cash(i, self.carried[i] / self.survival[i]) - self.consumption[i]);
    }
}

/// a₂/c₂ = (βs₂R)^(1/C) / R, from the Euler equation. It is βs₂ under log utility.
#[inline(always)]
fn thrift(parameters: &Parameters, prices: &Prices, survival: &Row) -> Row {
    let mut thrift = row(|i| parameters.discount_factor * survival[i]);
    if parameters.risk_aversion != 1.0 {
        for ratio in &mut thrift {
            let growth = vector_ln(*ratio * prices.gross_return) / parameters.risk_aversion;
            *ratio = vector_exp(growth) / prices.gross_return;
        }
    }
    thrift
}

/// Newton's method for a row of positive roots of rising functions, each kept inside a bracket.
struct Newton {
    point: Row,
    low: Row,
    high: Row,
    rounds: u32,
}

impl Newton {
    /// The error after a relative step this small is about its square.
    const SMALL_STEP: f64 = 1e-6;

    #[inline(always)]
    fn new(guess: Row, high: Row) -> Self {
        Self { point: guess, low: [0.0; WIDTH], high, rounds: 0 }
    }

    /// Moves on, given each function and its derivative with respect to the logarithm of the point.
    /// Returns the relative steps if they were the last.
    #[inline(always)]
    fn advance(&mut self, excess: &Row, slope: &Row) -> Option<Row> {
        let step = row(|i| -excess[i] / slope[i]);
        let small = |i: usize| step[i].abs() < Self::SMALL_STEP;
        self.rounds += 1;
        // Halving has long since reached the last bit, so only an overflow gets this far. The
        // market then reports it.
        if (0..WIDTH).fold(true, |all, i| all & small(i)) || self.rounds > 300 {
            self.point = row(|i| self.point[i] * (1.0 + step[i]));
            return Some(step);
        }
        // On a steep survival curve Newton's steps can cycle, so later rounds halve the bracket.
        let trusted = self.rounds < 10;
        for i in 0..WIDTH {
            let (point, over) = (self.point[i], excess[i] > 0.0);
            self.low[i] = if over { self.low[i] } else { point };
            self.high[i] = if over { point } else { self.high[i] };
            let next = point * (1.0 + step[i]);
            let inside = (next > self.low[i]) & (next < self.high[i]);
            let middle = 0.5 * (self.low[i] + self.high[i]);
            self.point[i] = if (inside & trusted) | small(i) { next } else { middle };
        }
        None
    }
}
