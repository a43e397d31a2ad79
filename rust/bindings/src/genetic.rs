//! The genetic algorithm behind `epoch.learning.GeneticAlgorithm`, which checks the arguments.

use epoch_core::learning::bits::{Crossover, Strings, from_gray, gene};
use epoch_core::learning::ga::{Breeder, Operators};
use epoch_core::learning::selection::{Baseline, Selection};
use epoch_core::random::{Bernoulli, RunKey, Stream};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};

use crate::batch::refuse;
use crate::{from_bytes, to_bytes};

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Settings {
    population: usize,
    bits: usize,
    gray_code: bool,
    selection: Scheme,
    tournament_size: usize,
    crossover: Crossover,
    crossover_rate: f64,
    mutation_rate: f64,
    elites: usize,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Scheme {
    Tournament,
    Roulette,
    Universal,
    Proportional,
}

#[pyclass(module = "epoch._core")]
#[derive(Serialize, Deserialize)]
pub struct Genetic {
    settings: Settings,
    strings: Strings,
    breeder: Breeder,
    stream: Stream,
}

#[pymethods]
impl Genetic {
    #[new]
    fn new(genes: usize, settings: &str, seed: u64) -> PyResult<Self> {
        let settings: Settings = serde_json::from_str(settings).map_err(refuse)?;
        let operators = Operators {
            selection: match settings.selection {
                Scheme::Tournament => Selection::Tournament(settings.tournament_size),
                Scheme::Roulette => Selection::Roulette(Baseline::Lowest),
                Scheme::Universal => Selection::Universal(Baseline::Lowest),
                Scheme::Proportional => Selection::Roulette(Baseline::At(0.0)),
            },
            crossover: settings.crossover,
            crossover_rate: settings.crossover_rate,
            mutation: Bernoulli::new(settings.mutation_rate),
            elites: settings.elites,
        };
        let (count, bits) = (settings.population, genes * settings.bits);
        let mut stream = RunKey { seed, replicate: 0 }.stream("genetic algorithm", 0);
        let strings = Strings::random(count, bits, &mut stream);
        Ok(Self { settings, strings, breeder: Breeder::new(operators, count, bits), stream })
    }

    /// Each member's genes, as whole numbers.
    fn genes<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u64>> {
        let Settings { population, bits, gray_code, .. } = self.settings;
        let codes = (0..population).flat_map(|member| {
            let starts = (0..self.strings.bits()).step_by(bits);
            starts.map(move |start| gene(self.strings.get(member), start, bits))
        });
        let numbers = codes.map(|code| if gray_code { from_gray(code) } else { code });
        numbers.collect::<Vec<_>>().into_pyarray(py)
    }

    fn breed(&mut self, fitness: PyReadonlyArray1<'_, f64>) -> PyResult<()> {
        self.breeder.breed(&mut self.strings, fitness.as_slice()?, &mut self.stream);
        Ok(())
    }

    fn to_bytes(&self) -> Vec<u8> {
        to_bytes(self)
    }

    #[staticmethod]
    fn from_bytes(state: &[u8]) -> PyResult<Self> {
        from_bytes(state)
    }
}
