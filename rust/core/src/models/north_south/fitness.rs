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
use crate::learning::game::{Game, Player, Population};
use crate::math::{exp, larger, ln, pow, smaller};

/// Terms must be finite, so that they cancel.
const LOWEST_TERM: f64 = -1e300;

/// North's side of a node, in both regimes.
#[derive(Clone, Copy)]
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
            stocks: Tabulated::new(
                encoding.knowledge,
                parameters.initial_knowledge,
                &parameters.ga,
                stock,
            ),
            prices: Tabulated::new(encoding.price, encoding.price.high(), &parameters.ga, price),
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
                self.set_sales(before + 1, self.encoding.knowledge.value(gene));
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

    /// The gene of a stage is the K of the next node, and bears on consumption at both.
    fn score_north<const TABULATED: bool>(&self, population: &mut Population<1>) {
        let (north, stock) = (self.north, self.stocks.reader::<TABULATED>());
        let (incomes, weights) = (&self.incomes[..], &self.weights[..]);
        population.rescore(
            &self.stale,
            #[inline(always)]
            move |stage, near| {
                let weights = &weights[..incomes.len()];
                let after = select_unpredictable(stage + 2 < incomes.len(), near[2], near[1]);
                let stocks =
                    [stock(stage == 0, near[0]), stock(false, near[1]), stock(false, after)];
                let (incomes, weights) = (&incomes[stage..stage + 2], &weights[stage..stage + 2]);
                let incomes = [incomes[0] * stocks[0][1], incomes[1] * stocks[1][1]];
                let consumption =
                    north.consumption(incomes, [stocks[0][0], stocks[1][0], stocks[2][0]]);
                let utility = north.utility.of(consumption);
                let term = |n: usize| north.term(consumption[n], weights[n] * utility[n]);
                [larger(term(0), LOWEST_TERM), larger(term(1), LOWEST_TERM)]
            },
        );
    }

    fn score_south<const TABULATED: bool>(&self, population: &mut Population<1>) {
        let (sales, price) = (&self.sales[..], self.prices.reader::<TABULATED>());
        population.rescore(
            &self.stale,
            #[inline(always)]
            move |node, near| {
                let ([utility, pollution], factors) = (price(false, near[1]), sales[node]);
                [larger(factors[0] + factors[1] * utility + factors[2] * pollution, LOWEST_TERM)]
            },
        );
    }

    fn score_both<const TABULATED: bool>(&mut self, north: &mut Player, south: &mut Player) {
        if south.post_is_new() {
            self.read_prices(south.post());
        }
        self.score_north::<TABULATED>(&mut north.population);
        self.stale.clear();
        if north.post_is_new() {
            self.read_knowledge(north.post());
        }
        self.score_south::<TABULATED>(&mut south.population);
        self.stale.clear();
    }
}

impl Game for Rivals<'_> {
    type Error = Infallible;

    fn score(&mut self, players: &mut [Player]) -> Result<(), Infallible> {
        let [north, south] = players else { unreachable!("the game has two players") };
        match self.stocks.is_tabulated() {
            true => self.score_both::<true>(north, south),
            false => self.score_both::<false>(north, south),
        }
        Ok(())
    }
}

/// One player who maximises ω J_N + (1 - ω) J_S.
pub struct Planner {
    /// With a zero for the node after the last.
    weights: Vec<f64>,
    north_weight: f64,
    north: North,
    /// K, and the factors in Y and in dP that depend on K.
    stocks: Tabulated<3>,
    /// p, and u(C_S) at the top of R's box.
    prices: Tabulated<2>,
    /// R, the factors in Y and in dP that depend on R, and what R multiplies u(C_S) by and adds to it.
    resources: Tabulated<5>,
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
        let (top, north, power) =
            (resource, North::new(parameters, exact), 1.0 - parameters.risk_aversion);
        let production =
            factors(top, (1.0, parameters.resource_share), (1.0, parameters.pollution_exponent));
        let resource = move |value: f64| {
            let ([_, output, harm], log) = (production(value), ln(value / top));
            [value, output, harm, exp(power * log), if power == 0.0 { log } else { 0.0 }]
        };
        let price = move |price: f64| [price, north.utility.of([price * top])[0]];
        Self {
            weights: [parameters.weights(), vec![0.0]].concat(),
            north_weight: parameters.north_weight,
            north,
            stocks: Tabulated::new(
                encoding.knowledge,
                parameters.initial_knowledge,
                &parameters.ga,
                stock,
            ),
            prices: Tabulated::new(encoding.price, encoding.price.high(), &parameters.ga, price),
            resources: Tabulated::new(
                encoding.resource,
                encoding.resource.high(),
                &parameters.ga,
                resource,
            ),
        }
    }

    /// A stage is a node's p and R and the next node's K, and so bears on both nodes.
    fn score_plans<const TABULATED: bool>(&self, population: &mut Population<PLANNER_STAGE>) {
        let (north, north_weight, weights) = (self.north, self.north_weight, &self.weights[..]);
        let (stock, price) = (self.stocks.reader::<TABULATED>(), self.prices.reader::<TABULATED>());
        let (resource, last) = (self.resources.reader::<TABULATED>(), weights.len() - 2);
        population.rescore(
            &[],
            #[inline(always)]
            move |node, near| {
                let next = select_unpredictable(node < last, near[5], near[2]);
                let after = select_unpredictable(node + 1 < last, near[8], next);
                let stocks = [stock(node == 0, near[2]), stock(false, next), stock(false, after)];
                let resources = [resource(false, near[4]), resource(false, near[7])];
                let prices = [price(false, near[3]), price(false, near[6])];

                let sales = [prices[0][0] * resources[0][0], prices[1][0] * resources[1][0]];
                let income = |n: usize| stocks[n][1] * resources[n][1] - sales[n];
                let consumption = north.consumption(
                    [income(0), income(1)],
                    [stocks[0][0], stocks[1][0], stocks[2][0]],
                );
                let utility = north.utility.of(consumption);
                let weights = &weights[node..node + 2];
                let term = |n: usize| {
                    let north = north.term(consumption[n], weights[n] * utility[n]);
                    let [_, _, harm, factor, addend] = resources[n];
                    let south = weights[n] * (prices[n][1] * factor + addend - stocks[n][2] * harm);
                    larger(north_weight * north + (1.0 - north_weight) * south, LOWEST_TERM)
                };
                let counted = [1.0, f64::from(node < last)];
                [term(0) * counted[0], term(1) * counted[1]]
            },
        );
    }
}

impl Game<PLANNER_STAGE> for Planner {
    type Error = Infallible;

    fn score(&mut self, players: &mut [Player<PLANNER_STAGE>]) -> Result<(), Infallible> {
        match self.stocks.is_tabulated() {
            true => self.score_plans::<true>(&mut players[0].population),
            false => self.score_plans::<false>(&mut players[0].population),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
