//! Files that look like a WAV or like raw samples, and are neither.

use std::io::Cursor;

use super::build::*;
use super::wavpack::{decoded, encoded};
use crate::audio::wavpack::{Compression, Encoder};
use crate::audio::{Encoding, Selection, recognise, strip_header};

/// Cool Edit's header, and half of `full_scale` on the left with an eighth of it on the right.
pub fn cool_edit_file(bits: u32, full_scale: f32) -> Vec<u8> {
    let header = words(&[1 | 2 << 16, 48000, 8 * 48000, 8 | bits << 16, 2 | 1 << 16]);
    let frame = [0.5, -0.125].map(|value: f32| (value * full_scale).to_le_bytes());
    riff(&[chunk(b"fmt ", &header), bext("kept", 0), chunk(b"data", &frame.concat().repeat(1500))])
}

pub fn assert_has_usual_floats(file: &[u8]) {
    assert_eq!(probe(file).unwrap().format.encoding, Encoding::F32Le);
    let frame = [0.5, -0.125].map(f32::to_le_bytes).concat();
    assert!(strict(file)["data"] == frame.repeat(1500));
    assert!(strict(file)["bext"].starts_with(b"kept"));
}

#[test]
fn cool_edits_floats_are_exported_at_the_usual_full_scale() {
    for (bits, full_scale, name) in [(32, 32_768.0, "cooledit16"), (24, 8_388_608.0, "cooledit24")]
    {
        let file = cool_edit_file(bits, full_scale);
        let encoding = probe(&file).unwrap().format.encoding;
        assert_eq!(name.parse(), Ok(encoding));
        assert_eq!(encoding.decode(strict(&file)["data"]), 0.5);
        assert_has_usual_floats(&export(&file, &Selection::default()));
        assert_eq!(strict(&export(&file, &pick(&[2])))["data"][..4], (-0.125f32).to_le_bytes());
        let streams = encoded(&file, Compression::Hybrid);
        assert_has_usual_floats(&decoded(&streams, &Selection::default()).0);
    }
}

#[test]
fn aiff_au_and_wavpack_3_are_named_wherever_a_wav_is_wanted() {
    let old_header = [b"wvpk", &words(&[28, 3, 0, 100_000, 0, 0, 0, 0])[..]].concat();
    for (name, file) in [
        ("AIFF", [b"FORM\0\0\x10\0AIFF", &ramp(4092)[..]].concat()),
        ("AIFF-C", [b"FORM\0\0\x10\0AIFC", &ramp(4092)[..]].concat()),
        ("AU", [b".snd\0\0\0\x18", &ramp(4000)[..]].concat()),
        (
            "WavPack 3",
            riff(&[format(1, 2, 16), chunk(b"data", &[old_header, ramp(4000)].concat())]),
        ),
    ] {
        let named = recognise(&mut Cursor::new(&file)).unwrap();
        let refusals = [
            named.unwrap_or_else(|| probe(&file).unwrap_err()),
            Encoder::new(Cursor::new(&file), Compression::Lossless).unwrap_err(),
            strip_header(Box::new(&file[..])).err().unwrap(),
        ];
        for refusal in refusals {
            assert!(refusal.to_string().contains(&format!(" {name} ")), "{refusal}");
        }
    }
}
