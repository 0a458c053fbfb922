//! `matreg explain`.

use serde_json::json;

use super::args::Explain;
use super::input::Input;
use super::pairs::describe_unknown;
use super::summary::Summary;
use super::terminal::counted;
use crate::api::Explanation;
use crate::api::UNKNOWN;
use crate::error::{Error, Result};
use crate::options::{Model, Status};
use crate::write::{Column, ColumnKind, TableWriter};

pub fn run(args: &Explain) -> Result<()> {
    let common = &args.input.common;
    let mut summary = Summary::start(common, &[Some(&args.input.file)], None)?;
    let input = Input::read(
        &args.input.file,
        args.input.model()?,
        &args.input.table,
        &mut summary,
    )?;
    if common.needs_values() {
        input.expect_one_signal("explain")?;
    }
    let target = [0, 1].map(|side| input.ids(side).number(&args.target[side]));
    if let Some(side) = target.iter().position(|&number| number == UNKNOWN) {
        return Err(Error::input(format!(
            "--target {}",
            describe_unknown(&input, side, &args.target[side])
        ))
        .in_file(&input.table.name));
    }
    let mut network = input.network()?;
    let Explanation {
        result, weights, ..
    } = network
        .explain(target)
        .map_err(|error| input.locate(error))?;
    let report = network.report();

    let (indexes, weights): (Vec<usize>, Vec<f64>) = weights.into_iter().unzip();
    let lines: Vec<u64> = indexes
        .iter()
        .map(|&index| input.table.lines.of(index))
        .collect();
    let names = [0, 1].map(|side| input.ids(side).names());
    let ends = [0, 1].map(|side| {
        indexes
            .iter()
            .map(|&index| input.observations.pairs[index][side])
            .collect::<Vec<_>>()
    });
    let values: Vec<f64> = indexes
        .iter()
        .map(|&index| {
            input
                .observations
                .values
                .get(index)
                .copied()
                .unwrap_or(f64::NAN)
        })
        .collect();
    let noise = &network.graph().pooling.noise;
    let sds: Vec<f64> = indexes
        .iter()
        .map(|&index| report.noise_sd[0] * noise.variance(index).sqrt())
        .collect();
    let [first, second] = input.id_columns();
    let mut header = vec![
        ("line", ColumnKind::Integer),
        (first, ColumnKind::Text),
        (second, ColumnKind::Text),
    ];
    header.extend(["value", "sd", "weight"].map(|name| (name, ColumnKind::Number)));
    let header: Vec<_> = header
        .into_iter()
        .map(|(name, kind)| (name.to_owned(), kind))
        .collect();
    let mut writer =
        TableWriter::create(common.output.as_deref(), &header, common.escape_formulas)?;
    let [first, second] = [0, 1].map(|side| Column::Text {
        labels: &names[side],
        index: &ends[side],
    });
    writer.write(&[
        Column::Integer(&lines),
        first,
        second,
        Column::Number(&values),
        Column::Number(&sds),
        Column::Number(&weights),
    ])?;
    writer.finish()?;

    summary.count(&result);
    let (estimate, error) = (result.estimate[0], result.std_error[0]);
    summary.extra.extend([
        ("estimate".into(), json!(estimate)),
        (input.error_column().into(), json!(error)),
    ]);
    if result.status[0] == Status::Ok && !common.quiet {
        let sum = if input.model == Model::Multiplicative {
            "ln |estimate| = sum of weight * ln |value|"
        } else {
            "estimate = sum of weight * value"
        };
        let numbers = [("estimate", estimate), (input.error_column(), error)]
            .into_iter()
            .filter(|number| !number.1.is_nan());
        let numbers: String = numbers
            .map(|(name, number)| format!("{name} {number}, "))
            .collect();
        summary.progress.say(format_args!(
            "{numbers}from {}; {sum}",
            counted(lines.len(), "observation")
        ));
    }
    summary.finish(report)
}
