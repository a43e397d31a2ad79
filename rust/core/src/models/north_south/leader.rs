//! The exact path when South leads, which the paper leaves open.
//!
//! South maximises J_S subject to North's Euler equations, with a multiplier μ_t for that of K_t.
//! Its Lagrangian is Σ w_t (u(C_S) - dP + u'(C_N) D_t), where D_t = r_t μ_t - (μ_(t+1) - μ_t) / Δ,
//! μ_0 = 0 and μ_(M+1) = μ_M. Newton's method finds where that is stationary. It starts from the Nash
//! path, on which South ignores what its prices do to K, and lets South heed that by degrees.
//!
//! The unknowns are ln p_0, and then μ_t / K_t, ln K_t and ln p_t for each later node.

use super::Parameters;
use super::economy::Choice;
use super::exact::{MOST_ITERATIONS, NUDGE, deform};
use crate::math::{exp, larger, ln, pow};
use crate::run::{Halt, Watch};

/// An equation involves no unknown that is more than this many places from its own.
const REACH: usize = 4;
const BAND: usize = 2 * REACH + 1;

/// South's best prices near those of the `nash` path, with North's reply, if it has any there.
pub fn south_leads(
    parameters: &Parameters,
    nash: &[Choice],
    watch: &Watch,
) -> Result<Option<Vec<Choice>>, Halt> {
    let start = nash.iter().flat_map(|choice| [0.0, ln(choice.knowledge), ln(choice.price)]);
    let solve = |heed, guess| Conditions { parameters, heed }.solve(guess);
    let conditions = Conditions { parameters, heed: 1.0 };
    let found = deform(start.skip(2).collect(), solve, watch)?;
    Ok(found.filter(|found| conditions.is_maximum(found)).map(|found| conditions.path(&found)))
}

struct Conditions<'a> {
    parameters: &'a Parameters,
    /// The share of K's effect on South's flow that South takes into account.
    heed: f64,
}

/// A node's part in the conditions. Utilities are in units of its C_S^(1-σ).
struct Margins {
    sales: f64,
    /// αY/K.
    product: f64,
    /// dP.
    harm: f64,
    /// u'(C_N).
    worth: f64,
    /// u''(C_N) D.
    strain: f64,
}

