//! Encodes a column again in its own type, with whole numbers or with its own values in some cells.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use parquet::basic::{ConvertedType, Encoding, PageType, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::reader::get_typed_column_reader;
use parquet::column::writer::{ColumnCloseResult, ColumnWriterImpl};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType,
    Int32Type, Int64Type, Int96Type,
};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::WriterPropertiesPtr;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::file::{ParquetFile, Storage};
use crate::files::read::cell::Fill;

/// The pages of a column in one row group, and what the footer is to say of them.
pub(super) type Chunk = (Bytes, ColumnCloseResult);
/// Takes the number of a row group, and its rows.
pub(super) type Encoder<'a> =
    Box<dyn Fn(usize, Range<usize>, &WriterPropertiesPtr) -> Result<Chunk> + Send + Sync + 'a>;

fn text(fill: &Fill) -> Option<&str> {
    match fill {
        Fill::Text(text) => Some(text),
        _ => None,
    }
}

fn whole(fill: &Fill) -> Option<i128> {
    match fill {
        Fill::Number(whole) => Some(*whole as i128),
        other => text(other)?.parse().ok(),
    }
}

impl ParquetFile {
    /// Whether the column at `position` is one of integers that has room for `number`.
    pub(crate) fn holds_integer(&self, position: usize, number: f64) -> bool {
        use ConvertedType as Converted;
        let field = &self.fields[position];
        let (Storage::Column { leaf, .. }, true) = (field.storage, field.is_number) else {
            return false;
        };
        let column = self.column(leaf);
        let (bits, is_signed) = match (column.converted_type(), column.physical_type()) {
            (Converted::INT_8, _) => (7, true),
            (Converted::INT_16, _) => (15, true),
            (Converted::INT_32 | Converted::NONE, Physical::INT32) => (31, true),
            (Converted::INT_64 | Converted::NONE, Physical::INT64) => (63, true),
            (Converted::UINT_8, _) => (8, false),
            (Converted::UINT_16, _) => (16, false),
            (Converted::UINT_32, _) => (32, false),
            (Converted::UINT_64, _) => (64, false),
            _ => return false,
        };
        let end = (1_u128 << bits) as f64;
        number.fract() == 0.0 && (if is_signed { -end } else { 0.0 }..end).contains(&number)
    }

