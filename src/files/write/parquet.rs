//! Parquet, with a row group for each window and its columns encoded in parallel.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{
    ColumnCloseResult, ColumnWriter, get_column_writer, get_typed_column_writer_mut,
};
use parquet::data_type::{ByteArray, ByteArrayType, Int64Type};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};
use rayon::prelude::*;

use super::column::{Column, ColumnKind};
use super::destination::Destination;
use crate::error::{Error, ErrorKind, Result};

/// Rows converted to the encoder's types at a time: few enough to stay in the cache.
const BATCH_ROWS: usize = 4096;

pub(super) struct ParquetWriter {
    /// Encodes into a buffer that is emptied into the destination after each row group.
    file: SerializedFileWriter<Vec<u8>>,
    destination: Destination,
}

impl ParquetWriter {
    pub(super) fn create(path: Option<&Path>, header: &[(String, ColumnKind)]) -> Result<Self> {
        let destination = Destination::open(path)?;
        let properties = Arc::new(properties(header));
        let file = schema(header)
            .and_then(|schema| SerializedFileWriter::new(Vec::new(), Arc::new(schema), properties))
            .map_err(failure)?;
        Ok(Self { file, destination })
    }

    pub(super) fn write(&mut self, columns: &[Column], rows: usize) -> Result<()> {
        if rows > 0 {
            self.encode_row_group(columns).map_err(failure)?;
        }
        self.send_encoded()
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.file.finish().map_err(failure)?;
        self.send_encoded()?;
        self.destination.commit()
    }

    fn send_encoded(&mut self) -> Result<()> {
        self.destination.send(self.file.inner())?;
        self.file.inner_mut().clear();
        Ok(())
    }

    fn encode_row_group(&mut self, columns: &[Column]) -> ParquetResult<()> {
        let (descriptors, properties) =
            (self.file.schema_descr().columns(), self.file.properties());
        let encoded: Vec<_> = (columns, descriptors)
            .into_par_iter()
            .map(|(column, descriptor)| encode(column, descriptor.clone(), properties.clone()))
            .collect::<ParquetResult<_>>()?;
        let mut group = self.file.next_row_group()?;
        for (pages, summary) in encoded {
            group.append_column(&pages, summary)?;
        }
        group.close().map(drop)
    }
}

fn schema(header: &[(String, ColumnKind)]) -> ParquetResult<Type> {
    let field = |(name, kind): &(String, ColumnKind)| {
        let (physical, logical) = match kind {
            ColumnKind::Text | ColumnKind::TextOrNull => {
                (Physical::BYTE_ARRAY, Some(LogicalType::String))
            }
            ColumnKind::Number => (Physical::DOUBLE, None),
            ColumnKind::Integer => (Physical::INT64, None),
            ColumnKind::Boolean => (Physical::BOOLEAN, None),
            ColumnKind::Timestamp => (
                Physical::INT64,
                Some(LogicalType::timestamp(false, TimeUnit::MILLIS)),
            ),
        };
        let repetition = match kind {
            ColumnKind::Text | ColumnKind::Integer => Repetition::REQUIRED,
            _ => Repetition::OPTIONAL,
        };
        let field = Type::primitive_type_builder(name, physical);
        field
            .with_logical_type(logical)
            .with_repetition(repetition)
            .build()
            .map(Arc::new)
    };
    let fields = header.iter().map(field).collect::<ParquetResult<_>>()?;
    Type::group_type_builder("schema")
        .with_fields(fields)
        .build()
}

/// IDs and statuses repeat, so they get dictionaries; estimates do not.
fn properties(header: &[(String, ColumnKind)]) -> WriterProperties {
    let mut builder = WriterProperties::builder().set_compression(Compression::SNAPPY);
    for (name, kind) in header {
        let is_text = matches!(kind, ColumnKind::Text | ColumnKind::TextOrNull);
        builder = builder.set_column_dictionary_enabled(name.as_str().into(), is_text);
    }
    builder.build()
}

fn encode(
    column: &Column,
    descriptor: ColumnDescPtr,
    properties: WriterPropertiesPtr,
) -> ParquetResult<(Bytes, ColumnCloseResult)> {
    let mut pages = TrackedWrite::new(Vec::new());
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let mut writer = get_column_writer(descriptor, properties, page_writer);
    for start in (0..column.len()).step_by(BATCH_ROWS) {
        let rows = start..column.len().min(start + BATCH_ROWS);
        match column {
            Column::Text { labels, index } => encode_text(&mut writer, labels, &index[rows]),
            Column::Number(values) | Column::Filled { values, .. } => {
                encode_numbers(&mut writer, &values[rows])
            }
            Column::Integer(values) => encode_integers(&mut writer, &values[rows]),
        }?;
    }
    let summary = writer.close()?;
    Ok((pages.into_inner()?.into(), summary))
}

