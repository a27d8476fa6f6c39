//! One history on the drive: a manifest for each generation in `ascmhl/`, and a chain file that
//! lists the manifests with their C4 IDs.

use std::io::{self, ErrorKind, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use super::read::{self, Generation, ManifestEntry};
use super::write::{self, NewEntry};
use crate::host::OutputFolder;
use crate::host::lock::FolderLock;
use crate::host::system::Flusher;
use crate::host::temporary::Temporary;
use crate::{Error, Progress, Result};

pub const HISTORY_FOLDER: &str = "ascmhl";
const CHAIN_FILE: &str = "ascmhl_chain.xml";
/// What every history ignores, and then our own temporary files.
const IGNORED: [&str; 4] = [".DS_Store", "ascmhl", "ascmhl/", ".afsctl-*"];
/// In bytes. A manifest or chain is read whole, and one of a million files is smaller.
const LARGEST_FILE: u64 = 512 << 20;
/// More files make several generations, so that a manifest takes about 1 MiB of memory.
const MOST_ENTRIES: usize = 4000;

pub struct ManifestChain {
    /// The folder `ascmhl`.
    folder: OutputFolder,
    /// The number and the file of each manifest that is there, in order.
    manifests: Vec<(u32, String)>,
    generations: Vec<Generation>,
}

/// What a history says besides its files.
#[derive(Default)]
pub struct ChainContents {
    /// The patterns of the latest generation, which the next must carry on.
    pub ignored: Vec<String>,
    pub warnings: Vec<String>,
}

impl ManifestChain {
    /// The history that `owner` has of its own.
    pub fn open(owner: &OutputFolder) -> Result<Option<Self>> {
        match owner.enter(HISTORY_FOLDER) {
            Ok(folder) => Self::list(folder).map(Some),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => {
                Err(Error::host("read the history", &owner.path().join(HISTORY_FOLDER), error))
            }
        }
    }

    fn list(folder: OutputFolder) -> Result<Self> {
        let names = folder.directory().list();
        let names = names.map_err(|it| Error::host("read the history", folder.path(), it))?;
        let names: Vec<String> = names.into_iter().filter_map(|it| it.into_string().ok()).collect();
        let mut manifests: Vec<_> =
            names.iter().filter_map(|name| Some((generation_of(name)?, name.clone()))).collect();
        manifests.sort();
        let mut chain = Self { folder, manifests, generations: Vec::new() };
        if names.iter().any(|name| name == CHAIN_FILE) {
            chain.generations = chain.parse(CHAIN_FILE, read::chain)?;
        }
        Ok(chain)
    }

    /// Hands over the files of every generation, oldest first.
    pub fn read(&self, visit: &mut dyn FnMut(ManifestEntry)) -> Result<ChainContents> {
        let mut contents = ChainContents::default();
        let path_of = |name: &str| self.folder.path().join(name).display().to_string();
        for (_, name) in &self.manifests {
            let stated = self.generations.iter().find(|it| it.manifest == *name);
            contents.ignored = self.parse(name, |text| {
                if stated.is_some_and(|it| it.id != write::c4_id(text.as_bytes())) {
                    contents.warnings.push(format!(
                        "the manifest {} has changed since it was written, so `ascmhl` will refuse \
                         this history until it is restored",
                        path_of(name)
                    ));
                }
                read::manifest(text, visit)
            })?;
        }
        for Generation { manifest, .. } in &self.generations {
            if self.manifests.iter().all(|(_, name)| name != manifest) {
                contents.warnings.push(format!(
                    "the manifest {} is missing, so `ascmhl` will refuse this history until it is \
                     restored",
                    path_of(manifest)
                ));
            }
        }
        Ok(contents)
    }

    /// Adds generations for `entries` to the history of `owner`, and returns the last manifest.
    ///
    /// A manifest is durable before the chain names it, and one that a crash left out is put in.
    pub fn append(
        owner: &OutputFolder,
        mut entries: impl Iterator<Item = NewEntry>,
        inherited: &[String],
        now: SystemTime,
        progress: &dyn Progress,
    ) -> Result<Option<PathBuf>> {
        let folder = owner.descend(HISTORY_FOLDER)?;
        // Offloads into two folders can share the history that lies around both.
        let _lock = FolderLock::wait_for(&folder, progress)?;
        let mut chain = Self::list(folder)?;
        let last_in_chain = chain.generations.iter().map(|it| it.number).max().unwrap_or(0);
        let mut last = chain.manifests.last().map_or(0, |(number, _)| *number).max(last_in_chain);

        let mut ignored = inherited.to_vec();
        ignored.extend(IGNORED.map(String::from).into_iter().filter(|it| !inherited.contains(it)));
        let mut manifest = None;
        loop {
            let some: Vec<NewEntry> = entries.by_ref().take(MOST_ENTRIES).collect();
            if some.is_empty() {
                break;
            }
            last = last.saturating_add(1);
            let name = write::manifest_name(last, owner.path(), now);
            chain.store(&name, &write::manifest(&some, &ignored, now))?;
            manifest = Some(chain.folder.path().join(&name));
            chain.manifests.push((last, name));
        }
        if last == last_in_chain {
            return Ok(None);
        }
        for (number, name) in chain.manifests.iter().filter(|(number, _)| *number > last_in_chain) {
            let id = chain.parse(name, |text| Ok(write::c4_id(text.as_bytes())))?;
            chain.generations.push(Generation { number: *number, manifest: name.clone(), id });
        }
        chain.store(CHAIN_FILE, &write::chain(&chain.generations))?;
        let flushed = owner.directory().flush();
        flushed.map_err(|error| Error::host("flush the folder", owner.path(), error))?;
        Ok(manifest)
    }

    fn parse<T>(&self, name: &str, parse: impl FnOnce(&str) -> io::Result<T>) -> Result<T> {
        let read = || {
            let file = self.folder.directory().open_file(name.as_ref())?;
            if file.metadata()?.len() > LARGEST_FILE {
                return Err(ErrorKind::FileTooLarge.into());
            }
            parse(&io::read_to_string(file.take(LARGEST_FILE))?)
        };
        read().map_err(|it| Error::host("read the history", &self.folder.path().join(name), it))
    }

    /// Only the chain file is ever replaced, and that in one step.
    fn store(&self, name: &str, text: &str) -> Result<()> {
        let folder = &self.folder;
        let store = || {
            let (mut temporary, mut file) = Temporary::create(folder)?;
            file.write_all(text.as_bytes())?;
            let mut flusher = Flusher::default();
            flusher.add(file)?;
            flusher.flush()?;
            match name {
                CHAIN_FILE => temporary.rename_over(folder, name.as_ref())?,
                _ => temporary.rename_new(folder, name.as_ref())?,
            }
            folder.directory().flush()
        };
        store().map_err(|error| Error::host("write", &folder.path().join(name), error))
    }
}

/// 7 for `0007_day1_2026-05-04_100000Z.mhl`.
fn generation_of(name: &str) -> Option<u32> {
    let digits = name.strip_suffix(".mhl")?.split('_').next()?;
    if digits.len() < 4 || !digits.bytes().all(|it| it.is_ascii_digit()) {
        return None;
    }
    digits.parse().ok()
}
