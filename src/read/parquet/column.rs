//! Reads one Parquet column as IDs or as numbers.

use std::fmt::{self, Write};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::record::Field;
use parquet::schema::types::ColumnDescriptor;

use super::{ParquetFile, guarded};
use crate::error::{Error, Result};
use crate::read::labels::Texts;
use crate::read::number::Decimal;
use crate::read::quote;

const BATCH_ROWS: usize = 1 << 16;
const SECONDS_PER_DAY: i128 = 86_400;

/// What the stored integers or bytes of a column stand for.
#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Date,
    Timestamp { per_second: i128 },
}

enum Cell<'a> {
    Null,
    Text(&'a [u8]),
    Integer(i128),
    Float(f64),
}

/// A place in a column.
pub(super) struct Column {
    index: usize,
    name: String,
    physical: Type,
    meaning: Meaning,
    /// The definition level of a cell that is not null.
    present: i16,
    reader: Option<ColumnReader>,
    next_group: usize,
    rows_read: u64,
}

impl Column {
    pub fn new(file: &ParquetFile, index: usize) -> Result<Self> {
        let column = file
            .reader
            .metadata()
            .file_metadata()
            .schema_descr()
            .column(index);
        let name = quote(&column.path().string());
        let unfit = || {
            file.error(format!(
                "column {name} holds neither text, numbers nor dates; pick others with --columns"
            ))
        };
        Ok(Self {
            index,
            physical: column.physical_type(),
            meaning: meaning(&column).ok_or_else(unfit)?,
            name,
            present: column.max_def_level(),
            reader: None,
            next_group: 0,
            rows_read: 0,
        })
    }

    pub fn holds_floats(&self) -> bool {
        matches!(self.physical, Type::FLOAT | Type::DOUBLE)
    }

    /// The next batch as IDs; empty at the end.
    pub fn next_ids(&mut self, file: &ParquetFile) -> Result<Texts> {
        let (mut ids, mut id) = (Texts::default(), String::new());
        let meaning = self.meaning;
        self.next_batch(file, |cell| {
            id.clear();
            write_id(&mut id, cell, meaning).map_err(|_| "the ID is not valid text")?;
            if id.is_empty() {
                return Err("the ID is missing".to_owned());
            }
            ids.push(&id);
            Ok(())
        })?;
        Ok(ids)
    }

    /// The next batch as numbers, with NaN for missing ones; empty at the end.
    pub fn next_numbers(&mut self, file: &ParquetFile) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        let meaning = self.meaning;
        self.next_batch(file, |cell| {
            number(cell, meaning).map(|number| numbers.push(number))
        })?;
        Ok(numbers)
    }

    fn next_batch(
        &mut self,
        file: &ParquetFile,
        mut visit: impl FnMut(Cell) -> std::result::Result<(), String>,
    ) -> Result<()> {
        let (start, mut row) = (self.rows_read, self.rows_read);
        let mut fault = None;
        guarded(&file.name, || {
            while row == start {
                self.decode(&mut |cell| {
                    row += 1;
                    if fault.is_none() {
                        fault = visit(cell).err().map(|cause| (row, cause));
                    }
                })?;
                if row > start || self.next_group == file.reader.num_row_groups() {
                    break;
                }
                let group = file.reader.get_row_group(self.next_group)?;
                self.reader = Some(group.get_column_reader(self.index)?);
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

    /// Visits the next cells of the current row group, if it has any.
    fn decode(&mut self, visit: &mut impl FnMut(Cell)) -> std::result::Result<(), ParquetError> {
        use ColumnReader as Reader;
        let (present, meaning) = (self.present, self.meaning);
        let integer = |signed: i64, unsigned: u64| match meaning {
            Meaning::Unsigned => Cell::Integer(unsigned.into()),
            _ => Cell::Integer(signed.into()),
        };
        match &mut self.reader {
            Some(Reader::Int32ColumnReader(r)) => decode(r, present, visit, |&v| {
                integer(v.into(), v.cast_unsigned().into())
            }),
            Some(Reader::Int64ColumnReader(r)) => {
                decode(r, present, visit, |&v| integer(v, v.cast_unsigned()))
            }
            Some(Reader::BoolColumnReader(r)) => {
                decode(r, present, visit, |&v| Cell::Integer(v.into()))
            }
            Some(Reader::FloatColumnReader(r)) => {
                decode(r, present, visit, |&v| Cell::Float(v.into()))
            }
            Some(Reader::DoubleColumnReader(r)) => decode(r, present, visit, |&v| Cell::Float(v)),
            Some(Reader::ByteArrayColumnReader(r)) => {
                decode(r, present, visit, |v| bytes(v.data(), meaning))
            }
            Some(Reader::FixedLenByteArrayColumnReader(r)) => {
                decode(r, present, visit, |v| bytes(v.data(), meaning))
            }
            Some(Reader::Int96ColumnReader(_)) | None => Ok(()),
        }
    }
}

/// `None` for lists and for types that are neither IDs nor values.
fn meaning(column: &ColumnDescriptor) -> Option<Meaning> {
    use ConvertedType as Converted;
    if column.max_rep_level() > 0 || column.physical_type() == Type::INT96 {
        return None;
    }
    let timestamp = |digits| Meaning::Timestamp {
        per_second: 10_i128.pow(digits),
    };
    let scale = column
        .self_type()
        .is_primitive()
        .then(|| column.type_scale())?;
    Some(match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => timestamp(9),
        (_, Converted::TIMESTAMP_MICROS) => timestamp(6),
        (_, Converted::TIMESTAMP_MILLIS) => timestamp(3),
        (_, Converted::DATE) => Meaning::Date,
        (_, Converted::DECIMAL) if column.type_precision() <= 38 => Meaning::Decimal { scale },
        (_, Converted::UINT_32 | Converted::UINT_64) => Meaning::Unsigned,
        (Some(LogicalType::Time(_)), _) | (_, Converted::DECIMAL) => return None,
        _ if column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY => return None,
        _ => Meaning::Plain,
    })
}

fn decode<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    present: i16,
    visit: &mut impl FnMut(Cell),
    cell: impl Fn(&T::T) -> Cell,
) -> std::result::Result<(), ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    let (rows, ..) = reader.read_records(BATCH_ROWS, Some(&mut levels), None, &mut values)?;
    let mut values = values.iter();
    for row in 0..rows {
        let is_present = levels.get(row).is_none_or(|&level| level == present);
        let value = is_present.then(|| values.next()).flatten();
        visit(value.map_or(Cell::Null, &cell));
    }
    Ok(())
}

