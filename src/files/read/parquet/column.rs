//! Reads one Parquet column as text or as numbers, a batch of rows at a time.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;

use super::file::{ParquetFile, Storage, guarded};
use super::meaning::{Meaning, Stored};
use crate::error::{Error, Result};
use crate::files::read::cell::CellKind;
use crate::files::read::number::Numbers;
use crate::labels::{Texts, column_name};

/// A batch of a few columns stays in cache. None reaches beyond its row group.
const BATCH_ROWS: usize = 1 << 16;

/// A place in a column.
pub(super) struct Column {
    name: String,
    position: usize,
    storage: Storage,
    meaning: Meaning,
    /// The definition level of a cell that is not null.
    present: i16,
    reader: Option<ColumnReader>,
    next_group: usize,
    rows_read: u64,
    /// The rows up to the end of the current row group.
    rows_opened: u64,
}

impl Column {
    /// The column at `position` among the file's fields.
    pub fn new(file: &ParquetFile, position: usize) -> Result<Self> {
        let field = &file.fields[position];
        let name = column_name(&file.names(), position);
        let unfit = |what| file.error(format!("column {name} holds {what}"));
        let schema = file.reader.metadata().file_metadata().schema_descr();
        Ok(Self {
            meaning: field.meaning.clone().map_err(unfit)?,
            name,
            position,
            storage: field.storage,
            present: match field.storage {
                Storage::Column { leaf, .. } => schema.column(leaf).max_def_level(),
                Storage::Range { .. } => 0,
            },
            reader: None,
            next_group: 0,
            rows_read: 0,
            rows_opened: 0,
        })
    }

    /// The next batch as text, with an empty one for a null, and their kinds; empty at the end.
    pub fn next_cells(&mut self, file: &ParquetFile) -> Result<(Texts, Vec<CellKind>)> {
        let mut kinds = Vec::new();
        let texts = self.next_spelt(file, false, |meaning, value| {
            kinds.push(meaning.kind(value))
        })?;
        Ok((texts, kinds))
    }

    /// The next batch as text, of which none may be missing.
    pub fn next_ids(&mut self, file: &ParquetFile) -> Result<Texts> {
        self.next_spelt(file, true, |_, _| ())
    }

    /// The next batch as numbers, with NaN for gaps; empty at the end.
    pub fn next_numbers(&mut self, file: &ParquetFile, numbers: &Numbers) -> Result<Vec<f64>> {
        let (mut batch, meaning, position) = (Vec::new(), self.meaning.clone(), self.position);
        self.next_batch(file, |value| {
            meaning
                .number(value, numbers, position)
                .map(|number| batch.push(number))
        })?;
        Ok(batch)
    }

    fn next_spelt(
        &mut self,
        file: &ParquetFile,
        is_required: bool,
        mut see: impl FnMut(&Meaning, Stored),
    ) -> Result<Texts> {
        let (mut texts, mut text, meaning) =
            (Texts::default(), String::new(), self.meaning.clone());
        self.next_batch(file, |value| {
            text.clear();
            meaning.spell(&mut text, value).or(Err(
                "the cell is neither valid text nor a date of the calendar",
            ))?;
            if is_required && text.is_empty() {
                return Err("the ID is missing".to_owned());
            }
            texts.push(&text);
            see(&meaning, value);
            Ok(())
        })?;
        Ok(texts)
    }

    fn next_batch(
        &mut self,
        file: &ParquetFile,
        mut visit: impl FnMut(Stored) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let (start, mut row) = (self.rows_read, self.rows_read);
        let mut fault = None;
        guarded(&file.name, || {
            while row == start {
                self.decode(&mut |value| {
                    row += 1;
                    if fault.is_none() {
                        fault = visit(value).err().map(|cause| (row, cause));
                    }
                })?;
                if row > start || self.next_group == file.reader.num_row_groups() {
                    break;
                }
                let group = file.reader.get_row_group(self.next_group)?;
                if let Storage::Column { leaf, .. } = self.storage {
                    self.reader = Some(group.get_column_reader(leaf)?);
                }
                self.rows_opened += u64::try_from(group.metadata().num_rows())?;
                self.next_group += 1;
            }
            Ok(())
        })?;
        self.rows_read = row;
        fault.map_or(Ok(()), |(row, cause)| {
            let place = format!("{}, row {row}", file.name);
            Err(Error::input(format!("in column {}, {cause}", self.name)).in_file(place))
        })
    }

