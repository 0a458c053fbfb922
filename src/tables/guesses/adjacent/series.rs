//! Predicts the cells of a column from those just above and below them, by kriging.

use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::rows_where;
use crate::tables::factors::Guess;
use crate::tables::kernels::{BLANK_NUGGET, Covariance, Kriged, Neighbourhoods};

/// A kernel holds the cell, this many observed ones on either side of it, and a blank.
const EACH_SIDE: usize = 3;
const SIZE: usize = 2 * EACH_SIDE + 2;
/// Cells on which a column's covariance is chosen.
const TRIED: usize = 384;
/// The covariances are averaged, by this power of their errors. A choice of one could turn on rounding.
const SHARPNESS: i32 = 25;
/// A correlation between consecutive values counts from this many standard errors on.
const SIGNIFICANT: f32 = 2.5;
/// Quiet stretches and rough ones differ, but six values show that only roughly: so they get this
/// share in a cell's variance, and the whole column the rest.
const LOCAL_SHARE: f32 = 0.3;

/// Reach in rows, nugget and smoothness: from noise on a slow drift to a smooth curve.
const COVARIANCES: [[f32; 3]; 20] = [
    [1.5, 0.01, 0.0],
    [1.5, 1.0, 0.0],
    [5.0, 0.01, 0.0],
    [5.0, 0.3, 0.0],
    [5.0, 1.5, 0.0],
    [20.0, 0.003, 0.0],
    [20.0, 0.1, 0.0],
    [20.0, 0.5, 0.0],
    [20.0, 2.0, 0.0],
    [200.0, 0.001, 0.0],
    [200.0, 0.02, 0.0],
    [200.0, 0.15, 0.0],
    [200.0, 0.7, 0.0],
    [200.0, 3.0, 0.0],
    [1.5, 0.01, 1.0],
    [4.0, 0.002, 1.0],
    [4.0, 0.03, 1.0],
    [12.0, 0.001, 1.0],
    [12.0, 0.01, 1.0],
    [30.0, 0.001, 1.0],
];

/// A column whose consecutive values are alike.
pub struct Series {
    /// The rows that have a value.
    observed: Vec<u32>,
    /// Their values, less `centre`.
    values: Vec<f32>,
    centre: f32,
    covariance: Covariance,
    /// The variance of the process.
    variance: f32,
}

/// A row to predict, and how far above and below it the nearest values that may be used lie.
type Window = (u32, [u32; 2]);

/// The mean of a column's values, and the values less the mean.
fn centred(column: &[f32]) -> (f32, Vec<f32>) {
    let values = column.iter().filter(|value| !value.is_nan());
    let centre = (values.clone().map(|&value| f64::from(value)).sum::<f64>()
        / values.clone().count() as f64) as f32;
    (centre, values.map(|value| value - centre).collect())
}

fn products(values: &[f32]) -> impl Iterator<Item = f32> {
    values.windows(2).map(|pair| pair[0] * pair[1])
}

/// The covariance of consecutive values over its standard error, which allows for heavy tails.
fn evidence(values: &[f32]) -> f32 {
    products(values).sum::<f32>()
        / products(values)
            .map(|product| product * product)
            .sum::<f32>()
            .sqrt()
            .max(1e-30)
}

impl Series {
    /// None if the order of `column` tells nothing.
    pub fn new(solver: &Solver, column: &[f32]) -> Result<Option<Self>> {
        let (centre, values) = centred(column);
        if evidence(&values) < SIGNIFICANT {
            return Ok(None);
        }
        let observed = rows_where(column, |value| !value.is_nan());
        let covariances: &[Covariance] = bytemuck::cast_slice(&COVARIANCES);
        let mut series = Self {
            observed,
            values,
            centre,
            covariance: covariances[0],
            variance: 0.0,
        };
        let (windows, actual) = series.trials(column);
        let answers = series.krige(solver, &windows, covariances)?;
        let sums = |setting: usize| {
            let answers = answers[setting..]
                .iter()
                .step_by(covariances.len())
                .zip(&actual);
            answers.fold([1e-20; 2], |sums, (answer, actual)| {
                [
                    sums[0] + (actual - answer.means[0]).powi(2),
                    sums[1] + answer.variance,
                ]
            })
        };
        let sums = Vec::from_iter((0..covariances.len()).map(sums));
        let least = sums.iter().fold(f32::MAX, |least, sums| least.min(sums[0]));
        let weight = |sums: &[f32; 2]| (least / sums[0]).powi(SHARPNESS);
        let total: f32 = sums.iter().map(weight).sum();
        let mean = |number: &dyn Fn(&Covariance, &[f32; 2]) -> f32| {
            let terms = covariances.iter().zip(&sums);
            terms
                .map(|(tried, sums)| weight(sums) / total * number(tried, sums))
                .sum::<f32>()
        };
        series.covariance = Covariance {
            reach: mean(&|tried, _| tried.reach.ln()).exp(),
            nugget: mean(&|tried, _| tried.nugget.ln()).exp(),
            smooth: mean(&|tried, _| tried.smooth),
        };
        series.variance = mean(&|_, sums| (sums[0] / sums[1]).ln()).exp();
        Ok(Some(series))
    }

