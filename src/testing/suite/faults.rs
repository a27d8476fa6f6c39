//! A read error, and a write error, at every command of every operation.

use std::io::Read;

use super::operation::Operation;
use super::promise::{Promise, assert_recovers};
use super::rig::{CardKind, KIB, Rig, fsck, pack, put};
use super::script::Script;
use super::view::{ListedFile, VolumeView};
use crate::testing::simulated::{Faults, IoCounts};

/// Runs each operation of some scripts on copies of the card, once for each of its `commands`.
fn at_every_command(
    commands: fn(IoCounts) -> u64,
    fault: fn(u64) -> Faults,
    judge: fn(&Script, &Operation, u64, bool),
) {
    for seed in (0..16 * super::rounds()).step_by(3) {
        let mut script = Script::new(CardKind::new(4 * KIB, 8, 30).varied(seed), seed);
        for step in 0..40 {
            let operation = script.draw();
            let is_ours =
                !operation.label().starts_with("device") && !matches!(operation, Operation::Reopen);
            for number in (0..).take_while(|_| is_ours) {
                println!("seed {seed}, step {step}: {}, command {number}", operation.label());
                let mut copy = script.fork();
                let rig = copy.rig.clone();
                rig.card.state().counts = IoCounts::default();
                rig.card.state().faults = fault(number);
                let ((result, outcome), events) = rig.trace(|| copy.attempt(&operation));
                if commands(rig.card.state().counts) <= number {
                    break;
                }
                judge(&copy, &operation, number, result.is_ok());
                rig.card.state().faults = Faults::default();
                let before = script.model.clone();
                let volume = rig.open();
                let after = before.after(&operation, &outcome.ids).unwrap_or(before.clone());
                let found = VolumeView::of(&volume);
                assert!(result.is_err() || found == after, "{found:?} is not {after:?}");
                Promise { before, operation: Some(operation.clone()), after, outcome }
                    .assert_kept(&found, events.len());
                assert_recovers(&rig, &volume, &found);
            }
            script.step(&operation);
            fsck(&script.volume, true, false).unwrap();
        }
    }
}

#[test]
#[ignore = "a long sweep"]
fn nothing_is_written_after_a_failed_write() {
    let fault = |number| Faults { write_number: Some(number), ..Faults::default() };
    at_every_command(
        |counts| counts.writes + counts.flushes,
        fault,
        |script, operation, number, succeeded| {
            // A take is erased ahead by a second thread, whose command may be under way, or never needed.
            let is_live = matches!(operation, Operation::Live(_));
            assert!(!succeeded || is_live || matches!(operation, Operation::Abandon(_)));
            let commands = |counts: IoCounts| counts.writes + counts.flushes;
            assert!(is_live || commands(script.rig.card.state().counts) == number + 1);
            assert_eq!(
                commands(script.rig.count(|| put(&script.volume, None, b"more").err().unwrap())),
                0
            );
        },
    );
}

#[test]
#[ignore = "a long sweep"]
fn a_failed_read_spoils_no_change() {
    let fault = |number| Faults { read_number: Some(number), ..Faults::default() };
    at_every_command(|counts| counts.reads, fault, |_, _, _, _| {});
}

#[test]
fn a_bad_sector_costs_at_most_its_own_object() {
    for seed in 0..4 {
        let mut script = Script::new(CardKind::new(4 * KIB, 8, 30).varied(seed), seed);
        pack(&script.volume, "note", b"wind in take 3").unwrap();
        script.model = VolumeView::of(&script.volume);
        for _ in 0..20 {
            let operation = script.draw();
            script.step(&operation);
        }
        for at in (0..script.rig.contents().size).step_by(512) {
            let rig = Rig::holding(script.rig.kind, script.rig.contents());
            rig.card.state().faults.bad_sectors.insert(at);
            let volume = rig.open();
            let owner = script.volume.card.state().table.header((at / 4096) as u16).map(|it| it.id);
            let found: Vec<ListedFile> =
                volume.all_objects().filter_map(|it| ListedFile::of(&it).ok()).collect();
            for file in script.model.files.iter().filter(|it| it.id.is_none() || it.id != owner) {
                assert!(found.contains(file), "seed {seed}: sector {at} cost {file:?}");
            }
            let Some(object) = owner.and_then(|id| volume.by_id(id).ok()) else { continue };
            for (stream, bytes) in
                &script.model.files.iter().find(|it| it.id == owner).unwrap().streams
            {
                let mut reader = object.reader(*stream).unwrap();
                let mut read = Vec::new();
                reader.tolerate_damage(0);
                reader.read_to_end(&mut read).unwrap();
                let is_reported =
                    |at| reader.damage().iter().any(|range| range.contains(&(at as u64)));
                assert!(
                    (0..read.len()).all(|at| bytes.get(at) == Some(&read[at]) || is_reported(at)),
                    "sector {at}"
                );
            }
            volume.remove(&object).unwrap();
        }
    }
}
