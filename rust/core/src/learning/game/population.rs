//! One player's strategies, bred in place.
//!
//! A member is a long string that differs from its parents in a gene or two. So each gene has a
//! word of its own, a parent's first child takes over its row, and if the payoff is a sum of terms
//! a child inherits those too: only the terms that its changes touch are computed again.

use super::Settings;
use super::flips::Flips;
use super::rows::{PAGE, Rows};
use crate::learning::bits::Crossover;
use crate::learning::selection::{Selection, fittest, rank};
use crate::random::Stream;
use crate::vector::{LANES, Lanes};

/// The size of a member.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub genes: usize,
    /// The terms of its payoff that it keeps for [`Population::rescore`]; none if it is scored whole.
    pub terms: usize,
}

pub struct Population {
    shape: Shape,
    bits: u32,
    crossover_rate: f64,
    flips: Flips,
    genes: Rows<u32>,
    /// The bits of `f64`s.
    terms: Rows<u64>,
    /// Each member's payoff, less `level`.
    fitness: Vec<f64>,
    level: f64,
    /// The best member, which passes unchanged into the next generation.
    elite: usize,
    /// The member and stage of the first `changed` changes since the last scoring.
    changes: Vec<[u32; 2]>,
    /// None if every stage of every member is to be scored.
    changed: Option<usize>,
    /// The row of each child. The rest is working space.
    children: Vec<u32>,
    taken: Vec<u32>,
    later_born: Vec<u32>,
    vacant: Vec<u32>,
    cuts: Vec<[u32; 2]>,
    wheel: Vec<f64>,
}

impl Population {
    pub(super) fn random(settings: &Settings, shape: Shape, stream: &mut Stream) -> Self {
        let Settings { population: count, bits, crossover_rate, .. } = *settings;
        let one_a_child = 1.0 / (shape.genes as f64 * f64::from(bits));
        let sizes = [count - 1, shape.genes, bits as usize];
        let flips = Flips::new(settings.mutation_rate.unwrap_or(one_a_child), sizes);
        let mut genes = Rows::zeros(count, shape.genes);
        let stride = genes.stride();
        for row in genes.cells_mut().chunks_exact_mut(stride) {
            row[..shape.genes].fill_with(|| (stream.word() >> (64 - bits)) as u32);
        }
        Self {
            shape,
            bits,
            crossover_rate,
            genes,
            terms: Rows::zeros(count, shape.terms),
            fitness: vec![0.0; count],
            level: 0.0,
            elite: 0,
            changes: vec![[0; 2]; 2 * count + flips.most().unwrap_or(0) + 1],
            changed: None,
            flips,
            children: vec![0; count - 1],
            taken: vec![0; count],
            later_born: vec![0; count],
            vacant: vec![0; count],
            cuts: vec![[0; 2]; count / 2],
            wheel: Vec::new(),
        }
    }

    /// Roughly the most bytes that a population holds.
    pub fn memory(settings: &Settings, shape: Shape) -> f64 {
        let genes = shape.genes.next_multiple_of(PAGE) as f64;
        let terms = shape.terms.next_multiple_of(PAGE) as f64;
        let flips =
            genes * f64::from(settings.bits) * settings.mutation_rate.unwrap_or(0.0).min(0.12);
        settings.population as f64 * (100.0 + 4.0 * genes + 8.0 * (terms + flips))
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.fitness.len()
    }

    #[inline(always)]
    pub fn genes(&self, member: usize) -> &[u32] {
        &self.genes.cells()[member * self.genes.stride()..][..self.shape.genes]
    }

    #[inline(always)]
    pub(super) fn elite(&self) -> usize {
        self.elite
    }

    /// Each member's payoff, less [`Self::level`].
    #[inline(always)]
    pub fn fitness(&self) -> &[f64] {
        &self.fitness
    }

    #[inline(always)]
    pub fn level(&self) -> f64 {
        self.level
    }

    /// Scores the members whole.
    pub fn set_fitness(&mut self, payoffs: &[f64]) {
        self.fitness.copy_from_slice(payoffs);
    }

    /// Scores the members by a payoff that is a sum of finite terms, of which term n depends on
    /// stages n - 1 and n of the genes alone.
    ///
    /// `score_stage` gets a member's genes, a stage and the member's terms, and must set the terms
    /// that depend on that stage. It is called where breeding changed something, and for all members
    /// at the `stale` stages, where the game itself has changed.
    #[inline(always)]
    pub fn rescore(
        &mut self,
        stages: usize,
        stale: &[usize],
        score_stage: impl Fn(&[u32], usize, &mut [f64]),
    ) {
        let (genes, gene_stride, length) =
            (self.genes.cells(), self.genes.stride(), self.shape.genes);
        let term_stride = self.terms.stride();
        let terms: &mut [f64] = bytemuck::cast_slice_mut(self.terms.cells_mut());
        let changed = self.changed.unwrap_or(0);
        for &[member, stage] in &self.changes[..changed] {
            let genes = &genes[member as usize * gene_stride..][..length];
            let terms = &mut terms[member as usize * term_stride..][..term_stride];
            score_stage(genes, stage as usize, terms);
        }
        let everywhere = 0..if self.changed.is_none() { stages } else { 0 };
        for stage in everywhere.chain(stale.iter().copied()) {
            let members = genes.chunks_exact(gene_stride).zip(terms.chunks_exact_mut(term_stride));
            for (genes, terms) in members {
                score_stage(&genes[..length], stage, terms);
            }
        }
        self.add_up_terms();
    }

