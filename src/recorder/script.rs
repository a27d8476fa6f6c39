//! What the simulated recorder is to record, cut into the writes of a recorder's application.

use std::fmt;
use std::io::{self, Read};

use crate::audio::wavpack;
use crate::error::{Error, Result};
use crate::layout::array;
use crate::layout::totals::STREAMS;

/// In bytes. No recorder's is published; this is a common size for an audio buffer.
const USUAL_WRITE_SIZE: u64 = 4096;
/// In bytes. A write is held in memory, and a chunk cannot be longer.
const MAX_WRITE_SIZE: u64 = 16 << 20;
/// A WavPack block opens with its magic, and the length of the rest.
const WAVPACK_PREFIX_LEN: u64 = 8;

/// One take for [`SimulatedRecorder::record`](super::SimulatedRecorder::record).
///
/// The streams take turns, lowest first, with one write each.
#[derive(Default)]
pub struct TakeScript<'a> {
    streams: Vec<(u8, Box<dyn Read + 'a>)>,
    write_size: Option<u64>,
    pub(super) cut_after: Option<u64>,
}

impl<'a> TakeScript<'a> {
    /// A take without any stream.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stream, numbered from 0 to 15.
    pub fn stream(mut self, number: u8, bytes: impl Read + 'a) -> Self {
        self.streams.push((number, Box::new(bytes)));
        self.streams.sort_by_key(|(number, _)| *number);
        self
    }

    /// The bytes in each write, up to 16 MiB. Without it, WavPack is written a codec block at a
    /// time, and anything else 4 KiB at a time.
    pub fn write_size(self, bytes: u64) -> Self {
        Self { write_size: Some(bytes), ..self }
    }

    /// Power fails when this many bytes of the take's blocks are on the card, counting headers,
    /// tags and the unused end of each earlier block.
    pub fn cut_after(self, bytes: u64) -> Self {
        Self { cut_after: Some(bytes), ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        let twice = self.streams.windows(2).find(|pair| pair[0].0 == pair[1].0);
        let flaw = if let Some(pair) = twice {
            format!("stream {} is given twice", pair[0].0)
        } else if self.streams.iter().any(|(number, _)| *number >= STREAMS) {
            "streams run from 0 to 15".into()
        } else if self.write_size.is_some_and(|size| !(1..=MAX_WRITE_SIZE).contains(&size)) {
            "a write has from 1 byte to 16 MiB".into()
        } else {
            return Ok(());
        };
        Err(Error::Invalid(flaw))
    }

    /// The next write: its stream and its bytes. `None` when every stream has ended.
    pub(super) fn next_write(&mut self) -> Result<Option<(u8, Vec<u8>)>> {
        while let Some((number, source)) = self.streams.first_mut() {
            let number = *number;
            let bytes = read_one_write(source, self.write_size)
                .map_err(|error| Error::io(format!("read the input of stream {number}"), error))?;
            if bytes.is_empty() {
                drop(self.streams.remove(0));
            } else {
                self.streams.rotate_left(1);
                return Ok(Some((number, bytes)));
            }
        }
        Ok(None)
    }
}

fn read_one_write(source: &mut dyn Read, write_size: Option<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let len = match write_size {
        Some(len) => len,
        None => {
            source.take(WAVPACK_PREFIX_LEN).read_to_end(&mut bytes)?;
            wavpack_block_len(&bytes).unwrap_or(USUAL_WRITE_SIZE)
        }
    };
    source.take(len - bytes.len() as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn wavpack_block_len(start: &[u8]) -> Option<u64> {
    let rest = u32::from_le_bytes(array(start.strip_prefix(wavpack::MAGIC)?, 0)?);
    Some(WAVPACK_PREFIX_LEN + u64::from(rest)).filter(|&len| len <= MAX_WRITE_SIZE)
}

impl fmt::Debug for TakeScript<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("TakeScript")
            .field("write_size", &self.write_size)
            .field("cut_after", &self.cut_after)
            .finish_non_exhaustive()
    }
}
