use proptest::prelude::*;

use super::super::terms::Penalty;
use super::super::{Regime, exact};
use super::*;
use crate::learning::game::{Grid, Posting, Search, Settings, Spacing};
use crate::random::RunKey;
use crate::run::Watch;
use crate::testing::seeded;

/// Scores by `game`, and then again, whole and by `economy`'s equations.
struct Checked<'a, G> {
    game: G,
    parameters: &'a Parameters,
    encoding: Encoding,
    penalty: Penalty,
}

impl<G> Checked<'_, G> {
    /// The terms of the payoff of `player`.
    fn plain_terms(&self, player: usize, genes: &[&[u32]]) -> Vec<f64> {
        let (parameters, path) = (self.parameters, self.encoding.path(self.parameters, genes));
        let north_weight = match parameters.regime {
            Regime::Noncooperative => f64::from(player == 0),
            Regime::Cooperative => parameters.north_weight,
            Regime::Stackelberg => 1.0,
        };
        let term = |(node, weight): (usize, f64)| {
            let node = parameters.node_of(&path, node);
            let north = match node.consumption_north {
                c if c > 0.0 => weight * parameters.utility(c),
                c => self.penalty.slope * c - self.penalty.charge,
            };
            north_weight * north + (1.0 - north_weight) * weight * parameters.south_flow(&node)
        };
        parameters.weights().into_iter().enumerate().map(term).collect()
    }
}

impl<const STAGE: usize, G: Game<STAGE, Error = Infallible>> Game<STAGE> for Checked<'_, G> {
    type Error = TestCaseError;

    fn score(&mut self, players: &mut [Player<STAGE>]) -> Result<(), TestCaseError> {
        let Ok(()) = self.game.score(players);
        for (number, Player { population, .. }) in players.iter().enumerate() {
            for (member, fitness) in population.fitness().iter().enumerate() {
                let mut genes: Vec<&[u32]> = players.iter().map(Player::post).collect();
                genes[number] = population.genes(member);
                let terms = self.plain_terms(number, &genes);
                let size =
                    terms.iter().fold(population.level().abs(), |size, term| size + term.abs());
                let (tuned, plain) = (population.level() + fitness, terms.iter().sum::<f64>());
                prop_assert!((tuned - plain).abs() < 1e-9 * size, "{} and {}", tuned, plain);
            }
        }
        Ok(())
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn fitness_agrees_with_the_plain_equations(
        regime in 0..3usize, periods in 1..30u64, bits in 4..18u32, spillover in 0.0..0.3,
        risk_aversion in prop_oneof![Just(1.0), Just(1.5), 0.7..3.0], north_weight in 0.3..0.7,
        seed in 0..1000u64,
    ) {
        let regime = [Regime::Noncooperative, Regime::Cooperative, Regime::Stackelberg][regime];
        let ga = Settings { population: 9, bits, generations: 60, ..Settings::default() };
        let parameters = &Parameters {
            regime, periods, spillover, risk_aversion, north_weight, ga, leader: Leader::North,
            ..Parameters::default()
        };
        let exact = exact::path(parameters, &Watch::default()).unwrap().unwrap();
        let (encoding, penalty) = (Encoding::new(parameters, &exact), North::new(parameters, &exact).penalty);
        let key = RunKey { seed, replicate: 0 };
        let shapes = Encoding::shapes(parameters);
        if regime == Regime::Cooperative {
            let game = Planner::new(parameters, encoding, &exact);
            let mut checked = Checked { game, parameters, encoding, penalty };
            Search::<PLANNER_STAGE>::new(ga, &shapes, Posting::Together, key).advance(&mut checked, 60)?;
        } else {
            let game = Rivals::new(parameters, encoding, &exact);
            let mut checked = Checked { game, parameters, encoding, penalty };
            Search::<1>::new(ga, &shapes, Posting::Together, key).advance(&mut checked, 60)?;
        }
    }
}

#[test]
fn a_table_holds_what_is_computed_without_one() {
    for (bits, gray_code, spacing) in
        [(3, true, Spacing::Even), (7, false, Spacing::Geometric), (15, true, Spacing::Geometric)]
    {
        let settings = Settings { bits, gray_code, ..Settings::default() };
        let grid = Grid::new(0.3, 5e6, spacing, &settings);
        let table = |generations| {
            let settings = Settings { generations, ..settings };
            Tabulated::new(grid, 2.0, &settings, inlined!(|value: f64| exp(0.8 * ln(value))))
        };
        let (full, none) = (table(100_000), table(0));
        assert!(full.is_tabulated() && !none.is_tabulated());
        for gene in (0..1 << bits).chain(0..1 << bits) {
            let plain = crate::math::exp(0.8 * crate::math::ln(grid.value(gene)));
            assert_eq!(
                [full.reader::<true>()(false, gene), none.reader::<false>()(false, gene)],
                [plain; 2]
            );
        }
    }
}

#[test]
fn tables_are_shared_only_under_the_same_parameters() {
    let (one, other) =
        (Parameters::default(), Parameters { spillover: 0.3, ..Parameters::default() });
    let first = shared_tables(&one, || 1);
    assert_eq!([*shared_tables(&one, || 2), *shared_tables(&other, || 3)], [1, 3]);
    assert_eq!(Rc::strong_count(&first), 1, "a thread keeps one set");
}

#[test]
fn at_the_papers_scale_the_penalty_is_one_less_consumption() {
    for regime in [Regime::Noncooperative, Regime::Cooperative] {
        let parameters = Parameters { regime, ..Parameters::default() };
        let exact = exact::path(&parameters, &Watch::default()).unwrap().unwrap();
        assert_eq!(North::new(&parameters, &exact).term(-7.0, 0.0), -8.0);
    }
}
