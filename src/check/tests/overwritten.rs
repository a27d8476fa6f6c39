//! A partition table or other data lies over the start of a take.

use super::*;
use crate::check::{Piece, PieceKind, for_each_piece};

const SIZE: usize = 128 << 10;

fn card(version: Version) -> TestCard {
    TestCard::of(version, Geometry::new(SIZE as u64, Some(8), 16).unwrap(), 0)
}

/// A GPT with 128 entries, or an MBR alone.
fn table(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    bytes[446..462].copy_from_slice(&[0, 0, 2, 0, 0xee, 9, 9, 9, 1, 0, 0, 0, 200, 0, 0, 0]);
    bytes[510..512].copy_from_slice(&[0x55, 0xaa]);
    if len > 512 {
        bytes[512..520].copy_from_slice(b"EFI PART");
        bytes[584..600].copy_from_slice(&[2, 0, 0, 0, 0, 0, 0, 0, 128, 0, 0, 0, 128, 0, 0, 0]);
        bytes[1024..1100].fill(0xd0);
    }
    bytes
}

/// The one such piece, with each stream's start and bytes.
fn rescued(card: &TestCard, pcm: &str) -> (Piece, Vec<(usize, Vec<u8>)>) {
    let mut pieces = Vec::new();
    let found = for_each_piece(&card.open(), pcm.parse().ok(), &NoProgress, |piece| {
        pieces.extend((piece.kind == PieceKind::Overwritten).then_some(piece));
        crate::Result::Ok(())
    });
    found.unwrap();
    let [piece] = <[Piece; 1]>::try_from(pieces).unwrap();
    let read = |mut part: crate::check::Part| {
        let mut bytes = Vec::new();
        assert_eq!(part.write_to(&mut bytes, &NoProgress).unwrap(), 0);
        (part.range.start as usize, bytes)
    };
    let streams = piece.parts().into_iter().map(read).collect();
    (piece, streams)
}

#[test]
#[ignore = "a long sweep"]
fn the_whole_rest_of_the_take_comes_out_in_one_piece_and_in_its_place() {
    let source = noise(1, 3 * SIZE);
    // fdisk leaves the first 440 bytes as they are.
    let tables = [(0, 512), (0, 17 << 10), (440, 512), (440, 17 << 10)];
    for (version, (from, len)) in
        VERSIONS.into_iter().flat_map(|it| tables.map(|table| (it, table)))
    {
        for write_len in [100, 2048, 9000, 30_000] {
            let card = card(version);
            card.record(FirmwareTake::new(7, &source, write_len));
            card.poke(0, from, &table(len)[from..]);
            let case = format!("{version:?}, bytes {from}..{len}, writes of {write_len}");
            let problems = card.run(CHECK).problems;
            assert!(problems.iter().any(|it| it.code == Code::OverwrittenTake), "{case}");
            card.leaves_alone();

            let (piece, streams) = rescued(&card, "");
            let [(start, bytes)] = &streams[..] else { panic!("{case}") };
            assert!(piece.id == Some(7) && !piece.guessed, "{case}");
            assert!(*start <= len && *bytes == source[*start..], "{case}: from {start}");
        }
    }
}

#[test]
fn a_later_block_whose_first_page_is_erased_is_told_kept_and_salvaged() {
    for (version, erased) in VERSIONS.into_iter().flat_map(|it| [(it, 0x00), (it, 0xff)]) {
        // The last block after a first one, the last after a later one, and one in the middle.
        for (blocks, hit) in [(2, 1), (3, 2), (3, 1)] {
            let source = noise(1, blocks * SIZE - SIZE / 4);
            let card = card(version);
            card.record(FirmwareTake::new(7, &source, 2048));
            card.poke(hit, 0, &[erased; 8192]);
            let case = format!("{version:?}, block {hit} of {blocks}");
            assert!(!card.is_called_right(7), "{case}");
            let problems = card.run(CHECK).problems;
            assert!(problems.iter().any(|it| it.code == Code::OverwrittenTake), "{case}");
            card.leaves_alone();

            let (_, streams) = rescued(&card, "");
            let [(_, bytes)] = &streams[..] else { panic!("{case}") };
            assert!(bytes.len() > SIZE / 2 && source.ends_with(bytes), "{case}");
        }
    }
}

#[test]
fn the_block_is_not_joined_on_across_a_lost_one_as_if_that_were_sure() {
    let source = noise(1, 3 * SIZE);
    for from in [0, 440] {
        let card = card(Version::One);
        card.record(FirmwareTake::new(7, &source, 2048));
        card.poke(0, from, &table(512)[from..]);
        card.poke(1, 0, &[0; SIZE]);
        let (piece, streams) = rescued(&card, "");
        assert!(piece.guessed, "from {from}");
        // Where its header stands, the block is known to be the first.
        assert!(from == 0 || source[500..].starts_with(&streams[0].1));
    }
}

#[test]
fn each_of_several_streams_goes_on_at_its_first_whole_chunk() {
    let sources = [noise(1, SIZE), noise(2, SIZE)];
    for version in VERSIONS {
        let card = card(version);
        let pairs = sources[0].chunks(700).zip(sources[1].chunks(700));
        let writes = pairs.flat_map(|(one, other)| [(0, one.to_vec()), (3, other.to_vec())]);
        card.record(FirmwareTake { id: 7, writes: writes.collect(), ..FirmwareTake::default() });
        card.poke(0, 0, &table(17 << 10));
        let (_, streams) = rescued(&card, "");
        assert_eq!(streams.len(), 2);
        for ((start, bytes), source) in streams.iter().zip(&sources) {
            assert!(*start < 10_000 && *bytes == source[*start..]);
        }
    }
}

