//! Makes written objects exist: their entries, a flush, their magic, a flush. A batch shares both.

use std::fmt;
use std::sync::Arc;

use super::description::{Description, check_distinct};
use super::packing::{Packing, Spool};
use super::reservation::Reservation;
use super::staged::Staged;
use super::verify;
use crate::engine::blocks::chain::Chain;
use crate::engine::blocks::scan::Slot;
use crate::engine::blocks::seal::Seal;
use crate::engine::catalog::entry::{Content, Entry};
use crate::engine::catalog::naming::{self, IfTaken};
use crate::engine::catalog::record::Record;
use crate::engine::volume::card::Card;
use crate::engine::volume::change::commit::WrittenFrames;
use crate::engine::volume::change::transaction::Transaction;
use crate::engine::volume::lookup::listing::Listing;
use crate::engine::volume::state::{Key, VolumeState};
use crate::error::{Error, Result};
use crate::layout::header::{Header, MAGIC_LEN, Mark};
use crate::progress::{NoProgress, Progress};

/// A larger batch reads its objects' first sectors again, instead of keeping them in memory.
const MOST_KEPT_SECTORS: usize = 2048;

/// Files and folders that are committed together, for the flushes of one.
///
/// Each comes to exist whole or not at all. Dropping the batch leaves the volume as it was.
pub struct Batch {
    card: Arc<Card>,
    members: Vec<BatchMember>,
    spool: Spool,
    /// The first sector of each object, in order, up to `MOST_KEPT_SECTORS`.
    first_sectors: Vec<Vec<u8>>,
}

/// An object, a packed file or a folder.
struct BatchMember {
    reservation: Option<Reservation>,
    /// Shared with the catalog from the commit on, which spares a large batch a copy.
    entry: Arc<Entry>,
    if_taken: IfTaken,
}

/// The files whose names the members take, and what becomes of each.
type Displaced = Vec<(Arc<Entry>, IfTaken)>;

impl Batch {
    pub(crate) fn new(card: &Arc<Card>) -> Self {
        Self {
            card: card.clone(),
            members: Vec::new(),
            spool: Spool::new(),
            first_sectors: Vec::new(),
        }
    }

    /// Adds an object that was written to the same volume.
    pub fn add(&mut self, staged: Staged) -> Result<()> {
        let Staged { reservation, seal, description, first_sector } = staged;
        if !Arc::ptr_eq(&reservation.card, &self.card) {
            return Err(Error::Invalid("the object was written to another volume".into()));
        }
        if self.first_sectors.len() < MOST_KEPT_SECTORS {
            self.first_sectors.push(first_sector);
        }
        self.push(Some(reservation), Content::Sealed(seal), description);
        Ok(())
    }

    /// Adds a small file, to be kept in the catalog. See [`Packing`].
    pub fn add_packed(&mut self, description: Description, bytes: &[u8]) -> Result<()> {
        if !Packing::SmallFiles.takes(bytes.len() as u64) || description.name.is_none() {
            let limits = "a packed file needs a name, and has at most 64 KiB";
            return Err(Error::Invalid(limits.into()));
        }
        let packed = self.spool.add(bytes)?;
        self.push(None, Content::Packed(packed), description);
        Ok(())
    }

    /// Adds a folder, which then stays when it is empty. One that exists is left as it is.
    pub fn add_folder(&mut self, description: Description) -> Result<()> {
        if description.name.is_none() {
            return Err(Error::Invalid("a folder needs a name".into()));
        }
        self.push(None, Content::Folder, description);
        Ok(())
    }

    /// Makes everything exist, durably. Returns the files in the order in which they were added.
    pub fn commit(mut self) -> Result<Listing> {
        let card = self.card.clone();
        let mut transaction = Transaction::begin(&card)?;
        let mut recorded = None;
        if self.needs_entries() {
            recorded = Some(self.write_entries(&mut transaction)?);
        }
        self.reveal(recorded.as_mut().map(|(written, _)| written))
            .inspect_err(|_| card.disk.give_up())?;
        let keys = self.publish(recorded);
        transaction.settle()?;
        Ok(Listing::new(&card, keys))
    }

    /// Commits only if the card gives back every object, and still has its label, its catalog and
    /// its other objects. Then checks those again, and the packed files.
    ///
    /// A card that does not fails with [`Error::NotKept`].
    pub fn commit_verified(self, progress: &dyn Progress) -> Result<Listing> {
        let card = self.card.clone();
        progress.begin("verifying", Some(self.seals().map(|seal| seal.totals().sum()).sum()));
        verify::forget_the_cache(&card)?;
        for seal in self.seals() {
            verify::check_object(&card, seal, progress)?;
        }
        verify::check_structure(&card)?;
        let files = self.commit()?;
        verify::forget_the_cache(&card)?;
        verify::check_structure(&card)?;
        for file in files.iter().filter(|file| file.is_packed()) {
            verify::read_to_end(file.reader(0)?, &NoProgress)?;
        }
        Ok(files)
    }

    fn push(&mut self, reservation: Option<Reservation>, content: Content, of: Description) {
        let if_taken = of.if_taken;
        self.members.push(BatchMember {
            reservation,
            entry: Arc::new(of.into_entry(content)),
            if_taken,
        });
    }

