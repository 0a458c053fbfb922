//! An xlsx workbook of one sheet, written row by row. Text is stored as text, so that a
//! spreadsheet runs no formula and changes no ID into a date.

use std::path::Path;

use rust_xlsxwriter::{
    DocProperties, ExcelDateTime, Format as Look, Workbook, Worksheet, XlsxError,
};

use super::destination::Destination;
use super::name::Format;
use crate::error::{Error, Result};

/// A pale yellow, on which black digits stay legible in print.
pub const TINT: u32 = 0xfff2cc;
/// In pixels: one long remark must not push the other columns off the screen.
const WIDEST_COLUMN: u32 = 300;
/// The rows that decide the widths of the columns. Measuring every row would be slow.
const MEASURED_ROWS: u32 = 200;
/// In characters. Fitting would measure a date's number, and Excel shows `####` for a wider date.
const DATE_WIDTH: u8 = 23;

/// One cell of a [`Sheet`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// No value.
    Empty,
    /// A column's name: bold, and in the first row kept in view.
    Heading(&'a str),
    /// Text, whatever it looks like.
    Text(&'a str),
    /// NaN is an empty cell.
    Number(f64),
    /// A number that is tinted, since it was not observed. NaN is an empty cell.
    Filled(f64),
    /// Text that is tinted likewise.
    FilledText(&'a str),
    /// True or false, tinted likewise.
    FilledBoolean(bool),
    /// True or false.
    Boolean(bool),
    /// Days since the end of 1899, as Excel counts them. A fraction is shown as a time of day.
    Date(f64),
    /// A span of time, in days.
    Duration(f64),
    /// A time of day, as a share of the day.
    Clock(f64),
}

/// The rows so far, which are held in memory until [`finish`](Self::finish).
pub struct Sheet {
    destination: Destination,
    sheet: Worksheet,
    looks: Looks,
    rows: u32,
}

struct Looks {
    heading: Look,
    filled: Look,
    date: Look,
    /// Each without milliseconds, and with them.
    time: [Look; 2],
    duration: [Look; 2],
    clock: [Look; 2],
}

impl Sheet {
    /// Opens the destination. A `name` that Excel would refuse gives way to `Sheet1`.
    pub fn create(path: Option<&Path>, name: &str) -> Result<Self> {
        let mut sheet = Worksheet::new();
        let _ = sheet.set_name(name);
        let both =
            |start| ["", ".000"].map(|end| Look::new().set_num_format(format!("{start}{end}")));
        let looks = Looks {
            heading: Look::new().set_bold(),
            filled: Look::new().set_background_color(TINT),
            date: Look::new().set_num_format("yyyy-mm-dd"),
            time: both("yyyy-mm-dd hh:mm:ss"),
            duration: both("[h]:mm:ss"),
            clock: both("hh:mm:ss"),
        };
        Ok(Self {
            destination: Destination::open(path)?,
            sheet,
            looks,
            rows: 0,
        })
    }

    /// Appends a row.
    pub fn push_row<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> Result<()> {
        for (column, cell) in cells.into_iter().enumerate() {
            let fits = Format::Xlsx.check_size(u64::from(self.rows) + 1, column + 1);
            fits.map_err(|error| error.in_file(self.destination.name()))?;
            self.put(column as u16, cell).map_err(|error| {
                let place = format!("row {}, column {}", self.rows + 1, column + 1);
                Error::input(format!("cannot write {place}: {error}"))
                    .in_file(self.destination.name())
            })?;
        }
        self.rows += 1;
        Ok(())
    }

    /// Completes the workbook and commits its destination.
    pub fn finish(mut self) -> Result<()> {
        let failure = |error| Error::input(format!("cannot write: {error}"));
        let bytes =
            encode(self.sheet).map_err(|error| failure(error).in_file(self.destination.name()))?;
        self.destination.send(&bytes)?;
        self.destination.commit()
    }

    fn put(&mut self, column: u16, cell: Cell) -> std::result::Result<(), XlsxError> {
        let Self {
            sheet,
            looks,
            rows: row,
            ..
        } = self;
        let has_millis = |days: f64| usize::from((days * 86_400e3).round() % 1e3 != 0.0);
        let (number, look) = match cell {
            Cell::Empty => return Ok(()),
            Cell::Number(number) | Cell::Filled(number) if number.is_nan() => return Ok(()),
            Cell::Heading(text) => {
                if *row == 0 {
                    sheet.set_freeze_panes(1, 0)?;
                }
                return sheet
                    .write_string_with_format(*row, column, text, &looks.heading)
                    .map(drop);
            }
            Cell::FilledText(text) => {
                return sheet
                    .write_with_format(*row, column, text, &looks.filled)
                    .map(drop);
            }
            Cell::FilledBoolean(truth) => {
                return sheet
                    .write_with_format(*row, column, truth, &looks.filled)
                    .map(drop);
            }
            Cell::Text(text) => return sheet.write_string(*row, column, text).map(drop),
            Cell::Boolean(truth) => return sheet.write_boolean(*row, column, truth).map(drop),
            Cell::Number(number) => return sheet.write_number(*row, column, number).map(drop),
            Cell::Filled(number) => (number, &looks.filled),
            Cell::Date(days) if days.fract() == 0.0 => (days, &looks.date),
            Cell::Date(days) => (days, &looks.time[has_millis(days)]),
            Cell::Duration(days) => (days, &looks.duration[has_millis(days)]),
            Cell::Clock(days) => (days, &looks.clock[has_millis(days)]),
        };
        sheet.write_number_with_format(*row, column, number, look)?;
        if let (Cell::Date(_) | Cell::Duration(_) | Cell::Clock(_), ..MEASURED_ROWS) = (cell, *row)
        {
            sheet.set_column_width(column, DATE_WIDTH)?;
        }
        Ok(())
    }
}

fn encode(mut sheet: Worksheet) -> std::result::Result<Vec<u8>, XlsxError> {
    sheet
        .set_autofit_max_width(WIDEST_COLUMN)
        .set_autofit_max_row(MEASURED_ROWS)
        .autofit();
    // In place of the present time, so that the same table gives the same bytes.
    let created = ExcelDateTime::from_ymd(2000, 1, 1)?;
    let mut workbook = Workbook::new();
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
    workbook.push_worksheet(sheet);
    workbook.save_to_buffer()
}

#[cfg(test)]
mod tests {
    use super::*;
    use calamine::{Data, Reader, Xlsx, open_workbook};

    #[test]
    fn every_kind_of_cell_reads_back_and_no_text_is_a_formula() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.xlsx");
        let mut sheet = Sheet::create(Some(&path), "a/b").unwrap();
        sheet
            .push_row([Cell::Heading("=A2"), Cell::Text("=1+1"), Cell::Text("007")])
            .unwrap();
        sheet
            .push_row([
                Cell::Number(0.1 + 0.2),
                Cell::Filled(f64::NAN),
                Cell::Filled(-1e-300),
            ])
            .unwrap();
        sheet
            .push_row([
                Cell::Boolean(true),
                Cell::Date(43_831.5),
                Cell::Duration(1.25),
            ])
            .unwrap();
        sheet.finish().unwrap();

        let mut workbook: Xlsx<_> = open_workbook(&path).unwrap();
        assert!(workbook.worksheet_formula("Sheet1").unwrap().is_empty());
        let range = workbook.worksheet_range("Sheet1").unwrap();
        let rows: Vec<_> = range.rows().collect();
        assert_eq!(
            rows[0],
            ["=A2", "=1+1", "007"].map(|text| Data::String(text.into()))
        );
        assert_eq!(
            rows[1],
            [Data::Float(0.1 + 0.2), Data::Empty, Data::Float(-1e-300)]
        );
        let [Data::Bool(true), Data::DateTime(noon), Data::DateTime(span)] = rows[2] else {
            panic!("{:?}", rows[2]);
        };
        assert_eq!(noon.to_ymd_hms_milli(), (2020, 1, 1, 12, 0, 0, 0));
        assert!(span.is_duration() && span.as_f64() == 1.25);
    }

    #[test]
    fn what_a_sheet_cannot_hold_is_refused_with_its_place() {
        let folder = tempfile::tempdir().unwrap();
        let mut sheet = Sheet::create(Some(&folder.path().join("table.xlsx")), "a").unwrap();
        let error = sheet
            .push_row([Cell::Empty, Cell::Text(&"x".repeat(40_000))])
            .unwrap_err();
        assert!(error.to_string().contains("row 1, column 2"), "{error}");
        let error = sheet.push_row(vec![Cell::Number(1.0); 70_000]).unwrap_err();
        assert!(error.to_string().contains("16,384 columns"), "{error}");
    }
}
