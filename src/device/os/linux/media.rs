//! How disks, partitions, images and mounts belong together.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::sysfs::{self, Described, number_text};
use crate::device::os::unix::file::FileId;
use crate::device::os::values::{Backing, DiskEntry, ReadBack};

/// A line of `/proc/self/mountinfo`.
struct MountInfo {
    /// Such as `8:17`. On FUSE and btrfs it is made up, and only the source names the disk.
    device: String,
    folder: PathBuf,
    kind: String,
    source: PathBuf,
}

impl MountInfo {
    fn all() -> Vec<Self> {
        let table = fs::read("/proc/self/mountinfo").unwrap_or_default();
        String::from_utf8_lossy(&table).lines().filter_map(Self::parse).collect()
    }

    fn parse(line: &str) -> Option<Self> {
        let (place, origin) = line.split_once(" - ")?;
        let unescaped = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\").into();
        Some(Self {
            device: place.split(' ').nth(2)?.into(),
            folder: unescaped(place.split(' ').nth(4)?),
            kind: origin.split(' ').next()?.into(),
            source: unescaped(origin.split(' ').nth(1)?),
        })
    }

    fn is_of(&self, part: &Described) -> bool {
        part.number().as_ref() == Some(&self.device) || self.source == part.path()
    }
}

pub fn disks() -> Vec<DiskEntry> {
    disks_in(Path::new(sysfs::DISKS), &MountInfo::all())
}

fn disks_in(folder: &Path, mounts: &[MountInfo]) -> Vec<DiskEntry> {
    let describe = |disk: &Described| {
        let partitions = disk.partitions();
        let is_on_disk =
            |mount: &&MountInfo| partitions.iter().chain([disk]).any(|it| mount.is_of(it));
        let mounts: Vec<&MountInfo> = mounts.iter().filter(is_on_disk).collect();
        // A desktop has dozens of loop devices for its packaged programs.
        let is_package = mounts.iter().any(|mount| mount.kind == "squashfs");
        DiskEntry {
            path: disk.path(),
            size: disk.size(),
            model: disk.model(),
            is_removable: disk.is_removable() && !is_package,
            mounts: mounts.iter().map(|mount| mount.folder.clone()).collect(),
        }
    };
    Described::all_in(folder).iter().map(describe).collect()
}

/// The whole disk, if `path` is one of its partitions.
pub fn disk_of_partition(path: &Path) -> Option<PathBuf> {
    Some(Described::at(path)?.disk()?.path())
}

/// The words of a command that unmounts all that is mounted of a disk.
pub fn unmount_command(disk: &Path) -> Option<Vec<String>> {
    let disk = Described::at(disk)?.path();
    let mounts = disks().into_iter().find(|entry| entry.path == disk)?.mounts;
    if mounts.is_empty() {
        return None;
    }
    let folders = mounts.iter().map(|folder| folder.display().to_string());
    Some(["umount".into()].into_iter().chain(folders).collect())
}

/// The other files that hold a medium's bytes: an image's loop devices, a loop device's image, and
/// the partitions of either.
pub fn other_paths(medium: &Path) -> Vec<PathBuf> {
    let mut faces = Vec::new();
    let disks = match Described::at(medium) {
        Some(disk) => {
            faces.extend(disk.backing_file());
            vec![disk]
        }
        None => {
            sysfs::loop_devices_over(medium).iter().filter_map(|it| Described::at(it)).collect()
        }
    };
    for disk in disks {
        faces.push(disk.path());
        faces.extend(disk.partitions().iter().map(Described::path));
    }
    faces
}

/// Whether `folder` is kept on `medium`: in a mount of it, or of one of its partitions.
pub fn lies_on(medium: &Path, folder: &Path) -> bool {
    let Ok(found) = fs::metadata(folder) else { return false };
    let faces = other_paths(medium).into_iter().chain([medium.into()]);
    let faces: Vec<FileId> = faces.filter_map(|face| FileId::at(&face).ok()).collect();
    let is_a_face = |source: &Path| {
        source.is_absolute() && FileId::at(source).is_ok_and(|it| faces.contains(&it))
    };
    let device = number_text(found.dev());
    faces.contains(&FileId::Disk(found.dev()))
        || MountInfo::all().iter().any(|mount| mount.device == device && is_a_face(&mount.source))
}

pub fn backing_of(folder: &Path) -> Backing {
    backing_in(&MountInfo::all(), &fs::canonicalize(folder).unwrap_or(folder.into()))
}

