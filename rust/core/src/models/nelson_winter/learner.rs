//! A firm's classifier system, which may run behind the market.
//!
//! A firm that makes a loss spends nothing, so what it chooses changes nothing, and most firms never
//! make a profit again. Its lessons wait in a queue until a choice matters. The system has a random
//! stream of its own, so it then learns and chooses exactly as it would have at the time.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::learning::xcs::{Choice, Settings, Xcs};
use crate::random::Stream;
use crate::run::{Halt, Watch};

/// The most lessons that wait. A loss-maker usually leaves within 2000 periods.
pub const MOST_LESSONS: usize = 8192;
/// The most shocks that wait while periods pass.
const MOST_CHANGES: usize = 16;

/// What a period teaches.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lesson {
    /// For the last period's action. The run is one episode.
    pub reward: f64,
    pub signals: u8,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Learner {
    lessons: Vec<Lesson>,
    /// New settings, each with the number of lessons that come before it.
    changes: VecDeque<(u64, Settings)>,
    /// The lessons so far, less those that wait.
    learnt: u64,
    system: Box<Xcs<[u64; 1]>>,
}

impl Learner {
    pub fn new(settings: Settings, stream: Stream) -> Self {
        let system = Box::new(Xcs::new(settings, u8::BITS as usize, stream));
        Self { lessons: Vec::new(), changes: VecDeque::new(), learnt: 0, system }
    }

    pub fn memory(settings: &Settings, periods: u64) -> f64 {
        let lessons = (periods.min(MOST_LESSONS as u64) as usize).next_power_of_two();
        let queues = lessons * size_of::<Lesson>() + MOST_CHANGES * size_of::<(u64, Settings)>();
        Xcs::<[u64; 1]>::memory(settings, u8::BITS, periods) + queues as f64
    }

    #[inline(always)]
    pub fn queue(&mut self, lesson: Lesson) {
        self.lessons.push(lesson);
    }

    /// `settings` hold for the lessons that are queued from now on.
    pub fn change(&mut self, settings: Settings) {
        self.changes.push_back((self.learnt + self.lessons.len() as u64, settings));
    }

    #[inline(always)]
    pub fn is_full(&self, most_lessons: usize) -> bool {
        self.lessons.len() >= most_lessons || self.changes.len() >= MOST_CHANGES
    }

    /// The last period for which it has chosen.
    pub fn learnt(&self) -> u64 {
        self.learnt
    }

    /// Takes the lessons that wait, and tells `chose` the period and the action of each.
    #[inline(always)]
    pub fn catch_up(
        &mut self,
        watch: &Watch,
        mut chose: impl FnMut(u64, usize),
    ) -> Result<(), Halt> {
        for (taken, &Lesson { reward, signals }) in self.lessons.iter().enumerate() {
            if let Err(halt) = watch.check() {
                self.lessons.drain(..taken);
                return Err(halt);
            }
            while let Some(&(after, settings)) = self.changes.front()
                && after == self.learnt
            {
                self.system.change(settings);
                self.changes.pop_front();
            }
            if self.learnt > 0 {
                self.system.reward(reward, false);
            }
            let action = self.system.act([u64::from(signals) << (64 - u8::BITS)], Choice::Either);
            self.learnt += 1;
            chose(self.learnt, action);
        }
        self.lessons.clear();
        Ok(())
    }
}
