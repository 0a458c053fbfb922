//! `matreg explain`: the observations behind one estimate.

use clap::Args;
use serde_json::json;

use crate::api::Explanation;
use crate::cli::args::{AnyTable, Outputs};
use crate::cli::input::Input;
use crate::cli::summary::Summary;
use crate::cli::terminal::counted;
use crate::error::{Error, Result};
use crate::files::write::{Column, ColumnKind, TableWriter};
use crate::options::Status;

#[derive(Args)]
pub struct Explain {
    /// The two IDs of the target
    #[arg(long, num_args = 2, value_names = ["A", "B"], required = true, action = clap::ArgAction::Set, allow_negative_numbers = true)]
    target: Vec<String>,
    #[command(flatten)]
    pub input: AnyTable,
}

impl Explain {
    pub fn run(&self) -> Result<()> {
        let AnyTable {
            file,
            table,
            common,
            ..
        } = &self.input;
        let model = self.input.model()?.ok_or_else(|| {
            Error::input("explain has no meaning under --model factors: its estimates are no weighted sums of the observations")
        })?;
        let mut summary = Summary::start(common, &[Some(file)], &[])?;
        let input = Input::read(file, Some(model), table, common, &mut summary)?;
        if common.needs_values() {
            input.expect_one_signal("explain")?;
        }
        let [first, second] =
            [0, 1].map(|side| input.expect_id(side, &self.target[side], "--target"));
        let target = [first?, second?];
        let mut network = input.network(model)?;
        let explanation = network
            .explain(target)
            .map_err(|error| input.locate(error))?;
        write(&explanation, &input, &common.outputs)?;

        let result = &explanation.result;
        summary.count(result);
        let numbers = [
            ("estimate", result.estimate[0]),
            (input.error_column(), result.std_error[0]),
        ];
        summary
            .extra
            .extend(numbers.map(|(name, number)| (name.into(), json!(number))));
        if result.status[0] == Status::Ok && !common.outputs.quiet {
            let sum = match input.is_log() {
                true => "ln |estimate| = sum of weight * ln |value|",
                false => "estimate = sum of weight * value",
            };
            let numbers = numbers.into_iter().filter(|number| !number.1.is_nan());
            let numbers: String = numbers
                .map(|(name, number)| format!("{name} {number}, "))
                .collect();
            let count = counted(explanation.weights.len(), "observation");
            summary
                .progress
                .say(format_args!("{numbers}from {count}; {sum}"));
        }
        summary.finish(network.report(), common)
    }
}

fn write(explanation: &Explanation, input: &Input, outputs: &Outputs) -> Result<()> {
    let (indexes, weights): (Vec<usize>, Vec<f64>) = explanation.weights.iter().copied().unzip();
    let observations = &input.observations;
    let lines = Vec::from_iter(indexes.iter().map(|&index| input.table.lines.of(index)));
    let names = [0, 1].map(|side| input.ids(side).names());
    let ends = [0, 1]
        .map(|side| Vec::from_iter(indexes.iter().map(|&index| observations.pairs[index][side])));
    let values = Vec::from_iter(
        indexes
            .iter()
            .map(|&index| *observations.values.get(index).unwrap_or(&f64::NAN)),
    );

    let mut header = vec![("line".to_owned(), ColumnKind::Integer)];
    header.extend(
        input
            .pairing
            .names()
            .map(|name| (name.to_owned(), ColumnKind::Text)),
    );
    header.extend(["value", "sd", "weight"].map(|name| (name.to_owned(), ColumnKind::Number)));
    let mut columns = vec![Column::Integer(&lines)];
    columns.extend([0, 1].map(|side| Column::Text {
        labels: &names[side],
        index: &ends[side],
    }));
    columns.extend([&values, &explanation.sds, &weights].map(|numbers| Column::Number(numbers)));
    let mut writer =
        TableWriter::create(outputs.output.as_deref(), &header, outputs.escape_formulas)?;
    writer.write(&columns)?;
    writer.finish()
}
