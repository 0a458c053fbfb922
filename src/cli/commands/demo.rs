//! `matreg demo`: two tables whose truth is known.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use indicatif::HumanCount;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::fill::draw;
use crate::Estimates;
use crate::api::{self, FillOptions, Filled, Network, Observations};
use crate::cli::args::Kernels;
use crate::cli::summary::describe_model;
use crate::cli::terminal::backend_line;
use crate::error::Result;
use crate::files::read::{self, Dialect, Grid, LabelColumns, Source};
use crate::files::write::{Destination, Output, check_outputs};
use crate::options::{Method, Model, Options};

const EMPLOYMENT: &[u8] = include_bytes!("../../../data/employment.csv");
const HIDDEN_SHARE: f64 = 1.0 / 3.0;
/// The sector that is drawn in the terminal, and the months that fit a line there.
const DRAWN: &str = "construction";
const DRAWN_MONTHS: usize = 72;
/// The generated matrix: large enough to time, and done in about a second.
const SHAPE: [u32; 2] = [3000, 1000];
const OBSERVED_SHARE: f64 = 0.04;
const NOISE_SD: f64 = 0.3;

#[derive(Args)]
pub struct Demo {
    /// Draw the real table before and after, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    pub kernels: Kernels,
}

impl Demo {
    pub fn run(&self) -> Result<()> {
        check_outputs(&[], self.plot.as_deref().map(Output::Plot).as_slice())?;
        let mut random = StdRng::seed_from_u64(1);
        Destination::save(None, self.employment(&mut random)?.as_bytes())?;
        let options = Options {
            method: Method::Circuits,
            ..self.kernels.options()
        };
        Destination::save(None, generated(&options, &mut random)?.as_bytes())
    }

    fn employment(&self, random: &mut StdRng) -> Result<String> {
        let source = Source::from_bytes("employment.csv", EMPLOYMENT)?;
        let (mut grid, _) = read::grid(source, &Dialect::default(), &LabelColumns::default())?;
        let (whole, width, options) = (
            grid.values.clone(),
            grid.modelled.len(),
            self.kernels.machine.options(),
        );
        grid.values
            .iter_mut()
            .filter(|_| random.random_bool(HIDDEN_SHARE))
            .for_each(|value| *value = f64::NAN);
        let filled = api::fill(&grid.values, width, &FillOptions::default(), &options)?;
        if let Some(path) = &self.plot {
            draw(path, &grid, &filled, &[])?;
        }
        let truth = Vec::from_iter(
            filled
                .cells
                .iter()
                .map(|&[row, column]| whole[row as usize * width + column as usize]),
        );
        let errors = truth
            .iter()
            .zip(&filled.estimates.estimate)
            .map(|(actual, estimate)| (estimate / actual - 1.0).abs());
        let mut errors = Vec::from_iter(errors);
        errors.sort_by(f64::total_cmp);
        Ok(format!(
            "matreg fill: US jobs in thousands (Bureau of Labor Statistics), {} months x {width} sectors, {} cells hidden\n\n\
             {}\n{}\n  model: {}\n  median error {:.2}%; the 95% intervals held {:.1}% of the hidden values\n  \
             they are calibrated on held-out cells, not exact, and assume gaps like those\n\n",
            grid.rows(),
            truth.len(),
            curves(&grid, &filled),
            examples(&grid, &filled, &truth),
            describe_model(&filled.fit),
            100.0 * errors[errors.len() / 2],
            held(&filled.estimates, &truth)
        ))
    }
}

/// The percentage of intervals that hold the truth.
fn held(estimates: &Estimates, truth: &[f64]) -> f64 {
    let holds = |&(slot, value): &(usize, &f64)| {
        (estimates.lower[slot]..=estimates.upper[slot]).contains(value)
    };
    100.0 * truth.iter().enumerate().filter(holds).count() as f64 / truth.len() as f64
}

