//! What other systems and card readers answer, played on Linux by failing the binary's system calls.

use std::io::Write;

use crate::common::{Scratch, wait_until};

/// Runs afsctl with one system call failing on card.img, whose path strace needs in full.
fn failing(call: &str, error: &str) -> String {
    format!("strace -f -o /dev/null -P $PWD/card.img -e inject={call}:error={error} afsctl")
}

#[test]
fn put_from_a_named_pipe_ends_with_its_writer() {
    let scratch = Scratch::with_card("");
    let script =
        "mkfifo pipe; { printf wind; sleep 0.3; } > pipe & afsctl put card.img pipe --name a";
    scratch.shell(script).exits(0);
    assert_eq!(scratch.get("a"), b"wind");
}

#[test]
#[ignore = "needs strace"]
fn without_locks_on_bytes_an_image_still_has_one_writer() {
    let scratch = Scratch::with_card("");
    let afsctl = failing("fcntl", "EOPNOTSUPP");
    let mut writer = std::process::Command::new("bash");
    let binary = crate::common::BINARY;
    let live = format!("{} put card.img - --live --name a", afsctl.replace("afsctl", binary));
    writer.args(["-c", &live]).current_dir(scratch.path("")).stdin(std::process::Stdio::piped());
    let mut writer = writer.stdout(std::process::Stdio::null()).spawn().unwrap();
    writer.stdin.as_mut().unwrap().write_all(b"wind").unwrap();
    wait_until(|| scratch.run("get card.img a -o -").stdout == b"wind");

    scratch.shell(&format!("{afsctl} put card.img - --no-wait")).exits(7);
    scratch.shell(&format!("{afsctl} clone card.img copy.img")).says("another process is writing");
    drop(writer.stdin.take());
    scratch.shell(&format!("{afsctl} mv card.img a b")).exits(0);
    assert!(writer.wait().unwrap().success());
    assert_eq!(scratch.get("b"), b"wind");
}

#[test]
#[ignore = "needs strace"]
fn a_usb_readers_bad_sector_says_that_the_card_may_be_failing() {
    let scratch = Scratch::with_card("");
    let line = format!("{} dump card.img --block 1", failing("pread64", "ENODATA:when=WHEN"));
    let count = "strace -f -o calls -P $PWD/card.img -e pread64 afsctl dump card.img --block 1";
    let last_read = scratch.shell(&format!("{count} > /dev/null; grep -c pread64 calls")).text();
    scratch.shell(&line.replace("WHEN", &last_read)).exits(1).says("may be failing");
}
