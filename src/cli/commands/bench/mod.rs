//! `matreg bench`: generated jobs on the CPU and on each adapter, checked against `reference`.

mod tables;

use std::time::{Duration, Instant};

use clap::Args;
use indicatif::HumanCount;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::api::{Imputer, Network, Observations};
use crate::api::{Threads, adapters, draw, fill, instruction_set, named_adapter};
use crate::cli::terminal::{Progress, as_flags, rounded};
use crate::error::{Error, ErrorKind, Result};
use crate::files::write::Destination;
use crate::options::{Backend, Method, Model, NoiseSd, Options};
use crate::{Estimates, Report};
use tables::Table;

/// The matrix has this many rows and columns, and the mesh as many nodes along a side.
const MATRIX: [u32; 2] = [20_000, 2000];
const MESH: u32 = 300;
const OBSERVATIONS: usize = 500_000;
const DRAWS: usize = 4;
/// Parity is checked on this many targets, or rows of a table, since `reference` is slow.
const CHECKED: usize = 512;
/// A run has at most this many, which bounds the memory.
const MOST_TARGETS: usize = 1 << 22;
const MOST_ROWS: usize = 1 << 19;

#[derive(Args)]
pub struct Bench {
    /// About how long to take in all
    #[arg(long, value_name = "N", default_value_t = 60, value_parser = clap::value_parser!(u32).range(0..=3600))]
    seconds: u32,
    /// Write JSON in place of a table
    #[arg(long)]
    json: bool,
    /// Only this one of the adapters that `devices` lists, by number or part of its name
    #[arg(long, value_name = "NAME|NUMBER")]
    adapter: Option<String>,
    /// [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Job {
    /// Whole rows of a matrix, with kernels of this size.
    Block(usize),
    Scattered,
    NearPairs,
    Fill(Table),
    Draws(Table),
}

const JOBS: [(&str, Job); 8] = [
    ("block of cells", Job::Block(16)),
    ("block, 64 circuits", Job::Block(64)),
    ("scattered cells", Job::Scattered),
    ("near pairs", Job::NearPairs),
    ("fill", Job::Fill(Table::Numbers)),
    ("fill, mixed table", Job::Fill(Table::Mixed)),
    ("fill, panel", Job::Fill(Table::Panel)),
    ("draws", Job::Draws(Table::Mixed)),
];

/// What a job did on one back end.
struct Measured {
    targets: u64,
    seconds: f64,
    /// The largest difference from `reference`, in standard errors.
    difference: f64,
    report: Report,
}

impl Bench {
    pub fn run(&self) -> Result<()> {
        let options = Options {
            threads: self.threads,
            ..Options::default()
        };
        options.check()?;
        Threads::new(self.threads)?.install(|| self.compare())
    }

    fn compare(&self) -> Result<()> {
        let (places, progress) = (self.places()?, Progress::new(false, false));
        let share = Duration::from_secs(self.seconds.into()) / (JOBS.len() * places.len()) as u32;
        let mut rows = Vec::new();
        for (name, job) in JOBS {
            progress.stage(name);
            let expected = job.sample(&on(Backend::Reference, None))?;
            let mut cpu_rate = None;
            for (options, adapter) in &places {
                let mut row = match job.measure(options, &expected, share) {
                    Ok(measured) => measured.row(job, &mut cpu_rate),
                    Err(error) => json!({ "parity": false, "error": as_flags(error) }),
                };
                row["job"] = name.into();
                row["backend"] = options.backend.as_str().into();
                row["adapter"] = adapter.clone();
                rows.push(row);
            }
        }
        progress.clear();
        let has_parity = rows.iter().all(|row| row["parity"] == true);
        let all = json!({
            "format": 1,
            "version": env!("CARGO_PKG_VERSION"),
            "system": format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            "threads": rayon::current_num_threads(),
            "instruction_set": instruction_set(),
            "runs": rows,
        });
        let text = if self.json {
            format!("{all:#}\n")
        } else {
            table(&all)
        };
        Destination::save(None, text.as_bytes())?;
        let cause = "a back end failed, or disagrees with `reference`; please report this output";
        has_parity
            .then_some(())
            .ok_or(Error::new(ErrorKind::Device, cause))
    }

    /// The CPU and then the adapters, each with its description.
    fn places(&self) -> Result<Vec<(Options, Value)>> {
        let wanted = self.adapter.as_deref().map(named_adapter).transpose();
        let wanted = wanted.map_err(|cause| Error::new(ErrorKind::Device, cause))?;
        let mut places = vec![(on(Backend::Cpu, None), Value::Null)];
        for (number, adapter) in (1u32..).zip(adapters()) {
            let driver = format!("{} {}", adapter.info.driver, adapter.info.driver_info);
            let about = json!({ "name": adapter.name(), "driver": driver.trim(), "software": !adapter.is_hardware() });
            if wanted.is_none_or(|wanted| std::ptr::eq(wanted, adapter)) {
                places.push((on(Backend::Gpu, Some(number.to_string())), about));
            }
        }
        Ok(places)
    }
}

