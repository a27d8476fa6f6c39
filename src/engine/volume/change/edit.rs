//! Changes to what the catalog says of an object. Each is one frame, and so is atomic.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::transaction::Transaction;
use crate::audio::PcmFormat;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::{Content, Entry, Fingerprint, Notes};
use crate::engine::catalog::names;
use crate::engine::catalog::naming::IfTaken;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::catalog::standing::Standing;
use crate::engine::volume::card::Card;
use crate::engine::volume::read::object::Object;
use crate::error::{Error, Holder, Result};
use crate::layout::totals::STREAMS;

/// Changes for [`Volume::edit`](crate::Volume::edit), which makes them in the order given.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Edit {
    steps: Vec<EditStep>,
    name: Option<String>,
}

#[derive(Clone, Debug)]
enum EditStep {
    AddTag(String, String),
    RemoveTag(String, Option<String>),
    Pcm(u8, Option<PcmFormat>),
}

impl Edit {
    /// Changes nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a value to those that the key has.
    pub fn add_tag(self, key: &str, value: &str) -> Self {
        self.then(EditStep::AddTag(key.into(), value.into()))
    }

    /// Removes one value of a key, or without a value all of them.
    pub fn remove_tag(self, key: &str, value: Option<&str>) -> Self {
        self.then(EditStep::RemoveTag(key.into(), value.map(String::from)))
    }

    /// Remembers that a stream is raw samples of this format, or without one forgets it.
    pub fn pcm(self, stream: u8, format: Option<PcmFormat>) -> Self {
        self.then(EditStep::Pcm(stream, format))
    }

    /// Names or renames the object. Its older versions go with it.
    pub fn name(self, name: &str) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// `None` if the object keeps the name that it has.
    fn new_name(&self, object: &Object) -> Option<&str> {
        self.name.as_deref().filter(|name| object.name() != Some(name))
    }

    fn then(mut self, step: EditStep) -> Self {
        self.steps.push(step);
        self
    }

    pub(crate) fn apply(&self, notes: &mut Notes) -> Result<()> {
        for step in &self.steps {
            match step {
                EditStep::AddTag(key, value) => notes.tags.add(key, value)?,
                EditStep::RemoveTag(key, value) => _ = notes.tags.remove(key, value.as_deref()),
                EditStep::Pcm(stream, _) if *stream >= STREAMS => {
                    return Err(Error::NotFound(format!("stream {stream}")));
                }
                EditStep::Pcm(stream, format) => {
                    notes.set_pcm(*stream, format.map(|it| it.to_string()).as_deref())
                }
            }
        }
        Ok(())
    }
}

/// An object's entry, and the first records of a frame that changes it. If the entry knew the
/// object only by its first sector, those give it a full fingerprint.
pub fn enter(transaction: &mut Transaction, object: &Object) -> Result<(Arc<Entry>, Frame)> {
    if transaction.entry_of(object)?.is_none() {
        transaction.append(transaction.list_the_unlisted())?;
    }
    let entry = transaction.entry_of(object)?.ok_or(Error::Removed)?;
    let is_loose = matches!(entry.content, Content::Fingerprinted(_)) && entry.name.is_none();
    match object.chain() {
        Some(chain) if is_loose => {
            let fingerprint =
                Fingerprint::of(&transaction.card.disk, &transaction.card.geometry, chain);
            let content = Content::Fingerprinted(Arc::new(fingerprint));
            let entry = Arc::new(Entry { content, ..Entry::clone(&entry) });
            Ok((entry.clone(), vec![Record::Entry(entry)]))
        }
        _ => Ok((entry, Vec::new())),
    }
}

pub fn change_notes(
    transaction: &mut Transaction,
    object: &Object,
    change: impl FnOnce(&mut Notes) -> Result<()>,
) -> Result<()> {
    let old = transaction.entry_of(object)?.map(|entry| entry.notes.clone()).unwrap_or_default();
    let mut notes = old.clone();
    change(&mut notes)?;
    if notes == old {
        return Ok(());
    }
    let (entry, mut frame) = enter(transaction, object)?;
    frame.push(Record::Notes(entry.serial, Box::new(notes)));
    transaction.append(vec![frame])
}

