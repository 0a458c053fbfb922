//! The results of a call.

use rayon::prelude::*;

use crate::options::{Goal, Options, Status};

/// Results in the order of the targets. A number is NaN where there is none.
///
/// With several signals, `estimate`, `std_error`, `lower` and `upper` hold all targets of the first
/// signal, then all of the second, and so on. Without values, only `std_error` has numbers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Estimates {
    /// Whether each target has an answer.
    pub status: Vec<Status>,
    /// The estimates, or their real parts.
    pub estimate: Vec<f64>,
    /// On the log scale under the multiplicative model. For a complex result, √E|error|².
    pub std_error: Vec<f64>,
    /// The lower end of the interval.
    pub lower: Vec<f64>,
    /// The upper end of the interval.
    pub upper: Vec<f64>,
    /// The imaginary parts of complex results.
    pub imaginary: Option<Imaginary>,
    /// With [`Options::efficiency`], a lower bound on least-squares variance / this variance.
    pub efficiency: Option<Vec<f64>>,
    /// With [`Options::max_std_error`], what became of it.
    pub goal: Option<Vec<Goal>>,
}

/// The imaginary parts of [`Estimates`], each with an interval of its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Imaginary {
    /// The estimates.
    pub estimate: Vec<f64>,
    /// The lower end of the interval.
    pub lower: Vec<f64>,
    /// The upper end of the interval.
    pub upper: Vec<f64>,
}

impl Estimates {
    /// The number of targets.
    pub fn len(&self) -> usize {
        self.status.len()
    }

    /// Whether there are no targets.
    pub fn is_empty(&self) -> bool {
        self.status.is_empty()
    }

    pub(crate) fn blank(targets: usize, signals: usize, options: &Options) -> Self {
        let column = || vec![0.0; targets * signals.max(1)];
        Self {
            status: vec![Status::Ok; targets],
            estimate: column(),
            std_error: column(),
            lower: column(),
            upper: column(),
            imaginary: None,
            efficiency: options.efficiency.then(Vec::new),
            goal: options.max_std_error.map(|_| Vec::new()),
        }
    }

    /// Sees to it that [`Status::Ok`] never stands beside an infinite number, nor, if there are
    /// values, beside an estimate that is NaN.
    pub(crate) fn mark_out_of_range(&mut self, has_values: bool) {
        let count = self.len();
        let columns = [
            &mut self.estimate,
            &mut self.std_error,
            &mut self.lower,
            &mut self.upper,
        ];
        for (column, needs_number) in columns.into_iter().zip([has_values, false, false, false]) {
            for signal in column.chunks_mut(count.max(1)) {
                let numbers = signal
                    .par_iter_mut()
                    .zip(&mut self.status)
                    .with_min_len(1 << 16);
                numbers
                    .filter(|entry| !entry.0.is_finite())
                    .for_each(|(number, status)| {
                        if *status == Status::Ok && (needs_number || number.is_infinite()) {
                            *status = Status::OutOfRange;
                        }
                        *number = f64::NAN;
                    });
            }
        }
    }

    /// Joins real parts, with `self`, and the imaginary parts in `other`.
    pub(crate) fn with_imaginary(mut self, other: Self) -> Self {
        self.std_error
            .iter_mut()
            .zip(&other.std_error)
            .for_each(|(real, imaginary)| *real = real.hypot(*imaginary));
        let mut imaginary = Imaginary {
            estimate: other.estimate,
            lower: other.lower,
            upper: other.upper,
        };
        for (slot, &status) in other
            .status
            .iter()
            .enumerate()
            .filter(|(_, status)| **status != Status::Ok)
        {
            if self.status[slot] != Status::NotEstimable {
                self.status[slot] = status;
            }
        }
        let columns = [&mut self.estimate, &mut self.lower, &mut self.upper];
        for column in columns.into_iter().chain([
            &mut imaginary.estimate,
            &mut imaginary.lower,
            &mut imaginary.upper,
        ]) {
            let numbers = column.iter_mut().zip(self.status.iter().cycle());
            numbers
                .filter(|entry| *entry.1 != Status::Ok)
                .for_each(|entry| *entry.0 = f64::NAN);
        }
        if let (Some(real), Some(imaginary)) = (&mut self.efficiency, other.efficiency) {
            real.iter_mut()
                .zip(imaginary)
                .for_each(|(a, b)| *a = if b.is_nan() || b < *a { b } else { *a });
        }
        Self {
            imaginary: Some(imaginary),
            ..self
        }
    }

    /// Takes the second half of the signals as the imaginary parts of the first.
    pub(crate) fn into_complex(mut self, has_values: bool) -> Self {
        let split = |column: &mut Vec<f64>| {
            if has_values {
                column.split_off(column.len() / 2)
            } else {
                column.clone()
            }
        };
        let other = Self {
            estimate: split(&mut self.estimate),
            std_error: split(&mut self.std_error),
            lower: split(&mut self.lower),
            upper: split(&mut self.upper),
            ..Self::default()
        };
        self.with_imaginary(other)
    }
}
