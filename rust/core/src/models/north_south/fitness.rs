//! The two regimes as games for the coupled GAs: `economy`'s payoffs, arranged for speed.
//!
//! Every power in a payoff but North's utility is a product of powers of single genes. Those are
//! tabulated, as powers of a value's ratio to the top of its box, so that none overflows.

use std::convert::Infallible;
use std::hint::select_unpredictable;

use super::Parameters;
use super::economy::Choice;
use super::encoding::{Encoding, PLANNER_STAGE, Tabulated};
use super::utility::Utility;
use crate::learning::game::{Game, Player};
use crate::math::{exp, larger, ln, pow, smaller};

/// Terms must be finite, so that they cancel.
const LOWEST_TERM: f64 = -1e300;

/// North's side of a node, in both regimes.
struct North {
    utility: Utility,
    /// 1/Δ - δ and 1/Δ: what a unit of this node's and of the next node's K does to consumption.
    release: f64,
    cost: f64,
    penalty: Penalty,
}

/// What a node scores, in place of its utility, if North's consumption C is not positive there.
///
/// It is -(1 - C) at the paper's scale. It falls with the shortfall because a flat charge is a trap:
/// K leaps to its upper bound and pays once. At other scales the charge stays above a whole path's
/// utility, and doubles within a ten-thousandth of the usual consumption.
#[derive(Clone, Copy)]
struct Penalty {
    charge: f64,
    slope: f64,
}

impl North {
    fn new(parameters: &Parameters, exact: &[Choice]) -> Self {
        let consumptions =
            (0..exact.len()).map(|node| parameters.node_of(exact, node).consumption_north);
        let stake = |c| larger(parameters.utility(c).abs(), pow(c, 1.0 - parameters.risk_aversion));
        let stakes =
            consumptions.clone().zip(parameters.weights()).map(|(c, weight)| weight * stake(c));
        let charge = larger(stakes.sum(), 1.0);
        let slope = charge / smaller(consumptions.fold(f64::MAX, smaller) / 1e4, 1.0);
        let cost = 1.0 / parameters.period_length;
        Self {
            utility: Utility::new(parameters.risk_aversion),
            release: cost - parameters.depreciation,
            cost,
            penalty: Penalty { charge, slope },
        }
    }

    /// Consumption at two nodes in a row, given their `incomes` and three stocks of knowledge.
    #[inline(always)]
    fn consumption(&self, incomes: [f64; 2], stocks: [f64; 3]) -> [f64; 2] {
        let at = |node: usize| {
            incomes[node] + self.release * stocks[node] - self.cost * stocks[node + 1]
        };
        [at(0), at(1)]
    }

    #[inline(always)]
    fn term(&self, consumption: f64, weighted_utility: f64) -> f64 {
        let penalty = self.penalty.slope * consumption - self.penalty.charge;
        select_unpredictable(consumption > 0.0, weighted_utility, penalty)
    }
}

/// North against South's posted prices, and South against North's posted knowledge.
pub struct Rivals<'a> {
    parameters: &'a Parameters,
    encoding: Encoding,
    weights: Vec<f64>,
    north: North,
    /// K, and the factor in North's income, (1 - β)Y, that depends on K.
    stocks: Tabulated<2>,
    first_stock: [f64; 2],
    /// The factors in u(C_S) and in P that depend on p.
    prices: Tabulated<2>,
    /// The posts that the next two were computed from.
    posts: [Vec<Option<u32>>; 2],
    /// At each node, the factor in North's income that depends on South's price.
    incomes: Vec<f64>,
    /// At each node, South's term is a constant plus multiples of the two factors in `prices`.
    sales: Vec<[f64; 3]>,
    stale: Vec<usize>,
}

impl<'a> Rivals<'a> {
    pub fn new(parameters: &'a Parameters, encoding: Encoding, exact: &[Choice]) -> Self {
        let Parameters { knowledge_share, resource_share, pollution_exponent, .. } = *parameters;
        let (top_stock, top_price) = (encoding.knowledge.high(), encoding.price.high());
        // On North's demand curve, R varies as (K^α / p) to this power.
        let elasticity = 1.0 / (1.0 - resource_share);
        let stock = move |k: f64| [k, exp(knowledge_share * elasticity * ln(k / top_stock))];
        let power = 1.0 - parameters.risk_aversion;
        let price = move |price: f64| {
            let log_resource = -elasticity * ln(price / top_price);
            let log_sales = resource_share * log_resource;
            let utility = if power == 0.0 { log_sales } else { exp(power * log_sales) / power };
            [utility, exp(pollution_exponent * log_resource)]
        };
        let mut rivals = Self {
            parameters,
            encoding,
            weights: parameters.weights(),
            north: North::new(parameters, exact),
            stocks: Tabulated::new(encoding.knowledge, &parameters.ga, stock),
            first_stock: stock(parameters.initial_knowledge),
            prices: Tabulated::new(encoding.price, &parameters.ga, price),
            posts: [vec![None; exact.len() - 1], vec![None; exact.len()]],
            incomes: vec![0.0; exact.len()],
            sales: vec![[0.0; 3]; exact.len()],
            stale: Vec::new(),
        };
        rivals.set_sales(0, parameters.initial_knowledge);
        rivals
    }

