//! Reads the names of disks on macOS, and what `diskutil info -all` prints about them.

use std::collections::HashMap;

use super::values::DiskEntry;

const BETWEEN_DISKS: &str = "**********";

/// A name such as `/dev/rdisk4s1`.
#[derive(Debug, PartialEq, Eq)]
pub struct DiskName<'a> {
    pub number: u32,
    /// Such as `s1`, or empty for the whole disk.
    pub slice: &'a str,
}

impl<'a> DiskName<'a> {
    pub fn parse(path: &'a str) -> Option<Self> {
        let rest = path.strip_prefix("/dev/rdisk").or(path.strip_prefix("/dev/disk"))?;
        let (number, slice) = rest.split_at(rest.find('s').unwrap_or(rest.len()));
        Some(Self { number: number.parse().ok()?, slice })
    }

    /// The character device, which has no cache before it.
    pub fn raw_disk(&self) -> String {
        format!("/dev/rdisk{}", self.number)
    }
}

struct DiskutilFields<'a>(HashMap<&'a str, &'a str>);

impl<'a> DiskutilFields<'a> {
    fn parse(text: &'a str) -> Self {
        let pairs = text.lines().filter_map(|line| line.split_once(':'));
        Self(pairs.map(|(name, value)| (name.trim(), value.trim())).collect())
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.0.get(name).copied().filter(|value| !value.is_empty())
    }

    fn name(&self) -> Option<DiskName<'a>> {
        DiskName::parse(self.get("Device Node")?)
    }

    /// From `31.9 GB (31914983424 Bytes) (exactly 62333952 512-Byte-Units)`.
    fn size(&self) -> Option<u64> {
        self.get("Disk Size")?.split_once('(')?.1.split(' ').next()?.parse().ok()
    }

    fn is_removable(&self) -> bool {
        self.get("Removable Media") == Some("Removable")
            || matches!(self.get("Protocol"), Some("USB" | "Secure Digital"))
    }
}

pub fn disks_in(info: &str) -> Vec<DiskEntry> {
    let parts: Vec<DiskutilFields> = info.split(BETWEEN_DISKS).map(DiskutilFields::parse).collect();
    let describe = |disk: &DiskutilFields| {
        let name = disk.name().filter(|name| name.slice.is_empty())?;
        let is_on_disk =
            |part: &&DiskutilFields| part.name().is_some_and(|it| it.number == name.number);
        let mounts = parts.iter().filter(is_on_disk).filter_map(|part| part.get("Mount Point"));
        Some(DiskEntry {
            path: name.raw_disk().into(),
            size: disk.size()?,
            model: disk.get("Device / Media Name").map(String::from),
            is_removable: disk.is_removable(),
            mounts: mounts.map(Into::into).collect(),
        })
    };
    parts.iter().filter_map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_disk_and_its_slice() {
        assert_eq!(DiskName::parse("/dev/disk12"), Some(DiskName { number: 12, slice: "" }));
        assert_eq!(DiskName::parse("/dev/rdisk3s1s2"), Some(DiskName { number: 3, slice: "s1s2" }));
        assert_eq!(DiskName::parse("/dev/disks"), None);
        assert_eq!(DiskName::parse("disk4"), None);
    }

    #[test]
    fn a_disk_has_the_mounts_of_its_slices() {
        let info = "
           Device Node:               /dev/disk0
           Device / Media Name:       Built-in SSD
           Protocol:                  Apple Fabric
           Disk Size:                 500.0 GB (500000000000 Bytes)
           Removable Media:           Fixed
        **********
           Device Node:               /dev/disk4
           Device / Media Name:       SDXC Reader
           Mounted:                   Not applicable (no file system)
           Protocol:                  Secure Digital
           Disk Size:                 31.9 GB (31914983424 Bytes) (exactly 62333952 512-Byte-Units)
           Removable Media:           Removable
        **********
           Device Node:               /dev/disk4s1
           Mount Point:               /Volumes/NO NAME
           Disk Size:                 31.9 GB (31910789120 Bytes)
        **********";
        let card = DiskEntry {
            path: "/dev/rdisk4".into(),
            size: 31_914_983_424,
            model: Some("SDXC Reader".into()),
            is_removable: true,
            mounts: vec!["/Volumes/NO NAME".into()],
        };
        let disks = disks_in(info);
        assert_eq!(disks[1..], [card]);
        assert!(!disks[0].is_removable && disks[0].mounts.is_empty());
    }
}
