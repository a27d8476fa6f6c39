//! The bytes of an undo file, as docs/format.md specifies them.

use std::io::{self, Read};

use crc32fast::hash;

use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::geometry::MAX_BLOCKS;
use crate::layout::{SECTOR, array};

const MAGIC: &[u8; 8] = b"afsctlUN";
const VERSION: u32 = 1;
const FIELDS_LEN: usize = 36;
const RECORD_HEAD_LEN: usize = 16;
const CHECKSUM_LEN: usize = 4;
pub const MAX_RECORD_LEN: usize = 1 << 20;

/// What tells the card from others, and from itself after another change.
#[derive(Debug, PartialEq, Eq)]
pub struct CardFingerprint {
    pub size: u64,
    pub skip: u64,
    pub block_size: u32,
    /// The CRC-32 of each block's first sector.
    pub heads: Vec<u32>,
}

/// The sectors under one write.
#[derive(Debug, PartialEq, Eq)]
pub struct SavedWrite {
    pub offset: u64,
    pub old: Vec<u8>,
    /// The CRC-32 of each sector after the write.
    pub new: Vec<u32>,
}

impl CardFingerprint {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        bytes.extend([self.size, self.skip].map(u64::to_le_bytes).as_flattened());
        let counts = [self.block_size, self.heads.len() as u32];
        bytes.extend(counts.iter().chain(&self.heads).flat_map(|it| it.to_le_bytes()));
        with_checksum(bytes)
    }

    pub fn read(source: &mut impl Read) -> Result<Self> {
        let mut bytes = up_to(source, FIELDS_LEN)?;
        if !bytes.starts_with(MAGIC) {
            return Err(Error::Invalid("this is not an undo file".into()));
        }
        if number(&bytes, 8)? != VERSION {
            return Err(Error::Invalid("a newer afsctl wrote this undo file".into()));
        }
        let count = number(&bytes, 32)?.min(MAX_BLOCKS) as usize;
        bytes.extend(up_to(source, 4 * count + CHECKSUM_LEN)?);
        let bytes = checked(&bytes, FIELDS_LEN + 4 * count).ok_or_else(damaged)?;
        Ok(Self {
            size: long(bytes, 12)?,
            skip: long(bytes, 20)?,
            block_size: number(bytes, 28)?,
            heads: numbers(&bytes[FIELDS_LEN..]),
        })
    }
}

impl SavedWrite {
    pub fn encode(&self) -> Vec<u8> {
        let head =
            [&self.offset.to_le_bytes()[..], &(self.old.len() as u32).to_le_bytes()].concat();
        let mut body = self.old.clone();
        body.extend(self.new.iter().flat_map(|it| it.to_le_bytes()));
        [with_checksum(head), with_checksum(body)].concat()
    }

    /// `None` at the end. A torn last record is the end too, since its write was never made.
    pub fn read(source: &mut impl Read) -> Result<Option<Self>> {
        let head = up_to(source, RECORD_HEAD_LEN)?;
        let Some(fields) = checked(&head, RECORD_HEAD_LEN - CHECKSUM_LEN) else {
            // After a crash, a file can end in zeros where its last record was to go.
            let rest = up_to(source, 2 * MAX_RECORD_LEN)?;
            let is_last = rest.is_empty() || head.iter().chain(&rest).all(|&byte| byte == 0);
            return if is_last && rest.len() < 2 * MAX_RECORD_LEN {
                Ok(None)
            } else {
                Err(damaged())
            };
        };
        let offset = long(fields, 0)?;
        let len = number(fields, 8)? as usize;
        if !(1..=MAX_RECORD_LEN).contains(&len) || !offset.is_multiple_of(SECTOR as u64) {
            return Err(damaged());
        }
        let body_len = len + 4 * len.div_ceil(SECTOR);
        match checked(&up_to(source, body_len + CHECKSUM_LEN)?, body_len) {
            Some(body) => {
                Ok(Some(Self { offset, old: body[..len].to_vec(), new: numbers(&body[len..]) }))
            }
            None if up_to(source, 1)?.is_empty() => Ok(None),
            None => Err(damaged()),
        }
    }
}

/// The CRC-32 of the sector at `offset`, or 0 if it cannot be read.
pub fn checksum_at(disk: &Disk, offset: u64) -> u32 {
    disk.read_vec(offset, SECTOR).map_or(0, |sector| hash(&sector))
}

pub fn unreadable(error: io::Error) -> Error {
    Error::io("read the undo file", error)
}

pub fn damaged() -> Error {
    Error::Invalid("the undo file is damaged".into())
}

fn up_to(source: &mut impl Read, len: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(len as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(hash(&bytes).to_le_bytes());
    bytes
}

/// The first `len` bytes, if their checksum follows them.
fn checked(bytes: &[u8], len: usize) -> Option<&[u8]> {
    (array(bytes, len)? == hash(&bytes[..len]).to_le_bytes()).then(|| &bytes[..len])
}

fn number(bytes: &[u8], at: usize) -> Result<u32> {
    array(bytes, at).map(u32::from_le_bytes).ok_or_else(damaged)
}

fn long(bytes: &[u8], at: usize) -> Result<u64> {
    array(bytes, at).map(u64::from_le_bytes).ok_or_else(damaged)
}

fn numbers(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}
