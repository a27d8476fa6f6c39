//! Puts saved sectors back, last first, once all of the file is known to fit the card.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::file::{CardFingerprint, SavedWrite, checksum_at, damaged, unreadable};
use crate::device::{Access, Medium};
use crate::engine::blocks::disk::Disk;
use crate::error::{Error, Result};
use crate::layout::SECTOR;
use crate::{Options, Progress};

/// A set of sectors, at a bit for each.
#[derive(Default, PartialEq)]
struct SectorSet(HashMap<u64, u64>);

impl SectorSet {
    fn place(offset: u64) -> (u64, u64) {
        let sector = offset / SECTOR as u64;
        (sector / 64, 1 << (sector % 64))
    }

    fn insert(&mut self, offset: u64) {
        let (word, bit) = Self::place(offset);
        *self.0.entry(word).or_default() |= bit;
    }

    fn contains(&self, offset: u64) -> bool {
        let (word, bit) = Self::place(offset);
        self.0.get(&word).is_some_and(|word| word & bit != 0)
    }
}

/// Takes back the repair that wrote `undo_file`, and says how many writes that were.
///
/// It writes nothing, and fails with [`Error::Invalid`], if the file is damaged, is for another card,
/// or the card has changed since. After a power cut or a cancellation it can be run again.
pub fn undo(
    image: impl AsRef<Path>,
    options: &Options,
    undo_file: impl AsRef<Path>,
    progress: &dyn Progress,
) -> Result<usize> {
    let medium = open_alone(image.as_ref(), options)?;
    let file = File::open(&undo_file);
    let file = file.map_err(|it| Error::host("read the undo file", undo_file.as_ref(), it))?;
    replay(medium, &mut BufReader::new(file), progress)
}

/// Opens a card for writing, and keeps the system from probing it while it is half changed.
pub fn open_alone(image: &Path, options: &Options) -> Result<Medium> {
    let access = Access::Write { wait: !options.no_wait };
    let medium = Medium::open_with_map(image, access, options.map.as_deref())?;
    if let Some(host) = &medium.host {
        host.locks().exclude_probes();
    }
    Ok(medium)
}

pub fn replay(
    medium: Medium,
    file: &mut (impl Read + Seek),
    progress: &dyn Progress,
) -> Result<usize> {
    progress.begin("undoing", None);
    let disk = Disk::writable(medium, 0);
    let mut undone = 0;
    for place in verify(&disk, file)?.into_iter().rev() {
        file.seek(SeekFrom::Start(place)).map_err(unreadable)?;
        let SavedWrite { offset, old, .. } = SavedWrite::read(file)?.ok_or_else(damaged)?;
        progress.report(old.len() as u64)?;
        if disk.read_vec(offset, old.len())? != old {
            disk.write(offset, &old)?;
            disk.flush()?;
            undone += 1;
        }
    }
    Ok(undone)
}

/// Where each record starts. Every saved sector must be as it was at some moment of the repair.
fn verify(disk: &Disk, file: &mut (impl Read + Seek)) -> Result<Vec<u64>> {
    let misfit = || {
        Error::Invalid("the undo file is for another card, or this one has changed since".into())
    };
    let CardFingerprint { size, skip, block_size, heads } = CardFingerprint::read(file)?;
    if size != disk.size() || skip > size {
        return Err(misfit());
    }
    let mut saved = SectorSet::default();
    let mut known = SectorSet::default();
    let mut places = Vec::new();
    loop {
        let place = file.stream_position().map_err(unreadable)?;
        let Some(SavedWrite { offset, old, new }) = SavedWrite::read(file)? else { break };
        if offset.saturating_add(old.len() as u64) > size {
            return Err(damaged());
        }
        let now = disk.read_vec(offset, old.len())?;
        let sectors = now.chunks(SECTOR).zip(old.chunks(SECTOR)).zip(new);
        for (at, ((now, old), new)) in (offset..).step_by(SECTOR).zip(sectors) {
            saved.insert(at);
            if now == old || crc32fast::hash(now) == new {
                known.insert(at);
            }
        }
        places.push(place);
    }
    let is_unchanged = |(block, head): (u64, u32)| {
        let at = skip + block * u64::from(block_size);
        saved.contains(at)
            || saved.contains(at + SECTOR as u64 - 1)
            || checksum_at(disk, at) == head
    };
    if saved == known && (0..).zip(heads).all(is_unchanged) { Ok(places) } else { Err(misfit()) }
}
