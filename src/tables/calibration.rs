//! Sets intervals by the errors at held-out cells.
//!
//! A regression turns the *signs* of a cell's error into a *width*, its expected absolute error.
//! The interval is the width times the quantile of error / width among held-out cells of about
//! that width, so that narrow and wide intervals both hold.

use super::regression::{self, Coefficients};
use super::units::{Profile, Unit};
use crate::results::quantile;

/// 1; the logarithm of the model's own SD; and those of two further ratios that tell of the error.
pub type Signs = Coefficients<4>;

/// Fewer held-out cells cannot set an interval, and the model's own variance has to do.
pub const TOO_FEW: usize = 30;
/// Held-out cells are sorted by width into at most `BANDS` bands of at least `BAND_CELLS`.
const BANDS: usize = 5;
const BAND_CELLS: usize = 400;
/// A column's widths depart from the others' as if this many of its cells had shown no departure.
const COLUMN_RIDGE: f64 = 10.0;
/// The coefficients that take the model's own SD for the width.
const OWN_SD: Signs = Signs::new(0.0, 1.0, 0.0, 0.0);
/// A larger error / width moves the regression no further.
const LARGEST_RATIO: f64 = 10.0;
/// In the model's units, f32 resolves nothing finer, and a column's whole spread is about 1.
const WIDTHS: [f64; 2] = [1e-6, 4.0];
/// The level whose interval defines the standard error, as if the errors were normal.
const STANDARD_LEVEL: f64 = 0.95;

/// The result for one cell, in the caller's units.
#[derive(Clone, Copy)]
pub struct Answer {
    pub estimate: f64,
    pub std_error: f64,
    pub ends: [f64; 2],
}

#[derive(Clone)]
pub struct Calibration {
    /// Per group of cells, the coefficients of the signs in the logarithm of the width.
    pub coefficients: Vec<Signs>,
    /// The width and error / width of each held-out cell, narrowest first.
    pub scores: Vec<[f32; 2]>,
}

impl Calibration {
    pub fn intervals(&self, level: f64) -> Intervals<'_> {
        Intervals {
            coefficients: &self.coefficients,
            stretches: [level, STANDARD_LEVEL].map(|level| Stretch::new(&self.scores, level)),
            standard: quantile(STANDARD_LEVEL, None),
        }
    }
}

fn width(signs: &Signs, coefficients: &Signs) -> f64 {
    signs.dot(coefficients).exp().clamp(WIDTHS[0], WIDTHS[1])
}

/// The logarithm of each band's median width, and its quantile of error / width.
struct Stretch(Vec<[f64; 2]>);

impl Stretch {
    fn new(scores: &[[f32; 2]], level: f64) -> Self {
        if scores.is_empty() {
            return Self(vec![[0.0, quantile(level, None)]]);
        }
        let bands = (scores.len() / BAND_CELLS).clamp(1, BANDS);
        let length = scores.len() as f64 / bands as f64;
        let mut sorted = Vec::from_iter(scores.iter().map(|score| f64::from(score[1])).enumerate());
        sorted.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
        let band = |band: usize| {
            // Bands fade into each other, so that no quantile jumps when two widths change places.
            let weight = |place: usize| {
                let at = ((place as f64 + 0.5) / length - 0.5).clamp(0.0, (bands - 1) as f64);
                (1.0 - (at - band as f64).abs()).max(0.0)
            };
            // A new score exceeds the k-th largest of n with a chance of k / (n + 1).
            let tail = (1.0 - level) * (length + 1.0);
            // The mean score over the k-th unit of weight.
            let (window, mut passed, mut sum) = ((tail - 1.0).max(0.0), 0.0_f64, 0.0);
            for &(place, score) in &sorted {
                let before = passed;
                passed += weight(place);
                sum += score * (passed.min(window + 1.0) - before.max(window)).max(0.0);
            }
            // Beyond the largest score the cells say nothing, so the tail goes on as an exponential one.
            let beyond = (-tail.ln() / length.ln()).max(0.0);
            let middle = scores[((band as f64 + 0.5) * length) as usize][0];
            [f64::from(middle).ln(), sum * (1.0 + beyond)]
        };
        Self((0..bands).map(band).collect())
    }

    fn half_length(&self, width: f64) -> f64 {
        let (bands, log) = (&self.0, width.ln());
        let above = bands.partition_point(|band| band[0] < log);
        let (low, high) = (
            bands[above.saturating_sub(1)],
            bands[above.min(bands.len() - 1)],
        );
        let share = if high[0] > low[0] {
            (log - low[0]) / (high[0] - low[0])
        } else {
            0.0
        };
        width * (low[1] + share * (high[1] - low[1]))
    }
}

/// A calibration at one level.
pub struct Intervals<'a> {
    coefficients: &'a [Signs],
    stretches: [Stretch; 2],
    standard: f64,
}

