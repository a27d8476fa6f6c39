//! Reading a packed file, whose bytes lie in the catalog's log and move when it is compacted.

use std::sync::Arc;

use super::card::Card;
use crate::engine::catalog::entry::{Content, Home, Packed};
use crate::engine::catalog::log::Log;
use crate::error::{Error, Result};

pub struct Unpacked {
    pub bytes: Vec<u8>,
    /// Whether they match their checksum.
    pub is_sound: bool,
}

pub fn read(card: &Card, serial: u64, own: &Packed) -> Result<Unpacked> {
    let (mut log, mut at) = home(card, serial, own).ok_or(Error::Removed)?;
    loop {
        let (Ok(bytes) | Err(bytes)) = log.read(&card.disk, at, own.len as usize);
        if crc32fast::hash(&bytes) == own.checksum {
            return Ok(Unpacked { bytes, is_sound: true });
        }
        // A compaction may have moved it meanwhile.
        if !card.disk.is_writable() {
            card.reload();
        }
        let tried = log.identity;
        (log, at) = home(card, serial, own).ok_or(Error::Removed)?;
        if log.identity == tried {
            return Ok(Unpacked { bytes, is_sound: false });
        }
    }
}

/// The block that holds one of its bytes, that block's index, and the byte's offset in it.
pub fn locate(card: &Card, own: &Packed, position: u64) -> Option<(u16, u16, u64)> {
    let Home::Log(start) = own.home else { return None };
    let log = card.state().log.clone()?;
    let at = start + position;
    let capacity = log.capacity() as u64;
    let pair = (at / capacity) as u32;
    let copy = usize::from(log.offset(pair, 0).is_none());
    let place = log.place(pair, copy);
    let block = log.block(copy, place.index())?;
    let offset = place.offset_in_block() + place.payload_at() as u64 + at % capacity;
    Some((block, place.index() as u16, offset))
}

/// The log that holds the file by now, and its position there.
fn home(card: &Card, serial: u64, own: &Packed) -> Option<(Arc<Log>, u64)> {
    let state = card.state();
    match state.index.get(serial)?.content {
        Content::Packed(Packed { home: Home::Log(at), checksum, .. })
            if checksum == own.checksum =>
        {
            Some((state.log.clone()?, at))
        }
        _ => None,
    }
}
