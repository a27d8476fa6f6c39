//! A recorder's card, on which a deleted take's blocks carry the ID of a live one.

use std::sync::{Arc, Mutex};

use super::*;
use crate::testing::firmware::{Firmware, FirmwareTake};
use crate::testing::simulated::{CardBytes, SimulatedCard};
use crate::{Geometry, ObjectState};

/// Large enough for a listing to take links on trust.
const BLOCK: usize = 512 << 10;
const FIRMWARE: Firmware = Firmware {
    geometry: Geometry { block_size: BLOCK as u32, sub_blocks: 4, blocks: 64 },
    version: Version::One,
    erased: 0,
};

struct Mounted {
    files: Files,
    device: Arc<SimulatedCard>,
    warnings: Arc<Mutex<Vec<String>>>,
}

impl Mounted {
    fn new(contents: &CardBytes, options: Options, presentation: MountOptions) -> Self {
        let device = SimulatedCard::new(contents.clone(), 512);
        let options = Options { block_size: Some(BLOCK as u64), ..options };
        let volume = Volume::open_device(device.clone(), &options).unwrap();
        let warnings = Arc::<Mutex<Vec<String>>>::default();
        let collected = warnings.clone();
        let warn = move |_: &str, error: &dyn std::error::Error| {
            collected.lock().unwrap().push(error.to_string());
        };
        Self { files: Files::new(volume, presentation, Box::new(warn)), device, warnings }
    }

    /// Writable and read-only.
    fn both_ways(contents: &CardBytes) -> [Self; 2] {
        [Options::writable(), Options::default()]
            .map(|options| Self::new(contents, options, MountOptions::default()))
    }

    fn open(&self, name: &str, purpose: Purpose) -> (u64, u64) {
        let (inode, _) = self.files.tree().look_up(ROOT, name.as_ref()).unwrap();
        (inode, self.files.open(inode, purpose).unwrap())
    }

    fn read(&self, handle: u64, offset: usize, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        let len = self.files.read(handle, offset as u64, &mut bytes).unwrap();
        bytes.truncate(len);
        bytes
    }
}

/// Take 7 in blocks 1, 8, 9…, where an earlier take 7 has left blocks 2, 3…
fn card_with(deleted: FirmwareTake, live: FirmwareTake) -> CardBytes {
    let mut contents = CardBytes::blank(64 * BLOCK as u64, 0);
    FIRMWARE.record(&mut contents, &deleted.in_blocks(1..8)).unwrap();
    assert!(FIRMWARE.delete(&mut contents, 7));
    FIRMWARE.record(&mut contents, &live.in_blocks([1].into_iter().chain(8..60))).unwrap();
    contents
}

fn tone(step: f64) -> Vec<u8> {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: 48_000,
        bits_per_sample: 16,
        sample_format: hound::SampleFormat::Int,
    };
    let mut file = io::Cursor::new(Vec::new());
    let mut writer = hound::WavWriter::new(&mut file, spec).unwrap();
    for frame in 0..700_000 {
        writer.write_sample(((f64::from(frame) * step).sin() * 12_000.0) as i16).unwrap();
    }
    writer.finalize().unwrap();
    file.into_inner()
}

#[test]
fn a_take_that_only_its_place_speaks_for_is_logged() {
    let [old, new] = [1, 2].map(|seed| FirmwareTake::new(7, &noise(seed, 2 * BLOCK), 4096));
    for mounted in Mounted::both_ways(&card_with(old, new)) {
        let (_, handle) = mounted.open("7", Purpose::Read);
        assert!(mounted.read(handle, 0, 3 * BLOCK) == noise(2, 2 * BLOCK));
        assert!(mounted.warnings.lock().unwrap()[0].contains("best reading"));
    }
}

#[test]
fn a_contested_wav_that_place_and_sound_settle_reads_without_a_warning() {
    let live = tone(0.031);
    let contents =
        card_with(FirmwareTake::new(7, &tone(0.047), 4096), FirmwareTake::new(7, &live, 4096));
    for mounted in Mounted::both_ways(&contents) {
        let (_, handle) = mounted.open("7", Purpose::Read);
        assert!(mounted.read(handle, 0, 3 * BLOCK) == live);
        assert!(mounted.warnings.lock().unwrap().is_empty());
    }
    let as_wav = MountOptions { wav: true, ..MountOptions::default() };
    let mounted = Mounted::new(&contents, Options::default(), as_wav);
    assert!(mounted.read(mounted.open("7.wav", Purpose::Read).1, 0, 3 * BLOCK) == live);
}

