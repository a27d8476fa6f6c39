//! The records of the log. A frame of records takes effect whole or not at all. No I/O.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::entry::{Content, Entry, Home, Notes, Packed, Standing};
use crate::error::{Error, Result};
use crate::layout::array;

/// A reader that does not know a kind with this bit must not write.
const ESSENTIAL: u8 = 0x80;
const LABEL: u8 = ESSENTIAL | 1;
const ENTRY: u8 = ESSENTIAL | 2;
const DATA: u8 = ESSENTIAL | 3;
const NAMING: u8 = ESSENTIAL | 4;
const NOTES: u8 = ESSENTIAL | 5;
const REMOVE: u8 = ESSENTIAL | 6;
const MOVE_FOLDER: u8 = ESSENTIAL | 7;
const CURSOR: u8 = 8;

pub const LENGTH_LEN: usize = 4;
const RECORD_HEAD_LEN: usize = 1 + LENGTH_LEN;
/// Holds the seal of the largest object that a card can have.
pub const MAX_FRAME_LEN: usize = 96 << 20;

pub type Frame = Vec<Record>;

#[derive(Clone, Debug)]
pub enum Record {
    Label(Vec<u8>),
    /// Adds an entry, or replaces the one with its serial.
    Entry(Arc<Entry>),
    Naming(u64, Option<Arc<str>>, Standing),
    Notes(u64, Box<Notes>),
    Remove(u64),
    MoveFolder(String, String),
    /// Ends a commit.
    Trailer(Trailer),
    /// The trailer as the first release wrote it: only the block at which allocation goes on.
    Cursor(u16),
    /// From a later release. It is kept as it is.
    Unknown(u8, Vec<u8>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trailer {
    /// The block at which allocation goes on.
    pub cursor: u16,
    /// Every entry with a serial below this has had its object on the card. A later entry may be of
    /// a `put` that never finished.
    pub confirmed: u64,
    /// Pages of this log or an earlier one are lost, and nobody has accepted that.
    pub has_loss: bool,
}

/// The most that a trailer takes as a frame.
pub const TRAILER_LEN: u64 = 22;

/// Fetches a packed file's bytes.
pub type PackedSource<'a> = &'a mut dyn FnMut(&Packed) -> Result<Vec<u8>>;

impl Record {
    pub fn forbids_writing(&self) -> bool {
        matches!(self, Self::Unknown(kind, _) if kind & ESSENTIAL != 0)
    }

    pub fn ends_a_commit(&self) -> bool {
        matches!(self, Self::Trailer(_) | Self::Cursor(_))
    }

    fn kind_and_body(&self) -> (u8, Vec<u8>) {
        // Writing plain values into a vector cannot fail.
        fn body(value: &impl Serialize) -> Vec<u8> {
            postcard::to_stdvec(value).unwrap_or_default()
        }
        match self {
            Self::Label(bytes) => (LABEL, bytes.clone()),
            Self::Entry(entry) => (ENTRY, body(entry)),
            Self::Naming(serial, name, standing) => (NAMING, body(&(serial, name, standing))),
            Self::Notes(serial, notes) => (NOTES, body(&(serial, notes))),
            Self::Remove(serial) => (REMOVE, body(serial)),
            Self::MoveFolder(from, to) => (MOVE_FOLDER, body(&(from, to))),
            Self::Trailer(trailer) => (CURSOR, body(trailer)),
            Self::Cursor(block) => (CURSOR, body(block)),
            Self::Unknown(kind, bytes) => (*kind, bytes.clone()),
        }
    }

    /// Bytes after the known fields are a later release's, and are passed over.
    fn decode(kind: u8, bytes: &[u8]) -> Self {
        fn body<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
            postcard::from_bytes(bytes).ok()
        }
        let known = match kind {
            LABEL => Some(Self::Label(bytes.to_vec())),
            ENTRY => body(bytes).map(Self::Entry),
            NAMING => {
                body(bytes).map(|(serial, name, standing)| Self::Naming(serial, name, standing))
            }
            NOTES => body(bytes).map(|(serial, notes)| Self::Notes(serial, notes)),
            REMOVE => body(bytes).map(Self::Remove),
            MOVE_FOLDER => body(bytes).map(|(from, to)| Self::MoveFolder(from, to)),
            CURSOR => body(bytes).map(Self::Trailer).or_else(|| body(bytes).map(Self::Cursor)),
            _ => None,
        };
        known.unwrap_or_else(|| Self::Unknown(kind, bytes.to_vec()))
    }
}

/// The bytes that an entry takes as a frame of its own.
pub fn weight(entry: &Entry) -> u64 {
    let body: usize =
        postcard::serialize_with_flavor(entry, postcard::ser_flavors::Size::default())
            .unwrap_or_default();
    let data = if let Content::Packed(packed) = entry.content {
        RECORD_HEAD_LEN + packed.len as usize
    } else {
        0
    };
    (LENGTH_LEN + RECORD_HEAD_LEN + body + data) as u64
}

pub fn frame_len(frame: &Frame) -> u64 {
    let len = |record: &Record| match record {
        Record::Entry(entry) => weight(entry) - LENGTH_LEN as u64,
        other => (RECORD_HEAD_LEN + other.kind_and_body().1.len()) as u64,
    };
    LENGTH_LEN as u64 + frame.iter().map(len).sum::<u64>()
}

/// Encodes a frame that will start at byte `position` of the log, and moves its packed files there.
pub fn encode(frame: &mut Frame, position: u64, source: PackedSource) -> Result<Vec<u8>> {
    let mut bytes = vec![0; LENGTH_LEN];
    let mut put = |kind: u8, body: &[u8]| {
        bytes.push(kind);
        bytes.extend((body.len() as u32).to_le_bytes());
        bytes.extend(body);
        position + (bytes.len() - body.len()) as u64
    };
    for record in frame {
        let (kind, body) = record.kind_and_body();
        put(kind, &body);
        if let Record::Entry(entry) = record
            && let Content::Packed(packed) = entry.content
        {
            let home = Home::Log(put(DATA, &source(&packed)?));
            Arc::make_mut(entry).content = Content::Packed(Packed { home, ..packed });
        }
    }
    if bytes.len() > MAX_FRAME_LEN {
        return Err(Error::Invalid("the change is too large for the catalog".into()));
    }
    let len = (bytes.len() - LENGTH_LEN) as u32;
    bytes[..LENGTH_LEN].copy_from_slice(&len.to_le_bytes());
    Ok(bytes)
}

/// The length of the frame that `bytes` start with, its own length field included.
pub fn declared_len(bytes: &[u8]) -> Option<usize> {
    Some(LENGTH_LEN + u32::from_le_bytes(array(bytes, 0)?) as usize)
}

/// Hands out the records of a whole frame that starts at byte `position` of the log.
pub fn decode(frame: &[u8], position: u64, mut apply: impl FnMut(Record)) {
    let record_at = |at: usize| {
        let len = declared_len(frame.get(at + 1..)?)?;
        Some((frame[at], frame.get(at + RECORD_HEAD_LEN..at + 1 + len)?))
    };
    let mut at = LENGTH_LEN;
    while let Some((kind, body)) = record_at(at) {
        at += RECORD_HEAD_LEN + body.len();
        let mut record = Record::decode(kind, body);
        if let Record::Entry(entry) = &mut record
            && let Content::Packed(packed) = &mut Arc::make_mut(entry).content
            && let Some((DATA, data)) = record_at(at).filter(|it| it.1.len() == packed.len as usize)
        {
            packed.home = Home::Log(position + (at + RECORD_HEAD_LEN) as u64);
            at += RECORD_HEAD_LEN + data.len();
        }
        apply(record);
    }
}
