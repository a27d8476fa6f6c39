//! Makes written objects exist: their entries, a flush, their magic, a flush. A batch shares both.

use std::collections::BTreeSet;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use tempfile::SpooledTempFile;

use super::reservation::Reservation;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::{Content, Entry, Home, MAX_PACKED_LEN, Notes, Packed};
use crate::engine::catalog::index::Index;
use crate::engine::catalog::names;
use crate::engine::catalog::record::{Frame, Record};
use crate::engine::volume::card::Card;
use crate::engine::volume::change::transaction::Transaction;
use crate::engine::volume::ledger::{Key, Ledger};
use crate::error::{Error, Result};
use crate::layout::header::{Header, MAGIC_LEN, Mark};

const SPOOLED_IN_MEMORY: usize = 1 << 20;

/// What happens to the file that already has the name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IfTaken {
    #[default]
    Refuse,
    Replace,
    /// It becomes an older version.
    Keep,
}

/// What the catalog will say of a new object.
#[derive(Clone, Debug, Default)]
pub struct Description {
    pub name: Option<Arc<str>>,
    pub if_taken: IfTaken,
    pub notes: Notes,
}

impl Description {
    /// Refuses now what the commit would refuse after all the data was written.
    pub fn check(&self, card: &Card) -> Result<()> {
        if card.is_plain() && self.needs_catalog() {
            return Err(Error::Plain);
        }
        let Some(name) = &self.name else { return Ok(()) };
        card.ledger().displaced_by(name, false, self.if_taken).map(drop)
    }

    pub fn needs_catalog(&self) -> bool {
        self.name.is_some() || !self.notes.tags.is_empty()
    }
}

/// An object that is whole on the card but for its magic, or a packed file, or a folder.
pub struct Staged {
    reservation: Option<Reservation>,
    /// Shared with the catalog from the commit on, which spares a large batch a copy.
    entry: Arc<Entry>,
    if_taken: IfTaken,
}

impl Staged {
    pub fn new(
        reservation: Option<Reservation>,
        content: Content,
        description: Description,
    ) -> Self {
        let Description { name, if_taken, notes } = description;
        Self {
            reservation,
            entry: Arc::new(Entry { name, notes, ..Entry::new(0, content) }),
            if_taken,
        }
    }

    /// Replaces what the writer was told, for a file whose name and notes come last.
    pub fn describe(&mut self, description: Description) {
        *self = Self::new(self.reservation.take(), self.entry.content.clone(), description);
    }

    pub fn entry_mut(&mut self) -> &mut Entry {
        Arc::make_mut(&mut self.entry)
    }

    pub fn seal(&self) -> Option<&Arc<Seal>> {
        if let Content::Sealed(seal) = &self.entry.content { Some(seal) } else { None }
    }
}

/// Each of its files comes to exist whole or not at all. Dropping it leaves the volume as it was.
pub struct Batch {
    card: Arc<Card>,
    staged: Vec<Staged>,
    spool: SpooledTempFile,
}

impl Batch {
    pub fn new(card: &Arc<Card>) -> Self {
        Self {
            card: card.clone(),
            staged: Vec::new(),
            spool: SpooledTempFile::new(SPOOLED_IN_MEMORY),
        }
    }

    pub fn add(&mut self, staged: Staged) {
        self.staged.push(staged);
    }

    pub fn add_folder(&mut self, description: Description) {
        self.add(Staged::new(None, Content::Folder, description));
    }

    pub fn add_packed(&mut self, description: Description, bytes: &[u8]) -> Result<()> {
        if bytes.len() > MAX_PACKED_LEN || description.name.is_none() {
            return Err(Error::Invalid(
                "a packed file needs a name, and has at most 64 KiB".into(),
            ));
        }
        let at = self
            .spool
            .seek(SeekFrom::End(0))
            .and_then(|at| self.spool.write_all(bytes).map(|()| at));
        let home = Home::Spool(at.map_err(|error| Error::io("write a temporary file", error))?);
        let packed = Packed { len: bytes.len() as u32, checksum: crc32fast::hash(bytes), home };
        self.add(Staged::new(None, Content::Packed(packed), description));
        Ok(())
    }

