//! What needs no FUSE: the same calls that the kernel's requests become.

mod content;
mod names;
mod rules;
mod stale;

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::PathBuf;

use rustix::io::Errno;
use tempfile::TempDir;

use super::MountOptions;
use super::files::{Files, Purpose};
use super::nodes::ROOT;
use super::reply::errno;
use crate::{Options, Packing, Version, Volume};

struct MountedCard {
    files: Files,
    path: PathBuf,
    _folder: TempDir,
}

impl MountedCard {
    fn new(block_size: u64, blocks: u64, version: Version, packing: Packing) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("card.img");
        let size = Some(block_size * blocks);
        let block_size = Some(block_size);
        let volume =
            Volume::format(&path, &Options { size, block_size, version, ..Options::default() });
        let settings = MountOptions { packing, ..MountOptions::default() };
        Self {
            files: Files::new(volume.unwrap(), settings, Box::new(|_, _| ())),
            path,
            _folder: folder,
        }
    }

    fn small() -> Self {
        Self::new(64 << 10, 64, Version::One, Packing::Never)
    }

    fn inode(&self, path: &str) -> io::Result<u64> {
        let step = |parent, name: &str| Ok(self.files.tree().look_up(parent, name.as_ref())?.0);
        path.split('/').filter(|part| !part.is_empty()).try_fold(ROOT, step)
    }

    /// A new file's inode and handle.
    fn create(&self, name: &str) -> (u64, u64) {
        self.files.create(ROOT, name.as_ref(), 0o644).map(|it| (it.0, it.2)).unwrap()
    }

    fn put(&self, name: Option<&str>, streams: &[&[u8]]) -> u16 {
        let mut writer = self.files.volume.create(name).unwrap();
        (0..).zip(streams).for_each(|(stream, bytes)| writer.write_stream(stream, bytes).unwrap());
        writer.commit().unwrap().id().unwrap()
    }

    fn read(&self, handle: u64, len: usize) -> Vec<u8> {
        let mut bytes = vec![0xaa; len];
        let len = self.files.read(handle, 0, &mut bytes).unwrap();
        bytes[..len].to_vec()
    }

    /// What another program finds on the card, with the checksums verified.
    fn committed(&self, name: &str) -> Vec<u8> {
        let volume = Volume::open(&self.path, &Options::default()).unwrap();
        let mut bytes = Vec::new();
        volume.by_name(name).unwrap().reader(0).unwrap().read_to_end(&mut bytes).unwrap();
        bytes
    }

    fn list(&self, folder: &str) -> Vec<String> {
        let inode = self.inode(folder).unwrap();
        let listing = self.files.tree().list(inode).unwrap();
        let mut names: Vec<String> = listing.into_iter().skip(2).map(|it| it.0.into()).collect();
        names.sort();
        names
    }
}

fn at(name: &str) -> (u64, &OsStr) {
    (ROOT, name.as_ref())
}

fn failure<T>(outcome: io::Result<T>) -> Option<Errno> {
    outcome.err().as_ref().map(errno)
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
