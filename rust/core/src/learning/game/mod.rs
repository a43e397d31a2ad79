//! Coupled genetic algorithms, which seek an open-loop equilibrium of a game of any number of
//! players (Alemdar and Özyıldırım 1998).
//!
//! Each player breeds a population of strategies and posts its best. Every member is scored against
//! the other players' posts. With one player this is a plain search for a maximum.

mod aggregation;
mod flips;
mod grid;
mod population;
mod rows;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

pub use self::aggregation::node_weights;
pub use self::grid::{Grid, Spacing};
pub use self::population::{Population, Shape};
use super::selection::{Baseline, Selection};
use crate::math::smaller;
use crate::random::{RunKey, Stream};

/// Python's `GaSettings` documents these and checks their ranges.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub generations: u64,
    /// At least 2.
    pub population: usize,
    /// The bits of a gene, from 1 to 32.
    pub bits: u32,
    pub crossover_rate: f64,
    /// The chance that a bit flips. Without one, a child gets one flip on average.
    pub mutation_rate: Option<f64>,
    pub gray_code: bool,
    pub selection: Scheme,
    pub tournament_size: usize,
    /// A wheel's slices are the excess over the worst payoff of this many generations.
    pub scaling_window: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            generations: 100_000,
            population: 50,
            bits: 16,
            crossover_rate: 0.6,
            mutation_rate: None,
            gray_code: true,
            selection: Scheme::Tournament,
            tournament_size: 3,
            scaling_window: 5,
        }
    }
}

/// The kind of [`Selection`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    Tournament,
    Universal,
    Roulette,
}

/// Who posts their best member after a scoring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Posting {
    /// All players at once, as in the paper.
    Together,
    /// One player a generation. Like alternating best replies, this settles in games where
    /// simultaneous ones overshoot for ever, such as Cournot's with four firms.
    InTurn,
}

/// The payoffs that a [`Search`] climbs. `STAGE` genes make a stage; see [`Population::rescore`].
pub trait Game<const STAGE: usize = 1> {
    type Error;

    /// Sets the fitness of every player's members, each against the other players' posts.
    fn score(&mut self, players: &mut [Player<STAGE>]) -> Result<(), Self::Error>;

    /// Lets `breed` act on each player, and scores them. A game may score one before the next
    /// breeds, while its members are in the cache.
    fn breed_and_score(
        &mut self,
        players: &mut [Player<STAGE>],
        breed: impl Fn(&mut Player<STAGE>),
    ) -> Result<(), Self::Error> {
        players.iter_mut().for_each(breed);
        self.score(players)
    }
}

pub struct Player<const STAGE: usize = 1> {
    pub population: Population<STAGE>,
    post: Vec<u32>,
    post_is_new: bool,
    /// Whether the population has a better member than the post.
    has_news: bool,
    /// The worst payoff of each recent generation.
    worst: VecDeque<f64>,
    stream: Stream,
}

impl<const STAGE: usize> Player<STAGE> {
    /// The genes that the others play against.
    #[inline(always)]
    pub fn post(&self) -> &[u32] {
        &self.post
    }

    /// Whether the post may have changed since the last scoring.
    #[inline(always)]
    pub fn post_is_new(&self) -> bool {
        self.post_is_new
    }

    fn breed(&mut self, settings: &Settings) {
        let selection = match settings.selection {
            Scheme::Tournament => Selection::Tournament(settings.tournament_size),
            Scheme::Universal => Selection::Universal(self.baseline(settings.scaling_window)),
            Scheme::Roulette => Selection::Roulette(self.baseline(settings.scaling_window)),
        };
        self.population.breed(selection, &mut self.stream);
    }

    /// Window scaling (Grefenstette 1986): the worst payoff of the last `window` generations.
    #[inline(always)]
    fn baseline(&mut self, window: usize) -> Baseline {
        let (level, fitness) = (self.population.level(), self.population.fitness());
        let finite = fitness.iter().map(|&value| if value > f64::MIN { value } else { f64::MAX });
        self.worst.truncate(window - 1);
        self.worst.push_front(level + finite.fold(f64::MAX, smaller));
        Baseline::At(self.worst.iter().copied().fold(f64::MAX, smaller) - level)
    }

