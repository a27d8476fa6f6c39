//! Removes from the card what the folders are proved to have. This destroys the only other copy.

use std::fs;
use std::io;

use super::report::{CopyState, FileReport, Hindrance, ObjectReport, OffloadReport, Risk};
use super::verdict::is_as_listed;
use crate::{Error, Removal, Result, Target, Volume};

/// Removes the objects that nothing hinders and, with `force`, those that are rescued.
pub fn remove_the_proved(volume: &Volume, report: &mut OffloadReport, force: bool) -> Result<()> {
    let has_changed = || {
        let reason = io::Error::other("it has changed since it was read, so nothing was removed");
        Err(Error::io("free the card", reason))
    };
    let risks = report.risks();
    if risks.contains(&Risk::CardChanged) {
        return has_changed();
    }
    // What a card has lost may belong to any take, and a folder that failed may be failing.
    let keeps_everything = |risk: &Risk| match risk {
        Risk::Loss(_) | Risk::FolderFailed(_) | Risk::SplitImage(_) | Risk::OnlyInMemory => true,
        Risk::BlocksNotRescued(_) | Risk::UnreadableSectors => !report.omissions.is_empty(),
        _ => false,
    };
    if risks.iter().any(keeps_everything) || (!report.omissions.is_empty() && !force) {
        return Ok(());
    }
    let may_go = |it: &ObjectReport| it.hindrance.is_none() || (force && it.is_rescued);
    for object in report.objects.iter_mut().filter(|it| may_go(it)) {
        if !object.files.iter().all(has_its_copies_still) {
            object.hindrance = Some(Hindrance::NotCopied);
            object.is_rescued = false;
        }
    }
    let mut proved: Vec<_> = report.objects.iter_mut().filter(|it| may_go(it)).collect();
    if proved.is_empty() {
        return Ok(());
    }
    let is_unchanged = proved.iter().all(|it| is_as_listed(&it.object));
    volume.check_present()?;
    if !is_unchanged {
        return has_changed();
    }
    let targets: Vec<_> = proved.iter().map(|it| Target::Object(it.object.latest())).collect();
    volume.remove_many(&targets, Removal::Free)?;
    proved.iter_mut().for_each(|object| object.is_freed = true);
    Ok(())
}

fn has_its_copies_still(file: &FileReport) -> bool {
    let size_of = |copy: &CopyState| Some(fs::symlink_metadata(copy.path()?).ok()?.len());
    file.copies.iter().all(|copy| size_of(copy) == Some(file.bytes))
}
