//! Any sparse system b = Ax + noise, real or complex.
//!
//! A complex system is solved as a real one of twice the size. Only the real part of each target
//! is estimated: the same weights on −i·b, as a further signal, give its imaginary part.

mod dual;
mod estimator;
mod supplied;

use std::borrow::Cow;

use crate::error::{Error, Result};
use crate::linear::model::{AsMatrix, MAX_SIGNALS, Matrix, Noise, RightHandSide, SparseVector};
use crate::linear::pipeline::{Pipeline, Units};
use crate::linear::route::{Equations, Problem, Run, SystemProblem};
use crate::memory;
use crate::options::{Goal, Options};
use crate::results::{Estimates, Report};
pub use dual::dual;
pub use estimator::Estimator;
pub use supplied::{CircuitKernel, circuit_kernel};

/// A system b = Ax + noise, prepared for any number of targets Σⱼ wⱼxⱼ.
///
/// ```
/// use matreg::{Matrix, Noise, Options, System};
///
/// // Three measurements of one number: the estimate is their mean.
/// let (a, b) = (Matrix::column(&[1.0; 3])?, Matrix::column(&[4.0, 5.0, 9.0])?);
/// let mut system = System::new(&a, Some(&b), &Noise::Equal, &Options::default())?;
/// let result = system.estimate(&Matrix::column(&[1.0])?)?;
/// assert!((result.estimate[0] - 6.0).abs() < 1e-12);
/// # Ok::<(), matreg::Error>(())
/// ```
pub struct System {
    pipeline: Pipeline<SystemProblem>,
    shape: (usize, usize),
    is_complex: bool,
}

/// The columns of `b`, by real row and signal; and the number of signals.
fn signals_of(b: Option<&Matrix>, rows: usize, is_complex: bool) -> Result<(Vec<f64>, usize)> {
    let Some(b) = b else {
        return Ok((Vec::new(), 0));
    };
    if b.rows != rows {
        return Err(Error::input(format!(
            "b has {} rows, but {rows} are needed",
            b.rows
        )));
    }
    if !(1..=MAX_SIGNALS).contains(&b.columns) {
        return Err(Error::input(format!(
            "b must have from 1 to {MAX_SIGNALS} columns, not {}",
            b.columns
        )));
    }
    let width = 1 + usize::from(is_complex);
    let signals = width * b.columns;
    let bytes = 16.0 * (width * rows) as f64 * signals as f64;
    memory::require(bytes, || format!("a b of {rows} x {}", b.columns))?;
    let mut values = vec![0.0; width * rows * signals];
    for (i, j, value) in b.entries() {
        let at = width * i * signals + j;
        values[at] += value.re;
        if is_complex {
            values[at + signals] += value.im;
            values[at + b.columns] += value.im;
            values[at + signals + b.columns] -= value.re;
        }
    }
    Ok((values, signals))
}

impl System {
    /// Prepares the system. Each column of `b` is a signal; without `b`, only standard errors are
    /// computed. Complex noise is taken to be circular.
    ///
    /// # Errors
    /// If the shapes do not match, if the noise or the options are wrong, or if the back end that
    /// they ask for is missing.
    pub fn new(
        a: &impl AsMatrix,
        b: impl RightHandSide,
        noise: &Noise,
        options: &Options,
    ) -> Result<Self> {
        Self::prepare(&*a.as_matrix()?, b.values()?.as_deref(), noise, options)
    }

    fn prepare(a: &Matrix, b: Option<&Matrix>, noise: &Noise, options: &Options) -> Result<Self> {
        a.check_side(a.rows.max(a.columns))?;
        let is_complex = a.complex || b.is_some_and(|b| b.complex) || noise.is_complex();
        let width = 1 + usize::from(is_complex);
        let (values, signals) = signals_of(b, a.rows, is_complex)?;
        let is_used = |row: usize| !noise.is_weightless(row);
        let equations = Equations {
            a: a.real_form(is_complex),
            used: (0..width * a.rows)
                .filter(|row| is_used(row / width))
                .collect(),
            values,
            signals,
            noise: noise.whitening(a.rows, is_complex, is_used)?,
            is_complex,
        };
        Self::from_equations(equations, noise.is_absolute(), options)
    }