    /// Returns the key of each file, in the order in which they were added.
    pub fn commit(mut self) -> Result<Vec<Key>> {
        let card = self.card.clone();
        let mut transaction = Transaction::begin(&card)?;
        let asks =
            |staged: &Staged| staged.entry.name.is_some() || !staged.entry.notes.tags.is_empty();
        let is_recorded = !self.staged.is_empty()
            && (card.ledger().keeps_catalog || self.staged.iter().any(asks));
        let (mut written, mut displaced) = (None, Vec::new());
        if is_recorded {
            let mut frames = transaction.list_the_unlisted();
            displaced = self.place(&mut card.ledger(), card.now().0)?;
            frames.extend(
                self.staged.iter().map(|it| -> Frame { vec![Record::Entry(it.entry.clone())] }),
            );
            if self.seals().any(|seal| {
                card.ledger()
                    .table
                    .slot(seal.first().block)
                    .is_some_and(|it| it.mark == Mark::Unrecognised)
            }) {
                // If the entry landed before the blank magic did, it would stand for a lost object.
                card.disk.flush()?;
            }
            let spool = &mut self.spool;
            written = Some(transaction.write(frames, false, &mut |at, len| {
                let mut bytes = vec![0; len];
                let read =
                    spool.seek(SeekFrom::Start(at)).and_then(|_| spool.read_exact(&mut bytes));
                read.map(|()| bytes).map_err(|error| Error::io("read a temporary file", error))
            })?);
        }
        self.reveal().inspect_err(|_| card.disk.give_up())?;

        let mut ledger = card.ledger();
        for seal in self.seals() {
            for link in Chain::sealed(seal, &card.geometry, None).links {
                let head = if link.header.index == 0 { seal.head } else { 0 };
                ledger.table.set(link.block, Slot::written(link.header, link.before, head));
            }
        }
        match written {
            Some(written) => written.publish(&mut ledger),
            None => ledger.has_unlisted = true,
        }
        displaced.into_iter().for_each(|(old, if_taken)| ledger.displace(&old, if_taken));
        drop(ledger);
        let files = self.staged.iter().filter(|staged| !staged.entry.is_folder());
        let key = |it: &Staged| {
            it.seal()
                .filter(|_| !is_recorded)
                .map_or(Key::Entry(it.entry.serial), |seal| Key::Block(seal.first().block))
        };
        let keys = files.map(key).collect();
        self.staged
            .drain(..)
            .filter_map(|staged| staged.reservation)
            .for_each(|mut reservation| reservation.fulfil());
        transaction.settle()?;
        Ok(keys)
    }

    fn seals(&self) -> impl Iterator<Item = &Arc<Seal>> {
        self.staged.iter().filter_map(Staged::seal)
    }

    fn reveal(&self) -> Result<()> {
        let Card { disk, geometry, .. } = &*self.card;
        disk.flush()?;
        for seal in self.seals() {
            let header = Header { version: seal.version, id: seal.id, index: 0 };
            disk.write(geometry.start_of(seal.first().block), &header.encode()[..MAGIC_LEN])?;
        }
        disk.flush()
    }

    /// Numbers the entries, checks their names, and returns the entries that they displace.
    fn place(&mut self, ledger: &mut Ledger, now: i64) -> Result<Vec<(Arc<Entry>, IfTaken)>> {
        let is_known_folder = |it: &Staged| {
            let known = it.entry.name.as_ref().and_then(|name| ledger.index.current(name));
            it.entry.is_folder() && known.is_some_and(|known| known.is_folder())
        };
        self.staged.retain(|staged| !is_known_folder(staged));
        check_among_themselves(
            self.staged
                .iter()
                .filter_map(|it| Some((it.entry.name.as_deref()?, it.entry.is_folder()))),
        )?;
        let mut displaced = Vec::new();
        for staged in &mut self.staged {
            let old =
                staged.entry.name.as_ref().map(|name| {
                    ledger.displaced_by(name, staged.entry.is_folder(), staged.if_taken)
                });
            let (old, if_taken) = (old.transpose()?.flatten(), staged.if_taken);
            let entry = staged.entry_mut();
            entry.serial = ledger.index.take_serial();
            entry.replaces =
                old.as_ref().filter(|_| if_taken == IfTaken::Replace).map(|old| old.serial);
            entry.notes.created.get_or_insert(now);
            displaced.extend(old.map(|old| (old, if_taken)));
        }
        Ok(displaced)
    }
}

impl Ledger {
    /// As [`holder`], but a take that is being recorded keeps its name.
    pub fn displaced_by(
        &self,
        name: &str,
        is_folder: bool,
        if_taken: IfTaken,
    ) -> Result<Option<Arc<Entry>>> {
        let old = holder(&self.index, name, is_folder, if_taken)?;
        let anchor = old.as_ref().and_then(|old| old.anchor());
        if anchor.is_some_and(|(id, _)| self.recording.contains(&id)) {
            Err(Error::Busy)
        } else {
            Ok(old)
        }
    }

    /// Settles what becomes of the entry whose name a new one has taken.
    pub fn displace(&mut self, old: &Entry, if_taken: IfTaken) {
        if if_taken == IfTaken::Replace { self.doom(old.serial) } else { self.demote(old) }
    }
}

/// The file that a new file or folder of this name would displace, if it may.
pub fn holder(
    index: &Index,
    name: &str,
    is_folder: bool,
    if_taken: IfTaken,
) -> Result<Option<Arc<Entry>>> {
    let file = match is_folder {
        true => {
            index.check_folders(name).map(|()| index.current(name).filter(|it| !it.is_folder()))?
        }
        false => index.holder(name)?,
    };
    match file {
        Some(_) if is_folder || if_taken == IfTaken::Refuse => {
            Err(Error::Taken(format!("the name {name}")))
        }
        file => Ok(file.cloned()),
    }
}

/// Refuses a name that comes twice, or as both a file and a folder.
pub fn check_among_themselves<'a>(
    names: impl Iterator<Item = (&'a str, bool)> + Clone,
) -> Result<()> {
    let mut files = BTreeSet::new();
    let twice = |name: &str| Error::Taken(format!("the name {name}, by another of the new files,"));
    for (name, _) in names.clone().filter(|(_, is_folder)| !is_folder) {
        if !files.insert(names::key(name)) {
            return Err(twice(name));
        }
    }
    let mut folders = names
        .flat_map(|(name, is_folder)| names::folders_of(name).chain(is_folder.then_some(name)));
    folders
        .find(|folder| files.contains(&names::key(folder)))
        .map_or(Ok(()), |folder| Err(twice(folder)))
}
