//! The Arrow schema in a footer, which alone keeps time zones and tells a duration from a number.
//!
//! It is a flatbuffer in base64. The few entries that matter here are reached by their slots in
//! Arrow's `Message.fbs` and `Schema.fbs`, which spares the build all of the Arrow crates.

use base64::prelude::{BASE64_STANDARD, Engine};

pub(super) const KEY: &str = "ARROW:schema";

/// The continuation marker and the length, which stand before the flatbuffer.
const PREFIX: usize = 8;
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const SCHEMA_METADATA: usize = 2;
const FIELD_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_DICTIONARY: usize = 4;
const TIMESTAMP_ZONE: usize = 1;
const DURATION_UNIT: usize = 0;
/// Tags of the union `Type`, and the precision of a double.
const INT: u8 = 2;
const FLOAT: u8 = 3;
const DECIMAL: u8 = 7;
const TIMESTAMP: u8 = 10;
const DURATION: u8 = 18;
const DOUBLE: u32 = 2;

/// Any access to a damaged schema gives `None`.
#[derive(Clone)]
pub(super) struct ArrowSchema(Vec<u8>);

impl ArrowSchema {
    pub fn decode(text: &str) -> Option<Self> {
        let bytes = BASE64_STANDARD.decode(text).ok()?;
        bytes.starts_with(&[0xff; 4]).then_some(Self(bytes))
    }

    pub fn encode(&self) -> String {
        BASE64_STANDARD.encode(&self.0)
    }

    /// The time zone of the top-level `field`, if it is a zoned timestamp.
    pub fn zone(&self, field: usize) -> Option<&str> {
        let field = self.element(SCHEMA_FIELDS, field)?;
        let kind = self
            .child(field, FIELD_TYPE)
            .filter(|_| self.tag(field) == Some(TIMESTAMP))?;
        self.text(self.child(kind, TIMESTAMP_ZONE)?)
    }

    /// The nanoseconds in a tick of `field`, if it holds durations.
    pub fn duration_tick(&self, field: usize) -> Option<i128> {
        let field = self.element(SCHEMA_FIELDS, field)?;
        let kind = self
            .child(field, FIELD_TYPE)
            .filter(|_| self.tag(field) == Some(DURATION))?;
        // The units run from seconds to nanoseconds, and milliseconds are the default.
        let unit = self
            .slot(kind, DURATION_UNIT)
            .map_or(Some(&1), |at| self.0.get(at))?;
        Some(1000_i128.pow(3_u8.checked_sub(*unit)?.into()))
    }

    /// Whether `field` holds amounts, as opposed to durations or the codes of categories.
    pub fn is_number(&self, field: usize) -> Option<bool> {
        let tag = self.tag(self.element(SCHEMA_FIELDS, field)?)?;
        Some(matches!(tag, INT | FLOAT | DECIMAL) && !self.is_categorical(field))
    }

    /// Whether `field` has a dictionary of levels.
    pub fn is_categorical(&self, field: usize) -> bool {
        let field = self.element(SCHEMA_FIELDS, field);
        field.is_some_and(|field| self.slot(field, FIELD_DICTIONARY).is_some())
    }

    /// Declares a `field` of integers or decimals as doubles. The tables of both types start with
    /// four bytes, which is room for the precision of a float.
    pub fn make_double(&mut self, field: usize) -> Option<()> {
        let field = self.element(SCHEMA_FIELDS, field)?;
        let first = self.slot(self.child(field, FIELD_TYPE)?, 0)?;
        let tag = self.slot(field, FIELD_TAG)?;
        *self.0.get_mut(tag)? = FLOAT;
        self.set_word(first, DOUBLE)
    }

    /// Replaces the value of the schema's own metadata at `key`, by a string added at the end.
    pub fn set_metadata(&mut self, key: &str, value: &str) -> Option<()> {
        let mut pairs = (0..).map_while(|index| self.element(SCHEMA_METADATA, index));
        let pair =
            pairs.find(|&pair| self.child(pair, 0).and_then(|at| self.text(at)) == Some(key))?;
        let pointer = self.slot(pair, 1)?;
        self.set_word(
            pointer,
            u32::try_from(self.0.len().checked_sub(pointer)?).ok()?,
        )?;
        self.0
            .extend(u32::try_from(value.len()).ok()?.to_le_bytes());
        self.0.extend(value.bytes());
        self.0.resize((self.0.len() + 1).next_multiple_of(8), 0);
        self.set_word(4, u32::try_from(self.0.len() - PREFIX).ok()?)
    }

    /// The table at `index` in one of the schema's vectors.
    fn element(&self, slot: usize, index: usize) -> Option<usize> {
        let schema = self.child(self.follow(PREFIX)?, MESSAGE_HEADER)?;
        let vector = self.child(schema, slot)?;
        (index < self.word(vector)? as usize).then(|| self.follow(vector + 4 + 4 * index))?
    }

    fn tag(&self, field: usize) -> Option<u8> {
        self.0.get(self.slot(field, FIELD_TAG)?).copied()
    }

    fn child(&self, table: usize, slot: usize) -> Option<usize> {
        self.follow(self.slot(table, slot)?)
    }

    /// Where a table keeps an entry, unless that has its default.
    fn slot(&self, table: usize, slot: usize) -> Option<usize> {
        let offsets =
            usize::try_from(table as i64 - i64::from(self.word(table)?.cast_signed())).ok()?;
        let entry = |at: usize| {
            Some(usize::from(u16::from_le_bytes(
                *self.0.get(offsets + at..)?.first_chunk()?,
            )))
        };
        let offset =
            entry(4 + 2 * slot).filter(|_| entry(0).is_some_and(|size| 4 + 2 * slot < size))?;
        (offset > 0).then_some(table + offset)
    }

    fn text(&self, at: usize) -> Option<&str> {
        str::from_utf8(self.0.get(at + 4..)?.get(..self.word(at)? as usize)?).ok()
    }

    fn follow(&self, pointer: usize) -> Option<usize> {
        pointer.checked_add(self.word(pointer)? as usize)
    }

    fn word(&self, at: usize) -> Option<u32> {
        Some(u32::from_le_bytes(*self.0.get(at..)?.first_chunk()?))
    }

    fn set_word(&mut self, at: usize, word: u32) -> Option<()> {
        *self.0.get_mut(at..)?.first_chunk_mut()? = word.to_le_bytes();
        Some(())
    }
}
