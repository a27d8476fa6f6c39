//! What the catalog is told about a file: its dates and mode, and what its bytes turn out to be.

use std::fs::Metadata;
use std::io::{Read, Seek};
use std::os::unix::fs::MetadataExt;

use crate::Volume;
use crate::audio::Recording;
use crate::engine::catalog::entry::{Notes, Sound};
use crate::take::sound_of;

/// With `SOURCE_DATE_EPOCH`, nothing is kept that differs between two checkouts of the same files.
pub fn note_file(notes: &mut Notes, metadata: &Metadata, volume: &Volume) {
    let now = volume.card.now();
    if !metadata.is_file() && !metadata.is_dir() {
        notes.modified = Some(now);
        return;
    }
    let (modified, is_reproducible) =
        ((metadata.mtime(), metadata.mtime_nsec() as u32), volume.card.options.epoch.is_some());
    notes.modified = Some(if is_reproducible { modified.min(now) } else { modified });
    notes.mode = Some(metadata.mode() as u16 & 0o7777);
    notes.owner = (!is_reproducible).then(|| (metadata.uid(), metadata.gid()));
}

/// Adds the MIME type and, from BWF and iXML, project, scene and take. The user's own tags win.
pub fn note_contents(
    notes: &mut Notes,
    name: Option<&str>,
    source: &mut (impl Read + Seek),
    len: u64,
) {
    let recording = Recording::probe(source, len).ok();
    let said = recording.as_ref().and_then(|it| it.metadata(source).ok()).unwrap_or_default();
    notes.sound = sound_of(recording.as_ref());
    let by_name = name
        .filter(|_| notes.pcm.is_empty())
        .and_then(|name| mime_guess::from_path(name).first_raw());
    let mime = if notes.sound == Sound::NotAudio {
        by_name.unwrap_or("application/octet-stream")
    } else {
        "audio/wav"
    };
    for (key, value) in [
        ("mime", Some(mime.into())),
        ("project", said.project),
        ("scene", said.scene),
        ("take", said.take),
    ] {
        if let Some(value) = value.filter(|_| !notes.tags.has(key, None)) {
            // A value that breaks a limit stays in the file, where `info` finds it.
            let _ = notes.tags.add(key, &value);
        }
    }
}