    /// Observed cells, each hidden along with as many rows as lie around some real gap.
    fn trials(&self, column: &[f32]) -> (Vec<Window>, Vec<f32>) {
        let (gaps, count) = (
            rows_where(column, f32::is_nan),
            self.observed.len().min(TRIED),
        );
        let trial = |k: usize| {
            let at = k * self.observed.len() / count;
            let reach = gaps
                .get(k * gaps.len() / count)
                .filter(|_| !k.is_multiple_of(4))
                .map_or([1, 1], |&gap| {
                    let below = self.observed.partition_point(|&row| row < gap);
                    [below.wrapping_sub(1), below].map(|k| {
                        self.observed
                            .get(k)
                            .map_or(u32::MAX, |row| row.abs_diff(gap))
                    })
                });
            ((self.observed[at], reach), self.values[at])
        };
        (0..count).map(trial).unzip()
    }

    /// Each of `rows`, from the values of other rows.
    pub fn guesses(&self, solver: &Solver, rows: impl Iterator<Item = u32>) -> Result<Vec<Guess>> {
        let windows: Vec<Window> = rows.map(|row| (row, [1, 1])).collect();
        let guess = |answer: Kriged| Guess {
            mean: self.centre + answer.means[0],
            variance: answer.variance
                * ((1.0 - LOCAL_SHARE) * self.variance
                    + LOCAL_SHARE * answer.squares[0] / (2 * EACH_SIDE) as f32)
                + 1e-9,
        };
        Ok(self
            .krige(solver, &windows, &[self.covariance])?
            .into_iter()
            .map(guess)
            .collect())
    }

    fn krige(
        &self,
        solver: &Solver,
        windows: &[Window],
        covariances: &[Covariance],
    ) -> Result<Vec<Kriged>> {
        let known = self
            .observed
            .iter()
            .zip(&self.values)
            .map(|(&row, &value)| [value, 0.0, 1.0, row as f32]);
        let asked = windows
            .iter()
            .map(|window| [0.0, 0.0, 1.0, window.0 as f32]);
        let points: Vec<[f32; 4]> = known
            .chain(asked)
            .chain([[0.0, 0.0, BLANK_NUGGET, 0.0]])
            .collect();
        let (count, blank) = (self.observed.len(), points.len() as u32 - 1);
        // Per row, the number of values above it.
        let mut above = Vec::new();
        (0..)
            .zip(&self.observed)
            .for_each(|(k, &row)| above.resize(row as usize + 1, k));
        let above = |row: u32| above.get(row as usize).map_or(count, |&k: &u32| k as usize);
        let list = |(cell, &(row, [up, down])): (usize, &Window)| {
            let (end, first) = (
                above((row + 1).saturating_sub(up)),
                above(row.saturating_add(down)),
            );
            let mut list = [blank; SIZE];
            for k in 0..EACH_SIDE {
                list[2 * k] = end.checked_sub(k + 1).map_or(blank, |point| point as u32);
                list[2 * k + 1] = if first + k < count {
                    (first + k) as u32
                } else {
                    blank
                };
            }
            list[SIZE - 1] = (count + cell) as u32;
            list
        };
        let lists = windows
            .iter()
            .enumerate()
            .map(list)
            .collect::<Vec<_>>()
            .into_flattened();
        let (points, units) = (points.into_flattened(), vec![1.0; windows.len()]);
        solver.krige(
            &Neighbourhoods {
                dimensions: 1,
                points: [&points, &[]],
                size: SIZE,
                lists,
                units,
            },
            covariances,
        )
    }
}
