//! How near a path comes to the exact one, and to an equilibrium.

use serde::{Deserialize, Serialize};

use super::economy::{Choice, joint_payoff};
use super::{Leader, Regime, Trade, exact};
use crate::math::larger;
use crate::run::{Halt, Watch};

/// How far a path can be trusted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Quality {
    /// J_N and J_S, unless the path leaves North nothing to consume somewhere.
    pub objectives: Option<[f64; 2]>,
    /// The largest relative distance of K, p or R from the exact path.
    pub error: f64,
    /// The most that a player could gain by deviating, as a share of its objective.
    pub gap: Option<f64>,
}

impl Trade {
    pub(super) fn assess(&self, watch: &Watch) -> Result<Quality, Halt> {
        let distances = |(found, exact): (&Choice, &Choice)| {
            [
                found.knowledge / exact.knowledge,
                found.price / exact.price,
                found.resource / exact.resource,
            ]
        };
        let ratios = self.path.iter().zip(&self.exact).flat_map(distances);
        let objectives = self.parameters.payoffs(&self.path, &self.parameters.weights());
        let gap = match (objectives, self.parameters.regime) {
            (None, _) => None,
            (Some(objectives), Regime::Noncooperative) => {
                self.gain_from_deviating(objectives, watch)?
            }
            (Some(objectives), Regime::Cooperative) => {
                self.shortfall(objectives, self.parameters.north_weight)
            }
            // The follower's part of a path is always its exact reply.
            (Some(objectives), Regime::Stackelberg) => {
                self.shortfall(objectives, f64::from(self.parameters.leader == Leader::North))
            }
        };
        Ok(Quality {
            objectives,
            error: ratios.map(|ratio| (ratio - 1.0).abs()).fold(0.0, larger),
            // Rounding can put a best reply a hair below the path itself.
            gap: gap.map(|gap| larger(gap, 0.0)),
        })
    }

    /// The larger of what North and South would gain by their exact best replies to the path.
    fn gain_from_deviating(
        &self,
        [north, south]: [f64; 2],
        watch: &Watch,
    ) -> Result<Option<f64>, Halt> {
        let (parameters, weights) = (&self.parameters, self.parameters.weights());
        let south_term = |(choice, weight): (&Choice, &f64)| {
            let reply = parameters.south_reply(choice.knowledge);
            weight * parameters.south_flow(&parameters.node(reply, choice.knowledge))
        };
        let south_best: f64 = self.path.iter().zip(&weights).map(south_term).sum();
        let reply = exact::north_reply(parameters, &self.exact, &self.path, watch)?;
        Ok(reply.and_then(|reply| parameters.payoffs(&reply, &weights)).map(|[north_best, _]| {
            larger((north_best - north) / north.abs(), (south_best - south) / south.abs())
        }))
    }

    /// How far the objectives, with this `weight` on North's, fall short of the exact path's.
    fn shortfall(&self, objectives: [f64; 2], weight: f64) -> Option<f64> {
        let joint = |[north, south]: [f64; 2]| joint_payoff(weight, north, south);
        let best = joint(self.parameters.payoffs(&self.exact, &self.parameters.weights())?);
        Some((best - joint(objectives)) / best.abs())
    }
}
