//! From arguments as typed to the settings of the library and the readers.

use super::args::{AnyTable, Common, Kernels, TableArguments};
use crate::error::{Error, Result};
use crate::options::{Model, NoiseSd, Options};
use crate::read::{Dialect, TableOptions};

impl Kernels {
    /// `threads` stays unset: the whole command runs in a pool of that size.
    pub fn options(&self) -> Options {
        Options {
            backend: self.backend,
            circuits: self.circuits,
            spread: self.spread,
            ..Options::default()
        }
    }
}

impl Common {
    pub fn options(&self) -> Options {
        Options {
            method: self.method,
            noise_sd: self.noise_sd.unwrap_or(NoiseSd::Auto),
            level: self.level,
            interval: self.interval,
            efficiency: self.efficiency,
            max_std_error: self.max_std_error,
            max_memory: self.max_memory,
            ..self.kernels.options()
        }
    }

    /// Under `--variance-only`, values serve only to estimate the noise scale, if that is asked for.
    pub fn needs_values(&self) -> bool {
        !self.variance_only || self.noise_sd == Some(NoiseSd::Estimate)
    }
}

impl TableArguments {
    pub fn options(&self, values_optional: bool) -> TableOptions {
        let dialect = Dialect {
            separator: self.separator.clone(),
            decimal: self.decimal,
            encoding: self.encoding.clone(),
            header: (self.header || self.no_header).then_some(self.header),
            skip_lines: self.skip_lines,
        };
        TableOptions {
            dialect,
            columns: self.columns.clone(),
            wide: self.wide,
            values_optional,
        }
    }

    /// A targets file is seldom laid out like the observations, so only its encoding is shared.
    pub fn targets_dialect(&self) -> Dialect {
        Dialect {
            encoding: self.encoding.clone(),
            ..Dialect::default()
        }
    }
}

impl AnyTable {
    pub fn model(&self) -> Result<Model> {
        match (self.problem.as_str(), self.model) {
            ("impute", model) => Ok(model.unwrap_or(Model::Multiplicative)),
            (problem, None) => problem.parse(),
            (problem, Some(_)) => Err(Error::input(format!(
                "--model is for matrices, not for --problem {problem}"
            ))),
        }
    }
}
