//! Guesses a cell by kriging over the rows that are most like its own, which finds curved structure.
//!
//! Each column has its own *metric* for "like": the other columns that tell most about it, and the
//! factors' guess at the column itself. No guess in it has seen the value that it stands for.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::contract::{Batch, Name, Question, once};
use crate::device::cholesky::{factor, invert};
use crate::error::Result;
use crate::tables::data::rows_where;
use crate::tables::factors::{Guess, Placed};
use crate::tables::kernels::{
    BLANK_NUGGET, Covariance, Distance, Index, Kriged, Nearby, POINT_HEADER,
};
use crate::tables::series::{Timeline, Track};

/// The other columns in a metric.
const DIMENSIONS: usize = 31;
/// A metric is drawn from a block of so many columns, since the cost grows as their cube.
const BLOCK: usize = 128;
/// Rows that are enough to show the correlations.
const SAMPLE: usize = 4096;
/// Added to the correlations' diagonal, so that near duplicates do not take all the weight.
const RIDGE: f64 = 0.1;
/// What the plain correlation, and that of the sizes, count for beside the partial one.
const PLAIN: f32 = 0.15;
const CURVED: f32 = 0.1;
/// The weight of the column's own guess, where those of the others have a length of 1.
const OWN: f32 = 0.5;
/// No value counts as further out than so many SDs, or a column of rare spikes would decide alone.
const FURTHEST: f32 = 4.0;
/// The reach is in mean distances to the neighbours. The blend makes up for what one setting misses.
const COVARIANCE: Covariance = Covariance {
    reach: 3.0,
    nugget: 0.1,
    smooth: 0.0,
};
/// The share of the factors' variance in a guess's. Thirty neighbours show a spread only roughly.
const PLAIN_SHARE: f32 = 0.2;

/// Where residuals drift, the first and last row lie so far apart in the metric.
const TABLE_LENGTH: f32 = 10.0;

/// Coordinates with their weights. The last is the one to be guessed.
type Metric = Vec<(usize, f32)>;

/// Per coordinate of the fitted rows, its metric and the rows that have it.
pub type Memo = OnceLock<Vec<(Metric, OnceLock<Known>)>>;

/// The rows that have a coordinate, as points of a kernel.
pub struct Known {
    points: Vec<f32>,
    index: Index,
    /// The factors' usual variance there.
    typical: f32,
}

/// The gaps of one coordinate, and the rows that lend to them.
struct Asked<'a> {
    rows: &'a [u32],
    metric: &'a Metric,
    /// How far apart consecutive rows lie.
    pace: f32,
    known: &'a Known,
}

