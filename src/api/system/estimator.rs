//! Estimators that are found once and applied to many b.

use rayon::prelude::*;

use super::{System, signals_of};
use crate::context::Threads;
use crate::error::{Error, Result};
use crate::linear::batch::Answers;
use crate::linear::model::{AsMatrix, Matrix};
use crate::linear::pipeline::{Scale, Weights, fill_intervals};
use crate::options::Options;
use crate::results::Estimates;

/// The weights of some targets on the rows of b. Applying them needs no circuit and no kernel.
pub struct Estimator {
    /// On the real rows as they were given.
    targets: Vec<Weights>,
    rows: usize,
    is_complex: bool,
    scale: Scale,
    threads: Threads,
}

impl System {
    /// Prepares an estimator for each row of `w`. An exact one has a weight for every row of its part.
    ///
    /// # Errors
    /// As for [`Self::estimate`], and if `w` is complex but the system is not.
    pub fn estimator(&mut self, w: &impl AsMatrix) -> Result<Estimator> {
        let w = &*self.as_rows(w.as_matrix()?);
        if w.complex && !self.is_complex {
            return Err(Error::input(
                "an estimator for complex targets needs a complex A",
            ));
        }
        let targets = self.targets(w)?;
        let targets = self
            .pipeline
            .install(|pipeline| pipeline.weights(&targets))?;
        let (scale, threads) = (
            self.pipeline.scale.clone(),
            self.pipeline.run.context.threads.clone(),
        );
        Ok(Estimator {
            targets,
            rows: self.shape.0,
            is_complex: self.is_complex,
            scale,
            threads,
        })
    }
}

impl Estimator {
    /// Estimates the targets for each column of a new `b`, at the noise scale of the system's first
    /// signal.
    ///
    /// # Errors
    /// If `b` has other rows than A, or is complex when the system is not.
    pub fn apply(&self, b: &impl AsMatrix) -> Result<Estimates> {
        let b = &*b.as_matrix()?;
        if b.complex && !self.is_complex {
            return Err(Error::input(
                "b is complex, but the system was prepared as a real one",
            ));
        }
        let (values, signals) = signals_of(Some(b), self.rows, self.is_complex)?;
        let answers = Answers::new(self.targets.len(), signals);
        let mut estimates = Estimates::blank(self.targets.len(), signals, &Options::default());
        self.threads.install(|| {
            self.targets
                .par_iter()
                .enumerate()
                .for_each(|(slot, target)| {
                    let mut sums = vec![0.0; signals];
                    for &(row, weight) in &target.observations {
                        sums.iter_mut()
                            .zip(&values[row * signals..])
                            .for_each(|(sum, value)| *sum += weight * value);
                    }
                    answers.set(slot as u32, target.route, target.variance, sums.into_iter());
                });
            fill_intervals(
                &mut estimates,
                0,
                &answers,
                &Scale {
                    sds: vec![self.scale.sds[0]; signals],
                    ..self.scale
                },
            );
            estimates.mark_out_of_range(true);
            Ok(())
        })?;
        Ok(if self.is_complex {
            estimates.into_complex(true)
        } else {
            estimates
        })
    }

    /// λ, with a row for each target and a column for each row of b: the estimates are λb.
    pub fn weights(&self) -> Matrix {
        let width = 1 + usize::from(self.is_complex);
        // Re(λb) takes Re λ of b's real part and −Im λ of its imaginary part.
        let turns = [num_complex::Complex64::ONE, -num_complex::Complex64::I];
        let entries = (0..).zip(&self.targets).flat_map(|(slot, target)| {
            target.observations.iter().map(move |&(row, weight)| {
                (slot, (row / width) as u32, weight * turns[row % width])
            })
        });
        Matrix {
            rows: self.targets.len(),
            columns: self.rows,
            entries: entries.collect(),
            complex: self.is_complex,
        }
    }
}
