//! The paper's equations, under its numbers.

/// Equation 5: a newborn studies if r·S_s > S_u, counting the seniors among its neighbours.
#[inline(always)]
pub fn studies(skilled_weight: f64, skilled: f64, unskilled: f64) -> bool {
    skilled_weight * skilled > unskilled
}

/// Equation 6: a skilled senior's example weighs r = α′·w(t-1) times as much as an unskilled one's.
#[inline(always)]
pub fn skilled_weight(education_bias: f64, last_relative_wage: f64) -> f64 {
    education_bias * last_relative_wage
}

/// Equation 8: ideas grow at the rate g = ΔA / A = δS + γD.
#[inline(always)]
pub fn growth_rate(skilled_productivity: f64, skilled: f64, team_term: f64) -> f64 {
    skilled_productivity * skilled + team_term
}

/// Equation 8's team term, γD.
#[inline(always)]
pub fn team_term(team_effect: f64, closeness: f64) -> f64 {
    team_effect * closeness
}

/// Equation 8's D = (1/S) Σ 1/d(i, j), from the number of ordered pairs of skilled seniors that are
/// 1, 2, ... hops apart.
#[inline(always)]
pub fn closeness(pairs_by_distance: &[u64], skilled: usize) -> f64 {
    let mut total = 0.0;
    for (distance, &pairs) in (1..).zip(pairs_by_distance) {
        total += pairs as f64 / f64::from(distance);
    }
    total / skilled.max(1) as f64
}

/// Equations 11 and 12: the skilled share the output that new ideas add, so w = w_s / w_u = gU / S.
#[inline(always)]
pub fn relative_wage(growth_rate: f64, skilled: f64, unskilled: f64) -> f64 {
    growth_rate * unskilled / skilled
}

/// Equations 14 and 15: in the mean field the odds of studying are J_s / J_u = r·S_s / S_u. Returns
/// the shares of newborns who study and who work, p_s and 1 - p_s.
#[inline(always)]
pub fn mean_field_shares(skilled_weight: f64, skilled: f64, unskilled: f64) -> (f64, f64) {
    let votes = skilled_weight * skilled + unskilled;
    (skilled_weight * skilled / votes, unskilled / votes)
}
