//! Tags, WAV views, and mounts that cannot store everything.

use super::rig::{Rig, eventually};

#[test]
#[ignore = "needs FUSE and setfattr"]
fn tags_are_attributes_and_folders() {
    let mut rig = Rig::new("--size 64M");
    rig.sh("echo take > take; afsctl put card.img take --name day/take --tag mic=a --tag mic=b/c");
    rig.mount(&[]);
    assert_eq!(rig.sh("getfattr --only-values -n user.mic card/day/take"), "a\nb/c");
    rig.sh("cmp take card/.tags/mic/b%2Fc/take; setfattr -n user.scene -v 4 card/day/take
        setfattr -x user.mic card/day/take; echo more >> card/day/take; mv card/day card/night
        if touch card/.tags/new || rm card/.tags/scene/4/take; then exit 1; fi");
    let seen = rig.sh("ls -A card; ls card/.tags; cat card/.tags/scene/4/take");
    assert_eq!(seen, "night\nmime\nscene\ntake\nmore\n");
    rig.finish();
    rig.sh("afsctl ls card.img --tag scene=4 | grep night/take");
}

#[test]
#[ignore = "needs FUSE and sox"]
fn takes_appear_as_valid_wavs() {
    let mut rig = Rig::new("--size 64M --plain");
    rig.sh("head -c 5000000 /dev/urandom > raw; head -c 4000 raw > short
        sox -t s16 -r 48000 -c 2 - -t wav - < raw | cat > unfinished
        afsctl put card.img --id 1 unfinished
        afsctl put card.img --id 2 --stream 0=raw --stream 3=short");
    rig.mount(&["--wav"]);
    assert_eq!(rig.sh("ls card; sox --i -s card/1.wav"), "1.wav\n2\n2.stream3\n1250000\n");
    rig.sh("afsctl get card.img 1 --wav -o - | cmp - card/1.wav; cmp raw card/2");
    rig.finish();
    rig.mount(&["--pcm", "s16le:48000:2"]);
    assert_eq!(rig.sh("ls card; cmp short card/2.stream3"), "1.wav\n2.stream3\n2.wav\n");
    rig.sh("sox card/2.wav -t raw - | cmp - raw; rm -f card/1.wav 2>&1 | grep Read-only");
    rig.finish();
}

#[test]
#[ignore = "needs FUSE"]
fn a_plain_volume_is_read_and_emptied() {
    let mut rig = Rig::new("--size 64M --plain");
    rig.sh("echo take > take; afsctl put card.img --id 7 take");
    rig.mount(&[]);
    rig.sh("cmp take card/7; cp take card/new 2>&1 | grep 'not supported'; rm card/7");
    assert_eq!(rig.sh("ls card"), "");
    rig.finish();
}

#[test]
#[ignore = "needs FUSE"]
fn a_card_without_a_label_is_told_of_the_catalog() {
    let mut rig = Rig::new("--size 64M --plain");
    rig.sh("head -c 9M /dev/urandom > take; afsctl put card.img --id 7 take
        for at in 0 15360; do dd if=/dev/zero of=card.img bs=4K seek=$at count=1 conv=notrunc; done");
    rig.mount(&[]);
    rig.sh("mv card/7 card/named; cmp take card/named");
    rig.finish();
    assert!(rig.log().contains("one more object"), "{}", rig.log());
}

#[test]
#[ignore = "needs FUSE"]
fn a_read_only_mount_follows_other_writers() {
    let mut rig = Rig::new("--size 64M");
    rig.mount(&["--read-only"]);
    for text in ["first", "other", "a longer one"] {
        rig.sh(&format!("printf '{text}' | afsctl put card.img - --name take --replace --no-wait"));
        assert!(eventually(
            || std::fs::read(rig.path("card/take")).is_ok_and(|it| it == text.as_bytes())
        ));
    }
    rig.sh("afsctl rm card.img take --trash");
    assert!(eventually(|| rig.sh("ls card").is_empty()));
    rig.finish();
}

#[test]
#[ignore = "needs FUSE"]
fn a_hybrid_pair_appears_as_one_wav() {
    let mut rig = Rig::new("--size 64M --plain");
    rig.sh("afsctl put card.img --id 1 --encode hybrid $TAKES/harbour-01.wav");
    rig.mount(&["--wav"]);
    assert_eq!(rig.sh("ls card"), "1.stream1\n1.wav\n");
    rig.sh("cmp $TAKES/harbour-01.wav card/1.wav; cmp -i 200001 $TAKES/harbour-01.wav card/1.wav");
    rig.finish();
}

#[test]
#[ignore = "needs root, FUSE and setpriv"]
fn under_sudo_others_can_be_let_in_and_the_caller_owns_the_files() {
    let mut rig = Rig::new("--size 64M");
    rig.sh("chmod 755 .; echo take > take; chmod 600 take; afsctl put card.img take");
    let caller = "setpriv --reuid 4321 --regid 4321 --clear-groups";
    let stranger = "setpriv --reuid 4322 --regid 4322 --clear-groups";
    rig.mount_under_sudo(4321, &[]);
    rig.sh(&format!("{caller} ls card 2>&1 | grep denied; test $(stat -c %u card/take) = 0"));
    assert!(eventually(|| rig.log().contains("--allow-other")), "{}", rig.log());
    rig.finish();
    rig.mount_under_sudo(4321, &["--allow-other"]);
    assert_eq!(rig.sh(&format!("{caller} cp card/take card/copy; cat card/copy")), "take\n");
    rig.sh(&format!("{stranger} ls card; {stranger} cat card/take 2>&1 | grep denied"));
    rig.finish();
}

#[test]
#[ignore = "needs FUSE"]
fn a_shell_learns_that_a_packed_file_does_not_fit() {
    let mut rig = Rig::new("--size 1M --block-size 64K");
    rig.mount(&["--pack"]);
    rig.sh("text=$(printf %20000s x); stored=0
        while [ $stored -lt 200 ] && printf %s \"$text\" > card/$stored; do stored=$((stored + 1)); done
        test $stored -gt 0 -a $stored -lt 200; test $(ls card | wc -l) = $stored");
    rig.finish();
}
