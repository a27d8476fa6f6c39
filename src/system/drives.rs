//! The disks that could be cards, and what each holds. Nothing here writes.

use std::path::{Path, PathBuf};

use crate::device::os::{self, DiskEntry, FileId};
use crate::engine::volume::handle::Volume;
use crate::engine::volume::options::Options;
use crate::error::{Error, Result};

/// A whole disk, or a reader without a card.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drive {
    /// What to give to [`Volume::open`].
    pub path: PathBuf,
    /// The size in bytes. It is 0 for a reader without a card.
    pub size: u64,
    /// What the drive calls itself, or the image that a loop device shows. Not to be trusted.
    pub model: Option<String>,
    /// Where it or its partitions are mounted.
    pub mounts: Vec<PathBuf>,
}

/// What a [`Drive`] was found to hold.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contents {
    /// An AFS volume.
    #[non_exhaustive]
    Afs {
        /// The name that `format` gave it.
        label: Option<String>,
        /// Its current objects and packed files.
        objects: usize,
    },
    /// What the text names, such as "an exFAT file system".
    Other(String),
    /// Nothing at all, which a recorder takes for an empty volume.
    Blank,
    /// The reader has no card in it.
    NoCard,
}

impl Drive {
    /// The removable and USB disks and, on Linux, the attached images. None of them is read.
    pub fn removable() -> Vec<Self> {
        let removable = os::disks().into_iter().filter(|disk| disk.is_removable);
        let mut drives: Vec<Self> = removable.map(Self::new).collect();
        // A shorter name comes first, so that 2 comes before 10.
        drives.sort_by_key(|drive| {
            let name = drive.path.to_string_lossy();
            (name.trim_end_matches(char::is_numeric).to_owned(), name.len(), drive.path.clone())
        });
        drives
    }

    /// The disk at `path`, or the one that it is a partition of, removable or not.
    pub fn at(path: &Path) -> Result<Self> {
        let whole = os::disk_of_partition(path).unwrap_or_else(|| os::raw_path(path));
        let no_such_disk = || Error::NotFound(format!("disk {}", path.display()));
        let wanted = FileId::at(&whole).map_err(|_| no_such_disk())?;
        let is_wanted = |disk: &DiskEntry| FileId::at(&disk.path).is_ok_and(|id| id == wanted);
        os::disks().into_iter().find(is_wanted).map(Self::new).ok_or_else(no_such_disk)
    }

    /// Reads the drive, which usually needs an administrator's rights.
    pub fn contents(&self) -> Result<Contents> {
        if self.size == 0 {
            return Ok(Contents::NoCard);
        }
        contents_of(&self.path)
    }

    fn new(disk: DiskEntry) -> Self {
        Self { path: disk.path, size: disk.size, model: disk.model, mounts: disk.mounts }
    }
}

fn contents_of(path: &Path) -> Result<Contents> {
    let volume = match Volume::open(path, &Options::default()) {
        Err(Error::NotAfs(what)) => return Ok(Contents::Other(what)),
        opened => opened?,
    };
    // A file system that was made over a volume leaves most of its blocks, and is what counts.
    if let Some(file_system) = volume.foreign_file_system() {
        return Ok(Contents::Other(file_system.into()));
    }
    let objects = volume.objects().count();
    let has_headers = volume.free_blocks() < volume.geometry().blocks;
    if volume.card.label.is_none() && !has_headers && volume.orphaned_blocks() == 0 {
        return Ok(Contents::Blank);
    }
    Ok(Contents::Afs { label: volume.label().map(String::from), objects })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_volume_is_told_from_a_blank_card_and_from_another_file_system() {
        let folder = tempfile::tempdir().unwrap();
        let card = folder.path().join("card");
        let mut bytes = vec![0; 32 << 20];
        fs::write(&card, &bytes).unwrap();
        assert_eq!(contents_of(&card).unwrap(), Contents::Blank);

        let options = Options { label: "Harbour".into(), ..Options::default() };
        Volume::format(&card, &options).unwrap().create(None).unwrap().commit().unwrap();
        let label = Some("Harbour".into());
        assert_eq!(contents_of(&card).unwrap(), Contents::Afs { label, objects: 1 });

        bytes = fs::read(&card).unwrap();
        bytes[3..11].copy_from_slice(b"EXFAT   ");
        fs::write(&card, &bytes).unwrap();
        assert_eq!(contents_of(&card).unwrap(), Contents::Other("an exFAT file system".into()));
        assert!(fs::read(&card).unwrap() == bytes);
    }
}
