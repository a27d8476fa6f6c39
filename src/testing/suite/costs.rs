//! What each operation asks of the card. A page cache would hide these costs.

use std::io::{Read, Seek, SeekFrom};

use fastrand::Rng;

use super::rig::{CardKind, KIB, MIB, Rig, get, named, noise, pack, put};
use crate::layout::chunk::{CountChunk as Index, END_CHUNK, Tag};
use crate::layout::header::Header;
use crate::layout::totals::Totals;
use crate::take::Summary;
use crate::testing::firmware::{FirmwareTake, RawCard};
use crate::testing::simulated::IoCounts;
use crate::{Options, Version, Volume};

fn put_many(volume: &Volume, count: usize) {
    let mut batch = volume.batch();
    for number in 0..count {
        let mut writer = volume.create_with(named(&format!("day/take{number}.wav"))).unwrap();
        writer.write_stream(0, &number.to_le_bytes()).unwrap();
        batch.add(writer.finish().unwrap()).unwrap();
    }
    batch.commit().unwrap();
}

#[test]
fn each_operation_has_its_count_of_commands() {
    let rig = Rig::unformatted(CardKind::new(4 * MIB, 256, 256));
    let format =
        rig.count(|| Volume::format_device(rig.card.clone(), &rig.kind.options()).unwrap());
    let volume = rig.open();
    let bytes = noise(&mut Rng::with_seed(1), 62 * MIB);
    put(&volume, Some("first"), b"makes the catalog").unwrap();
    let stored = rig.count(|| put(&volume, Some("take"), &bytes).unwrap());
    let take = volume.by_name("take").unwrap();
    let found = [
        ("format", format),
        ("put", stored),
        ("get", rig.count(|| assert!(get(&take, 0).unwrap() == bytes))),
        ("rename", rig.count(|| volume.rename(&take, "best").unwrap())),
        ("rm", rig.count(|| volume.remove(&take).unwrap())),
        ("batch", rig.count(|| put_many(&volume, 100))),
        ("ls", rig.count(|| assert_eq!(rig.open().objects().count(), 101))),
    ];
    let row = |it: IoCounts| [it.reads, it.writes, it.flushes, it.jumps, it.erases];
    // Reads, writes, flushes, writes that jump, and erases.
    let pinned = [
        ("format", [8594, 1, 1, 0, 0]),
        ("put", [2, 20, 2, 5, 0]),
        ("get", [18, 0, 0, 0, 0]),
        ("rename", [2, 2, 2, 1, 0]),
        ("rm", [17, 19, 4, 19, 0]),
        ("batch", [2, 203, 2, 203, 0]),
        ("ls", [363, 0, 0, 0, 0]),
    ];
    println!("{} bytes written for {}", stored.bytes_written, bytes.len());
    assert_eq!(found.map(|(name, counts)| (name, row(counts))), pinned);
    assert!(stored.bytes_written * 100 <= bytes.len() as u64 * 101);
}

#[test]
#[ignore = "a long sweep"]
fn the_table_takes_one_small_read_for_each_of_65534_blocks() {
    let (rig, volume) = Rig::formatted(CardKind { plain: true, ..CardKind::new(KIB, 4, 65_534) });
    let room = 65_533 * (KIB - 24) + 8;
    let bytes = noise(&mut Rng::with_seed(1), room - 1);
    let id = put(&volume, None, &bytes).unwrap().id().unwrap();
    assert_eq!(volume.available_blocks(), 0);
    let table = rig.count(|| rig.open());
    assert!(table.reads <= 65_534 + 60 && table.bytes_read <= 65_534 * 1024 + 200_000, "{table:?}");
    assert!(get(&rig.open().by_id(id).unwrap(), 0).unwrap() == bytes);
}

#[test]
fn listing_a_64_gb_card_has_its_count_of_reads() {
    let kind = CardKind::new(4 * MIB, 256, 64_000_000_000 / (4 << 20));
    let list = |rig: &Rig| {
        let counts = rig.count(|| {
            let volume = Volume::open_device(rig.card.clone(), &Options::default()).unwrap();
            assert_eq!(volume.objects().filter(|it| Summary::of(it, None).is_none()).count(), 10);
        });
        (counts.reads, counts.bytes_read.div_ceil(MIB as u64))
    };
    let (stored, volume) = Rig::formatted(kind);
    put_many(&volume, 10);
    let bytes = noise(&mut Rng::with_seed(1), 10 * MIB);
    let recorded = [Version::One, Version::Two].map(|version| {
        let rig = Rig::unformatted(CardKind { version, ..kind });
        for id in 1..=10 {
            let take = FirmwareTake::new(id, &bytes, 576).in_blocks(3 * id - 3..3 * id);
            rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
        }
        list(&rig)
    });
    // Reads and MiB.
    assert_eq!(
        [list(&stored), recorded[0], recorded[1]],
        [(15_373, 9), (15_459, 34), (15_493, 14)]
    );
}

