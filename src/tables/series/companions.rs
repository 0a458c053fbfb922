//! What other series tell of a cell. Its own weights, applied to a *companion*, give how far that
//! one strayed at the same time: its *surprise*. The cell's surprise is regressed on theirs.

use nalgebra::DMatrix;

use super::kriged::Kriged;
use super::timeline::Timeline;
use super::track::{Track, Window};
use crate::device::simd::vectorised;
use crate::tables::data::Stamp;
use crate::tables::factors::Guess;

pub const MOST_COMPANIONS: usize = 16;
/// The share that is added to each companion's variance.
const RIDGE: f64 = 0.03;
/// Two series that were seldom seen together covary as if so many more times had shown nothing.
const UNRELATED: f64 = 10.0;
/// A row whose surprises are so many times larger than usual counts less, or it would decide alone.
const LARGE: f32 = 3.0;

type Values = [f32; MOST_COMPANIONS];

/// Some series, row by row.
pub struct Companions {
    count: usize,
    /// Less their means, with guesses in their gaps.
    completed: Vec<Values>,
    /// A bit for each that was observed.
    observed: Vec<u16>,
    /// Of their surprises, and last of the cell's own.
    covariance: [[f32; MOST_COMPANIONS + 1]; MOST_COMPANIONS + 1],
    /// The most SDs that any surprise can have shown in so many trials. They tell nothing of larger ones.
    furthest: f32,
}

impl Companions {
    /// From each one's values, and the same completed and centred. They are learnt at the `windows`
    /// of a track, which are observed and `kriged`.
    pub fn new(series: &[[&[f32]; 2]], track: &Track, kriged: &Kriged, windows: &[Window]) -> Self {
        let (rows, count) = (track.values.len(), series.len());
        let mut companions = Self {
            count,
            completed: vec![Values::default(); rows],
            observed: vec![0; rows],
            covariance: Default::default(),
            furthest: (windows.len() as f32).sqrt(),
        };
        for (k, [given, completed]) in series.iter().enumerate() {
            (companions.completed.iter_mut().zip(*completed))
                .for_each(|(row, &value)| row[k] = value);
            (companions.observed.iter_mut().zip(*given))
                .for_each(|(bits, value)| *bits |= u16::from(!value.is_nan()) << k);
        }
        let mut seen = DMatrix::zeros(count + 1, windows.len());
        let mut surprises = seen.clone();
        for (cell, window) in windows.iter().enumerate() {
            let (row, Some(guess)) = (window.row as usize, kriged.guess(track, cell)) else {
                continue;
            };
            let others = vectorised(
                #[inline(always)]
                || companions.surprises(kriged, cell, row),
            );
            for k in (0..count).filter(|k| companions.observed[row] >> k & 1 == 1) {
                (surprises[(k, cell)], seen[(k, cell)]) = (others[k], 1.0);
            }
            surprises[(count, cell)] =
                (track.values[row] - guess.mean) / kriged.variance(cell).sqrt();
            seen[(count, cell)] = 1.0;
        }
        companions.learn(surprises, seen);
        companions
    }

    /// In units of the SD of the cell's own.
    #[inline(always)]
    fn surprises(&self, kriged: &Kriged, cell: usize, row: usize) -> Values {
        let (mut sums, weights, neighbours) = (
            self.completed[row],
            kriged.weights(cell),
            kriged.neighbours(cell),
        );
        let mut left = 1.0 - weights[0];
        for (&neighbour, &weight) in neighbours.iter().zip(weights).skip(1) {
            let values = &self.completed[neighbour as usize];
            (0..MOST_COMPANIONS).for_each(|k| sums[k] -= weight * values[k]);
            left -= weight;
        }
        let (anchor, scale) = (
            &self.completed[neighbours[0] as usize],
            kriged.variance(cell).sqrt().recip(),
        );
        std::array::from_fn(|k| (sums[k] - left * anchor[k]) * scale)
    }

