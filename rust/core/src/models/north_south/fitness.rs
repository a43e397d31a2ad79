//! The regimes as games for the coupled GAs: tabulates the factors in `terms`, and finds the
//! ones that a changed gene bears on.
//!
//! Factors are powers of a value's ratio to the top of its box, so that none overflows.

use std::convert::Infallible;
use std::hint::select_unpredictable;
use std::rc::Rc;

use super::economy::{Choice, joint_payoff};
use super::encoding::{Encoding, PLANNER_STAGE, Recent, Tabulated, shared_tables};
use super::terms::{self, North, PlannedPrice, PlannedResource, PlannedStock, Price, Sales, Stock};
use super::{Leader, Parameters};
use crate::learning::game::{Game, Player, Population};
use crate::math::{exact_vector_exp as exp, exact_vector_ln as ln, larger};
use crate::vector::inlined;

/// Terms must be finite, so that they cancel.
const LOWEST_TERM: f64 = -1e300;
/// What follows from a posted gene is kept for 2 to this power of them.
const POSTED_BITS: u32 = 11;

/// North against South's posted prices, and South against North's posted knowledge. A
/// leading North plays alone, as South's reply is then part of its income.
pub struct Rivals<'a> {
    parameters: &'a Parameters,
    encoding: Encoding,
    weights: Vec<f64>,
    north: North,
    tables: Rc<Factors>,
    /// The posts that the next two were computed from.
    posts: [Vec<Option<u32>>; 2],
    /// At each node, the factor in North's income that depends on South's price.
    incomes: Vec<f64>,
    sales: Vec<Sales>,
    stale: Vec<usize>,
    recent_incomes: Recent<f64>,
    recent_sales: Recent<Sales>,
}

struct Factors {
    stocks: Tabulated<Stock>,
    prices: Tabulated<Price>,
}

impl<'a> Rivals<'a> {
    pub fn new(parameters: &'a Parameters, encoding: Encoding, exact: &[Choice]) -> Self {
        let Parameters { knowledge_share, resource_share, pollution_exponent, .. } = *parameters;
        let (top_stock, top_price) = (encoding.knowledge.high(), encoding.price.high());
        // On North's demand curve, R varies as (K^α / p) to this power.
        let elasticity = 1.0 / (1.0 - resource_share);
        let (exponent, top_income) = if parameters.is_led_by(Leader::North) {
            let reply = parameters.south_reply(top_stock);
            (parameters.elasticity_after_reply(), terms::income_on_demand_curve(parameters, reply))
        } else {
            (knowledge_share * elasticity, 0.0)
        };
        let stock = inlined!(move |knowledge: f64| Stock {
            knowledge,
            income: exp(exponent * ln(knowledge / top_stock))
        });
        let power = 1.0 - parameters.risk_aversion;
        let price = inlined!(move |price: f64| {
            let log_resource = -elasticity * ln(price / top_price);
            let log_sales = resource_share * log_resource;
            let utility = if power == 0.0 { log_sales } else { exp(power * log_sales) / power };
            Price { utility, pollution: exp(pollution_exponent * log_resource) }
        });
        let mut rivals = Self {
            parameters,
            encoding,
            weights: parameters.weights(),
            north: North::new(parameters, exact),
            tables: shared_tables(parameters, || Factors {
                stocks: Tabulated::new(
                    encoding.knowledge,
                    parameters.initial_knowledge,
                    &parameters.ga,
                    stock,
                ),
                prices: Tabulated::new(
                    encoding.price,
                    encoding.price.high(),
                    &parameters.ga,
                    price,
                ),
            }),
            posts: [vec![None; exact.len() - 1], vec![None; exact.len()]],
            incomes: vec![top_income; exact.len()],
            sales: vec![Sales::default(); exact.len()],
            stale: Vec::new(),
            recent_incomes: Recent::new(POSTED_BITS),
            recent_sales: Recent::new(POSTED_BITS),
        };
        let first = Sales::at(parameters, parameters.initial_knowledge, top_price);
        rivals.sales[0] = first.times(rivals.weights[0]);
        rivals
    }

    /// Takes in South's new prices, and lists the nodes at which they changed.
    fn read_prices(&mut self, post: &[u32]) {
        let (parameters, Encoding { knowledge, price, .. }) = (self.parameters, &self.encoding);
        list_changes(&mut self.posts[1], post, 0, &mut self.stale);
        for &node in &self.stale {
            let choice = || parameters.demand(knowledge.high(), price.value(post[node]));
            let income = || terms::income_on_demand_curve(parameters, choice());
            self.incomes[node] = self.recent_incomes.get(post[node], income);
        }
    }

