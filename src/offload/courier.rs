//! Reads each object once, writes it to the folders that seem to lack it, and hands it to their keepers.

use std::sync::mpsc::SyncSender;

use super::archive;
use super::depot::Depot;
use super::digest::samples_of;
use super::load::{Arrival, Delivery, Load};
use super::options::{Goal, OffloadOptions, Recognition};
use super::parcel::{Item, Parcel, Pass};
use super::report::{CopyState, FileReport, Hindrance, ObjectReport};
use super::tee::Tee;
use crate::extract::naming::title;
use crate::{Error, ObjectState, Progress, Result, Trust};

/// A load is handed over at this many files, or bytes.
const FILES_PER_LOAD: usize = 256;
const BYTES_PER_LOAD: u64 = 32 << 20;

/// What to do with the object at a place in the report.
#[derive(Clone, Copy)]
pub enum Errand {
    /// Write each file where none of its size starts as it does.
    Guess(usize),
    /// Write each file where the first round found no copy.
    WriteWhereLacking(usize),
}

pub enum Route<'a> {
    Open(&'a mut Depot, SyncSender<Load>),
    Closed(CopyState),
}

pub struct Courier<'a> {
    routes: Vec<Route<'a>>,
    options: &'a OffloadOptions,
    progress: &'a dyn Progress,
    loaded_files: usize,
    loaded_bytes: u64,
}

/// An object that has been read to its end.
struct Reading {
    parcel: Parcel,
    tees: Vec<Tee>,
    trusts: Vec<Trust>,
}

impl<'a> Courier<'a> {
    pub fn new(
        routes: Vec<Route<'a>>,
        options: &'a OffloadOptions,
        progress: &'a dyn Progress,
    ) -> Self {
        Self { routes, options, progress, loaded_files: 0, loaded_bytes: 0 }
    }

    /// Fails only where no other object could succeed either.
    pub fn run(&mut self, errand: &Errand, reports: &mut [ObjectReport]) -> Result<()> {
        let (Errand::Guess(place) | Errand::WriteWhereLacking(place)) = *errand;
        let report = &mut reports[place];
        self.progress.report(0)?;
        if report.object.state() == ObjectState::Recording {
            return Ok(());
        }
        self.progress.begin(&title(&report.object), Some(report.object.size()));
        let mut parcel = Parcel::of(&report.object.latest(), self.options.wav.as_ref());
        if self.options.recognition == Recognition::Quick
            && matches!(errand, Errand::Guess(_))
            && let Some(files) = self.assume(&mut parcel)
        {
            report.files = files;
            return self.progress.report(report.files.iter().map(|file| file.bytes).sum());
        }
        match self.read(parcel, errand, &report.files) {
            Ok(reading) => self.deliver(reading, place, report),
            Err(error @ (Error::Cancelled | Error::Gone)) => return Err(error),
            Err(error) => {
                report.files.clear();
                report.failure = Some(error);
            }
        }
        if self.loaded_files >= FILES_PER_LOAD || self.loaded_bytes >= BYTES_PER_LOAD {
            self.hand_over();
        }
        Ok(())
    }

    /// Hands over what is left, and lets the keepers end.
    pub fn finish(mut self) {
        self.hand_over();
    }

    /// The object's files, if samples show each of them in every folder.
    fn assume(&mut self, parcel: &mut Parcel) -> Option<Vec<FileReport>> {
        let mut files = Vec::new();
        for item in &mut parcel.items {
            let size = item.size();
            let mut paths = Vec::new();
            for route in &mut self.routes {
                let Route::Open(depot, _) = route else { return None };
                paths.push((depot.archive.lookalike(size, &mut || item.head().ok())?, &depot.root));
            }
            let samples = item.samples().ok()?;
            let mut copies = Vec::new();
            for (path, root) in paths {
                let mut copy = archive::open(root, &path).ok()?;
                if copy.metadata().ok()?.len() != size
                    || samples_of(&mut copy, size).ok()? != samples
                {
                    return None;
                }
                copies.push(CopyState::Assumed(root.path().join(path)));
            }
            let name = format!("{}{}", parcel.stem, item.ending);
            files.push(FileReport {
                stream: item.stream,
                name,
                bytes: size,
                hash: None,
                trust: None,
                copies,
            });
        }
        Some(files)
    }

    fn read(
        &mut self,
        mut parcel: Parcel,
        errand: &Errand,
        known: &[FileReport],
    ) -> Result<Reading> {
        let mut tees = self.tees(&mut parcel, errand, known);
        let pass = parcel.best_pass();
        let mut trusts = parcel.read(pass, &mut tees, self.progress);
        let turned_out = parcel.object.as_it_turned_out();
        let needs_another_pass = match &trusts {
            Err(Error::Cancelled | Error::Gone) => false,
            Err(_) if pass == Pass::Together => true,
            _ => turned_out.is_some(),
        };
        if needs_another_pass {
            tees.clear();
            parcel = Parcel::of(&turned_out.unwrap_or(parcel.object), self.options.wav.as_ref());
            tees = self.tees(&mut parcel, errand, known);
            trusts = parcel.read(Pass::Apart, &mut tees, self.progress);
        }
        let mut trusts = trusts?;
        if matches!(self.options.goal, Goal::Free | Goal::Check) && !parcel.object.has_checksums() {
            parcel.decode_wavpack(&mut trusts, &Unadvanced(self.progress))?;
        }
        Ok(Reading { parcel, tees, trusts })
    }

