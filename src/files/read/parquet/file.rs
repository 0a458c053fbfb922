//! The footer of a Parquet file: its columns, as the frame that was saved showed them.

use std::panic::{AssertUnwindSafe, catch_unwind};

use bytes::Bytes;
use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::{FileReader, SerializedFileReader};
use serde_json::Value;

use super::arrow::{self, ArrowSchema};
use super::meaning::{Hints, Meaning};
use crate::error::{Error, Result};
use crate::files::read::source::Source;
use crate::files::read::stream::read_all;
use crate::labels::Heading;

pub(super) const PANDAS: &str = "pandas";

/// An open file, of which only the footer has been read.
pub struct ParquetFile {
    pub(super) name: String,
    pub(super) reader: Box<dyn FileReader>,
    /// The whole file, if it is held in memory.
    pub(super) bytes: Bytes,
    /// pandas stores its index last. Here it comes first, and has `index` fields.
    pub(super) fields: Vec<Field>,
    pub(super) index: usize,
}

/// A column of the frame.
pub(super) struct Field {
    /// Empty for an index without a name.
    pub name: String,
    pub storage: Storage,
    /// Or else what it holds that cannot be read.
    pub meaning: std::result::Result<Meaning, &'static str>,
    /// It holds amounts, and not text, times or codes.
    pub is_number: bool,
    pub is_float: bool,
    /// It holds text or booleans.
    pub is_wordy: bool,
    /// Its type says that it has levels.
    pub is_categorical: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Storage {
    /// The positions among the top-level fields, and among the leaves of the schema.
    Column { root: usize, leaf: usize },
    /// An index of evenly spaced integers, which pandas only describes.
    Range { start: i64, step: i64 },
}

impl ParquetFile {
    /// The footer comes last, so a source that is not seekable has to be held in memory.
    pub(super) fn open(source: Source) -> Result<Self> {
        let Source {
            name,
            stream,
            seekable,
            ..
        } = source;
        let bytes = match seekable {
            Some(_) => Bytes::new(),
            None => read_all(&name, stream)?.into(),
        };
        let (reader, (fields, index)) = guarded(&name, || {
            let reader: Box<dyn FileReader> = match seekable {
                Some(file) => Box::new(SerializedFileReader::new(file)?),
                None => Box::new(SerializedFileReader::new(bytes.clone())?),
            };
            let fields = fields(reader.metadata().file_metadata());
            Ok((reader, fields))
        })?;
        Ok(Self {
            name,
            reader,
            bytes,
            fields,
            index,
        })
    }

    pub(super) fn names(&self) -> Vec<&str> {
        self.fields
            .iter()
            .map(|field| field.name.as_str())
            .collect()
    }

    /// An index without a name is what is left of the row numbers after filtering, unless the
    /// other columns are fewer than `needed`.
    pub(super) fn heading<'a>(&self, names: &'a [&'a str], needed: usize) -> Heading<'a> {
        let is_unnamed = names[..self.index].iter().all(|name| name.is_empty());
        let margin = if is_unnamed && names.len() >= self.index + needed {
            self.index
        } else {
            0
        };
        Heading {
            names,
            margin,
            index: self.index - margin,
        }
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).in_file(&self.name)
    }

    /// The length that the batches of all columns share.
    pub(crate) fn common_length(&self, lengths: impl IntoIterator<Item = usize>) -> Result<usize> {
        let mut lengths = lengths.into_iter();
        let first = lengths.next().unwrap_or(0);
        if lengths.any(|length| length != first) {
            return Err(self.error("it is damaged: its columns differ in length"));
        }
        Ok(first)
    }
}

/// The value that the footer has for `key`.
pub(super) fn metadata<'a>(footer: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let pair = footer
        .key_value_metadata()?
        .iter()
        .find(|pair| pair.key == key)?;
    pair.value.as_deref()
}

/// All fields with those of the index first, and the number of those.
fn fields(footer: &FileMetaData) -> (Vec<Field>, usize) {
    let pandas = metadata(footer, PANDAS).and_then(|json| serde_json::from_str(json).ok());
    let pandas: Value = pandas.unwrap_or_default();
    let mut stored = stored_fields(footer, &pandas);
    let mut fields = Vec::new();
    for level in pandas["index_columns"].as_array().into_iter().flatten() {
        if let Some(at) = stored.iter().position(|field| level == &field.name) {
            let mut field = stored.remove(at);
            if field.name.starts_with("__index_level_") {
                field.name.clear();
            }
            fields.push(field);
        } else if let (Some(name), Some(start), Some(step)) = (
            level["name"].as_str(),
            level["start"].as_i64(),
            level["step"].as_i64(),
        ) {
            fields.push(Field {
                name: name.to_owned(),
                storage: Storage::Range { start, step },
                meaning: Ok(Meaning::Plain),
                is_number: false,
                is_float: false,
                is_wordy: false,
                is_categorical: false,
            });
        }
    }
    let index = fields.len();
    fields.append(&mut stored);
    (fields, index)
}

fn stored_fields(footer: &FileMetaData, pandas: &Value) -> Vec<Field> {
    let schema = footer.schema_descr();
    let arrow = metadata(footer, arrow::KEY).and_then(ArrowSchema::decode);
    let described = pandas["columns"].as_array().into_iter().flatten();
    let described: hashbrown::HashMap<_, _> = described
        .map(|about| (about["field_name"].as_str(), about))
        .collect();
    let mut leaves = Vec::from_iter(0..schema.num_columns());
    leaves.dedup_by_key(|leaf| schema.get_column_root_idx(*leaf));
    let field = |leaf: usize| {
        let (root, column) = (schema.get_column_root_idx(leaf), schema.column(leaf));
        let top = schema.get_column_root(leaf);
        let about = described
            .get(&Some(top.name()))
            .copied()
            .unwrap_or(&Value::Null);
        let hints = Hints {
            zone: arrow
                .as_ref()
                .and_then(|arrow| arrow.zone(root))
                .or(about["metadata"]["timezone"].as_str()),
            duration_tick: arrow.as_ref().and_then(|arrow| arrow.duration_tick(root)),
            dtype: about["numpy_type"].as_str(),
        };
        let meaning = match top.is_group() {
            true => Err("lists or the fields of a struct"),
            false => Meaning::of(&column, hints),
        };
        let is_number = match meaning {
            Ok(Meaning::Plain) => column.physical_type() != Type::BYTE_ARRAY,
            Ok(Meaning::Unsigned | Meaning::Half | Meaning::Decimal { .. }) => true,
            _ => false,
        };
        Field {
            name: top.name().to_owned(),
            storage: Storage::Column { root, leaf },
            is_float: matches!(column.physical_type(), Type::FLOAT | Type::DOUBLE)
                || matches!(meaning, Ok(Meaning::Half)),
            is_wordy: !is_number && matches!(meaning, Ok(Meaning::Plain | Meaning::Boolean(_))),
            is_categorical: meaning.is_ok()
                && (about["pandas_type"] == "categorical"
                    || arrow
                        .as_ref()
                        .is_some_and(|arrow| arrow.is_categorical(root))),
            meaning,
            is_number: is_number
                && arrow.as_ref().and_then(|arrow| arrow.is_number(root)) != Some(false),
        }
    };
    leaves.into_iter().map(field).collect()
}

/// Runs a call into the Parquet library, which meets some damage with a panic.
pub(super) fn guarded<T>(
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
