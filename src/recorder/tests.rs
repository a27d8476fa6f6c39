//! The simulated recorder on a card in memory, and what its view says of the takes that it made.

use std::io::Read;
use std::sync::Arc;

use super::*;
use crate::testing::firmware::RawCard as _;
use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::{Error, NoProgress, Options, Version, Volume};

const BLOCK: usize = 16 << 10;
const VERSIONS: [Version; 2] = [Version::One, Version::Two];

struct Bench {
    card: Arc<SimulatedCard>,
    firmware: FirmwareOptions,
}

fn options() -> Options {
    Options { block_size: Some(BLOCK as u64), sub_blocks: Some(4), ..Options::default() }
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut dice = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| dice.u8(1..0xff)).collect()
}

impl Bench {
    fn new(blocks: usize, version: Version, erased: u8) -> Self {
        let card = SimulatedCard::new(CardBytes::blank((blocks * BLOCK) as u64, erased), 512);
        Self { card, firmware: FirmwareOptions { version: Some(version), erased: None } }
    }

    fn boot(&self) -> SimulatedRecorder {
        SimulatedRecorder::boot_device(self.card.clone(), &options(), self.firmware).unwrap()
    }

    fn record(&self, script: TakeScript) -> SimulatedTake {
        self.boot().record(script, &NoProgress).unwrap()
    }

    fn open(&self) -> Volume {
        Volume::open_device(self.card.clone(), &options()).unwrap()
    }

    fn view(&self) -> FirmwareView {
        FirmwareView::of(&self.open(), self.firmware.version, &NoProgress).unwrap()
    }

    fn bytes(&self, at: usize, len: usize) -> Vec<u8> {
        self.card.state().contents.load(at as u64, len)
    }
}

fn script(bytes: &[u8], write_size: u64) -> TakeScript<'_> {
    TakeScript::new().stream(0, bytes).write_size(write_size)
}

#[test]
fn the_first_take_on_a_blank_card_is_the_formats_own_example() {
    let bench = Bench::new(8, Version::One, 0);
    assert_eq!(bench.record(script(b"ABCDEFGH", 100)).id, 62303);
    assert_eq!(bench.bytes(0, 25), b"AFS1\x5f\xf3\0\0\x08\0\0\xd0ABCDEFGH\0\0\0\xed\xff");
}

#[test]
fn streams_take_turns_lowest_first_and_wavpack_goes_a_block_at_a_time() {
    let bench = Bench::new(8, Version::One, 0);
    let blocks = b"wvpk\x01\0\0\0Awvpk\x02\0\0\0BC";
    bench.record(TakeScript::new().stream(3, &b"notes"[..]).stream(1, &blocks[..]));
    let wanted = b"\x09\0\0\xd1wvpk\x01\0\0\0A\x05\0\0\xd3notes\x0a\0\0\xd1wvpk\x02\0\0\0BC";
    assert_eq!(bench.bytes(8, wanted.len()), wanted);
}

#[test]
fn a_cut_leaves_the_start_of_the_whole_take_and_then_the_cards_erased_byte() {
    let bytes = noise(1, 2 * BLOCK);
    for (version, erased) in VERSIONS.into_iter().zip([0xff, 0x00]) {
        let whole = Bench::new(4, version, erased);
        whole.record(script(&bytes, 700));
        for cut in [0, 1536, BLOCK - 1, BLOCK, BLOCK + 777] {
            let bench = Bench::new(4, version, erased);
            let mut recorder = bench.boot();
            let take = recorder.record(script(&bytes, 700).cut_after(cut as u64), &NoProgress);
            let take = take.unwrap();
            assert_eq!((take.end, take.blocks.len()), (TakeEnd::PowerCut, cut.div_ceil(BLOCK)));
            let wanted = [whole.bytes(0, cut), vec![erased; 4 * BLOCK - cut]].concat();
            assert!(bench.bytes(0, 4 * BLOCK) == wanted, "{version:?}, cut at {cut}");
            assert!(matches!(recorder.delete(take.id), Err(Error::Invalid(_))));
        }
    }
}

