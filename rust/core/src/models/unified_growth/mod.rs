//! Unified growth: fertility, mortality and schooling in the United States, 1860 to 2000.
//!
//! F. Murtin (2006), *American Economic Development Since the Civil War*. Lives have four ages of
//! twenty years. Young adults trade the number of their children against their schooling,
//! consumption buys survival, and schooling drives technology.
//!
//! To read it beside the paper, start at `step` below and go on to `equations.rs`.

mod cohort;
mod equations;
mod generations;
mod households;
mod market;
mod newton;
mod outputs;
mod parameters;
mod search;
mod sorting;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::cohort::{Class, Traits};
use self::households::{MiddleAged, WIDTH, Young};
use self::market::Market;
use self::outputs::Census;
pub use self::parameters::{Ability, Parameters, Solver};
use crate::math::ln;
use crate::random::RunKey;
use crate::run::{Halt, Model, Status, Table, Watch};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Economy {
    parameters: Parameters,
    key: RunKey,
    abilities: Vec<f64>,
    period: u64,
    /// A.
    tfp: f64,
    next_tfp: f64,
    market: Market,
    /// The children of each young class, before their ability shows.
    children: Vec<Class>,
    young_classes: Vec<Class>,
    middle_classes: Vec<Class>,
    /// The same classes in blocks, with their choices.
    young: Vec<Young>,
    middle_aged: Vec<MiddleAged>,
    census: Census,
    first_gdp_per_capita: f64,
}

impl Model for Economy {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        0..=parameters.periods.saturating_sub(1)
    }

    fn start(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let blocks = parameters.classes.div_ceil(WIDTH);
        let certain = [1.0; WIDTH];
        let young = Young { survival: certain, later_survival: certain, ..Young::default() };
        Ok(Self {
            parameters: parameters.clone(),
            key,
            abilities: cohort::ability_nodes(parameters.ability_sd, parameters.ability_nodes),
            period: 0,
            tfp: parameters.initial_tfp,
            next_tfp: parameters.initial_tfp,
            market: Market { log_intensity: ln(0.03), ..Market::default() },
            children: founders(parameters, watch)?,
            young_classes: Vec::new(),
            middle_classes: Vec::new(),
            young: vec![young; blocks],
            middle_aged: vec![MiddleAged { survival: certain, ..MiddleAged::default() }; blocks],
            census: Census::default(),
            first_gdp_per_capita: 0.0,
        })
    }

    fn step(&mut self, period: u64, watch: &Watch) -> Result<Status, Halt> {
        (self.period, self.tfp) = (period, self.next_tfp);
        self.age(watch)?;
        self.set_mortality();
        self.impose_fertility();
        self.clear_market(watch)?;
        self.bring_up_children();
        self.take_census();
        self.advance_technology();
        Ok(Status::Running)
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.abilities = cohort::ability_nodes(parameters.ability_sd, parameters.ability_nodes);
        self.parameters = parameters.clone();
        Ok(())
    }

    fn memory(parameters: &Parameters) -> f64 {
        // A part of a cohort has a bin and, at worst, a place in a growing list that is sorted.
        let parts = match parameters.ability {
            Ability::Quadrature => parameters.ability_nodes as f64,
            Ability::Sampled => 0.0,
        };
        (parameters.classes + WIDTH) as f64 * (700.0 + 32.0 * parts)
    }
}

impl Economy {
    /// τ falls in a line from 1860 to 2000. The paper's wage leaves out A, and so does its bill.
    fn school_cost(&self) -> f64 {
        let parameters = &self.parameters;
        let (start, end) = (parameters.school_cost_start, parameters.school_cost_end);
        let mut cost = start + (end - start) * (self.period as f64 / 7.0).min(1.0);
        if !parameters.school_cost_follows_tfp {
            cost *= parameters.initial_tfp / self.tfp;
        }
        if parameters.school_cost_follows_mean_h {
            cost *= self.mean_young_capital();
        }
        cost
    }

    /// h̄, before deaths.
    fn mean_young_capital(&self) -> f64 {
        let classes = &self.young_classes;
        cohort::mean(classes, classes.iter().map(|class| class.traits.human_capital()))
    }

    /// The workers' human capital sets the next period's technology.
    fn advance_technology(&mut self) {
        let worker = &self.census.mean_worker;
        let (basic, higher) = (worker.basic_capital(), worker.higher_capital());
        self.next_tfp = equations::next_tfp(&self.parameters, self.tfp, basic, higher);
    }
}

/// The first cohort, of mass 1, before its ability shows.
fn founders(parameters: &Parameters, watch: &Watch) -> Result<Vec<Class>, Halt> {
    let total: f64 = parameters.initial_schooling.iter().map(|&(_, share)| share).sum();
    let group = |&(years, share): &(f64, f64)| Class {
        mass: share / total,
        traits: Traits::new(equations::founder_human_capital(parameters, years), years),
    };
    let groups: Vec<Class> = parameters.initial_schooling.iter().map(group).collect();
    match parameters.ability {
        Ability::Quadrature => Ok(groups),
        Ability::Sampled => sorting::into_classes(&groups, &[1.0], parameters.classes, watch),
    }
}

fn out_of_range(what: &str) -> Halt {
    Halt::Failed(format!("{what} has become too large or too small to compute with"))
}
