//! What answers the targets of a table: a network, or the model of several factors.

use rayon::iter::Either;

use super::args::Common;
use super::input::Input;
use super::summary::Summary;
use super::terminal::blunder_warning;
use crate::Estimates;
use crate::api::{Factors, FillOptions, Network};
use crate::error::Result;
use crate::labels::quote;

/// Closer to least squares than this, circuits leave nothing to gain.
const AS_GOOD_AS_EXACT: f64 = 0.999;

pub enum Estimator {
    Network(Box<Network>),
    Factors(Box<Factors>),
}

impl Estimator {
    pub fn new(input: &Input, factors: &FillOptions) -> Result<Self> {
        if let Some(model) = input.model {
            return Ok(Self::Network(input.network(model)?.into()));
        }
        input.expect_one_signal("--model factors")?;
        let factors = Factors::new(&input.observations, factors, &input.options);
        Ok(Self::Factors(
            factors.map_err(|error| input.locate(error))?.into(),
        ))
    }

    pub fn estimate(&mut self, targets: &[[u32; 2]]) -> Result<Estimates> {
        match self {
            Self::Network(network) => network.estimate(targets),
            Self::Factors(factors) => factors.estimate(targets),
        }
    }

    /// The indexes of the observations that count.
    pub fn used<'a>(&'a self, input: &'a Input) -> impl Iterator<Item = usize> {
        let values = &input.observations.values;
        match self {
            Self::Network(network) => Either::Left(network.used()),
            Self::Factors(_) => Either::Right((0..values.len()).filter(|&at| !values[at].is_nan())),
        }
    }

    /// The distinct columns in which `row` has an observation that counts.
    pub fn observed_columns(&self, row: u32) -> impl Iterator<Item = u32> {
        match self {
            Self::Network(network) => Either::Left(network.observed_columns(row)),
            Self::Factors(factors) => Either::Right(factors.observed_columns(row)),
        }
    }

    /// Whether a row (`side` 0) or a column has an observation that counts.
    pub fn is_observed(&self, side: usize, number: u32) -> bool {
        match self {
            Self::Network(network) => network.is_observed(side, number),
            Self::Factors(factors) => factors.is_observed(side, number),
        }
    }

    /// Ends the run with the summary that suits the model.
    pub fn finish(self, input: &Input, common: &Common, mut summary: Summary) -> Result<()> {
        match self {
            Self::Network(network) => {
                let report = network.report();
                let is_short_of_best = report.solved_on_cpu + report.solved_on_gpu > 0
                    && report
                        .median_efficiency
                        .is_none_or(|median| median < AS_GOOD_AS_EXACT);
                let is_read = !common.outputs.quiet || common.outputs.report.is_some();
                if is_short_of_best && is_read && network.exact_is_cheap() {
                    let note = "--method exact would be cheap for these data, and gives the least possible variance";
                    summary.notes.push(note.into());
                }
                summary.finish(report, common)
            }
            Self::Factors(factors) => {
                let describe = |cell: &[u32; 2]| {
                    let [row, column] = [0, 1].map(|side| quote(input.ids(side).name(cell[side])));
                    let index = input
                        .observations
                        .pairs
                        .iter()
                        .position(|pair| pair == cell);
                    let line = input.table.lines.of(index.unwrap_or_default());
                    format!("line {line} ({row}, {column})")
                };
                let mut report = factors.report();
                report
                    .warnings
                    .extend(blunder_warning(factors.fit().blunders.iter().map(describe)));
                summary.finish_factors(report, factors.fit(), input.options.backend)
            }
        }
    }
}
