//! The catalog in memory: what the log's records add up to. No I/O.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::{Arc, OnceLock};

use super::entry::{Content, Entry, Home, MAX_PACKED_LEN};
use super::names;
use super::record::{Frame, Record, TRAILER_LEN, Trailer, frame_len, weight};
use crate::layout::geometry::Geometry;

pub const MAX_ENTRIES: usize = 250_000;
/// The limit on an entry's serial: more than any card will see, and far from overflowing.
const SERIALS: u64 = 1 << 61;
/// What is held in memory of the entries' records. A log that has more is not trusted.
const MAX_HELD_BYTES: u64 = 128 << 20;
/// Replaying a folder's move costs time for each name in it, so a log is compacted at this many.
pub const MOVES_BEFORE_COMPACTION: usize = 500_000;

#[derive(Clone)]
pub struct Index {
    geometry: Geometry,
    entries: BTreeMap<u64, Arc<Entry>>,
    /// The key of each name, with the serial of each entry that has it.
    names: BTreeSet<(Arc<str>, u64)>,
    pub label: Vec<u8>,
    /// The trailer of the last commit.
    pub trailer: Trailer,
    unknown: Vec<Record>,
    pub next_serial: u64,
    /// The bytes that the entries would take in a new log, and how many of those are packed data.
    weight: u64,
    packed: u64,
    /// How many entries are not current.
    set_aside: usize,
    /// The version number of each file that is not the oldest of its name, worked out on demand.
    later_versions: OnceLock<HashMap<u64, usize>>,
    pub moves: usize,
    /// The log says things that this release cannot follow.
    pub too_new: bool,
}

impl Index {
    pub fn new(geometry: Geometry) -> Self {
        Self {
            geometry,
            entries: BTreeMap::new(),
            names: BTreeSet::new(),
            label: Vec::new(),
            trailer: Trailer::default(),
            unknown: Vec::new(),
            next_serial: 1,
            weight: 0,
            packed: 0,
            set_aside: 0,
            later_versions: OnceLock::new(),
            moves: 0,
            too_new: false,
        }
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn take_serial(&mut self) -> u64 {
        self.next_serial += 1;
        self.next_serial - 1
    }

    pub fn get(&self, serial: u64) -> Option<&Arc<Entry>> {
        self.entries.get(&serial)
    }

    /// Oldest first.
    pub fn entries(&self) -> impl DoubleEndedIterator<Item = &Arc<Entry>> {
        self.entries.values()
    }

    /// Every entry with this name, oldest first.
    pub fn named(&self, name: &str) -> impl DoubleEndedIterator<Item = &Arc<Entry>> {
        let key: Arc<str> = names::key(name).into();
        self.names
            .range((key.clone(), 0)..=(key, u64::MAX))
            .filter_map(|(_, serial)| self.get(*serial))
    }

    /// The files with this name, oldest first: `NAME@1`, `NAME@2` and so on.
    pub fn versions(&self, name: &str) -> impl DoubleEndedIterator<Item = &Arc<Entry>> {
        self.named(name).filter(|entry| !entry.is_folder())
    }

    /// A named file's place among the files of its name, counted from 1.
    pub fn version_of(&self, serial: u64) -> usize {
        if self.set_aside == 0 {
            return 1;
        }
        self.later_versions.get_or_init(|| self.number_versions()).get(&serial).map_or(1, |it| *it)
    }

    fn number_versions(&self) -> HashMap<u64, usize> {
        let mut later = HashMap::new();
        for serials in self.shared_names() {
            let files = serials.into_iter().filter(|serial| !self.entries[serial].is_folder());
            later.extend(files.zip(1..).skip(1));
        }
        later
    }

    /// For each name that several entries have, their serials in ascending order.
    fn shared_names(&self) -> Vec<Vec<u64>> {
        let mut groups: Vec<Vec<u64>> = Vec::new();
        for (one, next) in self.names.iter().zip(self.names.iter().skip(1)) {
            match groups.last_mut() {
                _ if one.0 != next.0 => {}
                Some(group) if group.last() == Some(&one.1) => group.push(next.1),
                _ => groups.push(vec![one.1, next.1]),
            }
        }
        groups
    }

    pub fn current(&self, name: &str) -> Option<&Arc<Entry>> {
        self.named(name).rfind(|entry| entry.is_current())
    }

    pub fn current_file(&self, name: &str) -> Option<&Arc<Entry>> {
        self.current(name).filter(|entry| !entry.is_folder())
    }

    /// The entries of a folder and of the folders in it, outermost first.
    pub fn folders(&self, name: &str) -> impl Iterator<Item = &Arc<Entry>> {
        self.named(name).chain(self.within(name)).filter(|entry| entry.is_folder())
    }

    /// Every entry in a folder, at any depth, by name. The root is `""`.
    pub fn within(&self, folder: &str) -> impl Iterator<Item = &Arc<Entry>> {
        let key = names::key(folder);
        let (from, to) = match folder {
            "" => (Bound::Unbounded, Bound::Unbounded),
            // `0` is the character after `/`, so this range holds all names in the folder.
            _ => (
                Bound::Included((format!("{key}/").into(), 0)),
                Bound::Excluded((format!("{key}0").into(), 0)),
            ),
        };
        self.names.range((from, to)).filter_map(|(_, serial)| self.get(*serial))
    }

    pub fn holds_anything(&self, folder: &str) -> bool {
        self.within(folder).any(|entry| entry.is_current())
    }

    pub fn is_folder(&self, name: &str) -> bool {
        self.current(name).is_some_and(|entry| entry.is_folder()) || self.holds_anything(name)
    }

    /// The bytes of [`Index::snapshot`].
    pub fn live_bytes(&self) -> u64 {
        self.weight + frame_len(&self.preamble()) + TRAILER_LEN
    }

    fn preamble(&self) -> Frame {
        [Record::Label(self.label.clone())]
            .into_iter()
            .chain(self.unknown.iter().cloned())
            .collect()
    }

    /// The frames of a new log that says what this one does.
    pub fn snapshot(&self) -> impl Iterator<Item = Frame> + '_ {
        [self.preamble()]
            .into_iter()
            .chain(self.entries().map(|entry| vec![Record::Entry(entry.clone())]))
    }

