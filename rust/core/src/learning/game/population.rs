//! One player's strategies, and their breeding.
//!
//! A member is a long string that differs from its parents in a gene or two. So each gene has a
//! word of its own, and if the payoff is a sum of terms a child inherits those too: only the terms
//! that its changes touch are computed again.

use super::Settings;
use super::flips::Flips;
use super::rows::{PAGE, Rows};
use crate::learning::bits::Crossover;
use crate::learning::selection::{Selection, rank};
use crate::math::larger;
use crate::random::{Stream, drawing};
use crate::vector::{self, LANES, Lanes, Simd, Wide, inlined, ones, with_simd};

/// The size of a member.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub genes: usize,
    /// Whether it is scored by [`Population::rescore`], and not whole.
    pub keeps_terms: bool,
}

/// A stage of a member that must be scored again.
#[derive(Clone, Copy, Default)]
struct Change {
    /// The place of the stage's term among all the members' terms.
    cell: u32,
    stage: u32,
}

/// Members whose genes come in stages of `STAGE` genes; the last stage may have fewer.
pub struct Population<const STAGE: usize> {
    shape: Shape,
    bits: u32,
    crossover_rate: f64,
    flips: Flips,
    genes: Rows<u32, STAGE>,
    /// The bits of `f64`s, one for each cell of `genes`.
    terms: Rows<u64, 1>,
    /// Each member's payoff, less `level`.
    fitness: Vec<f64>,
    level: f64,
    /// The best member, which passes unchanged into the next generation's last place.
    elite: usize,
    /// The first `changed` of these are the changes since the last scoring.
    changes: Vec<Change>,
    /// None if every stage of every member is to be scored.
    changed: Option<usize>,
    parents: Vec<u32>,
    /// The stages in which each pair is cut, and the bits of each stage before its cut.
    cuts: Vec<[u32; 2]>,
    uncut: Vec<[u32; 2]>,
    sums: Vec<Lanes>,
    wheel: Vec<f64>,
}

impl<const STAGE: usize> Population<STAGE> {
    /// The pages of a row of terms, which has one more than there are stages.
    fn pages(shape: Shape) -> usize {
        (shape.genes.div_ceil(STAGE) + 1).div_ceil(PAGE)
    }

    pub(super) fn random(settings: &Settings, shape: Shape, stream: &mut Stream) -> Self {
        let Settings { population: count, bits, crossover_rate, .. } = *settings;
        let one_a_child = 1.0 / (shape.genes as f64 * f64::from(bits));
        let sizes = [count - 1, shape.genes, bits as usize];
        let flips = Flips::new(settings.mutation_rate.unwrap_or(one_a_child), sizes);
        let mut genes = Rows::zeros(count, Self::pages(shape));
        let stride = STAGE * genes.stride();
        for row in genes.words_mut().chunks_exact_mut(stride) {
            row[..shape.genes].fill_with(|| (stream.word() >> (64 - bits)) as u32);
        }
        Self {
            shape,
            bits,
            crossover_rate,
            genes,
            terms: Rows::zeros(count, if shape.keeps_terms { Self::pages(shape) } else { 0 }),
            fitness: vec![0.0; count],
            level: 0.0,
            elite: 0,
            changes: vec![Change::default(); 2 * count + flips.most()],
            changed: None,
            flips,
            parents: vec![0; count],
            cuts: vec![[0; 2]; count / 2],
            uncut: vec![[0; 2]; count / 2],
            sums: vec![Lanes::ZERO; count],
            wheel: Vec::new(),
        }
    }

    /// Roughly the most bytes that a population holds.
    pub fn memory(settings: &Settings, shape: Shape) -> f64 {
        let cells = (Self::pages(shape) * PAGE * (8 * STAGE + 16)) as f64;
        let bits = shape.genes as f64 * f64::from(settings.bits);
        let changes = 8.0 * bits * settings.mutation_rate.unwrap_or(0.0).min(0.12);
        settings.population as f64 * (150.0 + cells + changes)
    }

    #[inline(always)]
    pub fn count(&self) -> usize {
        self.fitness.len()
    }

