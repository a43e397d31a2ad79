//! Distances between the members of a set of nodes on a bare lattice, in O(N log N).
//!
//! The number of pairs at each offset is the circular autocorrelation of the set's indicator. It
//! is rounded to whole pairs, so the result does not depend on the Fourier transform's last bits.

use std::fmt;
use std::sync::Arc;

use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::Lattice;

#[derive(Clone)]
pub struct Convolution {
    lattice: Lattice,
    /// Transforms one row. A ring is a single row.
    transform: Arc<dyn Fft<f64>>,
    cells: Vec<Complex64>,
    scratch: Vec<Complex64>,
    pairs: Vec<u64>,
}

impl Convolution {
    pub fn new(lattice: Lattice) -> Self {
        let (Lattice::Ring { nodes: row, .. } | Lattice::Torus { side: row, .. }) = lattice;
        let transform = FftPlanner::new().plan_fft_forward(row);
        Self {
            lattice,
            cells: vec![Complex64::ZERO; lattice.nodes()],
            scratch: vec![Complex64::ZERO; transform.get_inplace_scratch_len()],
            pairs: vec![0; lattice.hops(lattice.nodes() / row / 2, row / 2)],
            transform,
        }
    }

    /// How many ordered pairs of `members` are 1, 2, … hops apart.
    pub fn pairs_by_distance(&mut self, members: &[u32]) -> &[u64] {
        self.cells.fill(Complex64::ZERO);
        members.iter().for_each(|&member| self.cells[member as usize] = Complex64::ONE);
        self.transform();
        self.cells.iter_mut().for_each(|cell| *cell = cell.norm_sqr().into());
        // A power spectrum is symmetric, so the forward transform also inverts it.
        self.transform();

        let per_node = 1.0 / self.cells.len() as f64;
        self.pairs.fill(0);
        for (rows, cells) in self.cells.chunks(self.transform.len()).enumerate() {
            for (columns, cell) in cells.iter().enumerate().skip(usize::from(rows == 0)) {
                self.pairs[self.lattice.hops(rows, columns) - 1] +=
                    (cell.re * per_node + 0.5) as u64;
            }
        }
        &self.pairs
    }

    /// On a torus this also swaps rows and columns.
    fn transform(&mut self) {
        self.transform.process_with_scratch(&mut self.cells, &mut self.scratch);
        if let Lattice::Torus { side, .. } = self.lattice {
            for row in 0..side {
                (0..row)
                    .for_each(|column| self.cells.swap(row * side + column, column * side + row));
            }
            self.transform.process_with_scratch(&mut self.cells, &mut self.scratch);
        }
    }
}

impl fmt::Debug for Convolution {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("Convolution").field(&self.lattice).finish()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::graph::Network;
    use crate::graph::testing::{any_lattice, plain_pairs, some_nodes, trimmed};
    use crate::testing::{seeded, stream};

    proptest! {
        #![proptest_config(seeded(100))]

        #[test]
        fn pairs_equal_a_plain_search_from_every_member(lattice in any_lattice(), seed: u64) {
            let (network, mut stream) = (Network::Lattice(lattice), stream(seed));
            let mut convolution = Convolution::new(lattice);
            for share in [stream.uniform(), 0.02] {
                let members = some_nodes(&network, share, &mut stream);
                let pairs = trimmed(convolution.pairs_by_distance(&members));
                prop_assert_eq!(pairs, plain_pairs(&network, &[], &members));
            }
        }
    }

    #[test]
    fn counts_stay_whole_on_a_million_nodes() {
        // Every second node of the ring: each has two others at every even distance but the last.
        let members: Vec<u32> = (0..1_000_000).step_by(2).collect();
        let mut convolution = Convolution::new(Lattice::Ring { nodes: 1_000_000, reach: 1 });
        let (last, rest) = convolution.pairs_by_distance(&members).split_last().unwrap();
        assert_eq!(*last, 500_000);
        assert!(rest.iter().zip([0, 1_000_000].iter().cycle()).all(|(found, due)| found == due));
    }
}
