//! Restores a changed or missing file from a good copy in another folder.

use std::collections::HashMap;
use std::io::{self, ErrorKind, Read, Write};

use super::hash::ListedHash;
use super::job::{DAMAGED_ENDING, FileStatus, Verification, VerifiedFile};
use super::read::compare;
use crate::host::OutputFolder;
use crate::host::drive::FolderDrive;
use crate::host::lock::FolderLock;
use crate::host::names::{fitted, split_folder};
use crate::host::system::{self, Flusher};
use crate::host::temporary::Temporary;
use crate::{Progress, Result};

/// In bytes.
const COPY_LEN: usize = 1 << 20;

impl Verification {
    /// Restores each bad file from another that was found good. The copy gets the name only once it
    /// has been read back with the hash in its own folder's history, and the bad file is kept beside
    /// it as `.afsctl-NAME.damaged`. A file that cannot be restored keeps its status, and says why.
    pub fn repair(&mut self, progress: &dyn Progress) -> Result<()> {
        let mut by_hash: HashMap<ListedHash, Vec<usize>> = HashMap::new();
        let mut by_name: HashMap<String, Vec<usize>> = HashMap::new();
        for (place, file) in self.files.iter().enumerate().filter(|it| !it.1.status.is_fault()) {
            by_name.entry(split_folder(&file.path).1.into()).or_default().push(place);
            file.hash.iter().for_each(|it| by_hash.entry(it.clone()).or_default().push(place));
        }
        for place in 0..self.files.len() {
            let bad = &self.files[place];
            let Some(hash) = bad.hash.as_ref().filter(|_| bad.status.is_fault()) else { continue };
            // Where another history has another kind of hash, or none, the name is the only lead.
            let twins = by_hash.get(hash).into_iter().chain(by_name.get(split_folder(&bad.path).1));
            let mut status = bad.status;
            let mut remark = "no other folder has a good copy".to_owned();
            for twin in twins.flatten().map(|&twin| &self.files[twin]) {
                match restore(bad, hash, twin, &self.roots, progress) {
                    Ok(None) => {}
                    Ok(Some(what)) => {
                        (status, remark) = (FileStatus::Repaired, what);
                        break;
                    }
                    Err(error) => remark = format!("it cannot be restored: {error}"),
                }
                progress.report(0)?;
            }
            self.files[place].status = status;
            self.files[place].remark = Some(remark);
        }
        Ok(())
    }
}

/// Says what it did. `None` if the twin turns out to have other bytes.
fn restore(
    bad: &VerifiedFile,
    hash: &ListedHash,
    twin: &VerifiedFile,
    roots: &[OutputFolder],
    progress: &dyn Progress,
) -> io::Result<Option<String>> {
    let mut source = roots[twin.root].open_inside(&twin.path)?;
    let metadata = source.metadata()?;
    if bad.size.is_some_and(|size| size != metadata.len()) {
        return Ok(None);
    }
    let (folders, name) = split_folder(&bad.path);
    if !OutputFolder::can_hold(name) {
        return Err(io::Error::other("its path is no file's"));
    }
    progress.begin(&bad.path, Some(2 * metadata.len()));
    let root = &roots[bad.root];
    let _turn = FolderLock::wait_for(root, progress)?;
    let (mut copy, mut file) = Temporary::create(root)?;
    let mut hasher = hash.hasher();
    let mut buffer = vec![0; COPY_LEN];
    while let len @ 1.. = source.read(&mut buffer)? {
        hasher.add(&buffer[..len]);
        file.write_all(&buffer[..len])?;
        progress.report(len as u64)?;
    }
    if !hash.is_of(hasher) {
        return Ok(None);
    }
    // A drive without dates still gets the bytes.
    let _ = metadata.modified().and_then(|time| system::set_modified(&file, time));
    let mut flusher = Flusher::default();
    flusher.add(file)?;
    flusher.flush()?;
    FolderDrive::of(root.path()).drop_cache();
    if !compare([copy.open()].into_iter(), &[hash], progress)?.remove(0)? {
        return Err(io::Error::other("the drive did not give back what was written"));
    }

    let folder = root.descend(folders)?;
    let kept = set_aside(&folder, name)?;
    copy.rename_new(&folder, name.as_ref())?;
    folder.directory().flush()?;
    root.directory().flush()?;
    let kept = kept.map(|name| format!(", and the bad file is {name}")).unwrap_or_default();
    Ok(Some(format!("copied from {}{kept}", twin.folder.join(&twin.path).display())))
}

/// Gives the file's new name, if there is a file.
fn set_aside(folder: &OutputFolder, name: &str) -> io::Result<Option<String>> {
    let directory = folder.directory();
    if directory.look(name.as_ref()).is_none() {
        return Ok(None);
    }
    // Histories ignore such names, so other tools still find the folder whole.
    let stem = format!(".afsctl-{name}");
    let mut kept = fitted(&stem, DAMAGED_ENDING);
    for number in 2.. {
        match directory.rename_new(name.as_ref(), directory, kept.as_ref()) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            renamed => return renamed.map(|()| Some(kept)),
        }
        kept = fitted(&stem, &format!("-{number}{DAMAGED_ENDING}"));
    }
    Err(ErrorKind::AlreadyExists.into())
}
