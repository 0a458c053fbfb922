//! Sets intervals by the errors at held-out cells.
//!
//! A regression turns the *signs* of a cell's error into a *width*, its expected absolute error.
//! The interval is the width times the quantile of error / width among held-out cells of about
//! that width, so that narrow and wide intervals both hold.

use super::held_out::Miss;
use super::regression::{self, Coefficients};
use crate::results::quantile;
use crate::tables::data::{Profile, Unit};

/// 1, and the logarithms of: the model's own SD; the factors' SD over that; how far the guesses
/// disagree; the row's misfit; and the part of that which is more than chance.
pub const SIGNS: [&str; 6] = ["constant", "sd", "gain", "disagreement", "misfit", "excess"];
pub type Signs = Coefficients<{ SIGNS.len() }>;

/// Fewer held-out cells cannot set an interval, and the model's own variance has to do.
pub const TOO_FEW: usize = 30;
/// Held-out cells are sorted by width into at most `BANDS` bands of at least `BAND_CELLS`.
const BANDS: usize = 5;
const BAND_CELLS: usize = 400;
/// A column's widths depart from the others' as if this many of its cells had shown no departure.
const COLUMN_RIDGE: f64 = 10.0;
/// The coefficients that take the model's own SD for the width.
const OWN_SD: Signs = Signs::new(0.0, 1.0, 0.0, 0.0, 0.0, 0.0);
/// A larger error / width moves the regression no further.
const LARGEST_RATIO: f64 = 10.0;
/// In the model's units, f32 resolves nothing finer, and a column's whole spread is about 1.
const WIDTHS: [f64; 2] = [1e-6, 4.0];

/// A cell in the model's units.
#[derive(Clone, Copy)]
pub struct Blended {
    /// Of its interval.
    pub centre: f64,
    pub estimate: f64,
    pub signs: Signs,
    pub unit: Unit,
    /// Its interval covers a normal one of this SD, whatever the calibration says.
    pub least_sd: f64,
}

impl Blended {
    pub fn least_half(&self, level: f64) -> f64 {
        if self.least_sd > 0.0 {
            self.least_sd * quantile(level, None)
        } else {
            0.0
        }
    }

    /// Half an interval that covers Student's for one more value of the column, which rests on
    /// nothing but its own values. If those show no spread, its unit stands in for that.
    pub fn half_by_own_values(&self, profile: &Profile, level: f64) -> f64 {
        let (count, [mean, sd]) = (profile.count as f64, self.unit.spread(profile));
        let half = match sd > 0.0 {
            true => sd * quantile(level, Some(count - 1.0)) / (count - 1.0).sqrt(),
            false => quantile(level, None) / count.sqrt(),
        };
        half * (count + 1.0).sqrt() + (self.centre - mean).abs()
    }
}

/// The result for one cell, in the caller's units.
#[derive(Clone, Copy)]
pub struct Answer {
    pub estimate: f64,
    pub std_error: f64,
    pub ends: [f64; 2],
}

impl Answer {
    /// The level whose interval defines the standard error, as if the errors were normal.
    pub const STANDARD_LEVEL: f64 = 0.95;
    const STANDARD_QUANTILE: f64 = 1.959_963_984_540_054;

    /// From half the length of its interval, at the level that is asked for and at the standard one.
    pub fn new(blended: &Blended, [half, standard]: [f64; 2]) -> Self {
        let Blended {
            centre,
            estimate,
            unit,
            ..
        } = *blended;
        let slope = unit.slope(unit.to_value(centre));
        Self {
            estimate: unit.to_value(estimate),
            std_error: (standard / Self::STANDARD_QUANTILE * slope).min(f64::MAX),
            ends: [estimate.min(centre - half), estimate.max(centre + half)]
                .map(|end| unit.to_value(end)),
        }
    }

    pub fn within(self, [low, high]: [f64; 2]) -> Self {
        Self {
            estimate: self.estimate.clamp(low, high),
            ends: self.ends.map(|end| end.clamp(low, high)),
            ..self
        }
    }
}

#[derive(Clone)]
pub struct Calibration {
    /// Per group of cells, the coefficients of the signs in the logarithm of the width.
    pub coefficients: Vec<Signs>,
    /// The width and error / width of each held-out cell, narrowest first.
    pub scores: Vec<[f32; 2]>,
    /// At the standard level.
    standard: Stretch,
}

impl Calibration {
    pub fn new(coefficients: Vec<Signs>, scores: Vec<[f32; 2]>) -> Self {
        let standard = Stretch::new(&scores, Answer::STANDARD_LEVEL);
        Self {
            coefficients,
            scores,
            standard,
        }
    }

    pub fn intervals(&self, level: f64) -> Intervals<'_> {
        Intervals {
            coefficients: &self.coefficients,
            standard: &self.standard,
            asked: (level != Answer::STANDARD_LEVEL).then(|| Stretch::new(&self.scores, level)),
        }
    }
}

fn width(signs: &Signs, coefficients: &Signs) -> f64 {
    log_width(signs, coefficients).exp()
}

fn log_width(signs: &Signs, coefficients: &Signs) -> f64 {
    signs
        .dot(coefficients)
        .clamp(WIDTHS[0].ln(), WIDTHS[1].ln())
}

