//! Human capital and growth on social networks.
//!
//! T. Vaz Martins, T. Araújo, M. A. Santos and M. St Aubyn (2009), *Network effects in a human
//! capital based economic growth model*, Physica A 388. Agents live for two periods on fixed sites.
//! A newborn studies if a wage-weighted vote of the seniors around it says so. Skilled seniors make
//! ideas, faster when they are close to each other, and the unskilled make goods.
//!
//! To read it beside the paper, start at `step` below and go on to `equations.rs`.

mod agents;
mod equations;
mod mean_field;
mod outputs;
mod parameters;
mod teams;
#[cfg(test)]
mod tests;
mod votes;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use self::agents::Agents;
use self::mean_field::MeanField;
pub use self::parameters::{
    Collaboration, Influence, NoSeniorRule, Parameters, ShortcutEnds, Topology,
};
use self::teams::Teams;
use crate::math::ln_1p;
use crate::random::RunKey;
use crate::run::{Halt, Model, Status, Table, Watch};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Society {
    parameters: Parameters,
    people: People,
    teams: Teams,
    workers: Workers,
    /// γD.
    team_term: f64,
    /// g = ΔA / A.
    growth_rate: f64,
    /// w, the skilled wage over the unskilled one.
    relative_wage: f64,
    /// ln A. A itself would overflow within a few hundred periods.
    log_ideas: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum People {
    Agents(Box<Agents>),
    MeanField(MeanField),
}

/// Who works in a period. Skilled juniors study. The mean field has fractions of people.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Workers {
    /// S, the skilled seniors.
    skilled: f64,
    /// U, the unskilled of both generations.
    unskilled: f64,
}

impl Model for Society {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = outputs::TABLES;

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        1..=parameters.periods
    }

    fn start(parameters: &Parameters, key: RunKey, watch: &Watch) -> Result<Self, Halt> {
        let people = match parameters.topology {
            Topology::MeanField => People::MeanField(MeanField::new(parameters)),
            _ => People::Agents(Box::new(Agents::new(parameters, key, watch)?)),
        };
        Ok(Self {
            parameters: parameters.clone(),
            people,
            teams: Teams::new(key),
            workers: Workers::default(),
            team_term: 0.0,
            growth_rate: 0.0,
            relative_wage: parameters.initial_relative_wage,
            log_ideas: 0.0,
        })
    }

    #[inline]
    fn step(&mut self, _period: u64, watch: &Watch) -> Result<Status, Halt> {
        self.age_and_decide(watch)?;
        self.collaborate(watch)?;
        self.produce();
        Ok(if self.absorbed() { Status::Ended("absorbed") } else { Status::Running })
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.parameters = parameters.clone();
        self.teams.forget();
        if let People::Agents(agents) = &mut self.people {
            agents.unsettle();
        }
        Ok(())
    }

    fn memory(parameters: &Parameters) -> f64 {
        match parameters.topology {
            Topology::MeanField => 0.0,
            _ => Agents::memory(parameters) + Teams::memory(parameters),
        }
    }
}

impl Society {
    /// Juniors become seniors, and newborns take the old seniors' sites.
    #[inline(always)]
    fn age_and_decide(&mut self, watch: &Watch) -> Result<(), Halt> {
        let weight = equations::skilled_weight(self.parameters.education_bias, self.relative_wage);
        self.workers = match &mut self.people {
            People::Agents(agents) => agents.turn_over(weight, &self.parameters, watch)?,
            People::MeanField(field) => field.turn_over(weight),
        };
        Ok(())
    }

    /// Skilled seniors gain from being close to each other.
    #[inline(always)]
    fn collaborate(&mut self, watch: &Watch) -> Result<(), Halt> {
        let team_effect = self.parameters.team_effect;
        self.team_term = match &self.people {
            People::Agents(agents) if team_effect > 0.0 => {
                let closeness = self.teams.closeness(agents, &self.parameters, watch)?;
                equations::team_term(team_effect, closeness)
            }
            _ => 0.0,
        };
        Ok(())
    }

    /// The skilled make ideas, the unskilled make goods, and both are paid.
    #[inline(always)]
    fn produce(&mut self) {
        let Workers { skilled, unskilled } = self.workers;
        self.growth_rate =
            equations::growth_rate(self.parameters.skilled_productivity, skilled, self.team_term);
        self.log_ideas += ln_1p(self.growth_rate);
        self.relative_wage = equations::relative_wage(self.growth_rate, skilled, unskilled);
    }

    /// Nobody makes ideas (the poverty trap), or nobody makes goods.
    #[inline(always)]
    fn absorbed(&self) -> bool {
        self.workers.skilled == 0.0 || self.workers.unskilled == 0.0
    }
}
