//! A column to draw, and its regression on the others in one state of a chain.

use std::ops::Range;

use nalgebra::DMatrix;

use super::regression::{Columns, Regression};
use super::scene::Scene;
use super::support::{AsIs, Support};
use super::terms::Term;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Coding, Grid, Unit, narrowed};
use crate::tables::factors::Random;
use crate::tables::kernels::{Design, Sample, Source, State, dot};

/// The most coordinates in a regression, and the rows that each needs.
const MOST_TERMS: usize = 96;
const ROWS_A_TERM: usize = 3;
/// They are sought among so many on either side.
const EACH_SIDE: usize = 256;
/// The share of the noise's variance that a draw keeps, however many terms there are.
const LEAST_NOISE: f32 = 0.5;

pub struct Target {
    pub index: usize,
    pub coordinates: Range<usize>,
    /// Of a column of numbers.
    pub number: Option<(Unit, Support)>,
    /// The rows that have a value or a limit; of a constant, one in each group.
    pub sample: Sample,
    pub as_is: AsIs,
    /// The share of the variance that its regression leaves.
    pub noise: f64,
    pub gaps: Vec<u32>,
    /// Rows with their spans.
    pub limited: Vec<(u32, [f64; 2])>,
    /// It never changes within a group.
    pub is_constant: bool,
    pub terms: Vec<Term>,
}

/// A target's regression.
pub struct Fitted {
    /// Per coordinate and row: what the least-squares coefficients give, and what the drawn ones do.
    pub means: Columns,
    pub drawn: Columns,
    /// What the first leave in the sample, less what that carries over.
    pub residuals: Columns,
    /// As drawn.
    pub coefficients: DMatrix<f64>,
    /// The drawn size of the noise, over that of the residuals.
    pub inflation: f32,
    /// The mean square of the residuals.
    pub variance: f32,
}

impl Target {
    /// With a linear regression. None if the column is not read.
    pub fn new(scene: &Scene, state: &Grid, index: usize) -> Option<Self> {
        let (table, column) = (&scene.table, &scene.columns[index]);
        let (mut rows, mut gaps, mut limited) = (Vec::new(), Vec::new(), Vec::new());
        let bounds = scene.model.limits[index];
        for (row, value) in (0..).zip(table.column(index)) {
            let span = table.span(value);
            limited.extend(span.map(|span| (row, narrowed(span, bounds))));
            match value.is_nan() && span.is_none() {
                true => gaps.push(row),
                false => rows.push(row),
            }
        }
        let is_constant = scene.model.constants.iter().any(|own| own.column == index);
        if is_constant && limited.is_empty() {
            rows.dedup_by(|a, b| scene.are_akin(*a, *b));
        }
        let number = match column.coding {
            Coding::Unread => return None,
            Coding::Number(unit) => {
                let (own, is_open) = ((column, table.kinds[index]), scene.is_ordered);
                Some((
                    unit,
                    Support::new(own, table.observed(index), bounds, is_open),
                ))
            }
            _ => None,
        };
        let values = rows.iter().map(|&row| table.at([row, index as u32]));
        let mut target = Self {
            as_is: AsIs::new(values, number.as_ref().map(|own| &own.1)),
            index,
            coordinates: column.coordinates.clone(),
            number,
            sample: Sample::new(rows, |a, b| scene.are_akin(a, b)),
            noise: 1.0,
            gaps,
            limited,
            is_constant,
            terms: Vec::new(),
        };
        target.terms = target.linear_terms(scene, state);
        Some(target)
    }

    pub fn is_whole(&self) -> bool {
        self.gaps.is_empty() && self.limited.is_empty()
    }

    /// The share of the noise's SD that a draw takes. The drawn coefficients add the rest: with all
    /// of it on top of theirs, draws would scatter more than values do, and weaken every slope.
    pub fn noise_left(&self) -> f32 {
        let (rows, terms) = (self.sample.rows.len() as f32, self.terms.len() as f32);
        (1.0 - terms / rows).max(LEAST_NOISE).sqrt()
    }

