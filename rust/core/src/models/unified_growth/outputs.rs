//! What the economy records. People are counted after the deaths of their age.

use serde::{Deserialize, Serialize};

use super::Economy;
use super::cohort::{self, Traits};
use super::households::{Row, WIDTH, Young};
use crate::math::ln;
use crate::run::{Column, MISSING, Outputs, Rows, Table};
use crate::vector;

const FIRST_YEAR: f64 = 1860.0;
const YEARS_A_PERIOD: f64 = 20.0;

pub const TABLES: &[Table<Economy>] = &[
    Table::series(SERIES, Economy::record_series),
    Table::runs(RUNS, Economy::record_outcome),
    Table::optional(
        "households",
        "one row a class of young households and recorded period",
        HOUSEHOLDS,
        |parameters| parameters.classes as u64,
        Economy::record_households,
    ),
];

const SERIES: &[Column] = &[
    Column::integer("year", "1860, 1880 and so on: the end of the period's twenty years"),
    Column::real("tfp", "technology, A"),
    Column::real("wage", "wage of a unit of human capital, w"),
    Column::real("gross_return", "return on saving over a period, R = 1 + r"),
    Column::real("expected_wage_growth", "next period's expected wage over this one's"),
    Column::real("school_cost", "cost of a year of school over the wage, τ"),
    Column::real("capital", "capital, K"),
    Column::real("labour", "hours worked times human capital, L"),
    Column::real("population", "people of all four ages; the first young cohort is 1"),
    Column::real("population_children", "people aged 0 to 20"),
    Column::real("population_young", "people aged 20 to 40"),
    Column::real("population_middle", "people aged 40 to 60"),
    Column::real("population_old", "people aged 60 to 80"),
    Column::real("gdp_per_capita", "GDP per capita"),
    Column::real("gdp_per_worker", "GDP per worker: output over the people aged 20 to 60"),
    Column::real("total_fertility", "births per woman: twice those per young adult"),
    Column::real("survival_0_20", "share of births that reach age 20"),
    Column::real("survival_20_40", "share of those aged 20 who reach 40"),
    Column::real("survival_40_60", "share of those aged 40 who reach 60"),
    Column::real("child_schooling", "mean years of school of the surviving children"),
    Column::real("years_schooling", "mean years of school of workers"),
    Column::real("mean_h", "mean human capital of workers"),
    Column::real("gini", "Gini coefficient of workers' human capital"),
    Column::real("share_no_school", "share of workers with under a year of school"),
    Column::real("share_primary", "share of workers with 1 to 8 years"),
    Column::real("share_secondary", "share of workers with over 8 and up to 12 years"),
    Column::real("share_higher", "share of workers with over 12 years"),
];

/// It takes a sort, and is finite whenever `mean_h` is.
const GINI: Outputs = Outputs::named(SERIES, &["gini"]);

const RUNS: &[Column] =
    &[Column::real("annual_growth", "growth of GDP per capita over the run, in percent a year")];

const HOUSEHOLDS: &[Column] = &[
    Column::integer(
        "class",
        "from 0: by rising human capital, or the dynasty if ability is sampled",
    ),
    Column::real("rank", "share of the cohort with less human capital"),
    Column::real("mass", "its head count at age 20"),
    Column::real("human_capital", "mean human capital, h"),
    Column::real("own_schooling", "its own mean years of school"),
    Column::real("consumption", "consumption while young"),
    Column::real("saving", "saving while young; negative if it borrows"),
    Column::real("births", "births per adult, n"),
    Column::real("surviving_children", "children per adult who reach age 20, m"),
    Column::real("schooling_given", "years of school that each child gets, e"),
    Column::real("child_survival", "its children's chance to reach age 20"),
    Column::real("adult_survival", "its own chance to reach age 40"),
];

/// Head counts, and the mean worker.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Census {
    children: f64,
    young: f64,
    middle_aged: f64,
    old: f64,
    pub mean_worker: Traits,
}

impl Census {
    fn population(&self) -> f64 {
        self.children + self.young + self.middle_aged + self.old
    }
}

impl Economy {
    pub(super) fn take_census(&mut self) {
        let mut worker = Traits::default();
        self.workers().for_each(|(traits, count)| worker.add(traits.times(count)));
        let middle_aged = total(&self.middle_aged, |block, i| block.mass[i] * block.survival[i]);
        self.census = Census {
            children: cohort::total_mass(&self.children),
            young: total(&self.young, |block, i| block.mass[i] * block.survival[i]),
            middle_aged,
            // Nobody dies during old age.
            old: match self.period {
                0 => middle_aged / self.parameters.initial_cohort_ratio,
                _ => self.census.middle_aged,
            },
            mean_worker: worker.means(),
        };
        if self.period == 0 {
            self.first_gdp_per_capita = self.gdp() / self.census.population();
        }
    }