    /// Takes in South's new prices, and lists the stages of North's genes that they bear on.
    fn read_prices(&mut self, post: &[u32]) {
        let top_stock = self.encoding.knowledge.high();
        for (node, &gene) in post.iter().enumerate() {
            if self.posts[1][node].replace(gene) != Some(gene) {
                let choice = self.parameters.demand(top_stock, self.encoding.price.value(gene));
                // North pays βY for the resource.
                self.incomes[node] =
                    choice.price * choice.resource * (1.0 / self.parameters.resource_share - 1.0);
                self.stale.push(node.saturating_sub(1));
            }
        }
    }

    /// Takes in North's new knowledge, and lists the stages of South's genes that it bears on.
    fn read_knowledge(&mut self, post: &[u32]) {
        for (before, &gene) in post.iter().enumerate() {
            if self.posts[0][before].replace(gene) != Some(gene) {
                self.set_sales(before + 1, self.stocks.get(gene)[0]);
                self.stale.push(before + 1);
            }
        }
    }

    fn set_sales(&mut self, node: usize, knowledge: f64) {
        let parameters = self.parameters;
        let at_top =
            parameters.node(parameters.demand(knowledge, self.encoding.price.high()), knowledge);
        let (log_sales, power) = (ln(at_top.consumption_south), 1.0 - parameters.risk_aversion);
        let constant = if power == 0.0 { log_sales } else { 0.0 };
        let factors =
            [constant, exp(power * log_sales), -parameters.pollution_disutility * at_top.pollution];
        self.sales[node] = factors.map(|factor| self.weights[node] * factor);
    }

    /// The gene of `stage` is the K of the next node, and bears on consumption at both.
    #[inline(always)]
    fn score_north(&self, genes: &[u32], stage: usize, terms: &mut [f64]) {
        let before = self.stocks.get(genes[stage.saturating_sub(1)]);
        let before = if stage == 0 { self.first_stock } else { before };
        let own = self.stocks.get(genes[stage]);
        let after = self.stocks.get(genes[(stage + 1).min(genes.len() - 1)]);
        let (incomes, weights) = (&self.incomes[stage..stage + 2], &self.weights[stage..stage + 2]);
        let incomes = [incomes[0] * before[1], incomes[1] * own[1]];
        let consumption = self.north.consumption(incomes, [before[0], own[0], after[0]]);
        let utility = self.north.utility.of(consumption);
        let term = |n: usize| {
            larger(self.north.term(consumption[n], weights[n] * utility[n]), LOWEST_TERM)
        };
        terms[stage..stage + 2].copy_from_slice(&[term(0), term(1)]);
    }

    #[inline(always)]
    fn score_south(&self, genes: &[u32], node: usize, terms: &mut [f64]) {
        let ([utility, pollution], factors) = (self.prices.get(genes[node]), self.sales[node]);
        terms[node] =
            larger(factors[0] + factors[1] * utility + factors[2] * pollution, LOWEST_TERM);
    }
}

impl Game for Rivals<'_> {
    type Error = Infallible;

    #[inline(always)]
    fn score(&mut self, players: &mut [Player]) -> Result<(), Infallible> {
        let [north, south] = players else { unreachable!("the game has two players") };
        let nodes = self.weights.len();
        if south.post_is_new() {
            self.read_prices(south.post());
        }
        north.population.rescore(
            nodes - 1,
            &self.stale,
            #[inline(always)]
            |genes, stage, terms| self.score_north(genes, stage, terms),
        );
        self.stale.clear();
        if north.post_is_new() {
            self.read_knowledge(north.post());
        }
        south.population.rescore(
            nodes,
            &self.stale,
            #[inline(always)]
            |genes, stage, terms| self.score_south(genes, stage, terms),
        );
        self.stale.clear();
        Ok(())
    }
}

/// One player who maximises ω J_N + (1 - ω) J_S.
pub struct Planner {
    weights: Vec<f64>,
    north_weight: f64,
    north: North,
    /// K, and the factors in Y and in dP that depend on K.
    stocks: Tabulated<3>,
    first_stock: [f64; 3],
    prices: Tabulated<1>,
    /// R, and the factors in Y and in dP that depend on R.
    resources: Tabulated<3>,
}

