//! The entries of N⁻¹ on the pattern of N's Cholesky factor (Takahashi's recurrence).

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure as Block};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::{dot, threads_for};
use crate::context::Interrupt;
use crate::error::Result;

/// The layout of a factor. A supernode is a run of columns that is stored as one dense block.
#[derive(Clone, Copy)]
pub struct Supernodes<'a> {
    pub layout: &'a SymbolicSupernodalCholesky<usize>,
    /// Per column, its supernode.
    pub owners: &'a [u32],
}

impl<'a> Supernodes<'a> {
    pub fn count(self) -> usize {
        self.layout.n_supernodes()
    }

    pub fn columns(self, s: usize) -> Range<usize> {
        self.layout.supernode_begin()[s]..self.layout.supernode_end()[s]
    }

    /// The rows of the block that lie below its diagonal square, in ascending order.
    pub fn below(self, s: usize) -> &'a [usize] {
        self.layout.supernode(s).pattern()
    }

    pub fn rows(self, s: usize) -> impl Iterator<Item = usize> + 'a {
        self.columns(s).chain(self.below(s).iter().copied())
    }

    pub fn height(self, s: usize) -> usize {
        self.columns(s).len() + self.below(s).len()
    }

    /// The next supernode up the elimination tree.
    pub fn parent(self, s: usize) -> Option<usize> {
        self.below(s)
            .first()
            .map(|&place| self.owners[place] as usize)
    }

    /// Where a place lies among the rows of a block, if it does.
    pub fn row_of(self, s: usize, place: usize) -> Option<usize> {
        let columns = self.columns(s);
        match columns.contains(&place) {
            true => Some(place - columns.start),
            false => Some(columns.len() + self.below(s).binary_search(&place).ok()?),
        }
    }

    /// Where the rows below a child lie among those of its parent, which has them all.
    pub fn rows_in_parent(self, child: usize, parent: usize) -> Vec<usize> {
        let mut rows = self.rows(parent).enumerate();
        let find = |&place: &usize| rows.find(|row| row.1 == place).map(|row| row.0);
        self.below(child).iter().filter_map(find).collect()
    }

    /// Where the block's values are, column by column.
    pub fn range(self, s: usize) -> Range<usize> {
        self.layout.col_ptr_for_val()[s]..self.layout.col_ptr_for_val()[s + 1]
    }
}

/// A block for each supernode, laid out like the factor's. Of its square, only the lower triangle is set.
pub struct SelectedInverse(Vec<Vec<f64>>);

impl SelectedInverse {
    /// A block needs only those above it in the elimination tree, so each level is done in parallel.
    pub fn new(supernodes: Supernodes, factor: &[f64], interrupt: &Interrupt) -> Result<Self> {
        let mut depths = vec![0u32; supernodes.count()];
        for s in (0..depths.len()).rev() {
            depths[s] = supernodes.parent(s).map_or(0, |parent| depths[parent] + 1);
        }
        let mut order = Vec::from_iter(0..depths.len());
        order.sort_by_key(|&s| depths[s]);
        let mut inverse = Self(vec![Vec::new(); depths.len()]);
        for level in order.chunk_by(|&a, &b| depths[a] == depths[b]) {
            interrupt.check()?;
            let block = |&s: &usize| (s, inverse.block(supernodes, factor, s));
            for (s, block) in level.par_iter().map(block).collect::<Vec<_>>() {
                inverse.0[s] = block;
            }
        }
        Ok(inverse)
    }

    /// With the factor's block for the columns J split into its square D and the rows R below, and
    /// Y = L_RJ D⁻¹: Z_RJ = −Z_RR Y and Z_JJ = D⁻ᵀD⁻¹ − YᵀZ_RJ.
    fn block(&self, supernodes: Supernodes, factor: &[f64], s: usize) -> Vec<f64> {
        let (width, height) = (supernodes.columns(s).len(), supernodes.height(s));
        let block = MatRef::from_column_major_slice(&factor[supernodes.range(s)], height, width);
        let ((square, below), threads) = (block.split_at_row(width), threads_for(height));
        let (mut root, mut y) = (Mat::zeros(width, width), Mat::zeros(height - width, width));
        invert_lower_triangular(root.as_mut(), square, threads);
        matmul(&mut y, Accum::Replace, below, &root, 1.0, threads);

        let mut values = vec![0.0; height * width];
        let block = MatMut::from_column_major_slice_mut(&mut values, height, width);
        let (mut top, mut side) = block.split_at_row_mut(width);
        let known = self.gather(supernodes, supernodes.below(s));
        matmul(&mut side, Accum::Replace, known, &y, -1.0, threads);
        let (lower, whole) = (Block::TriangularLower, Block::Rectangular);
        for (a, b, sign) in [(&root, root.as_ref(), 1.0), (&y, side.as_ref(), -1.0)] {
            let (a, add) = (a.transpose(), Accum::Add);
            triangular::matmul(&mut top, lower, add, a, whole, b, whole, sign, threads);
        }
        values
    }

