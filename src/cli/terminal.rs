//! Messages and the progress bar, on standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdout};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};

use crate::api::{adapters, are_drivers_loaded, automatic_adapter};
use crate::options::Backend;
use crate::{Report, Spelling, respell};

/// The places that a warning about blunders lists.
const MOST_BLUNDERS: usize = 5;

/// `message`, with the library's options spelt as flags.
pub fn as_flags(message: impl Display) -> String {
    respell(&message.to_string(), Spelling::Flag)
}

/// Unlike `eprintln!`, this survives a closed stream.
pub fn say(message: impl Display) {
    let _ = writeln!(stderr(), "{}", as_flags(message));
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

/// A share such as 0.95, as "95%".
pub fn percent(share: f64) -> String {
    format!("{}%", (1e6 * share).round() / 1e4)
}

/// Follows the library's warning about blunders, with their `places`.
pub fn blunder_warning(places: impl ExactSizeIterator<Item = String>) -> Option<String> {
    let more = if places.len() > MOST_BLUNDERS {
        "; ..."
    } else {
        ""
    };
    let shown = Vec::from_iter(places.take(MOST_BLUNDERS)).join("; ");
    (!shown.is_empty()).then(|| format!("check {shown}{more}"))
}

/// Lists what the input has and the output has not. `is_xlsx`: the input is.
pub fn loss_warning(lost: &[String], is_xlsx: bool) -> Option<String> {
    let hint = if is_xlsx {
        "; `matreg fill -o NAME.xlsx` keeps all of it"
    } else {
        ""
    };
    (!lost.is_empty()).then(|| format!("the output does not keep: {}{hint}", lost.join(", ")))
}

pub fn backend_line(requested: Backend, report: &Report) -> String {
    match (&report.adapter, report.backend) {
        (Some(adapter), Backend::Gpu) => format!("back end: gpu, on {adapter}"),
        (None, Backend::Cpu) if requested == Backend::Auto => {
            format!("back end: cpu, since {}", why_not_gpu())
        }
        (_, backend) => format!("back end: {backend}"),
    }
}

/// Why `auto` does without an adapter.
pub fn why_not_gpu() -> &'static str {
    if !are_drivers_loaded() {
        return "this job has too little work for a GPU";
    }
    match (adapters(), automatic_adapter()) {
        ([], _) => "no GPU adapter was found",
        (_, None) => "only a software adapter was found",
        (_, Some(_)) => "the adapter was not needed, or could not be used",
    }
}

/// Shown only on a terminal that the results do not go to, and cleared when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(is_quiet: bool, writes_to_stdout: bool) -> Self {
        let shares_terminal = writes_to_stdout && stdout().is_terminal();
        if is_quiet || shares_terminal || !stderr().is_terminal() {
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
