//! A WAV file as the blocks that a recorder would write.

use std::collections::VecDeque;
use std::fmt;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::block::{HEADER_BYTES, RATES, WavPackBlock, WavPackHeader, flag, id, sub_block};
use super::codec::{self, Sample};
use super::span::MAX_SAMPLES;
use super::wrapper;
use crate::audio::{AudioError, Encoding, PcmFormat, Recording, recognise};

/// Recorders keep blocks short, since a power cut costs the one that is being filled.
const BLOCK_FRAMES: u64 = 1000;
const MAX_CHANNELS: u64 = MAX_SAMPLES as u64 / BLOCK_FRAMES;
/// How much of a WAV header, and of a trailer, goes into one block. The reference reads up to 1 MiB.
const WRAPPED_BYTES: u64 = 480 << 10;

/// How WavPack stores the samples. Either way they come back exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compression {
    /// One stream.
    Lossless,
    /// A lossy stream, and a correction stream that makes it exact.
    Hybrid,
}

/// One block, and the stream that it goes to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Packet {
    /// 0, or 1 for a correction.
    pub stream: u8,
    /// What to append to that stream.
    pub bytes: Vec<u8>,
}

/// Encodes audio as WavPack, and yields its blocks in the order in which to write them.
///
/// All that is not samples is wrapped in the stream, so `wvunpack` gives back the very same file.
pub struct Encoder<R> {
    source: R,
    compression: Compression,
    format: PcmFormat,
    sample: Sample,
    speaker_mask: u32,
    /// Where the whole frames lie in the source.
    samples: Range<u64>,
    size: u64,
    position: u64,
    ready: VecDeque<Packet>,
}

impl<R: Read + Seek> Encoder<R> {
    /// Encodes the WAV file in `source`. Fails at once if WavPack cannot hold it.
    pub fn new(mut source: R, compression: Compression) -> Result<Self, AudioError> {
        let size = source.seek(SeekFrom::End(0))?;
        let recording = match Recording::probe(&mut source, size) {
            Err(AudioError::NotWav) => {
                return Err(recognise(&mut source)?.unwrap_or(AudioError::NotWav));
            }
            probed => probed?,
        };
        let samples_end = recording.frame_offset(recording.frames);
        if recording.data_start + (size - samples_end) > wrapper::MAX_BYTES as u64 {
            return Err(refusal("more than 16 MiB beside the samples"));
        }
        Self::of_recording(source, &recording, size, compression)
    }

    /// Encodes raw samples, which must be whole frames.
    pub fn of_pcm(
        mut source: R,
        format: PcmFormat,
        compression: Compression,
    ) -> Result<Self, AudioError> {
        let size = source.seek(SeekFrom::End(0))?;
        if !size.is_multiple_of(format.frame_bytes()) {
            return Err(refusal(&format!("{size} bytes, which are not whole frames of {format}")));
        }
        if format.encoding == Encoding::S24In32Le || format.encoding.float_scale().is_some() {
            return Err(refusal(&format!("{} samples without a header", format.encoding)));
        }
        Self::of_recording(source, &Recording::raw(format, 0, size), size, compression)
    }

    /// How many bytes of the source have been encoded.
    pub fn position(&self) -> u64 {
        self.position
    }

    fn of_recording(
        mut source: R,
        recording: &Recording,
        size: u64,
        compression: Compression,
    ) -> Result<Self, AudioError> {
        let format = recording.format;
        let sample = match format.encoding {
            Encoding::U8 => Sample::Narrow(1),
            Encoding::S16Le => Sample::Narrow(2),
            Encoding::S24Le => Sample::Narrow(3),
            Encoding::S32Le | Encoding::S24In32Le => Sample::Wide,
            Encoding::CoolEdit16 | Encoding::CoolEdit24 => Sample::Wide,
            Encoding::F32Le => Sample::FloatBits,
            other => return Err(refusal(&format!("{other} samples"))),
        };
        if recording.frames == 0 {
            return Err(refusal("a recording without samples"));
        }
        if u64::from(format.channels) > MAX_CHANNELS || format.sample_rate > i32::MAX as u32 {
            return Err(refusal(&format!(
                "{} channels at {} Hz",
                format.channels, format.sample_rate
            )));
        }
        let speaker_mask = first_speakers(recording.speaker_mask(&mut source)?, format.channels);
        source.rewind()?;
        Ok(Self {
            source,
            compression,
            format,
            sample,
            speaker_mask,
            samples: recording.data_start..recording.frame_offset(recording.frames),
            size,
            position: 0,
            ready: VecDeque::new(),
        })
    }

