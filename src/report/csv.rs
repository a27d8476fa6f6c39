//! A report as a table for a spreadsheet, which `tag --from` takes back.

use std::collections::BTreeSet;

use super::cell::{TAG_PREFIX, USUAL_COLUMNS, VALUE_SEPARATOR, WORKED_OUT_COLUMNS, guarded};
use super::line::{ReportLine, SoundReport};

/// Without it, Excel reads UTF-8 as the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";

impl SoundReport {
    /// A row for each take: `id`, `name`, a column for each tag, and what afsctl works out.
    ///
    /// Text that a spreadsheet would take for a formula has an apostrophe before it.
    pub fn csv(&self) -> Vec<u8> {
        let usual_keys = &USUAL_COLUMNS[2..];
        let keys = self.lines.iter().flat_map(|line| line.tags.keys().map(String::as_str));
        let other_keys: BTreeSet<&str> = keys.filter(|key| !usual_keys.contains(key)).collect();
        let mut header = Vec::from(USUAL_COLUMNS.map(String::from));
        header.extend(other_keys.iter().map(|key| heading_of(key)));
        header.extend(WORKED_OUT_COLUMNS.map(String::from));

        let rows = self.lines.iter().map(|line| {
            let id = line.id.map(|id| id.to_string()).unwrap_or_default();
            let mut row = vec![id, guarded(line.name.as_deref().unwrap_or_default())];
            row.extend(usual_keys.iter().chain(&other_keys).map(|key| guarded(&line.tag(key))));
            row.extend(worked_out(line));
            row
        });
        let mut builder = csv::WriterBuilder::new();
        builder.terminator(csv::Terminator::CRLF);
        let mut writer = builder.from_writer(Vec::from(BYTE_ORDER_MARK));
        for row in std::iter::once(header).chain(rows) {
            // Rows of one length, written to memory, cannot fail.
            let _ = writer.write_record(row);
        }
        writer.into_inner().unwrap_or_default()
    }
}

fn heading_of(key: &str) -> String {
    let lower = key.to_lowercase();
    let mut reserved = USUAL_COLUMNS.iter().chain(&WORKED_OUT_COLUMNS).chain(&["notes"]);
    let means_something_else = reserved.any(|it| *it == lower) || lower.starts_with(TAG_PREFIX);
    guarded(&if means_something_else { format!("{TAG_PREFIX}{key}") } else { key.into() })
}

/// In the order of [`WORKED_OUT_COLUMNS`].
fn worked_out(line: &ReportLine) -> [String; 8] {
    // With its hours, since a spreadsheet reads `1:23` as an hour and 23 minutes.
    let length = line.length.as_ref().map(|length| match length.split_once(':') {
        Some((minutes, seconds)) if !seconds.contains(':') => format!("0:{minutes:0>2}:{seconds}"),
        _ => length.clone(),
    });
    let paths: Vec<&str> = line.copies.iter().map(|copy| copy.path.as_str()).collect();
    let hashes: Vec<&str> = line.copies.iter().filter_map(|copy| copy.hash.as_deref()).collect();
    [
        length.unwrap_or_default(),
        line.format.clone().unwrap_or_default(),
        // A listing calls a take complete until its bytes are read.
        match line.state.as_deref().unwrap_or_default() {
            "complete" if line.is_suspect => "damaged".into(),
            state => guarded(state),
        },
        line.peak(),
        if line.levels.is_empty() { String::new() } else { line.clipped_samples().to_string() },
        guarded(&line.problems.join(VALUE_SEPARATOR)),
        guarded(&paths.join(VALUE_SEPARATOR)),
        guarded(&hashes.join(VALUE_SEPARATOR)),
    ]
}
