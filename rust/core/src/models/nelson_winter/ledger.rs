//! The sums over firms that the series is made of, noted for a stretch of periods.

use super::firms::Block;
use super::outputs::{CHANGES, CHOSEN_SHARES, DETAILS, MARKET_SHARES, TOTALS};
use super::{Industry, Market, Parameters, Strategy};
use crate::math::exp;
use crate::run::{Halt, Noted, Outputs, Status, Stretch, Stretches, Wanted, Watch};
use crate::vector::{Lanes, Plain, Simd, Wide, dispatch, with_simd};

/// What is used of so many entries, and their columns, stays in the first-level cache.
const STRETCH: usize = 128;
/// Learners whose every choice is wanted take so many lessons in a row, while their rules are in
/// the cache.
const LEARNING_STRETCH: usize = 512;
/// With supply, price, cost and productivity within this factor of 1, no output can overflow.
const ORDINARY: f64 = 1e30;

/// One period's market, and its sums over the firms. What most runs need comes first.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub struct Entry {
    pub capital: f64,
    pub capital_squared: f64,
    pub profit: f64,
    pub rd: f64,

    pub supply: f64,
    pub price: f64,
    pub best_productivity: f64,
    pub firms: f64,

    pub active: [u32; Strategy::NAMES.len()],
    pub last_supply: f64,

    pub last_capital: f64,
    pub productivity: f64,
    pub cumulative_profit: f64,
    pub positive_profit: f64,

    /// Hymer and Pashigian's index: Σ |market share - last market share|.
    pub instability: f64,
    /// Σ K·A_last.
    pub reweighted: f64,
    /// Σ K·(A - A_last).
    pub improved: f64,
    pub rd_share: f64,

    /// What the firms of each strategy make, if there are others too.
    pub output: [f64; Strategy::NAMES.len()],
}

/// Which groups of an entry's sums are taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub totals: bool,
    pub details: bool,
    changes: bool,
    market_shares: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub needs: Needs,
    /// The first `noted` are in use.
    entries: Vec<Entry>,
    noted: usize,
    last_period: u64,
    /// Each entry's R&D shares, block by block, if learners fill theirs in later.
    shares: Vec<Lanes>,
    /// Whether the learners must catch up for each entry instead.
    hurries: bool,
    /// Above it an output might overflow.
    highest_price: f64,
}

impl Ledger {
    /// Whether the supply and the price are ordinary.
    #[inline(always)]
    pub(super) fn admits(&self, (supply, price): (f64, f64)) -> bool {
        is_ordinary(supply) && is_ordinary(price) && price < self.highest_price
    }

    pub fn memory(parameters: &Parameters) -> f64 {
        let learns = parameters.firms.iter().any(|(strategy, _)| strategy.is_xcs());
        // A period has an entry and a row, and with learners two shares for each firm.
        let (room, shares) =
            if learns { (LEARNING_STRETCH, 16 * parameters.firm_count()) } else { (STRETCH, 0) };
        parameters.periods.min(room as u64) as f64 * (2 * size_of::<Entry>() + shares) as f64
    }
}

impl Stretches for Industry {
    fn want(&mut self, wanted: Wanted) {
        let delayed = self.strategies.delayed();
        let owes_shares = delayed.is_some() && wanted.outputs.any_of(CHOSEN_SHARES);
        let later = owes_shares && wanted.each_period;
        let room = if later { LEARNING_STRETCH } else { STRETCH };
        let room = self.parameters.periods.min(room as u64) as usize;
        if let Some(learners) = delayed {
            learners.allow_delay(if later { room.next_power_of_two() } else { 0 }, wanted.stepped);
        }
        let needs = self.needs(wanted.outputs);
        let ledger = &mut self.ledger;
        ledger.entries.resize(room, Entry::default());
        ledger.shares.resize(if later { room * self.blocks.len() } else { 0 }, Lanes::ZERO);
        (ledger.needs, ledger.hurries) = (needs, owes_shares && !later);
        self.limit_price();
    }

    /// Runs the periods up to `last`, for as long as the one before could be noted.
    #[inline(never)]
    fn advance(&mut self, period: &mut u64, last: u64, watch: &Watch) -> Result<Status, Halt> {
        // Apart from the rest of the state, the blocks keep their place and number in registers.
        let mut blocks = std::mem::take(&mut self.blocks);
        let status = match &mut blocks[..] {
            // The paper's twenty firms get a copy with every loop unrolled.
            five @ [_, _, _, _, _] => {
                with_simd!(|simd| self.run_and_enter(period, last, &mut five[..5], simd, watch))
            }
            blocks => with_simd!(|simd| self.run_and_enter(period, last, blocks, simd, watch)),
        };
        self.blocks = blocks;
        status
    }

