//! Cuts the power at every write and flush of every operation, and again during the repair.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use super::operation::{FileToPut, Operation};
use super::perform::OperationOutcome;
use super::promise::{Promise, accept_what_looks_like_damage, assert_recovers};
use super::rig::{CardKind, KIB, Rig, fsck, noise};
use super::script::Script;
use super::view::VolumeView;
use crate::testing::simulated::{CardBytes, Event, after_power_cut};
use crate::{IfTaken, Volume};

const SEEDS: u64 = 48;
const STEPS: usize = 30;
/// The three plain ways for writes to be lost, and two random ones.
const VARIANTS: u64 = 5;

/// One operation as it was sent to the card.
struct Trial {
    kind: CardKind,
    id: String,
    start: CardBytes,
    events: Vec<Event>,
    promise: Promise,
}

impl Trial {
    fn of(script: &mut Script, operation: Operation, id: String) -> Option<Self> {
        let rig = script.rig.clone();
        let before = script.model.clone();
        let start = rig.contents();
        let (outcome, events) = rig.trace(|| script.step(&operation));
        let promise = Promise {
            before,
            operation: Some(operation),
            after: script.model.clone(),
            outcome: outcome?,
        };
        Some(Self { kind: rig.kind, id, start, events, promise })
    }

    fn of_format(script: Script, id: String) -> Self {
        let Script { rig, model: before, .. } = script;
        let start = rig.contents();
        let options = rig.kind.options();
        let (_, events) = rig.trace(|| Volume::format_device(rig.card.clone(), &options).unwrap());
        let promise = Promise {
            before,
            operation: None,
            after: VolumeView::default(),
            outcome: OperationOutcome::default(),
        };
        Self { kind: rig.kind, id, start, events, promise }
    }

    /// The counts of crash states in the operation and in its repairs, or the ID of one that failed.
    fn sweep(&self, only: Option<&str>) -> Result<[usize; 2], String> {
        let mut states = [0, 0];
        for (cut, variant) in cuts(&self.events) {
            let id = format!("{}.{cut}.{variant}", self.id);
            if only.is_none_or(|only| only == id) {
                states[0] += 1;
                states[1] +=
                    catch_unwind(AssertUnwindSafe(|| self.cut(cut, variant))).map_err(|_| id)?;
            }
        }
        Ok(states)
    }

    fn cut(&self, cut: usize, variant: u64) -> usize {
        let dice = &mut Rng::with_seed(cut as u64 * VARIANTS + variant);
        let left =
            after_power_cut(&self.start, &self.events[..cut], self.kind.sector, variant, dice);
        let rig = Rig::holding(self.kind, left.clone());
        let volume = rig.open();
        let found = VolumeView::of(&volume);
        self.promise.assert_kept(&found, cut);
        if cut == self.events.len() {
            assert_eq!(found, self.promise.after, "the operation had returned");
        }
        let ((), repair) = rig.trace(|| {
            if variant % 2 == 1 {
                // Any other change tidies up too.
                volume.transaction().unwrap();
            }
            accept_what_looks_like_damage(&volume, variant);
            assert_recovers(&rig, &volume, &found);
        });
        for cut in 1..repair.len() {
            let second = dice.u64(..VARIANTS);
            let left = after_power_cut(&left, &repair[..cut], self.kind.sector, second, dice);
            let rig = Rig::holding(self.kind, left);
            let volume = rig.open();
            assert_eq!(VolumeView::of(&volume), found, "after a second cut, at {cut}");
            accept_what_looks_like_damage(
                &volume,
                if matches!(variant, 0 | 2) { second } else { variant },
            );
            assert_recovers(&rig, &volume, &found);
        }
        repair.len().saturating_sub(1)
    }
}

/// Just after a flush, every variant is the same state.
fn cuts(events: &[Event]) -> impl Iterator<Item = (usize, u64)> {
    (1..).zip(events).flat_map(|(cut, last)| {
        (0..if matches!(last, Event::Flush) { 1 } else { VARIANTS })
            .map(move |variant| (cut, variant))
    })
}

fn kind_of(seed: u64) -> CardKind {
    let kinds = [
        CardKind::new(2 * KIB, 4, 36),
        CardKind::new(16 * KIB, 8, 24),
        CardKind::new(5 * 512, 5, 36),
    ];
    CardKind { plain: seed % 11 == 10, ..kinds[seed as usize % 3].varied(seed) }
}

/// `AFS_CRASH` replays one state, and `AFS_ROUNDS` makes the sweep longer.
#[test]
#[ignore = "a long sweep"]
fn every_power_cut_keeps_the_promise() {
    let only = std::env::var("AFS_CRASH").ok();
    let mut states: BTreeMap<&str, usize> = BTreeMap::new();
    let seeds = match &only {
        Some(id) => id.split('.').take(1).map(|seed| seed.parse().unwrap()).collect(),
        None => Vec::from_iter(0..SEEDS * super::rounds()),
    };
    for seed in seeds {
        let mut sweep = |trial: Trial| {
            let label = trial.promise.operation.as_ref().map_or("format", Operation::label);
            let swept = trial.sweep(only.as_deref());
            let [first, second] = swept.unwrap_or_else(|id| {
                panic!("{label} on {:?}: replay with AFS_CRASH={id}", trial.kind)
            });
            *states.entry(label).or_default() += first;
            *states.entry("repair").or_default() += second;
        };
        let mut script = Script::new(kind_of(seed), seed);
        for step in 0..STEPS {
            let operation = script.draw();
            Trial::of(&mut script, operation, format!("{seed}.{step}")).map(&mut sweep);
            fsck(&script.volume, true, false).unwrap();
        }
        sweep(Trial::of_format(script, format!("{seed}.{STEPS}")));
    }
    states.retain(|_, count| *count > 0);
    let total: usize = states.values().sum();
    println!("{total} crash states: {states:#?}");
    assert!(total > 0, "no crash state has this ID");
    // Each operation that writes, format and repair.
    assert!(only.is_some() || (total >= 20_000 && states.len() == 22), "the sweep is too thin");
}

#[test]
fn the_sweep_fails_without_a_flush() {
    let writes = vec![(0, noise(&mut Rng::with_seed(1), 5 * KIB))];
    let file =
        FileToPut { name: Some("a".into()), if_taken: IfTaken::Replace, writes, is_packed: false };
    let unnamed = FileToPut { name: None, ..file.clone() };
    let of_two_pages = FileToPut { name: Some("n".repeat(250)), ..file.clone() };
    // With a catalog, a removal has its record to fall back on.
    for (plain, first, operation) in [
        (false, &file, Operation::Put(vec![file.clone()])),
        (false, &of_two_pages, Operation::Compact),
        (true, &unnamed, Operation::Remove(0)),
    ] {
        let mut script = Script::new(CardKind { plain, ..CardKind::new(2 * KIB, 4, 36) }, 0);
        script.step(&Operation::Put(vec![first.clone()]));
        let mut trial = Trial::of(&mut script, operation, String::new()).unwrap();
        assert!(trial.sweep(None).is_ok());
        let events = trial.events.clone();
        let mut flushes = (0..events.len() - 1).filter(|&at| matches!(events[at], Event::Flush));
        assert!(flushes.any(|at| {
            trial.events = [&events[..at], &events[at + 1..]].concat();
            trial.sweep(None).is_err()
        }));
    }
}
