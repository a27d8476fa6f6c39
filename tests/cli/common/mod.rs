//! Runs the real binary in a scratch folder.
// Each test file uses its own part of this.

pub mod stress;

use std::fs;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_afsctl");

pub struct Scratch(tempfile::TempDir);

pub struct Ran {
    pub line: String,
    /// 128 and the signal, as in a shell, if one ended it.
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `card.img`: 64 blocks of 64 KiB.
    pub fn with_card(flags: &str) -> Self {
        let scratch = Self::new();
        scratch.ok(&format!("format card.img --size 4M --block-size 64K {flags}"));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn patch(&self, name: &str, at: u64, bytes: &[u8]) {
        let file = fs::File::options().write(true).open(self.path(name)).unwrap();
        file.write_all_at(bytes, at).unwrap();
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap().flatten();
        let mut names: Vec<_> = entries.map(|it| it.file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The binary with the words of `line`, which has no quoting.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(line.split_whitespace());
        command
    }

    pub fn spawn(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> Ran {
        self.feed(line, &[])
    }

    pub fn feed(&self, line: &str, input: &[u8]) -> Ran {
        let mut child = self.spawn(line);
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Ran::of(line, child)
        })
    }

    /// Runs a command that must succeed, and returns what it printed, trimmed.
    pub fn ok(&self, line: &str) -> String {
        self.run(line).exits(0).text()
    }

    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).exits(0).json()
    }

    /// Stores bytes under a name on `card.img`, and returns what `put` printed.
    pub fn put(&self, name: &str, bytes: &[u8], flags: &str) -> String {
        self.feed(&format!("put card.img - --name {name} {flags}"), bytes).exits(0).text()
    }

    pub fn get(&self, what: &str) -> Vec<u8> {
        self.run(&format!("get card.img {what} -o -")).exits(0).stdout
    }

    /// The names that `ls card.img` shows, in its order.
    pub fn names(&self, flags: &str) -> Vec<String> {
        let listing = self.json(&format!("ls card.img {flags}"));
        let name = |row: &Value| row["name"].as_str().unwrap_or("-").to_owned();
        listing.as_array().unwrap().iter().map(name).collect()
    }

    /// Runs a bash script that stops at the first failure, with `afsctl` on its path.
    pub fn shell(&self, script: &str) -> Ran {
        let folder = Path::new(BINARY).parent().unwrap().display();
        let path = format!("{folder}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
        let mut command = self.program("bash");
        command.args(["-euo", "pipefail", "-c", script]).env("PATH", path).stdin(Stdio::null());
        Ran::of(script, command.spawn().unwrap())
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("SOURCE_DATE_EPOCH");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }
}

impl Ran {
    pub fn of(line: &str, child: Child) -> Self {
        use std::os::unix::process::ExitStatusExt;
        let output = child.wait_with_output().unwrap();
        let status = output.status.code().or(output.status.signal().map(|it| 128 + it)).unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into();
        Self { line: line.into(), status, stdout: output.stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        let shown = String::from_utf8_lossy(&self.stdout[..self.stdout.len().min(2000)]);
        assert_eq!(self.status, status, "`{}` said: {}{shown}", self.line, self.stderr);
        self
    }

    /// Standard error must hold these words.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "`{}` said: {}", self.line, self.stderr);
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).trim().into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn testdata(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata").join(name)
}

pub fn signal(child: &Child, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}

/// Waits for another process to get somewhere. The limit only keeps a failure from hanging.
#[track_caller]
pub fn wait_until(mut reached: impl FnMut() -> bool) {
    for _ in 0..3000 {
        if reached() {
            return;
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    panic!("it never happened");
}
