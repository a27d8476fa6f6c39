//! Numbers, dates and untrusted strings, in words.

use std::borrow::Cow;
use std::path::Path;

pub use afsctl::size_in_words as size;

/// Whether a character could drive a terminal, or reorder the text around it.
pub fn is_dangerous(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn harmless(text: &str) -> Cow<'_, str> {
    if !text.contains(is_dangerous) {
        return text.into();
    }
    text.chars()
        .map(|it| if is_dangerous(it) { it.escape_default().to_string() } else { it.into() })
        .collect()
}

/// Breaks lines between words. A command in backticks stays on one line, so that it can be pasted.
pub fn wrapped(text: &str, width: Option<usize>, indent: usize) -> String {
    let Some(width) = width else { return text.into() };
    let mut is_in_command = false;
    let words = text.split(|character| {
        is_in_command ^= character == '`';
        character == ' ' && !is_in_command
    });
    let mut lines = String::new();
    let mut column = 0;
    for (number, word) in words.enumerate() {
        let len = word.chars().count();
        if column > indent && column + 1 + len > width {
            lines += &format!("\n{:indent$}", "");
            column = indent;
        } else if number > 0 {
            lines.push(' ');
            column += 1;
        }
        lines += word;
        column += len;
    }
    lines
}

/// A word of a command that is shown to be pasted into a shell.
pub fn quoted(word: &str) -> String {
    let is_plain = |it: char| it.is_alphanumeric() || "/._-@+:,".contains(it);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

pub fn quoted_path(path: &Path) -> String {
    quoted(&path.to_string_lossy())
}

/// `1 block`, `2 blocks`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// `3, 4, 9`, or the first few and `…`.
pub fn some_of(items: &[impl ToString]) -> String {
    const SHOWN: usize = 6;
    let shown: Vec<String> = items.iter().take(SHOWN).map(ToString::to_string).collect();
    shown.join(", ") + if items.len() > SHOWN { ", …" } else { "" }
}

/// `3-7, 12`
pub fn runs(blocks: &[u16]) -> String {
    let run = |run: &[u16]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let runs = blocks.chunk_by(|one, next| one.checked_add(1) == Some(*next));
    runs.map(run).collect::<Vec<_>>().join(", ")
}

/// RFC 3339, in UTC. `None` for a year that it cannot hold.
pub fn date(seconds: i64) -> Option<String> {
    const YEAR_0: i64 = -62_167_219_200;
    if seconds < YEAR_0 {
        return None;
    }
    jiff::Timestamp::from_second(seconds).ok().map(|date| date.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_show_a_decimal_only_where_it_tells_something() {
        let shown = [0, 1023, 1024, 1536, 4 << 20, 5_760_044, (300 << 30) + 5].map(size);
        assert_eq!(shown, ["0 B", "1023 B", "1 KiB", "1.5 KiB", "4 MiB", "5.5 MiB", "300 GiB"]);
    }

    #[test]
    fn lines_break_between_words_and_never_in_a_command() {
        let text = "hint: run `afsctl gc card`, then try it again";
        assert_eq!(wrapped(text, Some(80), 6), text);
        assert_eq!(
            wrapped(text, Some(24), 6),
            "hint: run\n      `afsctl gc card`,\n      then try it again"
        );
    }

    #[test]
    fn escapes_and_direction_marks_are_spelled_out() {
        assert_eq!(harmless("a\x1b[2J\u{9b}\u{202e}é\n"), r"a\u{1b}[2J\u{9b}\u{202e}é\n");
        assert_eq!(quoted("it's $(x)"), r"'it'\''s $(x)'");
    }
}
