//! Unified growth: fertility, mortality and schooling in the United States, 1860 to 2000.
//!
//! F. Murtin (2006), *American Economic Development Since the Civil War*. Lives have four ages of
//! twenty years. Young adults trade the number of their children against their schooling,
//! consumption buys survival, and schooling drives technology.

mod cohort;
mod households;
mod market;
mod outputs;
mod parameters;
mod search;
mod sorting;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::cohort::{Class, Talent, Traits};
use self::households::{Hazard, MiddleAged, Row, WIDTH, Young, row};
use self::market::Market;
use self::outputs::Census;
pub use self::parameters::{Ability, Parameters, Solver};
use crate::math::{exp, ln, pow, vector_exp, vector_ln};
use crate::random::RunKey;
use crate::run::{Halt, Model, Status, Table, Watch};
use crate::vector;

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
        self.next_tfp = self.tfp * exp(self.tfp_growth());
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
    /// The children come of age and learn their ability, and the young become middle-aged.
    fn age(&mut self, watch: &Watch) -> Result<(), Halt> {
        let within = |value: f64| (1e-100..1e100).contains(&value);
        if !within(self.tfp) {
            return Err(out_of_range("technology"));
        } else if !within(cohort::total_mass(&self.children)) {
            return Err(out_of_range("the population"));
        } else if !self.children.iter().all(|class| within(class.traits.human_capital())) {
            return Err(out_of_range("human capital"));
        }
        let grown = self.grown_children(watch)?;
        self.middle_classes = std::mem::replace(&mut self.young_classes, grown);
        if self.period == 0 {
            self.middle_classes = self.young_classes.clone();
        }
        for (block, (young, middle)) in self.young.iter_mut().zip(&mut self.middle_aged).enumerate()
        {
            middle.mass = row(|i| young.mass[i] * young.survival[i]);
            middle.carried = row(|i| self.market.prices.gross_return * young.saving[i]);
            let human_capital = |class: &Class| class.traits.human_capital();
            middle.human_capital = block_of(&self.middle_classes, block, human_capital);
            young.human_capital = block_of(&self.young_classes, block, human_capital);
            young.mass = row(|i| self.young_classes.get(block * WIDTH + i).map_or(0.0, |c| c.mass));
        }
        if self.period > 0 {
            let masses = self.middle_aged.iter().flat_map(|block| block.mass);
            self.middle_classes.iter_mut().zip(masses).for_each(|(class, mass)| class.mass = mass);
        }
        Ok(())
    }

    fn grown_children(&self, watch: &Watch) -> Result<Vec<Class>, Halt> {
        let (sd, count) = (self.parameters.ability_sd, self.parameters.classes);
        if self.parameters.ability == Ability::Quadrature {
            return sorting::into_classes(&self.children, &self.abilities, count, watch);
        }
        let mut stream = self.key.stream("ability", self.period);
        let mut draw = || Talent::new(exp(sd * stream.normal() - 0.5 * sd * sd));
        let grow = |class: &Class| Class { traits: class.traits.with(draw()), ..*class };
        Ok(self.children.iter().map(grow).collect())
    }

    /// Survival follows consumption, unless section 5.1 imposes it: a class of rank p then gets
    /// the mean times 1 + gap (p - ½).
    fn set_mortality(&mut self) {
        let parameters = &self.parameters;
        let imposed = parameters.imposed_survival.as_ref().map(|path| {
            let ranks = [&self.young_classes, &self.middle_classes].map(|c| cohort::ranks(c));
            (entry_for(path, self.period), ranks)
        });
        let hazard = |age: usize, cohort: usize, block: usize| match &imposed {
            None => Hazard {
                level: [parameters.hazard_levels[age]; WIDTH],
                slope: parameters.hazard_slopes[age],
            },
            Some((means, ranks)) => Hazard {
                level: block_of(&ranks[cohort], block, |rank| {
                    -ln((means[age] * (1.0 + parameters.survival_gap * (rank - 0.5))).min(1.0))
                }),
                slope: 0.0,
            },
        };
        for (block, (young, middle)) in self.young.iter_mut().zip(&mut self.middle_aged).enumerate()
        {
            young.hazards = [0, 1, 2].map(|age| hazard(age, 0, block));
            middle.hazard = hazard(2, 1, block);
        }
    }

    /// Section 5.1: births keep their imposed mean, and fall by `fertility_ratio` from the 10th
    /// percentile of human capital to the 90th.
    fn impose_fertility(&mut self) {
        let births = self.parameters.imposed_fertility.as_ref().map(|path| {
            let relative = |rank: f64| pow(self.parameters.fertility_ratio, (0.5 - rank) / 0.8);
            let shape: Vec<f64> =
                cohort::ranks(&self.young_classes).into_iter().map(relative).collect();
            let mean = cohort::mean(&self.young_classes, shape.iter().copied());
            (shape, 0.5 * entry_for(path, self.period) / mean)
        });
        for (block, young) in self.young.iter_mut().enumerate() {
            young.imposed_births = births
                .as_ref()
                .map(|(shape, scale)| block_of(shape, block, |births| births * scale));
        }
    }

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

    /// Each class leaves m children for each survivor, with h' = (θ + e)^η h^ρ h̄^κ.
    fn bring_up_children(&mut self) {
        let parameters = &self.parameters;
        let community = parameters.community_elasticity * ln(self.mean_young_capital());
        // Appendix A's reform hands out 0 to 16 years by rank, whatever parents have paid for.
        let reform = (parameters.schooling_shock_period == Some(self.period))
            .then(|| cohort::ranks(&self.young_classes));
        self.children.clear();
        for (block, young) in self.young.iter().enumerate() {
            let schooling = reform.as_ref().map_or(young.schooling, |ranks| {
                block_of(ranks, block, |rank| parameters.max_schooling * rank)
            });
            let human_capital = vector::dispatch(
                #[inline(always)]
                || {
                    let mut capital = [0.0; WIDTH];
                    for i in 0..WIDTH {
                        let school = vector_ln(parameters.base_schooling + schooling[i]);
                        let home = parameters.parent_elasticity * vector_ln(young.human_capital[i]);
                        capital[i] =
                            vector_exp(parameters.schooling_elasticity * school + home + community);
                    }
                    capital
                },
            );
            self.children.extend((0..WIDTH).map(|i| Class {
                mass: young.mass[i] * young.survival[i] * young.children[i],
                traits: Traits::new(human_capital[i], schooling[i]),
            }));
        }
        self.children.truncate(parameters.classes);
        if !parameters.fertility_weights {
            let growth =
                cohort::total_mass(&self.children) / cohort::total_mass(&self.young_classes);
            for (children, parents) in self.children.iter_mut().zip(&self.young_classes) {
                children.mass = growth * parents.mass;
            }
        }
    }

    /// ln A'/A = ν H_low^μ H_high^μ_S, with both kinds of human capital per worker, and 0⁰ = 1.
    fn tfp_growth(&self) -> f64 {
        let (parameters, worker) = (&self.parameters, &self.census.mean_worker);
        parameters.tfp_growth_scale
            * pow(worker.basic_capital(), parameters.tfp_elasticity_basic)
            * pow(worker.higher_capital(), parameters.tfp_elasticity_higher)
    }
}

