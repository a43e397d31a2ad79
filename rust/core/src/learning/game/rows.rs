//! A table with one row a member, laid out so that copying and crossing rows takes no branches.

use std::ops::{BitAnd, BitXor, Not, Range};

/// Rows are padded to whole pages, and loops over a page are unrolled into vector instructions.
pub const PAGE: usize = 24;
const CACHE_LINE: usize = 64;

pub trait Word:
    Copy + Default + BitAnd<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}
impl Word for u32 {}
impl Word for u64 {}

pub struct Rows<T> {
    cells: Vec<T>,
    /// The cells in use, which start at a cache line.
    used: Range<usize>,
    /// The pages of a row.
    pages: usize,
    /// A page of zeros and a page of ones. A window on it masks the cells from any position on.
    edge: [T; 2 * PAGE],
}

impl<T: Word> Rows<T> {
    /// `count` rows of at least `length` zeros.
    pub fn zeros(count: usize, length: usize) -> Self {
        let (pages, spare) = (length.div_ceil(PAGE), CACHE_LINE / size_of::<T>());
        let cells = vec![T::default(); count * pages * PAGE + spare];
        let start = cells.as_ptr().align_offset(CACHE_LINE).min(spare);
        let edge =
            std::array::from_fn(|cell| if cell < PAGE { T::default() } else { !T::default() });
        Self { cells, used: start..start + count * pages * PAGE, pages, edge }
    }

    /// The distance from the start of a row to the start of the next.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        self.pages * PAGE
    }

    /// All the rows, one after the other.
    #[inline(always)]
    pub fn cells(&self) -> &[T] {
        &self.cells[self.used.clone()]
    }

    #[inline(always)]
    pub fn cells_mut(&mut self) -> &mut [T] {
        &mut self.cells[self.used.clone()]
    }

    /// Copies each row of `sources` over the row at the same position of `targets`.
    #[inline(always)]
    pub fn copy(&mut self, sources: &[u32], targets: &[u32]) {
        let pages = self.pages;
        let (all, _) = self.cells_mut().as_chunks_mut::<PAGE>();
        for page in 0..pages {
            let all = &mut all[page..];
            for (&source, &target) in sources.iter().zip(targets) {
                all[target as usize * pages] = all[source as usize * pages];
            }
        }
    }

    /// Makes each pair of different rows exchange the cells in its range.
    #[inline(always)]
    pub fn exchange(
        &mut self,
        pairs: &[[u32; 2]],
        ranges: impl Iterator<Item = Range<usize>> + Clone,
    ) {
        let (pages, edge) = (self.pages, &self.edge);
        let (all, _) = self.cells[self.used.clone()].as_chunks_mut::<PAGE>();
        for page in 0..pages {
            let from =
                |cell: usize| &edge[PAGE - cell.saturating_sub(page * PAGE).min(PAGE)..][..PAGE];
            for (pair, range) in pairs.iter().zip(ranges.clone()) {
                let places = pair.map(|row| row as usize * pages + page);
                let [first, second] = all.get_disjoint_mut(places).expect("a pair has two rows");
                exchange_masked(first, second, from(range.start), from(range.end));
            }
        }
    }
}

/// Exchanges the cells in which the two masks differ.
#[inline(always)]
fn exchange_masked<T: Word>(first: &mut [T; PAGE], second: &mut [T; PAGE], start: &[T], end: &[T]) {
    for cell in 0..PAGE {
        let differing = (first[cell] ^ second[cell]) & (start[cell] ^ end[cell]);
        first[cell] = first[cell] ^ differing;
        second[cell] = second[cell] ^ differing;
    }
}
