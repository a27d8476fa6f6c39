//! Random operations must leave the volume, the model and firmware's view in agreement.

use std::io::{Read, Seek, SeekFrom};

use fastrand::Rng;

use super::model::joined;
use super::operation::Operation;
use super::rig::{CardKind, KIB, MIB, fsck};
use super::script::Script;
use super::view::{ListedFile, VolumeView};
use crate::{Object, ObjectState};

fn run(kind: CardKind, seed: u64, steps: usize) {
    let mut script = Script::new(kind, seed);
    // Objects that came without an entry have no known place in the order.
    let mut ordered: Vec<ListedFile> = Vec::new();
    for step in 0..steps {
        let operation = script.draw();
        let before = script.model.clone();
        println!("seed {seed}, step {step}: {}", operation.label());
        let outcome = script.step(&operation);
        let Script { rig, volume, model, dice, .. } = &mut script;
        match &operation {
            Operation::Put(_) if volume.card.state().log.is_some() => {
                let is_new = |file: &&ListedFile| !before.files.iter().any(|old| old.is(file));
                ordered.extend(model.files.iter().filter(is_new).cloned());
            }
            Operation::DeviceDeletesCatalog => ordered.clear(),
            _ => {}
        }
        let view = VolumeView::of(volume);
        assert_eq!(view, *model, "{kind:?}");
        assert_eq!(VolumeView::of(&rig.open()), *model, "reopened, {kind:?}");
        ordered.retain(|file| view.files.iter().any(|it| it.is(file)));
        let places = ordered.iter().map(|file| view.files.iter().position(|it| it.is(file)));
        assert!(places.is_sorted(), "{view:?} is not in the order of {ordered:?}");
        for (object, file) in volume.all_objects().zip(&view.files) {
            assert_eq!(object.state(), ObjectState::Complete, "{file:?}");
            assert_reads_agree(&object, file, dice);
        }
        if let (Operation::DeviceRecords(_), Some(_)) = (&operation, outcome) {
            fsck(volume, true, false).unwrap();
        }
        view.assert_firmware_agrees(rig, volume);
    }
}

fn assert_reads_agree(object: &Object, file: &ListedFile, dice: &mut Rng) {
    if let Some((&stream, bytes)) = dice.choice(&file.streams) {
        let mut reader = object.reader(stream).unwrap();
        for _ in 0..4 {
            let start = dice.usize(..=bytes.len());
            let mut read = Vec::new();
            reader.seek(SeekFrom::Start(start as u64)).unwrap();
            reader.by_ref().take(300).read_to_end(&mut read).unwrap();
            assert!(read == bytes[start..bytes.len().min(start + 300)], "at {start} of {file:?}");
        }
    }
    if file.id.is_some() {
        let mut all = object.interleaved().unwrap();
        let mut buffer = [0; 5000];
        let mut writes = Vec::new();
        while let Some((stream, len)) = all.read(&mut buffer).unwrap() {
            writes.push((stream, buffer[..len].to_vec()));
        }
        assert!(joined(&writes) == file.streams, "interleaved, {file:?}");
    }
}

fn run_varied(kind: CardKind, steps: usize) {
    (0..16 * super::rounds()).for_each(|seed| run(kind.varied(seed), seed, steps));
}

#[test]
#[ignore = "a long sweep"]
fn tiny_blocks() {
    run_varied(CardKind::new(KIB, 4, 80), 200);
}

#[test]
#[ignore = "a long sweep"]
fn odd_sizes() {
    run_varied(CardKind::new(7 * 512, 7, 50), 150);
    run_varied(CardKind::new(39 * 512, 24, 40), 100);
}

#[test]
#[ignore = "a long sweep"]
fn a_card_that_is_mostly_full() {
    run_varied(CardKind::new(4 * KIB, 8, 14), 200);
}

#[test]
#[ignore = "a long sweep"]
fn a_plain_volume() {
    run_varied(CardKind { plain: true, ..CardKind::new(8 * KIB, 16, 24) }, 100);
}

#[test]
#[ignore = "a long sweep"]
fn blocks_so_large_that_their_tails_are_trusted() {
    for seed in (0..16 * super::rounds()).step_by(5) {
        run(CardKind { plain: true, ..CardKind::new(288 * KIB, 36, 20).varied(seed) }, seed, 50);
    }
}

#[test]
#[ignore = "a long sweep"]
fn blocks_larger_than_the_write_buffer() {
    for seed in [0, 3] {
        run(CardKind::new(4 * MIB + 96 * KIB, 16, 20).varied(seed), seed, 14);
    }
}