    /// Takes in North's new knowledge, and lists the nodes at which it changed.
    fn read_knowledge(&mut self, post: &[u32]) {
        let (parameters, Encoding { knowledge, price, .. }) = (self.parameters, &self.encoding);
        list_changes(&mut self.posts[0], post, 1, &mut self.stale);
        for &node in &self.stale {
            let sales = || Sales::at(parameters, knowledge.value(post[node - 1]), price.high());
            self.sales[node] =
                self.recent_sales.get(post[node - 1], sales).times(self.weights[node]);
        }
    }

    /// The gene of a stage is the K of the next node, and bears on consumption at both.
    fn score_north<const TABULATED: bool>(&self, population: &mut Population<1>) {
        let (north, stock) = (self.north, self.tables.stocks.reader::<TABULATED>());
        let (incomes, weights) = (&self.incomes[..], &self.weights[..]);
        for &node in &self.stale {
            let (income, weight, is_last) =
                (incomes[node], weights[node], node + 1 == incomes.len());
            let consumption = inlined!(move |[own, next]: [u32; 2]| {
                let (own, next) =
                    (stock(node == 0, own), stock(false, if is_last { own } else { next }));
                north.consumption(income * own.income, own.knowledge, next.knowledge)
            });
            let term =
                inlined!(move |c: f64, u: f64| larger(north.term(c, weight * u), LOWEST_TERM));
            let terms = inlined!(move |values: &mut [f64]| north.utility.apply(values, term));
            population.restate(node, consumption, terms);
        }
        population.rescore(
            #[inline(always)]
            move |stage, near| {
                let weights = &weights[..incomes.len()];
                let after = select_unpredictable(stage + 2 < incomes.len(), near[2], near[1]);
                let stocks =
                    [stock(stage == 0, near[0]), stock(false, near[1]), stock(false, after)];
                let (incomes, weights) = (&incomes[stage..stage + 2], &weights[stage..stage + 2]);
                let incomes = [incomes[0] * stocks[0].income, incomes[1] * stocks[1].income];
                let at = |n: usize| {
                    north.consumption(incomes[n], stocks[n].knowledge, stocks[n + 1].knowledge)
                };
                let consumption = [at(0), at(1)];
                let utility = north.utility.of(consumption);
                let term = |n: usize| north.term(consumption[n], weights[n] * utility[n]);
                [larger(term(0), LOWEST_TERM), larger(term(1), LOWEST_TERM)]
            },
        );
    }

    fn score_south<const TABULATED: bool>(&self, population: &mut Population<1>) {
        let (sales, price) = (&self.sales[..], self.tables.prices.reader::<TABULATED>());
        let term = inlined!(move |sales: Sales, gene: u32| larger(
            terms::south(sales, price(false, gene)),
            LOWEST_TERM
        ));
        for &node in &self.stale {
            let sales = sales[node];
            population.restate(
                node,
                inlined!(move |[_, gene]: [u32; 2]| term(sales, gene)),
                |_| (),
            );
        }
        population.rescore(inlined!(move |node: usize, near: &[u32]| [term(sales[node], near[1])]));
    }

    fn play<const TABULATED: bool>(&mut self, players: &mut [Player], breed: impl Fn(&mut Player)) {
        let (north, south) = players.split_first_mut().expect("the game has one player or two");
        breed(north);
        self.tables.stocks.prefetch(north.population.changed_stages().map(|&[stock]| stock));
        if let [south] = south
            && south.post_is_new()
        {
            self.read_prices(south.post());
        }
        self.score_north::<TABULATED>(&mut north.population);
        self.stale.clear();

        let [south] = south else { return };
        breed(south);
        self.tables.prices.prefetch(south.population.changed_stages().map(|&[price]| price));
        if north.post_is_new() {
            self.read_knowledge(north.post());
        }
        self.score_south::<TABULATED>(&mut south.population);
        self.stale.clear();
    }
}

/// Makes `known` the `post`, whose `first` gene is at that node, and lists the `nodes` that change.
fn list_changes(known: &mut [Option<u32>], post: &[u32], first: usize, nodes: &mut Vec<usize>) {
    nodes.resize(post.len(), 0);
    let mut count = 0;
    for (node, (known, &gene)) in (first..).zip(known.iter_mut().zip(post)) {
        nodes[count] = node;
        count += usize::from(known.replace(gene) != Some(gene));
    }
    nodes.truncate(count);
}

