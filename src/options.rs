//! The settings of a run. They carry the names of the command line's options.

pub use crate::context::Interrupt;
use crate::error::{Error, Result};

/// The largest kernel matrix: a workgroup has one thread for each of its rows.
pub const MAX_SIZE: usize = 64;
/// Wider bundles cost memory in proportion, and lower no variance noticeably.
const MAX_SPREAD: usize = 1024;
/// More than any machine has cores, so a larger number is a slip.
const MAX_THREADS: usize = 1024;
/// The cost of sampling grows as 1 / tolerance², so below this only an exact solve will do.
const LEAST_TOLERANCE: f64 = 0.001;

/// Declares an enum whose values are parsed from, and shown as, single words.
macro_rules! words {
    ($(#[$about:meta])* $name:ident { $($(#[$meta:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$meta])* $variant,)* }

        impl $name {
            /// The words of all values, in the order of their declaration.
            pub(crate) const WORDS: &[&str] = &[$($word),*];

            /// The word that the command line uses for this value.
            pub fn as_str(self) -> &'static str {
                Self::WORDS[self as usize]
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::error::Error;

            fn from_str(word: &str) -> $crate::error::Result<Self> {
                match word {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(Self::Err::input(format!("`{word}` is not one of {}", Self::WORDS.join(", ")))),
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }
    };
}
pub(crate) use words;

words! {
    /// What an observation of a [`Network`](crate::Network) measures.
    Model {
        /// `u[row] * v[column]`, with noise on the log scale.
        Multiplicative = "multiplicative",
        /// `u[row] + v[column]`.
        Additive = "additive",
        /// `x[to] - x[from]`.
        Potentials = "potentials",
        /// `x[first] + x[second]`.
        Sums = "sums",
    }
}

impl Model {
    /// Whether a pair is a row and a column, rather than two nodes of one kind.
    pub(crate) fn is_matrix(self) -> bool {
        matches!(self, Self::Multiplicative | Self::Additive)
    }
}

words! {
    /// How targets are estimated.
    Method {
        /// Exact for small parts, and for far pairs on a mesh that is cheap to factor; else circuits.
        Auto = "auto",
        /// Always the batched circuit kernels.
        Circuits = "circuits",
        /// Global least squares.
        Exact = "exact",
        /// The estimates of global least squares by iteration, with standard errors that are partly
        /// sampled. For a [`Network`](crate::Network) that is too large to factor.
        Global = "global",
    }
}

words! {
    /// Where the circuit kernels are solved.
    Backend {
        /// A hardware adapter for a job that would take the CPU a second or more, else `Cpu`.
        Auto = "auto",
        /// The WGSL shaders, on a software adapter too.
        Gpu = "gpu",
        /// SIMD and threads.
        Cpu = "cpu",
        /// Plain f64.
        Reference = "reference",
    }
}

words! {
    /// What the interval is meant to hold.
    Interval {
        /// The noise-free value.
        Confidence = "confidence",
        /// A new observation, with the median variance of those given.
        Prediction = "prediction",
    }
}

words! {
    /// How the circuits of a general [`System`](crate::System) are found.
    Finder {
        /// Rank-revealing elimination in a growing neighbourhood.
        Elimination = "elimination",
        /// The paper's ℓ1 programs, on that neighbourhood.
        L1 = "l1",
    }
}

words! {
    /// The scale on which the [`Noise`](crate::Noise) is given under the multiplicative model.
    NoiseUnits {
        /// That of the values' logarithms, where an sd of 0.05 is about 5%.
        Log = "log",
        /// That of the values. Each sd is divided by its value, which is right while it is far smaller.
        Value = "value",
    }
}

words! {
    /// What a zero in a matrix means.
    Zeros {
        /// It is a value. Under the multiplicative model that is an error, since it has no logarithm.
        Refuse = "error",
        /// It marks a gap: it is left out and counted.
        Skip = "skip",
    }
}

words! {
    /// Whether a target has an answer.
    Status {
        /// It has.
        Ok = "ok",
        /// Proved: the data say nothing about it.
        NotEstimable = "not-estimable",
        /// It names something that the observations do not.
        UnknownId = "unknown-id",
        /// A bounded search of a general system gave up.
        NotFound = "not-found",
        /// The estimate or its interval is beyond the range of f64. Such numbers are NaN.
        OutOfRange = "out-of-range",
    }
}

words! {
    /// What became of [`Options::max_std_error`] for a target.
    Goal {
        /// The error is small enough.
        Reached = "reached",
        /// Proved: no method can reach it with these data.
        Unreachable = "unreachable",
        /// The largest kernel allowed did not reach it.
        Limit = "limit",
    }
}

/// The scale by which the standard deviations of the [`Noise`](crate::Noise) are multiplied.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum NoiseSd {
    /// 1 where variances, standard deviations or a covariance are given; otherwise estimated.
    Auto,
    /// Estimated from the residuals of least squares. Intervals then use Student's t.
    Estimate,
    /// Known.
    Known(f64),
}

/// The settings of a run. Start from [`Options::default`] and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How targets are estimated.
    pub method: Method,
    /// Where the circuit kernels are solved.
    pub backend: Backend,
    /// The GPU to use: its number in the list of `matreg devices`, or a part of its name. By
    /// default, what the variable `MATREG_ADAPTER` says, and else the best one.
    pub adapter: Option<String>,
    /// The size of the kernel matrix, 1 to 64. By default 32, but for far targets 20 above 2,048
    /// nodes and 16 above 8,192.
    pub circuits: Option<usize>,
    /// How many paths one generator may bundle at each end, 1 to 1,024. By default 48.
    pub spread: Option<usize>,
    /// How the circuits of a general system are found.
    pub finder: Finder,
    /// The scale of the noise.
    pub noise_sd: NoiseSd,
    /// By default [`NoiseUnits::Log`], with a warning if the noise looks like the other.
    pub noise_units: Option<NoiseUnits>,
    /// The share of cases that the interval is to hold, between 0 and 1.
    pub level: f64,
    /// What the interval is to hold.
    pub interval: Interval,
    /// What a zero in a matrix means.
    pub zeros: Zeros,
    /// Whether to fill [`Estimates::efficiency`](crate::Estimates::efficiency).
    pub efficiency: bool,
    /// Enlarge a target's kernel until its standard error is at most this. `circuits` and `spread`
    /// are then the limits.
    pub max_std_error: Option<f64>,
    /// Under [`Method::Global`], the relative accuracy asked of 95% of the standard errors.
    pub error_tolerance: f64,
    /// The bytes that an exact solve may use. By default, most of the memory that is free.
    pub max_memory: Option<u64>,
    /// The size of a thread pool for this run alone. By default it uses rayon's current pool.
    pub threads: Option<usize>,
    /// Stops the run from another thread.
    pub interrupt: Interrupt,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            backend: Backend::Auto,
            adapter: None,
            circuits: None,
            spread: None,
            finder: Finder::Elimination,
            noise_sd: NoiseSd::Auto,
            noise_units: None,
            level: 0.95,
            interval: Interval::Confidence,
            zeros: Zeros::Refuse,
            efficiency: false,
            max_std_error: None,
            error_tolerance: 0.05,
            max_memory: None,
            threads: None,
            interrupt: Interrupt::default(),
        }
    }
}

