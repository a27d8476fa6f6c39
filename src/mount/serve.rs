//! Mounting, serving and unmounting.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;
use std::{fs, io, thread};

use fuser::{Config, MountOption, Session, SessionUnmounter};

use super::files::Files;
use super::fuse::Server;
use super::status::TRANSFER;
use super::{Settings, Warn};
use crate::{Error, Result, Volume};

const THREADS: usize = 3;
const STOP_POLL: Duration = Duration::from_millis(50);
/// A mount that outlives its unmounting by this long is in use.
const GRACE: Duration = Duration::from_secs(1);

pub struct Mount {
    files: Arc<Files>,
    unmounter: SessionUnmounter,
    ended: Receiver<io::Result<()>>,
}

impl Mount {
    /// Mounts a volume on `folder`, read-only unless it is open for writing. `source` is what the
    /// table of mounts calls it.
    pub fn start(
        volume: Volume,
        source: &str,
        folder: &Path,
        settings: Settings,
        warn: Warn,
    ) -> Result<Self> {
        let failed = |error| Error::io(format!("mount on {}", folder.display()), error);
        let folder = folder.canonicalize().map_err(failed)?;
        if !folder.is_dir() {
            return Err(failed(io::ErrorKind::NotADirectory.into()));
        }
        let config = config(source, volume.card.disk.is_writable());
        let files = Arc::new(Files::new(volume, settings, warn));
        let session = Session::new(Server::new(files.clone()), &folder, &config);
        let mut session = session.map_err(|error| failed(with_remedy(error)))?;
        let (unmounter, (report, ended)) = (session.unmount_callable(), channel());
        thread::Builder::new().spawn(move || report.send(session.run())).map_err(failed)?;
        widen_readahead(&folder);
        Ok(Self { files, unmounter, ended })
    }

    /// Serves until the folder is unmounted, or unmounts it once `should_stop` says so.
    pub fn serve(mut self, should_stop: impl Fn() -> bool) -> Result<()> {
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
        let closed = self.files.close_all(!matches!(ended, Ok(Ok(()))));
        closed.map_err(|error| Error::io("store a file that was open", error))?;
        unmounted.map_err(|error| Error::io("unmount", error))?;
        ended.unwrap_or(Ok(())).map_err(|error| Error::io("serve the mount", error))
    }
}

fn config(source: &str, is_writable: bool) -> Config {
    let mut config = Config::default();
    config.n_threads = Some(THREADS);
    config.mount_options = vec![
        MountOption::FSName(source.into()),
        // Root mounts without the helper, which alone understands `Subtype`.
        match rustix::process::geteuid().is_root() {
            true => MountOption::CUSTOM("subtype=afsctl".into()),
            false => MountOption::Subtype("afsctl".into()),
        },
        MountOption::DefaultPermissions,
        MountOption::NoAtime,
        if is_writable { MountOption::RW } else { MountOption::RO },
    ];
    config
}

/// The folder exists, so what is not found is FUSE's device or its helper.
pub fn with_remedy(error: io::Error) -> io::Error {
    if error.kind() != io::ErrorKind::NotFound && error.raw_os_error() != Some(libc::ENODEV) {
        return error;
    }
    io::Error::other(format!(
        "FUSE is missing ({error}): install the fuse3 package and run `modprobe fuse`; a \
         container needs `--device /dev/fuse`"
    ))
}

/// The protocol can only lower a mount's readahead of 128 KiB. Root may raise it here.
fn widen_readahead(folder: &Path) {
    let Ok(device) = fs::metadata(folder).map(|metadata| metadata.dev()) else { return };
    let (major, minor) = (rustix::fs::major(device), rustix::fs::minor(device));
    let setting = format!("/sys/class/bdi/{major}:{minor}/read_ahead_kb");
    if major == 0 {
        let _ = fs::write(setting, (4 * TRANSFER / 1024).to_string());
    }
}
