//! The options that several commands share: as they are typed, and as the library wants them.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use crate::api::{Bounds, FillModel, FillOptions, ValueScale};
use crate::error::{Error, Result};
use crate::files::read::{Dialect, LabelColumns, TableOptions};
use crate::labels::{NoiseColumn, Pairing, Rule, rules};
use crate::options::{Backend, Interval, Method, Model, NoiseSd, NoiseUnits, Options, Zeros};

/// Parses one of `words`, and lists them in the help.
pub fn word<T>(words: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(words).try_map(|word| word.parse::<T>())
}

fn noise_sd(text: &str) -> std::result::Result<NoiseSd, &'static str> {
    match text {
        "estimate" => Ok(NoiseSd::Estimate),
        _ => text
            .parse()
            .map(NoiseSd::Known)
            .or(Err("expected a number or `estimate`")),
    }
}

fn bytes(text: &str) -> std::result::Result<u64, &'static str> {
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

/// One `--bounds`: limits, each pair with the columns that it is for, or none if it is for all.
#[derive(Clone)]
struct Limits(Vec<(Vec<String>, Bounds)>);

fn limits(text: &str) -> Result<Limits> {
    let parse = |Rule { columns, values }| {
        let columns = columns.into_iter().map(str::to_owned).collect();
        Ok((columns, values.join(",").parse()?))
    };
    rules(text)
        .into_iter()
        .map(parse)
        .collect::<Result<_>>()
        .map(Limits)
}

/// The models of a matrix.
#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum MatrixModel {
    /// u[row] * v[column], with noise on the log scale; exact errors
    #[default]
    Multiplicative,
    /// u[row] + v[column]; exact errors
    Additive,
    /// Several factors, as real tables have; errors calibrated on held-out cells
    Factors,
}

impl MatrixModel {
    /// `None` for the model of several factors, which is no network.
    pub fn network(self) -> Option<Model> {
        match self {
            Self::Multiplicative => Some(Model::Multiplicative),
            Self::Additive => Some(Model::Additive),
            Self::Factors => None,
        }
    }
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
    #[arg(long)]
    pub model: Option<MatrixModel>,
    #[command(flatten)]
    pub table: TableArguments,
    #[command(flatten)]
    pub common: Common,
}

impl AnyTable {
    /// `None` for the model of several factors.
    pub fn model(&self) -> Result<Option<Model>> {
        match (self.problem.as_str(), self.model) {
            ("impute", model) => Ok(model.unwrap_or_default().network()),
            (problem, None) => problem.parse().map(Some),
            (problem, Some(_)) => Err(Error::input(format!(
                "--model is for matrices, not for --problem {problem}"
            ))),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub struct TableArguments {
    /// The two ID columns and the value columns, by name or by number from 1
    #[arg(long, value_name = "A,B,VALUE", value_delimiter = ',')]
    pub columns: Vec<String>,
    /// The column that gives the standard deviation of each value [default: one named `sd`]
    #[arg(long, value_name = "NAME", group = "noise_column")]
    sd_column: Option<String>,
    /// The column that gives the variance of each value [default: one named `variance`]
    #[arg(long, value_name = "NAME", group = "noise_column")]
    variance_column: Option<String>,
    /// The column that gives the relative precision of each value [default: one named `weight`]
    #[arg(long, value_name = "NAME", group = "noise_column")]
    weight_column: Option<String>,
    /// The scale of that column under the multiplicative model [default: log]
    #[arg(long, value_name = "SCALE", value_parser = word::<NoiseUnits>(NoiseUnits::WORDS))]
    pub noise_units: Option<NoiseUnits>,
    /// The table is a matrix, with column IDs above and row IDs on the left
    #[arg(long)]
    pub wide: bool,
    /// Under --wide: the column of row IDs, or `none` to number the rows [default: the first]
    #[arg(long, value_name = "COLUMN", requires = "wide")]
    id: Option<String>,
    /// Under --wide: columns that hold neither IDs nor values; `*` is a wildcard
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "wide")]
    ignore: Vec<String>,
    /// Whether a zero in a matrix marks a gap; the multiplicative model cannot take it as a value
    #[arg(long, default_value = "error", value_parser = word::<Zeros>(Zeros::WORDS))]
    pub zeros: Zeros,
    #[command(flatten)]
    dialect: DialectArguments,
}

impl TableArguments {
    pub fn options(&self, pairing: Pairing, values_optional: bool) -> TableOptions {
        let noise = [
            (NoiseColumn::Sd, &self.sd_column),
            (NoiseColumn::Variance, &self.variance_column),
            (NoiseColumn::Weight, &self.weight_column),
        ];
        TableOptions {
            dialect: self.dialect.dialect(),
            pairing,
            columns: self.columns.clone(),
            noise: noise
                .into_iter()
                .find_map(|(kind, name)| Some((kind, name.clone()?))),
            wide: self.wide.then(|| LabelColumns {
                known: Vec::new(),
                id: self.id.clone(),
                ignore: self.ignore.clone(),
                kinds: Vec::new(),
            }),
            values_optional,
        }
    }

