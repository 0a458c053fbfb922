//! Writes a Parquet file again with fills in some columns.
//!
//! The other columns are copied as they are encoded, so they keep any type. A column of integers or
//! decimals that gets real numbers becomes one of doubles, in the notes of pandas and Arrow too.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use half::f16;
use parquet::basic::{Compression, Type as Physical};
use parquet::data_type::{DoubleType, FixedLenByteArrayType, FloatType};
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::{FileMetaData, KeyValue};
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{ColumnDescPtr, Type, TypePtr};
use rayon::prelude::*;
use serde_json::Value;

use super::arrow::{self, ArrowSchema};
use super::file::{PANDAS, ParquetFile, Storage, guarded, metadata};
use super::patch::{Chunk, Encoder, as_encoded, encode};
use crate::error::Result;
use crate::files::read::cell::Fill;

/// What becomes of a column.
pub(crate) enum Change<'a> {
    /// It holds floats, which this gives for any rows, with NaN for a null.
    Floats(Box<dyn Fn(Range<usize>) -> Vec<f64> + Sync + 'a>),
    /// It keeps its type and all cells but those in these rows.
    Cells(Vec<(usize, Fill)>),
}

impl ParquetFile {
    /// Sends the copy in pieces. `changed` has the positions of some columns, each with its change.
    pub(crate) fn copy<'a>(
        &'a self,
        changed: &'a [(usize, Change)],
        mut send: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        if changed.is_empty() {
            return send(&self.bytes);
        }
        let footer = self.reader.metadata().file_metadata();
        let (mut changes, mut widened) = (BTreeMap::new(), Vec::new());
        for (position, change) in changed {
            let field = &self.fields[*position];
            if let Storage::Column { root, leaf } = field.storage {
                changes.insert(leaf, change);
                widened.extend(
                    (matches!(change, Change::Floats(_)) && !field.is_float).then_some(root),
                );
            }
        }
        let types = footer.schema().get_fields().to_vec();
        let mut file = guarded(&self.name, || writer(footer, types, &widened))?;
        let (columns, properties) = (
            file.schema_descr().columns().to_vec(),
            file.properties().clone(),
        );
        let encoder = |(leaf, change): (usize, &'a Change)| -> ParquetResult<(usize, Encoder)> {
            let column = columns[leaf].clone();
            Ok((
                leaf,
                match change {
                    Change::Floats(numbers) => Box::new(move |_, rows, properties| {
                        encode_floats(numbers(rows), &column, properties)
                    }),
                    Change::Cells(fills) => self.patched(leaf, fills)?,
                },
            ))
        };
        let encoders: BTreeMap<_, _> = guarded(&self.name, || {
            changes.into_par_iter().map(encoder).collect()
        })?;
        let mut first = 0;
        for (number, group) in self.reader.metadata().row_groups().iter().enumerate() {
            let rows = first..first + group.num_rows() as usize;
            first = rows.end;
            guarded(&self.name, || {
                let chunks =
                    group.columns().par_iter().enumerate().map(|(leaf, old)| {
                        match encoders.get(&leaf) {
                            Some(encoder) => encoder(number, rows.clone(), &properties),
                            None => as_encoded(self.bytes.clone(), old.clone(), rows.len()),
                        }
                    });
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

/// A writer with the notes of `footer` and these top-level `fields`, but for doubles in those `widened`.
pub(super) fn writer(
    footer: &FileMetaData,
    mut fields: Vec<TypePtr>,
    widened: &[usize],
) -> ParquetResult<SerializedFileWriter<Vec<u8>>> {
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

fn encode_floats(
    numbers: Vec<f64>,
    column: &ColumnDescPtr,
    properties: &WriterPropertiesPtr,
) -> ParquetResult<Chunk> {
    let cells = numbers.into_iter().map(|number| {
        Some(number).filter(|number| !number.is_nan() || column.max_def_level() == 0)
    });
    match column.physical_type() {
        Physical::FLOAT => {
            encode::<FloatType>(cells.map(|cell| Some(cell? as f32)), column, properties)
        }
        Physical::FIXED_LEN_BYTE_ARRAY => {
            let half = |cell: Option<f64>| {
                let half = f16::from_f64(cell?).clamp(f16::MIN, f16::MAX);
                Some(half.to_le_bytes().to_vec().into())
            };
            encode::<FixedLenByteArrayType>(cells.map(half), column, properties)
        }
        _ => encode::<DoubleType>(cells, column, properties),
    }
}
