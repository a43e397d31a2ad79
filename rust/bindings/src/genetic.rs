//! The genetic algorithm behind `epoch.learning.GeneticAlgorithm`, which checks the settings.

use epoch_core::learning::standalone::{self, GeneticSettings, Numbered};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::batch::refuse;
use crate::{from_bytes, to_bytes};

type Reals<'py> = PyReadonlyArray1<'py, f64>;
type Rows<'py> = PyReadonlyArray1<'py, i64>;

#[pyclass(module = "epoch._core")]
pub struct Genetic(standalone::Genetic);

#[pymethods]
impl Genetic {
    #[classattr]
    const SETTINGS: &[&str] = GeneticSettings::NAMES;

    #[new]
    fn new(bounds: Reals<'_>, settings: Vec<f64>, seed: u64) -> PyResult<Self> {
        let settings = GeneticSettings::default().with(&settings).map_err(refuse)?;
        let bounds = bounds.as_slice()?.as_chunks().0;
        standalone::Genetic::new(bounds, settings, seed).map(Self).map_err(refuse)
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.0.population(), self.0.genes())
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.seed()
    }

    #[getter]
    fn generation(&self) -> u64 {
        self.0.generation()
    }

    #[getter]
    fn best_fitness(&self) -> f64 {
        self.0.best_fitness()
    }

    fn memory(&self) -> usize {
        self.0.memory() as usize
    }

    fn best<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let mut values = vec![0.0; self.0.genes()];
        self.0.best(&mut values).map_err(refuse)?;
        Ok(values.into_pyarray(py))
    }

    fn ask<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        let mut values = vec![0.0; self.0.population() * self.0.genes()];
        self.0.ask(&mut values);
        values.into_pyarray(py)
    }

    fn tell(
        &mut self,
        fitness: Reals<'_>,
        parents: Option<Rows<'_>>,
        replace: Option<Rows<'_>>,
    ) -> PyResult<()> {
        let parents = parents.as_ref().map(Rows::as_slice).transpose()?;
        let replace = replace.as_ref().map(Rows::as_slice).transpose()?;
        self.0.tell(fitness.as_slice()?, parents, replace).map_err(refuse)
    }

    fn elect(&mut self, fitness: Reals<'_>) -> PyResult<()> {
        self.0.elect(fitness.as_slice()?).map_err(refuse)
    }

    fn set_members(&mut self, rows: Rows<'_>, values: Reals<'_>) -> PyResult<()> {
        self.0.set_members(rows.as_slice()?, values.as_slice()?).map_err(refuse)
    }

    fn change(&mut self, settings: Vec<f64>) -> PyResult<()> {
        self.0.change(&settings).map_err(refuse)
    }

    fn to_bytes(&self) -> Vec<u8> {
        to_bytes(&self.0)
    }

    #[staticmethod]
    fn from_bytes(state: &[u8]) -> PyResult<Self> {
        from_bytes(state).map(Self)
    }
}
