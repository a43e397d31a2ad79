//! A generation as classes of households.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use serde::{Deserialize, Serialize};

use crate::math::{erfc, exp};
use crate::vector::Lanes;

/// What is known of some people: means in a [`Class`], and sums while one is being made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traits {
    /// Human capital of those without higher schooling, that of those with it, school years, and 1.
    amounts: Lanes,
    /// The shares with no, primary, secondary and higher schooling.
    pub attainment: Lanes,
}

impl Traits {
    /// People who are all alike.
    pub fn new(human_capital: f64, schooling: f64) -> Self {
        let level = [schooling >= 1.0, schooling > 8.0, schooling > 12.0].map(usize::from);
        let mut traits = Self { amounts: Lanes([0.0, 0.0, schooling, 1.0]), ..Self::default() };
        traits.amounts.0[level[2]] = human_capital;
        traits.attainment.0[level[0] + level[1] + level[2]] = 1.0;
        traits
    }

    #[inline(always)]
    pub fn human_capital(&self) -> f64 {
        self.basic_capital() + self.higher_capital()
    }

    #[inline(always)]
    pub fn basic_capital(&self) -> f64 {
        self.amounts.0[0]
    }

    #[inline(always)]
    pub fn higher_capital(&self) -> f64 {
        self.amounts.0[1]
    }

    pub fn schooling(&self) -> f64 {
        self.amounts.0[2]
    }

    #[inline(always)]
    pub fn with(self, talent: Talent) -> Self {
        Self { amounts: self.amounts * talent.0, ..self }
    }

    #[inline(always)]
    pub fn times(self, weight: f64) -> Self {
        Self { amounts: self.amounts * weight, attainment: self.attainment * weight }
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        self.amounts = self.amounts + other.amounts;
        self.attainment = self.attainment + other.attainment;
    }

    /// Turns sums into means.
    #[inline(always)]
    pub fn means(self) -> Self {
        let weight = self.amounts.0[3];
        Self { amounts: self.amounts / weight, attainment: self.attainment / weight }
    }
}

/// An ability ε, laid out to multiply the human capital in [`Traits`] and nothing else.
#[derive(Clone, Copy)]
pub struct Talent(Lanes);

impl Talent {
    #[inline(always)]
    pub fn new(ability: f64) -> Self {
        Self(Lanes([ability, ability, 1.0, 1.0]))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    /// A head count, before the deaths of its present age.
    pub mass: f64,
    pub traits: Traits,
}

pub fn total_mass(classes: &[Class]) -> f64 {
    classes.iter().map(|class| class.mass).sum()
}

/// The mass-weighted mean of one value a class.
pub fn mean(classes: &[Class], values: impl Iterator<Item = f64>) -> f64 {
    let sum: f64 = classes.iter().zip(values).map(|(class, value)| class.mass * value).sum();
    sum / total_mass(classes)
}

/// For each class, the share of the cohort that has less human capital, with half of its own.
pub fn ranks(classes: &[Class]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..classes.len()).collect();
    order.sort_by_key(|&class| classes[class].traits.human_capital().to_bits());
    let (total, mut below, mut ranks) = (total_mass(classes), 0.0, vec![0.0; classes.len()]);
    for class in order {
        ranks[class] = (below + 0.5 * classes[class].mass) / total;
        below += classes[class].mass;
    }
    ranks
}

/// The mean of a log-normal ability in each of `count` equally likely slices, lowest first:
/// ε_j = Q [Φ(z_j - σ) - Φ(z_(j-1) - σ)] with z_j = Φ⁻¹(j/Q). They average 1.
pub fn ability_nodes(sd: f64, count: usize) -> Vec<f64> {
    if sd == 0.0 {
        return vec![1.0];
    }
    let normal_cdf = |z: f64| 0.5 * erfc(-z * FRAC_1_SQRT_2);
    let (mut cuts, mut z) = (vec![0.0; count + 1], 0.0);
    (cuts[0], cuts[count]) = (f64::NEG_INFINITY, f64::INFINITY);
    // Φ is convex below 0, so Newton's method falls from each cut to the next without overshooting.
    for cut in (1..=count / 2).rev() {
        loop {
            let step = (normal_cdf(z) - cut as f64 / count as f64) * TAU.sqrt() * exp(0.5 * z * z);
            z -= step;
            if step < 1e-8 {
                break;
            }
        }
        (cuts[count - cut], cuts[cut]) = (-z, z);
    }
    cuts.iter_mut().for_each(|cut| *cut = normal_cdf(*cut - sd));
    let mut nodes: Vec<f64> = cuts.windows(2).map(|z| count as f64 * (z[1] - z[0])).collect();
    // With a tiny σ, rounding can leave them out of order.
    nodes.sort_by(f64::total_cmp);
    nodes
}
