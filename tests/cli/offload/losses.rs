//! Cards that held more than they list, and cards that hold something else as well.

use super::kit::{contents_of, ids, record, takes_in};
use crate::common::{Scratch, noise};

const BLOCK: usize = 64 << 10;

/// A short take in each block from 1 on, in chunks as a recorder writes them.
fn record_three(scratch: &Scratch) {
    let mut card = vec![0; BLOCK];
    for id in 1..=3 {
        card.extend([b'A', b'F', b'S', b'1', id, 0, 0, 0]);
        for piece in noise(id.into(), 20 << 10).chunks(2048) {
            card.extend([&[0, 8, 0, 0xd0], piece].concat());
        }
        card.extend([0, 0, 0, 0xed]);
        card.resize(card.len().next_multiple_of(BLOCK), 0);
    }
    card.resize(16 * BLOCK, 0);
    scratch.write("card.img", card);
}

#[test]
fn every_command_tells_of_a_take_behind_a_spoilt_first_sector() {
    let scratch = Scratch::new();
    record_three(&scratch);
    scratch.patch("card.img", 3 * BLOCK as u64, &noise(9, 512));
    let card = scratch.read("card.img");
    for (line, status) in [("ls card.img", 0), ("get card.img --all -o got", 6)] {
        scratch.run(line).exits(status).says("written over a take");
    }
    assert!(scratch.run("fsck card.img").exits(4).text().contains("written over"));
    assert!(scratch.run("offload card.img a --check").exits(6).text().contains("NOT safe"));
    for (flags, status) in [("", 6), ("--check", 0), ("--free", 6)] {
        let ran = scratch.run(&format!("offload card.img a {flags}")).exits(status);
        assert!(ran.says("written over a take").text().ends_with("is safe to wipe."));
    }
    assert!(scratch.read("a/rescue/blocks.img")[BLOCK..] == card[3 * BLOCK..4 * BLOCK]);
    assert!(scratch.read("card.img") == card);
    assert_eq!(scratch.json("salvage card.img -o rescued")[1]["kind"], "overwritten");
    scratch.ok("salvage a/rescue/blocks.img -o later");
    assert!(contents_of(&scratch, "later") == contents_of(&scratch, "rescued"));
}

#[test]
fn too_large_a_block_size_is_never_called_safe() {
    let scratch = Scratch::new();
    record_three(&scratch);
    for line in ["offload card.img a", "get card.img --all -o got"] {
        scratch.run(&format!("{line} --block-size 128K")).exits(6).says("own is 65536 bytes");
    }
    scratch.run("salvage card.img -o rescued --block-size 128K").says("own is 65536 bytes");
    assert!(scratch.ok("offload card.img a --block-size 64K").ends_with("is safe to wipe."));
}

#[test]
fn a_copy_of_everything_exits_6_after_a_lost_catalog() {
    let scratch = Scratch::with_card("");
    for number in 0..40 {
        scratch.put(&format!("note{number}"), &noise(number, 900), "--pack");
    }
    let card = scratch.read("card.img");
    let lost = &noise(20, 900)[400..416];
    // Every copy of one packed file, with the sectors around it.
    for at in (0..card.len() - lost.len())
        .filter(|&at| card[at] == lost[0] && card[at..].starts_with(lost))
    {
        scratch.patch("card.img", (at / 512 * 512 - 1024) as u64, &noise(99, 4096));
    }
    scratch.run("get card.img --all -o got").exits(6).says("catalog is lost");
    assert!((1..40).contains(&scratch.list("got").len()));
    assert!(scratch.run("offload card.img a").exits(6).text().contains("a/rescue/blocks.img"));
    scratch.run("salvage card.img -o rescued").exits(0).says("catalog is lost");
}