    fn from_equations(equations: Equations, is_absolute: bool, options: &Options) -> Result<Self> {
        let (run, is_complex) = (Run::new(options)?, equations.is_complex);
        let width = 1 + usize::from(is_complex);
        let shape = (equations.a.rows() / width, equations.a.cols() / width);
        let pipeline = run.context.threads.clone().install(|| {
            let problem = run.time("graph", || SystemProblem::new(equations, &run))?;
            Pipeline::new(
                run,
                problem,
                Units {
                    is_absolute,
                    is_complex,
                },
            )
        });
        Ok(Self {
            pipeline: pipeline.map_err(|error| error.renumber(|row| row / width))?,
            shape,
            is_complex,
        })
    }

    /// The real targets, or the real parts of complex ones.
    fn targets(&self, w: &Matrix) -> Result<Vec<SparseVector>> {
        if w.columns != self.shape.1 {
            return Err(Error::input(format!(
                "the targets have {} columns, but A has {}",
                w.columns, self.shape.1
            )));
        }
        w.check_side(w.rows)?;
        let real = w.real_form(self.is_complex);
        let rows = real
            .outer_iterator()
            .step_by(1 + usize::from(self.is_complex));
        Ok(rows
            .map(|row| {
                row.iter()
                    .map(|(column, &value)| (column as u32, value))
                    .collect()
            })
            .collect())
    }

    /// Estimates one target for each row of `w`, or the single one that a column vector gives.
    ///
    /// # Errors
    /// If `w` has other columns than A, and as for [`Network::estimate`](crate::Network::estimate).
    pub fn estimate(&mut self, w: &impl AsMatrix) -> Result<Estimates> {
        self.estimate_rows(&self.as_rows(w.as_matrix()?))
    }

    /// A column vector with an entry for each unknown is one target.
    fn as_rows<'a>(&self, w: Cow<'a, Matrix>) -> Cow<'a, Matrix> {
        match w.shape() == (self.shape.1, 1) {
            true => Cow::Owned(w.transposed()),
            false => w,
        }
    }

    fn estimate_rows(&mut self, w: &Matrix) -> Result<Estimates> {
        if w.complex && !self.is_complex {
            return self.estimate_by_parts(w);
        }
        let (targets, width) = (self.targets(w)?, 1 + usize::from(self.is_complex));
        let outcome = self
            .pipeline
            .install(|pipeline| pipeline.estimate(&targets));
        let mut estimates = outcome.map_err(|error| error.renumber(|row| row / width))?;
        let has_values = self.pipeline.problem.signals() > 0;
        estimates.mark_out_of_range(has_values);
        Ok(if self.is_complex {
            estimates.into_complex(has_values)
        } else {
            estimates
        })
    }

    /// A complex target of a real system is two real targets, which share the error allowed.
    fn estimate_by_parts(&mut self, w: &Matrix) -> Result<Estimates> {
        let allowed = self.pipeline.run.options.max_std_error;
        self.pipeline.run.options.max_std_error =
            allowed.map(|error| error / std::f64::consts::SQRT_2);
        let parts =
            [w.part(|value| value.re), w.part(|value| value.im)].map(|w| self.estimate_rows(&w));
        self.pipeline.run.options.max_std_error = allowed;
        self.pipeline.targets -= if parts.iter().all(Result::is_ok) {
            w.rows as u64
        } else {
            0
        };
        let [real, imaginary] = parts;
        let (real, imaginary) = (real?, imaginary?);
        let other_goals = imaginary.goal.clone().unwrap_or_default();
        let mut joined = real.with_imaginary(imaginary);
        for (slot, (goal, other)) in joined
            .goal
            .iter_mut()
            .flatten()
            .zip(other_goals)
            .enumerate()
        {
            let is_met = joined.std_error[slot..]
                .iter()
                .step_by(w.rows)
                .all(|&error| Some(error) <= allowed);
            let is_proved = [*goal, other] == [Goal::Unreachable; 2];
            *goal = if is_met {
                Goal::Reached
            } else if is_proved {
                Goal::Unreachable
            } else {
                Goal::Limit
            };
        }
        Ok(joined)
    }

    /// What has been done so far.
    pub fn report(&self) -> Report {
        self.pipeline.report()
    }
}
