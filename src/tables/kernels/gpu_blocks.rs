//! Cuts the lines of a fit into blocks that a device can bind, and uploads their entries.

use std::ops::Range;
use std::sync::Arc;

use super::gpu_script::uploaded;
use super::grid::Entries;
use super::records::{Beliefs, Block, Entry, Lines, Side, Uploaded};
use crate::device::Gpu;

/// A longer line is summed in pieces, which bounds the rounding and each thread's loop.
const LEAST_PIECE: usize = 128;

/// As in the shader.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct Piece {
    first: u32,
    end: u32,
    slot: u32,
    line: u32,
}

/// The terms in one piece of a line that has so many.
fn piece_length(terms: usize) -> usize {
    terms.isqrt().max(LEAST_PIECE)
}

/// One side of the entries.
#[derive(Clone, Copy)]
struct Cut<'a>(Entries<'a>, Side);

impl<'a> Cut<'a> {
    fn lines(self) -> Option<&'a Lines> {
        match self {
            Self(Entries::Grid(_), _) => None,
            Self(Entries::Listed(cells), side) => {
                Some([&cells.rows, &cells.columns][side as usize])
            }
        }
    }

    /// A line's entries; or in a grid, its partners.
    fn terms(self, line: usize) -> Range<usize> {
        match self.lines() {
            Some(lines) => lines.starts[line] as usize..lines.starts[line + 1] as usize,
            None => 0..self.0.shape()[1 - self.1 as usize],
        }
    }

    /// The lines of each block. None if a single one is too large.
    fn ranges(self, record_bytes: usize, most: usize) -> Option<Vec<Range<usize>>> {
        let term_bytes = match self {
            Self(Entries::Listed(_), _) => size_of::<Entry>(),
            Self(_, Side::Columns) => size_of::<f32>(),
            Self(_, Side::Rows) => 0,
        };
        let (mut ranges, mut sums) = (Vec::<Range<usize>>::new(), [most; 2]);
        for line in 0..self.0.shape()[self.1 as usize] {
            let terms = self.terms(line).len();
            let pieces = if terms > LEAST_PIECE {
                terms.div_ceil(piece_length(terms))
            } else {
                0
            };
            let own = [terms * term_bytes, (1 + pieces) * record_bytes];
            if own[0].max(own[1]) > most {
                return None;
            }
            if (sums[0] + own[0]).max(sums[1] + own[1]) > most {
                ranges.push(line..line);
                sums = [0; 2];
            }
            sums = [sums[0] + own[0], sums[1] + own[1]];
            ranges.last_mut()?.end += 1;
        }
        Some(ranges)
    }

    fn upload(self, gpu: Gpu, lines: Range<usize>) -> Block {
        let (start, end) = (self.terms(lines.start).start, self.terms(lines.end - 1).end);
        let (mut assembled, mut gathered) = (Vec::new(), Vec::new());
        let (mut records, mut longest) = (lines.len(), 0);
        for (line, terms) in lines.clone().map(|line| self.terms(line)).enumerate() {
            let piece = |terms: Range<usize>, slot: usize| Piece {
                first: terms.start as u32,
                end: terms.end as u32,
                slot: slot as u32,
                line: line as u32,
            };
            let terms = terms.start - start..terms.end - start;
            if terms.len() <= LEAST_PIECE {
                longest = longest.max(terms.len());
                assembled.push(piece(terms, line));
                continue;
            }
            let (length, earlier) = (piece_length(terms.len()), records);
            for first in terms.clone().step_by(length) {
                assembled.push(piece(first..terms.end.min(first + length), records));
                records += 1;
            }
            gathered.push(piece(earlier..records, line));
            longest = longest.max(length).max(records - earlier);
        }
        let entries = self.lines().map(|own| &own.entries[start..end]);
        if !gathered.is_empty() {
            // Pieces that run side by side then read the same partners, which stay in the cache.
            let partner = |at: u32| {
                entries
                    .and_then(|own| own.get(at as usize))
                    .map_or(at, |own| own.partner)
            };
            assembled.sort_by_cached_key(|piece| partner(piece.first));
        }
        let entries = match self {
            Self(Entries::Grid(grid), Side::Columns) => uploaded(
                gpu,
                &[&grid.values[lines.start * grid.rows..lines.end * grid.rows]],
            ),
            _ => uploaded(gpu, entries.as_slice()),
        };
        Block {
            lines,
            records,
            entries,
            pieces: [assembled, gathered].map(|own| (uploaded(gpu, &[&own]), own.len())),
            longest,
        }
    }
}

/// The `entries` on the device, with room for beliefs of this `size`. None if a single line has too many.
pub fn upload(gpu: Gpu, entries: Entries, size: usize) -> Option<Arc<Uploaded>> {
    let kept = entries.on_device();
    if let Some(earlier) = kept.get().filter(|earlier| earlier.size >= size) {
        return Some(earlier.clone());
    }
    let record_bytes = 4 * Beliefs::strides(size).into_iter().max()?;
    let [rows, columns] = [Side::Rows, Side::Columns].map(|side| {
        let cut = Cut(entries, side);
        cut.ranges(record_bytes, gpu.largest_buffer())
            .map(|ranges| (cut, ranges))
    });
    let blocks = |(cut, ranges): (Cut, Vec<_>)| {
        Vec::from_iter(ranges.into_iter().map(|lines| cut.upload(gpu, lines)))
    };
    let made = Arc::new(Uploaded {
        size,
        is_grid: matches!(entries, Entries::Grid(_)),
        sides: [rows?, columns?].map(blocks),
    });
    kept.get_or_init(|| made.clone());
    Some(made)
}
