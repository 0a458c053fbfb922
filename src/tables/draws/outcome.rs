//! Weighs the values that a gap might take by how well they explain an *outcome*: a column that
//! depends on a product with the gap's own.
//!
//! The gap's regression already knows the linear part of that. So the weight is the outcome's
//! likelihood with its products, over that without them.

use super::scene::Scene;
use super::target::{Fitted, Target};
use super::terms::Term;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::Grid;
use crate::tables::factors::Random;
use crate::tables::kernels::State;

/// The likelihoods are Student's with so many degrees of freedom, since real residuals have tails.
const FREEDOM: f32 = 30.0;

pub struct Outcome {
    coordinate: usize,
    /// With products and without: the fit, and the terms that read the target with their coefficients.
    fits: [(Fitted, Vec<(Term, f32)>); 2],
}

impl Outcome {
    pub fn new(
        solver: &Solver,
        at: (&Scene, &State),
        [target, outcome]: [&Target; 2],
        random: Option<&mut Random>,
    ) -> Result<Self> {
        let linear = outcome.terms.iter().copied();
        let linear = Vec::from_iter(linear.filter(|term| !matches!(term, Term::Product(_))));
        let fit = |terms: &[Term], random| -> Result<_> {
            let fitted = outcome.fit(solver, at, terms, random)?;
            let all = terms.iter().zip(&fitted.coefficients);
            let own =
                all.filter(|own| own.0.reads().iter().any(|k| target.coordinates.contains(k)));
            let own = Vec::from_iter(own.map(|(&term, &weight)| (term, weight as f32)));
            Ok((fitted, own))
        };
        Ok(Self {
            coordinate: outcome.coordinates.start,
            fits: [fit(&outcome.terms, random)?, fit(&linear, None)?],
        })
    }

    /// The weight of a `row` whose coordinates would be `at`.
    pub fn weight(&self, state: &Grid, row: usize, at: impl Fn(usize) -> f32) -> f32 {
        let [with, without] = self.fits.each_ref().map(|(fitted, terms)| {
            let change = |&(term, weight): &(Term, f32)| {
                Some(weight * (term.of_row(&at)? - term.of_row(|k| state.at(row, k))?))
            };
            let mean = fitted.drawn[0][row] + terms.iter().filter_map(change).sum::<f32>();
            let variance = fitted.variance * fitted.inflation.powi(2);
            1.0 + (state.at(row, self.coordinate) - mean).powi(2) / (variance * FREEDOM)
        });
        (without / with).powi(FREEDOM as i32 / 2).clamp(1e-15, 1e15)
    }
}
