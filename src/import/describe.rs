//! What the catalog is told about a file: its dates and mode, and what its bytes turn out to be.

use std::fs::Metadata;
use std::io::{Read, Seek};

use crate::Volume;
use crate::audio::Recording;
use crate::device::os;
use crate::engine::catalog::entry::{Notes, Sound};
use crate::engine::volume::write::description::stored_time;
use crate::take::sound_of;

/// A pipe has no `metadata`. With `SOURCE_DATE_EPOCH`, nothing is kept that differs between two
/// checkouts of the same files.
pub(super) fn note_file(notes: &mut Notes, metadata: Option<&Metadata>, volume: &Volume) {
    let now = volume.card.now();
    let Some(metadata) = metadata else {
        notes.modified = Some(now);
        return;
    };
    let modified = metadata.modified().map_or(now, stored_time);
    notes.mode = os::mode_of(metadata);
    if volume.card.options.epoch.is_some() {
        notes.modified = Some(modified.min(now));
    } else {
        notes.modified = Some(modified);
        notes.owner = os::owner_of(metadata);
    }
}

/// On a recorder's card, `.raw` is samples and no camera's image.
fn mime_by_extension(name: &str) -> Option<&'static str> {
    if name.to_ascii_lowercase().ends_with(".raw") {
        return None;
    }
    mime_guess::from_path(name).first_raw()
}

/// What a file's bytes and name say of it.
pub struct FileContents {
    sound: Sound,
    /// The MIME type and, from BWF and iXML, project, scene and take.
    tags: Vec<(&'static str, String)>,
}

impl FileContents {
    /// Of a file with these `notes`, whose stream 0 is the `len` bytes of `source`.
    pub fn of(
        notes: &Notes,
        name: Option<&str>,
        source: &mut (impl Read + Seek),
        len: u64,
    ) -> Self {
        let recording = Recording::probe(source, len).ok();
        let mime = match name {
            _ if recording.is_some() => Some("audio/wav"),
            Some(name) if notes.pcm.is_empty() => mime_by_extension(name),
            _ => None,
        };
        let mut tags = vec![("mime", mime.unwrap_or("application/octet-stream").into())];
        if let Some(said) = recording.as_ref().and_then(|it| it.metadata(source).ok()) {
            let slate = [("project", said.project), ("scene", said.scene), ("take", said.take)];
            tags.extend(slate.into_iter().filter_map(|(key, value)| Some((key, value?))));
        }
        Self { sound: sound_of(recording.as_ref()), tags }
    }

    /// The same recording, once it is WavPack. A listing reads its format from its two ends.
    pub(super) fn encoded(mut self) -> Self {
        self.tags.retain(|(key, _)| *key != "mime");
        self.tags.insert(0, ("mime", "audio/x-wavpack".into()));
        Self { sound: Sound::Unknown, ..self }
    }

    /// The tags that the notes have already win.
    pub fn add_to(self, notes: &mut Notes) {
        notes.sound = self.sound;
        for (key, value) in self.tags {
            if !notes.tags.has(key, None) {
                // A value that breaks a limit stays in the file, where `info` finds it.
                let _ = notes.tags.add(key, &value);
            }
        }
    }

    /// Takes back what these bytes brought, for a file that gets others.
    pub fn remove_from(self, notes: &mut Notes) {
        for (key, value) in self.tags {
            notes.tags.remove(key, Some(&value));
        }
    }
}
