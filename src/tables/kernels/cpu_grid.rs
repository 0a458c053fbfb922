//! The line kernels of a dense grid in f32 SIMD: one row in each lane.
//!
//! A tile of rows is assembled and solved, and at once added to the columns' sums or used to
//! predict its cells. So the rows' beliefs, which take kilobytes each, never leave the cache.

use bytemuck::{cast_slice, cast_slice_mut};
use nalgebra::DMatrix;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::cpu::{LineTile, SPARE};
use super::grid::Grid;
use super::lanes::put;
use super::records::{Beliefs, Guess, Placing, Prior, Side, Totals, packed, triangle};

/// The rows of one task, which are summed in f32; a multiple of every lane count.
const TASK: usize = 256;
/// The sums that are under way at once.
const PANEL: usize = SPARE;

/// A matrix that every lane is multiplied by, in panels of its outputs.
struct Weights {
    inputs: usize,
    panels: Vec<[f32; PANEL]>,
}

impl Weights {
    fn new([inputs, outputs]: [usize; 2], weight: impl Fn(usize, usize) -> f32) -> Self {
        let mut panels = vec![[0.0; PANEL]; inputs * outputs.div_ceil(PANEL)];
        for output in 0..outputs {
            let panel = panels[output / PANEL * inputs..][..inputs].iter_mut();
            (panel.enumerate())
                .for_each(|(input, own)| own[output % PANEL] = weight(input, output));
        }
        Self { inputs, panels }
    }

    /// It writes whole panels.
    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, inputs: &[S::f32s], outputs: &mut [S::f32s]) {
        let panels = self.panels.chunks(self.inputs.max(1));
        for (panel, outputs) in panels.zip(outputs.as_chunks_mut::<PANEL>().0) {
            let mut sums = [simd.splat_f32s(0.0); PANEL];
            for (&input, weights) in inputs.iter().zip(panel) {
                for k in 0..PANEL {
                    sums[k] = simd.mul_add_e_f32s(simd.splat_f32s(weights[k]), input, sums[k]);
                }
            }
            *outputs = sums;
        }
    }
}

/// What the rows of a grid are solved against.
struct Partners<'a> {
    grid: &'a Grid,
    columns: &'a Beliefs,
    prior: &'a Prior,
    means: Weights,
    second_moments: Weights,
}

impl<'a> Partners<'a> {
    fn new(grid: &'a Grid, columns: &'a Beliefs, prior: &'a Prior) -> Self {
        let (count, size) = (columns.count(), columns.size);
        Self {
            grid,
            columns,
            prior,
            means: Weights::new([count, size], |j, k| columns.mean(j)[k]),
            second_moments: Weights::new([count, packed(size, 0)], |j, k| {
                columns.second_moment(j)[k]
            }),
        }
    }
}

/// The rows of one tile.
struct Rows<S: Simd> {
    simd: S,
    tile: LineTile<S>,
    /// Per column: 1 at a value and 0 at a gap; and the value, or 0.
    cells: Vec<[S::f32s; 2]>,
    /// The same two, each times the column's precision.
    weighted: [Vec<S::f32s>; 2],
    counts: [S::f32s; 1],
    precisions: [S::f32s; 1],
}

impl<S: Simd> Rows<S> {
    #[inline(always)]
    fn new(simd: S, size: usize, columns: usize) -> Self {
        let zero = simd.splat_f32s(0.0);
        Self {
            simd,
            tile: LineTile::new(simd, size),
            cells: vec![[zero; 2]; columns],
            weighted: [vec![zero; columns], vec![zero; columns]],
            counts: [zero],
            precisions: [simd.splat_f32s(1.0)],
        }
    }

    /// The rows from `first` on. Those past the end are empty.
    #[inline(always)]
    fn load(&mut self, grid: &Grid, first: usize) {
        let (simd, count) = (self.simd, (grid.rows - first).min(S::F32_LANES));
        self.counts = [simd.splat_f32s(0.0)];
        for (cell, column) in self.cells.iter_mut().zip(grid.values.chunks(grid.rows)) {
            let mut values = [simd.splat_f32s(f32::NAN)];
            match S::as_simd_f32s(&column[first..]).0.first() {
                Some(&whole) => values = [whole],
                None => cast_slice_mut(&mut values)[..count].copy_from_slice(&column[first..]),
            }
            let (flags, known) = cast_slice_mut::<_, f32>(cell).split_at_mut(S::F32_LANES);
            for (lane, &value) in cast_slice::<_, f32>(&values).iter().enumerate() {
                flags[lane] = f32::from(!value.is_nan());
                known[lane] = if value.is_nan() { 0.0 } else { value };
            }
            self.counts[0] = simd.add_f32s(self.counts[0], cell[0]);
        }
    }

