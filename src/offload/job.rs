//! An offload from start to end.

use std::path::Path;
use std::sync::mpsc::sync_channel;
use std::thread;
use std::time::{Duration, UNIX_EPOCH};

use super::courier::{Courier, Errand, Route};
use super::depot::Depot;
use super::free;
use super::keeper::Keeper;
use super::load::Load;
use super::options::{Goal, OffloadOptions};
use super::paths::{is_one_folder, locking_order, not_separate};
use super::report::{CopyState, FolderReport, ObjectReport, OffloadReport};
use crate::{Error, Filter, Listing, Progress, Result, Scope, Standing, Volume, extract};

/// A folder as far as it could be opened.
enum Station {
    Open(Box<(Depot, Keeper)>),
    /// Every file has this state there.
    Closed(CopyState, Option<Error>),
}

/// Offloads the objects of a listing into every one of `folders`, in one pass over the card.
///
/// A folder or an object that fails is in the report, and costs no other. The call itself fails if the
/// card is gone or the caller cancels. What was proved by then stays and is noted in the histories,
/// and nothing is freed.
pub fn run(
    volume: &Volume,
    objects: &Listing,
    folders: &[impl AsRef<Path>],
    options: &OffloadOptions,
    progress: &dyn Progress,
) -> Result<OffloadReport> {
    if options.goal == Goal::Free {
        volume.check_writable()?;
    }
    // A camera's card in the reader has no takes, and must not be called safe to wipe for that.
    if let Some(foreign) = volume.card.foreign.first()
        && volume.list(&Filter::new().scope(Scope::All)).is_empty()
    {
        return Err(Error::NotAfs(foreign.name.into()));
    }
    let stamp = volume.card.disk.stamp();
    let mut reports = Vec::new();
    for object in objects.iter() {
        object.check_belongs_to(&volume.card)?;
        let files = Vec::new();
        reports.push(ObjectReport {
            object,
            files,
            failure: None,
            hindrance: None,
            is_freed: false,
        });
    }
    let paths: Vec<&Path> = folders.iter().map(AsRef::as_ref).collect();
    let mut stations = open(&paths, volume, reports.len(), options.goal, progress)?;

    let first: Vec<_> = (0..reports.len()).map(Errand::Guess).collect();
    let copied = round(&first, &mut stations, &mut reports, options, progress).and_then(|()| {
        let second = wrong_guesses(&reports, options.goal);
        round(&second, &mut stations, &mut reports, options, progress)
    });
    let folders = close(stations, &paths, volume);
    copied?;
    progress.report(0)?;

    for report in &mut reports {
        report.hindrance = free::hindrance_of(report);
    }
    let is_current = |it: &&ObjectReport| it.object.standing() == Standing::Current;
    let current = reports.iter().filter(is_current).count();
    let mut report = OffloadReport {
        passed_over: volume.list(&Filter::new()).len().saturating_sub(current),
        discarded: volume.list(&Filter::new().scope(Scope::Discarded)).len(),
        omissions: extract::omissions(volume),
        other_content: other_content(volume),
        failure_to_free: None,
        folders,
        objects: reports,
    };
    volume.check_present()?;
    if options.goal == Goal::Free {
        report.failure_to_free = free::remove_the_proved(volume, &mut report, stamp).err();
    }
    Ok(report)
}

fn other_content(volume: &Volume) -> Option<&'static str> {
    if volume.is_too_new() {
        Some("what a newer afsctl wrote")
    } else if volume.block_outside().is_some() {
        Some("AFS blocks outside this volume")
    } else {
        volume.foreign_file_system()
    }
}

fn open(
    paths: &[&Path],
    volume: &Volume,
    objects: usize,
    goal: Goal,
    progress: &dyn Progress,
) -> Result<Vec<Station>> {
    let mut stations: Vec<_> =
        paths.iter().map(|_| Station::Closed(CopyState::Missing, None)).collect();
    let mut opened: Vec<usize> = Vec::new();
    for place in locking_order(paths)? {
        // A bind mount can give one folder two unlike paths.
        if let Some(&twin) = opened.iter().find(|&&other| is_one_folder(paths[other], paths[place]))
        {
            return Err(not_separate(paths[place], paths[twin]));
        }
        opened.push(place);
        match Depot::open(paths[place], volume, objects, goal, progress) {
            Ok(Some(open)) => stations[place] = Station::Open(Box::new(open)),
            Ok(None) => {}
            Err(error @ (Error::Cancelled | Error::Busy)) => return Err(error),
            Err(error) => stations[place] = Station::Closed(CopyState::Failed, Some(error)),
        }
    }
    Ok(stations)
}

/// Reads objects on this thread, while one more thread for each folder proves those before.
fn round(
    errands: &[Errand],
    stations: &mut [Station],
    reports: &mut [ObjectReport],
    options: &OffloadOptions,
    progress: &dyn Progress,
) -> Result<()> {
    if errands.is_empty() {
        return Ok(());
    }
    thread::scope(|scope| {
        let mut routes = Vec::new();
        let mut keepers = Vec::new();
        for (place, station) in stations.iter_mut().enumerate() {
            let (depot, keeper) = match station {
                Station::Open(opened) => &mut **opened,
                Station::Closed(state, _) => {
                    routes.push(Route::Closed(state.clone()));
                    continue;
                }
            };
            let (sender, loads) = sync_channel::<Load>(0);
            let keep = move || -> Vec<_> {
                loads.into_iter().flat_map(|load| keeper.receive(load, progress)).collect()
            };
            let thread = thread::Builder::new().spawn_scoped(scope, keep);
            keepers.push((place, thread.map_err(|error| Error::io("start a thread", error))?));
            routes.push(Route::Open(depot, sender));
        }
        let mut courier = Courier::new(routes, options, progress);
        let read = errands.iter().try_for_each(|errand| courier.run(errand, reports));
        progress.begin("proving the copies", None);
        courier.finish();
        for (place, keeper) in keepers {
            let received = keeper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            for (object, states) in received {
                for (file, state) in reports[object].files.iter_mut().zip(states) {
                    file.note(place, state);
                }
            }
        }
        read
    })
}

/// The objects that were not written to a folder because a file there looked like them, and is not.
fn wrong_guesses(reports: &[ObjectReport], goal: Goal) -> Vec<Errand> {
    if goal == Goal::Check {
        return Vec::new();
    }
    let lacks = |copy: &CopyState| matches!(copy, CopyState::Missing | CopyState::Changed(_));
    let is_lacking =
        |report: &ObjectReport| report.files.iter().flat_map(|it| &it.copies).any(lacks);
    let lacking = reports.iter().enumerate().filter(|(_, report)| is_lacking(report));
    lacking.map(|(place, _)| Errand::WriteWhereLacking(place)).collect()
}

fn close(stations: Vec<Station>, paths: &[&Path], volume: &Volume) -> Vec<FolderReport> {
    let now =
        UNIX_EPOCH + Duration::from_secs(volume.card.now().0.clamp(0, 1 << 37).unsigned_abs());
    let close = |(station, path): (Station, &&Path)| match station {
        Station::Open(opened) => {
            // The depot holds the lock until the history is written.
            let (_depot, keeper) = *opened;
            keeper.close(path.into(), now)
        }
        Station::Closed(_, failure) => FolderReport {
            path: path.into(),
            manifest: None,
            changed: Vec::new(),
            failures: failure.into_iter().collect(),
        },
    };
    stations.into_iter().zip(paths).map(close).collect()
}
