//! A cobweb market whose farmers learn how much to plant (after Arifovic 1994).
//!
//! Run it with `cargo run --release --example cobweb`. Farmers who simply expected last period's
//! price would swing ever wider here. These find the rational-expectations price.

use std::ops::{ControlFlow, RangeInclusive};

use epoch_core::learning::bits::{Crossover, Strings, from_gray, gene};
use epoch_core::learning::ga::{Breeder, Operators};
use epoch_core::learning::selection::Selection;
use epoch_core::random::{Bernoulli, RunKey, Stream};
use epoch_core::run::{Batch, Column, Error, Halt, Model, Status, Table, Watch, run_batch};
use serde::{Deserialize, Serialize};

const BITS: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Parameters {
    pub periods: u64,
    pub farmers: usize,
    /// B in the inverse demand p = 2 - B·q, with q the mean crop. A crop q costs q²/2.
    pub demand_slope: f64,
}

impl Default for Parameters {
    fn default() -> Self {
        Self { periods: 200, farmers: 100, demand_slope: 1.5 }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Market {
    demand_slope: f64,
    plans: Strings,
    breeder: Breeder,
    stream: Stream,
    price: f64,
}

impl Model for Market {
    type Parameters = Parameters;

    const TABLES: &'static [Table<Self>] = &[
        Table::series(&[Column::real("price", "market price")], |market, rows| {
            rows.push([market.price])
        }),
        Table::runs(
            &[Column::real("price_gap", "last price less the rational one")],
            |market, rows| {
                rows.push([market.price - 2.0 / (1.0 + market.demand_slope)]);
            },
        ),
    ];

    fn periods(parameters: &Parameters) -> RangeInclusive<u64> {
        1..=parameters.periods
    }

    fn start(parameters: &Parameters, key: RunKey, _: &Watch) -> Result<Self, Halt> {
        let mut stream = key.stream("farmers", 0);
        let operators = Operators {
            selection: Selection::Tournament(2),
            crossover: Crossover::OnePoint,
            crossover_rate: 0.6,
            mutation: Bernoulli::new(0.003),
            elites: 1,
        };
        Ok(Self {
            demand_slope: parameters.demand_slope,
            plans: Strings::random(parameters.farmers, BITS, &mut stream),
            breeder: Breeder::new(operators, parameters.farmers, BITS),
            stream,
            price: 0.0,
        })
    }

    fn step(&mut self, _period: u64, _: &Watch) -> Result<Status, Halt> {
        let crop = |farmer| from_gray(gene(self.plans.get(farmer), 0, BITS)) as f64 / 32768.0;
        let crops: Vec<f64> = (0..self.plans.count()).map(crop).collect();
        let mean_crop = crops.iter().sum::<f64>() / crops.len() as f64;
        self.price = (2.0 - self.demand_slope * mean_crop).max(0.0);
        let profits: Vec<f64> = crops.iter().map(|q| self.price * q - q * q / 2.0).collect();
        self.breeder.breed(&mut self.plans, &profits, &mut self.stream);
        Ok(Status::Running)
    }

    fn change(&mut self, parameters: &Parameters) -> Result<(), Halt> {
        self.demand_slope = parameters.demand_slope;
        Ok(())
    }
}

fn mean_price_gap() -> Result<f64, Error> {
    let (scenarios, batch) = ([Parameters::default().into()], Batch::replicates(1000, 1));
    let output = run_batch::<Market>(&scenarios, &batch, &mut |_| ControlFlow::Continue(()))?;
    let gaps = output.frame("runs").reals("price_gap");
    Ok(gaps.iter().map(|gap| gap.abs()).sum::<f64>() / gaps.len() as f64)
}

fn main() -> Result<(), Error> {
    println!("After 200 periods the price is within {:.4} of 0.8, on average.", mean_price_gap()?);
    Ok(())
}

#[test]
fn the_price_settles_at_the_rational_one() {
    assert!(mean_price_gap().unwrap() < 0.02);
}
