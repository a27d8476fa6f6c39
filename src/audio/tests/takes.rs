//! The synthesised takes in `testdata/takes`.

use std::f64::consts::TAU;
use std::io::Cursor;
use std::path::Path;

use super::build::*;

/// A struck sound `time` seconds after the strike. Higher partials are weaker and die sooner.
fn strike(time: f64, hertz: f64, partials: &[f64], decay: f64) -> f64 {
    if time < 0.0 {
        return 0.0;
    }
    let partial = |ratio: &f64| {
        (TAU * hertz * ratio * time).sin() * (-time * decay * ratio.sqrt()).exp() / ratio
    };
    partials.iter().map(partial).sum::<f64>() * (1.0 - (-time * 600.0).exp())
}

/// Samples of `voice` at 48 kHz over a little room tone, faded out so that the end does not click.
fn render(seconds: f64, seed: u64, voice: impl Fn(f64) -> f64) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut room = 0.0;
    (0..(seconds * 48000.0) as u32).map(move |frame| {
        let time = f64::from(frame) / 48000.0;
        room = 0.95 * room + 0.004 * (random.f64() - 0.5);
        (voice(time) + room) * ((seconds - time) * 25.0).min(1.0)
    })
}

/// A ship's bell struck three times: 24-bit stereo BWF with iXML and cue points.
pub fn harbour() -> Vec<u8> {
    const START: u64 = (6 * 3600 + 42 * 60 + 10) * 48000;
    let bell = |time, hertz| strike(time, hertz, &[1.0, 2.0, 2.4, 3.01, 4.2], 13.0);
    let microphone = |seed, delay: f64, [a, b, c]: [f64; 3]| {
        render(0.6, seed, move |time| {
            let time = time - delay;
            a * bell(time - 0.02, 784.0)
                + b * bell(time - 0.1255, 988.0)
                + c * bell(time - 0.3, 1175.0)
        })
    };
    let samples: Vec<u8> = microphone(1, 0.0, [0.36, 0.2, 0.4])
        .zip(microphone(2, 0.0006, [0.16, 0.3, 0.24]))
        .flat_map(<[f64; 2]>::from)
        .flat_map(|value| ((value * 8_388_607.0) as i32).to_le_bytes().into_iter().take(3))
        .collect();
    let ixml = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<BWFXML>
  <IXML_VERSION>1.61</IXML_VERSION>
  <PROJECT>Harbour</PROJECT>
  <SCENE>12A</SCENE>
  <TAKE>1</TAKE>
  <SPEED>
    <TIMECODE_RATE>25/1</TIMECODE_RATE>
    <TIMECODE_FLAG>NDF</TIMECODE_FLAG>
    <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>0</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>
    <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{START}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>
  </SPEED>
  <TRACK_LIST>
    <TRACK_COUNT>2</TRACK_COUNT>
    <TRACK><CHANNEL_INDEX>1</CHANNEL_INDEX><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME>Boom</NAME></TRACK>
    <TRACK><CHANNEL_INDEX>2</CHANNEL_INDEX><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>Quay</NAME></TRACK>
  </TRACK_LIST>
</BWFXML>
"#
    );
    let labels =
        [b"adtl".to_vec(), label(1, "First bell"), label(2, "Second bell"), label(3, "Third bell")];
    riff(&[
        format(1, 2, 24),
        bext("Ship's bell at dawn", START),
        chunk(b"iXML", ixml.as_bytes()),
        chunk(b"data", &samples),
        cues(&[960, 6024, 14400]),
        chunk(b"LIST", &labels.concat()),
    ])
}

/// Three rising notes: 16-bit mono with a bare header.
fn marimba() -> Vec<u8> {
    let note = |time, hertz| 0.4 * strike(time, hertz, &[1.0, 4.0], 14.0);
    let samples = render(0.6, 3, |time| {
        note(time - 0.01, 392.0) + note(time - 0.16, 494.0) + note(time - 0.31, 587.0)
    });
    let bytes: Vec<u8> =
        samples.flat_map(|value| ((value * 32767.0) as i16).to_le_bytes()).collect();
    riff(&[format(1, 1, 16), chunk(b"data", &bytes)])
}

/// Two drops of water: 32-bit float mono.
fn drips() -> Vec<u8> {
    let drip = |time: f64, hertz: f64| strike(time, hertz * (1.0 + 6.0 * time), &[1.0], 40.0);
    let samples =
        render(0.3, 4, |time| 0.7 * drip(time - 0.02, 900.0) + 0.4 * drip(time - 0.16, 1200.0));
    let bytes: Vec<u8> = samples.flat_map(|value| (value as f32).to_le_bytes()).collect();
    let extended = chunk(b"fmt ", &[&format(3, 1, 32)[8..], &[0, 0]].concat());
    riff(&[extended, chunk(b"fact", &words(&[bytes.len() as u32 / 4])), chunk(b"data", &bytes)])
}

#[test]
#[ignore = "rewrites testdata/takes"]
fn generate() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata/takes");
    for (name, file) in
        [("harbour-01", harbour()), ("marimba-02", marimba()), ("drips-03", drips())]
    {
        std::fs::write(folder.join(format!("{name}.wav")), file).unwrap();
    }
}

#[test]
fn the_harbour_take_is_fully_labelled() {
    let file = harbour();
    let found = probe(&file).unwrap().metadata(&mut Cursor::new(&file)).unwrap();
    assert_eq!([found.project.unwrap(), found.timecode.unwrap()], ["Harbour", "06:42:10:00"]);
    assert_eq!(found.tracks, [Some("Boom".into()), Some("Quay".into())]);
}