    fn tees(&mut self, parcel: &mut Parcel, errand: &Errand, known: &[FileReport]) -> Vec<Tee> {
        // Counting each file twice halves its buffers, which leaves room for those of the keepers.
        let files = 2 * parcel.items.len() * self.routes.len();
        let is_new = self.where_new(parcel);
        let tee = |(number, item): (usize, &mut Item)| {
            let size = item.size();
            let mut head = None;
            let mut head = || *head.get_or_insert_with(|| item.head().ok());
            let branch = |(place, route): (usize, &mut Route)| {
                let Route::Open(depot, _) = route else { return None };
                let is_wanted = match errand {
                    _ if self.options.goal == Goal::Check => false,
                    Errand::Guess(_) => {
                        is_new[place] || depot.archive.lookalike(size, &mut head).is_none()
                    }
                    Errand::WriteWhereLacking(_) => {
                        known.get(number).is_none_or(|file| !file.copies[place].is_proved())
                    }
                };
                is_wanted.then(|| depot.branch(size, files))
            };
            Tee::new(self.routes.iter_mut().enumerate().map(branch).collect(), size)
        };
        parcel.items.iter_mut().enumerate().map(tee).collect()
    }

    /// For each folder, whether it lacks the largest of several files, and so gets them all.
    fn where_new(&mut self, parcel: &mut Parcel) -> Vec<bool> {
        let has_several = parcel.items.len() > 1;
        let mut main = parcel.items.iter_mut().max_by_key(|item| item.size());
        let lacks = |route: &mut Route| match (route, &mut main) {
            (Route::Open(depot, _), Some(main)) if has_several => {
                depot.archive.lookalike(main.size(), &mut || main.head().ok()).is_none()
            }
            _ => false,
        };
        self.routes.iter_mut().map(lacks).collect()
    }

    fn deliver(&mut self, reading: Reading, place: usize, report: &mut ObjectReport) {
        let Reading { mut parcel, tees, trusts } = reading;
        let mut arrivals: Vec<Vec<Arrival>> = self.routes.iter().map(|_| Vec::new()).collect();
        let mut earlier = std::mem::take(&mut report.files).into_iter();
        for ((item, tee), trust) in parcel.items.iter_mut().zip(tees).zip(trusts) {
            let (digest, branches) = tee.finish();
            let name = format!("{}{}", parcel.stem, item.ending);
            let mut head = None;
            let mut copies = Vec::new();
            for ((route, branch), arrivals) in
                self.routes.iter_mut().zip(branches).zip(&mut arrivals)
            {
                match route {
                    Route::Closed(state) => copies.push(state.clone()),
                    Route::Open(depot, _) => {
                        let mut head = || *head.get_or_insert_with(|| item.head().ok());
                        let prospects = depot.archive.prospects(digest, &name, &mut head);
                        let written = branch.map(|branch| depot.finish(branch, parcel.date));
                        arrivals.push(Arrival {
                            ending: item.ending.clone(),
                            digest,
                            prospects,
                            written,
                        });
                        copies.push(CopyState::Missing);
                    }
                }
            }
            // What the first round proved holds only if the card gave the same bytes again.
            if let Some(earlier) = earlier.next().filter(|it| it.hash == Some(digest.hash)) {
                copies = earlier.copies;
            }
            if !item.holds_everything() {
                report.hindrance = Some(Hindrance::WavLacksBytes);
            }
            report.files.push(FileReport {
                stream: item.stream,
                name,
                bytes: digest.size,
                hash: Some(digest.hash),
                trust: Some(trust),
                copies,
            });
            self.loaded_files += 1;
            self.loaded_bytes += digest.size;
        }
        for (route, files) in self.routes.iter_mut().zip(arrivals) {
            if let Route::Open(depot, _) = route {
                let stem = parcel.stem.clone();
                depot.load.deliveries.push(Delivery {
                    object: place,
                    stem,
                    is_named: parcel.object.name().is_some(),
                    date: parcel.date,
                    files,
                });
            }
        }
    }

    fn hand_over(&mut self) {
        for route in &mut self.routes {
            if let Route::Open(depot, keeper) = route {
                // Only a keeper that has panicked refuses, and joining it tells of that.
                let _ = keeper.send(std::mem::take(&mut depot.load));
            }
        }
        self.loaded_files = 0;
        self.loaded_bytes = 0;
    }
}

/// For work on bytes that progress has counted already.
struct Unadvanced<'a>(&'a dyn Progress);

impl Progress for Unadvanced<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}
