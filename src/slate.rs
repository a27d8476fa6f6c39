//! Finding takes by what the recorder noted in them, where the catalog has no such tags.

use std::collections::BTreeMap;
use std::time::SystemTime;

use globset::{Glob, GlobMatcher};
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

use crate::engine::catalog::entry::Sound;
use crate::engine::catalog::names;
use crate::{Filter, Listing, Metadata, Object, Summary, Take, TakeOptions, Volume};

/// The keys that storing a WAV file turns into tags, which a user may since have changed or removed.
const STORED_KEYS: [&str; 3] = ["project", "scene", "take"];
pub(crate) const SLATE_KEYS: [&str; 6] = ["project", "scene", "take", "timecode", "date", "note"];

/// What a take is known by on a sound report. A tag of the same key holds over the recorder's note.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slate {
    /// The production.
    pub project: Option<String>,
    /// The scene.
    pub scene: Option<String>,
    /// The take's number or name within its scene.
    pub take: Option<String>,
    /// The time of its first frame, such as `06:42:10:00`.
    pub timecode: Option<String>,
    /// The day on which it was recorded, such as `2024-05-31`.
    pub date: Option<String>,
    /// What the recordist wrote about it.
    pub note: Option<String>,
}

impl Slate {
    /// Reads the take's header. For anything but a recording, only its tags count.
    pub fn of(object: &Object) -> Self {
        let noted = Self::as_noted(notes_in(object));
        let value = |key: &str, noted: Option<String>| {
            let tag = object.tags().find(|(own, _)| *own == key).map(|(_, value)| value.into());
            if is_settled(object, key) { tag } else { noted }
        };
        Self {
            project: value("project", noted.project),
            scene: value("scene", noted.scene),
            take: value("take", noted.take),
            timecode: value("timecode", noted.timecode),
            date: value("date", noted.date),
            note: value("note", noted.note),
        }
    }

    pub(crate) fn as_noted(noted: Metadata) -> Self {
        let Metadata { project, scene, take, timecode, date, note, .. } = noted;
        let date = date.as_ref().and_then(|date| date.split('T').next()).map(String::from);
        Self { project, scene, take, timecode, date, note }
    }

    /// `None`, at no cost, for a WAV file whose notes became tags when afsctl stored it.
    pub fn of_uncatalogued(object: &Object) -> Option<Self> {
        if was_examined(object) { None } else { Some(Self::of(object)) }
    }

    /// The object's tags, with what the recorder noted for each key of a slate that it has no tag for.
    pub fn with_all_tags(object: &Object) -> BTreeMap<String, Vec<String>> {
        let mut tags: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (key, value) in object.tags() {
            tags.entry(key.into()).or_default().push(value.into());
        }
        for (key, value) in Self::of(object).tags() {
            tags.entry(key.into()).or_insert_with(|| vec![value.into()]);
        }
        tags
    }

    /// What it says, as keys and values.
    pub fn tags(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let values =
            [&self.project, &self.scene, &self.take, &self.timecode, &self.date, &self.note];
        SLATE_KEYS.into_iter().zip(values).filter_map(|(key, value)| Some((key, value.as_deref()?)))
    }

    /// Lists what passes `filter` and has all of `tags`, in the catalog or on its slate. A value
    /// may be a glob, and without one any will do. Takes are read only for the keys of a slate.
    pub fn search(volume: &Volume, mut filter: Filter, tags: &[(&str, Option<&str>)]) -> Listing {
        let mut sought = Vec::new();
        for &(key, value) in tags {
            let glob = value.filter(|it| it.contains(['*', '?', '[', '{']));
            let glob = glob.and_then(|it| Glob::new(&names::key(it)).ok());
            if !SLATE_KEYS.contains(&key) {
                filter = filter.tag(key, value.filter(|_| glob.is_none()));
            }
            if glob.is_some() || SLATE_KEYS.contains(&key) {
                sought.push(SoughtTag { key, value, glob: glob.map(|it| it.compile_matcher()) });
            }
        }
        let mut listing = volume.list(&filter);
        if !sought.is_empty() {
            listing.retain(|object| has_all(object, &sought));
        }
        listing
    }
}

struct SoughtTag<'a> {
    key: &'a str,
    value: Option<&'a str>,
    glob: Option<GlobMatcher>,
}

impl SoughtTag<'_> {
    /// A value such as `12[a]` finds itself, as well as what it matches as a glob.
    fn fits(&self, key: &str, value: &str) -> bool {
        let value = names::key(value);
        names::key(key) == names::key(self.key)
            && (self.value.is_none_or(|sought| names::key(sought) == value)
                || self.glob.as_ref().is_some_and(|glob| glob.is_match(&*value)))
    }
}

fn has_all(object: &Object, tags: &[SoughtTag]) -> bool {
    let mut slate = None;
    tags.iter().all(|sought| {
        if is_settled(object, sought.key) {
            return object.tags().any(|(key, value)| sought.fits(key, value));
        }
        let mut noted = slate.get_or_insert_with(|| Slate::of(object)).tags();
        noted.any(|(key, value)| sought.fits(key, value))
    })
}

/// Whether the catalog has the last word on a key.
fn is_settled(object: &Object, key: &str) -> bool {
    object.has_tag(key, None) || (was_examined(object) && STORED_KEYS.contains(&key))
}

fn was_examined(object: &Object) -> bool {
    object.notes().is_some_and(|notes| matches!(notes.sound, Sound::Wav { .. }))
}

pub(crate) fn notes_in(object: &Object) -> Metadata {
    let object = object.quick();
    let read = || {
        // This costs no read for most objects that are no recording.
        Summary::of(&object, None)?;
        Take::open(&object, &TakeOptions::default()).ok()?.metadata().ok()
    };
    read().unwrap_or_default()
}

/// Unless the recording states its offset from UTC, its clock is taken to be this computer's.
pub(crate) fn time_of_recording(noted: &Metadata) -> Option<SystemTime> {
    let civil: DateTime = noted.date.as_ref()?.parse().ok()?;
    let stated = noted.utc_offset.and_then(|seconds| Offset::from_seconds(seconds).ok());
    stated.map_or_else(TimeZone::system, TimeZone::fixed).to_timestamp(civil).ok()?.try_into().ok()
}
