//! Firms that map what has just changed to an R&D share, each with a classifier system of its own.

use serde::{Deserialize, Serialize};

use super::firms::{Block, place};
use super::learner::{Learner, Lesson, MOST_LESSONS};
use super::{Market, Parameters, Strategy, equations};
use crate::learning::xcs::Settings;
use crate::random::RunKey;
use crate::run::{Halt, Watch};
use crate::vector::{LANES, Lanes, Simd, Wide};

/// Lessons times rules that take about a tenth of a second.
const BRIEF_WORK: usize = 160_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct XcsFirms {
    firms: Vec<XcsFirm>,
    settings: Settings,
    /// That of the period that ran last, which a shock may have changed since.
    rd_min: f64,
    last_industry: Lanes,
    /// For each block, its firms' profit, productivity, capital and R&D.
    last_own: Vec<[Lanes; 4]>,
    /// For each block, this period's signals of each firm.
    signals: Vec<[u8; LANES]>,
    /// A learner catches up when so many lessons wait.
    #[serde(skip)]
    most_lessons: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct XcsFirm {
    number: usize,
    strategy: Strategy,
    learner: Learner,
    /// The action that proposes all the profit.
    last_action: f64,
    /// What it proposed in recent periods, each at its number modulo the length: a power of two.
    #[serde(skip)]
    history: Vec<f64>,
}

impl XcsFirms {
    /// The XCS firms among `strategies`, if there are any.
    pub fn new(settings: Settings, strategies: &[Strategy], key: RunKey) -> Option<Self> {
        let firms: Vec<_> = (strategies.iter().copied().enumerate())
            .filter(|(_, strategy)| strategy.is_xcs())
            .map(|(number, strategy)| XcsFirm {
                number,
                strategy,
                learner: Learner::new(settings, key.stream("xcs", number as u64)),
                last_action: (settings.n_actions - 1) as f64,
                history: Vec::new(),
            })
            .collect();
        let blocks = place(firms.last()?.number).0 + 1;
        Some(Self {
            firms,
            settings,
            rd_min: 0.0,
            last_industry: Lanes::ZERO,
            last_own: vec![[Lanes::ZERO; 4]; blocks],
            signals: vec![[0; LANES]; blocks],
            most_lessons: 0,
        })
    }

    /// Lets loss-makers fall behind, and keeps the proposals of `history` periods. If the run is
    /// `stepped`, they fall no further than all can make up for in a moment.
    pub fn allow_delay(&mut self, history: usize, stepped: bool) {
        let brief = BRIEF_WORK / self.firms.len() / self.settings.max_population;
        self.most_lessons = if stepped { brief.min(MOST_LESSONS) } else { MOST_LESSONS };
        self.firms.iter_mut().for_each(|firm| firm.history.resize(history, 0.0));
    }

    pub fn change(&mut self, settings: Settings, blocks: &[Block]) {
        if std::mem::replace(&mut self.settings, settings) != settings {
            for firm in &mut self.firms {
                let (block, lane) = place(firm.number);
                if blocks[block].active.0[lane] > 0.0 {
                    firm.learner.change(settings);
                }
            }
        }
    }

    /// Last period's action earns this period's profit rate or productivity.
    #[inline(always)]
    pub fn propose(
        &mut self,
        period: u64,
        (parameters, market): (&Parameters, &Market),
        blocks: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<(), Halt> {
        self.read_signals(market, blocks, simd);
        if period == 1 {
            self.signals.fill([0; LANES]);
        }
        self.rd_min = parameters.rd_min;
        for firm in &mut self.firms {
            let (block, lane) = place(firm.number);
            let firms = &mut blocks[block];
            if firms.present >> lane & 1 == 0 {
                continue;
            }
            let reward = match firm.strategy {
                Strategy::XcsProfit => firms.profit_rate.0[lane],
                _ => firms.productivity.0[lane],
            };
            firm.learner.queue(Lesson { reward, signals: self.signals[block][lane] });
            let share_matters = firms.profit.0[lane] > 0.0 || parameters.losses_erode_capital;
            if share_matters || firm.learner.is_full(self.most_lessons) {
                firm.catch_up(&mut firms.proposal.0[lane], watch)?;
            }
        }
        Ok(())
    }

    /// Four signals from the industry and four from the firm: 1 where the figure has risen.
    #[inline(always)]
    fn read_signals(&mut self, market: &Market, blocks: &[Block], simd: impl Simd) {
        let mut sums = [simd.of(0.0); 4];
        for firms in blocks {
            let capital = simd.of(firms.capital);
            sums = [
                sums[0] + firms.active,
                sums[1] + capital,
                sums[2] + capital * capital,
                sums[3] + firms.productivity,
            ];
        }
        let [active, capital, capital_squared, productivity] = Wide::sums(sums);
        let concentration = equations::concentration(capital_squared, capital);
        // The last lane is the first signal.
        let industry = Lanes([-active, productivity / active, concentration, market.price]);
        let news = rises(&mut self.last_industry, industry, simd) * 0x1010_1010;
        for ((signals, last), firms) in self.signals.iter_mut().zip(&mut self.last_own).zip(blocks)
        {
            // This period's R&D is not chosen yet, so `rd` is still last period's.
            let own = to_bytes(rises(&mut last[0], firms.profit, simd)) << 3
                | to_bytes(rises(&mut last[1], firms.productivity, simd)) << 2
                | to_bytes(rises(&mut last[2], firms.capital, simd)) << 1
                | to_bytes(rises(&mut last[3], firms.rd, simd));
            *signals = (news | own).to_le_bytes();
        }
    }

    /// Gives every active firm the R&D share that it chooses for the period that ran last.
    pub fn catch_up(&mut self, blocks: &mut [Block], watch: &Watch) -> Result<(), Halt> {
        for firm in &mut self.firms {
            let (block, lane) = place(firm.number);
            let firms = &mut blocks[block];
            if firms.active.0[lane] > 0.0 {
                firm.catch_up(&mut firms.proposal.0[lane], watch)?;
                firms.rd_share.0[lane] = equations::rd_share(firms.proposal.0[lane], self.rd_min);
            }
        }
        Ok(())
    }

    /// Corrects `shares`, which has every block's R&D shares in each period from `first` on. The
    /// history must reach back so far.
    pub fn correct(
        &mut self,
        first: u64,
        shares: &mut [Lanes],
        blocks: &mut [Block],
        watch: &Watch,
    ) -> Result<(), Halt> {
        for firm in &mut self.firms {
            let (block, lane) = place(firm.number);
            firm.catch_up(&mut blocks[block].proposal.0[lane], watch)?;
            let periods = first..firm.learner.learnt() + 1;
            for (period, shares) in periods.zip(shares.chunks_exact_mut(blocks.len())) {
                let proposal = firm.history[period as usize & (firm.history.len() - 1)];
                shares[block].0[lane] = equations::rd_share(proposal, self.rd_min);
            }
        }
        Ok(())
    }
}

impl XcsFirm {
    #[inline(never)]
    fn catch_up(&mut self, proposal: &mut f64, watch: &Watch) -> Result<(), Halt> {
        let Self { learner, history, last_action, .. } = self;
        learner.catch_up(watch, |period, action| {
            *proposal = action as f64 / *last_action;
            let place = period as usize & history.len().wrapping_sub(1);
            if let Some(kept) = history.get_mut(place) {
                *kept = *proposal;
            }
        })
    }
}

/// A bit for each lane that rose by more than rounding can explain.
#[inline(always)]
fn rises(last: &mut Lanes, now: Lanes, simd: impl Simd) -> u32 {
    let last = simd.of(std::mem::replace(last, now));
    (simd.of(now) - last).above(last.abs() * 1e-12)
}

/// Moves each of four bits to the bottom of a byte of its own.
#[inline(always)]
fn to_bytes(bits: u32) -> u32 {
    (bits * 0x0020_4081) & 0x0101_0101
}
