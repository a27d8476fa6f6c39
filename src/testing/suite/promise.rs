//! The crash promise: what a card may show after an operation was cut short.

use super::operation::Operation;
use super::perform::OperationOutcome;
use super::rig::{Rig, fsck};
use super::view::{ListedFile, VolumeView};
use crate::check::{self, Plan};
use crate::engine::catalog::entry::Standing;
use crate::engine::volume::integrity::assessment::{End, end_of};
use crate::{NoProgress, Object, Volume};

pub struct Promise {
    pub before: VolumeView,
    /// `None` is `format`.
    pub operation: Option<Operation>,
    pub after: VolumeView,
    pub outcome: OperationOutcome,
}

impl Promise {
    /// `sent` counts the writes and flushes that the card was given.
    pub fn assert_kept(&self, found: &VolumeView, sent: usize) {
        let Self { before, after, .. } = self;
        if found == after {
            return;
        }
        let is_kept = match &self.operation {
            Some(Operation::Live(_)) => self.keeps_the_take(found, sent),
            Some(operation) if operation.is_atomic() => found == before,
            _ => self.keeps_each_file(found),
        };
        assert!(is_kept, "found {found:?}\nbefore {before:?}\nafter {after:?}");
    }

    fn keeps_each_file(&self, found: &VolumeView) -> bool {
        let Self { before, after, .. } = self;
        let has = |view: &VolumeView, file: &ListedFile| view.files.iter().any(|it| it.is(file));
        let holders =
            |view: &VolumeView, name| view.current_names().filter(|it| *it == name).count();
        found.files.iter().all(|file| before.files.contains(file) || after.files.contains(file))
            && before.files.iter().all(|file| !has(after, file) || has(found, file))
            && before
                .current_names()
                .all(|name| holders(after, name) == 0 || holders(found, name) == 1)
    }

    /// Until the take is closed, the file that had its name is an older version.
    fn keeps_the_take(&self, found: &VolumeView, sent: usize) -> bool {
        let acknowledged = self.outcome.acknowledged.iter().rfind(|(events, _)| *events <= sent);
        let is_new = |file: &ListedFile| !self.before.files.iter().any(|old| old.is(file));
        let mut rest = found.clone();
        let Some(take) = rest.files.extract_if(.., |file| is_new(file)).next() else {
            return acknowledged.is_none() && *found == self.before;
        };
        let Some(Operation::Live(whole)) = &self.operation else { return false };
        let mut expected = self.before.clone();
        for old in expected
            .files
            .iter_mut()
            .filter(|old| take.name.as_ref().is_some_and(|it| old.is_current(it)))
        {
            old.standing = Standing::Version;
        }
        let bytes = take.streams.values().flatten();
        let all = whole.writes.iter().flat_map(|it| &it.1);
        let len = bytes.clone().count();
        rest == expected
            && bytes.eq(all.take(len))
            && acknowledged.is_none_or(|&(_, promised)| len >= promised && take.name == whole.name)
    }
}

/// Sectors that land without those before them look like damage, which only force accepts. The
/// variants of a power cut in which writes land in order, 0 and 2, never leave that.
pub fn accept_what_looks_like_damage(volume: &Volume, variant: u64) {
    let may_continue = |object: Object| {
        object.chain().is_some_and(|chain| end_of(&volume.card, chain) == End::MayContinue)
    };
    if check::has_overwritten_take(volume) || volume.all_objects().any(may_continue) {
        assert!(
            !matches!(variant, 0 | 2),
            "a false alarm: {:?}",
            volume.card.account().unexplained()
        );
        _ = check::run(volume, Plan { force: true, ..Plan::repairing() }, &NoProgress).unwrap();
    }
}

/// Repairs the card, which must then be clean, show the same, and read the same to firmware.
pub fn assert_recovers(rig: &Rig, volume: &Volume, found: &VolumeView) {
    let report = fsck(volume, true, false).unwrap();
    assert!(report.problems.iter().all(|problem| problem.repaired), "{report:#?}");
    let volume = rig.open();
    let problems = fsck(&volume, false, false).unwrap().problems;
    assert!(problems.is_empty(), "after repair: {problems:#?}");
    assert_eq!(VolumeView::of(&volume), *found, "after repair");
    found.assert_firmware_agrees(rig, &volume);
}