#[test]
fn a_left_over_partition_table_stays_while_the_takes_are_freed() {
    let scratch = Scratch::new();
    record_three(&scratch);
    scratch.patch("card.img", 446, &[0, 0, 0, 0, 0x0c, 0, 0, 0, 0, 4, 0, 0, 0, 4, 0, 0]);
    scratch.patch("card.img", 510, &[0x55, 0xaa]);
    scratch.run("rm card.img 1").exits(5);
    let table = scratch.read("card.img")[..BLOCK].to_vec();
    scratch.ok("offload card.img a --free --only 1 --only 2");
    assert_eq!(takes_in(&scratch, "a").len(), 2);
    assert_eq!(ids(&scratch, "--block-size 64K"), [3]);
    assert!(scratch.read("card.img")[..BLOCK] == table);
}

#[test]
fn beside_another_file_system_nothing_is_freed_and_the_hint_works() {
    let scratch = Scratch::new();
    record_three(&scratch);
    scratch.patch("card.img", 0, b"\xeb\x76\x90EXFAT   ");
    scratch.patch("card.img", 510, &[0x55, 0xaa]);
    scratch.run("offload card.img a --free").exits(5).says("without `--free`");
    scratch.ok("offload card.img a");
    assert_eq!(ids(&scratch, ""), [1, 2, 3]);
}

/// One take of three blocks, from block 1 on.
fn record_a_long_take(scratch: &Scratch) {
    record(scratch, &[(7, &noise(7, 150_000))]);
    scratch.patch("card.img", 0, &[0; BLOCK]);
}

/// The blocks of `record_three`, to lay on another card.
fn three_small_blocks(scratch: &Scratch) -> Vec<u8> {
    record_three(scratch);
    scratch.read("card.img")[BLOCK..4 * BLOCK].to_vec()
}

#[test]
fn an_empty_file_is_no_blank_card() {
    let scratch = Scratch::new();
    scratch.write("card.img", "");
    for line in ["ls card.img", "offload card.img a", "get card.img --all -o got"] {
        scratch.run(line).exits(5).says("no bytes").says("make it again");
    }
    scratch.run("fsck card.img").exits(8);
    scratch.ok("format card.img --size 8M");
}

#[test]
fn an_image_that_ends_within_a_take_is_never_called_safe() {
    let scratch = Scratch::new();
    record_a_long_take(&scratch);
    let cut = scratch.read("card.img")[..3 * BLOCK + 9000].to_vec();
    scratch.write("card.img", &cut);
    scratch.run("get card.img 7 -o take").exits(6).says("cut off the rest");
    assert!(scratch.run("offload card.img a --free").exits(6).text().contains("NOT safe"));
    assert!(scratch.read("card.img") == cut);
}

#[test]
fn an_image_that_is_shorter_than_its_label_is_never_called_safe() {
    let scratch = Scratch::new();
    record(&scratch, &[(1, b"one"), (2, b"two")]);
    scratch.write("card.img", &scratch.read("card.img")[..2 * BLOCK]);
    for line in ["offload card.img a", "get card.img --all -o got"] {
        scratch.run(line).exits(6).says("cut short").says("copy the card again");
    }
}

#[test]
fn a_take_that_goes_on_past_the_given_blocks_is_not_freed() {
    let scratch = Scratch::new();
    record_a_long_take(&scratch);
    let ran = scratch.run("offload card.img a --free --blocks 3").exits(6);
    assert!(ran.says("outside this volume, as at byte 196608").text().contains("NOT safe"));
    assert!(scratch.get("7") == noise(7, 150_000));
    assert!(scratch.ok("offload card.img b --blocks 4").ends_with("is safe to wipe."));
}

#[test]
fn takes_before_the_skipped_bytes_keep_a_card_from_being_safe() {
    let scratch = Scratch::new();
    record_three(&scratch);
    for skip in ["256K", "300K"] {
        let ran = scratch.run(&format!("offload card.img a --check --skip {skip}")).exits(6);
        assert!(ran.text().contains("AFS blocks outside"), "{skip}");
    }
}

