//! WAV files of the signals that bring out a codec's rare cases.

use super::build::{chunk, format, riff};

/// A signal's value, with full scale at 1, by frame and channel. The third argument is noise.
type SignalFn = fn(usize, usize, f64) -> f64;

fn tone(frame: usize, channel: usize) -> f64 {
    (frame as f64 * (0.02 + 0.013 * channel as f64)).sin()
}

const SIGNALS: [(&str, SignalFn); 11] = [
    ("tones", |frame, channel, noise| 0.6 * tone(frame, channel) + 0.05 * noise),
    ("silence", |_, _, _| 0.0),
    ("edges of silence", |frame, channel, noise| {
        if frame / 700 % 2 == 1 { 0.6 * tone(frame, channel) + 0.1 * noise } else { 0.0 }
    }),
    ("clicks", |frame, channel, _| if frame % 911 == channel { 1.0 } else { 0.0 }),
    (
        "full-scale square",
        |frame, channel, _| if frame / (7 + channel) % 2 == 0 { 1.0 } else { -1.0 },
    ),
    ("DC", |_, channel, _| 0.37 - channel as f64),
    ("one silent channel", |frame, channel, noise| {
        channel as f64 * (0.5 * tone(frame, 0) + 0.01 * noise)
    }),
    ("equal channels", |frame, _, _| 0.9 * tone(frame, 0)),
    ("clipping", |frame, channel, noise| 3.0 * tone(frame, channel) + 0.2 * noise),
    ("full-scale noise", |_, _, noise| noise),
    ("fade", |frame, _, noise| noise * 0.5f64.powf(frame as f64 / 100.0)),
];

const FRAMES: usize = 3001;

/// Every signal in every kind of sample, each with its name.
pub fn awkward_files() -> Vec<(String, Vec<u8>)> {
    let mut files = Vec::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut add = |name: &str, tag: u32, channels: usize, bits: u32, samples: &[i32]| {
        let bytes = |sample: &i32| match sample.to_le_bytes() {
            [.., top] if bits == 8 => vec![top ^ 0x80],
            bytes => bytes[4 - bits as usize / 8..].to_vec(),
        };
        let data: Vec<u8> = samples.iter().flat_map(bytes).collect();
        let file = riff(&[format(tag, channels as u32, bits), chunk(b"data", &data)]);
        files.push((format!("{name}, {channels} × {bits} bits with tag {tag}"), file));
    };
    let integer = |value: &f64| (value * 2f64.powi(31)) as i32;
    let float = |value: &f64| (*value as f32).to_bits().cast_signed();
    for (name, signal) in SIGNALS {
        for (tag, channels, bits) in
            [(1, 2, 8), (1, 1, 16), (1, 2, 16), (1, 2, 24), (1, 2, 32), (3, 2, 32)]
        {
            let value =
                |index| signal(index / channels, index % channels, 2.0 * random.f64() - 1.0);
            let values: Vec<f64> = (0..FRAMES * channels).map(value).collect();
            let samples: Vec<i32> =
                values.iter().map(if tag == 3 { float } else { integer }).collect();
            add(name, tag, channels, bits, &samples);
        }
    }

    let loud: Vec<f64> = (0..2 * FRAMES).map(|index| 1.02 * tone(index / 2, index % 2)).collect();
    for (bits, low) in [(16, 0x7_ffff), (24, 0xfff), (32, 0xff), (32, 0xf)] {
        let mut add_with = |name, fill: fn(i32, i32) -> i32| {
            let samples: Vec<i32> = loud.iter().map(|it| fill(integer(it), low)).collect();
            add(name, 1, 2, bits, &samples);
        };
        add_with("low zeros", |sample, low| sample & !low);
        add_with("low ones", |sample, low| sample | low);
        add_with(
            "low copies",
            |sample, low| if sample & (low + 1) == 0 { sample & !low } else { sample | low },
        );
    }
    let mut add_floats = |name, change: fn(usize, f64) -> f64| {
        let changed = loud.iter().enumerate().map(|(index, &it)| float(&change(index, it)));
        add(name, 3, 2, 32, &changed.collect::<Vec<_>>());
    };
    add_floats("denormals", |_, value| value * 1e-39);
    add_floats("some denormals", |index, value| if index % 5 == 0 { value * 1e-40 } else { value });
    add_floats("signed zeros", |index, value| if index % 3 == 0 { value * 0.0 } else { value });
    add_floats("floats of integers", |_, value| (value * 32767.0).round() / 32768.0);
    add_floats(
        "infinities",
        |index, value| if index % 97 == 9 { value * f64::INFINITY } else { value },
    );
    add_floats("NaNs", |index, value| if index % 97 == 0 { f64::NAN } else { value });
    files
}
