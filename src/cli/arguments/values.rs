//! The values that flags and arguments take.

use std::path::PathBuf;

const STREAMS: u8 = 16;

/// `4M` and `4MiB` are powers of 1024, `4MB` of 1000.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let refuse = || "expected a size such as 4096, 64K, 4M, 1.5G or 32GB".to_owned();
    let lower = text.trim().to_lowercase();
    let (number, unit) = lower
        .split_at(lower.find(|it: char| !it.is_ascii_digit() && it != '.').unwrap_or(lower.len()));
    let mut letters = unit.trim_start().chars();
    let scale: u128 = match (letters.next().map(|letter| "bkmgt".find(letter)), letters.as_str()) {
        (None | Some(Some(0)), "") => 1,
        (Some(Some(power @ 1..)), "" | "ib") => 1024_u128.pow(power as u32),
        (Some(Some(power @ 1..)), "b") => 1000_u128.pow(power as u32),
        _ => return Err(refuse()),
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits: u64 = format!("{whole}{fraction}").parse().map_err(|_| refuse())?;
    if (scale == 1 && !fraction.is_empty()) || fraction.len() > 18 {
        return Err(refuse());
    }
    let bytes = u128::from(digits) * scale / 10_u128.pow(fraction.len() as u32);
    i64::try_from(bytes).map(i64::unsigned_abs).map_err(|_| "that size is too large".into())
}

/// `4660` or `0x1234`.
pub fn as_id(text: &str) -> Option<u16> {
    let hex = text.strip_prefix("0x").or(text.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((text, 10), |digits| (digits, 16));
    if digits.starts_with('+') {
        return None;
    }
    u16::from_str_radix(digits, radix).ok()
}

pub fn parse_id(text: &str) -> Result<u16, String> {
    as_id(text).filter(|&id| id > 0).ok_or_else(|| "an ID runs from 1 to 65535 (0xffff)".into())
}

pub fn parse_stream(text: &str) -> Result<u8, String> {
    text.parse()
        .ok()
        .filter(|&stream| stream < STREAMS)
        .ok_or_else(|| "streams run from 0 to 15".into())
}

pub fn parse_stream_file(text: &str) -> Result<(u8, PathBuf), String> {
    let (stream, file) = text.split_once('=').ok_or("expected N=FILE, as in 0=take.wav")?;
    Ok((parse_stream(stream)?, file.into()))
}

pub fn parse_tag(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, as in scene=12")?;
    Ok((key.into(), value.into()))
}

/// `KEY=VALUE`, or `KEY` for any value.
pub fn parse_tag_pattern(text: &str) -> Result<(String, Option<String>), String> {
    Ok(text
        .split_once('=')
        .map_or((text.into(), None), |(key, value)| (key.into(), Some(value.into()))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_both_kinds_of_unit_in_either_case() {
        let sizes = ["0", "512", "4k", "4KiB", "4kb", "1.5G", "32GB", "2T", "7 MiB", "9B"];
        let wanted = [0, 512, 4096, 4096, 4000, 3 << 29, 32_000_000_000, 2 << 40, 7 << 20, 9];
        assert_eq!(sizes.map(|size| parse_size(size).unwrap()), wanted);
        for bad in ["", "G", "-1", "1.5", "1e3", "4Mi", "4X", "1.2.3G", "99999999T", "4bb"] {
            assert!(parse_size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn only_numbers_that_fit_are_ids() {
        let ids = ["4660", "0x1234", "65535", "65536", "+5", "0x", "take"].map(as_id);
        assert_eq!(ids, [Some(4660), Some(4660), Some(65535), None, None, None, None]);
    }
}
