//! What is known of a volume, in memory. Its lock is never held during I/O.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};

use super::identity::fate::Fate;
use super::joins::place::block_ages;
use crate::engine::blocks::scan::{NOTHING, Slot};
use crate::engine::blocks::table::Table;
use crate::engine::catalog::entry::{Content, Entry, Standing};
use crate::engine::catalog::format::Format;
use crate::engine::catalog::index::Index;
use crate::engine::catalog::log::Log;
use crate::engine::catalog::naming::{self, IfTaken};
use crate::engine::catalog::record::{Record, Trailer};
use crate::engine::recorder::ages::BlockAges;
use crate::error::{Error, Result};
use crate::layout::geometry::Geometry;

/// Names one object among those that are listed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Key {
    /// By its entry's serial.
    Entry(u64),
    /// By its first block, if it has no entry.
    Block(u16),
}

/// What memory has settled and the card does not show yet. The next write does it first.
#[derive(Default)]
pub struct Backlog {
    pub pending_free: Vec<Arc<Entry>>,
    /// The blocks of each catalog that a later one has replaced, first block first.
    pub old_logs: Vec<Vec<u16>>,
    pub records: Vec<Record>,
    /// The first blocks of the objects that are gone, while the log still has their entries.
    pub vacated: HashSet<u16>,
    /// The records drop an entry whose object never came to exist. No trailer may confirm it first.
    pub drops_unconfirmed: bool,
    /// The log does not say yet that the objects of its last entries came to exist.
    pub owes_confirmation: bool,
    pub second_copy: SecondCopy,
}

/// How the second copy of a mirrored log stands.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SecondCopy {
    /// It lacks nothing but confirmation records.
    #[default]
    Current,
    /// It lacks the last commit.
    Behind,
    /// It waits for the blocks of the old log.
    Unwritten,
}

pub struct VolumeState {
    pub geometry: Geometry,
    pub table: Table,
    pub index: Index,
    pub log: Option<Arc<Log>>,
    /// The serial of the entry for each first block.
    pub by_block: HashMap<u16, u64>,
    /// Blocks with index 0 that do not start a user's object.
    pub hidden: HashSet<u16>,
    /// By serial, the blocks that are pinned because only the catalog knows whose they are.
    pub rescued: HashMap<u64, Vec<u16>>,
    /// IDs that only the catalog still knows.
    pub(super) lost_ids: HashSet<u16>,
    /// The entries whose objects were not there when the card was read.
    pub dropped: Vec<(Arc<Entry>, Fate)>,
    pub(super) backlog: Backlog,
    /// Whether some object has no entry yet.
    pub(super) has_unlisted: bool,
    /// Whether the volume has a catalog, or gets one unasked.
    pub keeps_catalog: bool,
    pub(super) recording: HashSet<u16>,
    /// How many readers each first block has.
    pub(super) readers: HashMap<u16, i32>,
    pub(super) dice: fastrand::Rng,
    block_ages: OnceLock<BlockAges>,
}

impl VolumeState {
    pub fn new(geometry: Geometry, table: Table) -> Self {
        Self {
            geometry,
            table,
            index: Index::new(geometry),
            log: None,
            by_block: HashMap::new(),
            hidden: HashSet::new(),
            rescued: HashMap::new(),
            lost_ids: HashSet::new(),
            dropped: Vec::new(),
            backlog: Backlog::default(),
            has_unlisted: false,
            keeps_catalog: false,
            recording: HashSet::new(),
            readers: HashMap::new(),
            dice: fastrand::Rng::new(),
            block_ages: OnceLock::new(),
        }
    }

    /// Worked out once, so that no take's reading changes while the volume is open.
    pub fn block_ages(&self) -> BlockAges {
        *self.block_ages.get_or_init(|| block_ages(&self.table))
    }