    /// Fitness is the gain over the elite, term by term. The terms that a member shares with the
    /// elite then cancel exactly, and cannot drown a change in one that is far smaller.
    #[inline(always)]
    fn add_up_terms(&mut self) {
        type Page = [[f64; LANES]; PAGE / LANES];
        let pages = self.terms.stride() / PAGE;
        let all: &[Page] = bytemuck::cast_slice(self.terms.cells());
        let sum = |[a, b, c, d, e, f]: [Lanes; PAGE / LANES]| (a + b + c + (d + e + f)).sum();
        self.fitness.fill(0.0);
        self.level = 0.0;
        for page in 0..pages {
            let elite = all[self.elite * pages + page].map(Lanes);
            self.level += sum(elite);
            for (fitness, row) in self.fitness.iter_mut().zip(all.chunks_exact(pages)) {
                let gain = |block: usize| Lanes(row[page][block]) - elite[block];
                *fitness += sum([gain(0), gain(1), gain(2), gain(3), gain(4), gain(5)]);
            }
        }
    }

    /// The elite keeps its place on a tie, so that a post does not drift over a plateau.
    #[inline(always)]
    pub(super) fn choose_elite(&mut self) {
        let to_beat = rank(self.fitness[self.elite]);
        if self.fitness.iter().fold(false, |beaten, &fitness| beaten | (fitness > to_beat)) {
            self.elite = fittest(&self.fitness);
        }
    }

    /// Replaces all members but the elite by children. `stage` is the number of genes in a stage.
    #[inline(always)]
    pub(super) fn breed(&mut self, selection: Selection, stage: usize, stream: &mut Stream) {
        selection.select(&self.fitness, &mut self.children, &mut self.wheel, stream);
        self.copy_parents();
        let crossed = self.cross(stage, stream);
        self.changed = self.mutate(stage, crossed, stream);
    }

    /// Turns `children` from a list of parents into a list of rows that hold copies of them. A
    /// parent's first child takes its row, and later ones take the rows of the childless.
    #[inline(always)]
    fn copy_parents(&mut self) {
        let (children, taken) = (&mut self.children[..], &mut self.taken[..]);
        let (later_born, vacant) = (&mut self.later_born[..], &mut self.vacant[..]);
        taken.fill(0);
        taken[self.elite] = 1;
        // Each list is written at its end every time, and grows only if the entry belongs there.
        let mut copies = 0;
        for (child, &parent) in (0..).zip(&*children) {
            later_born[copies] = child;
            copies += std::mem::replace(&mut taken[parent as usize], 1) as usize;
        }
        let mut vacancies = 0;
        for (row, &taken) in (0..).zip(&*taken) {
            vacant[vacancies] = row;
            vacancies += 1 - taken as usize;
        }
        let (sources, targets) = (&mut later_born[..copies], &vacant[..copies]);
        for (source, &target) in sources.iter_mut().zip(targets) {
            *source = std::mem::replace(&mut children[*source as usize], target);
        }
        self.genes.copy(sources, targets);
        self.terms.copy(sources, targets);
    }

    /// Two-point crossover in the first `crossover_rate` of the pairs, which are in random order.
    /// Returns the number of changes: a stage with a cut in it is new if the parents differ there.
    #[inline(always)]
    fn cross(&mut self, stage: usize, stream: &mut Stream) -> usize {
        let (pairs, _) = self.children.as_chunks::<2>();
        let crossing = (self.crossover_rate * pairs.len() as f64 + stream.uniform()) as u32;
        let pairs = &pairs[..pairs.len().min(crossing as usize)];
        let (bits, length, stride) = (self.bits, self.shape.genes, self.genes.stride());
        let (genes, changes, mut changed) = (self.genes.cells_mut(), &mut self.changes[..], 0);
        for (&[first, second], cuts) in pairs.iter().zip(&mut self.cuts) {
            let positions = Crossover::TwoPoint.positions(length * bits as usize, stream);
            let rows = (first as usize * stride, second as usize * stride);
            for (cut, position) in cuts.iter_mut().zip([positions.start, positions.end]) {
                let (gene, tail) = (position as u32 / bits, bits - position as u32 % bits);
                let cut_stage = gene / stage as u32;
                let mut differing = 0;
                for place in 0..stage {
                    let gene = cut_stage as usize * stage + place;
                    differing |= genes[rows.0 + gene] ^ genes[rows.1 + gene];
                }
                changes[changed..changed + 2]
                    .copy_from_slice(&[[first, cut_stage], [second, cut_stage]]);
                changed += 2 * usize::from(differing != 0);
                // The cut gene's tail is exchanged here, and the genes after it below. The second
                // cut undoes what lies beyond it.
                let places = (rows.0 + gene as usize, rows.1 + gene as usize);
                let exchanged = (genes[places.0] ^ genes[places.1]) & u32::MAX >> (32 - tail);
                genes[places.0] ^= exchanged;
                genes[places.1] ^= exchanged;
                *cut = gene;
            }
        }
        let between = |unit: usize| {
            let after = move |gene: u32| gene as usize / unit + 1;
            self.cuts.iter().map(move |cuts| after(cuts[0])..after(cuts[1]))
        };
        self.genes.exchange(pairs, between(1));
        self.terms.exchange(pairs, between(stage));
        changed
    }

