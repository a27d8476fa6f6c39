//! The drive that a folder lies on: which it is, whether it is there, and how a read reaches it.

use std::fs::{self, File};
use std::path::{Component, Path};

use crate::device::os::{self, Backing, FileId, ReadBack};

/// Where systems mount drives, each with how many levels down a mount point can lie.
const MOUNT_FOLDERS: [(&str, usize); 4] =
    [("/media", 2), ("/run/media", 2), ("/mnt", 1), ("/Volumes", 1)];

pub struct FolderDrive {
    backing: Backing,
    /// The device or image that a FUSE file system reads through the page cache.
    cached: Option<File>,
}

impl FolderDrive {
    /// For a folder or a file that exists.
    pub fn of(path: &Path) -> Self {
        let backing = os::backing_of(path);
        let cached = match &backing.read_back {
            ReadBack::ThroughCacheOf(device) => File::open(device).ok(),
            ReadBack::Direct | ReadBack::Unreachable => None,
        };
        Self { backing, cached }
    }

    /// The same for all folders of one drive. `None` for memory.
    pub fn name(&self) -> Option<&str> {
        self.backing.drive.as_deref()
    }

    /// Whether a read past the page cache reaches the drive, after [`Self::drop_cache`].
    pub fn is_reachable(&self) -> bool {
        self.backing.read_back == ReadBack::Direct || self.cached.is_some()
    }

    /// exfat-fuse and ntfs-3g answer a direct read from the pages of their device, so those must go.
    pub fn drop_cache(&self) {
        if let Some(device) = &self.cached {
            // Only pages that were flushed can be dropped.
            let _ = os::flush_data(device);
            os::drop_cache(device);
        }
    }
}

/// Whether making this absolute path would make what should be a drive's mount point, or fill one
/// that has no drive.
pub fn lacks_its_drive(folder: &Path) -> bool {
    let Some(there) = folder.ancestors().find(|it| it.exists()) else {
        return matches!(folder.components().next(), Some(Component::Prefix(_)));
    };
    let mut places = MOUNT_FOLDERS.iter();
    there != folder
        && places.any(|&(base, depth)| is_unmounted(folder, there, Path::new(base), depth))
}

/// `there` is the innermost part of `folder` that exists.
fn is_unmounted(folder: &Path, there: &Path, base: &Path, depth: usize) -> bool {
    if !folder.starts_with(base) {
        return false;
    }
    let Ok(below) = there.strip_prefix(base) else { return true };
    let levels = below.components().count();
    let has_a_drive = there.ancestors().take(levels + 1).any(is_a_drives_mount_point);
    !has_a_drive && (levels == 0 || (levels <= depth && holds_only_mount_points(there)))
}

fn is_a_drives_mount_point(folder: &Path) -> bool {
    is_a_mount_point(folder) && os::backing_of(folder).drive.is_some()
}

fn is_a_mount_point(folder: &Path) -> bool {
    let file_system = |path: &Path| FileId::at(path).ok()?.file_system();
    folder.parent().is_some_and(|parent| file_system(parent) != file_system(folder))
}

/// True of an empty mount point and of `/media/USER`, and not of a folder that is in ordinary use.
fn holds_only_mount_points(folder: &Path) -> bool {
    let is_empty = |path: &Path| fs::read_dir(path).is_ok_and(|mut it| it.next().is_none());
    let mut inside = fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path());
    inside.all(|path| is_empty(&path) || is_a_mount_point(&path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_lacks_its_drive_only_where_a_mount_point_would_be() {
        let scratch = tempfile::tempdir().unwrap();
        let base = scratch.path().join("media");
        let lacks = |folder: &str| {
            let folder = base.join(folder);
            is_unmounted(&folder, folder.ancestors().find(|it| it.exists()).unwrap(), &base, 2)
        };
        assert!(lacks("backup/sound"));
        fs::create_dir_all(base.join("ann/unplugged")).unwrap();
        fs::create_dir_all(base.join("plain/old/day1")).unwrap();
        for folder in ["backup", "ann/backup/sound", "ann/unplugged/sound"] {
            assert!(lacks(folder), "{folder}");
        }
        for folder in ["plain/sound", "plain/old/day1/sound"] {
            assert!(!lacks(folder), "{folder}");
        }
    }
}
