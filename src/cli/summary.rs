//! Keeps the account of a command, and ends it with the summary and `--report`.

use std::path::Path;
use std::time::Instant;

use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::args::Common;
use super::devices;
use super::terminal::{Progress, counted, rounded, say};
use crate::error::{Error, Result};
use crate::options::{Backend, Goal, Status};
use crate::write::{Destination, Output, check_outputs};
use crate::{Estimates, Report};

pub struct Summary<'a> {
    pub common: &'a Common,
    pub progress: Progress,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    /// Further entries of the report.
    pub extra: Map<String, Value>,
    statuses: [u64; Status::WORDS.len()],
    goals: [u64; Goal::WORDS.len()],
    seconds: Vec<(&'static str, f64)>,
    started: Instant,
    report_file: Option<Destination>,
}

impl<'a> Summary<'a> {
    /// Checks the options and the names of all files, before any work is done.
    pub fn start(
        common: &'a Common,
        inputs: &[Option<&Path>],
        plot: Option<&Path>,
    ) -> Result<Self> {
        common.options().check()?;
        let inputs: Vec<&Path> = inputs
            .iter()
            .copied()
            .chain([common.covariance.as_deref()])
            .flatten()
            .collect();
        let standard = Path::new("-");
        if inputs.iter().filter(|&&path| path == standard).count() > 1 {
            return Err(Error::input("only one input can come from standard input"));
        }
        let outputs = [
            Some(Output::Table(common.output.as_deref().unwrap_or(standard))),
            common.report.as_deref().map(Output::Report),
            plot.map(Output::Plot),
        ];
        check_outputs(&inputs, &Vec::from_iter(outputs.into_iter().flatten()))?;
        Ok(Self {
            common,
            progress: Progress::new(common),
            notes: Vec::new(),
            warnings: Vec::new(),
            extra: Map::new(),
            statuses: Default::default(),
            goals: Default::default(),
            seconds: Vec::new(),
            started: Instant::now(),
            report_file: common
                .report
                .as_deref()
                .map(|path| Destination::open(Some(path)))
                .transpose()?,
        })
    }

    /// Does `work`, and adds its time to a stage of the report.
    pub fn time<T>(&mut self, stage: &'static str, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let outcome = work();
        self.seconds.push((stage, started.elapsed().as_secs_f64()));
        outcome
    }

    pub fn count(&mut self, estimates: &Estimates) {
        for run in estimates.status.chunk_by(|a, b| a == b) {
            self.statuses[run[0] as usize] += run.len() as u64;
        }
        estimates
            .goal
            .iter()
            .flatten()
            .for_each(|&goal| self.goals[goal as usize] += 1);
        self.progress.advance(estimates.len());
    }

    pub fn with_status(&self, status: Status) -> u64 {
        self.statuses[status as usize]
    }

    pub fn finish(mut self, mut report: Report) -> Result<()> {
        self.progress.clear();
        report.warnings.append(&mut self.warnings);
        report.notes.splice(..0, self.notes.drain(..));
        if self.common.variance_only && self.common.noise_sd.is_none() {
            report
                .notes
                .push("the errors are for a noise scale of 1; --noise-sd sets another".into());
        }
        if let Some(mut file) = self.report_file.take() {
            file.send(format!("{:#}\n", self.json(&report)).as_bytes())?;
            file.commit()?;
        }
        if !self.common.quiet {
            self.lines(&report).into_iter().for_each(say);
            report
                .notes
                .iter()
                .for_each(|note| say(format_args!("note: {note}")));
        }
        report
            .warnings
            .iter()
            .for_each(|warning| say(format_args!("warning: {warning}")));
        Ok(())
    }

