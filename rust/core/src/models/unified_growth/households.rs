//! Solves the households' `equations` at given prices.
//!
//! Choices depend on survival and survival on consumption, so each class is a fixed point in one
//! unknown, its consumption. Newton's method finds it, for a block of classes at a time: every
//! loop over a block is free of branches and calls, and becomes vector code.

use serde::{Deserialize, Serialize};

use super::Parameters;
use super::equations::{self, Prices};
use super::newton::Newton;
use crate::math::smaller;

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

/// A value for each class of a block. The last class stands in for those past the end.
pub fn block_of<T>(classes: &[T], block: usize, value: impl Fn(&T) -> f64) -> Row {
    row(|i| value(&classes[(block * WIDTH + i).min(classes.len() - 1)]))
}

/// The risk of dying at one age.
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
            survival[i] = equations::hazard(self.level[i], self.slope, consumption[i]);
            elasticity[i] = equations::survival_elasticity(survival[i], self.slope, consumption[i]);
        }
        for hazard in &mut survival {
            *hazard = equations::survival(*hazard);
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
    #[inline(always)]
    pub fn wealth(&self, prices: &Prices) -> Row {
        row(|i| equations::wealth(prices, self.human_capital[i]))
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
            |i: usize| equations::lifetime_weight(beta, self.survival[i], self.later_survival[i]);
        let mut newton = Newton::new(
            row(|i| equations::consumption_when_young(wealth[i], weight(i), gamma)),
            wealth,
        );
        loop {
            let c1 = newton.point;
            let (s1, s1_elasticity) = self.hazards[1].survival(&c1);
            let c2 = row(|i| equations::planned_consumption(beta, prices, s1[i], c1[i]));
            let (s2, s2_elasticity) = self.hazards[2].survival(&c2);
            let s2_elasticity = row(|i| s2_elasticity[i] * (1.0 + s1_elasticity[i]));
            let (mut excess, mut slope) =
                self.raise_children(parameters, prices, &family_size, &c1);
            for i in 0..WIDTH {
                let middle = equations::provision(beta, s1[i], c1[i]);
                let old = equations::provision(beta, s2[i], middle);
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

    /// m/c₁, for parents who are free to choose.
    #[inline(always)]
    fn family_size(&self, parameters: &Parameters, prices: &Prices) -> Row {
        row(|i| {
            let schooling = equations::chosen_schooling(parameters, prices, self.human_capital[i]);
            equations::family_size(parameters, self.child_cost(parameters, prices, i, schooling))
        })
    }

    /// Sets m and e to what goes with c₁: m as wished or imposed, if there is time for them.
    /// Returns their cost, and its derivative with respect to ln c₁.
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
        let most = equations::most_children(parameters);
        let school_weight = parameters.altruism * parameters.schooling_elasticity;
        let school_years = equations::school_demand(parameters, prices);
        let (mut cost, mut slope) = ([0.0; WIDTH], [0.0; WIDTH]);
        for i in 0..WIDTH {
            let elasticity = if wished[i] < most { elasticity[i] } else { 0.0 };
            self.children[i] = smaller(wished[i], most);
            let best =
                equations::schooling_of_each(parameters, school_years, c1[i], self.children[i]);
            self.schooling[i] = parameters.feasible_schooling(best);
            cost[i] = self.children[i] * self.child_cost(parameters, prices, i, self.schooling[i]);
            let school_slope = school_weight * c1[i] * (1.0 - elasticity);
            slope[i] =
                cost[i] * elasticity + if self.schooling[i] == best { school_slope } else { 0.0 };
        }
        (cost, slope)
    }

    #[inline(always)]
    pub fn child_cost(
        &self,
        parameters: &Parameters,
        prices: &Prices,
        class: usize,
        schooling: f64,
    ) -> f64 {
        equations::child_cost(parameters, prices, self.human_capital[class], schooling)
    }

    #[inline(always)]
    pub fn save_the_rest(&mut self, parameters: &Parameters, prices: &Prices) {
        self.saving = row(|i| {
            let family =
                self.children[i] * self.child_cost(parameters, prices, i, self.schooling[i]);
            equations::saving_when_young(prices, self.human_capital[i], family, self.consumption[i])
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
    /// Splits their cash between now and old age.
    #[inline(always)]
    pub fn choose(&mut self, parameters: &Parameters, prices: &Prices) {
        let earnings = row(|i| equations::earnings(prices, self.human_capital[i]));
        let cash = |i: usize, wealth: f64| equations::cash(earnings[i], wealth);
        let thrift_now = thrift(parameters, prices, &self.survival);
        let mut newton = Newton::new(
            row(|i| {
                cash(i, equations::pooled_wealth(self.carried[i], self.survival[i]))
                    / (1.0 + thrift_now[i])
            }),
            row(|i| earnings[i] + self.carried[i].abs() * Parameters::LEAST_SURVIVAL.recip()),
        );
        let tolerance = 1.0 / parameters.risk_aversion;
        loop {
            let c2 = newton.point;
            let (s2, elasticity) = self.hazard.survival(&c2);
            let thrift = thrift(parameters, prices, &s2);
            let (mut excess, mut slope) = ([0.0; WIDTH], [0.0; WIDTH]);
            for i in 0..WIDTH {
                let (wealth, saving) =
                    (equations::pooled_wealth(self.carried[i], s2[i]), thrift[i] * c2[i]);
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
        self.saving = row(|i| {
            cash(i, equations::pooled_wealth(self.carried[i], self.survival[i]))
                - self.consumption[i]
        });
    }
}

/// a₂/c₂.
#[inline(always)]
fn thrift(parameters: &Parameters, prices: &Prices, survival: &Row) -> Row {
    let mut thrift = row(|i| equations::log_utility_thrift(parameters, survival[i]));
    if parameters.risk_aversion != 1.0 {
        for ratio in &mut thrift {
            *ratio = equations::thrift(parameters, prices, *ratio);
        }
    }
    thrift
}
