//! Routine periods: every firm follows the fixed rule, none is about to leave, and no figure is
//! extreme. They take the events of `run_period` in one pass over the firms.
//!
//! They keep only what the next period reads, so an ordinary period must follow before anything
//! else looks at the firms.

use super::firms::{Block, place};
use super::ledger::{Entry, Needs, is_ordinary};
use super::{Industry, Market, Parameters, equations};
use crate::math::{larger, smaller, vector_ln};
use crate::vector::{LANES, Lanes, Simd, Wide, ones, with_simd};

/// The blocks whose firms have their bits in one word.
const GROUP: usize = 64 / LANES;
/// Blocks times periods that take under a tenth of a second, as nothing cancels them.
const BRIEF_WORK: usize = 1 << 21;

impl Industry {
    /// If capital neither wears out at once nor pays for losses, only exits can end an industry.
    #[inline(always)]
    pub(super) fn has_routine_periods(&self) -> bool {
        let Parameters { depreciation, losses_erode_capital, .. } = self.parameters;
        self.strategies.are_all_fixed() && depreciation < 1.0 && !losses_erode_capital
    }

    /// Runs a period for each of `entries` but the last, as long as they are routine, and returns
    /// how many. No firm may be leaving.
    pub(super) fn run_routine(&mut self, entries: &mut [Entry], blocks: &mut [Block]) -> usize {
        let most = (entries.len() - 1).min(BRIEF_WORK / blocks.len());
        let count = self.periods_without_exit(blocks).min(most);
        if count == 0 || !is_ordinary(self.market.supply) {
            return 0;
        }
        let (entries, Needs { totals, details, .. }) = (&mut entries[..=count], self.ledger.needs);
        let spending = &mut vec![0; blocks.len().div_ceil(GROUP)][..];
        macro_rules! run {
            ($sums:literal, $blocks:expr, $spending:expr) => {
                with_simd!(|simd| self.run_rounds::<$sums>(entries, $blocks, $spending, simd))
            };
        }
        // The paper's twenty firms get copies with every loop unrolled.
        match (blocks.len(), totals || details) {
            (5, true) => run!(true, &mut blocks[..5], &mut spending[..1]),
            (5, false) => run!(false, &mut blocks[..5], &mut spending[..1]),
            (_, true) => run!(true, blocks, spending),
            (_, false) => run!(false, blocks, spending),
        }
    }

    /// The coming periods in which the smallest firm is too large to leave, even if it never
    /// invests.
    fn periods_without_exit(&self, blocks: &[Block]) -> usize {
        let Parameters { depreciation, exit_capital, .. } = self.parameters;
        let mut least = f64::MAX;
        for firms in blocks {
            for lane in ones(firms.present.into()) {
                least = smaller(least, firms.next_capital.0[lane]);
            }
        }
        // The margin is for rounding, also where capital would underflow.
        let limit = larger(1.001 * exit_capital, 1e-300);
        let fall = vector_ln(1.0 / equations::remaining_capital(1.0, depreciation));
        if least > limit { ((vector_ln(least) - vector_ln(limit)) / fall) as usize } else { 0 }
    }

    /// Runs rounds of periods, each until some firm's research succeeds. The entries get sums over
    /// the firms only with `SUMS`. `spending` has room for a bit a firm.
    #[inline(always)]
    fn run_rounds<const SUMS: bool>(
        &mut self,
        entries: &mut [Entry],
        blocks: &mut [Block],
        spending: &mut [u64],
        simd: impl Simd,
    ) -> usize {
        let (research, parameters, ledger) = (self.research(), &self.parameters, &self.ledger);
        let (streams, mut count) = (&mut self.research[..], 0);
        let routine = Routine::new(parameters, simd);
        'rounds: while count + 1 < entries.len() {
            let (mut supply, mut best) = (simd.of(0.0), simd.of(0.0));
            for firms in blocks.iter() {
                let productivity = simd.of(firms.next_productivity);
                supply = supply + equations::output(productivity, simd.of(firms.next_capital));
                best = best.max(productivity);
            }
            let (mut market, best) =
                (entries[count].open(parameters, supply.sum()), best.lanes.largest());
            if !is_ordinary(best) || !ledger.admits(market) {
                break;
            }
            blocks.iter_mut().for_each(|firms| firms.productivity = firms.next_productivity);
            let first_to_succeed = 'periods: loop {
                let [entry, next, ..] = &mut entries[count..] else { break 'rounds };
                let (supply, totals) = routine.earn_and_invest(market.1, blocks, spending);
                if SUMS {
                    [entry.capital, entry.capital_squared, entry.profit, entry.rd] =
                        Wide::sums(totals);
                }
                // The next price takes longest, so it is computed before it is known to stand.
                market = next.open(parameters, supply);
                (entry.best_productivity, entry.firms) = (best, self.active_firms);
                entry.active = self.active;
                if SUMS && ledger.needs.details {
                    routine.add_up_details(entry, blocks);
                }
                count += 1;
                for (group, &bits) in spending.iter().enumerate() {
                    for firm in ones(bits).map(|bit| 64 * group + bit) {
                        let (block, lane) = place(firm);
                        if !research.fails(blocks[block].rd.0[lane], &mut streams[firm]) {
                            break 'periods firm;
                        }
                    }
                }
                if !ledger.admits(market) {
                    break 'rounds;
                }
            };
            for (group, &bits) in spending.iter().enumerate().skip(first_to_succeed / 64) {
                let done = first_to_succeed.saturating_sub(64 * group);
                for firm in ones(bits >> done << done).map(|bit| 64 * group + bit) {
                    let (block, lane) = place(firm);
                    let Block { rd, next_productivity, .. } = &mut blocks[block];
                    research.succeeds(
                        rd.0[lane],
                        &mut next_productivity.0[lane],
                        best,
                        &mut streams[firm],
                    );
                }
            }
        }
        if let Some(&Entry { supply, price, best_productivity, .. }) = entries[..count].last() {
            self.market = Market { supply, price, best_productivity };
            self.discovered =
                blocks.iter().any(|firms| firms.next_productivity != firms.productivity);
            self.quiet_periods = 0;
        }
        count
    }
}

