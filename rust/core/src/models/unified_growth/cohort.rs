//! A generation as classes of households, and how a new one is sorted into them.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use serde::{Deserialize, Serialize};

use crate::math::{erfc, exp, smaller};
use crate::run::{Halt, Watch};
use crate::vector::{self, Lanes};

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
    pub fn with_ability(self, ability: f64) -> Self {
        Self { amounts: self.amounts * Lanes([ability, ability, 1.0, 1.0]), ..self }
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self, weight: f64) {
        self.amounts = self.amounts + other.amounts * weight;
        self.attainment = self.attainment + other.attainment * weight;
    }

    /// Turns sums into means.
    #[inline(always)]
    pub fn means(self) -> Self {
        let weight = self.amounts.0[3];
        Self { amounts: self.amounts / weight, attainment: self.attainment / weight }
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

/// Splits each group into equal parts, one for each of the rising `abilities`, lines the parts up
/// by human capital, and cuts the line into `count` classes of equal mass.
///
/// Only the order near a cut matters. So parts go into narrow bins of human capital, a bin that
/// holds no cut joins its class whole, and only the parts of the other bins are sorted.
pub fn sort_into_classes(
    groups: &[Class],
    abilities: &[f64],
    count: usize,
    watch: &Watch,
) -> Result<Vec<Class>, Halt> {
    vector::dispatch(
        #[inline(always)]
        || {
            let total = total_mass(groups);
            // Measured in classes, the cuts lie at the whole numbers.
            let unit = count as f64 / (total * abilities.len() as f64);
            let bins = Bins::spanning(groups, abilities);
            let (starts, homes) = bins.place(groups, abilities, unit, count);

            // The extra class at the end takes the parts of the bins that hold a cut.
            let mut sums = vec![Traits::default(); count + 1];
            let mut near_cuts: Vec<(u64, u32, u32)> = Vec::with_capacity(bins.count / 2);
            let mut held = vec![0; abilities.len()];
            let scales: Vec<Lanes> = abilities.iter().map(|&a| Lanes([a, a, 1.0, 1.0])).collect();
            for (number, group) in groups.iter().enumerate() {
                watch.check()?;
                let (level, mass) = (group.traits.human_capital(), group.mass * unit);
                let part = (group.traits.amounts * mass, group.traits.attainment * mass);
                let mut holding = 0;
                for (node, &scale) in scales.iter().enumerate() {
                    let home = homes[bins.of(level * scale.0[0])] as usize;
                    let sum = &mut sums[home];
                    sum.amounts = sum.amounts + part.0 * scale;
                    sum.attainment = sum.attainment + part.1;
                    held[holding] = node as u32;
                    holding += usize::from(home == count);
                }
                let entry = |&node: &u32| {
                    ((level * abilities[node as usize]).to_bits(), number as u32, node)
                };
                near_cuts.extend(held[..holding].iter().map(entry));
            }
            sums.pop();

            near_cuts.sort_by_key(|&(level, ..)| level);
            let (mut bin, mut position) = (usize::MAX, 0.0);
            for (level, group, node) in near_cuts {
                let own_bin = bins.of(f64::from_bits(level));
                position = if own_bin == bin { position } else { starts[own_bin] };
                bin = own_bin;
                let group = &groups[group as usize];
                let traits = group.traits.with_ability(abilities[node as usize]);
                position = pour(&mut sums, traits, position, group.mass * unit);
            }
            let mass = total / count as f64;
            Ok(sums.into_iter().map(|sum| Class { mass, traits: sum.means() }).collect())
        },
    )
}

/// Adds a part that starts at `position` to the classes that it overlaps, and returns its end.
#[inline(always)]
fn pour(sums: &mut [Traits], traits: Traits, mut position: f64, mass: f64) -> f64 {
    let (end, last) = (position + mass, sums.len() - 1);
    let mut class = (position as u32 as usize).min(last);
    while class < last && end > f64::from(class as u32 + 1) {
        let cut = f64::from(class as u32 + 1);
        sums[class].add(traits, cut - position);
        (class, position) = (class + 1, cut);
    }
    sums[class].add(traits, end - position);
    end
}

/// Equal stretches of the bits of a positive float, which rise with it much as its logarithm does.
struct Bins {
    lowest: u64,
    shift: u32,
    count: usize,
}

impl Bins {
    /// The most bins for each part.
    const DENSITY: f64 = 0.8;

    fn spanning(groups: &[Class], abilities: &[f64]) -> Self {
        let levels = groups.iter().map(|group| group.traits.human_capital());
        let lowest = (levels.clone().fold(f64::INFINITY, f64::min) * abilities[0]).to_bits();
        let highest = (levels.fold(0.0, f64::max) * abilities[abilities.len() - 1]).to_bits();
        let most = (Self::DENSITY * (groups.len() * abilities.len()) as f64) as u64 + 1;
        let shift = u64::BITS - ((highest - lowest) / most).leading_zeros();
        Self { lowest, shift, count: ((highest - lowest) >> shift) as usize + 1 }
    }

    #[inline(always)]
    fn of(&self, human_capital: f64) -> usize {
        ((human_capital.to_bits() - self.lowest) >> self.shift) as usize
    }

    /// Where each bin starts in the line, and its class, or `classes` if a cut falls inside it.
    #[inline(always)]
    fn place(
        &self,
        groups: &[Class],
        abilities: &[f64],
        unit: f64,
        classes: usize,
    ) -> (Vec<f64>, Vec<u32>) {
        let mut starts = vec![0.0; self.count + 1];
        for group in groups {
            let (level, mass) = (group.traits.human_capital(), group.mass * unit);
            for ability in abilities {
                starts[self.of(level * ability) + 1] += mass;
            }
        }
        let mut position = 0.0;
        for start in &mut starts {
            position += *start;
            *start = position;
        }
        let class_at = |position: f64| smaller(position, (classes - 1) as f64).floor();
        let homes = starts.iter().zip(&starts[1..]).map(|(&start, &end)| {
            let class = class_at(start);
            let home = if class == class_at(end) { class } else { classes as f64 };
            // The low bits of 2^52 + n hold n. Unlike a cast, this has a vector instruction.
            (home + (1u64 << 52) as f64).to_bits() as u32
        });
        let mut placed = vec![0; self.count];
        for (place, home) in placed.iter_mut().zip(homes) {
            *place = home;
        }
        (starts, placed)
    }
}