    pub fn apply(&mut self, record: Record) {
        self.too_new |= record.forbids_writing();
        match record {
            Record::Label(bytes) => self.label = bytes,
            Record::Entry(entry) => self.insert(entry),
            Record::Naming(serial, name, standing) => self.change(serial, |entry| {
                entry.name = name;
                entry.standing = standing;
            }),
            Record::Notes(serial, notes) => self.change(serial, |entry| entry.notes = *notes),
            Record::Remove(serial) => drop(self.remove(serial)),
            Record::MoveFolder(from, to) => self.move_folder(&from, &to),
            Record::Trailer(trailer) => {
                self.trailer = trailer;
                // New serials start at the confirmed mark or above, or a new entry would pass for
                // confirmed.
                self.next_serial = self.next_serial.max(trailer.confirmed.min(SERIALS));
            }
            Record::Cursor(cursor) => {
                self.trailer = Trailer { cursor, confirmed: self.next_serial, ..self.trailer }
            }
            Record::Unknown(_, ref body) if self.unknown.len() >= 1024 || body.len() > 1 << 16 => {
                self.too_new = true
            }
            Record::Unknown(..) => self.unknown.push(record),
        }
    }

    fn move_folder(&mut self, from: &str, to: &str) {
        if self.moves > 4 * MOVES_BEFORE_COMPACTION || from.is_empty() {
            self.too_new = true;
            return;
        }
        let inside = self.named(from).filter(|entry| entry.is_folder()).chain(self.within(from));
        for serial in inside.map(|entry| entry.serial).collect::<Vec<_>>() {
            self.change(serial, |it| {
                it.name = it.name.as_ref().map(|it| names::moved(it, from, to).into())
            });
            self.moves += 1;
        }
    }

    fn change(&mut self, serial: u64, change: impl FnOnce(&mut Entry)) {
        if let Some(mut entry) = self.remove(serial) {
            change(Arc::make_mut(&mut entry));
            self.insert(entry);
        }
    }

    fn insert(&mut self, mut entry: Arc<Entry>) {
        if entry.serial < self.next_serial {
            self.remove(entry.serial);
        }
        let is_possible = match &entry.content {
            Content::Sealed(seal) => seal.is_possible(&self.geometry),
            Content::Fingerprinted(fingerprint) => fingerprint.spans.len() <= 8,
            Content::Packed(packed) => {
                packed.len as usize <= MAX_PACKED_LEN && packed.home != Home::Nowhere
            }
            Content::Folder => true,
        };
        // Twice the limit, since entries whose objects are gone are dropped only after the whole
        // log is read.
        let is_too_much =
            self.len() >= 2 * MAX_ENTRIES || self.weight - self.packed > MAX_HELD_BYTES;
        self.too_new |= is_too_much;
        if !is_possible || is_too_much || entry.serial >= 2 * SERIALS {
            return;
        }
        if entry.name.as_ref().map_or(entry.anchor().is_none(), |name| names::check(name).is_err())
        {
            Arc::make_mut(&mut entry).name = Some(format!("unsafe-name-{}", entry.serial).into());
        }
        self.next_serial = self.next_serial.max(entry.serial + 1);
        self.weight += weight(&entry);
        self.packed += packed_len(&entry);
        self.set_aside += usize::from(!entry.is_current());
        self.later_versions.take();
        self.names.extend(key_of(&entry));
        self.entries.insert(entry.serial, entry);
    }

    pub fn remove(&mut self, serial: u64) -> Option<Arc<Entry>> {
        let entry = self.entries.remove(&serial)?;
        self.weight -= weight(&entry);
        self.packed -= packed_len(&entry);
        self.set_aside -= usize::from(!entry.is_current());
        self.later_versions.take();
        if let Some(key) = key_of(&entry) {
            self.names.remove(&key);
        }
        Some(entry)
    }

    /// The entries that share their name with a later current one. A crash leaves them current.
    pub fn overtaken(&self) -> Vec<Arc<Entry>> {
        let mut overtaken = Vec::new();
        for serials in self.shared_names() {
            let entries = serials.iter().rev().map(|serial| &self.entries[serial]);
            overtaken.extend(entries.filter(|entry| entry.is_current()).skip(1).cloned());
        }
        overtaken
    }
}

fn packed_len(entry: &Entry) -> u64 {
    if let Content::Packed(packed) = entry.content { packed.len.into() } else { 0 }
}

fn key_of(entry: &Entry) -> Option<(Arc<str>, u64)> {
    let name = entry.name.as_ref()?;
    let key =
        if let Cow::Owned(composed) = names::key(name) { composed.into() } else { name.clone() };
    Some((key, entry.serial))
}