    /// The recorder maker's reader rejects a block of no frames. So the header and the trailer go
    /// into the first and the last span, and only what those have no room for gets blocks of its own.
    fn encode_more(&mut self) -> Result<(), AudioError> {
        if self.position + WRAPPED_BYTES < self.samples.start {
            self.wrap(id::WAV_HEADER, self.samples.start)
        } else if self.position < self.samples.end {
            self.encode_span()
        } else {
            self.wrap(id::WAV_TRAILER, self.size)
        }
    }

    fn read(&mut self, most: u64, until: u64) -> Result<Vec<u8>, AudioError> {
        let mut bytes = vec![0; most.min(until - self.position) as usize];
        self.source.read_exact(&mut bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes)
    }

    fn total_frames(&self) -> u64 {
        (self.samples.end - self.samples.start) / self.format.frame_bytes()
    }

    fn wrap(&mut self, id: u8, until: u64) -> Result<(), AudioError> {
        let mut bytes = vec![0; HEADER_BYTES];
        bytes.extend(sub_block(id, &self.read(WRAPPED_BYTES, until)?));
        let total = Some(self.total_frames());
        WavPackHeader { size: bytes.len(), total, first: 0, frames: 0, flags: 0 }.write(&mut bytes);
        self.ready.push_back(Packet { stream: 0, bytes });
        Ok(())
    }

    fn encode_span(&mut self) -> Result<(), AudioError> {
        let frame_bytes = self.format.frame_bytes();
        let mut metadata = self.description();
        if self.position < self.samples.start {
            metadata
                .extend(sub_block(id::WAV_HEADER, &self.read(WRAPPED_BYTES, self.samples.start)?));
        }
        let first = (self.position - self.samples.start) / frame_bytes;
        // `wvunpack` takes all that the first span wraps for the header, so a trailer needs a second.
        let has_trailer = self.samples.end < self.size;
        let most =
            if has_trailer && first == 0 { self.total_frames().div_ceil(2) } else { u64::MAX };
        let frames = self.read(BLOCK_FRAMES.min(most) * frame_bytes, self.samples.end)?;
        if has_trailer && first > 0 && self.position == self.samples.end {
            metadata.extend(sub_block(id::WAV_TRAILER, &self.read(WRAPPED_BYTES, self.size)?));
        }
        let count = usize::from(self.format.channels);
        for channel in (0..count).step_by(2) {
            let channels = channel..count.min(channel + 2);
            let samples = widen(&frames, &self.format, &channels);
            let blocks = self.encode_proved(&samples, channels.len()).ok_or_else(|| {
                refusal(&format!(
                    "the samples at {}: they do not come back exactly",
                    self.format.clock(first)
                ))
            })?;
            for (stream, mut bytes) in (0..).zip(blocks) {
                if stream == 0 && channel == 0 {
                    bytes.splice(HEADER_BYTES..HEADER_BYTES, std::mem::take(&mut metadata));
                }
                self.place(&mut bytes, first, &channels);
                self.ready.push_back(Packet { stream, bytes });
            }
        }
        Ok(())
    }

    /// A block for each stream. The codec is young, so they are decoded again before they count.
    fn encode_proved(&self, samples: &[i32], channels: usize) -> Option<Vec<Vec<u8>>> {
        match self.compression {
            Compression::Lossless => {
                let block = codec::encode(samples, self.sample, channels)?;
                (codec::decode(&WavPackBlock::parse(&block)?)? == samples).then(|| vec![block])
            }
            Compression::Hybrid => {
                let pair = codec::encode_pair(samples, self.sample, channels)?;
                let decoded = codec::decode_pair(
                    &WavPackBlock::parse(&pair[0])?,
                    &WavPackBlock::parse(&pair[1])?,
                );
                (decoded? == samples).then(|| pair.into())
            }
        }
    }

