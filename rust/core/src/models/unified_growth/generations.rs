//! The turnover of generations, which moves classes into their blocks and out again.

use super::cohort::{self, Class, Talent, Traits};
use super::households::{Hazard, WIDTH, block_of, row};
use super::{Ability, Economy, equations, out_of_range, sorting};
use crate::math::ln;
use crate::run::{Halt, Watch};
use crate::vector;

impl Economy {
    /// The children come of age and learn their ability, and the young become middle-aged.
    pub(super) fn age(&mut self, watch: &Watch) -> Result<(), Halt> {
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
        let mut draw = || Talent::new(equations::ability(sd, stream.normal()));
        let grow = |class: &Class| Class { traits: class.traits.with(draw()), ..*class };
        Ok(self.children.iter().map(grow).collect())
    }

    /// Survival follows consumption, unless section 5.1 imposes it.
    pub(super) fn set_mortality(&mut self) {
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
                    equations::imposed_hazard(means[age], parameters.survival_gap, *rank)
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

    /// Section 5.1: births keep their imposed mean, and differ by rank.
    pub(super) fn impose_fertility(&mut self) {
        let births = self.parameters.imposed_fertility.as_ref().map(|path| {
            let relative =
                |rank: f64| equations::relative_fertility(self.parameters.fertility_ratio, rank);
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

    /// Each class leaves m children for each survivor.
    pub(super) fn bring_up_children(&mut self) {
        let parameters = &self.parameters;
        let log_mean = ln(self.mean_young_capital());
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
                        capital[i] = equations::child_human_capital(
                            parameters,
                            schooling[i],
                            young.human_capital[i],
                            log_mean,
                        );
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
}

/// A path's last entry holds for all later periods.
fn entry_for<T: Copy>(path: &[T], period: u64) -> T {
    path[(period as usize).min(path.len() - 1)]
}