impl Intervals<'_> {
    pub fn answer(
        &self,
        group: usize,
        (mean, signs): (f64, Signs),
        unit: Unit,
        [low, high]: [f64; 2],
    ) -> Answer {
        let width = width(&signs, &self.coefficients[group]);
        let [half, standard] = [0, 1].map(|k| self.stretches[k].half_length(width));
        let bounded = |modelled| unit.to_value(modelled).clamp(low, high);
        let slope = if unit.is_log {
            unit.to_value(mean)
        } else {
            1.0
        };
        Answer {
            estimate: bounded(mean),
            std_error: (standard / self.standard * unit.scale * slope).min(f64::MAX),
            ends: [bounded(mean - half), bounded(mean + half)],
        }
    }
}

/// How a model did on held-out cells.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct HeldOut {
    pub cells: usize,
    /// Root mean squares in column SDs: of the model, and of column means. NaN without cells.
    pub error: f64,
    pub baseline: f64,
    /// The share of the cells inside their intervals.
    pub coverage: f64,
}

impl HeldOut {
    /// From each cell's value, answer, and the profile of the column's other values.
    pub fn of(cells: impl Iterator<Item = (f64, Answer, Profile)>) -> Self {
        let (mut count, mut sums) = (0, [0.0; 3]);
        for (actual, Answer { estimate, ends, .. }, Profile { mean, sd, .. }) in
            cells.filter(|cell| cell.2.sd > 0.0)
        {
            count += 1;
            sums[0] += (actual / sd - estimate / sd).powi(2);
            sums[1] += (actual / sd - mean / sd).powi(2);
            sums[2] += f64::from(ends[0] <= actual && actual <= ends[1]);
        }
        let [error, baseline, coverage] = sums.map(|sum| sum / count as f64);
        Self {
            cells: count,
            error: error.sqrt(),
            baseline: baseline.sqrt(),
            coverage,
        }
    }
}

/// A held-out cell, as a model predicted it.
pub struct Prediction {
    /// Cells of one group may have wider or narrower intervals than the rest.
    pub group: usize,
    /// 0 or 1. What is fitted to one half of the cells is judged on the other.
    pub half: usize,
    pub mean: f64,
    pub signs: Signs,
    /// In the model's units, and in the caller's.
    pub actual: (f64, f64),
    pub unit: Unit,
    pub limits: [f64; 2],
    pub profile: Profile,
}

impl Prediction {
    fn error(&self) -> f64 {
        (self.actual.0 - self.mean).abs()
    }
}

/// The coefficients of each group that explain the errors of `cells`.
fn regress<'a>(cells: impl Iterator<Item = &'a Prediction>, groups: usize) -> Vec<Signs> {
    let (mut grouped, mut sums) = (vec![Vec::new(); groups], [0.0; 2]);
    let ratio =
        |cell: &Prediction, at: &Signs| (cell.error() / width(&cell.signs, at)).min(LARGEST_RATIO);
    for cell in cells {
        grouped[cell.group].push(cell);
        sums = [sums[0] + ratio(cell, &OWN_SD), sums[1] + 1.0];
    }
    let start = OWN_SD + Signs::x() * (sums[0] / sums[1]).max(1e-3).ln();
    let ridge = Signs::new(COLUMN_RIDGE, 1e9, 1e9, 1e9);
    // The likelihood of Laplace errors, whose information is that of least squares.
    regression::fit(&grouped, start, ridge, |cell, at| {
        (ratio(cell, at) - 1.0, cell.signs)
    })
}

pub fn calibrate(cells: &[Prediction], groups: usize, level: f64) -> (Calibration, HeldOut) {
    let half = |half: usize| cells.iter().filter(move |cell| cell.half == half);
    let is_enough = cells.len() >= TOO_FEW;
    let can_regress = half(0).count().min(half(1).count()) >= TOO_FEW;
    let regress = |k| {
        if can_regress {
            regress(half(k), groups)
        } else {
            vec![OWN_SD; groups]
        }
    };
    let coefficients: [_; 2] = rayon::join(|| regress(0), || regress(1)).into();
    let calibration = |coefficients_of: [usize; 2], halves: &[usize]| {
        let score = |cell: &Prediction| {
            let width = width(&cell.signs, &coefficients[1 - cell.half][cell.group]);
            [width as f32, (cell.error() / width) as f32]
        };
        let mut scores: Vec<_> = halves
            .iter()
            .flat_map(|&k| half(k))
            .filter(|_| is_enough)
            .map(score)
            .collect();
        scores.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mean = |group: usize| {
            coefficients_of
                .iter()
                .map(|&k| coefficients[k][group])
                .sum::<Signs>()
                / 2.0
        };
        Calibration {
            coefficients: (0..groups).map(mean).collect(),
            scores,
        }
    };
    let halves = [0, 1].map(|k| calibration([k, k], &[k]));
    let intervals = halves.each_ref().map(|half| half.intervals(level));
    let judge = |cell: &Prediction| {
        let answer = intervals[1 - cell.half].answer(
            cell.group,
            (cell.mean, cell.signs),
            cell.unit,
            cell.limits,
        );
        (cell.actual.1, answer, cell.profile)
    };
    (
        calibration([0, 1], &[0, 1]),
        HeldOut::of(cells.iter().map(judge)),
    )
}
