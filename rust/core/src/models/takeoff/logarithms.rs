//! A country's three logarithms. Side by side in one vector, they cost about as much as one.

use serde::{Deserialize, Serialize};

use crate::math::vector_ln;
use crate::vector::Lanes;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Logarithms(Lanes);

impl Logarithms {
    #[inline(always)]
    pub fn of(capital: f64, human_capital: f64, working_share: f64) -> Self {
        Self(Lanes([capital, human_capital, working_share, 1.0]).map(vector_ln))
    }

    #[inline(always)]
    pub fn capital(&self) -> f64 {
        self.0.0[0]
    }

    #[inline(always)]
    pub fn human_capital(&self) -> f64 {
        self.0.0[1]
    }

    #[inline(always)]
    pub fn working_share(&self) -> f64 {
        self.0.0[2]
    }
}
