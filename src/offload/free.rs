//! What may leave the card, and its removal. This destroys a recording's only other copy.

use std::fs;
use std::io;

use super::report::{CopyState, FileReport, Hindrance, ObjectReport, OffloadReport};
use crate::engine::blocks::scan::Slot;
use crate::engine::volume::integrity::assessment::assess;
use crate::{Error, Object, ObjectState, Removal, Result, Target, Volume};

/// The weightiest reason for an object to stay, counting any that reading it has already noted.
pub fn hindrance_of(report: &ObjectReport) -> Option<Hindrance> {
    let object = report.object.latest();
    let copies = || report.files.iter().flat_map(|file| &file.copies);
    let is_assumed = |copy: &CopyState| matches!(copy, CopyState::Assumed(_));
    if object.state() == ObjectState::Recording {
        Some(Hindrance::StillRecording)
    } else if !matches!(object.state(), ObjectState::Complete | ObjectState::Interrupted)
        || report.files.iter().any(is_doubtful)
    {
        Some(Hindrance::Doubtful)
    } else if report.files.is_empty() || !copies().all(|copy| copy.is_proved() || is_assumed(copy))
    {
        Some(Hindrance::NotCopied)
    } else if copies().any(is_assumed) {
        Some(Hindrance::OnlySampled)
    } else if object.state() == ObjectState::Interrupted && may_have_more(&object) {
        Some(Hindrance::MayHaveMore)
    } else {
        report.hindrance
    }
}

fn is_doubtful(file: &FileReport) -> bool {
    file.trust.as_ref().is_some_and(|trust| !trust.is_right())
}

/// Damage near the end of a take can look like a power cut.
fn may_have_more(object: &Object) -> bool {
    object.chain().is_some_and(|chain| !assess(&object.card, chain).possible_blocks.is_empty())
}

/// Removes the objects that nothing hinders. `stamp` is the medium's from before it was read.
pub fn remove_the_proved(
    volume: &Volume,
    report: &mut OffloadReport,
    stamp: Option<u128>,
) -> Result<()> {
    // A block that cannot be read may belong to any take, and a folder that failed may be failing.
    if !report.omissions.is_empty() || report.folders.iter().any(|it| !it.failures.is_empty()) {
        return Ok(());
    }
    for object in &mut report.objects {
        if object.hindrance.is_none() && !object.files.iter().all(has_its_copies_still) {
            object.hindrance = Some(Hindrance::NotCopied);
        }
    }
    let mut proved: Vec<_> =
        report.objects.iter_mut().filter(|it| it.hindrance.is_none()).collect();
    if proved.is_empty() {
        return Ok(());
    }
    let disk = &volume.card.disk;
    let is_unchanged = disk.stamp() == stamp && proved.iter().all(|it| is_as_listed(&it.object));
    disk.check_present()?;
    if !is_unchanged {
        let reason = io::Error::other("it has changed since it was read, so nothing was removed");
        return Err(Error::io("free the card", reason));
    }
    let targets: Vec<_> = proved.iter().map(|it| Target::Object(it.object.latest())).collect();
    volume.remove_many(&targets, Removal::Free)?;
    proved.iter_mut().for_each(|object| object.is_freed = true);
    Ok(())
}

/// A long run leaves time to unplug a drive, or to move a file.
fn has_its_copies_still(file: &FileReport) -> bool {
    let size_of = |copy: &CopyState| Some(fs::symlink_metadata(copy.path()?).ok()?.len());
    file.copies.iter().all(|copy| size_of(copy) == Some(file.bytes))
}

/// Whether the medium still has the first sector that the object was listed by. The writer's lock keeps
/// afsctl off, but neither `dd` nor another card in the same reader.
fn is_as_listed(object: &Object) -> bool {
    let Some(chain) = object.chain() else { return true };
    let card = &object.card;
    let block = chain.first().block;
    let now = Slot::read(&card.disk, &card.geometry, block);
    card.ledger().table.slot(block).is_some_and(|it| it.mark == now.mark && it.head == now.head)
}
