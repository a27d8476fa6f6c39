//! Runs commands under caps, and checks what must hold whatever is on the card.

use std::fs;
use std::path::Path;

use crate::common::{Ran, Scratch};

/// In KiB. Memory counts what is mapped for writing, such as each thread's stack.
const MEMORY: u32 = 128 << 10;
const LARGEST_FILE: u32 = 64 << 10;
const PROCESSOR_SECONDS: u32 = 20;

const READING: [&str; 20] = [
    "ls card.img --all",
    "ls card.img --all --json",
    "ls card.img --hash",
    "ls card.img -l --show note,scene",
    "info card.img",
    "info card.img 1",
    "info card.img 1 --json",
    "dump card.img --block 1",
    "seek card.img 1 3000",
    "tag card.img 1",
    "get card.img --all -o out/all",
    "get card.img --all --wav --pcm s16le:8000:1 -o out/wav",
    "get card.img 1 --split --from 2f -o out/split",
    "waveform card.img 1 --pcm u8:8000:1",
    "waveform card.img 1 --pcm u8:8000:1 -o -",
    "salvage card.img -o out/salvaged",
    "report card.img --pcm u8:8000:1 -o out/report.html --force --json",
    "fsck card.img --quick",
    "fsck card.img",
    "fsck card.img --json",
];

/// The kernel ends a command that passes a cap with a signal, which is no documented status.
#[track_caller]
pub fn capped(scratch: &Scratch, line: &str) -> Ran {
    let caps = format!("ulimit -c 0 -d {MEMORY} -f {LARGEST_FILE} -t {PROCESSOR_SECONDS}");
    let ran = scratch.shell(&format!("{caps}; SOURCE_DATE_EPOCH=1 exec afsctl {line}"));
    let statuses: &[i32] =
        if line.starts_with("fsck") { &[0, 1, 4, 5, 8] } else { &[0, 1, 2, 3, 5, 6] };
    assert!(statuses.contains(&ran.status), "`{line}` ended with {}: {}", ran.status, ran.stderr);
    let steers = |it: char| (it.is_control() && it != '\n') || it == '\u{202e}';
    for text in [str::from_utf8(&ran.stdout).unwrap(), &ran.stderr] {
        let is_harmless = !text.contains(steers) && !text.contains("panicked");
        assert!(is_harmless, "`{line}` printed {text:?}");
    }
    if line.ends_with("--json") && !ran.stdout.is_empty() {
        ran.json();
    }
    ran
}

/// Runs every reading command and then a repair. Returns all that they printed.
pub fn read_and_repair(image: &[u8]) -> String {
    let scratch = Scratch::new();
    let mut printed = String::new();
    scratch.write("card.img", image);
    for line in READING {
        printed += &capped(&scratch, line).text();
    }
    assert!(scratch.read("card.img") == image, "reading changed the image");
    let written = bytes_in(&scratch.path("out"));
    assert!(written <= 200 * image.len() as u64, "{written} bytes came of {}", image.len());
    printed += &capped(&scratch, "fsck card.img --repair").text();
    assert_eq!(scratch.read("card.img").len(), image.len());

    let outputs = ["all", "card.img", "out", "report.html", "salvaged", "split", "wav"];
    let folders = ["", "out"].into_iter().filter(|it| scratch.path(it).exists());
    let mut found = folders.flat_map(|folder| scratch.list(folder));
    assert_eq!(found.find(|name| !outputs.contains(&name.as_str())), None);
    printed
}

fn bytes_in(folder: &Path) -> u64 {
    let size = |entry: fs::DirEntry| {
        assert!(!entry.file_name().to_str().unwrap().contains(char::is_control));
        let found = entry.metadata().unwrap();
        if found.is_dir() { bytes_in(&entry.path()) } else { found.len() }
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}