fn on(backend: Backend, adapter: Option<String>) -> Options {
    Options {
        backend,
        adapter,
        ..Options::default()
    }
}

impl Job {
    fn table(self) -> Option<Table> {
        match self {
            Self::Fill(table) | Self::Draws(table) => Some(table),
            _ => None,
        }
    }

    /// Checks parity, and then runs ever more targets until `share` is used. The last run counts.
    fn measure(self, options: &Options, expected: &Estimates, share: Duration) -> Result<Measured> {
        let started = Instant::now();
        let ties = if self.table().is_some() { 0.01 } else { 0.0 };
        let difference = difference(&self.sample(options)?, expected, ties);
        let most = if self.table().is_some() {
            MOST_ROWS
        } else {
            MOST_TARGETS
        };
        let mut count = CHECKED;
        loop {
            let (_, seconds, report) = self.run(options, count)?;
            let left = share.saturating_sub(started.elapsed()).as_secs_f64();
            let growth = (left / seconds).min(8.0);
            if growth < 1.5 || count == most {
                return Ok(Measured {
                    targets: report.targets,
                    seconds,
                    difference,
                    report,
                });
            }
            count = most.min((count as f64 * growth) as usize);
        }
    }

    /// A fit makes choices that rounding can tip, so all back ends fill from the same one. So does a
    /// chain of draws, whose kernels are checked by single fills.
    fn sample(self, options: &Options) -> Result<Estimates> {
        let Some(table) = self.table() else {
            return Ok(self.run(options, CHECKED)?.0);
        };
        let (values, settings) = (table.values(CHECKED), table.settings());
        let imputer = Imputer::new(&values, table.columns(), &settings, &on(Backend::Cpu, None))?;
        Ok(imputer.fill_only(&values, &settings, options)?.estimates)
    }

    /// The results for `count` targets or rows, and the seconds from prepared data to those.
    fn run(self, options: &Options, count: usize) -> Result<(Estimates, f64, Report)> {
        if let Some(table) = self.table() {
            let (values, settings, started) =
                (table.values(count), table.settings(), Instant::now());
            let report = if self == Self::Fill(table) {
                fill(&values, table.columns(), &settings, options)?.report
            } else {
                let mut draws = draw(&values, table.columns(), DRAWS, &settings, options)?;
                let drawn = draws.by_ref().map(|own| own.map(|own| own.len() as u64));
                Report {
                    targets: drawn.sum::<Result<_>>()?,
                    ..draws.report()
                }
            };
            return Ok((
                Estimates::default(),
                started.elapsed().as_secs_f64(),
                report,
            ));
        }
        let options = Options {
            method: Method::Circuits,
            noise_sd: NoiseSd::Known(1.0),
            circuits: if let Self::Block(size) = self {
                Some(size)
            } else {
                None
            },
            ..options.clone()
        };
        let random = &mut StdRng::seed_from_u64(1);
        let mut cell = || MATRIX.map(|side| random.random_range(0..side));
        let (model, pairs) = match self {
            Self::NearPairs => (Model::Potentials, mesh()),
            _ => (
                Model::Additive,
                Vec::from_iter((0..OBSERVATIONS).map(|_| cell())),
            ),
        };
        // A row's targets stay within the first columns, so that even a short run is a block.
        let width = MATRIX[1].min(count.isqrt() as u32);
        let targets = Vec::from_iter((0..count as u32).map(|at| match self {
            Self::Block(_) => [at / width, at % width],
            Self::NearPairs => [0, MESH + 1].map(|step| at % (MESH * (MESH - 2)) / 2 * 2 + step),
            _ => cell(),
        }));
        let values = pairs
            .iter()
            .map(|_| random.sample(StandardNormal))
            .collect();
        let mut observations = Observations::new(pairs, values);
        if model == Model::Additive {
            // Repeated cells would make the noise uneven.
            observations.pairs.sort_unstable();
            observations.pairs.dedup();
            observations.values.truncate(observations.pairs.len());
        }
        let mut network = Network::new(model, &observations, &options)?;
        // The first target grows the forests, which no back end has a part in.
        network.estimate(&targets[..1])?;
        let started = Instant::now();
        let estimates = network.estimate(&targets)?;
        let report = Report {
            targets: count as u64,
            ..network.report()
        };
        Ok((estimates, started.elapsed().as_secs_f64(), report))
    }
}

