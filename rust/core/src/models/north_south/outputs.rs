//! What the game records.

use super::{Choice, Leader, Quality, Trade, milestones};
use crate::run::{Column, MISSING, Rows, Table, When};

pub const TABLES: &[Table<Trade>] = &[
    Table::series(SERIES, Trade::record_node),
    Table::runs(RUNS, Trade::record_outcome),
    Table::always(
        "trace",
        "the GA's answer after 1, 2, 3, 5, 7, 10, 20, ... generations",
        When::AtEnd,
        TRACE,
        |parameters| milestones(parameters.ga.generations).count() as u64,
        Trade::record_trace,
    ),
];

const SERIES: &[Column] = &[
    Column::real("knowledge", "North's stock of knowledge, K"),
    Column::real("price", "price of the resource, p"),
    Column::real("resource", "resource that South sells, R"),
    Column::real("pollution", "pollution in the South, P"),
    Column::real("consumption_north", "North's consumption"),
    Column::real("consumption_south", "South's consumption"),
    Column::real("resource_intensity", "resource over knowledge, R/K"),
    Column::real("pollution_intensity", "pollution over knowledge, P/K"),
    Column::real("exact_knowledge", "knowledge on the exact path"),
    Column::real("exact_price", "price on the exact path"),
    Column::real("exact_resource", "resource on the exact path"),
];

const NORTH: Column = Column::real("objective_north", "what North maximises, J");
const SOUTH: Column = Column::real("objective_south", "what South maximises, J");
const ERROR: Column =
    Column::real("error", "largest relative distance of K, p or R from the exact path");
const GAP: Column = Column::real("gap", "most that a player could gain by deviating, over its |J|");

const RUNS: &[Column] = &[
    NORTH,
    SOUTH,
    Column::real("welfare_north", "North's welfare as the paper's Table 1 adds it up, W"),
    Column::real("welfare_south", "South's welfare as the paper's Table 1 adds it up, W"),
    ERROR,
    GAP,
    Column::flag("converged", "the path is feasible and its error is within the tolerance"),
    Column::flag("at_bound", "the path touches an end of a box that the GA searched"),
    Column::real("steady_knowledge", "knowledge in the steady state"),
    Column::real("steady_price", "price in the steady state"),
    Column::real("steady_resource", "resource in the steady state"),
];

const TRACE: &[Column] =
    &[Column::integer("generation", "generations so far"), NORTH, SOUTH, ERROR, GAP];

impl Trade {
    fn record_node(&self, rows: &mut Rows) {
        let (choice, exact) = (self.path[self.node], self.exact[self.node]);
        let node = self.parameters.node_of(&self.path, self.node);
        rows.push([
            choice.knowledge,
            choice.price,
            choice.resource,
            node.pollution,
            node.consumption_north,
            node.consumption_south,
            choice.resource / choice.knowledge,
            node.pollution / choice.knowledge,
            exact.knowledge,
            exact.price,
            exact.resource,
        ]);
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let Quality { objectives, error, gap } = self.quality;
        let converged = objectives.is_some() && error <= self.parameters.tolerance;
        let (objectives, welfare) = (objectives.unwrap_or([MISSING; 2]), self.welfare());
        // A leading South that started anew would leave any state at which it had come to rest.
        let steady = match self.parameters.is_led_by(Leader::South) {
            true => Choice { knowledge: MISSING, price: MISSING, resource: MISSING },
            false => self.parameters.steady_state(),
        };
        rows.push([
            objectives[0],
            objectives[1],
            welfare[0],
            welfare[1],
            error,
            gap.unwrap_or(MISSING),
            f64::from(converged),
            f64::from(self.at_bound),
            steady.knowledge,
            steady.price,
            steady.resource,
        ]);
    }

    /// Σ θ_t g_t, with no factor Δ and nothing for the time after the last node.
    fn welfare(&self) -> [f64; 2] {
        let growth = 1.0 + self.parameters.discount_rate * self.parameters.period_length;
        let discounts = std::iter::successors(Some(1.0), |discount| Some(discount / growth));
        let discounts: Vec<f64> = discounts.take(self.path.len()).collect();
        self.parameters.payoffs(&self.path, &discounts).unwrap_or([MISSING; 2])
    }

    fn record_trace(&self, rows: &mut Rows) {
        for &(generation, Quality { objectives, error, gap }) in &self.trace {
            let [north, south] = objectives.unwrap_or([MISSING; 2]);
            rows.push([generation as f64, north, south, error, gap.unwrap_or(MISSING)]);
        }
    }
}