/// What all the firms have in common.
struct Routine<S> {
    unit_cost: Wide<S>,
    rd_share: Wide<S>,
    depreciation: f64,
    simd: S,
}

impl<S: Simd> Routine<S> {
    #[inline(always)]
    fn new(parameters: &Parameters, simd: S) -> Self {
        let Parameters { unit_cost, depreciation, rd_fixed, rd_min, .. } = *parameters;
        let rd_share = simd.of(equations::rd_share(rd_fixed, rd_min));
        Self { unit_cost: simd.of(unit_cost), rd_share, depreciation, simd }
    }

    #[inline(always)]
    fn profit(&self, price: f64, productivity: Lanes, capital: Wide<S>) -> Wide<S> {
        let rate =
            equations::profit_rate(self.simd.of(price), self.simd.of(productivity), self.unit_cost);
        equations::profit(rate, capital)
    }

    /// Sets a bit of `spending` for each firm that spends on R&D. Returns the next supply if no
    /// research succeeds, and the sums of capital, its square, profit and R&D.
    #[inline(always)]
    fn earn_and_invest(
        &self,
        price: f64,
        blocks: &mut [Block],
        spending: &mut [u64],
    ) -> (f64, [Wide<S>; 4]) {
        // Adding to -0 changes no number, so the compiler can leave it out. Adding 0 at the end
        // gives a sum of zeros its usual sign.
        let (simd, zero) = (self.simd, self.simd.of(-0.0));
        let (mut supply, [mut capitals, mut squares, mut profits, mut rds]) = (zero, [zero; 4]);
        for (blocks, spending) in blocks.chunks_mut(GROUP).zip(spending) {
            let mut bits = 0;
            for (block, firms) in blocks.iter_mut().enumerate() {
                let capital = simd.of(firms.next_capital);
                let profit = self.profit(price, firms.productivity, capital);
                let rd = equations::rd_spending(self.rd_share, profit);
                let investment = equations::investment(self.rd_share, profit, 0.0);
                let next_capital =
                    equations::remaining_capital(capital, self.depreciation) + investment;
                supply = supply + equations::output(simd.of(firms.productivity), next_capital);
                (firms.capital, firms.next_capital, firms.rd) =
                    (capital.lanes, next_capital.lanes, rd.lanes);
                firms.cumulative_profit = (profit + firms.cumulative_profit).lanes;
                bits |= u64::from(rd.above(0.0)) << (LANES * block);
                (capitals, squares) = (capitals + capital, squares + capital * capital);
                (profits, rds) = (profits + profit, rds + rd);
            }
            *spending = bits;
        }
        (supply.sum(), [capitals, squares, profits + 0.0, rds + 0.0])
    }

    #[inline(always)]
    fn add_up_details(&self, entry: &mut Entry, blocks: &mut [Block]) {
        for firms in blocks.iter_mut() {
            firms.profit =
                self.profit(entry.price, firms.productivity, self.simd.of(firms.capital)).lanes;
        }
        entry.add_up_details(blocks, self.simd);
    }
}

impl Entry {
    /// Notes the supply and its price, and returns both.
    #[inline(always)]
    fn open(&mut self, parameters: &Parameters, supply: f64) -> (f64, f64) {
        self.supply = supply;
        self.price = equations::price(parameters, supply);
        (supply, self.price)
    }
}