impl Game for Rivals<'_> {
    type Error = Infallible;

    fn score(&mut self, players: &mut [Player]) -> Result<(), Infallible> {
        self.breed_and_score(players, |_| ())
    }

    fn breed_and_score(
        &mut self,
        players: &mut [Player],
        breed: impl Fn(&mut Player),
    ) -> Result<(), Infallible> {
        match self.tables.stocks.is_tabulated() {
            true => self.play::<true>(players, breed),
            false => self.play::<false>(players, breed),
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
    tables: Rc<PlannedFactors>,
}

struct PlannedFactors {
    stocks: Tabulated<PlannedStock>,
    prices: Tabulated<PlannedPrice>,
    resources: Tabulated<PlannedResource>,
}

impl Planner {
    pub fn new(parameters: &Parameters, encoding: Encoding, exact: &[Choice]) -> Self {
        let (top_stock, top_resource) = (encoding.knowledge.high(), encoding.resource.high());
        let top = Choice { knowledge: top_stock, price: 0.0, resource: top_resource };
        let at_top = parameters.node(top, top_stock);
        let Parameters { knowledge_share, resource_share, spillover, pollution_exponent, .. } =
            *parameters;
        let harm = parameters.pollution_disutility * at_top.pollution;
        let stock = inlined!(move |knowledge: f64| {
            let log = ln(knowledge / top_stock);
            PlannedStock {
                knowledge,
                output: at_top.output * exp(knowledge_share * log),
                harm: harm * exp(-spillover * log),
            }
        });
        let (north, power) = (North::new(parameters, exact), 1.0 - parameters.risk_aversion);
        let resource = inlined!(move |resource: f64| {
            let log = ln(resource / top_resource);
            PlannedResource {
                resource,
                output: exp(resource_share * log),
                harm: exp(pollution_exponent * log),
                utility_factor: exp(power * log),
                utility_addend: if power == 0.0 { log } else { 0.0 },
            }
        });
        let price = inlined!(move |price: f64| PlannedPrice {
            price,
            utility: north.utility.of([price * top_resource])[0],
        });
        Self {
            weights: [parameters.weights(), vec![0.0]].concat(),
            north_weight: parameters.north_weight,
            north,
            tables: shared_tables(parameters, || PlannedFactors {
                stocks: Tabulated::new(
                    encoding.knowledge,
                    parameters.initial_knowledge,
                    &parameters.ga,
                    stock,
                ),
                prices: Tabulated::new(
                    encoding.price,
                    encoding.price.high(),
                    &parameters.ga,
                    price,
                ),
                resources: Tabulated::new(
                    encoding.resource,
                    encoding.resource.high(),
                    &parameters.ga,
                    resource,
                ),
            }),
        }
    }

    /// A stage is a node's p and R and the next node's K, and so bears on both nodes.
    fn score_plans<const TABULATED: bool>(&self, population: &mut Population<PLANNER_STAGE>) {
        let (north, north_weight, weights) = (self.north, self.north_weight, &self.weights[..]);
        let (stock, price) =
            (self.tables.stocks.reader::<TABULATED>(), self.tables.prices.reader::<TABULATED>());
        let (resource, last) = (self.tables.resources.reader::<TABULATED>(), weights.len() - 2);
        population.rescore(
            #[inline(always)]
            move |node, near| {
                let next = select_unpredictable(node < last, near[5], near[2]);
                let after = select_unpredictable(node + 1 < last, near[8], next);
                let stocks = [stock(node == 0, near[2]), stock(false, next), stock(false, after)];
                let resources = [resource(false, near[4]), resource(false, near[7])];
                let prices = [price(false, near[3]), price(false, near[6])];

                let income = |n: usize| terms::planned_income(stocks[n], prices[n], resources[n]);
                let at = |n: usize| {
                    north.consumption(income(n), stocks[n].knowledge, stocks[n + 1].knowledge)
                };
                let consumption = [at(0), at(1)];
                let utility = north.utility.of(consumption);
                let weights = &weights[node..node + 2];
                let term = |n: usize| {
                    let north = north.term(consumption[n], weights[n] * utility[n]);
                    let south =
                        weights[n] * terms::planned_south_flow(stocks[n], prices[n], resources[n]);
                    larger(joint_payoff(north_weight, north, south), LOWEST_TERM)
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
        let population = &mut players[0].population;
        self.tables.prices.prefetch(population.changed_stages().map(|&[price, _, _]| price));
        self.tables
            .resources
            .prefetch(population.changed_stages().map(|&[_, resource, _]| resource));
        self.tables.stocks.prefetch(population.changed_stages().map(|&[_, _, stock]| stock));
        match self.tables.stocks.is_tabulated() {
            true => self.score_plans::<true>(population),
            false => self.score_plans::<false>(population),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