fn mesh() -> Vec<[u32; 2]> {
    let across = (0..MESH * MESH)
        .filter(|node| node % MESH > 0)
        .map(|node| [node - 1, node]);
    across
        .chain((MESH..MESH * MESH).map(|node| [node - MESH, node]))
        .collect()
}

/// The largest difference in an estimate or a standard error, in standard errors. A share of the cells
/// is left out, at which `ties` between neighbours may have fallen the other way.
fn difference(found: &Estimates, expected: &Estimates, ties: f64) -> f64 {
    if found.status != expected.status {
        return f64::INFINITY;
    }
    let answered = (0..expected.len()).filter(|&at| !expected.std_error[at].is_nan());
    let differences = answered.flat_map(|at| {
        let error = expected.std_error[at];
        [
            found.estimate[at] - expected.estimate[at],
            found.std_error[at] - error,
        ]
        .map(|d| (d / error).abs())
    });
    // NaN sorts above every number here.
    let mut differences = Vec::from_iter(differences);
    differences.sort_by(|a, b| b.total_cmp(a));
    let spared = match differences.first().is_some_and(|most| most.is_finite()) {
        true => (ties * differences.len() as f64) as usize,
        false => 0,
    };
    differences.get(spared).copied().unwrap_or(0.0)
}

impl Measured {
    /// The first row of a job is the CPU's, whose rate the later ones are set against.
    fn row(&self, job: Job, cpu_rate: &mut Option<f64>) -> Value {
        // The bound that f32 keeps to for circuits; a fill passes through several kernels.
        let tolerance = if job.table().is_some() { 1e-2 } else { 1e-3 };
        let rate = self.targets as f64 / self.seconds;
        json!({
            "targets": self.targets,
            "seconds": self.seconds,
            "targets_per_second": rate,
            "against_cpu": rate / *cpu_rate.get_or_insert(rate),
            "bytes_uploaded": self.report.bytes_uploaded,
            "solved_on_gpu": self.report.solved_on_gpu,
            "redone_on_cpu": self.report.redone_on_cpu,
            "difference": self.difference,
            "parity": self.difference <= tolerance,
        })
    }
}

/// The same facts as Markdown.
fn table(all: &Value) -> String {
    let word = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    let [version, system, threads, vectors] =
        ["version", "system", "threads", "instruction_set"].map(|key| word(&all[key]));
    let mut text = format!("matreg {version} on {system}, {threads} threads, {vectors}\n\n");
    text += "| Job | Back end | Targets | Targets a second | Against cpu | Parity (standard errors) |\n";
    text += "|---|---|---|---|---|---|\n";
    let runs = all["runs"].as_array().map_or(&[][..], Vec::as_slice);
    for run in runs {
        let adapter = &run["adapter"];
        let place = match adapter["software"].as_bool() {
            None => word(&run["backend"]),
            Some(is_software) => {
                let kind = if is_software {
                    "software adapter"
                } else {
                    "gpu"
                };
                format!(
                    "{kind}: {}, {}",
                    word(&adapter["name"]),
                    word(&adapter["driver"])
                )
            }
        };
        let number = |key: &str| run[key].as_f64().unwrap_or(f64::NAN);
        let figures = match &run["error"] {
            Value::Null => format!(
                "{} | {} | {} | {}, {:.0e}",
                HumanCount(number("targets") as u64),
                HumanCount(number("targets_per_second") as u64),
                rounded(number("against_cpu"), 2),
                if run["parity"] == true {
                    "ok"
                } else {
                    "FAILED"
                },
                number("difference"),
            ),
            error => format!("| | | FAILED: {}", word(error)),
        };
        text += &format!("| {} | {place} | {figures} |\n", word(&run["job"]));
    }
    if runs.iter().any(|run| run["adapter"]["software"] == true) {
        text += "\nA software adapter runs on the CPU. It proves results; its times say nothing about a GPU.\n";
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_table_has_gaps_and_parity_and_a_wrong_cell_shows_unless_it_may_be_a_tie() {
        for (name, job) in JOBS.into_iter().filter(|own| own.1.table().is_some()) {
            let expected = job.sample(&on(Backend::Reference, None)).unwrap();
            let measured = job.measure(&on(Backend::Cpu, None), &expected, Duration::ZERO);
            let row = measured.unwrap().row(job, &mut None);
            assert!(
                row["parity"] == true && row["targets"].as_u64() > Some(300),
                "{name}: {row}"
            );
            let mut wrong = expected.clone();
            let at = wrong
                .std_error
                .iter()
                .position(|error| *error > 0.0)
                .unwrap();
            wrong.estimate[at] += wrong.std_error[at];
            let [strict, lenient] = [0.0, 0.01].map(|ties| difference(&wrong, &expected, ties));
            assert!(strict > 0.99 && lenient == 0.0, "{name}");
        }
    }
}
