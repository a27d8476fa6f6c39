//! What each command reads from a recorder's card: one scan, and each byte that it needs once.

use std::io::{self, Read, Seek};
use std::sync::LazyLock;

use fastrand::Rng;

use super::rig::{CardKind, KIB, MIB, Rig, fsck, get, noise, put};
use crate::extract::{self, Output, TreeRequest, WavRequest};
use crate::host::{Destination, IfExists, OutputFolder};
use crate::offload::{self, Goal, OffloadOptions, Recognition};
use crate::testing::firmware::FirmwareTake;
use crate::{
    Compression, Encoder, Filter, NoProgress, Options, Summary, TakeOptions, Version, Volume,
};

/// Those of a 64 GB card.
const BLOCKS: u64 = 15_258;
const RATE: usize = 48_000;
const FRAME_BYTES: usize = 6;

type StreamWrites = Vec<(u8, Vec<u8>)>;

/// Longer than the cache, so that a second pass would show.
static LONG: LazyLock<StreamWrites> = LazyLock::new(|| hybrid(85));
static SHORT: LazyLock<StreamWrites> = LazyLock::new(|| hybrid(2));

/// A hybrid pair in a recorder's small writes, with a few bytes of a side stream now and then.
fn hybrid(seconds: usize) -> StreamWrites {
    let samples = noise(&mut Rng::with_seed(1), seconds * RATE * FRAME_BYTES);
    let format = "s24le:48000:2".parse().unwrap();
    let encoder = Encoder::of_pcm(io::Cursor::new(samples), format, Compression::Hybrid).unwrap();
    let mut writes = Vec::new();
    for packet in encoder.map(Result::unwrap) {
        writes.extend(packet.bytes.chunks(1000).map(|part| (packet.stream, part.to_vec())));
        writes.push((2, b"level 1\n".to_vec()));
    }
    writes
}

fn size_of(writes: &StreamWrites) -> u64 {
    writes.iter().map(|(_, bytes)| bytes.len() as u64).sum()
}

struct RecordedCard {
    rig: Rig,
    /// What only a walk of the last blocks tells, in bytes. Version 2 has an index instead.
    last_blocks: u64,
    takes: u64,
    over: Vec<String>,
}

impl RecordedCard {
    /// The takes have the IDs from 1 on.
    fn of(version: Version, takes: &[&StreamWrites]) -> Self {
        let rig = Rig::unformatted(CardKind { version, ..CardKind::new(4 * MIB, 256, BLOCKS) });
        let firmware = rig.kind.firmware();
        let (mut next, mut last_blocks) = (0, 0);
        for (id, writes) in (1..).zip(takes) {
            let take = FirmwareTake { id, writes: writes.to_vec(), ..FirmwareTake::default() };
            for block in firmware.blocks_of(&take) {
                rig.card.state().contents.write(rig.kind.geometry.start_of(next), &block);
                next += 1;
                if version == Version::One && block.len() < 4 * MIB {
                    last_blocks += block.len() as u64;
                }
            }
        }
        Self { rig, last_blocks, takes: takes.len() as u64, over: Vec::new() }
    }

    /// Opens the card and runs a command, which has to read `needed` bytes of takes.
    fn run(&mut self, command: &str, needed: u64, work: impl FnOnce(&Volume)) {
        let options = Options { writable: command.contains("--free"), ..Options::default() };
        self.measure(command, needed, |rig| {
            work(&Volume::open_device(rig.card.clone(), &options).unwrap());
        });
    }

    fn measure(&mut self, command: &str, needed: u64, work: impl FnOnce(&Rig)) {
        let counts = self.rig.count(|| work(&self.rig));
        // The scan, the walks that find the geometry, and what a look at each take reads in vain.
        let opening = BLOCKS * 512 + 14 * MIB as u64 + self.takes * 256 * KIB as u64;
        let most_bytes = opening + self.last_blocks + needed + needed / 20;
        let most_reads = BLOCKS + 900 + self.takes * 50 + needed / MIB as u64;
        let row = format!("{command}: {} reads, {} KiB", counts.reads, counts.bytes_read >> 10);
        println!("{row}, of at most {most_reads} and {}", most_bytes >> 10);
        if counts.reads > most_reads || counts.bytes_read > most_bytes {
            self.over.push(row);
        }
    }
}

