//! An XCS for any number of inputs, which holds its caller to acting and rewarding in turn.

use serde::{Deserialize, Serialize};

use super::{Checked, Numbered, require};
use crate::learning::xcs::{Choice, Input, Rule, Settings, Xcs};
use crate::random::{RunKey, Stream};

pub const MAX_INPUTS: usize = 512;
/// Sums of larger rewards could overflow.
const MAX_REWARD: f64 = 1e100;

#[derive(Clone, Debug, Serialize, Deserialize)]
enum System {
    Narrow(Box<Xcs<[u64; 1]>>),
    Wide(Box<Xcs<[u64; MAX_INPUTS / 64]>>),
}

macro_rules! either_width {
    ($system:expr, |$xcs:ident| $body:expr) => {
        match $system {
            System::Narrow($xcs) => $body,
            System::Wide($xcs) => $body,
        }
    };
}

/// A rule's condition, action, prediction, error, fitness, numerosity, experience and niche size.
pub type RuleRow = (String, usize, f64, f64, f64, u32, u32, f64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Classifier {
    system: System,
    inputs: usize,
    /// Whether an action waits for its reward.
    acted: bool,
    settings: Settings,
    seed: u64,
    /// Orders the rows in `fit`.
    stream: Stream,
}

impl Classifier {
    pub fn new(inputs: usize, settings: Settings, seed: u64) -> Checked<Self> {
        let Settings { n_actions, max_population, theta_mna, .. } = settings;
        require!((1..=MAX_INPUTS).contains(&inputs), "n_inputs must be from 1 to {MAX_INPUTS}.");
        require!(
            n_actions <= max_population / 2 && theta_mna.is_none_or(|least| least <= n_actions),
            "n_actions must be from theta_mna to half of max_population."
        );
        let stream = |purpose| RunKey { seed, replicate: 0 }.stream(purpose, 0);
        let system = match inputs {
            ..=64 => System::Narrow(Xcs::new(settings, inputs, stream("classifier")).into()),
            _ => System::Wide(Xcs::new(settings, inputs, stream("classifier")).into()),
        };
        Ok(Self { system, inputs, acted: false, settings, seed, stream: stream("rows") })
    }

    pub fn inputs(&self) -> usize {
        self.inputs
    }

    pub fn actions(&self) -> usize {
        self.settings.n_actions
    }

    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Roughly the bytes that it holds.
    pub fn memory(&self) -> f64 {
        either_width!(&self.system, |xcs| xcs.memory_now())
    }

    /// Goes on with other settings. Those that set its size stay as they were.
    pub fn change(&mut self, numbers: &[f64]) -> Checked<()> {
        let Settings { n_actions, max_population, theta_mna, .. } = self.settings;
        let settings =
            Settings { n_actions, max_population, theta_mna, ..self.settings.with(numbers)? };
        if settings != self.settings {
            self.settings = settings;
            either_width!(&mut self.system, |xcs| xcs.change(settings));
        }
        Ok(())
    }

    /// An action, or none if `inputs` is not a 0 or a 1 for each input. See [`Xcs::act`].
    #[inline]
    pub fn act<T: Copy + PartialEq + From<u8>>(
        &mut self,
        inputs: &[T],
        explore: Option<bool>,
    ) -> Checked<Option<usize>> {
        require!(
            !self.acted,
            "the last action has had no reward. To look without learning, use predict."
        );
        let choice = match explore {
            None => Choice::Either,
            Some(true) => Choice::Explore,
            Some(false) => Choice::Exploit,
        };
        let action = either_width!(&mut self.system, |xcs| {
            packed(inputs, self.inputs).map(|input| xcs.act(input, choice))
        });
        self.acted = action.is_some();
        Ok(action)
    }

    #[inline]
    pub fn reward(&mut self, reward: f64, done: bool) -> Checked<()> {
        require!(self.acted, "there is no action to reward. Call act first.");
        require!(
            (-MAX_REWARD..=MAX_REWARD).contains(&reward),
            "a reward must be a number from -1e100 to 1e100, not {reward:e}."
        );
        either_width!(&mut self.system, |xcs| xcs.reward(reward, done));
        self.acted = false;
        Ok(())
    }

    pub fn reset(&mut self) {
        either_width!(&mut self.system, |xcs| xcs.reset());
        self.acted = false;
    }

    /// Takes `steps` random actions on rows in shuffled passes, as one-step episodes. It stops
    /// early if `goes_on` says so.
    pub fn fit(
        &mut self,
        inputs: &[u8],
        rewards: &[f64],
        steps: usize,
        mut goes_on: impl FnMut() -> bool,
    ) -> Checked<()> {
        require!(!self.acted, "the last action has had no reward. Call reward before fit.");
        let (bits, actions) = (self.inputs, self.actions());
        either_width!(&mut self.system, |xcs| {
            let rows = inputs.chunks(bits).map(|row| packed(row, bits)).zip(0..);
            let rows: Option<Vec<_>> = rows.map(|(input, row)| Some((input?, row))).collect();
            let mut rows = rows.ok_or_else(|| not_bits(bits))?;
            xcs.reset();
            for step in (0..steps).take_while(|step| step % 64 != 0 || goes_on()) {
                let place = step % rows.len();
                if place == 0 {
                    self.stream.shuffle(&mut rows);
                }
                let (input, row): (_, usize) = rows[place];
                let action = xcs.act(input, Choice::Explore);
                xcs.reward(rewards[row * actions + action], true);
            }
        });
        Ok(())
    }

    /// Fills `values` with each action's value, or minus infinity where no rule matches.
    pub fn values<T: Copy + PartialEq + From<u8>>(
        &self,
        inputs: &[T],
        values: &mut [f64],
    ) -> Checked<()> {
        either_width!(&self.system, |xcs| {
            let input = packed(inputs, self.inputs).ok_or_else(|| not_bits(self.inputs))?;
            values.iter_mut().zip(xcs.values(&input)).for_each(|(slot, value)| *slot = value);
        });
        Ok(())
    }

    pub fn rules(&self) -> Vec<RuleRow> {
        either_width!(&self.system, |xcs| xcs.rules().map(|rule| row(&rule, self.inputs)).collect())
    }
}

fn not_bits(count: usize) -> String {
    format!("inputs must be {count} values that are each 0 or 1.")
}

fn row(Rule { condition, action, forecast, record }: &Rule<impl Input>, bits: usize) -> RuleRow {
    (
        condition.text(bits),
        *action,
        forecast.prediction,
        record.error,
        forecast.fitness,
        record.numerosity,
        record.experience,
        record.niche,
    )
}

/// The input, if `values` is `count` numbers that are each 0 or 1.
#[inline(always)]
fn packed<I: Input, T: Copy + PartialEq + From<u8>>(values: &[T], count: usize) -> Option<I> {
    let (mut input, mut valid) = (I::default(), values.len() == count);
    for (word, values) in input.as_mut().iter_mut().zip(values.chunks(64)) {
        for &value in values {
            *word = *word << 1 | u64::from(value == T::from(1));
            valid &= (value == T::from(1)) | (value == T::from(0));
        }
        *word <<= 64 - values.len();
    }
    valid.then_some(input)
}
