//! Reads long tables and targets from Parquet, a batch of rows at a time.

mod column;

use std::fs::File;
use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::TableOptions;
use super::columns::{Columns, target_ids};
use super::labels::Texts;
use super::lines::Lines;
use super::source::{Stream, unreadable};
use super::table::{Piece, Table};
use crate::error::{Error, Result};
use column::Column;

/// An open file, of which only the footer has been read.
pub(super) struct ParquetFile {
    name: String,
    reader: Box<dyn FileReader>,
}

impl ParquetFile {
    /// The footer comes last, so a stream that is not `seekable` has to be held in memory.
    pub fn open(name: &str, mut stream: Stream, seekable: Option<File>) -> Result<Self> {
        let mut bytes = Vec::new();
        if seekable.is_none() {
            stream
                .read_to_end(&mut bytes)
                .map_err(|error| unreadable(name, &error))?;
        }
        let reader = guarded(name, || -> std::result::Result<Box<dyn FileReader>, _> {
            Ok(match seekable {
                Some(file) => Box::new(SerializedFileReader::new(file)?),
                None => Box::new(SerializedFileReader::new(Bytes::from(bytes))?),
            })
        })?;
        let name = name.to_owned();
        Ok(Self { name, reader })
    }

    fn names(&self) -> Vec<&str> {
        let columns = self
            .reader
            .metadata()
            .file_metadata()
            .schema_descr()
            .columns();
        let paths = columns.iter().map(|column| column.path().parts());
        paths
            .map(|path| path.first().map_or("", String::as_str))
            .collect()
    }

    /// Whether the first three columns are not what a pandas user sees, since the index comes last.
    fn has_ids_in_index(&self) -> bool {
        let mut pairs = self
            .reader
            .metadata()
            .file_metadata()
            .key_value_metadata()
            .into_iter()
            .flatten();
        let pandas = pairs
            .find(|pair| pair.key == "pandas")
            .and_then(|pair| pair.value.as_deref());
        pandas.is_some_and(|json| index_has_ids(json, self.names().len()))
    }

    fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).in_file(&self.name)
    }

    /// The length that the batches of all columns share.
    fn common_length(&self, lengths: impl IntoIterator<Item = usize>) -> Result<usize> {
        let mut lengths = lengths.into_iter();
        let first = lengths.next().unwrap_or(0);
        if lengths.any(|length| length != first) {
            return Err(self.error("it is damaged: its columns differ in length"));
        }
        Ok(first)
    }
}

/// Whether pandas' `json` lists an index that has a name, or is among the first three columns.
fn index_has_ids(json: &str, width: usize) -> bool {
    let rest = json
        .split_once("\"index_columns\"")
        .map_or("", |(_, rest)| rest);
    // An index that only counts the rows is described in braces, and has no column.
    let list = rest.split([']', '{']).next().unwrap_or_default();
    let mut names = list.split('"').skip(1).step_by(2);
    let count = names.clone().count();
    count > 0 && width < count + 3 || names.any(|name| !name.starts_with("__index_level_"))
}

/// Runs a call into the Parquet library, which meets some damage with a panic.
fn guarded<T>(
    name: &str,
    call: impl FnOnce() -> std::result::Result<T, ParquetError>,
) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => format!("cannot read it: {error}"),
        Err(_) => "it is damaged".to_owned(),
    };
    Err(Error::input(cause).in_file(name))
}

pub(super) fn table(file: ParquetFile, options: &TableOptions) -> Result<Table> {
    if options.wide {
        return Err(file.error("Parquet is read as a long table only, not with --wide"));
    }
    if options.columns.is_empty() && file.has_ids_in_index() {
        return Err(
            file.error("pandas has stored its index last; give the order with --columns A,B,VALUE")
        );
    }
    let names = file.names();
    let chosen = Columns::choose(&names, 0, options).map_err(|cause| file.error(cause))?;
    let mut table = chosen.empty_table(&file.name, &names);
    let open = |index| Column::new(&file, index);
    let mut id_columns = [open(chosen.ids[0])?, open(chosen.ids[1])?];
    if options.columns.is_empty() && names.len() > 3 && id_columns[1].holds_floats() {
        return Err(file.error(
            "this looks like a wide table, and --wide reads text only; for a long one pass --columns 1,2,3",
        ));
    }
    let mut number_columns: Vec<_> = chosen.numeric().map(open).collect::<Result<_>>()?;
    loop {
        // Handles of one file share their position, so its columns are read in turn.
        let ids = [
            id_columns[0].next_ids(&file)?,
            id_columns[1].next_ids(&file)?,
        ];
        let numbers = number_columns
            .iter_mut()
            .map(|column| column.next_numbers(&file));
        let mut numbers: Vec<_> = numbers.collect::<Result<_>>()?;
        let length = file.common_length(
            ids.iter()
                .map(Texts::len)
                .chain(numbers.iter().map(Vec::len)),
        )?;
        if length == 0 {
            return Ok(table);
        }
        let noise = chosen.noise.and_then(|_| numbers.pop()).unwrap_or_default();
        let rows = (0..length).flat_map(|row| numbers.iter().map(move |column| column[row]));
        let mut lines = Lines::default();
        (1..=length).for_each(|row| lines.push((table.ends[0].len() + row) as u64));
        let look_up = |side: usize| table.ids[side].look_up(&ids[side].iter().collect::<Vec<_>>());
        let ids = rayon::join(|| look_up(0), || look_up(1)).into();
        table.append(&[Piece {
            ids,
            values: rows.collect(),
            noise,
            lines,
        }])?;
    }
}

/// The two ID columns of a targets file.
pub(super) struct ParquetPairs {
    file: ParquetFile,
    columns: [Column; 2],
}

impl ParquetPairs {
    pub fn new(file: ParquetFile, observations: &Table, notes: &mut Vec<String>) -> Result<Self> {
        let ids =
            target_ids(&file.names(), 0, observations, notes).map_err(|cause| file.error(cause))?;
        let columns = [Column::new(&file, ids[0])?, Column::new(&file, ids[1])?];
        Ok(Self { file, columns })
    }

    pub fn next_block(&mut self) -> Result<Option<[Texts; 2]>> {
        let [first, second] = &mut self.columns;
        let ids = [first.next_ids(&self.file)?, second.next_ids(&self.file)?];
        let length = self.file.common_length(ids.iter().map(Texts::len))?;
        Ok((length > 0).then_some(ids))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_pandas_index_that_may_hold_ids_is_in_the_way() {
        for (index, width, expected) in [
            (r#"{"kind": "range", "name": null}"#, 3, false),
            ("", 2, false),
            (r#""__index_level_0__""#, 4, false),
            (r#""__index_level_0__", "__index_level_1__""#, 3, true),
            (r#""user", "item""#, 5, true),
        ] {
            let json = format!(r#"{{"index_columns": [{index}], "columns": [{{"name": "v"}}]}}"#);
            assert_eq!(index_has_ids(&json, width), expected, "{json}");
        }
    }
}