    /// The first blocks of the objects that have no entry.
    pub fn unlisted(&self) -> impl Iterator<Item = u16> + '_ {
        self.table
            .first_blocks()
            .filter(|block| !self.by_block.contains_key(block) && !self.hidden.contains(block))
    }

    /// Every object and packed file, oldest first. Those without an entry came after the last commit.
    pub fn keys(&self) -> Vec<Key> {
        let files = self.index.entries().filter(|entry| !entry.is_folder());
        files.map(|entry| Key::Entry(entry.serial)).chain(self.unlisted().map(Key::Block)).collect()
    }

    /// Whether the block is the catalog's, or the catalog has checksums of its object.
    pub fn catalog_claims(&self, block: u16) -> bool {
        let is_sealed = |first: u16| {
            let entry = self.by_block.get(&first).and_then(|serial| self.index.get(*serial));
            entry.is_some_and(|entry| matches!(entry.content, Content::Sealed(_)))
        };
        let first = self.table.header(block).and_then(|it| self.table.at_index(it.id, 0).next());
        [block].into_iter().chain(first).any(|it| self.hidden.contains(&it) || is_sealed(it))
    }

    /// Only what afsctl stored or recorded itself has a date in its entry.
    pub fn was_stored_by_afsctl(&self, first: u16) -> bool {
        let entry = self.by_block.get(&first).and_then(|serial| self.index.get(*serial));
        entry.is_some_and(|entry| entry.notes.created.is_some())
    }

    pub fn key_of_block(&self, block: u16) -> Key {
        self.by_block.get(&block).map_or(Key::Block(block), |&serial| Key::Entry(serial))
    }

    pub fn key_of_id(&self, id: u16) -> Option<Key> {
        let has_id = |entry: &&Arc<Entry>| entry.anchor().is_some_and(|(own, _)| own == id);
        let is_its_own = |key: &Key| match key {
            Key::Entry(serial) => self.index.get(*serial).filter(has_id).is_some(),
            Key::Block(block) => !self.hidden.contains(block),
        };
        let lost = || self.lost_ids.contains(&id).then(|| self.index.entries().find(has_id))?;
        let found =
            self.table.at_index(id, 0).map(|block| self.key_of_block(block)).find(is_its_own);
        found.or_else(|| lost().map(|entry| Key::Entry(entry.serial)))
    }

    /// Applies a record, keeping the tie between blocks and entries.
    pub fn apply(&mut self, record: Record) {
        self.tie(&record);
        self.index.apply(record);
    }

    pub fn tie(&mut self, record: &Record) {
        match record {
            Record::Entry(entry) => {
                self.by_block.extend(entry.anchor().map(|(_, block)| (block, entry.serial)))
            }
            Record::Remove(serial) => {
                let block = self.index.get(*serial).and_then(|entry| entry.anchor()).map(|it| it.1);
                if let Some(block) = block.filter(|block| self.by_block.get(block) == Some(serial))
                {
                    self.by_block.remove(&block);
                }
            }
            _ => {}
        }
    }

    /// Applies a record now, and leaves writing it to the next change.
    pub fn owe(&mut self, record: Record) {
        self.apply(record.clone());
        self.backlog.records.push(record);
    }

    /// Takes an entry out of sight, and leaves freeing its blocks to the next change.
    pub fn mark_pending_free(&mut self, serial: u64) {
        if let Some(entry) = self.index.get(serial).cloned() {
            self.hidden.extend(entry.anchor().map(|(_, block)| block));
            self.backlog.pending_free.push(entry);
            self.owe(Record::Remove(serial));
        }
    }

    /// Makes a current entry an older version.
    pub fn demote(&mut self, entry: &Entry) {
        self.owe(Record::Naming(entry.serial, entry.name.clone(), Standing::Version));
    }

    /// The file that a new file of this name would displace. A take that is being recorded keeps
    /// its name.
    pub fn file_displaced_by(&self, name: &str, if_taken: IfTaken) -> Result<Option<Arc<Entry>>> {
        let old = naming::displaced(&self.index, name, if_taken)?;
        match old.as_ref().and_then(|old| old.anchor()) {
            Some((id, _)) if self.recording.contains(&id) => Err(Error::Busy),
            _ => Ok(old),
        }
    }

    /// Settles what becomes of the entry whose name a new one has taken.
    pub fn give_way(&mut self, old: &Entry, if_taken: IfTaken) {
        if if_taken == IfTaken::Replace {
            self.mark_pending_free(old.serial)
        } else {
            self.demote(old)
        }
    }

    /// Whether no interrupted change has left blocks to be freed.
    pub fn is_tidy(&self) -> bool {
        self.backlog.pending_free.is_empty() && self.backlog.old_logs.is_empty()
    }

    /// Whether pages of the catalog are lost, and nobody has accepted that.
    pub fn has_loss(&self) -> bool {
        self.index.trailer.has_loss || self.log.as_ref().is_some_and(|log| log.has_lost_pages())
    }

    /// What ends the next commit, in which `unconfirmed` is the first entry without its object yet.
    pub fn trailer(&self, unconfirmed: Option<u64>) -> Trailer {
        let confirmed = if self.backlog.drops_unconfirmed {
            self.index.trailer.confirmed
        } else {
            unconfirmed.unwrap_or(self.index.next_serial)
        };
        Trailer { cursor: self.table.cursor, confirmed, has_loss: self.has_loss() }
    }

    /// Takes in a log as it has just been written.
    pub fn adopt(&mut self, log: Arc<Log>, second_copy: SecondCopy) {
        let written = if second_copy == SecondCopy::Unwritten { 1 } else { log.format().objects() };
        for copy in 0..written {
            for (block, header) in log.headers_of(copy) {
                if self.table.header(block) != Some(header) {
                    self.table.set(block, Slot::written(header, NOTHING.clone(), 0));
                }
                self.hidden.insert(block);
            }
            if log.block(copy, 0).is_some() {
                self.table.release_id(log.identity.anchors[copy].id);
            }
        }
        self.backlog.second_copy = second_copy;
        self.log = Some(log);
    }

    /// Draws an ID, and keeps it from other threads until it is released.
    pub fn reserve_id(&mut self) -> Result<u16> {
        self.draw_id().inspect(|&id| self.table.reserve_id(id))
    }

    pub fn draw_id(&mut self) -> Result<u16> {
        let mut ids = std::iter::from_fn(|| self.table.draw_id(&mut self.dice)).take(64);
        ids.find(|id| !self.lost_ids.contains(id)).ok_or(Error::NoSpace { needed: 1, free: 0 })
    }

    /// With a catalog to remember the place, allocation moves on, which evens out wear.
    pub fn allocate(&mut self, avoid: impl Fn(u16) -> bool) -> Option<u16> {
        if !self.keeps_catalog {
            self.table.cursor = 0;
        }
        self.table.allocate(avoid)
    }

    pub fn require_free(&self, count: u32) -> Result<()> {
        if self.table.free() < count {
            return Err(Error::NoSpace { needed: count.into(), free: self.table.free().into() });
        }
        Ok(())
    }

    /// Pins a free block for the catalog. If it can, it keeps away from `twin`, the block with the
    /// same pages, since one run of damage can reach into two neighbours.
    pub fn allocate_for_log(&mut self, twin: Option<u16>) -> Option<u16> {
        self.keeps_catalog = true;
        self.allocate(|block| twin.is_some_and(|twin| twin.abs_diff(block) == 1))
    }

    /// The free blocks that hold nothing worth salvaging.
    pub fn empty_blocks(&self) -> u32 {
        self.table.free() - self.table.orphans().count() as u32
    }

    pub fn best_format(&self) -> Format {
        Format::best_for(&self.geometry)
    }

    /// The blocks that a new log of this many bytes takes.
    pub fn log_blocks_for(&self, bytes: u64) -> u32 {
        self.best_format().blocks_for(&self.geometry, bytes)
    }

    pub fn log_blocks(&self) -> u32 {
        self.log.as_ref().map_or(0, |log| log.blocks.iter().flatten().count() as u32)
    }

    /// The free blocks that let a log of `own` blocks be written anew with `bytes`. A mirrored log
    /// that is whole needs none, since its copies can be replaced in turn.
    pub fn reserve_for(&self, bytes: u64, own: u32) -> u32 {
        let missing = self.log_blocks_for(bytes).saturating_sub(own);
        let is_paired = self.log.as_ref().is_some_and(|log| !log.format().is_mirrored());
        if is_paired && self.best_format().is_mirrored() {
            missing.max(self.log_blocks_for(bytes) / 2)
        } else {
            missing
        }
    }

    /// The free blocks that users' objects may take.
    pub fn available(&self) -> u32 {
        if !self.keeps_catalog {
            return self.table.free();
        }
        let reserve = self.reserve_for(self.index.live_bytes(), self.log_blocks());
        self.table.free().saturating_sub(reserve)
    }
}