    #[inline(always)]
    pub fn genes(&self, member: usize) -> &[u32] {
        &self.genes.words(0)[STAGE * member * self.genes.stride()..][..self.shape.genes]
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

    /// The genes of the stages that breeding changed, unless those were too many to list.
    #[inline(always)]
    pub fn changed_stages(&self) -> impl Iterator<Item = &[u32; STAGE]> {
        let (cells, _) = self.genes.words(0).as_chunks();
        self.changes[..self.changed.unwrap_or(0)].iter().map(|change| &cells[change.cell as usize])
    }

    /// Scores the members whole.
    pub fn set_fitness(&mut self, payoffs: &[f64]) {
        self.fitness.copy_from_slice(payoffs);
    }

    /// Scores the members by a payoff that is a sum of finite terms, of which term n depends on
    /// stage n of the genes alone, or on stages n - 1 and n.
    ///
    /// `score` gets a stage n and the genes of stages n - 1 to n + 1, with arbitrary ones beyond
    /// the string's ends. It returns term n, or terms n and n + 1. It is called where breeding
    /// changed something.
    #[inline(always)]
    pub fn rescore<const TERMS: usize>(&mut self, score: impl Fn(usize, &[u32]) -> [f64; TERMS]) {
        let (genes, stride) = (self.genes.words(1), self.terms.stride());
        let terms: &mut [f64] = bytemuck::cast_slice_mut(self.terms.words_mut());
        let changes = &self.changes[..self.changed.unwrap_or(0)];
        let everywhere = if self.changed.is_none() { self.shape.genes.div_ceil(STAGE) } else { 0 };
        vector::dispatch(
            #[inline(always)]
            move || {
                for change in changes {
                    let cell = change.cell as usize;
                    let near = &genes[STAGE * cell..STAGE * (cell + 3)];
                    terms[cell..cell + TERMS].copy_from_slice(&score(change.stage as usize, near));
                }
                for stage in 0..everywhere {
                    for cell in (stage..terms.len()).step_by(stride) {
                        let near = &genes[STAGE * cell..STAGE * (cell + 3)];
                        terms[cell..cell + TERMS].copy_from_slice(&score(stage, near));
                    }
                }
            },
        );
        self.add_up_terms();
    }

    /// Fitness is the gain over the elite, term by term. The terms that a member shares with the
    /// elite then cancel exactly, and cannot drown a change in one that is far smaller.
    fn add_up_terms(&mut self) {
        let all: &[[[f64; LANES]; PAGE / LANES]] = bytemuck::cast_slice(self.terms.words(0));
        let (pages, elite) = (self.terms.stride() / PAGE, self.elite);
        let (sums, fitness) = (&mut self.sums[..], &mut self.fitness[..]);
        self.level = with_simd!(|simd| {
            let sum =
                inlined!(|[a, b, c, d, e, f]: [Wide<_>; PAGE / LANES]| a + b + c + (d + e + f));
            let mut level = simd.of(0.0);
            for page in 0..pages {
                let elite = all[elite * pages + page].map(|terms| simd.of(Lanes(terms)));
                level = level + sum(elite);
                for (own, total) in all.chunks_exact(pages).zip(sums.iter_mut()) {
                    let gain =
                        inlined!(|block: usize| simd.of(Lanes(own[page][block])) - elite[block]);
                    let gain = sum([gain(0), gain(1), gain(2), gain(3), gain(4), gain(5)]);
                    *total = if page == 0 { gain.lanes } else { (simd.of(*total) + gain).lanes };
                }
            }
            let ((fours, rest), (totals, others)) =
                (fitness.as_chunks_mut::<LANES>(), sums.as_chunks::<LANES>());
            for (four, &[a, b, c, d]) in fours.iter_mut().zip(totals) {
                *four = Wide::sums([simd.of(a), simd.of(b), simd.of(c), simd.of(d)]);
            }
            rest.iter_mut().zip(others).for_each(|(fitness, total)| *fitness = total.sum());
            level.sum()
        });
    }

    /// Returns whether the elite was beaten. It keeps its place on a tie, so that a post does not
    /// drift over a plateau.
    #[inline(always)]
    pub(super) fn choose_elite(&mut self) -> bool {
        let to_beat = rank(self.fitness[self.elite]);
        let (fours, rest) = self.fitness.as_chunks::<LANES>();
        let best = with_simd!(|simd| {
            let mut best = simd.of(to_beat);
            for &four in fours {
                best = simd.of(Lanes(four)).max(best);
            }
            rest.iter().fold(best.lanes.largest(), |best, &value| larger(value, best))
        });
        if best > to_beat {
            self.elite = self.fitness.iter().position(|&value| value == best).unwrap_or(0);
        }
        best > to_beat
    }

    /// Replaces all members but the elite by children.
    pub(super) fn breed(&mut self, selection: Selection, stream: &mut Stream) {
        // Drawn first, so that the search for it overlaps with selection.
        let throws = self.flips.count(stream);
        let last = self.count() - 1;
        let (fitness, parents, wheel) =
            (&self.fitness[..], &mut self.parents[..last], &mut self.wheel);
        drawing(
            stream,
            #[inline(always)]
            move |stream| selection.select(fitness, parents, wheel, stream),
        );
        self.parents[last] = std::mem::replace(&mut self.elite, last) as u32;
        let crossing = self.draw_cuts(stream);
        let changed = self.cross(crossing);
        self.changed = self.mutate(throws, changed, stream);
    }

    /// Two cuts for each of the first `crossover_rate` of the pairs, which are in random order.
    fn draw_cuts(&mut self, stream: &mut Stream) -> usize {
        let pairs = (self.count() - 1) / 2;
        let crossing = pairs.min((self.crossover_rate * pairs as f64 + stream.uniform()) as usize);
        let (length, stage_bits) =
            (self.shape.genes * self.bits as usize, STAGE as u32 * self.bits);
        // Multiplying by this gives the exact quotient of any 32 bits, far sooner than dividing.
        let inverse = (1u64 << 63) / u64::from(stage_bits) + 1;
        let stage =
            move |position: u32| ((u128::from(position) * u128::from(inverse)) >> 63) as u32;
        let (cuts, uncut) = (&mut self.cuts[..crossing], &mut self.uncut[..]);
        drawing(
            stream,
            #[inline(always)]
            move |stream| {
                for (cuts, uncut) in cuts.iter_mut().zip(uncut) {
                    let positions = Crossover::TwoPoint.positions(length, stream);
                    let (first, second) = (positions.start as u32, positions.end as u32);
                    *cuts = [stage(first), stage(second)];
                    *uncut = [first - cuts[0] * stage_bits, second - cuts[1] * stage_bits];
                }
            },
        );
        crossing
    }

    /// Copies the parents, of which the first `crossing` pairs exchange what lies between their
    /// cuts. Returns the number of changes: a stage with a cut is new if the parents differ there.
    #[inline(never)]
    fn cross(&mut self, crossing: usize) -> usize {
        let cuts = &self.cuts[..crossing];
        self.genes.descend(&self.parents, cuts);
        self.terms.descend(&self.parents, cuts);

        // Exchanging the tails of both cut stages completes the first and takes back the end of the
        // second. Few of those stages differ, so these are found first.
        let (stride, bits, mut changed) = (self.genes.stride(), self.bits, 0);
        let (cells, _) = self.genes.words_mut().as_chunks_mut::<STAGE>();
        for start in (0..crossing).step_by(32) {
            let mut differing = 0;
            for pair in (start..crossing.min(start + 32)).rev() {
                let (one, other) = cells[2 * pair * stride..][..2 * stride].split_at(stride);
                let differs = |cut: u32| u64::from(one[cut as usize] != other[cut as usize]);
                differing = differing << 2 | differs(cuts[pair][1]) << 1 | differs(cuts[pair][0]);
            }
            for number in ones(differing) {
                let pair = start + number / 2;
                let (stage, uncut) = (cuts[pair][number % 2], self.uncut[pair][number % 2]);
                let places = [0, 1].map(|child| (2 * pair + child) * stride + stage as usize);
                #[expect(clippy::needless_range_loop, reason = "it indexes two of the cells")]
                for gene in 0..STAGE {
                    let tail = ((gene as u32 + 1) * bits).saturating_sub(uncut).min(bits);
                    let exchanged = cells[places[0]][gene] ^ cells[places[1]][gene];
                    let exchanged = exchanged & ((1u64 << tail) - 1) as u32;
                    cells[places[0]][gene] ^= exchanged;
                    cells[places[1]][gene] ^= exchanged;
                }
                let changes = places.map(|place| Change { cell: place as u32, stage });
                self.changes[changed..changed + 2].copy_from_slice(&changes);
                changed += 2;
            }
        }
        changed
    }

    /// Returns the number of changes, which was `changed`, unless they are too many to list.
    fn mutate(
        &mut self,
        throws: Option<usize>,
        changed: usize,
        stream: &mut Stream,
    ) -> Option<usize> {
        let (stride, genes) = (STAGE * self.genes.stride(), self.genes.words_mut());
        let Some(throws) = throws else {
            self.flips.each(stream, |member, gene, bit| genes[member * stride + gene] ^= 1 << bit);
            return None;
        };
        let (changes, throw) = (&mut self.changes[changed..][..throws], self.flips.thrower());
        drawing(
            stream,
            #[inline(always)]
            move |stream| {
                let mut flip = |[member, gene, bit]: [usize; 3]| {
                    let place = member * stride + gene;
                    genes[place] ^= 1 << bit;
                    Change { cell: (place / STAGE) as u32, stage: (gene / STAGE) as u32 }
                };
                let (pairs, odd) = changes.as_chunks_mut();
                for pair in pairs {
                    let word = &mut stream.word();
                    *pair = [flip(throw(word)), flip(throw(word))];
                }
                odd.fill_with(|| flip(throw(&mut stream.word())));
            },
        );
        Some(changed + throws)
    }
}

impl Population<1> {
    /// Computes term `number` again for every member, because the game has changed there. It comes
    /// before [`Self::rescore`].
    ///
    /// `read` gets genes `number - 1` and `number`, with an arbitrary one beyond the string's ends.
    /// `finish` turns what it gave for all the members, and a few arbitrary numbers, into terms.
    #[inline(always)]
    pub fn restate(
        &mut self,
        number: usize,
        read: impl Fn([u32; 2]) -> f64,
        finish: impl Fn(&mut [f64]),
    ) {
        let (count, stride) = (self.count(), self.terms.stride());
        let (genes, fours) =
            (&self.genes.words(1)[number..], &mut self.sums[..count.div_ceil(LANES)]);
        let terms = self.terms.words_mut();
        vector::dispatch(
            #[inline(always)]
            move || {
                let values: &mut [f64] = bytemuck::cast_slice_mut(fours);
                for (member, value) in values[..count].iter_mut().enumerate() {
                    let near = &genes[member * stride..][..2];
                    *value = read([near[0], near[1]]);
                }
                finish(values);
                for (row, value) in terms.chunks_exact_mut(stride).zip(values) {
                    row[number] = value.to_bits();
                }
            },
        );
    }
}

#[cfg(test)]
mod tests;
