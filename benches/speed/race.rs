//! Timing commands against each other in one run.

use std::ops::Add;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const BINARY: &str = env!("CARGO_BIN_EXE_afsctl");

/// A race has this many rounds, and more, up to the most, until it has taken its time.
const FEWEST_ROUNDS: usize = 3;
const USUAL_ROUNDS: usize = 7;
const TIME_FOR_A_RACE: Duration = Duration::from_secs(6);
const MOST_ROUNDS: usize = 31;

/// A number from the environment.
pub fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}

pub struct Bench {
    folder: tempfile::TempDir,
    /// The rows of the running group that were asked for. Empty for all.
    pub rows: Vec<String>,
}

/// One runner's seconds in each round.
#[derive(Clone, Copy, Default)]
pub struct Times {
    seconds: [f64; MOST_ROUNDS],
    rounds: usize,
}

impl Times {
    pub fn median(mut self) -> f64 {
        let seconds = &mut self.seconds[..self.rounds];
        seconds.sort_by(f64::total_cmp);
        seconds[(self.rounds - 1) / 2].midpoint(seconds[self.rounds / 2])
    }

    fn paired(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let seconds =
            std::array::from_fn(|round| combine(self.seconds[round], other.seconds[round]));
        Self { seconds, ..self }
    }
}

impl Add for Times {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.paired(other, |one, other| one + other)
    }
}

/// A shell script that prepares a run, and the run that is timed.
pub struct Runner<'a>(pub String, pub Box<dyn Fn() + 'a>);

impl Runner<'_> {
    /// Stands in for a row that was not asked for.
    pub fn idle() -> Self {
        Self(String::new(), Box::new(|| ()))
    }
}

impl Bench {
    /// With `source`: 1 GiB of noise.
    pub fn new() -> Self {
        let bench =
            Self { folder: tempfile::tempdir().expect("a scratch folder"), rows: Vec::new() };
        bench.shell(
            "dd if=/dev/urandom of=source bs=4M count=256 iflag=fullblock conv=fsync status=none",
        );
        bench
    }

    pub fn wants(&self, row: &str) -> bool {
        self.rows.is_empty() || self.rows.iter().any(|wanted| wanted == row)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn command(&self, program: &str) -> Command {
        let binaries = Path::new(BINARY).parent().expect("a folder").display();
        let path =
            format!("{binaries}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("PATH", path).stdin(Stdio::null());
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

    /// The runners take turns, after a round that warms the caches. `AFS_ROUNDS` fixes the rounds.
    pub fn race<const N: usize>(&self, runners: [Runner; N]) -> [Times; N] {
        let started = Instant::now();
        self.round(&runners, 0, &mut [Times::default(); N]);
        let fewest = setting("AFS_ROUNDS", FEWEST_ROUNDS as u64) as usize;
        let most = setting("AFS_ROUNDS", USUAL_ROUNDS as u64) as usize;
        let mut times = [Times::default(); N];
        for round in 0..most.clamp(1, MOST_ROUNDS) {
            if round >= fewest.max(1) && started.elapsed() > TIME_FOR_A_RACE {
                break;
            }
            self.round(&runners, round + 1, &mut times);
        }
        times
    }

    /// For runners that no cache helps.
    pub fn race_for<const N: usize>(&self, rounds: usize, runners: [Runner; N]) -> [Times; N] {
        let mut times = [Times::default(); N];
        (0..rounds.clamp(1, MOST_ROUNDS)).for_each(|round| self.round(&runners, round, &mut times));
        times
    }

    /// Each round begins with another runner.
    fn round<const N: usize>(&self, runners: &[Runner; N], round: usize, times: &mut [Times; N]) {
        for turn in (0..N).map(|turn| (turn + round) % N) {
            let Runner(prepare, run) = &runners[turn];
            self.shell(&format!("{prepare}\nsync"));
            let started = Instant::now();
            run();
            let Times { seconds, rounds } = &mut times[turn];
            seconds[*rounds] = started.elapsed().as_secs_f64();
            *rounds += 1;
        }
    }
}

/// The ratio is the median of the rounds' own ratios, so a slow spell of the machine falls on both.
pub fn compare(work: &str, ours: Times, peer: &str, theirs: Times, target: f64) {
    let (cells, ratio) = cells(work, ours, peer, theirs);
    println!("{cells} {target} | {} |", verdict(ratio, target));
}

/// A row without a target, since the two do different work.
pub fn contrast(work: &str, ours: Times, peer: &str, theirs: Times) {
    println!("{} none | |", cells(work, ours, peer, theirs).0);
}

fn cells(work: &str, ours: Times, peer: &str, theirs: Times) -> (String, f64) {
    let ratio = ours.paired(theirs, |ours, theirs| ours / theirs).median();
    let [ours, theirs] = [ours, theirs].map(|times| match times.median() {
        seconds @ 10.0.. => format!("{seconds:.1} s"),
        seconds => format!("{:.*} ms", usize::from(seconds < 0.1), seconds * 1000.0),
    });
    let digits = if ratio < 0.1 { 4 } else { 2 };
    (format!("| {work} | {ours} | {peer}: {theirs} | {ratio:.digits$} |"), ratio)
}

pub fn bound(work: &str, ours: f64, unit: &str, target: f64) {
    println!("| {work} | {ours}{unit} | | | {target}{unit} | {} |", verdict(ours, target));
}

fn verdict(value: f64, target: f64) -> &'static str {
    if value <= target { "met" } else { "**missed**" }
}
