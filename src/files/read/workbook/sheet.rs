//! One sheet of a workbook: its cells, and what they do not show.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{Data, Dimensions, Range, Reader, SheetType, SheetVisible, Sheets};

use super::area::{self, Area, Place};
use super::formulas::{self, Formula};
use super::ods;
use super::patch::Patch;
use super::spelling::{spell, time_like};
use super::xlsx::Details;
use super::xml::{Archive, Outcome, damaged};
use crate::error::{Error, Result};
use crate::files::read::cell::Cell;
use crate::files::read::new_rows::NewRows;
use crate::files::read::options::Dialect;
use crate::files::read::stream::{Stream, read_all};
use crate::files::read::text::Text;
use crate::labels::{find_headed, list_columns, quote};

/// The limit on a workbook once it is unpacked. It admits some ten million cells, and the library
/// holds a sheet in about as much memory again.
const MOST_BYTES: u64 = 512 << 20;

/// The limit on the cells from A1 to the last row and column, since the empty ones take memory too.
const MOST_CELLS: u64 = 50_000_000;

/// What the names of an archive's parts show it to hold.
const SIGNS: [(&str, &[&str]); 4] = [
    ("charts", &["xl/charts/", "Object "]),
    ("pictures", &["xl/media/", "Pictures/"]),
    ("comments", &["xl/comments"]),
    ("macros", &["xl/vbaProject", "Basic/"]),
];

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// The cells of one sheet.
#[derive(Default)]
pub struct Sheet {
    pub name: String,
    cells: Range<Data>,
    /// Without those that only spell an error, as `=NA()` does.
    formulas: BTreeMap<Place, Formula>,
    /// The cells of merged ranges, but the first of each.
    covered: BTreeSet<Place>,
    /// What else the workbook holds.
    others: Vec<&'static str>,
    /// The whole file, if it can be [patched](Self::patched).
    file: Option<Vec<u8>>,
}

impl Sheet {
    /// Reads the sheet that `dialect` names, or else the only one that holds data.
    pub fn read(file: &str, stream: Stream, dialect: &Dialect) -> Result<Self> {
        let bytes = read_all(file, stream.take(MOST_BYTES + 1))?;
        // The library meets some damage with a panic.
        let read = AssertUnwindSafe(|| Self::open(&bytes, dialect.sheet.as_deref()));
        let sheet = catch_unwind(read).unwrap_or_else(|_| Err("it is damaged".to_owned()));
        sheet.map_err(|cause| Error::input(cause).in_file(file))
    }

