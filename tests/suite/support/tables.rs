//! Tables with gaps whose true values are known.

use std::io::Read;

use matreg::{Backend, FillOptions, Filled, Options};
use nalgebra::DMatrix;
use rand::RngExt;

use super::{normal, seeded};

#[derive(Clone)]
pub struct Gappy {
    pub columns: usize,
    /// Row by row.
    pub truth: Vec<f64>,
    pub given: Vec<f64>,
}

pub fn on(backend: Backend) -> Options {
    let mut options = Options::default();
    options.backend = backend;
    options
}

/// Standard normal entries.
pub fn gaussian(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut random = seeded(seed);
    DMatrix::from_fn(rows, columns, |_, _| normal(&mut random))
}

impl Gappy {
    /// With each cell hidden by the given chance.
    pub fn of(truth: &DMatrix<f64>, hidden: f64) -> Self {
        let (columns, truth) = (truth.ncols(), Vec::from(truth.transpose().data));
        let mut random = seeded(truth.len() as u64);
        let hide = |&value: &f64| {
            if random.random_bool(hidden) {
                f64::NAN
            } else {
                value
            }
        };
        Self {
            columns,
            given: truth.iter().map(hide).collect(),
            truth,
        }
    }

    /// Standard normal factors times `loadings`, plus noise, with a fifth hidden.
    pub fn of_factors(rows: usize, loadings: &DMatrix<f64>, noise: f64) -> Self {
        let signal = gaussian(rows, loadings.nrows(), 101) * loadings;
        Self::of(
            &(signal + gaussian(rows, loadings.ncols(), 102) * noise),
            0.2,
        )
    }

    /// Columns that are curved functions of two slow waves, so that every source of guesses helps.
    pub fn of_waves(rows: usize, columns: usize) -> Self {
        let mixes = gaussian(3, columns, 103);
        let wave = |row: usize, column: usize| {
            let [a, b] = [17.0, 41.0].map(|period| (row as f64 / period).sin());
            let own = (row as f64 / (5.0 + column as f64)).cos();
            (2.0 * mixes[(0, column)] * a).sin()
                + mixes[(1, column)] * a * b
                + mixes[(2, column)] * b
                + 0.3 * own
        };
        Self::of(
            &(DMatrix::from_fn(rows, columns, wave) + gaussian(rows, columns, 104) * 0.05),
            0.2,
        )
    }

    /// The columns of a CSV text that hold nothing but numbers and gaps, with a fifth hidden.
    pub fn of_csv(text: &str) -> Self {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let records: Vec<_> = reader.records().map(Result::unwrap).collect();
        let number = |cell: &str| {
            if ["", "NA"].contains(&cell) {
                Some(f64::NAN)
            } else {
                cell.parse().ok()
            }
        };
        let column = |k: usize| records.iter().map(|record| number(&record[k])).collect();
        let columns: Vec<Vec<f64>> = (0..records[0].len()).filter_map(column).collect();
        Self::of(
            &DMatrix::from_vec(records.len(), columns.len(), columns.concat()),
            0.2,
        )
    }

    /// One of the real tables, likewise.
    pub fn of_shared(name: &str) -> Self {
        let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/tables");
        let (bytes, mut text) = (
            std::fs::read(format!("{folder}/{name}")).unwrap(),
            String::new(),
        );
        match name.ends_with(".gz") {
            true => flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text),
            false => (&bytes[..]).read_to_string(&mut text),
        }
        .unwrap();
        Self::of_csv(&text)
    }

    /// The same values, with gaps where `is_gap(row, column, was_gap)`.
    pub fn with_gaps(mut self, is_gap: impl Fn(usize, usize, bool) -> bool) -> Self {
        for (at, given) in self.given.iter_mut().enumerate() {
            let is_gap = is_gap(at / self.columns, at % self.columns, given.is_nan());
            *given = if is_gap { f64::NAN } else { self.truth[at] };
        }
        self
    }

    /// These rows, with their gaps.
    pub fn pick(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let [truth, given] = [&self.truth, &self.given].map(|all| {
            let rows = rows
                .clone()
                .flat_map(|row| &all[row * self.columns..][..self.columns]);
            rows.copied().collect()
        });
        Self {
            truth,
            given,
            ..*self
        }
    }

    /// The same, to be scored only where `is_meant(row, column, value)`.
    pub fn scored(&self, is_meant: impl Fn(usize, usize, f64) -> bool) -> Self {
        let mut table = self.clone();
        for (at, value) in table.truth.iter_mut().enumerate() {
            if !is_meant(at / self.columns, at % self.columns, *value) {
                *value = f64::NAN;
            }
        }
        table
    }

    pub fn as_csv(&self) -> String {
        let header = Vec::from_iter((0..self.columns).map(|column| format!("c{column}")));
        let cell = |value: &f64| value.to_string().replace("NaN", "");
        let rows = self
            .given
            .chunks(self.columns)
            .map(|row| row.iter().map(cell).collect());
        [header]
            .into_iter()
            .chain(rows)
            .map(|cells| cells.join(",") + "\n")
            .collect()
    }

    pub fn fill_with(&self, settings: &FillOptions, options: &Options) -> Filled {
        matreg::fill(&self.given, self.columns, settings, options).unwrap()
    }

    pub fn fill(&self) -> Filled {
        self.fill_with(&FillOptions::default(), &on(Backend::Cpu))
    }

    /// So many completed tables, row by row.
    pub fn draw(&self, count: usize, settings: &FillOptions, options: &Options) -> Vec<Vec<f64>> {
        let draws = matreg::draw(&self.given, self.columns, count, settings, options).unwrap();
        let cells = draws.filled().cells.clone();
        let complete = |values: matreg::Result<Vec<f64>>| {
            let mut table = self.given.clone();
            for (cell, value) in cells.iter().zip(values.unwrap()) {
                table[cell[0] as usize * self.columns + cell[1] as usize] = value;
            }
            table
        };
        draws.map(complete).collect()
    }

    fn actual<'a>(&'a self, filled: &'a Filled) -> impl Iterator<Item = (usize, f64)> + 'a {
        let value =
            |&[row, column]: &[u32; 2]| self.truth[row as usize * self.columns + column as usize];
        filled
            .cells
            .iter()
            .map(value)
            .enumerate()
            .filter(|cell| !cell.1.is_nan())
    }

    /// The root mean square error.
    pub fn error(&self, filled: &Filled) -> f64 {
        let squares = self
            .actual(filled)
            .map(|(k, actual)| (filled.estimates.estimate[k] - actual).powi(2));
        mean(squares).sqrt()
    }

    /// The share of the hidden values inside their intervals.
    pub fn held(&self, filled: &Filled) -> f64 {
        let ends = |k: usize| filled.estimates.lower[k]..=filled.estimates.upper[k];
        mean(
            self.actual(filled)
                .map(|(k, actual)| f64::from(ends(k).contains(&actual))),
        )
    }
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
