//! What sysfs says about block devices.

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

pub const DISKS: &str = "/sys/block";
/// sysfs counts in sectors of this size, whatever the device's own is.
const SECTOR: u64 = 512;

/// A disk or a partition, by its folder in sysfs.
#[derive(Debug, PartialEq, Eq)]
pub struct Described(PathBuf);

impl Described {
    pub fn by_number(device: u64) -> Self {
        Self::new(Path::new("/sys/dev/block").join(number_text(device)))
    }

    pub fn at(path: &Path) -> Option<Self> {
        let found = fs::metadata(path).ok().filter(|it| it.file_type().is_block_device())?;
        Some(Self::by_number(found.rdev()))
    }

    pub fn all_in(folder: &Path) -> Vec<Self> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| Self::new(entry.path())).collect()
    }

    /// The real folder lies below those of the device's bus and, for a partition, of its disk.
    fn new(link: PathBuf) -> Self {
        Self(fs::canonicalize(&link).unwrap_or(link))
    }

    pub fn path(&self) -> PathBuf {
        Path::new("/dev").join(self.0.file_name().unwrap_or_default())
    }

    /// Such as `8:16`.
    pub fn number(&self) -> Option<String> {
        self.text("dev")
    }

    pub fn size(&self) -> u64 {
        self.parsed::<u64>("size").unwrap_or(0).saturating_mul(SECTOR)
    }

    pub fn model(&self) -> Option<String> {
        if let Some(image) = self.backing_file() {
            return Some(image.display().to_string());
        }
        let parts = ["device/vendor", "device/model", "device/name"].map(|file| self.text(file));
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        if parts.is_empty() { None } else { Some(parts.join(" ")) }
    }

    /// A card in a built-in slot does not call itself removable, and neither do some USB readers.
    pub fn is_removable(&self) -> bool {
        let is_on_usb = self.0.iter().any(|part| part.as_encoded_bytes().starts_with(b"usb"));
        self.parsed("removable") == Some(1)
            || self.text("device/type").is_some_and(|kind| kind == "SD")
            || is_on_usb
            || self.backing_file().is_some()
    }

    pub fn partitions(&self) -> Vec<Self> {
        let mut inside = Self::all_in(&self.0);
        inside.retain(|entry| entry.partition_number().is_some());
        inside
    }

    pub fn partition_number(&self) -> Option<i32> {
        self.parsed("partition")
    }

    /// The whole disk, if this is one of its partitions.
    pub fn disk(&self) -> Option<Self> {
        self.partition_number()?;
        Some(Self(self.0.parent()?.into()))
    }

    /// The whole disk that this lies on, through any encryption or logical volume. Of several, the
    /// first.
    pub fn physical_disk(self) -> Self {
        match Self::all_in(&self.0.join("slaves")).into_iter().min_by_key(Self::path) {
            Some(below) => below.physical_disk(),
            None => self.disk().unwrap_or(self),
        }
    }

    /// The image that a loop device shows.
    pub fn backing_file(&self) -> Option<PathBuf> {
        let text = fs::read_to_string(self.0.join("loop/backing_file")).ok()?;
        Some(text.trim_end_matches('\n').into())
    }

    pub fn sectors_written(&self) -> Option<u64> {
        const COLUMN: usize = 6;
        self.text("stat")?.split_whitespace().nth(COLUMN)?.parse().ok()
    }

    pub fn allocation_unit(&self) -> Option<u64> {
        self.parsed("device/preferred_erase_size").filter(|&size| size > 0)
    }

    fn text(&self, file: &str) -> Option<String> {
        let text = fs::read_to_string(self.0.join(file)).ok()?;
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    }

    fn parsed<T: std::str::FromStr>(&self, file: &str) -> Option<T> {
        self.text(file)?.parse().ok()
    }
}

pub fn number_text(device: u64) -> String {
    format!("{}:{}", rustix::fs::major(device), rustix::fs::minor(device))
}

/// The loop devices that show an image file.
pub fn loop_devices_over(image: &Path) -> Vec<PathBuf> {
    let Ok(image) = fs::canonicalize(image) else { return Vec::new() };
    // Every writer asks this, so the links are not resolved.
    let entries = fs::read_dir(DISKS).into_iter().flatten().flatten();
    let disks = entries.map(|entry| Described(entry.path()));
    let showing = disks.filter(|disk| disk.backing_file().as_ref() == Some(&image));
    showing.map(|disk| disk.path()).collect()
}
