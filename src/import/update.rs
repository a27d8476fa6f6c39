//! Which files an update can pass over, and what a changed one inherits.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};

use super::describe::FileContents;
use super::options::{Conversion, ImportOptions};
use super::sources::{ImportSource, SourceKind};
use crate::{Description, Object, ObjectState, Progress, Result, Volume};

/// Bytes of a file and of its stored copy that are compared at a time.
const COMPARED_AT_ONCE: usize = 1 << 20;

/// Whether the card has the source as it would be stored now. Equal sizes and dates are believed,
/// unless the import verifies; where only the date differs, the bytes decide.
pub fn is_up_to_date(
    source: &ImportSource,
    volume: &Volume,
    options: &ImportOptions,
    progress: &dyn Progress,
) -> bool {
    let Some(name) = &source.name else { return false };
    let SourceKind::File(size) = source.kind else {
        return source.kind == SourceKind::Folder && volume.is_folder(name);
    };
    let Ok(old) = volume.by_name(name) else { return false };
    let has_the_notes = options.tags.iter().all(|(key, value)| old.has_tag(key, Some(value)))
        && options.pcm.is_none_or(|format| old.pcm(0).is_none_or(|old| old == format));
    if old.state() != ObjectState::Complete || !has_the_notes {
        return false;
    }
    let modified = fs::metadata(&source.path).and_then(|it| it.modified()).ok();
    let has_the_date = modified.is_some() && modified == old.attributes().modified;
    if options.conversion != Conversion::None {
        // A converted file has other bytes, so its date is all that there is to go by.
        return has_the_date && old.size() != size && !options.verify;
    }
    if old.size() != size {
        return false;
    }
    (has_the_date && !options.verify) || has_same_bytes(source, &old, progress).unwrap_or(false)
}

fn has_same_bytes(
    source: &ImportSource,
    old: &Object,
    progress: &dyn Progress,
) -> io::Result<bool> {
    progress.begin(old.name().unwrap_or_default(), Some(old.size()));
    let mut file = BufReader::with_capacity(COMPARED_AT_ONCE, File::open(&source.path)?);
    let mut reader = old.reader(0)?;
    let mut stored = Vec::new();
    loop {
        let new = file.fill_buf()?;
        if new.is_empty() {
            return Ok(reader.read(&mut [0])? == 0);
        }
        stored.resize(new.len(), 0);
        reader.read_exact(&mut stored)?;
        if stored != new {
            return Ok(false);
        }
        file.consume(stored.len());
        progress.report(stored.len() as u64)?;
    }
}

/// Adds the tags that were given to `old`, but none that its bytes brought and none of a key that
/// the new file is given.
pub fn inherit_tags(old: &Object, description: &mut Description) -> Result<()> {
    let Some(mut notes) = old.notes().cloned() else { return Ok(()) };
    let mut reader = old.quick().reader(0)?;
    FileContents::of(&notes, old.name(), &mut reader, old.stream_size(0)).remove_from(&mut notes);
    let given = description.notes.tags.clone();
    for (key, value) in notes.tags.iter().filter(|(key, _)| !given.has(key, None)) {
        description.notes.tags.add(key, value)?;
    }
    Ok(())
}