    fn seals(&self) -> impl Iterator<Item = &Arc<Seal>> {
        self.members.iter().filter_map(BatchMember::seal)
    }

    fn needs_entries(&self) -> bool {
        let keeps_catalog = self.card.state().keeps_catalog;
        let mut entries = self.members.iter().map(|member| &member.entry);
        entries.any(|entry| keeps_catalog || entry.name.is_some() || !entry.notes.tags.is_empty())
    }

    fn write_entries(
        &mut self,
        transaction: &mut Transaction,
    ) -> Result<(WrittenFrames, Displaced)> {
        let card = self.card.clone();
        let mut frames = transaction.list_the_unlisted();
        let displaced = self.claim_names(&mut card.state(), card.now().0)?;
        frames.extend(self.members.iter().map(|member| vec![Record::Entry(member.entry.clone())]));
        let held_unknown_bytes = |seal: &Arc<Seal>| {
            let state = card.state();
            state.table.slot(seal.first().block).is_some_and(|it| it.mark == Mark::Unrecognised)
        };
        if self.seals().any(held_unknown_bytes) {
            // A first block held unknown bytes. If the entry landed before they are overwritten, it
            // would seem to be that of a damaged object.
            card.disk.flush()?;
        }
        let written = transaction.stage(frames, &mut |at, len| self.spool.read(at, len))?;
        Ok((written, displaced))
    }

    /// Checks the members' names, and numbers their entries.
    fn claim_names(&mut self, state: &mut VolumeState, now: i64) -> Result<Displaced> {
        self.members.retain(|member| !member.is_known_folder(state));
        let entries = self.members.iter().map(|member| &member.entry);
        let files = entries.clone().filter(|entry| !entry.is_folder());
        let folders = entries.filter(|entry| entry.is_folder());
        check_distinct(
            files.filter_map(|entry| entry.name.as_deref()),
            folders.filter_map(|entry| entry.name.as_deref()),
        )?;
        let mut displaced = Vec::new();
        for member in &mut self.members {
            let old = member.displaced_file(state)?;
            let entry = Arc::make_mut(&mut member.entry);
            entry.serial = state.index.take_serial();
            entry.notes.created.get_or_insert(now);
            if let Some(old) = old {
                if member.if_taken == IfTaken::Replace {
                    entry.replaces = Some(old.serial);
                }
                displaced.push((old, member.if_taken));
            }
        }
        Ok(displaced)
    }

    fn reveal(&mut self, entries: Option<&mut WrittenFrames>) -> Result<()> {
        let mut kept = std::mem::take(&mut self.first_sectors).into_iter();
        let Card { disk, geometry, .. } = &*self.card;
        disk.flush()?;
        if let Some(entries) = entries {
            entries.mirror(&self.card)?;
        }
        for seal in self.seals() {
            let header = Header { version: seal.version, id: seal.id, index: 0 };
            let mut start = kept.next().unwrap_or_else(|| vec![0; MAGIC_LEN]);
            start[..MAGIC_LEN].copy_from_slice(&header.encode()[..MAGIC_LEN]);
            disk.write(geometry.start_of(seal.first().block), &start)?;
        }
        disk.flush()
    }

    /// Tells memory what the card now holds, and returns the key of each file.
    fn publish(&mut self, recorded: Option<(WrittenFrames, Displaced)>) -> Vec<Key> {
        let mut state = self.card.state();
        for seal in self.seals() {
            for link in Chain::sealed(seal, &self.card.geometry, None).links {
                let head = if link.header.index == 0 { seal.head } else { 0 };
                state.table.set(link.block, Slot::written(link.header, link.before, head));
            }
        }
        let keys = if let Some((written, displaced)) = recorded {
            written.publish(&mut state);
            for (old, if_taken) in displaced {
                state.give_way(&old, if_taken);
            }
            let files = self.members.iter().filter(|member| !member.entry.is_folder());
            files.map(|file| Key::Entry(file.entry.serial)).collect()
        } else {
            state.has_unlisted = true;
            self.seals().map(|seal| Key::Block(seal.first().block)).collect()
        };
        // Dropping a reservation takes this lock, so it must be released first.
        drop(state);
        for reservation in self.members.drain(..).filter_map(|member| member.reservation) {
            reservation.fulfil();
        }
        keys
    }
}

impl BatchMember {
    fn seal(&self) -> Option<&Arc<Seal>> {
        match &self.entry.content {
            Content::Sealed(seal) => Some(seal),
            _ => None,
        }
    }

    fn is_known_folder(&self, state: &VolumeState) -> bool {
        let known = self.entry.name.as_ref().and_then(|name| state.index.current(name));
        self.entry.is_folder() && known.is_some_and(|known| known.is_folder())
    }

    fn displaced_file(&self, state: &VolumeState) -> Result<Option<Arc<Entry>>> {
        match &self.entry.name {
            None => Ok(None),
            Some(name) if self.entry.is_folder() => {
                naming::check_folder_name(&state.index, name).map(|()| None)
            }
            Some(name) => state.file_displaced_by(name, self.if_taken),
        }
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Batch").field("members", &self.members.len()).finish_non_exhaustive()
    }
}
