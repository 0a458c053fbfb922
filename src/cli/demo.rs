//! `matreg demo`: two tables whose truth is known.

use std::time::Instant;

use indicatif::HumanCount;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::args::Demo;
use super::summary::backend_line;
use crate::Estimates;
use crate::api::{Network, Observations};
use crate::error::Result;
use crate::options::{Interval, Method, Model, Options};
use crate::read::{self, TableOptions};
use crate::write::Destination;

const EMPLOYMENT: &[u8] = include_bytes!("../../data/employment.csv");
const HIDDEN_SHARE: f64 = 1.0 / 3.0;
const SHAPE: [u32; 2] = [3000, 1000];
const OBSERVED_SHARE: f64 = 0.04;
const NOISE_SD: f64 = 0.3;

pub fn run(args: &Demo) -> Result<()> {
    let options = Options {
        method: Method::Circuits,
        ..args.kernels.options()
    };
    let mut random = StdRng::seed_from_u64(1);
    Destination::save(None, employment(&options, &mut random)?.as_bytes())?;
    Destination::save(None, generated(&options, &mut random)?.as_bytes())
}

/// The percentage of intervals that hold the truth.
fn held(estimates: &Estimates, truth: &[f64]) -> f64 {
    let holds = |&(slot, value): &(usize, &f64)| {
        (estimates.lower[slot]..=estimates.upper[slot]).contains(value)
    };
    100.0 * truth.iter().enumerate().filter(holds).count() as f64 / truth.len() as f64
}

fn employment(options: &Options, random: &mut StdRng) -> Result<String> {
    let table = read::table_from_bytes(
        "employment.csv",
        EMPLOYMENT,
        &TableOptions {
            wide: true,
            ..TableOptions::default()
        },
    )?;
    let cells = (0..table.values.len()).map(|index| {
        (
            [table.ends[0][index], table.ends[1][index]],
            table.values[index],
        )
    });
    let (hidden, kept): (Vec<_>, Vec<_>) = cells.partition(|_| random.random_bool(HIDDEN_SHARE));
    let ((targets, truth), (pairs, values)): ((Vec<_>, Vec<_>), _) =
        (hidden.into_iter().unzip(), kept.into_iter().unzip());
    let options = Options {
        interval: Interval::Prediction,
        ..options.clone()
    };
    let estimates = Network::new(
        Model::Multiplicative,
        &Observations::new(pairs, values),
        &options,
    )?
    .estimate(&targets)?;

    let mut text = format!(
        "US jobs in thousands (Bureau of Labor Statistics): {} months x {} sectors, {} cells hidden\n\n  {:12}{:36}{:>8}{:>10}  95% interval\n",
        table.ids[0].len(),
        table.ids[1].len(),
        targets.len(),
        "month",
        "sector",
        "truth",
        "estimate"
    );
    for slot in (0..targets.len()).step_by(targets.len().div_ceil(5)) {
        let [month, sector] = [0, 1].map(|side| table.ids[side].get(targets[slot][side]));
        let [actual, estimate, lower, upper] = [
            &truth,
            &estimates.estimate,
            &estimates.lower,
            &estimates.upper,
        ]
        .map(|column| column[slot]);
        text += &format!(
            "  {month:12}{sector:36}{actual:8.0}{estimate:10.0}  {lower:.0} to {upper:.0}\n"
        );
    }
    let mut errors: Vec<f64> = truth
        .iter()
        .zip(&estimates.estimate)
        .map(|(actual, estimate)| (estimate / actual - 1.0).abs())
        .collect();
    errors.sort_by(f64::total_cmp);
    let (median, held) = (100.0 * errors[errors.len() / 2], held(&estimates, &truth));
    Ok(text
        + &format!(
            "\n  median error {median:.1}%; the 95% prediction intervals held {held:.1}% of the hidden values\n\n"
        ))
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
        "A generated {} x {} matrix of rank one: {observed} cells observed, with noise {NOISE_SD} on the log scale\n\n  \
         filled {filled} cells in {seconds:.2} s: {rate} cells a second\n  \
         estimated noise {:.3}; the 95% intervals held {held:.1}% of the true values\n  {}\n",
        SHAPE[0],
        SHAPE[1],
        report.noise_sd[0],
        backend_line(options.backend, &report)
    ))
}
