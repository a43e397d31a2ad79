//! How genes stand for paths.
//!
//! North's genes are K_1..K_M and South's are p_0..p_M. The planner's run node by node: p_0, R_0,
//! K_1, p_1, R_1, K_2 and so on to p_M, R_M. A follower has none.

use std::any::Any;
use std::cell::Cell;
use std::hint::select_unpredictable;
use std::rc::Rc;

use super::economy::Choice;
use super::{Leader, Parameters, Regime};
use crate::learning::game::{Grid, Settings, Shape, Spacing};
use crate::math::{larger, smaller};
use crate::vector::{self, Simd, with_simd};

/// A derived box reaches this factor beyond the least and the greatest value that it must hold.
const MARGIN: f64 = 1.5;
/// A box that starts at zero starts at this share of its top, so that powers of it are finite.
const NEAR_ZERO: f64 = 1e-12;
const MOST_TABULATED_BITS: u32 = 20;
/// Scoring a child without tables takes about as long as filling them for this many genes.
const GENES_PER_CHILD: u64 = 4;
/// Without a table, 2 to this power of recent entries are kept.
const RECENT_BITS: u32 = 13;
/// A table of so many entries stays in the cache by itself.
const SMALL_TABLE: usize = 4096;
/// A table is filled so many entries at a time.
const BATCH: usize = 64;

/// The planner's genes for one node.
pub const PLANNER_STAGE: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Encoding {
    pub knowledge: Grid,
    pub price: Grid,
    pub resource: Grid,
}

impl Encoding {
    /// A given box is cut evenly, as in the paper. A derived one spans the way from the start to the
    /// steady state as far as the `exact` path goes, which may be orders of magnitude, in equal ratios.
    pub fn new(parameters: &Parameters, exact: &[Choice]) -> Self {
        let grid = |given: Option<(f64, f64)>, of: fn(&Choice) -> f64| {
            let values = exact.iter().map(of);
            let (low, high, spacing) = match given {
                Some((low, high)) => (larger(low, NEAR_ZERO * high), high, Spacing::Even),
                None => (
                    values.clone().fold(f64::MAX, smaller) / MARGIN,
                    values.fold(0.0, larger) * MARGIN,
                    Spacing::Geometric,
                ),
            };
            Grid::new(low, high, spacing, &parameters.ga)
        };
        Self {
            knowledge: grid(parameters.bounds.knowledge, |choice| choice.knowledge),
            price: grid(parameters.bounds.price, |choice| choice.price),
            resource: grid(parameters.bounds.resource, |choice| choice.resource),
        }
    }

    /// The players' members. Each keeps its payoff at every node, but for a leading South's.
    pub fn shapes(parameters: &Parameters) -> Vec<Shape> {
        let nodes = parameters.periods as usize + 1;
        let shape = |genes| Shape { genes, keeps_terms: true };
        match parameters.regime {
            Regime::Noncooperative => vec![shape(nodes - 1), shape(nodes)],
            Regime::Cooperative => vec![shape(PLANNER_STAGE * nodes - 1)],
            Regime::Stackelberg => match parameters.leader {
                Leader::North => vec![shape(nodes - 1)],
                Leader::South => vec![Shape { genes: nodes, keeps_terms: false }],
            },
        }
    }

    /// The path that each player's `genes` make. If South leads, North has yet to reply.
    pub fn path(&self, parameters: &Parameters, genes: &[&[u32]]) -> Vec<Choice> {
        let stock = |gene: Option<u32>| {
            gene.map_or(parameters.initial_knowledge, |g| self.knowledge.value(g))
        };
        let choice = |node: usize| match parameters.regime {
            Regime::Noncooperative => {
                let knowledge = stock(node.checked_sub(1).map(|before| genes[0][before]));
                parameters.demand(knowledge, self.price.value(genes[1][node]))
            }
            Regime::Stackelberg => match parameters.leader {
                Leader::North => {
                    parameters.south_reply(stock(node.checked_sub(1).map(|gene| genes[0][gene])))
                }
                Leader::South => parameters.demand(stock(None), self.price.value(genes[0][node])),
            },
            Regime::Cooperative => {
                let (genes, first) = (genes[0], PLANNER_STAGE * node);
                Choice {
                    knowledge: stock(first.checked_sub(1).map(|before| genes[before])),
                    price: self.price.value(genes[first]),
                    resource: self.resource.value(genes[first + 1]),
                }
            }
        };
        (0..=parameters.periods as usize).map(choice).collect()
    }

