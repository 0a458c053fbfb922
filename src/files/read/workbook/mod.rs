//! Reads one sheet of an xlsx, xls, xlsb or ods workbook, and puts fills back into an xlsx one.
//!
//! The sheet is set out as lines of text, one for each row. So titles, units and footnotes are told
//! from data by the same rules as in a CSV file, and a message's line is the sheet's row.

mod area;
mod formulas;
mod ods;
mod patch;
mod sheet;
mod spelling;
mod xlsx;
mod xml;

pub(super) use area::Place;
pub(super) use patch::Patch;
pub(super) use sheet::Sheet;
