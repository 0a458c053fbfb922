//! Keeps the account of a command, and ends it with the summary and `--report`.

use std::mem::take;
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::args::{Common, Outputs};
use super::terminal::{Progress, as_flags, backend_line, counted, percent, rounded, say};
use crate::api::{FillModel, Fit, Kind, RowOrder, ValueScale};
use crate::error::{Error, Result};
use crate::files::write::{Destination, Output, check_outputs, outlive_closed_pipes};
use crate::options::{Backend, Goal, Status};
use crate::{Estimates, Report};

pub struct Summary<'a> {
    pub outputs: &'a Outputs,
    pub progress: Progress,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// The header of the column that gives the noise, and what it holds.
    pub noise_column: Option<(String, &'static str)>,
    /// Further entries of the report.
    pub extra: Map<String, Value>,
    /// Warnings that have been shown already.
    shown: Vec<String>,
    statuses: [u64; Status::WORDS.len()],
    goals: [u64; Goal::WORDS.len()],
    seconds: Vec<(&'static str, f64)>,
    started: Instant,
}

impl<'a> Summary<'a> {
    /// Checks the names of all files, before any work is done. `others` are written besides those
    /// in `outputs`.
    pub fn new(
        outputs: &'a Outputs,
        inputs: &[Option<&Path>],
        others: &[Option<Output>],
    ) -> Result<Self> {
        let (inputs, standard) = (
            Vec::from_iter(inputs.iter().copied().flatten()),
            Path::new("-"),
        );
        if inputs.iter().filter(|&&path| path == standard).count() > 1 {
            return Err(Error::input("only one input can come from standard input"));
        }
        let usual = [
            Some(Output::Table(outputs.output.as_deref().unwrap_or(standard))),
            outputs.report.as_deref().map(Output::Report),
        ];
        let all = Vec::from_iter(usual.iter().chain(others).copied().flatten());
        check_outputs(&inputs, &all)?;
        if all.len() > 1 {
            outlive_closed_pipes();
        }
        Ok(Self {
            outputs,
            progress: Progress::new(outputs.quiet, outputs.output.is_none()),
            notes: Vec::new(),
            warnings: Vec::new(),
            noise_column: None,
            extra: Map::new(),
            shown: Vec::new(),
            statuses: Default::default(),
            goals: Default::default(),
            seconds: Vec::new(),
            started: Instant::now(),
        })
    }

    /// As [`new`](Self::new), for a command that estimates targets. It checks the options too.
    pub fn start(
        common: &'a Common,
        inputs: &[Option<&Path>],
        others: &[Option<Output>],
    ) -> Result<Self> {
        common.check()?;
        Self::new(
            &common.outputs,
            &[inputs, &[common.covariance.as_deref()]].concat(),
            others,
        )
    }

    /// Does `work`, and adds its time to a stage of the report.
    pub fn time<T>(&mut self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = work();
        self.add_time(stage, started.elapsed());
        outcome
    }

    pub fn add_time(&mut self, stage: &'static str, time: Duration) {
        self.seconds.push((stage, time.as_secs_f64()));
    }

    /// For a warning that cannot wait until the end.
    pub fn warn_now(&mut self, warning: String) {
        self.progress.say(format_args!("warning: {warning}"));
        self.shown.push(warning);
    }

    pub fn count(&mut self, estimates: &Estimates) {
        for run in estimates.status.chunk_by(|a, b| a == b) {
            self.statuses[run[0] as usize] += run.len() as u64;
        }
        for &goal in estimates.goal.iter().flatten() {
            self.goals[goal as usize] += 1;
        }
        self.progress.advance(estimates.len());
    }

    pub fn with_status(&self, status: Status) -> u64 {
        self.statuses[status as usize]
    }

    pub fn elapsed(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Ends a run by circuits or least squares.
    pub fn finish(mut self, report: Report, common: &Common) -> Result<()> {
        if common.variance_only && common.noise_sd.is_none() {
            self.notes
                .push("the errors are for a noise scale of 1; --noise-sd sets another".into());
        }
        let mut lines = vec![format!(
            "{}; {}",
            self.observations(&report),
            noise_scale(&report)
        )];
        lines.extend(self.targets(&report));
        lines.push(solved(&report));
        if let Some(error) = common.max_std_error {
            let outcomes = [
                "reached",
                "unreachable by any method",
                "stopped at the limit",
            ];
            lines.push(format!(
                "standard error of at most {error}: {}",
                tally(&outcomes, &self.goals)
            ));
            self.extra
                .insert("goals".into(), counts(Goal::WORDS, &self.goals));
        }
        self.end(report, lines, common.kernels.machine.backend)
    }

    /// Ends a run of the model of several factors on observations.
    pub fn finish_factors(mut self, report: Report, fit: &Fit, backend: Backend) -> Result<()> {
        let mut lines = vec![self.observations(&report)];
        lines.extend(self.targets(&report));
        lines.extend(self.describe_fit(fit));
        self.end(report, lines, backend)
    }

    /// Adds a fit to the report, and gives its lines for the summary.
    pub fn describe_fit(&mut self, fit: &Fit) -> Vec<String> {
        let entries = json!({
            "model": fit.model.as_str(),
            "rank": fit.rank,
            "scale": fit.scale.as_str(),
            "order": fit.order.as_str(),
            "held_out_cells": fit.held_out_cells,
            "held_out_error": fit.held_out_error,
            "column_means_error": fit.column_means_error,
            "held_out_coverage": fit.held_out_coverage,
            "empty_rows": fit.empty_rows,
            "empty_columns": fit.empty_columns,
        });
        self.extra.extend(
            entries
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, value)| (key.clone(), value.clone())),
        );
        let mut lines = vec![format!("model: {}", describe_model(fit))];
        let is_tested = !fit.held_out_error.is_nan();
        lines.extend(is_tested.then(|| {
            format!(
                "error on {}, in SDs of the column: {}, against {} for column means; the {} intervals held {:.1}% of them",
                counted(fit.held_out_cells, "held-out cell"),
                rounded(fit.held_out_error, 3),
                rounded(fit.column_means_error, 3),
                percent(self.outputs.level),
                100.0 * fit.held_out_coverage
            )
        }));
        lines.push(match (fit.model, is_tested) {
            (FillModel::Factors, true) => "the intervals are calibrated on those cells, not exact, and assume gaps like them",
            (_, true) => "the intervals are exact if this model holds",
            (_, false) => "too few cells to hold any out, so the intervals are not calibrated, and hold only if this model does",
        }.into());
        lines
    }

    /// Writes the report, and shows `lines`, the back end, the notes and the warnings.
    pub fn end(mut self, mut report: Report, lines: Vec<String>, backend: Backend) -> Result<()> {
        self.progress.clear();
        report.warnings.splice(..0, take(&mut self.warnings));
        report.notes.splice(..0, take(&mut self.notes));
        if let Some(path) = &self.outputs.report {
            Destination::save(Some(path), format!("{:#}\n", self.json(&report)).as_bytes())?;
        }
        if !self.outputs.quiet {
            lines
                .into_iter()
                .chain([backend_line(backend, &report)])
                .for_each(say);
            report
                .notes
                .iter()
                .for_each(|note| say(format_args!("note: {note}")));
        }
        self.warnings = report.warnings;
        Ok(())
    }

    fn observations(&self, report: &Report) -> String {
        let mut line = counted(report.observations, "observation");
        if report.parts > 0 {
            line += &format!(" in {}", counted(report.parts, "connected part"));
        }
        if report.pooled_repeats > 0 {
            line += &format!(", {} pooled", counted(report.pooled_repeats, "repeat"));
        }
        if let Some((name, kind)) = &self.noise_column {
            line += &format!(
                "; the noise is the {kind} in column {}",
                crate::labels::quote(name)
            );
        }
        line
    }

    fn targets(&self, report: &Report) -> Option<String> {
        let total: u64 = self.statuses.iter().sum();
        (total > 0 || report.targets == 0).then(|| {
            let (targets, statuses) = (
                counted(total, "target"),
                tally(Status::WORDS, &self.statuses),
            );
            format!("{targets} in {:.2} s: {statuses}", self.elapsed())
        })
    }

    fn json(&self, report: &Report) -> Value {
        let mut seconds = Map::new();
        for &(stage, time) in self.seconds.iter().chain(&report.seconds) {
            let so_far = seconds.get(stage).and_then(Value::as_f64).unwrap_or(0.0);
            seconds.insert(stage.into(), json!(so_far + time));
        }
        seconds.insert("total".into(), json!(self.elapsed()));
        let mut json = json!({
            "format_version": 1,
            "targets": report.targets,
            "statuses": counts(Status::WORDS, &self.statuses),
            "goals": null,
            "observations": report.observations,
            "pooled_repeats": report.pooled_repeats,
            "parts": report.parts,
            "backend": report.backend.as_str(),
            "adapter": report.adapter,
            "noise_column": self.noise_column.as_ref().map(|column| &column.0),
            "noise_sd": report.noise_sd.first(),
            "noise_sd_by_signal": report.noise_sd,
            "degrees_of_freedom": report.degrees_of_freedom.map(|freedom| freedom as u64),
            "solved_on_gpu": report.solved_on_gpu,
            "solved_on_cpu": report.solved_on_cpu,
            "redone_on_cpu": report.redone_on_cpu,
            "solved_exactly": report.solved_exactly,
            "bytes_uploaded": report.bytes_uploaded,
            "median_efficiency": report.median_efficiency,
            "seconds": seconds,
            "notes": Vec::from_iter(report.notes.iter().map(as_flags)),
            "warnings": Vec::from_iter(self.shown.iter().chain(&report.warnings).map(as_flags)),
        });
        for (key, value) in &self.extra {
            json[key] = value.clone();
        }
        json
    }
}

