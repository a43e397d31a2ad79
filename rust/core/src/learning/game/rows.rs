//! A table with one row a member, laid out so that copying and crossing rows takes no branches.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::vector::{Simd, with_simd};

/// Rows are padded to whole pages, and loops over a page are unrolled into vector instructions.
pub const PAGE: usize = 24;
const CACHE_LINE: usize = 64;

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
}

type Page<T, const WIDTH: usize> = [[T; WIDTH]; PAGE];

impl<T: Pod, const WIDTH: usize> Rows<T, WIDTH> {
    /// `count` rows of zeros, each of `pages` pages.
    pub fn zeros(count: usize, pages: usize) -> Self {
        let (length, line) = (count * pages * PAGE, CACHE_LINE / size_of::<T>());
        let spacing = ((length + 1) * WIDTH).next_multiple_of(line);
        let words = vec![T::zeroed(); WIDTH + line + 2 * spacing];
        let start = WIDTH + words[WIDTH..].as_ptr().align_offset(CACHE_LINE).min(line);
        Self { words, starts: [start, start + spacing], length, pages }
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
        let (length, pages) = (self.length * WIDTH, self.pages);
        let places = self.starts.map(|start| start..start + length);
        let [new, old] = self.words.get_disjoint_mut(places).expect("generations lie apart");
        let (new, old) = (new.as_chunks_mut().0.as_chunks_mut().0, old.as_chunks().0.as_chunks().0);
        with_simd!(|simd| match pages {
            // The usual size gets a copy without multiplications.
            1 => descend_page::<T, WIDTH>(new, old, parents, cuts, (0, 1), simd),
            _ => {
                for page in 0..pages {
                    descend_page(new, old, parents, cuts, (page, pages), simd);
                }
            }
        });
    }
}

/// [`Rows::descend`] for one of each row's pages.
#[inline(always)]
fn descend_page<T: Pod, const WIDTH: usize>(
    new: &mut [Page<T, WIDTH>],
    old: &[Page<T, WIDTH>],
    parents: &[u32],
    cuts: &[[u32; 2]],
    (page, pages): (usize, usize),
    simd: impl Simd,
) {
    let old = |row: u32| &old[row as usize * pages + page];
    // The place in this page, in units of 32 bits, at which the cell after `cut` starts.
    let after = |cut: u32| {
        let kept = (cut as usize + 1).saturating_sub(page * PAGE).min(PAGE);
        (kept * size_of::<[T; WIDTH]>() / size_of::<u32>()) as u32
    };
    let (crossed, copied) = new.split_at_mut(2 * cuts.len() * pages);
    let pairs = crossed.chunks_exact_mut(2 * pages).zip(parents.as_chunks::<2>().0);
    for ((children, &[first, second]), &[start, end]) in pairs.zip(cuts) {
        let (one, other) = children.split_at_mut(pages);
        let children = [one[page].as_flattened_mut(), other[page].as_flattened_mut()];
        let parents = [old(first).as_flattened(), old(second).as_flattened()];
        cross(children, parents, after(start)..after(end), simd);
    }
    for (child, &parent) in copied.chunks_exact_mut(pages).zip(&parents[2 * cuts.len()..]) {
        child[page] = *old(parent);
    }
}

/// Copies two pages, and exchanges the units of 32 bits that are in `range`.
#[inline(always)]
fn cross<T: Pod>(
    [one, other]: [&mut [T]; 2],
    [first, second]: [&[T]; 2],
    range: Range<u32>,
    simd: impl Simd,
) {
    let (one, other) = (cast_slice_mut(one), cast_slice_mut(other));
    let (first, second) = (cast_slice(first), cast_slice(second));
    for eight in 0..first.len() {
        [one[eight], other[eight]] =
            simd.exchange(first[eight], second[eight], 8 * eight as u32, &range);
    }
}
