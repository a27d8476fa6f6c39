//! The cells of a table that a spreadsheet saved as text, in whichever dialect.

use encoding_rs::{Encoding, MACINTOSH, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::cell::{self, USUAL_COLUMNS};
use crate::Error;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header is looked for in so many rows, since a title block is never longer.
const HEADER_WITHIN_ROWS: usize = 200;
/// A last row, which only a quote that is never closed can swallow. No table holds a NUL.
const END_MARK: &str = "\0";

/// Why a table cannot be used, and where.
#[derive(Debug, thiserror::Error)]
#[error("{}{cause}", self.place())]
#[non_exhaustive]
pub struct SheetError {
    /// Counted from 1, as a spreadsheet shows it. `None` for a fault of the whole file.
    pub row: Option<usize>,
    /// Its letters and its heading, such as `C (scene)`.
    pub column: Option<String>,
    /// What is wrong.
    pub cause: Error,
}

impl SheetError {
    fn place(&self) -> String {
        match (self.row, &self.column) {
            (Some(row), Some(column)) => format!("row {row}, column {column}: "),
            _ => String::new(),
        }
    }

    pub(super) fn of_file(flaw: impl Into<String>) -> Self {
        Self { row: None, column: None, cause: Error::Invalid(flaw.into()) }
    }
}

#[derive(Debug)]
pub struct SheetRow {
    /// Counted from 1.
    pub number: usize,
    pub cells: Vec<String>,
}

#[derive(Debug)]
pub struct SheetTable {
    pub header: SheetRow,
    /// Those below the header that hold anything.
    pub rows: Vec<SheetRow>,
    pub guessed_encoding: Option<&'static str>,
}

impl SheetTable {
    pub fn parse(bytes: &[u8]) -> Result<Self, SheetError> {
        let (text, guessed_encoding) = decode(bytes)?;
        // The reader passes over empty lines, which are rows to a spreadsheet.
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let lines = text.lines().map(|line| if line.is_empty() { " " } else { line });
        let text = lines.chain([END_MARK]).collect::<Vec<_>>().join("\n");

        let (separator, header) = find_header(&text).ok_or_else(|| {
            SheetError::of_file("no row has `id` or `name` as a heading, with another beside it")
        })?;
        let mut table = Self { header, rows: Vec::new(), guessed_encoding };
        for row in rows(&text, separator).skip(table.header.number) {
            match row.cells.iter().position(|cell| cell.contains(END_MARK)) {
                Some(_) if row.cells == [END_MARK] => break,
                Some(column) => {
                    let cause = Error::Invalid("its quote is never closed".into());
                    return Err(table.error(&row, column, cause));
                }
                None if row.cells.iter().all(String::is_empty) => {}
                // A header comes again where two days' tables were joined.
                None if row.cells == table.header.cells => {}
                None => table.rows.push(row),
            }
        }
        Ok(table)
    }

    pub fn error(&self, row: &SheetRow, column: usize, cause: Error) -> SheetError {
        let column = match self.header.cells.get(column).filter(|it| !it.is_empty()) {
            Some(heading) => format!("{} ({heading})", letters(column)),
            None => letters(column),
        };
        SheetError { row: Some(row.number), column: Some(column), cause }
    }
}

/// `A` for column 0, and `AA` for column 26.
fn letters(column: usize) -> String {
    let before = if column < 26 { String::new() } else { letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}

/// Also names the encoding, if nothing in the file shows it.
fn decode(bytes: &[u8]) -> Result<(String, Option<&'static str>), SheetError> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(SheetError::of_file("this is a workbook, so save its sheet as CSV"));
    }
    let (encoding, is_guessed) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, _)), _) => (encoding, false),
        (_, [1..=255, 0, ..]) => (UTF_16LE, false),
        (_, [0, 1..=255, ..]) => (UTF_16BE, false),
        _ if str::from_utf8(bytes).is_ok() => (UTF_8, false),
        // Excel's "CSV (Macintosh)" ends its lines with CR alone, and has a code page of its own.
        _ if !bytes.contains(&b'\n') => (MACINTOSH, true),
        _ => (WINDOWS_1252, true),
    };
    let (text, _, is_malformed) = encoding.decode(bytes);
    // DOS programs end a file with Ctrl-Z.
    let text = text.trim_end_matches(['\0', '\x1a']);
    if is_malformed || text.contains('\0') {
        return Err(SheetError::of_file("this is no text, so save the sheet as CSV in UTF-8"));
    }
    Ok((text.into(), is_guessed.then_some(encoding.name())))
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = SheetRow> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    // Text in memory, with rows of any length, gives no errors.
    let records = builder.from_reader(text.as_bytes()).into_records().flatten();
    (1..).zip(records).map(|(number, record)| SheetRow {
        number,
        cells: record.iter().map(cell::tidied).collect(),
    })
}

/// The first row that has the most of the usual headings, under any separator.
fn find_header(text: &str) -> Option<(u8, SheetRow)> {
    let mut best = None;
    let mut best_score = (0, 0);
    for separator in SEPARATORS {
        for row in rows(text, separator).take(HEADER_WITHIN_ROWS) {
            let has = |name: &&&str| row.cells.iter().any(|it| it.eq_ignore_ascii_case(name));
            let filled = row.cells.iter().filter(|it| !it.is_empty()).count();
            let score = (USUAL_COLUMNS.iter().filter(has).count(), filled);
            if ["id", "name"].iter().any(|it| has(&it)) && filled > 1 && score > best_score {
                best_score = score;
                best = Some((separator, row));
            }
        }
    }
    best
}
