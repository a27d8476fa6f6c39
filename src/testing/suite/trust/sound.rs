//! Made-up takes of four kinds, as 16-bit mono at 48 kHz, and speech from espeak-ng.

use std::f64::consts::TAU;
use std::process::Command;

use fastrand::Rng;

const RATE: f64 = 48_000.0;
pub const FORMAT: &str = "s16le:48000:1";
/// With the sizes that a recorder leaves, which cannot go back to fill them in.
pub const WAV_HEADER: &[u8; 44] = b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\x01\0\x01\0\x80\xbb\0\0\0\x77\x01\0\x02\0\x10\0data\xff\xff\xff\xff";
const ROOM_DEVIATION: f64 = 32.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Speech,
    Music,
    RoomTone,
    WhiteNoise,
}

impl Signal {
    pub fn samples(self, dice: &mut Rng, frames: usize) -> Vec<u8> {
        let values = match self {
            Self::Speech => speech(dice, frames),
            Self::Music => music(dice, frames),
            Self::RoomTone => room_tone(dice, frames),
            Self::WhiteNoise => (0..frames).map(|_| 6000.0 * hiss(dice)).collect(),
        };
        values.into_iter().flat_map(|value| (value as i16).to_le_bytes()).collect()
    }

    pub fn wav(self, dice: &mut Rng, frames: usize) -> Vec<u8> {
        [WAV_HEADER.to_vec(), self.samples(dice, frames)].concat()
    }
}

/// Five minutes of one espeak-ng voice at its own 22 kHz, which has digital silence in its pauses,
/// under room tone of about this deviation.
pub fn spoken(noise: f64) -> Vec<u8> {
    const WORDS: &str = "the harbour wind takes every sound across cold water while gulls and \
        engines argue over fish a quiet voice asks who left this microphone running since breakfast";
    let words: Vec<&str> = WORDS.split_whitespace().collect();
    let mut dice = Rng::with_seed(1);
    let mut text = String::new();
    for _ in 0..800 {
        text += words[dice.usize(..words.len())];
        text += [". ", ", ", "? "].get(dice.usize(..24)).unwrap_or(&" ");
    }
    let said =
        Command::new("espeak-ng").args(["--stdout", &text]).output().expect("espeak-ng runs");
    assert!(said.status.success());
    let (samples, _) = said.stdout[WAV_HEADER.len()..].as_chunks();
    let noisy = samples.iter().zip(room_tone(&mut dice, samples.len())).map(|(&sample, room)| {
        f64::from(i16::from_le_bytes(sample)) + room * noise / ROOM_DEVIATION
    });
    noisy.flat_map(|value| (value as i16).to_le_bytes()).collect()
}

/// Close to normal, with a deviation of 1.
fn hiss(dice: &mut Rng) -> f64 {
    2.0 * (dice.f64() + dice.f64() + dice.f64() - 1.5)
}

/// Rings at one frequency, and dies away by its bandwidth.
struct Resonance {
    weights: [f64; 2],
    past: [f64; 2],
}

impl Resonance {
    fn new(hertz: f64, bandwidth: f64) -> Self {
        let radius = (-TAU * bandwidth / RATE / 2.0).exp();
        let weights = [2.0 * radius * (TAU * hertz / RATE).cos(), -radius * radius];
        Self { weights, past: [0.0; 2] }
    }

    fn next(&mut self, input: f64) -> f64 {
        let value = input + self.weights[0] * self.past[0] + self.weights[1] * self.past[1];
        self.past = [value, self.past[0]];
        value
    }
}

/// Syllables of pulses through three formants, with pauses in which only the hiss is left.
fn speech(dice: &mut Rng, frames: usize) -> Vec<f64> {
    let mut values = Vec::new();
    let start = dice.usize(..12_000);
    while values.len() < start + frames {
        let len = dice.usize(4000..12_000);
        let period = dice.usize(200..480);
        let level = if dice.u8(..5) == 0 { 0.0 } else { 50.0 + 200.0 * dice.f64() };
        let mut formants = [300..800, 900..2200, 2400..3200]
            .map(|hertz| Resonance::new(f64::from(dice.u16(hertz)), 90.0));
        for at in 0..len {
            let swell = (TAU * at as f64 / len as f64 / 2.0).sin();
            let pulse = f64::from(at % period == 0) + 0.03 * hiss(dice);
            let voice: f64 = formants.iter_mut().map(|it| it.next(pulse)).sum();
            values.push(level * swell * voice + 8.0 * hiss(dice));
        }
    }
    values[start..start + frames].to_vec()
}

/// A chord that is held.
fn music(dice: &mut Rng, frames: usize) -> Vec<f64> {
    let mut tones: Vec<Resonance> = Vec::new();
    for _ in 0..3 {
        let hertz = 150.0 + 1500.0 * dice.f64();
        let phase = TAU * dice.f64();
        let past = [phase, phase - TAU * hertz / RATE].map(|phase| 5000.0 * phase.sin());
        tones.push(Resonance { past, ..Resonance::new(hertz, 0.0) });
    }
    let mut next = |_| tones.iter_mut().map(|it| it.next(0.0)).sum::<f64>() + 4.0 * hiss(dice);
    (0..frames).map(&mut next).collect()
}

/// Rumble under hiss.
fn room_tone(dice: &mut Rng, frames: usize) -> Vec<f64> {
    let mut rumble = 28.0 * hiss(dice);
    let next = |_| {
        rumble = 0.99 * rumble + 4.0 * hiss(dice);
        rumble + 15.0 * hiss(dice)
    };
    (0..frames).map(next).collect()
}
