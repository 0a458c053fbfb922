//! `matreg validate`.

use indicatif::HumanCount;
use serde_json::json;

use super::args::Validate;
use super::input::Input;
use super::summary::Summary;
use super::terminal::rounded;
use crate::api::{Suspect, ValidateOptions, Validation, Verdict, validate};
use crate::error::Result;
use crate::options::Model;
use crate::write::{Destination, Output, check_outputs};

pub fn run(args: &Validate) -> Result<()> {
    let common = &args.input.common;
    check_outputs(&[], common.output.as_deref().map(Output::Text).as_slice())?;
    let mut summary = Summary::start(common, &[Some(&args.input.file)], args.plot.as_deref())?;
    let input = Input::read(
        &args.input.file,
        args.input.model()?,
        &args.input.table,
        &mut summary,
    )?;
    input.expect_one_signal("validate")?;
    let mut destination = Destination::open(common.output.as_deref())?;
    summary.progress.stage("validating");
    let settings = ValidateOptions {
        holdout: args.holdout,
        seed: args.seed,
        top: args.top,
    };
    let held = validate(input.model, &input.observations, &settings, &input.options)
        .map_err(|error| input.locate(error))?;
    let suspects = &held.suspects;
    summary.progress.clear();

    destination.send((describe(&held, &input, args.seed) + &list(suspects, &input)).as_bytes())?;
    destination.commit()?;
    if let Some(path) = &args.plot {
        crate::plot::validation(
            path,
            &held.points,
            &held.calibration,
            input.model == Model::Multiplicative,
        )?;
    }
    let suspect = |suspect: &Suspect| json!({ "line": input.table.lines.of(suspect.observation), "z": suspect.z, "blunder": suspect.is_blunder });
    let validation = json!({
        "verdict": held.verdict.as_str(),
        "held_out": held.points.len(),
        "rmse": held.rmse,
        "baseline_rmse": held.baseline_rmse,
        "coverage": held.coverage,
        "explained_by_a_second_factor": held.second_factor,
        "suspects": suspects.iter().map(suspect).collect::<Vec<_>>(),
    });
    summary.extra.insert("validation".into(), validation);
    summary.finish(held.report)
}

fn describe(held: &Validation, input: &Input, seed: u64) -> String {
    let mut text = format!(
        "Held out and predicted: {} observations (seed {seed})\n",
        HumanCount(held.points.len() as u64)
    );
    if !held.points.is_empty() {
        let scale = if input.model == Model::Multiplicative {
            ", log scale"
        } else {
            ""
        };
        let baseline = if input.id_columns()[1] == "column" {
            "column means"
        } else {
            "the overall mean"
        };
        let [error, baseline_error] =
            [held.rmse, held.baseline_rmse].map(|error| rounded(error, 4));
        text += &format!(
            "Root mean square error{scale}: {error}, against {baseline_error} for {baseline}\n"
        );
    }
    let level = input.options.level;
    if !held.coverage.is_nan() {
        text += &format!(
            "{}% prediction intervals held: {:.1}%\n",
            (1e6 * level).round() / 1e4,
            100.0 * held.coverage
        );
    }
    if let Some(share) = held.second_factor {
        text += &format!(
            "Held-out residual variance that a second factor explains: {:.1}%\n",
            100.0 * share
        );
    }
    text + &match held.verdict {
        Verdict::Fits => "Verdict: the model fits.\n".into(),
        Verdict::Undecided => "Verdict: undecided; too few observations could be checked.\n".into(),
        Verdict::Poor => format!(
            "Verdict: poor fit; do not rely on the error bars.\n  - {}\n",
            held.faults.join("\n  - ")
        ),
    }
}

fn list(suspects: &[Suspect], input: &Input) -> String {
    if suspects.is_empty() {
        return String::new();
    }
    let [first, second] = input.id_columns();
    let mut rows = vec![["line", first, second, "value", "predicted", "z", ""].map(String::from)];
    rows.extend(suspects.iter().map(|suspect| {
        let [a, b] = [0, 1].map(|side| {
            input
                .ids(side)
                .name(input.observations.pairs[suspect.observation][side])
                .replace(char::is_control, " ")
        });
        let (line, value) = (
            input.table.lines.of(suspect.observation),
            input.observations.values[suspect.observation],
        );
        let remark = if suspect.is_blunder {
            "beyond chance"
        } else {
            ""
        };
        [
            line.to_string(),
            a,
            b,
            value.to_string(),
            rounded(suspect.predicted, 6),
            format!("{:+.1}", suspect.z),
            remark.into(),
        ]
    }));
    let widths: [usize; 7] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; 7]| {
        row.iter()
            .zip(widths)
            .map(|(cell, width)| format!("  {cell:>width$}"))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    format!(
        "\nObservations that disagree most with the rest, in standard deviations (z):\n{}",
        rows.iter().map(line).collect::<String>()
    )
}
