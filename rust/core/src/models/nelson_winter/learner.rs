//! A firm's classifier system, which may run behind the market.
//!
//! A firm that makes a loss spends nothing, so what it chooses changes nothing, and most firms never
//! make a profit again. Its lessons wait in a queue until a choice matters. The system has a random
//! stream of its own, so it then learns and chooses exactly as it would have at the time.

use serde::{Deserialize, Serialize};

use super::firms::place;
use crate::learning::xcs::{Choice, Settings, Xcs};
use crate::random::Stream;
use crate::run::{Halt, Watch};

/// The most lessons that wait. A loss-maker usually leaves within 2000 periods.
pub const MOST_LESSONS: usize = 8192;
/// The most shocks that wait while periods pass.
const MOST_CHANGES: usize = 16;

/// What a period teaches every firm.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lesson {
    pub price: f64,
    pub unit_cost: f64,
    /// The industry's four signals.
    pub news: u8,
}

/// The periods that some learner has yet to learn from.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Queue {
    /// The periods before the first lesson.
    past: u64,
    lessons: Vec<Lesson>,
    /// For each lesson and block, the firms' own signals: four bits for each, the first highest.
    signals: Vec<u16>,
    blocks: usize,
    /// New settings, each with the number of periods that come before it.
    changes: Vec<(u64, Settings)>,
}

impl Queue {
    pub fn new(blocks: usize) -> Self {
        Self { blocks, ..Self::default() }
    }

    pub fn memory(blocks: usize, periods: u64) -> f64 {
        // A growing vector doubles its room.
        2.0 * periods.min(MOST_LESSONS as u64) as f64 * (size_of::<Lesson>() + 2 * blocks) as f64
    }

    /// Adds a period, and gives the place for each block's signals.
    #[inline(always)]
    pub fn push(&mut self, lesson: Lesson) -> &mut [u16] {
        let (start, end) =
            (self.lessons.len() * self.blocks, (self.lessons.len() + 1) * self.blocks);
        if self.signals.len() < end {
            self.signals.resize(2 * end, 0);
        }
        self.lessons.push(lesson);
        &mut self.signals[start..end]
    }

    /// `settings` hold for the lessons that are pushed from now on.
    pub fn change(&mut self, settings: Settings) {
        self.changes.push((self.periods(), settings));
    }

    #[inline(always)]
    pub fn is_full(&self, most_lessons: usize) -> bool {
        self.lessons.len() >= most_lessons || self.changes.len() >= MOST_CHANGES
    }

    /// Forgets the lessons, once every learner that goes on has taken them.
    pub fn clear(&mut self) {
        let periods = self.periods();
        self.changes.retain(|&(after, _)| after == periods);
        self.lessons.clear();
        self.past = periods;
    }

    fn periods(&self) -> u64 {
        self.past + self.lessons.len() as u64
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learner {
    firm: usize,
    learnt: u64,
    system: Box<Xcs<[u64; 1]>>,
}

impl Learner {
    pub fn new(firm: usize, settings: Settings, stream: Stream) -> Self {
        Self { firm, learnt: 0, system: Box::new(Xcs::new(settings, u8::BITS as usize, stream)) }
    }

    pub fn memory(settings: &Settings, periods: u64) -> f64 {
        Xcs::<[u64; 1]>::memory(settings, u8::BITS, periods)
    }

    /// The last period for which it has chosen.
    pub fn learnt(&self) -> u64 {
        self.learnt
    }

    /// Takes the lessons that wait, and tells `chose` the period and the action of each. A lesson's
    /// `reward` is for the last period's action: the run is one episode.
    #[inline(always)]
    pub fn catch_up(
        &mut self,
        queue: &Queue,
        watch: &Watch,
        reward: impl Fn(&Lesson) -> f64,
        mut chose: impl FnMut(u64, usize),
    ) -> Result<(), Halt> {
        let (block, lane) = place(self.firm);
        for number in (self.learnt - queue.past) as usize..queue.lessons.len() {
            watch.check()?;
            for &(_, settings) in queue.changes.iter().filter(|(after, _)| *after == self.learnt) {
                self.system.change(settings);
            }
            let lesson = &queue.lessons[number];
            // The product moves the firm's bit of each signal next to the others.
            let own = ((u32::from(queue.signals[number * queue.blocks + block] >> lane) & 0x1111)
                * 0x249)
                >> 9;
            // Before the first period nothing has risen, and nothing was chosen.
            let mut signals = 0;
            if self.learnt > 0 {
                signals = u64::from(lesson.news) << 4 | u64::from(own & 0b1111);
                self.system.reward(reward(lesson), false);
            }
            let action = self.system.act([signals << (64 - u8::BITS)], Choice::Either);
            self.learnt += 1;
            chose(self.learnt, action);
        }
        Ok(())
    }
}
