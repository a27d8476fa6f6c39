//! Finds the format, the samples and the other chunks of a seekable WAV file.

use std::io::{self, Read, Seek};
use std::ops::Range;

use super::chunk::{MAX_CHUNKS, Preamble, RiffWalker, missing, read_up_to, too_many_chunks};
use super::{ByteOrder, RiffChunk, data_size, format_chunk, id3, wave64};
use crate::audio::compressed::{LOOK_BYTES, WAVPACK_3_BYTES, recognise_head, refuse_wavpack_3};
use crate::audio::{AudioError, PcmFormat};

/// Enough about a file to list its chunks again without judging any size twice.
#[derive(Clone, Debug)]
pub struct Container {
    pub order: ByteOrder,
    dialect: Dialect,
    /// Past any ID3 tag.
    start: u64,
    /// With its true size.
    data: RiffChunk,
    len: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Dialect {
    Riff,
    Wave64,
}

pub struct Located {
    pub format: PcmFormat,
    pub data: Range<u64>,
    pub unfinished: bool,
    pub container: Container,
}

pub fn locate<R: Read + Seek>(source: &mut R, len: u64) -> Result<Located, AudioError> {
    let mut head = read_up_to(source, 0, len.min(Preamble::BYTES))?;
    let mut start = 0;
    if head.starts_with(b"ID3") {
        start = id3::start_after_tags(source)?;
        head = read_up_to(source, start, len.saturating_sub(start).min(Preamble::BYTES))?;
    }
    if head.starts_with(b"riff") {
        return locate_in_wave64(source, start, len);
    }
    locate_in_riff(source, Preamble::parse(&head, start)?, start, len)
}

/// The refusal that names what `source` holds, if it is audio in a format that we do not decode.
pub fn recognise<R: Read + Seek>(source: &mut R) -> io::Result<Option<AudioError>> {
    let start = id3::start_after_tags(source)?;
    Ok(recognise_head(&read_up_to(source, start, LOOK_BYTES)?, start > 0))
}

fn locate_in_wave64<R: Read + Seek>(
    source: &mut R,
    start: u64,
    len: u64,
) -> Result<Located, AudioError> {
    if !wave64::is_preamble(&read_up_to(source, start, wave64::PREAMBLE_BYTES)?) {
        return Err(AudioError::NotWav);
    }
    let chunks = wave64::chunks_from(source, start, start + wave64::PREAMBLE_BYTES, len)?;
    let claimed =
        chunks.last().filter(|chunk| &chunk.id == b"data").ok_or_else(|| missing("data"))?;
    let mut format = None;
    if let Some(chunk) = chunks.iter().find(|chunk| &chunk.id == b"fmt ") {
        let body = chunk.body(source, format_chunk::EXTENSIBLE_BYTES as u64)?;
        format = Some(format_chunk::parse(&body, ByteOrder::Little)?);
    }
    let data =
        RiffChunk { size: wave64::measure(source, start, format, claimed, len)?, ..*claimed };
    let container =
        Container { order: ByteOrder::Little, dialect: Dialect::Wave64, start, data, len };
    Ok(Located {
        format: format_chunk::parse(&container.format_body(source)?, container.order)?,
        data: data.start..data.end(),
        unfinished: data.size != claimed.size,
        container,
    })
}

fn locate_in_riff<R: Read + Seek>(
    source: &mut R,
    mut preamble: Preamble,
    start: u64,
    len: u64,
) -> Result<Located, AudioError> {
    let order = preamble.order;
    let mut walker = RiffWalker { order, position: start + Preamble::BYTES, pad_due: 0, len };
    let mut format = None;
    for _ in 0..MAX_CHUNKS {
        let chunk = walker.next(source)?.ok_or_else(|| missing("data"))?;
        match &chunk.id {
            b"data" => {
                let count = WAVPACK_3_BYTES.min(len.saturating_sub(chunk.start));
                refuse_wavpack_3(&read_up_to(source, chunk.start, count)?)?;
                let claimed = preamble.data_size(&chunk);
                let size =
                    data_size::measure(source, &preamble, format, chunk.start, claimed, len)?;
                let data = RiffChunk { size, ..chunk };
                let container = Container { order, dialect: Dialect::Riff, start, data, len };
                let format = match format {
                    Some(format) => format,
                    None => format_chunk::parse(&container.format_body(source)?, order)?,
                };
                let data = chunk.start..chunk.start + size;
                return Ok(Located { format, data, unfinished: size != claimed, container });
            }
            _ if chunk.end() > len => {
                let name = chunk.name();
                let at = chunk.start - 8;
                return Err(AudioError::Malformed(format!(
                    "chunk {name} at byte {at} runs past the end of the file, before any samples"
                )));
            }
            b"ds64" => preamble.apply_ds64(&chunk.body(source, 16)?),
            b"fmt " if format.is_none() => {
                let body = chunk.body(source, format_chunk::EXTENSIBLE_BYTES as u64)?;
                format = Some(format_chunk::parse(&body, order)?);
            }
            _ => {}
        }
    }
    Err(too_many_chunks())
}

impl Container {
    /// The named chunks in file order, `data` among them. The last may be cut short.
    pub fn chunks<R: Read + Seek>(&self, source: &mut R) -> Result<Vec<RiffChunk>, AudioError> {
        match self.dialect {
            Dialect::Riff => self.riff_chunks(source),
            Dialect::Wave64 => self.wave64_chunks(source),
        }
    }

    /// As much of the first `fmt ` chunk as has a meaning.
    pub fn format_body<R: Read + Seek>(&self, source: &mut R) -> Result<Vec<u8>, AudioError> {
        let chunk = self.chunks(source)?.into_iter().find(|chunk| &chunk.id == b"fmt ");
        Ok(chunk
            .ok_or_else(|| missing("fmt "))?
            .body(source, format_chunk::EXTENSIBLE_BYTES as u64)?)
    }

    fn wave64_chunks<R: Read + Seek>(&self, source: &mut R) -> Result<Vec<RiffChunk>, AudioError> {
        let Self { start, data, len, .. } = *self;
        let mut chunks = wave64::chunks_from(source, start, start + wave64::PREAMBLE_BYTES, len)?;
        chunks.pop();
        chunks.push(data);
        chunks.extend(wave64::chunks_from(source, start, wave64::after(&data, start), len)?);
        chunks.retain(|chunk| {
            chunk.is_named() && chunk.size < u32::MAX.into() || chunk.start == data.start
        });
        Ok(chunks)
    }

    fn riff_chunks<R: Read + Seek>(&self, source: &mut R) -> Result<Vec<RiffChunk>, AudioError> {
        let Self { order, start, data, len, .. } = *self;
        let mut walker = RiffWalker { order, position: start + Preamble::BYTES, pad_due: 0, len };
        let mut chunks = Vec::new();
        while let Some(chunk) = walker.next(source)? {
            if chunks.len() == MAX_CHUNKS {
                return Err(too_many_chunks());
            } else if chunk.start == data.start {
                walker.position = data.end();
                walker.pad_due = data.padding();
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
        let data = RiffChunk { size: data_bytes, ..self.data };
        Self { data, len: data.end() + trailer_bytes, ..self }
    }

    /// `chunk` without whatever it claims beyond the end of the file.
    pub fn surviving_part(&self, chunk: &RiffChunk) -> RiffChunk {
        RiffChunk { size: chunk.size.min(self.len.saturating_sub(chunk.start)), ..*chunk }
    }

    pub fn is_whole(&self, chunk: &RiffChunk) -> bool {
        chunk.end() <= self.len
    }
}
