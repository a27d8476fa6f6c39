//! The path of each stream. A real name always wins: a made-up one gains `~` until it is free.

use std::collections::HashMap;

use super::options::MountOptions;
use super::stored::{Presentation, wav_of};
use crate::engine::catalog::names;
use crate::engine::volume::state::Key;
use crate::{Object, Standing, Volume};

/// The most objects that are kept looked up, which bounds their memory.
const MOST_RESOLVED: usize = 4096;

pub struct Paths {
    pub volume: Volume,
    options: MountOptions,
    /// By object, stream and stored size. `None` for what is not shown as a WAV.
    wav_sizes: HashMap<(Key, u8, u64), Option<u64>>,
    /// By name, objects without checksums. Looking one up reads the card, and may walk its blocks.
    resolved: HashMap<String, Object>,
}

impl Paths {
    pub fn new(volume: Volume, options: MountOptions) -> Self {
        Self { volume, options, wav_sizes: HashMap::new(), resolved: HashMap::new() }
    }

    /// The volume has changed, or is about to.
    pub fn forget(&mut self) {
        self.resolved.clear();
        self.wav_sizes.clear();
    }

    pub fn presentation(&mut self, object: &Object, stream: u8) -> Presentation {
        match self.wav_size(object, stream) {
            Some(_) => Presentation::Wav(self.options.pcm),
            None => Presentation::AsStored,
        }
    }

    pub fn size_of(&mut self, object: &Object, stream: u8) -> u64 {
        self.wav_size(object, stream).unwrap_or_else(|| object.stream_size(stream))
    }

    pub fn path_of(&mut self, object: &Object, stream: u8) -> String {
        let mut path = match object.name() {
            Some(name) => name.to_owned(),
            None => self.free(self.number_of(object)),
        };
        if stream > 0 {
            path = self.free(format!("{path}.stream{stream}"));
        }
        if !path.to_ascii_lowercase().ends_with(".wav") && self.wav_size(object, stream).is_some() {
            path = self.free(path + ".wav");
        }
        path
    }

    /// The stream that is shown at a path.
    pub fn stream_at(&mut self, path: &str) -> Option<(Object, u8)> {
        let mut candidates = vec![path];
        if self.options.wav {
            candidates.extend(path.trim_end_matches('~').strip_suffix(".wav"));
        }
        candidates.into_iter().find_map(|candidate| {
            let (object, stream) = self.stream_named(candidate)?;
            let is_shown = names::key(&self.path_of(&object, stream)) == names::key(path);
            is_shown.then_some((object, stream))
        })
    }

    /// Whether a file or folder on the card has this name.
    pub fn is_real(&self, path: &str) -> bool {
        let is_file = self.volume.card.state().index.current(path).is_some();
        is_file || self.volume.is_folder(path)
    }

    /// An object's ID, with its first block if the ID alone finds another.
    fn number_of(&self, object: &Object) -> String {
        let Some(first) = object.chain().map(|chain| chain.first()) else { return String::new() };
        let id = first.header.id;
        if self.volume.card.state().key_of_id(id) == Some(object.key()) {
            id.to_string()
        } else {
            format!("{id}.block{}", first.block)
        }
    }

    fn wav_size(&mut self, object: &Object, stream: u8) -> Option<u64> {
        if !self.options.wav {
            return None;
        }
        // Listing a folder must not walk every take.
        let plan = || wav_of(&object.quick(), stream, self.options.pcm).map(|wav| wav.size());
        *self.wav_sizes.entry((object.key(), stream, object.size())).or_insert_with(plan)
    }

    fn free(&self, mut path: String) -> String {
        while self.is_real(&path) {
            path.push('~');
        }
        path
    }

    /// What a path could stand for. [`Paths::path_of`] says whether it does.
    fn stream_named(&mut self, path: &str) -> Option<(Object, u8)> {
        if let Some(object) = self.object_named(path) {
            return Some((object, 0));
        }
        let (first, number) = path.trim_end_matches('~').rsplit_once(".stream")?;
        let object = self.object_named(first)?;
        let number = number.parse().ok()?;
        further_streams(&object).any(|stream| stream == number).then_some((object, number))
    }

    fn object_named(&mut self, path: &str) -> Option<Object> {
        if let Some(known) = self.resolved.get(path) {
            return Some(known.latest());
        }
        let object = self.look_up(path)?;
        if !object.has_checksums() {
            if self.resolved.len() >= MOST_RESOLVED {
                self.resolved.clear();
            }
            self.resolved.insert(path.into(), object.clone());
        }
        Some(object)
    }

    fn look_up(&self, path: &str) -> Option<Object> {
        if let Ok(object) = self.volume.by_name(path) {
            return Some(object);
        }
        let number = path.trim_end_matches('~');
        let object = match number.split_once(".block") {
            Some((_, block)) => self.object_starting_in(block.parse().ok()?)?,
            None => self.volume.by_id(number.parse().ok()?).ok()?,
        };
        (object.name().is_none() && object.standing() == Standing::Current).then_some(object)
    }

    fn object_starting_in(&self, block: u16) -> Option<Object> {
        let state = self.volume.card.state();
        if u32::from(block) >= state.geometry.blocks || state.table.header(block)?.index != 0 {
            return None;
        }
        let key = state.key_of_block(block);
        drop(state);
        Object::look_up(&self.volume.card, key)
    }
}

pub fn further_streams(object: &Object) -> impl Iterator<Item = u8> + use<> {
    object.streams().map(|(stream, _)| stream).filter(|&stream| stream > 0)
}

/// A path's folder and its last part. The root is `""`.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}
