//! What the society records, after the newborns have decided.

use super::{People, Society, Topology};
use crate::run::{Column, MISSING, Outputs, Rows, Table};

pub const TABLES: &[Table<Society>] = &[
    Table::series(SERIES, Society::record_series),
    Table::runs(RUNS, Society::record_outcome),
    Table::optional(
        "agents",
        "one row an agent and recorded period; none in the mean field",
        AGENTS,
        |parameters| match parameters.topology {
            Topology::MeanField => 0,
            _ => parameters.population as u64,
        },
        Society::record_agents,
    ),
];

const SERIES: &[Column] = &[
    Column::real("growth_rate", "g, the growth of ideas in the period; 1 is a doubling"),
    Column::real("relative_wage", "w, skilled over unskilled; missing without skilled seniors")
        .intermittent("relative_wage gaps"),
    Column::real("skilled_seniors", "S, who make ideas"),
    Column::real("unskilled_workers", "U, of both generations, who make goods"),
    Column::real("team_term", "γD, the part of g that comes from closeness"),
    Column::real("log_ideas", "ln A, which is 0 before period 1"),
    Column::integer("partitions", "connected groups of one type; missing in the mean field"),
];

const PARTITIONS: Outputs = Outputs::named(SERIES, &["partitions"]);

const RUNS: &[Column] = &[
    Column::flag("absorbed", "it ended with no skilled senior or no unskilled worker"),
    Column::flag("trapped", "it ended with no skilled senior: the poverty trap"),
];

const AGENTS: &[Column] = &[
    Column::integer("agent", "the site's number, from 0 and row by row, or your own node's label"),
    Column::flag("senior", "in the second period of life"),
    Column::flag("skilled", "studies, or has studied"),
];

impl Society {
    fn record_series(&self, rows: &mut Rows) {
        rows.push([
            self.growth_rate,
            if self.workers.skilled > 0.0 { self.relative_wage } else { MISSING },
            self.workers.skilled,
            self.workers.unskilled,
            self.team_term,
            self.log_ideas,
            match &self.people {
                _ if !rows.wants(PARTITIONS) => 0.0,
                People::Agents(agents) => f64::from(agents.partitions() as u32),
                People::MeanField(_) => MISSING,
            },
        ]);
    }

    fn record_outcome(&self, rows: &mut Rows) {
        rows.push([f64::from(self.absorbed()), f64::from(self.workers.skilled == 0.0)]);
    }

    fn record_agents(&self, rows: &mut Rows) {
        if let People::Agents(agents) = &self.people {
            for site in 0..self.parameters.population {
                let (senior, skilled) = (agents.is_senior(site), agents.is_skilled(site));
                rows.push([site as f64, f64::from(senior), f64::from(skilled)]);
            }
        }
    }
}
