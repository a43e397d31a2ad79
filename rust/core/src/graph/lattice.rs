//! Periodic lattices. Their links follow from arithmetic, so they take no memory.

use serde::{Deserialize, Serialize};

use super::Link;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lattice {
    /// Each node is linked to the `reach` nearest on either side, with `2 * reach < nodes`.
    Ring { nodes: usize, reach: usize },
    /// A square of at least 3 by 3, numbered row by row. Each node has four neighbours, or eight
    /// with the diagonals.
    Torus { side: usize, diagonals: bool },
}

impl Lattice {
    pub fn nodes(self) -> usize {
        match self {
            Self::Ring { nodes, .. } => nodes,
            Self::Torus { side, .. } => side * side,
        }
    }

    pub fn degree(self) -> usize {
        match self {
            Self::Ring { reach, .. } => 2 * reach,
            Self::Torus { diagonals, .. } => 4 << usize::from(diagonals),
        }
    }

    /// The hops between two nodes that are so many rows and columns apart. A ring is one row.
    #[inline(always)]
    pub(super) fn hops(self, rows: usize, columns: usize) -> usize {
        match self {
            Self::Ring { nodes, reach } => shorter_way(columns, nodes).div_ceil(reach),
            Self::Torus { side, diagonals } => {
                let (rows, columns) = (shorter_way(rows, side), shorter_way(columns, side));
                if diagonals { rows.max(columns) } else { rows + columns }
            }
        }
    }

    #[inline(always)]
    pub(super) fn linked(self, [a, b]: Link) -> bool {
        let (a, b) = (a as usize, b as usize);
        match self {
            Self::Ring { nodes, reach } => shorter_way(a.abs_diff(b), nodes) <= reach,
            Self::Torus { side, .. } => {
                self.hops((a / side).abs_diff(b / side), (a % side).abs_diff(b % side)) == 1
            }
        }
    }

    #[inline(always)]
    pub(super) fn each_neighbour(self, node: usize, mut visit: impl FnMut(usize)) {
        match self {
            Self::Ring { nodes, reach } => {
                for step in 1..reach + 1 {
                    around(node, step, nodes).into_iter().for_each(&mut visit);
                }
            }
            Self::Torus { side, diagonals } => {
                let (row, column) = (node / side, node % side);
                let columns = around(column, 1, side);
                for (other_row, other_column) in around(row, 1, side).into_iter().zip(columns) {
                    visit(row * side + other_column);
                    visit(other_row * side + column);
                    if diagonals {
                        columns.into_iter().for_each(|column| visit(other_row * side + column));
                    }
                }
            }
        }
    }
}

/// The places `step` before and after `place` on a circle.
#[inline(always)]
pub(super) fn around(place: usize, step: usize, length: usize) -> [usize; 2] {
    let wrap = |place| if place >= length { place - length } else { place };
    [wrap(place + length - step), wrap(place + step)]
}

#[inline(always)]
fn shorter_way(gap: usize, length: usize) -> usize {
    gap.min(length - gap)
}