/// Warnings come last, and also before an error, whose true cause they may name.
impl Drop for Summary<'_> {
    fn drop(&mut self) {
        self.progress.clear();
        self.warnings
            .iter()
            .for_each(|warning| say(format_args!("warning: {warning}")));
    }
}

/// Such as "4 factors on the log scale, using the order of the rows".
pub fn describe_model(fit: &Fit) -> String {
    let amounts = fit
        .columns
        .iter()
        .filter(|own| matches!(own.kind, Kind::Number | Kind::Whole));
    let logs = amounts
        .clone()
        .filter(|own| own.scale == ValueScale::Log)
        .count();
    let scale = match (1..amounts.count()).contains(&logs) {
        true => format!("with {} on the log", counted(logs, "column")),
        false => format!("on the {}", fit.scale),
    };
    let order = if fit.order == RowOrder::Rows {
        "using"
    } else {
        "without"
    };
    let model = match fit.model {
        FillModel::Factors => format!("{} {scale} scale", counted(fit.rank, "factor")),
        other => other.to_string(),
    };
    match fit.time {
        Some(_) => format!("{model}, using the time"),
        None => format!("{model}, {order} the order of the rows"),
    }
}

fn solved(report: &Report) -> String {
    let ways = [
        "by circuits on the GPU",
        "by circuits on the CPU",
        "exactly",
    ];
    let counts = [
        report.solved_on_gpu,
        report.solved_on_cpu,
        report.solved_exactly,
    ];
    let mut line = format!("solved {}", tally(&ways, &counts));
    if report.redone_on_cpu > 0 {
        line += &format!(" ({} redone in f64)", HumanCount(report.redone_on_cpu));
    }
    let has_circuits = report.solved_on_gpu + report.solved_on_cpu > 0;
    if let Some(median) = report.median_efficiency.filter(|_| has_circuits) {
        line += &format!(
            "; median efficiency at least {:.2}",
            (100.0 * median).floor() / 100.0
        );
    }
    line
}

fn counts(words: &[&str], counts: &[u64]) -> Value {
    Value::from_iter(words.iter().copied().zip(counts.iter().copied()))
}

/// Such as "12 ok, 3 unknown-id", without the zeros.
fn tally(words: &[&str], counts: &[u64]) -> String {
    let present = words.iter().zip(counts).filter(|entry| *entry.1 > 0);
    let parts =
        Vec::from_iter(present.map(|(word, &count)| format!("{} {word}", HumanCount(count))));
    if parts.is_empty() {
        "none".into()
    } else {
        parts.join(", ")
    }
}

fn noise_scale(report: &Report) -> String {
    let mut sds = Vec::from_iter(report.noise_sd.iter().take(4).map(|&sd| rounded(sd, 4)));
    sds.extend((report.noise_sd.len() > 4).then(|| "...".into()));
    match report.degrees_of_freedom {
        Some(0.0) => "noise scale unknown".into(),
        Some(freedom) => format!(
            "noise scale {}, estimated on {} of freedom",
            sds.join(", "),
            counted(freedom as u64, "degree")
        ),
        None => format!("noise scale {}", report.noise_sd[0]),
    }
}
