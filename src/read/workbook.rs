//! Reads one sheet of an xlsx, xls, xlsb or ods workbook.
//!
//! The sheet is set out as lines of text, one for each row. So titles, units and footnotes are told
//! from data by the same rules as in a CSV file, and a message's line is the sheet's row.

use std::fmt::Write;
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, ExcelDateTime, Range, Reader, SheetType, SheetVisible};

use super::cell::{Cell, CellKind, push_number};
use super::options::Dialect;
use super::stream::{Stream, read_all};
use super::text::Text;
use crate::error::{Error, Result};
use crate::labels::{find_headed, list_columns, quote};

/// The limit on a workbook once it is unpacked. It admits some ten million cells, and the library
/// holds a sheet in about as much memory again.
const MOST_BYTES: u64 = 512 << 20;

/// The limit on the cells from A1 to the last row and column, since the empty ones take memory too.
const MOST_CELLS: u64 = 50_000_000;

/// The cells of one sheet.
pub(super) struct Sheet {
    pub name: String,
    cells: Range<Data>,
}

impl Sheet {
    /// Reads the sheet that `dialect` names, or else the only one that holds data.
    pub fn read(file: &str, stream: Stream, dialect: &Dialect) -> Result<Self> {
        let bytes = read_all(file, stream.take(MOST_BYTES + 1))?;
        // The library meets some damage with a panic.
        let read = AssertUnwindSafe(|| Self::choose(&bytes, dialect.sheet.as_deref()));
        let sheet = catch_unwind(read).unwrap_or_else(|_| Err("it is damaged".to_owned()));
        sheet.map_err(|cause| Error::input(cause).in_file(file))
    }

    fn choose(bytes: &[u8], wanted: Option<&str>) -> std::result::Result<Self, String> {
        if is_too_large(bytes) {
            let limit = MOST_BYTES >> 20;
            return Err(format!(
                "unpacked, it is over the limit of {limit} MiB; save it as CSV"
            ));
        }
        let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).or(Err(
            "it is a zip archive, or a damaged or encrypted workbook; unpack it or save it as CSV",
        ))?;
        let sheets = workbook.sheets_metadata().to_vec();
        let names = Vec::from_iter(sheets.iter().map(|sheet| sheet.name.as_str()));
        let mut read = |at: usize| match workbook.worksheet_range(names[at]) {
            Ok(cells) => Self::new(names[at], cells),
            Err(error) => {
                let cause = error.to_string().replace(char::is_control, " ");
                Err(format!(
                    "cannot read the sheet {}: {cause}",
                    quote(names[at])
                ))
            }
        };
        let all = list_columns(&names, 0..names.len());
        if let Some(wanted) = wanted {
            let at = find_headed(&names, wanted);
            return read(
                at.map_err(|_| format!("there is no sheet {} among {all}", quote(wanted)))?,
            );
        }
        let is_shown = |&at: &usize| {
            sheets[at].typ == SheetType::WorkSheet && sheets[at].visible == SheetVisible::Visible
        };
        let mut only = None;
        for at in (0..names.len()).filter(is_shown) {
            let sheet = read(at)?;
            if sheet.cells.used_cells().next().is_some() && only.replace(sheet).is_some() {
                return Err(format!(
                    "several of the sheets {all} hold data, and only one can be read; pick it with --sheet"
                ));
            }
        }
        only.ok_or_else(|| "no sheet holds data".to_owned())
    }

    fn new(name: &str, cells: Range<Data>) -> std::result::Result<Self, String> {
        let (row, column) = cells.end().unwrap_or_default();
        let [rows, columns] = [row, column].map(|last| u64::from(last) + 1);
        if rows.saturating_mul(columns) > MOST_CELLS {
            return Err(format!(
                "the sheet {} reaches to row {rows} and column {columns}, over the limit of \
                 {MOST_CELLS} cells; clear any stray cells, or save it as CSV",
                quote(name)
            ));
        }
        let name = name.to_owned();
        Ok(Self { name, cells })
    }

    /// The sheet as lines of tab-separated fields, in which an error cell is empty.
    pub fn text(&self, file: &str, dialect: &Dialect) -> Result<Text<'static>> {
        let (top, left) = self.cells.start().unwrap_or_default();
        let (mut lines, mut text) = ("\n".repeat(top as usize), String::new());
        for row in self.cells.rows() {
            lines.extend(std::iter::repeat_n('\t', left as usize));
            for data in row {
                text.clear();
                spell(&mut text, data, dialect.decimal.unwrap_or('.'));
                match data {
                    Data::Error(_) => {}
                    Data::String(_) | Data::DateTimeIso(_) | Data::DurationIso(_) => {
                        let one_line = text.replace(char::is_control, " ").replace('"', "\"\"");
                        lines.extend(["\"", &one_line, "\""]);
                    }
                    _ => lines += &text,
                }
                lines.push('\t');
            }
            lines.pop();
            lines.push('\n');
        }
        Text::of_sheet(file, lines, dialect)
    }

    /// Passes each row to `visit` with its number from 1, starting at cell A1.
    pub fn for_each_row(&self, mut visit: impl FnMut(u64, &[Cell]) -> Result<()>) -> Result<()> {
        let (top, left) = self.cells.start().unwrap_or_default();
        (1..=top).try_for_each(|line| visit(line.into(), &[]))?;
        let mut texts = vec![String::new(); self.cells.width()];
        for (line, row) in (u64::from(top) + 1..).zip(self.cells.rows()) {
            let mut cells = vec![Cell::text(""); left as usize];
            for (text, data) in texts.iter_mut().zip(row) {
                text.clear();
                let kind = spell(text, data, '.');
                cells.push(Cell { text, kind });
            }
            visit(line, &cells)?;
        }
        Ok(())
    }
}

