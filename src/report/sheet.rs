//! A log of takes from a spreadsheet, as changes to a card's names and tags.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::DateTime;

use super::cell::{self, TAG_PREFIX, USUAL_COLUMNS, VALUE_SEPARATOR, WORKED_OUT_COLUMNS};
use super::table::{SheetError, SheetRow, SheetTable};
use crate::engine::volume::change::edit::check_new_names;
use crate::{Edit, Error, Object, Result, Slate, Volume};

/// A table with a row for each take: its `id` or its `name`, and a column for each tag.
///
/// It is read as spreadsheets save it: in UTF-8, UTF-16 or a Western code page, with commas,
/// semicolons, tabs or bars, and with a title above the header.
#[derive(Debug)]
pub struct Sheet(SheetTable);

/// What a column is for.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Heading {
    Id,
    Name,
    Tag(String),
    Ignored,
    Blank,
}

impl Sheet {
    /// The largest table, in bytes: 250 for each take of the fullest card.
    pub const MAX_LEN: usize = 16 << 20;

    /// Finds the header and the rows.
    pub fn parse(bytes: &[u8]) -> std::result::Result<Self, SheetError> {
        if bytes.len() > Self::MAX_LEN {
            return Err(SheetError::of_file("a table has at most 16 MiB"));
        }
        SheetTable::parse(bytes).map(Self)
    }

    /// How many rows below the header hold anything.
    pub fn rows(&self) -> usize {
        self.0.rows.len()
    }

    /// The code page that was assumed for a file that is not Unicode.
    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.0.guessed_encoding
    }

    /// What to give [`Volume::edit_many`], for the takes that would change. A cell sets its tag,
    /// unless it is empty or says what the take says already.
    pub fn edits(&self, volume: &Volume) -> std::result::Result<Vec<(Object, Edit)>, SheetError> {
        let table = &self.0;
        let headings = self.headings(volume)?;
        let mut rows_by_take = BTreeMap::new();
        let mut changed_rows = Vec::new();
        let mut edits = Vec::new();
        for row in &table.rows {
            let at = |(column, cause)| table.error(row, column, cause);
            let (column, object) = find_take(row, &headings, volume).map_err(at)?;
            match rows_by_take.insert(object.key(), row) {
                Some(earlier) if earlier.cells == row.cells => continue,
                Some(earlier) => {
                    let flaw = format!("row {} is about the same take", earlier.number);
                    return Err(at((column, Error::Invalid(flaw))));
                }
                None => {}
            }
            if let Some(edit) = edit_of(row, &headings, &object).map_err(at)? {
                changed_rows.push(row);
                edits.push((object, edit));
            }
        }
        let names = headings.iter().position(|it| *it == Heading::Name).unwrap_or(0);
        check_new_names(&volume.card, &edits)
            .map_err(|(place, cause)| table.error(changed_rows[place], names, cause))?;
        Ok(edits)
    }

    fn headings(&self, volume: &Volume) -> std::result::Result<Vec<Heading>, SheetError> {
        let mut keys = BTreeSet::new();
        for object in volume.objects() {
            keys.extend(object.tags().map(|(key, _)| key.to_owned()));
        }
        let header = &self.0.header;
        let mut headings = Vec::new();
        let mut seen = BTreeSet::new();
        for (column, text) in header.cells.iter().enumerate() {
            let heading = match Heading::of(&cell::unguarded(text), &keys) {
                // A margin, where people and programs number the rows.
                Heading::Blank if seen.is_empty() => Heading::Ignored,
                heading @ (Heading::Blank | Heading::Ignored) => heading,
                heading if seen.insert(heading.clone()) => heading,
                _ => {
                    let cause = Error::Invalid("an earlier column has the same heading".into());
                    return Err(self.0.error(header, column, cause));
                }
            };
            headings.push(heading);
        }
        Ok(headings)
    }
}

impl Heading {
    /// A key keeps the letter case that it has in `keys`, and a new one gets small letters.
    fn of(text: &str, keys: &BTreeSet<String>) -> Self {
        let lower = text.to_lowercase();
        let key = match lower.as_str() {
            "" => return Self::Blank,
            "id" => return Self::Id,
            "name" => return Self::Name,
            "notes" => "note",
            other if WORKED_OUT_COLUMNS.contains(&other) => return Self::Ignored,
            other if USUAL_COLUMNS.contains(&other) => other,
            other if other.starts_with(TAG_PREFIX) => text.get(TAG_PREFIX.len()..).unwrap_or(text),
            _ => text,
        };
        let lower = key.to_lowercase();
        let in_another_case = || keys.iter().find(|it| it.to_lowercase() == lower);
        match keys.get(key) {
            None if USUAL_COLUMNS.contains(&key) => Self::Tag(lower),
            known => Self::Tag(known.or_else(in_another_case).cloned().unwrap_or(lower)),
        }
    }
}

