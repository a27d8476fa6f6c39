//! `put --live`, and what other processes see meanwhile.

use std::io::Write;
use std::process::Child;

use crate::common::{Ran, Scratch, noise, signal, wait_until};
use rustix::process::Signal;

/// Sends bytes, and waits until a listing shows that they have reached the card.
fn send(scratch: &Scratch, put: &mut Child, bytes: &[u8], total: usize) {
    put.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    wait_until(|| scratch.json("ls card.img take")[0]["bytes"] == total);
}

#[test]
fn a_take_is_listed_followed_and_closed_by_a_signal() {
    for (version, stop) in [(1, Signal::INT), (2, Signal::TERM)] {
        let scratch = Scratch::with_card(&format!("--format-version {version}"));
        let bytes = noise(1, 400_000);
        let mut put = scratch.spawn("put card.img - --live --name take");
        send(&scratch, &mut put, &bytes[..1001], 1001);
        assert_eq!(scratch.json("ls card.img")[0]["state"], "recording");
        scratch.ok("fsck card.img");
        scratch.run("rm card.img take --no-wait").exits(7);
        let follow = scratch.spawn("get card.img take --follow -o copy");
        wait_until(|| scratch.list(".").len() > 1);
        send(&scratch, &mut put, &bytes[1001..300_000], 300_000);
        put.stdin.as_mut().unwrap().write_all(&bytes[300_000..]).unwrap();
        let _still_open = put.stdin.take();
        signal(&put, stop);
        let id = Ran::of("put", put).exits(0).text();
        Ran::of("get", follow).exits(0);
        assert!(scratch.read("copy") == bytes && scratch.get(&id) == bytes);
        let listed = &scratch.json("ls card.img")[0];
        assert!(listed["state"] == "complete" && listed["checksums"] == true);
        scratch.ok("fsck card.img");
    }
}

#[test]
fn a_killed_recorder_leaves_an_interrupted_take_with_its_silence_and_no_lock() {
    let scratch = Scratch::with_card("");
    let bytes = [noise(1, 100_000), vec![0; 50_000]].concat();
    let mut put = scratch.spawn("put card.img - --live --name take");
    send(&scratch, &mut put, &bytes, bytes.len());
    put.kill().unwrap();
    put.wait().unwrap();
    assert!(scratch.run("get card.img take -o -").exits(0).says("interrupted").stdout == bytes);
    scratch.run("fsck card.img --repair --no-wait").exits(1);
    assert!(scratch.get("take") == bytes);
}

#[test]
fn a_full_card_keeps_what_fitted() {
    let scratch = Scratch::with_card("");
    let bytes = noise(1, 5 << 20);
    let id = scratch.feed("put card.img - --live", &bytes).exits(4).says("closed").text();
    let kept = scratch.get(&id);
    assert!(kept.len() > 60 << 16 && bytes.starts_with(&kept));
    scratch.ok("fsck card.img");
}

#[test]
fn a_take_that_is_empty_or_cut_short_spares_what_it_replaces() {
    for (len, status) in [(0, 0), (5 << 20, 4)] {
        let scratch = Scratch::with_card("");
        scratch.put("take", b"the only copy", "");
        let ran = scratch.feed("put card.img - --live --name take --replace", &noise(1, len));
        ran.exits(status).says("older version");
        assert_eq!(scratch.get("take@1"), b"the only copy");
        scratch.ok("fsck card.img");
    }
}
