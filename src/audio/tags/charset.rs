//! Text in whatever character set a recorder chose.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// How a text was stored, so that an edited one can be stored alike.
#[derive(Clone, Copy)]
pub enum Charset {
    Utf8,
    /// Also used for an unknown character set, since it gives every byte back as it was.
    Latin1,
    Utf16 {
        big_endian: bool,
    },
}

impl Charset {
    /// The text of a fixed-size field, which ends at its first NUL.
    pub fn decode_field(bytes: &[u8]) -> (String, Self) {
        let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        match str::from_utf8(bytes) {
            Ok(text) => (text.into(), Self::Utf8),
            Err(_) => (bytes.iter().copied().map(char::from).collect(), Self::Latin1),
        }
    }

    /// The text of an XML chunk, without its padding and with any byte order mark.
    pub fn decode_document(bytes: &[u8]) -> (String, Self) {
        let big_endian = match bytes {
            [0xff, 0xfe, ..] | [b'<', 0, ..] => false,
            [0xfe, 0xff, ..] | [0, b'<', 0, ..] => true,
            _ => {
                let padding = bytes.iter().take_while(|&&byte| byte == 0).count();
                return Self::decode_field(&bytes[padding..]);
            }
        };
        let unit = if big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let units =
            bytes.as_chunks().0.iter().map(|&pair| unit(pair)).take_while(|&unit| unit != 0);
        let text = char::decode_utf16(units).map(|unit| unit.unwrap_or('\u{fffd}')).collect();
        (text, Self::Utf16 { big_endian })
    }

    pub fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::Utf8 => text.into(),
            Self::Latin1 => text.chars().map(|letter| letter.try_into().unwrap_or(b'?')).collect(),
            Self::Utf16 { big_endian } => {
                let bytes = if big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
                text.encode_utf16().flat_map(bytes).collect()
            }
        }
    }
}

/// A decoded text as its writer most likely meant it. That is for showing, and cannot be stored back.
pub fn legible((text, charset): (String, Charset)) -> String {
    let Charset::Latin1 = charset else { return text };
    let bytes = charset.encode(&text);
    let mut sound = 0;
    let mut stray = 0;
    for run in bytes.utf8_chunks() {
        sound += run.valid().chars().filter(|letter| !letter.is_ascii()).count();
        stray += usize::from(!run.invalid().is_empty());
    }
    if sound >= stray {
        return String::from_utf8_lossy(&bytes).into();
    }
    WINDOWS_1252.decode_without_bom_handling(&bytes).0.into()
}

/// An XML chunk for showing, in the encoding that it declares if its bytes bear that out.
pub fn legible_document(bytes: &[u8]) -> String {
    let (text, charset) = Charset::decode_document(bytes);
    let stored = charset.encode(&text);
    if let (Charset::Utf8 | Charset::Latin1, Some(encoding)) = (charset, declared_encoding(&text))
        && encoding != UTF_8
        // Any bytes are valid in a code page, so valid UTF-8 wins over a declared code page.
        && !(encoding.is_single_byte() && matches!(charset, Charset::Utf8))
        && let Some(decoded) = encoding.decode_without_bom_handling_and_without_replacement(&stored)
    {
        return decoded.into();
    }
    legible((text, charset))
}

/// Whether any character can be added to an XML text as it is, with no reference.
pub fn takes_any_character(text: &str, charset: Charset) -> bool {
    match charset {
        Charset::Utf8 => declared_encoding(text).is_none_or(|declared| declared == UTF_8),
        Charset::Latin1 => false,
        Charset::Utf16 { .. } => true,
    }
}

fn declared_encoding(text: &str) -> Option<&'static Encoding> {
    let (declaration, _) = text.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    // Windows names these code pages by number, and the web's list of labels does not.
    let label =
        match label.to_ascii_lowercase().trim_start_matches("windows-").trim_start_matches("cp") {
            "874" => "windows-874",
            "932" => "shift_jis",
            "936" => "gbk",
            "949" => "euc-kr",
            "950" => "big5",
            _ => label,
        };
    // A text that was read a byte at a time is not UTF-16, whatever it says.
    Some(Encoding::for_label(label.as_bytes())?.output_encoding())
}

/// `text` without the white space around it, unless that leaves nothing.
pub fn non_empty(text: &str) -> Option<String> {
    let text = text.trim();
    if text.is_empty() { None } else { Some(text.into()) }
}
