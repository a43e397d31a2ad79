//! Firms that map what has just changed to an R&D share, each with a classifier system of its own.

use serde::{Deserialize, Serialize};

use super::firms::{Block, place, total};
use super::{Market, Strategy, equations};
use crate::learning::xcs::{Choice, Settings, Xcs};
use crate::random::RunKey;
use crate::run::{Halt, Watch};

/// Four signals from the industry and four from the firm: 1 where the figure has risen.
const INPUT_BITS: usize = 8;
pub type Learner = Xcs<[u64; 1]>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct XcsFirms {
    firms: Vec<XcsFirm>,
    /// The action that proposes all the profit.
    last_action: f64,
    last_industry: [f64; 4],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct XcsFirm {
    number: usize,
    strategy: Strategy,
    learner: Learner,
    last_own: [f64; 4],
}

impl XcsFirms {
    /// The XCS firms among `strategies`, if there are any.
    pub fn new(settings: Settings, strategies: &[Strategy], key: RunKey) -> Option<Self> {
        let firms: Vec<_> = (strategies.iter().copied().enumerate())
            .filter(|(_, strategy)| {
                matches!(strategy, Strategy::XcsProfit | Strategy::XcsProductivity)
            })
            .map(|(number, strategy)| XcsFirm {
                number,
                strategy,
                learner: Xcs::new(settings, INPUT_BITS, key.stream("xcs", number as u64)),
                last_own: [0.0; 4],
            })
            .collect();
        let last_action = (settings.n_actions - 1) as f64;
        (!firms.is_empty()).then_some(Self { firms, last_action, last_industry: [0.0; 4] })
    }

    pub fn change(&mut self, settings: Settings) {
        for firm in &mut self.firms {
            firm.learner.change(settings);
        }
    }

    /// Last period's action earns this period's profit rate or productivity. The run is one episode.
    pub fn propose(
        &mut self,
        period: u64,
        market: &Market,
        blocks: &mut [Block],
        watch: &Watch,
    ) -> Result<(), Halt> {
        let active = total(blocks, |firms| firms.active);
        let capital = total(blocks, |firms| firms.capital);
        let industry = [
            market.price,
            equations::concentration(total(blocks, |firms| firms.capital * firms.capital), capital),
            total(blocks, |firms| firms.productivity) / active,
            -active,
        ];
        let news = rises(&mut self.last_industry, industry);
        for firm in &mut self.firms {
            let (block, lane) = place(firm.number);
            let firms = &mut blocks[block];
            if firms.active.0[lane] == 0.0 {
                continue;
            }
            watch.check()?;
            // This period's R&D is not chosen yet, so `rd` is still last period's.
            let own = [
                firms.profit.0[lane],
                firms.productivity.0[lane],
                firms.capital.0[lane],
                firms.rd.0[lane],
            ];
            let mut input = (news << 4 | rises(&mut firm.last_own, own)) << (64 - INPUT_BITS);
            if period == 1 {
                input = 0;
            } else if firm.strategy == Strategy::XcsProfit {
                firm.learner.reward(firms.profit_rate.0[lane], false);
            } else {
                firm.learner.reward(firms.productivity.0[lane], false);
            }
            firms.proposal.0[lane] =
                firm.learner.act([input], Choice::Either) as f64 / self.last_action;
        }
        Ok(())
    }
}

/// One bit for each figure that rose by more than rounding can explain, the first highest.
#[inline(always)]
fn rises(last: &mut [f64; 4], now: [f64; 4]) -> u64 {
    let pairs = std::mem::replace(last, now).into_iter().zip(now);
    pairs.fold(0, |bits, (last, now)| bits << 1 | u64::from(now - last > 1e-12 * last.abs()))
}
