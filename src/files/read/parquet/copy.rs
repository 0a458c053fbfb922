//! Writes a Parquet file again with new numbers in some columns.
//!
//! The other columns are copied as they are encoded, so they keep any type. A column of integers or
//! decimals that gets new numbers becomes one of doubles, in the notes of pandas and Arrow too.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use half::f16;
use parquet::basic::{Compression, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, get_column_writer};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::{FileMetaData, KeyValue};
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};
use rayon::prelude::*;
use serde_json::Value;

use super::arrow::{self, ArrowSchema};
use super::file::{PANDAS, ParquetFile, Storage, guarded, metadata};
use crate::error::Result;

impl ParquetFile {
    /// Sends the copy in pieces. `numbers(k, rows)` gives those of the column `changed[k]`, with
    /// NaN for a null.
    pub(crate) fn copy(
        &self,
        changed: &[usize],
        numbers: impl Fn(usize, Range<usize>) -> Vec<f64> + Sync,
        mut send: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if changed.is_empty() {
            return send(&self.bytes);
        }
        let footer = self.reader.metadata().file_metadata();
        let (mut sources, mut widened) =
            (vec![None; footer.schema_descr().num_columns()], Vec::new());
        for (k, field) in changed
            .iter()
            .map(|&position| &self.fields[position])
            .enumerate()
        {
            if let Storage::Column { root, leaf } = field.storage {
                sources[leaf] = Some(k);
                widened.extend((!field.is_float).then_some(root));
            }
        }
        let mut file = guarded(&self.name, || writer(footer, &widened))?;
        let mut first = 0;
        for group in self.reader.metadata().row_groups() {
            let rows = first..first + group.num_rows() as usize;
            first = rows.end;
            guarded(&self.name, || {
                let (columns, properties) = (file.schema_descr().columns(), file.properties());
                let chunks = (&sources, columns, group.columns()).into_par_iter().map(
                    |(source, column, old)| match source {
                        Some(k) => encode(numbers(*k, rows.clone()), column, properties),
                        None => Ok((
                            self.bytes.clone(),
                            ColumnCloseResult {
                                bytes_written: old.compressed_size().try_into()?,
                                rows_written: rows.len() as u64,
                                metadata: old.clone(),
                                bloom_filter: None,
                                column_index: None,
                                offset_index: None,
                            },
                        )),
                    },
                );
                let chunks: Vec<_> = chunks.collect::<ParquetResult<_>>()?;
                let mut group = file.next_row_group()?;
                chunks
                    .into_iter()
                    .try_for_each(|(pages, summary)| group.append_column(&pages, summary))?;
                group.close()
            })?;
            send(&std::mem::take(file.inner_mut()))?;
        }
        guarded(&self.name, || file.finish())?;
        send(file.inner())
    }
}

/// A writer with the schema of `footer`, but for doubles in the top-level fields `widened`.
fn writer(
    footer: &FileMetaData,
    widened: &[usize],
) -> ParquetResult<SerializedFileWriter<Vec<u8>>> {
    let mut fields = footer.schema().get_fields().to_vec();
    for &root in widened {
        let double = Type::primitive_type_builder(fields[root].name(), Physical::DOUBLE);
        fields[root] = Arc::new(
            double
                .with_repetition(fields[root].get_basic_info().repetition())
                .build()?,
        );
    }
    let schema = Type::group_type_builder(footer.schema().name())
        .with_fields(fields)
        .build()?;
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false)
        .set_key_value_metadata(notes(footer, widened));
    SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))
}

/// The footer's keys and values. A note that cannot be brought up to date is left out.
fn notes(footer: &FileMetaData, widened: &[usize]) -> Option<Vec<KeyValue>> {
    let pandas = metadata(footer, PANDAS).and_then(|json| {
        let mut pandas: Value = serde_json::from_str(json).ok()?;
        for about in pandas.get_mut("columns")?.as_array_mut()? {
            let is_it =
                |&root: &usize| about["field_name"] == footer.schema().get_fields()[root].name();
            if widened.iter().any(is_it) {
                (about["pandas_type"], about["numpy_type"]) = ("float64".into(), "float64".into());
                about["metadata"] = Value::Null;
            }
        }
        Some(pandas.to_string())
    });
    let updated = |pair: &KeyValue| {
        let value = match pair.key.as_str() {
            _ if widened.is_empty() => return Some(pair.clone()),
            PANDAS => pandas.clone()?,
            arrow::KEY => {
                let mut schema = ArrowSchema::decode(pair.value.as_ref()?)?;
                widened
                    .iter()
                    .try_for_each(|&root| schema.make_double(root))?;
                // Arrow's readers prefer the copy of pandas' note that the schema may hold.
                pandas
                    .as_ref()
                    .and_then(|json| schema.set_metadata(PANDAS, json));
                schema.encode()
            }
            spark if spark.ends_with("row.metadata") => return None,
            _ => return Some(pair.clone()),
        };
        Some(KeyValue::new(pair.key.clone(), value))
    };
    Some(
        footer
            .key_value_metadata()?
            .iter()
            .filter_map(updated)
            .collect(),
    )
}

fn encode(
    mut numbers: Vec<f64>,
    column: &ColumnDescPtr,
    properties: &WriterPropertiesPtr,
) -> ParquetResult<(Bytes, ColumnCloseResult)> {
    let levels = (column.max_def_level() > 0).then(|| {
        let levels = Vec::from_iter(numbers.iter().map(|number| i16::from(!number.is_nan())));
        numbers.retain(|number| !number.is_nan());
        levels
    });
    let mut pages = TrackedWrite::new(Vec::new());
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let mut writer = get_column_writer(column.clone(), properties.clone(), page_writer);
    match &mut writer {
        ColumnWriter::DoubleColumnWriter(writer) => {
            writer.write_batch(&numbers, levels.as_deref(), None)
        }
        ColumnWriter::FloatColumnWriter(writer) => {
            let singles = Vec::from_iter(numbers.iter().map(|&number| number as f32));
            writer.write_batch(&singles, levels.as_deref(), None)
        }
        ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
            let half = |&number: &f64| {
                f16::from_f64(number)
                    .clamp(f16::MIN, f16::MAX)
                    .to_le_bytes()
                    .to_vec()
                    .into()
            };
            writer.write_batch(
                &Vec::from_iter(numbers.iter().map(half)),
                levels.as_deref(),
                None,
            )
        }
        _ => Err(ParquetError::General(
            "a filled column must hold floats".into(),
        )),
    }?;
    let summary = writer.close()?;
    Ok((pages.into_inner()?.into(), summary))
}
