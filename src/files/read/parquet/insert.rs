//! Writes a Parquet file again with new rows, in the types that its columns have.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{Repetition, Type as Physical};
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96, Int96Type,
};
use parquet::errors::Result as ParquetResult;
use parquet::file::properties::WriterPropertiesPtr;
use parquet::schema::types::{ColumnDescPtr, Type, TypePtr};

use super::copy::writer;
use super::file::{ParquetFile, Storage, guarded};
use super::meaning::Meaning;
use super::patch::{Chunk, encode, encode_texts};
use crate::error::Result;
use crate::files::read::new_rows::{NewRow, NewRows};
use crate::files::read::source::Source;
use crate::labels::column_name;

/// A column in one row group.
struct Part<'a> {
    file: &'a ParquetFile,
    new: &'a NewRows,
    position: usize,
    leaf: usize,
    group: usize,
    rows: Range<usize>,
}

impl ParquetFile {
    pub(crate) fn with_rows(&self, new: &NewRows) -> Result<Self> {
        let footer = self.reader.metadata().file_metadata();
        let (mut types, mut positions) = (footer.schema().get_fields().to_vec(), Vec::new());
        for (position, field) in self.fields.iter().enumerate() {
            let refuse = |what: &str| {
                let name = column_name(&self.names(), position);
                self.error(format!(
                    "--add-rows cannot lengthen column {name}, which holds {what}"
                ))
            };
            let Storage::Column { root, leaf } = field.storage else {
                return Err(refuse(
                    "an index that pandas only describes; save it as a column",
                ));
            };
            if types[root].is_group() || self.column(leaf).max_rep_level() > 0 {
                return Err(refuse("lists or the fields of a struct"));
            }
            if position == new.time
                && matches!(field.meaning, Ok(Meaning::Decimal { .. } | Meaning::Half))
            {
                return Err(refuse(
                    "times as decimals or half floats; save them as doubles",
                ));
            }
            if position != new.time && !new.copied.contains(&position) {
                types[root] = guarded(&self.name, || nullable(&types[root]))?;
            }
            positions.push((leaf, position));
        }
        positions.sort_unstable();
        let bytes = guarded(&self.name, || {
            let (mut file, mut first) = (writer(footer, types, &[])?, 0);
            let (columns, properties) = (
                file.schema_descr().columns().to_vec(),
                file.properties().clone(),
            );
            for (group, old) in self.reader.metadata().row_groups().iter().enumerate() {
                let rows = first..first + usize::try_from(old.num_rows())?;
                first = rows.end;
                let mut writer = file.next_row_group()?;
                for &(leaf, position) in &positions {
                    let part = Part {
                        file: self,
                        new,
                        position,
                        leaf,
                        group,
                        rows: rows.clone(),
                    };
                    let (pages, summary) = part.encode(&columns[leaf], &properties)?;
                    writer.append_column(&pages, summary)?;
                }
                writer.close()?;
            }
            file.into_inner()
        })?;
        Self::load(Source::from_bytes(&self.name, &bytes)?)
    }
}

impl Part<'_> {
    fn encode(
        &self,
        column: &ColumnDescPtr,
        properties: &WriterPropertiesPtr,
    ) -> ParquetResult<Chunk> {
        let meaning = self.file.fields[self.position].meaning.as_ref().ok();
        let later = |old: i64, new: &NewRow| {
            let time = meaning.and_then(|meaning| meaning.later(old, new.delay, self.new.is_local));
            time.unwrap_or(new.number as i64)
        };
        let into = (column, properties);
        match column.physical_type() {
            Physical::INT32 => {
                self.typed::<Int32Type>(into, |&old, new| later(old.into(), new) as i32)
            }
            Physical::INT64 => self.typed::<Int64Type>(into, |&old, new| later(old, new)),
            Physical::INT96 => self.typed::<Int96Type>(into, |old, new| {
                const DAY: i64 = 86_400_000_000_000;
                let [low, high, day] = [0, 1, 2].map(|at| i64::from(old.data()[at]));
                let nanos = later(high << 32 | low, new);
                Int96::from(
                    [nanos % DAY, (nanos % DAY) >> 32, day + nanos / DAY]
                        .map(|part| part as u32)
                        .to_vec(),
                )
            }),
            Physical::FLOAT => self.typed::<FloatType>(into, |_, new| new.number as f32),
            Physical::DOUBLE => self.typed::<DoubleType>(into, |_, new| new.number),
            Physical::BOOLEAN => self.typed::<BoolType>(into, |&old, _| old),
            Physical::FIXED_LEN_BYTE_ARRAY => {
                self.typed::<FixedLenByteArrayType>(into, |old, _| old.clone())
            }
            Physical::BYTE_ARRAY => {
                let cells = self.cells::<ByteArrayType>(|_, new| new.text.as_str().into())?;
                encode_texts(
                    &cells,
                    self.file.dictionary(self.group, self.leaf)?,
                    column.clone(),
                )
            }
        }
    }

    fn typed<T: DataType>(
        &self,
        (column, properties): (&ColumnDescPtr, &WriterPropertiesPtr),
        time: impl Fn(&T::T, &NewRow) -> T::T,
    ) -> ParquetResult<Chunk> {
        encode::<T>(self.cells::<T>(time)?.into_iter(), column, properties)
    }

    /// `time` makes that of a new row from that of the row which it copies.
    fn cells<T: DataType>(
        &self,
        time: impl Fn(&T::T, &NewRow) -> T::T,
    ) -> ParquetResult<Vec<Option<T::T>>> {
        let old = self.file.cells::<T>(self.group, self.leaf)?;
        let cell =
            |(row, added): (usize, Option<&NewRow>)| match (&old[row - self.rows.start], added) {
                (old, Some(added)) if self.position == self.new.time => {
                    Some(time(old.as_ref()?, added))
                }
                (_, Some(_)) if !self.new.copied.contains(&self.position) => None,
                (old, _) => old.clone(),
            };
        Ok(self.new.among(self.rows.clone()).map(cell).collect())
    }
}

fn nullable(old: &TypePtr) -> ParquetResult<TypePtr> {
    let &Type::PrimitiveType {
        ref basic_info,
        physical_type,
        type_length,
        scale,
        precision,
    } = &**old
    else {
        return Ok(old.clone());
    };
    let new = Type::primitive_type_builder(old.name(), physical_type)
        .with_repetition(Repetition::OPTIONAL)
        .with_converted_type(basic_info.converted_type())
        .with_logical_type(basic_info.logical_type_ref().cloned())
        .with_id(basic_info.has_id().then(|| basic_info.id()))
        .with_length(type_length)
        .with_precision(precision)
        .with_scale(scale);
    new.build().map(Arc::new)
}
