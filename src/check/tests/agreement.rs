//! Every command gives one account of a card, over damage, write size, version and codec.

use std::io::Cursor;

use fastrand::Rng;

use super::*;
use crate::check::{Fidelity, for_each_piece, has_overwritten_take};
use crate::import::append::check_extendable;
use crate::offload::{self, OffloadOptions};
use crate::{Compression, Encoder, Filter, GcOptions, extract};

const SIZE: usize = 64 << 10;
const PAGE: usize = 16 << 10;
const IDS: [u16; 3] = [62303, 10546, 63209];

/// A take of about `len` bytes: raw noise, a WAV file, or a hybrid WavPack pair.
fn take_of(id: u16, codec: u64, len: usize, write_len: usize) -> FirmwareTake {
    let samples = noise(id.into(), len / 2 * 2);
    let format: crate::PcmFormat = "s16le:8000:1".parse().unwrap();
    match codec {
        0 => FirmwareTake::new(id, &samples, write_len),
        1 => {
            let mut wav = Cursor::new(Vec::new());
            let sample_format = hound::SampleFormat::Int;
            let spec = hound::WavSpec {
                channels: 1,
                sample_rate: 8000,
                bits_per_sample: 16,
                sample_format,
            };
            let mut writer = hound::WavWriter::new(&mut wav, spec).unwrap();
            for frame in 0..len / 2 {
                let phase = frame as f64 * f64::from(id) / 1e6;
                writer.write_sample((phase.sin() * 9000.0) as i16).unwrap();
            }
            writer.finalize().unwrap();
            FirmwareTake::new(id, wav.get_ref(), write_len)
        }
        _ => {
            let packets = Encoder::of_pcm(Cursor::new(&samples), format, Compression::Hybrid);
            let mut writes = Vec::new();
            for packet in packets.unwrap().map(Result::unwrap) {
                writes
                    .extend(packet.bytes.chunks(write_len).map(|it| (packet.stream, it.to_vec())));
            }
            FirmwareTake { id, writes, ..FirmwareTake::default() }
        }
    }
}

fn stream_0(take: &FirmwareTake) -> Vec<u8> {
    take.writes.iter().filter(|it| it.0 == 0).flat_map(|it| it.1.clone()).collect()
}

fn spoil(card: &TestCard, block: u16, harm: u64, dice: &mut Rng) {
    match harm {
        0 => card.flip(block, dice.usize(..3), dice.u8(..8)),
        1 => card.flip(block, dice.usize(4..6), dice.u8(..8)),
        2 => (0..3).for_each(|bit| card.flip(block, 4 + bit % 2, 2 * bit as u8)),
        3 => card.flip(block, dice.usize(6..8), dice.u8(..8)),
        4 => card.poke(block, 0, &[0; 512]),
        5 => card.poke(block, 0, &[0xff; 512]),
        6 => card.poke(block, 0, &noise(dice.u64(..), 512)),
        7 => card.poke(block, 0, &[0; PAGE]),
        _ => card.poke(block, 0, &noise(dice.u64(..), PAGE)),
    }
}

/// What each command makes of the card: `true` if it would exit with status 0.
fn verdicts(card: &TestCard, takes: &[Vec<u8>]) -> [bool; 3] {
    let volume = card.open();
    let mut is_all_right = extract::omissions(&volume).is_empty();
    for object in volume.objects() {
        let id = object.id().unwrap();
        let is_right = card.is_called_right(id);
        assert!(!is_right || takes.contains(&card.read(id)), "{id} is wrong, and called right");
        assert!(is_right || check_extendable(&object, &NoProgress).is_err());
        is_all_right &= is_right;
    }
    let folder = tempfile::tempdir().unwrap();
    let (all, options) = (volume.list(&Filter::new()), OffloadOptions::default());
    let offloaded = offload::run(&volume, &all, &[folder.path()], &options, &NoProgress).unwrap();
    let is_unhindered = offloaded.objects.iter().all(|it| it.hindrance.is_none());
    [is_all_right, card.run(CHECK).is_clean(), offloaded.omissions.is_empty() && is_unhindered]
}

fn salvaged(card: &TestCard) -> Vec<Vec<u8>> {
    let mut files = Vec::new();
    let copy = |piece: crate::check::Piece| {
        let write = |part: &mut crate::check::Part| {
            part.write_to(files.push_mut(Vec::new()), &NoProgress).map(drop)
        };
        piece.parts().iter_mut().try_for_each(write)
    };
    for_each_piece(&card.open(), None, &NoProgress, copy).unwrap();
    files
}

fn holds(files: &[Vec<u8>], bytes: &[u8]) -> bool {
    files.iter().any(|file| file.windows(bytes.len()).any(|it| it == bytes))
}

