//! XCS, the accuracy-based learning classifier system (Wilson 1995), for one or many steps.
//!
//! Call [`Xcs::act`] and [`Xcs::reward`] in turn.

mod condition;
mod deletion;
mod evolution;
mod memo;
mod population;
mod reinforcement;
mod settings;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use self::condition::{Condition, Input};
use self::deletion::Wheel;
use self::memo::Memo;
pub use self::population::{Forecast, Record, Rule};
use self::population::{Population, Slot, mean_prediction};
pub use self::settings::Settings;
use crate::random::{Bernoulli, Chance, Stream};
use crate::vector::{LANES, Lanes, Simd, ones, with_simd};

/// Values within this relative distance of the best are tied with it.
const TIE: f64 = 1e-12;

/// How [`Xcs::act`] picks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// `Explore` with the chance `p_explore`, else `Exploit`.
    Either,
    /// Any action that a rule proposes.
    Explore,
    /// The action of the highest value; ties at random.
    Exploit,
}

/// The rules that proposed the action taken for an input, less those deleted since.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(bound = "")]
struct ActionSet<I: Input> {
    input: I,
    action: usize,
    slots: Vec<Slot>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Xcs<I: Input> {
    settings: Settings,
    bits: usize,
    mutation: Bernoulli,
    stream: Stream,
    /// The number of actions taken.
    time: u64,
    population: Population<I>,
    memo: Memo,
    wheel: Wheel,
    latest: ActionSet<I>,
    /// The set that is learning.
    rewarded: ActionSet<I>,
    /// The reward of `rewarded`, while it waits for the value of the next input.
    waiting: Option<f64>,
    /// Working space.
    weights: Vec<f64>,
    missing: Vec<usize>,
}

impl<I: Input> Xcs<I> {
    /// An empty system for inputs of `bits` bits, which must fit in `I`.
    pub fn new(settings: Settings, bits: usize, stream: Stream) -> Self {
        assert!((1..=8 * size_of::<I>()).contains(&bits), "the input has room for its bits");
        let actions = settings.n_actions;
        assert!((1..=settings.max_population / 2).contains(&actions), "there is room to cover");
        Self {
            settings,
            bits,
            mutation: Bernoulli::new(settings.mutation_rate),
            stream,
            time: 0,
            population: Population::new(bits, actions),
            memo: Memo::new(bits, actions),
            wheel: Wheel::default(),
            latest: ActionSet::default(),
            rewarded: ActionSet::default(),
            waiting: None,
            weights: Vec::new(),
            missing: Vec::new(),
        }
    }

    /// Roughly the most bytes that a system for inputs of `bits` bits holds within `steps` steps.
    pub fn memory(settings: &Settings, bits: u32, steps: u64) -> f64 {
        let actions = settings.n_actions as f64;
        // Until rules are deleted, each input is covered once at most. A step breeds two at most.
        let made = actions * steps.min(2u64.saturating_pow(bits)) as f64 + 2.0 * steps as f64;
        // Deleting rules may leave blocks half empty.
        let most = settings.max_population as f64;
        let taken = if made <= most { made } else { 2.0 * most };
        let distinct = actions * 3u64.saturating_pow(bits) as f64;
        let slots = population::BLOCK as f64 * actions + taken.min(distinct);
        // A growing column doubles its room.
        2.0 * slots * (56 + 4 * size_of::<I>()) as f64
    }

    /// Roughly the bytes that it holds by now.
    pub fn memory_now(&self) -> f64 {
        (size_of::<Self>() + self.population.records.capacity() * (56 + 4 * size_of::<I>())) as f64
    }

    /// Goes on with other settings. The numbers of actions and of rules stay as they were.
    pub fn change(&mut self, settings: Settings) {
        let Settings { n_actions, max_population, .. } = self.settings;
        let settings = Settings { n_actions, max_population, ..settings };
        // Rebuilding the wheel changes what is drawn, so it happens only if the votes change.
        if (settings.delta, settings.theta_del) != (self.settings.delta, self.settings.theta_del) {
            self.wheel.forget();
        }
        self.mutation = Bernoulli::new(settings.mutation_rate);
        self.settings = settings;
    }

