//! One folder of an offload: opening it, and starting the files that go into it.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::batch::VerifierBatch;
use super::index::CopyIndex;
use super::mhl::History;
use super::options::{Goal, OffloadOptions};
use super::paths::{
    WORK_FOLDER, is_on_the_card, is_one_folder, locking_order, not_separate, resolved,
};
use super::report::{CopyState, FolderReport};
use super::search::{CardNames, CopySearch};
use super::tee::Branch;
use super::verifier::Verifier;
use crate::host::drive::lacks_its_drive;
use crate::host::lock::FolderLock;
use crate::host::outlet::Outlet;
use crate::host::temporary::Temporary;
use crate::host::{OutputFolder, system};
use crate::{Error, Obstacle, Progress, Result, Volume};

/// Where a lock does not prove that a temporary file's writer has ended, this age does.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// A folder that was given, as far as it could be opened.
pub struct TargetFolder {
    pub report: FolderReport,
    /// The writer comes last, since it holds the lock.
    pub open: Option<(Verifier, FolderWriter)>,
}

/// The side of a folder that the thread which reads the card works with.
pub struct FolderWriter {
    pub root: OutputFolder,
    pub index: CopyIndex,
    pub batch: VerifierBatch,
    /// Where files are written until they are proved. It is made for the first.
    work: Option<OutputFolder>,
    lock: Option<FolderLock>,
}

impl TargetFolder {
    /// A folder that cannot be opened has its failure in its report.
    pub fn open_all(
        paths: &[&Path],
        volume: &Volume,
        objects: usize,
        options: &OffloadOptions,
        progress: &dyn Progress,
    ) -> Result<Vec<Self>> {
        let closed = |path: &&Path| Self { report: FolderReport::new(path), open: None };
        let mut folders: Vec<_> = paths.iter().map(closed).collect();
        let card_names = Arc::new(CardNames::of(volume));
        let seconds = volume.card.now().0.clamp(0, 1 << 37).unsigned_abs();
        let now = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        let mut opened: Vec<&Path> = Vec::new();
        for place in locking_order(paths)? {
            let path = paths[place];
            // A bind mount can give one folder two unlike paths.
            if let Some(twin) = opened.iter().find(|other| is_one_folder(other, path)) {
                return Err(not_separate(path, twin));
            }
            opened.push(path);
            if options.goal == Goal::Check && !path.exists() {
                continue;
            }
            let folder = &mut folders[place];
            let mut open = || {
                let (root, lock) = open_root(&mut folder.report, volume, options, progress)?;
                let history = Arc::new(History::read(&root)?);
                let search = CopySearch::new(&root, volume, &card_names, options.goal)?;
                let verifier = Verifier::new(place, &root, &history, search, options.goal, now)?;
                let index = CopyIndex::new(&root, &history, objects);
                let batch = VerifierBatch::default();
                Ok((verifier, FolderWriter { root, index, batch, work: None, lock }))
            };
            match open() {
                Ok(open) => folder.open = Some(open),
                Err(error @ (Error::Cancelled | Error::Busy)) => return Err(error),
                Err(error) => folder.report.failures.push(error),
            }
        }
        Ok(folders)
    }

    /// What it has of every file, if it is not open.
    pub fn state_when_closed(&self) -> CopyState {
        if self.report.failures.is_empty() { CopyState::Missing } else { CopyState::Failed }
    }

    pub fn close(mut self, progress: &dyn Progress) -> FolderReport {
        if let Some((verifier, _writer)) = self.open {
            verifier.close(&mut self.report, progress);
        }
        self.report
    }
}

impl FolderWriter {
    /// Starts a file of about `size` bytes, one of `files` that are written at once.
    pub fn branch(&mut self, size: u64, files: usize) -> Branch {
        let work = match &self.work {
            Some(work) => work,
            None => self.work.insert(self.root.descend(WORK_FOLDER).map_err(io::Error::other)?),
        };
        let (temporary, file) = Temporary::create(work)?;
        Ok((Outlet::new(file, size, files)?, temporary))
    }

    /// Ends a file, which is durable once the batch has been flushed.
    pub fn finish(&mut self, branch: Branch, date: Option<SystemTime>) -> io::Result<Temporary> {
        let (outlet, temporary) = branch?;
        let (file, _) = outlet.finish()?;
        if let Some(date) = date {
            // A drive without dates still gets the bytes.
            let _ = system::set_modified(&file, date);
        }
        self.batch.flusher.add(file)?;
        Ok(temporary)
    }
}

impl Drop for FolderWriter {
    fn drop(&mut self) {
        self.batch = VerifierBatch::default();
        self.work = None;
        if self.lock.is_some() {
            // This fails unless it is empty.
            let _ = self.root.directory().remove_folder(WORK_FOLDER.as_ref());
        }
    }
}

fn open_root(
    report: &mut FolderReport,
    volume: &Volume,
    options: &OffloadOptions,
    progress: &dyn Progress,
) -> Result<(OutputFolder, Option<FolderLock>)> {
    let path = &report.path;
    let refusal = |obstacle| Err(Error::InTheWay { path: path.into(), obstacle });
    if volume.card.disk.path().is_some_and(|image| is_on_the_card(image, path)) {
        return refusal(Obstacle::OnTheCard);
    }
    if options.goal == Goal::Check {
        return Ok((OutputFolder::open(path)?, None));
    }
    let real = resolved(path);
    if lacks_its_drive(&real) {
        return refusal(Obstacle::NoDrive);
    }
    let missing = real.ancestors().take_while(|it| !it.exists()).count();
    let root = OutputFolder::create(path)?;
    report.was_made = missing > 0;
    // A new folder's own name must outlast a power cut too.
    for outer in real.ancestors().skip(1).take(missing) {
        let flushed = OutputFolder::open(outer)?.directory().flush();
        flushed.map_err(|error| Error::host("flush the folder", outer, error))?;
    }

    let may_wait = options.wait_for_folders || !volume.card.options.no_wait;
    let mut has_said_so = false;
    let lock = FolderLock::take(&root, || {
        if !may_wait {
            return Err(Error::Busy);
        }
        if !std::mem::replace(&mut has_said_so, true) {
            progress.begin(super::report::WAITING_FOR_A_FOLDER, None);
        }
        progress.report(0)
    })?;
    clear_work_folder(&root, &lock);
    Ok((root, Some(lock)))
}

/// Removes what an offload left that was killed.
fn clear_work_folder(root: &OutputFolder, lock: &FolderLock) {
    let Ok(work) = root.enter(WORK_FOLDER) else { return };
    for name in work.directory().list().unwrap_or_default() {
        // A copy has its recording's date, so the time of access tells when it was last worked on.
        let age = || work.path().join(&name).metadata().ok()?.accessed().ok()?.elapsed().ok();
        let is_abandoned = lock.proves_others_ended() || age() > Some(ABANDONED_AFTER);
        if Temporary::could_be_named(&name) && is_abandoned {
            let _ = work.directory().remove_file(&name);
        }
    }
}
