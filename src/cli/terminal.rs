//! Messages and the progress bar, on standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use super::args::Common;

/// Unlike `eprintln!`, this survives a closed stream.
pub fn say(message: impl Display) {
    let _ = writeln!(stderr(), "{message}");
}

/// Such as "1 part" or "1,024 parts".
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!(
        "{} {noun}{}",
        HumanCount(count),
        if count == 1 { "" } else { "s" }
    )
}

/// A number to `digits` significant digits.
pub fn rounded(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e9).contains(&size) => {
            let decimals = (digits as f64 - 1.0 - size.log10().floor()).max(0.0) as usize;
            format!("{value:.decimals$}")
        }
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// Shown only on a terminal that the results do not go to, and cleared when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(common: &Common) -> Self {
        let shares_terminal = common.output.is_none() && stdout().is_terminal();
        if common.quiet || shares_terminal || !stderr().is_terminal() {
            return Self(ProgressBar::hidden());
        }
        let bar = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(120));
        Self(bar)
    }

    pub fn stage(&self, name: &'static str) {
        self.0.set_message(name);
    }

    /// Starts counting targets, of which there are `total` if that is known.
    pub fn start(&self, total: Option<u64>) {
        let template = match total {
            Some(_) => "{spinner} [{bar:30}] {human_pos} of {human_len} targets, {eta} left",
            None => "{spinner} {human_pos} targets in {elapsed}",
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.0.set_style(style.progress_chars("=> "));
        }
        self.0.set_length(total.unwrap_or(0));
        self.0.reset_eta();
    }

    pub fn advance(&self, targets: usize) {
        self.0.inc(targets as u64);
    }

    pub fn say(&self, message: impl Display) {
        self.0.suspend(|| say(message));
    }

    pub fn clear(&self) {
        self.0.finish_and_clear();
    }
}
