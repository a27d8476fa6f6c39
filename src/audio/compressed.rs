//! Names the formats that we do not decode, so that none is taken for raw samples.

use super::error::{AudioError, FFMPEG};

/// Holds three of the longest MPEG or ADTS frames.
pub const LOOK_BYTES: u64 = 24 << 10;
const LATM_SYNC: u8 = 0x56;

/// The refusal that names the format of a file, from up to [`LOOK_BYTES`] after any ID3 tag.
pub fn recognise_head(head: &[u8], follows_a_tag: bool) -> Option<AudioError> {
    let has = |at: usize, magic: &[u8]| head.get(at..).is_some_and(|it| it.starts_with(magic));
    let (codec, command) = match () {
        () if has(0, b"fLaC") => ("FLAC", "flac -d FILE -o out.wav"),
        () if has(0, b"OggS\0") && has(28, b"OpusHead") => ("Ogg Opus", FFMPEG),
        () if has(0, b"OggS\0") && has(29, b"vorbis") => ("Ogg Vorbis", FFMPEG),
        () if has(0, b"OggS\0") && has(29, b"FLAC") => ("Ogg FLAC", FFMPEG),
        () if has(0, b"OggS\0") => ("Ogg", FFMPEG),
        // `ftyp` follows a size of four bytes, whose leading zeros may have been skipped as a tag's
        // padding.
        () if (1..=4).any(|at| has(at, b"ftyp")) => ("AAC or another codec in MP4", FFMPEG),
        () if has(0, b"ADIF") || is_framed(head, adts_frame_bytes) => ("AAC", FFMPEG),
        () if is_framed(head, mpeg_frame_bytes) && head[1] & 6 == 2 => ("MP3", FFMPEG),
        () if is_framed(head, mpeg_frame_bytes) => ("MPEG audio", FFMPEG),
        () if is_framed(head, latm_frame_bytes) => ("AAC in LATM", FFMPEG),
        () if is_framed(head, ac3_frame_bytes) => ("AC-3", FFMPEG),
        () if has(0, b"\x1a\x45\xdf\xa3") => ("Opus or another codec in WebM or Matroska", FFMPEG),
        () if has(0, b"caff\0\x01") => return Some(other_container("a CAF")),
        () if has(0, b"FORM") && has(8, b"AIFF") => return Some(other_container("an AIFF")),
        () if has(0, b"FORM") && has(8, b"AIFC") => return Some(other_container("an AIFF-C")),
        // The size of its header follows, in either byte order.
        () if has(0, b".snd\0\0") || (has(0, b"dns.") && has(6, b"\0\0")) => {
            return Some(other_container("an AU"));
        }
        () if has(0, b"MAC ") => ("Monkey's Audio", FFMPEG),
        () if has(0, b"TTA1") => ("True Audio", FFMPEG),
        () if has(0, b"\x30\x26\xb2\x75\x8e\x66\xcf\x11") => ("WMA", FFMPEG),
        () if has(0, b"DSD \x1c\0\0\0") || (has(0, b"FRM8") && has(12, b"DSD ")) => ("DSD", FFMPEG),
        () if has(0, b"#!AMR") => ("AMR", FFMPEG),
        // What follows an ID3 tag is not raw samples, and is nearly always MP3.
        () if follows_a_tag => ("MP3", FFMPEG),
        () => return None,
    };
    Some(AudioError::Compressed { codec: codec.into(), command })
}

/// The refusal for a container that we do not read. Its samples may be plain, so it is not called
/// compressed.
fn other_container(name: &str) -> AudioError {
    AudioError::Unsupported(format!(
        "the audio is in {name} file, not a WAV: `{FFMPEG}` decodes it"
    ))
}

/// Enough for [`refuse_wavpack_3`].
pub const WAVPACK_3_BYTES: u64 = 10;

