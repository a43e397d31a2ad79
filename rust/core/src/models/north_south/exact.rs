//! The exact solver: Newton's method on North's Euler equations, in ln K.
//!
//! Price and resource follow from knowledge node by node, which leaves one equation for each of
//! K_1..K_M and a tridiagonal Jacobian. Newton's method needs a near start, so the solver begins
//! with a problem whose answer it knows and deforms that, stride by stride, into the one wanted.

use super::economy::Choice;
use super::{Parameters, Regime};
use crate::math::{exp, larger, ln, pow, smaller};
use crate::run::{Halt, Watch};

/// The step in ln K of the finite differences.
pub const NUDGE: f64 = 1e-7;
pub const MOST_ITERATIONS: usize = 20;
const MOST_STRIDES: usize = 3000;
const SHORTEST_STRIDE: f64 = 1e-9;

/// The regime's path, reached from the one that starts, and so stays, at the steady state. If South
/// leads, it is the Nash path, from which `leader` goes on.
pub fn path(parameters: &Parameters, watch: &Watch) -> Result<Option<Vec<Choice>>, Halt> {
    let steady = parameters.steady_state().knowledge;
    let problem = |progress| Euler {
        parameters,
        start: blend(steady, parameters.initial_knowledge, progress),
        choose: |_, knowledge, next| parameters.optimum(knowledge, next),
    };
    follow(vec![ln(steady); parameters.periods as usize], problem, watch)
}

/// North's best path against the prices of `rival`, reached from its reply in the `equilibrium`.
pub fn north_reply(
    parameters: &Parameters,
    equilibrium: &[Choice],
    rival: &[Choice],
    watch: &Watch,
) -> Result<Option<Vec<Choice>>, Halt> {
    let problem = |progress| {
        let price = |(from, to): (&Choice, &Choice)| blend(from.price, to.price, progress);
        let prices: Vec<f64> = equilibrium.iter().zip(rival).map(price).collect();
        Euler {
            parameters,
            start: parameters.initial_knowledge,
            choose: move |node: usize, knowledge, _| parameters.demand(knowledge, prices[node]),
        }
    };
    follow(equilibrium[1..].iter().map(|choice| ln(choice.knowledge)).collect(), problem, watch)
}

/// The geometric mean that is exactly `to` at a `progress` of 1.
fn blend(from: f64, to: f64, progress: f64) -> f64 {
    to * exp((1.0 - progress) * ln(from / to))
}

/// The path of `problem(1)`, reached from `logs`, which solve `problem(0)`.
fn follow<'a, F: Fn(usize, f64, f64) -> Choice>(
    logs: Vec<f64>,
    problem: impl Fn(f64) -> Euler<'a, F>,
    watch: &Watch,
) -> Result<Option<Vec<Choice>>, Halt> {
    let solved = deform(logs, |progress, guess| problem(progress).solve(guess), watch)?;
    Ok(solved.map(|logs| problem(1.0).choices(&logs)))
}

/// Carries `logs` from a progress of 0 to 1. `solve` gets each progress on the way, and a guess.
pub fn deform(
    mut logs: Vec<f64>,
    solve: impl Fn(f64, Vec<f64>) -> Option<Vec<f64>>,
    watch: &Watch,
) -> Result<Option<Vec<f64>>, Halt> {
    let (mut progress, mut stride, mut slopes) = (0.0, 1.0, vec![0.0; logs.len()]);
    for _ in 0..MOST_STRIDES {
        watch.check()?;
        let goal = smaller(progress + stride, 1.0);
        let length = goal - progress;
        let guess = logs.iter().zip(&slopes).map(|(log, slope)| log + slope * length);
        match solve(goal, guess.collect()) {
            Some(solved) if goal == 1.0 => return Ok(Some(solved)),
            Some(solved) => {
                slopes = solved.iter().zip(&logs).map(|(new, old)| (new - old) / length).collect();
                (logs, progress, stride) = (solved, goal, 2.0 * length);
            }
            None if length < SHORTEST_STRIDE => break,
            None => stride = length / 4.0,
        }
    }
    Ok(None)
}

/// North's conditions for K_1..K_M, with r_t the return on knowledge:
///
/// (1 + ρΔ) (C_t / C_(t-1))^σ = 1 + Δ r_t for t < M, and ρΔ (C_M / C_(M-1))^σ = Δ r_M.
struct Euler<'a, F> {
    parameters: &'a Parameters,
    /// K_0.
    start: f64,
    /// The choice at a node, given its knowledge and the next node's.
    choose: F,
}

/// A number at a node, with its derivatives in the logarithms of this node's and the next one's K.
#[derive(Clone, Copy)]
struct Sloped {
    value: f64,
    own: f64,
    next: f64,
}

