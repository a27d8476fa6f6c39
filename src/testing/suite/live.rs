//! Live recording on a card that stalls, fills up, or is changed meanwhile.

use std::io::{self, Read};
use std::sync::mpsc::{Sender, channel};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::promise::assert_recovers;
use super::rig::{CardKind, KIB, MIB, Rig, get, named, noise, put};
use super::view::VolumeView;
use crate::engine::volume::change::gc;
use crate::engine::volume::write::live::{Ending, Urgency, record};
use crate::layout::is_erased;
use crate::testing::firmware::RawCard;
use crate::testing::simulated::{Event, FLASH_PAGE};
use crate::{Description, IfTaken};
use crate::{Error, NoProgress, ObjectState, Version};

/// Only a test that has already failed waits this long.
const GIVE_UP: Duration = Duration::from_secs(120);

/// Says when it has given its last byte.
struct SignallingSource<'a>(&'a [u8], Sender<()>);

impl Read for SignallingSource<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        if len == 0 {
            self.1.send(()).unwrap();
        }
        Ok(len)
    }
}

#[test]
fn the_source_is_not_held_up_by_a_stall_of_two_seconds() {
    let bytes = noise(&mut Rng::with_seed(1), 2 * 32 * 3 * 96_000);
    let (rig, volume) = Rig::formatted(CardKind::new(4 * MIB, 256, 16));
    let mut recorder = volume.record(named("take")).unwrap();
    let (sender, all_taken) = channel();
    thread::scope(|scope| {
        let stall = rig.card.state();
        scope.spawn(|| {
            record(&mut recorder, &mut SignallingSource(&bytes, sender), &|| {}, &NoProgress)
                .unwrap()
        });
        let taken = all_taken.recv_timeout(GIVE_UP);
        drop(stall);
        taken.expect("the source was blocked");
    });
    assert!(get(&recorder.close().unwrap(), 0).unwrap() == bytes);
}

#[test]
fn the_next_block_is_erased_before_it_is_needed() {
    let (rig, volume) =
        Rig::formatted(CardKind { is_used: true, plain: true, ..CardKind::new(16 * KIB, 4, 12) });
    let mut recorder = volume.record(Description::default()).unwrap();
    recorder.append(&[1; 20 * KIB]).unwrap();
    // Dropping waits for the eraser, and writes nothing.
    drop(recorder);
    let erased =
        (1..12).filter(|block| is_erased(&rig.contents().load(block * 16 * 1024, 16 * KIB)));
    assert_eq!(Vec::from_iter(erased), [3]);
}

#[test]
fn a_full_card_keeps_what_fitted() {
    for number in 0..16 {
        let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 12).varied(number));
        let bytes = noise(&mut Rng::with_seed(1), 200 * KIB);
        let room = volume.available_blocks() as usize;
        let mut recorder = volume.record(named("take")).unwrap();
        let ending = record(&mut recorder, &mut &bytes[..], &|| {}, &NoProgress);
        let durable = recorder.size() as usize;
        assert!(matches!(ending, Ok(Ending::CardFull)) && durable > room * (16 * KIB - 300));
        recorder.close().unwrap();
        assert!(get(&rig.open().by_name("take").unwrap(), 0).unwrap() == bytes[..durable]);
        VolumeView::of(&volume).assert_firmware_agrees(&rig, &volume);
    }
}

#[test]
fn a_take_outlasts_changes_that_are_made_while_it_grows() {
    let (rig, volume) = Rig::formatted(CardKind::new(16 * KIB, 4, 24));
    put(&volume, Some("day/take"), b"older").unwrap();
    let replacing = Description { if_taken: IfTaken::Replace, ..named("day/take") };
    let mut recorder = volume.record(replacing).unwrap();
    recorder.append(b"first").unwrap();
    let take = volume.by_name("day/take").unwrap();
    assert_eq!((take.state(), get(&take, 0).unwrap()), (ObjectState::Recording, b"first".into()));
    assert!(matches!(volume.replace("day/take"), Err(Error::Busy)));
    assert!(matches!(volume.remove(&take), Err(Error::Busy)));
    volume.move_folder("day", "night").unwrap();
    gc::compact(&mut volume.transaction().unwrap()).unwrap();
    recorder.append(&[1; 30 * KIB]).unwrap();
    assert_eq!(recorder.close().unwrap().name(), Some("night/take"));
    assert_eq!(volume.all_objects().count(), 1);
    assert_recovers(&rig, &rig.open(), &VolumeView::of(&volume));
}

/// A fifth of a second of 16-bit stereo at a time.
#[test]
fn a_steady_take_is_written_in_whole_pages_once_and_in_order() {
    for version in [Version::One, Version::Two] {
        let (rig, volume) =
            Rig::formatted(CardKind { version, plain: true, ..CardKind::new(256 * KIB, 16, 12) });
        let bytes = noise(&mut Rng::with_seed(1), 600 * KIB);
        let mut recorder = volume.record(Description::default()).unwrap();
        let ((), events) = rig.trace(|| {
            for part in bytes.chunks(38_400) {
                recorder.write(part, Urgency::WholePages).unwrap();
            }
        });
        assert!(bytes.len() as u64 - recorder.size() < FLASH_PAGE);
        let mut next = volume.geometry().start_of(1);
        for event in &events {
            let Event::Write(offset, written) = event else { continue };
            let end = offset + written.len() as u64;
            let is_footer = version == Version::Two && written.len() == 512 && end == next;
            assert!(is_footer || *offset == next, "{offset} after {next}");
            assert!(end.is_multiple_of(FLASH_PAGE), "a write ends at {end}");
            next = end;
        }
        assert!(get(&recorder.close().unwrap(), 0).unwrap() == bytes);
    }
}

#[test]
#[ignore = "a long sweep"]
fn bytes_that_wait_for_a_page_are_kept_in_any_mixture_of_writes() {
    for seed in 0..32 {
        let dice = &mut Rng::with_seed(seed);
        let (rig, volume) = Rig::formatted(CardKind::new(64 * KIB, 8, 24).varied(seed));
        let mut recorder = volume.record(named("take")).unwrap();
        let mut bytes = Vec::new();
        for _ in 0..40 {
            let len = if dice.bool() { dice.usize(..40 * KIB) } else { dice.usize(490..510) };
            let part = if dice.u8(..4) == 0 { vec![0; len] } else { noise(dice, len) };
            let urgency = if dice.bool() { Urgency::Now } else { Urgency::WholePages };
            recorder.write(&part, urgency).unwrap();
            bytes.extend(part);
            let after_a_cut = Rig::holding(rig.kind, rig.contents()).open();
            let kept = get(&after_a_cut.by_name("take").unwrap(), 0).unwrap();
            assert!(kept == bytes[..recorder.size() as usize], "seed {seed}");
        }
        assert!(get(&recorder.close().unwrap(), 0).unwrap() == bytes);
        assert_recovers(&rig, &rig.open(), &VolumeView::of(&volume));
    }
}
