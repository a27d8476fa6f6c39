use std::io::Cursor;

use super::build::span;
use crate::audio::{Colour, Recording, Selection, Waveform};

/// One second: a square wave at half scale that clips once, beside a silent channel.
fn measured(selection: &Selection, columns: usize) -> Waveform {
    let left = |frame: usize| if frame == 500 { i16::MAX } else { [16384, -16384][frame % 2] };
    let bytes: Vec<u8> =
        (0..1000).flat_map(|frame| [left(frame), 0]).flat_map(i16::to_le_bytes).collect();
    let recording = Recording::raw("s16le:1000:2".parse().unwrap(), 0, 4000);
    Waveform::measure(&recording, &mut Cursor::new(bytes), selection, columns).unwrap()
}

#[test]
fn levels_are_those_of_the_selection() {
    let whole = measured(&Selection::default(), 50).levels();
    assert_eq!((whole[0].clipped_samples, whole[1].channel, whole[1].peak_dbfs), (1, 2, None));
    let early = measured(&span(0, 500), 50).levels()[0];
    assert_eq!((early.clipped_samples, (early.peak_dbfs.unwrap() * 100.0).round()), (0, -602.0));
}

#[test]
fn clipping_and_damage_show_in_place_without_colour() {
    let mut waveform = measured(&Selection::default(), 50);
    waveform.mark_damage(900..5000);
    let text = waveform.draw(&[], Colour::Plain);
    let top = text.lines().nth(1).unwrap();
    assert_eq!(top, format!("   0 dB┤{:25}!{:19}░░░░░", "", ""));
    assert!(text.contains("peak 0.0 dBFS, 1 clipped") && text.contains("0:00.4"), "{text}");
}

#[test]
fn names_are_harmless_and_lines_fit() {
    let name = format!("\x1b[2J\u{202e}<script>\n{}", "x".repeat(500));
    let names = [Some(name.clone())];
    for (columns, frames) in [(0, 1000), (7, 3), (40, 0), (72, 1000)] {
        let waveform = measured(&span(0, frames), columns);
        let text = waveform.draw(&names, Colour::Plain);
        assert!(!text.contains(['\x1b', '\u{202e}']));
        assert!(
            text.lines()
                .all(|line| line.chars().count() <= columns.max(40) + Waveform::TEXT_MARGIN)
        );
        let svg = waveform.svg(&name, &names);
        assert!(
            svg.contains("&lt;script&gt;") && !svg.contains("<script") && !svg.contains('\x1b')
        );
    }
}

#[test]
fn the_quick_extremes_are_those_of_the_values() {
    let mut random = fastrand::Rng::with_seed(1);
    for encoding in crate::audio::Encoding::ALL {
        for len in [48, 48_000] {
            let bytes: Vec<u8> = (0..len).map(|_| random.u8(..)).collect();
            let format = format!("{encoding}:8000:2").parse().unwrap();
            let recording = Recording::raw(format, 0, len);
            let waveform =
                Waveform::measure(&recording, &mut Cursor::new(&bytes), &Selection::default(), 1);
            let values = || {
                bytes
                    .chunks(encoding.bytes())
                    .skip(1)
                    .step_by(2)
                    .map(|it| encoding.decode(it).abs())
            };
            let level = waveform.unwrap().levels()[1];
            let peak = values().fold(0.0, f64::max) as f32;
            assert_eq!(
                level.peak_dbfs.unwrap_or(f64::NEG_INFINITY),
                20.0 * f64::from(peak).log10(),
                "{encoding}"
            );
            assert_eq!(
                level.clipped_samples,
                values().filter(|it| *it >= encoding.ceiling()).count() as u64
            );
        }
    }
}