impl Options {
    /// Refuses the options that [`Factors`](crate::Factors) would have to pass over.
    pub(crate) fn check_for_factors(&self) -> Result<()> {
        let swept =
            "it is fitted by sweeps over rows and columns, not by circuits or least squares";
        let in_logs = self.noise_units == Some(NoiseUnits::Log);
        Self::refuse_under_factors([
            ("method", self.method != Method::Auto, swept),
            ("circuits", self.circuits.is_some(), swept),
            ("spread", self.spread.is_some(), swept),
            ("max_std_error", self.max_std_error.is_some(), swept),
            ("max_memory", self.max_memory.is_some(), swept),
            ("efficiency", self.efficiency, swept),
            (
                "noise_sd",
                self.noise_sd != NoiseSd::Auto,
                "its errors are calibrated on held-out values",
            ),
            (
                "noise_units",
                in_logs,
                "its noise is in the units of the values",
            ),
        ])
    }

    /// Takes each option's name, whether it was given, and why it must not be.
    pub(crate) fn refuse_under_factors<const N: usize>(
        options: [(&str, bool, &str); N],
    ) -> Result<()> {
        options
            .into_iter()
            .find(|option| option.1)
            .map_or(Ok(()), |(name, _, reason)| {
                Err(Error::input(format!(
                    "option `{name}` has no meaning under option `model = factors`: {reason}"
                )))
            })
    }

    /// Whether a matrix's `value` is no observation.
    pub(crate) fn is_gap(&self, value: f64) -> bool {
        value.is_nan() || value == 0.0 && self.zeros == Zeros::Skip
    }

    pub(crate) fn check(&self) -> Result<()> {
        for (name, count, most) in [
            ("option `circuits`", self.circuits, MAX_SIZE),
            ("option `spread`", self.spread, MAX_SPREAD),
            ("option `threads`", self.threads, MAX_THREADS),
        ] {
            if let Some(count) = count.filter(|count| !(1..=most).contains(count)) {
                return Err(Error::input(format!(
                    "{name} must be from 1 to {most}, not {count}"
                )));
            }
        }
        let known = match self.noise_sd {
            NoiseSd::Known(sd) => Some(sd),
            _ => None,
        };
        for (name, value) in [
            ("option `noise_sd`", known),
            ("option `max_std_error`", self.max_std_error),
        ] {
            if let Some(value) = value.filter(|value| !(1e-100..=1e100).contains(value)) {
                let range = "a positive number between 1e-100 and 1e100";
                return Err(Error::input(format!(
                    "{name} must be {range}, not {value:?}"
                )));
            }
        }
        if !(self.level > 0.0 && self.level < 1.0) {
            let cause = format!(
                "option `level` must be between 0 and 1, such as 0.95, not {}",
                self.level
            );
            return Err(Error::input(cause));
        }
        if !(LEAST_TOLERANCE..=0.5).contains(&self.error_tolerance) {
            return Err(Error::input(format!(
                "option `error_tolerance` must be from {LEAST_TOLERANCE} to 0.5, not {}",
                self.error_tolerance
            )));
        }
        Ok(())
    }
}
