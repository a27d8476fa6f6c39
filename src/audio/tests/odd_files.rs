//! WAV files as programs really write them.

use std::io::{Cursor, Read};

use super::build::*;
use crate::audio::{Selection, recognise, strip_header};

fn noise(bytes: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..bytes).map(|_| random.u8(..)).collect()
}

/// The file holds `samples` in this format: read, exported, and from a pipe.
fn assert_holds(file: &[u8], format: &str, samples: &[u8]) {
    let out = export(file, &Selection::default());
    assert_eq!(probe(file).unwrap().format.to_string(), format);
    assert_eq!(probe(&out).unwrap().format.to_string(), format);
    assert!(strict(&out)["data"] == samples, "{} bytes", strict(&out)["data"].len());
    let mut piped = Vec::new();
    strip_header(Box::new(file)).unwrap().1.read_to_end(&mut piped).unwrap();
    assert!(piped == samples, "{} bytes from a pipe", piped.len());
}

fn wave64(chunks: &[(&[u8; 4], u64, &[u8])]) -> Vec<u8> {
    let tail = b"\xf3\xac\xd3\x11\x8c\xd1\0\xc0\x4f\x8e\xdb\x8a";
    let mut file = b"riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\0\0\0\0\0\0\0\0\0\0wave".to_vec();
    file.extend(tail);
    for (id, size, body) in chunks {
        file.resize(file.len().next_multiple_of(8), 0);
        file.extend([&id[..], tail, &size.to_le_bytes(), body].concat());
    }
    file
}

#[test]
fn the_bit_depth_holds_over_a_wrong_frame_size() {
    let samples = noise(4800);
    for (channels, bits, frame, expected) in [
        (1, 16, 4, "s16le:48000:1"),
        (2, 16, 8, "s16le:48000:2"),
        (2, 16, 2, "s16le:48000:2"),
        (1, 8, 2, "u8:48000:1"),
        (1, 24, 6, "s24le:48000:1"),
        (1, 32, 8, "s32le:48000:1"),
        (2, 24, 8, "s24in32le:48000:2"),
    ] {
        let fields = words(&[1 | channels << 16, 48000, 48000 * frame, frame | bits << 16]);
        let file = riff(&[chunk(b"fmt ", &fields), chunk(b"data", &samples)]);
        assert_holds(&file, expected, &samples);
        assert!(hound::WavReader::new(&export(&file, &Selection::default())[..]).is_ok());
    }
}

#[test]
fn padding_and_signatures_after_a_whole_file_are_no_samples() {
    let samples = noise(32_000);
    let plain = riff(&[format(1, 1, 16), chunk(b"data", &samples)]);
    let fill = |byte: u8, size: usize| vec![byte; plain.len().next_multiple_of(size) - plain.len()];
    let text = b"Signed by a program.\r\n".repeat(400);
    for rest in [fill(0, 512), fill(0xff, 16_384), text, b"made by x".to_vec(), noise(256)] {
        let file = [&plain[..], &rest].concat();
        assert_holds(&file, "s16le:48000:1", &samples);
        let left_out =
            probe(&file).unwrap().bytes_left_out(&mut Cursor::new(&file), file.len() as u64);
        assert_eq!(left_out, rest.len() as u64);
    }
}

#[test]
fn a_signature_whose_header_looks_like_a_chunk_is_no_samples() {
    let samples = pcm(tone(24_000, 0.3, 440.0), 2);
    let signature = [&b"SIG1\x01\0\0\0\0\0\0\0\x40\0\0\0"[..], &noise(64)].concat();
    for trailer in [vec![], chunk(b"note", b"wind at 0:12")] {
        let plain = riff(&[format(1, 1, 16), chunk(b"data", &samples), trailer]);
        assert_holds(&[&plain[..], &signature].concat(), "s16le:48000:1", &samples);
    }
}

#[test]
fn long_noise_after_a_short_silence_is_samples() {
    let head = riff(&[format(1, 1, 16), chunk(b"data", &[0; 4096])]);
    let samples = [vec![0; 4096], noise(100_000)].concat();
    assert_holds(&[&head, &samples[4096..]].concat(), "s16le:48000:1", &samples);
}

#[test]
fn a_second_data_chunk_counts_as_left_out() {
    let file = riff(&[format(1, 1, 16), chunk(b"data", &noise(400)), chunk(b"data", &noise(60))]);
    let recording = probe(&file).unwrap();
    assert_eq!(recording.bytes_left_out(&mut Cursor::new(&file), file.len() as u64), 60);
}