    /// From a column of surprises for each trial, and a 1 for each that was `seen`.
    fn learn(&mut self, mut surprises: DMatrix<f32>, mut seen: DMatrix<f32>) {
        let size = self.count + 1;
        let scales =
            Vec::from_iter((0..size).map(|k| {
                (surprises.row(k).norm_squared() / seen.row(k).sum().max(1.0)).max(1e-20)
            }));
        for (mut column, mut seen) in surprises.column_iter_mut().zip(seen.column_iter_mut()) {
            let size = column
                .iter()
                .zip(&scales)
                .map(|(x, scale)| x * x / scale)
                .fold(0.0, f32::max);
            let weight = (1.0 + size / (LARGE * LARGE)).sqrt().sqrt().recip();
            column *= weight;
            seen *= weight;
        }
        let [sums, counts] = [surprises, seen].map(|all| (&all * all.transpose()).cast::<f64>());
        let sds = Vec::from_iter(
            (0..size).map(|k| (sums[(k, k)] / counts[(k, k)].max(1.0)).sqrt().max(1e-10)),
        );
        let correlation = DMatrix::from_fn(size, size, |i, j| match i == j {
            true => 1.0,
            false => sums[(i, j)] / (counts[(i, j)] + UNRELATED) / (sds[i] * sds[j]),
        });
        // Each pair has its own rows, so the matrix may be indefinite.
        let mut eigen = correlation.symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.max(0.0));
        let correlation = eigen.recompose();
        for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
            let entry = correlation[(i, j)] + f64::from(i == j) * RIDGE;
            self.covariance[i][j] = (entry * sds[i] * sds[j]) as f32;
        }
    }

    /// The guess at a `row`, which is that `cell` of the kernels, given the surprises that are observed there.
    pub fn improve(&self, kriged: &Kriged, cell: usize, row: usize, alone: Guess) -> Guess {
        vectorised(
            #[inline(always)]
            || {
                let (mut surprises, own) = (self.surprises(kriged, cell, row), self.count);
                // Cholesky's columns, one for each observed companion, with the cell's own entry apart.
                let (mut columns, mut shares) =
                    ([Values::default(); MOST_COMPANIONS], Values::default());
                let (mut done, mut shift, mut left) = (0, 0.0, self.covariance[own][own]);
                for k in (0..self.count).filter(|k| self.observed[row] >> k & 1 == 1) {
                    let mut column: Values = std::array::from_fn(|i| self.covariance[k][i]);
                    let mut share = self.covariance[k][own];
                    for (earlier, earlier_share) in columns[..done].iter().zip(shares) {
                        (0..MOST_COMPANIONS).for_each(|i| column[i] -= earlier[k] * earlier[i]);
                        share -= earlier[k] * earlier_share;
                    }
                    let inverse = column[k].sqrt().recip();
                    let new = (surprises[k] * inverse).clamp(-self.furthest, self.furthest);
                    let share = share * inverse;
                    for i in 0..MOST_COMPANIONS {
                        columns[done][i] = column[i] * inverse;
                        surprises[i] -= new * columns[done][i];
                    }
                    (shares[done], shift, left) =
                        (share, shift + new * share, left - share * share);
                    done += 1;
                }
                Guess {
                    mean: alone.mean + shift * kriged.variance(cell).sqrt(),
                    variance: alone.variance * left / self.covariance[own][own],
                }
            },
        )
    }
}

/// The mean course of a coordinate in the other groups, as a companion. It adds up their mean
/// changes, so that it does not jump where a group comes or goes. None if no two share a time.
pub fn other_groups(timeline: &Timeline, [given, completed]: [&[f32]; 2]) -> Option<[Vec<f32>; 2]> {
    let (stamps, places) = (timeline.stamps, timeline.places()?);
    let follows = |row: usize| {
        row > 0 && stamps[row].group == stamps[row - 1].group && places[row] == places[row - 1] + 1
    };
    // Per time: the sum of the changes, their number, and the number of values.
    let mut sums = vec![[0.0_f64; 3]; *places.iter().max()? as usize + 1];
    let terms = |row: usize| {
        let change = follows(row).then(|| completed[row] - completed[row - 1]);
        [
            change.unwrap_or(0.0).into(),
            f64::from(change.is_some()),
            f64::from(!given[row].is_nan()),
        ]
    };
    for (row, &place) in places.iter().enumerate() {
        let (sum, terms) = (&mut sums[place as usize], terms(row));
        *sum = [0, 1, 2].map(|k| sum[k] + terms[k]);
    }
    let course = Vec::from_iter(sums.iter().scan(0.0, |level, sum| {
        *level += sum[0] / sum[1].max(1.0);
        Some(*level)
    }));
    let (mut observed, mut levels) = (vec![f32::NAN; given.len()], vec![0.0; given.len()]);
    for rows in Stamp::series(stamps) {
        let (mut level, mut total) = (0.0, 0.0);
        for row in rows.clone() {
            let (place, own) = (places[row] as usize, terms(row));
            let others = [0, 1, 2].map(|k| sums[place][k] - own[k]);
            level += match follows(row) {
                true => others[0] / others[1].max(1.0),
                false => {
                    course[place] - course[places[row.saturating_sub(1).max(rows.start)] as usize]
                }
            };
            (levels[row], total) = (level as f32, total + level);
            if others[2] > 0.0 {
                observed[row] = 0.0;
            }
        }
        let mean = (total / rows.len() as f64) as f32;
        levels[rows].iter_mut().for_each(|level| *level -= mean);
    }
    Some([observed, levels])
}