    /// A second file is seldom laid out like the observations, so only its encoding is shared.
    pub fn second_dialect(&self) -> Dialect {
        Dialect {
            encoding: self.dialect.encoding.clone(),
            ..Dialect::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading tables")]
pub struct DialectArguments {
    /// Further marks for a gap, such as n.d. or -999, in all columns or in those named; may be repeated
    #[arg(long, value_name = "[COLUMN=]A,B", allow_hyphen_values = true)]
    missing: Vec<String>,
    /// The sheet of a workbook [default: the only one that holds data]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// One character, `::`, `tab` or `space` [default: detected]
    #[arg(long, value_name = "SEP")]
    separator: Option<String>,
    /// The decimal mark, `.` or `,` [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
    /// Such as windows-1251 [default: detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The first record names the columns
    #[arg(long, conflicts_with = "no_header")]
    header: bool,
    /// The first record is data
    #[arg(long)]
    no_header: bool,
    /// The header has so many rows: the names, and then units or questions [default: detected]
    #[arg(long, value_name = "N", conflicts_with = "no_header")]
    header_rows: Option<NonZeroUsize>,
    /// So many lines at the top are no part of the table
    #[arg(long, value_name = "N")]
    skip_lines: Option<usize>,
}

impl DialectArguments {
    pub fn dialect(&self) -> Dialect {
        Dialect {
            separator: self.separator.clone(),
            decimal: self.decimal,
            encoding: self.encoding.clone(),
            header: (self.header || self.no_header || self.header_rows.is_some())
                .then_some(!self.no_header),
            header_rows: self.header_rows.map(NonZeroUsize::get),
            skip_lines: self.skip_lines,
            missing: self.missing.clone(),
            sheet: self.sheet.clone(),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "The model of several factors")]
pub struct FactorArguments {
    /// The most factors to use, 1 to 63; the fit switches off those that it does not need
    #[arg(long, value_name = "K")]
    rank: Option<usize>,
    /// `auto` takes logarithms of each positive column whose values are likelier so [default: auto]
    #[arg(long, value_parser = word::<ValueScale>(ValueScale::WORDS))]
    scale: Option<ValueScale>,
    /// Limits on estimates and intervals, in all columns or in those named; may be repeated
    /// [default: none negative in a column that has none]
    #[arg(long, value_name = "[COLUMN=]LOW,HIGH|none", value_parser = limits, allow_hyphen_values = true)]
    bounds: Vec<Limits>,
}

impl FactorArguments {
    /// `find` gives the model's numbers of the columns that a name or a pattern stands for.
    pub fn options(
        &self,
        seed: Option<u64>,
        find: impl Fn(&str) -> Result<Vec<usize>>,
    ) -> Result<FillOptions> {
        let usual = FillOptions::default();
        let mut options = FillOptions {
            model: FillModel::Factors,
            rank: self.rank,
            scale: self.scale.unwrap_or(usual.scale),
            seed: seed.unwrap_or(usual.seed),
            ..usual
        };
        for (columns, bounds) in self.bounds.iter().flat_map(|limits| &limits.0) {
            if columns.is_empty() {
                options.bounds = *bounds;
            }
            for name in columns {
                (options.column_bounds)
                    .extend(find(name)?.into_iter().map(|column| (column, *bounds)));
            }
        }
        Ok(options)
    }

    /// Refuses the options that have no meaning under `model`, which is `None` for several factors.
    pub fn check(
        &self,
        model: Option<Model>,
        table: &TableArguments,
        common: &Common,
    ) -> Result<()> {
        let Some(model) = model else {
            return common.check_for_factors(table);
        };
        let given = [
            ("--rank", self.rank.is_some()),
            ("--scale", self.scale.is_some()),
            ("--bounds", !self.bounds.is_empty()),
        ];
        match given.into_iter().find(|option| option.1) {
            Some((name, _)) => Err(Error::input(format!(
                "{name} is for --model factors, not for {model}"
            ))),
            None => Ok(()),
        }
    }
}

/// Where the work is done.
#[derive(Args)]
#[command(next_help_heading = "Kernels")]
pub struct Machine {
    /// `auto` takes a hardware adapter for a job that would take the CPU a second or more, else `cpu`
    #[arg(long, default_value = "auto", value_parser = word::<Backend>(Backend::WORDS))]
    pub backend: Backend,
    /// One of those that `devices` lists, by number or part of its name [env: MATREG_ADAPTER]
    #[arg(long, value_name = "NAME|NUMBER")]
    adapter: Option<String>,
    /// [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

impl Machine {
    /// `threads` stays unset: the whole command runs in a pool of that size.
    pub fn options(&self) -> Options {
        Options {
            backend: self.backend,
            adapter: self.adapter.clone(),
            ..Options::default()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Kernels")]
pub struct Kernels {
    #[command(flatten)]
    pub machine: Machine,
    /// The size of the kernel matrix, 1 to 64 [default: 32; down to 16 for far pairs in a large graph]
    #[arg(long, value_name = "M")]
    pub circuits: Option<usize>,
    /// How many paths one generator may bundle at each end [default: 48]
    #[arg(long, value_name = "K")]
    pub spread: Option<usize>,
}

impl Kernels {
    pub fn options(&self) -> Options {
        Options {
            circuits: self.circuits,
            spread: self.spread,
            ..self.machine.options()
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Outputs {
    /// Write to this file: .csv, .tsv, either with .gz or .bz2, .parquet or .xlsx [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// The share of cases that an interval is to hold
    #[arg(long, default_value_t = 0.95)]
    pub level: f64,
    /// Put an apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    pub escape_formulas: bool,
    /// Write counts, warnings and times as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Show no progress and no summary, only warnings
    #[arg(short, long)]
    pub quiet: bool,
}

/// The options of every command that estimates targets.
#[derive(Args)]
#[command(next_help_heading = "Solving")]
pub struct Common {
    /// `auto` is exact for small parts and for far pairs on a mesh, and otherwise uses circuits
    #[arg(long, default_value = "auto", value_parser = word::<Method>(Method::WORDS))]
    pub method: Method,
    /// Under --method global: the relative accuracy asked of 95% of the errors [default: 0.05]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    pub error_tolerance: Option<f64>,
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
    #[command(flatten)]
    pub outputs: Outputs,
    /// For the noise-free value, or for a new observation [default: confidence]
    #[arg(long, value_parser = word::<Interval>(Interval::WORDS), help_heading = "Output")]
    pub interval: Option<Interval>,
    /// Add a column with a lower bound on least-squares variance / this variance
    #[arg(long, help_heading = "Output")]
    pub efficiency: bool,
    #[command(flatten)]
    pub kernels: Kernels,
}

impl Common {
    pub fn options(&self) -> Options {
        let usual = self.kernels.options();
        Options {
            method: self.method,
            error_tolerance: self.error_tolerance.unwrap_or(usual.error_tolerance),
            noise_sd: self.noise_sd.unwrap_or(usual.noise_sd),
            level: self.outputs.level,
            interval: self.interval.unwrap_or(usual.interval),
            efficiency: self.efficiency,
            max_std_error: self.max_std_error,
            max_memory: self.max_memory,
            ..usual
        }
    }

    pub fn check(&self) -> Result<()> {
        if self.error_tolerance.is_some() && self.method != Method::Global {
            return Err(Error::input("--error-tolerance is for --method global"));
        }
        self.options().check()
    }

    /// Under `--variance-only`, values serve only to estimate the noise scale, if that is asked for.
    pub fn needs_values(&self) -> bool {
        !self.variance_only || self.noise_sd == Some(NoiseSd::Estimate)
    }

    fn check_for_factors(&self, table: &TableArguments) -> Result<()> {
        let options = Options {
            noise_units: table.noise_units,
            ..self.options()
        };
        options.check_for_factors()?;
        let held_out = "its intervals are calibrated on held-out observations";
        Options::refuse_under_factors([
            ("variance_only", self.variance_only, held_out),
            (
                "interval = confidence",
                self.interval == Some(Interval::Confidence),
                held_out,
            ),
            (
                "covariance",
                self.covariance.is_some(),
                "it takes the noise to be independent",
            ),
        ])
    }
}
