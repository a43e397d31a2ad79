//! The coupled GAs on a game whose payoffs come from a Python function.

use epoch_core::learning::game::{
    self, Game, Grid, Player, Posting, Search, Settings, Shape, Spacing,
};
use epoch_core::random::RunKey;
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::batch::refuse;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(node_weights, module)?)?;
    module.add_function(wrap_pyfunction!(search_game, module)?)
}

#[pyfunction]
fn node_weights(py: Python<'_>, steps: Vec<f64>, discount_rate: f64) -> Bound<'_, PyArray1<f64>> {
    game::node_weights(&steps, discount_rate).into_pyarray(py)
}

struct PythonGame<'py> {
    /// Each player's grid for each of its genes.
    grids: Vec<Vec<Grid>>,
    payoffs: Bound<'py, PyAny>,
}

impl PythonGame<'_> {
    /// The values of all the players' posts, one after the other.
    fn posted(&self, players: &[Player]) -> Vec<f64> {
        let genes = players.iter().flat_map(Player::post);
        self.grids.iter().flatten().zip(genes).map(|(grid, &gene)| grid.value(gene)).collect()
    }
}

impl Game for PythonGame<'_> {
    type Error = PyErr;

    /// Makes one call, with a column for each member of each player: the posts, with that member's
    /// values in place of its player's.
    fn score(&mut self, players: &mut [Player]) -> PyResult<()> {
        let (py, count) = (self.payoffs.py(), players[0].population.count());
        py.check_signals()?;
        let (posted, columns) = (self.posted(players), players.len() * count);
        let mut profiles: Vec<f64> =
            posted.iter().flat_map(|&value| std::iter::repeat_n(value, columns)).collect();
        let mut rows = profiles.chunks_exact_mut(columns);
        for (number, (player, grids)) in players.iter().zip(&self.grids).enumerate() {
            for ((gene, grid), row) in grids.iter().enumerate().zip(&mut rows) {
                for (member, value) in row[number * count..][..count].iter_mut().enumerate() {
                    *value = grid.value(player.population.genes(member)[gene]);
                }
            }
        }
        let profiles = profiles.into_pyarray(py).reshape([posted.len(), columns])?;
        let payoffs: PyReadonlyArray1<f64> = self.payoffs.call1((profiles,))?.extract()?;
        for (player, payoffs) in players.iter_mut().zip(payoffs.as_slice()?.chunks_exact(count)) {
            player.population.set_fitness(payoffs);
        }
        Ok(())
    }
}

/// The posted values after the last of the `milestones`, which are rising numbers of generations, or
/// after the first at which `enough` says so of them.
/// `boxes` has each player's bounds for each gene, and `key` is a seed and a replicate.
#[pyfunction]
fn search_game(
    boxes: Vec<Vec<(f64, f64)>>,
    payoffs: Bound<'_, PyAny>,
    settings: &str,
    in_turn: bool,
    key: (u64, u64),
    milestones: Vec<u64>,
    enough: Bound<'_, PyAny>,
) -> PyResult<Vec<f64>> {
    let settings: Settings = serde_json::from_str(settings).map_err(refuse)?;
    let grid = |&(low, high): &(f64, f64)| Grid::new(low, high, Spacing::Even, &settings);
    let grids = boxes.iter().map(|own| own.iter().map(grid).collect()).collect();
    let shapes: Vec<Shape> =
        boxes.iter().map(|own| Shape { genes: own.len(), keeps_terms: false }).collect();
    let posting = if in_turn { Posting::InTurn } else { Posting::Together };
    let mut search =
        Search::new(settings, &shapes, posting, RunKey { seed: key.0, replicate: key.1 });
    let mut game = PythonGame { grids, payoffs };
    for milestone in milestones {
        search.advance(&mut game, milestone)?;
        if enough.call1((game.posted(search.players()),))?.is_truthy()? {
            break;
        }
    }
    Ok(game.posted(search.players()))
}
