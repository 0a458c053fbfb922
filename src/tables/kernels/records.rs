//! What goes into the kernels and what comes out. `shaders/factors.wgsl` reads the same layouts.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use crate::device::Buffer;

/// The longest vector of a line: 63 factors and the constant.
pub const MOST_SIZE: usize = 64;
/// The residual sum of squares is a difference of f32 sums, which cannot resolve less noise.
pub const MOST_PRECISION: f32 = 1e5;

/// The lines of one kind.
#[derive(Clone, Copy)]
pub enum Side {
    Rows,
    Columns,
}

/// An observed cell, as its line sees it.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Entry {
    /// The line of the other side that holds the cell too.
    pub partner: u32,
    pub value: f32,
    /// The cell's own share of the noise precision.
    pub weight: f32,
}

/// The observed cells, line by line.
#[derive(Clone)]
pub struct Lines {
    pub starts: Vec<u32>,
    pub entries: Vec<Entry>,
}

impl Lines {
    pub fn new(starts: Vec<u32>, entries: Vec<Entry>) -> Self {
        Self { starts, entries }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, line: usize) -> &[Entry] {
        &self.entries[self.starts[line] as usize..self.starts[line + 1] as usize]
    }
}

/// Entries as the first work on a device has uploaded them, for all that follows.
pub type OnDevice = OnceLock<Arc<Uploaded>>;

pub struct Uploaded {
    /// The longest vectors whose beliefs fit the blocks.
    pub(super) size: usize,
    pub(super) is_grid: bool,
    pub(super) sides: [Vec<Block>; 2],
}

/// Consecutive lines whose entries fit one binding of a device, as do their beliefs.
pub(super) struct Block {
    pub lines: Range<usize>,
    /// The lines, and after them the pieces of the long ones.
    pub records: usize,
    /// Of a grid, only the columns have any.
    pub entries: Buffer,
    /// For `assemble` and for `gather`, each with its length.
    pub pieces: [(Buffer, usize); 2],
    /// The most terms in one of those.
    pub longest: usize,
}

/// The place of entry (i, j) in a lower triangle that is stored row by row.
#[inline(always)]
pub const fn packed(i: usize, j: usize) -> usize {
    i * (i + 1) / 2 + j
}

/// The entries of a lower triangle, in the order of [`packed`].
pub fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

/// A normal distribution for the vector v of each line, and the precision of the line's noise.
#[derive(Clone, Default)]
pub struct Beliefs {
    pub size: usize,
    /// What partners read. Per line: the precision, E[v], the triangle of E[vvᵀ], and padding.
    /// Between `assemble` and `solve` it holds the line's sums instead, in the same order.
    pub moments: Vec<f32>,
    /// Per line: the triangle of Cov[v], then the precision, its logarithm, the residual sum of
    /// squares and the number of entries. Cov[v] is often too small to be had from `moments`.
    pub spreads: Vec<f32>,
}

/// The belief about one line, without the kernels' layout. The matrices are lower triangles.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Plain {
    precision: f32,
    mean: Vec<f32>,
    second_moment: Vec<f32>,
    covariance: Vec<f32>,
}

impl Beliefs {
    pub fn plain(&self) -> Vec<Plain> {
        let plain = |line| Plain {
            precision: self.precision(line),
            mean: self.mean(line).into(),
            second_moment: self.second_moment(line).into(),
            covariance: self.covariance(line).into(),
        };
        (0..self.count()).map(plain).collect()
    }

    pub fn of_plain(size: usize, lines: &[Plain]) -> Self {
        Self::from_fn(size, lines.len(), |line, belief| {
            let Plain {
                precision,
                mean,
                second_moment,
                covariance,
            } = &lines[line];
            let moments = [precision].into_iter().chain(mean).chain(second_moment);
            let spreads = covariance.iter().chain([precision]);
            let slots = belief.moments.iter_mut().zip(moments);
            (slots.chain(belief.spreads.iter_mut().zip(spreads)))
                .for_each(|(to, from)| *to = *from);
        })
    }

