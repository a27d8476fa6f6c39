//! The ddrescue map of an image, as a file that is found, read and kept up to date.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::mapfile::Mapfile;
use super::os;
use crate::error::{Error, Result};
use crate::lock::lock;

/// The least that a card reads, in bytes.
pub const CARD_SECTOR: usize = 512;
/// In bytes: about half a million areas.
const LARGEST_MAP: u64 = 16 << 20;
/// In bytes, by the SDXC standard. A map that goes further is ddrescue's for a size it did not know.
const LARGEST_CARD: u64 = 2 << 40;

/// `IMAGE.map`
pub fn map_path_of(image: &Path) -> PathBuf {
    image.with_added_extension("map")
}

/// The map beside an image, or beside the file that it is a link to.
pub fn find_map(image: &Path) -> Option<PathBuf> {
    let names = [Some(image.to_owned()), fs::canonicalize(image).ok()];
    names.iter().flatten().map(|name| map_path_of(name)).find(|path| path.is_file())
}

/// A ddrescue map, and the file that it came from.
pub struct RescueMap {
    path: PathBuf,
    areas: Mutex<Mapfile>,
    has_changed: AtomicBool,
}

impl RescueMap {
    pub fn load(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(LARGEST_MAP + 1).read_to_end(&mut bytes))
            .map_err(|error| Error::host("read the map", path, error))?;
        let parsed = if bytes.len() as u64 > LARGEST_MAP {
            Err(format!("it is larger than {} MiB", LARGEST_MAP >> 20))
        } else {
            Mapfile::parse(&bytes)
        };
        let areas = parsed.map_err(|flaw| {
            Error::Invalid(format!(
                "cannot use {} as the image's ddrescue map: {flaw}; mend it, name another with \
                 `--map`, or move it away",
                path.display()
            ))
        })?;
        Ok(Self {
            path: path.into(),
            areas: Mutex::new(areas),
            has_changed: AtomicBool::new(false),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// How many of these bytes were not read.
    pub fn unread_bytes(&self, bytes: Range<u64>) -> u64 {
        lock(&self.areas).unread_in(bytes).map(|part| part.end - part.start).sum()
    }

    pub fn first_unread(&self, bytes: Range<u64>) -> Option<u64> {
        lock(&self.areas).unread_in(bytes).next().map(|part| part.start)
    }

    /// Makes the map cover an image file of `file_size` bytes, and returns the size of the card.
    pub fn fit_to(&self, file_size: u64) -> u64 {
        let mut areas = lock(&self.areas);
        let mut size = file_size;
        // ddrescue's output stops at the last byte that it could read.
        if size > 0 && areas.end() <= LARGEST_CARD {
            size = size.max(areas.end());
        }
        size = size.next_multiple_of(CARD_SECTOR as u64);
        areas.extend_to(size);
        areas.mark_missing(file_size..size);
        size
    }

    pub fn mark_written(&self, bytes: Range<u64>) {
        if lock(&self.areas).mark_written(bytes) {
            self.has_changed.store(true, SeqCst);
        }
    }

    /// Replaces the file in one step, if writes have filled areas that it lists as unread.
    pub fn save(&self) -> io::Result<()> {
        if !self.has_changed.swap(false, SeqCst) {
            return Ok(());
        }
        let path = fs::canonicalize(&self.path)?;
        let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
        draft.write_all(lock(&self.areas).encode().as_bytes())?;
        draft.as_file().set_permissions(path.metadata()?.permissions())?;
        os::flush_data(draft.as_file())?;
        draft.persist(&path)?;
        os::flush_name(&path);
        Ok(())
    }
}
