use std::io::{self, Cursor};

use super::build::*;
use super::takes::harbour;
use crate::audio::{Colour, ExportPlan, Selection, Waveform, strip_header};

#[test]
#[ignore = "a long sweep"]
fn a_mutated_file_is_refused_or_exports_validly() {
    let original = export(&harbour(), &span(6000, 6040));
    for seed in 0..5000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut file = original.clone();
        for _ in 0..random.usize(1..12) {
            let reach = if random.u8(..8) == 0 { 48 } else { file.len() };
            file[random.usize(..reach)] =
                random.choice([0, 1, 0x20, 0xe9, 0xff, b'<', b'>', b'&', b'9']).unwrap();
        }
        file.truncate(random.usize(..file.len() * 5));
        if let Ok((_, mut samples)) = strip_header(Box::new(&file[..])) {
            io::copy(&mut samples, &mut io::sink()).unwrap();
        }
        let Ok(recording) = probe(&file) else { continue };
        let mut source = Cursor::new(&file);
        recording.metadata(&mut source).unwrap();
        for selection in [Selection::default(), span(1, 30), pick(&[2, 1, 2])] {
            if let Ok(plan) = ExportPlan::plan(&recording, &mut source, &selection) {
                let out = export(&file, &selection);
                strict(&out);
                assert_eq!(probe(&out).unwrap().frames, plan.frames(), "seed {seed}");
            }
            if let Ok(waveform) = Waveform::measure(&recording, &mut source, &selection, 8) {
                waveform.draw(&[], Colour::Ansi);
            }
        }
    }
}

#[test]
fn the_widest_frame_is_exported_but_not_drawn() {
    let file = riff(&[format(1, 65535, 8), chunk(b"data", &ramp(65535))]);
    assert_eq!(strict(&export(&file, &pick(&[65535])))["data"], [(65534 % 251) as u8]);
    let drawn = Waveform::measure(
        &probe(&file).unwrap(),
        &mut Cursor::new(&file),
        &Selection::default(),
        80,
    );
    assert!(drawn.unwrap_err().to_string().contains("at most 64 channels"));
}

#[test]
fn an_oversized_ixml_is_copied_but_not_edited() {
    let file =
        riff(&[format(1, 1, 8), chunk(b"iXML", &b"<a>".repeat(1 << 20)), chunk(b"data", &ramp(8))]);
    let recording = probe(&file).unwrap();
    let mut source = Cursor::new(&file);
    assert_eq!(recording.metadata(&mut source).unwrap().project, None);
    assert!(export(&file, &Selection::default()) == file);
    let refusal = ExportPlan::plan(&recording, &mut source, &span(1, 2)).unwrap_err();
    assert!(refusal.to_string().contains("too large to update"));
}

#[test]
fn thousands_of_chunks_are_copied_but_not_edited_for_each_channel() {
    let notes = chunk(b"iXML", b"<a></a>").repeat(30_000);
    let file = riff(&[format(1, 65535, 8), notes, chunk(b"data", &ramp(2 * 65535))]);
    assert!(export(&file, &Selection::default()) == file);
    let refusal = ExportPlan::plan(&probe(&file).unwrap(), &mut Cursor::new(&file), &span(1, 2));
    assert!(refusal.unwrap_err().to_string().contains("more than 64 chunks to update"));
}