pub fn guess(question: Question, kept: Option<&Memo>, batch: &mut Batch) -> Result<()> {
    let (own, table, encoding) = (Memo::new(), &question.asked.table, question.encoding);
    let timeline = Timeline::new(&table.stamps, question.clock);
    let metrics = once(kept.unwrap_or(&own), || {
        let metrics = metrics(question.fitted).into_iter();
        Vec::from_iter(metrics.map(|metric| (metric, OnceLock::new())))
    });
    let (mut wanted, gaps) = (encoding.coordinates_by_column(), batch.rows);
    wanted.retain(|&(index, _)| {
        encoding.columns[index].levels().is_none() && !gaps[index].is_empty()
    });
    let together = |group: &[(usize, usize)]| {
        let unkept = Vec::from_iter(group.iter().map(|_| OnceLock::new()));
        let ask = |(&(index, coordinate), unkept)| {
            let (lender, pace) = lender(question, &timeline, coordinate);
            let (metric, known): &(Metric, OnceLock<Known>) = &metrics[coordinate];
            let known = if kept.is_some() { known } else { unkept };
            let rows: &Vec<u32> = &gaps[index];
            Asked {
                rows,
                metric,
                pace,
                known: known.get_or_init(|| Known::new(lender, metric, pace)),
            }
        };
        let asked: Vec<_> = group.par_iter().zip(&unkept).map(ask).collect();
        let mut nearby: Vec<_> = asked
            .par_iter()
            .map(|own| own.nearby(question.asked))
            .collect();
        let mut answers = question
            .solver
            .krige_nearby(&mut nearby, COVARIANCE)?
            .into_iter();
        let guesses = |own: &Asked| {
            let each = own.rows.iter().zip(&mut answers);
            Vec::from_iter(each.map(|(&row, kriged)| own.guesses(question.asked, row, kriged)))
        };
        Ok(Vec::from_iter(asked.iter().map(guesses)))
    };
    let floats = table.grid.rows * (POINT_HEADER + 1 + encoding.coordinates().min(DIMENSIONS + 1));
    let groups = wanted.par_chunks(question.solver.together(floats));
    let found: Vec<_> = groups
        .with_max_len(1)
        .map(together)
        .collect::<Result<_>>()?;
    let found = Vec::from_iter(found.into_iter().flatten());
    batch.each(encoding, |mut part| {
        for (&(index, coordinate), found) in wanted.iter().zip(&found) {
            let own = (index == part.index).then(|| part.at(coordinate).zip(found));
            for (guesses, &found) in own.into_iter().flatten() {
                [
                    guesses[Name::Similar as usize],
                    guesses[Name::SimilarValues as usize],
                ] = found;
            }
        }
        Ok(())
    })
}

/// The table whose rows are the similar ones for a coordinate, and their pace.
fn lender<'a>(question: Question<'a>, timeline: &Timeline, coordinate: usize) -> (&'a Placed, f32) {
    let (asked, process) = (question.asked, question.processes.get(coordinate));
    // A part of a table may hardly have a column.
    let mut values = asked
        .table
        .grid
        .column(coordinate)
        .iter()
        .filter(|value| !value.is_nan());
    if !question.are_lenders || values.nth(Nearby::SIZE / 2).is_none() {
        return (question.fitted, 0.0);
    }
    let drifts = question.plan.has(Name::FROM_ORDER) && process.is_none_or(|own| own[1].is_some());
    let likeness = match drifts {
        true => Track::new(timeline, &asked.residuals(coordinate)).likeness(),
        false => 0.0,
    };
    (
        asked,
        TABLE_LENGTH * likeness / asked.table.grid.rows as f32,
    )
}

/// The metric of each coordinate.
fn metrics(known: &Placed) -> Vec<Metric> {
    let columns = known.table.grid.columns();
    let blocks = columns.div_ceil(BLOCK);
    let block = |k: usize| block_metrics(known, k * columns / blocks, (k + 1) * columns / blocks);
    (0..blocks).into_par_iter().flat_map_iter(block).collect()
}

fn block_metrics(known: &Placed, first: usize, end: usize) -> Vec<Metric> {
    let (rows, count) = (known.table.grid.rows, end - first);
    let step = rows.div_ceil(SAMPLE);
    let cell = |row: usize, k: usize| known.completed(row * step)[first + k];
    let (mut sample, mut scales) = (
        DMatrix::from_fn(rows.div_ceil(step), count, cell),
        Vec::new(),
    );
    for mut column in sample.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        let norm = column.norm().max(1e-12);
        scales.push((norm / (column.len() as f32).sqrt()).max(column.amax() / FURTHEST));
        column /= norm;
    }
    let correlation = (sample.transpose() * &sample).cast::<f64>();
    // Columns may depend on each other with no correlation, as x and x² do. Their sizes show it.
    sample.apply(|value| *value = value.abs());
    for mut column in sample.column_iter_mut() {
        column.add_scalar_mut(-column.mean());
        column /= column.norm().max(1e-6);
    }
    let of_sizes = sample.transpose() * &sample;
    let inverse = invert(&factor(
        &correlation + DMatrix::identity(count, count) * RIDGE,
    ));
    let metric = |j: usize| {
        let share = |k: usize| {
            let partial = inverse[(j, k)] / (inverse[(j, j)] * inverse[(k, k)]).sqrt();
            (
                k,
                PLAIN * correlation[(j, k)].abs() as f32
                    + partial.abs() as f32
                    + CURVED * of_sizes[(j, k)].abs(),
            )
        };
        let mut shares: Vec<_> = (0..count).filter(|&k| k != j).map(share).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares.truncate(DIMENSIONS);
        let total = shares.iter().map(|share| share.1).sum::<f32>().max(1e-12);
        let weights = shares
            .into_iter()
            .map(|(k, share)| (k, (share / total).sqrt()));
        let weights = weights.chain([(j, OWN)]);
        weights
            .map(|(k, weight)| (first + k, weight / scales[k]))
            .collect()
    };
    (0..count).map(metric).collect()
}