    /// Each class of workers, with its head count.
    fn workers(&self) -> impl Iterator<Item = (&Traits, f64)> {
        let young = self.young_classes.iter().enumerate().map(|(number, class)| {
            let (block, i) = (&self.young[number / WIDTH], number % WIDTH);
            (&class.traits, block.mass[i] * block.survival[i])
        });
        let middle_aged = self.middle_classes.iter().enumerate().map(|(number, class)| {
            let (block, i) = (&self.middle_aged[number / WIDTH], number % WIDTH);
            (&class.traits, block.mass[i] * block.survival[i])
        });
        young.chain(middle_aged)
    }

    /// Y = ALk^α, of which labour earns the share 1 - α.
    fn gdp(&self) -> f64 {
        self.market.prices.wage * self.market.labour / (1.0 - self.parameters.capital_share)
    }

    /// One less twice the area under the Lorenz curve.
    fn gini(&self) -> f64 {
        let mut workers: Vec<(f64, f64)> =
            self.workers().map(|(traits, count)| (traits.human_capital(), count)).collect();
        workers.sort_by_key(|(level, _)| level.to_bits());
        let per_worker = 1.0 / (self.census.young + self.census.middle_aged);
        let (mut below, mut area) = (0.0, 0.0);
        for (level, count) in workers {
            let share = count * per_worker;
            area += share * (2.0 * below + share * level);
            below += share * level;
        }
        (1.0 - area / below).max(0.0)
    }

    fn record_series(&self, rows: &mut Rows) {
        let (census, prices) = (&self.census, &self.market.prices);
        let (worker, workers) = (&census.mean_worker, census.young + census.middle_aged);
        let children =
            |block: &Young, i: usize| block.mass[i] * block.survival[i] * block.children[i];
        let (mut births, mut child_years) = (0.0, 0.0);
        for (block, classes) in self.young.iter().zip(self.children.chunks(WIDTH)) {
            let survival = child_survival(block);
            for (i, class) in classes.iter().enumerate() {
                births += children(block, i) / survival[i];
                child_years += children(block, i) * class.traits.schooling();
            }
        }
        let surviving = total(&self.young, children);
        rows.push([
            FIRST_YEAR + YEARS_A_PERIOD * self.period as f64,
            self.tfp,
            prices.wage,
            prices.gross_return,
            prices.wage_growth,
            prices.school_cost,
            self.market.capital,
            self.market.labour,
            census.population(),
            census.children,
            census.young,
            census.middle_aged,
            census.old,
            self.gdp() / census.population(),
            self.gdp() / workers,
            2.0 * births / census.young,
            (surviving / births).min(1.0),
            census.young / total(&self.young, |block, i| block.mass[i]),
            census.middle_aged / total(&self.middle_aged, |block, i| block.mass[i]),
            child_years / surviving,
            worker.schooling(),
            worker.human_capital(),
            if rows.wants(GINI) { self.gini() } else { 0.0 },
            worker.attainment.0[0],
            worker.attainment.0[1],
            worker.attainment.0[2],
            worker.attainment.0[3],
        ]);
    }

    fn record_outcome(&self, rows: &mut Rows) {
        let growth = ln(self.gdp() / self.census.population() / self.first_gdp_per_capita);
        let years = YEARS_A_PERIOD * self.period as f64;
        rows.push([if years > 0.0 { 100.0 * growth / years } else { MISSING }]);
    }

    fn record_households(&self, rows: &mut Rows) {
        let ranks = cohort::ranks(&self.young_classes);
        let blocks = self.young.iter().zip(self.young_classes.chunks(WIDTH));
        for (first, (block, classes)) in (0..).step_by(WIDTH).zip(blocks) {
            let survival = child_survival(block);
            for (i, class) in classes.iter().enumerate() {
                rows.push([
                    (first + i) as f64,
                    ranks[first + i],
                    class.mass,
                    block.human_capital[i],
                    class.traits.schooling(),
                    block.consumption[i],
                    block.saving[i],
                    block.children[i] / survival[i],
                    block.children[i],
                    self.children[first + i].traits.schooling(),
                    survival[i],
                    block.survival[i],
                ]);
            }
        }
    }
}

/// s₀, which depends on the parent's consumption.
fn child_survival(block: &Young) -> Row {
    vector::dispatch(
        #[inline(always)]
        || block.hazards[0].survival(&block.consumption).0,
    )
}

/// The sum of a value over all classes.
fn total<Block>(blocks: &[Block], value: impl Fn(&Block, usize) -> f64) -> f64 {
    blocks.iter().map(|block| (0..WIDTH).map(|i| value(block, i)).sum::<f64>()).sum()
}
