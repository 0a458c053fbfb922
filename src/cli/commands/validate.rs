//! `matreg validate`: whether the model predicts observations that it has not seen.

use std::path::PathBuf;

use clap::Args;
use indicatif::HumanCount;
use serde_json::{Value, json};

use crate::api::{self, Suspect, ValidateOptions, Validation, Verdict};
use crate::cli::args::{AnyTable, FactorArguments};
use crate::cli::input::Input;
use crate::cli::summary::Summary;
use crate::cli::terminal::{as_flags, percent, rounded};
use crate::error::Result;
use crate::files::write::{Destination, Output, check_outputs};
use crate::labels::Pairing;

#[derive(Args)]
pub struct Validate {
    /// Chooses the observations that are held out
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The share to hold out at a time, of at most about 100,000 observations
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    holdout: f64,
    /// How many of the observations that disagree most to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    /// Draw predicted against actual values and the calibration curve, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    pub input: AnyTable,
    #[command(flatten)]
    factors: FactorArguments,
}

impl Validate {
    pub fn run(&self) -> Result<()> {
        let AnyTable {
            file,
            table,
            common,
            ..
        } = &self.input;
        let (model, output) = (self.input.model()?, common.outputs.output.as_deref());
        self.factors.check(model, table, common)?;
        check_outputs(&[], output.map(Output::Text).as_slice())?;
        let mut summary = Summary::start(
            common,
            &[Some(file)],
            &[self.plot.as_deref().map(Output::Plot)],
        )?;
        let mut input = Input::read(file, model, table, common, &mut summary)?;
        input.expect_one_signal("validate")?;
        input.options.efficiency = false;

        summary.progress.stage("validating");
        let how = ValidateOptions {
            holdout: self.holdout,
            seed: self.seed,
            top: self.top,
        };
        let (observations, options) = (&input.observations, &input.options);
        let outcome = match model {
            Some(model) => api::validate(model, observations, &how, options),
            None => {
                let factors = self
                    .factors
                    .options(Some(self.seed), |name| input.find_columns(name))?;
                api::validate_factors(observations, &factors, &how, options)
            }
        };
        let validation = outcome.map_err(|error| input.locate(error))?;
        summary.progress.clear();

        let text = describe(&validation, &input, self.seed) + &list(&validation.suspects, &input);
        Destination::save(output, text.as_bytes())?;
        if let Some(path) = &self.plot {
            crate::files::plot::validation(
                path,
                &validation.points,
                &validation.calibration,
                input.is_log(),
            )?;
        }
        summary
            .extra
            .insert("validation".into(), as_json(&validation, &input));
        match model {
            Some(_) => summary.finish(validation.report, common),
            None => summary.end(validation.report, Vec::new(), options.backend),
        }
    }
}

fn as_json(validation: &Validation, input: &Input) -> Value {
    let suspect = |suspect: &Suspect| {
        let line = input.table.lines.of(suspect.observation);
        json!({ "line": line, "z": suspect.z, "blunder": suspect.is_blunder })
    };
    json!({
        "verdict": validation.verdict.as_str(),
        "faults": validation.faults,
        "advice": validation.advice.as_ref().map(as_flags),
        "held_out": validation.points.len(),
        "rmse": validation.rmse,
        "baseline_rmse": validation.baseline_rmse,
        "coverage": validation.coverage,
        "explained_by_a_second_factor": validation.second_factor,
        "suspects": Vec::from_iter(validation.suspects.iter().map(suspect)),
    })
}

fn describe(validation: &Validation, input: &Input, seed: u64) -> String {
    let count = HumanCount(validation.points.len() as u64);
    let mut lines = vec![format!(
        "Held out and predicted: {count} observations (seed {seed})"
    )];
    if !validation.points.is_empty() {
        let scale = if input.is_log() { ", log scale" } else { "" };
        let baseline = if input.pairing == Pairing::Cell {
            "column means"
        } else {
            "the overall mean"
        };
        let [ours, theirs] =
            [validation.rmse, validation.baseline_rmse].map(|error| rounded(error, 4));
        lines.push(format!(
            "Root mean square error{scale}: {ours}, against {theirs} for {baseline}"
        ));
    }
    if !validation.coverage.is_nan() {
        let (level, held) = (percent(input.options.level), 100.0 * validation.coverage);
        lines.push(format!("{level} prediction intervals held: {held:.1}%"));
    }
    if let Some(share) = validation.second_factor {
        lines.push(format!(
            "Held-out residual variance that a second factor explains: {:.1}%",
            100.0 * share
        ));
    }
    lines.push(format!(
        "Verdict: {}.",
        match validation.verdict {
            Verdict::Fits => "the model fits",
            Verdict::Undecided => "undecided; too few observations could be checked",
            Verdict::Poor => "poor fit; do not rely on the error bars",
        }
    ));
    lines.extend(validation.faults.iter().map(|fault| format!("  - {fault}")));
    lines.extend(
        validation
            .advice
            .iter()
            .map(|advice| format!("Advice: {advice}.")),
    );
    as_flags(lines.join("\n")) + "\n"
}

fn list(suspects: &[Suspect], input: &Input) -> String {
    if suspects.is_empty() {
        return String::new();
    }
    let [first, second] = input.pairing.names();
    let mut rows = vec![["line", first, second, "value", "predicted", "z", ""].map(String::from)];
    rows.extend(suspects.iter().map(|suspect| {
        let pair = input.observations.pairs[suspect.observation];
        let [a, b] = [0, 1].map(|side| {
            input
                .ids(side)
                .name(pair[side])
                .replace(char::is_control, " ")
        });
        [
            input.table.lines.of(suspect.observation).to_string(),
            a,
            b,
            input.observations.values[suspect.observation].to_string(),
            rounded(suspect.predicted, 6),
            format!("{:+.1}", suspect.z),
            if suspect.is_blunder {
                "beyond chance"
            } else {
                ""
            }
            .into(),
        ]
    }));
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: [usize; 7] = std::array::from_fn(width);
    let line = |row: &[String; 7]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("  {cell:>width$}"));
        String::from_iter(cells).trim_end().to_owned() + "\n"
    };
    format!(
        "\nObservations that disagree most with the rest, in standard deviations (z):\n{}",
        String::from_iter(rows.iter().map(line))
    )
}