/// The logarithm of each band's median width, and its quantile of error / width.
#[derive(Clone)]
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

    /// At the width that has this `log`.
    fn quantile(&self, log: f64) -> f64 {
        let bands = &self.0;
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
        low[1] + share * (high[1] - low[1])
    }
}

/// A calibration at one level.
pub struct Intervals<'a> {
    coefficients: &'a [Signs],
    standard: &'a Stretch,
    /// None at the standard level.
    asked: Option<Stretch>,
}

impl Intervals<'_> {
    /// What [`Answer::new`] takes.
    pub fn halves(&self, group: usize, signs: &Signs) -> [f64; 2] {
        let log = log_width(signs, &self.coefficients[group]);
        let (width, standard) = (log.exp(), self.standard.quantile(log));
        let asked = self
            .asked
            .as_ref()
            .map_or(standard, |own| own.quantile(log));
        [width * asked, width * standard]
    }
}

/// A held-out cell, as a model predicted it.
pub struct Prediction {
    /// Cells of one group may have wider or narrower intervals than the rest.
    pub group: usize,
    /// From 0 to 3. Widths come from the quarters of the other parity, and a cell is judged by the
    /// quantiles of the two quarters that are not paired with its own.
    pub quarter: usize,
    pub blended: Blended,
    pub actual: f64,
    /// Half its interval is no less, whatever the calibration says.
    pub least_half: f64,
    pub limits: [f64; 2],
    pub profile: Profile,
}

impl Prediction {
    fn error(&self) -> f64 {
        (f64::from(self.blended.unit.to_model(self.actual)) - self.blended.centre).abs()
    }
}

/// The coefficients of each group that explain the errors of `cells`.
fn regress<'a>(cells: impl Iterator<Item = &'a Prediction>, groups: usize) -> Vec<Signs> {
    let (mut grouped, mut sums) = (vec![Vec::new(); groups], [0.0; 2]);
    let ratio =
        |(error, signs): &(f64, Signs), at: &Signs| (error / width(signs, at)).min(LARGEST_RATIO);
    for cell in cells {
        let (group, cell) = (cell.group, (cell.error(), cell.blended.signs));
        grouped[group].push(cell);
        sums = [sums[0] + ratio(&cell, &OWN_SD), sums[1] + 1.0];
    }
    let start = OWN_SD + Signs::x() * (sums[0] / sums[1]).max(1e-3).ln();
    let ridge = Signs::new(COLUMN_RIDGE, 1e9, 1e9, 1e9, 1e9, 1e9);
    // The likelihood of Laplace errors, whose information is that of least squares.
    regression::fit(&grouped, start, ridge, |cell, at, sums| {
        sums.add(ratio(cell, at) - 1.0, cell.1);
    })
}

/// The calibration, and how each cell fares under one that has not seen it.
pub fn calibrate(
    cells: &[Prediction],
    groups: usize,
    level: f64,
) -> (Calibration, Vec<Option<Miss>>) {
    // If most of a column is 0, an interval that holds only the zeros would pass. So it must hold the rest.
    let telling = Vec::from_iter(
        cells
            .iter()
            .filter(|cell| !cell.profile.is_usual(cell.actual)),
    );
    let half = |half: usize| {
        telling
            .iter()
            .copied()
            .filter(move |cell| cell.quarter % 2 == half)
    };
    let can_regress = half(0).count().min(half(1).count()) >= TOO_FEW;
    let regress = |k| {
        if can_regress {
            regress(half(k), groups)
        } else {
            vec![OWN_SD; groups]
        }
    };
    let coefficients: [_; 2] = rayon::join(|| regress(0), || regress(1)).into();
    let width_of = |cell: &Prediction| {
        width(
            &cell.blended.signs,
            &coefficients[1 - cell.quarter % 2][cell.group],
        )
    };
    let score = |cell: &&Prediction| {
        (
            cell.quarter / 2,
            [
                width_of(cell) as f32,
                (cell.error() / width_of(cell)) as f32,
            ],
        )
    };
    let mut scores = Vec::from_iter(
        telling
            .iter()
            .filter(|_| telling.len() >= TOO_FEW)
            .map(score),
    );
    scores.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
    let stretches = [0, 1].map(|pair| {
        let others = scores.iter().filter(|score| score.0 != pair);
        Stretch::new(&Vec::from_iter(others.map(|score| score.1)), level)
    });
    let judge = |cell: &Prediction| {
        let half = width_of(cell) * stretches[cell.quarter / 2].quantile(width_of(cell).ln());
        let answer = Answer::new(&cell.blended, [half.max(cell.least_half); 2]).within(cell.limits);
        Miss::of(cell.actual, answer.estimate, answer.ends, &cell.profile)
    };
    let mean = |(a, b): (&Signs, &Signs)| (a + b) / 2.0;
    let calibration = Calibration::new(
        coefficients[0]
            .iter()
            .zip(&coefficients[1])
            .map(mean)
            .collect(),
        scores.iter().map(|score| score.1).collect(),
    );
    (calibration, cells.iter().map(judge).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_score_lies_below_the_95th_of_99_with_a_chance_of_95_percent() {
        let scores = Vec::from_iter((1..=99).map(|score| [1.0, score as f32]));
        assert!((Stretch::new(&scores, 0.95).quantile(0.7) - 95.0).abs() < 1e-9);
    }
}
