//! Has processes take turns in a folder: by the system's lock, or where a folder cannot be locked,
//! as on SMB from a Mac, by a file that its holder keeps changing.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::folder::OutputFolder;
use super::system;
use crate::error::{Error, Result};
use crate::progress::Progress;

const LOCK_FILE: &str = ".afsctl-turn";
const POLL: Duration = Duration::from_millis(100);
const HEARTBEAT: Duration = Duration::from_secs(2);
/// A lock file that stays the same for this long has lost its holder. Network clients cache a file's
/// state for up to a minute. No clocks are compared, since a server's may be wrong.
const ABANDONED_AFTER: Duration = Duration::from_secs(90);
const TOKEN_LEN: usize = 16;

/// One's turn in a folder, until it is dropped.
pub enum FolderLock {
    BySystem { _folder: File },
    ByFile { _file: LockFile },
}

pub struct LockFile {
    folder: OutputFolder,
    /// What the file starts with.
    token: String,
    heartbeat: Option<(Sender<()>, JoinHandle<()>)>,
}

/// What another's lock file held when it last changed.
struct LockFileState {
    text: Vec<u8>,
    since: Instant,
}

impl FolderLock {
    pub fn wait_for(folder: &OutputFolder, progress: &dyn Progress) -> Result<Self> {
        Self::take(folder, || progress.report(0))
    }

    /// `while_busy` is called for as long as another has the folder. Its error ends the wait.
    pub fn take(folder: &OutputFolder, mut while_busy: impl FnMut() -> Result<()>) -> Result<Self> {
        let mut sighting = None;
        loop {
            let lock = match folder.directory().try_lock() {
                Ok(locked) => locked.map(|folder| Self::BySystem { _folder: folder }),
                Err(_) => LockFile::try_take(folder, &mut sighting, ABANDONED_AFTER)
                    .map_err(|error| Error::host("lock the folder", folder.path(), error))?
                    .map(|file| Self::ByFile { _file: file }),
            };
            if let Some(lock) = lock {
                return Ok(lock);
            }
            while_busy()?;
            thread::sleep(POLL);
        }
    }

    /// Whether every earlier holder has surely ended. One whose lock file was taken over may only
    /// have been asleep.
    pub fn proves_others_ended(&self) -> bool {
        matches!(self, Self::BySystem { .. })
    }
}

impl LockFile {
    fn try_take(
        folder: &OutputFolder,
        sighting: &mut Option<LockFileState>,
        abandoned_after: Duration,
    ) -> io::Result<Option<Self>> {
        match folder.directory().create_file(LOCK_FILE.as_ref()) {
            Ok(file) => return Self::hold(folder, file).map(Some),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
        let text = read_lock_file(folder);
        match sighting {
            Some(seen) if seen.text == text && seen.since.elapsed() < abandoned_after => {}
            Some(seen) if seen.text == text => {
                *sighting = None;
                match folder.directory().remove_file(LOCK_FILE.as_ref()) {
                    Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                    _ => {}
                }
            }
            _ => *sighting = Some(LockFileState { text, since: Instant::now() }),
        }
        Ok(None)
    }

    fn hold(folder: &OutputFolder, mut file: File) -> io::Result<Self> {
        let token = format!("{:0TOKEN_LEN$x}", fastrand::u64(..));
        let mut lock = Self { folder: folder.clone(), token, heartbeat: None };
        file.write_all(lock.token.as_bytes())?;
        let (stop, stopped) = mpsc::channel();
        let beat = move || {
            for count in 0_u64.. {
                let _ = system::write_at(&file, TOKEN_LEN as u64, format!(" {count}\n").as_bytes());
                let _ = system::flush_opened(&file);
                if stopped.recv_timeout(HEARTBEAT) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
            }
        };
        lock.heartbeat = Some((stop, thread::Builder::new().spawn(beat)?));
        Ok(lock)
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.heartbeat.take() {
            drop(stop);
            let _ = thread.join();
        }
        if read_lock_file(&self.folder).starts_with(self.token.as_bytes()) {
            let _ = self.folder.directory().remove_file(LOCK_FILE.as_ref());
        }
    }
}

/// Empty if it cannot be read.
fn read_lock_file(folder: &OutputFolder) -> Vec<u8> {
    let mut text = Vec::new();
    let _ = folder.open_inside(LOCK_FILE).and_then(|file| file.take(64).read_to_end(&mut text));
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_file_keeps_others_out_until_it_is_dropped_or_abandoned() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = OutputFolder::open(scratch.path()).unwrap();
        let try_thrice = |abandoned_after| {
            let mut sighting = None;
            (0..3)
                .find_map(|_| LockFile::try_take(&folder, &mut sighting, abandoned_after).unwrap())
        };
        let first = try_thrice(ABANDONED_AFTER).unwrap();
        assert!(try_thrice(ABANDONED_AFTER).is_none());
        drop(first);
        assert!(folder.directory().list().unwrap().is_empty());

        std::fs::write(scratch.path().join(LOCK_FILE), "of a killed process").unwrap();
        assert!(try_thrice(ABANDONED_AFTER).is_none());
        assert!(try_thrice(Duration::ZERO).is_some());
    }
}