#[test]
fn an_endless_take_fills_the_card_and_stays_open() {
    let bench = Bench::new(4, Version::Two, 0);
    let take = bench.record(TakeScript::new().stream(0, std::io::repeat(7)));
    assert_eq!((take.end, take.blocks), (TakeEnd::CardFull, vec![0, 1, 2, 3]));
    assert_eq!(bench.view().next_block, None);
    let refused = bench.boot().record(script(b"more", 4), &NoProgress);
    assert!(matches!(refused, Err(Error::NoSpace { .. })));
}

#[test]
fn a_torn_chunk_plays_erased_bytes() {
    let bench = Bench::new(4, Version::One, 0xff);
    bench.record(script(&noise(1, 9000), 3000).cut_after(4096));
    let object = &bench.view().objects[0];
    assert_eq!((object.fault, object.bytes), (Some(PlaybackFault::ErasedBytes), 6000));
    assert_eq!((object.plays_right, object.size_right), (Some(false), Some(false)));
}

#[test]
fn version_1_firmware_lists_the_catalogs_and_no_version_2_take() {
    let mut bench = Bench::new(16, Version::Two, 0);
    let writable = Options { writable: true, version: Version::Two, ..options() };
    let volume = Volume::format_device(bench.card.clone(), &writable).unwrap();
    let mut writer = volume.create(Some("take")).unwrap();
    std::io::copy(&mut &noise(1, BLOCK)[..], &mut writer).unwrap();
    writer.commit().unwrap();
    let listed = |bench: &Bench| -> Vec<(bool, Option<bool>)> {
        bench.view().objects.iter().map(|it| (it.catalog, it.plays_right)).collect()
    };
    assert_eq!(listed(&bench), [(false, Some(true)), (true, Some(true)), (true, Some(true))]);

    let at = volume.by_name("take").unwrap().locate(0, 5000).unwrap().image_offset;
    bench.card.state().contents.store(at, &[0]);
    assert_eq!(bench.view().objects[0].fault, Some(PlaybackFault::Damaged));
    bench.firmware.version = Some(Version::One);
    assert_eq!(listed(&bench), [(true, Some(true)); 2]);
}

/// Writes of many sizes leave one chain that fits, so the view has a verdict on nearly every take.
#[test]
fn on_a_worn_card_the_view_says_which_takes_play_their_own_blocks() {
    for version in VERSIONS {
        let bench = Bench::new(40, version, 0);
        let mut dice = fastrand::Rng::with_seed(5);
        let mut live: Vec<(SimulatedTake, Vec<u8>)> = Vec::new();
        let (mut wrong_bytes, mut wrong_sizes) = (0, 0);
        for step in 0..80 {
            if live.len() > 3 {
                let (gone, _) = live.swap_remove(dice.usize(..live.len()));
                bench.boot().delete(gone.id).unwrap();
            }
            let next = bench.view();
            let bytes = noise(step, dice.usize(100..4 * BLOCK));
            let take = bench.record(script(&bytes, dice.u64(20..300)));
            assert_eq!((Some(take.id), Some(take.blocks[0])), (next.next_id, next.next_block));
            assert_eq!(take.end, TakeEnd::Closed);
            live.push((take, bytes));

            for object in bench.view().objects.iter().filter(|it| it.plays_right.is_some()) {
                let (take, bytes) = live.iter().find(|(take, _)| take.id == object.id).unwrap();
                assert_eq!(object.plays_right, Some(object.blocks == take.blocks), "{step}");
                assert_eq!(object.size_right, Some(object.bytes == bytes.len() as u64), "{step}");
                wrong_bytes += usize::from(object.fault == Some(PlaybackFault::OtherTake));
                wrong_sizes += usize::from(object.size_right == Some(false));

                let mut read = Vec::new();
                let mut reader = bench.open().by_id(take.id).unwrap().reader(0).unwrap();
                reader.read_to_end(&mut read).unwrap();
                assert!(read == *bytes, "{step}");
            }
        }
        assert!(wrong_bytes > 0 && wrong_sizes > 0, "{wrong_bytes} and {wrong_sizes}");
    }
}