    #[inline(always)]
    fn note(&mut self, period: u64, watch: &Watch) -> Result<Noted, Halt> {
        if !self.is_ordinary() {
            return Ok(Noted::No);
        }
        if self.ledger.hurries {
            self.strategies.catch_up(&mut self.blocks, watch)?;
        }
        let blocks = std::mem::take(&mut self.blocks);
        with_simd!(|simd| self.make_entry(period, &blocks, simd));
        self.blocks = blocks;
        Ok(if self.ledger.noted == self.ledger.entries.len() { Noted::Full } else { Noted::Yes })
    }

    fn write_noted(&mut self, series: &mut Stretch, watch: &Watch) -> Result<(), Halt> {
        let (noted, width) = (std::mem::take(&mut self.ledger.noted), self.blocks.len());
        if let Some(shares) = self.ledger.shares.get_mut(..noted * width)
            && let Some(learners) = self.strategies.delayed()
        {
            let first = self.ledger.last_period + 1 - noted as u64;
            learners.correct(first, shares, &mut self.blocks, watch)?;
            for (entry, shares) in self.ledger.entries.iter_mut().zip(shares.chunks(width)) {
                entry.rd_share = shares.iter().fold(Lanes::ZERO, |sum, &more| sum + more).sum();
            }
        }
        dispatch(
            #[inline(always)]
            || self.describe(&self.ledger.entries[..noted], series),
        );
        Ok(())
    }

    fn catch_up(&mut self, watch: &Watch) -> Result<(), Halt> {
        self.strategies.catch_up(&mut self.blocks, watch)
    }
}

impl Industry {
    fn needs(&self, outputs: Outputs) -> Needs {
        let [totals, details, changes, shares] =
            [TOTALS, DETAILS, CHANGES, MARKET_SHARES].map(|group| outputs.any_of(group));
        let market_shares = shares && self.active.iter().filter(|&&firms| firms > 0).count() > 1;
        Needs { totals, details, changes, market_shares }
    }

    /// Welfare grows as (p / p₁)^(η - 1).
    pub(super) fn limit_price(&mut self) {
        let Parameters { demand_elasticity, unit_cost, initial_productivity, .. } = self.parameters;
        let sizes =
            [unit_cost, 1.0 / initial_productivity, self.first_price, 1.0 / self.first_price];
        let rise = exp(300.0 / (demand_elasticity - 1.0).max(1.0));
        let ordinary = sizes.iter().all(|&size| size < ORDINARY);
        self.ledger.highest_price = if ordinary { self.first_price * rise } else { 0.0 };
    }

    #[inline(always)]
    fn run_and_enter(
        &mut self,
        period: &mut u64,
        last: u64,
        blocks: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<Status, Halt> {
        let room = self.ledger.entries.len() - self.ledger.noted;
        let last = last.min(period.saturating_add(room.saturating_sub(1) as u64));
        let routine = self.has_routine_periods() && !self.ledger.needs.changes;
        // Once a firm is too small for routine periods, they are tried again only after an exit.
        let mut promising = routine;
        loop {
            if routine && !self.leaving.is_empty() {
                promising = true;
            } else if promising && *period < last {
                let count = self.enter_routine_periods((last - *period) as usize, blocks);
                (*period, promising) = (*period + count, count > 0);
            }
            let status = self.run_period(*period, blocks, simd, watch)?;
            if status != Status::Running || *period == last || !self.is_ordinary() {
                return Ok(status);
            }
            self.make_entry(*period, blocks, simd);
            *period += 1;
            watch.check()?;
        }
    }

    /// Runs and notes up to `most` routine periods, and returns how many.
    #[inline(never)]
    fn enter_routine_periods(&mut self, most: usize, blocks: &mut [Block]) -> u64 {
        let mut entries = std::mem::take(&mut self.ledger.entries);
        let count = self.run_routine(&mut entries[self.ledger.noted..][..=most], blocks);
        (self.ledger.entries, self.ledger.noted) = (entries, self.ledger.noted + count);
        count as u64
    }

    /// A period in which an output might not be finite is left to the recorder, which checks all.
    #[inline(always)]
    fn is_ordinary(&self) -> bool {
        is_ordinary(self.last_supply)
            && is_ordinary(self.market.best_productivity)
            && self.ledger.admits((self.market.supply, self.market.price))
    }

    #[inline(always)]
    fn make_entry(&mut self, period: u64, blocks: &[Block], simd: impl Simd) {
        let ledger = &mut self.ledger;
        let (entry, quiet) = (&mut ledger.entries[ledger.noted], self.quiet_periods > 0);
        entry.note_market(&self.market, self.last_supply, &self.active, self.active_firms);
        entry.add_up(blocks, ledger.needs, quiet, simd);
        if !ledger.shares.is_empty() {
            let shares = &mut ledger.shares[ledger.noted * blocks.len()..][..blocks.len()];
            shares.iter_mut().zip(blocks).for_each(|(shares, firms)| *shares = firms.rd_share);
        }
        (ledger.noted, ledger.last_period) = (ledger.noted + 1, period);
    }

    /// The whole entry of the period that ran last, in plain instructions.
    pub(super) fn entry(&self) -> Entry {
        let mut entry = Entry::default();
        entry.note_market(&self.market, self.last_supply, &self.active, self.active_firms);
        let all = Needs { totals: true, details: true, changes: true, market_shares: true };
        entry.add_up(&self.blocks, all, false, Plain);
        entry
    }
}

/// The sums of four terms over all firms. A closure would not be compiled for vector instructions.
macro_rules! sums {
    ($simd:ident, $blocks:ident, |$firms:ident| $terms:expr) => {{
        let mut sums = [$simd.of(0.0); 4];
        for $firms in $blocks {
            let terms = $terms;
            sums = [sums[0] + terms.0, sums[1] + terms.1, sums[2] + terms.2, sums[3] + terms.3];
        }
        Wide::sums(sums)
    }};
}

impl Entry {
    #[inline(always)]
    fn note_market(
        &mut self,
        market: &Market,
        last_supply: f64,
        active: &[u32; Strategy::NAMES.len()],
        firms: f64,
    ) {
        (self.supply, self.price) = (market.supply, market.price);
        (self.best_productivity, self.last_supply) = (market.best_productivity, last_supply);
        (self.active, self.firms) = (*active, firms);
    }