#[test]
fn a_bad_correction_fails_its_own_bytes_and_is_logged_by_its_time() {
    let format = "s16le:8000:1".parse().unwrap();
    let samples = io::Cursor::new(noise(1, 20_000));
    let packets = crate::Encoder::of_pcm(samples, format, crate::Compression::Hybrid).unwrap();
    let mut writes: Vec<_> = packets.map(Result::unwrap).map(|it| (it.stream, it.bytes)).collect();
    writes.iter_mut().filter(|(stream, _)| *stream == 1).nth(4).unwrap().1[200] ^= 16;
    let contents = card_with(
        FirmwareTake::new(7, b"gone", 4),
        FirmwareTake { id: 7, writes, ..FirmwareTake::default() },
    );
    let as_wav = MountOptions { wav: true, ..MountOptions::default() };
    let mounted = Mounted::new(&contents, Options::default(), as_wav);
    let (_, handle) = mounted.open("7.wav", Purpose::Read);
    assert_eq!(failure(mounted.files.read(handle, 0, &mut [0; 16_000])), Some(Errno::IO));
    assert!(mounted.warnings.lock().unwrap()[0].contains("(frames 4000..5000) is lossy"));
    assert_eq!(mounted.read(handle, 0, 8000).len(), 8000);
}

#[test]
fn an_ambiguous_take_is_not_built_on_but_can_be_overwritten() {
    let take = |seed| FirmwareTake::new(7, &noise(seed, 1_400_000), 4096);
    let [mounted, _] = Mounted::both_ways(&card_with(take(1), take(2)));
    let (inode, handle) = mounted.open("7", Purpose::Write);
    assert_eq!(failure(mounted.files.write(handle, None, b"more", Some(1))), Some(Errno::IO));
    mounted.files.release(handle).unwrap();
    assert_eq!(failure(mounted.files.truncate(inode, None, 100_000)), Some(Errno::IO));
    assert_eq!(mounted.device.state().counts.writes, 0);
    assert_eq!(mounted.files.volume.by_id(7).unwrap().state(), ObjectState::Ambiguous);

    let (_, handle) = mounted.open("7", Purpose::Overwrite);
    mounted.files.write(handle, None, b"new", Some(1)).unwrap();
    mounted.files.release(handle).unwrap();
    assert_eq!(mounted.files.volume.by_name("7").unwrap().size(), 3);
}

#[test]
fn a_link_that_does_not_hold_serves_no_stale_byte_and_no_estale() {
    let live = noise(2, 2 * BLOCK);
    let deleted = FirmwareTake::new(7, &noise(1, BLOCK * 3 / 2), 100);
    let mut contents = card_with(deleted, FirmwareTake::new(7, &live, 777));
    // Power failed as the first block ended.
    (8..10).for_each(|block| FIRMWARE.erase(&mut contents, block));
    for first_offset in [0, BLOCK + 1000] {
        for mounted in Mounted::both_ways(&contents) {
            let (inode, handle) = mounted.open("7", Purpose::Read);
            let size = || mounted.files.tree().status(inode).unwrap().size as usize;
            assert!(size() > BLOCK, "the listing was to trust the link");
            let served = mounted.read(handle, first_offset, BLOCK);
            let proved = size();
            assert!((BLOCK - 5000..BLOCK).contains(&proved), "{proved}");
            assert!(served == live[first_offset.min(proved)..proved]);
            mounted.files.release(handle).unwrap();

            assert_eq!(size(), proved);
            let again = mounted.files.open(inode, Purpose::Read).unwrap();
            assert!(mounted.read(again, 0, BLOCK) == live[..proved]);
        }
    }
}

#[test]
fn links_are_proved_once_for_each_mount() {
    let live = noise(2, 12 * BLOCK);
    let mut contents = CardBytes::blank(64 * BLOCK as u64, 0);
    FIRMWARE.record(&mut contents, &FirmwareTake::new(7, &live, 777)).unwrap();
    for mounted in Mounted::both_ways(&contents) {
        let cost_of_the_end = || {
            let before = mounted.device.state().counts.bytes_read;
            let (_, handle) = mounted.open("7", Purpose::Read);
            assert!(mounted.read(handle, live.len() - 100, 100) == live[live.len() - 100..]);
            mounted.files.release(handle).unwrap();
            (mounted.device.state().counts.bytes_read - before) as usize
        };
        let first = cost_of_the_end();
        assert!(first > 10 * BLOCK, "{first}");
        // A read-only mount does this whenever another process may have written.
        mounted.files.volume.refresh();
        let again = cost_of_the_end();
        assert!(again < 3 * BLOCK, "{again}");
    }
}
