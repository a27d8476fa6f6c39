//! How one sample is laid out in bytes.

use std::{fmt, str::FromStr};

/// The layout of one sample. Integers are signed, but for `U8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// Unsigned, 8 bits.
    U8,
    /// 16 bits, little-endian.
    S16Le,
    /// 24 bits, little-endian.
    S24Le,
    /// 24 bits in the low three of four bytes, little-endian.
    S24In32Le,
    /// 32 bits, little-endian.
    S32Le,
    /// A float of 32 bits, little-endian.
    F32Le,
    /// A float of 64 bits, little-endian.
    F64Le,
    /// 16 bits, big-endian.
    S16Be,
    /// 24 bits, big-endian.
    S24Be,
    /// 24 bits in the low three of four bytes, big-endian.
    S24In32Be,
    /// 32 bits, big-endian.
    S32Be,
    /// A float of 32 bits, big-endian.
    F32Be,
    /// A float of 64 bits, big-endian.
    F64Be,
    /// G.711 A-law.
    ALaw,
    /// G.711 µ-law.
    ULaw,
    /// A little-endian float of 32 bits with full scale at 32,768, as Cool Edit and Audition write.
    CoolEdit16,
    /// The same with full scale at 8,388,608.
    CoolEdit24,
}

use Encoding::*;

impl Encoding {
    pub(super) const ALL: [Self; 17] = [
        U8, S16Le, S24Le, S24In32Le, S32Le, F32Le, F64Le, S16Be, S24Be, S24In32Be, S32Be, F32Be,
        F64Be, ALaw, ULaw, CoolEdit16, CoolEdit24,
    ];

    pub(super) fn bytes(self) -> usize {
        match self {
            U8 | ALaw | ULaw => 1,
            S16Le | S16Be => 2,
            S24Le | S24Be => 3,
            S24In32Le | S24In32Be | S32Le | S32Be | F32Le | F32Be | CoolEdit16 | CoolEdit24 => 4,
            F64Le | F64Be => 8,
        }
    }

    pub(super) fn little_endian(self) -> Self {
        match self {
            S16Be => S16Le,
            S24Be => S24Le,
            S24In32Be => S24In32Le,
            S32Be => S32Le,
            F32Be => F32Le,
            F64Be => F64Le,
            other => other,
        }
    }

    /// What Cool Edit's floats are multiplied by to have full scale at 1. `None` for other samples.
    pub(super) fn float_scale(self) -> Option<f32> {
        match self {
            CoolEdit16 => Some(1.0 / 32_768.0),
            CoolEdit24 => Some(1.0 / 8_388_608.0),
            _ => None,
        }
    }

    /// The smallest difference between two samples, with full scale at 1.
    pub(super) fn step(self) -> f64 {
        2f64.powi(match self.little_endian() {
            U8 => -7,
            ALaw | ULaw => -12,
            S16Le => -15,
            S24Le | S24In32Le => -23,
            _ => -31,
        })
    }

    /// The level from which a positive sample counts as clipped.
    pub(super) fn ceiling(self) -> f64 {
        match self.little_endian() {
            ALaw => a_law(0xaa),
            ULaw => mu_law(0x80),
            F32Le | F64Le | CoolEdit16 | CoolEdit24 => 1.0,
            // Converters deliver 24 bits at most, and leave the low byte zero.
            S32Le => S24Le.ceiling(),
            _ => 1.0 - self.step(),
        }
    }

    /// The value of the sample that `bytes` starts with, with full scale at 1. Always finite.
    #[inline]
    pub(super) fn decode(self, bytes: &[u8]) -> f64 {
        let integer = |bytes| f64::from(i32::from_be_bytes(bytes)) / 2_147_483_648.0;
        let float = |value: f64| if value.is_nan() { 0.0 } else { value.clamp(-1e9, 1e9) };
        match (self, bytes) {
            (U8, &[a, ..]) => integer([a ^ 0x80, 0, 0, 0]),
            (S16Le, &[b, a, ..]) | (S16Be, &[a, b, ..]) => integer([a, b, 0, 0]),
            (S24Le | S24In32Le, &[c, b, a, ..])
            | (S24Be, &[a, b, c, ..])
            | (S24In32Be, &[_, a, b, c, ..]) => integer([a, b, c, 0]),
            (S32Le, &[d, c, b, a, ..]) | (S32Be, &[a, b, c, d, ..]) => integer([a, b, c, d]),
            (F32Le, &[d, c, b, a, ..]) | (F32Be, &[a, b, c, d, ..]) => {
                float(f32::from_be_bytes([a, b, c, d]).into())
            }
            (CoolEdit16 | CoolEdit24, &[d, c, b, a, ..]) => {
                float((f32::from_be_bytes([a, b, c, d]) * self.float_scale().unwrap_or(1.0)).into())
            }
            (F64Le, _) => float(bytes.first_chunk().map_or(0.0, |b| f64::from_le_bytes(*b))),
            (F64Be, _) => float(bytes.first_chunk().map_or(0.0, |b| f64::from_be_bytes(*b))),
            (ALaw, &[code, ..]) => a_law(code),
            (ULaw, &[code, ..]) => mu_law(code),
            _ => 0.0,
        }
    }
}

fn a_law(code: u8) -> f64 {
    let code = i32::from(code ^ 0x55);
    let exponent = code >> 4 & 7;
    let base = (code & 15) * 16 + 8;
    let magnitude = if exponent == 0 { base } else { (base + 256) << (exponent - 1) };
    f64::from(if code & 0x80 == 0 { -magnitude } else { magnitude }) / 32768.0
}

fn mu_law(code: u8) -> f64 {
    let code = i32::from(!code);
    let magnitude = (((code & 15) * 8 + 132) << (code >> 4 & 7)) - 132;
    f64::from(if code & 0x80 == 0 { magnitude } else { -magnitude }) / 32768.0
}

impl fmt::Display for Encoding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Encoding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = Self::ALL.map(|encoding| encoding.to_string());
        let lower = text.to_ascii_lowercase();
        // As ALSA and ffmpeg spell them. ALSA's S24_LE takes four bytes.
        let own = match lower.strip_prefix("pcm_").unwrap_or(&lower) {
            "s24_le" => "s24in32le".into(),
            "s24_be" => "s24in32be".into(),
            "mu_law" | "mulaw" => "ulaw".into(),
            other => other
                .replace("s24_3", "s24")
                .replace("float64_", "f64")
                .replace("float_", "f32")
                .replace('_', ""),
        };
        match names.iter().position(|name| *name == own) {
            Some(index) => Ok(Self::ALL[index]),
            None => Err(format!("unknown encoding {text:?}: use one of {}", names.join(", "))),
        }
    }
}
