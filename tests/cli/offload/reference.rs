//! The histories, judged by the reference implementation of ASC MHL.

use super::kit::{flip, generations, place_of, record, wav};
use crate::common::{Scratch, noise};

/// Its commands look for updates when they start, so they run without a network.
pub const ASCMHL: &str = "unshare --net ascmhl";

#[test]
#[ignore = "needs root and the PyPI package ascmhl"]
fn the_reference_tool_accepts_a_history_and_notices_a_change() {
    let scratch = Scratch::with_card("");
    for (seed, name) in (0..).zip(["day1/a&b<c>.wav", "é\u{ffff}", "ascmhl/x", "x/ascmhl/y"]) {
        scratch.put(name, &wav(seed), "");
    }
    scratch.put("empty", b"", "");
    scratch.ok("offload card.img a");
    for seed in 5..7 {
        record(&scratch, &[(7, &wav(seed))]);
        scratch.ok("offload card.img a");
    }
    std::fs::remove_file(scratch.path("a/7.wav")).unwrap();
    record(&scratch, &[(9, &wav(5))]);
    scratch.ok("offload card.img a");
    scratch.shell(&format!("{ASCMHL}-debug verify a")).exits(0);
    flip(&scratch, "a/7.wav", 1000);
    scratch.shell(&format!("{ASCMHL}-debug verify a")).exits(11).says("7.wav");
}

#[test]
#[ignore = "needs root and the PyPI package ascmhl"]
fn a_history_goes_back_and_forth_between_the_tools() {
    for kind in ["xxh128", "md5"] {
        let scratch = Scratch::new();
        scratch.write("a/camera/clip.mov", noise(1, 1000));
        scratch.write("a/sound.wav", wav(1));
        scratch.write("a/scratch.tmp", "ignored");
        let create = format!("{ASCMHL} create -h {kind} a");
        scratch.shell(&format!("{create} -i '*.tmp'")).exits(0);
        record(&scratch, &[(7, &wav(1)), (8, &wav(2))]);
        assert!(scratch.ok("offload card.img a").contains("1 already there"));
        scratch.shell(&format!("{ASCMHL}-debug verify a; {create}")).exits(0);
        record(&scratch, &[(8, &wav(3))]);
        scratch.ok("offload card.img a");
        scratch.shell(&format!("{ASCMHL}-debug verify a")).exits(0);
        assert_eq!(generations(&scratch, "a"), 4);
    }
}

#[test]
#[ignore = "needs root and the PyPI package ascmhl"]
fn the_reference_tool_follows_every_move_through_nested_histories() {
    let scratch = Scratch::with_card("");
    scratch.put("take.wav", &wav(1), "");
    scratch.put("inner/caf\u{e9}.wav", &wav(2), "");
    scratch.put("bad.wav", &wav(3), "");
    flip(&scratch, "card.img", place_of(&scratch, "bad.wav 100000"));
    scratch.write("all/sound/inner/clip.mov", noise(1, 1000));
    scratch.shell(&format!("{ASCMHL} create all/sound/inner; {ASCMHL} create all")).exits(0);
    let moves = [
        "true",
        "mv take.wav one.wav",
        "mv one.wav two.wav",
        "mv two.wav take.wav",
        "mv inner/caf\u{e9}.wav inner/cafe\u{301}.wav",
        "mv take.wav inner/take.wav",
        "mv inner/take.wav three.wav",
    ];
    for change in moves {
        scratch.shell(&format!("cd all/sound; {change}")).exits(0);
        scratch.run("offload card.img all/sound").exits(6);
        let verify = format!("{ASCMHL}-debug verify");
        scratch.shell(&format!("echo '{change}'; {verify} all")).exits(0);
    }
    assert_eq!(scratch.list("all/sound"), [".afsctl", "bad.wav", "inner", "rescue", "three.wav"]);
}