#[test]
fn the_sound_picks_the_rest_from_among_deleted_takes() {
    let tone = |pitch: f64| -> Vec<u8> {
        let sample = |frame: usize| ((frame as f64 * pitch).sin() * 9000.0) as i16;
        (0..SIZE).map(sample).flat_map(i16::to_le_bytes).collect()
    };
    let card = card(Version::One);
    card.record(FirmwareTake::new(9, &tone(0.2), 1000).in_blocks([0, 1, 2]));
    card.delete(9);
    card.record(FirmwareTake::new(7, &tone(0.031), 1000).in_blocks([0, 5, 6]));
    card.poke(0, 0, &table(17 << 10));
    assert!(rescued(&card, "").0.guessed);
    let (piece, streams) = rescued(&card, "s16le:48000:1");
    assert!(piece.id == Some(7) && streams[0].1.ends_with(&tone(0.031)[streams[0].0..]));
}

#[test]
fn a_short_take_comes_out_without_its_place() {
    for version in VERSIONS {
        let (card, source) = (card(version), noise(1, SIZE / 2));
        card.record(FirmwareTake::new(7, &source, 1000));
        card.record(FirmwareTake::new(8, &source, 1000));
        card.poke(0, 0, &table(512));
        card.finds(&[Code::OverwrittenTake]);
        let (piece, streams) = rescued(&card, "s24le:48000:2");
        assert!(piece.guessed && streams[0].1 == source[500..]);
    }
}

#[test]
fn a_table_before_other_data_is_only_a_note() {
    let quiet = |seed| noise(seed, SIZE).iter().flat_map(|&it| [it | 0xc0, 0]).take(SIZE).collect();
    for filling in (0..20).flat_map(|seed| [noise(seed, SIZE), quiet(seed)]) {
        let card = card(Version::One);
        card.poke(0, 0, &filling);
        card.poke(0, 0, &table(512));
        card.record(FirmwareTake::new(8, b"sound", 1000).in_blocks([3]));
        assert_eq!(card.finds(&[]).notes[0].code, Code::PartitionTable);
    }
}

#[test]
fn a_spoilt_first_sector_is_told_and_none_of_it_passes_for_sound() {
    for version in VERSIONS {
        for (size, spoilt) in
            [(SIZE / 2, 512), (3 * SIZE, 512), (3 * SIZE, 1024), (3 * SIZE, 16 << 10)]
        {
            let card = card(version);
            let source = noise(1, size);
            card.record(FirmwareTake::new(8, b"sound", 1000));
            let blocks = card.record(FirmwareTake::new(7, &source, 2048));
            card.poke(blocks[0], 0, &noise(2, spoilt));
            assert_eq!(card.finds(&[Code::OverwrittenTake]).problems[0].block, Some(blocks[0]));
            card.leaves_alone();
            let (_, streams) = rescued(&card, "");
            let bytes = &streams[0].1;
            assert!(source.ends_with(bytes) && bytes.len() >= size - spoilt - 2048);

            let options = Options { version, force: true, ..card.options() };
            Volume::format_device(card.device.clone(), &options).unwrap();
            card.finds(&[]);
        }
    }
}

#[test]
fn a_magic_that_is_one_byte_off_hides_a_take_too_and_stays_repairable() {
    let card = card(Version::One);
    card.record(FirmwareTake::new(8, b"sound", 1000));
    let blocks = card.record(FirmwareTake::new(7, &noise(1, SIZE / 2), 2048));
    card.flip(blocks[0], 1, 0);
    assert!(crate::check::has_overwritten_take(&card.open()));
    card.finds(&[Code::DamagedHeader]);
    card.repairs(FORCE);
}

#[test]
fn old_data_beside_the_orphans_of_a_deleted_take_is_no_fault() {
    let card = card(Version::One);
    card.record(FirmwareTake::new(8, b"sound", 1000));
    card.record(FirmwareTake::new(7, &noise(1, 3 * SIZE), 2048));
    card.delete(7);
    (5..14).for_each(|block| card.poke(block, 0, &noise(block.into(), SIZE)));
    card.poke(14, 0, &[4, 1, 0, 0xd0].repeat(SIZE / 4));
    card.finds(&[]);
    assert!(!crate::check::has_overwritten_take(&card.open()));
}

#[test]
fn a_table_in_place_of_a_whole_first_block_is_told_and_gc_is_not_advised() {
    let card = card(Version::One);
    card.record(FirmwareTake::new(7, &noise(1, 2 * SIZE), 2048));
    card.record(FirmwareTake::new(8, b"sound", 1000));
    card.poke(0, 0, &[0; SIZE]);
    card.poke(0, 0, &table(512));
    assert!(crate::check::has_overwritten_take(&card.open()));
    card.finds(&[Code::OverwrittenTake]);
    assert_eq!(notes(&card), []);
}

#[test]
fn a_take_that_was_recorded_behind_a_table_and_deleted_is_no_fault() {
    let card = card(Version::One);
    card.poke(0, 0, &table(512));
    card.record(FirmwareTake::new(7, &noise(1, 2 * SIZE), 2048).in_blocks([1, 2, 3]));
    card.record(FirmwareTake::new(8, b"sound", 1000).in_blocks([4]));
    card.delete(7);
    card.finds(&[]);
    assert_eq!(notes(&card), [Code::PartitionTable, Code::Orphans]);
}