    fn open(bytes: &[u8], wanted: Option<&str>) -> Outcome<Self> {
        if is_too_large(bytes) {
            let limit = MOST_BYTES >> 20;
            return Err(format!(
                "unpacked, it is over the limit of {limit} MiB; save it as CSV"
            ));
        }
        let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).or(Err(
            "it is a zip archive, or a damaged or encrypted workbook; unpack it or save it as CSV",
        ))?;
        let mut sheet = Self::choose(&mut workbook, wanted)?;
        sheet.look_closer(&mut workbook, bytes)?;
        Ok(sheet)
    }

    fn choose(workbook: &mut Workbook, wanted: Option<&str>) -> Outcome<Self> {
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

    fn new(name: &str, cells: Range<Data>) -> Outcome<Self> {
        let (row, column) = cells.end().unwrap_or_default();
        let [rows, columns] = [row, column].map(|last| u64::from(last) + 1);
        if rows.saturating_mul(columns) > MOST_CELLS {
            return Err(format!(
                "the sheet {} reaches to row {rows} and column {columns}, over the limit of \
                 {MOST_CELLS} cells; clear any stray cells, or save it as CSV",
                quote(name)
            ));
        }
        Ok(Self {
            name: name.to_owned(),
            cells,
            ..Self::default()
        })
    }

    /// Finds the formulas, the merged ranges and the rest.
    fn look_closer(&mut self, workbook: &mut Workbook, bytes: &[u8]) -> Outcome<()> {
        let (name, mut archive) = (&self.name, Archive::new(Cursor::new(bytes)).ok());
        let with_merged = |merged| Details {
            merged,
            may_have_formulas: true,
            ..Details::default()
        };
        let areas = |ranges: Vec<Dimensions>| {
            Vec::from_iter(ranges.iter().map(|range| Area(range.start, range.end)))
        };
        let details = match (&mut *workbook, &mut archive) {
            // The library also opens files that break the rules, which are then not patched.
            (Sheets::Xlsx(book), Some(archive)) => {
                Details::of(archive, name).unwrap_or_else(|_| {
                    with_merged(areas(
                        book.merge_cells_by_sheet_name(name).unwrap_or_default(),
                    ))
                })
            }
            (Sheets::Ods(_), Some(archive)) => with_merged(ods::merged(archive, name)?),
            (Sheets::Xls(book), _) => with_merged(areas(
                book.merge_cells_by_sheet_name(name).map_err(damaged)?,
            )),
            (Sheets::Xlsb(book), _) => with_merged(areas(
                book.merge_cells_by_sheet_name(name).map_err(damaged)?,
            )),
            _ => Details::default(),
        };
        if details.may_have_formulas {
            // The library cannot spell every formula of the binary formats, whose values still serve.
            match workbook.worksheet_formula(name) {
                Ok(texts) => self.take_formulas(&texts, details.is_uncalculated),
                Err(error) if details.is_plain => return Err(damaged(error)),
                Err(_) => self.others.push("formulas"),
            }
        }
        let last = self.cells.end().unwrap_or_default();
        let covered = details
            .merged
            .iter()
            .flat_map(|area| area.places(last).skip(1));
        self.covered.extend(covered.take(MOST_CELLS as usize));
        for (place, width) in details.padded {
            if let Some(&Data::Float(number @ 0.0..)) = self.cells.get_value(place)
                && number.fract() == 0.0
            {
                self.cells
                    .set_value(place, Data::String(format!("{number:0width$}")));
            }
        }
        let parts = archive
            .iter()
            .flat_map(|archive| archive.file_names().flatten());
        let parts = Vec::from_iter(parts);
        let has = |start: &&str| parts.iter().any(|part| part.starts_with(start));
        let shown = SIGNS.map(|(what, starts)| (what, starts.iter().any(has)));
        let found = [
            ("other sheets", workbook.sheets_metadata().len() > 1),
            ("merged cells", !self.covered.is_empty()),
            ("the hiding of rows or columns", details.has_hidden),
        ];
        self.others.extend(
            found
                .into_iter()
                .chain(shown)
                .filter_map(|(what, is)| is.then_some(what)),
        );
        self.file = details.is_plain.then(|| bytes.to_vec());
        Ok(())
    }

    fn take_formulas(&mut self, texts: &Range<String>, is_uncalculated: bool) {
        let (top, left) = texts.start().unwrap_or_default();
        for (row, column, text) in texts.used_cells() {
            let (place, formula) = (
                (top + row as u32, left + column as u32),
                Formula::parse(text),
            );
            // OpenDocument stores an error as empty text.
            let is_error = |data: &Data| matches!(data, Data::Error(_)) || *data == "";
            let is_error = self.cells.get_value(place).is_some_and(is_error);
            if !(formula.is_constant() && (is_error || text.ends_with("NA()"))) {
                self.formulas.insert(place, formula);
            }
        }
        // Libraries that cannot work formulas out store 0 for all of them.
        let is_zero = |&place| self.cells.get_value(place) == Some(&Data::Float(0.0));
        if is_uncalculated && self.formulas.keys().all(is_zero) {
            self.formulas
                .keys()
                .for_each(|&place| self.cells.set_value(place, Data::Empty));
        }
    }

    /// Whether a cell must stay as it is, though it may show no value.
    pub fn is_taken(&self, place: Place) -> bool {
        self.formulas.contains_key(&place) || self.covered.contains(&place)
    }

    /// The formulas whose stored values rest on one of the `gaps`.
    pub fn stale(&self, gaps: impl Iterator<Item = Place>) -> BTreeSet<Place> {
        formulas::stale(&self.formulas, gaps)
    }

    /// What the workbook holds besides the values of this sheet.
    pub fn extras(&self) -> Vec<String> {
        let formulas = "formulas (their stored values are written, which take no account of fills)";
        let formulas = (!self.formulas.is_empty()).then_some(formulas);
        self.others
            .iter()
            .copied()
            .chain(formulas)
            .map(str::to_owned)
            .collect()
    }

    /// Puts in `new` rows, which count rows and columns from A1. Formulas, charts and formats would
    /// then point at the wrong cells, so the file can no longer be patched.
    pub fn insert(&mut self, new: &NewRows) {
        let ((top, left), (bottom, right)) =
            (self.cells.start().zip(self.cells.end())).unwrap_or_default();
        let mut cells = Range::new((top, left), (bottom + new.rows.len() as u32, right));
        for (row, (like, added)) in (top..).zip(new.among(top as usize..bottom as usize + 1)) {
            for (column, old) in (left..).zip(&self.cells[like - top as usize]) {
                let data = match added {
                    Some(added) if column as usize == new.time => time_like(old, added),
                    Some(_) if !new.copied.contains(&(column as usize)) => Data::Empty,
                    _ => old.clone(),
                };
                cells.set_value((row, column), data);
            }
        }
        (self.cells, self.file) = (cells, None);
    }

    pub fn can_be_patched(&self) -> bool {
        self.file.is_some()
    }

    /// The whole file with the fills in this sheet.
    pub fn patched(&self, patch: &Patch) -> Outcome<Vec<u8>> {
        let file = self.file.as_ref().expect("only an xlsx file is patched");
        patch.apply(file, &self.name, &self.stale(patch.fills.keys().copied()))
    }

    fn warning(&self) -> Option<String> {
        let is_empty = |place: &&Place| {
            self.cells
                .get_value(**place)
                .is_none_or(|data| *data == Data::Empty)
        };
        let empty = Vec::from_iter(self.formulas.keys().filter(is_empty));
        let (first, count) = (area::spell(**empty.first()?), empty.len());
        Some(format!(
            "formulas without a stored value are not read: {count}, the first in {first}; \
             to give them one, open and save the workbook"
        ))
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
        Text::of_sheet(file, lines, self.warning(), dialect)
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