impl<F: Fn(usize, f64, f64) -> Choice> Euler<'_, F> {
    /// Each node's knowledge and the next node's.
    fn stocks(&self, logs: &[f64]) -> impl Iterator<Item = (usize, (f64, f64))> {
        let later = logs.iter().chain(logs.last()).map(|&log| exp(log));
        later.scan(self.start, |own, next| Some((std::mem::replace(own, next), next))).enumerate()
    }

    fn choices(&self, logs: &[f64]) -> Vec<Choice> {
        self.stocks(logs).map(|(node, (own, next))| (self.choose)(node, own, next)).collect()
    }

    /// North's consumption and the return on knowledge at a node.
    fn margins(&self, node: usize, own: f64, next: f64) -> [Sloped; 2] {
        let parameters = self.parameters;
        let decide = |own: f64, next: f64| {
            let choice = (self.choose)(node, own, next);
            (choice, parameters.output(own, choice.resource))
        };
        let at = |(choice, output): (Choice, f64), next: f64| {
            let gross_return = parameters.knowledge_yield() * output / choice.knowledge;
            [
                parameters.north_consumption(choice, output, next),
                gross_return - parameters.depreciation,
            ]
        };
        let (decided, more) = (decide(own, next), 1.0 + NUDGE);
        // Only the planner's choice depends on the next node's knowledge.
        let ahead = if parameters.regime == Regime::Cooperative {
            decide(own, next * more)
        } else {
            decided
        };
        let (here, by_own, by_next) =
            (at(decided, next), at(decide(own * more, next), next), at(ahead, next * more));
        [0, 1].map(|i| Sloped {
            value: here[i],
            own: (by_own[i] - here[i]) / NUDGE,
            next: (by_next[i] - here[i]) / NUDGE,
        })
    }

    /// Each equation's derivatives in the last, its own and the next ln K, and its residual. None
    /// if North has nothing to consume somewhere.
    fn linearise(&self, logs: &[f64]) -> Option<Vec<[f64; 4]>> {
        let Parameters { period_length: length, risk_aversion: sigma, discount_rate, .. } =
            *self.parameters;
        let margins: Vec<_> =
            self.stocks(logs).map(|(node, (own, next))| self.margins(node, own, next)).collect();
        let equation = |node: usize| {
            let ([before, _], [now, rate]) = (margins[node - 1], margins[node]);
            let principal = f64::from(node < logs.len());
            let cost = (principal + discount_rate * length) * pow(now.value / before.value, sigma);
            let (by_before, by_now) = (sigma * cost / before.value, sigma * cost / now.value);
            let own = by_now * now.own - by_before * before.next - length * rate.own;
            let next = by_now * now.next - length * rate.next;
            let residual = cost - principal - length * rate.value;
            // After the last node, the next K is its own.
            let row = [
                -by_before * before.own,
                own + (1.0 - principal) * next,
                principal * next,
                residual,
            ];
            row.map(|entry| entry / (1.0 + cost))
        };
        let feasible = margins.iter().all(|[consumption, _]| consumption.value > 0.0);
        feasible.then(|| (1..=logs.len()).map(equation).collect())
    }

    /// Newton's method from `logs`, unless it strays or stalls.
    fn solve(&self, mut logs: Vec<f64>) -> Option<Vec<f64>> {
        let mut last_step = f64::INFINITY;
        for _ in 0..MOST_ITERATIONS {
            let equations = self.linearise(&logs)?;
            if last_step < 1e-9 && equations.iter().all(|[.., residual]| residual.abs() < 1e-6) {
                return Some(logs);
            }
            let steps = solve_tridiagonal(equations);
            if !steps.iter().all(|step| step.abs() < 3.0) {
                return None;
            }
            last_step = steps.iter().map(|step| step.abs()).fold(0.0, larger);
            logs.iter_mut().zip(steps).for_each(|(log, step)| *log -= step);
        }
        None
    }
}

/// Thomas's algorithm. A row is the entries before, on and after the diagonal, and the right side.
fn solve_tridiagonal(mut rows: Vec<[f64; 4]>) -> Vec<f64> {
    for row in 1..rows.len() {
        let [_, diagonal, after, right] = rows[row - 1];
        let factor = rows[row][0] / diagonal;
        rows[row][1] -= factor * after;
        rows[row][3] -= factor * right;
    }
    let (mut solution, mut next) = (vec![0.0; rows.len()], 0.0);
    for (unknown, [_, diagonal, after, right]) in solution.iter_mut().zip(rows).rev() {
        next = (right - after * next) / diagonal;
        *unknown = next;
    }
    solution
}