/// Makes all of the edits in one frame. Nothing is written unless every one of them can be made.
pub fn edit_many(transaction: &mut Transaction, edits: &[(Object, Edit)]) -> Result<()> {
    let mut changes = Vec::new();
    let mut seen = BTreeSet::new();
    for (object, edit) in edits {
        let entry = transaction.entry_of(object)?;
        if !seen.insert(entry.as_ref().map(|it| it.serial).ok_or(object.id())) {
            return Err(Error::Invalid("one take is given two edits".into()));
        }
        let old = entry.map(|entry| entry.notes.clone()).unwrap_or_default();
        let mut notes = old.clone();
        edit.apply(&mut notes)?;
        if notes != old || edit.new_name(object).is_some() {
            changes.push((object, notes, edit.new_name(object)));
        }
    }
    check_new_names(transaction.card, edits).map_err(|(_, error)| error)?;
    let mut frame = Vec::new();
    for (object, notes, name) in changes {
        let (entry, start) = enter(transaction, object)?;
        frame.extend(start);
        frame.push(Record::Notes(entry.serial, Box::new(notes)));
        if let Some(name) = name.map(Arc::<str>::from) {
            frame.extend(rename_older_versions(transaction.card, &entry, &name));
            frame.push(Record::Naming(entry.serial, Some(name), entry.standing));
        }
    }
    if frame.is_empty() { Ok(()) } else { transaction.append(vec![frame]) }
}

/// Refuses, with the place of its edit, a name that would be taken once all the edits are made. So
/// two objects may swap their names.
pub fn check_new_names(
    card: &Card,
    edits: &[(Object, Edit)],
) -> std::result::Result<(), (usize, Error)> {
    let renamed = edits.iter().enumerate();
    let renamed = renamed.filter_map(|(at, (it, edit))| Some((at, it, edit.new_name(it)?)));
    let given_up: BTreeSet<u64> =
        renamed.clone().filter_map(|(_, it, _)| Some(it.entry.as_ref()?.serial)).collect();
    let mut taken = BTreeSet::new();
    for (place, _, name) in renamed.clone() {
        let holder = card.state().file_displaced_by(name, IfTaken::Keep);
        if holder.map_err(|error| (place, error))?.is_some_and(|it| !given_up.contains(&it.serial))
            || !taken.insert(names::key(name))
        {
            return Err((place, Error::name_taken(name, Holder::File)));
        }
    }
    for (place, _, name) in renamed {
        if let Some(file) = names::folders_of(name).find(|it| taken.contains(&names::key(it))) {
            return Err((place, Error::name_taken(file, Holder::FileInItsPath)));
        }
    }
    Ok(())
}

fn rename_older_versions(card: &Card, entry: &Entry, name: &Arc<str>) -> Vec<Record> {
    let Some(own_name) = entry.name.as_ref().filter(|_| entry.is_current()) else {
        return Vec::new();
    };
    let state = card.state();
    let older = state.index.versions(own_name).filter(|it| it.standing == Standing::Version);
    older.map(|it| Record::Naming(it.serial, Some(name.clone()), it.standing)).collect()
}

/// Gives an object a name. The older versions of a current file go with it.
pub fn rename(
    transaction: &mut Transaction,
    object: &Object,
    name: &str,
    if_taken: IfTaken,
) -> Result<()> {
    let card = transaction.card;
    let own = transaction.entry_of(object)?.map(|entry| entry.serial);
    let holder = card.state().file_displaced_by(name, IfTaken::Keep)?;
    let old = holder.filter(|old| Some(old.serial) != own);
    if old.is_some() {
        card.state().file_displaced_by(name, if_taken)?;
    }
    let (entry, mut frame) = enter(transaction, object)?;
    let name: Arc<str> = name.into();
    frame.extend(rename_older_versions(card, &entry, &name));
    frame.push(Record::Naming(entry.serial, Some(name), Standing::Current));
    let fate = if if_taken == IfTaken::Replace { Standing::Doomed } else { Standing::Version };
    frame.extend(old.iter().map(|old| Record::Naming(old.serial, old.name.clone(), fate)));
    transaction.append(vec![frame])?;
    if let Some(old) = old
        && fate == Standing::Doomed
    {
        card.state().mark_pending_free(old.serial);
    }
    transaction.settle()
}

/// Gives checksums to objects that have none. One that has them keeps them, whatever they say.
pub fn seal(transaction: &mut Transaction, sealed: Vec<(Object, Seal)>) -> Result<()> {
    transaction.append(transaction.list_the_unlisted())?;
    let mut frames = Vec::new();
    for (object, seal) in sealed {
        if let Some(entry) = transaction.entry_of(&object)?
            && matches!(entry.content, Content::Fingerprinted(_))
        {
            let entry = Entry { content: Content::Sealed(Arc::new(seal)), ..Entry::clone(&entry) };
            frames.push(vec![Record::Entry(Arc::new(entry))]);
        }
    }
    transaction.append(frames)
}
