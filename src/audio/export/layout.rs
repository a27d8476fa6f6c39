//! Chunks laid end to end, with their headers, pad bytes and the container's sizes.

use std::ops::Range;

use crate::audio::AudioError;
use crate::audio::wav::{ByteOrder, ChunkId};

const DS64_BYTES: usize = 28;

/// A run of bytes in an export.
#[derive(Debug)]
pub enum ExportPiece {
    Bytes(Vec<u8>),
    /// This range of the source, unchanged.
    Copied(Range<u64>),
    /// This many bytes of samples.
    Samples(u64),
}

impl ExportPiece {
    pub fn size(&self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Copied(range) => range.end - range.start,
            Self::Samples(size) => *size,
        }
    }
}

/// The pieces of a whole file: RIFF or RIFX where that can hold it, else RF64.
pub fn lay_out(
    chunks: Vec<(ChunkId, ExportPiece)>,
    order: ByteOrder,
    frames: u64,
) -> Result<Vec<ExportPiece>, AudioError> {
    let header = |id: &ChunkId, size: u64| {
        let mut bytes = [*id, [0; 4]].concat();
        order.set_u32(&mut bytes, 4, size.try_into().unwrap_or(u32::MAX));
        bytes
    };
    let padded = |body: &ExportPiece| 8 + u128::from(body.size()).next_multiple_of(2);
    let riff_size = 4 + chunks.iter().map(|(_, body)| padded(body)).sum::<u128>();
    let Ok(riff_size) = i64::try_from(riff_size).map(i64::unsigned_abs) else {
        return Err(AudioError::Unsupported("the export is too large for any WAV file".into()));
    };
    let is_long = riff_size >= u32::MAX.into();
    let magic = match (order, is_long) {
        (ByteOrder::Little, false) => b"RIFF",
        (ByteOrder::Little, true) => b"RF64",
        (ByteOrder::Big, false) => b"RIFX",
        (ByteOrder::Big, true) => {
            let reason = "a big-endian (RIFX) file cannot exceed 4 GiB, and RF64 is little-endian \
                          only: export it in parts with --from and --to";
            return Err(AudioError::Unsupported(reason.into()));
        }
    };
    let mut pending = header(magic, riff_size);
    pending.extend(b"WAVE");
    if is_long {
        let data_size =
            chunks.iter().find(|(id, _)| id == b"data").map_or(0, |(_, body)| body.size());
        let mut sizes = [0; DS64_BYTES];
        order.set_u64(&mut sizes, 0, riff_size + 8 + DS64_BYTES as u64);
        order.set_u64(&mut sizes, 8, data_size);
        order.set_u64(&mut sizes, 16, frames);
        pending.extend(header(b"ds64", DS64_BYTES as u64));
        pending.extend(sizes);
    }
    let mut pieces = Vec::new();
    for (id, body) in chunks {
        let size = body.size();
        pending.extend(header(&id, if is_long && &id == b"data" { u64::MAX } else { size }));
        match body {
            ExportPiece::Bytes(bytes) => pending.extend(bytes),
            ExportPiece::Copied(range) if range.is_empty() => {}
            body => pieces.extend([ExportPiece::Bytes(std::mem::take(&mut pending)), body]),
        }
        pending.extend((size % 2 == 1).then_some(0));
    }
    pieces.push(ExportPiece::Bytes(pending));
    Ok(pieces)
}
