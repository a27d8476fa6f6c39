use std::io::{Cursor, Write};

use super::build::*;
use crate::audio::{ExportPlan, Recording, Selection, write_split};

#[test]
fn a_sound_file_comes_out_unchanged() {
    let file = riff(&[
        bext("x", 5),
        format(1, 1, 24),
        chunk(b"data", &ramp(9)),
        cues(&[1]),
        chunk(b"MD5 ", &[1; 16]),
    ]);
    assert_eq!(export(&file, &Selection::default()), file);
}

#[test]
fn the_format_moves_first_and_frames_are_whole() {
    let file = riff(&[chunk(b"data", &ramp(11)), format(1, 1, 24), chunk(b"fact", &words(&[99]))]);
    let expected =
        riff(&[format(1, 1, 24), chunk(b"data", &ramp(9)), chunk(b"fact", &words(&[3]))]);
    assert_eq!(export(&file, &Selection::default()), expected);
}

#[test]
fn a_cut_moves_markers_and_drops_what_turns_false() {
    let region = |length| chunk(b"ltxt", &words(&[1, length, 0, 0, 0]));
    let list = |entries: &[Vec<u8>]| chunk(b"LIST", &[b"adtl", &entries.concat()[..]].concat());
    let sampler = |loops: &[[u32; 6]]| {
        let header = [0, 0, 0, 60, 0, 0, 0, loops.len() as u32, 0];
        chunk(b"smpl", &words(&[&header, loops.as_flattened()].concat()))
    };
    let file = riff(&[
        format(1, 1, 8),
        bext("", u32::MAX.into()),
        chunk(b"data", &ramp(100)),
        chunk(b"PEAK", &[0; 16]),
        cues(&[30, 19, 60]),
        list(&[label(1, "kept"), label(2, "early"), label(3, "late"), region(50)]),
        sampler(&[[0, 0, 20, 59, 0, 0], [0, 0, 30, 60, 0, 0]]),
    ]);
    let expected = riff(&[
        format(1, 1, 8),
        bext("", (1 << 32) + 19),
        chunk(b"data", &ramp(100)[20..60]),
        cues(&[10]),
        list(&[label(1, "kept"), region(30)]),
        sampler(&[[0, 0, 0, 39, 0, 0]]),
    ]);
    assert_eq!(export(&file, &span(20, 60)), expected);
}

#[test]
fn a_pick_keeps_the_speaker_mask_true() {
    let samples = ramp(24);
    let raw = Recording::raw("s16le:48000:6".parse().unwrap(), 0, 24);
    let mut file = export_of(&raw, &samples, &Selection::default());
    file[40] = 0x3f;
    for (channels, mask) in [([3, 6], 0x24), ([6, 3], 0), ([1, 1], 0)] {
        let out = export(&file, &pick(&channels));
        assert_eq!(strict(&out)["fmt "][20..24], words(&[mask]));
        assert_eq!(hound::WavReader::new(&out[..]).unwrap().spec().channels, 2);
    }
    assert_eq!(strict(&export(&file, &pick(&[6, 1])))["data"], [10, 11, 0, 1, 22, 23, 12, 13]);
}

#[test]
fn a_pick_drops_every_form_of_the_xml_that_describes_channels() {
    let xml = [b"axml", b"bxml", b"sxml"].map(|id| chunk(id, b"ab")).concat();
    for (assignments, left) in [(chunk(b"chna", b"ab"), 2), (Vec::new(), 5)] {
        let file = riff(&[format(1, 2, 8), assignments, xml.clone(), chunk(b"data", &ramp(8))]);
        assert_eq!(strict(&export(&file, &pick(&[2]))).len(), left);
    }
}