    /// Visits the next values of the current row group, if it has any.
    fn decode(&mut self, visit: &mut impl FnMut(Stored)) -> std::result::Result<(), ParquetError> {
        use ColumnReader as Reader;
        if let Storage::Range { start, step } = self.storage {
            let value =
                |row: u64| Stored::Integer(i128::from(start) + i128::from(step) * i128::from(row));
            (self.rows_read..self.rows_opened)
                .take(BATCH_ROWS)
                .map(value)
                .for_each(visit);
            return Ok(());
        }
        let (present, meaning) = (self.present, &self.meaning);
        let integer = |signed: i64, unsigned: u64| match meaning {
            Meaning::Unsigned => Stored::Integer(unsigned.into()),
            _ => Stored::Integer(signed.into()),
        };
        match &mut self.reader {
            Some(Reader::Int32ColumnReader(r)) => decode(r, present, visit, |&v| {
                integer(v.into(), v.cast_unsigned().into())
            }),
            Some(Reader::Int64ColumnReader(r)) => {
                decode(r, present, visit, |&v| integer(v, v.cast_unsigned()))
            }
            Some(Reader::BoolColumnReader(r)) => {
                decode(r, present, visit, |&v| Stored::Integer(v.into()))
            }
            Some(Reader::FloatColumnReader(r)) => decode(r, present, visit, |&v| Stored::Single(v)),
            Some(Reader::DoubleColumnReader(r)) => {
                decode(r, present, visit, |&v| Stored::Double(v))
            }
            Some(Reader::ByteArrayColumnReader(r)) => {
                decode(r, present, visit, |v| bytes(v.data(), meaning))
            }
            Some(Reader::FixedLenByteArrayColumnReader(r)) => {
                decode(r, present, visit, |v| bytes(v.data(), meaning))
            }
            Some(Reader::Int96ColumnReader(r)) => decode(r, present, visit, |v| {
                // Nanoseconds wrap round within three centuries, and keep only their last digits.
                let millis = i128::from(v.to_millis());
                let finer = v.to_nanos().wrapping_sub((millis * 1_000_000) as i64);
                Stored::Integer(millis * 1_000_000 + i128::from(finer))
            }),
            None => Ok(()),
        }
    }
}

fn decode<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    present: i16,
    visit: &mut impl FnMut(Stored),
    stored: impl Fn(&T::T) -> Stored,
) -> std::result::Result<(), ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)?;
    let mut values = values.iter();
    for row in 0..rows {
        let is_present = levels.get(row).is_none_or(|&level| level == present);
        let value = is_present.then(|| values.next()).flatten();
        visit(value.map_or(Stored::Null, &stored));
    }
    Ok(())
}

/// Text, a float of 16 bits, or the digits of a decimal as a signed big-endian integer.
fn bytes<'a>(bytes: &'a [u8], meaning: &Meaning) -> Stored<'a> {
    match (meaning, bytes) {
        (Meaning::Decimal { .. }, [first, rest @ ..]) => {
            let top = i128::from(first.cast_signed());
            Stored::Integer(
                rest.iter()
                    .fold(top, |sum, &byte| sum << 8 | i128::from(byte)),
            )
        }
        (Meaning::Half, &[low, high]) => {
            Stored::Single(half::f16::from_le_bytes([low, high]).to_f32())
        }
        _ => Stored::Text(bytes),
    }
}