/// Text, or the digits of a decimal as a signed big-endian integer.
fn bytes(bytes: &[u8], meaning: Meaning) -> Cell<'_> {
    match (meaning, bytes) {
        (Meaning::Decimal { .. }, [first, rest @ ..]) => {
            let top = i128::from(first.cast_signed());
            Cell::Integer(
                rest.iter()
                    .fold(top, |sum, &byte| sum << 8 | i128::from(byte)),
            )
        }
        _ => Cell::Text(bytes),
    }
}

fn number(cell: Cell, meaning: Meaning) -> std::result::Result<f64, String> {
    match (cell, meaning) {
        (Cell::Null, _) => Ok(f64::NAN),
        (_, Meaning::Date | Meaning::Timestamp { .. }) => Err("a date is not a value".to_owned()),
        (Cell::Text(text), _) => Decimal::PresumedPoint.parse(&String::from_utf8_lossy(text)),
        (Cell::Integer(digits), Meaning::Decimal { scale }) => {
            Ok(digits as f64 / 10_f64.powi(scale))
        }
        (Cell::Integer(integer), _) => Ok(integer as f64),
        (Cell::Float(float), _) if float.is_infinite() => Err("the value is infinite".to_owned()),
        (Cell::Float(float), _) => Ok(float),
    }
}

/// Writes `cell` as a CSV file would have it, and nothing for a missing one.
fn write_id(id: &mut String, cell: Cell, meaning: Meaning) -> fmt::Result {
    match (cell, meaning) {
        (Cell::Null, _) => Ok(()),
        (Cell::Float(float), _) if float.is_nan() => Ok(()),
        (Cell::Float(float), _) => write!(id, "{float}"),
        (Cell::Text(text), _) => id.write_str(str::from_utf8(text).map_err(|_| fmt::Error)?),
        (Cell::Integer(days), Meaning::Date) => write_time(id, days * SECONDS_PER_DAY, 1),
        (Cell::Integer(ticks), Meaning::Timestamp { per_second }) => {
            write_time(id, ticks, per_second)
        }
        (
            Cell::Integer(digits),
            Meaning::Decimal {
                scale: scale @ 1..=38,
            },
        ) => {
            let (sign, size) = (if digits < 0 { "-" } else { "" }, digits.unsigned_abs());
            let (unit, places) = (10_u128.pow(scale.cast_unsigned()), scale as usize);
            write!(id, "{sign}{}.{:0places$}", size / unit, size % unit)
        }
        (Cell::Integer(integer), _) => write!(id, "{integer}"),
    }
}

/// Writes an ISO date, and the time of day unless it is midnight.
fn write_time(id: &mut String, ticks: i128, per_second: i128) -> fmt::Result {
    /// Days from 1970 within which the library can name a date.
    const CALENDAR: std::ops::Range<i128> = -90_000_000..90_000_000;
    let (seconds, fraction) = (ticks.div_euclid(per_second), ticks.rem_euclid(per_second));
    let (days, time) = (
        seconds.div_euclid(SECONDS_PER_DAY),
        seconds.rem_euclid(SECONDS_PER_DAY),
    );
    if !CALENDAR.contains(&days) {
        return Err(fmt::Error);
    }
    write!(id, "{}", Field::Date(days as i32))?;
    if time > 0 || fraction > 0 {
        write!(
            id,
            " {:02}:{:02}:{:02}",
            time / 3600,
            time / 60 % 60,
            time % 60
        )?;
    }
    if fraction > 0 {
        write!(
            id,
            ".{fraction:0places$}",
            places = per_second.ilog10() as usize
        )?;
    }
    Ok(())
}
