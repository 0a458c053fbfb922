//! The command line as it is typed.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::options::{Backend, Finder, Interval, Method, Model, NoiseSd, Zeros};

/// Estimates with exact error bars for millions of targets of a sparse linear system
#[derive(Parser)]
#[command(name = "matreg", version, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Fill in a matrix from `row,column,value`
    Impute(Impute),
    /// Estimate differences from `from,to,value`, where value = x[to] - x[from]
    Potentials(Potentials),
    /// Estimate sums from `first,second,value`, where value = x[first] + x[second]
    Sums(Sums),
    /// Estimate targets of any sparse system b = Ax + noise
    Solve(Solve),
    /// Estimate the scalar g in g w = Ay, from b = y + noise
    Dual(Dual),
    /// Hold out observations, to see whether the model fits and which ones disagree
    Validate(Validate),
    /// List the observations behind one estimate, with their weights
    Explain(Explain),
    /// List the adapters, and say which one `--backend auto` takes
    Devices,
    /// Fill in a real and a generated table, and compare with the truth
    Demo(Demo),
}

/// Parses one of `words`, and lists them in the help.
fn word<T>(words: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = crate::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>())
}

fn noise_sd(text: &str) -> Result<NoiseSd, &'static str> {
    match text {
        "estimate" => Ok(NoiseSd::Estimate),
        _ => text
            .parse()
            .map(NoiseSd::Known)
            .or(Err("expected a number or `estimate`")),
    }
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == unit.trim_end_matches(['B', 'I']));
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 500M or 8G"),
    }
}

#[derive(Args)]
pub struct Impute {
    /// The observations; `-` is standard input
    pub file: PathBuf,
    /// u[row] * v[column] with noise on the log scale, or u[row] + v[column]
    #[arg(long, default_value = "multiplicative", value_parser = word::<Model>(&Model::WORDS[..2]))]
    pub model: Model,
    /// A table of the cells to estimate
    #[arg(long, value_name = "FILE", conflicts_with = "cells")]
    pub targets: Option<PathBuf>,
    /// The cells to estimate [default: missing]
    #[arg(long)]
    pub cells: Option<Cells>,
    /// Write the wide table back, with its estimable cells filled in
    #[arg(long, requires = "wide", conflicts_with_all = ["targets", "cells", "variance_only", "efficiency"])]
    pub fill: bool,
    /// Draw the observed table, the completed table and the errors, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Cells {
    Missing,
    Observed,
    All,
}