    /// Its coordinates in the rows of its sample.
    pub fn outputs(&self, state: &Grid) -> Columns {
        let own = |k| self.sample.gather(state.column(k));
        self.coordinates.clone().map(own).collect()
    }

    /// The other coordinates, with those first that correlate most with its own.
    fn linear_terms(&self, scene: &Scene, state: &Grid) -> Vec<Term> {
        let (own, outputs) = (&self.coordinates, self.outputs(state));
        let near = own.start.saturating_sub(EACH_SIDE)..state.columns().min(own.end + EACH_SIDE);
        let strength = |k: usize| {
            let mut values = self.sample.gather(state.column(k));
            let mean = values.iter().sum::<f32>() / values.len() as f32;
            values.iter_mut().for_each(|value| *value -= mean);
            let squares = outputs.iter().map(|own| dot(own, &values).powi(2));
            (squares.sum::<f32>() / (dot(&values, &values) + 1e-6), k)
        };
        let mut others = Vec::from_iter(near.filter(|k| !own.contains(k)).map(strength));
        others.sort_by(|a, b| b.0.total_cmp(&a.0));
        let room = MOST_TERMS.min(self.sample.rows.len() / ROWS_A_TERM);
        let mut terms = vec![Term::Constant];
        // The factors have guesses only at the rows that they were fitted to.
        let room = match others.len() > room && scene.model.fitted.table.grid.rows == state.rows {
            true => {
                terms.extend(own.clone().map(Term::Factors).take(room));
                room / 4
            }
            false => room,
        };
        let others = others.iter().map(|other| other.1).take(room);
        terms.extend(others.clone().map(Term::Coordinate));
        let between = (scene.groups / ROWS_A_TERM).min(room - others.len());
        terms.extend(others.map(Term::GroupMean).take(between));
        let is_key = |time: usize| time >= scene.columns.len();
        terms.extend((scene.model.clock.time.is_some_and(is_key)).then_some(Term::Time));
        terms
    }

    /// On some `terms`.
    pub fn regression<'a>(
        &'a self,
        solver: &'a Solver,
        (scene, state): (&Scene, &'a State),
        terms: &[Term],
    ) -> Result<Regression<'a>> {
        let terms = terms.iter().map(|&term| match term {
            Term::Constant => Source::Ones,
            Term::Coordinate(k) => Source::State(k),
            _ => Source::Own(term.values(scene, state)),
        });
        let design = Design::new((state, &self.sample), terms, self.coordinates.clone());
        Regression::new(solver, design, self.noise)
    }

    /// Without `random`, the drawn coefficients are those of least squares.
    pub fn fit(
        &self,
        solver: &Solver,
        at @ (scene, state): (&Scene, &State),
        terms: &[Term],
        random: Option<&mut Random>,
    ) -> Result<Fitted> {
        let regression = self.regression(solver, at, terms)?;
        let (least, outputs) = (regression.coefficients(), self.coordinates.len());
        let (mut coefficients, mut inflation) = (least.clone(), 1.0);
        let mut both = least.as_slice().to_vec();
        if let Some(random) = random {
            inflation = regression.inflation(random);
            let error = regression.error(&least, scene.groups > 0, random)?;
            coefficients += error * f64::from(inflation);
            both.extend(coefficients.iter());
        }
        let mut means = regression.means(&both)?;
        let drawn = match means.len() > outputs {
            true => means.split_off(outputs),
            false => means.clone(),
        };
        let left = |(k, means): (usize, &Vec<f32>)| {
            let values = state.column(k).iter().zip(means);
            (self.sample).gather(&Vec::from_iter(values.map(|(value, mean)| value - mean)))
        };
        let residuals = Columns::from_iter(self.coordinates.clone().zip(&means).map(left));
        let squares: f32 = residuals.iter().map(|own| dot(own, own)).sum();
        let variance = squares / (self.sample.rows.len() * outputs).max(1) as f32;
        Ok(Fitted {
            drawn,
            means,
            residuals,
            coefficients,
            inflation,
            variance: variance.max(1e-12),
        })
    }
}
