//! The options about panels and series.

use clap::Args;

use crate::api::Choice;
use crate::cli::args::word;
use crate::error::{Error, ErrorKind, Result};
use crate::files::read::Grid;
use crate::labels::{DayOrder, find_headed, select};

#[derive(Args)]
#[command(next_help_heading = "Panels and series")]
pub struct PanelArguments {
    /// The column of dates, timestamps or numbers that gives each row's time, or `none` [default: found]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The columns that tell one series or subject from another, or `none` [default: found]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    group: Vec<String>,
    /// The length of a season in steps of the time; two lengths, as in `24,168`; or `none` [default: found]
    #[arg(long, value_name = "N", value_parser = period)]
    pub period: Option<Choice<Vec<f64>>>,
    /// Leave runs of gaps empty that last more than so many steps of the time
    #[arg(long, value_name = "N")]
    pub max_gap: Option<usize>,
    /// Insert and fill the steps that a regular series lacks
    #[arg(long)]
    pub add_rows: bool,
    /// What comes first in a date such as 01/02/2024; `auto` tells it from the whole column
    #[arg(long, value_name = "ORDER", default_value = "auto", value_parser = word::<DayOrder>(DayOrder::WORDS))]
    dates: DayOrder,
}

/// The time and the group, by the positions of their columns in the file.
pub struct Wanted {
    pub time: Choice<usize>,
    pub group: Choice<Vec<usize>>,
    pub dates: DayOrder,
}

fn period(text: &str) -> std::result::Result<Choice<Vec<f64>>, &'static str> {
    let lengths = text.split(',').map(|length| length.trim().parse());
    match lengths.collect() {
        _ if text == "none" => Ok(Choice::None),
        Ok(lengths) => Ok(Choice::Given(lengths)),
        Err(_) => Err("expected a number, two with a comma between, or `none`"),
    }
}

impl PanelArguments {
    /// An option that needs a time may fail because dates were passed over, so its error says why.
    pub fn with_doubts(&self, error: Error, doubts: &[String]) -> Error {
        let needs_time = self.add_rows
            || self.max_gap.is_some()
            || matches!(self.period, Some(Choice::Given(_)));
        match doubts
            .first()
            .filter(|_| needs_time && error.kind() == ErrorKind::Input)
        {
            Some(doubt) => Error::input(format!("{error}; {doubt}")),
            None => error,
        }
    }

    pub fn wanted(&self, grid: &Grid) -> Result<Wanted> {
        let names = &Vec::from_iter(grid.names.iter().map(String::as_str));
        let find = || -> Result<_> {
            let time = match self.time.as_deref() {
                None => Choice::Auto,
                Some("none") => Choice::None,
                Some(name) => Choice::Given(find_headed(names, name)?),
            };
            let group = match &self.group[..] {
                [] => Choice::Auto,
                [word] if word == "none" => Choice::None,
                list => Choice::Given(select(names, list)?),
            };
            Ok(Wanted {
                time,
                group,
                dates: self.dates,
            })
        };
        find().map_err(|error| error.in_file(&grid.name))
    }
}