/// An archive declares its sizes, which refuses an honest one at once. Any other is unpacked up to
/// the limit, without keeping anything.
fn is_too_large(bytes: &[u8]) -> bool {
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else {
        return bytes.len() as u64 > MOST_BYTES;
    };
    let mut room = MOST_BYTES;
    archive
        .decompressed_size()
        .is_some_and(|size| size > room.into())
        || (0..archive.len()).any(|at| {
            if let Ok(part) = archive.by_index(at) {
                let mut part = part.take(room);
                // Damage is for the workbook's reader to report.
                let _ = io::copy(&mut part, &mut io::sink());
                room = part.limit();
            }
            room == 0
        })
}

/// Appends `data` as a CSV file would have it.
fn spell(text: &mut String, data: &Data, decimal: char) -> CellKind {
    match data {
        Data::Empty => CellKind::Text,
        &Data::Float(number) => {
            push_number(text, number, decimal);
            CellKind::Number(number)
        }
        &Data::Int(number) => spell(text, &Data::Float(number as f64), decimal),
        &Data::Bool(truth) => {
            *text += if truth { "TRUE" } else { "FALSE" };
            CellKind::Boolean(truth)
        }
        Data::DateTime(time) => spell_time(text, time),
        Data::DateTimeIso(iso) => match iso.parse::<jiff::civil::DateTime>() {
            Ok(time) => spell_date(text, time),
            Err(_) => spell(text, &Data::String(iso.clone()), decimal),
        },
        Data::String(_) | Data::DurationIso(_) | Data::Error(_) => {
            let _ = write!(text, "{data}");
            CellKind::Text
        }
    }
}

fn spell_time(text: &mut String, time: &ExcelDateTime) -> CellKind {
    let days = time.as_f64();
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let [month, day, hour, minute, second] =
        [month, day, hour, minute, second].map(u8::cast_signed);
    let nanos = i32::from(milli) * 1_000_000;
    match jiff::civil::DateTime::new(year.cast_signed(), month, day, hour, minute, second, nanos) {
        Ok(date) if time.is_datetime() && days >= 1.0 => spell_date(text, date),
        // A time of day has no date before it.
        _ => {
            let (sign, seconds) = (
                if days < 0.0 { "-" } else { "" },
                (days.abs() * 86_400.0).round() as u64,
            );
            let _ = write!(
                text,
                "{sign}{:02}:{:02}:{:02}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            );
            CellKind::Duration(days)
        }
    }
}

/// An ISO date, and the time of day unless it is midnight.
fn spell_date(text: &mut String, time: jiff::civil::DateTime) -> CellKind {
    let _ = write!(text, "{}", time.date());
    if time.time() != jiff::civil::Time::midnight() {
        let _ = write!(text, " {}", time.time());
    }
    let days = time
        .duration_since(jiff::civil::datetime(1899, 12, 30, 0, 0, 0, 0))
        .as_secs_f64()
        / 86_400.0;
    // Workbooks count a 29 February 1900, so earlier dates stay text.
    if days < 61.0 {
        CellKind::Text
    } else {
        CellKind::Date(days)
    }
}
