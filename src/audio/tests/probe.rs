use std::io::Read;

use super::build::*;
use crate::audio::{AudioError, Encoding, Recording, strip_header};

fn claiming(size: u32, samples: &[u8]) -> Vec<u8> {
    [&riff(&[format(1, 2, 16)])[..], b"data", &words(&[size]), samples].concat()
}

fn judged(file: &[u8]) -> (u64, bool) {
    let recording = probe(file).unwrap();
    (recording.frames, recording.unfinished)
}

fn stripped(file: &[u8]) -> Vec<u8> {
    let mut samples = Vec::new();
    strip_header(Box::new(file)).unwrap().1.read_to_end(&mut samples).unwrap();
    samples
}

#[test]
fn placeholder_and_stale_sizes_run_to_the_end() {
    let samples = ramp(4002);
    for size in [0, 44, 2000, 0x7fff_f000, 0x8000_0000, u32::MAX] {
        assert_eq!(judged(&claiming(size, &samples)), (1000, true), "{size}");
        assert_eq!(stripped(&claiming(size, &samples)), samples, "{size}");
    }
}

#[test]
fn silence_and_lookalike_chunks_are_samples() {
    assert_eq!(judged(&claiming(0, &[0; 400])), (100, true));
    let samples = [ramp(44), chunk(b"LIST", &[1; 8]), ramp(340)].concat();
    assert_eq!(judged(&claiming(44, &samples)), (100, true));
    assert_eq!(stripped(&claiming(44, &samples)), samples);
}

#[test]
fn what_follows_a_true_size_is_not_samples() {
    let plain = riff(&[format(1, 2, 16), chunk(b"data", &ramp(400))]);
    let listed = riff(&[format(1, 2, 16), chunk(b"data", &ramp(400)), chunk(b"LIST", &[7; 31])]);
    for file in [
        &listed[..],
        &listed[..listed.len() - 1],
        &listed[..listed.len() - 20],
        &[&listed[..], &[0; 99]].concat(),
        &[&plain[..], b"TAG", &[b' '; 125]].concat(),
    ] {
        assert_eq!(judged(file), (100, false));
        assert_eq!(stripped(file), ramp(400));
    }
}

#[test]
fn chunks_after_a_streamed_size_are_found() {
    let file = claiming(u32::MAX, &[ramp(400), chunk(b"LIST", b"INFO")].concat());
    assert_eq!(judged(&file), (100, true));
    assert_eq!(strict(&export(&file, &Default::default()))["LIST"], b"INFO");
}

#[test]
fn pad_bytes_may_be_missing_or_dirty() {
    for pad in [&b""[..], b"\0", b"x", b" "] {
        let odd = [&chunk(b"note", b"abc")[..11], pad].concat();
        let file = riff(&[odd, format(1, 1, 8), chunk(b"data", &ramp(5))]);
        assert_eq!(judged(&file), (5, false));
        assert_eq!(stripped(&file), ramp(5));
    }
}

#[test]
fn a_wrapped_size_is_unwrapped_and_a_sound_one_costs_only_the_header() {
    let mut source = Endless::new(claiming(400, &[]));
    assert_eq!(Recording::probe(&mut source, 444).unwrap().frames, 100);
    // Ten bytes of the samples show that they are not WavPack 3.
    assert_eq!(source.bytes_read, 44 + 10);
    let recording = Recording::probe(&mut source, 444 + (1 << 32)).unwrap();
    assert_eq!((recording.frames, recording.unfinished), (100 + (1 << 30), true));
}

#[test]
fn encodings_follow_the_container_width() {
    for (tag, bits, encoding) in [
        (1, 12, Encoding::S16Le),
        (1, 20, Encoding::S24Le),
        (3, 64, Encoding::F64Le),
        (6, 8, Encoding::ALaw),
    ] {
        let file = riff(&[chunk(b"data", &ramp(48)), format(tag, 2, bits)]);
        assert_eq!(probe(&file).unwrap().format.encoding, encoding);
    }
}

#[test]
fn refusals_say_why() {
    let refusal = |format| probe(&riff(&[format, chunk(b"data", &[])])).unwrap_err().to_string();
    assert!(matches!(probe(b"RIFF"), Err(AudioError::NotWav)));
    assert!(refusal(format(0x11, 1, 4)).contains("IMA ADPCM"));
    assert!(refusal(format(1, 0, 16)).contains("0 channels"));
    assert!(refusal(format(1, 65535, 16)).contains("65535 channels"));
    assert!(refusal(chunk(b"fmt ", &words(&[0x1_0001, 0, 0, 0x10_0002]))).contains("rate of 0"));
    assert!(refusal([b"iXML", &[0xff; 4][..]].concat()).contains("`iXML` at byte 12"));
    assert!(refusal(chunk(b"JUNK", &[]).repeat(1_000_000)).contains("more than 32768 chunks"));
}

#[test]
fn an_extensible_format_is_judged_by_its_guid_and_exported_whole() {
    let float = [0x1_fffe, 48000, 192_000, 0x20_0004, 0x20_0016, 0, 3];
    let usual = [0x10_0000, 0xaa00_0080, 0x719b_3800];
    let mpeg = [0x10_0cea, 0xaa00_0080, 0x719b_3800];
    let file = |fields: &[u32]| riff(&[chunk(b"fmt ", &words(fields)), chunk(b"data", &ramp(8))]);
    let refusal = probe(&file(&[&float[..], &mpeg].concat())).unwrap_err();
    assert!(refusal.to_string().contains("not PCM"));
    let mut short = float;
    short[4] = 0x20_000a;
    assert_eq!(export(&file(&short), &Default::default()), file(&[&float[..], &usual].concat()));
}