/// A column, and what is wrong in it.
type CellError = (usize, Error);

/// Also gives the column that found it.
fn find_take(
    row: &SheetRow,
    headings: &[Heading],
    volume: &Volume,
) -> std::result::Result<(usize, Object), CellError> {
    let mut first_error = None;
    for wanted in [Heading::Id, Heading::Name] {
        let Some(column) = headings.iter().position(|it| *it == wanted) else { continue };
        let Some(text) = row.cells.get(column).filter(|it| !it.is_empty()) else { continue };
        let found = match (wanted, cell::as_id(text)) {
            (Heading::Id, Some(id)) => volume.by_id(id),
            (Heading::Id, None) => Err(Error::Invalid(format!("{text:?} is not an ID"))),
            _ => volume.by_name(&cell::unguarded(text)),
        };
        match found {
            Ok(object) => return Ok((column, object)),
            Err(cause) => _ = first_error.get_or_insert((column, cause)),
        }
    }
    Err(first_error.unwrap_or_else(|| {
        let column = headings.iter().position(|it| matches!(it, Heading::Id | Heading::Name));
        (column.unwrap_or(0), Error::Invalid("the row has neither an ID nor a name".into()))
    }))
}

/// `None` if the row changes nothing.
fn edit_of(
    row: &SheetRow,
    headings: &[Heading],
    object: &Object,
) -> std::result::Result<Option<Edit>, CellError> {
    let tags = Slate::with_all_tags(object);
    let mut edit: Option<Edit> = None;
    for (column, text) in row.cells.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
        let text = cell::unguarded(text);
        let changed = match headings.get(column).unwrap_or(&Heading::Blank) {
            Heading::Id | Heading::Ignored => continue,
            Heading::Name if object.name().is_some_and(|it| cell::is_respelling(&text, it)) => {
                continue;
            }
            Heading::Name => edit.unwrap_or_default().name(&text),
            Heading::Tag(key) => {
                let old = tags.get(key).map_or(&[][..], Vec::as_slice);
                if cell::is_respelling(&text, &old.join(VALUE_SEPARATOR)) {
                    continue;
                }
                let values = values_of(key, &text, old).map_err(|cause| (column, cause))?;
                let cleared = edit.unwrap_or_default().remove_tag(key, None);
                values.iter().fold(cleared, |edit, value| edit.add_tag(key, value))
            }
            Heading::Blank => {
                let flaw = format!(
                    "{text:?} has no heading above it; a cell with the separator in it needs quotes"
                );
                return Err((column, Error::Invalid(flaw)));
            }
        };
        // A trial after each cell finds the one that breaks a limit.
        let mut notes = object.notes().cloned().unwrap_or_default();
        changed.apply(&mut notes).map_err(|cause| (column, cause))?;
        edit = Some(changed);
    }
    Ok(edit)
}

/// A cell is one value, unless its key has several already.
fn values_of(key: &str, text: &str, old: &[String]) -> Result<Vec<String>> {
    if old.len() > 1 {
        let values = text.split(';').map(str::trim).filter(|it| !it.is_empty());
        return Ok(values.map(String::from).collect());
    }
    let value = match key {
        _ if cell::is_error_value(text) => {
            return Err(Error::Invalid(format!("{text} is an error of the spreadsheet's")));
        }
        "date" => date_of(text)?,
        "take" => cell::as_count(text).map_or(text.into(), |count| count.to_string()),
        _ => text.into(),
    };
    Ok(vec![value])
}

/// In the form that a Broadcast Wave file needs.
fn date_of(text: &str) -> Result<String> {
    let flaw = match cell::readings_as_date(text)[..] {
        [day] => return Ok(day.to_string()),
        [one, other] => format!("{text} can mean {one} or {other}, so write one of those"),
        _ if text.contains('-') && text.parse::<DateTime>().is_ok() => return Ok(text.into()),
        _ => format!("{text} is not a date such as 2026-05-14"),
    };
    Err(Error::Invalid(flaw))
}