    /// Picks an action for `input`. If the last reward did not end its episode, the rules that
    /// earned it now learn from it and from the discounted value of `input`.
    pub fn act(&mut self, input: I, choice: Choice) -> usize {
        with_simd!(|simd| {
            self.time += 1;
            let explores = match choice {
                Choice::Either => self.stream.chance(self.settings.p_explore),
                choice => choice == Choice::Explore,
            };
            let (action, best) = self.choose(&input, explores, simd);
            let Self { latest, population, .. } = self;
            (latest.input, latest.action) = (input, action);
            latest.slots.clear();
            population.each_match(action, &input, simd, |slot| latest.slots.push(slot));
            if let Some(reward) = self.waiting.take() {
                self.learn(reward + self.settings.gamma * best);
            }
            action
        })
    }

    /// Pays `reward`, a finite number, for the latest action.
    #[inline]
    pub fn reward(&mut self, reward: f64, ends_episode: bool) {
        std::mem::swap(&mut self.latest, &mut self.rewarded);
        self.latest.slots.clear();
        self.waiting = (!ends_episode).then_some(reward);
        if ends_episode {
            self.learn(reward);
        }
    }

    /// Cuts an episode short: the next input does not follow from the latest action, which learns
    /// nothing.
    pub fn reset(&mut self) {
        self.waiting = None;
        self.latest.slots.clear();
        self.rewarded.slots.clear();
    }

    /// Each action's value for `input`, or minus infinity where no rule matches. Nothing is learnt.
    pub fn values(&self, input: &I) -> impl Iterator<Item = f64> {
        (0..self.settings.n_actions)
            .map(|action| with_simd!(|simd| self.population.value(action, input, simd)))
    }

    pub fn rules(&self) -> impl Iterator<Item = Rule<I>> {
        self.population.slots().map(|slot| self.population.rule(slot))
    }

    /// Covers `input`, and gives an action and the best value.
    #[inline(always)]
    fn choose(&mut self, input: &I, explores: bool, simd: impl Simd) -> (usize, f64) {
        let actions = self.settings.n_actions;
        // A random action in a one-step problem needs no values.
        if explores && self.waiting.is_none() && self.matches_every_action(input, simd) {
            return (self.stream.below(actions), 0.0);
        }
        self.memo.turn_to(input, self.time);
        let needed = self.settings.theta_mna.map_or(actions, |least| least.clamp(1, actions));
        let best = loop {
            let copies = self.memo.refresh(&self.population, input, simd);
            let (best, matched) = best_and_matched(self.memo.values(), simd);
            if matched >= needed {
                break best;
            }
            self.cover_out_of_line(input, needed - matched, copies);
        };
        let least = if explores { f64::MIN } else { best - TIE * best.abs() };
        (any_at_least(self.memo.values(), least, &mut self.stream, simd), best)
    }

    #[inline(always)]
    fn matches_every_action(&self, input: &I, simd: impl Simd) -> bool {
        for action in 0..self.settings.n_actions {
            if !self.population.has_match(action, input, simd) {
                return false;
            }
        }
        true
    }

    #[inline(never)]
    fn cover_out_of_line(&mut self, input: &I, count: usize, copies: Option<u32>) {
        let match_set = copies.unwrap_or_else(|| self.memo.survey(&self.population, input));
        with_simd!(|simd| self.cover(input, count, match_set, simd));
    }

    /// Adds matching rules for `count` of the actions that have none, to a match set of so many copies.
    #[inline(always)]
    fn cover(&mut self, input: &I, count: usize, mut match_set: u32, simd: impl Simd) {
        let settings = self.settings;
        self.missing.clear();
        for (word, rows) in self.memo.values().chunks(64 / LANES).enumerate() {
            let lacking = below(rows, f64::MIN, simd)
                & u64::MAX >> (64 - (settings.n_actions - 64 * word).min(64));
            self.missing.extend(ones(lacking).map(|bit| 64 * word + bit));
        }
        if count < self.missing.len() {
            self.stream.shuffle(&mut self.missing);
        }
        let (mut stream, wildcard) = (self.stream.clone(), Chance::new(settings.p_wildcard));
        for index in 0..count {
            let mut care = I::default();
            for (word, first) in care.as_mut().iter_mut().zip((0..self.bits).step_by(64)) {
                let positions = (self.bits - first).min(64);
                for _ in 0..positions {
                    // Without a branch, which would be a coin toss.
                    *word = *word << 1 | u64::from(!wildcard.happens(&mut stream));
                }
                *word <<= 64 - positions;
            }
            match_set += 1;
            self.add(
                &Rule {
                    condition: Condition::of(*input, care),
                    action: self.missing[index],
                    forecast: Forecast {
                        prediction: settings.initial_prediction,
                        fitness: settings.initial_fitness,
                    },
                    record: self.newborn(settings.initial_error, f64::from(match_set)),
                },
                simd,
            );
        }
        self.stream = stream;
        // The sum of a single term is 0 + x, which is not x if that is -0.
        let weighted = 0.0 + settings.initial_prediction * settings.initial_fitness;
        self.memo
            .settle(&self.missing[..count], mean_prediction(weighted, settings.initial_fitness));
        self.trim(simd);
    }