#[test]
fn a_volume_in_a_second_partition_keeps_a_card_from_being_safe() {
    let scratch = Scratch::new();
    record_a_long_take(&scratch);
    let volume = scratch.read("card.img");
    let sectors = volume.len() as u32 / 512;
    scratch.write("card.img", vec![0; 3 * volume.len()]);
    for (entry, start) in [(446, 63), (462, 100 + sectors)] {
        let fields = [0, 0xda, start, sectors].map(u32::to_le_bytes);
        scratch.patch("card.img", entry, fields.as_flattened());
        scratch.patch("card.img", 510, &[0x55, 0xaa]);
        scratch.patch("card.img", u64::from(start) * 512, &volume);
        let is_safe = scratch.ok("offload card.img a").ends_with("is safe to wipe.");
        assert_eq!(is_safe, start == 63);
    }
    scratch.run("clone card.img copy.img").exits(0).says("outside this volume");
}

#[test]
fn takes_between_the_blocks_of_a_label_are_found_or_told() {
    let scratch = Scratch::new();
    let takes = three_small_blocks(&scratch);
    scratch.ok("format card.img --force --block-size 256K");
    // The recorder's first three takes are deleted, and with them all that lay in the label's block.
    scratch.patch("card.img", 4 * BLOCK as u64, &takes);
    scratch.run("offload card.img a").exits(6).says("--block-size 65536");
    assert!(scratch.run("fsck card.img").exits(4).text().contains("blocks-passed-over"));
    scratch.run("format card.img").exits(5).says("3 takes");

    // A take that afsctl has removed leaves its chunks there.
    scratch.patch("card.img", BLOCK as u64 + 8, &takes[8..BLOCK]);
    assert_eq!(ids(&scratch, ""), [1, 2, 3]);
}

#[test]
fn a_deleted_take_on_another_grid_hides_no_object_of_the_labels() {
    let scratch = Scratch::new();
    record_a_long_take(&scratch);
    let later_blocks = scratch.read("card.img")[2 * BLOCK..4 * BLOCK].to_vec();
    scratch.ok("format card.img --force --plain --block-size 96K");
    scratch.feed("put card.img - --id 9", b"the only copy").exits(0);
    scratch.patch("card.img", 4 * BLOCK as u64, &later_blocks);
    scratch.run("format card.img").exits(5).says("1 take");
    // Chunks lie in blocks that have no header, and nothing says that their take was deleted.
    scratch.run("get card.img --all -o got").exits(6);
    assert_eq!(scratch.list("got").len(), 1);
    assert!(
        scratch.run("offload card.img a --block-size 64K").exits(6).text().contains("NOT safe")
    );
}

#[test]
fn a_card_of_two_recorders_is_clean_after_one_format() {
    let scratch = Scratch::new();
    let small_blocks = three_small_blocks(&scratch);
    scratch.ok("format card.img --force --size 8M --plain --block-size 256K");
    scratch.feed("put card.img - --id 9", &noise(9, 600_000)).exits(0);
    scratch.patch("card.img", 0, &[0; 512]);
    scratch.patch("card.img", 21 * BLOCK as u64, &small_blocks);
    scratch.ok("format card.img --force --block-size 256K");
    scratch.ok("fsck card.img");
    assert_eq!(ids(&scratch, "--block-size 64K"), [0; 0]);
}

#[test]
fn a_used_card_is_clean_after_a_format_with_smaller_blocks() {
    let scratch = Scratch::new();
    let mut card = b"AFS1\x07\0\0\0".to_vec();
    for piece in noise(7, 3 << 20).chunks(2000) {
        card.extend([&(piece.len() as u32 | 0xd000_0000).to_le_bytes(), piece].concat());
    }
    card.extend([0, 0, 0, 0xed]);
    card.resize(8 << 20, 0);
    scratch.write("card.img", card);
    scratch.ok("format card.img --force --block-size 16K");
    scratch.ok("fsck card.img");
}
