//! Opens a card for a check, with an undo file if one is wanted.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::open::open_on;
use super::plan::Plan;
use super::report::Report;
use super::run::run;
use super::undo::journal::Journal;
use super::undo::replay::open_alone;
use crate::device::{Access, Medium};
use crate::error::Result;
use crate::{Options, Progress, Volume};

/// A card that is open for a check: for writing if the plan writes, and else for reading.
///
/// Unlike [`Volume::open`], it repairs beside a left-over partition table without being forced, and
/// keeps the system from probing the card meanwhile.
pub struct Checker {
    volume: Volume,
    plan: Plan,
    journal: Option<Arc<Journal>>,
}

impl Checker {
    /// Opens an image or a block device. The plan stands in for `writable` and `force` of the options.
    pub fn open(image: impl AsRef<Path>, options: &Options, plan: Plan) -> Result<Self> {
        let medium = if plan.writes() {
            open_alone(image.as_ref(), options)?
        } else {
            Medium::open_with_map(image.as_ref(), Access::Read, options.map.as_deref())?
        };
        Ok(Self { volume: open_volume(medium, options, plan)?, plan, journal: None })
    }

    /// The same, and saves each sector in the new file `undo_file` before it is overwritten.
    /// [`undo`](super::undo()) puts them back.
    pub fn open_undoable(
        image: impl AsRef<Path>,
        options: &Options,
        plan: Plan,
        undo_file: impl AsRef<Path>,
    ) -> Result<Self> {
        let (journal, medium) = Journal::around(open_alone(image.as_ref(), options)?);
        let volume = open_volume(medium, options, plan)?;
        journal.begin(undo_file.as_ref(), &volume)?;
        Ok(Self { volume, plan, journal: Some(journal) })
    }

    /// The volume, to look at before or after the run.
    pub fn volume(&self) -> &Volume {
        &self.volume
    }

    /// Carries out the plan. If that fails before any write, it removes the undo file, which would
    /// hold nothing and be in the way of the next try.
    pub fn run(&self, progress: &dyn Progress) -> Result<Report> {
        let report = run(&self.volume, self.plan, progress);
        let Some(journal) = &self.journal else { return report };
        let watched = journal.watch_catalog(&self.volume);
        if report.is_err() && !journal.has_written() {
            journal.remove_file();
        }
        let report = report?;
        watched.map(|()| report)
    }

    /// Whether the undo file holds changes to take back, also after a run that failed.
    pub fn can_be_undone(&self) -> bool {
        self.journal.as_ref().is_some_and(|journal| journal.has_written())
    }
}

impl fmt::Debug for Checker {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Checker").field("plan", &self.plan).finish_non_exhaustive()
    }
}

/// Not even a forced repair takes a medium that holds only something else for an empty volume.
fn open_volume(medium: Medium, options: &Options, plan: Plan) -> Result<Volume> {
    let options = Options { writable: plan.writes(), force: false, ..options.clone() };
    let volume = open_on(medium.clone(), &options)?;
    volume.check_holds_afs()?;
    let has_only_a_table = volume.foreign_file_system().is_none();
    let may_be_forced = !volume.card.foreign.is_empty() && (has_only_a_table || plan.force);
    if may_be_forced && plan.writes() {
        return Volume::on(medium, &Options { force: true, ..options });
    }
    Ok(volume)
}
