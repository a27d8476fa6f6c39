//! The eight bytes that open a block.

use serde::{Deserialize, Serialize};

use super::{array, is_erased};

pub const HEADER_LEN: u32 = 8;
pub const MAGIC_LEN: usize = 4;
/// What afsctl writes in place of a magic, since zeros there would look like damage.
pub const CLEARED: [u8; MAGIC_LEN] = *b"NIL0";

/// The AFS format version of a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Version {
    /// The base format, which all firmware reads.
    #[default]
    One,
    /// Adds an index inside each block. Version 1 firmware takes these blocks for free space.
    Two,
}

impl Version {
    /// 1 or 2.
    pub fn number(self) -> u8 {
        self as u8 + 1
    }

    pub(crate) fn from_number(number: u8) -> Option<Self> {
        [Self::One, Self::Two].into_iter().find(|version| version.number() == number)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub version: Version,
    pub id: u16,
    pub index: u16,
}

impl Header {
    pub fn encode(self) -> [u8; 8] {
        self.with_magic(*b"AFS")
    }

    /// Firmware sees a free block, and salvage can still tell whose it was.
    pub fn encode_retired(self) -> [u8; 8] {
        self.with_magic(*b"OLD")
    }

    /// The same for a block of a take that afsctl has removed.
    pub fn encode_freed(self) -> [u8; 8] {
        self.with_magic(*b"DEL")
    }

    fn with_magic(self, [a, b, c]: [u8; 3]) -> [u8; 8] {
        let id = self.id.to_le_bytes();
        let index = self.index.to_le_bytes();
        [a, b, c, b'0' + self.version.number(), id[0], id[1], index[0], index[1]]
    }
}

/// What the start of a block says about it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mark {
    /// Erased, or zeroed by an earlier release.
    #[default]
    Blank,
    /// Given up by afsctl for good, or written and not yet committed.
    Cleared,
    Header(Header),
    /// A stale block that a repair took away from a live ID.
    Retired(Header),
    /// A block of a take that afsctl has removed.
    Freed(Header),
    Unrecognised,
    Unreadable,
}

impl Mark {
    pub fn decode(bytes: &[u8]) -> Self {
        let Some([a, b, c, digit, id0, id1, index0, index1]) = array(bytes, 0) else {
            return Self::Blank;
        };
        let id = u16::from_le_bytes([id0, id1]);
        let index = u16::from_le_bytes([index0, index1]);
        match (&[a, b, c], Version::from_number(digit.wrapping_sub(b'0'))) {
            (b"AFS", Some(version)) => Self::Header(Header { version, id, index }),
            (b"OLD", Some(version)) => Self::Retired(Header { version, id, index }),
            (b"DEL", Some(version)) => Self::Freed(Header { version, id, index }),
            _ if bytes.starts_with(&CLEARED) => Self::Cleared,
            _ if is_erased(&bytes[..MAGIC_LEN]) => Self::Blank,
            _ => Self::Unrecognised,
        }
    }

    /// The header that firmware sees.
    pub fn header(self) -> Option<Header> {
        if let Self::Header(header) = self { Some(header) } else { None }
    }

    /// The header that the block has, or had until it was retired or freed.
    pub fn origin(self) -> Option<Header> {
        match self {
            Self::Header(header) | Self::Retired(header) | Self::Freed(header) => Some(header),
            Self::Blank | Self::Cleared | Self::Unrecognised | Self::Unreadable => None,
        }
    }
}