#[derive(Args)]
pub struct Potentials {
    /// The observations; `-` is standard input
    pub file: PathBuf,
    /// A table of the pairs to estimate
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "reference",
        required_unless_present = "reference"
    )]
    pub targets: Option<PathBuf>,
    /// Estimate every other node against this one
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub reference: Option<String>,
    #[command(flatten)]
    pub table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Sums {
    /// The observations; `-` is standard input
    pub file: PathBuf,
    /// A table of the pairs to estimate
    #[arg(long, value_name = "FILE")]
    pub targets: PathBuf,
    #[command(flatten)]
    pub table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Equations {
    /// The matrix, in Matrix Market format
    pub a: PathBuf,
    /// The observations, in Matrix Market format, with a column for each signal
    #[arg(required_unless_present = "variance_only")]
    pub b: Option<PathBuf>,
    /// How circuits are found: by rank-revealing elimination, or by l1 programs
    #[arg(long, default_value = "elimination", value_parser = word::<Finder>(Finder::WORDS))]
    pub finder: Finder,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Solve {
    /// Matrix Market, with a row for each target [default: every unknown]
    #[arg(long, value_name = "W")]
    pub targets: Option<PathBuf>,
    #[command(flatten)]
    pub equations: Equations,
}

#[derive(Args)]
pub struct Dual {
    /// The vector w, in Matrix Market format
    #[arg(long, value_name = "W")]
    pub target: PathBuf,
    #[command(flatten)]
    pub equations: Equations,
}

/// A table of any of the three kinds.
#[derive(Args)]
pub struct AnyTable {
    /// The observations; `-` is standard input
    pub file: PathBuf,
    /// The command whose input this is
    #[arg(long, default_value = "impute", value_parser = ["impute", "potentials", "sums"])]
    pub problem: String,
    /// As for `impute` [default: multiplicative]
    #[arg(long, value_parser = word::<Model>(&Model::WORDS[..2]))]
    pub model: Option<Model>,
    #[command(flatten)]
    pub table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Validate {
    /// Chooses the observations that are held out
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// The share to hold out at a time, of at most about 100,000 observations
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    pub holdout: f64,
    /// How many of the observations that disagree most to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    pub top: usize,
    /// Draw predicted against actual values and the calibration curve, as PNG or SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    #[command(flatten)]
    pub input: AnyTable,
}

#[derive(Args)]
pub struct Explain {
    /// The two IDs of the target
    #[arg(long, num_args = 2, value_names = ["A", "B"], required = true, action = clap::ArgAction::Set, allow_negative_numbers = true)]
    pub target: Vec<String>,
    #[command(flatten)]
    pub input: AnyTable,
}

#[derive(Args)]
pub struct Demo {
    #[command(flatten)]
    pub kernels: Kernels,
}

#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub struct TableArguments {
    /// The two ID columns and the value columns, by name or by number from 1
    #[arg(long, value_name = "A,B,VALUE", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// The table is a matrix, with column IDs above and row IDs on the left
    #[arg(long)]
    pub wide: bool,
    /// What a zero means under the multiplicative model
    #[arg(long, default_value = "error", value_parser = word::<Zeros>(Zeros::WORDS))]
    pub zeros: Zeros,
    /// One character, `::`, `tab` or `space` [default: detected]
    #[arg(long, value_name = "SEP")]
    pub separator: Option<String>,
    /// The decimal mark, `.` or `,` [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<char>,
    /// Such as windows-1251 [default: detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
    /// The first record names the columns
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The first record is data
    #[arg(long)]
    pub no_header: bool,
    /// Drop this many lines from the top of the observations
    #[arg(long, value_name = "N")]
    pub skip_lines: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Kernels")]
pub struct Kernels {
    /// `auto` takes a hardware adapter if there is one, else `cpu`
    #[arg(long, default_value = "auto", value_parser = word::<Backend>(Backend::WORDS))]
    pub backend: Backend,
    /// The size of the kernel matrix, 1 to 64 [default: 16 for far targets, else 32]
    #[arg(long, value_name = "M")]
    pub circuits: Option<usize>,
    /// How many paths one generator may bundle at each end [default: 32]
    #[arg(long, value_name = "K")]
    pub spread: Option<usize>,
    /// [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Common {
    /// `auto` is exact for small parts and for far pairs on a mesh, and otherwise uses circuits
    #[arg(long, default_value = "auto", value_parser = word::<Method>(Method::WORDS))]
    pub method: Method,
    /// The scale of the noise [default: 1 where variances are given, else estimated]
    #[arg(long, value_name = "X|estimate", value_parser = noise_sd, allow_negative_numbers = true)]
    pub noise_sd: Option<NoiseSd>,
    /// The noise covariance, in Matrix Market format and in the order of the observations
    #[arg(long, value_name = "FILE")]
    pub covariance: Option<PathBuf>,
    /// Give error bars from the pattern alone; values may be absent
    #[arg(long)]
    pub variance_only: bool,
    /// Work harder on a target until its error is at most X, and add the column `goal`
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub max_std_error: Option<f64>,
    /// What an exact solve may use, such as 8G [default: most of the free memory]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub max_memory: Option<u64>,
    /// Write to this file, as CSV, .csv.gz or .parquet [default: standard output]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// The share of cases that the interval is to hold
    #[arg(long, default_value_t = 0.95, help_heading = "Output")]
    pub level: f64,
    /// For the noise-free value, or for a new observation
    #[arg(long, default_value = "confidence", value_parser = word::<Interval>(Interval::WORDS), help_heading = "Output")]
    pub interval: Interval,
    /// Add a column with a lower bound on least-squares variance / this variance
    #[arg(long, help_heading = "Output")]
    pub efficiency: bool,
    /// Put an apostrophe before IDs that a spreadsheet would run as formulas
    #[arg(long, help_heading = "Output")]
    pub escape_formulas: bool,
    /// Write counts and times as JSON
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// Show no progress and no summary, only warnings
    #[arg(short, long, help_heading = "Output")]
    pub quiet: bool,
    #[command(flatten)]
    pub kernels: Kernels,
}