impl Conditions<'_> {
    fn path(&self, unknowns: &[f64]) -> Vec<Choice> {
        let later = unknowns.iter().skip(2).step_by(3).map(|&log| exp(log));
        let stocks = [self.parameters.initial_knowledge].into_iter().chain(later);
        let prices = unknowns.iter().step_by(3);
        stocks.zip(prices).map(|(stock, &log)| self.parameters.demand(stock, exp(log))).collect()
    }

    fn margins(&self, path: &[Choice], unknowns: &[f64], t: usize) -> Option<Margins> {
        let parameters = self.parameters;
        let multiplier =
            |t: usize| if t == 0 { 0.0 } else { unknowns[3 * t - 2] * path[t].knowledge };
        let (node, sigma) = (parameters.node_of(path, t), parameters.risk_aversion);
        let (sales, consumption) = (node.consumption_south, node.consumption_north);
        let product = parameters.knowledge_share * node.output / path[t].knowledge;
        let rise = multiplier((t + 1).min(path.len() - 1)) - multiplier(t);
        let shift =
            (product - parameters.depreciation) * multiplier(t) - rise / parameters.period_length;
        let worth = pow(sales / consumption, sigma) / sales;
        let log_harm = ln(parameters.pollution_disutility) + ln(node.pollution);
        (consumption > 0.0).then(|| Margins {
            sales,
            product,
            harm: exp(log_harm - (1.0 - sigma) * ln(sales)),
            worth,
            strain: -sigma * worth * shift / consumption,
        })
    }

    /// The Lagrangian's slope in each unknown, in the units of its node. None if North has nothing
    /// to consume somewhere.
    fn slopes(&self, unknowns: &[f64]) -> Option<Vec<f64>> {
        let Parameters { resource_share: beta, pollution_exponent: gamma, .. } = *self.parameters;
        let Parameters { period_length: length, discount_rate, depreciation, .. } =
            *self.parameters;
        // On North's demand curve, R varies as K^by_stock / p^by_price.
        let by_price = 1.0 / (1.0 - beta);
        let by_stock = self.parameters.knowledge_share * by_price;
        let (path, mut slopes) = (self.path(unknowns), Vec::with_capacity(unknowns.len()));
        let mut before: Option<Margins> = None;
        for (t, &Choice { knowledge, .. }) in path.iter().enumerate() {
            let now = self.margins(&path, unknowns, t)?;
            let share = if t == 0 { 0.0 } else { unknowns[3 * t - 2] };
            let earned = now.worth * share * knowledge * now.product;
            if let Some(before) = before {
                let principal = f64::from(t + 1 < path.len()) / length;
                let units = pow(before.sales / now.sales, 1.0 - self.parameters.risk_aversion);
                // What a 1% larger K adds to this node's consumption, and takes from the last's.
                let adds = knowledge * (principal + now.product - depreciation);
                let takes = knowledge * (principal + discount_rate) * units;
                let euler = adds * now.worth - takes * before.worth;
                let direct = by_stock - (gamma * by_stock - self.parameters.spillover) * now.harm;
                let through_north =
                    (by_stock - 1.0) * earned + adds * now.strain - takes * before.strain;
                slopes.extend([euler, self.heed * direct + through_north + share * euler]);
            }
            let direct = by_price * (gamma * now.harm - beta);
            slopes.push(direct - beta * by_price * earned - now.strain * now.sales);
            before = Some(now);
        }
        Some(slopes)
    }

    /// Newton's step, and the pivots of the Gaussian elimination that gives it.
    fn step(&self, unknowns: &[f64]) -> Option<(Vec<f64>, Vec<f64>)> {
        let (mut right, count) = (self.slopes(unknowns)?, unknowns.len());
        // Entry (i, j) of the Jacobian is rows[i][j + REACH - i].
        let mut rows = vec![[0.0; BAND]; count];
        for first in 0..BAND {
            let mut nudged = unknowns.to_vec();
            nudged.iter_mut().skip(first).step_by(BAND).for_each(|unknown| *unknown += NUDGE);
            for (i, slope) in self.slopes(&nudged)?.into_iter().enumerate() {
                rows[i][(first + REACH + BAND - i % BAND) % BAND] = (slope - right[i]) / NUDGE;
            }
        }
        for i in 0..count {
            let pivot = rows[i];
            for down in 1..=REACH.min(count - 1 - i) {
                let factor = rows[i + down][REACH - down] / pivot[REACH];
                for place in REACH..BAND {
                    rows[i + down][place - down] -= factor * pivot[place];
                }
                right[i + down] -= factor * right[i];
            }
        }
        for i in (0..count).rev() {
            let known = rows[i][REACH + 1..].iter().zip(&right[i + 1..]).map(|(a, x)| a * x);
            right[i] = (right[i] - known.sum::<f64>()) / rows[i][REACH];
        }
        Some((right, rows.iter().map(|row| row[REACH]).collect()))
    }

    /// Newton's method from `unknowns`, unless it strays or stalls.
    fn solve(&self, mut unknowns: Vec<f64>) -> Option<Vec<f64>> {
        for _ in 0..MOST_ITERATIONS {
            let (steps, _) = self.step(&unknowns)?;
            if !steps.iter().all(|step| step.abs() < 3.0) {
                return None;
            }
            unknowns.iter_mut().zip(&steps).for_each(|(unknown, step)| *unknown -= step);
            if steps.iter().map(|step| step.abs()).fold(0.0, larger) < 1e-9 {
                return Some(unknowns);
            }
        }
        None
    }

    /// At a strict maximum, the Lagrangian's Hessian has just one positive eigenvalue for each
    /// constraint, and by Sylvester's law as many positive pivots.
    fn is_maximum(&self, unknowns: &[f64]) -> bool {
        self.step(unknowns).is_some_and(|(_, pivots)| {
            pivots.iter().filter(|&&pivot| pivot > 0.0).count() == unknowns.len() / 3
        })
    }
}
