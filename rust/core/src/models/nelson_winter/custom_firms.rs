//! Firms whose R&D share comes from the caller's own rule.

use super::firms::place;
use super::kernels::check_range;
use super::{Industry, Parameters, Strategy, equations};
use crate::run::{Halt, Rule, RuleShape};
use crate::vector::{LANES, Lanes, Simd, with_simd};

/// The price, the supply and the best productivity come first.
const MARKET_FIELDS: usize = 3;
/// Then each firm's productivity, each firm's capital, and each firm's last R&D share.
const FIRM_FIELDS: usize = 3;

pub struct CustomFirms;

impl Rule<Industry> for CustomFirms {
    fn shape(parameters: &Parameters) -> Option<RuleShape> {
        let firms = parameters.firm_count();
        let custom = parameters
            .firms
            .iter()
            .any(|&(strategy, count)| strategy == Strategy::Custom && count > 0);
        custom
            .then_some(RuleShape { observed: MARKET_FIELDS + FIRM_FIELDS * firms, decided: firms })
    }

    /// Writes the market as the coming step will find it. The state is left alone, so that a rule
    /// that fails leaves a run that can go on.
    fn observe(industry: &Industry, observed: &mut [f64]) -> Result<(), Halt> {
        let (market, firms) = observed.split_at_mut(MARKET_FIELDS);
        let count = firms.len() / FIRM_FIELDS;
        with_simd!(|simd| {
            let (mut supply, mut best) = (simd.of(0.0), simd.of(0.0));
            for (index, block) in industry.blocks.iter().enumerate() {
                let active = simd.of(staying(industry, index));
                let (productivity, capital) =
                    (active * block.next_productivity, active * block.next_capital);
                supply = supply + equations::output(productivity, capital);
                best = best.max(productivity);
                for (field, values) in
                    [productivity, capital, active * block.rd_share].into_iter().enumerate()
                {
                    let cells = &mut firms[field * count..][..count][index * LANES..];
                    match cells.first_chunk_mut() {
                        Some(cells) => *cells = values.lanes.0,
                        None => cells.copy_from_slice(&values.lanes.0[..cells.len()]),
                    }
                }
            }
            let supply = supply.sum();
            market.copy_from_slice(&[
                equations::price(&industry.parameters, supply),
                supply,
                best.lanes.largest(),
            ]);
        });
        check_range(market[1], market[0])
    }

    /// `shares` has a value for every firm. Only those of active custom firms count.
    fn decide(industry: &mut Industry, shares: &[f64]) -> Result<(), String> {
        for &firm in &industry.strategies.custom {
            let ((block, lane), share) = (place(firm), shares[firm]);
            if (0.0..=1.0).contains(&share) {
                industry.blocks[block].proposal.0[lane] = share;
            } else if staying(industry, block).0[lane] > 0.0 {
                return Err(format!(
                    "the rule gave firm {firm} the R&D share {share:?}. A share is from 0 to 1."
                ));
            }
        }
        Ok(())
    }
}

/// 1 for each firm of a block that is still there in the coming period.
#[inline(always)]
fn staying(industry: &Industry, block: usize) -> Lanes {
    let mut active = industry.blocks[block].active;
    let first = industry.leaving.partition_point(|&firm| firm < block * LANES);
    for &firm in industry.leaving[first..].iter().take_while(|&&firm| firm / LANES == block) {
        active.0[firm % LANES] = 0.0;
    }
    active
}
