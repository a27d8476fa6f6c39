//! Images with a ddrescue map, which need neither root nor a failing card.

use crate::common::{Scratch, noise};

const MAP: &str = "0 ? 1\n0 0x11000 +\n0x11000 0x400 -\n0x11400 0x3eec00 +\n";

/// A plain card whose one take lies across the bad sectors of [`MAP`].
fn card_with_a_take() -> (Scratch, Vec<u8>) {
    let scratch = Scratch::new();
    let take = noise(1, 50_000);
    let tag = (0xd0 << 24 | take.len() as u32).to_le_bytes();
    scratch.write("card.img", vec![0; 4 << 20]);
    let block = [&b"AFS1\x07\0\0\0"[..], &tag, &take, b"\0\0\0\xed"].concat();
    scratch.patch("card.img", 0x10000, &block);
    (scratch, take)
}

#[test]
fn what_a_map_lists_is_unreadable_in_the_image_and_in_its_clone() {
    let (scratch, mut take) = card_with_a_take();
    take[0x1000 - 12..][..0x400].fill(0);
    scratch.write("rescue.log", MAP);
    scratch.ok("fsck card.img");
    scratch.run("fsck card.img --map rescue.log").exits(4);
    scratch.run("clone card.img copy.img --map rescue.log").exits(6).says("keep copy.img.map");
    assert!(scratch.run("get copy.img 7 -o -").exits(6).says("bytes 4084..5108").stdout == take);
    assert!(scratch.run("fsck copy.img").exits(4).text().contains("unreadable-sector"));
    scratch.run("offload copy.img backup").exits(6);
}

#[test]
fn a_take_whose_header_was_not_read_is_missed_aloud() {
    let (scratch, _) = card_with_a_take();
    scratch.shell("truncate -s 64K card.img").exits(0);
    scratch.write("card.img.map", "0 ? 1\n0 0x10000 +\n0x10000 0x3f0000 ?\n");
    scratch.run("get card.img --all -o out --block-size 64K").exits(6).says("cannot be read");
}

#[test]
fn an_old_map_never_outlives_its_image() {
    let (scratch, _) = card_with_a_take();
    scratch.write("copy.img.map", MAP);
    scratch.run("clone card.img copy.img").exits(1).says("copy.img.map exists");
    scratch.ok("clone card.img copy.img --force");
    scratch.write("new.img.map", MAP);
    scratch.ok("format new.img --size 4M --block-size 64K");
    assert_eq!(scratch.list(""), ["card.img", "copy.img", "new.img"]);
}

#[test]
fn sectors_that_are_written_become_readable() {
    let scratch = Scratch::with_card("--plain");
    scratch.write("card.img.map", MAP);
    let take = noise(2, 62 << 16).split_off(2000);
    let id = scratch.feed("put card.img -", &take).exits(0).text();
    assert!(scratch.get(&id) == take);
    assert!(scratch.read("card.img.map").ends_with(b"status\n0x00000000  0x00400000  +\n"));
}

#[test]
fn a_map_that_cannot_be_used_stops_the_command() {
    let (scratch, _) = card_with_a_take();
    scratch.run("ls card.img --map absent").exits(1).says("cannot read the map absent");
    scratch.write("card.img.map", "0 ? 1\nLinker script\n");
    scratch.run("ls card.img").exits(2).says("line 2 is not");
}
