//! Stores a recording as WavPack.

use std::fs::File;
use std::io::{self, Seek};

use super::input::Input;
use super::outcome::{ImportError, ImportResult};
use crate::{Compression, Encoder, Error, PcmFormat, Progress, Writer};

/// The input as a file that starts at its first byte, since the encoder looks at both of its ends.
pub fn seekable(input: &mut Input) -> ImportResult<File> {
    let unusable = |error| Error::io("keep the input in a temporary file", error);
    if input.metadata.is_some() && input.file.stream_position().is_ok_and(|at| at == 0) {
        return input.file.try_clone().map_err(ImportError::of_reading);
    }
    let mut copy = tempfile::tempfile().map_err(unusable)?;
    io::copy(input, &mut copy).map_err(unusable)?;
    copy.rewind().map_err(unusable)?;
    Ok(copy)
}

/// Writes a WAV file, or raw samples of the format `pcm`, with the streams interleaved by the block.
pub fn write(
    file: &File,
    pcm: Option<PcmFormat>,
    compression: Compression,
    writer: &mut Writer,
    progress: &dyn Progress,
) -> ImportResult<()> {
    let mut encoder = match pcm {
        Some(format) => Encoder::of_pcm(file, format, compression)?,
        None => Encoder::new(file, compression)?,
    };
    let mut reported = 0;
    while let Some(packet) = encoder.next().transpose()? {
        writer.write_stream(packet.stream, &packet.bytes)?;
        progress.report(encoder.position().saturating_sub(reported))?;
        reported = reported.max(encoder.position());
    }
    Ok(())
}