    /// Assembles and solves their kernels, and renews their precisions.
    #[inline(always)]
    fn update(&mut self, partners: &Partners) {
        let (simd, size, record) = (self.simd, partners.columns.size, &mut self.tile.record);
        let [plain, valued] = &mut self.weighted;
        record[0] = simd.splat_f32s(0.0);
        for (column, &[is_value, value]) in self.cells.iter().enumerate() {
            let precision = simd.splat_f32s(partners.columns.precision(column));
            plain[column] = simd.mul_f32s(is_value, precision);
            valued[column] = simd.mul_f32s(value, precision);
            record[0] = simd.mul_add_e_f32s(valued[column], value, record[0]);
        }
        partners.means.multiply(simd, valued, &mut record[1..]);
        (partners.second_moments).multiply(simd, plain, &mut record[1 + size..]);
        self.tile.solve(partners.prior, self.precisions[0]);
        let (counts, squares): (&[f32], &[f32]) =
            (cast_slice(&self.counts), cast_slice(&self.tile.record));
        let lanes = cast_slice_mut::<_, f32>(&mut self.precisions).iter_mut();
        for ((precision, &count), squares) in lanes.zip(counts).zip(squares) {
            *precision = partners.prior.precision_after(count, squares.max(0.0));
        }
    }

    /// Takes the rows for exactly these `vectors`, one after the other.
    #[inline(always)]
    fn lift(&mut self, size: usize, vectors: &[f32]) {
        let (means, second) = self.tile.record[1..].split_at_mut(size);
        for (lane, vector) in vectors.chunks(size).take(S::F32_LANES).enumerate() {
            put::<S>(means, lane, vector);
        }
        for (i, &own) in means.iter().enumerate() {
            for (entry, &other) in second[packed(i, 0)..][..=i].iter_mut().zip(&*means) {
                *entry = self.simd.mul_f32s(own, other);
            }
        }
    }
}

/// Where the beliefs about the rows come from.
#[derive(Clone, Copy)]
enum Source<'a> {
    Solved(&'a Partners<'a>),
    /// A column for each row.
    Given(&'a DMatrix<f32>),
}

/// What some rows add to each column's `moments`, and to the totals of the rows.
struct Sums(Vec<f32>, Totals);

/// Solves the rows, whose `precisions` it renews. Returns the columns' sums, and the rows' totals.
pub fn sweep(
    grid: &Grid,
    (columns, prior): (&Beliefs, &Prior),
    precisions: &mut [f32],
) -> (Vec<f32>, Totals) {
    let source = Source::Solved(&Partners::new(grid, columns, prior));
    let Sums(sums, totals) = by_halves(grid, (source, columns.size), 0, precisions);
    (sums, totals)
}

/// The columns' sums over rows that have exactly these `vectors`.
pub fn begin(grid: &Grid, vectors: &DMatrix<f32>) -> Vec<f32> {
    let source = (Source::Given(vectors), vectors.nrows());
    by_halves(grid, source, 0, &mut vec![1.0; grid.rows]).0
}

/// The halves depend on no thread, and bound the rounding.
fn by_halves(grid: &Grid, source: (Source, usize), first: usize, precisions: &mut [f32]) -> Sums {
    if precisions.len() <= TASK {
        return Arch::new().dispatch(Assemble {
            grid,
            source,
            first,
            precisions,
        });
    }
    let middle = (precisions.len() / 2).next_multiple_of(TASK);
    let (low, high) = precisions.split_at_mut(middle);
    let (mut sums, more) = rayon::join(
        || by_halves(grid, source, first, low),
        || by_halves(grid, source, first + middle, high),
    );
    (sums.0.iter_mut().zip(more.0)).for_each(|(sum, more)| *sum += more);
    let totals = sums.1.moments.iter_mut().chain(&mut sums.1.spreads);
    let more = more.1.moments.into_iter().chain(more.1.spreads);
    totals.zip(more).for_each(|(sum, more)| *sum += more);
    sums
}

struct Assemble<'a> {
    grid: &'a Grid,
    /// With the size of the vectors.
    source: (Source<'a>, usize),
    first: usize,
    precisions: &'a mut [f32],
}

