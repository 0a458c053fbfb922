//! The table of results: ID columns, then four numbers for each signal, then the status.

use super::summary::Summary;
use crate::Estimates;
use crate::error::Result;
use crate::options::{Goal, Status};
use crate::write::{Column, ColumnKind, TableWriter};

pub struct Results {
    pub writer: TableWriter,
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

impl Results {
    pub fn create(header: Header, summary: &Summary) -> Result<Self> {
        let common = summary.common;
        let mut columns: Vec<_> = header
            .ids
            .iter()
            .map(|&(name, kind)| (name.to_owned(), kind))
            .collect();
        let numbers = match header.is_complex {
            true => vec![
                "estimate_real",
                "estimate_imag",
                header.error,
                "lower_real",
                "upper_real",
                "lower_imag",
                "upper_imag",
            ],
            false => vec!["estimate", header.error, "lower", "upper"],
        };
        let suffixes = match header.signals {
            [] | [_] => vec![String::new()],
            names => names.iter().map(|name| format!("_{name}")).collect(),
        };
        for suffix in &suffixes {
            columns.extend(
                numbers
                    .iter()
                    .map(|name| (format!("{name}{suffix}"), ColumnKind::Number)),
            );
        }
        columns.push(("status".into(), ColumnKind::Text));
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
        let writer =
            TableWriter::create(common.output.as_deref(), &columns, common.escape_formulas)?;
        Ok(Self {
            writer,
            signals: suffixes.len(),
            hides_values: common.variance_only,
        })
    }

    pub fn write(
        &mut self,
        ids: &[Column],
        estimates: &Estimates,
        summary: &mut Summary,
    ) -> Result<()> {
        let (
            count,
            Estimates {
                estimate,
                std_error,
                lower,
                upper,
                ..
            },
        ) = (estimates.len(), estimates);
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
        let statuses: Vec<u32> = estimates
            .status
            .iter()
            .map(|&status| status as u32)
            .collect();
        let goals: Option<Vec<u32>> = estimates
            .goal
            .as_ref()
            .map(|goals| goals.iter().map(|&goal| goal as u32).collect());
        columns.push(Column::Text {
            labels: Status::WORDS,
            index: &statuses,
        });
        columns.extend(estimates.efficiency.as_deref().map(Column::Number));
        columns.extend(goals.as_deref().map(|index| Column::Text {
            labels: Goal::WORDS,
            index,
        }));
        summary.time("write", || self.writer.write(&columns))?;
        summary.count(estimates);
        Ok(())
    }

    pub fn finish(self, summary: &mut Summary) -> Result<()> {
        summary.time("write", || self.writer.finish())
    }
}
