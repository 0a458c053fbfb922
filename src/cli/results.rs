//! The table of results: ID columns, then four numbers for each signal, then the status.

use std::path::Path;

use super::args::Common;
use super::input::Input;
use super::summary::Summary;
use crate::Estimates;
use crate::error::Result;
use crate::files::write::{Column, ColumnKind, TableWriter};
use crate::options::{Goal, Status};

pub struct Results {
    writer: TableWriter,
    signals: usize,
    hides_values: bool,
}

/// What decides the names of the columns.
pub struct Header<'a> {
    pub ids: Vec<(&'a str, ColumnKind)>,
    pub error: &'a str,
    /// With more than one, each column's name ends with that of its signal.
    pub signals: &'a [String],
    pub is_complex: bool,
}

impl<'a> Header<'a> {
    /// For results from `input`, named by these `ids`.
    pub fn of(input: &'a Input, ids: &[(&'a str, ColumnKind)]) -> Self {
        Self {
            ids: ids.to_vec(),
            error: input.error_column(),
            signals: &input.table.value_names[..input.observations.signals],
            is_complex: false,
        }
    }

    /// The columns up to the status.
    pub fn columns(&self) -> Vec<(String, ColumnKind)> {
        let numbers: &[&str] = match self.is_complex {
            true => &[
                "estimate_real",
                "estimate_imag",
                self.error,
                "lower_real",
                "upper_real",
                "lower_imag",
                "upper_imag",
            ],
            false => &["estimate", self.error, "lower", "upper"],
        };
        let suffixes = match self.signals {
            [] | [_] => vec![String::new()],
            names => names.iter().map(|name| format!("_{name}")).collect(),
        };
        let mut columns =
            Vec::from_iter(self.ids.iter().map(|&(name, kind)| (name.to_owned(), kind)));
        for suffix in &suffixes {
            columns.extend(
                numbers
                    .iter()
                    .map(|name| (format!("{name}{suffix}"), ColumnKind::Number)),
            );
        }
        columns.push(("status".into(), ColumnKind::Text));
        columns
    }
}

impl Results {
    pub fn create(path: Option<&Path>, header: Header, common: &Common) -> Result<Self> {
        let mut columns = header.columns();
        columns.extend(
            common
                .efficiency
                .then(|| ("efficiency".into(), ColumnKind::Number)),
        );
        columns.extend(
            common
                .max_std_error
                .map(|_| ("goal".into(), ColumnKind::Text)),
        );
        Ok(Self {
            writer: TableWriter::create(path, &columns, common.outputs.escape_formulas)?,
            signals: header.signals.len().max(1),
            hides_values: common.variance_only,
        })
    }

    /// Refuses at once a number of results that the format cannot hold.
    pub fn expect_rows(&self, rows: u64) -> Result<()> {
        self.writer.expect_rows(rows)
    }

    /// Writes a window of results, and counts them as targets.
    pub fn write(
        &mut self,
        ids: &[Column],
        estimates: &Estimates,
        summary: &mut Summary,
    ) -> Result<()> {
        summary.time("write", || self.write_uncounted(ids, estimates))?;
        summary.count(estimates);
        Ok(())
    }

    pub fn write_uncounted(&mut self, ids: &[Column], estimates: &Estimates) -> Result<()> {
        let Estimates {
            estimate,
            std_error,
            lower,
            upper,
            ..
        } = estimates;
        let numbers = match &estimates.imaginary {
            Some(other) => vec![
                estimate,
                &other.estimate,
                std_error,
                lower,
                upper,
                &other.lower,
                &other.upper,
            ],
            None => vec![estimate, std_error, lower, upper],
        };
        let count = estimates.len();
        let blank = vec![f64::NAN; if self.hides_values { count } else { 0 }];
        let mut columns = ids.to_vec();
        for signal in 0..self.signals {
            columns.extend(numbers.iter().map(|&column| {
                match self.hides_values && !std::ptr::eq(column, std_error) {
                    true => Column::Number(&blank),
                    false => Column::Number(&column[signal * count..][..count]),
                }
            }));
        }
        let statuses = Vec::from_iter(estimates.status.iter().map(|&status| status as u32));
        let goals = estimates
            .goal
            .as_ref()
            .map(|goals| Vec::from_iter(goals.iter().map(|&goal| goal as u32)));
        columns.push(Column::Text {
            labels: Status::WORDS,
            index: &statuses,
        });
        columns.extend(estimates.efficiency.as_deref().map(Column::Number));
        columns.extend(goals.as_deref().map(|index| Column::Text {
            labels: Goal::WORDS,
            index,
        }));
        self.writer.write(&columns)
    }

    pub fn finish(self, summary: &mut Summary) -> Result<()> {
        summary.time("write", || self.writer.finish())
    }
}