fn list(volume: &Volume) -> usize {
    volume.objects().filter_map(|object| Summary::of(&object, None)).count()
}

fn get_all_as_wav(volume: &Volume, files: usize) {
    let folder = tempfile::tempdir().unwrap();
    let root = OutputFolder::open(folder.path()).unwrap();
    let request = TreeRequest { wav: Some(WavRequest::default()), ..TreeRequest::default() };
    let mut copies = Vec::new();
    let (all, destination) = (volume.list(&Filter::new()), &mut Destination::new(IfExists::Refuse));
    let report = &mut |_: Option<&_>, copied: Result<_, _>| copies.push(copied.unwrap());
    extract::tree(volume, &all, &request, destination, &root, report, &NoProgress).unwrap();
    assert_eq!(copies.iter().filter(|it: &&extract::Copied| it.trust.is_right()).count(), files);
    let side = std::fs::read(folder.path().join("1.stream2.bin")).unwrap();
    assert!(
        side.len() as u64 == all.get(0).unwrap().stream_size(2) && side.ends_with(b"level 1\n")
    );
}

fn every_command(version: Version, takes: &[&StreamWrites]) {
    let mut card = RecordedCard::of(version, takes);
    let all: u64 = takes.iter().copied().map(size_of).sum();
    // No checksum covers the side stream, so an offload reads the takes a second time for it.
    let proved = 2 * all;
    card.run("ls", 0, |volume| assert_eq!(list(volume), takes.len()));
    card.run("get --wav", size_of(takes[0]), |volume| {
        let (take, output) = (volume.by_id(1).unwrap(), Output::Writer(&mut io::sink()));
        let copied = extract::wav(&take.quick(), &WavRequest::default(), output, &NoProgress);
        assert!(copied.unwrap().trust.is_right());
    });
    card.run("get --all --wav", all, |volume| get_all_as_wav(volume, 2 * takes.len()));
    card.run("fsck", all, |volume| {
        assert!(fsck(volume, false, false).unwrap().problems.is_empty())
    });

    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let offload = |volume: &Volume, options: OffloadOptions| {
        let all = volume.list(&Filter::new());
        offload::run(volume, &all, &folders, &options, &NoProgress).unwrap().is_safe_to_wipe()
    };
    let plain = OffloadOptions::default();
    card.run("offload", proved, |volume| assert!(offload(volume, plain)));
    let free = OffloadOptions { goal: Goal::Free, ..plain };
    card.run("offload --free", proved, |volume| assert!(offload(volume, free)));
    card.last_blocks = 0;
    card.run("ls after that", 0, |volume| assert_eq!(list(volume), 0));
    card.measure("format --force", 8 * MIB as u64, |rig| {
        let options = Options { force: true, ..Options::default() };
        Volume::format_device(rig.card.clone(), &options).unwrap();
    });
    assert!(card.over.is_empty(), "{:?}", card.over);
}

#[test]
#[ignore = "a long sweep"]
fn long_takes_of_version_1_are_read_once() {
    every_command(Version::One, &[&LONG, &SHORT]);
}

#[test]
#[ignore = "a long sweep"]
fn long_takes_of_version_2_are_read_once() {
    every_command(Version::Two, &[&LONG, &SHORT]);
}

#[test]
#[ignore = "a long sweep"]
fn many_short_takes_cost_what_they_hold() {
    for version in [Version::One, Version::Two] {
        every_command(version, &[&*SHORT; 50]);
    }
}

