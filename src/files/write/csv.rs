//! Delimited text, formatted in parallel and written in order.
//!
//! Rows are cut into chunks, and chunks are grouped into waves. One thread writes the previous
//! wave while the others format the next, and joins them when it is done.

use std::ops::Range;
use std::path::Path;

use flate2::Crc;
use rayon::prelude::*;

use super::column::Column;
use super::destination::Destination;
use super::field::{guards, number_text, push_field, push_integer};
use super::gzip::{self, Deflater};
use super::name::Packing;
use crate::error::Result;

/// About 200 kB of text: few system calls, and a wave still fits the processor's cache.
const CELLS_PER_CHUNK: usize = 16_384;
/// Enough that threads seldom wait for the last chunk of a wave.
const CHUNKS_PER_THREAD: usize = 8;
/// Texts are made ready this many cells ahead of being copied. Waiting for one label at a time,
/// or reading digits straight after they were stored, stalls the processor.
const CELLS_PER_BLOCK: usize = 256;

pub(super) struct CsvWriter {
    destination: Destination,
    style: Style,
    /// The checksum of the text so far, if the output is gzipped.
    gzip: Option<Crc>,
    /// The bytes before the first row, until they are written.
    preamble: Vec<u8>,
    formatted: Wave,
    spare: Wave,
}

#[derive(Clone, Copy)]
struct Style {
    separator: u8,
    escape_formulas: bool,
}

#[derive(Default)]
struct Wave {
    chunks: Vec<Chunk>,
    used: usize,
}

struct Chunk {
    bytes: Vec<u8>,
    deflater: Option<Deflater>,
}

impl CsvWriter {
    pub(super) fn create(
        path: Option<&Path>,
        names: &[&str],
        separator: u8,
        escape_formulas: bool,
    ) -> Result<Self> {
        let mut preamble = Vec::new();
        for name in names {
            push_field(&mut preamble, name.as_bytes(), separator, escape_formulas);
            preamble.push(separator);
        }
        end_line(&mut preamble);
        // Each thread gzips the chunk that it has formatted, which the destination would do alone.
        let (packing, gzip) = match Packing::of(path) {
            Packing::Gzip => (Packing::None, Some(gzip::begin(&mut preamble))),
            other => (other, None),
        };
        Ok(Self {
            destination: Destination::open_with(path, packing)?,
            style: Style {
                separator,
                escape_formulas,
            },
            gzip,
            preamble,
            formatted: Wave::default(),
            spare: Wave::default(),
        })
    }

    /// Leaves its last wave unwritten, to overlap with the formatting of the next call.
    pub(super) fn write(&mut self, columns: &[Column], rows: usize) -> Result<()> {
        self.destination.send(&std::mem::take(&mut self.preamble))?;
        let chunk_rows = CELLS_PER_CHUNK.div_ceil(columns.len().max(1));
        let wave_rows = chunk_rows * CHUNKS_PER_THREAD * rayon::current_num_threads();
        for wave in split(0..rows, wave_rows) {
            let ranges: Vec<_> = split(wave, chunk_rows).collect();
            let chunks = self.spare.take(ranges.len(), self.gzip.is_some());
            let jobs = chunks.par_iter_mut().zip(ranges).with_max_len(1);
            let (sent, ()) = rayon::join(
                || self.formatted.send(&mut self.destination, &mut self.gzip),
                || jobs.for_each(|(chunk, rows)| chunk.fill(columns, rows, self.style)),
            );
            sent?;
            std::mem::swap(&mut self.formatted, &mut self.spare);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.destination.send(&self.preamble)?;
        self.formatted.send(&mut self.destination, &mut self.gzip)?;
        if let Some(checksum) = &self.gzip {
            self.destination.send(&gzip::trailer(checksum))?;
        }
        self.destination.commit()
    }
}

impl Wave {
    fn take(&mut self, count: usize, gzip: bool) -> &mut [Chunk] {
        let new_chunk = || Chunk {
            bytes: Vec::new(),
            deflater: gzip.then(Deflater::new),
        };
        self.chunks
            .resize_with(count.max(self.chunks.len()), new_chunk);
        self.used = count;
        &mut self.chunks[..count]
    }