    /// Takes the sums, four at a time. In a `quiet` period no productivity has changed.
    #[inline(always)]
    fn add_up(&mut self, blocks: &[Block], needs: Needs, quiet: bool, simd: impl Simd) {
        if needs.totals {
            [self.capital, self.capital_squared, self.profit, self.rd] =
                sums!(simd, blocks, |firms| {
                    let capital = simd.of(firms.capital);
                    (capital, capital * capital, firms.profit, firms.rd)
                });
        }
        if needs.details {
            self.add_up_details(blocks, simd);
        }
        if needs.changes {
            let per_supply = [1.0 / self.supply, 1.0 / self.last_supply];
            if quiet {
                let (mut shifts, mut shares) = (simd.of(0.0), simd.of(0.0));
                for firms in blocks {
                    shifts = shifts + share_shift(firms, per_supply, simd);
                    shares = shares + firms.rd_share;
                }
                (self.instability, self.rd_share) = (shifts.sum(), shares.sum());
                (self.reweighted, self.improved) = (self.supply, 0.0);
            } else {
                [self.instability, self.reweighted, self.improved, self.rd_share] =
                    sums!(simd, blocks, |firms| {
                        let (capital, last) = (simd.of(firms.capital), firms.last_productivity);
                        let gain = simd.of(firms.productivity) - last;
                        let shift = share_shift(firms, per_supply, simd);
                        (shift, capital * last, capital * gain, firms.rd_share)
                    });
            }
        }
        if needs.market_shares {
            let (papers, others) = self.output.split_at_mut(4);
            papers.copy_from_slice(&sums!(simd, blocks, |firms| {
                let (output, [a, b, c, d, ..]) =
                    (simd.of(firms.productivity) * firms.capital, &firms.follows);
                (output * *a, output * *b, output * *c, output * *d)
            }));
            if self.active[4..] != [0, 0] {
                others.copy_from_slice(
                    &sums!(simd, blocks, |firms| {
                        let (output, [.., e, f]) =
                            (simd.of(firms.productivity) * firms.capital, &firms.follows);
                        (output * *e, output * *f, 0.0, 0.0)
                    })[..2],
                );
            }
        }
    }

    #[inline(always)]
    pub(super) fn add_up_details(&mut self, blocks: &[Block], simd: impl Simd) {
        [self.last_capital, self.productivity, self.cumulative_profit, self.positive_profit] =
            sums!(simd, blocks, |firms| {
                let to_date = simd.of(firms.cumulative_profit) * firms.active;
                (firms.last_capital, firms.productivity, to_date, simd.of(firms.profit).max(0.0))
            });
    }

    /// A strategy's share of the output.
    #[inline(always)]
    pub fn market_share(&self, strategy: usize) -> f64 {
        match self.active[strategy] {
            0 => 0.0,
            active if f64::from(active) == self.firms => 1.0,
            _ => self.output[strategy] / self.supply,
        }
    }
}

/// |market share - last market share|, given 1/Q now and in the last period.
#[inline(always)]
fn share_shift<S: Simd>(firms: &Block, [now, last]: [f64; 2], simd: S) -> Wide<S> {
    let output = simd.of(firms.productivity) * firms.capital;
    let last_output = simd.of(firms.last_productivity) * firms.last_capital;
    (output * now - last_output * last).abs()
}

/// Positive numbers rank as their bits do, and any other has bits beyond theirs.
#[inline(always)]
pub(super) fn is_ordinary(value: f64) -> bool {
    ((1.0 / ORDINARY).to_bits()..ORDINARY.to_bits()).contains(&value.to_bits())
}