impl WithSimd for Assemble<'_> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let ((source, size), columns, lanes) = (self.source, self.grid.columns(), S::F32_LANES);
        let (zero, triangle) = (simd.splat_f32s(0.0), packed(size, 0));
        let mut rows = Rows::new(simd, size, columns);
        // Here a lane is a column. Per tile of those: the sums with the values, and those without.
        let [cross, second] = [size, triangle].map(|count| count.next_multiple_of(PANEL));
        let mut sums = vec![zero; columns.div_ceil(lanes) * (cross + second)];
        let (mut squares, mut totals) = (vec![zero; columns], vec![zero; 1 + size + 2 * triangle]);
        let mut by_row = [vec![zero; lanes], vec![zero; lanes]];
        let firsts = (self.first..).step_by(lanes);
        for (first, precisions) in firsts.zip(self.precisions.chunks_mut(lanes)) {
            rows.load(self.grid, first);
            cast_slice_mut(&mut rows.precisions)[..precisions.len()].copy_from_slice(precisions);
            match source {
                Source::Solved(partners) => rows.update(partners),
                Source::Given(vectors) => rows.lift(size, &vectors.as_slice()[first * size..]),
            }
            precisions.copy_from_slice(&cast_slice(&rows.precisions)[..precisions.len()]);
            let (record, precision) = (&rows.tile.record, rows.precisions[0]);
            let tiles = rows.cells.chunks(lanes).zip(squares.chunks_mut(lanes));
            for ((cells, squares), sums) in tiles.zip(sums.chunks_mut(cross + second)) {
                for (lane, (&[is_value, value], squares)) in cells.iter().zip(squares).enumerate() {
                    let weights = [
                        simd.mul_f32s(is_value, precision),
                        simd.mul_f32s(value, precision),
                    ];
                    *squares = simd.mul_add_e_f32s(weights[1], value, *squares);
                    put::<S>(&mut by_row[0], lane, cast_slice(&weights[..1]));
                    put::<S>(&mut by_row[1], lane, cast_slice(&weights[1..]));
                }
                let (valued, plain) = sums.split_at_mut(cross);
                add_rows(simd, &by_row[1], &record[1..], valued);
                add_rows(simd, &by_row[0], &record[1 + size..], plain);
            }
            let is_used = simd.min_f32s(rows.counts[0], simd.splat_f32s(1.0));
            let (moments, spreads) = totals.split_at_mut(1 + size + triangle);
            for (totals, terms) in [(moments, record), (spreads, &rows.tile.covariance)] {
                for (total, &term) in totals.iter_mut().zip(terms) {
                    *total = simd.mul_add_e_f32s(is_used, term, *total);
                }
            }
        }

        let [a, b] = Beliefs::strides(size);
        let (mut by_column, sums) = (vec![0.0; columns * a], cast_slice::<_, f32>(&sums));
        for (column, record) in by_column.chunks_mut(a).enumerate() {
            let own = &sums[column / lanes * (cross + second) * lanes + column % lanes..];
            record[0] = simd.reduce_sum_f32s(squares[column]);
            let (means, rest) = record[1..1 + size + triangle].split_at_mut(size);
            for (slots, own) in [(means, own), (rest, &own[cross * lanes..])] {
                (slots.iter_mut().enumerate()).for_each(|(k, slot)| *slot = own[k * lanes]);
            }
        }
        let total = |lanes: &[f32]| lanes.iter().map(|&lane| f64::from(lane)).sum();
        let mut moments = Vec::from_iter(cast_slice(&totals).chunks(lanes).map(total));
        let mut spreads = moments.split_off(1 + size + triangle);
        moments.resize(a, 0.0);
        spreads.resize(b, 0.0);
        Sums(by_column, Totals { moments, spreads })
    }
}

/// Adds to each of the `sums` the same entry of every row's `record`, times that row's `weights`.
#[inline(always)]
fn add_rows<S: Simd>(simd: S, weights: &[S::f32s], record: &[S::f32s], sums: &mut [S::f32s]) {
    let (panels, weights) = (record.as_chunks::<PANEL>().0, &weights[..S::F32_LANES]);
    for (sums, entries) in sums.as_chunks_mut::<PANEL>().0.iter_mut().zip(panels) {
        let (entries, mut more) = (cast_slice(entries), [simd.splat_f32s(0.0); PANEL]);
        for (row, &weight) in weights.iter().enumerate() {
            for k in 0..PANEL {
                let entry = simd.splat_f32s(entries[k * S::F32_LANES + row]);
                more[k] = simd.mul_add_e_f32s(entry, weight, more[k]);
            }
        }
        for k in 0..PANEL {
            sums[k] = simd.add_f32s(sums[k], more[k]);
        }
    }
}