/// WavPack 3 keeps the header of its WAV file, and puts its own where the samples were: `wvpk`, the
/// size of that header, and a version from 1 to 3.
pub fn refuse_wavpack_3(start: &[u8]) -> Result<(), AudioError> {
    match start {
        [b'w', b'v', b'p', b'k', 2..=28, 0, 0, 0, 1..=3, 0, ..] => Err(AudioError::Unsupported(
            "the audio is compressed with WavPack 3 or older: `wvunpack FILE` decodes it, up to \
             version 4.80"
                .into(),
        )),
        _ => Ok(()),
    }
}

/// Quiet samples look like the header of one frame, but not like three in a row that agree.
fn is_framed(head: &[u8], frame_bytes: fn(&[u8]) -> Option<usize>) -> bool {
    // The second byte of a LATM frame holds a part of its length.
    let shared_bits = if head.first() == Some(&LATM_SYNC) { 0xe0 } else { 0xff };
    let mut at = 0;
    for _ in 0..3 {
        let Some(frame) = head.get(at..) else { return false };
        match frame_bytes(frame) {
            Some(len) if (frame[1] ^ head[1]) & shared_bits == 0 => at += len,
            _ => return at > 0 && frame.is_empty(),
        }
    }
    // A constant level repeats its bytes at any distance.
    head[..4] != head[4..8] && head[..6] != head[6..12]
}

fn adts_frame_bytes(frame: &[u8]) -> Option<usize> {
    let &[0xff, sync, _, high, middle, low] = frame.first_chunk()? else { return None };
    let len = usize::from(high & 3) << 11 | usize::from(middle) << 3 | usize::from(low >> 5);
    (sync & 0xf6 == 0xf0 && len > 7).then_some(len)
}

fn latm_frame_bytes(frame: &[u8]) -> Option<usize> {
    let &[LATM_SYNC, high @ 0xe0..=0xff, low] = frame.first_chunk()? else { return None };
    let len = 3 + (usize::from(high & 0x1f) << 8 | usize::from(low));
    (len > 7).then_some(len)
}

/// The length of a frame of AC-3, or of its enhanced form, which has a version above 10.
fn ac3_frame_bytes(frame: &[u8]) -> Option<usize> {
    const KILOBITS: [usize; 19] =
        [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];
    let &[0x0b, 0x77, high, low, rates, version] = frame.first_chunk()? else { return None };
    let words = match version >> 3 {
        0..=10 => {
            let kilobits = KILOBITS.get(usize::from(rates >> 1 & 0x1f))?;
            match rates >> 6 {
                0 => 2 * kilobits,
                1 => 320 * kilobits / 147 + usize::from(rates & 1),
                2 => 3 * kilobits,
                _ => return None,
            }
        }
        11..=16 => 1 + (usize::from(high & 7) << 8 | usize::from(low)),
        _ => return None,
    };
    (words > 3).then_some(2 * words)
}

/// The length of an MPEG frame of layer II or III. Layer I is long out of use, and its header is
/// that of a sample of -1.
fn mpeg_frame_bytes(frame: &[u8]) -> Option<usize> {
    const LAYER_2: [usize; 14] = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
    const LAYER_3: [usize; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
    const LOW_RATES: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
    let &[0xff, kind @ 0xe0..=0xff, rates] = frame.first_chunk()? else { return None };
    let (kilobits, frames, divisor) = match (kind >> 3 & 3, kind >> 1 & 3) {
        (3, 2) => (LAYER_2, 1152, 1),
        (3, 1) => (LAYER_3, 1152, 1),
        (2, 2) => (LOW_RATES, 1152, 2),
        (2, 1) => (LOW_RATES, 576, 2),
        (0, 1) => (LOW_RATES, 576, 4),
        _ => return None,
    };
    let bit_rate = kilobits.get(usize::from(rates >> 4).checked_sub(1)?)? * 1000;
    let sample_rate = [44100, 48000, 32000].get(usize::from(rates >> 2 & 3))? / divisor;
    Some(frames / 8 * bit_rate / sample_rate + usize::from(rates >> 1 & 1))
}