/// The first cohort, of mass 1, with h = (θ + e)^η before ability.
fn founders(parameters: &Parameters, watch: &Watch) -> Result<Vec<Class>, Halt> {
    let total: f64 = parameters.initial_schooling.iter().map(|&(_, share)| share).sum();
    let group = |&(years, share): &(f64, f64)| Class {
        mass: share / total,
        traits: Traits::new(
            pow(parameters.base_schooling + years, parameters.schooling_elasticity),
            years,
        ),
    };
    let groups: Vec<Class> = parameters.initial_schooling.iter().map(group).collect();
    match parameters.ability {
        Ability::Quadrature => Ok(groups),
        Ability::Sampled => sorting::into_classes(&groups, &[1.0], parameters.classes, watch),
    }
}

/// A value for each class of a block. The last class stands in for those past the end.
fn block_of<T>(classes: &[T], block: usize, value: impl Fn(&T) -> f64) -> Row {
    row(|i| value(&classes[(block * WIDTH + i).min(classes.len() - 1)]))
}

/// A path's last entry holds for all later periods.
fn entry_for<T: Copy>(path: &[T], period: u64) -> T {
    path[(period as usize).min(path.len() - 1)]
}

fn out_of_range(what: &str) -> Halt {
    Halt::Failed(format!("{what} has become too large or too small to compute with"))
}