    fn send(&self, destination: &mut Destination, checksum: &mut Option<Crc>) -> Result<()> {
        for chunk in &self.chunks[..self.used] {
            destination.send(&chunk.bytes)?;
            if let (Some(checksum), Some(deflater)) = (checksum.as_mut(), &chunk.deflater) {
                checksum.combine(deflater.checksum());
            }
        }
        Ok(())
    }
}

impl Chunk {
    fn fill(&mut self, columns: &[Column], rows: Range<usize>, style: Style) {
        // A local vector keeps its length off the cache line that the next chunk shares.
        let mut bytes = std::mem::take(&mut self.bytes);
        bytes.clear();
        let block_rows = CELLS_PER_BLOCK.div_ceil(columns.len());
        let mut rooms = Vec::new();
        rooms.resize_with(block_rows * columns.len(), Room::default);
        for block in split(rows, block_rows) {
            let fields = fields(columns, block.clone(), &mut rooms, style);
            push_rows(&mut bytes, &fields, block.len(), style.separator);
        }
        if let Some(deflater) = &mut self.deflater {
            deflater.compress(&mut bytes);
        }
        self.bytes = bytes;
    }
}

/// For the text of one field, unless that is a label as it stands.
#[derive(Default)]
struct Room {
    digits: zmij::Buffer,
    text: Vec<u8>,
}

impl Room {
    fn holding(&mut self, push: impl FnOnce(&mut Vec<u8>)) -> &[u8] {
        self.text.clear();
        push(&mut self.text);
        &self.text
    }
}

/// The fields of `rows`, one column after another.
fn fields<'a>(
    columns: &[Column<'a>],
    rows: Range<usize>,
    rooms: &'a mut [Room],
    Style {
        separator,
        escape_formulas,
    }: Style,
) -> Vec<&'a [u8]> {
    let mut fields = Vec::with_capacity(rooms.len());
    for (column, rooms) in columns.iter().zip(rooms.chunks_mut(rows.len())) {
        match column {
            Column::Text { labels, index } => {
                let (start, index) = (fields.len(), &index[rows.clone()]);
                fields.extend(index.iter().map(|&i| labels[i as usize].as_bytes()));
                // Touching the labels brings them into the cache together.
                let firsts = fields[start..].iter().filter_map(|text| text.first());
                std::hint::black_box(firsts.fold(0, |all, first| all | first));
                let runs = fields[start..].chunk_by_mut(|a, b| std::ptr::eq(*a, *b));
                for (run, room) in runs.zip(rooms) {
                    if guards(run[0], separator, escape_formulas) != [false; 2] {
                        run.fill(
                            room.holding(|out| push_field(out, run[0], separator, escape_formulas)),
                        );
                    }
                }
            }
            Column::Number(values) | Column::Filled { values, .. } => {
                let cells = rooms.iter_mut().zip(&values[rows.clone()]);
                fields.extend(cells.map(|(room, &value)| number_text(&mut room.digits, value)));
            }
            Column::Integer(values) => {
                let cells = rooms.iter_mut().zip(&values[rows.clone()]);
                fields.extend(
                    cells.map(|(room, &value)| room.holding(|out| push_integer(out, value))),
                );
            }
        }
    }
    fields
}

fn push_rows(out: &mut Vec<u8>, fields: &[&[u8]], rows: usize, separator: u8) {
    let mut at = out.len();
    out.resize(
        at + fields.iter().map(|field| field.len() + 1).sum::<usize>(),
        separator,
    );
    let out = &mut out[..];
    for row in 0..rows {
        for field in fields[row..].iter().step_by(rows) {
            copy(&mut out[at..at + field.len()], field);
            at += field.len() + 1;
        }
        end_line(&mut out[..at]);
    }
}

/// A short field is two overlapping copies of a fixed length, which take less time than a call.
#[inline(always)]
fn copy(to: &mut [u8], from: &[u8]) {
    let mut by_ends = |length: usize| {
        to[..length].copy_from_slice(&from[..length]);
        to[from.len() - length..].copy_from_slice(&from[from.len() - length..]);
    };
    match from.len() {
        16..=32 => by_ends(16),
        4..=8 => by_ends(4),
        2..4 => by_ends(2),
        _ => to.copy_from_slice(from),
    }
}

/// Turns the separator after the last field into a line end.
fn end_line(out: &mut [u8]) {
    if let Some(separator) = out.last_mut() {
        *separator = b'\n';
    }
}

fn split(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range
        .step_by(size)
        .map(move |start| start..end.min(start + size))
}
