//! The `fmt ` chunk: reading it, making one, and keeping one true.

use super::ByteOrder;
use crate::audio::Encoding::{self, *};
use crate::audio::error::{AudioError, FFMPEG};
use crate::audio::format::PcmFormat;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;

const CHANNELS: usize = 2;
const RATE: usize = 4;
const BYTE_RATE: usize = 8;
const FRAME_BYTES: usize = 12;
const BITS: usize = 14;
const EXTENSION_BYTES: usize = 16;
const VALID_BITS: usize = 18;
const MASK: usize = 20;
const SUBFORMAT: usize = 24;
pub const EXTENSIBLE_BYTES: usize = 40;
const EXTENSION_LEN: u16 = (EXTENSIBLE_BYTES - VALID_BITS) as u16;

/// What follows the format tag in the GUID of an ordinary subformat.
const GUID_TAIL: [u8; 12] = [0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
/// What follows it for Ambisonic B-format.
const AMBISONIC_TAIL: [u8; 4] = [0x21, 0x07, 0xd3, 0x11];

pub fn parse(body: &[u8], order: ByteOrder) -> Result<PcmFormat, AudioError> {
    let malformed = |reason: &str| Err(AudioError::Malformed(reason.into()));
    let extensible = order.u16(body, 0) == EXTENSIBLE;
    if body.len() < if extensible { SUBFORMAT + 4 } else { BITS } {
        return malformed("its `fmt ` chunk is too short");
    }
    let tag = match (extensible, order.u32(body, SUBFORMAT)) {
        (false, _) => order.u16(body, 0),
        // RIFX writers disagree on whether the GUID starts with one word or two halves.
        (true, word) => (word | word >> 16) as u16,
    };
    if extensible && !has_format_tag(body) {
        let message = "the audio is not PCM: its `fmt ` chunk names an unknown subformat";
        return Err(AudioError::Unsupported(message.into()));
    }
    if ![PCM, FLOAT, A_LAW, MU_LAW].contains(&tag) {
        return Err(AudioError::Compressed { codec: codec_name(tag), command: FFMPEG });
    }
    let channels = order.u16(body, CHANNELS);
    let sample_rate = order.u32(body, RATE);
    if channels == 0 {
        return malformed("it claims 0 channels");
    }
    if sample_rate == 0 {
        return malformed("it claims a sample rate of 0");
    }
    let bits = order.u16(body, BITS);
    let width = sample_bytes(body, order, channels);
    let pick = |little, big| if order == ByteOrder::Big { big } else { little };
    let encoding = match (tag, width) {
        (_, 0) => return malformed("it claims samples of 0 bits"),
        (PCM, 1) => U8,
        (PCM, 2) => pick(S16Le, S16Be),
        (PCM, 3) => pick(S24Le, S24Be),
        (PCM, 4) if bits == 32 && has_cool_edits_mark(body) => CoolEdit16,
        (PCM, 4) if bits == 24 && has_cool_edits_mark(body) => CoolEdit24,
        // ALSA's layout. The extensible form puts its valid bits at the top instead.
        (PCM, 4) if bits == 24 && !extensible => pick(S24In32Le, S24In32Be),
        (PCM, 4) => pick(S32Le, S32Be),
        (FLOAT, 4) => pick(F32Le, F32Be),
        (FLOAT, 8) => pick(F64Le, F64Be),
        (A_LAW, 1) => ALaw,
        (MU_LAW, 1) => ULaw,
        _ => {
            let message = format!("{width}-byte {} samples are not supported", codec_name(tag));
            return Err(AudioError::Unsupported(message));
        }
    };
    let format = PcmFormat { encoding, sample_rate, channels };
    if format.frame_bytes() > u16::MAX.into() {
        return malformed(&format!("{channels} channels of {encoding} do not fit in a WAV frame"));
    }
    Ok(format)
}

/// Cool Edit calls its floats PCM, and adds two bytes that say 1.
fn has_cool_edits_mark(body: &[u8]) -> bool {
    body.starts_with(&PCM.to_le_bytes()) && body.get(EXTENSION_BYTES..MASK) == Some(&[2, 0, 1, 0])
}

/// Makes the little-endian header of Cool Edit's floats that of usual ones, without changing its size.
pub fn declare_floats(body: &mut [u8]) {
    let order = ByteOrder::Little;
    let is_extensible = order.u16(body, 0) == EXTENSIBLE;
    order.set_u16(body, if is_extensible { SUBFORMAT } else { 0 }, FLOAT);
    order.set_u16(body, BITS, 32);
    order.set_u16(body, VALID_BITS, if is_extensible { 32 } else { 0 });
}

/// The bit depth holds over the frame size, which is often plain wrong. Only samples of three bytes
/// are ever padded, to four, and then the byte rate says so too.
fn sample_bytes(body: &[u8], order: ByteOrder, channels: u16) -> u16 {
    let frame_bytes = u64::from(order.u16(body, FRAME_BYTES));
    let channels = u64::from(channels);
    let byte_rate = frame_bytes * u64::from(order.u32(body, RATE));
    let is_confirmed = u64::from(order.u32(body, BYTE_RATE)) == byte_rate;
    match order.u16(body, BITS).div_ceil(8) {
        0 if frame_bytes.is_multiple_of(channels) => (frame_bytes / channels) as u16,
        3 if frame_bytes == 4 * channels && is_confirmed => 4,
        needed => needed,
    }
}

/// Other families of GUIDs reuse the numbers: among those of IEC 61937, 3 is MPEG-1 and 6 is AAC.
fn has_format_tag(body: &[u8]) -> bool {
    let ambisonic = ByteOrder::Little.u16(&AMBISONIC_TAIL, 0);
    [0, ambisonic, ambisonic.swap_bytes()].contains(&ByteOrder::Little.u16(body, SUBFORMAT + 4))
}

fn codec_name(tag: u16) -> String {
    let name = match tag {
        PCM => "integer",
        FLOAT => "floating-point",
        A_LAW => "A-law",
        MU_LAW => "µ-law",
        0x02 => "Microsoft ADPCM",
        0x11 => "IMA ADPCM",
        0x31 => "GSM 6.10",
        0x40 | 0x45 | 0x64 => "G.726 ADPCM",
        0x50 => "MPEG audio",
        0x55 => "MP3",
        0xff | 0x1610 => "AAC",
        0x160..=0x163 => "Windows Media Audio",
        0x92 | 0x2000 => "AC-3",
        0xf1ac => "FLAC",
        _ => return format!("codec {tag:#06x}"),
    };
    name.into()
}

/// Whether the WAV specification asks for a `fact` chunk with this encoding.
pub fn needs_fact(encoding: Encoding) -> bool {
    tag_of(encoding) != PCM
}

fn tag_of(encoding: Encoding) -> u16 {
    match encoding.little_endian() {
        F32Le | F64Le => FLOAT,
        ALaw => A_LAW,
        ULaw => MU_LAW,
        _ => PCM,
    }
}

/// A little-endian `fmt ` body for samples that came without one.
pub fn build(format: &PcmFormat) -> Vec<u8> {
    let PcmFormat { encoding, sample_rate, channels } = *format;
    let order = ByteOrder::Little;
    let tag = tag_of(encoding);
    let bits = encoding.bytes() as u16 * 8;
    // With more bits or channels, the `hound` crate assigns speakers, which raw channels do not
    // have. With a higher rate it overflows.
    if tag == PCM && bits <= 16 && channels <= 2 && (1..1 << 30).contains(&sample_rate) {
        let sample_format = hound::SampleFormat::Int;
        let spec = hound::WavSpec { channels, sample_rate, bits_per_sample: bits, sample_format };
        if let Some(body) = spec.into_header_for_infinite_file().get(20..36) {
            return body.to_vec();
        }
    }
    let extensible = channels > 2 && matches!(tag, PCM | FLOAT);
    let mut body =
        vec![0; if extensible { EXTENSIBLE_BYTES } else { 16 + 2 * usize::from(tag != PCM) }];
    order.set_u16(&mut body, 0, if extensible { EXTENSIBLE } else { tag });
    order.set_u32(&mut body, RATE, sample_rate);
    if extensible {
        order.set_u16(&mut body, SUBFORMAT, tag);
        body[SUBFORMAT + 4..].copy_from_slice(&GUID_TAIL);
    }
    restate(&mut body, order, format);
    body
}

/// Makes the fields that follow from `format` agree with it.
pub fn restate(body: &mut Vec<u8>, order: ByteOrder, format: &PcmFormat) {
    body.resize(body.len().max(16), 0);
    if format.encoding == F32Le && has_cool_edits_mark(body) {
        declare_floats(body);
    }
    let byte_rate = format.frame_bytes() * u64::from(format.sample_rate);
    order.set_u16(body, CHANNELS, format.channels);
    order.set_u32(body, BYTE_RATE, byte_rate.try_into().unwrap_or(u32::MAX));
    order.set_u16(body, FRAME_BYTES, format.frame_bytes() as u16);
    let stated = order.u16(body, BITS);
    let width = format.encoding.bytes() as u16;
    if stated.div_ceil(8) != width && format.encoding.little_endian() != S24In32Le {
        order.set_u16(body, BITS, width * 8);
    }
    if order.u16(body, 0) != EXTENSIBLE {
        return;
    }
    if !(1..=width * 8).contains(&order.u16(body, VALID_BITS)) {
        order.set_u16(body, VALID_BITS, width * 8);
    }
    if body.len() < EXTENSIBLE_BYTES {
        body.truncate(SUBFORMAT + 4);
        body.extend(GUID_TAIL);
    }
    let stated = order.u16(body, EXTENSION_BYTES);
    order.set_u16(body, EXTENSION_BYTES, stated.max(EXTENSION_LEN));
}

/// The speakers of the channels, one bit each. 0 if the chunk names none.
pub fn speaker_mask(body: &[u8], order: ByteOrder) -> u32 {
    if order.u16(body, 0) == EXTENSIBLE { order.u32(body, MASK) } else { 0 }
}

/// For a body from [`build`], which has room for a mask if it has more than two channels.
pub fn set_speaker_mask(body: &mut [u8], mask: u32) {
    ByteOrder::Little.set_u32(body, MASK, mask);
}

/// Keeps the speakers of the picked channels. A mask lists speakers in one fixed order, so after
/// any other order it can only say that there are none.
pub fn pick_speakers(body: &mut [u8], order: ByteOrder, picked: &[usize]) {
    if order.u16(body, 0) != EXTENSIBLE {
        return;
    }
    let mask = order.u32(body, MASK);
    let speakers: Vec<u32> = (0..31).map(|bit| 1 << bit).filter(|bit| mask & bit != 0).collect();
    let kept: Vec<u32> = picked.iter().map(|&index| *speakers.get(index).unwrap_or(&0)).collect();
    let ordered = kept.windows(2).all(|pair| pair[1] == 0 || (1..pair[1]).contains(&pair[0]));
    order.set_u32(body, MASK, if ordered { kept.iter().sum() } else { 0 });
    if let Some(tail) = body.get_mut(SUBFORMAT + 4..EXTENSIBLE_BYTES)
        && tail.starts_with(&AMBISONIC_TAIL)
    {
        tail.copy_from_slice(&GUID_TAIL);
    }
}