fn encode_text(writer: &mut ColumnWriter, labels: &[&str], index: &[u32]) -> ParquetResult<usize> {
    let writer = get_typed_column_writer_mut::<ByteArrayType>(writer);
    let texts = index.iter().map(|&label| labels[label as usize]);
    let has_nulls = writer.get_descriptor().max_def_level() > 0;
    let is_present =
        has_nulls.then(|| Vec::from_iter(texts.clone().map(|text| i16::from(!text.is_empty()))));
    let texts = texts.filter(|text| !(has_nulls && text.is_empty()));
    // Slices of one buffer spare an allocation for each value.
    let mut joined = Bytes::from(texts.clone().collect::<String>());
    let values: Vec<ByteArray> = texts
        .map(|text| joined.split_to(text.len()).into())
        .collect();
    writer.write_batch(&values, is_present.as_deref(), None)
}

fn encode_numbers(writer: &mut ColumnWriter, values: &[f64]) -> ParquetResult<usize> {
    let is_present: Vec<i16> = values
        .iter()
        .map(|value| i16::from(!value.is_nan()))
        .collect();
    let (present, levels) = (
        values.iter().copied().filter(|value| !value.is_nan()),
        Some(&is_present[..]),
    );
    match writer {
        ColumnWriter::DoubleColumnWriter(writer) => {
            writer.write_batch(&Vec::from_iter(present), levels, None)
        }
        ColumnWriter::BoolColumnWriter(writer) => writer.write_batch(
            &Vec::from_iter(present.map(|value| value != 0.0)),
            levels,
            None,
        ),
        writer => {
            let ticks = Vec::from_iter(present.map(|value| value as i64));
            get_typed_column_writer_mut::<Int64Type>(writer).write_batch(&ticks, levels, None)
        }
    }
}

/// Signed, because several readers have no unsigned type.
fn encode_integers(writer: &mut ColumnWriter, values: &[u64]) -> ParquetResult<usize> {
    let signed = values.iter().map(|&value| Ok(i64::try_from(value)?));
    let signed: Vec<i64> = signed.collect::<ParquetResult<_>>()?;
    get_typed_column_writer_mut::<Int64Type>(writer).write_batch(&signed, None, None)
}

fn failure(error: ParquetError) -> Error {
    Error::new(ErrorKind::Io, format!("cannot encode the result: {error}"))
}

#[cfg(test)]
mod tests {
    use crate::files::write::{Column, ColumnKind, TableWriter};
    use parquet::file::reader::SerializedFileReader;
    use parquet::record::Field;

    #[test]
    fn windows_read_back_with_their_types_and_nulls() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("result.parquet");
        let header = [
            ("id", ColumnKind::Text),
            ("x", ColumnKind::Number),
            ("n", ColumnKind::Integer),
        ]
        .map(|(name, kind)| (name.to_owned(), kind));
        let (labels, values) = (["007", "=a,b", ""], [0.1, f64::NAN, -4.0]);
        let mut table = TableWriter::create(Some(&path), &header, true).unwrap();
        for window in [0..5000, 5000..5000, 5000..5003] {
            let index: Vec<u32> = window.clone().map(|row| row as u32 % 3).collect();
            let numbers: Vec<f64> = index.iter().map(|&k| values[k as usize]).collect();
            let text = Column::Text {
                labels: &labels,
                index: &index,
            };
            table
                .write(&[
                    text,
                    Column::Number(&numbers),
                    Column::Integer(&Vec::from_iter(window)),
                ])
                .unwrap();
        }
        table.finish().unwrap();

        let rows: Vec<_> = SerializedFileReader::try_from(path.as_path())
            .unwrap()
            .into_iter()
            .collect();
        assert_eq!(rows.len(), 5003);
        for (n, row) in rows.into_iter().enumerate() {
            let fields: Vec<_> = row
                .unwrap()
                .into_columns()
                .into_iter()
                .map(|(_, field)| field)
                .collect();
            let number = if n % 3 == 1 {
                Field::Null
            } else {
                Field::Double(values[n % 3])
            };
            assert_eq!(
                fields,
                [
                    Field::Str(labels[n % 3].into()),
                    number,
                    Field::Long(n as i64)
                ]
            );
        }
    }
}
