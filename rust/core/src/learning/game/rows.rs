//! A table with one row a member, laid out so that copying and crossing rows takes no branches.

use std::ops::{BitAnd, BitXor, Not};

use crate::vector;

/// Rows are padded to whole pages, and loops over a page are unrolled into vector instructions.
pub const PAGE: usize = 24;
const CACHE_LINE: usize = 64;

pub trait Word:
    Copy + Default + BitAnd<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}
impl Word for u32 {}
impl Word for u64 {}

/// A cell holds `WIDTH` words.
pub struct Rows<T, const WIDTH: usize> {
    words: Vec<T>,
    /// The words at which this generation's rows and the last one's start: at a cache line, and
    /// with a cell of zeros on either side.
    starts: [usize; 2],
    /// The cells of a generation.
    length: usize,
    /// The pages of a row.
    pages: usize,
    /// A page of zeros and a page of ones. A window on it masks the cells from any position on.
    edge: [[T; WIDTH]; 2 * PAGE],
}

type Page<T, const WIDTH: usize> = [[T; WIDTH]; PAGE];

impl<T: Word, const WIDTH: usize> Rows<T, WIDTH> {
    /// `count` rows of zeros, each of `pages` pages.
    pub fn zeros(count: usize, pages: usize) -> Self {
        let (length, line) = (count * pages * PAGE, CACHE_LINE / size_of::<T>());
        let spacing = ((length + 1) * WIDTH).next_multiple_of(line);
        let words = vec![T::default(); WIDTH + line + 2 * spacing];
        let start = WIDTH + words[WIDTH..].as_ptr().align_offset(CACHE_LINE).min(line);
        let side = |cell| [if cell < PAGE { T::default() } else { !T::default() }; WIDTH];
        Self {
            words,
            starts: [start, start + spacing],
            length,
            pages,
            edge: std::array::from_fn(side),
        }
    }

    /// The cells from the start of a row to the start of the next.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.pages * PAGE
    }

    /// All the rows, one after the other, between `margin` cells (0 or 1) of zeros.
    #[inline(always)]
    pub fn words(&self, margin: usize) -> &[T] {
        &self.words[self.starts[0] - margin * WIDTH..][..(self.length + 2 * margin) * WIDTH]
    }

    #[inline(always)]
    pub fn words_mut(&mut self) -> &mut [T] {
        &mut self.words[self.starts[0]..][..self.length * WIDTH]
    }

    /// Replaces the rows by copies of those at `parents`. The first pairs of copies have `cuts`,
    /// and exchange the cells after the first cut, up to and including the second.
    #[inline(always)]
    pub fn descend(&mut self, parents: &[u32], cuts: &[[u32; 2]]) {
        self.starts.reverse();
        let (length, pages, edge) = (self.length * WIDTH, self.pages, &self.edge);
        let places = self.starts.map(|start| start..start + length);
        let [new, old] = self.words.get_disjoint_mut(places).expect("generations lie apart");
        let (new, old) = (new.as_chunks_mut().0.as_chunks_mut().0, old.as_chunks().0.as_chunks().0);
        vector::dispatch(
            #[inline(always)]
            move || match pages {
                // The usual size gets a copy without multiplications.
                1 => descend_page(new, old, parents, cuts, edge, (0, 1)),
                _ => {
                    for page in 0..pages {
                        descend_page(new, old, parents, cuts, edge, (page, pages));
                    }
                }
            },
        );
    }
}

/// [`Rows::descend`] for one of each row's pages.
#[inline(always)]
fn descend_page<T: Word, const WIDTH: usize>(
    new: &mut [Page<T, WIDTH>],
    old: &[Page<T, WIDTH>],
    parents: &[u32],
    cuts: &[[u32; 2]],
    edge: &[[T; WIDTH]; 2 * PAGE],
    (page, pages): (usize, usize),
) {
    let old = |row: u32| &old[row as usize * pages + page];
    let after = |cut: u32| {
        let kept = (cut as usize + 1).saturating_sub(page * PAGE).min(PAGE);
        edge[PAGE - kept..][..PAGE].as_flattened()
    };
    let (crossed, copied) = new.split_at_mut(2 * cuts.len() * pages);
    let pairs = crossed.chunks_exact_mut(2 * pages).zip(parents.as_chunks::<2>().0);
    for ((children, &[first, second]), &[start, end]) in pairs.zip(cuts) {
        let (one, other) = children.split_at_mut(pages);
        cross(&mut one[page], &mut other[page], old(first), old(second), after(start), after(end));
    }
    for (child, &parent) in copied.chunks_exact_mut(pages).zip(&parents[2 * cuts.len()..]) {
        child[page] = *old(parent);
    }
}

/// Copies two pages, and exchanges the words in which the two masks differ.
#[inline(always)]
fn cross<T: Word, const WIDTH: usize>(
    one: &mut Page<T, WIDTH>,
    other: &mut Page<T, WIDTH>,
    first: &Page<T, WIDTH>,
    second: &Page<T, WIDTH>,
    start: &[T],
    end: &[T],
) {
    let (one, other) = (one.as_flattened_mut(), other.as_flattened_mut());
    let (first, second) = (first.as_flattened(), second.as_flattened());
    for part in 0..WIDTH {
        for word in (0..PAGE).map(|word| part * PAGE + word) {
            let differing = (first[word] ^ second[word]) & (start[word] ^ end[word]);
            one[word] = first[word] ^ differing;
            other[word] = second[word] ^ differing;
        }
    }
}