    /// The encoder of the column `leaf` with these `fills`, which are in the order of their rows.
    pub(super) fn patched<'a>(
        &'a self,
        leaf: usize,
        fills: &'a [(usize, Fill)],
    ) -> Result<Encoder<'a>> {
        // Unsigned integers are stored as the signed ones with the same bits.
        match self.column(leaf).physical_type() {
            Physical::INT32 => {
                self.typed::<Int32Type>(leaf, fills, |fill| Some(whole(fill)? as i32))
            }
            Physical::INT64 => {
                self.typed::<Int64Type>(leaf, fills, |fill| Some(whole(fill)? as i64))
            }
            Physical::BOOLEAN => {
                self.typed::<BoolType>(leaf, fills, |fill| text(fill)?.to_lowercase().parse().ok())
            }
            Physical::INT96 => self.typed::<Int96Type>(leaf, fills, |_| None),
            Physical::FLOAT => self.typed::<FloatType>(leaf, fills, |_| None),
            Physical::DOUBLE => self.typed::<DoubleType>(leaf, fills, |_| None),
            Physical::FIXED_LEN_BYTE_ARRAY => {
                self.typed::<FixedLenByteArrayType>(leaf, fills, |_| None)
            }
            Physical::BYTE_ARRAY => {
                let cells =
                    self.filled::<ByteArrayType>(leaf, fills, |fill| Some(text(fill)?.into()))?;
                Ok(Box::new(move |group, rows, _| {
                    let known = self.dictionary(group, leaf)?;
                    encode_texts(&cells(group, rows)?, known, self.column(leaf))
                }))
            }
        }
    }

    pub(super) fn column(&self, leaf: usize) -> ColumnDescPtr {
        let footer = self.reader.metadata().file_metadata();
        footer.schema_descr().column(leaf)
    }

    fn typed<'a, T: DataType<T: Sync>>(
        &'a self,
        leaf: usize,
        fills: &'a [(usize, Fill)],
        convert: fn(&Fill) -> Option<T::T>,
    ) -> Result<Encoder<'a>> {
        let cells = self.filled::<T>(leaf, fills, convert)?;
        Ok(Box::new(move |group, rows, properties| {
            encode::<T>(
                cells(group, rows)?.into_iter(),
                &self.column(leaf),
                properties,
            )
        }))
    }

    /// Gives the cells of a row group with the fills among them.
    #[expect(clippy::type_complexity)]
    fn filled<'a, T: DataType<T: Sync>>(
        &'a self,
        leaf: usize,
        fills: &'a [(usize, Fill)],
        convert: fn(&Fill) -> Option<T::T>,
    ) -> Result<impl Fn(usize, Range<usize>) -> Result<Vec<Option<T::T>>> + Send + Sync + 'a> {
        let sources = fills
            .iter()
            .filter_map(|fill| Some((fill.1.source()?, None)));
        let (mut sources, mut first) = (BTreeMap::from_iter(sources), 0);
        for group in 0..self.reader.num_row_groups() {
            if sources.range(first..).next().is_some() {
                let cells = self.cells::<T>(group, leaf)?;
                for (row, value) in sources.range_mut(first..first + cells.len()) {
                    value.clone_from(&cells[row - first]);
                }
                first += cells.len();
            }
        }
        Ok(move |group, rows: Range<usize>| {
            let mut cells = self.cells::<T>(group, leaf)?;
            let start = fills.partition_point(|fill| fill.0 < rows.start);
            for (row, fill) in fills[start..].iter().take_while(|fill| fill.0 < rows.end) {
                cells[row - rows.start] = match fill {
                    Fill::Like(source) => sources[source].clone(),
                    other => Some(convert(other).ok_or_else(|| {
                        let (name, level) = (self.column(leaf).name().to_owned(), text(other).unwrap_or_default());
                        ParquetError::General(format!("the type of column `{name}` cannot hold the level `{level}`; write .csv"))
                    })?),
                };
            }
            Ok(cells)
        })
    }

    pub(super) fn cells<T: DataType>(
        &self,
        group: usize,
        leaf: usize,
    ) -> Result<Vec<Option<T::T>>> {
        let group = self.reader.get_row_group(group)?;
        let mut reader = get_typed_column_reader::<T>(group.get_column_reader(leaf)?);
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        let rows = group.metadata().num_rows().try_into()?;
        reader.read_records(rows, Some(&mut levels), None, &mut values)?;
        let mut values = values.into_iter();
        let cell = |row| (levels.get(row) != Some(&0)).then(|| values.next())?;
        Ok((0..rows).map(cell).collect())
    }

    /// The texts of a chunk's dictionary as it stores them, each after its length; or nothing.
    pub(super) fn dictionary(&self, group: usize, leaf: usize) -> Result<Bytes> {
        let mut pages = self
            .reader
            .get_row_group(group)?
            .get_column_page_reader(leaf)?;
        let first = pages.get_next_page()?;
        let first = first.filter(|page| page.page_type() == PageType::DICTIONARY_PAGE);
        Ok(first.map(|page| page.buffer().clone()).unwrap_or_default())
    }
}

/// The chunk of these `cells`, of which `None` is a null.
pub(super) fn encode<T: DataType>(
    cells: impl Iterator<Item = Option<T::T>>,
    column: &ColumnDescPtr,
    properties: &WriterPropertiesPtr,
) -> Result<Chunk> {
    let mut levels = Vec::new();
    let values = Vec::from_iter(
        cells
            .inspect(|cell| levels.push(cell.is_some().into()))
            .flatten(),
    );
    let mut pages = TrackedWrite::new(Vec::new());
    let page_writer = Box::new(SerializedPageWriter::new(&mut pages));
    let mut writer = ColumnWriterImpl::<T>::new(column.clone(), properties.clone(), page_writer);
    writer.write_batch(
        &values,
        (column.max_def_level() > 0).then_some(&levels),
        None,
    )?;
    let summary = writer.close()?;
    Ok((pages.into_inner()?.into(), summary))
}