/// One sector as a line of bars, before and after.
fn curves(grid: &Grid, filled: &Filled) -> String {
    let column = grid
        .modelled
        .iter()
        .position(|&position| grid.names[position] == DRAWN)
        .unwrap_or(0);
    let given = Vec::from_iter(
        grid.values
            .chunks(grid.modelled.len())
            .take(DRAWN_MONTHS)
            .map(|row| row[column]),
    );
    let fills = filled.cells.iter().zip(&filled.estimates.estimate);
    let mut fills = fills
        .filter(|fill| fill.0[1] as usize == column)
        .map(|fill| *fill.1);
    let whole = Vec::from_iter(given.iter().filter_map(|&value| {
        if value.is_nan() {
            fills.next()
        } else {
            Some(value)
        }
    }));
    let [least, most] = [f64::min, f64::max].map(|pick| whole.iter().copied().fold(f64::NAN, pick));
    let bars = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let bar = |value: &f64| match (value - least) / (most - least) {
        share if share.is_nan() => ' ',
        share => bars[(share * 7.0).round() as usize],
    };
    let [before, after] = [given, whole].map(|values| String::from_iter(values.iter().map(bar)));
    format!("  {DRAWN}, the first {DRAWN_MONTHS} months\n  given   {before}\n  filled  {after}\n")
}

/// A few of the hidden cells, spread evenly.
fn examples(grid: &Grid, filled: &Filled, truth: &[f64]) -> String {
    let Estimates {
        estimate,
        lower,
        upper,
        ..
    } = &filled.estimates;
    let mut text = format!(
        "  {:12}{:36}{:>8}{:>10}  95% interval\n",
        "month", "sector", "truth", "estimate"
    );
    for gap in (0..truth.len()).step_by(truth.len().div_ceil(5)) {
        let [row, column] = filled.cells[gap].map(|index| index as usize);
        let month = grid
            .row_ids
            .as_ref()
            .map_or("", |(_, months)| months.get(row));
        let sector = &grid.names[grid.modelled[column]];
        let [actual, estimate, lower, upper] =
            [truth, estimate, lower, upper].map(|numbers| numbers[gap]);
        text += &format!(
            "  {month:12}{sector:36}{actual:8.0}{estimate:10.0}  {lower:.0} to {upper:.0}\n"
        );
    }
    text
}

fn generated(options: &Options, random: &mut StdRng) -> Result<String> {
    let effects = SHAPE.map(|count| {
        (0..count)
            .map(|_| random.sample::<f64, _>(StandardNormal).exp())
            .collect::<Vec<_>>()
    });
    let truth = |&[row, column]: &[u32; 2]| effects[0][row as usize] * effects[1][column as usize];
    let cells = (0..SHAPE[0]).flat_map(|row| (0..SHAPE[1]).map(move |column| [row, column]));
    let (pairs, targets): (Vec<_>, Vec<_>) =
        cells.partition(|_| random.random_bool(OBSERVED_SHARE));
    let values = pairs
        .iter()
        .map(|pair| truth(pair) * (NOISE_SD * random.sample::<f64, _>(StandardNormal)).exp())
        .collect();
    let observations = Observations::new(pairs, values);

    let started = Instant::now();
    let mut network = Network::new(Model::Multiplicative, &observations, options)?;
    let estimates = network.estimate(&targets)?;
    let (seconds, report) = (started.elapsed().as_secs_f64(), network.report());
    let held = held(&estimates, &targets.iter().map(truth).collect::<Vec<_>>());
    let [observed, filled, rate] = [
        report.observations as u64,
        report.targets,
        (targets.len() as f64 / seconds) as u64,
    ]
    .map(HumanCount);
    Ok(format!(
        "matreg impute, with exact errors: a generated {} x {} matrix of rank one, {observed} cells observed with noise {NOISE_SD} on the log scale\n\n  \
         filled {filled} cells in {seconds:.2} s: {rate} cells a second\n  \
         estimated noise {:.3}; the 95% intervals held {held:.1}% of the true values\n  {}\n",
        SHAPE[0],
        SHAPE[1],
        report.noise_sd[0],
        backend_line(options.backend, &report)
    ))
}