    fn lines(&self, report: &Report) -> Vec<String> {
        let mut lines = vec![format!(
            "{} in {}; {}",
            counted(report.observations, "observation"),
            counted(report.parts, "connected part"),
            noise_scale(report)
        )];
        let total: u64 = self.statuses.iter().sum();
        if total > 0 || report.targets == 0 {
            let seconds = self.started.elapsed().as_secs_f64();
            lines.push(format!(
                "{} in {seconds:.2} s: {}",
                counted(total, "target"),
                tally(Status::WORDS, &self.statuses, "none")
            ));
        }
        let ways = [
            "by circuits on the GPU",
            "by circuits on the CPU",
            "exactly",
        ];
        let mut solved = format!(
            "solved {}",
            tally(
                &ways,
                &[
                    report.solved_on_gpu,
                    report.solved_on_cpu,
                    report.solved_exactly
                ],
                "none"
            )
        );
        if report.redone_on_cpu > 0 {
            solved += &format!(" ({} redone in f64)", HumanCount(report.redone_on_cpu));
        }
        let has_circuits = report.solved_on_gpu + report.solved_on_cpu > 0;
        if let Some(median) = report.median_efficiency.filter(|_| has_circuits) {
            solved += &format!(
                "; median efficiency at least {:.2}",
                (100.0 * median).floor() / 100.0
            );
        }
        lines.push(solved);
        if let Some(error) = self.common.max_std_error {
            let outcomes = [
                "reached",
                "unreachable by any method",
                "stopped at the limit",
            ];
            lines.push(format!(
                "standard error of at most {error}: {}",
                tally(&outcomes, &self.goals, "none")
            ));
        }
        lines.push(backend_line(self.common.kernels.backend, report));
        lines
    }

    fn json(&self, report: &Report) -> Value {
        let mut seconds = Map::new();
        for &(stage, time) in self.seconds.iter().chain(&report.seconds) {
            seconds.insert(
                stage.into(),
                json!(time + seconds.get(stage).and_then(Value::as_f64).unwrap_or(0.0)),
            );
        }
        seconds.insert("total".into(), json!(self.started.elapsed().as_secs_f64()));
        let counts = |words: &[&str], counts: &[u64]| {
            Value::from_iter(words.iter().copied().zip(counts.iter().copied()))
        };
        let mut json = json!({
            "format_version": 1,
            "targets": report.targets,
            "statuses": counts(Status::WORDS, &self.statuses),
            "goals": self.common.max_std_error.map(|_| counts(Goal::WORDS, &self.goals)),
            "observations": report.observations,
            "parts": report.parts,
            "backend": report.backend.as_str(),
            "adapter": report.adapter,
            "noise_sd": report.noise_sd[0],
            "noise_sd_by_signal": report.noise_sd,
            "degrees_of_freedom": report.degrees_of_freedom.map(|freedom| freedom as u64),
            "solved_on_gpu": report.solved_on_gpu,
            "solved_on_cpu": report.solved_on_cpu,
            "redone_on_cpu": report.redone_on_cpu,
            "solved_exactly": report.solved_exactly,
            "bytes_uploaded": report.bytes_uploaded,
            "median_efficiency": report.median_efficiency,
            "seconds": seconds,
            "notes": report.notes,
            "warnings": report.warnings,
        });
        self.extra
            .iter()
            .for_each(|(key, value)| json[key] = value.clone());
        json
    }
}

/// Such as "12 ok, 3 unknown-id", without the zeros.
fn tally(words: &[&str], counts: &[u64], if_none: &str) -> String {
    let present = words.iter().zip(counts).filter(|entry| *entry.1 > 0);
    let parts: Vec<String> = present
        .map(|(word, &count)| format!("{} {word}", HumanCount(count)))
        .collect();
    if parts.is_empty() {
        if_none.into()
    } else {
        parts.join(", ")
    }
}

fn noise_scale(report: &Report) -> String {
    let mut sds: Vec<String> = report
        .noise_sd
        .iter()
        .take(4)
        .map(|&sd| rounded(sd, 4))
        .collect();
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

pub fn backend_line(requested: Backend, report: &Report) -> String {
    match (&report.adapter, report.backend) {
        (Some(adapter), Backend::Gpu) => format!("back end: gpu, on {adapter}"),
        (None, Backend::Cpu) if requested == Backend::Auto => {
            format!("back end: cpu, since {}", devices::why_not_gpu())
        }
        (_, backend) => format!("back end: {backend}"),
    }
}