/// Without the side stream, whose first and last kilobytes are spread over the whole take.
#[test]
#[ignore = "a long sweep"]
fn a_quick_offload_reads_little() {
    let pair: StreamWrites = LONG.iter().filter(|(stream, _)| *stream < 2).cloned().collect();
    for version in [Version::One, Version::Two] {
        let mut card = RecordedCard::of(version, &[&pair]);
        let folders = [tempfile::tempdir().unwrap()];
        for (recognition, needed) in
            [(Recognition::Full, size_of(&pair)), (Recognition::Quick, MIB as u64)]
        {
            card.run(&format!("offload, {recognition:?}"), needed, |volume| {
                let options = OffloadOptions { recognition, ..OffloadOptions::default() };
                let all = volume.list(&Filter::new());
                let report = offload::run(volume, &all, &folders, &options, &NoProgress).unwrap();
                assert_eq!(report.objects[0].files.len(), 2);
            });
        }
        assert!(card.over.is_empty(), "{:?}", card.over);
    }
}

#[test]
#[ignore = "a long sweep"]
fn a_take_is_opened_again_for_kilobytes() {
    let card = RecordedCard::of(Version::One, &[&LONG]);
    let volume = Volume::open_device(card.rig.card.clone(), &Options::default()).unwrap();
    let object = volume.by_id(1).unwrap();
    volume.card.disk.forget_cached();
    let counts = card.rig.count(|| crate::Take::open(&object, &TakeOptions::default()).unwrap());
    assert!(counts.bytes_read < MIB as u64, "{counts:?}");
}

#[test]
fn a_look_at_the_start_after_a_copy_reads_nothing_ahead() {
    let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 8));
    let object = put(&volume, Some("take"), &noise(&mut Rng::with_seed(1), 14 * MIB)).unwrap();
    let mut reader = object.reader(0).unwrap();
    io::copy(&mut reader, &mut io::sink()).unwrap();
    volume.card.disk.forget_cached();
    let counts =
        rig.count(move || reader.rewind().and_then(|()| reader.read(&mut [0; 44])).unwrap());
    assert!(counts.bytes_read <= 256 * KIB as u64, "{counts:?}");
}

fn spoil(rig: &Rig, at: u64) {
    rig.card.state().contents.write(at, b"spoilt");
}

#[test]
fn a_second_read_and_a_check_reach_the_card() {
    let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 8));
    let bytes = noise(&mut Rng::with_seed(1), 100 * KIB);
    let object = put(&volume, Some("take"), &bytes).unwrap();
    assert!(get(&object, 0).unwrap() == bytes);
    assert_eq!(rig.count(|| get(&object, 0).unwrap()).reads, 0);
    assert!(rig.count(|| get(&object.read_again().unwrap(), 0)).bytes_read >= bytes.len() as u64);
    spoil(&rig, object.locate(0, 5000).unwrap().image_offset);
    assert_eq!(fsck(&volume, false, false).unwrap().problems.len(), 1);
}

#[test]
fn cached_bytes_are_never_served_as_the_next_owner_of_their_block() {
    let (rig, writer) = Rig::formatted(CardKind { plain: true, ..CardKind::new(64 * KIB, 4, 2) });
    let reader = Volume::open_device(rig.card.clone(), &Options::default()).unwrap();
    for seed in 0..3 {
        let bytes = noise(&mut Rng::with_seed(seed), 40 * KIB);
        let object = put(&writer, None, &bytes).unwrap();
        reader.refresh();
        assert!(get(&object, 0).unwrap() == bytes);
        assert!(get(&reader.objects().next().unwrap(), 0).unwrap() == bytes);
        writer.remove(&object).unwrap();
    }
}

#[test]
fn a_bad_sector_in_what_was_read_ahead_costs_only_itself() {
    let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 8));
    let bytes = noise(&mut Rng::with_seed(1), 14 * MIB);
    let object = put(&volume, Some("take"), &bytes).unwrap();
    let bad = object.locate(0, 10 * MIB as u64).unwrap().image_offset / 512 * 512;
    rig.card.state().faults.bad_sectors.insert(bad);
    let mut reader = rig.open().by_name("take").unwrap().reader(0).unwrap();
    reader.tolerate_damage(0);
    let mut read = Vec::new();
    reader.read_to_end(&mut read).unwrap();
    let [lost] = reader.damage() else { panic!("{:?}", reader.damage()) };
    let (start, end) = (lost.start as usize, lost.end as usize);
    assert!(end - start == 512 && read[..start] == bytes[..start] && read[end..] == bytes[end..]);
}