    /// Finds the best member and, if it is this player's `turn`, posts it.
    fn post_best(&mut self, turn: bool) {
        self.has_news |= self.population.choose_elite();
        self.post_is_new = turn && std::mem::take(&mut self.has_news);
        if self.post_is_new {
            self.post.copy_from_slice(self.population.genes(self.population.elite()));
        }
    }
}

/// One genetic algorithm for each player, and the board on which they post.
pub struct Search<const STAGE: usize = 1> {
    settings: Settings,
    posting: Posting,
    players: Vec<Player<STAGE>>,
    generation: u64,
}

impl<const STAGE: usize> Search<STAGE> {
    /// Random populations, of which each posts a random member.
    pub fn new(settings: Settings, shapes: &[Shape], posting: Posting, key: RunKey) -> Self {
        let player = |(number, &shape): (u64, &Shape)| {
            let mut stream = key.stream("player", number);
            let population = Population::random(&settings, shape, &mut stream);
            let post = population.genes(population.elite()).to_vec();
            Player {
                population,
                post,
                post_is_new: true,
                has_news: false,
                worst: VecDeque::new(),
                stream,
            }
        };
        Self { settings, posting, players: (0..).zip(shapes).map(player).collect(), generation: 0 }
    }

    pub fn players(&self) -> &[Player<STAGE>] {
        &self.players
    }

    /// How many generations have been scored.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// Breeds, scores and posts until `generation` generations have been scored.
    pub fn advance<G: Game<STAGE>>(
        &mut self,
        game: &mut G,
        generation: u64,
    ) -> Result<(), G::Error> {
        let count = self.players.len() as u64;
        while self.generation < generation {
            match self.generation {
                0 => game.score(&mut self.players)?,
                _ => {
                    game.breed_and_score(&mut self.players, |player| player.breed(&self.settings))?
                }
            }
            for (number, player) in (0..).zip(&mut self.players) {
                player.post_best(
                    self.posting == Posting::Together || self.generation % count == number,
                );
            }
            self.generation += 1;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Firms that sell at the price 1 - Σq and have no costs.
    struct Cournot(Grid);

    impl Game for Cournot {
        type Error = ();

        fn score(&mut self, players: &mut [Player]) -> Result<(), ()> {
            let posts: Vec<f64> = players.iter().map(|firm| self.0.value(firm.post()[0])).collect();
            for (firm, post) in players.iter_mut().zip(&posts) {
                let others = posts.iter().sum::<f64>() - post;
                let profit = |member| {
                    let output = self.0.value(firm.population.genes(member)[0]);
                    output * (1.0 - others - output)
                };
                let profits: Vec<f64> = (0..firm.population.count()).map(profit).collect();
                firm.population.set_fitness(&profits);
            }
            Ok(())
        }
    }

    /// The largest distance of a firm's output from the equilibrium's 1 / (firms + 1).
    fn cournot_error(firms: usize, selection: Scheme, posting: Posting) -> f64 {
        let settings = Settings { selection, ..Settings::default() };
        let mut game = Cournot(Grid::new(0.0, 1.0, Spacing::Even, &settings));
        let shapes = vec![Shape { genes: 1, keeps_terms: false }; firms];
        let mut search = Search::new(settings, &shapes, posting, RunKey { seed: 1, replicate: 0 });
        search.advance(&mut game, 1000).unwrap();
        let error = |firm: &Player| game.0.value(firm.post()[0]) - 1.0 / (firms + 1) as f64;
        search.players().iter().map(|firm| error(firm).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn every_selection_finds_a_duopolys_equilibrium() {
        for scheme in [Scheme::Tournament, Scheme::Universal, Scheme::Roulette] {
            assert!(cournot_error(2, scheme, Posting::Together) < 1e-4, "{scheme:?}");
        }
    }

    #[test]
    fn six_firms_settle_only_if_they_post_in_turn() {
        assert!(cournot_error(6, Scheme::Tournament, Posting::InTurn) < 1e-4);
        assert!(cournot_error(6, Scheme::Tournament, Posting::Together) > 1e-2);
    }
}
