//! Values on their way into a spreadsheet and back, which changes more than its user does.

use jiff::civil::Date;

/// Every table that `report` writes begins with these.
pub const USUAL_COLUMNS: [&str; 5] = ["id", "name", "scene", "take", "note"];
/// What afsctl works out. `tag --from` passes over them.
pub const WORKED_OUT_COLUMNS: [&str; 8] =
    ["length", "format", "state", "peak", "clipped", "problems", "copy", "hash"];
/// Stands before the key of a tag whose heading would mean something else.
pub const TAG_PREFIX: &str = "tag:";
/// Stands between the values of one key.
pub const VALUE_SEPARATOR: &str = "; ";

/// A cell that begins with one of these is a formula to some spreadsheet, or is guarded already.
const FORMULA_STARTS: [char; 9] = ['=', '+', '-', '@', '＝', '＋', '－', '＠', '\''];

/// Whether a character could drive a terminal, or turn the direction of the text after it.
pub fn is_steering(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// On one line, as a tag must be, with plain spaces and none at its ends.
pub fn tidied(text: &str) -> String {
    let is_break = |it: char| matches!(it, '\n' | '\r' | '\t' | '\u{b}');
    let is_space = |it: char| it.is_whitespace() || matches!(it, '\u{feff}' | '\u{200b}');
    let lines = text.split(is_break).map(|line| line.trim_matches(is_space));
    lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ").replace('\u{a0}', " ")
}

/// With an apostrophe before what would start a formula. That goes for the text after a semicolon
/// too, which starts a cell where the semicolon is the local separator.
pub fn guarded(text: &str) -> String {
    let guard = |part: &str| match part.starts_with(FORMULA_STARTS) {
        true => format!("'{part}"),
        false => part.into(),
    };
    tidied(&text.replace(is_steering, " ")).split(';').map(guard).collect::<Vec<_>>().join(";")
}

pub fn unguarded(text: &str) -> String {
    let parts = text.split(';').map(|part| match part.strip_prefix('\'') {
        Some(rest) if rest.starts_with(FORMULA_STARTS) => rest,
        _ => part,
    });
    parts.collect::<Vec<_>>().join(";")
}

/// Whether a spreadsheet may have made `cell` of `old` by itself, as it makes `7` of `007`, `TRUE`
/// of `true`, and `31.05.2024` of `2024-05-31`.
pub fn is_respelling(cell: &str, old: &str) -> bool {
    let old = unguarded(&guarded(old));
    let number = |text: &str| text.replace(',', ".").parse::<f64>().ok();
    let is_same_truth = ["TRUE", "FALSE"].contains(&cell) && cell.eq_ignore_ascii_case(&old);
    let is_same_day = old.len() == "2024-05-31".len()
        && old.parse().is_ok_and(|day: Date| readings_as_date(cell).contains(&day));
    cell == old
        || number(cell).is_some_and(|new| number(&old) == Some(new))
        || is_same_truth
        || is_same_day
}

/// What a spreadsheet shows for a formula that failed, or for a number too wide for its column.
pub fn is_error_value(cell: &str) -> bool {
    let is_named = cell.starts_with('#') && cell.ends_with(['!', '?']) && !cell.contains(' ');
    is_named || cell == "#N/A" || cell.starts_with("###")
}

/// `3` for `3.0`, `3,00` or `3E+00`, as number formats show a count.
pub fn as_count(cell: &str) -> Option<u32> {
    let number: f64 = cell.replace(',', ".").parse().ok()?;
    let is_formatted = cell.contains(['.', ',', '+']) && number.fract() == 0.0;
    (is_formatted && (0.0..1000.0).contains(&number)).then_some(number as u32)
}

/// The days that a cell can mean. Among numbers, dots put the day first, and other marks either.
pub fn readings_as_date(cell: &str) -> Vec<Date> {
    let text = cell.trim_end_matches(" 00:00:00").trim_end_matches(" 00:00");
    let with_a_month_name =
        ["%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"];
    if let Some(day) = with_a_month_name.iter().find_map(|form| Date::strptime(form, text).ok()) {
        return vec![day];
    }
    let parts: Vec<&str> = text.split(['-', '/', '.']).collect();
    let numbers: Option<Vec<i16>> = parts.iter().map(|it| it.trim().parse().ok()).collect();
    let Some(&[first, second, third]) = numbers.as_deref() else { return Vec::new() };
    let year = if third < 100 { third + 2000 } else { third };
    let orders = if parts[0].len() == 4 {
        vec![(first, second, third)]
    } else if text.contains('.') || first == second {
        vec![(year, second, first)]
    } else {
        vec![(year, second, first), (year, first, second)]
    };
    let date = |(year, month, day): (i16, i16, i16)| {
        Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()
    };
    orders.into_iter().filter_map(date).collect()
}

/// `4660`, `0x1234`, or as a number format shows it: `4,660`, `4.660`, `4 660` or `4660.00`.
pub fn as_id(cell: &str) -> Option<u16> {
    if let Some(digits) = cell.to_ascii_lowercase().strip_prefix("0x") {
        return u16::from_str_radix(digits, 16).ok();
    }
    let mut groups: Vec<&str> = cell.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}']).collect();
    if groups.len() > 1 && groups.last().is_some_and(|it| matches!(*it, "0" | "00")) {
        groups.pop();
    }
    if groups[1..].iter().any(|group| group.len() != 3) {
        return None;
    }
    groups.concat().parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_starts_a_formula_and_each_comes_back() {
        for text in ["=1+1", "-3 dB", "@x", "'tis", "'=1", "a;=1", "a; b", ""] {
            let cell = guarded(text);
            assert!(!cell.split(';').any(|it| it.starts_with(['=', '-', '@'])), "{cell}");
            assert_eq!(unguarded(&cell), text);
        }
        assert_eq!(guarded("\t =1"), "'=1");
    }

    #[test]
    fn ids_are_read_in_any_number_format() {
        for cell in ["4660", "0x1234", "4,660", "4.660", "4 660", "4660.0", "4.660,00", "04660"] {
            assert_eq!(as_id(cell), Some(4660), "{cell}");
        }
        for cell in ["46.60", "4660.5", "70000", "x", "-1"] {
            assert_eq!(as_id(cell), None, "{cell}");
        }
    }
}
