//! What the catalog knows of one object, packed file or folder.
//!
//! These types are the stored format: fields and variants keep their order for good.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::attributes::Attributes;
pub use super::attributes::as_time;
pub use super::standing::Standing;
use super::tags::Tags;
use crate::engine::blocks::seal::Seal;

pub const MAX_PACKED_LEN: usize = 64 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    /// Rises with each commit, and so gives the order of the listing and of versions.
    pub serial: u64,
    pub name: Option<Arc<str>>,
    pub standing: Standing,
    /// The entry that is deleted once this one's object exists.
    pub replaces: Option<u64>,
    pub notes: Notes,
    pub content: Content,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Content {
    Folder,
    Sealed(Arc<Seal>),
    /// An object without checksums.
    Fingerprinted(Arc<Fingerprint>),
    Packed(Packed),
}

/// Ties an entry to an object by some of its first block's payload, which no repair changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint {
    pub id: u16,
    pub block: u16,
    pub spans: Vec<ChecksumSpan>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChecksumSpan {
    pub at: u32,
    pub len: u16,
    pub checksum: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Packed {
    pub len: u32,
    pub checksum: u32,
    #[serde(skip)]
    pub home: Home,
}

/// Where a packed file's bytes are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Home {
    #[default]
    Nowhere,
    /// At this byte of the log's payloads.
    Log(u64),
    /// At this byte of the spool of a batch that is not committed yet.
    Spool(u64),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notes {
    /// When it was stored, in seconds since 1970.
    pub created: Option<i64>,
    /// Seconds and nanoseconds since 1970.
    pub modified: Option<(i64, u32)>,
    pub mode: Option<u16>,
    /// User and group.
    pub owner: Option<(u32, u32)>,
    pub tags: Tags,
    /// The format of each stream that is raw PCM, written as on the command line.
    pub pcm: Box<[(u8, Box<str>)]>,
    pub sound: Sound,
}

/// What stream 0 was found to be when it was stored, which spares a listing the reads.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Sound {
    #[default]
    Unknown,
    NotAudio,
    Wav {
        format: Box<str>,
        frames: u64,
    },
}

impl Entry {
    pub fn new(serial: u64, content: Content) -> Self {
        Self {
            serial,
            name: None,
            standing: Standing::Current,
            replaces: None,
            notes: Notes::default(),
            content,
        }
    }

    /// The ID and first block of its object.
    pub fn anchor(&self) -> Option<(u16, u16)> {
        match &self.content {
            Content::Sealed(seal) => Some((seal.id, seal.first().block)),
            Content::Fingerprinted(fingerprint) => Some((fingerprint.id, fingerprint.block)),
            Content::Folder | Content::Packed(_) => None,
        }
    }

    pub fn is_folder(&self) -> bool {
        self.content == Content::Folder
    }

    pub fn is_current(&self) -> bool {
        self.standing == Standing::Current
    }
}

impl Notes {
    pub fn attributes(&self) -> Attributes {
        Attributes {
            created: self.created.and_then(|seconds| as_time((seconds, 0))),
            modified: self.modified.and_then(as_time),
            mode: self.mode,
            owner: self.owner,
        }
    }

    pub fn pcm_of(&self, stream: u8) -> Option<&str> {
        self.pcm.iter().find(|(own, _)| *own == stream).map(|(_, format)| &**format)
    }

    pub fn set_pcm(&mut self, stream: u8, format: Option<&str>) {
        let others = self.pcm.iter().filter(|(own, _)| *own != stream).cloned();
        self.pcm = others.chain(format.map(|format| (stream, format.into()))).collect();
    }
}