    #[inline(always)]
    fn newborn(&self, error: f64, niche: f64) -> Record {
        Record { error, niche, stamp: self.time, numerosity: 1, experience: 0 }
    }

    #[inline(never)]
    fn learn(&mut self, payoff: f64) {
        if self.rewarded.slots.is_empty() {
            return;
        }
        with_simd!(|simd| {
            self.reinforce(payoff, simd);
            if self.settings.action_set_subsumption {
                self.subsume(simd);
            }
            if self.evolution_is_due() {
                self.evolve(simd);
            }
            self.rewarded.slots.clear();
            self.trim(simd);
        });
    }

    /// Deletes one copy at a time while there are too many.
    #[inline(always)]
    fn trim(&mut self, simd: impl Simd) {
        while self.wheel.copies > self.settings.max_population {
            let slot = self.wheel.spin(&self.population, &self.settings, &mut self.stream, simd);
            self.take_copies(slot, 1, simd);
        }
    }

    /// Adds a rule that is not in the population yet.
    #[inline(always)]
    fn add(&mut self, rule: &Rule<I>, simd: impl Simd) {
        let slot = self.population.insert(rule, simd);
        self.memo.touch(rule.action, &rule.condition, simd);
        self.wheel.copies += 1;
        self.wheel.fitness += rule.forecast.fitness;
        self.wheel.note(&self.population, slot, &self.settings);
    }

    #[inline(always)]
    fn add_copies(&mut self, slot: Slot, copies: u32) {
        self.population.records[slot].numerosity += copies;
        self.wheel.copies += copies as usize;
        self.wheel.note(&self.population, slot, &self.settings);
    }

    /// A rule that loses its last copy leaves the population and the action sets.
    #[inline(always)]
    fn take_copies(&mut self, slot: Slot, copies: u32, simd: impl Simd) {
        self.population.records[slot].numerosity -= copies;
        self.wheel.copies -= copies as usize;
        self.wheel.note(&self.population, slot, &self.settings);
        if self.population.records[slot].numerosity == 0 {
            let action = self.population.action(slot);
            self.memo.touch(action, &self.population.conditions[slot], simd);
            self.wheel.fitness -= self.population.forecasts[slot].fitness;
            self.population.remove(slot);
            for set in [&mut self.latest, &mut self.rewarded] {
                if set.action == action {
                    set.slots.retain(|&member| member != slot);
                }
            }
        }
    }
}

/// The highest value, and how many actions have one.
#[inline(always)]
fn best_and_matched(values: &[Lanes], simd: impl Simd) -> (f64, usize) {
    let (mut best, mut matched) = (simd.of(f64::NEG_INFINITY), 0);
    for &row in values {
        best = best.max(row);
        matched += simd.of(row).above(f64::NEG_INFINITY).count_ones();
    }
    (best.lanes.largest(), matched as usize)
}

/// A bit for each value that is below `limit`, of 64 at most.
#[inline(always)]
fn below(rows: &[Lanes], limit: f64, simd: impl Simd) -> u64 {
    let mut bits = 0;
    for &row in rows.iter().rev() {
        bits = bits << LANES | u64::from(simd.of(row).below(limit));
    }
    bits
}

/// One of the actions whose value is at least `least`, each with the same chance.
#[inline(always)]
fn any_at_least(values: &[Lanes], least: f64, stream: &mut Stream, simd: impl Simd) -> usize {
    let (mut chosen, mut seen) = (0, 0);
    for (word, rows) in values.chunks(64 / LANES).enumerate() {
        let eligible = !below(rows, least, simd) & u64::MAX >> (64 - LANES * rows.len());
        // Reservoir sampling, 64 actions at a time.
        seen += eligible.count_ones() as usize;
        if let Some(bit) = ones(eligible).nth(stream.below(seen)) {
            chosen = 64 * word + bit;
        }
    }
    chosen
}
