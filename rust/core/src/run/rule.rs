//! Agents for whom a caller's own rule decides.

use super::{Halt, Model};

/// How many numbers a rule sees and sets, for one run and period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RuleShape {
    pub observed: usize,
    pub decided: usize,
}

/// What a rule sees and sets in `M`. A [`super::Cohort`] consults the rule before each step.
pub trait Rule<M: Model>: 'static {
    /// None if these parameters leave no agent to the rule.
    fn shape(parameters: &M::Parameters) -> Option<RuleShape>;

    /// Writes what the rule may see of the coming period.
    fn observe(model: &M, observed: &mut [f64]) -> Result<(), Halt>;

    /// Takes the rule's decisions, or says what is wrong with them.
    fn decide(model: &mut M, decisions: &[f64]) -> Result<(), String>;
}

pub(super) struct NoRule;

impl<M: Model> Rule<M> for NoRule {
    fn shape(_: &M::Parameters) -> Option<RuleShape> {
        None
    }

    fn observe(_: &M, _: &mut [f64]) -> Result<(), Halt> {
        Ok(())
    }

    fn decide(_: &mut M, _: &[f64]) -> Result<(), String> {
        Ok(())
    }
}