#[test]
fn raw_samples_keep_their_values() {
    for (encoding, bytes, bits, value) in [
        ("u8", &[0x7e][..], 8, -2),
        ("s16le", &[0xfe, 0xff], 16, -2),
        ("s16be", &[1, 2], 16, 0x102),
        ("s24be", &[1, 2, 3], 24, 0x10203),
        ("s24in32le", &[0xfe, 0xff, 0xff, 0], 24, -2),
        ("s24in32be", &[0, 1, 2, 3], 24, 0x10203),
        ("s32be", &[1, 2, 3, 4], 32, 0x1020304),
    ] {
        let raw =
            Recording::raw(format!("{encoding}:8000:1").parse().unwrap(), 0, bytes.len() as u64);
        let out = export_of(&raw, bytes, &Selection::default());
        strict(&out);
        let mut reader = hound::WavReader::new(&out[..]).unwrap();
        assert_eq!(reader.spec().bits_per_sample, bits, "{encoding}");
        assert_eq!(reader.samples::<i32>().next().unwrap().unwrap(), value, "{encoding}");
    }
}

#[test]
fn random_access_and_splitting_agree_with_a_plain_export() {
    let data = chunk(b"data", &ramp(9 * 33));
    let file = riff(&[
        format(1, 3, 24),
        bext("sTRK1=A\r\nsTRK2=B\r\nsTRK3=C\r\n", 1),
        data,
        chunk(b"note", b"odd"),
    ]);
    let recording = probe(&file).unwrap();
    let mut source = Cursor::new(&file);
    for selection in [span(3, 20), pick(&[3, 1]), pick(&[1, 2, 3, 2, 1])] {
        let whole = export(&file, &selection);
        let plan = ExportPlan::plan(&recording, &mut source, &selection).unwrap();
        for offset in 0..whole.len() + 2 {
            let mut buffer = [0; 37];
            let count = plan.read_at(&mut source, offset as u64, &mut buffer).unwrap();
            assert_eq!(
                buffer[..count],
                whole[offset.min(whole.len())..(offset + 37).min(whole.len())]
            );
        }
    }
    let mut files = [Vec::new(), Vec::new()];
    let mut outs = files.each_mut().map(|file| file as &mut dyn Write);
    write_split(&recording, &mut source, &pick(&[3, 1]), &mut outs).unwrap();
    assert_eq!(files, [export(&file, &pick(&[3])), export(&file, &pick(&[1]))]);
}

#[test]
fn past_4_gib_the_container_is_rf64() {
    let mut source = Endless::new(Vec::new());
    let size = 5 << 30;
    let raw = Recording::raw("s16le:48000:2".parse().unwrap(), 0, size);
    let plan = ExportPlan::plan(&raw, &mut source, &Selection::default()).unwrap();
    let mut header = vec![0; 80];
    plan.read_at(&mut source, 0, &mut header).unwrap();
    assert_eq!((&header[..8], source.bytes_read), (&b"RF64\xff\xff\xff\xff"[..], 0));
    assert_eq!(header[20..44], [size + 72, size, size / 4].map(u64::to_le_bytes).concat());

    let mut source = Endless::new(header);
    let long = Recording::probe(&mut source, plan.size()).unwrap();
    assert_eq!((long.frames, long.unfinished), (size / 4, false));
    let last_frames = ExportPlan::plan(&long, &mut source, &span(size / 4 - 10, u64::MAX)).unwrap();
    let mut out = Vec::new();
    last_frames.write_to(&mut source, &mut out).unwrap();
    assert_eq!(out, riff(&[format(1, 2, 16), chunk(b"data", &[0; 40])]));
    assert!(source.bytes_read < 200);
}

#[test]
fn a_rifx_file_stays_rifx_while_it_fits() {
    let file = b"RIFX\0\0\0\x28WAVEfmt \0\0\0\x10\0\x01\0\x01\0\0\x1f\x40\0\0\x3e\x80\0\x02\0\x10data\0\0\0\x04abcd";
    assert_eq!(probe(file).unwrap().format.to_string(), "s16be:8000:1");
    assert_eq!(export(file, &Selection::default()), file);
    let mut source = Endless::new(file.to_vec());
    let long = Recording::probe(&mut source, 5 << 30).unwrap();
    let refusal = ExportPlan::plan(&long, &mut source, &Selection::default()).unwrap_err();
    assert!(refusal.to_string().contains("RIFX"));
}
