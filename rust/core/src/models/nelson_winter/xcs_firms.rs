//! Firms that map what has just changed to an R&D share, each with a classifier system of its own.

use serde::{Deserialize, Serialize};

use super::firms::{Block, place};
use super::learner::{Learner, Lesson, MOST_LESSONS, Queue};
use super::{Market, Parameters, Strategy, equations};
use crate::learning::xcs::Settings;
use crate::random::RunKey;
use crate::run::{Halt, Watch};
use crate::vector::{LANES, Lanes, Simd, Wide, ones};

/// Lessons times rules that take about a tenth of a second.
const BRIEF_WORK: usize = 160_000_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct XcsFirms {
    /// The blocks up to the last XCS firm's.
    groups: Vec<Group>,
    queue: Queue,
    settings: Settings,
    /// That of the period that ran last, which a shock may have changed since.
    rd_min: f64,
    last_industry: Lanes,
    /// The learners catch up when so many lessons wait.
    #[serde(skip)]
    most_lessons: usize,
    #[serde(skip)]
    keeps_history: bool,
}

/// The XCS firms of one block.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Group {
    /// Last period's profit, productivity, capital and R&D.
    last: [Lanes; 4],
    /// A bit for each of `firms` that there is.
    members: u32,
    firms: [Option<XcsFirm>; LANES],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct XcsFirm {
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
        let last = strategies.iter().rposition(|strategy| strategy.is_xcs())?;
        let mut groups = vec![Group::default(); place(last).0 + 1];
        for (number, &strategy) in strategies.iter().enumerate().filter(|(_, s)| s.is_xcs()) {
            let (block, lane) = place(number);
            groups[block].members |= 1 << lane;
            groups[block].firms[lane] = Some(XcsFirm {
                strategy,
                learner: Learner::new(number, settings, key.stream("xcs", number as u64)),
                last_action: (settings.n_actions - 1) as f64,
                history: Vec::new(),
            });
        }
        Some(Self {
            queue: Queue::new(groups.len()),
            groups,
            settings,
            rd_min: 0.0,
            last_industry: Lanes::ZERO,
            most_lessons: 0,
            keeps_history: false,
        })
    }

    /// Lets loss-makers fall behind, and keeps the proposals of `history` periods. If the run is
    /// `stepped`, they fall no further than all can make up for in a moment.
    pub fn allow_delay(&mut self, history: usize, stepped: bool) {
        let firms = self.groups.iter_mut().flat_map(|group| &mut group.firms).flatten();
        let count = firms.map(|firm| firm.history.resize(history, 0.0)).count();
        let brief = BRIEF_WORK / count / self.settings.max_population;
        self.most_lessons = if stepped { brief.min(MOST_LESSONS) } else { MOST_LESSONS };
        self.keeps_history = history > 0;
    }

    pub fn change(&mut self, settings: Settings) {
        if std::mem::replace(&mut self.settings, settings) != settings {
            self.queue.change(settings);
        }
    }

    /// Queues this period's lesson, and lets the firms whose share matters choose it.
    #[inline(always)]
    pub fn propose(
        &mut self,
        (parameters, market): (&Parameters, &Market),
        blocks: &mut [Block],
        simd: impl Simd,
        watch: &Watch,
    ) -> Result<(), Halt> {
        self.read_signals(parameters, market, blocks, simd);
        self.rd_min = parameters.rd_min;
        if parameters.losses_erode_capital || self.queue.is_full(self.most_lessons) {
            return self.empty_queue(blocks, watch);
        }
        for (group, firms) in self.groups.iter_mut().zip(blocks) {
            let mut choosing = simd.of(firms.profit).above(0.0);
            if self.keeps_history {
                // A firm that may leave now must complete its history first.
                choosing |= !simd.of(firms.capital).above(parameters.exit_capital);
            }
            if choosing & group.members & firms.present != 0 {
                group.catch_up(choosing, firms, &self.queue, watch)?;
            }
        }
        Ok(())
    }

    /// Four signals from the industry and four from the firm: 1 where the figure has risen.
    #[inline(always)]
    fn read_signals(
        &mut self,
        parameters: &Parameters,
        market: &Market,
        blocks: &[Block],
        simd: impl Simd,
    ) {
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
        let news = rises(&mut self.last_industry, industry, simd) as u8;
        let signals =
            self.queue.push(Lesson { price: market.price, unit_cost: parameters.unit_cost, news });
        for ((signals, Group { last, .. }), firms) in
            signals.iter_mut().zip(&mut self.groups).zip(blocks)
        {
            // This period's R&D is not chosen yet, so `rd` is still last period's.
            *signals = (rises(&mut last[0], firms.profit, simd) << 12
                | rises(&mut last[1], firms.productivity, simd) << 8
                | rises(&mut last[2], firms.capital, simd) << 4
                | rises(&mut last[3], firms.rd, simd)) as u16;
        }
    }

    /// Every active firm takes all its lessons.
    fn empty_queue(&mut self, blocks: &mut [Block], watch: &Watch) -> Result<(), Halt> {
        for (group, firms) in self.groups.iter_mut().zip(blocks) {
            group.catch_up(u32::MAX, firms, &self.queue, watch)?;
        }
        self.queue.clear();
        Ok(())
    }

    /// Gives every active firm the R&D share that it chooses for the period that ran last.
    pub fn catch_up(&mut self, blocks: &mut [Block], watch: &Watch) -> Result<(), Halt> {
        self.empty_queue(blocks, watch)?;
        for (group, firms) in self.groups.iter().zip(blocks) {
            for lane in ones((group.members & firms.present).into()) {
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
        self.empty_queue(blocks, watch)?;
        for (number, firm) in self.groups.iter().flat_map(|group| &group.firms).enumerate() {
            let (Some(firm), (block, lane)) = (firm, place(number)) else { continue };
            let periods = first..firm.learner.learnt() + 1;
            for (period, shares) in periods.zip(shares.chunks_exact_mut(blocks.len())) {
                let proposal = firm.history[period as usize & (firm.history.len() - 1)];
                shares[block].0[lane] = equations::rd_share(proposal, self.rd_min);
            }
        }
        Ok(())
    }
}

impl Group {
    /// The active firms among `lanes` take their lessons. Last period's action earns this period's
    /// profit rate or productivity.
    #[inline(never)]
    fn catch_up(
        &mut self,
        lanes: u32,
        firms: &mut Block,
        queue: &Queue,
        watch: &Watch,
    ) -> Result<(), Halt> {
        for lane in ones((lanes & self.members & firms.present).into()) {
            let Some(XcsFirm { strategy, learner, last_action, history }) = &mut self.firms[lane]
            else {
                continue;
            };
            // A firm whose lessons wait spends nothing, so its productivity is the same in all.
            let (productivity, proposal) =
                (firms.productivity.0[lane], &mut firms.proposal.0[lane]);
            let reward = |lesson: &Lesson| match strategy {
                Strategy::XcsProfit => {
                    equations::profit_rate(lesson.price, productivity, lesson.unit_cost)
                }
                _ => productivity,
            };
            learner.catch_up(queue, watch, reward, |period, action| {
                *proposal = action as f64 / *last_action;
                let place = period as usize & history.len().wrapping_sub(1);
                if let Some(kept) = history.get_mut(place) {
                    *kept = *proposal;
                }
            })?;
        }
        Ok(())
    }
}

/// A bit for each lane that rose by more than rounding can explain.
#[inline(always)]
fn rises(last: &mut Lanes, now: Lanes, simd: impl Simd) -> u32 {
    let last = simd.of(std::mem::replace(last, now));
    (simd.of(now) - last).above(last.abs() * 1e-12)
}