/// Returns whether a take was lost.
fn try_seed(seed: u64) -> bool {
    let mut dice = Rng::with_seed(seed);
    let (version, erased) = (VERSIONS[dice.usize(..2)], [0x00, 0xff][dice.usize(..2)]);
    let write_len = [96, 576, 960, 4096, 19_200][dice.usize(..5)];
    let (codec, harm) = (seed % 3, seed / 3 % 9);
    let card = TestCard::of(version, Geometry::new(SIZE as u64, Some(4), 24).unwrap(), erased);
    if dice.bool() {
        Volume::format_device(card.device.clone(), &Options { version, ..card.options() }).unwrap();
    }
    let lengths = [SIZE * 3 / 4, SIZE * 11 / 4, SIZE * 7 / 4];
    let takes: Vec<FirmwareTake> =
        (0..3).map(|it| take_of(IDS[it], codec, lengths[it], write_len)).collect();
    let blocks: Vec<u16> = takes.iter().flat_map(|take| card.record(take.clone())).collect();
    let sources: Vec<Vec<u8>> = takes.iter().map(stream_0).collect();
    let block = blocks[dice.usize(..blocks.len())];
    println!(
        "seed {seed}: {version:?}, writes of {write_len}, codec {codec}, harm {harm} in {block}"
    );
    assert_eq!(verdicts(&card, &sources), [true; 3], "a false alarm");

    // A piece of one chunk, from well past the damage.
    let whole_block = card.contents().load(card.firmware.geometry.start_of(block), SIZE);
    let mut pieces = whole_block[PAGE + 20_000..].chunks(16);
    let survivor = pieces.find(|it| !crate::layout::is_erased(it) && holds(&sources, it));
    spoil(&card, block, harm, &mut dice);
    let volume = card.open();
    let read = |object: crate::Object| card.is_called_right(object.id().unwrap());
    if volume.objects().filter(|it| read(it.clone())).count() == sources.len() {
        // A take of one block is whole under any ID.
        verdicts(&card, &sources);
        return false;
    }
    assert_eq!(verdicts(&card, &sources), [false; 3], "get, fsck, offload");
    let is_damaged = |it: crate::Object| it.state() != crate::ObjectState::Complete;
    assert!(has_overwritten_take(&volume) || volume.objects().any(is_damaged), "ls is silent");

    let (copy, _) = clone::cloned(&card, Fidelity::BlocksInUse);
    assert_eq!(verdicts(&copy, &sources), [false; 3], "the clone");
    let mut files = salvaged(&copy);
    for object in volume.objects() {
        let mut reader = object.reader(0).unwrap();
        reader.tolerate_damage(0);
        reader.read_to_end(files.push_mut(Vec::new())).unwrap();
    }
    assert!(survivor.is_none_or(|it| holds(&files, it)), "the block's sound is left behind");

    _ = card.run(REPAIR);
    assert_eq!(verdicts(&card, &sources), [false; 3], "after a repair");
    true
}

fn try_seeds(seeds: impl Iterator<Item = u64> + Clone) {
    let losses = seeds.clone().filter(|&seed| try_seed(seed)).count();
    assert!(losses > seeds.count() / 2);
}

#[test]
fn every_command_reports_a_spoilt_start() {
    try_seeds([0, 4, 13, 20, 25].into_iter());
}

#[test]
#[ignore = "a long sweep"]
fn every_command_reports_a_spoilt_start_on_many_cards() {
    try_seeds((0..108).chain([212]));
}

#[test]
fn a_removed_take_is_salvaged_whole_until_it_is_removed_for_good() {
    type Step = fn(&TestCard);
    let remove: Step = |card| {
        let volume = card.open();
        volume.remove(&volume.by_id(7).unwrap()).unwrap();
    };
    fn format(card: &TestCard, erase: bool) {
        let options = Options { force: true, erase, ..card.options() };
        Volume::format_device(card.device.clone(), &options).unwrap();
    }
    let ends: [Step; 2] = [
        |card| _ = card.open().gc(&GcOptions::default(), &NoProgress).unwrap(),
        |card| format(card, true),
    ];
    for (version, removal) in
        VERSIONS.into_iter().flat_map(|it| [(it, remove), (it, |card| format(card, false))])
    {
        for end in ends {
            let (card, source) = (TestCard::new(version, 16), noise(1, 2 * BLOCK));
            card.record(FirmwareTake::new(7, &source, 1000));
            removal(&card);
            assert!(card.finds(&[]).notes.is_empty());
            assert!(salvaged(&card) == [source.clone()]);
            end(&card);
            assert!(card.finds(&[]).notes.is_empty() && salvaged(&card).is_empty());
        }
    }
}

#[test]
fn headers_that_an_earlier_release_zeroed_are_no_loss() {
    for (is_labelled, blocks, is_a_loss) in [(true, 1, false), (false, 3, false), (false, 1, true)]
    {
        let card = if is_labelled {
            TestCard::formatted(Version::One, 16)
        } else {
            TestCard::new(Version::One, 16)
        };
        card.record(FirmwareTake::new(8, b"sound", 1000));
        for block in card.record(FirmwareTake::new(7, &noise(1, blocks * BLOCK - 2000), 1000)) {
            card.poke(block, 0, &[0; 8]);
        }
        assert_eq!(has_overwritten_take(&card.open()), is_a_loss, "{is_labelled}, {blocks}");
    }
}

#[test]
fn a_rival_does_not_stand_in_for_a_take_whose_last_header_is_spoilt() {
    let card = TestCard::new(Version::One, 16);
    card.record(FirmwareTake::new(7, &noise(1, BLOCK + 3000), 1000).open());
    card.delete(7);
    card.record(FirmwareTake::new(7, &noise(2, 2 * BLOCK + BLOCK / 2), 1000).in_blocks([0, 5, 6]));
    card.poke(6, 0, &[0; 512]);
    assert!(!card.is_called_right(7));
    assert_eq!(card.run(Plan { seal: true, ..REPAIR }).sealed, 0);
}
