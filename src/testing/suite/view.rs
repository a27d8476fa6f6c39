//! All that a user can see of a volume, as one value.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::rig::{Rig, get};
use super::strict::{self, StreamBytes};
use crate::engine::catalog::entry::Standing;
use crate::{Object, Result, Volume};

#[derive(Clone, Default, PartialEq, Eq)]
pub struct ListedFile {
    /// A packed file has none.
    pub id: Option<u16>,
    pub name: Option<String>,
    pub standing: Standing,
    pub tags: Vec<String>,
    pub streams: StreamBytes,
}

#[derive(Clone, Debug, Default)]
pub struct VolumeView {
    pub files: Vec<ListedFile>,
    /// The folders that have an entry of their own.
    pub folders: BTreeSet<String>,
}

impl ListedFile {
    pub fn of(object: &Object) -> Result<Self> {
        let streams = object.streams().map(|(stream, _)| Ok((stream, get(object, stream)?)));
        Ok(Self {
            id: object.id(),
            name: object.name().map(String::from),
            standing: object.standing(),
            tags: object.tags().map(|(_, value)| value.into()).collect(),
            streams: streams.collect::<Result<_>>()?,
        })
    }

    pub fn is_current(&self, name: &str) -> bool {
        self.standing == Standing::Current && self.name.as_deref() == Some(name)
    }

    /// The same object, whatever it is called.
    pub fn is(&self, other: &Self) -> bool {
        self.id == other.id && self.streams == other.streams
    }
}

impl fmt::Debug for ListedFile {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { id, name, standing, tags, streams } = self;
        let sizes: BTreeMap<_, _> = streams.iter().map(|(stream, it)| (stream, it.len())).collect();
        write!(out, "\n  {id:?} {name:?} {standing:?} {tags:?} {sizes:?}")
    }
}

impl VolumeView {
    pub fn of(volume: &Volume) -> Self {
        let files = volume.all_objects().map(|object| ListedFile::of(&object).unwrap()).collect();
        let state = volume.card.state();
        let folders = state.index.entries().filter(|entry| entry.is_folder());
        Self {
            files,
            folders: folders.filter_map(|it| it.name.as_deref().map(String::from)).collect(),
        }
    }

    /// Firmware must see these objects and the catalog, and nothing else.
    pub fn assert_firmware_agrees(&self, rig: &Rig, volume: &Volume) {
        let mut seen = strict::read_card(&rig.contents(), rig.kind.geometry).unwrap();
        for (id, file) in self.files.iter().filter_map(|file| Some((file.id?, file))) {
            let is_same = seen.remove(&id).is_some_and(|it| it.ended && it.streams == file.streams);
            assert!(is_same, "firmware reads other bytes, or no end, in {file:?}");
        }
        let catalog = BTreeSet::from_iter(volume.catalog_ids());
        assert_eq!(Vec::from_iter(seen.into_keys()), Vec::from_iter(catalog), "left on the card");
    }
}

/// In any order.
impl PartialEq for VolumeView {
    fn eq(&self, other: &Self) -> bool {
        let within = |one: &Self, other: &Self| one.files.iter().all(|it| other.files.contains(it));
        self.folders == other.folders
            && self.files.len() == other.files.len()
            && within(self, other)
            && within(other, self)
    }
}