#[test]
fn sizes_that_agree_but_are_stale_are_mended() {
    let samples = noise(32_000);
    for (stale, len) in [(44, 400), (44, 32_000), (2048, 4096), (16_000, 32_000), (24_000, 32_000)]
    {
        let head = riff(&[format(1, 1, 16), chunk(b"data", &samples[..stale])]);
        assert_holds(&[&head, &samples[stale..len]].concat(), "s16le:48000:1", &samples[..len]);
    }
}

#[test]
fn what_follows_sound_is_judged_by_whether_it_sounds_alike() {
    let tone = |frame: u16| ((f64::from(frame) / 9.0).sin() * 9000.0) as i16;
    let samples: Vec<u8> = (0..34_000).map(tone).flat_map(i16::to_le_bytes).collect();
    let head = riff(&[format(1, 1, 16), chunk(b"data", &samples[..64_000])]);
    for len in [64_200, 68_000] {
        assert_holds(&[&head, &samples[64_000..len]].concat(), "s16le:48000:1", &samples[..len]);
    }
    let ape = [&b"APETAGEX"[..], &samples[..9000]].concat();
    for rest in [noise(9000), ape, "Signé à Zürich.".repeat(400).into_bytes()] {
        assert_holds(&[&head[..], &rest].concat(), "s16le:48000:1", &samples[..64_000]);
    }
}

/// Little-endian samples of `width` bytes, from values with full scale at 1.
fn pcm(values: impl Iterator<Item = f64>, width: usize) -> Vec<u8> {
    let bytes = |value: f64| ((value * 2f64.powi(31)) as i32).to_le_bytes();
    values.flat_map(|value| bytes(value)[4 - width..].to_vec()).collect()
}

fn tone(samples: u32, level: f64, hertz: f64) -> impl Iterator<Item = f64> {
    let turn = std::f64::consts::TAU * hertz / 48000.0;
    (0..samples).map(move |at| (f64::from(at) * turn).sin() * level)
}

fn hiss(samples: u32, level: f64, offset: f64) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed(2);
    (0..samples).map(move |_| offset + (random.f64() * 2.0 - 1.0) * level)
}

#[test]
#[ignore = "a long sweep"]
fn sound_after_a_stale_size_is_kept_however_quiet_the_start() {
    for (width, channels) in [(2, 1), (2, 2), (3, 1), (3, 2), (4, 6)] {
        let bits = width as u32 * 8;
        let name = format!("s{bits}le:48000:{channels}");
        for start in [pcm(hiss(4800, 0.0005, 0.0), width), vec![0; 4800 * width]] {
            for rest in [
                pcm(tone(24_000, 0.25, 440.0), width),
                pcm(tone(240, 0.25, 440.0), width),
                pcm(tone(24_000, 0.99, 11_000.0), width),
                pcm(hiss(24_000, 0.5, 0.0), width),
                pcm(hiss(240, 0.000_03, 0.0), width),
                [vec![0; 6000 * width], pcm(tone(240, 0.25, 440.0), width)].concat(),
            ] {
                let samples = [&start[..], &rest].concat();
                // A recorder counts what it has flushed, which need not be whole frames.
                for stale in [start.len(), start.len() - 2] {
                    let head =
                        riff(&[format(1, channels, bits), chunk(b"data", &samples[..stale])]);
                    assert_holds(&[&head, &samples[stale..]].concat(), &name, &samples);
                }
            }
        }
    }
}

#[test]
fn quiet_samples_that_spell_letters_are_no_text() {
    let samples = pcm(hiss(9000, 0.0005, 0.0025), 2);
    let head = riff(&[format(1, 1, 16), chunk(b"data", &samples[..17_000])]);
    assert_holds(&[&head, &samples[17_000..]].concat(), "s16le:48000:1", &samples);
}

#[test]
fn any_mix_of_fill_and_signature_is_no_samples() {
    let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for (width, channels) in [(2, 1), (3, 2), (2, 8)] {
        let bits = width as u32 * 8;
        for samples in [pcm(tone(48_000, 0.3, 440.0), width), vec![0; 48_000 * width]] {
            let plain = riff(&[format(1, channels, bits), chunk(b"data", &samples)]);
            for rest in [
                wide("Made by Recorder Pro 2.0"),
                wide("\u{feff}Enregistré par Recorder Pro 2.0, tous droits réservés"),
                [&b"Recorder\0v1.0\0"[..], &[0; 100], b"SN1234\0\0"].concat(),
                [&[0; 400][..], b"SIGNED BY X!"].concat(),
                [&[0; 212][..], &[0xff; 2048]].concat(),
                [&[0xff; 2000][..], b"\x12\x34\x56\x78"].concat(),
                [vec![0xff; 60_000], noise(256)].concat(),
            ] {
                let name = format!("s{bits}le:48000:{channels}");
                assert_holds(&[&plain[..], &rest].concat(), &name, &samples);
            }
        }
    }
}

