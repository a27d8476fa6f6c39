//! Cuts the power at every write of every operation, on a card that then spoils the whole flash page
//! that was being written.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use super::operation::Operation;
use super::promise::Promise;
use super::rig::{CardKind, KIB, Rig, fsck, put};
use super::script::Script;
use super::view::ListedFile;
use crate::testing::simulated::{CardBytes, Event, FLASH_PAGE, Spoiled, after_spoiled_page};
use crate::{Object, ObjectState, Volume};

const SEEDS: u64 = 16;
const STEPS: usize = 24;
const WAYS: [Spoiled; 3] = [Spoiled::Zeros, Spoiled::Ones, Spoiled::Noise];

/// What a volume shows: the files that read without an error, and the others.
struct ShownFiles {
    readable: Vec<ListedFile>,
    damaged: Vec<Object>,
}

impl ShownFiles {
    fn on(volume: &Volume) -> Self {
        let mut found = Self { readable: Vec::new(), damaged: Vec::new() };
        for object in volume.all_objects() {
            match ListedFile::of(&object) {
                Ok(file) if object.state() != ObjectState::Damaged => found.readable.push(file),
                _ => found.damaged.push(object),
            }
        }
        found
    }
}

/// The first and the last page of a write, and one between.
fn pages_of(event: &Event) -> Vec<u64> {
    let Event::Write(offset, bytes) = event else { return Vec::new() };
    let places = [0, bytes.len() / 2, bytes.len() - 1];
    let mut pages = places.map(|at| (offset + at as u64) / FLASH_PAGE * FLASH_PAGE).to_vec();
    pages.dedup();
    pages
}

/// A file that the operation keeps is there, as it was or as it was to be. One that it replaces goes
/// only for a successor that reads.
fn assert_earlier_commits_survive(promise: &Promise, found: &ShownFiles) {
    let Promise { before, after, .. } = promise;
    for old in &before.files {
        let is_there = found.readable.iter().any(|file| file.is(old));
        if let Some(kept) = after.files.iter().find(|file| file.is(old)) {
            let is_named_so = |file: &ListedFile| file.name == old.name || file.name == kept.name;
            let is_tagged_so = |file: &ListedFile| file.tags == old.tags || file.tags == kept.tags;
            let is_it = |file: &ListedFile| file.is(old) && is_named_so(file) && is_tagged_so(file);
            assert!(found.readable.iter().any(is_it), "lost {old:?}\nfound {:?}", found.readable);
        } else if let Some(name) = old.name.as_deref().filter(|name| old.is_current(name))
            && let Some(successor) = after.files.iter().find(|file| file.is_current(name))
        {
            let is_replaced = found.readable.iter().any(|file| file.is(successor));
            assert!(is_there || is_replaced, "neither {old:?} nor its successor");
        }
    }
}

fn assert_no_wrong_bytes(promise: &Promise, found: &ShownFiles) {
    let known = || promise.before.files.iter().chain(&promise.after.files);
    for file in found.readable.iter().filter(|file| known().all(|it| !it.is(file))) {
        let Some(Operation::Live(take)) = &promise.operation else { panic!("wrong: {file:?}") };
        let bytes = file.streams.values().flatten();
        let all = take.writes.iter().flat_map(|(_, bytes)| bytes);
        assert!(all.take(bytes.clone().count()).eq(bytes), "wrong bytes in {file:?}");
    }
}

/// Returns whether any promised byte is lost.
fn assert_take_loses_a_page_at_most(promise: &Promise, volume: &Volume, sent: usize) -> bool {
    let Some(Operation::Live(take)) = &promise.operation else { return false };
    let acknowledged = promise.outcome.acknowledged.iter().rfind(|(events, _)| *events < sent);
    let promised = acknowledged.map_or(0, |&(_, bytes)| bytes);
    let mut bytes = Vec::new();
    if let Ok(object) = volume.by_id(promise.outcome.ids[0]) {
        let mut reader = object.reader(0).unwrap();
        reader.tolerate_damage(0);
        reader.read_to_end(&mut bytes).unwrap();
    }
    let all = take.writes.iter().flat_map(|(_, bytes)| bytes);
    let right = all.zip(&bytes).take(promised).filter(|(one, other)| one == other).count();
    assert!(right + FLASH_PAGE as usize >= promised, "{right} of {promised} bytes");
    right < promised
}

fn assert_kept(kind: CardKind, left: CardBytes, promise: &Promise, sent: usize) {
    let rig = Rig::holding(kind, left);
    let volume = rig.open();
    let found = ShownFiles::on(&volume);
    assert_earlier_commits_survive(promise, &found);
    assert_no_wrong_bytes(promise, &found);
    let has_lost_bytes = assert_take_loses_a_page_at_most(promise, &volume, sent);
    let report = fsck(&volume, false, false).unwrap();
    let is_told = !report.problems.is_empty();
    assert!(is_told || found.damaged.is_empty(), "fsck is silent on {:?}", found.damaged);
    if has_lost_bytes && !kind.plain {
        // A take without its first page can look as a recorder's delete leaves one, which is a note.
        let mut told = report.problems.iter().chain(&report.notes);
        assert!(told.any(|it| it.object == Some(promise.outcome.ids[0])), "silent: {report:#?}");
    }

    fsck(&volume, true, false).unwrap();
    if volume.available_blocks() > 1 {
        put(&volume, None, b"later").unwrap();
    }
    assert_earlier_commits_survive(promise, &ShownFiles::on(&rig.open()));
}

/// `AFS_PAGE` replays one state, and `AFS_ROUNDS` makes the sweep longer.
#[test]
#[ignore = "a long sweep"]
fn a_spoiled_page_costs_only_what_was_being_written() {
    let only = std::env::var("AFS_PAGE").ok();
    let mut states = 0;
    let mut failures = Vec::new();
    for seed in 0..SEEDS * super::rounds() {
        let kind =
            CardKind { plain: seed % 11 == 10, ..CardKind::new(64 * KIB, 4, 24).varied(seed) };
        let mut script = Script::new(kind, seed);
        for step in 0..STEPS {
            let operation = script.draw();
            let label = operation.label();
            let rig = script.rig.clone();
            let start = rig.contents();
            let before = script.model.clone();
            let (outcome, events) = rig.trace(|| script.step(&operation));
            fsck(&script.volume, true, false).unwrap();
            let Some(outcome) = outcome else { continue };
            let after = script.model.clone();
            let promise = Promise { before, operation: Some(operation), after, outcome };
            for (sent, event) in (1..).zip(&events) {
                let cuts = pages_of(event).into_iter().flat_map(|page| WAYS.map(|way| (page, way)));
                for (number, (page, way)) in cuts.enumerate() {
                    let id = format!("{seed}.{step}.{sent}.{number}");
                    if only.as_ref().is_some_and(|only| *only != id) {
                        continue;
                    }
                    let dice = &mut Rng::with_seed(sent as u64);
                    let left = after_spoiled_page(&start, &events[..sent], page, way, dice);
                    let check = AssertUnwindSafe(|| assert_kept(kind, left, &promise, sent));
                    if catch_unwind(check).is_err() {
                        failures.push(format!("{label}, {way:?} at {page}: AFS_PAGE={id}"));
                    }
                    states += 1;
                }
            }
        }
    }
    println!("{states} states");
    assert!(failures.is_empty(), "{} of {states} fail: {failures:#?}", failures.len());
    assert!(states >= if only.is_some() { 1 } else { 4000 }, "the sweep is too thin");
}