/// Each chunk is blank but for its first eight bytes, which hold their position in the stream.
fn sparse_object(rig: &Rig, chunk_starts: &mut Vec<u64>) {
    let geometry = rig.kind.geometry;
    let version = rig.kind.version;
    let shape = geometry.shape(version);
    let card = &mut rig.card.state().contents;
    let mut before = Totals::default();
    for index in 0..geometry.blocks as u16 - 1 {
        let start = geometry.start_of(index + 1);
        let mut here = Totals::default();
        let is_last = u32::from(index) + 2 == geometry.blocks;
        for at in (0..shape.limit).step_by(shape.region as usize) {
            let mut bytes = match (at, index) {
                (0, 0) => Header { version, id: 7, index }.encode().to_vec(),
                (0, _) => {
                    [&Header { version, id: 7, index }.encode()[..], &Index::Offset.encode(&before)]
                        .concat()
                }
                _ => Index::Seek.encode(&here),
            };
            let len = if is_last { 8 } else { shape.region_end(at) - at - bytes.len() as u32 - 4 };
            bytes.extend(Tag::data(0, len).encode());
            bytes.extend((before[0] + here[0]).to_le_bytes());
            if is_last {
                bytes.extend(END_CHUNK);
            }
            card.store(start + u64::from(at), &bytes);
            chunk_starts.push(before[0] + here[0]);
            here[0] += u64::from(len);
            if is_last {
                break;
            }
        }
        if version == Version::Two {
            card.store(start + u64::from(shape.limit), &crate::layout::footer::encode(&here));
        }
        before = before + here;
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_seek_in_100_gib_takes_few_reads() {
    for (kind, version) in [
        (CardKind::new(4 * MIB, 1, 25_603), Version::One),
        (CardKind::new(256 * MIB, 64, 403), Version::Two),
    ] {
        let (rig, _) = Rig::formatted(CardKind { version, ..kind });
        let mut starts = Vec::new();
        sparse_object(&rig, &mut starts);
        let volume = rig.open();
        let dice = &mut Rng::with_seed(1);
        let lookup = rig.count(|| volume.by_id(7).unwrap()).reads;
        let mut reader = volume.by_id(7).unwrap().reader(0).unwrap();
        assert!(reader.size() > 100 << 30);
        let mut seek = |position: u64| {
            let mut bytes = [0; 8];
            reader
                .seek(SeekFrom::Start(position))
                .and_then(|_| reader.read_exact(&mut bytes))
                .unwrap();
            assert_eq!(u64::from_le_bytes(bytes), position);
        };
        let most = (0..200)
            .map(|_| rig.count(|| seek(starts[dice.usize(..starts.len())])).reads)
            .max()
            .unwrap();
        println!("{version:?}: {lookup} reads to look it up, at most {most} to seek");
        assert!(lookup + most <= 30);
    }
}

#[test]
fn a_seek_is_logarithmic_in_the_sub_blocks() {
    for sub_blocks in [16, 256, 4096] {
        let (rig, _) = Rig::formatted(CardKind {
            version: Version::Two,
            ..CardKind::new(4 * MIB, sub_blocks, 4)
        });
        let take = FirmwareTake::new(7, &noise(&mut Rng::with_seed(1), 6 * MIB), 576);
        rig.kind.firmware().record(&mut rig.card.state().contents, &take).unwrap();
        let object = rig.open().by_id(7).unwrap();
        let reads = (0..60).map(|step| object.locate(0, step * 100_001).unwrap().reads);
        assert!(reads.max().unwrap() <= u64::from(sub_blocks.ilog2()) + 7, "{sub_blocks}");
    }
}

#[test]
fn ten_thousand_names_make_no_change_dear() {
    let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 10_100));
    assert!(rig.count(|| put_many(&volume, 10_000)).flushes <= 3);
    let volume = rig.open();
    let name = "day/take5000.wav";
    let rename = rig.count(|| volume.rename(&volume.by_name(name).unwrap(), "best.wav").unwrap());
    let moved = rig.count(|| volume.move_folder("day", "night").unwrap());
    assert!(rename.bytes_written.max(moved.bytes_written) <= 16 << 10);
    assert_eq!(
        get(&rig.open().by_name("night/take9999.wav").unwrap(), 0).unwrap(),
        9999_usize.to_le_bytes()
    );
}

#[test]
fn a_thousand_packed_files_take_at_most_two_blocks() {
    for is_one_batch in [true, false] {
        let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 16));
        let bytes = |number| noise(&mut Rng::with_seed(number), KIB);
        let mut batch = volume.batch();
        for (number, name) in (0..1000).map(|number| (number, format!("note{number}"))) {
            match is_one_batch {
                true => batch.add_packed(named(&name), &bytes(number)).unwrap(),
                false => pack(&volume, &name, &bytes(number)).unwrap(),
            }
        }
        batch.commit().unwrap();
        let volume = rig.open();
        let used = 15 - volume.card.state().table.free();
        println!("in one batch: {is_one_batch}, blocks: {used}");
        assert!(used <= 2);
        assert!(volume.objects().map(|it| get(&it, 0).unwrap()).eq((0..1000).map(bytes)));
    }
}
