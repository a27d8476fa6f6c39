//! Timing commands against each other in one run.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

const BINARY: &str = env!("CARGO_BIN_EXE_afsctl");

/// Seven, unless `AFS_ROUNDS` says otherwise.
fn rounds() -> usize {
    std::env::var("AFS_ROUNDS").map_or(7, |rounds| rounds.parse().expect("a number of rounds"))
}

pub struct Bench(tempfile::TempDir);

/// A shell script that prepares a run, and the run that is timed.
pub struct Runner<'a>(pub String, pub Box<dyn Fn() + 'a>);

impl Bench {
    /// With `source`: 1 GiB of noise.
    pub fn new() -> Self {
        let bench = Self(tempfile::tempdir().expect("a scratch folder"));
        bench.shell(
            "dd if=/dev/urandom of=source bs=4M count=256 iflag=fullblock conv=fsync status=none",
        );
        bench
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, program: &str) -> Command {
        let binaries = Path::new(BINARY).parent().expect("a folder").display();
        let path =
            format!("{binaries}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("PATH", path).stdin(Stdio::null());
        command
    }

    /// Runs a script that must succeed, and returns what it printed.
    pub fn shell(&self, script: &str) -> String {
        let output = self.command("bash").args(["-euc", script]).output().expect("bash");
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).trim().into()
    }

    /// `timed` is one or more commands, joined by `&&`. No shell is timed with them.
    pub fn runner(&self, prepare: &str, timed: &str) -> Runner<'_> {
        let timed = timed.to_owned();
        let run = move || {
            for line in timed.split("&&") {
                let words: Vec<&str> = line.split_whitespace().collect();
                let output = self
                    .command(words[0])
                    .args(&words[1..])
                    .stdout(Stdio::null())
                    .output()
                    .expect(line);
                assert!(
                    output.status.success(),
                    "{line}: {}",
                    String::from_utf8_lossy(&output.stderr)
                );
            }
        };
        Runner(prepare.into(), Box::new(run))
    }

    /// Each runner's median in seconds. They take turns, and a first round warms the caches.
    pub fn race<const N: usize>(&self, runners: [Runner; N]) -> [f64; N] {
        let mut times: [Vec<f64>; N] = std::array::from_fn(|_| Vec::new());
        for round in 0..=rounds() {
            for turn in (0..N).map(|turn| (turn + round) % N) {
                let Runner(prepare, run) = &runners[turn];
                self.shell(&format!("{prepare}\nsync"));
                let started = Instant::now();
                run();
                times[turn].extend((round > 0).then(|| started.elapsed().as_secs_f64()));
            }
        }
        times.map(|mut times| {
            times.sort_by(f64::total_cmp);
            times[times.len() / 2]
        })
    }
}

pub fn compare(work: &str, ours: f64, peer: &str, theirs: f64, target: f64) {
    let ratio = ours / theirs;
    let milliseconds =
        |seconds: f64| format!("{:.*} ms", usize::from(seconds < 0.1), seconds * 1000.0);
    println!(
        "| {work} | {} | {peer}: {} | {ratio:.2} | {target} | {} |",
        milliseconds(ours),
        milliseconds(theirs),
        verdict(ratio, target)
    );
}

pub fn bound(work: &str, ours: f64, unit: &str, target: f64) {
    println!("| {work} | {ours}{unit} | | | {target}{unit} | {} |", verdict(ours, target));
}

fn verdict(value: f64, target: f64) -> &'static str {
    if value <= target { "met" } else { "**missed**" }
}
