//! What the user has said about a file.

use crate::error::{Error, Result};
use crate::labels::{NoiseColumn, Pairing};

/// How a file is written. Whatever is `None` is detected.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    /// One ASCII character, `::`, `tab` or `space`.
    pub separator: Option<String>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<char>,
    /// The name of an encoding, such as `windows-1251`.
    pub encoding: Option<String>,
    /// Whether the first record names the columns.
    pub header: Option<bool>,
    /// How many records the header has, of which the first names the columns.
    pub header_rows: Option<usize>,
    /// How many lines to drop from the top.
    pub skip_lines: Option<usize>,
    /// Further marks for a gap, as each `--missing` gives them.
    pub missing: Vec<String>,
    /// The sheet of a workbook, by name or by number from 1.
    pub sheet: Option<String>,
}

/// What the columns of a wide table hold, by name or by number from 1.
#[derive(Clone, Debug, Default)]
pub struct LabelColumns {
    /// That of the row IDs, or `none` to number the rows.
    pub id: Option<String>,
    /// Those to leave alone.
    pub ignore: Vec<String>,
    /// Each `--kind`, such as `zip=number`.
    pub kinds: Vec<String>,
    /// The names and kinds of a saved model's columns. If there are any, no other column is read.
    pub known: Vec<(String, &'static str)>,
}

/// How to find the observations in a table.
#[derive(Clone, Debug, Default)]
pub struct TableOptions {
    /// How the file is written.
    pub dialect: Dialect,
    /// What the two IDs stand for.
    pub pairing: Pairing,
    /// Two ID columns and then the value columns, by name or by number from 1.
    pub columns: Vec<String>,
    /// The column of noise, likewise.
    pub noise: Option<(NoiseColumn, String)>,
    /// The table is a matrix, with column IDs above and row IDs on the left.
    pub wide: Option<LabelColumns>,
    /// The value column may be absent.
    pub values_optional: bool,
}

/// Drops the advice to set an option, from an error in a file that those options do not describe.
/// Followed, it would change how the observations are read.
pub(super) fn without_dialect_advice(error: Error) -> Error {
    const OPTIONS: [&str; 7] = [
        "header-rows",
        "separator",
        "decimal",
        "skip-lines",
        "missing",
        "sheet",
        "columns",
    ];
    let names_one = |clause: &str| {
        OPTIONS
            .iter()
            .any(|name| clause.contains(&format!("--{name}")))
    };
    let message = error.to_string();
    let clauses = message.split("; ").enumerate();
    let kept = clauses.filter(|&(at, clause)| at == 0 || !names_one(clause));
    Error::new(
        error.kind(),
        Vec::from_iter(kept.map(|(_, clause)| clause)).join("; "),
    )
}

impl TableOptions {
    pub(super) fn check(&self) -> Result<()> {
        match (&self.wide, &self.noise) {
            (Some(_), _) if !self.columns.is_empty() => {
                Err(Error::input("--columns is for long tables, not for --wide"))
            }
            (Some(_), Some((kind, _))) => Err(Error::input(format!(
                "--{}-column is for long tables, not for --wide",
                kind.word()
            ))),
            _ => Ok(()),
        }
    }
}