fn backing_in(mounts: &[MountInfo], folder: &Path) -> Backing {
    // Of two mounts at one place, the later hides the earlier.
    let around = mounts.iter().filter(|mount| folder.starts_with(&mount.folder));
    let Some(mount) = around.max_by_key(|mount| mount.folder.as_os_str().len()) else {
        return Backing { drive: Some(String::new()), read_back: ReadBack::Direct };
    };
    let is_network =
        ["nfs", "cifs", "smb", "9p", "ceph"].iter().any(|it| mount.kind.starts_with(it));
    let is_fuse = mount.kind.starts_with("fuse");
    let device = Described::at(&mount.source);
    let read_back =
        if is_fuse && (device.is_some() || mount.source.is_absolute() && mount.source.is_file()) {
            ReadBack::ThroughCacheOf(mount.source.clone())
        } else if is_fuse || is_network {
            ReadBack::Unreachable
        } else {
            ReadBack::Direct
        };
    let drive = match device {
        _ if matches!(&*mount.kind, "tmpfs" | "ramfs" | "devtmpfs") => None,
        Some(device) => Some(device.physical_disk().path().display().to_string()),
        None => Some(mount.device.clone()),
    };
    let is_a_ram_disk =
        |disk: &String| disk.starts_with("/dev/zram") || disk.starts_with("/dev/ram");
    Backing { drive: drive.filter(|disk| !is_a_ram_disk(disk)), read_back }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MOUNTS: &str = "\
22 1 259:1 / / rw - ext4 /dev/root rw
31 22 8:17 / /media/NO\\040NAME rw shared:4 - vfat /dev/disk/by-label/X rw
32 22 0:51 / /mnt/card rw - fuse.afsctl /dev/mmcblk0 rw
33 22 7:1 / /snap/player/9 ro - squashfs /dev/loop1 ro";

    /// Each disk's real folder, and the files in it.
    const TREE: &[(&str, &[(&str, &str)])] = &[
        ("pci/nvme0n1", &[("size", "9"), ("p1/partition", "1"), ("p1/dev", "259:1")]),
        (
            "pci/usb2/sdb",
            &[
                ("size", "62333952"),
                ("removable", "0"),
                ("device/vendor", "Generic "),
                ("device/model", "SD Reader   "),
                ("sdb1/partition", "1"),
                ("sdb1/dev", "8:17"),
            ],
        ),
        ("pci/sdc", &[("size", "0"), ("removable", "1")]),
        ("mmc/mmcblk0", &[("size", "8"), ("device/type", "SD"), ("device/name", "SC64G")]),
        ("mmc/mmcblk1", &[("size", "8"), ("device/type", "MMC")]),
        ("virtual/loop0", &[("size", "2"), ("loop/backing_file", "/home/a b.img")]),
        ("virtual/loop1", &[("size", "2"), ("dev", "7:1"), ("loop/backing_file", "/player.snap")]),
        ("virtual/loop2", &[("size", "0"), ("removable", "0")]),
    ];

    fn made_up_disks() -> Vec<DiskEntry> {
        let root = tempfile::tempdir().unwrap();
        let links = root.path().join("block");
        fs::create_dir(&links).unwrap();
        for (folder, files) in TREE {
            let folder = root.path().join(folder);
            for (file, text) in *files {
                let file = folder.join(file);
                fs::create_dir_all(file.parent().unwrap()).unwrap();
                fs::write(file, format!("{text}\n")).unwrap();
            }
            std::os::unix::fs::symlink(&folder, links.join(folder.file_name().unwrap())).unwrap();
        }
        let mounts: Vec<MountInfo> = MOUNTS.lines().filter_map(MountInfo::parse).collect();
        let mut disks = disks_in(&links, &mounts);
        disks.sort_by(|one, other| one.path.cmp(&other.path));
        disks
    }

    fn removable(path: &str, size: u64, model: Option<&str>, mounts: &[&str]) -> DiskEntry {
        DiskEntry {
            path: path.into(),
            size,
            model: model.map(String::from),
            is_removable: true,
            mounts: mounts.iter().map(PathBuf::from).collect(),
        }
    }

    #[test]
    fn cards_are_told_from_the_machines_own_disks() {
        let (cards, others): (Vec<_>, Vec<_>) =
            made_up_disks().into_iter().partition(|disk| disk.is_removable);
        let wanted = [
            removable("/dev/loop0", 1024, Some("/home/a b.img"), &[]),
            removable("/dev/mmcblk0", 4096, Some("SC64G"), &["/mnt/card"]),
            removable("/dev/sdb", 31_914_983_424, Some("Generic SD Reader"), &["/media/NO NAME"]),
            removable("/dev/sdc", 0, None, &[]),
        ];
        assert_eq!(cards, wanted);
        let names: Vec<_> = others.iter().map(|disk| disk.path.to_str().unwrap()).collect();
        assert_eq!(names, ["/dev/loop1", "/dev/loop2", "/dev/mmcblk1", "/dev/nvme0n1"]);
        assert_eq!(others[3].mounts, [Path::new("/")]);
    }
}
