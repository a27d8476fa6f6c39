//! Mounting, serving and unmounting.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;
use std::{fmt, fs, io, thread};

use fuser::{Config, MountOption, Session, SessionACL, SessionUnmounter};

use super::files::{Ended, Files};
use super::fuse::Server;
use super::options::MountOptions;
use super::owners::Owners;
use super::status::TRANSFER;
use crate::{Error, Volume};

const DEVICE: &str = "/dev/fuse";
const THREADS: usize = 3;
const STOP_POLL: Duration = Duration::from_millis(50);
/// A mount that outlives its unmounting by this long is in use.
const GRACE: Duration = Duration::from_secs(1);

/// Why a volume could not be mounted.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum MountError {
    /// This is not a folder.
    #[error("cannot mount on {}", .0.display())]
    Folder(PathBuf, #[source] io::Error),
    /// The system lacks FUSE's device, its driver or its helper.
    #[error("FUSE is missing")]
    FuseMissing(#[source] io::Error),
    /// `/dev/fuse` is there, and cannot be opened.
    #[error("cannot open /dev/fuse")]
    DeviceUnusable(#[source] io::Error),
    /// The kernel or FUSE's helper refused.
    #[error("FUSE refused the mount")]
    Refused(#[source] io::Error),
    /// WAV files were asked for, of a volume that is open for writing.
    #[error("a mount that shows WAV files is read-only")]
    WritableWav,
}

/// A mounted volume, which is served on threads of its own.
pub struct Mount {
    files: Arc<Files>,
    unmounter: SessionUnmounter,
    ended: Receiver<io::Result<()>>,
}

impl Mount {
    /// Mounts a volume on `folder`. `source` is what the table of mounts calls it.
    ///
    /// Make no other change through `volume` while it is mounted.
    ///
    /// `warn` is told a file's path and what is wrong with it, which an error number cannot say.
    pub fn start(
        volume: &Volume,
        source: &str,
        folder: impl AsRef<Path>,
        options: &MountOptions,
        warn: impl Fn(&str, &dyn std::error::Error) + Send + Sync + 'static,
    ) -> Result<Self, MountError> {
        if options.wav && volume.card.disk.is_writable() {
            return Err(MountError::WritableWav);
        }
        let unusable = |error| MountError::Folder(folder.as_ref().into(), error);
        let folder = folder.as_ref().canonicalize().map_err(unusable)?;
        if !folder.is_dir() {
            return Err(unusable(io::ErrorKind::NotADirectory.into()));
        }
        let files = Arc::new(Files::new(volume.clone(), *options, Box::new(warn)));
        let server = Server::new(files.clone(), Owners::of_this_process(options));
        let session = Session::new(server, &folder, &config(volume, source, options));
        let mut session = session.map_err(|error| diagnose(error, open_the_device()))?;
        let unmounter = session.unmount_callable();
        let (report, ended) = channel();
        let serving = thread::Builder::new().spawn(move || report.send(session.run()));
        serving.map_err(MountError::Refused)?;
        widen_readahead(&folder);
        Ok(Self { files, unmounter, ended })
    }

    /// Serves until the folder is unmounted, or unmounts it once `should_stop` says so.
    pub fn serve(mut self, should_stop: impl Fn() -> bool) -> crate::Result<()> {
        let mut unmounted = Ok(());
        let ended = loop {
            match self.ended.recv_timeout(STOP_POLL) {
                Err(RecvTimeoutError::Timeout) if should_stop() => {
                    unmounted = self.unmounter.unmount();
                    break self.ended.recv_timeout(GRACE);
                }
                Err(RecvTimeoutError::Timeout) => {}
                ended => break ended,
            }
        };
        let how = if matches!(ended, Ok(Ok(()))) { Ended::Unused } else { Ended::InUse };
        self.files
            .close_all(how)
            .map_err(|error| Error::io("store a file that was open", error))?;
        unmounted.map_err(|error| Error::io("unmount", error))?;
        ended.unwrap_or(Ok(())).map_err(|error| Error::io("serve the mount", error))
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // After `serve` there is nothing left to unmount.
        let _ = self.unmounter.unmount();
    }
}

impl fmt::Debug for Mount {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Mount").field("volume", &self.files.volume).finish_non_exhaustive()
    }
}

fn config(volume: &Volume, source: &str, options: &MountOptions) -> Config {
    // Root mounts without the helper, which alone understands `Subtype`.
    let subtype = if rustix::process::geteuid().is_root() {
        MountOption::CUSTOM("subtype=afsctl".into())
    } else {
        MountOption::Subtype("afsctl".into())
    };
    let mut config = Config::default();
    config.n_threads = Some(THREADS);
    config.acl = if options.allow_other { SessionACL::All } else { SessionACL::Owner };
    config.mount_options = vec![
        MountOption::FSName(source.into()),
        subtype,
        MountOption::DefaultPermissions,
        MountOption::NoAtime,
        // Modes and owners come from the card, which is not trusted.
        MountOption::NoSuid,
        MountOption::NoDev,
        if volume.card.disk.is_writable() { MountOption::RW } else { MountOption::RO },
    ];
    config
}

fn open_the_device() -> io::Result<()> {
    fs::File::options().read(true).write(true).open(DEVICE).map(drop)
}

/// Says why mounting on a folder that exists has failed, given how opening the device goes.
pub fn diagnose(error: io::Error, device: io::Result<()>) -> MountError {
    let is_missing = |error: &io::Error| {
        error.kind() == io::ErrorKind::NotFound || error.raw_os_error() == Some(libc::ENODEV)
    };
    match device {
        Err(error) if is_missing(&error) => MountError::FuseMissing(error),
        Err(error) => MountError::DeviceUnusable(error),
        Ok(()) if is_missing(&error) => MountError::FuseMissing(error),
        Ok(()) => MountError::Refused(error),
    }
}

/// The protocol can only lower a mount's readahead of 128 KiB. Root may raise it here.
fn widen_readahead(folder: &Path) {
    let Ok(device) = fs::metadata(folder).map(|metadata| metadata.dev()) else { return };
    if rustix::fs::major(device) == 0 {
        let setting = format!("/sys/class/bdi/0:{}/read_ahead_kb", rustix::fs::minor(device));
        let _ = fs::write(setting, (4 * TRANSFER / 1024).to_string());
    }
}