/// Adds the point of each of some `rows` to `points`. Consecutive rows lie `pace` apart.
fn add_points(
    points: &mut Vec<f32>,
    (table, rows): (&Placed, &[u32]),
    metric: &Metric,
    [pace, typical]: [f32; 2],
) {
    let (own, others) = metric
        .split_last()
        .expect("a metric has its own coordinate");
    points.reserve((POINT_HEADER + metric.len() + 1) * (rows.len() + 1));
    for row in rows.iter().map(|&row| row as usize) {
        let (guess, completed) = (table.guess(row, own.0), table.completed(row));
        // A row of which the factors know little is a noisy neighbour.
        points.extend([
            completed[own.0] - guess.mean,
            completed[own.0],
            guess.variance / typical,
        ]);
        points.extend(others.iter().map(|&(k, weight)| weight * completed[k]));
        points.extend([own.1 * guess.mean, pace * row as f32]);
    }
}

impl Known {
    fn new(table: &Placed, metric: &Metric, pace: f32) -> Self {
        let (column, dimensions) = (metric[metric.len() - 1].0, metric.len() + 1);
        let rows = rows_where(table.table.grid.column(column), |value| !value.is_nan());
        let logs = rows
            .iter()
            .map(|&row| table.guess(row as usize, column).variance.ln());
        let (typical, mut points) = ((logs.sum::<f32>() / rows.len() as f32).exp(), Vec::new());
        add_points(&mut points, (table, &rows), metric, [pace, typical]);
        let width = POINT_HEADER + dimensions;
        let place = |point: u32| &points[point as usize * width..][POINT_HEADER..width];
        let index = Index::new([rows.len(), dimensions], Distance::Squared, place);
        Self {
            points,
            index,
            typical,
        }
    }
}

impl<'a> Asked<'a> {
    fn nearby(&self, table: &Placed) -> Nearby<'a> {
        let (known, mut cells) = (self.known, Vec::new());
        add_points(
            &mut cells,
            (table, self.rows),
            self.metric,
            [self.pace, known.typical],
        );
        cells.extend([0.0, 0.0, BLANK_NUGGET]);
        cells.extend(std::iter::repeat_n(0.0, self.metric.len() + 1));
        Nearby {
            index: &known.index,
            known: &known.points,
            cells,
        }
    }

    /// The factors' guess with its neighbours' residuals, and their values alone.
    fn guesses(&self, table: &Placed, row: u32, kriged: Kriged) -> [Guess; 2] {
        let plain = table.guess(row as usize, self.metric[self.metric.len() - 1].0);
        let known = self.known.points.len() / (POINT_HEADER + self.metric.len() + 1);
        let local = kriged.squares.map(|squares| {
            (1.0 - PLAIN_SHARE) * kriged.variance * squares / known.min(Nearby::SIZE - 1) as f32
                + PLAIN_SHARE * plain.variance.min(2.0 * self.known.typical)
        });
        [
            Guess {
                mean: plain.mean + kriged.means[0],
                variance: local[0] + PLAIN_SHARE / 2.0 * plain.variance,
            },
            Guess {
                mean: kriged.means[1],
                variance: local[1],
            },
        ]
    }
}