    /// The floats of one line in `moments` and in `spreads`. The first fills whole SIMD vectors.
    pub const fn strides(size: usize) -> [usize; 2] {
        let triangle = packed(size, 0);
        [(1 + size + triangle).next_multiple_of(16), triangle + 4]
    }

    /// Lines of which nothing is known yet. Their first update takes the noise from its prior.
    pub fn blank(size: usize, lines: usize) -> Self {
        let [moments, spreads] = Self::strides(size).map(|stride| vec![0.0; stride * lines]);
        Self {
            size,
            moments,
            spreads,
        }
    }

    pub fn count(&self) -> usize {
        self.moments.len() / Self::strides(self.size)[0]
    }

    #[inline(always)]
    pub fn records(&self, line: usize) -> (&[f32], &[f32]) {
        let [a, b] = Self::strides(self.size);
        (
            &self.moments[line * a..][..a],
            &self.spreads[line * b..][..b],
        )
    }

    #[inline(always)]
    pub fn precision(&self, line: usize) -> f32 {
        self.records(line).0[0]
    }

    #[inline(always)]
    pub fn mean(&self, line: usize) -> &[f32] {
        &self.records(line).0[1..][..self.size]
    }

    #[inline(always)]
    pub fn second_moment(&self, line: usize) -> &[f32] {
        &self.records(line).0[1 + self.size..][..packed(self.size, 0)]
    }

    #[inline(always)]
    pub fn covariance(&self, line: usize) -> &[f32] {
        &self.records(line).1[..packed(self.size, 0)]
    }

    /// What `fill` sets for each line, on all threads.
    pub fn from_fn(size: usize, lines: usize, fill: impl Fn(usize, Belief) + Sync) -> Self {
        let (mut beliefs, [a, b]) = (Self::blank(size, lines), Self::strides(size));
        let records = (
            beliefs.moments.par_chunks_mut(a),
            beliefs.spreads.par_chunks_mut(b),
        );
        let records = records.into_par_iter().with_min_len(64).enumerate();
        records.for_each(|(line, (moments, spreads))| {
            fill(
                line,
                Belief {
                    size,
                    moments,
                    spreads,
                },
            )
        });
        beliefs
    }
}

/// The records of one line, which are yet to be set.
pub struct Belief<'a> {
    pub(super) size: usize,
    pub(super) moments: &'a mut [f32],
    pub(super) spreads: &'a mut [f32],
}

impl Belief<'_> {
    pub fn set(self, mean: &[f64], covariance: impl Fn(usize, usize) -> f64, precision: f64) {
        let Self {
            size,
            moments,
            spreads,
        } = self;
        (moments[0], spreads[packed(size, 0)]) = (precision as f32, precision as f32);
        for (slot, (i, j)) in triangle(size).enumerate() {
            moments[1 + i] = mean[i] as f32;
            moments[1 + size + slot] = (covariance(i, j) + mean[i] * mean[j]) as f32;
            spreads[slot] = covariance(i, j) as f32;
        }
    }
}

/// The records of [`Beliefs`], summed over the lines that have entries.
pub struct Totals {
    pub moments: Vec<f64>,
    pub spreads: Vec<f64>,
}

/// What is believed of a line before its entries are seen.
pub struct Prior {
    /// The triangle of the precision matrix P.
    pub precision: Vec<f32>,
    /// P times the prior's mean.
    pub pull: Vec<f32>,
    /// The noise variance starts as if `noise_count` entries had shown it to be `noise`.
    pub noise: f32,
    pub noise_count: f32,
}

impl Prior {
    /// That of a line whose `count` entries leave this residual sum of `squares`.
    #[inline(always)]
    pub fn precision_after(&self, count: f32, squares: f32) -> f32 {
        ((count + self.noise_count) / (squares + self.noise_count * self.noise)).min(MOST_PRECISION)
    }

    /// The precision with which a line is solved, given the one in its record.
    pub fn precision_or(&self, recorded: f32) -> f32 {
        if recorded > 0.0 {
            recorded
        } else {
            self.noise.recip()
        }
    }
}

