//! The mean field: one representative newborn, who sees all seniors (equations 14 to 16).

use serde::{Deserialize, Serialize};

use super::{Parameters, Workers, equations};

/// Fewer students than this count as none, before the wage gU / S loses its digits to underflow.
const FEWEST: f64 = 1e-200;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MeanField {
    /// N / 2.
    generation: f64,
    students: f64,
    unskilled_juniors: f64,
}

impl MeanField {
    pub fn new(parameters: &Parameters) -> Self {
        let (generation, share) =
            (parameters.population as f64 / 2.0, parameters.initial_unskilled_share);
        Self {
            generation,
            students: generation * (1.0 - share),
            unskilled_juniors: generation * share,
        }
    }

    /// Head counts stand in for the paper's R, which is infinite if all are skilled.
    #[inline]
    pub fn turn_over(&mut self, weight: f64) -> Workers {
        let (skilled, unskilled) = (self.students, self.unskilled_juniors);
        let votes = weight * skilled + unskilled;
        (self.students, self.unskilled_juniors) = if weight * skilled > FEWEST * votes {
            let (studying, working) = equations::mean_field_shares(weight, skilled, unskilled);
            (self.generation * studying, self.generation * working)
        } else {
            (0.0, self.generation)
        };
        Workers { skilled, unskilled: unskilled + self.unskilled_juniors }
    }
}
