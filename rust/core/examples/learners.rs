//! The learners called from Rust, which `benches/learners.py` times beside a compiled class.
//!
//! `cargo run --release --example learners xcs|ga STEPS` prints a sum over all the steps.

use epoch_core::learning::standalone::{Genetic, GeneticSettings, Numbered};
use epoch_core::learning::xcs::{Choice, Settings, Xcs};
use epoch_core::random::RunKey;

/// Random actions on the 11-bit multiplexer, with inputs that are packed already.
fn multiplexer(steps: u64) -> f64 {
    let stream = RunKey { seed: 1, replicate: 0 }.stream("classifier", 0);
    let mut xcs = Xcs::new(Settings::default(), 11, stream);
    let mut total = 0.0;
    for step in 1..=steps {
        let input = step * 1237 % 2048;
        let action = xcs.act([input << 53], Choice::Explore);
        let is_right = action as u64 == input >> (7 - (input >> 8)) & 1;
        xcs.reward(1000.0 * f64::from(is_right), true);
        total += action as f64;
    }
    total
}

/// The default GA on a parabola in two genes. Nothing is allocated in a generation.
fn parabola(generations: u64) -> Result<f64, String> {
    let defaults = [50.0, 16.0, 1.0, 0.0, 3.0, 1.0, 0.6, -1.0, 1.0];
    let mut ga = Genetic::new(&[[0.0, 1.0]; 2], GeneticSettings::default().with(&defaults)?, 1)?;
    let (mut members, mut fitness, mut total) = (vec![[0.0; 2]; 50], vec![0.0; 50], 0.0);
    for _ in 0..generations {
        ga.ask(members.as_flattened_mut());
        for (fitness, [x, y]) in fitness.iter_mut().zip(&members) {
            *fitness = -(x - 0.3) * (x - 0.3) - (y - 0.6) * (y - 0.6);
        }
        ga.tell(&fitness, None, None)?;
        total += members[1][0];
    }
    Ok(total)
}

fn main() -> Result<(), String> {
    let argument = |place| std::env::args().nth(place).unwrap_or_default();
    let steps = argument(2).parse().map_err(|_| "give xcs or ga, and a number of steps")?;
    println!("{}", if argument(1) == "xcs" { multiplexer(steps) } else { parabola(steps)? });
    Ok(())
}
