//! The mapfile of GNU ddrescue, which says which bytes of an image were read from the card.
//!
//! After comments comes a status line, `POSITION STATUS [PASS]`, and then a line for each area,
//! `POSITION SIZE STATUS`. Only the status `+` means that an area was read.

use std::fmt::Write;
use std::ops::Range;

use rangemap::RangeMap;

const READ: char = '+';
const BAD_SECTOR: char = '-';
const NOT_TRIED: char = '?';
const AREA_STATUSES: [char; 5] = [NOT_TRIED, '*', '/', BAD_SECTOR, READ];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mapfile {
    /// The areas that were not read, each with ddrescue's status.
    unread: RangeMap<u64, char>,
    /// Where the last area ends.
    end: u64,
}

impl Mapfile {
    /// The map of an image of `size` bytes that lacks only `bad_sectors`.
    pub fn new(size: u64, bad_sectors: &[Range<u64>]) -> Self {
        let unread = bad_sectors.iter().map(|bytes| (bytes.clone(), BAD_SECTOR)).collect();
        Self { unread, end: size }
    }

    /// The error says what is wrong, and in which line.
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        // This also follows a byte order mark, as Windows editors and shells write one.
        let text = encoding_rs::UTF_8.decode(bytes).0.replace("\r\n", "\n");
        let mut map = Self::new(0, &[]);
        let mut is_first = true;
        for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
            let before_comment = line.split('#').next().unwrap_or_default();
            let words: Vec<&str> = before_comment.split_whitespace().collect();
            if words.is_empty() {
                continue;
            }
            if !(is_first && is_status_line(&words)) {
                map.add_area(&words).map_err(|flaw| format!("line {number} {flaw}"))?;
            }
            is_first = false;
        }
        if map.end == 0 { Err("it lists no area".into()) } else { Ok(map) }
    }

    fn add_area(&mut self, words: &[&str]) -> Result<(), &'static str> {
        let (bytes, status) = parse_area(words).ok_or("is not `POSITION SIZE STATUS`")?;
        if bytes.start < self.end {
            return Err("starts before the end of the area above it");
        }
        self.extend_to(bytes.start);
        self.end = bytes.end;
        if status != READ && !bytes.is_empty() {
            self.unread.insert(bytes, status);
        }
        Ok(())
    }

    pub fn encode(&self) -> String {
        let mut text = String::from(
            "# ddrescue mapfile, written by afsctl. Only areas marked + hold the card's bytes.\n\
             # position  status  pass\n0x00000000  ?  1\n# position  size  status\n",
        );
        let gaps = self.unread.gaps(&(0..self.end)).map(|bytes| (bytes, READ)).collect::<Vec<_>>();
        let mut areas: Vec<_> = self.unread.clone().into_iter().chain(gaps).collect();
        areas.sort_by_key(|(bytes, _)| bytes.start);
        for (Range { start, end }, status) in areas {
            let _ = writeln!(text, "{start:#010X}  {:#010X}  {status}", end - start);
        }
        text
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// What a map does not list was not read.
    pub fn extend_to(&mut self, end: u64) {
        if end > self.end {
            self.unread.insert(self.end..end, NOT_TRIED);
            self.end = end;
        }
    }

    /// Notes that the image does not have `bytes`, whatever the map said of them.
    pub fn mark_missing(&mut self, bytes: Range<u64>) {
        let gaps: Vec<Range<u64>> = self.unread.gaps(&bytes).collect();
        self.unread.extend(gaps.into_iter().map(|gap| (gap, NOT_TRIED)));
    }

    /// Returns whether that changed the map.
    pub fn mark_written(&mut self, bytes: Range<u64>) -> bool {
        let changes = !bytes.is_empty() && self.unread.overlaps(&bytes);
        if changes {
            self.unread.remove(bytes);
        }
        changes
    }

    /// The parts of `bytes` that were not read, in order.
    pub fn unread_in(&self, bytes: Range<u64>) -> impl Iterator<Item = Range<u64>> + '_ {
        let areas = self.unread.overlapping(bytes.clone());
        areas
            .map(move |(area, _)| area.start.max(bytes.start)..area.end.min(bytes.end))
            .filter(|part| !part.is_empty())
    }
}

fn is_status_line(words: &[&str]) -> bool {
    let [position, status, ..] = words else { return false };
    parse_number(position).is_some() && status.len() == 1 && "?*/-FG+".contains(status)
}

fn parse_area(words: &[&str]) -> Option<(Range<u64>, char)> {
    let [position, size, status] = words else { return None };
    let start = parse_number(position)?;
    let status = status.parse().ok().filter(|status| AREA_STATUSES.contains(status))?;
    Some((start..start.checked_add(parse_number(size)?)?, status))
}

/// As in C, which is how ddrescue reads them: hexadecimal after `0x`, and octal after `0`.
fn parse_number(word: &str) -> Option<u64> {
    match word.strip_prefix("0x").or(word.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None if word.starts_with('0') => u64::from_str_radix(word, 8).ok(),
        None => word.parse().ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unread(text: impl AsRef<[u8]>) -> Vec<Range<u64>> {
        Mapfile::parse(text.as_ref()).unwrap().unread_in(0..u64::MAX).collect()
    }

    #[test]
    fn every_status_but_plus_is_unread_and_so_is_a_gap() {
        let text = "# A map\n0x400 * 2\n0 512 +\n0x200 0X200 - # bad\n02000 512 /\n2048 512 +\n";
        let wanted = [512..1024, 1024..1536, 1536..2048];
        assert_eq!(unread(text), wanted);
        assert_eq!(unread(text.replace('\n', "\r\n")), wanted);
        assert_eq!(unread(text.replace("0x400 * 2\n", "")), wanted);
        let wide = format!("\u{feff}{text}");
        assert_eq!(
            unread(wide.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
            wanted
        );
    }

    #[test]
    fn a_flaw_is_named_with_its_line() {
        let flaw = |text: &str| Mapfile::parse(text.as_bytes()).unwrap_err();
        assert_eq!(flaw("# nothing\n0 ? 1\n"), "it lists no area");
        assert!(flaw("0 ? 1\n0 512 +\n256 512 -\n").starts_with("line 3 starts before"));
        for line in ["0 512", "0 512 x", "0 -1 +", "1 0xffffffffffffffff -", "0 ? 1"] {
            assert!(flaw(&format!("0 ? 1\n{line}")).starts_with("line 2 is not"), "{line}");
        }
    }

    #[test]
    fn a_map_is_read_back_as_it_was_written() {
        let map = Mapfile::new(8192, &[0..512, 4096..5120]);
        assert!(map.encode().ends_with("0x00001000  0x00000400  -\n0x00001400  0x00000C00  +\n"));
        assert_eq!(Mapfile::parse(map.encode().as_bytes()), Ok(map));
    }
}
