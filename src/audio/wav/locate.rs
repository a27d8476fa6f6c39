//! Finds the format, the samples and the other chunks of a seekable WAV file.

use std::io::{Read, Seek};
use std::ops::Range;

use super::chunk::{MAX_CHUNKS, Preamble, Walker, missing, read_up_to, too_many_chunks};
use super::{ByteOrder, Chunk, data_size, format_chunk};
use crate::audio::{AudioError, PcmFormat};

/// Enough about a file to list its chunks again without judging any size twice.
#[derive(Clone, Debug)]
pub struct Container {
    pub order: ByteOrder,
    /// With its true size.
    data: Chunk,
    len: u64,
}

pub struct Located {
    pub format: PcmFormat,
    pub data: Range<u64>,
    pub unfinished: bool,
    pub container: Container,
}

pub fn locate<R: Read + Seek>(source: &mut R, len: u64) -> Result<Located, AudioError> {
    let mut preamble = Preamble::parse(&read_up_to(source, 0, len.min(Preamble::BYTES))?)?;
    let order = preamble.order;
    let mut walker = Walker { order, position: Preamble::BYTES, pad_due: false, len };
    let parse_format = |source: &mut R, chunk: &Chunk| {
        format_chunk::parse(&chunk.body(source, format_chunk::EXTENSIBLE_BYTES as u64)?, order)
    };
    let mut format = None;
    for _ in 0..MAX_CHUNKS {
        let chunk = walker.next(source)?.ok_or_else(|| missing("data"))?;
        match &chunk.id {
            b"data" => {
                let claimed = preamble.data_size(&chunk);
                let size = data_size::measure(source, &preamble, chunk.start, claimed, len)?;
                let container = Container { order, data: Chunk { size, ..chunk }, len };
                let format = match format {
                    Some(format) => format,
                    None => {
                        let late = container.chunks(source)?.into_iter().find(|c| &c.id == b"fmt ");
                        parse_format(source, &late.ok_or_else(|| missing("fmt "))?)?
                    }
                };
                let data = chunk.start..chunk.start + size;
                return Ok(Located { format, data, unfinished: size != claimed, container });
            }
            _ if chunk.end() > len => {
                let (name, at) = (chunk.name(), chunk.start - 8);
                return Err(AudioError::Malformed(format!(
                    "chunk {name} at byte {at} runs past the end of the file, before any samples"
                )));
            }
            b"ds64" => preamble.apply_ds64(&chunk.body(source, 16)?),
            b"fmt " if format.is_none() => format = Some(parse_format(source, &chunk)?),
            _ => {}
        }
    }
    Err(too_many_chunks())
}

impl Container {
    /// The named chunks in file order, `data` among them. The last may be cut short.
    pub fn chunks<R: Read + Seek>(&self, source: &mut R) -> Result<Vec<Chunk>, AudioError> {
        let Self { order, data, len } = *self;
        let mut walker = Walker { order, position: Preamble::BYTES, pad_due: false, len };
        let mut chunks = Vec::new();
        while let Some(chunk) = walker.next(source)? {
            if chunks.len() == MAX_CHUNKS {
                return Err(too_many_chunks());
            } else if chunk.start == data.start {
                (walker.position, walker.pad_due) = (data.end(), data.is_odd());
                chunks.push(data);
            } else if chunk.is_named() {
                chunks.push(chunk);
            } else if chunk.start > data.start {
                break;
            }
        }
        Ok(chunks)
    }

    /// The container of a header alone, once `data_bytes` and a trailer follow it.
    pub fn followed_by(self, data_bytes: u64, trailer_bytes: u64) -> Self {
        let data = Chunk { size: data_bytes, ..self.data };
        Self { data, len: data.end() + trailer_bytes, ..self }
    }

    /// `chunk` without whatever it claims beyond the end of the file.
    pub fn surviving_part(&self, chunk: &Chunk) -> Chunk {
        Chunk { size: chunk.size.min(self.len.saturating_sub(chunk.start)), ..*chunk }
    }

    pub fn is_whole(&self, chunk: &Chunk) -> bool {
        chunk.end() <= self.len
    }
}