/// A guess at every cell, row by row.
pub fn predict(grid: &Grid, placing: &Placing) -> Vec<Guess> {
    let (columns, count) = (placing.columns, placing.columns.count());
    let places = Vec::from_iter(triangle(columns.size));
    // Doubled off the diagonal, so that a dot product with a row's triangle is a trace.
    let trace = |entry: &dyn Fn(usize, usize) -> f32| {
        let times = |(i, j): (usize, usize)| if i == j { 1.0 } else { 2.0 };
        Weights::new([places.len(), count], |k, j| times(places[k]) * entry(k, j))
    };
    let weights = [
        Weights::new([columns.size, count], |k, j| columns.mean(j)[k]),
        trace(&|k, j| columns.mean(j)[places[k].0] * columns.mean(j)[places[k].1]),
        trace(&|k, j| columns.covariance(j)[k]),
    ];
    let partners = Partners::new(grid, columns, &placing.prior);
    let mut guesses = bytemuck::zeroed_vec(grid.values.len());
    let tasks = guesses.par_chunks_mut(TASK * count.max(1)).enumerate();
    tasks.for_each(|(task, guesses)| {
        Arch::new().dispatch(Predict {
            partners: &partners,
            weights: &weights,
            passes: placing.passes,
            first: task * TASK,
            guesses,
        })
    });
    guesses
}

struct Predict<'a> {
    partners: &'a Partners<'a>,
    /// From a row's mean, covariance and second moment to each cell's mean and two variances.
    weights: &'a [Weights; 3],
    passes: usize,
    first: usize,
    guesses: &'a mut [Guess],
}

impl WithSimd for Predict<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Partners { grid, columns, .. }, lanes) = (self.partners, S::F32_LANES);
        let (size, count) = (columns.size, columns.count());
        let mut rows = Rows::new(simd, size, count);
        let part = vec![simd.splat_f32s(0.0); count.next_multiple_of(PANEL)];
        let mut parts = [part.clone(), part.clone(), part];
        let (mut values, mut found) = (vec![0.0; lanes], vec![Guess::default(); lanes]);
        let firsts = (self.first..).step_by(lanes);
        for (first, guesses) in firsts.zip(self.guesses.chunks_mut(lanes * count)) {
            rows.load(grid, first);
            rows.precisions = [simd.splat_f32s(self.partners.prior.precision_or(0.0))];
            for _ in 0..self.passes {
                rows.update(self.partners);
            }
            let (record, covariance) = (&rows.tile.record, &rows.tile.covariance);
            let inputs = [&record[1..], covariance, &record[1 + size..]];
            for k in 0..3 {
                self.weights[k].multiply(simd, inputs[k], &mut parts[k]);
            }
            let (height, precisions) = (
                guesses.len() / count,
                cast_slice::<_, f32>(&rows.precisions),
            );
            for column in 0..count {
                values[..height].copy_from_slice(&grid.column(column)[first..][..height]);
                let own = [parts[0][column], parts[1][column], parts[2][column]];
                let (own, precision) = (cast_slice::<_, f32>(&own), columns.precision(column));
                let (values, found) = (&values[..lanes], &mut found[..lanes]);
                for lane in 0..lanes {
                    let noise = (precision * precisions[lane]).recip();
                    let variances = [own[lanes + lane], own[2 * lanes + lane], noise];
                    found[lane] = Guess::without(values[lane], own[lane], variances);
                }
                for (row, &guess) in guesses.chunks_exact_mut(count).zip(&*found) {
                    row[column] = guess;
                }
            }
        }
    }
}

/// For each line of a `side`, the sum of its values times its partners' vectors.
pub fn project(grid: &Grid, side: Side, partners: &DMatrix<f32>) -> DMatrix<f32> {
    const ROWS: usize = 4 * TASK;
    let (rank, columns) = (partners.nrows(), grid.columns());
    let part = |task: usize| {
        let (first, height) = (task * ROWS, ROWS.min(grid.rows - task * ROWS));
        let mut values = DMatrix::zeros(height, columns);
        for (column, own) in values.as_mut_slice().chunks_mut(height).enumerate() {
            let cells = own.iter_mut().zip(&grid.column(column)[first..]);
            cells.for_each(|(to, &value)| *to = if value.is_nan() { 0.0 } else { value });
        }
        match side {
            Side::Rows => (values * partners.transpose()).transpose(),
            Side::Columns => partners.columns(first, height) * values,
        }
    };
    let parts: Vec<_> = (0..grid.rows.div_ceil(ROWS))
        .into_par_iter()
        .map(part)
        .collect();
    match side {
        Side::Rows => DMatrix::from_iterator(
            rank,
            grid.rows,
            parts.iter().flat_map(DMatrix::as_slice).copied(),
        ),
        Side::Columns => (parts.iter()).fold(DMatrix::zeros(rank, columns), |sum, part| sum + part),
    }
}