/// A cell's *freedom* is 1 less its leverage. In f32 it is off by some 1e-7 times the cell's noise
/// precision, so it is trusted only above this times that precision.
const TRUSTED_FREEDOM: f32 = 1e-4;
/// It is never trusted below the first of these, and always above the second.
const LEAST_FREEDOM: f32 = 1e-3;
const AMPLE_FREEDOM: f32 = 0.25;
/// The leverage on the column's vector is only a first-order correction, so it is kept small.
const COLUMN_FREEDOM: f32 = 0.5;

/// An estimate of a cell, with its uncalibrated variance.
#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub struct Guess {
    pub mean: f32,
    pub variance: f32,
}

impl Guess {
    /// At a cell that has this `value`, or NaN, as if it were a gap. The variances are those due to
    /// the row's vector, the column's vector and the noise. The result's is 0 where the value all but
    /// fixes its row's vector, since it would be mostly magnified rounding.
    #[inline(always)]
    pub(super) fn without(value: f32, mean: f32, [of_row, of_column, noise]: [f32; 3]) -> Self {
        let (of_row, of_column, precision) = (of_row.max(0.0), of_column.max(0.0), noise.recip());
        let row = 1.0 - of_row * precision;
        let gain = (row * (1.0 - of_column * precision).max(COLUMN_FREEDOM)).recip();
        let is_trusted = row > (TRUSTED_FREEDOM * precision).clamp(LEAST_FREEDOM, AMPLE_FREEDOM);
        let (mean, variance) = match (value.is_nan(), is_trusted) {
            (true, _) => (mean, of_row + of_column + noise),
            (_, true) => (value - (value - mean) * gain, noise * gain),
            _ => (0.0, 0.0),
        };
        Self { mean, variance }
    }
}

/// What rows are solved against, one by one.
pub struct Placing<'a> {
    pub columns: &'a Beliefs,
    pub prior: Prior,
    /// A row that has its own noise needs a second pass to be weighed by it.
    pub passes: usize,
}

/// The floats of a point before its coordinates: two values, and a multiplier of the nugget.
pub const POINT_HEADER: usize = 3;
/// The multiplier of a point that only pads a list, and is to get no weight.
pub const BLANK_NUGGET: f32 = 1e12;

/// Cells to predict by kriging, each from a few points near it.
pub struct Neighbourhoods<'a> {
    pub dimensions: usize,
    /// Per point: the header, then the coordinates. Their numbers run on from one part to the next.
    pub points: [&'a [f32]; 2],
    /// The points of one kernel: 8, 16 or 32.
    pub size: usize,
    /// Per cell: its neighbours' points, and last its own.
    pub lists: Vec<u32>,
    /// Per cell: the distance in which [`Covariance::reach`] is measured.
    pub units: Vec<f32>,
}

impl Neighbourhoods<'_> {
    #[inline(always)]
    pub(super) fn point(&self, number: u32) -> &[f32] {
        let (width, [first, second]) = (POINT_HEADER + self.dimensions, self.points);
        match (number as usize * width).checked_sub(first.len()) {
            None => &first[number as usize * width..][..width],
            Some(at) => &second[at..][..width],
        }
    }
}

/// Two points at distance d covary by (1 + smooth · x) exp(−x), where x = d / (reach · unit).
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
pub struct Covariance {
    pub reach: f32,
    /// The variance that a point shares with no other.
    pub nugget: f32,
    /// 0 for a rough process, 1 for one that has a slope.
    pub smooth: f32,
}

/// The answer of a cell's kernel.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct Kriged {
    /// For each of the two values: the cell's own, plus the weighted differences of the neighbours' from it.
    pub means: [f32; 2],
    /// The variance that the neighbours leave, for a process of variance 1.
    pub variance: f32,
    /// For each value, rᵀK⁻¹r of those differences: their number times the variance of the process.
    pub squares: [f32; 2],
}
