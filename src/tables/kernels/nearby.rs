//! Cell kernels whose neighbours are yet to be found.

use super::index::{Found, Index, READ, Search};
use super::records::POINT_HEADER;

/// Cells to krige, each from the known points that are nearest to it.
pub struct Nearby<'a> {
    /// Of the `known` points.
    pub index: &'a Index,
    /// As in [`Neighbourhoods`](super::Neighbourhoods).
    pub known: &'a [f32],
    /// The cells' own points, and then a blank one.
    pub cells: Vec<f32>,
}

impl Nearby<'_> {
    /// The points of a kernel: the cell and its neighbours.
    pub const SIZE: usize = 32;

    pub(super) fn search(&self) -> Search<'_> {
        let width = POINT_HEADER + self.index.dimensions;
        Search {
            index: self.index,
            places: &self.cells[..self.cells.len() - width],
            width,
            count: self.index.order.len().min(Self::SIZE - 1),
            read: READ,
        }
    }

    /// The lists and the units of the kernels. A unit is the mean distance to the neighbours, and
    /// the mean of their second values becomes the cell's own, around which those are kriged.
    pub(super) fn enlist(&mut self, found: &[Found]) -> (Vec<u32>, Vec<f32>) {
        let (search, known) = (self.search(), self.index.order.len());
        let (Search { width, count, .. }, cells) = (search, search.len());
        let mut lists = vec![(known + cells) as u32; Self::SIZE * cells];
        let enlist = |(cell, list): (usize, &mut [u32])| {
            let mut sums = [0.0; 2];
            for (slot, found) in list.iter_mut().zip(&found[cell * count..][..count]) {
                *slot = found.point;
                sums[0] += found.distance.sqrt();
                sums[1] += self.known[found.point as usize * width + 1];
            }
            list[Self::SIZE - 1] = (known + cell) as u32;
            self.cells[cell * width + 1] = sums[1] / count as f32;
            (sums[0] / count as f32).max(1e-6)
        };
        let units = lists
            .chunks_mut(Self::SIZE)
            .enumerate()
            .map(enlist)
            .collect();
        (lists, units)
    }
}
