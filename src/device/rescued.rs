//! An image with a ddrescue map. What was never read from the card fails to read here too, so that
//! zeros in the image do not pass for the card's bytes.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::host::Host;
use super::locks::Locks;
use super::os::Mapped;
use super::rescue_map::{CARD_SECTOR, RescueMap};
use super::storage::Device;
use crate::error::{Error, Result};

/// Why a read of a [`RescuedImage`] fails.
#[derive(Debug, thiserror::Error)]
#[error("the image's map says that it was not read from the card")]
pub struct NeverRead;

/// It behaves as the card did: a sector is unreadable as a whole, until it is written as a whole.
pub struct RescuedImage<T> {
    image: T,
    map: RescueMap,
    size: u64,
}

impl<T: Device> RescuedImage<T> {
    pub fn new(image: T, map: RescueMap) -> Self {
        let size = map.fit_to(image.size());
        Self { image, map, size }
    }
}

impl<T: Device> Device for RescuedImage<T> {
    fn size(&self) -> u64 {
        self.size
    }

    fn sector_size(&self) -> usize {
        self.image.sector_size().max(CARD_SECTOR)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.map.first_unread(offset..offset + buffer.len() as u64) {
            Some(_) => Err(io::Error::other(NeverRead)),
            None => self.image.read_at(offset, buffer),
        }
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.image.write_at(offset, bytes)?;
        self.map.mark_written(offset..offset + bytes.len() as u64);
        Ok(())
    }

    /// The map comes last, so that it never vouches for bytes that a power cut could take back.
    fn flush(&self) -> io::Result<()> {
        self.image.flush()?;
        self.map
            .save()
            .map_err(|error| Error::host("update the map", self.map.path(), error).into())
    }
}

impl<T: Host> Host for RescuedImage<T> {
    fn path(&self) -> &Path {
        self.image.path()
    }

    fn locks(&self) -> &Arc<Locks> {
        self.image.locks()
    }

    fn stamp(&self) -> Option<u128> {
        self.image.stamp()
    }

    fn discard(&self, range: Range<u64>) {
        self.image.discard(range);
    }

    /// An unread area is a hole in the file, but the card may have held anything there.
    fn next_data(&self, offset: u64) -> u64 {
        let data = self.image.next_data(offset);
        self.map.first_unread(offset..data.max(offset)).unwrap_or(data)
    }

    fn hides_holes(&self) -> bool {
        self.image.hides_holes()
    }

    fn is_cached_by_the_system(&self) -> bool {
        self.image.is_cached_by_the_system()
    }

    fn map(&self, range: Range<u64>) -> Option<Mapped> {
        match self.map.first_unread(range.clone()) {
            Some(_) => None,
            None => self.image.map(range),
        }
    }

    fn drop_cache(&self) {
        self.image.drop_cache();
    }

    fn allocation_unit(&self) -> Option<u64> {
        self.image.allocation_unit()
    }

    fn forget_partitions(&self) -> Result<()> {
        self.image.forget_partitions()
    }

    fn reread_partition_table(&self) {
        self.image.reread_partition_table();
    }

    fn rescue_map(&self) -> Option<&RescueMap> {
        Some(&self.map)
    }
}
