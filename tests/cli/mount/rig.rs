//! A scratch folder with `card.img`, which is mounted on `card`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

const AFSCTL: &str = env!("CARGO_BIN_EXE_afsctl");

pub struct Rig {
    folder: TempDir,
    server: Option<Child>,
}

impl Rig {
    pub fn new(format_flags: &str) -> Self {
        let rig = Self { folder: tempfile::tempdir().unwrap(), server: None };
        rig.sh(&format!("mkdir card; afsctl format card.img {format_flags}"));
        rig
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().canonicalize().unwrap().join(name)
    }

    /// Runs a script in which every command must succeed, and returns its output.
    pub fn sh(&self, script: &str) -> String {
        let tools = Path::new(AFSCTL).parent().unwrap().display();
        let output = Command::new("sh")
            .args(["-exc", script])
            .current_dir(self.path(""))
            .env("PATH", format!("{tools}:{}", std::env::var("PATH").unwrap()))
            .env("TAKES", concat!(env!("CARGO_MANIFEST_DIR"), "/testdata/takes"))
            .env("LC_ALL", "C")
            .output()
            .unwrap();
        let [text, trace] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
        assert!(output.status.success(), "{text}{trace}{}", self.log());
        text.into()
    }

    /// What the mount has said.
    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap_or_default()
    }

    pub fn mount(&mut self, flags: &[&str]) {
        self.start(Command::new(AFSCTL), flags);
    }

    /// As root, with what `sudo` says of the user who called it.
    pub fn mount_under_sudo(&mut self, caller: u32, flags: &[&str]) {
        let mut command = Command::new(AFSCTL);
        command.envs(["SUDO_UID", "SUDO_GID"].map(|name| (name, caller.to_string())));
        self.start(command, flags);
    }

    fn start(&mut self, mut command: Command, flags: &[&str]) {
        command.args(["mount", "card.img", "card"]).args(flags).current_dir(self.path(""));
        self.server =
            Some(command.stderr(File::create(self.path("log")).unwrap()).spawn().unwrap());
        assert!(eventually(|| self.is_mounted()), "{}", self.log());
    }

    pub fn is_mounted(&self) -> bool {
        let line = format!(" {} fuse.afsctl ", self.path("card").display());
        fs::read_to_string("/proc/mounts").unwrap().contains(&line)
    }

    pub fn signal(&mut self, signal: Signal) -> ExitStatus {
        kill_process(Pid::from_child(self.server.as_ref().unwrap()), signal).unwrap();
        self.wait()
    }

    /// Unmounts, and expects a clean end and a clean card.
    pub fn finish(&mut self) {
        self.sh("fusermount3 -u card");
        assert!(self.wait().success(), "{}", self.log());
        self.sh("afsctl fsck card.img");
    }

    fn wait(&mut self) -> ExitStatus {
        let server = self.server.as_mut().unwrap();
        assert!(eventually(|| server.try_wait().unwrap().is_some()), "the mount does not end");
        self.server.take().unwrap().wait().unwrap()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if let Some(mut server) = self.server.take() {
            let _ = server.kill().and_then(|()| server.wait());
        }
        if self.is_mounted() {
            let _ = Command::new("fusermount3").arg("-uz").arg(self.path("card")).status();
        }
    }
}

pub fn eventually(mut holds: impl FnMut() -> bool) -> bool {
    (0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        holds()
    })
}
