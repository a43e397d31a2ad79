//! The firms' state, four firms to a block so that each equation runs on four at once.

use serde::{Deserialize, Serialize};

use super::{Strategy, equations};
use crate::vector::{LANES, Lanes};

/// Four firms. One that has left, or only fills the last block, has no capital, productivity or
/// profit, so it drops out of every sum by itself.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Block {
    /// 1 or 0.
    pub active: Lanes,
    /// A.
    pub productivity: Lanes,
    /// K.
    pub capital: Lanes,
    /// π = pA - c.
    pub profit_rate: Lanes,
    /// Π = πK.
    pub profit: Lanes,
    pub cumulative_profit: Lanes,
    /// What the firm's strategy asks for.
    pub proposal: Lanes,
    /// s: the proposal, or the minimum if that is more.
    pub rd_share: Lanes,
    pub rd: Lanes,
    pub next_productivity: Lanes,
    pub next_capital: Lanes,
    pub last_productivity: Lanes,
    pub last_capital: Lanes,
    /// For each strategy, 1 where the firm follows it.
    pub follows: [Lanes; Strategy::NAMES.len()],
    /// A bit for each active firm.
    pub present: u32,
    /// A bit for each firm that spends on R&D.
    pub spending: u32,
}

impl Block {
    /// Takes a firm out before the next market.
    pub fn remove(&mut self, lane: usize) {
        for values in [&mut self.active, &mut self.next_productivity, &mut self.next_capital] {
            values.0[lane] = 0.0;
        }
        self.present &= !(1 << lane);
    }
}

/// The block and the lane of a firm.
#[inline(always)]
pub fn place(firm: usize) -> (usize, usize) {
    (firm / LANES, firm % LANES)
}

/// The firms before period 1, all alike but for their strategy.
pub fn found(strategies: &[Strategy], productivity: f64, capital: f64) -> Vec<Block> {
    let mut blocks = vec![Block::default(); strategies.len().div_ceil(LANES)];
    for (firm, &strategy) in strategies.iter().enumerate() {
        let (block, lane) = place(firm);
        blocks[block].active.0[lane] = 1.0;
        blocks[block].present |= 1 << lane;
        blocks[block].follows[strategy as usize].0[lane] = 1.0;
    }
    for block in &mut blocks {
        block.productivity = block.active * productivity;
        block.capital = block.active * capital;
        (block.next_productivity, block.next_capital) = (block.productivity, block.capital);
    }
    blocks
}

/// Q, the output of all firms.
pub fn supply(blocks: &[Block]) -> f64 {
    let output = |firms: &Block| firms.productivity.zip(firms.capital, equations::output);
    blocks.iter().fold(Lanes::ZERO, |sum, firms| sum + output(firms)).sum()
}
