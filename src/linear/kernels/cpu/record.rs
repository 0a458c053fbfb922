//! How a kernel and its figures lie in memory.

use std::array::from_fn;

use crate::linear::batch::{MAX_SIZE, Shape};

/// Where things are in a *record*: the kernel's lower triangle, the roundoff, and then by
/// generator the norms, the largest |y|, and y.
///
/// The triangle is stored in strips of four rows, column by column, for the blocks that
/// `factor` keeps in registers.
pub struct RecordMap {
    pub shape: Shape,
    /// The size, rounded up to whole strips.
    pub padded: usize,
    /// Floats in the triangle.
    pub triangle: usize,
    /// Vectors from one tile's overlap to the next. It is odd, so that they use all cache sets.
    pub stride: usize,
    /// Floats in a record.
    pub record: usize,
    /// The place of entry (i, j), whichever of the two is larger.
    pub either_way: Vec<[u16; MAX_SIZE]>,
}

impl RecordMap {
    pub fn new(shape: Shape) -> Self {
        let padded = shape.size.next_multiple_of(4);
        let triangle = place(padded, 0);
        let row = |i: usize| from_fn(|j| place(i.max(j), i.min(j)) as u16);
        Self {
            shape,
            padded,
            triangle,
            stride: triangle + 1,
            record: triangle + 1 + padded * (2 + shape.signals),
            either_way: (0..padded).map(row).collect(),
        }
    }

    /// Where the norms, the largest |y|, and y start.
    #[inline(always)]
    pub fn figures(&self) -> [usize; 3] {
        [0, 1, 2].map(|block| self.triangle + 1 + block * self.padded)
    }
}

/// The place of entry (i, j) in the triangle, for j ≤ i.
#[inline(always)]
pub fn place(i: usize, j: usize) -> usize {
    8 * (i / 4) * (i / 4 + 1) + 4 * j + i % 4
}

/// Storage that is aligned for every instruction set.
#[repr(C, align(64))]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Line([f32; 16]);

pub fn zeroed_lines(floats: usize) -> Vec<Line> {
    vec![Line([0.0; 16]); floats.div_ceil(16)]
}