/// Arrow keeps the order of a categorical's levels, and its unused ones, only in the dictionary.
/// The library's writer would make a new one, so these pages are written by hand.
pub(super) fn encode_texts(
    cells: &[Option<ByteArray>],
    known: Bytes,
    column: ColumnDescPtr,
) -> Result<Chunk> {
    let (mut indexes, mut count, mut rest) = (hashbrown::HashMap::new(), 0_u32, &known[..]);
    while let Some((&length, after)) = rest.split_first_chunk() {
        let split = after.split_at_checked(u32::from_le_bytes(length) as usize);
        let text;
        (text, rest) = split.ok_or(ParquetError::EOF("a dictionary is cut off".into()))?;
        indexes.entry(text).or_insert(count);
        count += 1;
    }
    let mut dictionary = known[..known.len() - rest.len()].to_vec();
    let values = Vec::from_iter(cells.iter().flatten().map(|text| {
        *indexes.entry(text.data()).or_insert_with(|| {
            dictionary.extend((text.len() as u32).to_le_bytes().iter().chain(text.data()));
            count += 1;
            count - 1
        })
    }));
    let mut data = Vec::new();
    if column.max_def_level() > 0 {
        let levels = runs(
            &Vec::from_iter(cells.iter().map(|cell| cell.is_some().into())),
            1,
        );
        data.extend(
            (levels.len() as u32)
                .to_le_bytes()
                .into_iter()
                .chain(levels),
        );
    }
    let bits = (u32::BITS - count.leading_zeros()).max(1);
    data.extend([bits as u8].into_iter().chain(runs(&values, bits)));

    let mut pages = TrackedWrite::new(Vec::new());
    let mut write = |page: Page| {
        let size = page.buffer().len();
        SerializedPageWriter::new(&mut pages).write_page(CompressedPage::new(page, size))
    };
    write(Page::DictionaryPage {
        buf: dictionary.into(),
        num_values: count,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    })?;
    let last = write(Page::DataPage {
        buf: data.into(),
        num_values: cells.len().try_into()?,
        encoding: Encoding::RLE_DICTIONARY,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    })?;
    let size = pages.bytes_written() as i64;
    let metadata = ColumnChunkMetaData::builder(column)
        .set_encodings(vec![
            Encoding::PLAIN,
            Encoding::RLE,
            Encoding::RLE_DICTIONARY,
        ])
        .set_num_values(cells.len() as i64)
        .set_total_compressed_size(size)
        .set_total_uncompressed_size(size)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(last.offset as i64);
    as_encoded(pages.into_inner()?.into(), metadata.build()?, cells.len())
}

/// Parquet's run-length encoding of `values`, each of so many `bits`.
fn runs(values: &[u32], bits: u32) -> Vec<u8> {
    // Up to here the length of a run takes one byte.
    const LONGEST: usize = 63;
    let mut bytes = Vec::new();
    for run in values
        .chunk_by(|a, b| a == b)
        .flat_map(|run| run.chunks(LONGEST))
    {
        bytes.push(2 * run.len() as u8);
        bytes.extend(&run[0].to_le_bytes()[..bits.div_ceil(8) as usize]);
    }
    bytes
}

/// The chunk that `metadata` finds in `bytes`.
pub(super) fn as_encoded(
    bytes: Bytes,
    metadata: ColumnChunkMetaData,
    rows: usize,
) -> Result<Chunk> {
    let summary = ColumnCloseResult {
        bytes_written: metadata.compressed_size().try_into()?,
        rows_written: rows as u64,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok((bytes, summary))
}