    /// The sub-blocks for what the flags cannot say. Each span has them, so that any can be the first.
    fn description(&self) -> Vec<u8> {
        const MOST_BLOCKS_IN_THE_SHORT_FORM: u16 = 8;
        let PcmFormat { channels, sample_rate, .. } = self.format;
        let mut bytes = Vec::new();
        if channels > 2 {
            let blocks = channels.div_ceil(2);
            let mut body = vec![channels as u8];
            if blocks > MOST_BLOCKS_IN_THE_SHORT_FORM {
                let [channels_low, channels_high] = (channels - 1).to_le_bytes();
                let [blocks_low, blocks_high] = (blocks - 1).to_le_bytes();
                body = vec![channels_low, blocks_low, channels_high | blocks_high << 4];
            }
            body.extend(self.speaker_mask.to_le_bytes());
            bytes.extend(sub_block(id::CHANNELS, &body));
        }
        if !RATES.contains(&sample_rate) {
            let len = if sample_rate < 1 << 24 { 3 } else { 4 };
            bytes.extend(sub_block(id::RATE, &sample_rate.to_le_bytes()[..len]));
        }
        bytes
    }

    /// Says in a block's header which frames and channels it holds.
    fn place(&self, block: &mut [u8], first: u64, channels: &Range<usize>) {
        let Some(header) = WavPackHeader::read(block) else { return };
        let rate = RATES.iter().position(|&rate| rate == self.format.sample_rate);
        let mut flags = header.flags & !(flag::INITIAL | flag::FINAL | flag::RATE);
        flags |= (rate.unwrap_or(RATES.len()) as u32) << flag::RATE.trailing_zeros();
        if channels.start == 0 {
            flags |= flag::INITIAL;
        }
        if channels.end == usize::from(self.format.channels) {
            flags |= flag::FINAL;
        }
        let total = Some(self.total_frames());
        WavPackHeader { size: block.len(), total, first, flags, ..header }.write(block);
    }
}

/// The samples of some `channels` of `frames`, as signed integers or the bits of floats.
fn widen(frames: &[u8], format: &PcmFormat, channels: &Range<usize>) -> Vec<i32> {
    let width = format.encoding.bytes();
    let value = |sample: &[u8]| match *sample {
        [a] => i32::from(a) - 0x80,
        [a, b] => i16::from_le_bytes([a, b]).into(),
        [a, b, c] => i32::from_le_bytes([0, a, b, c]) >> 8,
        _ => sample.first_chunk().map_or(0, |bytes| i32::from_le_bytes(*bytes)),
    };
    frames
        .chunks_exact(format.frame_bytes() as usize)
        .flat_map(|frame| frame[channels.start * width..channels.end * width].chunks_exact(width))
        .map(value)
        .collect()
}

/// The speakers of `mask` that so many `channels` fill. `wvunpack` rejects a mask with more.
fn first_speakers(mask: u32, channels: u16) -> u32 {
    let speakers = (0..u32::BITS).map(|bit| mask & 1 << bit).filter(|&speaker| speaker != 0);
    speakers.take(channels.into()).sum()
}

fn refusal(what: &str) -> AudioError {
    AudioError::Unsupported(format!("WavPack cannot hold {what}"))
}

impl<R: Read + Seek> Iterator for Encoder<R> {
    type Item = Result<Packet, AudioError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.is_empty()
            && self.position < self.size
            && let Err(error) = self.encode_more()
        {
            self.ready.clear();
            self.position = self.size;
            return Some(Err(error));
        }
        self.ready.pop_front().map(Ok)
    }
}

impl<R> fmt::Debug for Encoder<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Encoder")
            .field("format", &self.format)
            .field("compression", &self.compression)
            .field("position", &self.position)
            .finish_non_exhaustive()
    }
}
