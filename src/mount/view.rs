//! What is committed, as files and folders.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fuser::FileType;

use super::found::{Children, PathTarget};
use super::options::MountOptions;
use super::paths::{Paths, further_streams, split};
use super::tag_view::{self, TagView};
use crate::engine::catalog::names;
use crate::engine::volume::state::Key;
use crate::{Listing, Volume};

/// Reading the table again is dear, so other writers are looked for only this often.
const REFRESH_INTERVAL: Duration = Duration::from_millis(500);

pub struct View {
    pub volume: Volume,
    pub paths: Paths,
    /// Built when it is first needed, and dropped at each change.
    tags: Option<TagView>,
    stamp: Option<u128>,
    refreshed: Option<Instant>,
}

impl View {
    pub fn new(volume: Volume, options: MountOptions) -> Self {
        let paths = Paths::new(volume.clone(), options);
        Self { volume, paths, tags: None, stamp: None, refreshed: None }
    }

    pub fn is_writable(&self) -> bool {
        self.volume.card.disk.is_writable()
    }

    /// Takes in what other processes have written.
    pub fn refresh(&mut self) {
        if self.is_writable() || self.refreshed.is_some_and(|it| it.elapsed() < REFRESH_INTERVAL) {
            return;
        }
        let disk = &self.volume.card.disk;
        // The medium's change stamp is coarse, and may not show a writer's next write. So it is not
        // used while there is one.
        let stamp = if disk.has_other_writer() { None } else { disk.stamp() };
        if stamp.is_none() || stamp != self.stamp {
            self.volume.refresh();
            self.stamp = stamp;
            self.forget();
        }
        self.refreshed = Some(Instant::now());
    }

    /// The volume has changed, or is about to.
    pub fn forget(&mut self) {
        self.tags = None;
        self.paths.forget();
    }

    pub fn find(&mut self, path: &str) -> Option<PathTarget> {
        if let Some(parts) = self.within_tags(path) {
            let tags = self.tags.get_or_insert_with(|| TagView::of(&self.volume));
            return tags.find(&parts, &mut self.paths);
        }
        if path.is_empty() || self.volume.is_folder(path) {
            let state = self.volume.card.state();
            let notes = state.index.current(path).map(|entry| entry.notes.clone());
            return Some(PathTarget::Folder(notes.unwrap_or_default()));
        }
        self.paths.stream_at(path).map(|(object, stream)| PathTarget::File(object, stream))
    }

    pub fn list(&mut self, folder: &str) -> Children {
        if let Some(parts) = self.within_tags(folder) {
            let tags = self.tags.get_or_insert_with(|| TagView::of(&self.volume));
            return tags.list(&parts, &mut self.paths);
        }
        let (mut children, files) = self.directly_in(folder);
        for object in files.iter() {
            for stream in [0].into_iter().chain(further_streams(&object)) {
                let path = self.paths.path_of(&object, stream);
                children.push((split(&path).1.into(), FileType::RegularFile));
            }
        }
        children
    }

    /// The parts of a path that follow the name of the tag view.
    pub fn within_tags<'a>(&self, path: &'a str) -> Option<Vec<&'a str>> {
        let mut parts = path.split('/');
        let is_within = parts.next() == Some(tag_view::NAME) && !self.paths.is_real(tag_view::NAME);
        is_within.then(|| parts.collect())
    }

    /// A folder's own folders and files. [`Volume::list`] would look up all that lies deeper too.
    fn directly_in(&self, folder: &str) -> (Children, Listing) {
        let depth = if folder.is_empty() { 0 } else { folder.split('/').count() };
        let state = self.volume.card.state();
        let mut folders = Children::new();
        let mut files = Vec::new();
        let mut seen = HashSet::new();
        for entry in state.index.within(folder).filter(|entry| entry.is_current()) {
            let mut parts = entry.name.iter().flat_map(|name| name.split('/')).skip(depth);
            let Some(part) = parts.next() else { continue };
            if parts.next().is_none() && !entry.is_folder() {
                files.push(Key::Entry(entry.serial));
            } else if seen.insert(names::key(part)) {
                folders.push((part.into(), FileType::Directory));
            }
        }
        if folder.is_empty() {
            let unnamed = state.index.entries().filter(|it| it.name.is_none() && it.is_current());
            files.extend(unnamed.map(|entry| Key::Entry(entry.serial)));
            files.extend(state.unlisted().map(Key::Block));
        }
        (folders, Listing::new(&self.volume.card, files))
    }
}
