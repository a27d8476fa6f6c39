//! Proves the copies in one folder, old and new, and keeps its history.

use std::collections::{HashMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::archive::{self, Prospect};
use super::digest::FileDigest;
use super::load::{Arrival, Delivery, Load};
use super::mhl::{Action, Addition, History};
use super::options::Goal;
use super::owners::Owners;
use super::report::{CopyState, FolderReport};
use super::shelf::{Newcomer, Shelf};
use crate::device::AlignedBuffer;
use crate::host::OutputFolder;
use crate::host::names::split_folder;
use crate::host::system;
use crate::host::temporary::Temporary;
use crate::{Error, Progress, Result};

const READ_AT_ONCE: usize = 4 << 20;

pub struct Keeper {
    root: OutputFolder,
    image: Option<PathBuf>,
    goal: Goal,
    history: History,
    shelf: Shelf,
    buffer: AlignedBuffer,
    /// Where this run has proved each content to be.
    proved: HashMap<FileDigest, String>,
    /// The same for each file of each object, by the object's place, the ending and the content.
    settled: HashMap<(usize, String, FileDigest), String>,
    noted: HashSet<String>,
    owners: Owners,
    is_on_the_card: HashMap<String, bool>,
    entries: Vec<Addition>,
    changed: Vec<PathBuf>,
    failures: Vec<Error>,
}

impl Keeper {
    pub fn new(
        root: &OutputFolder,
        history: History,
        owners: Owners,
        image: Option<&Path>,
        goal: Goal,
    ) -> Result<Self> {
        Ok(Self {
            root: root.clone(),
            image: image.map(Into::into),
            goal,
            shelf: Shelf::new(root, &history),
            history,
            buffer: AlignedBuffer::bulk(READ_AT_ONCE).map_err(|it| Error::io("get memory", it))?,
            proved: HashMap::new(),
            settled: HashMap::new(),
            noted: HashSet::new(),
            owners,
            is_on_the_card: HashMap::new(),
            entries: Vec::new(),
            changed: Vec::new(),
            failures: Vec::new(),
        })
    }

    /// Returns what the folder has of each object's files afterwards.
    pub fn receive(&mut self, load: Load, progress: &dyn Progress) -> Vec<(usize, Vec<CopyState>)> {
        let flushed = load.flusher.flush();
        let receive = |mut delivery: Delivery| {
            if let Err(error) = &flushed {
                for written in delivery.files.iter_mut().filter_map(|file| file.written.as_mut()) {
                    *written = Err(io::Error::new(error.kind(), error.to_string()));
                }
            }
            (delivery.object, self.receive_one(delivery, progress))
        };
        load.deliveries.into_iter().map(receive).collect()
    }

    /// Makes the names durable, and adds a generation to the history if there is anything to note.
    pub fn close(mut self, path: PathBuf, now: SystemTime) -> FolderReport {
        let mut manifest = None;
        if self.goal != Goal::Check {
            let flushed = self.shelf.flush();
            let noted = flushed.and_then(|()| self.history.extend(&self.root, &self.entries, now));
            match noted {
                Ok(written) => manifest = written,
                Err(error) => self.failures.push(error),
            }
        }
        FolderReport { path, manifest, changed: self.changed, failures: self.failures }
    }

    fn receive_one(&mut self, mut delivery: Delivery, progress: &dyn Progress) -> Vec<CopyState> {
        let (mut states, earlier_stems) = self.find_all(&delivery, progress);
        let mut places = Vec::new();
        let mut newcomers = Vec::new();
        for (place, Arrival { ending, digest, written, .. }) in
            delivery.files.iter_mut().enumerate()
        {
            let Some(written) = written else { continue };
            if states[place].is_proved() {
                continue;
            }
            states[place] = CopyState::Failed;
            match self.read_back(written, *digest, progress) {
                Ok(temporary) => {
                    places.push(place);
                    newcomers.push(Newcomer { temporary, ending, digest: *digest });
                }
                Err(error) => {
                    let path = self.root.path().join(format!("{}{ending}", delivery.stem));
                    self.failures.push(Error::host("write", &path, error));
                }
            }
        }
        if newcomers.is_empty() {
            return states;
        }
        let placed = self.shelf.place(&delivery.stem, &earlier_stems, &mut newcomers);
        let placed = placed.unwrap_or_else(|error| vec![Err(error)]);
        for (place, path) in places.into_iter().zip(placed) {
            match path {
                Ok(path) => {
                    states[place] = CopyState::Copied(self.root.path().join(&path));
                    self.settle(&delivery, &delivery.files[place], &path);
                    self.note(path, delivery.files[place].digest, delivery.date);
                }
                Err(error) => self.failures.push(error),
            }
        }
        states
    }

    /// What the folder has of each file, and the stems under which it has or had the object. The
    /// largest file tells, since a small one can have the same content as another take's.
    fn find_all(
        &mut self,
        delivery: &Delivery,
        progress: &dyn Progress,
    ) -> (Vec<CopyState>, Vec<String>) {
        let Some(main) = delivery.files.iter().max_by_key(|file| file.digest.size) else {
            return (Vec::new(), Vec::new());
        };
        let main_state = self.find(delivery, main, &|_| true, progress);
        let promised = main.prospects.iter().filter(|it| it.is_promised).map(|it| &it.path);
        let promised = promised.filter(|path| self.may_be_of(delivery, main, path));
        let paths = self.settled.get(&key_of(delivery, main)).into_iter().chain(promised);
        let stems: Vec<_> =
            paths.filter_map(|path| path.strip_suffix(&main.ending)).map(String::from).collect();

        let find = |file: &Arrival| {
            if file.ending == main.ending {
                return main_state.clone();
            }
            // A take that is written anew gets all of its files, and borrows none of another's.
            let is_promised =
                |path: &str| file.prospects.iter().any(|it| it.is_promised && it.path == path);
            let belongs = |path: &str| match path.strip_suffix(&file.ending) {
                Some(stem) if stems.iter().any(|it| it == stem) => true,
                Some(stem) if stem == delivery.stem && !is_promised(path) => true,
                _ => main_state.is_proved(),
            };
            self.find(delivery, file, &belongs, progress)
        };
        (delivery.files.iter().map(find).collect(), stems)
    }

    fn may_be_of(&self, delivery: &Delivery, file: &Arrival, path: &str) -> bool {
        !delivery.is_named || self.owners.allow(path, delivery.object, &delivery.stem, &file.ending)
    }

    fn settle(&mut self, delivery: &Delivery, file: &Arrival, path: &str) {
        self.settled.insert(key_of(delivery, file), path.into());
        self.proved.insert(file.digest, path.into());
        if delivery.is_named {
            self.owners.take(path, delivery.object);
        }
    }

    fn read_back<'a>(
        &mut self,
        written: &'a mut io::Result<Temporary>,
        digest: FileDigest,
        progress: &dyn Progress,
    ) -> io::Result<&'a mut Temporary> {
        let temporary = written.as_mut().map_err(|it| io::Error::new(it.kind(), it.to_string()))?;
        if digest.is_of(temporary.open()?, &mut self.buffer, progress)? {
            Ok(temporary)
        } else {
            Err(io::Error::other("the drive gave back other bytes than were written"))
        }
    }

    /// Looks for a copy that is there already.
    fn find(
        &mut self,
        delivery: &Delivery,
        file: &Arrival,
        belongs: &dyn Fn(&str) -> bool,
        progress: &dyn Progress,
    ) -> CopyState {
        let shared =
            self.proved.get(&file.digest).filter(|path| !delivery.is_named && belongs(path));
        if let Some(path) = self.settled.get(&key_of(delivery, file)).or(shared).cloned() {
            self.settle(delivery, file, &path);
            return CopyState::Present(self.root.path().join(path));
        }
        let mut state = CopyState::Missing;
        for Prospect { path, is_promised } in &file.prospects {
            if !belongs(path) || !self.may_be_of(delivery, file, path) {
                continue;
            }
            let whole_path = self.root.path().join(path);
            match self.compare(path, file.digest, progress) {
                Ok(true) => {
                    self.settle(delivery, file, path);
                    self.adopt(path, file.digest);
                    return CopyState::Present(whole_path);
                }
                Err(error)
                    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                // A copy that cannot be read is no better than one that differs.
                _ if *is_promised => {
                    if !self.changed.contains(&whole_path) {
                        self.changed.push(whole_path.clone());
                    }
                    state = CopyState::Changed(whole_path);
                }
                _ => {}
            }
        }
        state
    }

    fn compare(
        &mut self,
        path: &str,
        digest: FileDigest,
        progress: &dyn Progress,
    ) -> io::Result<bool> {
        if self.lies_on_the_card(split_folder(path).0) {
            return Err(ErrorKind::NotFound.into());
        }
        let file = archive::open(&self.root, path)?;
        if self.goal == Goal::Free {
            // Whoever wrote it may not have flushed it.
            system::flush_opened(&file)?;
            self.shelf.note_file(path);
        }
        digest.is_of(file, &mut self.buffer, progress)
    }

    /// The card may be mounted somewhere inside the folder.
    fn lies_on_the_card(&mut self, inside: &str) -> bool {
        let Some(image) = &self.image else { return false };
        let folder = self.root.path().join(inside);
        *self.is_on_the_card.entry(inside.into()).or_insert_with(|| system::lies_on(image, &folder))
    }

    fn adopt(&mut self, path: &str, digest: FileDigest) {
        if !self.shelf.is_recorded(path) && !self.noted.contains(path) {
            self.note(path.into(), digest, None);
        }
    }

    fn note(&mut self, path: String, digest: FileDigest, modified: Option<SystemTime>) {
        let action =
            if self.shelf.is_recorded(&path) { Action::Verified } else { Action::Original };
        self.noted.insert(path.clone());
        self.entries.push(Addition { path, digest, modified, action });
    }
}

fn key_of(delivery: &Delivery, file: &Arrival) -> (usize, String, FileDigest) {
    (delivery.object, file.ending.clone(), file.digest)
}
