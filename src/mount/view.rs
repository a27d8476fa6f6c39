//! The committed objects as paths. A real name always wins: a made-up one gains `~` until it is free.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use fuser::FileType;

use super::Settings;
use super::stored::as_wav;
use super::tag_view::{self, TagView};
use crate::engine::catalog::entry::{Notes, Standing};
use crate::engine::catalog::names;
use crate::engine::volume::ledger::Key;
use crate::{Object, Volume};

/// Reading the table again is dear, so other writers are looked for only this often.
const REFRESH_INTERVAL: Duration = Duration::from_millis(500);

pub enum Found {
    Folder(Notes),
    File(Object, u8),
    TagFolder,
    Link(String),
}

pub type Listing = Vec<(Box<str>, FileType)>;

pub struct View {
    pub volume: Volume,
    pub settings: Settings,
    /// Built when it is first needed, and dropped at each change.
    pub tags: Option<TagView>,
    wav_sizes: HashMap<(Key, u8), Option<u64>>,
    stamp: Option<u128>,
    refreshed: Option<Instant>,
}

impl View {
    pub fn new(volume: Volume, settings: Settings) -> Self {
        let wav_sizes = HashMap::new();
        Self { volume, settings, tags: None, wav_sizes, stamp: None, refreshed: None }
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
        // A stamp is coarse, so one that is taken beside a writer may hide its next write.
        let stamp = (!disk.has_other_writer()).then(|| disk.stamp()).flatten();
        if stamp.is_none() || stamp != self.stamp {
            self.volume.refresh();
            (self.stamp, self.tags, self.wav_sizes) = (stamp, None, HashMap::new());
        }
        self.refreshed = Some(Instant::now());
    }

    pub fn find(&mut self, path: &str) -> Option<Found> {
        if let Some(parts) = self.within_tags(path) {
            return self.find_tagged(&parts);
        }
        let state = self.volume.card.ledger();
        if path.is_empty() || state.index.is_folder(path) {
            let notes = state.index.current(path).map(|entry| entry.notes.clone());
            return Some(Found::Folder(notes.unwrap_or_default()));
        }
        drop(state);
        let bare = path.trim_end_matches('~').strip_suffix(".wav").filter(|_| self.settings.wav);
        [path].into_iter().chain(bare).find_map(|candidate| {
            let (object, stream) = self.stream_named(candidate)?;
            let is_shown = names::key(&self.path_of(&object, stream)) == names::key(path);
            is_shown.then_some(Found::File(object, stream))
        })
    }

    pub fn list(&mut self, folder: &str) -> Listing {
        if let Some(parts) = self.within_tags(folder) {
            return self.list_tagged(&parts);
        }
        let depth = if folder.is_empty() { 0 } else { folder.split('/').count() };
        let (mut listing, mut files, mut seen) = (Listing::new(), Vec::new(), HashSet::new());
        let state = self.volume.card.ledger();
        for entry in state.index.within(folder).filter(|it| it.standing == Standing::Current) {
            let mut parts = entry.name.iter().flat_map(|name| name.split('/')).skip(depth);
            let Some(part) = parts.next() else { continue };
            if parts.next().is_none() && !entry.is_folder() {
                files.push(Key::Entry(entry.serial));
            } else if seen.insert(names::key(part)) {
                listing.push((part.into(), FileType::Directory));
            }
        }
        drop(seen);
        if folder.is_empty() {
            let unnamed = state
                .index
                .entries()
                .filter(|it| it.name.is_none() && it.standing == Standing::Current);
            files.extend(
                unnamed.map(|it| Key::Entry(it.serial)).chain(state.unlisted().map(Key::Block)),
            );
        }
        drop(state);
        for key in files {
            let Some(object) = self.volume.card.object(key) else { continue };
            for stream in [0].into_iter().chain(further_streams(&object)) {
                listing
                    .push((split(&self.path_of(&object, stream)).1.into(), FileType::RegularFile));
            }
        }
        listing
    }

    pub fn size_of(&mut self, object: &Object, stream: u8) -> u64 {
        self.wav_size(object, stream).unwrap_or_else(|| object.totals()[stream])
    }

    pub fn path_of(&mut self, object: &Object, stream: u8) -> String {
        let mut path = match (object.name(), object.chain().map(|chain| chain.first())) {
            (None, Some(first)) => {
                let id = first.header.id;
                let has_twin = self.volume.card.ledger().key_of_id(id) != Some(object.key());
                self.free(if has_twin {
                    format!("{id}.block{}", first.block)
                } else {
                    id.to_string()
                })
            }
            (name, _) => name.unwrap_or_default().to_owned(),
        };
        if stream > 0 {
            path = self.free(format!("{path}.stream{stream}"));
        }
        if self.settings.wav
            && !path.to_ascii_lowercase().ends_with(".wav")
            && self.wav_size(object, stream).is_some()
        {
            path = self.free(path + ".wav");
        }
        path
    }

    /// The parts of a path that follow the name of the tag view.
    pub fn within_tags<'a>(&self, path: &'a str) -> Option<Vec<&'a str>> {
        let mut parts = path.split('/');
        (parts.next() == Some(tag_view::NAME) && !self.is_real(tag_view::NAME))
            .then(|| parts.collect())
    }

    fn wav_size(&mut self, object: &Object, stream: u8) -> Option<u64> {
        let Settings { wav: true, pcm, .. } = self.settings else { return None };
        let plan = || as_wav(object, stream, pcm).map(|(_, export)| export.size());
        *self.wav_sizes.entry((object.key(), stream)).or_insert_with(plan)
    }

    fn is_real(&self, path: &str) -> bool {
        let index = &self.volume.card.ledger().index;
        index.current(path).is_some() || index.is_folder(path)
    }

    fn free(&self, mut path: String) -> String {
        while self.is_real(&path) {
            path.push('~');
        }
        path
    }

    /// What a path could stand for. [`View::path_of`] says whether it does.
    fn stream_named(&self, path: &str) -> Option<(Object, u8)> {
        self.object_named(path).map(|object| (object, 0)).or_else(|| {
            let (first, number) = path.trim_end_matches('~').rsplit_once(".stream")?;
            let (object, number) = (self.object_named(first)?, number.parse().ok()?);
            further_streams(&object).any(|stream| stream == number).then_some((object, number))
        })
    }

    fn object_named(&self, path: &str) -> Option<Object> {
        self.volume.by_name(path).ok().or_else(|| {
            let (bare, card) = (path.trim_end_matches('~'), &self.volume.card);
            let key = match bare.split_once(".block") {
                Some((_, block)) => {
                    let (block, state) = (block.parse().ok()?, card.ledger());
                    let is_first = u32::from(block) < card.geometry.blocks
                        && state.table.header(block).is_some_and(|header| header.index == 0);
                    is_first.then(|| state.key_of_block(block))
                }
                None => card.ledger().key_of_id(bare.parse().ok()?),
            };
            card.object(key?).filter(|it| it.name().is_none() && it.standing() == Standing::Current)
        })
    }
}

pub fn further_streams(object: &Object) -> impl Iterator<Item = u8> + use<> {
    object.streams().map(|(stream, _)| stream).filter(|&stream| stream > 0)
}

/// A path's folder and its last part. The root is `""`.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}