impl Planner {
    pub fn new(parameters: &Parameters, encoding: Encoding, exact: &[Choice]) -> Self {
        let (knowledge, resource) = (encoding.knowledge.high(), encoding.resource.high());
        let at_top = parameters.node(Choice { knowledge, price: 0.0, resource }, knowledge);
        let factors = |top: f64, output: (f64, f64), harm: (f64, f64)| {
            move |value: f64| {
                let log = ln(value / top);
                [value, output.0 * exp(output.1 * log), harm.0 * exp(harm.1 * log)]
            }
        };
        let harm = parameters.pollution_disutility * at_top.pollution;
        let stock = factors(
            knowledge,
            (at_top.output, parameters.knowledge_share),
            (harm, -parameters.spillover),
        );
        let resource = factors(
            resource,
            (1.0, parameters.resource_share),
            (1.0, parameters.pollution_exponent),
        );
        Self {
            weights: parameters.weights(),
            north_weight: parameters.north_weight,
            north: North::new(parameters, exact),
            stocks: Tabulated::new(encoding.knowledge, &parameters.ga, stock),
            first_stock: stock(parameters.initial_knowledge),
            prices: Tabulated::new(encoding.price, &parameters.ga, |price| [price]),
            resources: Tabulated::new(encoding.resource, &parameters.ga, resource),
        }
    }

    /// The genes of `stage` bear on its node and, through K, on the next.
    #[inline(always)]
    fn score_stage(&self, genes: &[u32], stage: usize, terms: &mut [f64]) {
        let node = stage.min(self.weights.len() - 2);
        let first = PLANNER_STAGE * node;
        let near = &genes[first..first + 5];
        let before = self.stocks.get(genes[first.saturating_sub(1)]);
        let stocks = [if node == 0 { self.first_stock } else { before }, self.stocks.get(near[2])];
        let after = self.stocks.get(*genes.get(first + 5).unwrap_or(&near[2]));
        let prices = [self.prices.get(near[0]), self.prices.get(near[3])];
        let resources = [self.resources.get(near[1]), self.resources.get(near[4])];

        let sales = [prices[0][0] * resources[0][0], prices[1][0] * resources[1][0]];
        let income = |n: usize| stocks[n][1] * resources[n][1] - sales[n];
        let consumption =
            self.north.consumption([income(0), income(1)], [stocks[0][0], stocks[1][0], after[0]]);
        let utility = self.north.utility.of([consumption[0], consumption[1], sales[0], sales[1]]);
        let weights = &self.weights[node..node + 2];
        let term = |n: usize| {
            let north = self.north.term(consumption[n], weights[n] * utility[n]);
            let south = weights[n] * (utility[2 + n] - stocks[n][2] * resources[n][2]);
            larger(self.north_weight * north + (1.0 - self.north_weight) * south, LOWEST_TERM)
        };
        terms[node..node + 2].copy_from_slice(&[term(0), term(1)]);
    }
}

impl Game for Planner {
    const STAGE: usize = PLANNER_STAGE;

    type Error = Infallible;

    #[inline(always)]
    fn score(&mut self, players: &mut [Player]) -> Result<(), Infallible> {
        players[0].population.rescore(
            self.weights.len(),
            &[],
            #[inline(always)]
            |genes, stage, terms| self.score_stage(genes, stage, terms),
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::{Regime, exact};
    use super::*;
    use crate::learning::game::{Posting, Search, Settings};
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

    impl<G: Game<Error = Infallible>> Game for Checked<'_, G> {
        const STAGE: usize = G::STAGE;

        type Error = TestCaseError;

        fn score(&mut self, players: &mut [Player]) -> Result<(), TestCaseError> {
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
        #![proptest_config(seeded(40))]

        #[test]
        fn fitness_agrees_with_the_plain_equations(
            cooperative: bool, periods in 1..30u64, bits in 4..14u32, spillover in 0.0..0.3,
            risk_aversion in prop_oneof![Just(1.0), Just(1.5), 0.7..3.0], north_weight in 0.3..0.7,
            seed in 0..1000u64,
        ) {
            let regime = if cooperative { Regime::Cooperative } else { Regime::Noncooperative };
            let ga = Settings { population: 9, bits, generations: 60, ..Settings::default() };
            let parameters = &Parameters {
                regime, periods, spillover, risk_aversion, north_weight, ga, ..Parameters::default()
            };
            let exact = exact::path(parameters, &Watch::default()).unwrap().unwrap();
            let (encoding, penalty) = (Encoding::new(parameters, &exact), North::new(parameters, &exact).penalty);
            let key = RunKey { seed, replicate: 0 };
            let mut search = Search::new(ga, &Encoding::shapes(parameters), Posting::Together, key);
            if cooperative {
                let game = Planner::new(parameters, encoding, &exact);
                search.advance(&mut Checked { game, parameters, encoding, penalty }, ga.generations)?;
            } else {
                let game = Rivals::new(parameters, encoding, &exact);
                search.advance(&mut Checked { game, parameters, encoding, penalty }, ga.generations)?;
            }
        }
    }

    #[test]
    fn at_the_papers_scale_the_penalty_is_one_less_consumption() {
        for regime in [Regime::Noncooperative, Regime::Cooperative] {
            let parameters = Parameters { regime, ..Parameters::default() };
            let exact = exact::path(&parameters, &Watch::default()).unwrap().unwrap();
            assert_eq!(North::new(&parameters, &exact).term(-7.0, 0.0), -8.0);
        }
    }
}
