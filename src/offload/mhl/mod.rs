//! A folder's ASC MHL history, version 2: a manifest for each generation in `ascmhl/`, and a chain
//! file that lists the manifests with their C4 IDs.

mod read;
#[cfg(test)]
mod tests;
mod write;
mod xml;

use std::io::{self, ErrorKind, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use self::read::{Contents, Generation, Record};
pub use self::write::{Action, Addition};
use crate::host::OutputFolder;
use crate::host::system::Flusher;
use crate::host::temporary::Temporary;
use crate::{Error, Result};

const HISTORY_FOLDER: &str = "ascmhl";
const CHAIN_FILE: &str = "ascmhl_chain.xml";
/// Where an offload writes files until they are proved.
pub const WORK_FOLDER: &str = ".afsctl-offload";
/// What every history ignores, and then our own temporary files.
const IGNORED: [&str; 4] = [".DS_Store", "ascmhl", "ascmhl/", ".afsctl-*"];
/// A manifest or chain is read whole, and one of a million files is smaller than this.
const LARGEST_FILE: u64 = 512 << 20;

#[derive(Default)]
pub struct History {
    /// What each path held when it was first noted, oldest first.
    pub records: Vec<Record>,
    ignored: Vec<String>,
    /// The number and the file of each generation.
    manifests: Vec<(u32, String)>,
    chain: Vec<Generation>,
}

/// Whether a file or folder of this name would be one of the folder's own to the history.
pub fn may_record(name: &str) -> bool {
    !name.eq_ignore_ascii_case(HISTORY_FOLDER)
        && !name.to_ascii_lowercase().starts_with(".afsctl-")
        && name.chars().all(can_write)
}

/// Whether XML can hold a character, and give it back unchanged.
pub fn can_write(character: char) -> bool {
    !character.is_control() && !matches!(character, '\u{fffe}' | '\u{ffff}')
}

impl History {
    /// Empty for a folder that has none.
    pub fn read(root: &OutputFolder) -> Result<Self> {
        let cannot =
            |error| Error::host("read the history", &root.path().join(HISTORY_FOLDER), error);
        let folder = match root.enter(HISTORY_FOLDER) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::default()),
            entered => entered.map_err(cannot)?,
        };
        let names = folder.directory().list().map_err(cannot)?;
        let names: Vec<String> = names.into_iter().filter_map(|it| it.into_string().ok()).collect();
        let mut manifests: Vec<_> =
            names.iter().filter_map(|name| Some((generation_of(name)?, name.clone()))).collect();
        manifests.sort();

        let mut contents = Contents::default();
        for (_, name) in &manifests {
            parse_file(&folder, name, |text| contents.add_manifest(text))?;
        }
        let mut chain = Vec::new();
        if names.iter().any(|name| name == CHAIN_FILE) {
            chain = parse_file(&folder, CHAIN_FILE, read::chain)?;
        }
        Ok(Self { records: contents.records, ignored: contents.ignored, manifests, chain })
    }

    /// Adds a generation for `entries`, if there are any, and returns its manifest.
    ///
    /// The manifest is durable before the chain names it, and one that a crash left out is put in.
    pub fn extend(
        &mut self,
        root: &OutputFolder,
        entries: &[Addition],
        now: SystemTime,
    ) -> Result<Option<PathBuf>> {
        let last_in_chain = self.chain.iter().map(|link| link.number).max().unwrap_or(0);
        let last = self.manifests.last().map_or(0, |(number, _)| *number).max(last_in_chain);
        if entries.is_empty() && last == last_in_chain {
            return Ok(None);
        }
        let folder = root.descend(HISTORY_FOLDER)?;
        let mut manifest = None;
        if !entries.is_empty() {
            let number = last.saturating_add(1);
            let name = write::manifest_name(number, root.path(), now);
            let mut ignored = self.ignored.clone();
            ignored.extend(
                IGNORED.map(String::from).into_iter().filter(|it| !self.ignored.contains(it)),
            );
            store(&folder, &name, &write::manifest(entries, &ignored, now))?;
            manifest = Some(folder.path().join(&name));
            self.manifests.push((number, name));
        }
        for (number, name) in self.manifests.iter().filter(|(number, _)| *number > last_in_chain) {
            let id = parse_file(&folder, name, |text| Ok(write::c4_id(text.as_bytes())))?;
            self.chain.push(Generation { number: *number, manifest: name.clone(), id });
        }
        store(&folder, CHAIN_FILE, &write::chain(&self.chain))?;
        root.directory()
            .flush()
            .map_err(|error| Error::host("flush the folder", root.path(), error))?;
        Ok(manifest)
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

fn parse_file<T>(
    folder: &OutputFolder,
    name: &str,
    parse: impl FnOnce(&str) -> io::Result<T>,
) -> Result<T> {
    let read = || {
        let file = folder.directory().open_file(name.as_ref())?;
        if file.metadata()?.len() > LARGEST_FILE {
            return Err(ErrorKind::FileTooLarge.into());
        }
        parse(&io::read_to_string(file.take(LARGEST_FILE))?)
    };
    read().map_err(|error| Error::host("read the history", &folder.path().join(name), error))
}

/// Only the chain file is ever replaced, and that in one step.
fn store(folder: &OutputFolder, name: &str, text: &str) -> Result<()> {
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