    /// Returns the number of changes, which was `changed`, unless they are too many to list.
    #[inline(always)]
    fn mutate(&mut self, stage: usize, mut changed: usize, stream: &mut Stream) -> Option<usize> {
        let (stride, listed) = (self.genes.stride(), self.flips.most().is_some());
        let (genes, changes, elite) = (self.genes.cells_mut(), &mut self.changes[..], self.elite);
        self.flips.each(
            stream,
            #[inline(always)]
            |child, gene, bit| {
                let member = child + usize::from(child >= elite);
                genes[member * stride + gene] ^= 1 << bit;
                changes[changed] = [member as u32, (gene / stage) as u32];
                changed += usize::from(listed);
            },
        );
        listed.then_some(changed)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{seeded, stream};

    /// A whole number, so that sums are exact, that depends on stages `term - 1` and `term`.
    fn term(genes: &[u32], stage: usize, term: usize) -> f64 {
        let near = genes.iter().take((term + 1) * stage).skip(term.saturating_sub(1) * stage);
        f64::from(near.fold(term as u32, |hash, gene| (hash ^ gene).wrapping_mul(0x9e37_79b9)) >> 8)
    }

    fn unpack(population: &Population, member: usize) -> Vec<bool> {
        let bits = |&gene: &u32| (0..population.bits).rev().map(move |bit| gene >> bit & 1 == 1);
        population.genes(member).iter().flat_map(bits).collect()
    }

    /// The children of one generation on strings of bools, before mutation.
    fn plain_children(population: &Population, stream: &mut Stream) -> Vec<Vec<bool>> {
        let mut parents = vec![0; population.count() - 1];
        Selection::Tournament(2).select(&population.fitness, &mut parents, &mut Vec::new(), stream);
        let mut children: Vec<_> =
            parents.iter().map(|&p| unpack(population, p as usize)).collect();
        let crossing = population.crossover_rate * (children.len() / 2) as f64 + stream.uniform();
        for [first, second] in children.as_chunks_mut().0.iter_mut().take(crossing as usize) {
            let range = Crossover::TwoPoint.positions(first.len(), stream);
            first[range.clone()].swap_with_slice(&mut second[range]);
        }
        children
    }

    proptest! {
        #![proptest_config(seeded(150))]

        #[test]
        fn breeding_agrees_with_strings_of_bools(
            count in 2..12usize, genes in 1..60usize, bits in 1..=32u32, crossover_rate in 0.0..=1.0,
            seed: u64,
        ) {
            let settings = Settings {
                population: count, bits, crossover_rate, mutation_rate: Some(0.0), ..Settings::default()
            };
            let mut stream = stream(seed);
            let mut population = Population::random(&settings, Shape { genes, terms: 0 }, &mut stream);
            population.fitness.fill_with(|| stream.uniform());
            population.choose_elite();
            let best = unpack(&population, fittest(&population.fitness));
            let expected = plain_children(&population, &mut stream.clone());
            population.breed(Selection::Tournament(2), 1, &mut stream);
            let children = population.children.iter().map(|&row| unpack(&population, row as usize));
            prop_assert_eq!(children.collect::<Vec<_>>(), expected);
            prop_assert_eq!(unpack(&population, population.elite), best);
        }

        #[test]
        fn inherited_terms_agree_with_scoring_afresh(
            count in 2..12usize, genes in 1..60usize, bits in 1..=32u32, stage in 1..=3usize,
            mutation_rate in prop::option::of(0.0..0.12), seed: u64,
        ) {
            let settings = Settings { population: count, bits, mutation_rate, ..Settings::default() };
            let (stages, mut stream) = (genes.div_ceil(stage), stream(seed));
            let shape = Shape { genes, terms: stages + 1 };
            let mut population = Population::random(&settings, shape, &mut stream);
            for _ in 0..20 {
                population.rescore(stages, &[], |genes, changed, terms| {
                    terms[changed] = term(genes, stage, changed);
                    terms[changed + 1] = term(genes, stage, changed + 1);
                });
                for (member, fitness) in population.fitness.iter().enumerate() {
                    let terms = (0..=stages).map(|n| term(population.genes(member), stage, n));
                    prop_assert_eq!(population.level + fitness, terms.sum::<f64>());
                }
                population.choose_elite();
                let best = population.genes(population.elite).to_vec();
                population.breed(Selection::Tournament(2), stage, &mut stream);
                prop_assert_eq!(population.genes(population.elite), best);
            }
        }
    }
}
