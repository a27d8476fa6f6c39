//! A device that durably saves the old sectors before it passes a write on.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use super::file::{CardFingerprint, MAX_RECORD_LEN, SavedWrite, checksum_at};
use crate::Volume;
use crate::device::{Device, Medium, os};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::lock::lock;

pub struct Journal {
    device: Arc<dyn Device>,
    /// The same device, for reads of any alignment.
    disk: Disk,
    file: Mutex<Option<(File, PathBuf)>>,
    has_written: AtomicBool,
}

impl Journal {
    /// The medium to open the volume on. It refuses writes until [`Journal::begin`].
    pub fn around(medium: Medium) -> (Arc<Self>, Medium) {
        let disk = Disk::read_only(Medium::bare(medium.device.clone()), 0);
        let journal = Arc::new(Self {
            device: medium.device,
            disk,
            file: Mutex::new(None),
            has_written: false.into(),
        });
        (journal.clone(), Medium { device: journal, host: medium.host })
    }

    /// Creates the file, which must not exist.
    pub fn begin(&self, path: &Path, volume: &Volume) -> Result<()> {
        let geometry = volume.geometry();
        let skip = volume.card.disk.skip();
        let head = |block| checksum_at(&self.disk, skip + geometry.start_of(block as u16));
        let heads = (0..geometry.blocks).map(head).collect();
        let fingerprint =
            CardFingerprint { size: self.size(), skip, block_size: geometry.block_size, heads };
        let create = || {
            let mut file = File::create_new(path)?;
            let begun = file.write_all(&fingerprint.encode()).and_then(|()| os::flush_data(&file));
            // Half a file would be in the way of the next try.
            begun.inspect_err(|_| _ = fs::remove_file(path))?;
            os::flush_name(path);
            io::Result::Ok(file)
        };
        let file = create().map_err(|error| Error::host("create the undo file", path, error))?;
        *lock(&self.file) = Some((file, path.into()));
        self.watch_catalog(volume)
    }

    /// Saves the sector where the catalog's next commit would land, so that an undo notices one.
    /// Call it again after the last write.
    pub fn watch_catalog(&self, volume: &Volume) -> Result<()> {
        let log = volume.card.state().log.clone();
        let next = log.and_then(|log| log.offset(log.end, 0)).unwrap_or_default();
        let at = volume.card.disk.skip() + next;
        let Ok(first_byte) = self.disk.read_vec(at, 1) else { return Ok(()) };
        self.save(at, &first_byte)
    }

    pub fn has_written(&self) -> bool {
        self.has_written.load(Ordering::Relaxed)
    }

    /// Best effort. Every later write is refused.
    pub fn remove_file(&self) {
        if let Some((file, path)) = lock(&self.file).take() {
            drop(file);
            let _ = fs::remove_file(path);
        }
    }

    fn save(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        let mut file = lock(&self.file);
        let (file, path) = file.as_mut().ok_or(Error::ReadOnly)?;
        let unsaved = |error| Error::host("write the undo file", path, error);
        let sector = SECTOR as u64;
        let end = offset + bytes.len() as u64;
        let last = end.next_multiple_of(sector).min(self.size());
        for start in (offset - offset % sector..last).step_by(MAX_RECORD_LEN) {
            let stop = last.min(start + MAX_RECORD_LEN as u64);
            let old = self.disk.read_vec(start, (stop - start) as usize)?;
            let mut new = old.clone();
            let from = start.max(offset);
            let to = stop.min(end);
            new[(from - start) as usize..(to - start) as usize]
                .copy_from_slice(&bytes[(from - offset) as usize..(to - offset) as usize]);
            let new = new.chunks(SECTOR).map(crc32fast::hash).collect();
            file.write_all(&SavedWrite { offset: start, old, new }.encode()).map_err(unsaved)?;
        }
        os::flush_data(file).map_err(unsaved)
    }
}

impl Device for Journal {
    fn size(&self) -> u64 {
        self.device.size()
    }

    fn sector_size(&self) -> usize {
        self.device.sector_size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.device.read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.save(offset, bytes)?;
        self.has_written.store(true, Ordering::Relaxed);
        self.device.write_at(offset, bytes)
    }

    fn flush(&self) -> io::Result<()> {
        self.device.flush()
    }
}
