//! Signals that arrive while files are being written.

use std::process::{Child, Command, Stdio};

use rustix::process::Signal;

use super::rig::{Rig, eventually};

/// Programs that overwrite `old` and create `new`, and then wait for more input.
fn start_writing(rig: &mut Rig) -> [Child; 2] {
    rig.mount(&[]);
    rig.sh("head -c 14M /dev/urandom > bytes; echo kept > card/old");
    ["card/old", "card/new"].map(|name| {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("exec cat bytes - > {name}")]).current_dir(rig.path(""));
        let writer = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        assert!(eventually(|| rig.path(name).metadata().is_ok_and(|it| it.len() == 14 << 20)));
        writer
    })
}

fn expect_errors(writers: [Child; 2]) {
    for mut writer in writers {
        assert!(!writer.wait().unwrap().success());
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_signal_unmounts_an_idle_mount() {
    for signal in [Signal::INT, Signal::TERM] {
        let mut rig = Rig::new("--size 64M");
        rig.mount(&[]);
        rig.sh(": > card/empty");
        assert!(rig.signal(signal).success() && !rig.is_mounted(), "{}", rig.log());
        rig.sh("afsctl fsck card.img; afsctl get card.img empty -o - ");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_signal_keeps_new_files_and_old_content() {
    let mut rig = Rig::new("--size 128M");
    let writers = start_writing(&mut rig);
    assert!(rig.signal(Signal::TERM).success() && !rig.is_mounted(), "{}", rig.log());
    expect_errors(writers);
    rig.sh("afsctl fsck card.img; afsctl get card.img new -o - | cmp - bytes");
    assert_eq!(rig.sh("afsctl get card.img old -o -"), "kept\n");
    assert!(rig.log().contains("keeps its old content"));
}

#[test]
#[ignore = "needs FUSE"]
fn a_killed_mount_leaves_a_clean_card() {
    let mut rig = Rig::new("--size 128M");
    let writers = start_writing(&mut rig);
    rig.signal(Signal::KILL);
    expect_errors(writers);
    rig.sh("fusermount3 -uz card; afsctl fsck card.img");
    rig.mount(&[]);
    assert_eq!(
        rig.sh("ls card; cat card/old; cp bytes card/new; cmp bytes card/new"),
        "old\nkept\n"
    );
    rig.finish();
}
