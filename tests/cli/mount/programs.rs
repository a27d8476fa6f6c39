//! Ordinary programs at work in a mount.

use super::rig::Rig;

const TREE: &str = "mkdir -p tree/day1/empty 'tree/día 2'; cp $TAKES/*.wav tree/day1
    head -c 9000000 /dev/urandom > 'tree/día 2/long'; : > tree/nothing; echo wind > tree/.notes
    chmod 600 tree/.notes; chmod 750 tree/day1; touch -d '1969-07-20 20:17:40.5' tree/nothing";

#[test]
#[ignore = "needs FUSE"]
fn cp_copies_a_tree_in_and_out() {
    for flags in [&[][..], &["--pack"]] {
        let mut rig = Rig::new("--size 256M");
        rig.sh(TREE);
        rig.mount(flags);
        rig.sh("cp -r tree/. card; diff -r tree card; cp -r card back; diff -r tree back");
        rig.finish();
        assert_eq!(rig.sh("afsctl ls card.img --json").contains("\"id\":null"), !flags.is_empty());
        rig.mount(flags);
        assert_eq!(rig.sh("diff -r tree card; rm -r card/* card/.notes; ls -A card"), "");
        rig.finish();
    }
}

#[test]
#[ignore = "needs FUSE, rsync and setfattr"]
fn rsync_finds_nothing_to_do_the_second_time() {
    let mut rig = Rig::new("--size 256M --format-version 2");
    rig.sh(TREE);
    rig.mount(&[]);
    rig.sh("rsync -a tree/ card; setfattr -n user.scene -v 4 card/.notes; diff -r tree card
        rm tree/day1/drips-03.wav; echo more >> 'tree/día 2/long'; rsync -a --delete tree/ card");
    rig.finish();
    rig.mount(&[]);
    assert_eq!(rig.sh("diff -r tree card; rsync -ai --delete tree/ card | sed '/ \\.\\/$/d'"), "");
    rig.finish();
}

#[test]
#[ignore = "needs FUSE, sox and ffmpeg"]
fn sox_and_ffmpeg_write_and_read_wavs() {
    let mut rig = Rig::new("--size 256M");
    rig.mount(&[]);
    rig.sh("mkdir plain
        for to in plain card; do
            sox -R -n -r 48000 -c 2 -b 24 $to/sox.wav synth 20 sine 440
            ffmpeg -v error -nostdin -i $to/sox.wav -c:a pcm_s16le $to/ffmpeg.wav
            sox -R $to/ffmpeg.wav $to/back.wav reverse
        done
        diff -r plain card");
    rig.finish();
    rig.sh("afsctl get card.img ffmpeg.wav -o - | cmp - plain/ffmpeg.wav");
}

#[test]
#[ignore = "needs FUSE"]
fn a_full_card_fails_the_program_and_keeps_the_old_content() {
    let mut rig = Rig::new("--size 48M");
    rig.mount(&[]);
    rig.sh("head -c 60M /dev/urandom > huge; head -c 20M huge > old; cp old card/take
        for attempt in 'cp huge card/take' 'cat huge > card/take' 'cat old >> card/take' 'truncate \
            -s 1T card/take' 'cp huge card/new'; do
            if sh -c \"$attempt\" 2> said; then exit 1; fi
            grep 'No space left' said; cmp old card/take
        done
        test $(ls card) = take; echo fits > card/small; echo again >> card/small");
    rig.finish();
    assert_eq!(rig.sh("afsctl get card.img small -o -"), "fits\nagain\n");
}

#[test]
#[ignore = "needs FUSE"]
fn a_removed_file_stays_readable_while_it_is_open() {
    let mut rig = Rig::new("--size 48M");
    rig.sh("head -c 10M /dev/urandom > take; afsctl put card.img take");
    rig.mount(&[]);
    rig.sh("free=$(stat -fc %a card); exec 3< card/take; rm card/take
        for round in 1 2 3; do head -c 15M /dev/zero > card/take; rm card/take; done
        cmp take - <&3; test $(stat -fc %a card) = $free");
    rig.finish();
}
