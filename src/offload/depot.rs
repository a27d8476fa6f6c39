//! One folder of an offload: opening it, and handing its new files over to its keeper.

use std::fs::File;
use std::io;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use super::archive::Archive;
use super::keeper::Keeper;
use super::load::Load;
use super::mhl::{History, WORK_FOLDER};
use super::options::Goal;
use super::owners::Owners;
use super::paths::{is_on_the_card, resolved};
use super::tee::Branch;
use crate::host::outlet::Outlet;
use crate::host::temporary::Temporary;
use crate::host::{OutputFolder, system};
use crate::{Error, Obstacle, Progress, Result, Volume};

const LOCK_POLL: Duration = Duration::from_millis(100);

/// The side of a folder that the thread which reads the card works with.
pub struct Depot {
    pub root: OutputFolder,
    pub archive: Archive,
    pub load: Load,
    /// Where files are written until they are proved. It is made for the first.
    work: Option<OutputFolder>,
    _lock: Option<File>,
}

impl Depot {
    /// `None` if a folder that is only to be checked does not exist.
    pub fn open(
        path: &Path,
        volume: &Volume,
        objects: usize,
        goal: Goal,
        progress: &dyn Progress,
    ) -> Result<Option<(Self, Keeper)>> {
        let image = volume.card.disk.path();
        if image.is_some_and(|image| is_on_the_card(image, path)) {
            return Err(Error::InTheWay { path: path.into(), obstacle: Obstacle::OnTheCard });
        }
        let mut lock = None;
        let root = match goal {
            Goal::Check if !path.exists() => return Ok(None),
            Goal::Check => OutputFolder::open(path)?,
            Goal::Copy | Goal::Free => {
                let root = create_durably(path)?;
                lock = Some(wait_for_lock(&root, volume, progress)?);
                clear_work_folder(&root);
                root
            }
        };
        let history = History::read(&root)?;
        let archive = Archive::new(&root, &history, objects);
        let keeper = Keeper::new(&root, history, Owners::new(volume), image, goal)?;
        Ok(Some((Self { root, archive, load: Load::default(), work: None, _lock: lock }, keeper)))
    }

    /// Starts a file of about `size` bytes, one of `files` that are written at once.
    pub fn branch(&mut self, size: u64, files: usize) -> Branch {
        let work = match &self.work {
            Some(work) => work,
            None => self.work.insert(self.root.descend(WORK_FOLDER).map_err(io::Error::other)?),
        };
        let (temporary, file) = Temporary::create(work)?;
        Ok((Outlet::new(file, size, files)?, temporary))
    }

    /// Ends a file, which is durable once the load has been flushed.
    pub fn finish(&mut self, branch: Branch, date: Option<SystemTime>) -> io::Result<Temporary> {
        let (outlet, temporary) = branch?;
        let (file, _) = outlet.finish()?;
        if let Some(date) = date {
            // A drive without dates still gets the bytes.
            let _ = system::set_modified(&file, date);
        }
        self.load.flusher.add(file)?;
        Ok(temporary)
    }
}

impl Drop for Depot {
    fn drop(&mut self) {
        if self.work.take().is_some() {
            self.load = Load::default();
            clear_work_folder(&self.root);
        }
    }
}

/// A new folder's own name must outlast a power cut too.
fn create_durably(path: &Path) -> Result<OutputFolder> {
    let real = resolved(path);
    let missing = real.ancestors().take_while(|it| !it.exists()).count();
    let root = OutputFolder::create(path)?;
    for outer in real.ancestors().skip(1).take(missing) {
        let flushed = OutputFolder::open(outer)?.directory().flush();
        flushed.map_err(|error| Error::host("flush the folder", outer, error))?;
    }
    Ok(root)
}

/// Two cards may be offloaded into one folder at once, and its history takes one writer.
fn wait_for_lock(root: &OutputFolder, volume: &Volume, progress: &dyn Progress) -> Result<File> {
    let cannot = |error| Error::host("lock the folder", root.path(), error);
    let mut has_said_so = false;
    loop {
        if let Some(lock) = root.directory().try_lock().map_err(cannot)? {
            return Ok(lock);
        }
        if volume.card.options.no_wait {
            return Err(Error::Busy);
        }
        if !std::mem::replace(&mut has_said_so, true) {
            progress.begin("waiting for its folder", None);
        }
        progress.report(0)?;
        sleep(LOCK_POLL);
    }
}

/// Removes what an offload left that was killed. The caller has the lock.
fn clear_work_folder(root: &OutputFolder) {
    let Ok(work) = root.enter(WORK_FOLDER) else { return };
    for name in work.directory().list().unwrap_or_default() {
        if Temporary::could_be_named(&name) {
            let _ = work.directory().remove_file(&name);
        }
    }
    drop(work);
    let _ = root.directory().remove_folder(WORK_FOLDER.as_ref());
}
