//! Changes to what the catalog says of objects that exist. Each is one frame, and so is atomic.

use std::sync::Arc;

use super::transaction::Transaction;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::{Content, Entry, Notes, Standing, Witness};
use crate::engine::catalog::names;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::volume::read::object::{Body, Object};
use crate::engine::volume::write::batch::{IfTaken, holder};
use crate::error::{Error, Result};

impl Transaction<'_> {
    /// The object's entry as it is now.
    pub fn entry_of(&self, object: &Object) -> Result<Option<Arc<Entry>>> {
        let ledger = self.card.ledger();
        let serial = match &object.body {
            Body::Blocks(_, stamp) if ledger.table.epoch(stamp.block) != stamp.epoch => {
                return Err(Error::Removed);
            }
            Body::Blocks(chain, _) if ledger.recording.contains(&chain.first().header.id) => {
                return Err(Error::Busy);
            }
            Body::Blocks(_, stamp) => ledger.by_block.get(&stamp.block).copied(),
            Body::Packed(_) => object.entry.as_ref().map(|entry| entry.serial),
        };
        serial.map(|serial| ledger.index.get(serial).cloned().ok_or(Error::Removed)).transpose()
    }

    /// The entries of objects, which are given one that ties them firmly if they lack it.
    fn enter(&mut self, object: &Object) -> Result<(Arc<Entry>, Frame)> {
        if self.entry_of(object)?.is_none() {
            let frames = self.list_the_unlisted();
            self.record(frames, false)?;
        }
        let entry = self.entry_of(object)?.ok_or(Error::Removed)?;
        let is_loose = matches!(entry.content, Content::Witnessed(_)) && entry.name.is_none();
        let Some(chain) = object.chain().filter(|_| is_loose) else {
            return Ok((entry, Vec::new()));
        };
        let witness = Witness::of(&self.card.disk, &self.card.geometry, chain);
        let entry = Arc::new(Entry {
            content: Content::Witnessed(Arc::new(witness)),
            ..Entry::clone(&entry)
        });
        Ok((entry.clone(), vec![Record::Entry(entry)]))
    }

    pub fn change_notes(
        &mut self,
        object: &Object,
        change: impl FnOnce(&mut Notes) -> Result<()>,
    ) -> Result<()> {
        let old = self.entry_of(object)?.map(|entry| entry.notes.clone()).unwrap_or_default();
        let mut notes = old.clone();
        change(&mut notes)?;
        if notes == old {
            return Ok(());
        }
        let (entry, mut frame) = self.enter(object)?;
        frame.push(Record::Notes(entry.serial, Box::new(notes)));
        self.record(vec![frame], false)
    }

    /// Gives an object a name. The older versions of a current file go with it.
    pub fn rename(&mut self, object: &Object, name: &str, if_taken: IfTaken) -> Result<()> {
        let own = self.entry_of(object)?.map(|entry| entry.serial);
        let find = |if_taken| self.card.ledger().displaced_by(name, false, if_taken);
        if find(IfTaken::Keep)?.is_some_and(|old| Some(old.serial) != own) {
            find(if_taken)?;
        }
        let (entry, mut frame) = self.enter(object)?;
        let (ledger, name): (_, Arc<str>) = (self.card.ledger(), name.into());
        let old = ledger.index.current(&name).filter(|old| old.serial != entry.serial).cloned();
        let group = entry
            .name
            .iter()
            .filter(|_| entry.standing == Standing::Current)
            .flat_map(|it| ledger.index.versions(it));
        let versions = group.filter(|version| version.standing == Standing::Version);
        frame.extend(
            versions.map(|it| Record::Naming(it.serial, Some(name.clone()), Standing::Version)),
        );
        drop(ledger);
        frame.push(Record::Naming(entry.serial, Some(name), Standing::Current));
        let fate = if if_taken == IfTaken::Replace { Standing::Doomed } else { Standing::Version };
        frame.extend(old.iter().map(|old| Record::Naming(old.serial, old.name.clone(), fate)));
        self.record(vec![frame], false)?;
        if let Some(old) = old.filter(|_| fate == Standing::Doomed) {
            self.card.ledger().doom(old.serial);
        }
        self.settle()
    }

    /// Renames a folder with all that it holds. With `over_empty`, an empty folder may have the name.
    pub fn move_folder(&mut self, from: &str, to: &str, over_empty: bool) -> Result<()> {
        let ledger = self.card.ledger();
        let (index, from_key, to_key) = (&ledger.index, names::key(from), names::key(to));
        if from.is_empty() || !index.is_folder(from) {
            return Err(Error::NotFound(format!("folder {from}")));
        }
        index.check_folders(to)?;
        if names::folders_of(&to_key).any(|folder| folder == from_key) {
            return Err(Error::Invalid(format!("the folder {from} cannot move into itself")));
        }
        let there = index.current(to).filter(|_| from_key != to_key);
        if from_key != to_key
            && (index.holds_anything(to) || there.is_some_and(|it| !(it.is_folder() && over_empty)))
        {
            return Err(Error::Taken(format!("the name {to}")));
        }
        for name in index.within(from).filter_map(|entry| entry.name.as_ref()) {
            names::check(&names::moved(name, from, to))?;
        }
        let mut frame: Frame =
            there.map(|folder| Record::Remove(folder.serial)).into_iter().collect();
        frame.push(Record::MoveFolder(from.into(), to.into()));
        drop(ledger);
        self.record(vec![frame], false)
    }

    /// Gives a folder an entry of its own if it has none, so that it stays when it is empty.
    pub fn change_folder(
        &mut self,
        name: &str,
        change: impl FnOnce(&mut Notes) -> Result<()>,
    ) -> Result<()> {
        let mut ledger = self.card.ledger();
        holder(&ledger.index, name, true, IfTaken::Refuse)?;
        let known = ledger.index.current(name).map(|entry| Entry::clone(entry));
        let mut entry = known.clone().unwrap_or_else(|| Entry {
            name: Some(name.into()),
            ..Entry::new(ledger.index.take_serial(), Content::Folder)
        });
        drop(ledger);
        entry.notes.created.get_or_insert(self.card.now().0);
        change(&mut entry.notes)?;
        if known.as_ref() == Some(&entry) {
            return Ok(());
        }
        self.record(vec![vec![Record::Entry(Arc::new(entry))]], false)
    }

    /// Removes the entries of a folder and the folders in it. The root is `""`.
    pub fn remove_folders(&mut self, name: &str) -> Result<()> {
        let ledger = self.card.ledger();
        let folders = ledger
            .index
            .named(name)
            .chain(ledger.index.within(name))
            .filter(|entry| entry.is_folder());
        let frame: Frame = folders.map(|entry| Record::Remove(entry.serial)).collect();
        drop(ledger);
        if frame.is_empty() { Ok(()) } else { self.record(vec![frame], false) }
    }

    pub fn trash(&mut self, objects: &mut dyn Iterator<Item = Object>) -> Result<()> {
        let mut frames = Vec::new();
        for object in objects {
            let (entry, mut frame) = self.enter(&object)?;
            frame.push(Record::Naming(entry.serial, entry.name.clone(), Standing::Trash));
            frames.push(frame);
        }
        if frames.is_empty() { Ok(()) } else { self.record(frames, false) }
    }

    /// Makes an older version or a discarded object current. What had its name becomes a version.
    pub fn restore(&mut self, object: &Object) -> Result<()> {
        let Some(entry) =
            self.entry_of(object)?.filter(|entry| entry.standing != Standing::Current)
        else {
            return Ok(());
        };
        let old = entry
            .name
            .as_ref()
            .map(|name| self.card.ledger().displaced_by(name, false, IfTaken::Keep));
        let demoted = old
            .transpose()?
            .flatten()
            .map(|old| Record::Naming(old.serial, old.name.clone(), Standing::Version));
        let restored = Record::Naming(entry.serial, entry.name.clone(), Standing::Current);
        self.record(vec![demoted.into_iter().chain([restored]).collect()], false)
    }

    /// Gives checksums to objects that have none. One that has them keeps them, whatever they say.
    pub fn seal(&mut self, sealed: Vec<(Object, Seal)>) -> Result<()> {
        let unlisted = self.list_the_unlisted();
        if !unlisted.is_empty() {
            self.record(unlisted, false)?;
        }
        let mut frames = Vec::new();
        for (object, seal) in sealed {
            let entry = self
                .entry_of(&object)?
                .filter(|entry| matches!(entry.content, Content::Witnessed(_)));
            let entry = entry
                .map(|it| Entry { content: Content::Sealed(Arc::new(seal)), ..Entry::clone(&it) });
            frames.extend(entry.map(|entry| vec![Record::Entry(Arc::new(entry))]));
        }
        if frames.is_empty() { Ok(()) } else { self.record(frames, false) }
    }
}