    /// Whether a posted gene is at either end of its box. The ends are the same genes in all boxes.
    pub fn touches_bound(&self, posts: &[&[u32]]) -> bool {
        posts.iter().copied().flatten().any(|&gene| self.knowledge.is_at_bound(gene))
    }
}

/// Functions of a gene's value, computed once for every gene if the search will repay that.
///
/// Callers say with `TABULATED` whether it was. A loop that might call out to compute a value would
/// keep nothing in its registers.
pub struct Tabulated<T> {
    /// An entry for each gene, if any, and last one for the value that is given and not chosen.
    table: Vec<T>,
    compute: Box<dyn Fn(u32) -> T>,
}

impl<T: Copy + Default + 'static> Tabulated<T> {
    /// `of` becomes vector code if it is `#[inline(always)]` and calls nothing.
    pub fn new(
        grid: Grid,
        given: f64,
        settings: &Settings,
        of: impl Fn(f64) -> T + 'static,
    ) -> Self {
        let genes = tabulated_genes(settings);
        let mut table = Vec::with_capacity(genes as usize + 1);
        vector::dispatch(
            #[inline(always)]
            || {
                for first in (0..genes).step_by(BATCH) {
                    let (mut values, mut entries) = ([0.0; BATCH], [T::default(); BATCH]);
                    for (gene, value) in (first..).zip(&mut values) {
                        *value = grid.vector_value(gene);
                    }
                    for (entry, &value) in entries.iter_mut().zip(&values) {
                        *entry = of(value);
                    }
                    table.extend_from_slice(&entries[..BATCH.min((genes - first) as usize)]);
                }
            },
        );
        table.push(of(given));
        let recent = Recent::new(if genes == 0 { RECENT_BITS } else { 1 });
        Self { table, compute: Box::new(move |gene| recent.get(gene, || of(grid.value(gene)))) }
    }

    pub fn is_tabulated(&self) -> bool {
        self.table.len() > 1
    }

    /// Starts to bring the entries of `genes` into the cache.
    pub fn prefetch(&self, genes: impl Iterator<Item = u32>) {
        if self.table.len() <= SMALL_TABLE {
            return;
        }
        with_simd!(|simd| {
            for entry in genes.filter_map(|gene| self.table.get(gene as usize)) {
                simd.prefetch(entry);
            }
        });
    }

    /// A function from a gene to its entry, or to the given value's if its first argument says so.
    #[inline(always)]
    pub fn reader<const TABULATED: bool>(&self) -> impl Fn(bool, u32) -> T + Copy {
        let (table, compute) = (&self.table[..], &*self.compute);
        #[inline(always)]
        move |given, gene| {
            if TABULATED || given {
                table[select_unpredictable(given, table.len() - 1, gene as usize)]
            } else {
                compute(gene)
            }
        }
    }
}

/// The tables that `make` gives for these `parameters`, which a thread's next replicate uses again.
///
/// A thread keeps one set. Each batch has threads of its own, so none outlasts it.
pub fn shared_tables<T: 'static>(parameters: &Parameters, make: impl FnOnce() -> T) -> Rc<T> {
    thread_local!(static LAST: Cell<Option<(Parameters, Rc<dyn Any>)>> = const { Cell::new(None) });
    let last = LAST.take().filter(|(known, _)| known == parameters);
    let tables =
        last.and_then(|(_, tables)| tables.downcast().ok()).unwrap_or_else(|| Rc::new(make()));
    LAST.set(Some((parameters.clone(), tables.clone())));
    tables
}

/// A function's values at some recent genes. A search keeps coming back to the same few.
pub struct Recent<T> {
    places: Vec<Cell<Option<(u32, T)>>>,
    bits: u32,
}

impl<T: Copy> Recent<T> {
    /// With 2^`bits` places.
    pub fn new(bits: u32) -> Self {
        Self { places: vec![Cell::new(None); 1 << bits], bits }
    }

    pub fn get(&self, gene: u32, compute: impl FnOnce() -> T) -> T {
        // Fibonacci hashing.
        let place = &self.places[(gene.wrapping_mul(0x9e37_79b9) >> (32 - self.bits)) as usize];
        match place.get() {
            Some((known, value)) if known == gene => value,
            _ => {
                let value = compute();
                place.set(Some((gene, value)));
                value
            }
        }
    }
}

/// The length of each table: all the genes, or none.
pub fn tabulated_genes(settings: &Settings) -> u32 {
    let children = settings.generations.saturating_mul(settings.population as u64);
    let repaid = settings.bits <= MOST_TABULATED_BITS
        && children.saturating_mul(GENES_PER_CHILD) >> settings.bits > 0;
    if repaid { 1 << settings.bits } else { 0 }
}