    pub fn diagonal(&self, supernodes: Supernodes, place: usize) -> f64 {
        let s = supernodes.owners[place] as usize;
        self.0[s][(place - supernodes.columns(s).start) * (supernodes.height(s) + 1)]
    }

    /// vᵀZv for each v on the rows of supernode `s`, with a bound on the sum of its terms' magnitudes.
    pub fn quadratic_forms(
        &self,
        supernodes: Supernodes,
        s: usize,
        vectors: &[&[f64]],
    ) -> Vec<(f64, f64)> {
        let height = supernodes.height(s);
        let terms = |v: &&[f64]| v.iter().filter(|&&value| value != 0.0).count().pow(2);
        // Looking up an entry of Z costs far more than using it, so the cheaper way looks up fewer.
        if vectors.iter().map(terms).sum::<usize>() <= 2 * height * height {
            return vectors
                .iter()
                .map(|v| self.quadratic_form(supernodes, s, v))
                .collect();
        }
        let z = self.gather(supernodes, &Vec::from_iter(supernodes.rows(s)));
        let (v, mut images) = (vectors.concat(), vec![0.0; height * vectors.len()]);
        let v = MatRef::from_column_major_slice(&v, height, vectors.len());
        let product = MatMut::from_column_major_slice_mut(&mut images, height, vectors.len());
        matmul(product, Accum::Replace, &z, v, 1.0, Par::Seq);
        let sds: Vec<f64> = (0..height).map(|k| z[(k, k)].sqrt()).collect();
        let form = |(v, image): (&&[f64], &[f64])| {
            let bound: f64 = v.iter().zip(&sds).map(|(value, sd)| value.abs() * sd).sum();
            (dot(v, image), bound * bound)
        };
        vectors
            .iter()
            .zip(images.chunks(height))
            .map(form)
            .collect()
    }

    /// Z on `places`, which are ascending rows of one supernode.
    fn gather(&self, supernodes: Supernodes, places: &[usize]) -> Mat<f64> {
        let mut z = Mat::zeros(places.len(), places.len());
        self.for_each_entry(supernodes, places, |i, j, entry| {
            (z[(i, j)], z[(j, i)]) = (entry, entry)
        });
        z
    }

    fn quadratic_form(&self, supernodes: Supernodes, s: usize, v: &[f64]) -> (f64, f64) {
        let entries = supernodes
            .rows(s)
            .zip(v.iter().copied())
            .filter(|entry| entry.1 != 0.0);
        let (places, v): (Vec<usize>, Vec<f64>) = entries.unzip();
        let (mut sum, mut magnitude) = (0.0, 0.0);
        self.for_each_entry(supernodes, &places, |i, j, z| {
            let term = v[i] * v[j] * if i == j { z } else { 2.0 * z };
            (sum, magnitude) = (sum + term, magnitude + term.abs());
        });
        (sum, magnitude)
    }

    /// Visits the lower triangle of Z on `places`, which are ascending rows of one supernode.
    #[inline]
    fn for_each_entry(
        &self,
        supernodes: Supernodes,
        places: &[usize],
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        let (mut first, mut offsets) = (0, Vec::new());
        for run in places.chunk_by(|&a, &b| supernodes.owners[a] == supernodes.owners[b]) {
            let s = supernodes.owners[run[0]] as usize;
            let (columns, below) = (supernodes.columns(s), supernodes.below(s));
            offsets.clear();
            offsets.extend(run.iter().map(|place| place - columns.start));
            let later = places[first + run.len()..].iter();
            offsets.extend(
                later.map(|place| columns.len() + below.partition_point(|row| row < place)),
            );
            let (block, height) = (&self.0[s], supernodes.height(s));
            for j in 0..run.len() {
                let column = &block[offsets[j] * height..];
                (j..offsets.len()).for_each(|i| visit(first + i, first + j, column[offsets[i]]));
            }
            first += run.len();
        }
    }
}
