//! One gzip stream from pieces that are compressed independently, and so in parallel.
//!
//! A gzip member per piece would be simpler, but some readers stop silently after the first.

use flate2::{Compress, Compression, Crc, FlushCompress};

/// The magic number, deflate, no flags, no time, and an unknown operating system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
const EMPTY_FINAL_BLOCK: [u8; 2] = [3, 0];
/// The fastest level that fits its Huffman codes to the data, which is where digits shrink.
pub(super) const LEVEL: Compression = Compression::new(2);

/// Compresses one piece at a time, reusing its memory.
pub(super) struct Deflater {
    compressor: Compress,
    spare: Vec<u8>,
    checksum: Crc,
}

impl Deflater {
    pub(super) fn new() -> Self {
        Self {
            compressor: Compress::new(LEVEL, false),
            spare: Vec::new(),
            checksum: Crc::new(),
        }
    }

    /// Replaces `piece` by deflate blocks that end on a byte boundary, so that others may follow.
    pub(super) fn compress(&mut self, piece: &mut Vec<u8>) {
        self.checksum.reset();
        self.checksum.update(piece);
        self.compressor.reset();
        self.spare.clear();
        loop {
            let rest = &piece[self.compressor.total_in() as usize..];
            self.spare.reserve(rest.len() + 64);
            self.compressor
                .compress_vec(rest, &mut self.spare, FlushCompress::Sync)
                .expect("deflate accepts any bytes");
            // Room left over means that the flush is complete.
            if self.spare.len() < self.spare.capacity() {
                return std::mem::swap(piece, &mut self.spare);
            }
        }
    }

    /// The checksum of the last piece before it was compressed.
    pub(super) fn checksum(&self) -> &Crc {
        &self.checksum
    }
}

/// Makes `piece` the start of a stream, and gives the checksum to combine later pieces with.
pub(super) fn begin(piece: &mut Vec<u8>) -> Crc {
    let mut deflater = Deflater::new();
    deflater.compress(piece);
    piece.splice(..0, HEADER);
    deflater.checksum
}

/// What ends a stream whose pieces have the combined `checksum`.
pub(super) fn trailer(checksum: &Crc) -> Vec<u8> {
    let (sum, length) = (
        checksum.sum().to_le_bytes(),
        checksum.amount().to_le_bytes(),
    );
    [&EMPTY_FINAL_BLOCK[..], &sum, &length].concat()
}
