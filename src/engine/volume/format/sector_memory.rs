//! Remembers the sectors that a format reads, so that it costs one scan of the card.
//!
//! A format looks at every block's first sector several times: to say what it would destroy, to find
//! the old geometry, to clear the headers, and to open the new volume. It holds the writer's lock
//! throughout, so only its own writes change them.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex};

use crate::device::{Device, Medium};
use crate::layout::{SECTOR, is_erased};
use crate::lock::lock;

/// In bytes: the first sectors of 65,534 blocks that are all in use.
const CAPACITY: usize = 32 << 20;
/// In bytes. Walks over blocks stop adding to the memory here, and leave the rest to the scan.
const CAPACITY_FOR_WALKS: usize = 16 << 20;
/// What an entry of the map takes, in bytes, beside its sector.
const ENTRY_LEN: usize = 32;
/// So many sectors with content are read again to show that the card was not swapped.
const SAMPLES: usize = 8;

enum Remembered {
    Erased(u8),
    Bytes(Box<[u8]>),
}

#[derive(Default)]
struct RememberedSectors {
    /// By their place on the device.
    known: BTreeMap<u64, Remembered>,
    /// All that was ever added, in bytes.
    spent: usize,
}

pub struct SectorMemory {
    device: Arc<dyn Device>,
    /// `None` once the format is over, and for a medium on which reading again is free.
    sectors: Mutex<Option<RememberedSectors>>,
}

impl SectorMemory {
    /// Returns it with the medium whose reads go through it.
    pub fn around(medium: Medium) -> (Arc<Self>, Medium) {
        let is_free = medium.host.as_ref().is_some_and(|host| host.is_cached_by_the_system());
        let is_wanted = !is_free && medium.device.sector_size() >= SECTOR;
        let sectors = Mutex::new(is_wanted.then(RememberedSectors::default));
        let memory = Arc::new(Self { device: medium.device, sectors });
        (memory.clone(), Medium { device: memory, ..medium })
    }

    /// From now on every read reaches the device.
    pub fn stop(&self) {
        *lock(&self.sectors) = None;
    }

    /// For after a pause, as for a question, in which another card may have come into the reader.
    pub fn forget_if_swapped(&self) {
        let mut sectors = lock(&self.sectors);
        let Some(RememberedSectors { known, .. }) = &mut *sectors else { return };
        let mut now = vec![0; self.sector_size()];
        let with_content = known.iter().filter(|(_, it)| matches!(it, Remembered::Bytes(_)));
        let mut samples = known.first_key_value().into_iter().chain(with_content.take(SAMPLES));
        if !samples.all(|(&at, old)| self.device.read_at(at, &mut now).is_ok() && old.is(&now)) {
            *sectors = Some(RememberedSectors::default());
        }
    }

    fn places(&self, offset: u64) -> impl Iterator<Item = u64> {
        (offset..).step_by(self.sector_size())
    }
}

impl Remembered {
    fn of(sector: &[u8]) -> Self {
        if is_erased(sector) { Self::Erased(sector[0]) } else { Self::Bytes(sector.into()) }
    }

    fn is(&self, sector: &[u8]) -> bool {
        match self {
            Self::Erased(value) => sector.iter().all(|byte| byte == value),
            Self::Bytes(bytes) => **bytes == *sector,
        }
    }

    fn len(&self) -> usize {
        ENTRY_LEN + if let Self::Bytes(bytes) = self { bytes.len() } else { 0 }
    }
}

impl Device for SectorMemory {
    fn size(&self) -> u64 {
        self.device.size()
    }

    fn sector_size(&self) -> usize {
        self.device.sector_size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut guard = lock(&self.sectors);
        let Some(sectors) = &mut *guard else {
            drop(guard);
            return self.device.read_at(offset, buffer);
        };
        let unit = self.sector_size();
        let mut missing: Option<(usize, usize)> = None;
        for (number, (at, sector)) in self.places(offset).zip(buffer.chunks_mut(unit)).enumerate() {
            match sectors.known.get(&at) {
                Some(Remembered::Erased(value)) => sector.fill(*value),
                Some(Remembered::Bytes(bytes)) => sector.copy_from_slice(bytes),
                None => missing = Some((missing.map_or(number, |it| it.0), number + 1)),
            }
        }
        let Some((first, end)) = missing else { return Ok(()) };
        let capacity = if buffer.len() <= 2 * unit { CAPACITY } else { CAPACITY_FOR_WALKS };
        let (offset, part) =
            (offset + (first * unit) as u64, &mut buffer[first * unit..end * unit]);
        self.device.read_at(offset, part)?;
        for (at, sector) in self.places(offset).zip(part.chunks(unit)) {
            if sectors.spent < capacity {
                let sector = Remembered::of(sector);
                sectors.spent += sector.len();
                sectors.known.insert(at, sector);
            }
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let written = self.device.write_at(offset, bytes);
        if let Some(RememberedSectors { known, .. }) = &mut *lock(&self.sectors) {
            let range = offset..offset + bytes.len() as u64;
            let covered: Vec<u64> = known.range(range).map(|(&at, _)| at).collect();
            for at in covered {
                known.remove(&at);
                // A full card has a header to mark in every block, and those make a scan of their own.
                if written.is_ok() && bytes.len() == self.sector_size() {
                    known.insert(at, Remembered::of(bytes));
                }
            }
        }
        written
    }

    fn flush(&self) -> io::Result<()> {
        self.device.flush()
    }
}
