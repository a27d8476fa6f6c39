//! Names what puts a sound stream beyond this decoder, so that it is not taken for damage.

use std::io::{self, Read, Seek};

use super::block::{HEADER_BYTES, MAGIC, MAX_BYTES, MAX_FRAMES, VERSIONS, WavPackHeader, flag};
use super::span::MAX_SAMPLES;
use super::stream::WavPackStream;
use crate::audio::AudioError;
use crate::audio::compressed::refuse_wavpack_3;
use crate::audio::wav::ByteOrder::Little;

/// The most that the format can state.
const MAX_CHANNELS: usize = 4096;

/// A header, with its version.
type Versioned = (WavPackHeader, u16);

/// Fails if the stream's first span passes a limit. A wrong bit could make it seem to, so the next
/// header must bear out each one that is believed.
pub fn check_limits<R: Read + Seek>(stream: &mut WavPackStream<R>) -> Result<(), AudioError> {
    let mut at = stream.start();
    refuse_wavpack_3(stream.peek(at, HEADER_BYTES)?)?;
    let mut channels = 0;
    // A stream of nothing but empty blocks is not walked to its end.
    for _ in 0..=MAX_CHANNELS {
        let Some((header, version)) = header_at(stream, at)? else { break };
        if header.frames > 0 {
            channels += header.channels();
        }
        let excess = excess(&header, version, channels);
        if excess.is_none() && header.frames > 0 && header.has(flag::FINAL) {
            break;
        }
        at += header.size as u64;
        let is_borne_out = match header_at(stream, at)? {
            Some(next) => is_followed_by((header, version), next),
            None => {
                at == stream.end()
                    && header.total == Some(header.end())
                    && VERSIONS.contains(&version)
            }
        };
        match excess {
            _ if !is_borne_out => break,
            Some(excess) => {
                return Err(AudioError::Unsupported(format!("the WavPack stream {excess}")));
            }
            None => {}
        }
    }
    Ok(())
}

fn header_at<R: Read + Seek>(
    stream: &mut WavPackStream<R>,
    at: u64,
) -> io::Result<Option<Versioned>> {
    let bytes = stream.peek(at, HEADER_BYTES)?;
    let header = WavPackHeader::read(bytes).filter(|_| bytes.starts_with(MAGIC));
    Ok(header.map(|header| (header, Little.u16(bytes, 8))))
}

fn is_followed_by((header, version): Versioned, (next, next_version): Versioned) -> bool {
    let fits_in_time = if header.frames == 0 {
        true
    } else if header.has(flag::FINAL) {
        next.first == header.end()
    } else {
        (next.first, next.frames) == (header.first, header.frames)
    };
    fits_in_time && version == next_version
}

/// `channels` are those of the span so far, with this block's.
fn excess(header: &WavPackHeader, version: u16, channels: usize) -> Option<String> {
    let WavPackHeader { size, frames, .. } = *header;
    let what = if !VERSIONS.contains(&version) {
        let (oldest, newest) = (VERSIONS.start(), VERSIONS.end());
        format!("is of version {version:#x}, and only {oldest:#x} to {newest:#x} are read")
    } else if frames > MAX_FRAMES {
        format!("has blocks of {frames} frames, and the limit is {MAX_FRAMES}")
    } else if size > MAX_BYTES {
        format!("has blocks of {size} bytes, and the limit is {MAX_BYTES}")
    } else if channels > MAX_CHANNELS {
        format!("has more channels than the limit of {MAX_CHANNELS}")
    } else if channels * frames as usize > MAX_SAMPLES {
        format!(
            "has blocks of {frames} frames in {channels} channels or more, and the limit is \
             {MAX_SAMPLES} samples at a time"
        )
    } else {
        return None;
    };
    Some(format!("{what}: try `wvunpack FILE.wv`"))
}