#[test]
fn a_riff_is_found_behind_several_tags_and_their_padding() {
    let tag = [&b"ID3\x03\0\0\0\0\0\x14"[..], &[0; 20]].concat();
    let plain = riff(&[format(1, 2, 16), chunk(b"data", &noise(400))]);
    for lead in
        [tag.repeat(2), [&tag[..], &[0; 100]].concat(), [&tag[..], &[0; 9000]].concat().repeat(2)]
    {
        assert_holds(&[&lead[..], &plain].concat(), "s16le:48000:2", &noise(400));
        for (start, name) in [(&b"fLaC"[..], "FLAC"), (b"\0\0\0\x20ftyp", "MP4")] {
            let refusal = recognise(&mut Cursor::new([&lead, start].concat())).unwrap().unwrap();
            assert!(refusal.to_string().contains(name), "{refusal}");
        }
    }
}

#[test]
fn a_riff_is_found_behind_an_id3_tag() {
    let tag = [&b"ID3\x04\0\0\0\0\x01\x01"[..], &[0; 129]].concat();
    let plain = riff(&[format(1, 2, 16), chunk(b"data", &noise(400)), chunk(b"note", b"kept")]);
    let file = [tag, plain.clone()].concat();
    assert_holds(&file, "s16le:48000:2", &noise(400));
    assert_eq!(export(&file, &Selection::default()), plain);
}

#[test]
fn wave64_is_exported_as_riff() {
    let samples = noise(402);
    let format = &format(1, 1, 16)[8..];
    let broadcast = &bext("dawn", 9)[8..];
    let file =
        wave64(&[(b"fmt ", 40, format), (b"data", 426, &samples), (b"bext", 626, broadcast)]);
    assert_holds(&file, "s16le:48000:1", &samples);
    let cut = export(&file, &span(1, 5));
    assert_eq!(
        probe(&cut).unwrap().metadata(&mut Cursor::new(&cut)).unwrap().time_reference,
        Some(10)
    );
    for placeholder in [0, 24, i64::MAX as u64, u64::MAX] {
        let file = wave64(&[(b"fmt ", 40, format), (b"data", placeholder, &samples)]);
        assert_holds(&file, "s16le:48000:1", &samples);
        assert!(probe(&file).unwrap().unfinished);
    }
}

#[test]
fn compressed_audio_is_named_and_quiet_samples_are_not() {
    let frames =
        |header: &[u8], size: usize| [header, &ramp(size - header.len())].concat().repeat(4);
    for (file, name) in [
        (b"fLaC\0\0\0\x22".to_vec(), "FLAC"),
        (b"OggS\0\x02".to_vec(), "Ogg"),
        (b"DSD \x1c\0\0\0\0\0\0\0".to_vec(), "DSD"),
        (b"FRM8\0\0\0\0\0\0\x20\0DSD ".to_vec(), "DSD"),
        (frames(b"\xff\xfb\x90\x00", 417), "MP3"),
        (frames(b"\xff\xf1\x50\x80\x0c\x9f", 100), "AAC"),
        (
            [frames(b"\x56\xe0\x61", 100), frames(b"\x56\xe1\x29", 300)].concat()[300..].to_vec(),
            "LATM",
        ),
        (frames(b"\x0b\x77\0\0\x14\x40", 768), "AC-3"),
        (frames(b"\x0b\x77\x01\x7f\x34\x87", 768), "AC-3"),
        (b"\x1a\x45\xdf\xa3\x9f".to_vec(), "WebM"),
        (b"caff\0\x01\0\0desc".to_vec(), "CAF"),
    ] {
        let refusal = recognise(&mut Cursor::new(file)).unwrap().unwrap().to_string();
        assert!(refusal.contains(name) && refusal.contains("decodes it"), "{refusal}");
    }
    for samples in
        [vec![0xff; 30_000], b"\xff\xfb\x90".repeat(9000), b"\xff\xf1".repeat(9000), noise(30_000)]
    {
        assert!(recognise(&mut Cursor::new(samples)).unwrap().is_none());
    }
}
