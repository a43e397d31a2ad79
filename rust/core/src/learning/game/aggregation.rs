//! Time aggregation that keeps the steady state (Mercenier and Michel 1994).

/// The weights w_0..w_M that turn ∫ e^(-ρt) g dt into Σ w_m g_m, for M `steps` of any lengths Δ_m.
///
/// With θ_0 = 1 and θ_m = θ_(m-1) / (1 + ρΔ_m), w_m is θ_m Δ_m. The last node stands for the rest
/// of time, at θ_(M-1) / ρ. If the state moves by Euler steps, the discrete game then has the steady
/// state of the continuous one. Each player may have a `discount_rate` ρ of their own.
pub fn node_weights(steps: &[f64], discount_rate: f64) -> Vec<f64> {
    let mut discount = 1.0;
    let mut weights = Vec::with_capacity(steps.len() + 1);
    for (node, step) in steps.iter().enumerate() {
        if node > 0 {
            discount /= 1.0 + discount_rate * step;
        }
        weights.push(discount * step);
    }
    weights.push(discount / discount_rate);
    weights
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(100))]

        /// A unit of capital that pays ρ for ever is worth the same whenever it is eaten instead,
        /// which is why the steady state's return is ρ on any grid.
        #[test]
        fn a_return_of_the_discount_rate_leaves_nothing_to_gain(
            steps in prop::collection::vec(0.01..50.0, 1..30), rate in 0.001..0.5,
        ) {
            let weights = node_weights(&steps, rate);
            for (node, step) in steps.iter().enumerate() {
                let (eaten, kept) = (weights[node] / step, weights[node + 1..].iter().sum::<f64>());
                prop_assert!((rate * kept / eaten - 1.0).abs() < 1e-12);
            }
        }
    }
}
