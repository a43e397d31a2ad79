//! Sorting a new generation into classes of equal mass.
//!
//! Only the order near a cut between two classes matters. So people go into narrow bins of human
//! capital, a bin that holds no cut joins its class whole, and only the other bins are sorted.

use super::cohort::{Class, Talent, Traits, total_mass};
use crate::math::{larger, smaller};
use crate::run::{Halt, Watch};
use crate::vector;

/// Splits each group into equal parts, one for each of the rising `abilities`, lines the parts up
/// by human capital, and cuts the line into `count` classes of equal mass.
pub fn into_classes(
    groups: &[Class],
    abilities: &[f64],
    count: usize,
    watch: &Watch,
) -> Result<Vec<Class>, Halt> {
    let total = total_mass(groups);
    // Measured in classes, the cuts lie at the whole numbers.
    let unit = count as f64 / (total * abilities.len() as f64);
    let talents: Vec<Talent> = abilities.iter().copied().map(Talent::new).collect();
    vector::dispatch(
        #[inline(always)]
        || {
            let line = Line::new(groups, abilities, unit);
            let class_of_bin = &line.whole_bins(count)[..];
            let mut sums = vec![Traits::default(); count];
            let mut near_cuts = Vec::with_capacity(line.bins.len() / 6);
            let rows = groups.iter().zip(line.bins.chunks_exact(abilities.len()));
            for (number, (group, bins)) in rows.enumerate() {
                watch.check()?;
                let (part, sums) = (group.traits.times(group.mass * unit), &mut sums[..]);
                let level = group.traits.human_capital();
                scatter(
                    bins,
                    |bin| class_of_bin[bin] as usize,
                    #[inline(always)]
                    |node, class| match sums.get_mut(class) {
                        Some(sum) => sum.add(part.with(talents[node])),
                        None => near_cuts.push(line.key(level * abilities[node], number, node)),
                    },
                );
            }

            near_cuts.sort_unstable();
            let (mut last_bin, mut position) = (u32::MAX, 0.0);
            for key in near_cuts {
                let (number, node) = line.part(key);
                let (group, bin) = (&groups[number], line.bins[number * abilities.len() + node]);
                let start = if bin == last_bin { position } else { line.starts[bin as usize] };
                (last_bin, position) = (bin, start + group.mass * unit);
                pour(&mut sums, group.traits.with(talents[node]), start, position);
            }
            let mass = total / count as f64;
            Ok(sums.iter().map(|sum| Class { mass, traits: sum.means() }).collect())
        },
    )
}

/// Adds a part that lies from `start` to `end` to the classes that it overlaps.
#[inline(always)]
fn pour(sums: &mut [Traits], traits: Traits, mut start: f64, end: f64) {
    let last = sums.len() as u32 - 1;
    let mut class = (start as u32).min(last);
    while end > f64::from(class + 1) && class < last {
        sums[class as usize].add(traits.times(f64::from(class + 1) - start));
        class += 1;
        start = f64::from(class);
    }
    sums[class as usize].add(traits.times(end - start));
}

/// The parts in bins: equal stretches of the bits of human capital, which rise with it much as its
/// logarithm does.
struct Line {
    /// Each part's bin, group by group.
    bins: Vec<u32>,
    /// Where each bin starts, and where the last one ends.
    starts: Vec<f64>,
    /// The bits of the least human capital.
    lowest: u64,
    /// How a key is laid out: what it drops of human capital, and the room for the two numbers.
    dropped_bits: u32,
    group_bits: u32,
    node_bits: u32,
}

impl Line {
    #[inline(always)]
    fn new(groups: &[Class], abilities: &[f64], unit: f64) -> Self {
        let bits = |number: u64| u64::BITS - number.leading_zeros();
        let levels = groups.iter().map(|group| group.traits.human_capital());
        let lowest = (levels.clone().fold(f64::INFINITY, smaller) * abilities[0]).to_bits();
        let span = (levels.fold(0.0, larger) * abilities[abilities.len() - 1]).to_bits() - lowest;
        let mut bins = vec![0; groups.len() * abilities.len()];
        let shift = bits(span / bins.len() as u64);
        let mut starts = vec![0.0; ((span >> shift) as usize + 2).next_multiple_of(4)];
        for (group, bins) in groups.iter().zip(bins.chunks_exact_mut(abilities.len())) {
            let (level, mass) = (group.traits.human_capital(), group.mass * unit);
            for (bin, ability) in bins.iter_mut().zip(abilities) {
                *bin = (((level * ability).to_bits() - lowest) >> shift) as u32;
            }
            let masses = &mut starts[..];
            scatter(bins, |bin| bin, |_, bin| masses[bin] += mass);
        }
        // Masses become running totals, four at a time so that only one addition waits for the last.
        let mut position = 0.0;
        for four in starts.as_chunks_mut().0 {
            let [a, b, c, d] = *four;
            *four = [position, position + a, position + (a + b), position + (a + b + c)];
            position += a + b + c + d;
        }
        let (group_bits, node_bits) = (bits(groups.len() as u64), bits(abilities.len() as u64));
        let dropped_bits = (bits(span) + group_bits + node_bits).saturating_sub(u64::BITS);
        Self { bins, starts, lowest, dropped_bits, group_bits, node_bits }
    }

    /// The class that each bin lies in, or `count` if a cut falls inside it.
    #[inline(always)]
    fn whole_bins(&self, count: usize) -> Vec<u32> {
        let class_at = |position: f64| smaller(position, count as f64 - 1.0).floor();
        let mut classes = vec![0; self.starts.len() - 1];
        let ends = self.starts.iter().zip(&self.starts[1..]);
        for (class, (&start, &end)) in classes.iter_mut().zip(ends) {
            let own = if class_at(start) == class_at(end) { class_at(end) } else { count as f64 };
            // The low bits of 2^52 + n hold n. Unlike a cast, this has a vector instruction.
            *class = (own + (1u64 << 52) as f64).to_bits() as u32;
        }
        classes
    }

    /// A part as one integer, which sorts several times as fast as a record. Human capital gives up
    /// its last few bits for it (4 of 52 by default), and ties go by group and ability.
    #[inline(always)]
    fn key(&self, human_capital: f64, group: usize, node: usize) -> u64 {
        let level = (human_capital.to_bits() - self.lowest) >> self.dropped_bits;
        ((level << self.group_bits | group as u64) << self.node_bits) | node as u64
    }

    /// The group and the ability of a key.
    #[inline(always)]
    fn part(&self, key: u64) -> (usize, usize) {
        let low = |word: u64, bits: u32| (word & ((1 << bits) - 1)) as usize;
        (low(key >> self.node_bits, self.group_bits), low(key, self.node_bits))
    }
}

/// Calls `write` with the position and the `target` of each bin. It finds five targets before any
/// write, because many CPUs hold a read back until the writes before it have an address.
#[inline(always)]
fn scatter(bins: &[u32], target: impl Fn(usize) -> usize, mut write: impl FnMut(usize, usize)) {
    let (fives, rest) = bins.as_chunks::<5>();
    for (number, five) in fives.iter().enumerate() {
        let find = |offset: usize| target(five[offset] as usize);
        let targets = (find(0), find(1), find(2), find(3), find(4));
        write(5 * number, targets.0);
        write(5 * number + 1, targets.1);
        write(5 * number + 2, targets.2);
        write(5 * number + 3, targets.3);
        write(5 * number + 4, targets.4);
    }
    for (offset, &bin) in rest.iter().enumerate() {
        write(5 * fives.len() + offset, target(bin as usize));
    }
}
